//! What the user asks of a radio, and the checks that need no radio.

use crate::Result;
use crate::error::require;

/// The symbol rate when none is given. It is the same on every radio, so any two agree.
pub const DEFAULT_SYMBOL_RATE_HZ: f64 = 1e6;

/// How to set a radio up. Whatever is left out gets a default that suits the driver.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// SoapySDR's device arguments, which must include `driver=`.
    pub device: String,
    /// The centre of the signal on the air.
    pub frequency_hz: f64,
    /// Complex samples a second, at least twice the symbol rate.
    pub sample_rate_hz: Option<f64>,
    /// Symbols a second, or [`DEFAULT_SYMBOL_RATE_HZ`].
    pub symbol_rate_hz: Option<f64>,
    /// The pulse's roll-off, from 0 to 1, which sets the signal's width.
    pub rolloff: f64,
    /// The overall gain. It never switches a HackRF's amplifier on.
    pub gain_db: Option<f64>,
    /// Gains of named stages, applied after the overall gain.
    pub stage_gains_db: Vec<(String, f64)>,
    /// Whether to switch a HackRF's amplifier on.
    pub amplifier: bool,
    /// Whether to put power on the antenna port of a HackRF or an RTL-SDR.
    pub bias: bool,
    /// The name of the antenna port.
    pub antenna: Option<String>,
    /// The width of the analogue filter, which is rounded up to one that the radio has.
    pub bandwidth_hz: Option<f64>,
    /// How fast the radio's clock runs, within ±1000. Both carrier and sample rate are corrected.
    pub clock_ppm: f64,
    /// The reference that the radio's clock follows, such as `external` for a 10 MHz input.
    pub clock_source: Option<String>,
    /// How far below the signal to tune; 0 tunes onto it. By default it is just enough to clear
    /// the DC spike, where the band has room.
    pub shift_hz: Option<f64>,
    /// Which of the radio's channels to use.
    pub channel: usize,
}

impl Settings {
    /// Defaults for a signal centred on this frequency, with a roll-off of 0.25.
    pub fn new(device: impl Into<String>, frequency_hz: f64) -> Self {
        Self {
            device: device.into(),
            frequency_hz,
            sample_rate_hz: None,
            symbol_rate_hz: None,
            rolloff: 0.25,
            gain_db: None,
            stage_gains_db: Vec::new(),
            amplifier: false,
            bias: false,
            antenna: None,
            bandwidth_hz: None,
            clock_ppm: 0.0,
            clock_source: None,
            shift_hz: None,
            channel: 0,
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let values = [
            ("the frequency", Some(self.frequency_hz), 1.0..=1e12, " Hz"),
            ("the sample rate", self.sample_rate_hz, 1.0..=1e10, " Hz"),
            ("the symbol rate", self.symbol_rate_hz, 1.0..=1e10, " Hz"),
            ("the bandwidth", self.bandwidth_hz, 1.0..=1e10, " Hz"),
            ("the tuning offset", self.shift_hz, -1e10..=1e10, " Hz"),
            ("the roll-off", Some(self.rolloff), 0.0..=1.0, ""),
            ("the clock correction", Some(self.clock_ppm), -1e3..=1e3, " ppm"),
        ];
        for (name, value, range, unit) in values {
            let Some(value) = value else { continue };
            let least = range.start();
            let most = range.end();
            require!(range.contains(&value), "{name} is {value}; give {least} to {most}{unit}");
        }
        Ok(())
    }

    pub(super) fn symbol_rate(&self) -> f64 {
        self.symbol_rate_hz.unwrap_or(DEFAULT_SYMBOL_RATE_HZ)
    }

    /// From the signal's centre to its edge.
    pub(super) fn half_width_hz(&self) -> f64 {
        self.symbol_rate() * (1.0 + self.rolloff) / 2.0
    }

    /// True frequencies over the radio's nominal ones.
    pub(super) fn clock_ratio(&self) -> f64 {
        1.0 + self.clock_ppm * 1e-6
    }
}
