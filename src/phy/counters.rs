//! The tally of a radio's samples and mishaps.

use serde::Serialize;

/// What has happened on a stream since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counters {
    /// Samples returned to the caller or taken from it. Padding does not count.
    pub samples: u64,
    /// Times that the receiver lost samples because they were not read soon enough.
    pub overflows: u64,
    /// Times that the transmitter ran dry within the signal, which cuts a frame.
    pub underflows: u64,
    /// Transfers that the driver reported as damaged, out of sequence or late.
    pub corruptions: u64,
    /// Reads and writes that moved nothing in their time.
    pub timeouts: u64,
    /// Writes of which the driver took only a part. The rest was sent after it.
    pub partial_writes: u64,
    /// Transmitted samples that were past full scale or not numbers.
    pub clipped: u64,
}
