//! Coarse CFO estimation: where in a wide band a signal may lie, by the shape of the spectrum.
//!
//! With S(f) the mean of ln P over 0.3 symbol rates, an edge at f has the step S(inside) − S(outside).
//! A centre scores the lesser of the steps at its two edges, which neither carriers nor signals of
//! other widths can earn. A station of our width can, and one close beside us hides an edge. So
//! every other edge is reported too, for the synchroniser to try. Samples are held back, so that a
//! block is tuned by what follows it and the very first frame is caught.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::faint::{self, Average, Past};
use crate::dsp::{Periodogram, peak_position};
use crate::frame::Waveform;

/// Periodograms in a block, which is then 512 to 1024 symbols.
const SEGMENTS: usize = 16;
const BLOCKS_AHEAD: usize = 3;
/// In nepers. Noise reaches half of it; the weakest mode at its threshold, twice as much.
const LEAST_STEP: f32 = 0.35;
/// One edge alone must be clearer.
const LEAST_LONE_STEP: f32 = 0.5;
const MOST_OTHERS: usize = 6;
/// Centres nearer than this, in symbol rates, are one.
const RESOLUTION: f64 = 0.14;
/// Added to the spectrum, as shares of its mean. Without the first, the best match in a noise-free
/// signal would depend on its sidelobes; the second lets a weak signal show beside a strong one.
const FLOOR: f32 = 0.03;
const LOW_FLOOR: f32 = 2e-4;

pub struct CoarseCfo {
    waveform: Waveform,
    search: f64,
    bins: usize,
    periodogram: Periodogram,
    held: Vec<Complex32>,
    /// Where the first block that has not been given out begins.
    start: usize,
    spectra: VecDeque<Vec<f32>>,
    pub past: Past,
}

/// Centres in symbol rates.
#[derive(Debug, Default)]
pub struct Centres {
    pub likeliest: Option<f64>,
    pub others: Vec<f64>,
}

pub struct Block<'a> {
    pub len: usize,
    /// The block and what follows it.
    pub ahead: &'a [Complex32],
    pub centres: Centres,
}

/// The steps up into a band at its two edges.
struct Edges {
    lower: f32,
    upper: f32,
}

impl CoarseCfo {
    /// Searches ±`search` symbol rates around the waveform's shift, and around its mirror image,
    /// where swapped I and Q would put it.
    pub fn new(waveform: Waveform, search: f64) -> Self {
        let bins = ((32.0 * waveform.sps) as usize).next_power_of_two();
        Self {
            waveform,
            search,
            bins,
            periodogram: Periodogram::new(bins),
            held: Vec::new(),
            start: 0,
            spectra: VecDeque::new(),
            past: Past::new((SEGMENTS * bins) as f64 / waveform.sps),
        }
    }

    pub fn push(&mut self, input: &[Complex32]) {
        self.held.drain(..std::mem::take(&mut self.start));
        self.held.extend_from_slice(input);
    }

    /// Whether all that the next block looks ahead to has come.
    pub fn is_ready(&self) -> bool {
        self.held.len() - self.start >= BLOCKS_AHEAD * SEGMENTS * self.bins
    }

