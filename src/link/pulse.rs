//! Root-raised-cosine pulses at any sample rate, and the digital frequency shift.

use num_complex::Complex32;

use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::{Interpolator, Mixer, Resampler};
use crate::frame::Waveform;

pub struct PulseFilter {
    filter: Filter,
    mixer: Mixer,
    /// Silent symbols that carry the last one through the filter, and let its pulse die away.
    tail: usize,
}

enum Filter {
    Whole(Interpolator),
    Fractional(Resampler),
}

/// In symbols. Cutting the pulse here leaves its spectrum and its interference near −55 dB.
fn half_span(rolloff: f64) -> f64 {
    3.0 / rolloff
}

impl PulseFilter {
    pub fn new(Waveform { sps, rolloff, shift }: Waveform) -> Self {
        let pulse = |t| root_raised_cosine(t, rolloff);
        let filter = if sps.fract() == 0.0 {
            Filter::Whole(Interpolator::new(sps as usize, half_span(rolloff), pulse))
        } else {
            Filter::Fractional(Resampler::new(1.0 / sps, half_span(rolloff), pulse))
        };
        Self { filter, mixer: Mixer::new(shift / sps), tail: 2 * half_span(rolloff) as usize + 8 }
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
        for symbols in [symbols, &vec![Complex32::ZERO; if ended { self.tail } else { 0 }]] {
            match &mut self.filter {
                Filter::Whole(filter) => filter.process(symbols, samples),
                Filter::Fractional(filter) => filter.process(symbols, samples),
            }
        }
        self.mixer.shift(&mut samples[start..]);
    }
}
