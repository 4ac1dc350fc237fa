//! Which mode carries the frames that must arrive, so that a link survives a fall to −7 dB.
//!
//! While reports come, they say when the basic mode no longer passes. When they stop, some
//! tries are probes in the strongest ring, and the far end answers a probe in kind. Timeouts allow
//! for a probe, but only the frames in steady use stretch the periods, so that an outage ends soon.

use std::time::{Duration, Instant};

use super::Endpoint;
use crate::frame::Mode;
use crate::tunnel::adaptation::{basic, is_ring};
use crate::tunnel::timing::{FrameTimes, ms};

/// A message can report no longer a delay than four such frames.
pub const LONGEST_RING: Duration = ms(4000);
/// Fewer bursts without an answer are more likely to have collided than to have faded.
const UNANSWERED_BEFORE_PROBES: u32 = 3;

/// Probes take no more than one part in this many of a full-duplex end's messages' time.
const PROBE_SPACING: u32 = 5;

/// For full duplex.
#[derive(Default)]
pub struct Probes {
    /// Whether the latest hello was one.
    pub of_hello: bool,
    message_due: Option<Instant>,
}

impl Endpoint {
    /// The mode that the latest figures call for. Those of both directions count, since a fade
    /// usually takes both, and the report of this end's own comes later.
    pub(super) fn steady_mode(&self) -> &'static Mode {
        let sinrs_db = [self.report.outgoing.sinr_db, self.peer.sinr.0];
        let sinr_db = sinrs_db.into_iter().flatten().reduce(f64::min);
        sinr_db.map_or(basic(), |sinr_db| self.adaptation.sturdy(sinr_db))
    }

    /// The mode for an answer to a far end that may not hear this one yet.
    pub(super) fn mode_in_kind(&self) -> &'static Mode {
        self.mode_of_try(self.peer.ring_time.is_some())
    }

    pub(super) fn mode_of_try(&self, is_probe: bool) -> &'static Mode {
        if is_probe { self.adaptation.strongest() } else { basic() }
    }

    /// In full duplex, the mode of a message while none is answered.
    pub(super) fn mode_unanswered(&mut self, now: Instant) -> &'static Mode {
        let is_probe = self.probes.message_due.is_none_or(|due| now >= due);
        let mode = self.mode_of_try(is_probe);
        if is_probe {
            self.probes.message_due = Some(now + PROBE_SPACING * self.air_time(mode));
        }
        mode
    }

    /// In full duplex, whether even an idle far end should have answered by now.
    pub(super) fn is_unanswered(&self, now: Instant) -> bool {
        let overdue = self.timing.timeout() + 2 * self.timing.beacon_period();
        let first_due = self.started_at.map(|time| time + self.patience());
        self.peer.answered_at.map(|time| time + overdue).or(first_due).is_some_and(|due| now > due)
    }

    /// In half duplex, the mode of a new burst's frames that carry no packets.
    pub(super) fn mode_of_burst(&self, is_answer: bool, unanswered: u32) -> &'static Mode {
        let was_heard = self.peer.answered_at.is_some_and(|at| Some(at) >= self.listening_since());
        if is_answer && !was_heard && self.peer.ring_time.is_some() {
            self.mode_in_kind()
        } else if unanswered >= UNANSWERED_BEFORE_PROBES {
            self.mode_of_try((unanswered - UNANSWERED_BEFORE_PROBES).is_multiple_of(2))
        } else {
            self.steady_mode()
        }
    }

    /// Takes the mode of a frame from the far end.
    pub(super) fn note_ring(&mut self, mode: &Mode) {
        self.peer.ring_time = is_ring(mode).then(|| self.air_time(mode));
        self.retime(basic());
    }

    /// Fits the timers to the frames in use. The answer to a burst may come in the burst's `mode`.
    pub(super) fn retime(&mut self, mode: &Mode) {
        let shortest = self.air_time(self.steady_mode());
        let heard = self.peer.ring_time.unwrap_or_default();
        let longest = self.air_time(self.adaptation.longest()).max(shortest).max(heard);
        self.timing.frames = FrameTimes { shortest, longest };
        let longest = longest.max(self.air_time(mode));
        self.turns.iter_mut().for_each(|turns| turns.frames = FrameTimes { shortest, longest });
    }
}
