//! The three kinds of block, each around a closure.
//!
//! A panic in a FutureSDR block would hang the flowgraph, so here it becomes an error that ends it.
//!
//! A block that knows about bursts gets its items in runs, each with the edge that precedes it. Any
//! other drops the marks, since it may delay its items by any amount.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use super::{Control, Item, edges};
use crate::phy::transmitter::{Edge, Mark};

/// With less, waking a thread would cost more than the work that it then does.
const MIN_BUFFER_ITEMS: usize = 256;
/// Received frames that are waiting go on together, up to this many, for one wake-up.
const GROUP_FRAMES: usize = 4;
/// A fused source reads this many items at a time, which stay in the cache.
const FUSED_PIECE: usize = 1 << 13;
/// It hands on what it has after this many pieces, even if that is nothing.
const FUSED_PIECES: usize = 64;

pub(super) type Fill<O> = dyn FnMut(&mut [O]) -> crate::Result<Option<usize>> + Send;
type Process<I, O> = dyn FnMut(&[I], Option<Edge>, bool, &mut Vec<O>) -> Option<Mark> + Send;
type Drain<I> = dyn FnMut(&[I], Option<Edge>, bool) -> crate::Result<ControlFlow<()>> + Send;

/// A block that makes items.
#[derive(Block)]
#[blocking]
pub struct Source<O: Item> {
    #[output]
    output: DefaultCpuWriter<O>,
    pub(super) fill: Box<Fill<O>>,
    pub(super) control: Control,
    in_flight: usize,
    ends_itself: bool,
    /// Whether its items are all there already, as a file's are.
    is_stored: bool,
    edges: Option<Receiver<Edge>>,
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
    /// The items that it takes before it hands on what it made of them.
    turn: usize,
    in_flight: usize,
    /// Output that waits for room, and how much of it has gone.
    made: Vec<O>,
    sent: usize,
    has_ended: bool,
    /// The marks that have yet to go out, counted from the next item that does.
    marks: VecDeque<Mark>,
}

/// A block that uses items up.
#[derive(Block)]
#[blocking]
pub struct Sink<I: Item> {
    #[input]
    input: DefaultCpuReader<I>,
    drain: Box<Drain<I>>,
    /// After this long without input, `drain` is called once with none.
    patience: Option<Duration>,
    stall_due: Option<Instant>,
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
    writer.set_min_buffer_size_in_items(O::IN_FLIGHT.max(2 * GROUP_FRAMES));
    writer
}

