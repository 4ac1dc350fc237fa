//! What the receiver found in the frames that it lost, kept for the diagnosis.

use std::collections::VecDeque;

use super::{Reception, Tap};
use crate::dsp::median;
use crate::sync::Arrival;

const DRIFTS_KEPT: usize = 15;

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
    /// The share of the signal's power that varied during the frame.
    pub fading: f64,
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
    /// How fast the frequency changed into the latest few, in symbol rates a symbol.
    drifts: VecDeque<f32>,
}

impl Losses {
    /// Takes a frame, with the one that was found `before` it.
    pub fn add(&mut self, frame: &Reception, before: Option<&Arrival>) {
        let arrival = &frame.arrival;
        self.drifts.truncate(DRIFTS_KEPT - 1);
        if let Some(before) = before {
            let change = arrival.head_frequency - before.head_frequency;
            self.drifts.push_front((change / (arrival.time - before.time)) as f32);
        }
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

    /// The usual drift, in symbol rates a symbol, if the frames agree on it.
    pub fn drift(&self) -> Option<f64> {
        let usual = median(self.drifts.iter().copied());
        let scatter = median(self.drifts.iter().map(|drift| (drift - usual).abs()));
        (self.drifts.len() >= 2 && usual.abs() > 4.0 * scatter).then_some(usual.into())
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
            fading: join(self.fading, other.fading),
        }
    }
}
