//! The options that choose how frames are made, which the commands share.

use super::numbers::finite;
use crate::analysis::{DesignSpec, snr_db_for_rate};
use crate::constellation::Design;
use crate::error::require;
use crate::frame::{AirFormat, FrameLength, Mode, Pilots};
use crate::ldpc::Standard;
use crate::phy::TxSettings;
use crate::sim::StandardCode;
use crate::{Error, Result};

pub const DEFAULT_MODE: &str = "pb-4";

#[derive(clap::Args, Clone, Debug)]
#[group(id = "scheme")]
#[command(next_help_heading = "Mode")]
pub struct Args {
    /// A built-in mode (see `gam modes --air 2`); a ring implies --air 2
    #[arg(long, default_value = DEFAULT_MODE, conflicts_with = "design")]
    mode: String,
    /// A design file from `gam design`, in place of a built-in mode
    #[arg(long, value_name = "FILE")]
    design: Option<String>,
    #[command(flatten)]
    framing: Framing,
}

/// What applies to any number of modes and designs.
#[derive(clap::Args, Clone, Debug)]
pub struct Framing {
    /// Frame length: short, medium (implies --air 2), normal or long
    #[arg(long, default_value_t)]
    pub frame: FrameLength,
    #[command(flatten)]
    pub format: Format,
    /// sparse, or none to rely on the spiral after the head
    #[arg(long, default_value_t)]
    pub pilots: Pilots,
    /// Payload bits a data symbol for --design, to 0.01
    #[arg(long, value_name = "BITS", value_parser = finite, requires = "design")]
    pub rate: Option<f64>,
    /// Error correction for --design: polar, none, or in `gam ber` nr:K:N, dvbs2:normal|short:RATE,
    /// ar4ja:K:RATE or alist:FILE [default: polar]
    #[arg(long, value_name = "CODE", value_parser = fec, requires = "design")]
    pub fec: Option<Fec>,
}

/// The options that choose the air format.
#[derive(clap::Args, Clone, Copy, Debug)]
#[group(id = "air-format")]
pub struct Format {
    /// Air format: 1, which every release reads, or 2 [default: $GAM_AIR, or else 1]
    #[arg(long, value_name = "1|2", value_parser = version)]
    air: Option<u8>,
    /// Spread each symbol over the frame; `on` implies --air 2 [default: on in format 2]
    #[arg(long, ignore_case = true)]
    spread: Option<Switch>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(super) enum Switch {
    On,
    Off,
}

fn version(text: &str) -> std::result::Result<u8, String> {
    let known = text.trim().parse().ok().filter(|version| (1..=2).contains(version));
    known.ok_or_else(|| "give air format 1 or 2".into())
}

/// The version that `GAM_AIR` asks for.
fn preferred_version() -> Result<Option<u8>> {
    let text = std::env::var_os("GAM_AIR").unwrap_or_default();
    let text = text.to_string_lossy();
    let parsed = (!text.trim().is_empty()).then(|| version(&text)).transpose();
    parsed.map_err(|why| Error::Usage(format!("GAM_AIR is '{text}'; {why}, or unset it")))
}

impl Format {
    /// The format for frames of this length. Options come before `GAM_AIR`.
    pub fn resolve(self, length: FrameLength) -> Result<AirFormat> {
        let spread = self.spread.map(|switch| switch == Switch::On);
        let version = match self.air {
            Some(version) => version,
            None => {
                let needed = AirFormat::choose(None, spread, length)?.version();
                needed.max(preferred_version()?.unwrap_or(1))
            }
        };
        AirFormat::choose(Some(version), spread, length)
            .map_err(|error| Error::Usage(format!("{error} (--air 2)")))
    }

