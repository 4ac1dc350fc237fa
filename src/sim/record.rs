//! What a run has found so far: how far it got, and each frame that went wrong.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Experiment;
use crate::analysis::{binomial_interval, burst_interval, draw_interval};
use crate::{Error, Result};

/// When a run is complete.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    /// The most frames.
    pub frames: u64,
    /// The frame errors that are enough, or under fading the draws with any.
    pub errors: u64,
}

impl Limits {
    /// More frames than this would overflow the count of bits.
    pub const MAX_FRAMES: u64 = 1_000_000_000_000;
}

/// The share of a run that one process simulates: every `count`th batch of frames.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    /// Which share, from 0.
    pub index: u64,
    /// How many shares there are.
    pub count: u64,
}

impl Shard {
    /// The whole run.
    pub const WHOLE: Self = Self { index: 0, count: 1 };
    /// The most shares.
    pub const MAX_COUNT: u64 = 1_000_000;

    /// What one shard contributes to the limits of a run.
    ///
    /// The merged run ends where its slowest shard does, so each takes its even share of the errors
    /// and a margin. A shard's part of the first E errors is binomial, and the margin is its
    /// Cornish-Fisher quantile for about one chance in fifty that any shard stops short.
    pub(crate) fn share_of(self, limits: Limits) -> Limits {
        let shards = self.count as f64;
        let mean = limits.errors as f64 / shards;
        let z = (2.0 * (8.0 * shards).ln()).sqrt();
        let margin = z * (mean * (1.0 - 1.0 / shards)).sqrt() + (z * z - 1.0) / 6.0 + 0.5;
        let errors = if self.count == 1 {
            limits.errors
        } else {
            limits.errors.min((mean + margin).ceil() as u64)
        };
        Limits { frames: limits.frames.div_ceil(self.count), errors }
    }
}

/// `I/N`, with I from 1.
impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index + 1, self.count)
    }
}

/// `I/N`. Shard 0 is shard N, so that job arrays may count from 0 or from 1.
impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |digits: &str| digits.trim().parse::<u64>().ok();
        match text.split_once('/').and_then(|(i, n)| number(i).zip(number(n))) {
            Some((i, count @ 1..=Self::MAX_COUNT)) if i <= count => {
                Ok(Self { index: (i + count - 1) % count, count })
            }
            _ => Err(Error::Usage(format!(
                "'{text}' is not a shard; write I/N, with I from 1 to N and N up to a million"
            ))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fate {
    Decoded,
    Failed,
    /// The receiver never found the frame.
    Missed,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Event {
    pub frame: u64,
    pub fate: Fate,
    pub bit_errors: u64,
    pub symbol_errors: u64,
}

/// The state of one shard of one experiment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub(crate) shard: Shard,
    /// Every frame of the shard before this one has been simulated.
    pub(crate) next_frame: u64,
    /// The events that are not `Decoded`.
    frame_errors: u64,
    events: Vec<Event>,
    /// The frames of one draw, if the limit on errors counts draws. The experiment tells it.
    #[serde(skip)]
    pub(super) draw_frames: Option<u64>,
}

/// A record's totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Frames sent.
    pub frames: u64,
    /// Frames that failed or were missed.
    pub frame_errors: u64,
    /// Frames that the receiver never found.
    pub missed_frames: u64,
    /// Payload bits sent.
    pub bits: u64,
    /// Payload bits that came out wrong. A missed frame has half of its bits wrong.
    pub bit_errors: u64,
    /// Symbols on which hard decisions were checked before decoding.
    pub symbols: u64,
    /// Wrong hard decisions.
    pub symbol_errors: u64,
    /// Independent trials: under fading the draws of the channel, and otherwise the frames.
    pub draws: u64,
    /// Those of them with a frame error.
    pub failed_draws: u64,
}

/// 95% confidence intervals for a record's error rates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Intervals {
    /// For the frame error rate.
    pub fer: (f64, f64),
    /// For the bit error rate, allowing for errors that come a frame at a time.
    pub ber: (f64, f64),
    /// For the symbol error rate before decoding.
    pub ser: (f64, f64),
}

