//! Real recordings, such as sound. They are read as their analytic signal, so that whatever
//! follows sees complex samples with the signal above the centre and no mirror image below.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::Reader;
use crate::Result;
use crate::dsp::hilbert::Hilbert;

pub const MAX_SOUND_RATE_HZ: f64 = 192e3;
/// Most of a minute at 48 kHz, since a recording may start well before its signal.
const EXAMINED_SAMPLES: usize = 1 << 21;
/// I and Q of a complex signal are uncorrelated, and a mixer's skew of 10° gives only 0.17.
const SAME_SOUND_CORRELATION: f64 = 0.9;

/// Whether I and Q are the same signal but for their levels, their offsets and some noise.
pub fn is_one_sound(mut reader: Reader) -> Result<bool> {
    let mut piece = vec![Complex32::ZERO; 1 << 13];
    let mut left_energy = 0.0;
    let mut right_energy = 0.0;
    let mut product = 0.0;
    for _ in 0..EXAMINED_SAMPLES / piece.len() {
        let count = reader.read(&mut piece)?;
        // Steps from sample to sample are free of any offset.
        for step in piece[..count].windows(2).map(|pair| pair[1] - pair[0]) {
            left_energy += f64::from(step.re * step.re);
            right_energy += f64::from(step.im * step.im);
            product += f64::from(step.re * step.im);
        }
    }
    Ok(product.abs() > SAME_SOUND_CORRELATION * (left_energy * right_energy).sqrt())
}

/// Samples of a real recording on their way to being complex.
pub struct Analytic {
    /// It is gone once the input has ended.
    hilbert: Option<Hilbert>,
    values: Vec<f32>,
    ready: VecDeque<Complex32>,
}

impl Analytic {
    pub fn new() -> Self {
        Self { hilbert: Some(Hilbert::new()), values: Vec::new(), ready: VecDeque::new() }
    }

    /// Whether it has nothing to give until more input comes.
    pub fn is_waiting(&self) -> bool {
        self.ready.is_empty() && self.hilbert.is_some()
    }

    /// Takes samples whose real parts are the recording's values. None mean the end.
    pub fn push(&mut self, samples: &[Complex32]) {
        if let Some(hilbert) = self.hilbert.take_if(|_| samples.is_empty()) {
            hilbert.finish(&mut self.ready);
        }
        if let Some(hilbert) = &mut self.hilbert {
            self.values.clear();
            self.values.extend(samples.iter().map(|x| x.re));
            hilbert.process(&self.values, &mut self.ready);
        }
    }

    /// Fills the start of `samples`, and returns how many.
    pub fn pop(&mut self, samples: &mut [Complex32]) -> usize {
        let count = samples.len().min(self.ready.len());
        samples.iter_mut().zip(self.ready.drain(..count)).for_each(|(slot, x)| *slot = x);
        count
    }
}
