//! Decides what the next frame carries: data, a repair packet, the call sign, or nothing.
//!
//! It is asked only when the transmitter can take another frame. So frames fill up while the link
//! is busy, and one goes out part-filled only when the input has run dry and its time is up.
//! Times are counted from the scheduler's start.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use super::Callsign;
use super::repair::{self, Encoder, Original};
use crate::error::require;
use crate::frame::{Capacity, Feed, Kind, Mode, Packet, Packetiser, Pilots, Prepared, layout};
use crate::phy::TxSettings;
use crate::{Error, Result};

/// How long live input may wait for its repair packets, unless told otherwise. A window also closes
/// once the input has paused for this long, since a receiver would not wait much longer.
const WINDOW_TIME: Duration = Duration::from_secs(1);
/// How long a datagram may wait for the link, unless told otherwise: this time or this many frames.
const MAX_DELAY: Duration = Duration::from_secs(2);
const MAX_DELAY_FRAMES: u32 = 4;
/// A window larger than this takes so long to code that the signal pauses first.
const SLOW_WINDOW_BYTES: u64 = 16 << 20;

/// What is sent besides the payload, and how long the payload may wait.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Schedule {
    /// Input that has waited this long goes out in a part-filled frame.
    pub flush_after: Option<Duration>,
    /// Repair packets for each packet of data, up to 2. With 0 there are none.
    pub redundancy: f64,
    /// Sent at the start, at the end, and at least every ten minutes.
    pub callsign: Option<Callsign>,
    /// The time of live input that one set of repair packets covers, which is what a loss delays it
    /// by. Without it, that is 1 s for datagrams, and for a stream as long as it keeps coming.
    pub repair_window: Option<Duration>,
    /// A datagram that has waited this long for the link is dropped. Without it, the limit is 2 s or
    /// four frames, whichever is longer.
    pub max_delay: Option<Duration>,
    /// In the order of their times.
    pub mode_changes: Vec<ModeChange>,
}

/// A mode for the frames that start from a time on. The time is the length of the signal so far. If
/// input may be flushed, and so the signal may have gaps, it is the clock's where that is later.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModeChange {
    /// From the start of the transmission.
    pub time: Duration,
    /// The new mode.
    pub mode: Mode,
}

impl ModeChange {
    /// To this mode, at this time.
    pub fn new(time: Duration, mode: Mode) -> Self {
        Self { time, mode }
    }
}

pub(crate) struct Scheduler {
    schedule: Schedule,
    packetiser: Packetiser,
    encoder: Option<Encoder>,
    /// Whether the whole transfer is one window.
    is_stored: bool,
    /// What follows the repair packets that the encoder holds.
    ready: VecDeque<Feed>,
    /// Input that is not yet in packets, since the mode may change first.
    uncut: VecDeque<u8>,
    mode_changes: VecDeque<ModeChange>,
    /// The length of the signal so far, and of the frames in the open window.
    aired: Duration,
    window_aired: Duration,
    mode: Mode,
    pilots: Pilots,
    symbol_rate_hz: f64,
    flush_due: Option<Duration>,
    window_due: Option<Duration>,
    latest_input: Duration,
    /// The clock's time of the last call sign, and the signal's length since, which may be more.
    identified: Duration,
    unidentified: Duration,
    /// Whether the pause before a slow window has been given.
    has_paused: bool,
    is_stopped: bool,
    has_ended: bool,
}

impl Schedule {
    /// Fails on the first setting that is out of range, or does not suit the mode.
    pub fn validate(&self, mode: &Mode) -> Result<()> {
        for (earlier, later) in self.mode_changes.iter().zip(self.mode_changes.iter().skip(1)) {
            require!(
                earlier.time < later.time,
                "a change of mode at {:?} follows one at {:?}; give rising times",
                later.time,
                earlier.time
            );
        }
        let later = self.mode_changes.iter().map(|change| &change.mode);
        later.chain([mode]).try_for_each(|mode| self.capacity(mode).map(drop))
    }

    fn capacity(&self, mode: &Mode) -> Result<Capacity> {
        require!(
            (0.0..=2.0).contains(&self.redundancy),
            "the redundancy is {}%; give 0% to 200%",
            100.0 * self.redundancy
        );
        require!(
            self.repair_window.is_none() || self.redundancy > 0.0,
            "a repair window needs repair packets; give a redundancy as well"
        );
        let frame_bytes = mode.payload_bytes();
        let shard_bytes = repair::shard_bytes(frame_bytes).filter(|_| self.redundancy > 0.0);
        require!(
            self.redundancy == 0.0 || shard_bytes.is_some(),
            "a frame of {frame_bytes} bytes has no room for repairs; choose a longer one"
        );
        Ok(Capacity { shard_bytes, ..Capacity::of(mode) })
    }
}

