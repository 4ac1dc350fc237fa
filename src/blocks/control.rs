//! How a flowgraph is stopped, and how an error gets out of it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use crate::{Error, Result};

/// Shared by a flowgraph's sources and sinks and by whoever runs it.
///
/// FutureSDR's own stop drops what is in flight, and its errors lose their cause. Stopping here
/// ends the sources, so that the rest drains, and the first error is kept whole.
#[derive(Clone, Default)]
pub struct Control {
    stop: Arc<AtomicBool>,
    error: Arc<Mutex<Option<Error>>>,
    starting: Arc<RwLock<()>>,
}

impl Control {
    /// Asks the sources to end.
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    /// Whether the sources have been asked to end, or a block has failed.
    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Takes the first error that a block met.
    pub fn outcome(&self) -> Result<()> {
        self.error.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    /// Holds the sources back during `start`. FutureSDR starts its blocks one by one, and a block
    /// that hears of its input's end before its own start forgets it and waits for ever.
    pub(crate) fn holding_sources<R>(&self, start: impl FnOnce() -> R) -> R {
        let _held = self.starting.write();
        start()
    }

    pub(super) fn wait_for_start(&self) {
        drop(self.starting.read());
    }

    pub(crate) fn fail(&self, error: Error) {
        self.error.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.stop();
    }
}
