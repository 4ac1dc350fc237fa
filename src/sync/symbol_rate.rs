//! The symbol rate of a signal with RRC pulses, from its spectrum and its band edges.
//!
//! A box fitted to the spectrum gives centre and width to a few percent. The two roll-off regions
//! carry the same data one symbol rate apart, whatever the carrier offset, so with u and l the
//! signal filtered to its upper and its lower edge,
//!
//! ```text
//! u(t)·l*(t) = A·exp(2πj·t·symbol rate) + noise
//! ```
//!
//! The periodogram's peak is that tone's frequency. Over a time T, with the peak ρ times the noise
//! beside it, the Cramér-Rao bound on its standard deviation is √(6/ρ)/(2πT).

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;

use crate::dsp::{Fft, peak_position};

/// The spectrum's resolution, and with it the most samples a symbol that are found.
const BINS: usize = 2048;
const MAX_SPS: f64 = 256.0;
/// The signals that are tried, the strongest first.
const CANDIDATES: usize = 3;
/// How far a box's width may be from the symbol rate, as a share.
const WIDTH_ERROR: f64 = 0.2;
/// The width of each edge's filter, in symbol rates.
const EDGE_WIDTH: f64 = 0.5;
/// A peak this many times the mean beside it comes of noise in about one bin of 10¹¹.
const LEAST_PEAK: f64 = 25.0;
/// Scatter that no SNR removes, since the data themselves are the noise, over the bound.
const OVER_BOUND: f64 = 2.0;

/// A signal's rate and place.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// Samples a symbol.
    pub sps: f64,
    /// The standard deviation of `sps`, as a share of it.
    pub deviation: f64,
    /// The centre frequency, in sample rates.
    pub centre: f64,
}

impl Estimate {
    /// The number with the fewest decimals that the estimate allows, as a user would have typed it.
    pub fn plain_sps(&self) -> f64 {
        let allowed = self.sps * (3.0 * self.deviation).max(20e-6);
        let rounded =
            |decimals: i32| (self.sps * 10f64.powi(decimals)).round() / 10f64.powi(decimals);
        (0..6).map(rounded).find(|sps| (sps - self.sps).abs() <= allowed).unwrap_or(self.sps)
    }
}

/// The rates of the strongest few signals that have one, the strongest first.
pub fn estimate(samples: &[Complex32]) -> Vec<Estimate> {
    let Some(spectrum) = Spectrum::of(samples) else { return Vec::new() };
    let (mut excess, floor) = spectrum.excess();
    let mut found = Vec::new();
    for _ in 0..CANDIDATES {
        let Some(band) = strongest_band(&excess) else { break };
        let centre = (band.start as f64 + band.width as f64 / 2.0) / BINS as f64;
        let rate = band.width as f64 / BINS as f64;
        if spectrum.could_show_line(&band, &excess, floor) {
            found.extend(spectrum.line(centre - centre.round(), rate));
        }
        let skirt = band.width / 5 + 2;
        (0..band.width + 2 * skirt)
            .for_each(|i| excess[(BINS + band.start + i - skirt) % BINS] = 0.0);
    }
    found
}

/// One transform of all the samples.
struct Spectrum {
    bins: Vec<Complex32>,
    samples: usize,
}

/// A run of the [`BINS`], which may wrap round.
struct Band {
    start: usize,
    width: usize,
}

impl Spectrum {
    fn of(samples: &[Complex32]) -> Option<Self> {
        let peak = samples.iter().fold(0.0, |peak, x| x.re.abs().max(x.im.abs()).max(peak));
        let scale = 1.0 / peak;
        if samples.len() < BINS || !scale.is_normal() {
            return None;
        }
        let mean = samples.iter().map(|x| x * scale).sum::<Complex32>() / samples.len() as f32;
        let mut fft = Fft::forward(samples.len().next_power_of_two());
        let bins = fft.of(samples.iter().map(|x| x * scale - mean)).to_vec();
        mean.is_finite().then_some(Self { bins, samples: samples.len() })
    }