impl Scheduler {
    /// `original` holds the whole transfer, if that is a file.
    pub fn new(
        settings: &TxSettings,
        schedule: &Schedule,
        symbol_rate_hz: f64,
        original: Option<Arc<dyn Original>>,
    ) -> Result<Self> {
        schedule.validate(&settings.mode)?;
        for change in &schedule.mode_changes {
            TxSettings { mode: change.mode.clone(), ..settings.clone() }.validate()?;
        }
        let capacity = schedule.capacity(&settings.mode)?;
        let is_stored = original.is_some();
        require!(
            !is_stored || schedule.repair_window.is_none(),
            "a file's repair packets cover all of it; leave out the repair window, or pipe the file in"
        );
        let encoder = capacity.shard_bytes.map(|shard_bytes| {
            Encoder::new(schedule.redundancy, shard_bytes, settings.id, settings.repeats, original)
        });
        let may_fill_holes = settings.repeats || encoder.is_some();
        Ok(Self {
            schedule: schedule.clone(),
            packetiser: Packetiser::new(capacity, settings.id, may_fill_holes),
            encoder,
            is_stored,
            ready: schedule.callsign.iter().map(Callsign::feed).collect(),
            uncut: VecDeque::new(),
            mode_changes: schedule.mode_changes.iter().cloned().collect(),
            aired: Duration::ZERO,
            window_aired: Duration::ZERO,
            mode: settings.mode.clone(),
            pilots: settings.pilots,
            symbol_rate_hz,
            flush_due: None,
            window_due: None,
            latest_input: Duration::ZERO,
            identified: Duration::ZERO,
            unidentified: Duration::ZERO,
            has_paused: false,
            is_stopped: false,
            has_ended: false,
        })
    }

    /// How long a datagram may wait for its turn.
    pub fn max_delay(&self) -> Duration {
        let frames = self.frame_time().saturating_mul(MAX_DELAY_FRAMES);
        self.schedule.max_delay.unwrap_or(MAX_DELAY.max(frames))
    }

    /// When a part-filled frame is due, unless more input comes.
    pub fn flush_due(&self) -> Option<Duration> {
        self.flush_due
    }

    /// The next thing to send. While that is pending, call [`take`](Self::take),
    /// [`idle`](Self::idle) or [`end`](Self::end), as the input allows.
    pub fn next(&mut self, now: Duration) -> Result<Poll<Option<Feed>>> {
        let feed = self.next_ready(now)?;
        if matches!(feed, Some(Feed::Frame(_) | Feed::Pattern)) {
            self.unidentified = self.unidentified.saturating_add(self.frame_time());
            self.aired = self.aired.saturating_add(self.frame_time());
        }
        Ok(if feed.is_some() || self.has_ended { Poll::Ready(feed) } else { Poll::Pending })
    }

    /// Takes input that came at this time, while [`next`](Self::next) is pending.
    pub fn take(&mut self, feed: Feed, time: Duration) -> Result<()> {
        self.latest_input = time;
        let due = self.schedule.flush_after.map(|wait| time.saturating_add(wait));
        self.flush_due = self.flush_due.or(due);
        match feed {
            Feed::Bytes(bytes) => self.uncut = bytes.into(),
            Feed::Datagram(bytes) => self.cut(|cutter, packets| cutter.datagram(&bytes, packets)),
            Feed::End => self.cut(Packetiser::end),
            Feed::Pause => {
                self.cut(Packetiser::flush);
                self.ready.push_back(Feed::Pause);
            }
            Feed::Mode(mode) => self.change_mode(mode)?,
            other => self.ready.push_back(other),
        }
        Ok(())
    }

    /// Says that no input waits. Returns whether that leaves something to send.
    pub fn idle(&mut self, now: Duration) -> Result<bool> {
        let has_paused = now >= self.latest_input + WINDOW_TIME;
        if self.flush_due.take_if(|due| *due <= now).is_some() {
            self.cut(Packetiser::flush);
        } else if self.window_due.is_some_and(|due| due <= now || has_paused) {
            self.close_window()?;
        } else {
            return Ok(false);
        }
        self.ready.push_back(Feed::Pause);
        Ok(true)
    }

    /// Says that the input has ended. It takes one step: the part-filled frame first, and its
    /// repairs after it.
    pub fn end(&mut self) -> Result<()> {
        self.cut(Packetiser::flush);
        if self.ready.is_empty() {
            self.close_window()?;
            self.ready.extend(self.schedule.callsign.iter().map(Callsign::feed));
            self.has_ended = true;
        }
        Ok(())
    }

