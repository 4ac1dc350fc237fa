//! Each level's conditional entropy, as the reliability of the Gaussian channel that has the same.
//!
//! ```text
//! H(B_m | Y, B_0 … B_m−1) = E[log₂(1 + Σ rivals / Σ agreeing)]
//! ```
//!
//! Both sums are of p(x)·exp(−|y − x|²/N0) over the points with the sent label's lower bits: those
//! that differ from it in bit m, and those that do not.
//!
//! Both ends derive a custom design's code from these, so they use only `libm` and arithmetic that
//! is the same everywhere. Noisy levels are integrated over a low-discrepancy sequence. That would
//! miss the rare weak symbols of a nearly clean level, which is summed over pairs of points instead.

use std::f64::consts::{LN_2, PI, TAU};
use std::sync::LazyLock;

use super::level_count;
use crate::constellation::Constellation;
use crate::dsp::from_db;
use crate::polar::reliability;
use crate::simd::{self, LANES, vectorised};

/// Points further apart than this many times N0, squared, are never confused.
const FAR: f64 = 90.0;
/// Below this entropy, in bits, the sum over pairs is the better figure.
const NEARLY_CLEAN: f64 = 0.01;
const SAMPLES: usize = 1 << 16;
/// A cap on samples times neighbours, for dense designs at low SNR.
const MAX_TERMS: f64 = 4e7;
const MAX_LEVELS: usize = 12;

/// Unit-power noise from the R₂ sequence, a vector of real and one of imaginary parts at a time.
static NOISE: LazyLock<Vec<[[f32; LANES]; 2]>> = LazyLock::new(|| {
    let sample = |k: usize| {
        let [u, v] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2]
            .map(|a: f64| (0.5 + a * k as f64).fract());
        let radius = (-libm::log(u)).sqrt();
        let (sin, cos) = libm::sincos(TAU * v);
        [(radius * cos) as f32, (radius * sin) as f32]
    };
    let vector = |first: usize| {
        let samples: [_; LANES] = std::array::from_fn(|i| sample(first + i));
        [samples.map(|x| x[0]), samples.map(|x| x[1])]
    };
    (0..SAMPLES).step_by(LANES).map(vector).collect()
});

/// BPSK in Gaussian noise.
struct GaussianChannel {
    mean_llr: f64,
    log_entropy: f64,
}

/// By rising mean LLR.
static GAUSSIAN: LazyLock<Vec<GaussianChannel>> = LazyLock::new(|| {
    let row = |eighths: i32| {
        let mean = libm::exp2(f64::from(eighths) / 8.0);
        let deviation = (2.0 * mean).sqrt();
        let steps = 300;
        let step = 24.0 * deviation.min(4.0) / f64::from(steps);
        let term = |i: i32| {
            let llr = f64::from(i - steps / 2) * step;
            libm::exp(-(llr - mean) * (llr - mean) / (4.0 * mean)) * libm::log1p(libm::exp(-llr))
        };
        let entropy = (0..steps).map(term).sum::<f64>() * step / (4.0 * PI * mean).sqrt() / LN_2;
        GaussianChannel { mean_llr: mean, log_entropy: libm::log(entropy) }
    };
    (-72..=56).map(row).collect()
});

/// Reads the table from one column to the other. `key` must rise along it.
fn interpolate(
    at: f64,
    key: impl Fn(&GaussianChannel) -> f64,
    value: impl Fn(&GaussianChannel) -> f64,
) -> f64 {
    let row = GAUSSIAN.partition_point(|row| key(row) < at).clamp(1, GAUSSIAN.len() - 1);
    let a = &GAUSSIAN[row - 1];
    let b = &GAUSSIAN[row];
    value(a) + (value(b) - value(a)) * ((at - key(a)) / (key(b) - key(a))).clamp(0.0, 1.0)
}

/// The reliability of the Gaussian channel with this entropy.
pub fn equivalent_reliability(entropy_bits: f64) -> i32 {
    reliability::from_mean_llr(interpolate(
        -libm::log(entropy_bits.max(1e-99)),
        |row| -row.log_entropy,
        |row| row.mean_llr,
    ))
}

/// A point as another one sees it, in units of √N0.
struct Neighbour {
    re: f32,
    im: f32,
    /// Its log-likelihood ratio when there is no noise.
    offset: f32,
    /// The level at which their labels part.
    level: usize,
}

