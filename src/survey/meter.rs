//! The level, clipping and spectrum of the input, in slices of time.
//!
//! Which step a slice belongs to may be learnt only later, so each is kept by itself. Its spectrum
//! is the mean of Hann-windowed periodograms, over the signal's channel and the two beside it.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use crate::dsp::Periodogram;
use crate::phy::RxSettings;

const SLICE_SYMBOLS: f64 = 2048.0;
/// With fewer, the signal's edge would smear into the next channel above −60 dB.
const LEAST_BINS_A_SYMBOL_RATE: f64 = 192.0;
/// The channels beside the widest signal end this many symbol rates from its centre.
const REACH: f64 = 2.25;
/// A converter's limit lies at least this high.
const LEAST_RAIL: f32 = 0.99;

/// The frequencies of a slice's bins, in symbol rates from where the signal is expected.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bins {
    pub first: f64,
    pub width: f64,
    pub count: usize,
}

impl Bins {
    pub fn frequency(&self, bin: usize) -> f64 {
        self.first + bin as f64 * self.width
    }
}

#[derive(Clone)]
pub(super) struct Slice {
    /// In symbols from the first sample.
    pub time: Range<f64>,
    /// The mean of |y|² and of y², without DC, where full scale is 1.
    pub power: f64,
    pub square: Complex64,
    /// The share of the samples that lie at the converter's limit.
    pub clipped: f64,
    /// The power in each bin.
    pub powers: Box<[f32]>,
}

pub(super) struct Meter {
    periodogram: Periodogram,
    segment_len: usize,
    slice_len: usize,
    /// The periodogram's first bin that is kept.
    first_bin: usize,
    pub bins: Bins,
    sps: f64,
    pending: Vec<Complex32>,
    samples: u64,
}

impl Meter {
    pub fn new(settings: &RxSettings) -> Self {
        let waveform = settings.waveform;
        let len = ((LEAST_BINS_A_SYMBOL_RATE * waveform.sps) as usize).next_power_of_two();
        let width = waveform.sps / len as f64;
        let reach = REACH + settings.search;
        let bin = |offset: f64| (waveform.shift + offset) / width + (len / 2) as f64;
        let first_bin = bin(-reach) as usize;
        let end_bin = (bin(reach).ceil() as usize).min(len);
        Self {
            periodogram: Periodogram::new(len),
            segment_len: len,
            slice_len: (SLICE_SYMBOLS * width).round() as usize * len,
            first_bin,
            bins: Bins {
                first: (first_bin as f64 - bin(0.0)) * width,
                width,
                count: end_bin - first_bin,
            },
            sps: waveform.sps,
            pending: Vec::new(),
            samples: 0,
        }
    }

    /// The time heard so far, in symbols.
    pub fn now(&self) -> f64 {
        self.samples as f64 / self.sps
    }

    pub fn process(&mut self, mut samples: &[Complex32], slices: &mut impl Extend<Slice>) {
        while let Some(piece) =
            samples.split_off(..samples.len().min(self.slice_len - self.pending.len()))
            && !piece.is_empty()
        {
            self.pending.extend_from_slice(piece);
            self.samples += piece.len() as u64;
            if self.pending.len() == self.slice_len {
                slices.extend(Some(self.measure()).filter(|slice| slice.power.is_finite()));
                self.pending.clear();
            }
        }
    }

    fn measure(&mut self) -> Slice {
        let len = self.slice_len as f64;
        let clipped = clipped_values(bytemuck::cast_slice(&self.pending)) as f64 / len;
        let wide = |x: Complex32| Complex64::new(x.re.into(), x.im.into());
        let segments = || self.pending.chunks(self.segment_len);
        let mean = segments().map(|segment| wide(segment.iter().sum())).sum::<Complex64>() / len;
        let mean = Complex32::new(mean.re as f32, mean.im as f32);
        self.pending.iter_mut().for_each(|x| *x -= mean);

        let mut powers = vec![0.0; self.bins.count].into_boxed_slice();
        let mut power = 0.0;
        let mut square = Complex64::ZERO;
        // A Hann window keeps 3/8 of the power.
        let scale = 1.0 / (0.375 * self.segment_len as f32 * self.slice_len as f32);
        for segment in self.pending.chunks(self.segment_len) {
            power += f64::from(segment.iter().map(Complex32::norm_sqr).sum::<f32>());
            square += wide(segment.iter().map(|x| x * x).sum());
            let bins = self.periodogram.powers(segment).skip(self.first_bin);
            powers.iter_mut().zip(bins).for_each(|(sum, power)| *sum += scale * power);
        }
        let time = self.now() - len / self.sps..self.now();
        Slice { time, power: power / len, square: square / len, clipped, powers }
    }
}

/// The values that are piled up at the highest or the lowest, if that is near full scale.
fn clipped_values(values: &[f32]) -> usize {
    if !values.iter().fold(false, |is_near, x| is_near | (x.abs() >= LEAST_RAIL)) {
        return 0;
    }
    let at_rail = |sign: f32| {
        let rail = values.iter().fold(LEAST_RAIL, |rail, x| rail.max(sign * x));
        let above = |level: f32| values.iter().filter(|&x| sign * x >= level).count();
        // A tail that was not cut off has more values just below its end than at it.
        Some(above(rail)).filter(|&count| count > 2 && 2 * count > above(0.97 * rail))
    };
    at_rail(1.0).unwrap_or(0) + at_rail(-1.0).unwrap_or(0)
}