    /// Abandons a file. Live input that is already in frames still goes.
    pub fn stop(&mut self) {
        if self.is_stored && !std::mem::replace(&mut self.is_stopped, true) {
            self.encoder = None;
            self.uncut.clear();
            self.ready = self.schedule.callsign.iter().map(Callsign::feed).collect();
            self.has_ended = true;
        }
    }

    fn frame_time(&self) -> Duration {
        let symbols = layout::frame_symbols(self.mode.id(), self.pilots);
        Duration::try_from_secs_f64(symbols as f64 / self.symbol_rate_hz).unwrap_or_default()
    }

    fn cut(&mut self, step: impl FnOnce(&mut Packetiser, &mut Vec<Packet>)) {
        let mut packets = Vec::new();
        step(&mut self.packetiser, &mut packets);
        self.ready.extend(packets.into_iter().map(|packet| Feed::Frame(Prepared(packet))));
    }

    fn change_mode(&mut self, mode: Mode) -> Result<()> {
        self.cut(Packetiser::flush);
        self.packetiser.set_capacity(self.schedule.capacity(&mode)?);
        self.ready.push_back(Feed::Mode(mode));
        Ok(())
    }

    /// Makes the change of mode that is due, or else the transfer's next packet. A change comes
    /// early enough for the open window's repairs to go out before its time, in the old mode.
    fn refill(&mut self, now: Duration) -> Result<()> {
        if !self.ready.is_empty() || self.has_ended {
            return Ok(());
        }
        let clock = self.schedule.flush_after.map_or(Duration::ZERO, |_| now);
        let time = self.aired.max(clock) + self.window_aired.mul_f64(self.schedule.redundancy);
        let due = self.mode_changes.partition_point(|change| change.time <= time);
        if due > 0 && !self.packetiser.holds_stream_bytes() {
            let latest = self.mode_changes.drain(..due).next_back().map(|change| change.mode);
            if let Some(mode) = latest.filter(|mode| mode.id() != self.mode.id()) {
                return self.change_mode(mode);
            }
        }
        let count = self.packetiser.stream_room().min(self.uncut.len());
        let bytes: Vec<u8> = self.uncut.drain(..count).collect();
        self.cut(|cutter, packets| cutter.bytes(&bytes, packets));
        Ok(())
    }

    fn next_repair(&mut self) -> Result<Option<Feed>> {
        let repair = self.encoder.as_mut().map_or(Ok(None), Encoder::next_repair);
        Ok(repair.map_err(cannot_repair)?.map(|packet| Feed::Frame(Prepared(packet))))
    }

    fn next_ready(&mut self, now: Duration) -> Result<Option<Feed>> {
        if let Some(callsign) = &self.schedule.callsign
            && now.saturating_sub(self.identified).max(self.unidentified) >= Callsign::PERIOD
        {
            self.identified = now;
            self.unidentified = Duration::ZERO;
            return Ok(Some(callsign.feed()));
        }
        if let Some(repair) = self.next_repair()? {
            return Ok(Some(repair));
        }
        self.refill(now)?;
        if self.must_close_window(now) {
            let window = self.encoder.as_ref().and_then(Encoder::window);
            let is_slow =
                window.is_some_and(|open| open.bytes.end - open.bytes.start > SLOW_WINDOW_BYTES);
            if is_slow && !std::mem::replace(&mut self.has_paused, true) {
                return Ok(Some(Feed::Pause));
            }
            self.close_window()?;
            if let Some(repair) = self.next_repair()? {
                return Ok(Some(repair));
            }
        }
        let frame_time = self.frame_time();
        let feed = self.ready.pop_front();
        match (&feed, &mut self.encoder) {
            (Some(Feed::Frame(Prepared(packet))), Some(encoder)) if is_protected(packet) => {
                if encoder.window().is_none() && !self.is_stored {
                    let Schedule { repair_window, flush_after, .. } = self.schedule;
                    let time = repair_window.or(flush_after.map(|_| WINDOW_TIME));
                    self.window_due = time.map(|time| now.saturating_add(time));
                }
                encoder.accept(packet);
                self.window_aired = self.window_aired.saturating_add(frame_time);
            }
            (Some(Feed::Mode(mode)), encoder) => {
                if let Some((encoder, bytes)) =
                    encoder.as_mut().zip(repair::shard_bytes(mode.payload_bytes()))
                {
                    encoder.set_shard_bytes(bytes);
                }
                self.mode = mode.clone();
            }
            _ => {}
        }
        Ok(feed)
    }

