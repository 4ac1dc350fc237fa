//! What the receiver found in the frames that it lost, kept for the diagnosis.

use super::{Reception, Tap};
use crate::sync::Arrival;

/// The most that any try on a lost frame found.
#[derive(Clone, Copy, Default)]
pub(crate) struct Symptoms {
    /// The share of the symbols that noise bursts took.
    pub blanked: f64,
    /// The share of the band that narrowband interference took.
    pub excised: f64,
    pub tone_power: f64,
    /// 1 for a frame in which the carrier's frequency steps.
    pub frequency_steps: f64,
}

/// Sums over the frames that failed although all of each was heard.
#[derive(Clone, Default)]
pub(crate) struct Losses {
    pub latest: Option<Arrival>,
    /// The latest one's impulse response.
    pub taps: Vec<Tap>,
    frames: u64,
    sinr_db: f64,
    distortion: f64,
    symptoms: Symptoms,
}

impl Losses {
    pub fn add(&mut self, frame: &Reception) {
        self.latest = Some(frame.arrival.clone());
        self.taps.clone_from(&frame.taps);
        self.frames += 1;
        self.sinr_db += frame.sinr_db();
        self.distortion += frame.powers.distortion;
        self.symptoms = self.symptoms.joined(frame.symptoms, |sum, more| sum + more);
    }

    pub fn mean_sinr_db(&self) -> f64 {
        self.mean(self.sinr_db)
    }

    /// The power of the error that flattened peaks make, over the signal's.
    pub fn mean_distortion(&self) -> f64 {
        self.mean(self.distortion)
    }

    pub fn mean_symptoms(&self) -> Symptoms {
        self.symptoms.joined(self.symptoms, |sum, _| self.mean(sum))
    }

    fn mean(&self, sum: f64) -> f64 {
        sum / self.frames.max(1) as f64
    }
}

impl Symptoms {
    pub fn joined(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            blanked: join(self.blanked, other.blanked),
            excised: join(self.excised, other.excised),
            tone_power: join(self.tone_power, other.tone_power),
            frequency_steps: join(self.frequency_steps, other.frequency_steps),
        }
    }
}
