//! Each label bit's exact LLR, for a vector of symbols that each have their own noise variance σ².
//!
//! ```text
//! LLR = ln Σ₀ p(x)·exp(−|y − x|²/σ²) − ln Σ₁ p(x)·exp(−|y − x|²/σ²)
//! ```

use num_complex::Complex32;

use crate::constellation::Constellation;
use crate::simd::{self, LANES, Lanes};

struct Point {
    re: f32,
    im: f32,
    log_p: f32,
}

/// One symbol in each lane.
#[derive(Default)]
pub struct LaneSymbols {
    re: [f32; LANES],
    im: [f32; LANES],
    /// 1/σ².
    precision: [f32; LANES],
}

impl LaneSymbols {
    #[inline(always)]
    pub fn set(&mut self, lane: usize, symbol: Complex32, variance: f32) {
        self.re[lane] = symbol.re;
        self.im[lane] = symbol.im;
        self.precision[lane] = variance.recip();
    }
}

pub struct LaneDemapper {
    /// By label, with impossible points up to a power of two.
    points: Vec<Point>,
    terms: Vec<Lanes>,
}

impl LaneDemapper {
    pub fn new(constellation: &Constellation) -> Self {
        let mut points: Vec<Point> = (constellation.points().iter().zip(constellation.pmf()))
            .map(|(x, p)| Point { re: x.re as f32, im: x.im as f32, log_p: libm::log(*p) as f32 })
            .collect();
        let size = points.len().next_power_of_two();
        points.resize_with(size, || Point { re: 0.0, im: 0.0, log_p: f32::NEG_INFINITY });
        Self { points, terms: vec![Lanes::default(); size] }
    }

    /// Writes the LLRs, least significant bit first. Returns whether another point is likelier than
    /// the one with the label that was sent.
    #[inline(always)]
    pub fn process(
        &mut self,
        symbols: &LaneSymbols,
        sent: &[u16; LANES],
        llrs: &mut [Lanes],
    ) -> [bool; LANES] {
        let mut top = [f32::MIN; LANES];
        for (term, point) in self.terms.iter_mut().zip(&self.points) {
            let mut own = [0.0; LANES];
            for i in 0..LANES {
                let re = symbols.re[i] - point.re;
                let im = symbols.im[i] - point.im;
                own[i] = point.log_p - (re * re + im * im) * symbols.precision[i];
                top[i] = simd::max(own[i], top[i]);
            }
            term.0 = own;
        }
        let is_wrong = std::array::from_fn(|i| self.terms[usize::from(sent[i])].0[i] < top[i]);
        for term in &mut self.terms {
            for (term, top) in term.0.iter_mut().zip(top) {
                *term = simd::exp(*term - top);
            }
        }
        // Adding neighbours removes the lowest bit, so that all bits together cost two passes.
        let mut count = self.terms.len();
        for llr in llrs {
            count /= 2;
            let mut zeros = [0.0; LANES];
            let mut ones = [0.0; LANES];
            for pair in 0..count {
                let zero = self.terms[2 * pair].0;
                let one = self.terms[2 * pair + 1].0;
                let mut both = [0.0; LANES];
                for i in 0..LANES {
                    zeros[i] += zero[i];
                    ones[i] += one[i];
                    both[i] = zero[i] + one[i];
                }
                self.terms[pair].0 = both;
            }
            for i in 0..LANES {
                llr.0[i] = simd::ln(zeros[i]) - simd::ln(ones[i]);
            }
        }
        is_wrong
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn the_llrs_are_the_sums_that_define_them() {
        let bell = Constellation::probabilistic_bell(27, 4.0).unwrap();
        let symbols = LaneSymbols {
            re: std::array::from_fn(|i| 0.2 * i as f32 - 1.5),
            im: [0.4; LANES],
            precision: std::array::from_fn(|i| 0.5 * i as f32),
        };
        let mut llrs = [Lanes::default(); 5];
        simd::vectorised!(LaneDemapper::new(&bell).process(&symbols, &[0; LANES], &mut llrs));
        for (bit, llr) in llrs.iter().enumerate() {
            for i in 0..LANES {
                let y = Complex64::new(symbols.re[i].into(), symbols.im[i].into());
                let term = |label: usize| {
                    let distance = (y - bell.points()[label]).norm_sqr();
                    bell.pmf()[label] * (-distance * f64::from(symbols.precision[i])).exp()
                };
                let sum = |value| (0..27).filter(|l| l >> bit & 1 == value).map(term).sum::<f64>();
                assert!((f64::from(llr.0[i]) - (sum(0) / sum(1)).ln()).abs() < 1e-3);
            }
        }
    }
}
