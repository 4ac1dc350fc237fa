//! The three kinds of block, each around a closure.
//!
//! A panic in a FutureSDR block would hang the flowgraph, so here it becomes an error that ends it.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use futuresdr::runtime::dev::prelude::*;

use super::{Control, Item};

type Fill<O> = dyn FnMut(&mut [O]) -> crate::Result<Option<usize>> + Send;
type Process<I, O> = dyn FnMut(&[I], bool, &mut Vec<O>) + Send;
type Drain<I> = dyn FnMut(&[I], bool) -> crate::Result<ControlFlow<()>> + Send;

/// A block that makes items.
#[derive(Block)]
#[blocking]
pub struct Source<O: Item> {
    #[output]
    output: DefaultCpuWriter<O>,
    pub(super) fill: Box<Fill<O>>,
    control: Control,
}

/// A block that turns items into others.
#[derive(Block)]
pub struct Stage<I: Item, O: Item> {
    #[input]
    input: DefaultCpuReader<I>,
    #[output]
    output: DefaultCpuWriter<O>,
    process: Box<Process<I, O>>,
    batch: usize,
    /// Output that waits for room, and how much of it has gone.
    made: Vec<O>,
    sent: usize,
    has_ended: bool,
}

/// A block that uses items up.
#[derive(Block)]
#[blocking]
pub struct Sink<I: Item> {
    #[input]
    input: DefaultCpuReader<I>,
    drain: Box<Drain<I>>,
    control: Control,
}

/// Uses a buffer, one thread at a time.
///
/// FutureSDR's buffers wake the other end while they hold a spin lock. The woken thread often
/// takes the waker's core, and would then spin away its time slice; here it sleeps instead.
fn in_turn<R>(access: impl FnOnce() -> R) -> R {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    access()
}

fn writer<O: Item>() -> DefaultCpuWriter<O> {
    let mut writer = DefaultCpuWriter::default();
    writer.set_min_buffer_size_in_items(O::IN_FLIGHT);
    writer
}

/// The part of the output buffer that may be filled. Buffers are whole pages, which would hold
/// hundreds of frames.
fn room<O: Item>(output: &mut DefaultCpuWriter<O>) -> &mut [O] {
    let (capacity, free) = (output.max_items(), in_turn(|| output.slice()));
    let allowed = O::IN_FLIGHT.saturating_sub(capacity - free.len()).min(free.len());
    &mut free[..allowed]
}

fn guarded<R>(work: impl FnOnce() -> R) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| crate::Error::Failed("a block panicked".into()).into())
}

impl<O: Item> Source<O> {
    /// `fill` writes the start of its slice and returns how much, or `None` at the end. It should
    /// return within a moment even with nothing to give. A slice with no room tells it to close.
    pub fn new(
        control: &Control,
        fill: impl FnMut(&mut [O]) -> crate::Result<Option<usize>> + Send + 'static,
    ) -> Self {
        Self { output: writer(), fill: Box::new(fill), control: control.clone() }
    }

    pub(super) fn control(&self) -> Control {
        self.control.clone()
    }
}

impl<O: Item> Kernel for Source<O> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        self.control.wait_for_start();
        let room = room(&mut self.output);
        if room.is_empty() {
            return Ok(());
        }
        // Half a buffer at a time, so that the reader works on the other half meanwhile.
        let len = room.len().min(O::IN_FLIGHT / 2);
        let filled = if self.control.is_stopped() {
            Ok(None)
        } else {
            guarded(|| (self.fill)(&mut room[..len]))?
        };
        match filled {
            Ok(Some(count)) => in_turn(|| self.output.produce(count)),
            Ok(None) => io.finished = true,
            Err(error) => {
                self.control.fail(error);
                io.finished = true;
            }
        }
        io.call_again = !io.finished;
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if let Err(error) = guarded(|| (self.fill)(&mut []))? {
            self.control.fail(error);
        }
        Ok(())
    }
}

impl<I: Item, O: Item> Stage<I, O> {
    /// `process` gets up to `batch` items at a time, with whether they are the last, and appends
    /// what it makes of them.
    pub fn new(
        batch: usize,
        process: impl FnMut(&[I], bool, &mut Vec<O>) + Send + 'static,
    ) -> Self {
        let (input, process) = (DefaultCpuReader::default(), Box::new(process));
        Self {
            input,
            output: writer(),
            process,
            batch: batch.max(1),
            made: Vec::new(),
            sent: 0,
            has_ended: false,
        }
    }
}

impl<I: Item, O: Item> Kernel for Stage<I, O> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let (is_finished, waiting) = (self.input.finished(), in_turn(|| self.input.slice()));
        // Each use of a buffer wakes a neighbour, so samples go many batches to a turn.
        let (room, turn) =
            (room(&mut self.output), if self.batch == 1 { 1 } else { I::IN_FLIGHT / 2 });
        let (mut taken, mut filled) = (0, 0);
        loop {
            let count = (room.len() - filled).min(self.made.len() - self.sent);
            room[filled..][..count].clone_from_slice(&self.made[self.sent..][..count]);
            (filled, self.sent) = (filled + count, self.sent + count);
            if self.sent < self.made.len() {
                break;
            }
            (io.finished, io.call_again) = (self.has_ended, !self.has_ended && taken >= turn);
            if io.finished || io.call_again || taken == waiting.len() && !is_finished {
                break;
            }
            let batch = &waiting[taken..waiting.len().min(taken + self.batch)];
            (taken, self.sent) = (taken + batch.len(), 0);
            self.has_ended = is_finished && taken == waiting.len();
            self.made.clear();
            guarded(|| (self.process)(batch, self.has_ended, &mut self.made))?;
        }
        in_turn(|| {
            self.input.consume(taken);
            self.output.produce(filled);
        });
        Ok(())
    }
}

impl<I: Item> Sink<I> {
    /// `drain` gets the items with whether they are the last. By breaking it ends the flowgraph.
    pub fn new(
        control: &Control,
        drain: impl FnMut(&[I], bool) -> crate::Result<ControlFlow<()>> + Send + 'static,
    ) -> Self {
        Self {
            input: DefaultCpuReader::default(),
            drain: Box::new(drain),
            control: control.clone(),
        }
    }
}

impl<I: Item> Kernel for Sink<I> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let (is_finished, waiting) = (self.input.finished(), in_turn(|| self.input.slice()));
        let count = waiting.len().min(I::IN_FLIGHT / 2);
        let has_ended = is_finished && count == waiting.len();
        if count > 0 || has_ended {
            let flow = guarded(|| (self.drain)(&waiting[..count], has_ended))?;
            io.finished = flow.map_err(|error| self.control.fail(error))
                != Ok(ControlFlow::Continue(()))
                || has_ended;
            io.call_again = !io.finished;
            in_turn(|| self.input.consume(count));
        }
        Ok(())
    }
}
