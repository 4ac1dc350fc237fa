//! A Kalman smoother for a quantity whose speed of change is not known.
//!
//! The model is a random walk x with a slope s that may walk as well, measured in noise:
//!
//! ```text
//! x[k] = x[k−1] + s[k−1] + w,   s[k] = s[k−1] + u,   y[k] = x[k] + v,
//! Var w = q,   Var u = p,   Var v = 1/weight[k]
//! ```
//!
//! Sixteen filters without a slope, from q near 0 to very fast, run side by side, one to a vector
//! lane. Each sums its cost, Σ e²/S + ln S over its innovations e of variance S, which is twice its
//! negative log-likelihood. If the best one's innovations are correlated, it lags a smooth change,
//! and sixteen filters with a slope are tried too. The likeliest of all is smoothed backwards by the
//! Rauch-Tung-Striebel recursion (S. Särkkä, *Bayesian Filtering and Smoothing*, theorem 8.2). So a
//! steady carrier is averaged over the whole frame and a noisy one is followed closely, with
//! nothing to set.

use crate::simd::{self, LANES, vectorised};

/// q for the slowest filter, and the ratio between neighbours.
const SLOWEST: f32 = 1e-9;
const RATIO: f32 = 3.4;
/// A prior against the fastest filters: a cost for each one past the last usual one. Without it, a
/// few noisy pilots now and then look like a wild channel, and the track follows the noise.
const LAST_USUAL: usize = 12;
const PRIOR_COST: f32 = 7.0;
/// The same three for p. Each is tried with no q, and with this share of the best q.
const SLOWEST_SLOPE: f64 = 1e-11;
const SLOPE_RATIO: f64 = 10.0;
const SLOPE_COST: f32 = 4.0;
const WALK_SHARE: f64 = 0.2;
/// The slope's variance before any measurement.
const SLOPE_PRIOR: f64 = 1e-3;
/// Innovations lag if their correlation is this many standard errors above zero.
const LAGGING: f32 = 2.0;
/// The likeliest filter hides a slow lag from one step to the next, but not from an average of its
/// innovations that keeps this share at each step.
const TREND_MEMORY: f32 = 0.97;

/// Replaces measurements by the smoothed walk. A weight is an inverse variance, and may be zero.
/// Returns twice the log-likelihood ratio of that walk over a constant.
pub fn smooth(values: &mut [f32], weights: &[f32]) -> f32 {
    let start = weights.iter().position(|&weight| weight > 0.0).map_or(0.0, |first| values[first]);
    let walks: [f32; LANES] = std::array::from_fn(|i| SLOWEST * RATIO.powi(i as i32));
    let mut filtered = Vec::with_capacity(values.len());
    let fit = vectorised!(filter(start, values, weights, &walks, &mut filtered));
    let cost = |i: usize| fit.costs[i] + PRIOR_COST * i.saturating_sub(LAST_USUAL) as f32;
    let best = least(cost);
    let correlation = fit.correlations[best].max(fit.trends[best]);
    if best > 0 && correlation > LAGGING * fit.squares[best] / fit.count.sqrt() {
        let model = |i: usize| Model {
            walk: (i % 2) as f64 * WALK_SHARE * f64::from(walks[best]),
            slope_walk: SLOWEST_SLOPE * SLOPE_RATIO.powi(i as i32 / 2),
        };
        let costs = slope_costs(start, values, weights, std::array::from_fn(model));
        let sloped = least(|i| costs[i]);
        if costs[sloped] + SLOPE_COST < cost(best) {
            smooth_with_slope(start, values, weights, model(sloped));
            return cost(0) - costs[sloped];
        }
    }
    let mut later = filtered.last().map_or(0.0, |last| last.mean[best]);
    for (value, state) in values.iter_mut().zip(&filtered).rev() {
        let gain = state.variance[best] / (state.variance[best] + walks[best]);
        later = state.mean[best] * (1.0 - gain) + later * gain;
        *value = later;
    }
    cost(0) - cost(best)
}