impl Record {
    /// A record of nothing yet.
    pub fn new(shard: Shard) -> Self {
        Self { shard, next_frame: 0, frame_errors: 0, events: Vec::new(), draw_frames: None }
    }

    /// The totals so far.
    pub fn counts(&self, experiment: &Experiment) -> Counts {
        let own_before = |frame| self.own_before(frame, experiment);
        let draw_frames = experiment.counted_draw().unwrap_or(1);
        let missed = || self.events.iter().filter(|event| event.fate == Fate::Missed);
        let ser_frames = self.next_frame.min(experiment.ser_frames());
        let checked = own_before(ser_frames)
            - missed().filter(|event| event.frame < ser_frames).count() as u64;
        let frames = own_before(self.next_frame);
        Counts {
            frames,
            frame_errors: self.frame_errors,
            missed_frames: missed().count() as u64,
            bits: frames * experiment.size().payload_bits,
            bit_errors: self.events.iter().map(|event| event.bit_errors).sum(),
            symbols: checked * experiment.size().symbols,
            symbol_errors: self.events.iter().map(|event| event.symbol_errors).sum(),
            draws: frames.div_ceil(draw_frames),
            failed_draws: self.failed_draws(draw_frames).count() as u64,
        }
    }

    /// How many of the frames before this one belong to the shard.
    fn own_before(&self, frame: u64, experiment: &Experiment) -> u64 {
        let batch = experiment.batch_frames();
        let Shard { index, count } = self.shard;
        frame / (batch * count) * batch
            + (frame % (batch * count)).saturating_sub(batch * index).min(batch)
    }

    /// The events of each draw that has any.
    fn draws(&self, draw_frames: u64) -> impl Iterator<Item = &[Event]> {
        self.events.chunk_by(move |a, b| a.frame / draw_frames == b.frame / draw_frames)
    }

    /// The number of each draw with a frame error.
    fn failed_draws(&self, draw_frames: u64) -> impl Iterator<Item = u64> {
        self.draws(draw_frames)
            .filter(|events| events.iter().any(|event| event.fate != Fate::Decoded))
            .map(move |events| events[0].frame / draw_frames)
    }

    /// The frame after the draw that brings the errors to this number.
    fn end_of_errors(&self, errors: u64) -> Option<u64> {
        if self.frame_errors < errors {
            return None;
        }
        let draw_frames = self.draw_frames.unwrap_or(1);
        let last = self.failed_draws(draw_frames).nth(errors.saturating_sub(1) as usize)?;
        Some((last + 1) * draw_frames)
    }

    fn intervals_over_draws(&self, experiment: &Experiment, draw_frames: u64) -> Intervals {
        let counts = self.counts(experiment);
        let each = |errors: fn(&Event) -> u64| -> Vec<u64> {
            self.draws(draw_frames).map(|events| events.iter().map(errors).sum()).collect()
        };
        let ser_frames = self.next_frame.min(experiment.ser_frames());
        let is_unheard = |events: &&[Event]| {
            let missed = events.iter().filter(|event| event.fate == Fate::Missed);
            events[0].frame < ser_frames && missed.count() as u64 == draw_frames
        };
        let ser_draws = self.own_before(ser_frames, experiment).div_ceil(draw_frames)
            - self.draws(draw_frames).filter(is_unheard).count() as u64;
        let frame_errors = each(|event| u64::from(event.fate != Fate::Decoded));
        Intervals {
            fer: draw_interval(&frame_errors, counts.draws, counts.frames, 1.0),
            // A frame that fails is at worst a guess.
            ber: draw_interval(&each(|event| event.bit_errors), counts.draws, counts.bits, 0.5),
            ser: draw_interval(&each(|event| event.symbol_errors), ser_draws, counts.symbols, 1.0),
        }
    }

