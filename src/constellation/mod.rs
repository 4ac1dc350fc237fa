//! Constellations: points with their probabilities, at unit average power.
//!
//! Equation numbers here and in [`analysis`](crate::analysis) are those of the paper: Peter
//! Larsson, "Golden Angle Modulation: Geometric- and Probabilistic-shaping", ACCESS Linnaeus Center,
//! KTH Royal Institute of Technology, Stockholm; a preprint on arXiv.
//!
//! The closed forms are computed with the `libm` crate and not the platform's maths library,
//! because both ends of a link derive their tables from them.

mod apsk;
mod design;
mod dyadic;
mod grid;
mod labels;
mod pair;
mod ring;
mod spiral;

use num_complex::Complex64;

use crate::Result;
use crate::error::require;

pub use design::Design;
pub(crate) use design::MAX_NAME_CHARS;
pub use labels::Labelling;
pub use pair::ConstantMagnitudePair;
pub(crate) use ring::{check_papr, first_within_papr};
pub use spiral::{GOLDEN_TURN, spiral_phasor};
pub(crate) use spiral::{geometric_pmf, ratio_for_entropy};

/// The most points that a constellation may have.
pub const MAX_POINTS: usize = 4096;

/// The highest number for a spiral's first point; its angle is still good to 10⁻⁸ rad.
const MAX_FIRST_INDEX: usize = 10_000_000;

/// Points in index order with their probabilities, scaled to unit average power.
#[derive(Clone, Debug, PartialEq)]
pub struct Constellation {
    points: Vec<Complex64>,
    pmf: Vec<f64>,
}

impl Constellation {
    /// Takes points at any scale and weights in any proportion, and normalises both.
    pub fn new(mut points: Vec<Complex64>, mut weights: Vec<f64>) -> Result<Self> {
        check_size(points.len())?;
        require!(
            weights.len() == points.len(),
            "{} points need as many probabilities, not {}",
            points.len(),
            weights.len()
        );
        let total: f64 = weights.iter().sum();
        require!(
            weights.iter().all(|&p| p >= 0.0) && total > 0.0 && total.is_finite(),
            "probabilities must be finite, not negative and not all zero"
        );
        weights.iter_mut().for_each(|p| *p /= total);
        let power: f64 = points.iter().zip(&weights).map(|(x, p)| p * x.norm_sqr()).sum();
        require!(power > 0.0 && power.is_finite(), "points must be finite and not all at zero");
        points.iter_mut().for_each(|x| *x /= power.sqrt());
        Ok(Self { points, pmf: weights })
    }

    /// The points, in index order.
    pub fn points(&self) -> &[Complex64] {
        &self.points
    }

    /// Each point's probability.
    pub fn pmf(&self) -> &[f64] {
        &self.pmf
    }

    /// The entropy H(X), in bits.
    pub fn entropy_bits(&self) -> f64 {
        entropy_bits(&self.pmf)
    }

    /// The peak-to-average power ratio of the symbols that can occur, before any pulse filter.
    pub fn papr_db(&self) -> f64 {
        let used = self.points.iter().zip(&self.pmf).filter(|(_, p)| **p > 0.0);
        10.0 * used.map(|(x, _)| x.norm_sqr()).fold(0.0, f64::max).log10()
    }

    /// The average symbol. A spiral's is small but not zero, and shows as a line at the carrier.
    pub fn mean(&self) -> Complex64 {
        self.points.iter().zip(&self.pmf).map(|(x, p)| x * p).sum()
    }

    /// The constellation moved to a mean of zero, and scaled back to unit power.
    pub fn without_mean(&self) -> Result<Self> {
        let mean = self.mean();
        Self::new(self.points.iter().map(|x| x - mean).collect(), self.pmf.clone())
    }

    /// The ξ of a pmf that is proportional to ξⁿ and not uniform.
    pub fn geometric_ratio(&self) -> Option<f64> {
        let ratio = self.pmf[1] / self.pmf[0];
        let is_step = |p: &[f64]| (p[1] - ratio * p[0]).abs() <= 1e-9 * p[1] + f64::MIN_POSITIVE;
        (ratio != 1.0 && self.pmf.windows(2).all(is_step)).then_some(ratio)
    }

    /// The least distance between two symbols that can occur; infinite if there is only one.
    pub fn minimum_distance(&self) -> f64 {
        let used = self.points.iter().zip(&self.pmf).filter(|(_, p)| **p > 0.0);
        let used: Vec<Complex64> = used.map(|(x, _)| *x).collect();
        let pairs = (0..used.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        pairs.map(|(a, b)| (used[a] - used[b]).norm_sqr()).fold(f64::INFINITY, f64::min).sqrt()
    }
}

pub(crate) fn check_size(points: usize) -> Result<()> {
    require!(
        (2..=MAX_POINTS).contains(&points),
        "a constellation has 2 to {MAX_POINTS} points, not {points}"
    );
    Ok(())
}

pub(crate) fn entropy_bits(pmf: &[f64]) -> f64 {
    pmf.iter().filter(|&&p| p > 0.0).map(|&p| -p * libm::log2(p)).sum()
}