fn least(cost: impl Fn(usize) -> f32) -> usize {
    (0..LANES).fold(0, |best, i| if cost(i) < cost(best) { i } else { best })
}

#[derive(Clone, Copy)]
struct Walk {
    mean: [f32; LANES],
    variance: [f32; LANES],
}

/// Sums over each filter's innovations, scaled to unit variance.
#[derive(Default)]
struct Fit {
    costs: [f32; LANES],
    squares: [f32; LANES],
    /// Of each with the one before.
    correlations: [f32; LANES],
    /// Of each with an average of those before.
    trends: [f32; LANES],
    count: f32,
}

#[inline(always)]
fn filter(
    start: f32,
    values: &[f32],
    weights: &[f32],
    walks: &[f32; LANES],
    filtered: &mut Vec<Walk>,
) -> Fit {
    let mut state = Walk { mean: [start; LANES], variance: [1.0; LANES] };
    let mut fit = Fit::default();
    let mut previous = [0.0; LANES];
    let mut trend = [0.0; LANES];
    let uptake = (1.0 - TREND_MEMORY * TREND_MEMORY).sqrt();
    for (&value, &weight) in values.iter().zip(weights) {
        state.variance.iter_mut().zip(walks).for_each(|(variance, walk)| *variance += walk);
        if weight > 0.0 {
            for (i, previous) in previous.iter_mut().enumerate() {
                let innovation = value - state.mean[i];
                // S, in variances of the measurement.
                let spread = 1.0 + state.variance[i] * weight;
                let share = 1.0 / spread;
                state.variance[i] *= share;
                state.mean[i] += state.variance[i] * weight * innovation;
                let scaled = innovation * (weight * share).sqrt();
                fit.costs[i] += scaled * scaled + simd::ln(spread);
                fit.squares[i] += scaled * scaled;
                fit.correlations[i] += scaled * *previous;
                *previous = scaled;
                fit.trends[i] += scaled * trend[i];
                trend[i] = TREND_MEMORY * trend[i] + uptake * scaled;
            }
            fit.count += 1.0;
        }
        filtered.push(state);
    }
    fit
}

#[derive(Clone, Copy)]
struct Model {
    /// q.
    walk: f64,
    /// p.
    slope_walk: f64,
}

/// The mean and the covariance of value and slope.
#[derive(Clone, Copy)]
struct Sloped {
    value: f64,
    slope: f64,
    variance: f64,
    covariance: f64,
    slope_variance: f64,
}

impl Sloped {
    fn new(start: f32) -> Self {
        let value = start.into();
        Self { value, slope: 0.0, variance: 1.0, covariance: 0.0, slope_variance: SLOPE_PRIOR }
    }

    fn predicted(self, model: Model) -> Self {
        Self {
            value: self.value + self.slope,
            slope: self.slope,
            variance: self.variance + 2.0 * self.covariance + self.slope_variance + model.walk,
            covariance: self.covariance + self.slope_variance,
            slope_variance: self.slope_variance + model.slope_walk,
        }
    }

    /// Takes in a measurement, and returns its cost.
    fn update(&mut self, value: f32, weight: f32) -> f32 {
        let innovation = f64::from(value) - self.value;
        let spread = 1.0 + self.variance * f64::from(weight);
        let precision = f64::from(weight) / spread;
        self.value += self.variance * precision * innovation;
        self.slope += self.covariance * precision * innovation;
        self.slope_variance -= self.covariance * self.covariance * precision;
        self.covariance -= self.covariance * self.variance * precision;
        self.variance -= self.variance * self.variance * precision;
        (precision * innovation * innovation) as f32 + simd::ln(spread as f32)
    }
}