    /// The power above the noise floor in each of the [`BINS`], without lines, and that floor.
    fn excess(&self) -> (Vec<f64>, f64) {
        let power = |bins: &[Complex32]| bins.iter().map(|x| f64::from(x.norm_sqr())).sum();
        let powers: Vec<f64> = self.bins.chunks(self.bins.len() / BINS).map(power).collect();
        let median = |at: usize| {
            let mut near: [f64; 7] = std::array::from_fn(|i| powers[(BINS + at + i - 3) % BINS]);
            near.sort_by(f64::total_cmp);
            near[3]
        };
        let smooth: Vec<f64> = (0..BINS).map(median).collect();
        let mut sorted = smooth.clone();
        sorted.sort_by(f64::total_cmp);
        let floor = sorted[3 * BINS / 10];
        (smooth.iter().map(|power| power - floor).collect(), floor)
    }

    /// Whether a band stands out enough to be worth the search for its tone. With N symbols at an SNR
    /// of ρ, the tone's peak is under N·ρ²/4 times the noise at every roll-off.
    fn could_show_line(&self, band: &Band, excess: &[f64], floor: f64) -> bool {
        let from_start = |i: usize| excess[(band.start + i) % BINS];
        let inside = (0..band.width).map(from_start).sum::<f64>() / band.width as f64;
        let mut outside: Vec<f64> = (band.width..BINS).map(from_start).collect();
        let quiet = *outside.select_nth_unstable_by((BINS - band.width) / 2, f64::total_cmp).1;
        let snr = (inside - quiet).max(0.0) / (floor + quiet.min(0.0));
        let symbols = self.samples as f64 * band.width as f64 / BINS as f64;
        snr.is_nan() || symbols * snr * snr / 4.0 > LEAST_PEAK
    }

    /// The edges' tone, for a signal at `centre` with about this `rate`, both in sample rates.
    fn line(&self, centre: f64, rate: f64) -> Option<Estimate> {
        let len = self.bins.len();
        let width = (EDGE_WIDTH * rate.min(0.5) * len as f64) as usize;
        // Room for every difference of two bins, and twice that to interpolate.
        let size = (2 * width).next_power_of_two();
        let mut inverse = Fft::inverse(size);
        let mut edge = |first: isize| {
            let tapered = |i: usize| {
                let taper = (PI * (i as f64 + 0.5) / width as f64).sin() / len as f64;
                self.bins[(first + i as isize).rem_euclid(len as isize) as usize] * taper as f32
            };
            inverse.of((0..width).map(tapered)).to_vec()
        };
        let first = ((centre - rate / 2.0) * len as f64) as isize - width as isize / 2;
        let apart = (rate * len as f64) as isize;
        let lower = edge(first);
        let upper = edge(first + apart);
        drop(inverse);
        let mut forward = Fft::forward(2 * size);
        let tones = forward.of(upper.iter().zip(&lower).map(|(u, l)| u * l.conj()));

        let steps = ((2.0 * WIDTH_ERROR * apart as f64) as usize + 2).min(size - 1);
        let size_at = |i: usize| tones[(2 * size + i - steps) % (2 * size)].norm();
        let sizes: Vec<f32> = (0..=2 * steps).map(size_at).collect();
        let peak = peak_position(&sizes);
        let beside = (width / 8).max(16).min(size);
        let power_at = |i: usize| {
            f64::from(
                tones[(4 * size + peak as usize + i - beside - steps) % (2 * size)].norm_sqr(),
            )
        };
        let mut powers: Vec<f64> = (0..2 * beside).map(power_at).collect();
        let (_, median, _) = powers.select_nth_unstable_by(beside, f64::total_cmp);
        let prominence = f64::from(sizes[peak.round() as usize]).powi(2) / (*median / 2f64.ln());
        let rate = (apart as f64 + (peak - steps as f64) / 2.0) / len as f64;
        let bound = (6.0 / prominence).sqrt() / (TAU * self.samples as f64 * rate);
        (prominence > LEAST_PEAK).then_some(Estimate {
            sps: 1.0 / rate,
            deviation: OVER_BOUND * bound,
            centre,
        })
    }
}

