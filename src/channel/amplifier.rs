//! A measured amplifier without memory: a table of its complex gain against the input's amplitude.
//!
//! Between the entries the gain is interpolated, and above the last the output grows no more.

use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::dsp::from_db;
use crate::error::require;

pub(super) const BINS: usize = 32;

/// An amplifier's gain and phase against its drive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Amplifier {
    /// Those of the two files.
    pub(super) name: String,
    /// How far the measured input's mean power lay below its peak.
    pub(super) backoff_db: f64,
    /// I and Q of the gain, for equal steps of amplitude up to that peak. At the measured drive the
    /// mean gain is 1.
    pub(super) gains: [[f32; 2]; BINS],
}

impl Amplifier {
    pub(super) fn validate(&self) -> Result<()> {
        require!(
            self.gains.as_flattened().iter().all(|part| part.abs() <= 1e3)
                && (-1.0..=100.0).contains(&self.backoff_db),
            "{}: the amplifier's gains are out of all proportion; measure it again",
            self.name
        );
        Ok(())
    }

    /// The power of the peak, for a signal that is driven as the measured one was.
    pub(super) fn peak_power(&self, signal_power: f64) -> f64 {
        signal_power * from_db(self.backoff_db)
    }

    /// The gain for an amplitude that is this share of the measured peak.
    pub(super) fn gain(&self, amplitude: f32) -> Complex32 {
        let place = (amplitude * BINS as f32 - 0.5).clamp(0.0, (BINS - 1) as f32);
        let bin = (place as usize).min(BINS - 2);
        let [below, above] =
            [bin, bin + 1].map(|at| Complex32::new(self.gains[at][0], self.gains[at][1]));
        (below + (above - below) * (place - bin as f32)) / amplitude.max(1.0)
    }
}

#[cfg(all(test, feature = "host"))]
mod tests {
    use super::Amplifier;
    use crate::channel::tests::*;

    #[test]
    fn the_fit_finds_a_late_and_turned_amplifier_again() {
        let saleh = |x: &Complex32| {
            let power = 0.05 * x.norm_sqr();
            x * Complex32::from_polar(1.0 / (1.0 + power), power / (1.0 + power))
        };
        let input = gaussian(20_000);
        let late = [Complex32::ZERO; 37].into_iter();
        let output: Vec<_> =
            late.chain(input.iter().map(|x| saleh(x) * Complex32::I * 9.0)).collect();
        let probe = [0.2, 1.0, 2.0].map(|radius| Complex32::from_polar(radius, 1.0));
        let heard = run(&probe, |i| i.amplifier = Amplifier::fit("saleh", &input, &output).ok());
        assert_close(&heard, |n| saleh(&probe[n]) * heard[1] / saleh(&probe[1]), 3e-3);
        let other: Vec<_> = input.iter().rev().copied().collect();
        assert!(Amplifier::fit("other", &input, &other).is_err());
    }
}
