//! Bayesian linear regression: the Wiener estimate of coefficients c with independent Gaussian priors.
//!
//! The errors e of the present estimate c₀, scaled to unit noise, are e = A·(c − c₀) + n. With the
//! prior variances S on a diagonal,
//!
//! ```text
//! c = c₀ + (AᴴA + S⁻¹)⁻¹·(Aᴴe − S⁻¹c₀)
//! ```
//!
//! The marginal likelihood, or evidence, compares priors. γ = 1 − Var(c)/S says how far the data
//! determine a coefficient. Source: M. E. Tipping, "Sparse Bayesian Learning and the Relevance Vector
//! Machine", J. Mach. Learn. Res. 1, 2001, section 2.

use num_complex::{Complex32, Complex64};

use crate::dsp::Planar;
use crate::simd::vectorised;

/// Rounding in AᴴA could make it indefinite, so this share is added to its diagonal.
const RIDGE: f64 = 2e-6;
const WIDTH: usize = 4;

pub struct Regression {
    /// The lower triangle of AᴴA, row after row.
    gram: Vec<Complex64>,
    /// Aᴴe.
    gradient: Vec<Complex64>,
    /// c₀.
    start: Vec<Complex64>,
}

pub struct Posterior {
    /// The log of the evidence, but for a constant.
    pub nats: f64,
    /// L, where L·Lᴴ = I + √S·AᴴA·√S.
    factor: Triangle,
    /// L⁻¹·√S·(Aᴴe − S⁻¹c₀).
    whitened: Vec<Complex64>,
    deviations: Vec<f64>,
}

/// A lower-triangular matrix, whose rows are padded with zeros to whole vectors.
struct Triangle {
    stride: usize,
    re: Vec<f64>,
    im: Vec<f64>,
}

fn widened(x: Complex32) -> Complex64 {
    Complex64::new(x.re.into(), x.im.into())
}

impl Regression {
    /// The `columns` of A are as long as the `errors`, a multiple of 16.
    pub fn new(
        columns: &[Planar],
        errors: &Planar,
        start: impl Iterator<Item = Complex32>,
    ) -> Self {
        let rows = errors.len();
        let mut gram = Vec::new();
        let mut gradient = Vec::new();
        vectorised!(for (i, column) in columns.iter().enumerate() {
            for other in &columns[..=i] {
                gram.push(widened(other.correlate_inline(0, column, 0, rows)));
            }
            gradient.push(widened(errors.correlate_inline(0, column, 0, rows)));
        });
        Self { gram, gradient, start: start.map(widened).collect() }
    }

    /// Unless the numbers have gone out of range.
    pub fn posterior(&self, variances: &[f32]) -> Option<Posterior> {
        let size = variances.len();
        let deviations: Vec<f64> = variances.iter().map(|&s| f64::from(s).sqrt()).collect();
        // The right-hand side is one more row, so that the factoring solves for it too.
        let mut factor = Triangle::new(size + 1);
        let mut nats = 0.0;
        vectorised!(for i in 0..=size {
            for j in 0..size.min(i + 1) {
                let entry = if i == size {
                    (self.gradient[j] * deviations[j] - self.start[j] / deviations[j]).conj()
                } else {
                    self.gram[i * (i + 1) / 2 + j] * (deviations[i] * deviations[j])
                };
                let rest = entry - factor.product(i, &factor, j, j);
                if i == j {
                    let square = 1.0 + rest.re + RIDGE * entry.re;
                    nats -= square.ln() + self.start[j].norm_sqr() / deviations[j].powi(2);
                    factor.set(i, j, square.sqrt().into());
                } else {
                    factor.set(i, j, rest / factor.get(j, j).re);
                }
            }
        });
        let whitened: Vec<Complex64> = (0..size).map(|j| factor.get(size, j).conj()).collect();
        nats += whitened.iter().map(Complex64::norm_sqr).sum::<f64>();
        nats.is_finite().then_some(Posterior { nats, factor, whitened, deviations })
    }
}

/// What the data say of one coefficient.
#[derive(Clone, Copy)]
pub struct Correction {
    /// c − c₀.
    pub change: Complex32,
    /// γ.
    pub determined: f32,
}

