//! The transmitter's source, and the thread that keeps a blocking read from blocking a stop.

use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::task::Poll;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::{Control, Parcel, Source};
use crate::Result;
use crate::frame::Feed;
use crate::host::Feeder;
use crate::phy::{Transmitter, TxSettings};

/// How long a source waits before it looks whether it should stop.
pub(super) const PATIENCE: Duration = Duration::from_millis(50);
/// The samples that may wait behind [`unbuffered_transmitter`].
const UNBUFFERED_SAMPLES: usize = 1 << 14;

/// Runs an iterator on a thread that nobody waits for, since a read from a pipe may never return.
pub(super) fn relay<T: Send + 'static>(
    mut items: impl Iterator<Item = T> + Send + 'static,
) -> Receiver<T> {
    let (sender, receiver) = sync_channel(2);
    std::thread::spawn(move || items.try_for_each(|item| sender.send(item).map_err(drop)));
    receiver
}

/// Gives a transmitter what `feeds` yields, which may block.
///
/// With `flush_after`, what has waited that long for a full frame is sent with a [`Feed::Pause`].
/// That suits a recording. A radio cannot wait for input: give live input to
/// [`send_by_radio`](crate::graph::send_by_radio).
pub fn feed_source(
    feeds: impl Iterator<Item = Result<Feed>> + Send + 'static,
    flush_after: Option<Duration>,
    control: &Control,
) -> Source<Parcel<Feed>> {
    let feeds = relay(feeds);
    let mut deadline: Option<Instant> = None;
    Source::new(control, move |room| {
        let Some(slot) = room.first_mut() else { return Ok(None) };
        // Even when overdue it waits a little, so that input that keeps coming is never paused.
        let left = deadline
            .map_or(PATIENCE, |deadline| deadline.saturating_duration_since(Instant::now()));
        *slot =
            Parcel::new(match feeds.recv_timeout(left.clamp(Duration::from_millis(2), PATIENCE)) {
                Ok(feed) => {
                    deadline = deadline.or(flush_after.map(|wait| Instant::now() + wait));
                    feed?
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(_) if deadline.take_if(|deadline| *deadline <= Instant::now()).is_some() => {
                    Feed::Pause
                }
                Err(_) => return Ok(Some(0)),
            });
        Ok(Some(1))
    })
}

/// Gives a transmitter what the scheduler chooses, and after a stop what it still has to say.
pub(crate) fn scheduled_source(mut feeder: Feeder, control: &Control) -> Source<Parcel<Feed>> {
    let stop = control.clone();
    let source = Source::new(control, move |room| {
        let Some(slot) = room.first_mut() else { return Ok(None) };
        if stop.is_stopped() {
            feeder.stop();
        }
        Ok(match feeder.poll(PATIENCE)? {
            Poll::Ready(feed) => feed.map(|feed| *slot = Parcel::new(feed)).map(|()| 1),
            Poll::Pending => Some(0),
        })
    });
    source.ending_itself()
}

/// The whole transmitter in one block, which takes a frame only when its reader wants samples.
///
/// A row of blocks holds some thirty frames, and behind a slow reader that is many seconds of delay.
pub(crate) fn unbuffered_transmitter(
    mut feeder: Feeder,
    settings: &TxSettings,
    control: &Control,
) -> Result<Source<Complex32>> {
    let mut transmitter = Some(Transmitter::new(settings)?);
    let mut samples = Vec::new();
    let mut sent = 0;
    let stop = control.clone();
    let source = Source::new(control, move |room| {
        if sent == samples.len() && !room.is_empty() {
            let Some(running) = &mut transmitter else { return Ok(None) };
            samples.clear();
            sent = 0;
            if stop.is_stopped() {
                feeder.stop();
            }
            match feeder.poll(PATIENCE)? {
                Poll::Ready(Some(feed)) => running.process(feed, &mut samples),
                Poll::Ready(None) => {
                    transmitter.take().into_iter().for_each(|ended| ended.finish(&mut samples))
                }
                Poll::Pending => {}
            }
        }
        let count = room.len().min(samples.len() - sent);
        room[..count].copy_from_slice(&samples[sent..][..count]);
        sent += count;
        Ok(Some(count))
    });
    Ok(source.ending_itself().with_buffer(UNBUFFERED_SAMPLES))
}