    fn must_close_window(&self, now: Duration) -> bool {
        let Some(encoder) = &self.encoder else { return false };
        let Some(window) = encoder.window() else { return false };
        let is_broken = match self.ready.front() {
            Some(Feed::Frame(Prepared(packet))) => {
                is_protected(packet) && packet.kind != window.kind
            }
            next => matches!(next, Some(Feed::Mode(_))),
        };
        // A stream that keeps coming is better served by a long window than by an early one.
        let is_timed = window.kind == Kind::Datagrams || self.schedule.repair_window.is_some();
        let is_late = is_timed && self.window_due.is_some_and(|due| due <= now);
        encoder.is_full() || is_broken || is_late
    }

    fn close_window(&mut self) -> Result<()> {
        self.window_due = None;
        self.window_aired = Duration::ZERO;
        self.has_paused = false;
        self.encoder.as_mut().map_or(Ok(()), Encoder::close).map_err(cannot_repair)
    }
}

fn cannot_repair(error: std::io::Error) -> Error {
    Error::io("make the payload's repair packets")(error)
}

fn is_protected(packet: &Packet) -> bool {
    matches!(packet.kind, Kind::Stream | Kind::Datagrams)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::FrameLength;

    /// When each window's first repair packet leaves, in milliseconds, if a feed comes every 10 ms
    /// for 6 s.
    fn repair_times_ms(feed: Feed, window_ms: Option<u64>) -> Vec<u64> {
        let settings = TxSettings::new(Mode::named("pb-1", FrameLength::Short).unwrap());
        let schedule = Schedule {
            redundancy: 0.1,
            flush_after: Some(Duration::from_millis(50)),
            repair_window: window_ms.map(Duration::from_millis),
            ..Schedule::default()
        };
        let mut scheduler = Scheduler::new(&settings, &schedule, 1e6, None).unwrap();
        let mut times = Vec::new();
        for now_ms in (0..9000).step_by(10) {
            let now = Duration::from_millis(now_ms);
            match now_ms < 6000 {
                true => scheduler.take(feed.clone(), now).unwrap(),
                false => drop(scheduler.idle(now).unwrap()),
            }
            while let Poll::Ready(Some(feed)) = scheduler.next(now).unwrap() {
                if matches!(feed, Feed::Frame(Prepared(packet)) if packet.kind == Kind::Repair) {
                    times.push(now_ms);
                }
            }
        }
        times.dedup();
        times
    }

    #[test]
    fn a_mode_changes_within_a_frame_of_its_time_with_the_repairs_before_it() {
        let mode = |name| Mode::named(name, FrameLength::Short).unwrap();
        let change = |ms, name| ModeChange::new(Duration::from_millis(ms), mode(name));
        for redundancy in [0.0, 0.5] {
            let mode_changes = vec![change(50, "pb-3"), change(120, "pb-2")];
            let schedule = Schedule { redundancy, mode_changes, ..Schedule::default() };
            let settings = TxSettings::new(mode("pb-1"));
            let mut scheduler = Scheduler::new(&settings, &schedule, 1e6, None).unwrap();
            scheduler.take(Feed::Bytes(vec![0; 60_000]), Duration::ZERO).unwrap();
            let mut frames = 0;
            let mut late_ms = Vec::new();
            while let Poll::Ready(Some(feed)) = scheduler.next(Duration::ZERO).unwrap() {
                match feed {
                    Feed::Mode(_) => {
                        late_ms.push(1.256 * f64::from(frames) - [50.0, 120.0][late_ms.len()])
                    }
                    _ => frames += 1,
                }
            }
            assert!(
                late_ms.len() == 2 && late_ms.iter().all(|ms| (0.0..2.6).contains(ms)),
                "{late_ms:?}"
            );
        }
    }

    #[test]
    fn a_window_closes_at_its_time_or_when_the_input_pauses() {
        // Each fills one frame.
        let datagram = || Feed::Datagram(vec![0; 105]);
        let bytes = || Feed::Bytes(vec![0; 108]);
        assert_eq!(repair_times_ms(datagram(), None), [1000, 2000, 3000, 4000, 5000, 6000]);
        assert_eq!(repair_times_ms(datagram(), Some(200))[..3], [200, 400, 600]);
        assert_eq!(repair_times_ms(datagram(), Some(5000)), [5000, 6990]);
        assert_eq!(repair_times_ms(bytes(), None), [6010]);
        assert_eq!(repair_times_ms(bytes(), Some(2500)), [2500, 5000, 6990]);
    }
}
