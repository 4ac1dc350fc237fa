//! Decides what the next frame carries: data, a repair packet, the call sign, or nothing.
//!
//! It is asked only when the transmitter can take another frame. So frames fill up while the link
//! is busy, and one goes out part-filled only when the input has run dry and its time is up.

use std::collections::VecDeque;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::Payload;
use super::payload::queue::{Arrival, Queue};
use crate::error::require;
use crate::frame::{Capacity, Feed, Kind, Mode, Packet, Packetiser, Pilots, Prepared};
use crate::phy::TxSettings;
use crate::text::counted;
use crate::transport::Callsign;
use crate::transport::repair::{self, Encoder};
use crate::{Error, Result};

/// How long live input may wait for its repair packets.
const WINDOW_TIME: Duration = Duration::from_secs(1);
/// A window larger than this takes so long to code that the signal pauses first.
const SLOW_WINDOW_BYTES: u64 = 16 << 20;
/// Even when overdue, a patient caller waits this long, so that input that keeps coming is never
/// paused.
const LEAST_WAIT: Duration = Duration::from_millis(2);
const DROP_REPORT_PERIOD: Duration = Duration::from_secs(5);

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
}

pub(crate) struct Scheduler {
    schedule: Schedule,
    queue: Queue,
    packetiser: Packetiser,
    encoder: Option<Encoder>,
    /// Whether the whole transfer is one window.
    is_stored: bool,
    /// What follows the repair packets that the encoder holds.
    ready: VecDeque<Feed>,
    mode: Mode,
    pilots: Pilots,
    symbol_rate_hz: f64,
    flush_due: Option<Instant>,
    window_due: Option<Instant>,
    /// The clock's time of the last call sign, and the signal's length since, which may be more.
    identified: Instant,
    unidentified_s: f64,
    drops_checked: Instant,
    drops_reported: u64,
    /// Whether the pause before a slow window has been given.
    has_paused: bool,
    is_stopped: bool,
    has_ended: bool,
}

impl Schedule {
    /// Fails on the first setting that is out of range, or does not suit the mode.
    pub fn validate(&self, mode: &Mode) -> Result<()> {
        self.capacity(mode).map(drop)
    }

