//! Simulates batches on several threads, and counts them in order.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;

use super::{Experiment, Limits, Record, Shard};
use crate::Result;
use crate::coding::Decoder;
use crate::error::MeasurementError;

const MOST_THREADS_A_CORE: usize = 4;

/// Takes a record on from where it stands until it is complete, or until `watch`, which sees it
/// after every batch, breaks.
pub fn run(
    experiment: &Experiment,
    record: &mut Record,
    limits: Limits,
    threads: usize,
    mut watch: impl FnMut(&Record) -> ControlFlow<()>,
) -> Result<()> {
    record.draw_frames = experiment.counted_draw();
    if record.is_complete(limits) {
        return Ok(());
    }
    let frames = experiment.batch_frames();
    let Shard { index, count } = record.shard;
    let reached = record.next_frame / frames;
    let mut awaited = reached + (index + count - reached % count) % count;
    let next = AtomicU64::new(awaited);
    std::thread::scope(|scope| {
        let (results, finished) = mpsc::sync_channel(threads);
        // A thread without a batch, or far beyond the cores, would only cost memory.
        let batches = limits.frames.div_ceil(frames).saturating_sub(awaited).div_ceil(count);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        for _ in 0..batches.min(threads.clamp(1, MOST_THREADS_A_CORE * cores) as u64) {
            let results = results.clone();
            let next = &next;
            let started = std::thread::Builder::new().spawn_scoped(scope, move || {
                let mut decoder = Decoder::default();
                loop {
                    let batch = next.fetch_add(count, Ordering::Relaxed);
                    if batch * frames >= limits.frames
                        || results.send((batch, experiment.run_batch(batch, &mut decoder))).is_err()
                    {
                        return;
                    }
                }
            });
            started
                .map_err(|cause| MeasurementError::Threads { threads, cause: cause.to_string() })?;
        }
        drop(results);
        let mut early = BTreeMap::new();
        for (batch, events) in finished {
            early.insert(batch, events?);
            while let Some(events) = early.remove(&awaited) {
                awaited += count;
                record.advance(events, awaited * frames, limits);
                if watch(record).is_break() || record.is_complete(limits) {
                    return Ok(());
                }
            }
        }
        // No batch of this shard lies below the limit.
        record.next_frame = limits.frames;
        Ok(())
    })
}
