//! Steps of the receiver's gain, as an automatic gain control makes them. They move signal and
//! noise alike.

use std::str::FromStr;

use num_complex::Complex32;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Impairments, Signal};
use crate::dsp::from_db;
use crate::dsp::noise::Rng;
use crate::{Error, Result, text};

/// A gain that goes to and fro between 0 dB and another level. As text it is `DB:PERIOD`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GainSteps {
    /// The other level.
    pub step_db: f64,
    /// The time from one step to the next.
    pub period_symbols: f64,
}

impl FromStr for GainSteps {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        let read = || {
            let (step, period) = word.split_once(':')?;
            Some(Self {
                step_db: text::decibels(step)?,
                period_symbols: text::scaled_number(period)?,
            })
        };
        read().ok_or_else(|| {
            Error::Usage(format!("'{word}' is not a gain step; write DB:SYMBOLS, like -2:50k"))
        })
    }
}

pub struct SteppedGain {
    /// The periods gone by, modulo 2.
    periods: f64,
    periods_a_sample: f64,
    gain: f32,
}

impl SteppedGain {
    pub fn new(mut rng: Rng) -> Self {
        Self { periods: rng.random_range(0.0..2.0), periods_a_sample: 0.0, gain: 1.0 }
    }

    pub fn set(&mut self, impairments: &Impairments, signal: Signal) {
        let steps = impairments.gain_steps;
        self.gain = steps.map_or(1.0, |steps| from_db(steps.step_db).sqrt() as f32);
        self.periods_a_sample =
            steps.map_or(0.0, |steps| (steps.period_symbols * signal.samples_per_symbol).recip());
    }

    pub fn process(&mut self, samples: &mut [Complex32]) {
        if self.gain == 1.0 {
            return;
        }
        for x in samples {
            if self.periods >= 1.0 {
                *x *= self.gain;
            }
            self.periods += self.periods_a_sample;
            if self.periods >= 2.0 {
                self.periods -= 2.0;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::channel::tests::*;

    #[test]
    fn the_gain_takes_turns_between_two_levels() {
        let heard = run(&[Complex32::ONE; 4096], |i| i.gain_steps = "-20:64".parse().ok());
        let runs: Vec<_> = heard.chunk_by(|a, b| a == b).collect();
        for pair in runs[1..runs.len() - 1].windows(2) {
            assert_eq!(pair[0].len(), 64 * SPS as usize);
            assert!((pair[0][0] + pair[1][0] - 1.1).norm() < 1e-6);
        }
        assert!(runs.len() >= 16);
    }
}
