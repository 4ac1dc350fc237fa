//! The symbol times of a whole frame, from the band's edges (D. Godard, 1978).
//!
//! The two roll-off regions carry the same data, so their cross-spectrum turns with the delay and
//! has almost no self-noise. It is measured in segments spread over the frame, and a straight line
//! through them gives delay and clock error. With echoes this is the timing at which the edges add
//! up, which suits a symbol-spaced equaliser.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::{Periodogram, fit_tone};
use crate::frame::layout::HEAD;
use crate::simd::vectorised;

const SEGMENT: usize = 512;
/// Enough that timing error costs under 0.01 dB at any SNR, and that a long frame's phase does not
/// alias.
const SEGMENTS: usize = 48;
pub const MAX_CLOCK_ERROR: f64 = 300e-6;

pub struct Timing {
    periodogram: Periodogram,
    first_bin: usize,
    weights: Vec<f32>,
}

impl Timing {
    pub fn new(rolloff: f64) -> Self {
        let symbol_rate = SEGMENT as f64 / 2.0;
        let first_bin = (symbol_rate * (1.0 - rolloff) / 2.0) as usize;
        let weight = |bin: usize| {
            let upper = raised_cosine_spectrum(bin as f64 / symbol_rate, rolloff);
            (upper * (1.0 - upper)).sqrt() as f32
        };
        let weights = (first_bin..=SEGMENT / 2 - first_bin).map(weight).collect();
        Self { periodogram: Periodogram::new(SEGMENT), first_bin, weights }
    }

    /// The time of the first symbol, within a sample of `start`, and the samples to a symbol.
    pub fn fit(
        &mut self,
        samples: &[Complex32],
        start: f64,
        symbols: usize,
        amplitude: f32,
    ) -> (f64, f64) {
        let (first, room) = (start as usize & !1, 2 * symbols - SEGMENT);
        let count = SEGMENTS.min(2 * room / SEGMENT + 2);
        // Times count from the middle of the head, where `start` was measured.
        let middle = start + HEAD as f64;
        let mut lines = Vec::with_capacity(count);
        for segment in 0..count {
            let at = first + (room * segment / (count - 1) & !1);
            let line = vectorised!(self.line(&samples[at..at + SEGMENT])) / (amplitude * amplitude);
            lines.push((((at + SEGMENT / 2) as f64 - middle) as f32, line));
        }
        let slope = fit_tone(&lines, PI * MAX_CLOCK_ERROR as f32);
        let sum: Complex32 =
            lines.iter().map(|&(time, line)| line * Complex32::cis(-slope * time)).sum();
        let (delay, stretch) = (f64::from(-sum.arg() / PI), f64::from(-slope / PI));
        if !(delay + stretch).is_finite() {
            return (start, 2.0);
        }
        let stretch = stretch.clamp(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR);
        let nearest = start + (delay - start + 1.0).rem_euclid(2.0) - 1.0;
        (nearest - stretch * HEAD as f64, 2.0 * (1.0 + stretch))
    }

    /// A phasor at −π times the symbols' delay in samples.
    #[inline(always)]
    fn line(&mut self, segment: &[Complex32]) -> Complex32 {
        let (upper, lower) = self.periodogram.bins(segment).split_at(SEGMENT / 2);
        let edges = upper[self.first_bin..].iter().zip(&lower[self.first_bin..]);
        edges.zip(&self.weights).map(|((upper, lower), weight)| upper * lower.conj() * weight).sum()
    }
}
