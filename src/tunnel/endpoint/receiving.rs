//! What an end makes of a frame.

use std::time::Instant;

use super::{Endpoint, FormerPeer, LastRefusal, note_mode};
use crate::frame::{Kind, Mode, Packet};
use crate::transport::Callsign;
use crate::tunnel::envelope::{self, Envelope};
use crate::tunnel::message::Message;
use crate::tunnel::reassembly::Reassembly;
use crate::tunnel::session::{Heard, Refusal};
use crate::tunnel::timing::Timing;
use crate::tunnel::turns::Turns;

/// The earlier far ends that are remembered, in case one comes back.
const MAX_FORMER_PEERS: usize = 16;

impl Endpoint {
    pub(crate) fn accept(
        &mut self,
        packet: &Packet,
        mode: &Mode,
        sinr_db: f64,
        now: Instant,
        packets: &mut Vec<Vec<u8>>,
    ) {
        if let Some(callsign) = Callsign::in_packet(packet) {
            if self.settings.callsign.as_ref() != Some(&callsign) {
                self.report.callsign_heard = Some(callsign);
            }
            return self.hear_unreadable(now);
        }
        let envelope = Envelope::parse(&packet.data).filter(|_| packet.kind == Kind::Tunnel);
        let heard = match packet.kind {
            Kind::Tunnel => self.authenticate(&packet.data, now),
            _ => Heard::Overheard,
        };
        let is_call = matches!(heard, Heard::Handshake);
        let is_for_this_end = match heard {
            Heard::Message { number, bytes } => match Message::parse(&bytes) {
                Some(message) => {
                    self.peer.sinr.add(sinr_db, mode.length().symbols());
                    self.take_message(number, &message, mode, now, packets);
                    true
                }
                None => {
                    self.refuse(Refusal::Invalid, now);
                    false
                }
            },
            Heard::Keyed => {
                self.hello_due = Some(now + self.patience());
                true
            }
            Heard::Handshake => {
                self.peer.met_at = Some(now);
                true
            }
            Heard::Own => return self.report.frames_own += 1,
            Heard::Newcomer | Heard::Overheard => {
                self.peer.rivals =
                    self.peer.rivals.saturating_add((heard == Heard::Newcomer).into());
                self.report.frames_of_others += 1;
                false
            }
            Heard::Refused(refusal) => {
                self.refuse(refusal, now);
                false
            }
        };
        if is_for_this_end {
            self.note_ring(mode);
        }
        let Some(turns) = &mut self.turns else { return };
        match envelope.filter(|_| is_for_this_end) {
            Some(envelope) => {
                self.peer.has_more = envelope.has_more;
                turns.hear_peer(envelope, is_call, now);
            }
            None => turns.hear_stranger(envelope, now),
        }
    }

    /// Takes a frame that did not decode, or does not say whose it is.
    pub(crate) fn hear_unreadable(&mut self, now: Instant) {
        self.turns.iter_mut().for_each(|turns| turns.hear_frame(now));
    }

    fn authenticate(&mut self, frame: &[u8], now: Instant) -> Heard {
        let envelope_bytes = if self.is_half_duplex() { envelope::BYTES } else { 0 };
        match Envelope::parse(frame).is_some() {
            true if !self.is_half_duplex() => return Heard::Refused(Refusal::OtherDuplex),
            false if self.is_half_duplex() => return Heard::Refused(Refusal::of_type(frame)),
            _ => {}
        }
        let (envelope, frame) = frame.split_at(envelope_bytes);
        let peer_before = self.session.peer();
        let heard = self.session.open(frame, envelope, self.is_vacant(now));
        if self.session.peer() != peer_before {
            self.change_peer(peer_before);
        }
        heard
    }

