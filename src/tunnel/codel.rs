//! The queue of packets that wait for the link, kept short in time.
//!
//! It is CoDel (K. Nichols and V. Jacobson, RFC 8289). Once packets have waited longer than a
//! target for a whole interval, one is dropped, and the n-th drop follows after interval/√n. A
//! sender such as TCP slows down in answer, and a passing burst is left alone.
//!
//! On a slow link one burst, such as the fragments of a large datagram, can outlast the interval.
//! So the packets that were already queued when the wait passed the target are never dropped.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

const MAX_BYTES: usize = 4 << 20;
const MAX_PACKETS: usize = 1 << 14;
/// A queue of no more than one full packet is not a standing one.
const MTU: usize = 1500;

#[derive(Clone, Copy)]
pub struct Limits {
    /// None for senders that do not slow down when packets are dropped.
    pub target: Option<Duration>,
    pub interval: Duration,
    /// No packet waits longer.
    pub longest_wait: Duration,
}

pub struct Queued {
    pub bytes: Vec<u8>,
    pub since: Instant,
}

/// A spell in which every packet has waited longer than the target.
struct Lateness {
    since: Instant,
    drop_due: Instant,
}

#[derive(Default)]
pub struct Queue {
    packets: VecDeque<Queued>,
    bytes: usize,
    lateness: Option<Lateness>,
    latest_drop: Option<Instant>,
    /// The drops in this spell, and those that it inherited.
    count: u32,
    is_dropping: bool,
    pub dropped: u64,
}

impl Queue {
    pub fn push(&mut self, bytes: Vec<u8>, now: Instant) {
        if self.bytes + bytes.len() > MAX_BYTES || self.packets.len() >= MAX_PACKETS {
            return self.dropped += 1;
        }
        self.bytes += bytes.len();
        self.packets.push_back(Queued { bytes, since: now });
    }

    /// Its packets' bytes, with this many more for each.
    pub fn backlog_bytes(&self, overhead: usize) -> usize {
        self.bytes + overhead * self.packets.len()
    }

    pub fn expire(&mut self, limits: Limits, now: Instant) {
        while self.packets.front().is_some_and(|packet| now > packet.since + limits.longest_wait) {
            self.take();
            self.dropped += 1;
        }
    }

    pub fn pop(&mut self, limits: Limits, now: Instant) -> Option<Queued> {
        loop {
            let packet = self.take()?;
            let is_late = limits.target.is_some_and(|target| now > packet.since + target);
            if !is_late || self.bytes <= MTU {
                self.lateness = None;
                self.is_dropping = false;
                return Some(packet);
            }
            let lateness = Lateness { since: now, drop_due: now + limits.interval };
            let Lateness { since, drop_due } = self.lateness.get_or_insert(lateness);
            if now < *drop_due || packet.since <= *since {
                *drop_due = now.max(*drop_due);
                return Some(packet);
            }
            // A queue that is soon back takes up near the rate of drops that last controlled it.
            let is_recent = self.latest_drop.is_some_and(|time| now < time + 16 * limits.interval);
            self.count = match std::mem::replace(&mut self.is_dropping, true) {
                true => self.count + 1,
                false if is_recent => self.count.saturating_sub(2).max(1),
                false => 1,
            };
            *drop_due += limits.interval.div_f64(f64::from(self.count).sqrt());
            self.latest_drop = Some(now);
            self.dropped += 1;
        }
    }

    fn take(&mut self) -> Option<Queued> {
        self.packets.pop_front().inspect(|packet| self.bytes -= packet.bytes.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_standing_queue_loses_packets_by_the_square_root_law_and_a_burst_loses_none() {
        let ms = Duration::from_millis;
        let limits = Limits { target: Some(ms(5)), interval: ms(100), longest_wait: ms(1000) };
        let drops = |standing: u64, refills: bool| {
            let start = Instant::now();
            let mut queue = Queue::default();
            (0..standing).for_each(|_| queue.push(vec![0; 1000], start));
            let drops_at = |&time: &u64| {
                let before = queue.dropped;
                queue.pop(limits, start + ms(time));
                (0..u8::from(refills)).for_each(|_| queue.push(vec![0; 1000], start + ms(time)));
                queue.dropped > before
            };
            (0..400).filter(drops_at).collect::<Vec<_>>()
        };
        // The wait passes the target at 6 ms; then come 100, 100, 100/√2 and 100/√3 ms.
        assert_eq!(drops(30, true), [106, 206, 277, 335, 385]);
        assert_eq!(drops(300, false), [0; 0]);
    }
}