    /// Whether nothing chose a version, so that format 1 is only the default.
    pub fn is_default(self, length: FrameLength) -> bool {
        self.air.is_none()
            && matches!(preferred_version(), Ok(None))
            && matches!(self.resolve(length), Ok(AirFormat::V1))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Fec {
    /// The multilevel polar code, at `--rate`.
    Polar,
    /// Uncoded, with the design's exact pmf.
    None,
    /// The word for another system's code.
    Standard(String),
}

fn fec(word: &str) -> Result<Fec> {
    match word {
        "polar" => Ok(Fec::Polar),
        "none" => Ok(Fec::None),
        _ if StandardCode::alist_path(word).is_some() => Ok(Fec::Standard(word.into())),
        _ if word.contains(':') => word.parse::<Standard>().map(|_| Fec::Standard(word.into())),
        _ => Err(Error::Usage(
            "give polar, none, nr:K:N, dvbs2:normal:RATE, dvbs2:short:RATE, ar4ja:K:RATE or \
             alist:FILE"
                .into(),
        )),
    }
}

impl Args {
    /// Whether format 1 is sent only because nothing asked for another.
    pub fn has_default_format(&self) -> bool {
        self.framing.format.is_default(self.framing.frame)
    }

    /// The design as it was named, which may be a file.
    pub fn design_file(&self) -> Option<&str> {
        self.design.as_deref()
    }

    /// The transmitter's settings, and the design that a receiver will need.
    pub fn settings(&self) -> Result<(TxSettings, Option<Design>)> {
        self.settings_among(&[])
    }

    /// A built-in mode, in the format of the first mode and the `others`.
    pub fn named_among(&self, name: &str, others: &[&str]) -> Result<Mode> {
        self.framing.named_among(name, &[others, &[&self.mode]].concat())
    }

    /// The settings of a transmission that goes on to use the `others` modes.
    pub fn settings_among(&self, others: &[&str]) -> Result<(TxSettings, Option<Design>)> {
        let design = self.design.as_deref().map(load_design).transpose()?;
        let mode = match &design {
            Some(design) => self.framing.mode_for(design)?,
            None => self.framing.heeded_by(self.named_among(&self.mode, others)?)?,
        };
        Ok((TxSettings { pilots: self.framing.pilots, ..TxSettings::new(mode) }, design))
    }
}

/// A design file, or a design in one word such as `qam:16`.
pub fn load_design(word: &str) -> Result<Design> {
    match DesignSpec::parse(word, &|_| ())? {
        DesignSpec::Fixed(design) => Ok(design),
        _ => Err(Error::Usage(format!(
            "'{word}' is not one fixed constellation; save one with `gam design ... -o FILE`"
        ))),
    }
}

impl Framing {
    /// The air format that the options and `GAM_AIR` choose.
    pub fn air(&self) -> Result<AirFormat> {
        self.format.resolve(self.frame)
    }

    /// The word for another system's code, if `--fec` names one.
    pub fn standard(&self) -> Option<&str> {
        if let Some(Fec::Standard(word)) = &self.fec { Some(word) } else { None }
    }

    /// A built-in mode.
    pub fn named(&self, name: &str) -> Result<Mode> {
        self.named_among(name, &[name])
    }

    /// A built-in mode, in a format that has all of the `others` too unless another is asked for.
    pub fn named_among(&self, name: &str, others: &[&str]) -> Result<Mode> {
        let needs_format_2 = others.iter().any(|other| Mode::needs_format_2(other));
        let air = self.format.air.or(needs_format_2.then_some(2));
        Mode::named_in(name, self.frame, Format { air, ..self.format }.resolve(self.frame)?)
    }

    /// A built-in mode, unless the options for designs ask for another code than it has.
    fn heeded_by(&self, mode: Mode) -> Result<Mode> {
        let name = mode.name();
        require!(
            self.fec.as_ref().is_none_or(|fec| *fec == Fec::Polar),
            "{name} always has its polar code, so --fec applies only to --design; give one such as \
             --design qam:16 in place of --mode, or leave --fec out"
        );
        require!(
            self.rate.is_none_or(|rate| (rate - mode.rate_bits()).abs() < 0.005),
            "{name} always carries {} bit, so --rate applies only to --design; choose another \
             mode from `gam modes`, or leave --rate out",
            mode.rate_bits()
        );
        Ok(mode)
    }

    /// The mode for a design. It logs what fitting the code to it costs.
    pub fn mode_for(&self, design: &Design) -> Result<Mode> {
        if design.alternates_sign() {
            tracing::warn!(
                "the modem does not alternate the signs of {}; make it with --mean subtract to \
                 send it without a mean",
                design.name()
            );
        }
        let rate = match (&self.fec, self.rate) {
            (Some(Fec::Standard(_)), _) => {
                Err("the standards' codes are only simulated, by `gam ber`; send with --fec polar")
            }
            (Some(Fec::None), None) => return Mode::uncoded_in(design, self.frame, self.air()?),
            (Some(Fec::None), Some(_)) => {
                Err("with --fec none the design's entropy is the rate; leave --rate out")
            }
            (_, None) => Err("--design needs --rate BITS, or --fec none"),
            (_, Some(rate)) => Ok(rate),
        };
        let rate = rate.map_err(|why| Error::Usage(why.into()))?;
        let mode = Mode::coded_in(design, rate, self.frame, self.air()?)?;
        let original = design.constellation();
        let sent = mode.constellation();
        let points = original.points().len();
        let kept = sent.points().len();
        if kept < points || (original.entropy_bits() - sent.entropy_bits()).abs() > 1e-6 {
            let [before, after] = [original, sent]
                .map(|constellation| snr_db_for_rate(constellation, mode.rate_bits()));
            let shell = 1 << mode.codec().fair_levels();
            let unused = if kept < points {
                format!(" and uses {kept} of the {points} points")
            } else {
                String::new()
            };
            tracing::info!(
                "{}: the code averages the pmf over shells of {shell} points{unused}, which costs {:.3} dB at this rate",
                design.name(),
                after? - before?
            );
        }
        Ok(mode)
    }
}
