//! 95% confidence intervals for error rates.
//!
//! Independent trials get Clopper and Pearson's interval, which inverts the binomial tails and so
//! never covers less than it claims. Errors that come in bursts, a frame at a time, are first
//! reduced to the number of independent trials that would have the same variance.
//!
//! For k errors in n trials the ends solve P(K ≥ k | p) = 2.5% and P(K ≤ k | p) = 2.5%. They are
//! beta quantiles, but are found here by bisection on the sums: `statrs` 0.19 does not return at
//! 10⁹ trials and `puruspe` 0.4 panics at 10¹², both of which a long run reaches.

const TAIL: f64 = 0.025;
/// Fewer damaged frames than this do not show how bad one can be.
const FEW_FRAMES: u64 = 10;
/// Keeps a whole number whole when it is rounded up or down.
const ROUNDING: f64 = 1e-6;

/// The interval for the probability of an error, given so many in independent trials.
pub fn binomial_interval(errors: u64, trials: u64) -> (f64, f64) {
    let k = errors.min(trials) as f64;
    let n = trials as f64;
    let rate = k / n.max(1.0);
    let low = if k == 0.0 { 0.0 } else { crossing(rate, 0.0, |p| tail(k, n, p, 1.0)) };
    let high = if k == n { 1.0 } else { crossing(rate, 1.0, |p| tail(k, n, p, -1.0)) };
    (low, high)
}

/// The interval for an error rate when only whole frames are independent. `errors` holds each
/// frame's count, and may leave out the zeros; `trials` is the total over all `frames`.
pub fn burst_interval(errors: impl Iterator<Item = u64>, frames: u64, trials: u64) -> (f64, f64) {
    let mut hit = 0;
    let mut sum = 0.0;
    let mut squares = 0.0;
    let mut worst = 0.0;
    for e in errors.filter(|&e| e > 0).map(|e| e as f64) {
        hit += 1;
        sum += e;
        squares += e * e;
        worst = e.max(worst);
    }
    // A frame that fails is at worst a guess.
    let unseen = if hit < FEW_FRAMES { 0.5 * binomial_interval(0, frames).1 } else { 0.0 };
    if sum == 0.0 {
        return (0.0, unseen);
    }
    let mean = sum / frames as f64;
    let rate = sum / trials as f64;
    let spread = (squares - sum * mean).max(0.0);
    // A few frames understate the spread, so each end allows for one more at its own extreme.
    let with = |extreme: f64| {
        let bursts =
            ((1.0 - rate) * sum * sum / (spread + extreme * extreme)).min(sum).round().max(1.0);
        binomial_interval(bursts as u64, (bursts * trials as f64 / sum).round() as u64)
    };
    (with(mean).0.min(rate), with(worst).1.max(rate + unseen).min(1.0))
}

/// The interval for an error rate when only whole draws of a channel are independent, and the next
/// draw may be worse than any so far. `errors` holds each draw's count, and may leave out the
/// zeros; `trials` is the total over all `draws`, and no draw's rate is above `worst`.
///
/// Each end adds one draw at its own extreme, and weights all of them as a flat Dirichlet
/// distribution does. Their mean then has the variance s²/(n + 2), where s² is the variance of the
/// n + 1 rates, and the end is a quantile of the beta distribution with those two moments. If
/// every draw is lost whole or not at all, this is Clopper and Pearson's interval for the draws.
pub fn draw_interval(errors: &[u64], draws: u64, trials: u64, worst: f64) -> (f64, f64) {
    if trials == 0 {
        return (0.0, 1.0);
    }
    let n = draws as f64;
    let rates = errors.iter().map(|&count| count as f64 * n / trials as f64);
    let sum: f64 = rates.clone().sum();
    let squares: f64 = rates.map(|rate| rate * rate).sum();
    // The beta distribution's first parameter, rounded down, and the sum of both at the same mean.
    let beta = |extreme: f64| {
        let mean = (sum + extreme) / (n + 1.0);
        let variance = ((squares + extreme * extreme) / (n + 1.0) - mean * mean) / (n + 2.0);
        let total = mean * (1.0 - mean) / variance.max(f64::MIN_POSITIVE) - 1.0;
        let first = ((mean * total).min(trials as f64) + ROUNDING).floor().max(1.0);
        (first, first / mean)
    };
    let low = if sum > 0.0 {
        let (first, total) = beta(0.0);
        binomial_interval(first as u64, (total - 1.0 - ROUNDING).ceil() as u64).0
    } else {
        0.0
    };
    let (first, total) = beta(worst);
    let high = binomial_interval(first as u64 - 1, (total - 1.0 + ROUNDING) as u64).1;
    (low.min(sum / n), high.max(sum / n).min(1.0))
}

/// Bisects for where a tail that is large at `inside` falls to [`TAIL`].
fn crossing(mut inside: f64, mut outside: f64, tail: impl Fn(f64) -> f64) -> f64 {
    while (outside - inside).abs() > 1e-9 * inside.max(outside) {
        let middle = 0.5 * (inside + outside);
        *(if tail(middle) > TAIL { &mut inside } else { &mut outside }) = middle;
    }
    outside
}

/// The chance of `k` errors or more (`direction` 1) or fewer (−1), on the side away from the mean.
fn tail(mut k: f64, n: f64, p: f64, direction: f64) -> f64 {
    let mut term = (ln_choose(n, k) + k * p.ln() + (n - k) * (-p).ln_1p()).exp();
    let mut sum = term;
    let odds = p / (1.0 - p);
    while term > 1e-12 * sum && sum <= TAIL {
        term *=
            if direction > 0.0 { odds * (n - k) / (k + 1.0) } else { k / (odds * (n - k + 1.0)) };
        k += direction;
        sum += term;
    }
    sum
}

