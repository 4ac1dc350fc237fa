//! Turns a receiver's frames into the document at `/state`.

mod bench;
#[cfg(feature = "host")]
mod live;
pub(crate) mod meter;
mod scope;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) use self::bench::{Bench, Rates};
#[cfg(feature = "host")]
pub use self::live::Instruments;

/// The time from one document to the next.
pub(crate) const TICK: Duration = Duration::from_millis(200);

/// What is shared here is only for show, so a panic elsewhere is no reason to refuse it.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps the JSON short.
pub(crate) fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}
