//! Crest-factor reduction by peak cancellation.
//!
//! Wherever |x| has a local maximum above 1, at sample n, a band-limited pulse p with p[0] = 1 is
//! subtracted:
//!
//! ```text
//! x[n + k] −= g · x[n] · (1 − 1/|x[n]|) · p[k]
//! ```
//!
//! A pulse can raise another peak, so this is done in several rounds. The first ones take only a
//! share g of each peak, since neighbouring pulses would otherwise cut too deep together. The last
//! one finds each peak between the samples, by a parabola through three powers, since a higher
//! sample rate or the radio's own interpolator would clip it there. The pulse fills the roll-off as
//! well, where the matched filter hears little of it. The method is PC-CFR in RF Essentials,
//! "Clipping and Filtering"; it distorts less than six rounds of plain clipping and filtering, and
//! touches few samples.

use num_complex::Complex32;

use super::pulse::kaiser_sinc;
use crate::simd::{self, LANES, vectorised};

/// Samples a symbol. At this rate a peak between two samples is only a little higher than they are.
pub const SPS: usize = 4;
const SHARES: [f32; 5] = [0.5, 0.7, 1.0, 1.0, 1.0];
/// Beside a sample with less power than this, no peak reaches 1.
const NEAR_PEAK: f32 = 0.92;
/// The pulse's reach to either side, in samples.
const REACH: usize = 8 * SPS;
const KAISER_BETA: f64 = 3.0;
/// Each round keeps this far behind the one before, so that they never touch the same sample.
const ROUND_LAG: usize = 2 * REACH;
/// The samples by which the output lags.
pub const DELAY: usize = SHARES.len() * ROUND_LAG + LANES;

/// Keeps a stream at [`SPS`] samples a symbol very nearly within a magnitude of 1.
pub struct PeakCanceller {
    pulse: [f32; 2 * REACH],
    /// The first round looks next at `DELAY - LANES - REACH`.
    held: Vec<Complex32>,
    /// Leading samples of `held` that are no part of the stream.
    padding: usize,
}

impl PeakCanceller {
    pub fn new(rolloff: f64) -> Self {
        // The pulse's own edge is wider than the narrowest roll-offs, so there it moves inwards.
        let width = if rolloff < 0.1 { 0.88 + rolloff } else { 1.0 + 0.84 * rolloff };
        let tap = |k: usize| {
            let symbols = (k as f64 - REACH as f64) / SPS as f64;
            kaiser_sinc(symbols * width, (REACH / SPS) as f64 * width, KAISER_BETA) as f32
        };
        let padding = DELAY - LANES - REACH;
        Self { pulse: std::array::from_fn(tap), held: vec![Complex32::ZERO; padding], padding }
    }

    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(input);
        let ready = (self.held.len() + LANES).saturating_sub(DELAY) / LANES * LANES;
        for (round, share) in SHARES.into_iter().enumerate() {
            let first = DELAY - LANES - REACH - round * ROUND_LAG;
            let interpolates = round + 1 == SHARES.len();
            vectorised!(for group in (first..first + ready).step_by(LANES) {
                self.cancel(group, share, interpolates);
            });
        }
        let skipped = self.padding.min(ready);
        self.padding -= skipped;
        output.extend_from_slice(&self.held[skipped..ready]);
        self.held.drain(..ready);
    }

    /// Appends what is still held.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        let end = output.len() + self.held.len() - self.padding;
        self.process(&[Complex32::ZERO; DELAY], output);
        output.truncate(end);
    }

    #[inline(always)]
    fn cancel(&mut self, group: usize, share: f32, interpolates: bool) {
        let least = if interpolates { NEAR_PEAK } else { 1.0 };
        let mut over = 0u32;
        for (i, x) in self.held[group..group + LANES].iter().enumerate() {
            over |= u32::from(x.norm_sqr() > least) << i;
        }
        while over != 0 {
            let n = group + over.trailing_zeros() as usize;
            over &= over - 1;
            let mut power = self.held[n].norm_sqr();
            let before = self.held[n - 1].norm_sqr();
            let after = self.held[n + 1].norm_sqr();
            let is_peak = power >= simd::max(before, after);
            if interpolates {
                power += (before - after).powi(2) / (8.0 * (2.0 * power - before - after) + 1e-9);
            }
            if is_peak && power > 1.0 {
                let excess = self.held[n] * (share - share / power.sqrt());
                for (x, tap) in self.held[n - REACH..n + REACH].iter_mut().zip(&self.pulse) {
                    *x -= excess * tap;
                }
            }
        }
    }
}

/// Pulls any sample that passes a magnitude of 1 back inside it.
pub fn limit(samples: &mut [Complex32]) {
    /// Leaves room for the rounding of whatever measures the magnitude.
    const CEILING: f32 = 1.0 - 1e-6;
    vectorised!(for group in samples.chunks_mut(4 * LANES) {
        let parts: &[f32] = bytemuck::cast_slice(group);
        // Magnitudes order as their bits do, and this is the quicker test.
        let largest = parts.iter().fold(0, |largest, x| largest.max(x.abs().to_bits()));
        if largest > 0.7f32.to_bits()
            && group.iter().fold(false, |is_over, x| is_over | (x.norm_sqr() > CEILING))
        {
            group.iter_mut().for_each(|x| *x *= (CEILING / x.norm_sqr().max(CEILING)).sqrt());
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::pulse::root_raised_cosine;
    use crate::dsp::{Interpolator, noise};

    fn cancelled(input: &[Complex32], chunk: usize) -> Vec<Complex32> {
        let mut canceller = PeakCanceller::new(0.25);
        let mut output = Vec::new();
        input.chunks(chunk).for_each(|piece| canceller.process(piece, &mut output));
        canceller.finish(&mut output);
        output
    }

    fn waveform(rms: f32) -> Vec<Complex32> {
        let mut rng = noise::seeded(1, 0);
        let symbols: Vec<_> = (0..5000).map(|_| noise::gaussian(&mut rng) * rms).collect();
        let mut samples = Vec::new();
        Interpolator::new(SPS, 12.0, |t| root_raised_cosine(t, 0.25))
            .process(&symbols, &mut samples);
        samples
    }

    #[test]
    fn peaks_go_in_any_chunks() {
        let input = waveform(0.6);
        let output = cancelled(&input, input.len());
        assert!(input.iter().any(|x| x.norm() > 1.6));
        assert!(output.iter().all(|x| x.norm() < 1.01));
        assert!(output.len() == input.len() && output == cancelled(&input, 7));
    }

    #[test]
    fn a_signal_without_peaks_is_left_as_it_is() {
        let input = waveform(0.2);
        assert!(cancelled(&input, 100) == input);
    }
}
