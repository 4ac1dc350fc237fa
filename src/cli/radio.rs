//! The radio options that `tx` and `rx` share.

use super::numbers::{decibels, finite, positive, si};
use crate::radio::Settings;

#[derive(clap::Args, Clone, Debug, Default)]
#[group(id = "radio")]
#[command(next_help_heading = "Radio")]
pub struct Args {
    /// The radio, such as driver=hackrf, driver=uhd or driver=rtlsdr (see `gam devices`)
    #[arg(long, value_name = "ARGS", requires = "freq")]
    pub device: Option<String>,
    /// Centre of the signal on the air, such as 915M
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub freq: Option<f64>,
    /// Overall gain, or gains by stage such as LNA=24,VGA=20; `auto` for a receiver [default: suits the radio]
    #[arg(long, value_name = "[STAGE=]DB", value_parser = gain, value_delimiter = ',')]
    #[arg(allow_hyphen_values = true, requires = "device")]
    pub gain: Vec<Gain>,
    /// Switch a HackRF's RF amplifier on
    #[arg(long, requires = "device")]
    pub amp: bool,
    /// Put power on the antenna port of a HackRF or an RTL-SDR
    #[arg(long, requires = "device")]
    pub bias: bool,
    /// Antenna port, such as RX2 or TX/RX
    #[arg(long, value_name = "NAME", requires = "device")]
    pub antenna: Option<String>,
    /// Width of the radio's analogue filter
    #[arg(long, value_name = "HZ", value_parser = positive, requires = "device")]
    pub bandwidth: Option<f64>,
    /// How fast the radio's clock runs; corrects carrier and sample rate
    #[arg(long, value_parser = finite, allow_hyphen_values = true, requires = "device")]
    pub ppm: Option<f64>,
    /// The reference for the radio's clock, such as external for a 10 MHz input, or gpsdo
    #[arg(long, value_name = "NAME", requires = "device")]
    pub clock_source: Option<String>,
    /// Tune this far below the signal; 0 tunes onto it [default: clear of the DC spike]
    #[arg(long, value_name = "HZ", value_parser = si, allow_hyphen_values = true)]
    #[arg(requires = "device")]
    pub tune_offset: Option<f64>,
    /// Which channel of the radio to use [default: 0]
    #[arg(long, value_name = "N", requires = "device")]
    pub device_channel: Option<usize>,
}

#[derive(Clone, Debug)]
pub enum Gain {
    Overall(f64),
    Stage(String, f64),
    Automatic,
}

impl Gain {
    /// Whether both are the overall gain, or that of one stage.
    pub fn sets_same_as(&self, other: &Self) -> bool {
        let stage = |gain: &Self| match gain {
            Self::Stage(name, _) => Some(name.to_ascii_uppercase()),
            _ => None,
        };
        stage(self) == stage(other)
    }
}

pub fn gain(text: &str) -> Result<Gain, String> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(Gain::Automatic);
    }
    let (stage, level) = text.split_once('=').map_or((None, text), |(s, db)| (Some(s.trim()), db));
    let db = decibels(level).map_err(|why| format!("{why}; write it like 30 or LNA=24,VGA=20"))?;
    Ok(stage.map_or(Gain::Overall(db), |stage| Gain::Stage(stage.into(), db)))
}

impl Args {
    /// Whether the gain is `auto`, which cannot be given with others.
    pub fn has_automatic_gain(&self) -> crate::Result<bool> {
        let is_automatic = self.gain.iter().any(|gain| matches!(gain, Gain::Automatic));
        crate::error::require!(
            !is_automatic || self.gain.len() == 1,
            "--gain auto sets every stage itself; give it alone"
        );
        Ok(is_automatic)
    }

    /// The settings, if a radio was asked for. Rates that are left out get the radio's defaults.
    pub fn settings(
        &self,
        sample_rate_hz: Option<f64>,
        symbol_rate_hz: Option<f64>,
        rolloff: f64,
    ) -> Option<Settings> {
        let by_stage = self.gain.iter().filter_map(|gain| match gain {
            Gain::Stage(name, db) => Some((name.clone(), *db)),
            _ => None,
        });
        let overall = |gain: &Gain| if let Gain::Overall(db) = gain { Some(*db) } else { None };
        Some(Settings {
            device: self.device.clone()?,
            frequency_hz: self.freq?,
            sample_rate_hz,
            symbol_rate_hz,
            rolloff,
            gain_db: self.gain.iter().rev().find_map(overall),
            stage_gains_db: by_stage.collect(),
            amplifier: self.amp,
            bias: self.bias,
            antenna: self.antenna.clone(),
            bandwidth_hz: self.bandwidth,
            clock_ppm: self.ppm.unwrap_or(0.0),
            clock_source: self.clock_source.clone(),
            shift_hz: self.tune_offset,
            channel: self.device_channel.unwrap_or(0),
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args as _, FromArgMatches};

    use super::*;

    fn parse(line: &str) -> Result<Option<Settings>, clap::Error> {
        let command = Args::augment_args(clap::Command::new("gam"));
        let matches = command.try_get_matches_from(line.split(' '))?;
        Ok(Args::from_arg_matches(&matches)?.settings(None, None, 0.25))
    }

    #[test]
    fn options_become_settings() {
        let line = "gam --device driver=uhd --freq 915M --gain -3,LNA=24dB --ppm -2.5 \
                    --tune-offset -500k";
        let expected = Settings {
            gain_db: Some(-3.0),
            stage_gains_db: vec![("LNA".into(), 24.0)],
            clock_ppm: -2.5,
            shift_hz: Some(-500e3),
            ..Settings::new("driver=uhd", 915e6)
        };
        assert_eq!(parse(line).unwrap(), Some(expected));
        assert_eq!(parse("gam").unwrap(), None);
    }

    #[test]
    fn there_is_no_default_frequency_and_no_gain_without_a_radio() {
        for line in ["gam --device driver=uhd", "gam --gain 10", "gam --amp"] {
            let kind = parse(line).unwrap_err().kind();
            assert_eq!(kind, clap::error::ErrorKind::MissingRequiredArgument, "{line}");
        }
    }
}
