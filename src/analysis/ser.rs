//! Symbol error rates by formula.
//!
//! The paper's two approximations treat each decision region as a square, with the area that the
//! spiral gains from one point to the next. The union bound needs no such picture.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::snr;
use crate::Result;
use crate::constellation::{Constellation, check_size};

/// The paper's approximation for [`Constellation::disc`].
pub fn disc_ser(points: usize, snr_db: f64) -> Result<f64> {
    check_size(points)?;
    Ok(square_cell_ser(2.0 * PI / (points + 1) as f64, snr(snr_db)))
}

/// The paper's approximation for [`Constellation::high_rate_bell`]. The last cell is unbounded
/// and makes no errors.
pub fn bell_ser(points: usize, snr_db: f64) -> Result<f64> {
    let bell = Constellation::high_rate_bell(points)?;
    let areas = bell.points().windows(2).map(|x| PI * (x[1].norm_sqr() - x[0].norm_sqr()));
    Ok(areas.map(|area| square_cell_ser(area, snr(snr_db))).sum::<f64>() / points as f64)
}

/// An upper bound for any constellation under MAP detection, tight at high SNR: the sum of the
/// pairwise error probabilities, or 1 if that is less.
pub fn union_bound_ser(constellation: &Constellation, snr_db: f64) -> f64 {
    let scale = (2.0 * snr(snr_db)).sqrt();
    let used = constellation.points().iter().zip(constellation.pmf()).filter(|(_, p)| **p > 0.0);
    let used: Vec<_> = used.map(|(x, &p)| (x * scale, p, p.ln())).collect();
    let mut total = 0.0;
    for (index, &(sent, p, log_p)) in used.iter().enumerate() {
        for &(other, q, log_q) in &used[..index] {
            // In the noise's standard deviations. Q(39) is below the smallest float.
            let distance = (sent - other).norm_sqr().sqrt();
            if distance == 0.0 {
                total += p.min(q);
            } else if distance < 78.0 {
                let shift = (log_p - log_q) / distance;
                total += p * tail(0.5 * distance + shift) + q * tail(0.5 * distance - shift);
            }
        }
        if total >= 1.0 {
            return 1.0;
        }
    }
    total
}

fn square_cell_ser(area: f64, snr: f64) -> f64 {
    let edge = tail((0.5 * area * snr).sqrt());
    4.0 * edge * (1.0 - edge)
}

/// The Gaussian tail Q(x).
fn tail(x: f64) -> f64 {
    0.5 * libm::erfc(x * FRAC_1_SQRT_2)
}
