//! Complex samples with the real and imaginary parts in separate buffers, which vector code can
//! filter and look up without shuffling lanes.

use std::ops::Range;

use num_complex::Complex32;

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
        (self.re[i], self.im[i]) = (value.re, value.im);
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Complex32> + '_ {
        self.re.iter().zip(&self.im).map(|(&re, &im)| Complex32::new(re, im))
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
        let (re, im) = (&mut self.re[range.clone()], &mut self.im[range]);
        vectorised!(add_scaled(re, im, weight, &source.re[from..], &source.im[from..]));
    }

    /// Σ `self[at + i] · conj(other[from + i])` over `len` samples, a multiple of [`LANES`].
    pub fn correlate(&self, at: usize, other: &Self, from: usize, len: usize) -> Complex32 {
        let (a_re, a_im) = (&self.re[at..at + len], &self.im[at..at + len]);
        let (b_re, b_im) = (&other.re[from..from + len], &other.im[from..from + len]);
        debug_assert!(len.is_multiple_of(LANES));
        vectorised!(Complex32::new(
            dot(a_re, b_re) + dot(a_im, b_im),
            dot(a_im, b_re) - dot(a_re, b_im)
        ))
    }
}

#[inline(always)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    simd::fold::<1>(simd::lane_products(a, b), |a, b| a + b)[0]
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
