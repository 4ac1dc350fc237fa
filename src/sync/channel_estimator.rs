//! The channel's impulse response, as a few taps half a symbol apart.
//!
//! The matched filter gives y(t) = Σₖ x[k]·h(t − k) + n(t), with h(t) = Σᵢ cᵢ·rc(t − τᵢ) and rc the
//! raised cosine. Given what is known of the symbols, a mean m and a variance for each, every round
//!
//! 1. takes the residual e = y − h∗m, and weighs it by the inverse w of its variance, which counts
//!    the echoes of unknown symbols as noise;
//! 2. measures ĥ(τ) = h(τ) + Σₖ w·e(k + τ)·m*[k] / E(τ), with E = Σₖ w·|m[k]|², whose errors have
//!    the covariance rc(τ − τ′)/E;
//! 3. picks the significant taps by [matching pursuit](super::pursuit).
//!
//! K taps found from N symbols add K/N to the noise. So 224 symbols of a head suffice for paths
//! spread over 168, and the data then refine them.

use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use super::MARGIN;
use super::pursuit::{NEAR, matching_pursuit};
use crate::dsp::pulse::raised_cosine;
use crate::dsp::{Fft, Planar};
use crate::frame::layout::HEAD;
use crate::simd::{self, vectorised};

/// Paths may lie this many symbols either side of the one that was locked to.
pub const REACH: isize = 84;
/// In half symbols. The furthest path's pulse must end within a capture's margin, and even the
/// narrowest roll-off's has fallen to −58 dB by then.
const LONGEST_PULSE: usize = 60;
const ALL_LAGS: RangeInclusive<isize> = -2 * REACH..=2 * REACH;
/// The symbols that a fit to the head reads.
pub const HEAD_WINDOW: usize = HEAD + 2 * MARGIN;
const MOST_ROUNDS: usize = 10;
/// A round is done again with a shorter step if less than this share of it would have been best.
/// A head is too short for its shifted copies to be orthogonal, so many paths at once overshoot.
const OVERSHOT: f32 = 0.85;

/// The matched filter's output at the symbol times, and half a symbol after each.
pub type Polyphase = [Planar; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// In half symbols.
    pub lag: isize,
    pub gain: Complex32,
}

#[derive(Clone)]
pub struct ImpulseResponse {
    pub paths: Vec<Path>,
    pub noise_power: f32,
    /// rc at 0, ½, 1, … symbols, as far as two paths can lie apart.
    pulse: Vec<f32>,
    /// The half symbols of it that count in h.
    pulse_len: usize,
}

/// What is known of the symbols sent. The means are zero outside `rows`, a multiple of 16 long.
pub struct Training<'a> {
    pub means: &'a Planar,
    pub variances: &'a [f32],
    /// The share of its weight that each symbol heard keeps; all of it if this is empty.
    pub unblanked: &'a [f32],
    pub rows: Range<usize>,
}

/// The first [`HEAD_WINDOW`] symbols, of which a head's are known wherever it is not zero.
struct KnownHead {
    means: Planar,
    variances: [f32; HEAD_WINDOW],
}

impl KnownHead {
    fn new(head: &[Complex32; HEAD]) -> Self {
        let mut means = Planar::zeros(HEAD_WINDOW);
        let mut variances = [1.0; HEAD_WINDOW];
        for (k, &symbol) in (MARGIN..).zip(head).filter(|(_, x)| **x != Complex32::ZERO) {
            means.set(k, symbol);
            variances[k] = 0.0;
        }
        Self { means, variances }
    }
}

struct Residual {
    errors: Polyphase,
    weights: Vec<f32>,
}

impl ImpulseResponse {
    /// A single path.
    pub fn direct(gain: Complex32, noise_power: f32, rolloff: f64) -> Self {
        let pulse = (0..=4 * REACH).map(|i| raised_cosine(i as f64 / 2.0, rolloff));
        Self {
            paths: vec![Path { lag: 0, gain }],
            noise_power,
            pulse: pulse.map(|x| x as f32).collect(),
            pulse_len: ((6.0 / rolloff) as usize).min(LONGEST_PULSE),
        }
    }

