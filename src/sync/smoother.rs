//! A Kalman smoother for a random walk whose speed is not known.
//!
//! Sixteen filters with speeds from none to very fast run side by side, one to a vector lane, and
//! the likeliest is smoothed backwards. So a steady carrier is averaged over the whole frame and a
//! noisy one is followed closely, with nothing to set.

use crate::simd::{self, LANES, vectorised};

/// The variance of one step for the slowest filter, and the ratio between neighbours.
const SLOWEST: f32 = 1e-9;
const RATIO: f32 = 3.4;
/// A prior against the fastest filters: a cost for each one past the last usual one. Without it, a
/// few noisy pilots now and then look like a wild channel, and the track follows the noise.
const LAST_USUAL: usize = 12;
const PRIOR_COST: f32 = 7.0;

/// Replaces measurements by the smoothed walk. A weight is an inverse variance, and may be zero.
pub fn smooth(values: &mut [f32], weights: &[f32]) {
    let steps: [f32; LANES] = std::array::from_fn(|i| SLOWEST * RATIO.powi(i as i32));
    let mut filtered = vec![[[0.0; LANES]; 2]; values.len()];
    let costs = vectorised!(filter(values, weights, &steps, &mut filtered));
    let cost = |i: usize| costs[i] + PRIOR_COST * i.saturating_sub(LAST_USUAL) as f32;
    let best = (0..LANES).fold(0, |best, i| if cost(i) < cost(best) { i } else { best });
    let mut later = filtered.last().map_or(0.0, |[mean, _]| mean[best]);
    for (value, [mean, variance]) in values.iter_mut().zip(&filtered).rev() {
        let pull = variance[best] / (variance[best] + steps[best]);
        later = mean[best] * (1.0 - pull) + later * pull;
        *value = later;
    }
}

/// Writes each filter's means and variances, and returns twice its negative log-likelihood.
#[inline(always)]
fn filter(
    values: &[f32],
    weights: &[f32],
    steps: &[f32; LANES],
    filtered: &mut [[[f32; LANES]; 2]],
) -> [f32; LANES] {
    let (mut mean, mut variance, mut costs) = ([values[0]; LANES], [1.0; LANES], [0.0; LANES]);
    for ((&value, &weight), state) in values.iter().zip(weights).zip(filtered) {
        for i in 0..LANES {
            variance[i] += steps[i];
        }
        if weight > 0.0 {
            for i in 0..LANES {
                let (error, spread) = (value - mean[i], 1.0 + variance[i] * weight);
                let share = 1.0 / spread;
                variance[i] *= share;
                mean[i] += variance[i] * weight * error;
                costs[i] += weight * error * error * share + simd::ln(spread);
            }
        }
        *state = [mean, variance];
    }
    costs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise;

    #[test]
    fn it_comes_near_the_error_of_a_smoother_that_knows_the_speed() {
        for step in [0.003, 0.03] {
            let (mut rng, mut position) = (noise::seeded(1, 0), 0.0);
            let mut draw = |deviation: f32| noise::gaussian(&mut rng).re * 2f32.sqrt() * deviation;
            let walk: Vec<f32> = (0..20_000)
                .map(|_| {
                    position += draw(step);
                    position
                })
                .collect();
            let mut values: Vec<f32> = walk.iter().map(|x| x + draw(0.1)).collect();
            smooth(&mut values, &[100.0; 20_000]);
            let error =
                values.iter().zip(&walk).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / 20_000.0;
            assert!((0.8..1.2).contains(&(error / (step * 0.1 / 2.0))), "{step} {error}");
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
