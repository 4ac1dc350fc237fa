//! Root-raised-cosine (RRC) pulses at any sample rate, the treatment of their peaks, and the
//! digital frequency shift.

use num_complex::Complex32;

use crate::dsp::crest::{self, PeakCanceller};
use crate::dsp::pulse::{root_raised_cosine, windowed_sinc};
use crate::dsp::{Interpolator, Mixer, Resampler};
use crate::frame::Waveform;

/// Enough to interpolate a signal that fills a third of its band, to −60 dB.
const RATE_CHANGE_HALF_SPAN: f64 = 4.0;

/// What becomes of samples above a magnitude of 1.
#[derive(Clone, Copy)]
pub enum Peaks {
    Free,
    /// They are so rare that a hard limit does no harm.
    Limited,
    /// Crest-factor reduction removes them, and a gain follows.
    Cancelled {
        gain: f32,
    },
}

pub struct PulseFilter {
    rrc: Filter,
    peaks: Peaks,
    crest: Option<CrestReduction>,
    mixer: Mixer,
    /// Silent symbols that carry the last one through the filter, and let its pulse die away.
    tail: usize,
}

/// The canceller works at a rate of its own, so a change of rate follows it.
struct CrestReduction {
    canceller: PeakCanceller,
    rate_change: Filter,
    shaped: Vec<Complex32>,
    cancelled: Vec<Complex32>,
}

enum Filter {
    Whole(Interpolator),
    Fractional(Resampler),
}

impl Filter {
    fn new(factor: f64, half_span: f64, kernel: impl Fn(f64) -> f64) -> Self {
        if factor.fract() == 0.0 {
            Self::Whole(Interpolator::new(factor as usize, half_span, kernel))
        } else {
            Self::Fractional(Resampler::new(1.0 / factor, half_span, kernel))
        }
    }

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        match self {
            Self::Whole(filter) => filter.process(input, output),
            Self::Fractional(filter) => filter.process(input, output),
        }
    }
}

/// In symbols. Cutting the pulse here leaves its spectrum and its interference near −55 dB.
pub fn half_span(rolloff: f64) -> f64 {
    3.0 / rolloff
}

impl PulseFilter {
    pub fn new(Waveform { sps, rolloff, shift }: Waveform, peaks: Peaks) -> Self {
        let crest = matches!(peaks, Peaks::Cancelled { .. }).then(|| CrestReduction {
            canceller: PeakCanceller::new(rolloff),
            rate_change: Filter::new(sps / crest::SPS as f64, RATE_CHANGE_HALF_SPAN, |t| {
                windowed_sinc(t, RATE_CHANGE_HALF_SPAN)
            }),
            shaped: Vec::new(),
            cancelled: Vec::new(),
        });
        let rrc_sps = if crest.is_some() { crest::SPS as f64 } else { sps };
        Self {
            rrc: Filter::new(rrc_sps, half_span(rolloff), |t| root_raised_cosine(t, rolloff)),
            peaks,
            tail: 2 * half_span(rolloff) as usize
                + 8
                + crest.as_ref().map_or(0, |_| crest::DELAY / crest::SPS + 8),
            crest,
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

    pub fn process(&mut self, symbols: &[Complex32], samples: &mut Vec<Complex32>) {
        let start = samples.len();
        match &mut self.crest {
            Some(CrestReduction { canceller, rate_change, shaped, cancelled }) => {
                shaped.clear();
                cancelled.clear();
                self.rrc.process(symbols, shaped);
                canceller.process(shaped, cancelled);
                rate_change.process(cancelled, samples);
            }
            None => self.rrc.process(symbols, samples),
        }
        let made = &mut samples[start..];
        self.mixer.shift(made);
        if !matches!(self.peaks, Peaks::Free) {
            crest::limit(made);
        }
        if let Peaks::Cancelled { gain } = self.peaks
            && gain != 1.0
        {
            made.iter_mut().for_each(|x| *x *= gain);
        }
    }

    /// Appends the tail of the last pulses.
    pub fn finish(&mut self, samples: &mut Vec<Complex32>) {
        self.process(&vec![Complex32::ZERO; self.tail], samples);
    }
}
