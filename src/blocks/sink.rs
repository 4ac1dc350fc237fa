//! The block that uses items up, around a closure.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use super::wrappers::{GROUP_FRAMES, guarded, in_turn};
use super::{Control, Item, edges};
use crate::phy::transmitter::Edge;

type Drain<I> = dyn FnMut(&[I], Option<Edge>, bool) -> crate::Result<ControlFlow<()>> + Send;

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