/// The part of the output buffer that may be filled. Buffers are whole pages, which would hold
/// hundreds of frames.
fn room<O: Item>(output: &mut DefaultCpuWriter<O>, in_flight: usize) -> &mut [O] {
    let capacity = output.max_items();
    let free = in_turn(|| output.slice());
    let allowed = in_flight.saturating_sub(capacity - free.len()).min(free.len());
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
        Self {
            output: writer(),
            fill: Box::new(fill),
            control: control.clone(),
            in_flight: O::IN_FLIGHT,
            ends_itself: false,
            is_stored: false,
            edges: None,
        }
    }

    /// The same source, with about this many items at most waiting for its reader.
    pub(super) fn with_buffer(self, items: usize) -> Self {
        Self { in_flight: items.max(MIN_BUFFER_ITEMS).min(O::IN_FLIGHT), ..self }
    }

    /// The same source, which a stop leaves to end by itself. An abort still ends it.
    pub(crate) fn ending_itself(self) -> Self {
        Self { ends_itself: true, ..self }
    }

    /// The same source, whose `fill` sends here the edge that precedes the items that it gives.
    pub(super) fn with_edges(self, edges: Receiver<Edge>) -> Self {
        Self { edges: Some(edges), ..self }
    }

    /// The same source, which never has to wait for its items.
    pub(crate) fn stored(self) -> Self {
        Self { is_stored: true, ..self }
    }

    /// Whether it can be [fused](Self::fused) with a stage, and lose nothing while that works.
    pub(crate) fn is_stored(&self) -> bool {
        self.is_stored
    }

    /// The same source, with `fill` called in place of its own, which `fill` is given.
    pub(super) fn wrapped(
        self,
        mut fill: impl FnMut(&mut Fill<O>, &mut [O]) -> crate::Result<Option<usize>> + Send + 'static,
    ) -> Self {
        let mut inner = self.fill;
        Self { fill: Box::new(move |room| fill(&mut *inner, room)), ..self }
    }

    /// This source and a stage in one block, which spares the items a way from core to core.
    pub(crate) fn fused<P: Item>(mut self, mut stage: Stage<O, P>) -> Source<P> {
        let control = self.control.clone();
        let mut piece = vec![O::default(); FUSED_PIECE.min(stage.batch)];
        let in_flight = stage.in_flight;
        let source = Source::new(&control, move |room| {
            if room.is_empty() {
                return (self.fill)(&mut []).map(|_| None);
            }
            for _ in 0..FUSED_PIECES {
                if stage.has_ended || stage.made.len() >= room.len() {
                    break;
                }
                let count = pull(&mut *self.fill, &mut piece, &self.control, self.ends_itself);
                stage.has_ended = count.is_none();
                let items = &piece[..count.unwrap_or(0)];
                (stage.process)(items, None, stage.has_ended, &mut stage.made);
            }
            let count = room.len().min(stage.made.len());
            room.iter_mut().zip(stage.made.drain(..count)).for_each(|(slot, item)| *slot = item);
            Ok((count > 0 || !stage.has_ended).then_some(count))
        });
        // After a stop, the stage has still to give what it holds.
        Source { in_flight, ..source.ending_itself() }
    }
}

/// Fills some of `room`, unless the source has ended, failed or been stopped.
fn pull<O>(
    fill: &mut Fill<O>,
    room: &mut [O],
    control: &Control,
    ends_itself: bool,
) -> Option<usize> {
    let is_over = if ends_itself { control.is_aborted() } else { control.is_stopped() };
    if is_over { None } else { fill(room).map_err(|error| control.fail(error)).ok()? }
}

impl<O: Item> Kernel for Source<O> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        self.control.wait_for_start();
        let room = room(&mut self.output, self.in_flight);
        if room.is_empty() {
            return Ok(());
        }
        // Half a buffer at a time, so that the reader works on the other half meanwhile.
        let len = room.len().min(self.in_flight / 2);
        let room = &mut room[..len];
        match guarded(|| pull(&mut *self.fill, room, &self.control, self.ends_itself))? {
            Some(count) => in_turn(|| {
                if let Some(edge) = self.edges.as_ref().and_then(|edges| edges.try_recv().ok()) {
                    self.output.slice_with_tags().1.add_tag(0, edges::tag(edge));
                }
                self.output.produce(count);
            }),
            None => io.finished = true,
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
        mut process: impl FnMut(&[I], bool, &mut Vec<O>) + Send + 'static,
    ) -> Self {
        Self::marking(batch, move |items, _, is_last, made| {
            process(items, is_last, made);
            None
        })
    }

    /// `process` also gets the edge before its items, and may give a mark among those that it makes.
    pub(super) fn marking(
        batch: usize,
        process: impl FnMut(&[I], Option<Edge>, bool, &mut Vec<O>) -> Option<Mark> + Send + 'static,
    ) -> Self {
        Self {
            input: DefaultCpuReader::default(),
            output: writer(),
            process: Box::new(process),
            batch: batch.max(1),
            // Each use of a buffer wakes a neighbour, so samples go many batches to a turn.
            turn: if batch <= 1 { 1 } else { I::IN_FLIGHT / 2 },
            in_flight: O::IN_FLIGHT,
            made: Vec::new(),
            sent: 0,
            has_ended: false,
            marks: VecDeque::new(),
        }
    }

    /// The same stage, which hands its frames on in groups whenever several are waiting.
    pub(super) fn in_groups(self) -> Self {
        Self { turn: self.turn.max(GROUP_FRAMES), in_flight: 2 * GROUP_FRAMES, ..self }
    }
}

