//! A fractionally spaced linear MMSE equaliser, in the frequency domain, that can take a prior.
//!
//! At two samples a symbol, each frequency f of the symbols is heard twice: at f and at f − 1. With
//! C the paths' spectrum, R the raised cosine's and Y that of the matched filter's output, the two
//! are combined at their best ratio:
//!
//! ```text
//! Q = Σ C*·Y,    P = Σ |C|²·R,    W = 1/(v·P + N0),    μ = mean(P·W)
//! r = m + IFFT(W·(Q − P·M))/μ,    with an error of variance 1/μ − v
//! ```
//!
//! for a prior mean m, of spectrum M, and variance v. Without a prior, m = 0 and v = 1, and this is
//! the unbiased MMSE equaliser. As v falls it becomes the matched filter with all echoes subtracted.
//! It is the linear step of J. Ma and L. Ping, "Orthogonal AMP", IEEE Access, 2017.
//!
//! The inverse of an echo of gain a and delay L is 1 − a·z^L + a²·z^2L − …, so a strong late echo
//! rings for thousands of symbols, and needs longer blocks. Paths that move need shorter ones. Each
//! block then has its own response and fades linearly into the next, which cancels the error that
//! is linear in time.

use num_complex::Complex32;

use super::channel_estimator::{Path, Polyphase};
use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::{Fft, Planar};
use crate::simd::{self, vectorised};

/// The symbols that a block reads: usually, and for paths that ring. It gives the middle half.
pub const USUAL_BINS: usize = 1024;
pub const RINGING_BINS: usize = 16 * USUAL_BINS;
/// Paths ring if the taps beyond a block's guard pass this share of the noise. A block's mean is
/// about a fifth of that.
const RINGING: f32 = 0.2;
/// Where R is less, the pulses' truncation outweighs it, and a fitted C means nothing.
const FAINTEST_USED: f64 = 0.01;

pub struct Response<'a> {
    /// One set of paths for all times, or a set for each multiple of the [hop](Equaliser::hop).
    pub blocks: &'a [Vec<Path>],
    pub noise_power: f32,
    /// v.
    pub prior_variance: f32,
}

pub struct Equalised {
    pub symbols: Planar,
    /// The variance of their error, for each set of paths.
    pub noise_powers: Vec<f32>,
}

/// A filter from the symbol rate to twice that rate.
#[derive(Clone, Copy)]
pub enum Expansion {
    /// The equaliser's adjoint, which takes errors of r back to the matched filter's output.
    Adjoint,
    /// Pulse and equaliser. A path's error δ at the delay τ adds δ times this, delayed by τ, to r.
    Sensitivity,
}

pub struct Equaliser {
    bins: usize,
    /// R from 0 to 1 symbol rate, and then from −1 to 0.
    spectrum: Vec<f32>,
    wide_forward: Fft,
    wide_inverse: Fft,
    forward: Fft,
    inverse: Fft,
    /// C*·W/μ and 1 − P·W/μ.
    feedforward: Vec<Complex32>,
    feedback: Vec<f32>,
    /// W.
    weights: Vec<f32>,
    /// What those were designed for, since the same is often asked for again.
    designed: Option<Design>,
    /// A block's share of each output, from `bins / 4` on: for still paths, and for moving ones.
    windows: [Vec<f32>; 2],
}

struct Design {
    paths: Vec<Path>,
    noise_power: f32,
    prior_variance: f32,
    error_variance: f32,
}

/// Equalisers of each size, made when they are first needed.
pub struct Equalisers {
    rolloff: f64,
    made: Vec<Equaliser>,
}

impl Equalisers {
    pub fn new(rolloff: f64) -> Self {
        Self { rolloff, made: Vec::new() }
    }

    pub fn with_bins(&mut self, bins: usize) -> &mut Equaliser {
        let index = self.made.iter().position(|made| made.bins == bins).unwrap_or_else(|| {
            self.made.push(Equaliser::new(self.rolloff, bins));
            self.made.len() - 1
        });
        &mut self.made[index]
    }
}

impl Equaliser {
    pub fn new(rolloff: f64, bins: usize) -> Self {
        let frequency = |bin: usize| bin as f64 / bins as f64 - 2.0 * (bin / bins) as f64;
        let spectrum = (0..2 * bins).map(|bin| raised_cosine_spectrum(frequency(bin), rolloff));
        let hop = Self::hop(bins) as f32;
        let fade = |k: usize| (1.0 - (k as f32 / hop - 1.0).abs()) / bins as f32;
        Self {
            bins,
            spectrum: spectrum.map(|r| if r > FAINTEST_USED { r as f32 } else { 0.0 }).collect(),
            wide_forward: Fft::forward(2 * bins),
            wide_inverse: Fft::inverse(2 * bins),
            forward: Fft::forward(bins),
            inverse: Fft::inverse(bins),
            feedforward: vec![Complex32::ZERO; 2 * bins],
            feedback: vec![0.0; bins],
            weights: vec![0.0; bins],
            designed: None,
            windows: [vec![1.0 / bins as f32; bins / 2], (0..bins / 2).map(fade).collect()],
        }
    }

