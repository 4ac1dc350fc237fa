//! What the channel does to a signal, and the limits of each setting.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{
    Amplifier, Burst, Echo, GainSteps, ImpulseResponse, Impulses, Interferer, NoiseRecording,
    PeakLimit, PhaseMask, Tdl,
};
use crate::error::require;
use crate::{Error, Result};

/// The most echoes, and again the most bursts and the most interferers.
const MAX_OF_A_KIND: usize = 16;
/// How far a path may lie before and after the direct one.
pub(super) const PATH_DELAY_SYMBOLS: std::ops::RangeInclusive<f64> = -64.0..=256.0;

/// The channel's settings. The default changes nothing.
///
/// Times are in symbols and frequencies in cycles a symbol, so they hold at any sample rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Impairments {
    /// Es/N0 after the matched filter, or no noise. Under a peak limit it is full scale over N0.
    pub snr_db: Option<f64>,
    /// How late the signal arrives, whole or fractional.
    pub delay_symbols: f64,
    /// How much faster the transmitter's sample clock runs than the receiver's.
    pub clock_ppm: f64,
    /// The carrier's phase at the first sample.
    pub carrier_phase_deg: f64,
    /// The carrier's offset, in cycles a symbol.
    pub carrier_offset: f64,
    /// What the offset gains over a million symbols, in cycles a symbol.
    pub carrier_drift: f64,
    /// The standard deviation of the phase's random walk over one symbol.
    pub phase_noise_deg: f64,
    /// The gain of the receiver's Q branch over its I branch.
    pub iq_gain_db: f64,
    /// How far the receiver's Q axis leans towards its I axis.
    pub iq_skew_deg: f64,
    /// The receiver's DC offset, as a share of the signal's RMS amplitude.
    pub dc_offset: f64,
    /// Paths besides the direct one. Together they keep the signal's power.
    pub echoes: Vec<Echo>,
    /// The steady power over the scattered power of Rician fading, or no fading.
    pub rician_k_db: Option<f64>,
    /// The fading's largest Doppler shift, in cycles a symbol.
    pub doppler: f64,
    /// How far the signal's mean power lies below the amplifier's saturation, or no compression.
    pub amplifier_backoff_db: Option<f64>,
    /// The resolution of the receiver's converter, or no quantisation.
    pub adc_bits: Option<u32>,
    /// How far the converter's full scale lies above the RMS amplitude of signal and noise.
    pub adc_headroom_db: f64,
    /// The mean time between losses of samples, or no losses.
    pub drop_interval_symbols: Option<f64>,
    /// How many samples each loss removes.
    pub drop_samples: u64,
    /// The sender's carrier leak over the signal's power, or none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_leak_db: Option<f64>,
    /// The image from the sender's IQ imbalance over the signal's power, or none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_image_db: Option<f64>,
    /// The magnitude at which the sender clips, against which the noise is then set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_limit: Option<PeakLimit>,
    /// How far the amplifier has turned the phase when its input reaches saturation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub am_pm_deg: Option<f64>,
    /// A measured amplifier in place of the model. A back-off then counts from its measured peak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amplifier: Option<Amplifier>,
    /// Measured taps in place of the direct path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub impulse_response: Option<ImpulseResponse>,
    /// Phase noise in hertz, which needs the symbol rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase_mask: Option<PhaseMask>,
    /// A recording in place of the white noise, or with a level beside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise_recording: Option<NoiseRecording>,
    /// That recording's power over the signal's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise_level_db: Option<f64>,
    /// Steps of the receiver's gain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gain_steps: Option<GainSteps>,
    /// What turns the hertz and seconds of a mask, a recording or taps into symbols.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub symbol_rate_hz: Option<f64>,
    /// A tapped delay line in place of the direct path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tdl: Option<Tdl>,
    /// Clicks at the receiver's antenna.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub impulses: Option<Impulses>,
    /// Stretches of noise or of muting.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bursts: Vec<Burst>,
    /// Other stations' carriers and signals.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub interferers: Vec<Interferer>,
}

impl Default for Impairments {
    fn default() -> Self {
        Self {
            snr_db: None,
            delay_symbols: 0.0,
            clock_ppm: 0.0,
            carrier_phase_deg: 0.0,
            carrier_offset: 0.0,
            carrier_drift: 0.0,
            phase_noise_deg: 0.0,
            iq_gain_db: 0.0,
            iq_skew_deg: 0.0,
            dc_offset: 0.0,
            echoes: Vec::new(),
            rician_k_db: None,
            doppler: 1e-5,
            amplifier_backoff_db: None,
            adc_bits: None,
            adc_headroom_db: 14.0,
            drop_interval_symbols: None,
            drop_samples: 1000,
            tx_leak_db: None,
            tx_image_db: None,
            peak_limit: None,
            am_pm_deg: None,
            amplifier: None,
            impulse_response: None,
            phase_mask: None,
            noise_recording: None,
            noise_level_db: None,
            gain_steps: None,
            symbol_rate_hz: None,
            tdl: None,
            impulses: None,
            bursts: Vec::new(),
            interferers: Vec::new(),
        }
    }
}

