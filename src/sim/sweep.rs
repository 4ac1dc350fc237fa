//! A run in progress: it simulates points, and keeps the result file current.

use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::results::Results;
use super::{Candidate, Counts, Crossing, Limits, Measurement, OperatingPoint, Setup, Shard};
use crate::Result;
use crate::analysis::{gap_db, snr_db_for_gmi};
use crate::error::{MeasurementError, RunSetting, require};

/// The most work that a killed run loses.
const SAVE_INTERVAL: Duration = Duration::from_secs(10);
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// About the least by which the standards' codes miss the GMI.
const LDPC_GAP_DB: f64 = 0.6;

/// What is spent on each point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Budget {
    /// The frames and errors that end it.
    pub limits: Limits,
    /// The time that ends it.
    pub seconds: Option<f64>,
    /// The threads to simulate on.
    pub threads: usize,
}

impl Budget {
    /// With no limit on time, on all cores.
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            seconds: None,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
        }
    }
}

/// How far a point has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tally<'a> {
    /// What is being measured.
    pub candidate: &'a Candidate,
    /// Where.
    pub snr_db: f64,
    /// The totals so far.
    pub counts: Counts,
    /// This shard's share of the limits.
    pub limits: Limits,
}

impl Tally<'_> {
    /// How near the point is to its first limit, from 0 to 1.
    pub fn share(&self) -> f64 {
        let of_frames = self.counts.frames as f64 / self.limits.frames as f64;
        of_frames.max(self.counts.failed_draws as f64 / self.limits.errors as f64).min(1.0)
    }
}

impl fmt::Display for Tally<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { candidate, snr_db, counts, limits } = self;
        let errors = if counts.draws < counts.frames { "failed draws" } else { "errors" };
        write!(
            f,
            "{} at {snr_db:.2} dB: {errors} {} of {}, frames {} of {}",
            candidate.name, counts.failed_draws, limits.errors, counts.frames, limits.frames
        )
    }
}

/// Sees a point's progress several times a second, and may interrupt the run.
pub type Watch<'a> = &'a mut dyn FnMut(Tally) -> ControlFlow<()>;

/// Measures points and thresholds under one [`Setup`].
///
/// ```
/// use std::ops::ControlFlow;
///
/// use gam_modem::frame::{AirFormat, FrameLength};
/// use gam_modem::sim::{Budget, Candidate, Limits, Setup, Shard, Subject, Sweep};
///
/// let setup = Setup::new(FrameLength::Short, AirFormat::V1);
/// let subject = Subject::Mode("pb-2".into());
/// let candidates = Candidate::all([(subject.clone(), subject.mode(&setup)?)]);
/// let budget = Budget::new(Limits { frames: 20, errors: 20 });
/// let mut sweep = Sweep::open(setup, Shard::WHOLE, budget, None)?;
/// let point = sweep.measure(&candidates[0], 9.0, &mut |_| ControlFlow::Continue(()))?;
/// assert_eq!(point.fer, 0.0);
/// # Ok::<(), gam_modem::Error>(())
/// ```
pub struct Sweep {
    results: Results,
    path: Option<PathBuf>,
    budget: Budget,
    is_interrupted: bool,
}

impl Sweep {
    /// Starts a run. With a `path` it is kept there as it goes, and resumed if the file exists.
    pub fn open(setup: Setup, shard: Shard, budget: Budget, path: Option<&Path>) -> Result<Self> {
        setup.validate()?;
        let Budget { limits: Limits { frames, errors }, threads, .. } = budget;
        require!(
            (1..=Limits::MAX_FRAMES).contains(&frames),
            "a point has 1 to 1e12 frames, not {frames}"
        );
        require!(errors > 0, "a point ends after 1 or more errors, not 0");
        require!((1..=4096).contains(&threads), "there are {threads} threads; give 1 to 4096");
        require!(
            path.is_none() || setup.own_channel.is_none(),
            "a result file cannot tell one channel function from another, so leave it out"
        );
        let has_chosen_draw = setup.draw_frames.is_some();
        let mut results = Results::new(setup, shard);
        if let Some(path) = path.filter(|path| path.metadata().is_ok_and(|file| file.len() > 0)) {
            let kept = Results::load(path)?;
            let usual_draw = results.setup.draw_frames;
            if !has_chosen_draw {
                results.setup.draw_frames = kept.setup.draw_frames;
            }
            let division = (kept.shard != shard).then_some(RunSetting::Shard);
            if let Some(setting) = kept.setup.difference(&results.setup).or(division) {
                return Err(MeasurementError::OtherRun { path: path.to_owned(), setting }.into());
            }
            tracing::info!("resuming from {}", path.display());
            if let Some((own, usual)) = kept.setup.draw_frames.zip(usual_draw)
                && own > usual
            {
                tracing::warn!(
                    "{} goes on with its draws of {own} frames; a new file would have draws of \
                     {usual}, and narrower intervals for the same work",
                    path.display()
                );
            }
            // The file has only the checksum of a recording of noise.
            let setup = results.setup;
            results = kept;
            results.setup = setup;
        }
        tracing::debug!("{:?}, {budget:?}, shard {shard}", results.setup);
        Ok(Self { results, path: path.map(Path::to_owned), budget, is_interrupted: false })
    }