impl Posterior {
    pub fn corrections(&self) -> Vec<Correction> {
        let size = self.deviations.len();
        // Row j of this is the conjugate of column j of L⁻¹.
        let mut inverse = Triangle::new(size + 1);
        let mut corrections = Vec::new();
        vectorised!(for j in 0..size {
            let mut change = Complex64::ZERO;
            let mut variance = 0.0;
            for i in j..size {
                let unit = Complex64::from(f64::from(i == j));
                let entry =
                    (unit - inverse.product(j, &self.factor, i, i)) / self.factor.get(i, i).re;
                inverse.set(j, i, entry);
                change += entry * self.whitened[i] * self.deviations[j];
                variance += entry.norm_sqr();
            }
            let change = Complex32::new(change.re as f32, change.im as f32);
            corrections.push(Correction { change, determined: (1.0 - variance).max(0.0) as f32 });
        });
        corrections
    }
}

impl Triangle {
    fn new(size: usize) -> Self {
        let stride = size.next_multiple_of(WIDTH);
        Self { stride, re: vec![0.0; size * stride], im: vec![0.0; size * stride] }
    }

    #[inline(always)]
    fn get(&self, row: usize, column: usize) -> Complex64 {
        Complex64::new(self.re[row * self.stride + column], self.im[row * self.stride + column])
    }

    #[inline(always)]
    fn set(&mut self, row: usize, column: usize, value: Complex64) {
        self.re[row * self.stride + column] = value.re;
        self.im[row * self.stride + column] = value.im;
    }

    /// The sum of its `row` times the conjugate of another's, where its own is zero from `len` on.
    #[inline(always)]
    fn product(&self, row: usize, other: &Self, other_row: usize, len: usize) -> Complex64 {
        let len = len.next_multiple_of(WIDTH);
        let a_re = self.re[row * self.stride..][..len].as_chunks::<WIDTH>().0;
        let a_im = self.im[row * self.stride..][..len].as_chunks::<WIDTH>().0;
        let b_re = other.re[other_row * self.stride..][..len].as_chunks::<WIDTH>().0;
        let b_im = other.im[other_row * self.stride..][..len].as_chunks::<WIDTH>().0;
        let mut re = [0.0; WIDTH];
        let mut im = [0.0; WIDTH];
        for ((a_re, a_im), (b_re, b_im)) in a_re.iter().zip(a_im).zip(b_re.iter().zip(b_im)) {
            for i in 0..WIDTH {
                re[i] += a_re[i] * b_re[i] + a_im[i] * b_im[i];
                im[i] += a_im[i] * b_re[i] - a_re[i] * b_im[i];
            }
        }
        Complex64::new(re.iter().sum(), im.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::linear::solve_hermitian;
    use crate::sync::recovery::bench::Bench;

    #[test]
    fn it_agrees_with_gaussian_elimination_and_prefers_the_true_prior() {
        const SIZE: usize = 21;
        let columns: Vec<Planar> = (0..SIZE as u64).map(|i| Bench::noise(32, 1.0, 1, i)).collect();
        let truth = Bench::noise(SIZE, 0.5, 2, 0);
        let start = Bench::noise(SIZE, 0.5, 2, 1);
        let mut errors = Bench::noise(32, 1.0, 2, 2);
        for (i, column) in columns.iter().enumerate() {
            errors.add_scaled(0..32, truth.get(i) - start.get(i), column, 0);
        }
        let regression = Regression::new(&columns, &errors, start.iter());
        let nats = |variance: f32| regression.posterior(&[variance; SIZE]).unwrap().nats;
        assert!(nats(0.5) > nats(0.1) && nats(0.5) > nats(2.5));

        let entry = |i: usize, j: usize| {
            columns[j].correlate(0, &columns[i], 0, 32) + f32::from(i == j) / 0.5
        };
        let matrix: Vec<_> = (0..SIZE * SIZE).map(|at| entry(at / SIZE, at % SIZE)).collect();
        let target = |i: usize| errors.correlate(0, &columns[i], 0, 32) - start.get(i) / 0.5;
        let exact = solve_hermitian(matrix.clone(), &(0..SIZE).map(target).collect::<Vec<_>>());
        let found = regression.posterior(&[0.5; SIZE]).unwrap().corrections();
        assert!(found.iter().zip(exact.unwrap()).all(|(a, b)| (a.change - b).norm() < 1e-3));
        let unit: Vec<Complex32> = (0..SIZE).map(|i| f32::from(i == 3).into()).collect();
        let variance = solve_hermitian(matrix, &unit).unwrap()[3].re;
        assert!((found[3].determined - (1.0 - variance / 0.5)).abs() < 1e-3);
    }
}