fn ln_choose(n: f64, k: f64) -> f64 {
    let (k, rest) = (k.min(n - k), k.max(n - k));
    // Two huge factorials would cancel to noise, so their ratio is taken from Stirling's formula.
    let falling = if rest > 1e7 {
        (rest + 0.5) * (k / rest).ln_1p() + k * (n.ln() - 1.0)
    } else {
        libm::lgamma(n + 1.0) - libm::lgamma(rest + 1.0)
    };
    falling - libm::lgamma(k + 1.0)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::{Binomial, Distribution};

    use super::*;
    use crate::dsp::noise;

    fn covers((low, high): (f64, f64), truth: f64) -> bool {
        (low..=high).contains(&truth)
    }

    #[test]
    fn the_ends_are_the_beta_quantiles() {
        for (errors, trials, low, high) in [
            (0, 10, 0.0, 1.0 - 0.025_f64.powf(0.1)),
            (10, 10, 0.025_f64.powf(0.1), 1.0),
            (5, 10, 0.187086, 0.812914),
            // Poisson's limits.
            (3, 1_000_000_000_000_000, 0.618672e-15, 8.767273e-15),
            (100, 1_000_000_000, 81.36399e-9, 121.62679e-9),
        ] {
            let found = binomial_interval(errors, trials);
            assert!((found.0 - low).abs() <= 1e-5 * low, "{errors} of {trials}: {found:?}");
            assert!((found.1 - high).abs() <= 1e-5 * high, "{errors} of {trials}: {found:?}");
        }
        assert_eq!(binomial_interval(0, 0), (0.0, 1.0));
    }

    #[test]
    fn binomial_intervals_cover_at_either_stopping_rule() {
        let mut rng = noise::seeded(1, 0);
        for (p, most_trials, enough_errors) in [
            (0.002, 100, 100),
            (0.01, 1000, 1000),
            (0.5, 400, 400),
            (0.02, 9999, 10),
            (0.3, 999, 50),
        ] {
            let hits = (0..2000).filter(|_| {
                let mut errors = 0;
                let mut trials = 0;
                while trials < most_trials && errors < enough_errors {
                    errors += u64::from(rng.random_bool(p));
                    trials += 1;
                }
                covers(binomial_interval(errors, trials), p)
            });
            let coverage = hits.count() as f64 / 2000.0;
            assert!(coverage >= 0.94 && (p < 0.3 || coverage < 0.975), "{p}: {coverage}");
        }
    }

    #[test]
    fn burst_intervals_cover_where_binomial_ones_do_not() {
        let mut rng = noise::seeded(2, 0);
        let frames = 300;
        let bits = 10_000;
        for fer in [0.003, 0.03, 0.3, 1.0] {
            let mut burst = 0;
            let mut binomial = 0;
            for _ in 0..1000 {
                // A failed frame is either slightly damaged or half wrong.
                let mut frame = || match (rng.random_bool(fer), rng.random_bool(0.5)) {
                    (false, _) => 0,
                    (true, badly) => Binomial::new(bits, if badly { 0.5 } else { 0.01 })
                        .unwrap()
                        .sample(&mut rng),
                };
                let (errors, truth): (Vec<u64>, _) =
                    ((0..frames).map(|_| frame()).collect(), 0.255 * fer);
                let interval = burst_interval(errors.iter().copied(), frames, frames * bits);
                burst += u32::from(covers(interval, truth));
                binomial +=
                    u32::from(covers(binomial_interval(errors.iter().sum(), frames * bits), truth));
            }
            assert!(burst >= 935, "{fer}: {burst}");
            assert!(binomial < 200, "{fer}: {binomial}");
        }
    }

    #[test]
    fn draws_that_are_lost_whole_count_as_single_trials() {
        for (lost, draws) in [(0, 1), (1, 1), (0, 30), (1, 30), (17, 30), (30, 30), (100, 9000)] {
            let found = draw_interval(&vec![512; lost], draws, 512 * draws, 1.0);
            assert_eq!(found, binomial_interval(lost as u64, draws), "{lost} of {draws}");
        }
    }

    /// A draw has a Rayleigh gain g, and each of its frames fails with the chance exp(−g·snr), so
    /// the frame error rate is 1/(1 + snr).
    #[test]
    fn draw_intervals_cover_under_fading_at_either_stopping_rule() {
        let mut rng = noise::seeded(3, 0);
        for (snr, frames, most_draws, enough) in [
            (0.1, 4, 250, 50),
            (3.0, 4, 2500, 20),
            (100.0, 4, 250, 50),
            (30.0, 512, 2, 50),
            (30.0, 512, 100, 10),
        ] {
            let mut hits = 0;
            let mut width = 0.0;
            for _ in 0..500 {
                let mut errors = Vec::new();
                let mut draws = 0;
                while draws < most_draws && errors.len() < enough {
                    let chance = rng.random::<f64>().powf(snr);
                    let lost = Binomial::new(frames, chance).unwrap().sample(&mut rng);
                    errors.extend((lost > 0).then_some(lost));
                    draws += 1;
                }
                let interval = draw_interval(&errors, draws, draws * frames, 1.0);
                hits += u32::from(covers(interval, 1.0 / (1.0 + snr)));
                width += (interval.1 - interval.0) / 500.0;
            }
            assert!(hits >= 470 && (most_draws == 2 || width < 0.25), "{snr}: {hits}, {width}");
        }
    }
}
