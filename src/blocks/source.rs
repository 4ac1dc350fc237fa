//! The block that makes items, around a closure.

use std::sync::mpsc::Receiver;

use futuresdr::runtime::dev::prelude::*;

use super::wrappers::{guarded, in_turn, room, writer};
use super::{Control, Item, Stage, edges};
use crate::phy::transmitter::Edge;

/// With less, waking a thread would cost more than the work that it then does.
const MIN_BUFFER_ITEMS: usize = 256;
/// A fused source reads this many items at a time, which stay in the cache.
const FUSED_PIECE: usize = 1 << 13;
/// It hands on what it has after this many pieces, even if that is nothing.
const FUSED_PIECES: usize = 64;

pub(super) type Fill<O> = dyn FnMut(&mut [O]) -> crate::Result<Option<usize>> + Send;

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