    /// Fits a head, which is zero where it is not known, to the first [`HEAD_WINDOW`] symbols.
    /// Also returns the frequency about the head's middle, in radians a symbol, that it took off.
    pub fn of_head(
        heard: &Polyphase,
        head: &[Complex32; HEAD],
        unblanked: &[f32],
        rolloff: f64,
    ) -> (Self, f32) {
        let mut heard = heard.each_ref().map(|phase| phase.slice(0..HEAD_WINDOW));
        let KnownHead { means, variances } = KnownHead::new(head);
        let rows = MARGIN..MARGIN + HEAD;
        let known = means.energy(rows.clone());
        let gain = heard[0].correlate(MARGIN, &means, MARGIN, HEAD) / known;
        let power = heard[0].energy(rows.clone()) / HEAD as f32;
        let mut response = Self::direct(gain, (power - gain.norm_sqr()).max(0.05 * power), rolloff);
        let training = Training { means: &means, variances: &variances, unblanked, rows };
        let mut frequency = 0.0;
        for round in 0..MOST_ROUNDS {
            let residual = response.residual(&heard, &training);
            let before = response.noise_power;
            response.noise_power =
                residual.noise_power(&training, before, response.paths.len(), known);
            if round > 2 && response.noise_power > 0.95 * before {
                break;
            }
            let change = residual.frequency(&heard[0], &training);
            let lags = if round < 4 { ALL_LAGS } else { response.occupied_lags() };
            let scale = response.noise_power / before;
            let mut next = response.clone();
            next.pursue(&residual, &training, lags.clone(), scale, 1.0);
            let step = residual.best_step(&next.residual(&heard, &training));
            if step < OVERSHOT {
                response.pursue(&residual, &training, lags, scale, step.max(0.2));
            } else {
                response = next;
            }
            let middle = (MARGIN + HEAD / 2) as f64;
            heard.iter_mut().for_each(|phase| phase.rotate(middle, -f64::from(change), 0.0));
            frequency += change;
        }
        (response, frequency)
    }

    /// One more round, on a whole frame. New paths are sought everywhere, or only near the old.
    pub fn refit(&mut self, heard: &Polyphase, training: &Training, is_everywhere: bool) {
        let residual = self.residual(heard, training);
        let rows = training.rows.clone();
        let excess =
            rows.clone().map(|k| residual.weights[k] * residual.errors[0].get(k).norm_sqr());
        let scale = excess.sum::<f32>() / rows.len() as f32;
        let lags = if is_everywhere { ALL_LAGS } else { self.occupied_lags() };
        self.pursue(&residual, training, lags, scale, 1.0);
    }

    /// h at a lag in half symbols.
    pub fn at(&self, lag: isize) -> Complex32 {
        self.paths.iter().map(|path| path.gain * self.pulse_at(lag.abs_diff(path.lag))).sum()
    }

    /// Its inner product with another.
    pub fn overlap(&self, other: &Self) -> Complex32 {
        self.paths.iter().map(|path| path.gain.conj() * other.at(path.lag)).sum()
    }

    /// Whether a window that it was fitted to holds a head at all.
    pub fn explains(&self, window: &Planar) -> bool {
        let power = window.energy(MARGIN..MARGIN + HEAD) / HEAD as f32;
        (0.25..2.0).contains(&(self.overlap(self).re / power)) && self.noise_power < 0.75 * power
    }

    /// The power of the interference between symbols, relative to the symbol's own.
    pub fn echo_power(&self) -> f32 {
        let others = self.symbol_lags().filter(|&lag| lag != 0);
        others.map(|lag| self.at(2 * lag).norm_sqr()).sum::<f32>()
            / self.at(0).norm_sqr().max(1e-12)
    }