    /// Enters points to come, so that the file tells what is still missing.
    pub fn plan(&mut self, points: &[(&Candidate, f64)]) -> Result<()> {
        for (candidate, snr_db) in points {
            self.results.adopt(&candidate.subject);
            self.results.point(&candidate.subject, *snr_db, self.budget.limits);
        }
        self.save()
    }

    /// Takes one point as far as the budget allows, or until `watch` interrupts it.
    pub fn measure(
        &mut self,
        candidate: &Candidate,
        snr_db: f64,
        watch: Watch,
    ) -> Result<Measurement> {
        require!(snr_db.abs() <= 300.0, "the SNR is {snr_db}; give -300 to 300 dB");
        let Budget { limits, seconds, threads } = self.budget;
        let subject = &candidate.subject;
        self.results.setup.admit(subject)?;
        let experiment = self.results.setup.experiment(subject, &candidate.mode, snr_db);
        self.results.adopt(subject);
        let mut record = self.results.point(subject, snr_db, limits).record.clone();
        let share = record.shard.share_of(limits);
        let start = Instant::now();
        let mut watched_at = None::<Instant>;
        let mut saved_at = start;
        let mut saving = Ok(());
        super::run(&experiment, &mut record, limits, threads, |record| {
            if watched_at.is_none_or(|time| time.elapsed() >= WATCH_INTERVAL) {
                watched_at = Some(Instant::now());
                let tally =
                    Tally { candidate, snr_db, counts: record.counts(&experiment), limits: share };
                self.is_interrupted |= watch(tally).is_break();
            }
            if self.path.is_some() && saved_at.elapsed() >= SAVE_INTERVAL {
                self.results.point(subject, snr_db, limits).record = record.clone();
                saving = self.save();
                saved_at = Instant::now();
            }
            let is_late = seconds.is_some_and(|most| start.elapsed().as_secs_f64() >= most);
            if is_late || saving.is_err() || self.is_interrupted {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        saving?;
        let point = self.results.point(subject, snr_db, limits);
        point.record = record;
        let point = point.clone();
        self.save()?;
        let measurement = Measurement::new(&self.results.setup, candidate, point);
        tracing::debug!(
            "{} at {snr_db:.2} dB took {:.2?}: {:?}",
            candidate.name,
            start.elapsed(),
            measurement.counts
        );
        Ok(measurement)
    }

    /// Finds where a mode's frame error rate crosses the target.
    pub fn search(
        &mut self,
        candidate: &Candidate,
        target_fer: f64,
        watch: Watch,
    ) -> Result<Crossing> {
        require!(
            (1e-9..=0.9).contains(&target_fer),
            "the target is {target_fer}; give 1e-9 to 0.9"
        );
        let is_gentle = candidate.size().symbols <= 1024 || !candidate.is_coded();
        let step_db = match self.results.setup.fading {
            Some(fading) if !fading.is_fast() => 0.5,
            _ if is_gentle => 0.1,
            _ => 0.05,
        };
        let start_db = (self.guess_db(candidate, target_fer)? / step_db).round() * step_db;
        let mut points = Vec::new();
        let snr_db = super::find_threshold(target_fer, start_db, step_db, |snr_db| {
            let point = self.measure(candidate, snr_db, watch)?;
            let counts = point.counts;
            points.push(point);
            self.verdict()?;
            if counts.frame_errors == 0 && (counts.frames as f64) * target_fer < 1.0 {
                return Err(MeasurementError::TooFewFrames.into());
            }
            Ok(counts)
        })?;
        points.sort_by(|a, b| a.at.snr_db.total_cmp(&b.at.snr_db));
        Ok(Crossing {
            at: OperatingPoint::new(&self.results.setup, candidate, snr_db),
            target_fer,
            points,
        })
    }

    /// Where a search starts. A point that fails ends soon, so it is better too low than too high.
    fn guess_db(&self, candidate: &Candidate, target_fer: f64) -> Result<f64> {
        let rate_bits = self.results.setup.candidate_rate_bits(candidate);
        let unfaded_db = match candidate.subject.standard() {
            Some(code) => snr_db_for_gmi(code.design().constellation(), rate_bits)? + LDPC_GAP_DB,
            None => candidate.mode.threshold_db(),
        };
        let Some(fading) = self.results.setup.fading else { return Ok(unfaded_db) };
        let outage_db =
            fading.outage(candidate.size().symbols as usize).snr_db(target_fer, rate_bits);
        Ok(outage_db + gap_db(unfaded_db, rate_bits).unwrap_or(0.0))
    }

    /// Fails if the run was interrupted.
    pub fn verdict(&self) -> Result<()> {
        if self.is_interrupted {
            Err(MeasurementError::Interrupted { path: self.path.clone() }.into())
        } else {
            Ok(())
        }
    }

    fn save(&self) -> Result<()> {
        self.path.as_deref().map_or(Ok(()), |path| self.results.save(path))
    }
}
