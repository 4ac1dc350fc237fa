//! The rate options that `tx`, `rx` and `channel` share, merged with what a recording says.

use super::numbers::{finite, positive, si};
use crate::Result;
use crate::error::require;
use crate::frame::Waveform;
pub use crate::host::Rates;
use crate::host::{Assumption, RateOptions, SoundBand};
use crate::iq::Info;
use crate::radio::Settings;

#[derive(clap::Args, Clone, Debug)]
#[group(id = "rates")]
#[command(next_help_heading = "Rates")]
pub struct Args {
    /// Samples a symbol, whole or not; `auto` measures them in a recording that is received
    /// [default: 2, or else auto]
    #[arg(long, value_name = "N", value_parser = sps)]
    sps: Option<Sps>,
    /// Complex samples a second, such as 8M
    #[arg(long, value_name = "HZ", value_parser = positive)]
    sample_rate: Option<f64>,
    /// Symbols a second, such as 250k
    #[arg(long, value_name = "HZ", value_parser = positive)]
    symbol_rate: Option<f64>,
    /// How far above the centre of a recording the signal lies
    #[arg(long, value_name = "HZ", value_parser = si, allow_hyphen_values = true)]
    shift: Option<f64>,
    /// Roll-off of the pulses, from 0.05 to 0.5; a receiver also measures it [default: 0.25]
    #[arg(long, value_parser = finite)]
    rolloff: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Sps {
    Auto,
    Given(f64),
}

fn sps(text: &str) -> std::result::Result<Sps, String> {
    if text.trim().eq_ignore_ascii_case("auto") {
        Ok(Sps::Auto)
    } else {
        positive(text).map(Sps::Given)
    }
}

impl Args {
    /// Whether the samples a symbol are to be measured, whatever else is known.
    pub fn is_auto(&self) -> bool {
        self.sps == Some(Sps::Auto)
    }

    fn given_sps(&self) -> Option<f64> {
        if let Some(Sps::Given(sps)) = self.sps { Some(sps) } else { None }
    }

    fn refuse_auto(&self) -> Result<()> {
        require!(
            !self.is_auto(),
            "only `gam rx` on a recording can measure the rate; give --sps a number"
        );
        Ok(())
    }

    /// With the signal at `frequency_hz`, if that is given.
    pub fn options(&self, frequency_hz: Option<f64>) -> RateOptions {
        RateOptions {
            sps: self.given_sps(),
            sample_rate_hz: self.sample_rate,
            symbol_rate_hz: self.symbol_rate,
            frequency_hz,
            shift_hz: self.shift,
            rolloff: self.rolloff,
        }
    }

    /// These options as they stand for writing one real channel.
    pub fn for_sound(&self, band: Option<SoundBand>) -> Self {
        let options = self.options(None).for_sound(band, None);
        Self {
            sps: self.sps,
            sample_rate: options.sample_rate_hz,
            symbol_rate: options.symbol_rate_hz,
            shift: options.shift_hz,
            rolloff: options.rolloff,
        }
    }

    /// For a recording that says `known` of itself.
    pub fn for_input(&self, known: &Info, frequency_hz: Option<f64>) -> Result<Rates> {
        self.refuse_auto()?;
        self.options(frequency_hz).for_input(known).inspect(announce)
    }

    /// For a new recording.
    pub fn for_output(&self, frequency_hz: Option<f64>) -> Result<Rates> {
        self.refuse_auto()?;
        self.options(frequency_hz).for_output().inspect(announce)
    }

    /// The radio's settings, if one was asked for.
    pub fn for_radio(&self, radio: &super::radio::Args) -> Result<Option<Settings>> {
        if radio.device.is_none() {
            return Ok(None);
        }
        self.refuse_auto()?;
        require!(
            !radio.has_automatic_gain()?,
            "only `gam rx` can choose its gain by itself; give the gain in dB"
        );
        require!(self.shift.is_none(), "--shift is for recordings; a radio takes --tune-offset");
        let given = self.options(None).completed()?;
        let sample_rate = given
            .sample_rate_hz
            .or(self.given_sps().map(|sps| sps * crate::radio::DEFAULT_SYMBOL_RATE_HZ));
        let waveform = Waveform {
            rolloff: self.rolloff.unwrap_or(Waveform::default().rolloff),
            ..Waveform::default()
        };
        waveform.validate()?;
        Ok(radio.settings(sample_rate, given.symbol_rate_hz, waveform.rolloff))
    }
}

/// Says what the figures in hertz rest on.
pub fn announce(rates: &Rates) {
    let sps = rates.waveform.sps;
    let Info { sample_rate_hz, symbol_rate_hz, .. } = rates.info;
    match (rates.assumption, sample_rate_hz, symbol_rate_hz) {
        (Some(Assumption::SampleRate), Some(hz), _) => tracing::warn!(
            "no sample rate is known, so all figures in hertz and seconds assume {sps} samples a \
             symbol, or {} MS/s; give --sample-rate or --sps",
            hz / 1e6
        ),
        (Some(Assumption::SamplesPerSymbol), _, Some(hz)) => tracing::info!(
            "no symbol rate is known; assuming {sps} samples a symbol, or {} Msymbol/s",
            hz / 1e6
        ),
        _ => tracing::debug!("{:?}, {:?}", rates.waveform, rates.info),
    }
}