    /// Whether another station may become the far end. Time alone does not show that the present
    /// one is gone, since this end's own receiver may have been held up.
    fn is_vacant(&self, now: Instant) -> bool {
        self.peer.heard_at.is_none_or(|heard_at| match self.turns {
            Some(_) => self.peer.is_gone,
            None => now > heard_at + self.timing.tenure() && self.peer.rivals >= 2,
        })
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
        self.adaptation.shuns_rings = false;
        self.hello_due = None;
    }

    fn take_message(
        &mut self,
        number: u64,
        message: &Message,
        mode: &Mode,
        now: Instant,
        packets: &mut Vec<Vec<u8>>,
    ) {
        if self.peer.heard_at.replace(now).is_none() {
            self.turns.iter_mut().for_each(Turns::forget_company);
        }
        self.peer.met_at = Some(now);
        self.peer.rivals = 0;
        self.peer.is_gone = false;
        let reads_rings = message.reads_rings || self.peer.reads_rings == Some(true);
        self.peer.reads_rings = Some(reads_rings);
        self.adaptation.shuns_rings = !reads_rings;
        let missed = self.peer.arrivals.add(number);
        let air_time = self.air_time(mode);
        if let Some(turns) = &mut self.turns
            && missed == 0
            && message.acknowledgement.next > 0
            && message.acknowledgement.next == self.session.next_number()
        {
            turns.time_answer(air_time, message.held, now);
        }
        self.settle(message, now);

        let incoming = &mut self.report.incoming;
        incoming.frames += 1;
        incoming.frames_lost = incoming.frames_lost.saturating_add(missed);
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

    /// Acts on what the far end says of this end's frames.
    fn settle(&mut self, message: &Message, now: Instant) {
        let acknowledgement = &message.acknowledgement;
        // An outage is one piece of news, however many frames it cost.
        let mut has_counted_a_loss = false;
        while self.peer.in_flight.front().is_some_and(|frame| frame.number < acknowledgement.next)
            && let Some(frame) = self.peer.in_flight.pop_front()
        {
            let fate = acknowledgement.covers(frame.number);
            if frame.number + 1 == acknowledgement.next {
                self.timing.round_trip.add((now - frame.time).saturating_sub(message.held));
                self.peer.answered_at = Some(now);
                self.peer.asked_at = None;
                self.report.outgoing.sinr_db = Some(message.sinr_db);
            }
            if fate == Some(true) {
                self.report.outgoing.frames += 1;
                self.peer.arrivals.confirm(frame.acknowledged);
                self.adaptation.learn(frame.mode, message.sinr_db, true);
                frame.pieces.iter().for_each(|piece| self.window.acknowledge(piece));
                continue;
            }
            self.report.outgoing.frames_lost += u64::from(self.peer.answered_at.is_some());
            // A frame that fell into a collision says nothing of its mode.
            if fate.is_some() && !has_counted_a_loss && !frame.is_written_off {
                has_counted_a_loss = self.adaptation.learn(frame.mode, message.sinr_db, false);
            }
            frame.pieces.into_iter().for_each(|piece| self.window.resend(piece));
        }
    }

    /// While the link is up, the frame is some other link's, and calls for no advice.
    fn refuse(&mut self, refusal: Refusal, now: Instant) {
        self.report.frames_refused += 1;
        let advice = match refusal {
            Refusal::Invalid => return,
            Refusal::OtherKey => {
                "a station with another key is heard; give both ends the same file"
            }
            Refusal::OtherAccess => {
                "a station is heard, but only one end has a key; give it to both"
            }
            Refusal::OtherDuplex => {
                "a station is heard, but only one end is half duplex; set both up alike"
            }
            Refusal::LaterVersion => "a station of a later release is heard; upgrade gam",
        };
        if !self.is_up(now) {
            self.last_refusal = Some(LastRefusal { time: now, advice });
        }
        if !self.is_up(now) && !self.refusals_told.contains(&refusal) {
            self.refusals_told.push(refusal);
            tracing::warn!("{advice}");
        }
    }
}
