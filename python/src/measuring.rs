//! Error rates by simulation.

use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use gam_modem::frame::{AirFormat, FrameLength, Pilots};
use gam_modem::sim::{
    self, Budget, Candidate, Limits, OwnChannel, Setup, Shard, StandardCode, Subject,
    Synchronisation, Tally,
};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::analysis::Design;
use crate::coding::Mode;
use crate::support::{Callback, Result, Samples, Stage, Watch, invalid, passing_on_warnings};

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
    fec: Option<String>,
    iterations: Option<usize>,
    fading: Option<String>,
    /// The user's own channel.
    function: Option<Py<PyAny>>,
}

/// The first exception from the user's channel, on its way from a worker thread to the caller.
type Raised = Arc<Mutex<Option<PyErr>>>;

fn own_channel(function: Py<PyAny>, raised: Raised) -> OwnChannel {
    let function = AssertUnwindSafe(function);
    OwnChannel::new(move |signal, noise_power, seed| {
        let function = &function;
        let called = Python::attach(|py| -> PyResult<_> {
            let result =
                function.call1(py, (PyArray1::from_slice(py, signal), noise_power, seed))?;
            let (heard, variances): (Samples, Option<PyReadonlyArray1<f32>>) =
                result.extract(py)?;
            *signal = heard.as_array().to_vec();
            Ok(variances.map(|variances| variances.as_array().to_vec()))
        });
        called.map_err(|error| {
            raised.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
            gam_modem::Error::Failed("the channel function raised an exception".into())
        })
    })
}

/// A run with one mode.
#[pyclass(frozen)]
pub struct Sweep {
    stage: Stage<sim::Sweep>,
    candidate: Candidate,
    raised: Raised,
    #[pyo3(get)]
    counted_rate: f64,
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(
        py: Python,
        mode: Option<&Mode>,
        design: Option<&Design>,
        rate: Option<f64>,
        options: Options,
    ) -> Result<Self> {
        let mode = mode.map(|mode| mode.0.clone());
        let mut setup = match &mode {
            Some(mode) => Setup::new(mode.length(), mode.air()),
            None => Setup::new(FrameLength::default(), AirFormat::default()),
        };
        let raised = Raised::default();
        setup.own_channel = options.function.map(|function| own_channel(function, raised.clone()));
        setup.fading = options.fading.map(|text| text.parse()).transpose()?;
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
        let iterations = options.iterations.unwrap_or(StandardCode::DEFAULT_ITERATIONS);
        let subject = match (design, &options.fec, &mode) {
            (Some(design), Some(fec), _) => {
                Subject::Standard(py.detach(|| StandardCode::new(&design.0, fec, iterations))?)
            }
            (Some(design), None, _) => Subject::Design { text: design.0.to_string(), rate },
            (None, _, Some(mode)) => Subject::Mode(mode.name().into()),
            (None, _, None) => return Err(invalid("a mode or a design is needed")),
        };
        let mode = mode.map_or_else(|| subject.mode(&setup), Ok)?;
        let candidate = Candidate::all([(subject, mode)]).remove(0);
        let counted_rate = setup.candidate_rate_bits(&candidate);
        let sweep = passing_on_warnings(py, || {
            Ok(sim::Sweep::open(setup, Shard::WHOLE, budget, options.results.as_deref())?)
        })?;
        Ok(Self { stage: Stage::new(sweep), candidate, raised, counted_rate })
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
        if let Some(error) = self.raised.lock().unwrap_or_else(PoisonError::into_inner).take() {
            return Err(error.into());
        }
        Ok(serde_json::to_string(&polled.and(result)?)?)
    }
}
