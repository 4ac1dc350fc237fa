//! What a run has found so far: how far it got, and each frame that went wrong.

use serde::{Deserialize, Serialize};

use super::Experiment;

/// When a run is complete.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// The most frames.
    pub frames: u64,
    /// The frame errors that are enough.
    pub errors: u64,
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
    pub(crate) events: Vec<Event>,
}

/// A record's totals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
}

impl Record {
    /// A record of nothing yet.
    pub fn new(shard: Shard) -> Self {
        Self { shard, next_frame: 0, events: Vec::new() }
    }

    /// The totals so far.
    pub fn counts(&self, experiment: &Experiment) -> Counts {
        let (batch, Shard { index, count }) = (experiment.batch_frames(), self.shard);
        let own_before = |frame: u64| {
            frame / (batch * count) * batch
                + (frame % (batch * count)).saturating_sub(batch * index).min(batch)
        };
        let missed = || self.events.iter().filter(|event| event.fate == Fate::Missed);
        let ser_frames = self.next_frame.min(experiment.ser_frames());
        let checked = own_before(ser_frames)
            - missed().filter(|event| event.frame < ser_frames).count() as u64;
        let frames = own_before(self.next_frame);
        Counts {
            frames,
            frame_errors: self.errors().count() as u64,
            missed_frames: missed().count() as u64,
            bits: frames * 8 * experiment.mode.payload_bytes() as u64,
            bit_errors: self.events.iter().map(|event| event.bit_errors).sum(),
            symbols: checked * experiment.mode.length().symbols() as u64,
            symbol_errors: self.events.iter().map(|event| event.symbol_errors).sum(),
        }
    }

    /// Whether a limit has been reached.
    pub fn is_complete(&self, limits: Limits) -> bool {
        self.next_frame >= limits.frames || self.errors().count() as u64 >= limits.errors
    }

    /// Forgets whatever came after the first limit to be reached.
    pub(crate) fn cut(&mut self, limits: Limits) {
        let last_error = self.errors().nth(limits.errors.saturating_sub(1) as usize);
        let end = last_error.map_or(u64::MAX, |event| event.frame + 1);
        self.next_frame = self.next_frame.min(limits.frames).min(end);
        self.events.truncate(self.events.partition_point(|event| event.frame < self.next_frame));
    }

    fn errors(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(|event| event.fate != Fate::Decoded)
    }
}
