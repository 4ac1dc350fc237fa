//! Runs flowgraphs, with FutureSDR's control port closed and its log off standard output.

use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::task::Poll;
use std::thread::JoinHandle;
use std::time::Duration;

use futuresdr::runtime::{BlockId, Flowgraph, Runtime, config};

use crate::blocks::{Control, Parcel, Sink};
use crate::phy::Reception;
use crate::{Error, Result};

/// Runs a flowgraph to its end, and returns the first error of any block in that block's words.
pub fn run(graph: Flowgraph, control: &Control) -> Result<()> {
    super::environment::check()?;
    config::set("ctrlport_enable", false);
    // This fails, as it should, if the program has a subscriber of its own.
    let _ = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(tracing::Level::WARN)
        .try_init();
    let runtime = Runtime::new();
    let started = control.holding_sources(|| runtime.start(graph));
    let ran = started.and_then(|running| running.wait()).map(drop);
    control.outcome()?;
    ran.map_err(|error| Error::Failed(format!("the flowgraph stopped: {error}")))
}

/// The frames from a running receiver, in order. Dropping it stops the flowgraph.
pub struct Receptions {
    groups: Receiver<Vec<Reception>>,
    /// What is left of the latest group.
    frames: std::vec::IntoIter<Reception>,
    thread: Option<JoinHandle<Result<()>>>,
    control: Control,
}

impl Receptions {
    pub(super) fn start(mut graph: Flowgraph, last: BlockId, control: &Control) -> Result<Self> {
        let (sender, groups) = sync_channel(1);
        let sink = Sink::new(control, move |frames: &[Parcel<Reception>], _| {
            let group: Vec<Reception> = frames.iter().filter_map(Parcel::take).collect();
            let sent = group.is_empty() || sender.send(group).is_ok();
            Ok(if sent { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        let sink = graph.add(sink).id();
        let shared = control.clone();
        super::chain(&mut graph, &[last, sink])?;
        let thread = Some(std::thread::spawn(move || run(graph, &shared)));
        Ok(Self { groups, frames: Default::default(), thread, control: control.clone() })
    }

    /// Like `next`, but waits no longer than `patience`.
    pub fn poll(&mut self, patience: Duration) -> Poll<Option<Reception>> {
        if self.frames.len() == 0 {
            match self.groups.recv_timeout(patience) {
                Err(RecvTimeoutError::Timeout) => return Poll::Pending,
                group => self.frames = group.unwrap_or_default().into_iter(),
            }
        }
        Poll::Ready(self.frames.next())
    }

    /// Stops the flowgraph if it still runs, waits until its radio and files are closed, and
    /// returns its first error.
    pub fn finish(mut self) -> Result<()> {
        self.join()
    }

    fn join(&mut self) -> Result<()> {
        let Some(thread) = self.thread.take() else { return Ok(()) };
        if !matches!(self.poll(Duration::ZERO), Poll::Ready(None)) {
            self.control.stop();
        }
        self.groups.iter().for_each(drop);
        thread.join().unwrap_or_else(|_| Err(Error::Failed("the flowgraph panicked".into())))
    }
}

impl Iterator for Receptions {
    type Item = Reception;

    fn next(&mut self) -> Option<Reception> {
        if self.frames.len() == 0 {
            self.frames = self.groups.recv().ok()?.into_iter();
        }
        self.frames.next()
    }
}

impl Drop for Receptions {
    fn drop(&mut self) {
        // Whoever wants the error calls `finish`.
        let _ = self.join();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    use futuresdr::runtime::dev::prelude::*;

    use crate::blocks::{Control, Sink, Source};

    #[derive(Block)]
    struct SlowStarter {
        has_started: Arc<AtomicBool>,
    }

    impl Kernel for SlowStarter {
        async fn init(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
            std::thread::sleep(std::time::Duration::from_millis(100));
            self.has_started.store(true, Ordering::SeqCst);
            Ok(())
        }

        async fn work(
            &mut self,
            io: &mut WorkIo,
            _: &mut MessageOutputs,
            _: &mut BlockMeta,
        ) -> Result<()> {
            io.finished = true;
            Ok(())
        }
    }

    #[test]
    fn a_source_waits_until_every_block_has_started() {
        let control = Control::default();
        let has_started = Arc::new(AtomicBool::new(false));
        let seen = has_started.clone();
        let source = Source::<f32>::new(&control, move |_| match seen.load(Ordering::SeqCst) {
            true => Ok(None),
            false => Err(crate::Error::Failed("too early".into())),
        });
        let sink = Sink::<f32>::new(&control, |_, _| Ok(super::ControlFlow::Continue(())));
        let mut graph = super::Flowgraph::new();
        let row = [graph.add(source).id(), graph.add(sink).id()];
        graph.add(SlowStarter { has_started });
        crate::graph::chain(&mut graph, &row).unwrap();
        super::run(graph, &control).unwrap();
    }
}
