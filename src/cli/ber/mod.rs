//! `gam ber --mode pb-5,qam-5 --snr 15:17:0.25`: the options, and the run that they describe.

pub mod charts;
mod rows;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::numbers::{Range, at_least_one, count, finite, seconds, size};
use super::output::check_folder;
use super::recipe::Labels;
use super::scheme::{DEFAULT_MODE, Framing, load_design};
use super::signals::Signals;
use super::status::Status;
use super::{impairments, sheet};
use crate::blocks::Control;
use crate::channel::Impairments;
use crate::constellation::Design;
use crate::dsp::to_db;
use crate::error::{MeasurementError, require};
use crate::frame::{AirFormat, Mode, Pilots};
use crate::iq::Paths;
use crate::phy::Backoff;
use crate::polar::DEFAULT_LIST;
use crate::sim::{Budget, Candidate, Limits, Setup, Shard, Subject, Sweep, Synchronisation, Tally};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  gam ber --mode pb-5,qam-5 --snr 15:17:0.25 --plot ber.svg
  gam ber --mode pb-5 --snr 15.5:17:0.5 --sync real --profile hackrf --csv
  gam ber --mode pb-5 --air 2 --sync real --backoff best --peak-limit full-scale --snr 22:24
  gam ber --mode all --target-fer 1e-2 --plot modes.svg
  gam ber --design qam:16 --fec none --labels gray --ebn0 4:12:2
  parallel gam ber --mode pb-5 --snr 16.2 --frames 1M --shard {}/8 --results {}.json ::: $(seq 8)
  gam merge ?.json";

const DEFAULT_FRAMES: u64 = 10_000;
const DEFAULT_ERRORS: u64 = 100;
/// The curves are so steep that this many errors place a threshold within about 0.02 dB.
const SEARCH_ERRORS: u64 = 20;

