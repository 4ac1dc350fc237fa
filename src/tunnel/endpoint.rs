//! The protocol at one end: what to send next, and what to make of a frame.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::adaptation::{self, Adaptation, SinrEstimate, air_time};
use super::codel::{Limits, Queue};
use super::message::{Acknowledgement, HEADER_BYTES, Message, SEGMENT_HEADER_BYTES};
use super::reassembly::Reassembly;
use super::report::Throughput;
use super::resend::{Piece, Window};
use super::session::{Heard, Refusal, Session};
use super::timing::Timing;
use super::{Access, Direction, Report};
use crate::Result;
use crate::error::require;
use crate::frame::{Feed, Kind, MAX_DATAGRAM_BYTES, Mode, Packet, Prepared};
use crate::phy::Reception;
use crate::transport::Callsign;

/// The frames that are remembered until their fate is known.
const MAX_IN_FLIGHT: usize = 4096;
/// The earlier far ends that are remembered, in case one comes back.
const MAX_FORMER_PEERS: usize = 16;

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
    /// kept short. Otherwise it only drops what has waited a second.
    pub senders_slow_down: bool,
}

impl Settings {
    /// For IP packets, with no call sign.
    pub fn new(access: Access, symbol_rate_hz: f64) -> Self {
        Self { access, symbol_rate_hz, callsign: None, senders_slow_down: true }
    }
}

/// What one frame carries, and in which mode.
pub(crate) struct Frame {
    pub mode: &'static Mode,
    pub packet: Packet,
}

struct InFlight {
    number: u64,
    time: Instant,
    mode: &'static Mode,
    pieces: Vec<Piece>,
}

/// What is known of the far end, and forgotten when it restarts.
#[derive(Default)]
struct Peer {
    reassembly: Reassembly,
    heard: Acknowledgement,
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
}

/// A station that was the far end. If it comes back, it may resend what has been delivered.
struct FormerPeer {
    station: u32,
    next_sequence: u64,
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
    queue_wait: Duration,
    sent_at: Option<Instant>,
    hello_due: Option<Instant>,
    identified_at: Option<Instant>,
    refusals_told: Vec<Refusal>,
    report: Report,
    outgoing: Throughput,
    incoming: Throughput,
}

impl Endpoint {
    /// An end that has heard nothing. The first in a program builds its modes' tables.
    pub fn new(settings: &Settings) -> Result<Self> {
        let rate_hz = settings.symbol_rate_hz;
        require!(
            (1e3..=1e9).contains(&rate_hz),
            "the symbol rate is {rate_hz}; a link needs at least 1000"
        );
        let session = Session::new(&settings.access)?;
        let overhead_bytes = session.overhead_bytes() + HEADER_BYTES;
        let adaptation = Adaptation::new(rate_hz, overhead_bytes, session.max_frame_bytes());
        let timing = Timing::new(
            air_time(adaptation::strongest(), rate_hz),
            air_time(adaptation.longest(), rate_hz),
        );
        Ok(Self {
            settings: settings.clone(),
            session,
            peer: Peer::default(),
            former_peers: VecDeque::new(),
            queue: Queue::default(),
            window: Window::default(),
            adaptation,
            timing,
            queue_wait: Duration::ZERO,
            sent_at: None,
            hello_due: None,
            identified_at: None,
            refusals_told: Vec::new(),
            report: Report::default(),
            outgoing: Throughput::default(),
            incoming: Throughput::default(),
        })
    }

