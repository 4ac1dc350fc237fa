//! Makes a real signal analytic, which leaves only its positive frequencies:
//!
//! ```text
//! z[n] = x[n] + j·Σₖ h[k]·(x[n − k] − x[n + k]),   h[k] = 2/(πk) for odd k > 0
//! ```
//!
//! h is the ideal Hilbert transformer under a Kaiser window. Up to its signs it is the half-band
//! filter of `half_band`, moved by a quarter of the sample rate.

use num_complex::Complex32;

use super::pulse::windowed_sinc;

/// Samples to either side. The image is 65 dB down from 0.0025 sample rates, or 120 Hz at 48 kHz.
const REACH: usize = 512;

/// A streaming transformer whose outputs keep their inputs' times.
pub struct Hilbert {
    /// For k = 1, 3, 5 and so on.
    taps: Vec<f32>,
    /// Starts `REACH` samples before the next output's own.
    history: Vec<f32>,
    sums: Vec<f32>,
}

impl Hilbert {
    pub fn new() -> Self {
        let tap = |k: usize| windowed_sinc(k as f64 / 2.0, REACH as f64 / 2.0).abs() as f32;
        Self {
            taps: (1..REACH).step_by(2).map(tap).collect(),
            history: vec![0.0; REACH],
            sums: Vec::new(),
        }
    }

    /// Appends an output for all inputs but the latest `REACH`.
    pub fn process(&mut self, input: &[f32], output: &mut impl Extend<Complex32>) {
        self.history.extend_from_slice(input);
        let count = self.history.len().saturating_sub(2 * REACH);
        if count == 0 {
            return;
        }
        self.sums.clear();
        self.sums.resize(count, 0.0);
        for (k, tap) in (1..).step_by(2).zip(&self.taps) {
            let pairs = self.history[REACH - k..].iter().zip(&self.history[REACH + k..]);
            for (sum, (before, after)) in self.sums.iter_mut().zip(pairs) {
                *sum += tap * (before - after);
            }
        }
        let parts = self.history[REACH..].iter().zip(&self.sums);
        output.extend(parts.map(|(&re, &im)| Complex32::new(re, im)));
        self.history.drain(..count);
    }

    /// Appends the rest.
    pub fn finish(mut self, output: &mut impl Extend<Complex32>) {
        self.process(&[0.0; REACH], output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    fn analytic(input: &[f32], chunk: usize) -> Vec<Complex32> {
        let mut hilbert = Hilbert::new();
        let mut output = Vec::new();
        input.chunks(chunk).for_each(|piece| hilbert.process(piece, &mut output));
        hilbert.finish(&mut output);
        output
    }

    #[test]
    fn a_cosine_becomes_its_phasor_in_any_chunks() {
        for cycles in [0.0025, 0.031, 0.25, 0.4975] {
            let tone: Vec<_> = (0..3000).map(|n| phasor(cycles * f64::from(n) + 0.1)).collect();
            let cosine: Vec<f32> = tone.iter().map(|x| x.re).collect();
            let output = analytic(&cosine, 3000);
            assert!(output.len() == tone.len() && output == analytic(&cosine, 7));
            let errors = (REACH..3000 - REACH).map(|n| (output[n] - tone[n]).norm());
            // Half of the error in Q is the image.
            assert!(errors.fold(0.0, f32::max) / 2.0 < 5.6e-4, "{cycles}");
        }
    }
}