impl<I: Item, O: Item> Kernel for Stage<I, O> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let is_finished = self.input.finished();
        let (waiting, tags) = in_turn(|| self.input.slice_with_tags());
        let marks = edges::marks(tags);
        let room = room(&mut self.output, self.in_flight);
        let mut taken = 0;
        let mut filled = 0;
        loop {
            let count = (room.len() - filled).min(self.made.len() - self.sent);
            room[filled..][..count].clone_from_slice(&self.made[self.sent..][..count]);
            filled += count;
            self.sent += count;
            if self.sent < self.made.len() {
                break;
            }
            io.finished = self.has_ended;
            io.call_again = !self.has_ended && taken >= self.turn;
            if io.finished || io.call_again || taken == waiting.len() && !is_finished {
                break;
            }
            let run = edges::run(&marks, taken, waiting.len().min(taken + self.batch));
            let batch = &waiting[taken..run.end];
            taken += batch.len();
            self.sent = 0;
            self.has_ended = is_finished && taken == waiting.len();
            self.made.clear();
            let mark = guarded(|| (self.process)(batch, run.edge, self.has_ended, &mut self.made))?;
            self.marks.extend(mark.map(|mark| Mark { at: filled + mark.at, ..mark }));
        }
        in_turn(|| {
            self.input.consume(taken);
            while let Some(&Mark { at, edge }) = self.marks.front().filter(|mark| mark.at < filled)
            {
                self.output.slice_with_tags().1.add_tag(at, edges::tag(edge));
                self.marks.pop_front();
            }
            self.output.produce(filled);
        });
        self.marks.iter_mut().for_each(|mark| mark.at -= filled);
        Ok(())
    }
}

impl<I: Item> Sink<I> {
    /// `drain` gets the items with whether they are the last. By breaking it ends the flowgraph.
    pub fn new(
        control: &Control,
        mut drain: impl FnMut(&[I], bool) -> crate::Result<ControlFlow<()>> + Send + 'static,
    ) -> Self {
        Self::marked(control, move |items, _, is_last| drain(items, is_last))
    }

    /// `drain` also gets the edge before its items.
    pub(super) fn marked(
        control: &Control,
        drain: impl FnMut(&[I], Option<Edge>, bool) -> crate::Result<ControlFlow<()>> + Send + 'static,
    ) -> Self {
        Self {
            input: DefaultCpuReader::default(),
            drain: Box::new(drain),
            patience: None,
            stall_due: None,
            control: control.clone(),
        }
    }

    /// The same sink, which is given an empty slice when its input has stalled for this long.
    pub(super) fn noticing_stalls(self, patience: Duration) -> Self {
        Self { patience: Some(patience), ..self }
    }
}

impl<I: Item> Kernel for Sink<I> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let is_finished = self.input.finished();
        let (waiting, tags) = in_turn(|| self.input.slice_with_tags());
        let marks = edges::marks(tags);
        let edges::Run { edge, end: count } =
            edges::run(&marks, 0, waiting.len().min(GROUP_FRAMES.max(I::IN_FLIGHT / 2)));
        let has_ended = is_finished && count == waiting.len();
        let has_stalled = self.stall_due.take_if(|due| *due <= Instant::now()).is_some();
        if count > 0 || has_ended || has_stalled {
            let flow = guarded(|| (self.drain)(&waiting[..count], edge, has_ended))?;
            self.stall_due = self.patience.filter(|_| count > 0).map(|time| Instant::now() + time);
            io.finished = flow.map_err(|error| self.control.fail(error))
                != Ok(ControlFlow::Continue(()))
                || has_ended;
            io.call_again = !io.finished;
            in_turn(|| self.input.consume(count));
        } else if let Some(due) = self.stall_due {
            io.block_on(async move {
                Timer::after(due.saturating_duration_since(Instant::now())).await;
            });
        }
        Ok(())
    }
}
