//! The symbol times of a whole frame, from the band's edges (D. Godard, 1978).
//!
//! The two roll-off regions carry the same data, so their cross-spectrum turns with the delay and
//! has almost no self-noise. It is measured in segments spread over the frame, and a straight line
//! through them gives delay and clock error. With echoes this is the timing at which the edges add
//! up, which suits a symbol-spaced equaliser.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::head::Head;
use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::{Periodogram, fit_tone};
use crate::frame::layout::HEAD;
use crate::simd::vectorised;

const SEGMENT: usize = 512;
/// Enough for timing error to cost under 0.01 dB; and the number for a mode that works near the
/// noise, for narrow edges, and for a frame so long that its phase would otherwise alias.
const FEW_SEGMENTS: usize = 20;
const MANY_SEGMENTS: usize = 48;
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

    /// For a frame of a mode with this threshold: the time of its first symbol, within a sample of
    /// where the head put it, and the samples to a symbol.
    pub fn fit(
        &mut self,
        samples: &[Complex32],
        head: &Head,
        symbols: usize,
        threshold_db: f64,
    ) -> (f64, f64) {
        let (start, shift) =
            (head.place.sample, (head.place.offset() * SEGMENT as f64 / 2.0).round() as isize);
        let (first, room) = (start as usize & !1, 2 * symbols - SEGMENT);
        let is_easy = threshold_db > 8.0
            && self.weights.len() >= SEGMENT / 8
            && symbols < 1000 * FEW_SEGMENTS;
        let count = if is_easy { FEW_SEGMENTS } else { MANY_SEGMENTS }.min(2 * room / SEGMENT + 2);
        // Times count from the middle of the head, where `start` was measured.
        let middle = start + HEAD as f64;
        let mut lines = Vec::with_capacity(count);
        for segment in 0..count {
            let at = first + ((room * segment / (count - 1)) & !1);
            let line =
                vectorised!(self.line(&samples[at..at + SEGMENT], shift)) / head.amplitude.powi(2);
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

    /// A phasor at −π times the symbols' delay in samples, for a signal `shift` bins off centre.
    #[inline(always)]
    fn line(&mut self, segment: &[Complex32], shift: isize) -> Complex32 {
        let (bins, first) =
            (self.periodogram.bins(segment), self.first_bin.wrapping_add_signed(shift));
        let bin = |at: usize| bins[first.wrapping_add(at) % SEGMENT];
        self.weights
            .iter()
            .enumerate()
            .map(|(i, weight)| bin(i) * bin(i + SEGMENT / 2).conj() * weight)
            .sum()
    }
}
