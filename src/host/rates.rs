//! From the rates that a user gives and those that a recording notes, to a waveform.

use crate::Result;
use crate::error::RecordingError;
use crate::frame::Waveform;
use crate::iq::Info;
use crate::radio::{DEFAULT_SYMBOL_RATE_HZ, Settings, Tuning};

/// What a user says about a signal's rates. Each comes before what a recording says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RateOptions {
    /// Samples a symbol.
    pub sps: Option<f64>,
    /// Complex samples a second.
    pub sample_rate_hz: Option<f64>,
    /// Symbols a second.
    pub symbol_rate_hz: Option<f64>,
    /// The signal's radio frequency.
    pub frequency_hz: Option<f64>,
    /// How far above the centre of the recording the signal lies.
    pub shift_hz: Option<f64>,
    /// The RRC pulse's roll-off.
    pub rolloff: Option<f64>,
}

/// A waveform, and the same in hertz as far as that is known.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rates {
    /// In symbols.
    pub waveform: Waveform,
    /// In hertz.
    pub info: Info,
    /// What was taken for granted, because nothing told it.
    pub assumption: Option<Assumption>,
}

/// A default on which some of the [`Rates`] rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Assumption {
    /// Two samples a symbol, and with that the symbol rate, if the sample rate is known.
    SamplesPerSymbol,
    /// Two samples a symbol, and with that the sample rate: only the symbol rate is known.
    SampleRate,
    /// The rates in hertz of a new recording.
    BothRates,
}

impl RateOptions {
    /// With the third of samples a symbol, sample rate and symbol rate, if two are given.
    pub fn completed(self) -> Result<Self> {
        let Self { sps, sample_rate_hz, symbol_rate_hz, .. } = self;
        let ratio = sample_rate_hz.zip(symbol_rate_hz).map(|(samples, symbols)| samples / symbols);
        if let Some((sps, ratio)) =
            sps.zip(ratio).filter(|(sps, ratio)| (ratio / sps - 1.0).abs() >= 1e-6)
        {
            return Err(RecordingError::ContradictoryRates { sps, ratio }.into());
        }
        Ok(Self {
            sps: sps.or(ratio),
            sample_rate_hz: sample_rate_hz
                .or(symbol_rate_hz.zip(sps).map(|(rate, sps)| rate * sps)),
            symbol_rate_hz: symbol_rate_hz
                .or(sample_rate_hz.zip(sps).map(|(rate, sps)| rate / sps)),
            ..self
        })
    }

    /// The rates of a recording that says `known` of itself.
    pub fn for_input(self, known: &Info) -> Result<Rates> {
        let given = self.completed()?;
        let sample_rate_hz = given.sample_rate_hz.or(known.sample_rate_hz);
        let symbol_rate_hz = given.symbol_rate_hz.or(known.symbol_rate_hz);
        let sps = given.sps.or(sample_rate_hz.zip(symbol_rate_hz).map(|(a, b)| a / b));
        let assumption = sps.is_none().then_some(match symbol_rate_hz {
            Some(_) => Assumption::SampleRate,
            None => Assumption::SamplesPerSymbol,
        });
        let sps = sps.unwrap_or(Waveform::default().sps);
        if self.frequency_hz.is_some() && known.frequency_hz.is_none() {
            return Err(RecordingError::UnknownTuning.into());
        }
        let off_centre_hz = self.frequency_hz.zip(known.frequency_hz).map(|(a, b)| a - b);
        let rolloff = self.rolloff.or(known.rolloff).unwrap_or(Waveform::default().rolloff);
        let info = Info {
            sample_rate_hz: sample_rate_hz.or(symbol_rate_hz.map(|rate| rate * sps)),
            symbol_rate_hz: sample_rate_hz.map(|rate| rate / sps).or(symbol_rate_hz),
            shift_hz: self.shift_hz.or(off_centre_hz).or(known.shift_hz),
            rolloff: Some(rolloff),
            ..*known
        };
        let mut rates = Rates { waveform: Waveform { sps, rolloff, shift: 0.0 }, info, assumption };
        rates.waveform.shift = rates.in_symbol_rates(info.shift_hz.unwrap_or(0.0), "a shift")?;
        rates.waveform.validate().map(|()| rates)
    }

    /// The rates of a new recording, which always gets them in hertz too.
    pub fn for_output(self) -> Result<Rates> {
        let has_no_rate = self.sample_rate_hz.is_none() && self.symbol_rate_hz.is_none();
        let known = Info {
            symbol_rate_hz: has_no_rate.then_some(DEFAULT_SYMBOL_RATE_HZ),
            frequency_hz: self.frequency_hz.map(|hz| hz - self.shift_hz.unwrap_or(0.0)),
            ..Info::default()
        };
        let rates = Self { frequency_hz: None, ..self }.for_input(&known)?;
        Ok(Rates { assumption: has_no_rate.then_some(Assumption::BothRates), ..rates })
    }
}

impl Rates {
    /// What a radio granted.
    pub fn of_radio(tuning: Tuning, settings: &Settings) -> Self {
        let Tuning { sample_rate_hz, symbol_rate_hz, frequency_hz, shift_hz, .. } = tuning;
        let info = Info {
            sample_rate_hz: Some(sample_rate_hz),
            symbol_rate_hz: Some(symbol_rate_hz),
            frequency_hz: Some(frequency_hz),
            shift_hz: Some(shift_hz),
            rolloff: Some(settings.rolloff),
        };
        Self { waveform: Waveform::of_radio(tuning, settings.rolloff), info, assumption: None }
    }

    /// What a copy of the recording should note: not a symbol rate that is only assumed.
    pub fn known(&self) -> Info {
        let is_known = self.assumption != Some(Assumption::SamplesPerSymbol);
        Info { symbol_rate_hz: self.info.symbol_rate_hz.filter(|_| is_known), ..self.info }
    }

    /// A frequency in symbol rates. `quantity` names it if the rates are unknown.
    pub fn in_symbol_rates(&self, hz: f64, quantity: &'static str) -> Result<f64> {
        let rate = self.info.symbol_rate_hz.or((hz == 0.0).then_some(1.0));
        Ok(hz / rate.ok_or(RecordingError::NeedsRates { quantity })?)
    }

    /// A time in samples. `quantity` names it if the rates are unknown.
    pub fn in_samples(&self, seconds: f64, quantity: &'static str) -> Result<u64> {
        let rate = self.info.sample_rate_hz.ok_or(RecordingError::NeedsRates { quantity })?;
        Ok((seconds * rate) as u64)
    }
}
