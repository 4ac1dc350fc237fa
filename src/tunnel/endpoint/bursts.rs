//! What a half-duplex end puts into a burst.
//!
//! First come the call sign and the steps of the handshake, if they are due, and then packets until
//! none is left or the turn is used up. The last frame hands the turn over. It is in a sturdy
//! mode, so that it arrives even if the channel has become too poor for the others.

use std::time::{Duration, Instant};

use super::sending::{Contents, frame};
use super::{Endpoint, Frame};
use crate::Result;
use crate::frame::Mode;
use crate::tunnel::acknowledgement::SURELY_COVERED_FRAMES;
use crate::tunnel::codel::Limits;
use crate::tunnel::envelope::Envelope;
use crate::tunnel::timing::ms;
use crate::tunnel::turns::Turns;

/// One acknowledgement then covers a burst, and the hand-overs that ask for it again.
const MAX_FRAMES: usize = SURELY_COVERED_FRAMES - 64;
/// This few frames are cheaper to send again than to ask about.
const CHEAP_FRAMES: usize = 2;
/// A far end that lets this many bursts pass, while the link is down or another station calls, has
/// probably restarted.
const UNANSWERED_WHEN_GONE: u32 = 2;

/// The burst that is being made.
pub(super) struct Burst {
    start: Instant,
    /// Of the frames that carry no packets.
    mode: &'static Mode,
    turn: Duration,
    air_time: Duration,
    frames: usize,
    takes_packets: bool,
    wants_answer: bool,
    has_said_hello: bool,
}

/// How long a packet is tried, and how long the link stays up without an answer.
pub(super) fn patience(turns: &Turns) -> Duration {
    ms(3000).max(4 * turns.cycle())
}

/// Packets gather while others have the air, so a wait of part of a cycle is no standing queue.
pub(super) fn queue_limits(turns: &Turns) -> Limits {
    let cycle = turns.cycle();
    Limits { target: Some(cycle / 3), interval: cycle, longest_wait: patience(turns) }
}

impl Endpoint {
    pub(super) fn next_in_burst(&mut self, now: Instant) -> Result<Option<Frame>> {
        let Some(mut burst) = self.burst.take().or_else(|| self.start_burst(now)) else {
            return Ok(None);
        };
        let frame = self.continue_burst(&mut burst, now)?;
        burst.air_time += self.air_time(frame.mode);
        burst.frames += 1;
        self.burst = (!frame.ends_burst).then_some(burst);
        Ok(Some(frame))
    }

    fn start_burst(&mut self, now: Instant) -> Option<Burst> {
        let is_up = self.is_up(now);
        let has_news = !is_up || self.has_packets(now) || self.is_sign_of_life_due(now);
        let turns = self.turns.as_mut()?;
        if !turns.may_start(has_news, now) {
            return None;
        }
        let is_answer = turns.owes_an_answer();
        turns.start_burst(now);
        let peer = &mut self.peer;
        peer.is_gone |= (!is_up || peer.rivals > 0) && turns.unanswered() >= UNANSWERED_WHEN_GONE;

        // What the far end's latest burst did not acknowledge, it did not get. Without such a burst
        // only the answer may have been lost, and so a long burst is asked about first.
        let has_heard = peer.heard_at >= turns.listening_since();
        let unsettled = peer.in_flight.iter().filter(|frame| !frame.pieces.is_empty()).count();
        let takes_packets = has_heard || unsettled <= CHEAP_FRAMES;
        for frame in peer.in_flight.iter_mut().filter(|_| takes_packets) {
            frame.is_written_off = true;
            frame.pieces.drain(..).for_each(|piece| self.window.resend(piece));
        }
        let wants_answer = !is_answer || !is_up || peer.has_more;
        let turn = turns.turn();
        let unanswered = turns.unanswered();
        let mode = self.mode_of_burst(is_answer, unanswered);
        self.retime(mode);
        Some(Burst {
            start: now,
            mode,
            turn,
            air_time: Duration::ZERO,
            frames: 0,
            takes_packets,
            wants_answer,
            has_said_hello: false,
        })
    }

    fn continue_burst(&mut self, burst: &mut Burst, now: Instant) -> Result<Frame> {
        let more = Some(Envelope::default());
        if let Some(frame) =
            (burst.frames == 0).then(|| self.identification(burst.mode, now)).flatten()
        {
            return Ok(frame);
        }
        if let Some(welcome) = (burst.frames <= 1).then(|| self.session.take_welcome()).flatten() {
            burst.wants_answer = true;
            return Ok(frame(burst.mode, &welcome, more));
        }
        if !self.session.can_seal() {
            let hello = self.session.hello()?.unwrap_or_default();
            burst.wants_answer = true;
            return Ok(frame(burst.mode, &hello, self.hand_over(burst, now)));
        }
        if !std::mem::replace(&mut burst.has_said_hello, true)
            && self.is_hello_due(now)
            && let Some(hello) = self.session.hello()?
        {
            burst.wants_answer = true;
            return Ok(frame(burst.mode, &hello, more));
        }

        // An open end that calls can be answered by a far end that has restarted.
        let is_call = self.peer.is_gone && self.peer.met_at < self.listening_since();
        let shortest = self.air_time(burst.mode);
        let left = burst.turn.saturating_sub(burst.air_time + shortest);
        let has_room = left >= shortest && burst.frames + 1 < MAX_FRAMES;
        let takes_packets =
            burst.takes_packets && has_room && !is_call && self.backlog_bytes(now) > 0;
        let (mode, envelope) = match takes_packets {
            true => (self.choose_mode(left, now), more),
            false => (burst.mode, self.hand_over(burst, now)),
        };
        self.message_frame(Contents { mode, takes_packets, is_call, envelope }, now)
    }

    /// The envelope of the burst's last frame.
    fn hand_over(&mut self, burst: &Burst, now: Instant) -> Option<Envelope> {
        let wants_answer = burst.wants_answer || self.has_packets(now);
        if wants_answer {
            self.peer.asked_at.get_or_insert(burst.start + burst.air_time);
        }
        let has_more = self.backlog_bytes(now) > 0;
        Some(self.turns.as_mut()?.end_burst(wants_answer, has_more, burst.start + burst.air_time))
    }

    fn has_packets(&self, now: Instant) -> bool {
        !self.window.is_empty() || self.backlog_bytes(now) > 0
    }

    /// It comes sooner when another station calls, which may be the far end after a restart.
    fn is_sign_of_life_due(&self, now: Instant) -> bool {
        let Some((turns, answered_at)) = self.turns.as_ref().zip(self.peer.answered_at) else {
            return false;
        };
        now >= answered_at + turns.idle_period() / if self.peer.rivals > 0 { 4 } else { 1 }
    }

    pub(super) fn listening_since(&self) -> Option<Instant> {
        self.turns.as_ref()?.listening_since()
    }
}