    /// The mode to make the transmitter with.
    pub fn first_mode(&self) -> Mode {
        adaptation::strongest().clone()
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
    pub fn transmit(&mut self, now: Instant, feeds: &mut impl Extend<Feed>) -> Result<()> {
        if let Some(Frame { mode, packet }) = self.next_frame(now)? {
            feeds.extend([Feed::Mode(mode.clone()), Feed::Frame(Prepared(packet))]);
        }
        Ok(())
    }

    /// Appends the feeds that end the transmission: the call sign, if there is one.
    pub fn finish(&mut self, feeds: &mut impl Extend<Feed>) {
        if let Some(callsign) = &self.settings.callsign {
            feeds.extend([Feed::Mode(self.first_mode()), Feed::Frame(Prepared(callsign.packet()))]);
        }
    }

    /// Takes a received frame, and appends the packets that are now due.
    pub fn receive(&mut self, frame: &Reception, now: Instant, packets: &mut Vec<Vec<u8>>) {
        if let Some(packet) = &frame.packet {
            self.accept(packet, frame.mode(), frame.snr_db(), now, packets);
        }
    }

    /// The figures so far.
    pub fn report(&self, now: Instant) -> Report {
        let Report { outgoing, incoming, .. } = self.report.clone();
        let in_ms = |time: Duration| 1e3 * time.as_secs_f64();
        Report {
            up: self.is_up(now),
            round_trip_ms: self.timing.round_trip.map(in_ms),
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
            ..self.report.clone()
        }
    }

    fn is_up(&self, now: Instant) -> bool {
        self.peer.answered_at.is_some_and(|time| now < time + self.timing.patience())
    }

    fn delay(&self) -> Option<Duration> {
        self.timing.round_trip.map(|round_trip| self.queue_wait + round_trip / 2)
    }

    /// However slow the link, the fragments of the largest datagram get the time that they need.
    fn queue_limits(&self, now: Instant) -> Limits {
        let mut limits = self.timing.queue_limits();
        limits.target.take_if(|_| !self.settings.senders_slow_down);
        if let Some(sinr_db) = self.report.outgoing.sinr_db.filter(|_| self.is_up(now)) {
            let mode = self.adaptation.choose(sinr_db, MAX_DATAGRAM_BYTES);
            let frames = MAX_DATAGRAM_BYTES.div_ceil(self.adaptation.room_bytes(mode));
            let needed = air_time(mode, self.settings.symbol_rate_hz) * frames as u32;
            limits.longest_wait = limits.longest_wait.max(needed * 3 / 2);
        }
        limits
    }

    pub(crate) fn next_frame(&mut self, now: Instant) -> Result<Option<Frame>> {
        let limits = self.queue_limits(now);
        self.queue.expire(limits, now);
        self.window.advance(self.timing.lifetime(), now);
        self.outgoing.sample(self.window.delivered_bytes, now);
        self.incoming.sample(self.report.incoming.bytes, now);
        if let Some(packet) = self.announcement(now)? {
            return Ok(Some(Frame { mode: adaptation::strongest(), packet }));
        }
        let backlog_bytes = self.backlog_bytes(now);
        if !self.session.can_seal() || backlog_bytes == 0 && !self.owes_a_frame(now) {
            return Ok(None);
        }

        let mode = self.choose_mode(backlog_bytes, now);
        let room_bytes = if backlog_bytes == 0 { 0 } else { self.adaptation.room_bytes(mode) };
        let pieces = self.window.fill(room_bytes, now, || {
            let packet = self.queue.pop(limits, now)?;
            self.queue_wait = (7 * self.queue_wait + (now - packet.since)) / 8;
            Some(packet)
        });
        if pieces.is_empty() {
            self.queue_wait = self.queue_wait * 7 / 8;
        } else {
            note_mode(&mut self.report.outgoing, mode);
        }
        let message = Message {
            acknowledgement: self.peer.heard,
            held: self.peer.heard_at.map_or(Duration::ZERO, |time| now - time),
            sinr_db: self.peer.sinr.0.unwrap_or(0.0),
            delay: self.delay().unwrap_or_default(),
            resends: self.window.resends as u32,
            floor: self.window.floor(),
            segments: pieces.iter().map(|piece| self.window.segment(piece)).collect(),
        };
        let number = self.session.next_number();
        let is_call = self.peer.met_at.is_none_or(|time| now > time + self.timing.patience());
        let packet = Packet::new(Kind::Tunnel, self.session.seal(&message.to_bytes(), is_call)?);
        self.remember(InFlight { number, time: now, mode, pieces });
        self.peer.acknowledgement_due = None;
        self.sent_at = Some(now);
        Ok(Some(Frame { mode, packet }))
    }

    /// A call sign or a step of the handshake, if one is due.
    fn announcement(&mut self, now: Instant) -> Result<Option<Packet>> {
        if let Some(callsign) = &self.settings.callsign
            && self.identified_at.is_none_or(|time| now >= time + Callsign::PERIOD)
        {
            self.identified_at = Some(now);
            return Ok(Some(callsign.packet()));
        }
        let mut handshake = self.session.take_welcome();
        // Keys that get no answer may have been lost at the far end.
        let wants_keys = !self.session.can_seal() || !self.is_up(now);
        if handshake.is_none() && wants_keys && self.hello_due.is_none_or(|due| now >= due) {
            self.hello_due = Some(now + self.timing.hello_period());
            handshake = self.session.hello()?;
        }
        Ok(handshake.map(|frame| Packet::new(Kind::Tunnel, frame)))
    }

    /// Packets wait while the link is down.
    fn backlog_bytes(&self, now: Instant) -> usize {
        let queued = self.queue.backlog_bytes(SEGMENT_HEADER_BYTES);
        let admissible = if self.window.has_room() { queued } else { 0 };
        if self.is_up(now) { self.window.backlog_bytes() + admissible } else { 0 }
    }

    /// Whether it is time for a frame even with no packet in it.
    fn owes_a_frame(&self, now: Instant) -> bool {
        let period = match self.window.is_empty() {
            true => self.timing.beacon_period(),
            false => self.timing.probe_period(),
        };
        self.sent_at.is_none_or(|time| now >= time + period)
            || self.peer.acknowledgement_due.is_some_and(|due| now >= due)
    }

    fn choose_mode(&self, backlog_bytes: usize, now: Instant) -> &'static Mode {
        let oldest = self.peer.in_flight.iter().find(|frame| !frame.pieces.is_empty());
        let reports_stopped = oldest.is_some_and(|frame| now > frame.time + self.timing.timeout());
        match self.report.outgoing.sinr_db {
            Some(sinr_db) if !reports_stopped => self.adaptation.choose(sinr_db, backlog_bytes),
            _ => adaptation::strongest(),
        }
    }

