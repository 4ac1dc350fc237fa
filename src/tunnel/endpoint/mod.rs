//! The protocol at one end: its state and its figures. What to send next, and what to make of a
//! frame, have a file each.

mod bursts;
mod fallback;
mod receiving;
mod sending;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::acknowledgement::Arrivals;
use super::adaptation::{self, Adaptation, SinrEstimate, air_time};
use super::codel::{Limits, Queue};
use super::message::{HEADER_BYTES, SEGMENT_HEADER_BYTES};
use super::reassembly::Reassembly;
use super::report::Throughput;
use super::resend::{Piece, Window};
use super::session::{Refusal, Session};
use super::timing::{FrameTimes, Timing, ms};
use super::turns::Turns;
use super::{Access, Bursts, Direction, Report, Turnaround};
use crate::Result;
use crate::error::require;
use crate::frame::{Feed, MAX_DATAGRAM_BYTES, Mode, Packet, Prepared};
use crate::phy::Reception;
use crate::transport::Callsign;

/// A burst may need a call sign, two frames of the handshake, a packet and the hand-over.
const SHORTEST_TURN_FRAMES: u32 = 5;
/// What was heard longer ago than this no longer explains why the link is down.
const REASON_MEMORY: Duration = ms(10_000);
const LONGEST_TURN: Duration = ms(60_000);

/// What one end is told.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Who may use the link.
    pub access: Access,
    /// The same in both directions.
    pub symbol_rate_hz: f64,
    /// Sent in the clear at the start, at the end, and at least every ten minutes.
    pub callsign: Option<Callsign>,
    /// Whether the packets' senders slow down when some are dropped, as TCP does. The queue is then
    /// kept short. Otherwise it only drops what has waited a second or more.
    pub senders_slow_down: bool,
    /// Whether the ends take turns on one frequency. Both must choose alike.
    pub half_duplex: bool,
    /// In half duplex, the longest burst of this end. The default suits the measured round trip.
    pub turn: Option<Duration>,
}

impl Settings {
    /// For IP packets in full duplex, with no call sign.
    pub fn new(access: Access, symbol_rate_hz: f64) -> Self {
        Self {
            access,
            symbol_rate_hz,
            callsign: None,
            senders_slow_down: true,
            half_duplex: false,
            turn: None,
        }
    }
}

/// What one frame carries, and in which mode.
pub(crate) struct Frame {
    pub mode: &'static Mode,
    pub packet: Packet,
    pub ends_burst: bool,
}

struct InFlight {
    number: u64,
    time: Instant,
    mode: &'static Mode,
    pieces: Vec<Piece>,
    /// The `next` of the acknowledgement that it carried.
    acknowledged: u64,
    /// Whether its pieces went back to the window before its fate was known.
    is_written_off: bool,
}

/// What is known of the far end, and forgotten when it restarts.
#[derive(Default)]
struct Peer {
    reassembly: Reassembly,
    arrivals: Arrivals,
    /// When its latest message came, and its latest message or call.
    heard_at: Option<Instant>,
    met_at: Option<Instant>,
    /// The frames since that message from other stations that would take its place.
    rivals: u32,
    sinr: SinrEstimate,
    acknowledgement_due: Option<Instant>,
    /// The frames to it whose fate is not yet known, oldest first.
    in_flight: VecDeque<InFlight>,
    /// When it last acknowledged a new frame.
    answered_at: Option<Instant>,
    resends: Option<u32>,
    /// In half duplex: when it was first asked for an answer since then.
    asked_at: Option<Instant>,
    /// In half duplex: whether it has failed to answer for so long that it may be replaced.
    is_gone: bool,
    /// In half duplex: whether its latest burst left packets over.
    has_more: bool,
    /// Whether it reads the rings, once a message has shown that.
    reads_rings: Option<bool>,
    /// How long its latest frame lasted, if that was a ring's.
    ring_time: Option<Duration>,
}

/// A station that was the far end. If it comes back, it may resend what has been delivered.
struct FormerPeer {
    station: u32,
    next_sequence: u64,
}

/// The latest frame that was refused while the link was down.
struct LastRefusal {
    time: Instant,
    advice: &'static str,
}

/// One end of the link.
pub struct Endpoint {
    settings: Settings,
    session: Session,
    peer: Peer,
    former_peers: VecDeque<FormerPeer>,
    queue: Queue,
    window: Window,
    adaptation: Adaptation,
    timing: Timing,
    /// Only in half duplex.
    turns: Option<Turns>,
    burst: Option<bursts::Burst>,
    queue_wait: Duration,
    probes: fallback::Probes,
    started_at: Option<Instant>,
    sent_at: Option<Instant>,
    hello_due: Option<Instant>,
    identified_at: Option<Instant>,
    refusals_told: Vec<Refusal>,
    last_refusal: Option<LastRefusal>,
    report: Report,
    outgoing: Throughput,
    incoming: Throughput,
}