/// The box that fits best by least squares, which is the one with the most sum²/width.
fn strongest_band(excess: &[f64]) -> Option<Band> {
    let mut sums = vec![0.0];
    for value in excess.iter().chain(excess) {
        sums.push(sums[sums.len() - 1] + value);
    }
    let narrowest = (BINS as f64 / MAX_SPS) as usize - 1;
    let wider =
        |&width: &usize| Some(width + 1 + width / 64).filter(|&width| width < 11 * BINS / 20);
    let mut best = None;
    let mut best_fit = 0.0;
    for width in std::iter::successors(Some(narrowest), wider) {
        for start in 0..BINS {
            let fit = (sums[start + width] - sums[start]) / (width as f64).sqrt();
            if fit > best_fit {
                best_fit = fit;
                best = Some(Band { start, width });
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::pulse::raised_cosine_spectrum;
    use crate::dsp::{from_db, noise};

    const LEN: usize = 1 << 16;

    /// Gaussian symbols with RRC pulses, made in the frequency domain, in noise.
    fn signal(symbols: usize, centre: f64, snr_db: f64, seed: u64) -> Vec<Complex32> {
        let mut rng = noise::seeded(seed, 0);
        let data: Vec<Complex32> = (0..symbols).map(|_| noise::gaussian(&mut rng)).collect();
        let bin = |k: usize| {
            let k = (k as isize - (centre * LEN as f64) as isize + LEN as isize / 2)
                .rem_euclid(LEN as isize)
                - LEN as isize / 2;
            let gain =
                (raised_cosine_spectrum(k as f64 / symbols as f64, 0.25) * from_db(snr_db)).sqrt();
            data[k.rem_euclid(symbols as isize) as usize] * gain as f32 + noise::gaussian(&mut rng)
        };
        Fft::inverse(LEN).of((0..LEN).map(bin)).to_vec()
    }

    #[test]
    fn any_rate_is_found_as_closely_as_it_claims() {
        let mut squares = Vec::new();
        for (seed, symbols) in (0..).zip([32768, 27307, 16391, 8000, 3001, 1024]) {
            for (centre, snr_db) in [(0.0, 30.0), (0.11, 10.0), (-0.17, 5.0)] {
                // Cut short, so that the tone falls between bins.
                let found = estimate(&signal(symbols, centre, snr_db, seed)[..60_000])[0];
                let sps = LEN as f64 / symbols as f64;
                assert!((found.centre - centre).abs() * sps < 0.05, "{symbols} {found:?}");
                squares.push(((found.sps / sps - 1.0) / found.deviation).powi(2));
            }
        }
        let scatter = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        assert!((0.2..1.2).contains(&scatter), "{scatter}");
    }

    #[test]
    fn a_weaker_signal_beside_a_stronger_is_found_second() {
        let strong = signal(8192, -0.25, 25.0, 1);
        let both: Vec<_> =
            strong.iter().zip(signal(5120, 0.2, 18.0, 2)).map(|(a, b)| a + b).collect();
        let found: Vec<f64> = estimate(&both).iter().map(Estimate::plain_sps).collect();
        assert_eq!(found, [8.0, 12.8]);
    }

    #[test]
    fn noise_silence_and_garbage_have_no_rate() {
        for seed in 0..10 {
            assert!(estimate(&signal(8192, 0.0, -99.0, seed)).is_empty());
        }
        for value in [0.0, 1.0, f32::NAN, f32::INFINITY] {
            assert!(estimate(&[Complex32::from(value); 5000]).is_empty());
        }
        assert!(estimate(&signal(8192, 0.0, 20.0, 1)[..100]).is_empty());
    }
}
