//! Complex samples with the real and imaginary parts in separate buffers, which vector code can
//! filter and look up without shuffling lanes.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex, Complex32};

use crate::simd::{self, LANES, vectorised};

/// A run of complex samples.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Planar {
    pub re: Vec<f32>,
    pub im: Vec<f32>,
}

impl Planar {
    pub fn zeros(len: usize) -> Self {
        Self { re: vec![0.0; len], im: vec![0.0; len] }
    }

    pub fn from_samples(samples: &[Complex32]) -> Self {
        Self {
            re: samples.iter().map(|x| x.re).collect(),
            im: samples.iter().map(|x| x.im).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.re.len()
    }

    pub fn resize(&mut self, len: usize) {
        self.re.resize(len, 0.0);
        self.im.resize(len, 0.0);
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> Complex32 {
        Complex32::new(self.re[i], self.im[i])
    }

    #[inline(always)]
    pub fn set(&mut self, i: usize, value: Complex32) {
        self.re[i] = value.re;
        self.im[i] = value.im;
    }

    #[inline(always)]
    pub fn push(&mut self, value: Complex32) {
        self.re.push(value.re);
        self.im.push(value.im);
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Complex32> + '_ {
        self.re.iter().zip(&self.im).map(|(&re, &im)| Complex32::new(re, im))
    }

    /// The unit phasor at each angle, in radians.
    pub fn phasors(radians: impl Iterator<Item = f32>) -> Self {
        let mut re: Vec<f32> = radians.collect();
        let mut im = vec![0.0; re.len()];
        vectorised!(for (re, im) in re.iter_mut().zip(&mut im) {
            Complex { re: *re, im: *im } = simd::cis(*re);
        });
        Self { re, im }
    }

    /// Σ |x|² over a range.
    pub fn energy(&self, range: Range<usize>) -> f32 {
        vectorised!(
            simd::sum(&self.re[range.clone()], |x| x * x) + simd::sum(&self.im[range], |x| x * x)
        )
    }

    /// Adds `weight · source[from + i]` to each sample `i` of `range`, counted from its start.
    pub fn add_scaled(
        &mut self,
        range: Range<usize>,
        weight: Complex32,
        source: &Self,
        from: usize,
    ) {
        let re = &mut self.re[range.clone()];
        let im = &mut self.im[range];
        vectorised!(add_scaled(re, im, weight, &source.re[from..], &source.im[from..]));
    }

    /// Σ `self[at + i] · conj(other[from + i])` over `len` samples, a multiple of [`LANES`].
    pub fn correlate(&self, at: usize, other: &Self, from: usize, len: usize) -> Complex32 {
        vectorised!(self.correlate_inline(at, other, from, len))
    }

    /// The same, for use inside a vectorised loop.
    #[inline(always)]
    pub fn correlate_inline(&self, at: usize, other: &Self, from: usize, len: usize) -> Complex32 {
        debug_assert!(len.is_multiple_of(LANES));
        let mut re = [0.0; LANES];
        let mut im = [0.0; LANES];
        for (a, b) in self.vectors(at..at + len).zip(other.vectors(from..from + len)) {
            for i in 0..LANES {
                re[i] += a.re[i] * b.re[i] + a.im[i] * b.im[i];
                im[i] += a.im[i] * b.re[i] - a.re[i] * b.im[i];
            }
        }
        Complex32::new(simd::fold::<1>(re, |a, b| a + b)[0], simd::fold::<1>(im, |a, b| a + b)[0])
    }

    #[inline(always)]
    fn vectors(&self, range: Range<usize>) -> impl Iterator<Item = Complex<&[f32; LANES]>> {
        let re = self.re[range.clone()].as_chunks().0;
        re.iter().zip(self.im[range].as_chunks().0).map(|(re, im)| Complex { re, im })
    }

    /// A copy of part of it.
    pub fn slice(&self, range: Range<usize>) -> Self {
        Self { re: self.re[range.clone()].to_vec(), im: self.im[range].to_vec() }
    }

    /// It less another of the same length.
    pub fn minus(&self, other: &Self) -> Self {
        let difference = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a - b).collect();
        Self { re: difference(&self.re, &other.re), im: difference(&self.im, &other.im) }
    }

    /// Multiplies each sample by its weight.
    pub fn weigh(&mut self, weights: &[f32]) {
        vectorised!(for part in [&mut self.re, &mut self.im] {
            part.iter_mut().zip(weights).for_each(|(x, weight)| *x *= weight);
        });
    }

    /// Multiplies each `N` samples in a row by one gain.
    pub fn scale_spans<const N: usize>(&mut self, gains: &[Complex32]) {
        let spans = self.re.as_chunks_mut::<N>().0.iter_mut().zip(self.im.as_chunks_mut::<N>().0);
        vectorised!(for ((re, im), gain) in spans.zip(gains) {
            let old = Complex { re: *re, im: *im };
            for i in 0..N {
                re[i] = old.re[i] * gain.re - old.im[i] * gain.im;
                im[i] = old.re[i] * gain.im + old.im[i] * gain.re;
            }
        });
    }

    /// Multiplies sample n by exp(j·(ω·t + a·t²/2)), with t = n − `origin`, for a frequency ω in
    /// radians a sample and its drift a. The length must be a multiple of [`LANES`].
    pub fn rotate(&mut self, origin: f64, frequency: f64, drift: f64) {
        /// The samples after which the recurrences start again from exact values.
        const STRETCH: usize = 128 * LANES;
        let phase =
            |n: usize| (frequency + 0.5 * drift * (n as f64 - origin)) * (n as f64 - origin);
        let bend = super::phasor(drift * (LANES * LANES) as f64 / TAU);
        let stretches = self.re.chunks_mut(STRETCH).zip(self.im.chunks_mut(STRETCH));
        for (first, (re, im)) in (0..).step_by(STRETCH).zip(stretches) {
            let mut turn = phasors(from_fn(|i| phase(first + i)));
            let mut step = phasors(from_fn(|i| phase(first + i + LANES) - phase(first + i)));
            let vectors = re.as_chunks_mut().0.iter_mut().zip(im.as_chunks_mut().0);
            vectorised!(for (re, im) in vectors {
                Complex { re: *re, im: *im } = product(&Complex { re: *re, im: *im }, &turn);
                turn = product(&turn, &step);
                step = product(&step, &Complex { re: [bend.re; LANES], im: [bend.im; LANES] });
            });
        }
    }
}

type Vector = Complex<[f32; LANES]>;

/// Whole turns are taken off the angles while they still have all their digits.
fn phasors(radians: [f64; LANES]) -> Vector {
    let mut phasors = Complex { re: [0.0; LANES], im: [0.0; LANES] };
    vectorised!(for (i, radians) in radians.into_iter().enumerate() {
        let phasor = simd::cis((radians - TAU * (radians * (1.0 / TAU)).round_ties_even()) as f32);
        phasors.re[i] = phasor.re;
        phasors.im[i] = phasor.im;
    });
    phasors
}

#[inline(always)]
fn product(a: &Vector, b: &Vector) -> Vector {
    let mut product = Complex { re: [0.0; LANES], im: [0.0; LANES] };
    for i in 0..LANES {
        product.re[i] = a.re[i] * b.re[i] - a.im[i] * b.im[i];
        product.im[i] = a.re[i] * b.im[i] + a.im[i] * b.re[i];
    }
    product
}

#[inline(always)]
fn add_scaled(re: &mut [f32], im: &mut [f32], weight: Complex32, from_re: &[f32], from_im: &[f32]) {
    for ((re, im), (x, y)) in re.iter_mut().zip(im).zip(from_re.iter().zip(from_im)) {
        *re += weight.re * x - weight.im * y;
        *im += weight.re * y + weight.im * x;
    }
}

impl FromIterator<Complex32> for Planar {
    fn from_iter<I: IntoIterator<Item = Complex32>>(samples: I) -> Self {
        let (re, im) = samples.into_iter().map(|x| (x.re, x.im)).unzip();
        Self { re, im }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotation_follows_its_formula() {
        let mut samples: Planar = std::iter::repeat_n(Complex32::ONE, 70_000).collect();
        samples.rotate(240.0, -0.004, 3e-6);
        for (n, x) in samples.iter().enumerate() {
            let t = n as f64 - 240.0;
            let exact = crate::dsp::phasor((-0.004 * t + 1.5e-6 * t * t) / TAU);
            assert!((x - exact).norm() < 1e-3, "{n}");
        }
    }
}