    /// The first [`HEAD_WINDOW`] symbols that a capture would hold if only its head were sent.
    pub fn convolve(&self, head: &[Complex32; HEAD]) -> Polyphase {
        let head = Planar::from_samples(head);
        [0, 1].map(|phase| {
            let mut heard = Planar::zeros(HEAD_WINDOW);
            for lag in self.symbol_lags() {
                let first = MARGIN.wrapping_add_signed(lag);
                heard.add_scaled(first..first + HEAD, self.at(2 * lag + phase), &head, 0);
            }
            heard
        })
    }

    /// The power that unknown symbols add to each of the first [`HEAD_WINDOW`].
    pub fn interference(&self, head: &[Complex32; HEAD]) -> Vec<f32> {
        let mut powers = vec![0.0; HEAD_WINDOW];
        self.add_interference(&mut powers, &KnownHead::new(head).variances);
        powers
    }

    fn add_interference(&self, powers: &mut [f32], variances: &[f32]) {
        for lag in self.symbol_lags() {
            let power = 0.5 * (self.at(2 * lag).norm_sqr() + self.at(2 * lag + 1).norm_sqr());
            if power > 0.02 * self.noise_power {
                add_delayed(powers, variances, lag, power);
            }
        }
    }

    /// The symbols for which the past is still heard.
    pub fn memory(&self) -> usize {
        (*self.symbol_lags().end()).max(0) as usize
    }

    fn pulse_at(&self, distance: usize) -> f32 {
        if distance < self.pulse_len { self.pulse[distance] } else { 0.0 }
    }

    /// h at a lag, if that is worth subtracting from what was heard.
    fn subtracted(&self, lag: isize) -> Option<Complex32> {
        Some(self.at(lag)).filter(|tap| tap.norm_sqr() > 1e-4 * self.noise_power)
    }

    fn occupied_lags(&self) -> RangeInclusive<isize> {
        let lags = || self.paths.iter().map(|path| path.lag);
        let first = lags().min().unwrap_or(0) - 3 * NEAR as isize;
        let last = lags().max().unwrap_or(0) + 3 * NEAR as isize;
        first.max(-2 * REACH)..=last.min(2 * REACH)
    }

    /// The whole symbols over which h reaches.
    fn symbol_lags(&self) -> RangeInclusive<isize> {
        let tail = self.pulse_len as isize / 2;
        let occupied = self.occupied_lags();
        occupied.start() / 2 - tail..=occupied.end() / 2 + tail
    }

    fn residual(&self, heard: &Polyphase, training: &Training) -> Residual {
        let rows = &training.rows;
        let mut errors = heard.clone();
        let mut variances = vec![self.noise_power; heard[0].len()];
        for lag in self.symbol_lags() {
            let delayed = rows.start.wrapping_add_signed(lag)..rows.end.wrapping_add_signed(lag);
            for (phase, errors) in (0..).zip(&mut errors) {
                if let Some(tap) = self.subtracted(2 * lag + phase) {
                    errors.add_scaled(delayed.clone(), -tap, training.means, rows.start);
                }
            }
        }
        self.add_interference(&mut variances, training.variances);
        let mut weights: Vec<f32> = variances.iter().map(|variance| 1.0 / variance).collect();
        weights.iter_mut().zip(training.unblanked).for_each(|(weight, share)| *weight *= share);
        Residual { errors, weights }
    }

