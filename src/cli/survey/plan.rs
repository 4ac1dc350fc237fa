//! The options that make a survey's plan.

use crate::Result;
use crate::cli::numbers::{Range, at_least_one};
use crate::cli::scheme::Switch;
use crate::frame::{AirFormat, FrameLength, Mode, Pilots};
use crate::phy::Backoff;
use crate::survey::Plan;

const DEFAULT_FAMILY: &str = "pb";
/// The test frames of all steps take about this long, unless their number is given.
const DEFAULT_S: f64 = 26.0;

#[derive(clap::Args)]
#[group(id = "plan", requires = "sender", multiple = true)]
#[command(next_help_heading = "Plan, which only the sender needs")]
pub struct Args {
    /// Modes or whole families, such as pb-2,pb-5,qam (see `gam modes`) [default: pb]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    mode: Vec<String>,
    /// Frame lengths, such as short,normal [default: normal]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    frame: Vec<FrameLength>,
    /// Overall transmit gains, such as 10,20 or 10:30:5; none above them is ever set [default: the
    /// radio's usual one]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    tx_gain: Option<Range>,
    /// Test frames in each step [default: what fits into 30 s, from 10 to 1000]
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    frames: Option<u64>,
    /// Put the mean power this far below full scale [default: best, and in format 1 no clipping]
    #[arg(long, value_name = "DB|best")]
    backoff: Option<Backoff>,
    /// Air format of the test frames [default: 2]
    #[arg(long, value_name = "1|2")]
    air: Option<u8>,
    /// Spread each symbol over the frame [default: on in format 2]
    #[arg(long, ignore_case = true)]
    spread: Option<Switch>,
    /// sparse, or none to rely on the spiral after the head [default: sparse]
    #[arg(long)]
    pilots: Option<Pilots>,
}

impl Args {
    pub fn plan(&self, symbol_rate_hz: f64) -> Result<Plan> {
        let lengths =
            if self.frame.is_empty() { &[FrameLength::default()] } else { &self.frame[..] };
        let mut modes = Vec::new();
        for &length in lengths {
            let spread = self.spread.map(|switch| switch == Switch::On);
            let air = AirFormat::choose(self.air.or(Some(2)), spread, length)?;
            for name in self.names(length) {
                modes.push(Mode::named_in(&name, length, air)?);
            }
        }
        let mut plan = Plan::new(&modes);
        plan.pilots = self.pilots.unwrap_or_default();
        let clips = modes.iter().all(|mode| mode.air().descriptor().has_backoff_by_default);
        plan.backoff = self.backoff.or(clips.then_some(Backoff::Best));
        plan.gains_db = self.tx_gain.clone().map(|gains| gains.0).unwrap_or_default();
        plan.gains_db.sort_by(f64::total_cmp);
        plan.gains_db.dedup();
        match self.frames {
            Some(frames) => plan.frames = frames.try_into().unwrap_or(u32::MAX),
            None => plan.fit_frames(DEFAULT_S * symbol_rate_hz),
        }
        plan.validate().map(|()| plan)
    }

    /// The modes, with each family written out.
    fn names(&self, length: FrameLength) -> Vec<String> {
        let default = [DEFAULT_FAMILY.to_owned()];
        let words = if self.mode.is_empty() { &default } else { &self.mode[..] };
        let written_out = |word: &String| {
            let prefix = format!("{}-", word.trim().to_lowercase());
            let mut family = Mode::names_in(AirFormat::V2Spread, length);
            family.retain(|name| name.starts_with(&prefix));
            if family.is_empty() { vec![word.trim().to_owned()] } else { family }
        };
        words.iter().flat_map(written_out).collect()
    }
}
