//! What a survey found, as it is printed and as its results file keeps it.

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::frame::{AirFormat, FrameLength, Mode};
use crate::{Error, Result};

pub(super) const FORMAT: &str = "gam-survey";
pub(super) const VERSION: u64 = 1;

/// All that a survey found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    pub(super) format: String,
    pub(super) version: u64,
    /// The date, the radios and the settings.
    pub conditions: Conditions,
    /// Each step of which any frame was listened for, in the order sent.
    pub steps: Vec<Step>,
    /// The figures of the link as a whole.
    pub link: Link,
    /// What to send, if any frame decoded.
    pub recommendation: Option<Recommendation>,
    /// Whatever limits the figures, in words.
    pub notes: Vec<String>,
}

/// The circumstances of a survey. The listener fills in what the sender announced.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conditions {
    /// When the listening began, in UTC.
    pub date: String,
    /// The release that listened.
    pub release: String,
    /// The sending radio's device arguments, or nothing for a recording.
    pub tx_device: Option<String>,
    /// Whether its amplifier was on.
    pub tx_amplifier: bool,
    /// The receiving radio's name, or the recording's.
    pub receiver: String,
    /// The receiving radio's gain by stage.
    pub rx_gain: Option<String>,
    /// The correction that its clock was given.
    pub rx_ppm: f64,
    /// The centre of the signal on the air.
    pub frequency_hz: Option<f64>,
    /// Symbols a second.
    pub symbol_rate_hz: Option<f64>,
    /// The receiver's complex samples a second.
    pub sample_rate_hz: Option<f64>,
    /// The pulse's roll-off.
    pub rolloff: f64,
    /// `best` or a number of decibels, or nothing if the peaks were not clipped.
    pub backoff: Option<String>,
    /// `sparse` or `none`.
    pub pilots: String,
    /// How often the receiving radio lost samples.
    pub overflows: u64,
    /// How often the receiver fell behind and did without lists.
    pub times_behind: u64,
}

/// One mode at one gain. The fields that it shares with `gam ber` mean the same, and a figure that
/// could not be measured is absent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The mode's name.
    pub mode: String,
    /// The frame length.
    pub frame: FrameLength,
    /// The air format's version.
    pub air: u8,
    /// Whether the frames were spread.
    pub spread: bool,
    /// Always `real`.
    pub sync: String,
    /// How bits map to points.
    pub labels: String,
    /// The transmitter's gain. A recording has 0 dB unless gains were given.
    pub tx_gain_db: f64,
    /// Es/N0 over the noise alone.
    pub snr_db: Option<f64>,
    /// The same for each payload bit, with head and pilots counted.
    pub ebn0_db: Option<f64>,
    /// The signal over noise, the sender's distortion and the receiver's errors.
    pub sinr_db: Option<f64>,
    /// The implementation loss: the Es/N0 that this link needs beyond the mode's threshold.
    pub loss_db: Option<f64>,
    /// The RMS error vector over the constellation's RMS amplitude.
    pub evm_db: Option<f64>,
    /// The mode's threshold with ideal synchronisation.
    pub threshold_db: f64,
    /// How much weaker the signal could arrive before its SINR falls to that threshold.
    pub margin_db: Option<f64>,
    /// Payload bits for each data symbol.
    pub bits_per_symbol: f64,
    /// Payload bits for each symbol on the air.
    pub net_bits_per_symbol: f64,
    /// How far Es/N0 lies above Shannon's limit for that rate.
    pub gap_db: Option<f64>,
    /// The constellation's peak-to-average power ratio.
    pub papr_db: f64,
    /// Frames sent while the receiver listened.
    pub frames: u64,
    /// Frames that failed or were missed.
    pub frame_errors: u64,
    /// Frames that the receiver never found.
    pub missed_frames: u64,
    /// The frame error rate.
    pub fer: f64,
    /// The lower end of its 95% interval.
    pub fer_low: f64,
    /// The upper end.
    pub fer_high: f64,
    /// Payload bits sent.
    pub bits: u64,
    /// Payload bits that came out wrong. A missed frame has half of its bits wrong.
    pub bit_errors: u64,
    /// The bit error rate.
    pub ber: f64,
    /// The lower end of its 95% interval.
    pub ber_low: f64,
    /// The upper end.
    pub ber_high: f64,
    /// Symbols on which hard decisions were checked before decoding.
    pub symbols: u64,
    /// Wrong hard decisions.
    pub symbol_errors: u64,
    /// The symbol error rate before decoding.
    pub ser: Option<f64>,
    /// The lower end of its 95% interval.
    pub ser_low: Option<f64>,
    /// The upper end.
    pub ser_high: Option<f64>,
    /// Whether all of the step was sent and listened to.
    pub complete: bool,
    /// The input's mean power without DC, where a full-scale tone has 0.
    pub level_dbfs: Option<f64>,
    /// The share of the samples at the converter's limit.
    pub clipped: Option<f64>,
    /// How much more the peaks are compressed than at the lowest gain that has a figure.
    pub compression_db: Option<f64>,
    /// The width that holds 99% of the power.
    pub occupied_symbol_rates: Option<f64>,
    /// The power in the worse adjacent channel over the signal's.
    pub leakage_db: Option<f64>,
    /// Whether the noise hid that, so that it is known only to be lower.
    pub leakage_is_bound: bool,
}