    /// Steps 2 and 3, where the residual has `scale` times the variance that its weights assume.
    /// Only the share `step` of the correction is applied.
    fn pursue(
        &mut self,
        residual: &Residual,
        training: &Training,
        lags: RangeInclusive<isize>,
        scale: f32,
        step: f32,
    ) {
        let rows = &training.rows;
        let mut weighed = residual.errors.clone();
        weighed.iter_mut().for_each(|errors| errors.weigh(&residual.weights));
        let powers: Vec<f32> = rows.clone().map(|k| training.means.get(k).norm_sqr()).collect();
        let mut precisions = Vec::new();
        let mut measured = Vec::new();
        vectorised!(for lag in lags.clone() {
            let first = rows.start.wrapping_add_signed(lag >> 1);
            let lanes = simd::lane_products(&powers, &residual.weights[first..]);
            let energy = simd::fold::<1>(lanes, |a, b| a + b)[0];
            let errors = &weighed[(lag & 1) as usize];
            let change = errors.correlate_inline(first, training.means, rows.start, rows.len());
            let precision = (energy / scale.max(1e-6)).sqrt();
            precisions.push(precision);
            let tap = self.subtracted(lag).unwrap_or_default() + change * step / energy;
            measured.push(tap * precision);
        });
        // A pulse that is cut short is no covariance, and would give huge gains that cancel.
        let chosen = matching_pursuit(measured, |distance| self.pulse[distance]);
        let path = |(index, gain): (usize, Complex32)| Path {
            lag: lags.start() + index as isize,
            gain: gain / precisions[index],
        };
        if !chosen.is_empty() {
            self.paths = chosen.into_iter().map(path).collect();
        }
    }
}

/// The RMS spread of the paths' delays, in symbols.
pub fn delay_spread(paths: &[Path]) -> f32 {
    let term = |path: &Path, order: i32| path.gain.norm_sqr() * (path.lag as f32 / 2.0).powi(order);
    let moment = |order: i32| paths.iter().map(|path| term(path, order)).sum::<f32>();
    (moment(2) / moment(0) - (moment(1) / moment(0)).powi(2)).max(0.0).sqrt()
}

/// Adds `power` times the variance of the symbol `lag` earlier, which is 1 outside the window.
fn add_delayed(sums: &mut [f32], variances: &[f32], lag: isize, power: f32) {
    let shift = lag.unsigned_abs();
    let (outside, inside, source) = if lag >= 0 {
        let (outside, inside) = sums.split_at_mut(shift);
        (outside, inside, variances)
    } else {
        let (inside, outside) = sums.split_at_mut(variances.len() - shift);
        (outside, inside, &variances[shift..])
    };
    outside.iter_mut().for_each(|sum| *sum += power);
    vectorised!(inside.iter_mut().zip(source).for_each(|(sum, variance)| *sum += power * variance));
}

impl Residual {
    /// The share of the way to another residual at which the weighted error is least.
    fn best_step(&self, other: &Self) -> f32 {
        let mut gradient = 0.0;
        let mut information = 0.0;
        for (errors, others) in self.errors.iter().zip(&other.errors) {
            for ((error, other), weight) in errors.iter().zip(others.iter()).zip(&self.weights) {
                gradient += weight * (error * (error - other).conj()).re;
                information += weight * (error - other).norm_sqr();
            }
        }
        gradient / information
    }

    /// One step of Fisher scoring on N0, allowing for the taps that were fitted.
    fn noise_power(&self, training: &Training, assumed: f32, taps: usize, known: f32) -> f32 {
        let freedom = 1.0 / (1.0 - 0.8 * taps as f32 / known).max(0.4);
        let mut gradient = 0.0;
        let mut information = 0.0;
        for k in training.rows.clone().filter(|&k| self.weights[k] > 0.0) {
            let power = 0.5 * (self.errors[0].get(k).norm_sqr() + self.errors[1].get(k).norm_sqr());
            let relative = self.weights[k] * assumed;
            gradient += relative * relative * (power * freedom - 1.0 / self.weights[k]);
            information += relative * relative;
        }
        (assumed + gradient / information).max(0.1 * assumed).max(1e-6)
    }

    /// The least-squares turn of the residual against the fitted signal, in radians a symbol.
    fn frequency(&self, heard: &Planar, training: &Training) -> f32 {
        let fitted = |k: usize| heard.get(k) - self.errors[0].get(k);
        let weight = |k: usize| self.weights[k] * fitted(k).norm_sqr();
        let rows = || training.rows.clone();
        let middle =
            rows().map(|k| k as f32 * weight(k)).sum::<f32>() / rows().map(weight).sum::<f32>();
        let turn = |k: usize| (self.errors[0].get(k) * fitted(k).conj()).im * self.weights[k];
        let gradient: f32 = rows().map(|k| (k as f32 - middle) * turn(k)).sum();
        let information: f32 = rows().map(|k| (k as f32 - middle).powi(2) * weight(k)).sum();
        Some(gradient / information).filter(|x| x.is_finite()).unwrap_or(0.0).clamp(-0.003, 0.003)
    }
}