    fn capacity(&self, mode: &Mode) -> Result<Capacity> {
        require!(
            (0.0..=2.0).contains(&self.redundancy),
            "the redundancy is {}%; give 0% to 200%",
            100.0 * self.redundancy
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
    pub fn new(
        mut payload: Payload,
        settings: &TxSettings,
        schedule: &Schedule,
        symbol_rate_hz: f64,
    ) -> Result<Self> {
        let capacity = schedule.capacity(&settings.mode)?;
        let file = payload.file.take();
        let is_stored = file.is_some();
        let encoder = capacity.shard_bytes.map(|shard_bytes| {
            Encoder::new(schedule.redundancy, shard_bytes, settings.id, settings.repeats, file)
        });
        let may_fill_holes = settings.repeats || encoder.is_some();
        Ok(Self {
            schedule: schedule.clone(),
            queue: Queue::start(payload),
            packetiser: Packetiser::new(capacity, settings.id, may_fill_holes),
            encoder,
            is_stored,
            ready: schedule.callsign.iter().map(Callsign::feed).collect(),
            mode: settings.mode.clone(),
            pilots: settings.pilots,
            symbol_rate_hz,
            flush_due: None,
            window_due: None,
            identified: Instant::now(),
            unidentified_s: 0.0,
            drops_checked: Instant::now(),
            drops_reported: 0,
            has_paused: false,
            is_stopped: false,
            has_ended: false,
        })
    }

    /// The next thing to send, waiting no longer than `patience` for input.
    pub fn poll(&mut self, patience: Duration) -> Result<Poll<Option<Feed>>> {
        if self.drops_checked.elapsed() >= DROP_REPORT_PERIOD {
            self.report_drops();
        }
        loop {
            if let Some(feed) = self.next_ready().map_err(Error::io("make repair packets"))? {
                if matches!(feed, Feed::Frame(_) | Feed::Pattern) {
                    let bits = 8.0 * self.mode.payload_bytes() as f64;
                    let bits_per_s = self.mode.net_rate_bits(self.pilots) * self.symbol_rate_hz;
                    self.unidentified_s += bits / bits_per_s;
                }
                return Ok(Poll::Ready(Some(feed)));
            }
            if self.has_ended {
                self.report_drops();
                return Ok(Poll::Ready(None));
            }
            let left = |due: Instant| due.saturating_duration_since(Instant::now()).max(LEAST_WAIT);
            match self.queue.poll(self.flush_due.map_or(patience, left).min(patience)) {
                Poll::Ready(Some(arrival)) => self.take(arrival)?,
                Poll::Ready(None) => self.end().map_err(Error::io("make repair packets"))?,
                Poll::Pending if self.flush_due.take_if(|due| has_come(*due)).is_some() => {
                    self.cut(Packetiser::flush);
                    self.ready.push_back(Feed::Pause);
                }
                Poll::Pending if self.window_due.is_some_and(has_come) => {
                    self.close_window().map_err(Error::io("make repair packets"))?;
                    self.ready.push_back(Feed::Pause);
                }
                Poll::Pending => return Ok(Poll::Pending),
            }
        }
    }

    /// Ends early. A file is abandoned, while live input that is already in frames still goes.
    pub fn stop(&mut self) {
        if std::mem::replace(&mut self.is_stopped, true) || self.has_ended && !self.is_stored {
            return;
        }
        self.queue.close();
        if self.is_stored {
            self.encoder = None;
            self.ready = self.schedule.callsign.iter().map(Callsign::feed).collect();
            self.has_ended = true;
        }
    }

    fn take(&mut self, Arrival { feed, time }: Arrival) -> Result<()> {
        self.flush_due = self.flush_due.or(self.schedule.flush_after.map(|wait| time + wait));
        match feed? {
            Feed::Bytes(bytes) => self.cut(|cutter, packets| cutter.bytes(&bytes, packets)),
            Feed::Datagram(bytes) => self.cut(|cutter, packets| cutter.datagram(&bytes, packets)),
            Feed::End => self.cut(Packetiser::end),
            Feed::Pause => {
                self.cut(Packetiser::flush);
                self.ready.push_back(Feed::Pause);
            }
            Feed::Mode(mode) => {
                self.cut(Packetiser::flush);
                self.packetiser.set_capacity(self.schedule.capacity(&mode)?);
                self.ready.push_back(Feed::Mode(mode));
            }
            other => self.ready.push_back(other),
        }
        Ok(())
    }

    fn cut(&mut self, step: impl FnOnce(&mut Packetiser, &mut Vec<Packet>)) {
        let mut packets = Vec::new();
        step(&mut self.packetiser, &mut packets);
        self.ready.extend(packets.into_iter().map(|packet| Feed::Frame(Prepared(packet))));
    }

    /// One step towards the end: the part-filled frame first, and its repairs after it.
    fn end(&mut self) -> std::io::Result<()> {
        self.cut(Packetiser::flush);
        if self.ready.is_empty() {
            self.close_window()?;
            self.ready.extend(self.schedule.callsign.iter().map(Callsign::feed));
            self.has_ended = true;
        }
        Ok(())
    }

    fn next_ready(&mut self) -> std::io::Result<Option<Feed>> {
        let since = self.identified.elapsed().as_secs_f64().max(self.unidentified_s);
        if let Some(callsign) = &self.schedule.callsign
            && since >= Callsign::PERIOD.as_secs_f64()
        {
            self.identified = Instant::now();
            self.unidentified_s = 0.0;
            return Ok(Some(callsign.feed()));
        }
        if self.must_close_window() {
            let window = self.encoder.as_ref().and_then(Encoder::window);
            let is_slow =
                window.is_some_and(|open| open.bytes.end - open.bytes.start > SLOW_WINDOW_BYTES);
            if is_slow && !std::mem::replace(&mut self.has_paused, true) {
                return Ok(Some(Feed::Pause));
            }
            self.close_window()?;
        }
        if let Some(packet) = self.encoder.as_mut().map_or(Ok(None), Encoder::next_repair)? {
            return Ok(Some(Feed::Frame(Prepared(packet))));
        }
        let feed = self.ready.pop_front();
        match (&feed, &mut self.encoder) {
            (Some(Feed::Frame(Prepared(packet))), Some(encoder)) if is_protected(packet) => {
                if encoder.window().is_none() && !self.is_stored {
                    self.window_due =
                        self.schedule.flush_after.map(|_| Instant::now() + WINDOW_TIME);
                }
                encoder.accept(packet);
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

    fn must_close_window(&self) -> bool {
        let Some(encoder) = &self.encoder else { return false };
        let Some(window) = encoder.window() else { return false };
        let is_broken = match self.ready.front() {
            Some(Feed::Frame(Prepared(packet))) => {
                is_protected(packet) && packet.kind != window.kind
            }
            next => matches!(next, Some(Feed::Mode(_))),
        };
        // A stream that keeps coming is better served by a long window than by an early one.
        let is_late = window.kind == Kind::Datagrams && self.window_due.is_some_and(has_come);
        encoder.is_full() || is_broken || is_late
    }

    fn close_window(&mut self) -> std::io::Result<()> {
        self.window_due = None;
        self.has_paused = false;
        self.encoder.as_mut().map_or(Ok(()), Encoder::close)
    }

    fn report_drops(&mut self) {
        self.drops_checked = Instant::now();
        let by_kernel = self.queue.dropped_by_kernel();
        let dropped = self.queue.dropped() + by_kernel;
        if std::mem::replace(&mut self.drops_reported, dropped) < dropped {
            tracing::warn!(
                "dropped {} in all ({by_kernel} in the kernel), which came faster than the link \
                 carries them; send less, or raise the mode or the symbol rate",
                counted(dropped, "datagram")
            );
        }
    }
}

fn has_come(due: Instant) -> bool {
    due <= Instant::now()
}

fn is_protected(packet: &Packet) -> bool {
    matches!(packet.kind, Kind::Stream | Kind::Datagrams)
}