/// H(bit | received symbol, lower bits) for each level.
pub fn level_entropies(constellation: &Constellation, snr_db: f64) -> Vec<f64> {
    let pmf = constellation.pmf();
    let scale = from_db(snr_db).sqrt();
    let points: Vec<_> = constellation.points().iter().map(|x| x * scale).collect();
    let log_p: Vec<f64> = pmf.iter().map(|&p| libm::log(p)).collect();
    let crowd = points.iter().filter(|x| (*x - points[0]).norm_sqr() < FAR).count();
    let vectors = (SAMPLES as f64).min(MAX_TERMS / crowd as f64) / LANES as f64;
    let mut integrated = [0.0; MAX_LEVELS];
    let mut pairwise = [0.0; MAX_LEVELS];
    let mut neighbours = Vec::new();
    let mut noise = NOISE.iter().cycle();
    for (i, x) in points.iter().enumerate() {
        neighbours.clear();
        for (j, other) in points.iter().enumerate() {
            let apart = other - x;
            let distance = apart.norm_sqr();
            if distance >= FAR || i == j {
                continue;
            }
            let level = (i ^ j).trailing_zeros() as usize;
            if j > i && pairwise[level] < NEARLY_CLEAN {
                let log_entropy = interpolate(distance, |row| row.mean_llr, |row| row.log_entropy);
                pairwise[level] += 2.0 * libm::exp(0.5 * (log_p[i] + log_p[j]) + log_entropy);
            }
            let offset = (log_p[j] - log_p[i] - distance) as f32;
            neighbours.push(Neighbour { re: apart.re as f32, im: apart.im as f32, offset, level });
        }
        let count = (pmf[i] * vectors).ceil();
        for noise in noise.by_ref().take(count as usize) {
            for (total, nats) in
                integrated.iter_mut().zip(vectorised!(surprisal(&neighbours, noise)))
            {
                *total += f64::from(nats) / LN_2 * pmf[i] / (count * LANES as f64);
            }
        }
    }
    let choose = |level: usize| match pairwise[level] {
        clean if clean < NEARLY_CLEAN => clean,
        _ => integrated[level].max(0.7 * NEARLY_CLEAN),
    };
    (0..level_count(constellation)).map(choose).collect()
}

/// −ln P(the bit sent | y, lower bits) for each level, summed over a vector of noise samples.
#[inline(always)]
fn surprisal(neighbours: &[Neighbour], [re, im]: &[[f32; LANES]; 2]) -> [f32; MAX_LEVELS] {
    let mut rivals = [[0.0; LANES]; MAX_LEVELS];
    for neighbour in neighbours {
        let mut sum = rivals[neighbour.level];
        for i in 0..LANES {
            let exponent = neighbour.offset + 2.0 * (neighbour.re * re[i] + neighbour.im * im[i]);
            sum[i] += simd::exp(simd::min(exponent, 60.0));
        }
        rivals[neighbour.level] = sum;
    }
    let mut agreeing = [1.0; LANES];
    let mut nats = [0.0; MAX_LEVELS];
    for level in (0..MAX_LEVELS).rev() {
        let mut lanes = [0.0; LANES];
        for i in 0..LANES {
            lanes[i] = simd::ln(1.0 + rivals[level][i] / agreeing[i]);
            agreeing[i] += rivals[level][i];
        }
        nats[level] = simd::fold::<1>(lanes, |a, b| a + b)[0];
    }
    nats
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_levels_add_up_to_what_the_channel_loses() {
        let bell = Constellation::probabilistic_bell(256, 6.5).unwrap();
        let lost: f64 = level_entropies(&bell, 15.0).iter().sum();
        let capacity = (1.0 + from_db(15.0)).log2();
        assert!((0.0..0.03).contains(&(capacity - (6.5 - lost))), "{lost}");
    }

    #[test]
    fn bpsk_is_its_own_gaussian_channel() {
        let bpsk = Constellation::new(vec![1.0.into(), (-1.0).into()], vec![1.0; 2]).unwrap();
        for snr_db in [-10.0, 0.0, 5.0, 10.0] {
            let mean =
                reliability::mean_llr(equivalent_reliability(level_entropies(&bpsk, snr_db)[0]));
            assert!((mean / (4.0 * from_db(snr_db)) - 1.0).abs() < 0.02, "{snr_db} {mean}");
        }
    }
}