/// A quick test of whether a head holds any echoes: the correlation of what a single path leaves
/// unexplained with the head itself.
pub struct EchoDetector {
    forward: Fft,
    inverse: Fft,
}

impl EchoDetector {
    const BINS: usize = 384;
    /// Noise alone passes these, in variances of one tap, once in 10⁴ heads: at any one lag, and
    /// summed over the nearest.
    const ONE_LAG: f32 = 14.5;
    const NEAREST: f32 = 25.0;
    const NEAREST_LAGS: RangeInclusive<isize> = -3..=5;

    pub fn new() -> Self {
        Self { forward: Fft::forward(Self::BINS), inverse: Fft::inverse(Self::BINS) }
    }

    /// Whether there are significant echoes of more than `negligible` times the head's power.
    pub fn detect(&mut self, heard: &Planar, head: &[Complex32; HEAD], negligible: f32) -> bool {
        let sent = Planar::from_samples(head);
        let energy = sent.energy(0..HEAD);
        let gain = heard.correlate(MARGIN, &sent, 0, HEAD) / energy;
        let mut errors = heard.slice(MARGIN..MARGIN + HEAD);
        errors.add_scaled(0..HEAD, -gain, &sent, 0);
        let mut products = [Complex32::ZERO; Self::BINS];
        products.copy_from_slice(self.forward.of(head.iter().copied()));
        let spectrum = self.forward.of(errors.iter());
        let correlation =
            self.inverse.of(spectrum.iter().zip(&products).map(|(e, x)| e * x.conj()));
        let scale = 1.0 / (Self::BINS as f32 * energy).powi(2);
        let power = |lag: isize| {
            correlation[lag.rem_euclid(Self::BINS as isize) as usize].norm_sqr() * scale
        };
        let variance = errors.energy(0..HEAD) / (HEAD as f32 * energy);
        let least = negligible * gain.norm_sqr();
        // A late echo overlaps less of the head, and so does the noise.
        let stands_out = |lag: isize| {
            let overlap = 1.0 - lag.abs() as f32 / HEAD as f32;
            power(lag) > (Self::ONE_LAG * variance * overlap).max(least)
        };
        (-REACH..=REACH).any(stands_out)
            || Self::NEAREST_LAGS.map(power).sum::<f32>() > (Self::NEAREST * variance).max(least)
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::dsp::noise;
    use crate::dsp::pulse::root_raised_cosine;
    use crate::frame::header::Header;
    use crate::frame::layout;

    /// A delay in symbols and a gain.
    pub struct Echo(pub f64, pub Complex32);

    pub const STREET: [Echo; 4] = [
        Echo(-15.3, Complex32::new(0.0, 0.3)),
        Echo(0.0, Complex32::ONE),
        Echo(1.6, Complex32::new(-0.4, 0.2)),
        Echo(63.8, Complex32::new(0.2, 0.0)),
    ];

    fn response(echoes: &[Echo], t: f64) -> Complex32 {
        echoes.iter().map(|echo| echo.1 * raised_cosine(t - echo.0, 0.25) as f32).sum()
    }

    /// The matched filter's output, by the plain sums.
    pub fn through(echoes: &[Echo], sent: &Planar, noise_power: f32, seed: u64) -> Polyphase {
        let mut rng = noise::seeded(seed, 9);
        let white: Vec<_> = (0..2 * sent.len() + 50).map(|_| noise::gaussian(&mut rng)).collect();
        let filter: Vec<f32> = (-24..=24)
            .map(|i| {
                root_raised_cosine(f64::from(i) / 2.0, 0.25) as f32 * (noise_power / 2.0).sqrt()
            })
            .collect();
        [0, 1].map(|phase| {
            let taps: Vec<_> =
                (-100..100).map(|l| response(echoes, f64::from(l) + phase as f64 / 2.0)).collect();
            let sample = |k: usize| {
                let earlier =
                    |i: usize| Some((k + 100).wrapping_sub(i)).filter(|&j| j < sent.len());
                let signal = (0..200).filter_map(|i| Some(taps[i] * sent.get(earlier(i)?)));
                let noise = white[2 * k + phase..].iter().zip(&filter).map(|(n, tap)| n * tap);
                signal.chain(noise).sum()
            };
            (0..sent.len()).map(sample).collect()
        })
    }

    fn heard_head(echoes: &[Echo], noise_power: f32, seed: u64) -> (Polyphase, [Complex32; HEAD]) {
        let head = layout::head(Header(seed as u32));
        let mut rng = noise::seeded(seed, 0);
        let symbol = |k: usize| {
            head.get(k.wrapping_sub(MARGIN)).copied().unwrap_or(noise::gaussian(&mut rng))
        };
        (through(echoes, &(0..HEAD_WINDOW).map(symbol).collect(), noise_power, seed), head)
    }

    /// Each path has a complex gain and a delay, so the bound is 1.5 taps' worth of N0/224 a path.
    #[test]
    fn a_head_gives_a_sparse_response_to_a_few_times_the_cramer_rao_bound() {
        for noise_power in [0.1, 0.003] {
            let mut error = 0.0;
            let mut noise = 0.0;
            for seed in 0..20 {
                let (heard, head) = heard_head(&STREET, noise_power, seed);
                let found = ImpulseResponse::of_head(&heard, &head, &[], 0.25).0;
                let miss = |lag: isize| found.at(lag) - response(&STREET, lag as f64 / 2.0);
                error += (-200..200).map(|lag| miss(lag).norm_sqr() / 2.0).sum::<f32>() / 20.0;
                noise += found.noise_power / 20.0;
            }
            let ratio = error / (1.5 * 4.0 * noise_power / HEAD as f32);
            assert!(ratio < 7.0 && (noise / noise_power - 1.0).abs() < 0.25, "{ratio} {noise}");
        }
    }

    #[test]
    fn a_whole_frame_at_a_high_snr_gives_no_huge_gains_that_cancel() {
        const NOISE_POWER: f32 = 5e-4;
        let mut rng = noise::seeded(1, 0);
        let sent: Planar = (0..8192).map(|_| noise::gaussian(&mut rng)).collect();
        let heard = through(&STREET, &sent, NOISE_POWER, 1);
        let rows = MARGIN..sent.len() - MARGIN;
        let mut means = Planar::zeros(sent.len());
        let mut variances = vec![1.0; sent.len()];
        rows.clone().for_each(|k| means.set(k, sent.get(k)));
        variances[rows.clone()].fill(0.0);
        let training = Training { means: &means, variances: &variances, unblanked: &[], rows };
        let mut found = ImpulseResponse::direct(Complex32::ONE, NOISE_POWER, 0.25);
        (0..6).for_each(|_| found.refit(&heard, &training, true));
        let energy = |paths: &[Path]| paths.iter().map(|path| path.gain.norm_sqr()).sum::<f32>();
        assert!(energy(&found.paths) < 2.0, "{:?}", found.paths);
        let miss = |lag: isize| found.at(lag) - response(&STREET, lag as f64 / 2.0);
        let error = (-200..200).map(|lag| miss(lag).norm_sqr() / 2.0).sum::<f32>();
        assert!(error < 0.1 * NOISE_POWER, "{error}");
    }

    #[test]
    fn the_detector_sees_a_faint_far_echo_and_no_other() {
        let mut detector = EchoDetector::new();
        for seed in 0..50 {
            let mut detect = |gain: f32| {
                let echoes = [Echo(0.0, Complex32::I), Echo(60.0, gain.into())];
                let (heard, head) = heard_head(&echoes, 0.02, seed);
                detector.detect(&heard[0], &head, 1e-4)
            };
            assert!(detect(0.1) && !detect(0.0), "{seed}");
        }
    }
}