    /// The symbols from one set of moving paths to the next.
    pub fn hop(bins: usize) -> usize {
        bins / 4
    }

    /// Whether still paths ring for too long for these blocks.
    pub fn rings(&mut self, response: &Response) -> bool {
        vectorised!(self.design(response, 0));
        let spectrum = self.feedforward.iter().zip(&self.spectrum).map(|(tap, power)| tap * power);
        let taps = self.wide_inverse.of(spectrum);
        let energy = |taps: &[Complex32]| taps.iter().map(|tap| tap.norm_sqr()).sum::<f32>();
        let beyond = energy(&taps[self.bins / 2..taps.len() - self.bins / 2]) / energy(taps);
        let power: f32 = response.blocks[0].iter().map(|path| path.gain.norm_sqr()).sum();
        beyond * power > RINGING * response.noise_power
    }

    pub fn equalise(
        &mut self,
        heard: &Polyphase,
        means: Option<&Planar>,
        response: &Response,
    ) -> Equalised {
        let len = heard[0].len();
        let bins = self.bins;
        let mut symbols = Planar::zeros(len);
        let mut noise_powers = Vec::new();
        vectorised!(for block in Block::all(bins, len, response) {
            if block.index < response.blocks.len() {
                noise_powers.push(self.design(response, block.index));
            }
            let pairs = self.wide_forward.input().as_chunks_mut::<2>().0;
            block.load(pairs, |pair, k| *pair = [heard[0].get(k), heard[1].get(k)]);
            let (upper, lower) = self.wide_forward.run().split_at(bins);
            let (upper_taps, lower_taps) = self.feedforward.split_at(bins);
            for (f, sum) in self.inverse.input()[..bins].iter_mut().enumerate() {
                *sum = (upper[f] * upper_taps[f] + lower[f] * lower_taps[f]) * 0.5;
            }
            if let Some(means) = means {
                block.load(self.forward.input(), |x, k| *x = means.get(k));
                let terms = self.forward.run().iter().zip(&self.feedback);
                let sums = self.inverse.input().iter_mut();
                sums.zip(terms).for_each(|(sum, (m, tap))| *sum += m * tap);
            }
            block.store(self.inverse.run(), &self.windows, &mut symbols, |x| *x);
        });
        Equalised { symbols, noise_powers }
    }

    pub fn expand(&mut self, symbols: &Planar, response: &Response, how: Expansion) -> Polyphase {
        let len = symbols.len();
        let bins = self.bins;
        let mut phases = [Planar::zeros(len), Planar::zeros(len)];
        vectorised!(for block in Block::all(bins, len, response) {
            if block.index < response.blocks.len() {
                self.design(response, block.index);
            }
            block.load(self.forward.input(), |x, k| *x = symbols.get(k));
            let spectrum = &self.forward.run()[..bins];
            let taps = self.feedforward.chunks(bins).zip(self.spectrum.chunks(bins));
            for (half, (taps, powers)) in self.wide_inverse.input().chunks_mut(bins).zip(taps) {
                let terms = half.iter_mut().zip(spectrum.iter().zip(taps).zip(powers));
                match how {
                    Expansion::Adjoint => {
                        terms.for_each(|(y, ((x, tap), _))| *y = x * tap.conj() * 0.5)
                    }
                    Expansion::Sensitivity => terms.for_each(|(y, ((x, tap), r))| *y = x * tap * r),
                }
            }
            let pairs = self.wide_inverse.run().as_chunks::<2>().0;
            block.store(pairs, &self.windows, &mut phases[0], |pair| pair[0]);
            block.store(pairs, &self.windows, &mut phases[1], |pair| pair[1]);
        });
        phases
    }

    /// Sets the taps for a block, and returns the variance of its errors.
    #[inline(always)]
    fn design(&mut self, response: &Response, block: usize) -> f32 {
        let &Response { noise_power, prior_variance, .. } = response;
        let paths = &response.blocks[block];
        if let Some(design) = &self.designed
            && design.paths == *paths
            && [design.noise_power, design.prior_variance] == [noise_power, prior_variance]
        {
            return design.error_variance;
        }
        let bins = self.bins;
        let impulses = self.wide_forward.input();
        impulses.fill(Complex32::ZERO);
        for path in paths {
            impulses[path.lag.rem_euclid(2 * bins as isize) as usize] = path.gain;
        }
        let gains = &self.wide_forward.run()[..2 * bins];
        let spectrum = &self.spectrum[..2 * bins];
        let weights = &mut self.weights[..bins];
        for (f, passed) in self.feedback[..bins].iter_mut().enumerate() {
            let power =
                gains[f].norm_sqr() * spectrum[f] + gains[f + bins].norm_sqr() * spectrum[f + bins];
            weights[f] = 1.0 / (prior_variance * power + noise_power);
            *passed = power * weights[f];
        }
        let scale = bins as f32 / simd::sum(&self.feedback, |x| x).max(1e-9);
        self.feedback.iter_mut().for_each(|passed| *passed = 1.0 - *passed * scale);
        for (half, taps) in self.feedforward.chunks_mut(bins).enumerate() {
            let gains = &gains[half * bins..][..bins];
            let spectrum = &spectrum[half * bins..][..bins];
            for (f, tap) in taps[..bins].iter_mut().enumerate() {
                let is_in_band = f32::from(spectrum[f] > 0.0);
                *tap = gains[f].conj() * (weights[f] * scale * is_in_band);
            }
        }
        let error_variance = (scale - prior_variance).max(1e-6);
        self.designed =
            Some(Design { paths: paths.clone(), noise_power, prior_variance, error_variance });
        error_variance
    }
}

