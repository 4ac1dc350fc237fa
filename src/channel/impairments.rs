//! What the channel does to a signal, and the limits of each setting.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::{Error, Result};

const MAX_ECHOES: usize = 16;

/// The channel's settings. The default changes nothing.
///
/// Times are in symbols and frequencies in cycles a symbol, so they hold at any sample rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Impairments {
    /// Es/N0 after the matched filter, or no noise.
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
        }
    }
}

impl Impairments {
    /// Fails on the first setting that is out of range, naming it and its range.
    pub fn validate(&self) -> Result<()> {
        let count = self.echoes.len();
        require!(count <= MAX_ECHOES, "{count} echoes are too many; give up to {MAX_ECHOES}");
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
        ];
        let echoes = self.echoes.iter().flat_map(|echo| {
            [
                ("an echo's delay", Some(echo.delay_symbols), 0.01..=64.0, "symbols"),
                ("an echo's level", Some(echo.level_db), -100.0..=20.0, "dB"),
                ("an echo's phase", echo.phase_deg, -360.0..=360.0, "degrees"),
            ]
        });
        for (name, value, range, unit) in settings.into_iter().chain(echoes) {
            let Some(value) = value else { continue };
            let (least, most) = (range.start(), range.end());
            require!(range.contains(&value), "{name} is {value}; give {least} to {most} {unit}");
        }
        Ok(())
    }
}

/// A delayed copy of the signal. As text it is `DELAY:LEVEL` or `DELAY:LEVEL:PHASE`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Echo {
    /// How long after the direct path it arrives.
    pub delay_symbols: f64,
    /// Its power relative to the direct path.
    pub level_db: f64,
    /// Its phase relative to the direct path, or one drawn from the seed.
    pub phase_deg: Option<f64>,
}

impl Echo {
    /// An echo with a phase drawn from the seed.
    pub const fn new(delay_symbols: f64, level_db: f64) -> Self {
        Self { delay_symbols, level_db, phase_deg: None }
    }
}

impl FromStr for Echo {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fields: Option<Vec<f64>> = text.split(':').map(|f| f.trim().parse().ok()).collect();
        match fields.as_deref() {
            Some(&[delay, level]) => Ok(Self::new(delay, level)),
            Some(&[delay, level, phase]) => {
                Ok(Self { phase_deg: Some(phase), ..Self::new(delay, level) })
            }
            _ => Err(Error::Usage(format!(
                "'{text}' is not an echo; write SYMBOLS:DB or SYMBOLS:DB:DEGREES, like 1.5:-12"
            ))),
        }
    }
}
