//! Brings the signal to the centre, and to two samples a symbol.

use num_complex::Complex32;

use crate::dsp::{Mixer, Resampler};

/// Flat to ±0.75 of the symbol rate, and 70 dB down where anything could fold into that.
const ZERO_CROSSINGS: f64 = 9.0;

pub struct Tuner {
    sps: f64,
    /// In symbol rates.
    centre: f64,
    mixer: Mixer,
    resampler: Option<Resampler>,
    mixed: Vec<Complex32>,
}

impl Tuner {
    pub fn new(sps: f64, centre: f64) -> Self {
        let resampler = (sps != 2.0).then(|| Resampler::band_limited(sps / 2.0, ZERO_CROSSINGS));
        Self { sps, centre, mixer: Mixer::new(-centre / sps), resampler, mixed: Vec::new() }
    }

    pub fn centre(&self) -> f64 {
        self.centre
    }

    pub fn retune(&mut self, centre: f64) {
        (self.centre, self.mixer) = (centre, Mixer::new(-centre / self.sps));
    }

    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let Some(resampler) = &mut self.resampler else {
            let start = output.len();
            output.extend_from_slice(input);
            return self.mixer.shift(&mut output[start..]);
        };
        for piece in input.chunks(8192) {
            self.mixed.clear();
            self.mixed.extend_from_slice(piece);
            self.mixer.shift(&mut self.mixed);
            resampler.process(&self.mixed, output);
        }
    }

    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        if let Some(resampler) = &mut self.resampler {
            resampler.finish(output);
        }
    }
}
