//! The block that turns items into others, around a closure.

use std::collections::VecDeque;

use futuresdr::runtime::dev::prelude::*;

use super::wrappers::{GROUP_FRAMES, guarded, in_turn, room, writer};
use super::{Item, edges};
use crate::phy::transmitter::{Edge, Mark};

type Process<I, O> = dyn FnMut(&[I], Option<Edge>, bool, &mut Vec<O>) -> Option<Mark> + Send;

/// A block that turns items into others.
#[derive(Block)]
pub struct Stage<I: Item, O: Item> {
    #[input]
    input: DefaultCpuReader<I>,
    #[output]
    output: DefaultCpuWriter<O>,
    pub(super) process: Box<Process<I, O>>,
    pub(super) batch: usize,
    /// The items that it takes before it hands on what it made of them.
    turn: usize,
    pub(super) in_flight: usize,
    /// Output that waits for room, and how much of it has gone.
    pub(super) made: Vec<O>,
    sent: usize,
    pub(super) has_ended: bool,
    /// The marks that have yet to go out, counted from the next item that does.
    marks: VecDeque<Mark>,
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