/// One path of the impulse response, relative to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Path {
    /// How much later it arrives.
    pub delay_symbols: f64,
    /// Its power.
    pub gain_db: f64,
    /// Its phase.
    pub phase_deg: f64,
}

/// Power densities at evenly spaced frequencies, relative to the middle of the signal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The first frequency, from the signal's centre.
    pub first_symbol_rates: f64,
    /// From each frequency to the next.
    pub step_symbol_rates: f64,
    /// During the test frames.
    pub signal_db: Vec<f64>,
    /// During the silences.
    pub silence_db: Vec<f64>,
}

/// The radios and the path between them. A fault that was too small to measure is absent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    /// The index of the step that is shown: the recommended one, or else the strongest.
    pub step: usize,
    /// How far above its expected place the signal lay, in symbol rates.
    pub frequency_offset: Option<f64>,
    /// The same in hertz.
    pub frequency_offset_hz: Option<f64>,
    /// How much faster the transmitter's clock ran.
    pub clock_offset_ppm: Option<f64>,
    /// The clock correction with which the receiver would agree with the transmitter.
    pub rx_ppm: Option<f64>,
    /// The RMS step of the phase over one symbol.
    pub phase_noise_deg: Option<f64>,
    /// The same as a density, a thousandth of the symbol rate from the carrier.
    pub phase_noise_dbc_hz: Option<f64>,
    /// The sender's IQ image, as far as it falls on the signal.
    pub tx_image_db: Option<f64>,
    /// The receiver's IQ image, before the modem removes it.
    pub rx_image_db: Option<f64>,
    /// The paths, by delay, down to 35 dB below the strongest.
    pub impulse_response: Vec<Path>,
    /// The RMS spread of their delays, weighted by their powers.
    pub delay_spread_symbols: Option<f64>,
    /// The lowest gain at which the sender compresses.
    pub compression_gain_db: Option<f64>,
    /// Of the step that is shown.
    pub spectrum: Option<Spectrum>,
    /// I and Q of some of its data symbols.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constellation: Vec<[f32; 2]>,
}

/// The fastest step that works with a margin.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recommendation {
    /// The mode's name.
    pub mode: String,
    /// The frame length.
    pub frame: FrameLength,
    /// The transmitter's gain.
    pub tx_gain_db: f64,
    /// As in the [`Conditions`].
    pub backoff: Option<String>,
    /// The payload that arrives in each symbol on the air.
    pub net_bits_per_symbol: f64,
    /// The same in a second.
    pub bits_per_second: Option<f64>,
    /// As in the [`Step`].
    pub margin_db: Option<f64>,
    /// All that in plain words.
    pub text: String,
    /// The command that sends a file so.
    pub command: String,
}

impl Step {
    /// The mode that was sent.
    pub fn sent_mode(&self) -> Result<Mode> {
        let air = AirFormat::choose(Some(self.air), Some(self.spread), self.frame)?;
        Mode::named_in(&self.mode, self.frame, air)
    }
}

impl Results {
    /// Reads a results file.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let damaged =
            |why: &dyn std::fmt::Display| Error::Usage(format!("not a survey's results ({why})"));
        let document: serde_json::Value = serde_json::from_str(&crate::text::decode(bytes, '?'))
            .map_err(|error| damaged(&error))?;
        if document["format"] != FORMAT {
            return Err(damaged(&"its format is another"));
        }
        require!(
            document["version"] == VERSION,
            "this release reads surveys of version {VERSION}, not {}; upgrade gam",
            document["version"]
        );
        let has_controls = has_control_characters(&document);
        let results: Self = serde_json::from_value(document).map_err(|error| damaged(&error))?;
        let is_possible = |step: &Step| {
            step.missed_frames <= step.frame_errors && step.frame_errors <= step.frames
        };
        if has_controls
            || !(results.link.step..=super::plan::MOST_STEPS).contains(&results.steps.len())
            || results.link.step == results.steps.len()
            || !results.steps.iter().all(is_possible)
        {
            return Err(damaged(&"its contents contradict each other"));
        }
        Ok(results)
    }
}

/// They would act on the terminal that the results are shown in.
fn has_control_characters(value: &serde_json::Value) -> bool {
    match value {
        serde_json::Value::String(text) => text.contains(char::is_control),
        serde_json::Value::Array(items) => items.iter().any(has_control_characters),
        serde_json::Value::Object(fields) => fields.values().any(has_control_characters),
        _ => false,
    }
}
