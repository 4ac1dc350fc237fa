//! A step's spectrum beside that of the silence, and the figures that follow from the two.
//!
//! The noise density N0 is the silence's mean over the signal's band, without its lines. The signal's
//! power S is what the step has over the silence within its channel, so Es/N0 = S/(N0·Rs) needs no
//! frame to be found. The channels beside it are as wide as the signal, 1 + roll-off symbol rates,
//! and as far away.

use std::ops::Range;

use super::meter::{Bins, Slice};
use super::results::Spectrum;
use crate::dsp::{median, to_db};

/// A slice of silence with this many times the usual power holds a signal, and a bin a line.
const OUTLIER: f64 = 2.0;
/// A power counts as measured from this many standard deviations.
const SIGNIFICANT: f64 = 3.0;
/// The variance of a power measured over one symbol and one symbol rate, under Hann windows that do
/// not overlap.
const WINDOW_VARIANCE: f64 = 1.94;
/// What stands for the Es/N0 of a signal with no noise at all.
const NOISELESS_DB: f64 = 100.0;
/// The bins that make one point of a spectrum that is shown.
const SHOWN_BINS: usize = 4;
const OCCUPIED_SHARE: f64 = 0.99;
/// Below this Es/N0, the noise hides the 0.5% on either side of the occupied band.
const LEAST_SNR_FOR_WIDTH_DB: f64 = 10.0;

/// The mean of some slices.
#[derive(Clone, Default)]
pub(super) struct Average {
    sums: Vec<f64>,
    slices: f64,
    pub symbols: f64,
}

impl Average {
    pub fn add(&mut self, slice: &Slice) {
        self.sums.resize(slice.powers.len(), 0.0);
        self.sums.iter_mut().zip(&slice.powers).for_each(|(sum, &power)| *sum += f64::from(power));
        self.slices += 1.0;
        self.symbols += slice.time.end - slice.time.start;
    }

    /// Of slices that should be silent. Lost samples may have moved a signal into some.
    pub fn of_silence<'a>(slices: impl Iterator<Item = &'a Slice> + Clone) -> Option<Self> {
        let usual = f64::from(median(slices.clone().map(|slice| slice.power as f32)));
        let mut average = Self::default();
        slices.filter(|slice| slice.power <= OUTLIER * usual).for_each(|slice| average.add(slice));
        (average.slices > 0.0).then_some(average)
    }

    fn power(&self, bin: usize) -> f64 {
        self.sums[bin] / self.slices
    }
}

/// The power in the worse of the two channels beside the signal, over the signal's.
#[derive(Clone, Copy)]
pub(super) struct Leakage {
    pub db: f64,
    /// Whether the noise hid it, so that it is known only to be lower.
    pub is_bound: bool,
}

/// Frequencies are in symbol rates from the signal's centre.
pub(super) struct Comparison<'a> {
    pub signal: &'a Average,
    pub silence: &'a Average,
    pub bins: Bins,
    /// Of the signal, on the scale of the bins.
    pub centre: f64,
    pub rolloff: f64,
}

