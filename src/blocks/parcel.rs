//! Whole frames as items of a stream, which gives them order and back-pressure.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use futuresdr::runtime::dev::prelude::CpuSample;
use num_complex::Complex32;

/// What may travel between blocks.
pub trait Item: CpuSample {
    /// The most that may wait in a buffer.
    const IN_FLIGHT: usize;
}

impl Item for Complex32 {
    const IN_FLIGHT: usize = 1 << 17;
}

impl Item for f32 {
    const IN_FLIGHT: usize = 1 << 17;
}

impl<T: Send + 'static> Item for Parcel<T> {
    const IN_FLIGHT: usize = 4;
}

/// A value that its one reader takes out of the stream.
///
/// FutureSDR's buffers start as zeroed memory, which here means an empty parcel.
#[repr(transparent)]
pub struct Parcel<T>(Option<Arc<Mutex<Option<T>>>>);

impl<T> Parcel<T> {
    /// Wraps a value.
    pub fn new(value: T) -> Self {
        Self(Some(Arc::new(Mutex::new(Some(value)))))
    }

    /// The value, the first time that it is asked for.
    pub fn take(&self) -> Option<T> {
        self.0.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl<T> Default for Parcel<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Clone for Parcel<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Parcel<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Parcel")
    }
}
