//! The bounded queue between a payload, whose reads may block, and the transmitter.
//!
//! When it is full, a file or a pipe waits. Datagrams cannot, so they are dropped and counted.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::{Duration, Instant};

use super::Payload;
use crate::Result;
use crate::frame::Feed;
use crate::host::udp::KernelDrops;

/// Enough for a large key frame of video, and two seconds at the default mode and rate.
const CAPACITY_BYTES: usize = 1 << 20;
/// What a feed counts for besides its data.
const OVERHEAD_BYTES: usize = 64;

pub struct Arrival {
    pub feed: Result<Feed>,
    pub time: Instant,
}

#[derive(Default)]
struct State {
    arrivals: VecDeque<Arrival>,
    bytes: usize,
    dropped: u64,
    /// Set by whichever end is done first.
    is_closed: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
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
        if state.bytes >= CAPACITY_BYTES {
            state.dropped += 1;
            return true;
        }
        let goes_on = feed.is_ok();
        state.bytes += cost(&feed);
        state.arrivals.push_back(Arrival { feed, time });
        self.changed.notify_all();
        goes_on
    }
}

impl Queue {
    /// Reads the payload on a thread that nobody waits for, since a read may never return.
    pub fn start(mut payload: Payload) -> Self {
        let queue = Self { shared: Arc::default(), kernel_drops: payload.kernel_drops.take() };
        let shared = queue.shared.clone();
        std::thread::spawn(move || {
            payload.all(|feed| shared.push(feed));
            shared.state().is_closed = true;
            shared.changed.notify_all();
        });
        queue
    }

    pub fn poll(&self, patience: Duration) -> Poll<Option<Arrival>> {
        let is_idle = |state: &mut State| state.arrivals.is_empty() && !state.is_closed;
        let waited = self.shared.changed.wait_timeout_while(self.shared.state(), patience, is_idle);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let Some(arrival) = state.arrivals.pop_front() else {
            return if state.is_closed { Poll::Ready(None) } else { Poll::Pending };
        };
        state.bytes -= cost(&arrival.feed);
        self.shared.changed.notify_all();
        Poll::Ready(Some(arrival))
    }

    /// Ends the payload, and drops what waits.
    pub fn close(&self) {
        let mut state = self.shared.state();
        let is_datagram = |arrival: &Arrival| matches!(arrival.feed, Ok(Feed::Datagram(_)));
        state.dropped += state.arrivals.drain(..).filter(is_datagram).count() as u64;
        state.is_closed = true;
        self.shared.changed.notify_all();
    }

    /// The datagrams that found no room here.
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
