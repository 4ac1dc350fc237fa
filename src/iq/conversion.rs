//! Reads another station's recording as if the first station's radio had made it.
//!
//! It is resampled by the ratio of the sample rates, and mixed so that the signal lies as far from
//! the centre as in the first. The mixer runs at the higher rate, where the signal fits in both places.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::Reader;
use super::samples::Layout;
use crate::Result;
use crate::dsp::{Mixer, Resampler};
use crate::error::require;

const PIECE: usize = 2048;
/// The resampler is then flat to 0.45 of the lower rate.
const ZERO_CROSSINGS: f64 = 24.0;
const MOST_RATIO: f64 = 1000.0;

pub struct Converted {
    reader: Reader,
    /// Its samples for each of the first recording's.
    ratio: f64,
    resampler: Option<Resampler>,
    mixer: Mixer,
    piece: Vec<Complex32>,
    resampled: Vec<Complex32>,
    ready: VecDeque<Complex32>,
    has_ended: bool,
}

/// How much higher the signal lies in the `first` recording than in this one.
fn move_hz(own: &Layout, first: &Layout) -> f64 {
    let by_shift = shift_hz(first).zip(shift_hz(own)).map(|(first, own)| first - own);
    let tunings_hz = own.info.frequency_hz.zip(first.info.frequency_hz);
    let by_tuning = tunings_hz.map(|(own, first)| own - first);
    let states_both_shifts = own.info.shift_hz.and(first.info.shift_hz).is_some();
    by_tuning.filter(|_| !states_both_shifts).or(by_shift).unwrap_or(0.0)
}

/// I and Q with a stated rate and no shift have their signal at the centre. Sound never has.
pub fn shift_hz(Layout { info, is_real, .. }: &Layout) -> Option<f64> {
    info.shift_hz.or((info.sample_rate_hz.is_some() && !is_real).then_some(0.0))
}

impl Converted {
    /// What either recording does not say is taken to be as in the other.
    pub fn new(reader: Reader, name: &str, first: &Layout) -> Result<Self> {
        let move_hz = move_hz(reader.layout(), first);
        let own = reader.info();
        let first = &first.info;
        let ratio = own.sample_rate_hz.zip(first.sample_rate_hz).map(|(own, first)| own / first);
        let rate = match ratio {
            Some(1.0) => "has the same sample rate",
            Some(_) => "is resampled",
            None => "is taken to have the same sample rate",
        };
        let ratio = ratio.unwrap_or(1.0);
        require!(
            (1.0 / MOST_RATIO..=MOST_RATIO).contains(&ratio),
            "the sample rates of {name} and of the first recording differ by more than a factor \
             of {MOST_RATIO}; give each alone"
        );
        tracing::info!("{name} is unlike the file before, so it is another recording, and {rate}");

        let rates_hz = own.sample_rate_hz.into_iter().chain(first.sample_rate_hz);
        let cycles_per_sample = rates_hz.reduce(f64::max).map_or(0.0, |hz| move_hz / hz);
        require!(
            cycles_per_sample.abs() < 1.0,
            "{name} was tuned to another band than the first recording; give each alone"
        );
        Ok(Self {
            reader,
            ratio,
            resampler: (ratio != 1.0).then(|| Resampler::band_limited(ratio, ZERO_CROSSINGS)),
            mixer: Mixer::new(cycles_per_sample),
            piece: vec![Complex32::ZERO; PIECE],
            resampled: Vec::new(),
            ready: VecDeque::new(),
            has_ended: false,
        })
    }

    /// As [`Reader::read`].
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<usize> {
        while self.ready.is_empty() && !self.has_ended {
            self.convert_piece()?;
        }
        let count = samples.len().min(self.ready.len());
        samples.iter_mut().zip(self.ready.drain(..count)).for_each(|(slot, x)| *slot = x);
        Ok(count)
    }

    fn convert_piece(&mut self) -> Result<()> {
        let count = self.reader.read(&mut self.piece)?;
        let piece = &mut self.piece[..count];
        self.has_ended = count == 0;
        if self.ratio >= 1.0 {
            self.mixer.shift(piece);
        }
        self.resampled.clear();
        match &mut self.resampler {
            Some(resampler) if self.has_ended => resampler.finish(&mut self.resampled),
            Some(resampler) => resampler.process(piece, &mut self.resampled),
            None => self.resampled.extend_from_slice(piece),
        }
        if self.ratio < 1.0 {
            self.mixer.shift(&mut self.resampled);
        }
        self.ready.extend(&self.resampled);
        Ok(())
    }
}
