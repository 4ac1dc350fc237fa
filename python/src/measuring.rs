//! Error rates by simulation.

use std::ops::ControlFlow;
use std::path::PathBuf;

use gam_modem::frame::Pilots;
use gam_modem::sim::{
    self, Budget, Candidate, Limits, Setup, Shard, Subject, Synchronisation, Tally,
};
use pyo3::prelude::*;

use crate::analysis::Design;
use crate::coding::Mode;
use crate::support::{Callback, Result, Stage, Watch, passing_on_warnings};

/// The keywords of `gam_modem.ber`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    frames: u64,
    /// Whether `frames` counts independent trials, which under fading are draws.
    counts_trials: bool,
    draw_frames: Option<u64>,
    errors: u64,
    seconds: Option<f64>,
    threads: Option<usize>,
    seed: u64,
    list_size: usize,
    /// The profile and the changes to it, for real synchronisation.
    channel: Option<(String, String)>,
    pilots: bool,
    backoff: Option<String>,
    results: Option<PathBuf>,
}

/// A run with one mode.
#[pyclass(frozen)]
pub struct Sweep {
    stage: Stage<sim::Sweep>,
    candidate: Candidate,
    #[pyo3(get)]
    counted_rate: f64,
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(
        py: Python,
        mode: &Mode,
        design: Option<&Design>,
        rate: Option<f64>,
        options: Options,
    ) -> Result<Self> {
        let mode = mode.0.clone();
        let mut setup = Setup::new(mode.length(), mode.air());
        setup.seed = options.seed;
        setup.list = options.list_size;
        setup.backoff = options.backoff.map(|text| text.parse()).transpose()?;
        if let Some((profile, changes)) = options.channel {
            let impairments = crate::channel::impairments(&profile, &changes)?;
            let pilots = if options.pilots { Pilots::Sparse } else { Pilots::None };
            setup.synchronisation = Synchronisation::Real(Box::new(impairments), pilots);
        }
        setup.draw_frames = options.draw_frames;
        let frames = if options.counts_trials {
            options.frames.saturating_mul(setup.trial_frames()).min(Limits::MAX_FRAMES)
        } else {
            options.frames
        };
        let mut budget = Budget::new(Limits { frames, errors: options.errors });
        budget.seconds = options.seconds;
        budget.threads = options.threads.unwrap_or(budget.threads);
        let subject = match design {
            Some(design) => Subject::Design { text: design.0.to_string(), rate },
            None => Subject::Mode(mode.name().into()),
        };
        let counted_rate = setup.counted_rate_bits(&mode);
        let candidate = Candidate::all([(subject, mode)]).remove(0);
        let sweep = passing_on_warnings(py, || {
            Ok(sim::Sweep::open(setup, Shard::WHOLE, budget, options.results.as_deref())?)
        })?;
        Ok(Self { stage: Stage::new(sweep), candidate, counted_rate })
    }

    fn measure(&self, py: Python, snr_db: f64, progress: Callback) -> Result<String> {
        py.detach(|| {
            self.run(progress, |sweep, watch| sweep.measure(&self.candidate, snr_db, watch))
        })
    }

    fn search(&self, py: Python, target_fer: f64, progress: Callback) -> Result<String> {
        py.detach(|| {
            self.run(progress, |sweep, watch| sweep.search(&self.candidate, target_fer, watch))
        })
    }
}

impl Sweep {
    /// The result as JSON. An interruption lets the run save itself, and is then raised.
    fn run<T: serde::Serialize>(
        &self,
        progress: Callback,
        call: impl FnOnce(&mut sim::Sweep, sim::Watch) -> gam_modem::Result<T>,
    ) -> Result<String> {
        let watch = Watch::new(progress);
        let mut polled = Ok(());
        let mut report = |tally: Tally| {
            polled = watch.poll(Some(tally.share()), || tally.to_string());
            if polled.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let result = self.stage.with(|sweep| Ok(call(sweep, &mut report)?));
        Ok(serde_json::to_string(&polled.and(result)?)?)
    }
}