/// One transform's place among `len` symbols.
#[derive(Clone, Copy)]
struct Block {
    index: usize,
    /// The symbol in its middle.
    middle: usize,
    len: usize,
    is_moving: bool,
}

impl Block {
    fn all(bins: usize, len: usize, response: &Response) -> impl Iterator<Item = Self> + use<> {
        let is_moving = response.blocks.len() > 1;
        let hop = Equaliser::hop(bins);
        let first = if is_moving { 0 } else { hop };
        let middles = (first..len + hop).step_by(if is_moving { hop } else { 2 * hop });
        middles.enumerate().map(move |(index, middle)| Self { index, middle, len, is_moving })
    }

    /// The symbols within `reach` of its middle, and the place of the first among twice that many.
    #[inline(always)]
    fn around(self, reach: usize) -> (std::ops::Range<usize>, usize) {
        let symbols = self.middle.saturating_sub(reach)..self.len.min(self.middle + reach);
        (symbols, reach.saturating_sub(self.middle))
    }

    /// Fills the transform's input by `set`, with zeros where it reaches past the symbols.
    #[inline(always)]
    fn load<T: bytemuck::Zeroable>(self, input: &mut [T], set: impl Fn(&mut T, usize)) {
        let (symbols, skipped) = self.around(input.len() / 2);
        let (before, rest) = input.split_at_mut(skipped);
        let (inside, after) = rest.split_at_mut(symbols.len());
        before.iter_mut().chain(after).for_each(|x| *x = T::zeroed());
        inside.iter_mut().zip(symbols).for_each(|(x, k)| set(x, k));
    }

    /// Adds its share of the output.
    #[inline(always)]
    fn store<T>(
        self,
        values: &[T],
        windows: &[Vec<f32>; 2],
        output: &mut Planar,
        get: impl Fn(&T) -> Complex32,
    ) {
        let hop = Equaliser::hop(values.len());
        let (symbols, skipped) = self.around(hop);
        let shares = &windows[usize::from(self.is_moving)][skipped..];
        let sums = output.re[symbols.clone()].iter_mut().zip(&mut output.im[symbols]);
        for ((re, im), (value, share)) in sums.zip(values[hop + skipped..].iter().zip(shares)) {
            *re += get(value).re * share;
            *im += get(value).im * share;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise;
    use crate::sync::channel_estimator::tests::{Echo, through};

    /// For one echo of gain c a whole number of symbols late, P = |1 + c·z|², and the mean of
    /// 1/(a + b·cos) is 1/√(a² − b²).
    #[test]
    fn its_error_is_the_textbook_one_with_and_without_a_prior() {
        const NOISE_POWER: f32 = 0.02;
        let mut rng = noise::seeded(1, 0);
        let sent: Planar = (0..16384).map(|_| noise::gaussian(&mut rng)).collect();
        let echo = Complex32::new(0.0, 0.7);
        let heard = through(&[Echo(0.0, Complex32::ONE), Echo(-9.0, echo)], &sent, NOISE_POWER, 1);
        let paths = vec![Path { lag: 0, gain: Complex32::ONE }, Path { lag: -18, gain: echo }];
        for variance in [1.0f32, 0.02] {
            let mut mean = |x: Complex32| {
                x * (1.0 - variance)
                    + noise::gaussian(&mut rng) * (variance * (1.0 - variance)).sqrt()
            };
            let means: Planar = sent.iter().map(&mut mean).collect();
            let blocks = std::slice::from_ref(&paths);
            let response = Response { blocks, noise_power: NOISE_POWER, prior_variance: variance };
            let output = Equaliser::new(0.25, USUAL_BINS).equalise(&heard, Some(&means), &response);
            let mean_weight = 1.0
                / (variance * 1.49 + NOISE_POWER)
                    .powi(2)
                    .mul_add(1.0, -(variance * 1.4).powi(2))
                    .sqrt();
            let exact = variance / (1.0 - NOISE_POWER * mean_weight) - variance;
            let measured = output.symbols.minus(&sent).energy(128..16256) / 16128.0;
            assert!(
                (output.noise_powers[0] / exact - 1.0).abs() < 0.01,
                "{} {exact}",
                output.noise_powers[0]
            );
            assert!((measured / exact - 1.0).abs() < 0.04, "{measured} {exact}");
        }
    }
}
