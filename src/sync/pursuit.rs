//! Orthogonal matching pursuit (J. Wang, S. Kwon and B. Shim, arXiv:1304.0941, section I).
//!
//! It picks taps one at a time, for as long as the next is significant. A tap adds |r|²/u to the
//! log-likelihood, where r is the residual at its place, and u the share of its pulse that the taps
//! before do not span.

use num_complex::Complex32;

const MOST_TAPS: usize = 56;
/// What a tap must add to the log-likelihood: anywhere, and within `NEAR` half symbols of another.
const LONE_TAP_NATS: f32 = 10.0;
const NEAR_TAP_NATS: f32 = 4.0;
pub const NEAR: usize = 4;

/// Explains `measured` by a few shifted copies of `covariance`, which is also that of its noise.
/// Returns their places and gains. The chosen copies are kept orthogonal by Cholesky's method.
pub fn matching_pursuit(
    mut measured: Vec<Complex32>,
    covariance: impl Fn(usize) -> f32,
) -> Vec<(usize, Complex32)> {
    struct Step {
        index: usize,
        column: Vec<f32>,
        coefficient: Complex32,
    }
    /// Keeps nearly equal copies from taking large gains that cancel.
    const RIDGE: f32 = 1e-3;
    let len = measured.len();
    let mut unexplained = vec![1.0 + RIDGE; len];
    let mut costs = vec![LONE_TAP_NATS; len];
    let mut steps: Vec<Step> = Vec::new();
    while steps.len() < MOST_TAPS {
        let worth = |i: usize| measured[i].norm_sqr() / unexplained[i].max(0.01) - costs[i];
        let index = (0..len).fold(0, |best, i| if worth(i) > worth(best) { i } else { best });
        if !(worth(index) > 0.0 && worth(index).is_finite()) {
            break;
        }
        let norm = unexplained[index].max(RIDGE).sqrt();
        let mut column: Vec<f32> = (0..len).map(|i| covariance(i.abs_diff(index))).collect();
        column[index] += RIDGE;
        for step in &steps {
            let along = step.column[index];
            column.iter_mut().zip(&step.column).for_each(|(x, earlier)| *x -= along * earlier);
        }
        let coefficient = measured[index] / norm;
        for i in 0..len {
            column[i] /= norm;
            measured[i] -= coefficient * column[i];
            unexplained[i] -= column[i] * column[i];
        }
        let near = &mut costs[index.saturating_sub(NEAR)..len.min(index + NEAR + 1)];
        near.iter_mut().filter(|cost| cost.is_finite()).for_each(|cost| *cost = NEAR_TAP_NATS);
        costs[index] = f32::INFINITY;
        steps.push(Step { index, column, coefficient });
    }
    let mut gains: Vec<(usize, Complex32)> = Vec::with_capacity(steps.len());
    for step in steps.iter().rev() {
        let later: Complex32 = gains.iter().map(|&(index, gain)| gain * step.column[index]).sum();
        gains.push((step.index, (step.coefficient - later) / step.column[step.index]));
    }
    gains
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::pulse::raised_cosine;

    #[test]
    fn significant_pulses_are_found_and_a_faint_one_is_left() {
        let pulse = |distance: usize| raised_cosine(distance as f64 / 2.0, 0.25) as f32;
        let gains = [Complex32::new(0.0, 40.0), Complex32::new(-20.0, 5.0), 2.0.into()];
        let taps = || [30, 37, 80].into_iter().zip(gains);
        let measured = |i: usize| taps().map(|(at, gain)| gain * pulse(i.abs_diff(at))).sum();
        let mut found = matching_pursuit((0..100).map(measured).collect(), pulse);
        found.sort_by_key(|&(at, _)| at);
        assert_eq!(found.len(), 2, "{found:?}");
        for (found, sent) in found.into_iter().zip(taps()) {
            assert!(found.0 == sent.0 && (found.1 - sent.1).norm() < 0.1, "{found:?}");
        }
    }
}
