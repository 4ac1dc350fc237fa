//! Measures the sender's roll-off β, from how far the band's two edges carry the same data.
//!
//! With X the spectrum of a segment, and δ the distance from the edge at half the symbol rate,
//!
//! ```text
//! 2·|E[X(½ + δ)·X*(−½ + δ)]| / E[|X(½ + δ)|² + |X(−½ + δ)|²] ∝ cos(π·δ/β)    for |δ| < β/2
//! ```
//!
//! and it is zero beyond. The ratio is free of the data's own spectrum, and neither noise nor a
//! neighbour adds to its numerator. The cross-spectrum is the one that [timing](super::timing) uses.

use std::f64::consts::PI;

use num_complex::Complex32;

use super::matched_filter::SymbolClock;
use crate::dsp::{Periodogram, phasor};

/// The roll-offs of DVB-S2X, and the widest.
const USUAL: [f64; 7] = [0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5];
const SEGMENT: usize = 256;
/// The bins in one symbol rate, which is also the samples from one segment to the next.
const RATE_BINS: usize = SEGMENT / 2;
/// From δ = −0.3 to 0.3.
const PLACES: usize = 77;
/// The most segments of one frame, those that are remembered, and those after a pause.
const MOST_SEGMENTS: usize = 128;
const MEMORY_SEGMENTS: usize = 512;
const PAUSE_MEMORY_SEGMENTS: usize = 32;
/// Once the memory is full, a running signal is measured again after this many symbols.
const PERIOD_SYMBOLS: usize = 1 << 19;
/// Another roll-off takes over if the present one leaves this share of the profile unexplained,
/// and the other one less than this share of that. Noise and echoes add to both alike.
const LEAST_MISFIT: f32 = 0.012;
const BETTER: f32 = 0.35;

pub struct RolloffEstimator {
    periodogram: Periodogram,
    /// The mean square of the ratio, and the segments in it.
    profile: [f32; PLACES],
    segments: usize,
    unmeasured_symbols: usize,
}

/// A frame among the samples.
pub struct Stretch {
    pub clock: SymbolClock,
    pub symbols: usize,
    /// In symbol rates.
    pub cfo: f64,
    pub follows_a_pause: bool,
}

impl RolloffEstimator {
    pub fn new() -> Self {
        Self {
            periodogram: Periodogram::new(SEGMENT),
            profile: [0.0; PLACES],
            segments: 0,
            unmeasured_symbols: 0,
        }
    }

    /// The sender's roll-off, if that is plainly not the `present` one.
    pub fn update(&mut self, samples: &[Complex32], frame: &Stretch, present: f64) -> Option<f64> {
        if frame.follows_a_pause {
            self.segments = self.segments.min(PAUSE_MEMORY_SEGMENTS);
        }
        self.unmeasured_symbols += frame.symbols;
        if self.segments == MEMORY_SEGMENTS && self.unmeasured_symbols < PERIOD_SYMBOLS {
            return None;
        }
        self.unmeasured_symbols = 0;
        self.measure(samples, frame);
        let best = USUAL.into_iter().min_by(|&a, &b| self.misfit(a).total_cmp(&self.misfit(b)))?;
        let misfit = self.misfit(present);
        (misfit > LEAST_MISFIT && self.misfit(best) < BETTER * misfit).then_some(best)
    }

    fn measure(&mut self, samples: &[Complex32], frame: &Stretch) {
        let count = (2 * frame.symbols / RATE_BINS - 1).min(MOST_SEGMENTS);
        let centre = RATE_BINS as isize / 2 + (frame.cfo * RATE_BINS as f64).round() as isize;
        let first_bin = (centre - PLACES as isize / 2).rem_euclid(SEGMENT as isize) as usize;
        let mut products = [Complex32::ZERO; PLACES];
        let mut uppers = [0.0; PLACES];
        let mut lowers = [0.0; PLACES];
        for time in (0..count).map(|segment| segment * RATE_BINS) {
            let bins =
                self.periodogram.bins(&samples[frame.clock.start as usize + time..][..SEGMENT]);
            let retimed = phasor(time as f64 * (0.5 - 1.0 / frame.clock.step));
            for place in 0..PLACES {
                let upper = bins[(first_bin + place) % SEGMENT];
                let lower = bins[(first_bin + place + RATE_BINS) % SEGMENT];
                products[place] += upper * lower.conj() * retimed;
                uppers[place] += upper.norm_sqr();
                lowers[place] += lower.norm_sqr();
            }
        }
        let weight = count as f32 / (count + self.segments) as f32;
        self.segments = (self.segments + count).min(MEMORY_SEGMENTS);
        for (place, mean) in self.profile.iter_mut().enumerate() {
            let power = uppers[place] + lowers[place];
            let by_chance = (uppers[place] / power) * (lowers[place] / power) / count as f32;
            let square = 4.0 * ((products[place] / power).norm_sqr() - by_chance);
            *mean += if square.is_finite() { weight * (square - *mean) } else { 0.0 };
        }
    }

    /// The share of the profile that a roll-off leaves unexplained.
    fn misfit(&self, rolloff: f64) -> f32 {
        let expected: [f32; PLACES] = std::array::from_fn(|place| {
            let distance = (place as f64 - (PLACES / 2) as f64) / RATE_BINS as f64;
            (PI * (distance / rolloff).clamp(-0.5, 0.5)).cos().powi(2) as f32
        });
        let product = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        let common = product(&expected, &self.profile).max(0.0);
        let energies = product(&expected, &expected) * product(&self.profile, &self.profile);
        1.0 - common * common / energies.max(f32::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::from_db;
    use crate::sync::bench::Signal;

    fn found(signal: &Signal, present: f64) -> Option<f64> {
        let symbols = signal.symbols.len();
        let frame =
            Stretch { clock: signal.clock, symbols, cfo: signal.cfo, follows_a_pause: true };
        RolloffEstimator::new().update(&signal.samples(), &frame, present)
    }

    #[test]
    fn one_frame_shows_each_usual_rolloff_at_any_cfo_and_clock() {
        for (seed, rolloff) in (0..).zip(USUAL) {
            let signal = Signal {
                rolloff,
                cfo: 0.03 * seed as f64 - 0.1,
                clock: SymbolClock { start: 300.3, step: 2.0 + 4e-4 * seed as f64 },
                noise_power: from_db(-15.0),
                ..Signal::gaussian(8300, seed)
            };
            assert_eq!(found(&signal, 0.25).unwrap_or(0.25), rolloff);
        }
    }

    #[test]
    fn the_right_rolloff_stays_in_short_frames_at_any_snr() {
        for seed in 0..60 {
            let noise_power = from_db(10.0 - seed as f64);
            let signal = Signal { noise_power, ..Signal::gaussian(1250, seed) };
            assert_eq!(found(&signal, 0.25), None, "{seed}");
        }
    }
}
