//! The options that choose how frames are made, which `tx` and `loopback` share.

use super::numbers::finite;
use super::recipe::Source;
use crate::analysis::snr_db_for_rate;
use crate::constellation::Design;
use crate::frame::{FrameLength, Mode, Pilots};
use crate::link::TxSettings;
use crate::{Error, Result};

pub const DEFAULT_MODE: &str = "pb-4";

#[derive(clap::Args, Clone, Debug)]
#[group(id = "scheme")]
#[command(next_help_heading = "Mode")]
pub struct Args {
    /// A built-in mode (see `gam modes`)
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
    /// Frame length: short, normal or long
    #[arg(long, default_value_t)]
    pub frame: FrameLength,
    /// sparse, or none to rely on the spiral after the head
    #[arg(long, default_value_t)]
    pub pilots: Pilots,
    /// Payload bits a data symbol for --design, to 0.01
    #[arg(long, value_name = "BITS", value_parser = finite, requires = "design")]
    pub rate: Option<f64>,
    /// Error correction for --design [default: polar]
    #[arg(long, requires = "design")]
    pub fec: Option<Fec>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Fec {
    /// The multilevel polar code, at --rate
    Polar,
    /// Uncoded, with the design's exact pmf
    None,
}

impl Args {
    /// The transmitter's settings, and the design that a receiver will need.
    pub fn settings(&self) -> Result<(TxSettings, Option<Design>)> {
        let design = self.design.as_deref().map(load_design).transpose()?;
        let mode = match &design {
            Some(design) => self.framing.mode_for(design)?,
            None => Mode::named(&self.mode, self.framing.frame)?,
        };
        Ok((TxSettings { pilots: self.framing.pilots, ..TxSettings::new(mode) }, design))
    }
}

/// A design file, or a design in one word such as `qam:16`.
pub fn load_design(word: &str) -> Result<Design> {
    match Source::parse(word, &|_| ())? {
        Source::Fixed(design) => Ok(design),
        _ => Err(Error::Usage(format!(
            "'{word}' is not one fixed constellation; save one with `gam design ... -o FILE`"
        ))),
    }
}

impl Framing {
    /// The mode for a design. It logs what fitting the code to it costs.
    pub fn mode_for(&self, design: &Design) -> Result<Mode> {
        let rate = match (self.fec, self.rate) {
            (Some(Fec::None), None) => return Mode::uncoded(design, self.frame),
            (Some(Fec::None), Some(_)) => {
                Err("with --fec none the design's entropy is the rate; leave --rate out")
            }
            (_, None) => Err("--design needs --rate BITS, or --fec none"),
            (_, Some(rate)) => Ok(rate),
        };
        let mode = Mode::coded(design, rate.map_err(|why| Error::Usage(why.into()))?, self.frame)?;
        let (original, sent) = (design.constellation(), mode.constellation());
        let (points, kept) = (original.points().len(), sent.points().len());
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
