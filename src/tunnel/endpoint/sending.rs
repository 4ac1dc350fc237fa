//! What goes into a frame, and when a full-duplex end sends one.

use std::time::{Duration, Instant};

use super::{Endpoint, Frame, InFlight, note_mode};
use crate::Result;
use crate::frame::{Kind, Mode, Packet};
use crate::transport::Callsign;
use crate::tunnel::acknowledgement::MAX_COVERED_FRAMES;
use crate::tunnel::adaptation::is_ring;
use crate::tunnel::envelope::{Envelope, Step};
use crate::tunnel::message::{Message, OFFER_BYTES, SEGMENT_HEADER_BYTES, extension_bytes};

/// How to make a frame that acknowledges and reports.
pub(super) struct Contents {
    pub mode: &'static Mode,
    pub takes_packets: bool,
    /// Whether an open frame should invite any station to be the far end.
    pub is_call: bool,
    pub envelope: Option<Envelope>,
}

impl Endpoint {
    pub(crate) fn next_frame(&mut self, now: Instant) -> Result<Option<Frame>> {
        self.started_at.get_or_insert(now);
        self.queue.expire(self.queue_limits(now), now);
        self.window.advance(self.lifetime(), now);
        self.outgoing.sample(self.window.delivered_bytes, now);
        self.incoming.sample(self.report.incoming.bytes, now);
        if self.is_half_duplex() { self.next_in_burst(now) } else { self.next_in_stream(now) }
    }

    fn next_in_stream(&mut self, now: Instant) -> Result<Option<Frame>> {
        if let Some(frame) = self.identification(self.steady_mode(), now) {
            return Ok(Some(frame));
        }
        if let Some(welcome) = self.session.take_welcome() {
            return Ok(Some(frame(self.mode_in_kind(), &welcome, None)));
        }
        let is_unanswered = self.is_unanswered(now);
        if self.is_hello_due(now) {
            self.probes.of_hello = is_unanswered && !self.probes.of_hello;
            let mode = self.mode_of_try(self.probes.of_hello);
            let both_ways = if is_ring(mode) { 2 * self.air_time(mode) } else { Duration::ZERO };
            self.hello_due = Some(now + self.timing.hello_period() + both_ways);
            if let Some(hello) = self.session.hello()? {
                return Ok(Some(frame(mode, &hello, None)));
            }
        }
        let has_backlog = self.backlog_bytes(now) > 0;
        if !self.session.can_seal() || !has_backlog && !self.owes_a_frame(now) {
            return Ok(None);
        }
        let oldest = self.peer.in_flight.iter().find(|frame| !frame.pieces.is_empty());
        let reports_stopped = oldest.is_some_and(|frame| now > frame.time + self.timing.timeout());
        let mode = if self.report.outgoing.sinr_db.is_none() && self.peer.ring_time.is_some() {
            self.mode_in_kind()
        } else if is_unanswered {
            self.mode_unanswered(now)
        } else if reports_stopped {
            self.steady_mode()
        } else {
            self.choose_mode(Duration::MAX, now)
        };
        let is_call = self.peer.met_at.is_none_or(|time| now > time + self.patience());
        self.message_frame(
            Contents { mode, takes_packets: has_backlog, is_call, envelope: None },
            now,
        )
        .map(Some)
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

    /// The call sign, if it is due.
    pub(super) fn identification(&mut self, mode: &'static Mode, now: Instant) -> Option<Frame> {
        let is_due = self.identified_at.is_none_or(|time| now >= time + Callsign::PERIOD);
        let packet = self.settings.callsign.as_ref().filter(|_| is_due)?.packet();
        self.identified_at = Some(now);
        Some(Frame { mode, packet, ends_burst: false })
    }

    /// Keys that get no answer may have been lost at the far end.
    pub(super) fn is_hello_due(&self, now: Instant) -> bool {
        let wants_keys = !self.session.can_seal() || !self.is_up(now) || self.peer.is_gone;
        wants_keys && self.hello_due.is_none_or(|due| now >= due)
    }

    /// Packets wait while the link is down.
    pub(super) fn backlog_bytes(&self, now: Instant) -> usize {
        let admissible = if self.window.has_room() { self.queued_bytes() } else { 0 };
        if self.is_up(now) { self.window.backlog_bytes() + admissible } else { 0 }
    }

    /// The mode for the backlog, in a frame that lasts no longer than `longest`.
    pub(super) fn choose_mode(&self, longest: Duration, now: Instant) -> &'static Mode {
        let bytes =
            self.backlog_bytes(now) + extension_bytes(&self.peer.arrivals.acknowledgement());
        let sinr_db = self.report.outgoing.sinr_db;
        sinr_db
            .map_or(self.steady_mode(), |sinr_db| self.adaptation.choose(sinr_db, bytes, longest))
    }

    pub(super) fn message_frame(&mut self, contents: Contents, now: Instant) -> Result<Frame> {
        let Contents { mode, takes_packets, is_call, envelope } = contents;
        let limits = self.queue_limits(now);
        let acknowledgement = self.peer.arrivals.acknowledgement();
        let acknowledged = acknowledgement.next;
        let room_bytes = self.adaptation.room_bytes(mode) - extension_bytes(&acknowledgement);
        let pieces = self.window.fill(if takes_packets { room_bytes } else { 0 }, now, || {
            let packet = self.queue.pop(limits, now)?;
            self.queue_wait = (7 * self.queue_wait + (now - packet.since)) / 8;
            Some(packet)
        });
        if pieces.is_empty() {
            self.queue_wait = self.queue_wait * 7 / 8;
        } else {
            note_mode(&mut self.report.outgoing, mode);
        }
        let segments: Vec<_> = pieces.iter().map(|piece| self.window.segment(piece)).collect();
        let used_bytes: usize =
            segments.iter().map(|segment| SEGMENT_HEADER_BYTES + segment.bytes.len()).sum();
        let message = Message {
            acknowledgement,
            held: self.peer.heard_at.map_or(Duration::ZERO, |time| now - time),
            sinr_db: self.peer.sinr.0.unwrap_or(0.0),
            delay: self.delay().unwrap_or_default(),
            resends: self.window.resends as u32,
            floor: self.window.floor(),
            // An older release would acknowledge each offer as it does a packet.
            reads_rings: used_bytes + OFFER_BYTES <= room_bytes && !self.adaptation.shuns_rings,
            segments,
        };
        let envelope_bytes = envelope.map(Envelope::to_bytes).unwrap_or_default();
        let number = self.session.next_number();
        let sealed = self.session.seal(&message.to_bytes(), &envelope_bytes, is_call)?;
        let is_written_off = false;
        self.remember(InFlight { number, time: now, mode, pieces, acknowledged, is_written_off });
        self.peer.acknowledgement_due = None;
        self.sent_at = Some(now);
        Ok(frame(mode, &sealed, envelope))
    }

    fn remember(&mut self, frame: InFlight) {
        if self.peer.in_flight.len() >= MAX_COVERED_FRAMES {
            let forgotten = self.peer.in_flight.pop_front().into_iter().flat_map(|old| old.pieces);
            forgotten.for_each(|piece| self.window.resend(piece));
        }
        self.peer.in_flight.push_back(frame);
    }
}

pub(super) fn frame(mode: &'static Mode, bytes: &[u8], envelope: Option<Envelope>) -> Frame {
    let mut data = envelope.map(Envelope::to_bytes).unwrap_or_default();
    data.extend(bytes);
    let ends_burst = envelope.is_some_and(|envelope| envelope.step != Step::More);
    Frame { mode, packet: Packet::new(Kind::Tunnel, data), ends_burst }
}