impl Impairments {
    /// Fails on the first setting that is out of range, naming it and its range.
    pub fn validate(&self) -> Result<()> {
        for (count, kind) in [
            (self.echoes.len(), "echoes"),
            (self.bursts.len(), "bursts"),
            (self.interferers.len(), "interferers"),
        ] {
            require!(
                count <= MAX_OF_A_KIND,
                "{count} {kind} are too many; give up to {MAX_OF_A_KIND}"
            );
        }
        let peak_db = self.peak_limit.and_then(PeakLimit::above_mean_db);
        let settings = [
            ("the SNR", self.snr_db, -200.0..=200.0, "dB"),
            ("the delay", Some(self.delay_symbols), 0.0..=1e6, "symbols"),
            ("the clock error", Some(self.clock_ppm), -1e4..=1e4, "ppm"),
            ("the carrier phase", Some(self.carrier_phase_deg), -360.0..=360.0, "degrees"),
            ("the carrier offset", Some(self.carrier_offset), -1e3..=1e3, "cycles a symbol"),
            ("the carrier drift", Some(self.carrier_drift), -1e3..=1e3, "cycles a symbol"),
            ("the phase noise", Some(self.phase_noise_deg), 0.0..=90.0, "degrees"),
            ("the IQ gain", Some(self.iq_gain_db), -20.0..=20.0, "dB"),
            ("the IQ skew", Some(self.iq_skew_deg), -45.0..=45.0, "degrees"),
            ("the DC offset", Some(self.dc_offset), 0.0..=100.0, "times the signal's RMS"),
            ("the Rician K", self.rician_k_db, -100.0..=100.0, "dB"),
            ("the Doppler shift", Some(self.doppler), 0.0..=0.1, "cycles a symbol"),
            ("the back-off", self.amplifier_backoff_db, -20.0..=60.0, "dB"),
            ("the ADC resolution", self.adc_bits.map(f64::from), 2.0..=24.0, "bits"),
            ("the ADC headroom", Some(self.adc_headroom_db), -20.0..=60.0, "dB"),
            ("the drop interval", self.drop_interval_symbols, 1.0..=1e12, "symbols"),
            ("the drop length", Some(self.drop_samples as f64), 1.0..=1e9, "samples"),
            ("the sender's leak", self.tx_leak_db, -100.0..=20.0, "dB"),
            ("the sender's image", self.tx_image_db, -100.0..=0.0, "dB"),
            ("the amplifier's turn of phase", self.am_pm_deg, -90.0..=90.0, "degrees"),
            ("the recording's level", self.noise_level_db, -100.0..=100.0, "dB"),
            ("the gain step", self.gain_steps.map(|steps| steps.step_db), -60.0..=60.0, "dB"),
            ("the steps' period", self.gain_steps.map(|s| s.period_symbols), 1.0..=1e12, "symbols"),
            ("the symbol rate", self.symbol_rate_hz, 1.0..=1e10, "Hz"),
            ("the peak limit", peak_db, -20.0..=60.0, "dB"),
            (
                "the delay line's Doppler shift",
                self.tdl.map(|tdl| tdl.doppler),
                0.0..=0.1,
                "cycles a symbol",
            ),
            ("the impulses' energy", self.impulses.map(|i| i.energy_db), -100.0..=100.0, "dB"),
            (
                "the impulses' period",
                self.impulses.map(|i| i.period_symbols),
                1.0..=1e12,
                "symbols",
            ),
        ];
        let echoes = self.echoes.iter().flat_map(|echo| {
            [
                ("an echo's delay", Some(echo.delay_symbols), PATH_DELAY_SYMBOLS, "symbols"),
                ("an echo's level", Some(echo.level_db), -100.0..=20.0, "dB"),
                ("an echo's phase", echo.phase_deg, -360.0..=360.0, "degrees"),
                ("an echo's Doppler shift", Some(echo.doppler), -0.1..=0.1, "cycles a symbol"),
            ]
        });
        let delay_line = self.tdl.map(|tdl| {
            let fastest_hz =
                (PATH_DELAY_SYMBOLS.end() / tdl.profile.longest_delay_seconds()).floor();
            ("the delay line's symbol rate", Some(tdl.symbol_rate_hz), 1.0..=fastest_hz, "Hz")
        });
        let bursts = self.bursts.iter().flat_map(|burst| {
            [
                ("a burst's level", burst.level_db, -100.0..=100.0, "dB"),
                ("a burst's period", Some(burst.period_symbols), 1.0..=1e12, "symbols"),
                (
                    "a burst's length",
                    Some(burst.length_symbols),
                    1.0..=burst.period_symbols,
                    "symbols",
                ),
            ]
        });
        let interferers = self.interferers.iter().flat_map(|interferer| {
            let bandwidth = Some(interferer.bandwidth).filter(|&width| width != 0.0);
            [
                (
                    "an interferer's frequency",
                    Some(interferer.frequency),
                    -1e3..=1e3,
                    "symbol rates",
                ),
                ("an interferer's level", Some(interferer.level_db), -100.0..=100.0, "dB"),
                ("a neighbour's bandwidth", bandwidth, 0.01..=1e3, "symbol rates"),
            ]
        });
        let all =
            settings.into_iter().chain(echoes).chain(delay_line).chain(bursts).chain(interferers);
        for (name, value, range, unit) in all {
            let Some(value) = value else { continue };
            let (least, most) = range.clone().into_inner();
            require!(range.contains(&value), "{name} is {value}; give {least} to {most} {unit}");
        }
        self.validate_measured_parts()
    }