    fn remember(&mut self, frame: InFlight) {
        if self.peer.in_flight.len() >= MAX_IN_FLIGHT {
            let forgotten = self.peer.in_flight.pop_front().into_iter().flat_map(|old| old.pieces);
            forgotten.for_each(|piece| self.window.resend(piece));
        }
        self.peer.in_flight.push_back(frame);
    }

    pub(crate) fn accept(
        &mut self,
        packet: &Packet,
        mode: &Mode,
        sinr_db: f64,
        now: Instant,
        packets: &mut Vec<Vec<u8>>,
    ) {
        let is_another = |heard: &Callsign| self.settings.callsign.as_ref() != Some(heard);
        if let Some(callsign) = Callsign::in_packet(packet).filter(is_another) {
            self.report.callsign_heard = Some(callsign);
        }
        if packet.kind != Kind::Tunnel {
            return;
        }
        let Some((number, bytes)) = self.authenticate(&packet.data, now) else { return };
        let Some(message) = Message::parse(&bytes) else { return self.refuse(Refusal::Invalid) };
        self.peer.sinr.add(sinr_db, mode.length().symbols());
        self.peer.heard_at = Some(now);
        self.peer.met_at = Some(now);
        self.peer.rivals = 0;
        self.settle(&message, now);

        let incoming = &mut self.report.incoming;
        incoming.frames += 1;
        incoming.frames_lost = incoming.frames_lost.saturating_add(self.peer.heard.add(number));
        incoming.delay_ms = Some(1e3 * message.delay.as_secs_f64());
        let resends_before = self.peer.resends.replace(message.resends).unwrap_or(message.resends);
        incoming.resends += u64::from(message.resends.wrapping_sub(resends_before));
        if !message.segments.is_empty() {
            note_mode(incoming, mode);
            self.peer.acknowledgement_due.get_or_insert(now + Timing::ACKNOWLEDGEMENT_DELAY);
        }
        let before = packets.len();
        let skipped = self.peer.reassembly.accept(message.floor, &message.segments, packets);
        incoming.packets_dropped = incoming.packets_dropped.saturating_add(skipped);
        incoming.packets += (packets.len() - before) as u64;
        incoming.bytes += packets[before..].iter().map(|packet| packet.len() as u64).sum::<u64>();
    }