fn slope_costs(
    start: f32,
    values: &[f32],
    weights: &[f32],
    models: [Model; LANES],
) -> [f32; LANES] {
    let mut states = [Sloped::new(start); LANES];
    let mut costs = [0.0; LANES];
    for (&value, &weight) in values.iter().zip(weights) {
        for i in 0..LANES {
            states[i] = states[i].predicted(models[i]);
            if weight > 0.0 {
                costs[i] += states[i].update(value, weight);
            }
        }
    }
    costs
}

fn smooth_with_slope(start: f32, values: &mut [f32], weights: &[f32], model: Model) {
    let mut later = Sloped::new(start);
    let mut filtered = Vec::with_capacity(values.len());
    for (&value, &weight) in values.iter().zip(weights) {
        later = later.predicted(model);
        later.update(value, weight);
        filtered.push(later);
    }
    later = later.predicted(model);
    for (value, state) in values.iter_mut().zip(filtered).rev() {
        // x ← x + P·Aᵀ·(P⁻)⁻¹·(later − x⁻), with A = [1 1; 0 1].
        let next = state.predicted(model);
        let determinant = next.variance * next.slope_variance - next.covariance.powi(2);
        let value_gap = (later.value - next.value) / determinant;
        let slope_gap = (later.slope - next.slope) / determinant;
        let on_value = next.slope_variance * value_gap - next.covariance * slope_gap;
        let on_slope = on_value + next.variance * slope_gap - next.covariance * value_gap;
        later.value = state.value + state.variance * on_value + state.covariance * on_slope;
        later.slope = state.slope + state.covariance * on_value + state.slope_variance * on_slope;
        *value = later.value as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise;

    /// The mean squared error after smoothing `truth` in noise of deviation 0.1.
    fn error(truth: &[f32]) -> f32 {
        let mut rng = noise::seeded(3, 0);
        let mut values: Vec<f32> =
            truth.iter().map(|x| x + noise::gaussian(&mut rng).re * 0.02f32.sqrt()).collect();
        smooth(&mut values, &vec![100.0; truth.len()]);
        values.iter().zip(truth).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / truth.len() as f32
    }

    fn walk(step: f32) -> Vec<f32> {
        let mut rng = noise::seeded(1, 0);
        let steps = (0..20_000).map(|_| noise::gaussian(&mut rng).re * 2f32.sqrt() * step);
        sums(steps)
    }

    fn sums(steps: impl IntoIterator<Item = f32>) -> Vec<f32> {
        steps.into_iter().scan(0.0, |sum, step| Some(std::mem::replace(sum, *sum + step))).collect()
    }

    #[test]
    fn it_comes_near_the_error_of_a_smoother_that_knows_the_speed() {
        // The Wiener smoother's error is √(q·r)/2 for a walk, and (p·r³)^¼/√8 for a walking slope.
        for step in [0.003, 0.03] {
            let ratio = error(&walk(step)) / (step * 0.1 / 2.0);
            assert!((0.8..1.2).contains(&ratio), "{step} {ratio}");
        }
        for step in [2e-5f32, 3e-4] {
            let ratio = error(&sums(walk(step))) / ((step * 1e-3).sqrt() / 8f32.sqrt());
            assert!((0.8..1.25).contains(&ratio), "{step} {ratio}");
        }
    }

    #[test]
    fn a_few_noisy_pilots_are_seldom_taken_for_a_wild_channel() {
        // A short frame's head and pilots at 3 dB, on a steady carrier.
        let weights: [f32; 78] = std::array::from_fn(|span| match span {
            ..14 => 64.0,
            _ => 4.0 * f32::from(span % 8 == 5),
        });
        let mut rng = noise::seeded(2, 0);
        let strays = (0..20_000).filter(|_| {
            let mut values =
                weights.map(|weight| noise::gaussian(&mut rng).re * (2.0 / weight.max(1.0)).sqrt());
            smooth(&mut values, &weights);
            values.iter().any(|value| value.abs() > 0.9)
        });
        assert_eq!(strays.count(), 0);
    }
}