    fn validate_measured_parts(&self) -> Result<()> {
        require!(
            self.am_pm_deg.is_none()
                || self.amplifier_backoff_db.is_some() && self.amplifier.is_none(),
            "a turn of phase belongs to the model of an amplifier; give its back-off too, and no \
             measured one"
        );
        require!(
            self.phase_mask.is_none() || self.symbol_rate_hz.is_some(),
            "a phase noise mask is in hertz, so give the symbol rate too"
        );
        require!(
            self.noise_level_db.is_none() || self.noise_recording.is_some(),
            "a level of recorded noise needs the recording"
        );
        require!(
            self.impulse_response.is_none() || self.tdl.is_none(),
            "an impulse response and a delay line both replace the direct path; give one of them"
        );
        self.amplifier.as_ref().map_or(Ok(()), Amplifier::validate)?;
        self.impulse_response.as_ref().map_or(Ok(()), |taps| taps.validate(self.symbol_rate_hz))
    }

    /// Whether it has a setting that result files have held only since their version 4.
    #[cfg(feature = "host")]
    pub(crate) fn has_measured_parts(&self) -> bool {
        self.am_pm_deg.is_some()
            || self.amplifier.is_some()
            || self.impulse_response.is_some()
            || self.noise_recording.is_some()
            || self.gain_steps.is_some()
            || self.symbol_rate_hz.is_some()
    }

    /// These settings with the fields in a JSON object replaced. Echoes, bursts and the like may be
    /// given in their text forms.
    pub fn changed(&self, changes: Map<String, Value>) -> Result<Self> {
        let mut changed = self.clone();
        for (name, value) in changes {
            let mut fields = json!(changed);
            fields[&name] = match name.as_str() {
                "echoes" => list::<Echo>(value)?,
                "bursts" => list::<Burst>(value)?,
                "interferers" => list::<Interferer>(value)?,
                "impulses" => parsed::<Impulses>(value)?,
                "gain_steps" => parsed::<GainSteps>(value)?,
                "tdl" => parsed::<Tdl>(value)?,
                "peak_limit" => parsed::<PeakLimit>(value)?,
                _ => value,
            };
            changed = serde_json::from_value(fields)
                .map_err(|error| Error::Usage(format!("cannot set {name}: {error}")))?;
        }
        // JSON does not carry a recording's samples.
        if changed.noise_recording == self.noise_recording {
            changed.noise_recording.clone_from(&self.noise_recording);
        }
        changed.validate().map(|()| changed)
    }

    /// For a signal that is rescaled after the sender, with its mean this far below full scale: a
    /// limit at full scale becomes one relative to the mean. Returns how far the SNR's reference
    /// then lies above the mean power.
    pub(crate) fn place_full_scale(&mut self, backoff_db: impl FnOnce() -> f64) -> f64 {
        let Some(limit) = self.peak_limit else { return 0.0 };
        let peak_db = limit.above_mean_db().unwrap_or_else(backoff_db);
        self.peak_limit = Some(PeakLimit::AboveMeanDb(peak_db));
        peak_db
    }

    /// The least even number of samples a symbol, from 2 up, whose band holds every interferer.
    pub fn least_samples_per_symbol(&self) -> f64 {
        let reach = self.interferers.iter().map(Interferer::reach).fold(1.0, f64::max);
        2.0 * reach.ceil()
    }
}

/// The fields of a setting that is given as text; anything else stays as it is.
fn parsed<T: FromStr<Err = Error> + Serialize>(value: Value) -> Result<Value> {
    value.as_str().map_or(Ok(value.clone()), |text| Ok(json!(text.parse::<T>()?)))
}

fn list<T: FromStr<Err = Error> + Serialize>(value: Value) -> Result<Value> {
    match value {
        Value::Array(items) => items.into_iter().map(parsed::<T>).collect(),
        Value::String(text) => text.split(',').map(|item| parsed::<T>(item.into())).collect(),
        other => Ok(other),
    }
}
