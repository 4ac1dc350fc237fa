//! Errors, warnings, JSON, progress and Ctrl-C.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use gam_modem::{Complex32, Error};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How often a long call takes the GIL, to report and to look for Ctrl-C.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Samples between two looks at the clock.
pub const PIECE_SAMPLES: usize = 1 << 16;

pub type Samples<'py> = PyReadonlyArray1<'py, Complex32>;
pub type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// Called with the share that is done, if that is known, and a line of text.
pub type Callback = Option<Py<PyAny>>;

/// Lets `?` turn the library's errors into Python's.
pub struct Failure(PyErr);
pub type Result<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        Self(match error {
            Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
            Error::Recording(_) => PyValueError::new_err(message),
            _ if error.is_usage() => PyValueError::new_err(message),
            _ => PyRuntimeError::new_err(message),
        })
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        invalid(error)
    }
}

impl From<numpy::AsSliceError> for Failure {
    fn from(error: numpy::AsSliceError) -> Self {
        invalid(error)
    }
}

impl From<Failure> for PyErr {
    fn from(Failure(error): Failure) -> Self {
        error
    }
}

/// A `ValueError`.
pub fn invalid(cause: impl std::fmt::Display) -> Failure {
    Failure(PyValueError::new_err(cause.to_string()))
}

pub fn check_finite(samples: &[Complex32]) -> Result<()> {
    // Without an early exit the loop vectorises.
    if samples.iter().fold(true, |finite, x| finite & x.re.is_finite() & x.im.is_finite()) {
        return Ok(());
    }
    Err(invalid("a value is NaN, infinite or too large for complex64; remove or replace it"))
}

/// Runs a call without the GIL, and raises what the library warns of as Python's warnings.
pub fn passing_on_warnings<R: Send>(
    py: Python,
    call: impl FnOnce() -> Result<R> + Send,
) -> Result<R> {
    let lines = Inbox::default();
    let writer = lines.clone();
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(tracing::Level::WARN)
        .with_writer(move || writer.clone())
        .with_ansi(false)
        .with_level(false)
        .with_target(false)
        .without_time()
        .finish();
    let result = py.detach(|| tracing::subscriber::with_default(subscriber, call));
    for line in String::from_utf8_lossy(&lines.take()).lines() {
        py.import("warnings")?.call_method1("warn", (line.trim(), py.None(), 2))?;
    }
    result
}

/// Bytes that Python has not yet taken.
#[derive(Clone, Default)]
pub struct Inbox(Arc<Mutex<Vec<u8>>>);

impl Inbox {
    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Write for Inbox {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// A stage that Python may call from any thread, until it is finished.
pub struct Stage<T>(Mutex<Option<T>>);

impl<T> Stage<T> {
    pub fn new(stage: T) -> Self {
        Self(Mutex::new(Some(stage)))
    }

    fn lock(&self) -> MutexGuard<'_, Option<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Only without the GIL, which a call in progress may be waiting for.
    pub fn with<R>(&self, call: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        call(self.lock().as_mut().ok_or_else(finished)?)
    }

    pub fn take(&self) -> Result<T> {
        self.lock().take().ok_or_else(finished)
    }
}

fn finished() -> Failure {
    invalid("the stream has been finished; make a new object for another")
}

/// Keeps a long call in touch with Python.
pub struct Watch {
    callback: Callback,
    due: Cell<Instant>,
    failure: RefCell<Option<Failure>>,
}

/// What [`Watch::abandoning`] unwinds with.
struct Abandoned;

impl Watch {
    pub fn new(callback: Callback) -> Self {
        Self {
            callback,
            due: Cell::new(Instant::now() + POLL_INTERVAL),
            failure: RefCell::default(),
        }
    }

    /// Fails on Ctrl-C, or if the callback raises.
    pub fn poll(&self, share: Option<f64>, text: impl FnOnce() -> String) -> Result<()> {
        if Instant::now() < self.due.get() {
            return Ok(());
        }
        Python::attach(|py| {
            py.check_signals()?;
            self.callback.as_ref().map(|callback| callback.call1(py, (share, text()))).transpose()
        })?;
        self.due.set(Instant::now() + POLL_INTERVAL);
        Ok(())
    }

    /// Calls `step` with each piece of `items`.
    pub fn in_pieces<T>(
        &self,
        items: &[T],
        size: usize,
        what: &str,
        mut step: impl FnMut(&[T]) -> Result<()>,
    ) -> Result<()> {
        for (index, piece) in items.chunks(size).enumerate() {
            let done = index * size;
            self.poll(Some(done as f64 / items.len() as f64), || {
                format!("{done} of {} {what}", items.len())
            })?;
            step(piece)?;
        }
        Ok(())
    }

    /// For a progress callback that cannot refuse to go on: leaves [`abandoning`](Self::abandoning).
    pub fn poll_or_abandon(&self, share: Option<f64>, text: impl FnOnce() -> String) {
        if let Err(failure) = self.poll(share, text) {
            self.failure.replace(Some(failure));
            resume_unwind(Box::new(Abandoned));
        }
    }

    /// Runs a computation that keeps no state outside itself, and so may be left at any point.
    pub fn abandoning<R>(&self, compute: impl FnOnce() -> gam_modem::Result<R>) -> Result<R> {
        match catch_unwind(AssertUnwindSafe(compute)) {
            Ok(result) => Ok(result?),
            Err(payload) => Err(self.failure.take().unwrap_or_else(|| resume_unwind(payload))),
        }
    }
}
