//! All that the receiver remembers from one frame to another.
//!
//! Hints save work: they say which impairments to look for at once, and which
//! [rungs](super::effort) are not worth trying. The [sequencer](super::sequencer) owns them.

use super::effort::{LADDER, LONG_LOSING_FRAMES};
use crate::frame::header::ModeId;
use crate::sync::{BlindMemory, Hypotheses};

/// The frames for which an impairment is still sought after all were last found together.
const HYPOTHESIS_FRAMES: usize = 16;
/// A rung that is being skipped is still tried on one frame in this many, or four times less
/// often after a long run of losses.
const PROBE_PERIOD: u64 = 8;
/// The weight of the latest try in a rate of failure.
const UPTAKE: f32 = 0.2;

/// What one frame showed.
#[derive(Clone, Copy)]
pub struct Lesson {
    pub mode: ModeId,
    pub is_decoded: bool,
    pub found: Hypotheses,
    /// For each rung that was tried, whether it was in vain.
    pub failures: [Option<bool>; LADDER.len()],
    pub blind: Option<BlindMemory>,
}

#[derive(Clone, Copy, Default)]
pub struct Hints {
    pub hypotheses: Hypotheses,
    pub blind: Option<BlindMemory>,
    /// The frames since all of the hypotheses were last found.
    unconfirmed_for: usize,
    /// The mode that the rates are for.
    mode: Option<ModeId>,
    failure_rates: [f32; LADDER.len()],
    lost_in_a_row: usize,
}

impl Hints {
    pub fn learn(&mut self, lesson: &Lesson) {
        if self.mode.replace(lesson.mode) != Some(lesson.mode) {
            self.failure_rates.fill(0.0);
            self.lost_in_a_row = 0;
        }
        self.lost_in_a_row = if lesson.is_decoded { 0 } else { self.lost_in_a_row + 1 };
        for (rate, has_failed) in self.failure_rates.iter_mut().zip(lesson.failures) {
            *rate += has_failed.map_or(0.0, |has_failed| UPTAKE * (f32::from(has_failed) - *rate));
        }
        let [.., search_failures] = &mut self.failure_rates;
        // Only success shows that impairments were real, and that a link is worth a search.
        if lesson.is_decoded {
            if lesson.failures[LADDER.len() - 1].is_some() {
                self.hypotheses = self.hypotheses.or(lesson.found);
            }
            *search_failures = 0.0;
            self.blind = lesson.blind.or(self.blind);
        }
        let is_confirmed = lesson.found.or(self.hypotheses) == lesson.found;
        self.unconfirmed_for = if is_confirmed { 0 } else { self.unconfirmed_for + 1 };
        if self.unconfirmed_for > HYPOTHESIS_FRAMES {
            self.hypotheses = self.hypotheses.and(lesson.found);
        }
    }

    /// Whether frame `number` should try a rung.
    pub fn favours(&self, rung: usize, mode: ModeId, number: u64) -> bool {
        self.failure_rates[rung] <= LADDER[rung].bearable_failures || self.is_untaught(mode, number)
    }

    pub fn losses_in_a_row(&self, mode: ModeId) -> usize {
        if self.mode == Some(mode) { self.lost_in_a_row } else { 0 }
    }

    fn is_untaught(&self, mode: ModeId, number: u64) -> bool {
        let period = PROBE_PERIOD * if self.lost_in_a_row >= LONG_LOSING_FRAMES { 4 } else { 1 };
        self.mode != Some(mode) || number.is_multiple_of(period)
    }
}
