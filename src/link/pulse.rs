//! Root-raised-cosine pulses at any sample rate, and the digital frequency shift.

use num_complex::Complex32;

use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::{Mixer, Resampler};
use crate::frame::Waveform;

pub struct PulseFilter {
    resampler: Resampler,
    mixer: Mixer,
}

/// In symbols. Cutting the pulse here leaves its spectrum and its interference near −55 dB.
fn half_span(rolloff: f64) -> f64 {
    3.0 / rolloff
}

impl PulseFilter {
    pub fn new(Waveform { sps, rolloff, shift }: Waveform) -> Self {
        let pulse = |t| root_raised_cosine(t, rolloff);
        Self {
            resampler: Resampler::new(1.0 / sps, half_span(rolloff), pulse),
            mixer: Mixer::new(shift / sps),
        }
    }

    /// A bound on the output for symbols of magnitude 1, whatever their order.
    pub fn overshoot(rolloff: f64) -> f64 {
        let reach = half_span(rolloff).ceil() as i32;
        let worst_at = |t: f64| {
            (-reach..=reach).map(|k| root_raised_cosine(t + f64::from(k), rolloff).abs()).sum()
        };
        1.002 * (0..=16).map(|i| worst_at(f64::from(i) / 32.0)).fold(0.0, f64::max)
    }

    pub fn process(&mut self, symbols: &[Complex32], ended: bool, samples: &mut Vec<Complex32>) {
        let start = samples.len();
        self.resampler.process(symbols, samples);
        // Once to reach the last symbol, and once more for its pulse to die away.
        for _ in 0..if ended { 2 } else { 0 } {
            self.resampler.finish(samples);
        }
        self.mixer.shift(&mut samples[start..]);
    }
}
