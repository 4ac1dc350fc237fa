//! The bounded queue between a payload, whose reads may block, and the transmitter.
//!
//! When it is full, a file or a pipe waits. Datagrams cannot, so they are dropped and counted, as
//! are those that have waited too long.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::{Duration, Instant};

use super::Payload;
use crate::Result;
use crate::frame::Feed;
use crate::os::KernelDrops;

/// Enough for a large key frame of video.
const CAPACITY_BYTES: usize = 1 << 20;
/// What a feed counts for besides its data.
const OVERHEAD_BYTES: usize = 64;

pub struct Input {
    pub feed: Result<Feed>,
    pub time: Instant,
}

#[derive(Default)]
struct State {
    inputs: VecDeque<Input>,
    bytes: usize,
    dropped: u64,
    /// Set by whichever end is done first.
    is_closed: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    max_delay: Duration,
}

pub struct Queue {
    shared: Arc<Shared>,
    kernel_drops: Option<KernelDrops>,
}

fn cost(feed: &Result<Feed>) -> usize {
    match feed {
        Ok(Feed::Bytes(data) | Feed::Datagram(data)) => OVERHEAD_BYTES + data.len(),
        _ => OVERHEAD_BYTES,
    }
}

impl State {
    /// Drops the datagrams at the front that have waited too long.
    fn expire(&mut self, now: Instant, max_delay: Duration) {
        let is_stale = |input: &Input| {
            matches!(input.feed, Ok(Feed::Datagram(_)))
                && now.duration_since(input.time) > max_delay
        };
        while self.inputs.front().is_some_and(is_stale) {
            self.pop();
            self.dropped += 1;
        }
    }

    fn pop(&mut self) -> Option<Input> {
        self.inputs.pop_front().inspect(|input| self.bytes -= cost(&input.feed))
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns whether more is wanted.
    fn push(&self, feed: Result<Feed>) -> bool {
        let time = Instant::now();
        let mut state = self.state();
        if !matches!(feed, Ok(Feed::Datagram(_))) {
            let is_full = |state: &mut State| state.bytes >= CAPACITY_BYTES && !state.is_closed;
            state = self.changed.wait_while(state, is_full).unwrap_or_else(PoisonError::into_inner);
        }
        if state.is_closed {
            return false;
        }
        state.expire(time, self.max_delay);
        if state.bytes >= CAPACITY_BYTES {
            state.dropped += 1;
            return true;
        }
        let goes_on = feed.is_ok();
        state.bytes += cost(&feed);
        state.inputs.push_back(Input { feed, time });
        self.changed.notify_all();
        goes_on
    }
}

impl Queue {
    /// Reads the payload on a thread that nobody waits for, since a read may never return.
    pub fn start(mut payload: Payload, max_delay: Duration) -> Self {
        let shared = Arc::new(Shared { max_delay, ..Shared::default() });
        let queue = Self { shared, kernel_drops: payload.kernel_drops.take() };
        let shared = queue.shared.clone();
        std::thread::spawn(move || {
            payload.all(|feed| shared.push(feed));
            shared.state().is_closed = true;
            shared.changed.notify_all();
        });
        queue
    }

    pub fn poll(&self, patience: Duration) -> Poll<Option<Input>> {
        let is_idle = |state: &mut State| state.inputs.is_empty() && !state.is_closed;
        let waited = self.shared.changed.wait_timeout_while(self.shared.state(), patience, is_idle);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.expire(Instant::now(), self.shared.max_delay);
        let Some(input) = state.pop() else {
            return if state.is_closed { Poll::Ready(None) } else { Poll::Pending };
        };
        self.shared.changed.notify_all();
        Poll::Ready(Some(input))
    }

    /// Ends the payload, and drops what waits.
    pub fn close(&self) {
        let mut state = self.shared.state();
        let is_datagram = |input: &Input| matches!(input.feed, Ok(Feed::Datagram(_)));
        state.dropped += state.inputs.drain(..).filter(is_datagram).count() as u64;
        state.is_closed = true;
        self.shared.changed.notify_all();
    }

    /// The datagrams that found no room here, or waited too long.
    pub fn dropped(&self) -> u64 {
        self.shared.state().dropped
    }

    /// The datagrams that found no room in the socket.
    pub fn dropped_by_kernel(&self) -> u64 {
        self.kernel_drops.as_ref().map_or(0, KernelDrops::count)
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stale_datagrams_are_dropped_and_counted_and_a_stream_waits() {
        let start = Instant::now();
        let mut state = State::default();
        let datagram = || Feed::Datagram(vec![0; 100]);
        let feeds = [datagram(), datagram(), datagram(), Feed::Bytes(vec![1])];
        for (second, feed) in (0..).zip(feeds.map(Ok)) {
            state.bytes += cost(&feed);
            state.inputs.push_back(Input { feed, time: start + Duration::from_secs(second) });
        }
        for (now_ms, dropped) in [(2000, 0), (2001, 1), (3500, 2), (60_000, 3)] {
            state.expire(start + Duration::from_millis(now_ms), Duration::from_secs(2));
            assert_eq!(state.dropped, dropped);
        }
        assert_eq!(state.bytes, OVERHEAD_BYTES + 1);
    }
}