    /// A frame's number and its message, if it is new and from the far end.
    fn authenticate(&mut self, frame: &[u8], now: Instant) -> Option<(u64, Vec<u8>)> {
        let peer_before = self.session.peer();
        let heard = self.session.open(frame, self.is_vacant(now));
        if self.session.peer() != peer_before {
            self.change_peer(peer_before);
        }
        match heard {
            Heard::Message { number, bytes } => return Some((number, bytes)),
            Heard::Keyed => self.hello_due = Some(now + self.timing.patience()),
            Heard::Handshake => self.peer.met_at = Some(now),
            Heard::Newcomer => self.peer.rivals = self.peer.rivals.saturating_add(1),
            Heard::Overheard => {}
            Heard::Own => self.report.frames_own += 1,
            Heard::Refused(refusal) => self.refuse(refusal),
        }
        None
    }

    /// Whether another station may become the far end. Time alone does not show that the present
    /// one is gone, since this end's own receiver may have been held up.
    fn is_vacant(&self, now: Instant) -> bool {
        let is_gone = |heard_at| now > heard_at + self.timing.tenure() && self.peer.rivals >= 2;
        self.peer.heard_at.is_none_or(is_gone)
    }

    fn change_peer(&mut self, before: Option<u32>) {
        let former = std::mem::take(&mut self.peer);
        let is_back = |former: &FormerPeer| Some(former.station) == self.session.peer();
        if let Some(back) = self.former_peers.iter().find(|former| is_back(former)) {
            self.peer.reassembly = Reassembly::resume(back.next_sequence);
        }
        self.former_peers.retain(|former| !is_back(former));
        if let Some((station, next_sequence)) = before.zip(former.reassembly.next()) {
            self.former_peers.truncate(MAX_FORMER_PEERS - 1);
            self.former_peers.push_front(FormerPeer { station, next_sequence });
        }
        self.window.abandon();
        self.report.outgoing.sinr_db = None;
        self.hello_due = None;
    }

    /// Acts on what the far end says of this end's frames.
    fn settle(&mut self, message: &Message, now: Instant) {
        let acknowledgement = message.acknowledgement;
        // An outage is one piece of news, however many frames it cost.
        let mut has_counted_a_loss = false;
        while self.peer.in_flight.front().is_some_and(|frame| frame.number < acknowledgement.next)
            && let Some(frame) = self.peer.in_flight.pop_front()
        {
            let fate = acknowledgement.covers(frame.number);
            if frame.number + 1 == acknowledgement.next {
                self.timing.measure((now - frame.time).saturating_sub(message.held));
                self.peer.answered_at = Some(now);
                self.report.outgoing.sinr_db = Some(message.sinr_db);
            }
            if fate == Some(true) {
                self.report.outgoing.frames += 1;
                self.adaptation.learn(frame.mode, message.sinr_db, true);
                frame.pieces.iter().for_each(|piece| self.window.acknowledge(piece));
                continue;
            }
            self.report.outgoing.frames_lost += u64::from(self.peer.answered_at.is_some());
            if fate.is_some() && !has_counted_a_loss {
                has_counted_a_loss = self.adaptation.learn(frame.mode, message.sinr_db, false);
            }
            frame.pieces.into_iter().for_each(|piece| self.window.resend(piece));
        }
    }

    fn refuse(&mut self, refusal: Refusal) {
        self.report.frames_refused += 1;
        let advice = match refusal {
            Refusal::Invalid => return,
            Refusal::OtherKey => {
                "a station with another key is heard; give both ends the same file"
            }
            Refusal::OtherAccess => {
                "a station is heard, but only one end has a key; give it to both"
            }
            Refusal::LaterVersion => "a station of a later release is heard; upgrade gam",
        };
        if !self.refusals_told.contains(&refusal) {
            self.refusals_told.push(refusal);
            tracing::warn!("{advice}");
        }
    }
}

fn note_mode(direction: &mut Direction, mode: &Mode) {
    mode.name().clone_into(direction.mode.get_or_insert_default());
    direction.frame = Some(mode.length());
}