/// Measure bit, frame and symbol error rates by simulation
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("where").required(true).args(["snr", "ebn0", "target_fer"]))]
pub struct Args {
    /// Built-in modes; a family (pb, gb, disc, qam) or `all` stands for its modes [default: pb-4]
    #[arg(long, value_name = "M[,M...]", value_delimiter = ',')]
    mode: Vec<String>,
    /// Design files, or words such as qam:16
    #[arg(long, value_name = "FILE[,FILE...]")]
    design: Vec<String>,
    #[command(flatten)]
    framing: Framing,
    /// Label the QAM and PSK among the designs as textbooks do [default: as they are]
    #[arg(long, ignore_case = true, requires = "design")]
    labels: Option<Labels>,
    /// Es/N0 in dB: 5, -2:10:0.5 or 3,6,9
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true)]
    snr: Option<Range>,
    /// Eb/N0 in dB, in place of --snr
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true)]
    ebn0: Option<Range>,
    /// Search for the Es/N0 at which each mode has this frame error rate
    #[arg(long, value_name = "FER", value_parser = finite, conflicts_with = "shard")]
    target_fer: Option<f64>,
    /// What lies between mapper and decoder
    #[arg(long, default_value = "ideal")]
    sync: Sync,
    /// Put the mean power this far below full scale by clipping and filtering; `best` needs the
    /// least peak power [default: no clipping]
    #[arg(long, value_name = "DB|best")]
    backoff: Option<Backoff>,
    /// Take phase and gain from the pilots alone, to see what the spiral adds
    #[arg(long)]
    pilots_only: bool,
    /// The longest decoding list, up to 128
    #[arg(long, default_value_t = DEFAULT_LIST, value_parser = size)]
    list: usize,
    /// Chooses the data, the noise and the channel
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// End a point after this many frames [default: 10k, or what --target-fer needs]
    #[arg(long, value_name = "MAX", value_parser = count)]
    frames: Option<u64>,
    /// End a point after this many frame errors, or under fading draws with any; shards share them
    /// [default: 100, or 20 with --target-fer]
    #[arg(long, value_name = "ENOUGH", value_parser = count)]
    errors: Option<u64>,
    /// Draw the channel anew after this many frames, and count draws as the independent trials
    /// [default: 4 under fading]
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    draw_frames: Option<u64>,
    /// End a point after this long, such as 30s or 10min
    #[arg(long, value_parser = seconds)]
    time: Option<f64>,
    /// Threads to simulate on [default: all cores]
    #[arg(long, value_parser = at_least_one)]
    threads: Option<u64>,
    /// Keep the run in this file as it goes, and resume from it if it exists
    #[arg(long, visible_alias = "resume", value_name = "FILE")]
    results: Option<PathBuf>,
    /// Simulate share I of N, for `gam merge`
    #[arg(long, value_name = "I/N", requires = "results")]
    shard: Option<Shard>,
    #[command(flatten)]
    output: sheet::Args,
    #[command(flatten)]
    impairments: impairments::Args,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Sync {
    /// Only noise, at symbol level
    Ideal,
    /// Pulses, the channel and the whole receiver
    Real,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let setup = self.setup()?;
        let mut budget = Budget::new(self.limits(&setup)?);
        budget.seconds = self.time;
        budget.threads = self.threads.map_or(budget.threads, |threads| threads as usize);
        let candidates = self.candidates()?;
        self.output.check()?;
        self.results.as_deref().map_or(Ok(()), check_folder)?;
        Paths::default()
            .reads(self.design_words())
            .writes(&self.results)
            .writes(&self.output.plot)
            .prints()
            .check()?;
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        let mut sweep = Sweep::open(setup.clone(), shard, budget, self.results.as_deref())?;
        let control = Control::default();
        Signals::stop(&control)?;
        if setup.impairments().is_some_and(|channel| channel.peak_limit.is_some()) {
            tracing::info!("Es/N0, Eb/N0 and the gap count the peak limit, and not the mean power");
        }
        if setup.trial_frames() > 1 {
            tracing::info!(
                "the frames of one draw of this channel share their fate, so the intervals and --errors count draws"
            );
        }
        match self.target_fer {
            Some(target) => self.search(&mut sweep, &control, &setup, &candidates, target),
            None => self.sweep(&mut sweep, &control, &setup, &candidates),
        }?;
        sweep.verdict()
    }

    fn sweep(
        &self,
        sweep: &mut Sweep,
        control: &Control,
        setup: &Setup,
        candidates: &[Candidate],
    ) -> Result<()> {
        let mut plan = Vec::new();
        for candidate in candidates {
            let offset_db = to_db(setup.counted_rate_bits(&candidate.mode));
            let from_ebn0 = self.ebn0.iter().flat_map(|range| &range.0).map(|db| db + offset_db);
            let levels = self.snr.iter().flat_map(|range| range.0.clone()).chain(from_ebn0);
            // Rounded, so that shards on other platforms agree on the point.
            plan.extend(levels.map(|snr_db| (candidate, (snr_db * 1e9).round() / 1e9)));
        }
        sweep.plan(&plan)?;
        let mut sheet = self.output.sheet(candidates.iter().map(|candidate| &*candidate.name));
        for (candidate, snr_db) in plan {
            let row = sweep.measure(candidate, snr_db, &mut watcher(control))?;
            if row.counts.frames > 0 {
                sheet.add(row)?;
            }
            if sweep.verdict().is_err() {
                break;
            }
        }
        sheet.finish(|rows| charts::error_rates(setup, rows, self.ebn0.is_some()))
    }

    fn search(
        &self,
        sweep: &mut Sweep,
        control: &Control,
        setup: &Setup,
        candidates: &[Candidate],
        target: f64,
    ) -> Result<()> {
        let mut sheet = self.output.sheet(candidates.iter().map(|candidate| &*candidate.name));
        let mut failure = Ok(());
        for candidate in candidates {
            let found = sweep.search(candidate, target, &mut watcher(control));
            match found {
                Ok(crossing) => sheet.add(crossing)?,
                Err(Error::Measurement(MeasurementError::Interrupted { .. })) => break,
                // One mode that never reaches the target does not cost the others their results.
                Err(
                    why @ (Error::Failed(_) | Error::Measurement(MeasurementError::TooFewFrames)),
                ) => {
                    tracing::warn!("{}: {}", candidate.name, super::advice::explain(&why, "ber"));
                    failure = Err(Error::Failed(format!("{} has no threshold", candidate.name)));
                }
                Err(error) => return Err(error),
            }
        }
        sheet.finish(|crossings| charts::crossings(setup, target, crossings)).and(failure)
    }

    fn setup(&self) -> Result<Setup> {
        let impairments = self.impairments.impairments()?;
        let Framing { frame, pilots, .. } = self.framing;
        require!(
            !self.pilots_only || self.sync == Sync::Real && pilots == Pilots::Sparse,
            "--pilots-only needs --sync real, and pilots"
        );
        let synchronisation = if self.sync == Sync::Real {
            Synchronisation::Real(Box::new(impairments), pilots)
        } else {
            require!(
                impairments == Impairments::default()
                    && self.backoff.is_none()
                    && self.draw_frames.is_none()
                    && pilots == Pilots::Sparse,
                "ideal synchronisation has no channel but noise, and no pilots or back-off; add --sync real"
            );
            Synchronisation::Ideal
        };
        Ok(Setup {
            synchronisation,
            list: self.list,
            uses_spiral: !self.pilots_only,
            seed: self.seed,
            backoff: self.backoff,
            draw_frames: self.draw_frames,
            ..Setup::new(frame, self.framing.air()?)
        })
    }

    fn limits(&self, setup: &Setup) -> Result<Limits> {
        let errors =
            self.errors.unwrap_or(self.target_fer.map_or(DEFAULT_ERRORS, |_| SEARCH_ERRORS));
        require!(errors > 0, "--errors is 0; give 1 or more");
        let mut frames = self.frames.unwrap_or(DEFAULT_FRAMES);
        if let Some(target) = self.target_fer {
            require!((1e-9..=0.9).contains(&target), "--target-fer is {target}; give 1e-9 to 0.9");
            let needed = ((errors as f64 / target) as u64).saturating_mul(setup.trial_frames());
            frames = self.frames.unwrap_or(needed.min(Limits::MAX_FRAMES));
            require!(
                frames as f64 * target >= 1.0,
                "{} cannot show a frame error rate of {target}; raise --frames",
                crate::text::counted(frames, "frame")
            );
        }
        Ok(Limits { frames, errors })
    }

    fn design_words(&self) -> impl Iterator<Item = &str> {
        // A comma may be part of a file's name.
        self.design.iter().flat_map(|words| {
            words.splitn(if Path::new(words).exists() { 1 } else { usize::MAX }, ',')
        })
    }

    fn designs(&self) -> Result<Vec<Design>> {
        let designs = self.design_words().map(load_design).collect::<Result<Vec<_>>>()?;
        if self.labels.is_none() {
            return Ok(designs);
        }
        let relabelled: Vec<_> = designs.iter().map(Design::with_gray_labels).collect();
        require!(
            relabelled.iter().any(Option::is_some),
            "only square QAM, and PSK with a power of two, have Gray labels; leave --labels out"
        );
        Ok(relabelled
            .into_iter()
            .zip(designs)
            .map(|(gray, design)| gray.unwrap_or(design))
            .collect())
    }

    fn candidates(&self) -> Result<Vec<Candidate>> {
        let default = (self.mode.is_empty() && self.design.is_empty()).then_some(DEFAULT_MODE);
        let mut subjects = Vec::new();
        for word in self.mode.iter().map(|word| word.trim()).chain(default) {
            let is_all = word.eq_ignore_ascii_case("all");
            let air = if is_all { self.framing.air()? } else { AirFormat::V2Spread };
            let mut names = Mode::names_in(air, self.framing.frame);
            names.retain(|name| {
                ["all", charts::family(name)].iter().any(|group| word.eq_ignore_ascii_case(group))
            });
            for name in if names.is_empty() { vec![word.to_owned()] } else { names } {
                let mode = self.framing.named(&name)?;
                subjects.push((Subject::Mode(mode.name().into()), mode));
            }
        }
        for design in self.designs()? {
            let subject = Subject::Design { text: design.to_string(), rate: self.framing.rate };
            subjects.push((subject, self.framing.mode_for(&design)?));
        }
        Ok(Candidate::all(subjects))
    }
}

/// Shows a point's progress until it is dropped, and passes on Ctrl-C.
fn watcher(control: &Control) -> impl FnMut(Tally) -> ControlFlow<()> {
    let status = Status::new();
    move |tally| {
        status.show(|| tally.to_string());
        if control.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