    /// How far the true rates may lie from those counted.
    pub fn intervals(&self, experiment: &Experiment) -> Intervals {
        if let Some(draw_frames) = experiment.counted_draw() {
            return self.intervals_over_draws(experiment, draw_frames);
        }
        let counts = self.counts(experiment);
        let events = self.events.iter();
        let ser = if experiment.has_independent_symbols() {
            binomial_interval(counts.symbol_errors, counts.symbols)
        } else {
            // The symbols of a frame share its fading, or its errors of synchronisation.
            let frames = counts.symbols / experiment.size().symbols;
            burst_interval(events.clone().map(|event| event.symbol_errors), frames, counts.symbols)
        };
        Intervals {
            fer: binomial_interval(counts.frame_errors, counts.frames),
            ber: burst_interval(events.map(|event| event.bit_errors), counts.frames, counts.bits),
            ser,
        }
    }

    /// What one process would have found, as far as every shard has come. `shards` must hold each
    /// shard of one experiment once.
    pub(crate) fn merge(shards: &[&Self]) -> Self {
        let mut events: Vec<Event> = shards.iter().flat_map(|shard| shard.events.clone()).collect();
        events.sort_by_key(|event| event.frame);
        let mut whole = Self::new(Shard::WHOLE);
        let reached = shards.iter().map(|shard| shard.next_frame).min().unwrap_or(0);
        whole.advance(events, reached, Limits { frames: reached, errors: u64::MAX });
        whole
    }

    /// Whether a record that was read from a file could have come from this experiment.
    pub(crate) fn is_possible(&self, experiment: &Experiment) -> bool {
        let size = experiment.size();
        let Shard { index, count } = self.shard;
        let fits = |event: &Event| {
            event.frame < self.next_frame
                && event.frame / experiment.batch_frames() % count == index
                && event.bit_errors <= size.payload_bits
                && event.symbol_errors <= size.symbols
        };
        index < count
            && count <= Shard::MAX_COUNT
            && self.next_frame <= Limits::MAX_FRAMES
            && self.events.iter().all(fits)
            && self.events.is_sorted_by(|a, b| a.frame < b.frame)
            && self.errors().count() as u64 == self.frame_errors
    }

    /// Adds the events that are new, up to `next_frame` or the first limit.
    pub(super) fn advance(&mut self, mut events: Vec<Event>, next_frame: u64, limits: Limits) {
        events.retain(|event| event.frame >= self.next_frame);
        self.frame_errors +=
            events.iter().filter(|event| event.fate != Fate::Decoded).count() as u64;
        self.events.extend(events);
        self.next_frame = next_frame;
        self.cut(limits);
    }

    /// Whether a limit has been reached, or in a shard its share of the errors.
    pub fn is_complete(&self, limits: Limits) -> bool {
        self.next_frame >= limits.frames
            || self.end_of_errors(self.shard.share_of(limits).errors).is_some()
    }

    /// Forgets whatever came after the first limit to be reached.
    pub(crate) fn cut(&mut self, limits: Limits) {
        if !self.is_complete(limits) {
            return;
        }
        let end = self.end_of_errors(limits.errors).unwrap_or(u64::MAX);
        self.next_frame = self.next_frame.min(limits.frames).min(end);
        self.events.truncate(self.events.partition_point(|event| event.frame < self.next_frame));
        self.frame_errors = self.errors().count() as u64;
    }

    fn errors(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(|event| event.fate != Fate::Decoded)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn shards_share_the_errors_and_seldom_stop_short() {
        let mut rng = crate::dsp::noise::seeded(1, 0);
        for (count, errors, most) in [(2, 100, 65), (8, 100, 25), (8, 1000, 160), (100, 100, 8)] {
            let share = Shard { index: 0, count }.share_of(Limits { frames: 1, errors }).errors;
            let short = (0..2000).filter(|_| {
                let mut parts = vec![0; count as usize];
                (1..errors).for_each(|_| parts[rng.random_range(0..count as usize)] += 1);
                parts.iter().any(|&part| part >= share)
            });
            let short = short.count();
            assert!(share <= most && short < 60, "{count} {errors}: {share}, {short}");
        }
    }
}