impl Endpoint {
    /// An end that has heard nothing. The first in a program builds its modes' tables.
    pub fn new(settings: &Settings) -> Result<Self> {
        Self::with_session(settings, Session::new(&settings.access, settings.half_duplex)?)
    }

    pub(super) fn with_session(settings: &Settings, session: Session) -> Result<Self> {
        let rate_hz = settings.symbol_rate_hz;
        require!(
            (1e3..=1e9).contains(&rate_hz),
            "the symbol rate is {rate_hz}; a link needs at least 1000"
        );
        let overhead_bytes = session.overhead_bytes() + HEADER_BYTES;
        let in_turn = settings.turn.map_or(Duration::MAX, |turn| turn / SHORTEST_TURN_FRAMES);
        let longest_ring = fallback::LONGEST_RING.min(in_turn);
        let adaptation =
            Adaptation::new(rate_hz, overhead_bytes, session.max_frame_bytes(), longest_ring);
        let frames = FrameTimes {
            shortest: air_time(adaptation::basic(), rate_hz),
            longest: air_time(adaptation.longest(), rate_hz),
        };
        if let Some(turn) = settings.turn {
            let shortest = SHORTEST_TURN_FRAMES * frames.shortest;
            require!(settings.half_duplex, "a full-duplex link takes no turns; leave the turn out");
            require!(
                (shortest..=LONGEST_TURN).contains(&turn),
                "the turn is {turn:?}; at this symbol rate give {} ms to {LONGEST_TURN:?}",
                shortest.as_millis() + 1
            );
        }
        let turns = || Turns::new(frames, settings.turn, session.station().into());
        Ok(Self {
            settings: settings.clone(),
            turns: settings.half_duplex.then(turns),
            burst: None,
            session,
            peer: Peer::default(),
            former_peers: VecDeque::new(),
            queue: Queue::default(),
            window: Window::default(),
            adaptation,
            timing: Timing::new(frames),
            queue_wait: Duration::ZERO,
            probes: fallback::Probes::default(),
            started_at: None,
            sent_at: None,
            hello_due: None,
            identified_at: None,
            refusals_told: Vec::new(),
            last_refusal: None,
            report: Report::default(),
            outgoing: Throughput::default(),
            incoming: Throughput::default(),
        })
    }

    /// The mode to make the transmitter with.
    pub fn first_mode(&self) -> Mode {
        adaptation::basic().clone()
    }

    /// Queues a packet of up to 65,535 bytes for the far end.
    pub fn send(&mut self, packet: Vec<u8>, now: Instant) {
        if packet.len() > MAX_DATAGRAM_BYTES {
            return self.queue.dropped += 1;
        }
        self.queue.push(packet, now);
    }

    /// Appends the feeds for the next frame, if there is anything to say. Call it whenever the
    /// transmitter could start a frame, and no sooner.
    ///
    /// In half duplex a [`Feed::Pause`] ends each burst, and the next one waits for
    /// [`listen`](Self::listen).
    pub fn transmit(&mut self, now: Instant, feeds: &mut impl Extend<Feed>) -> Result<()> {
        if let Some(Frame { mode, packet, ends_burst }) = self.next_frame(now)? {
            feeds.extend([Feed::Mode(mode.clone()), Feed::Frame(Prepared(packet))]);
            feeds.extend(ends_burst.then_some(Feed::Pause));
        }
        Ok(())
    }

    /// Appends the feeds that end the transmission: the call sign, if there is one.
    pub fn finish(&mut self, feeds: &mut impl Extend<Feed>) {
        if let Some(callsign) = &self.settings.callsign {
            let mode = self.steady_mode().clone();
            feeds.extend([Feed::Mode(mode), Feed::Frame(Prepared(callsign.packet()))]);
        }
    }

    /// In half duplex: a burst has left, and the radio has been hearing again `since` this time.
    pub fn listen(&mut self, since: Instant, turnaround: Turnaround) {
        self.turns.iter_mut().for_each(|turns| turns.listen(since, turnaround));
    }

    /// In half duplex: there is a signal on the frequency. Frames show that too, but later.
    pub fn hear_carrier(&mut self, now: Instant) {
        self.turns.iter_mut().for_each(|turns| turns.hear_carrier(now));
    }

    /// Takes a received frame, and appends the packets that are now due.
    pub fn receive(&mut self, frame: &Reception, now: Instant, packets: &mut Vec<Vec<u8>>) {
        match &frame.packet {
            Some(packet) => self.accept(packet, frame.mode(), frame.snr_db(), now, packets),
            None => self.hear_unreadable(now),
        }
    }

