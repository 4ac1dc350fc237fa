//! The transmitter's source, and the thread that keeps a blocking read from blocking a stop.

use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::task::Poll;
use std::time::{Duration, Instant};

use super::{Control, Parcel, Source};
use crate::Result;
use crate::frame::Feed;
use crate::host::Scheduler;

/// How long a source waits before it looks whether it should stop.
pub(super) const PATIENCE: Duration = Duration::from_millis(50);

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

/// Gives a transmitter what a scheduler chooses, and after a stop what it still has to say.
pub(crate) fn scheduled_source(
    mut scheduler: Scheduler,
    control: &Control,
) -> Source<Parcel<Feed>> {
    let stop = control.clone();
    let source = Source::new(control, move |room| {
        let Some(slot) = room.first_mut() else { return Ok(None) };
        if stop.is_stopped() {
            scheduler.stop();
        }
        Ok(match scheduler.poll(PATIENCE)? {
            Poll::Ready(feed) => feed.map(|feed| *slot = Parcel::new(feed)).map(|()| 1),
            Poll::Pending => Some(0),
        })
    });
    source.ending_itself()
}
