//! What sources, stages and sinks share.
//!
//! A panic in a FutureSDR block would hang the flowgraph, so here it becomes an error that ends it.
//!
//! A block that knows about bursts gets its items in runs, each with the edge that precedes it. Any
//! other drops the marks, since it may delay its items by any amount.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use futuresdr::runtime::dev::prelude::*;

use super::Item;

/// Received frames that are waiting go on together, up to this many, for one wake-up.
pub const GROUP_FRAMES: usize = 4;

/// Uses a buffer, one thread at a time.
///
/// FutureSDR's buffers wake the other end while they hold a spin lock. The woken thread often
/// takes the waker's core, and would then spin away its time slice; here it sleeps instead.
pub fn in_turn<R>(access: impl FnOnce() -> R) -> R {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    access()
}

pub fn writer<O: Item>() -> DefaultCpuWriter<O> {
    let mut writer = DefaultCpuWriter::default();
    writer.set_min_buffer_size_in_items(O::IN_FLIGHT.max(2 * GROUP_FRAMES));
    writer
}

/// The part of the output buffer that may be filled. Buffers are whole pages, which would hold
/// hundreds of frames.
pub fn room<O: Item>(output: &mut DefaultCpuWriter<O>, in_flight: usize) -> &mut [O] {
    let capacity = output.max_items();
    let free = in_turn(|| output.slice());
    let allowed = in_flight.saturating_sub(capacity - free.len()).min(free.len());
    &mut free[..allowed]
}

pub fn guarded<R>(work: impl FnOnce() -> R) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| crate::Error::Failed("a block panicked".into()).into())
}