    /// The figures so far.
    pub fn report(&self, now: Instant) -> Report {
        let Report { outgoing, incoming, .. } = self.report.clone();
        let in_ms = |time: Duration| 1e3 * time.as_secs_f64();
        Report {
            up: self.is_up(now),
            down_reason: (!self.is_up(now)).then(|| self.down_reason(now).into()),
            round_trip_ms: self.round_trip().map(in_ms),
            outgoing: Direction {
                bits_per_second: self.outgoing.bits_per_second(self.window.delivered_bytes, now),
                delay_ms: self.delay().map(in_ms),
                packets: self.window.delivered_packets,
                bytes: self.window.delivered_bytes,
                resends: self.window.resends,
                packets_dropped: self.queue.dropped + self.window.abandoned,
                ..outgoing
            },
            incoming: Direction {
                bits_per_second: self.incoming.bits_per_second(incoming.bytes, now),
                sinr_db: self.peer.sinr.0,
                ..incoming
            },
            half_duplex: self.turns.as_ref().map(|turns| Bursts {
                turn_ms: in_ms(turns.turn()),
                bursts: turns.bursts,
                bursts_unanswered: turns.bursts_unanswered,
            }),
            ..self.report.clone()
        }
    }

    pub(crate) fn is_half_duplex(&self) -> bool {
        self.settings.half_duplex
    }

    pub(crate) fn symbol_rate_hz(&self) -> f64 {
        self.settings.symbol_rate_hz
    }

    /// The bytes that wait for their first frame.
    pub(crate) fn queued_bytes(&self) -> usize {
        self.queue.backlog_bytes(SEGMENT_HEADER_BYTES)
    }

    /// An idle half-duplex link is silent, so only a question without an answer shows it down.
    fn is_up(&self, now: Instant) -> bool {
        let waiting_since = match self.turns {
            Some(_) => self.peer.answered_at.map(|_| self.peer.asked_at.unwrap_or(now)),
            None => self.peer.answered_at,
        };
        waiting_since.is_some_and(|time| now < time + self.patience())
    }

    fn down_reason(&self, now: Instant) -> &'static str {
        let is_recent = |time: Instant| now < time + REASON_MEMORY;
        // Its last frames before a silence show nothing about whether it hears this end.
        let is_unheard = |time: Instant| {
            let answered_at = self.peer.answered_at;
            is_recent(time) && answered_at.is_none_or(|answered| time > answered + self.patience())
        };
        match &self.last_refusal {
            _ if self.peer.met_at.is_some_and(is_unheard) => {
                "the far end is heard, but does not hear this one; raise the gains"
            }
            Some(refusal) if is_recent(refusal.time) => refusal.advice,
            _ if self.peer.answered_at.is_some() => "the far end has stopped answering",
            _ => "the far end has not been heard; compare frequencies and symbol rates",
        }
    }

    fn round_trip(&self) -> Option<Duration> {
        self.turns.as_ref().map_or(self.timing.round_trip.mean, Turns::round_trip)
    }

    fn delay(&self) -> Option<Duration> {
        self.round_trip().map(|round_trip| self.queue_wait + round_trip / 2)
    }

    /// How long a packet is tried.
    fn lifetime(&self) -> Duration {
        self.turns.as_ref().map_or(self.timing.lifetime(), bursts::patience)
    }

    /// With no acknowledgement for this long, the link is down.
    fn patience(&self) -> Duration {
        self.turns.as_ref().map_or(self.timing.patience(), bursts::patience)
    }

    /// However slow the link, the fragments of the largest datagram get the time that they need.
    fn queue_limits(&self, now: Instant) -> Limits {
        let mut limits =
            self.turns.as_ref().map_or(self.timing.queue_limits(), bursts::queue_limits);
        limits.target.take_if(|_| !self.settings.senders_slow_down);
        if let Some(sinr_db) = self.report.outgoing.sinr_db.filter(|_| self.is_up(now)) {
            let turn = self.turns.as_ref().map_or(Duration::MAX, Turns::turn);
            let mode = self.adaptation.choose(sinr_db, MAX_DATAGRAM_BYTES, turn / 2);
            let frames = MAX_DATAGRAM_BYTES.div_ceil(self.adaptation.room_bytes(mode));
            let needed = self.air_time(mode) * frames as u32;
            let stretch =
                self.turns.as_ref().map_or(1.0, |turns| turns.cycle().div_duration_f64(turn));
            limits.longest_wait = limits.longest_wait.max(needed.mul_f64(1.5 * stretch));
        }
        limits
    }

    fn air_time(&self, mode: &Mode) -> Duration {
        air_time(mode, self.settings.symbol_rate_hz)
    }
}

fn note_mode(direction: &mut Direction, mode: &Mode) {
    mode.name().clone_into(direction.mode.get_or_insert_default());
    direction.frame = Some(mode.length());
}
