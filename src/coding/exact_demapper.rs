//! One level's LLRs from the points themselves, for symbols that each have their own variance σ².
//!
//! ```text
//! LLR = ln Σ₀ p(x)·exp(−|y − x|²/σ²) − ln Σ₁ p(x)·exp(−|y − x|²/σ²)
//! ```
//!
//! The [tables](super::demapper) hold one σ², so this visits every point of the symbol's coset.

use num_complex::Complex32;

use super::Codec;
use crate::constellation::Constellation;
use crate::dsp::Planar;
use crate::simd::{self, LANES, vectorised};

/// A vector of points.
#[derive(Clone, Copy)]
struct Points {
    re: [f32; LANES],
    im: [f32; LANES],
    log_p: [f32; LANES],
}

/// For each value of the lower bits, its points by rising label. So the level's bit is 0 in the
/// even lanes and 1 in the odd ones.
fn cosets(constellation: &Constellation, level: usize) -> Vec<Vec<Points>> {
    let none = Points { re: [0.0; LANES], im: [0.0; LANES], log_p: [f32::NEG_INFINITY; LANES] };
    let vectors = constellation.points().len().div_ceil(LANES << level);
    let mut cosets = vec![vec![none; vectors]; 1 << level];
    for (label, (x, p)) in constellation.points().iter().zip(constellation.pmf()).enumerate() {
        let place = label >> level;
        let points = &mut cosets[label % (1 << level)][place / LANES];
        points.re[place % LANES] = x.re as f32;
        points.im[place % LANES] = x.im as f32;
        points.log_p[place % LANES] = libm::log(*p) as f32;
    }
    cosets
}

#[inline(always)]
fn llr(coset: &[Points], y: Complex32, precision: f32) -> f32 {
    let term = |points: &Points, i: usize| {
        let re = y.re - points.re[i];
        let im = y.im - points.im[i];
        points.log_p[i] - (re * re + im * im) * precision
    };
    let mut tops = [f32::MIN; LANES];
    for points in coset {
        for (i, top) in tops.iter_mut().enumerate() {
            *top = simd::max(term(points, i), *top);
        }
    }
    let [top] = simd::fold(tops, simd::max);
    let mut sums = [0.0; LANES];
    for points in coset {
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum += simd::exp(term(points, i) - top);
        }
    }
    let [zeros, ones] = simd::fold(sums, |a, b| a + b);
    simd::ln(zeros / ones)
}

impl Codec {
    /// A level's LLRs, given the lower bits of the labels. Without `variances` they are for the
    /// code's design SNR.
    pub(super) fn llrs(
        &self,
        level: usize,
        symbols: &Planar,
        variances: &[f32],
        labels: &[u16],
        llrs: &mut [f32],
    ) {
        if variances.is_empty() {
            return self.demapper(level).llrs(symbols, labels, llrs);
        }
        let cosets = cosets(&self.constellation, level);
        let inputs = symbols.iter().zip(variances).zip(labels);
        vectorised!(for (out, ((y, variance), &label)) in llrs.iter_mut().zip(inputs) {
            *out = llr(&cosets[usize::from(label)], y, variance.recip());
        });
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn the_llrs_are_the_sums_that_define_them() {
        let bell = Constellation::probabilistic_bell(100, 5.5).unwrap();
        for (level, coset, precision) in [(0, 0, 30.0), (1, 1, 0.0), (2, 3, 4.0), (5, 9, 2.0)] {
            let y = Complex64::new(0.7, -0.3);
            let term = |label: usize| {
                bell.pmf()[label] * (-(y - bell.points()[label]).norm_sqr() * precision).exp()
            };
            let sum = |first: usize| (first..100).step_by(2 << level).map(term).sum::<f64>();
            let points = &cosets(&bell, level)[coset];
            let found = vectorised!(llr(points, Complex32::new(0.7, -0.3), precision as f32));
            let exact = (sum(coset) / sum(coset | 1 << level)).ln();
            assert!((f64::from(found) - exact).abs() < 1e-3, "level {level}: {found}, {exact}");
        }
    }
}
