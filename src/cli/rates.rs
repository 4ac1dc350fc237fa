//! The rate options that `tx`, `rx` and `channel` share, merged with what a recording says.

use super::numbers::{finite, positive, si};
use crate::error::require;
use crate::frame::Waveform;
use crate::iq::Info;
use crate::radio::{Settings, Tuning};
use crate::{Error, Result};

#[derive(clap::Args, Clone, Debug)]
#[group(id = "rates")]
#[command(next_help_heading = "Rates")]
pub struct Args {
    /// Samples a symbol, whole or not [default: 2]
    #[arg(long, value_name = "N", value_parser = positive)]
    sps: Option<f64>,
    /// Complex samples a second, such as 8M
    #[arg(long, value_name = "HZ", value_parser = positive)]
    sample_rate: Option<f64>,
    /// Symbols a second, such as 250k
    #[arg(long, value_name = "HZ", value_parser = positive)]
    symbol_rate: Option<f64>,
    /// How far above the centre of a recording the signal lies
    #[arg(long, value_name = "HZ", value_parser = si, allow_hyphen_values = true)]
    shift: Option<f64>,
    /// Roll-off of the pulses, from 0.1 to 0.5 [default: 0.25]
    #[arg(long, value_parser = finite)]
    rolloff: Option<f64>,
}

/// A waveform, and the same in hertz as far as that is known.
pub struct Rates {
    pub waveform: Waveform,
    pub info: Info,
}

impl Args {
    /// The sample and symbol rates that the options give.
    fn given(&self) -> Result<(Option<f64>, Option<f64>)> {
        let Self { sps, sample_rate, symbol_rate, .. } = *self;
        if let (Some(sps), Some(samples), Some(symbols)) = (sps, sample_rate, symbol_rate) {
            require!(
                (samples / symbols / sps - 1.0).abs() < 1e-6,
                "--sps {sps} contradicts the rates, which give {}; leave one of the three out",
                samples / symbols
            );
        }
        Ok((
            sample_rate.or(symbol_rate.zip(sps).map(|(rate, sps)| rate * sps)),
            symbol_rate.or(sample_rate.zip(sps).map(|(rate, sps)| rate / sps)),
        ))
    }

    /// For a recording that says `known` of itself, with the signal at `frequency_hz` if given.
    pub fn for_input(&self, known: &Info, frequency_hz: Option<f64>) -> Result<Rates> {
        let (sample_rate, symbol_rate) = self.given()?;
        let (sample_rate, symbol_rate) =
            (sample_rate.or(known.sample_rate_hz), symbol_rate.or(known.symbol_rate_hz));
        let sps = self.sps.or(sample_rate.zip(symbol_rate).map(|(a, b)| a / b)).unwrap_or(2.0);
        let symbol_rate_hz = sample_rate.map(|rate| rate / sps).or(symbol_rate);
        require!(
            frequency_hz.is_none() || known.frequency_hz.is_some(),
            "the recording does not say where it was tuned, so --freq cannot place the signal; give --shift"
        );
        let shift_hz = self
            .shift
            .or(frequency_hz.zip(known.frequency_hz).map(|(a, b)| a - b))
            .or(known.shift_hz);
        let rolloff = self.rolloff.or(known.rolloff).unwrap_or(Waveform::default().rolloff);
        let sample_rate_hz = sample_rate.or(symbol_rate_hz.map(|rate| rate * sps));
        let info =
            Info { sample_rate_hz, symbol_rate_hz, shift_hz, rolloff: Some(rolloff), ..*known };
        let mut rates = Rates { waveform: Waveform { sps, rolloff, shift: 0.0 }, info };
        rates.waveform.shift = rates.in_symbol_rates(shift_hz.unwrap_or(0.0), "--shift")?;
        rates.waveform.validate().map(|()| rates)
    }

    /// For a new recording, which always gets rates, with the signal at `frequency_hz` if given.
    pub fn for_output(&self, frequency_hz: Option<f64>) -> Result<Rates> {
        let assumed =
            (self.given()? == (None, None)).then_some(crate::radio::DEFAULT_SYMBOL_RATE_HZ);
        let frequency_hz = frequency_hz.map(|hz| hz - self.shift.unwrap_or(0.0));
        self.for_input(&Info { symbol_rate_hz: assumed, frequency_hz, ..Info::default() }, None)
    }

    /// The radio's settings, if one was asked for.
    pub fn for_radio(&self, radio: &super::radio::Args) -> Result<Option<Settings>> {
        if radio.device.is_none() {
            return Ok(None);
        }
        require!(self.shift.is_none(), "--shift is for recordings; a radio takes --tune-offset");
        let (sample_rate, symbol_rate) = self.given()?;
        let sample_rate =
            sample_rate.or(self.sps.map(|sps| sps * crate::radio::DEFAULT_SYMBOL_RATE_HZ));
        let waveform = Waveform {
            rolloff: self.rolloff.unwrap_or(Waveform::default().rolloff),
            ..Waveform::default()
        };
        waveform.validate()?;
        Ok(radio.settings(sample_rate, symbol_rate, waveform.rolloff))
    }
}

impl Rates {
    /// What a radio granted.
    pub fn of_radio(tuning: Tuning, settings: &Settings) -> Self {
        let info = Info {
            sample_rate_hz: Some(tuning.sample_rate_hz),
            symbol_rate_hz: Some(tuning.symbol_rate_hz),
            frequency_hz: Some(tuning.frequency_hz),
            shift_hz: Some(tuning.shift_hz),
            rolloff: Some(settings.rolloff),
        };
        Self { waveform: Waveform::of_radio(tuning, settings.rolloff), info }
    }

    pub fn in_symbol_rates(&self, hz: f64, option: &str) -> Result<f64> {
        let rate = self.info.symbol_rate_hz.or((hz == 0.0).then_some(1.0));
        rate.map(|rate| hz / rate).ok_or_else(|| needs_rates(option))
    }

    pub fn in_samples(&self, seconds: f64, option: &str) -> Result<u64> {
        self.info
            .sample_rate_hz
            .map(|rate| (seconds * rate) as u64)
            .ok_or_else(|| needs_rates(option))
    }
}

fn needs_rates(option: &str) -> Error {
    Error::Usage(format!(
        "{option} needs the recording's rates; give --sample-rate and --symbol-rate"
    ))
}