impl Comparison<'_> {
    pub fn snr_db(&self) -> Option<f64> {
        let channel = self.channel(0.0);
        let signal = self.excess(&channel);
        (signal > SIGNIFICANT * self.deviation(&channel))
            .then(|| to_db(signal / self.noise_density()).min(NOISELESS_DB))
    }

    /// The width that holds 99% of the power.
    pub fn occupied_width(&self) -> Option<f64> {
        self.snr_db().filter(|&db| db >= LEAST_SNR_FOR_WIDTH_DB)?;
        let all = self.channel(-1.0).start..self.channel(1.0).end;
        let tail = (1.0 - OCCUPIED_SHARE) / 2.0 * self.excess(&all);
        // Each edge is where the power beyond it falls to the tail's.
        let edge = |beyond: &dyn Fn(f64) -> Range<f64>| {
            let mut inner = 0.0;
            let mut outer = all.end;
            for _ in 0..16 {
                let middle = (inner + outer) / 2.0;
                *(if self.excess(&beyond(middle)) > tail { &mut inner } else { &mut outer }) =
                    middle;
            }
            inner
        };
        Some(edge(&|edge| edge..all.end) + edge(&|edge| all.start..-edge))
    }

    /// If the sampled band holds either channel.
    pub fn leakage(&self) -> Option<Leakage> {
        self.snr_db()?;
        let last = self.bins.count - 1;
        let is_held = |channel: &Range<f64>| {
            channel.start >= self.frequency(0) && channel.end <= self.frequency(last)
        };
        let of = |channel: Range<f64>| {
            let least = SIGNIFICANT * self.deviation(&channel);
            let power = self.excess(&channel);
            let db = to_db(power.max(least) / self.excess(&self.channel(0.0)));
            Leakage { db, is_bound: power < least }
        };
        let sides = [-1.0, 1.0].map(|side| self.channel(side));
        sides.into_iter().filter(is_held).map(of).max_by(|a, b| a.db.total_cmp(&b.db))
    }

    /// Both spectra, relative to the middle of the signal's.
    pub fn spectrum(&self) -> Spectrum {
        let middle = self.sum(&(-0.25..0.25), |bin| self.signal.power(bin)) * self.bins.width / 0.5;
        let reach = 1.6 * (1.0 + self.rolloff);
        let shown: Vec<usize> =
            (0..self.bins.count).filter(|&bin| self.frequency(bin).abs() <= reach).collect();
        let decibels = |average: &Average| {
            let db = |bins: &[usize]| {
                let power =
                    bins.iter().map(|&bin| average.power(bin)).sum::<f64>() / SHOWN_BINS as f64;
                to_db(power / middle.max(1e-99)).max(-NOISELESS_DB)
            };
            shown.chunks_exact(SHOWN_BINS).map(|bins| (100.0 * db(bins)).round() / 100.0).collect()
        };
        let first = self.frequency(shown.first().copied().unwrap_or(0));
        Spectrum {
            first_symbol_rates: first + (SHOWN_BINS - 1) as f64 / 2.0 * self.bins.width,
            step_symbol_rates: SHOWN_BINS as f64 * self.bins.width,
            signal_db: decibels(self.signal),
            silence_db: decibels(self.silence),
        }
    }

    fn frequency(&self, bin: usize) -> f64 {
        self.bins.frequency(bin) - self.centre
    }

    /// The signal's channel, or the one this many above it.
    fn channel(&self, index: f64) -> Range<f64> {
        let width = 1.0 + self.rolloff;
        (index - 0.5) * width..(index + 0.5) * width
    }

    /// A sum over a band, in which a bin at an edge counts for its share.
    fn sum(&self, band: &Range<f64>, power: impl Fn(usize) -> f64) -> f64 {
        let share = |bin: usize| {
            let low = (self.frequency(bin) - self.bins.width / 2.0).max(band.start);
            let high = (self.frequency(bin) + self.bins.width / 2.0).min(band.end);
            (high - low).max(0.0) / self.bins.width
        };
        (0..self.bins.count).map(|bin| share(bin) * power(bin)).sum()
    }

    fn excess(&self, band: &Range<f64>) -> f64 {
        self.sum(band, |bin| self.signal.power(bin) - self.silence.power(bin))
    }

    /// The standard deviation that noise gives the [`excess`](Self::excess).
    fn deviation(&self, band: &Range<f64>) -> f64 {
        let looks = 1.0 / self.signal.symbols + 1.0 / self.silence.symbols;
        let variance = WINDOW_VARIANCE * looks / (band.end - band.start);
        self.sum(band, |bin| self.silence.power(bin)) * variance.sqrt()
    }

    /// The noise in one symbol rate.
    fn noise_density(&self) -> f64 {
        let inside = (0..self.bins.count).filter(|&bin| self.frequency(bin).abs() < 0.5);
        let powers = inside.map(|bin| self.silence.power(bin));
        let usual = f64::from(median(powers.clone().map(|power| power as f32)));
        let smooth: Vec<f64> = powers.filter(|&power| power <= OUTLIER * usual).collect();
        smooth.iter().sum::<f64>() / smooth.len().max(1) as f64 / self.bins.width
    }
}