    /// The next block, with the centres that lie ahead if they are `wanted`.
    pub fn next(&mut self, wanted: bool) -> Option<Block<'_>> {
        let block = SEGMENTS * self.bins;
        let ahead = self.start..self.held.len().min(self.start + BLOCKS_AHEAD * block);
        if ahead.is_empty() {
            return None;
        }
        for samples in
            self.held[ahead.clone()].chunks(block).skip(self.spectra.len()).filter(|_| wanted)
        {
            let mut spectrum = vec![0.0; self.bins];
            for segment in samples.windows(self.bins).step_by(self.bins / 2) {
                let powers = self.periodogram.powers(segment);
                spectrum.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
            }
            self.spectra.push_back(spectrum);
        }
        let centres = if wanted { self.centres() } else { Centres::default() };
        let len = block.min(ahead.len());
        match self.spectra.pop_front().filter(|_| wanted) {
            Some(spectrum) => self.past.push(&self.held[self.start..][..len], spectrum),
            None => self.past.clear(),
        }
        self.start += len;
        Some(Block { len, ahead: &self.held[ahead], centres })
    }

    /// The centre of a signal that only the blocks of the past show.
    pub fn faint_centre(&self) -> Option<f64> {
        let Average { powers, deviation } = self.past.average()?;
        let Waveform { sps, shift, .. } = self.waveform;
        let edges = self.edges(&powers, LOW_FLOOR);
        let reach = self.in_bins(self.search.min(sps / 2.0));
        let offsets = self.in_bins(shift) - reach..=self.in_bins(shift) + reach;
        let score = |Edges { lower, upper }| {
            let has_both = lower.min(upper) > faint::LEAST_EDGE * deviation;
            if has_both { (lower + upper) / 2.0 } else { 0.0 }
        };
        let scores: Vec<f32> = offsets.clone().map(edges).map(score).collect();
        let best = peak_position(&scores);
        (scores[best.round() as usize] > faint::LEAST_MEAN * deviation)
            .then(|| (*offsets.start() as f64 + best) * sps / self.bins as f64)
    }

    fn in_bins(&self, symbol_rates: f64) -> isize {
        (symbol_rates / self.waveform.sps * self.bins as f64).round() as isize
    }

    /// The edges of a band at any offset from the middle bin.
    fn edges(&self, powers: &[f32], floor_share: f32) -> impl Fn(isize) -> Edges + use<> {
        let bins = self.bins;
        let floor = floor_share * powers.iter().sum::<f32>() / bins as f32 + f32::MIN_POSITIVE;
        let logs: Vec<f32> = powers.iter().map(|power| crate::simd::ln(power + floor)).collect();
        let mut sums = vec![0.0; 3 * bins + 1];
        (0..3 * bins).for_each(|i| sums[i + 1] = sums[i] + f64::from(logs[i % bins]));
        let edge = self.in_bins(0.5 + self.waveform.rolloff / 6.0);
        let band = self.in_bins(0.3);
        move |offset: isize| {
            let mean = |from: isize| {
                (sums[(from + band) as usize] - sums[from as usize]) as f32 / band as f32
            };
            let at = (offset + bins as isize / 2).rem_euclid(bins as isize) + bins as isize;
            Edges {
                lower: mean(at - edge + 1) - mean(at - edge + 1 - band),
                upper: mean(at + edge - band) - mean(at + edge),
            }
        }
    }

    fn centres(&self) -> Centres {
        let Waveform { sps, shift, .. } = self.waveform;
        let powers: Vec<f32> =
            (0..self.bins).map(|bin| self.spectra.iter().map(|s| s[bin]).sum()).collect();
        let reach = self.in_bins(self.search.min(sps / 2.0));
        let around = |centre: f64| self.in_bins(centre) - reach..=self.in_bins(centre) + reach;
        let in_rates = |bins: f64| bins * sps / self.bins as f64;

        let edges = self.edges(&powers, FLOOR);
        let scores: Vec<f32> =
            around(shift).map(edges).map(|edges| edges.lower.min(edges.upper)).collect();
        let best = peak_position(&scores);
        let likeliest = (scores[best.round() as usize] > LEAST_STEP)
            .then(|| in_rates(*around(shift).start() as f64 + best));

        struct Peak {
            centre: f64,
            /// The lesser of its two steps.
            score: f32,
        }
        let edges = self.edges(&powers, LOW_FLOOR);
        let sides: [fn(Edges) -> f32; 3] = [|e| e.lower.min(e.upper), |e| e.lower, |e| e.upper];
        let near = self.in_bins(RESOLUTION);
        let mut peaks = Vec::new();
        for (side, least) in sides.into_iter().zip([LEAST_STEP, LEAST_LONE_STEP, LEAST_LONE_STEP]) {
            for offset in
                around(shift).chain(around(-shift).filter(|offset| !around(shift).contains(offset)))
            {
                let step = side(edges(offset));
                if step > least
                    && (offset - near..=offset + near).all(|other| side(edges(other)) <= step)
                {
                    peaks.push(Peak {
                        centre: in_rates(offset as f64),
                        score: sides[0](edges(offset)),
                    });
                }
            }
        }
        peaks.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut others: Vec<f64> = Vec::new();
        for peak in peaks {
            let apart = |centre: &f64| (centre - peak.centre).abs();
            // A neighbour's edge can pull one estimate of a centre further off than another.
            let is_new = likeliest.iter().all(|centre| apart(centre) > RESOLUTION)
                && others.iter().all(|centre| apart(centre) > RESOLUTION / 2.0);
            others.extend(Some(peak.centre).filter(|_| is_new));
        }
        others.truncate(MOST_OTHERS);
        Centres { likeliest, others }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Mixer, Resampler, noise};
    use crate::sync::bench::Signal;

    fn station(centre: f64, amplitude: f32, seed: u64) -> Vec<Complex32> {
        let mut samples = Vec::new();
        Resampler::band_limited(0.25, 9.0)
            .process(&Signal::gaussian(2000, seed).samples(), &mut samples);
        Mixer::new(centre / 8.0).shift(&mut samples);
        samples.iter().map(|x| x * amplitude).collect()
    }

    fn centres(mut samples: Vec<Complex32>, noise_power: f64) -> Centres {
        noise::add(&mut samples, 8.0 * noise_power, &mut noise::seeded(1, 3));
        let mut coarse = CoarseCfo::new(Waveform { sps: 8.0, ..Waveform::default() }, 3.0);
        coarse.push(&samples);
        coarse.next(true).unwrap().centres
    }

    #[test]
    fn a_lone_signal_is_placed_within_the_heads_range_and_noise_is_not() {
        for centre in [-2.9, -0.33, 0.0, 1.71] {
            let found = centres(station(centre, 1.0, 1), 0.8);
            assert!(
                (found.likeliest.unwrap() - centre).abs() < 0.07 && found.others.is_empty(),
                "{found:?}"
            );
        }
        let found = centres(station(0.0, 0.0, 1), 1.0);
        assert!(found.likeliest.is_none() && found.others.is_empty(), "{found:?}");
    }

    #[test]
    fn a_signal_beside_a_far_stronger_one_is_among_the_others() {
        for strong in [-1.5, 0.2] {
            let both =
                station(1.5, 1.0, 1).into_iter().zip(station(strong, 18.0, 2)).map(|(a, b)| a + b);
            let found = centres(both.collect(), 0.1);
            assert!(found.others.iter().any(|centre| (centre - 1.5).abs() < 0.1), "{found:?}");
        }
    }
}
