//! Weighs each symbol, or each frequency, by the interference that it met.
//!
//! With a prior mean m and a variance V[k] for the residual e = u − m, the linear MMSE step of
//! orthogonal AMP (J. Ma and L. Ping, IEEE Access, 2017) gives the extrinsic estimate
//!
//! ```text
//! r = m + e · w/mean(w),    w[k] = 1/V[k].
//! ```
//!
//! What is blanked is so filled in from m. V is the expected variance plus an excess, which follows
//! a hidden Markov chain over a few levels and is found by the forward-backward algorithm, as in
//! D. Fertonani and G. Colavolpe, "On Reliable Communications over Channels Impaired by Bursty
//! Impulse Noise", IEEE Trans. Commun. 57(7), 2009. So a click and a long noise burst are each blanked
//! for as long as they last.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::{Fft, Planar, median};
use crate::simd::{self, vectorised};

const STATES: usize = 8;
/// Each state's excess, in units of the usual variance.
const EXCESS: [f32; STATES] = [0.0, 1.2, 4.0, 14.0, 50.0, 250.0, 2e3, 3e4];
/// The chance of leaving each state in a step, and of then going to each.
const LEAVE: [f32; STATES] = [3e-4, 0.004, 0.01, 0.02, 0.04, 0.1, 0.2, 0.2];
const ENTER: [f32; STATES] = [0.58, 0.02, 0.05, 0.07, 0.07, 0.07, 0.07, 0.07];
/// A run of this many residuals has this many times their variance about once in 10⁷.
const ALARMS: [Alarm; 4] = [
    Alarm { len: 1, ratio: 17.0 },
    Alarm { len: 8, ratio: 4.1 },
    Alarm { len: 32, ratio: 2.25 },
    Alarm { len: 256, ratio: 1.4 },
];
/// No residual is taken to be more than this many times its variance.
const LARGEST_RATIO: f32 = 14.0;
/// An intermodulation product has less than this many times the prior's variance.
const MOST_INTERMODULATION: f32 = 30.0;
/// The power of this many symbols to either side nearly always lies within these of its mean.
const NEARBY: usize = 8;
const NORMAL_POWER: Range<f32> = 0.35..1.9;
/// This many spread symbols have less than this mean power about once in 10⁹.
const SILENT_RUN: usize = 12;
const SILENT_POWER: f32 = 0.08;

struct Alarm {
    len: usize,
    ratio: f32,
}

/// Raises `variances` wherever `powers` of residuals show interference. Returns the share of the
/// weight that this takes away, or nothing if there is none.
pub fn add_interference(powers: &[f32], variances: &mut [f32]) -> Option<f32> {
    let ratios: Vec<f32> = powers.iter().zip(&*variances).map(|(p, v)| p / v).collect();
    // The usual ratio is measured, so that a wrong scale raises no alarm.
    let scale = median(ratios.chunks_exact(32).map(|run| simd::sum(run, |x| x) / 31.7)).max(1e-3);
    let rings = |alarm: &Alarm| {
        let limit = alarm.ratio * alarm.len as f32 * scale;
        ratios.chunks_exact(alarm.len).any(|run| run.iter().sum::<f32>() > limit)
    };
    if !ALARMS.iter().any(rings) {
        return None;
    }
    let unit = median(variances.iter().step_by(17).copied());
    let mut beliefs = vec![[0.0; STATES]; powers.len()];
    let mut kept = 0.0;
    vectorised!({
        let likelihoods = |power: f32, variance: f32| -> [f32; STATES] {
            let power = simd::min(power / scale, 10.0 * (variance + unit * EXCESS[STATES - 1]));
            std::array::from_fn(|s| {
                let precision = 1.0 / (variance + unit * EXCESS[s]);
                variance * precision * simd::exp(simd::max(-power * precision, -40.0))
            })
        };
        let mut forward = ENTER;
        for ((belief, &power), &variance) in beliefs.iter_mut().zip(powers).zip(&*variances) {
            let leaving = dot(&forward, &LEAVE);
            let likelihood = likelihoods(power, variance);
            forward = normalised(std::array::from_fn(|s| {
                (forward[s] * (1.0 - LEAVE[s]) + leaving * ENTER[s]) * likelihood[s]
            }));
            *belief = forward;
        }
        let mut backward = [1.0; STATES];
        for ((belief, &power), variance) in beliefs.iter().zip(powers).zip(variances).rev() {
            let posterior = normalised(std::array::from_fn(|s| belief[s] * backward[s]));
            let weight = dot(&posterior, &EXCESS.map(|excess| 1.0 / (*variance + unit * excess)));
            let likelihood = likelihoods(power, *variance);
            let onward = normalised(std::array::from_fn(|s| backward[s] * likelihood[s]));
            let entering = dot(&onward, &ENTER);
            backward = std::array::from_fn(|s| onward[s] * (1.0 - LEAVE[s]) + entering * LEAVE[s]);
            let raised = simd::max(1.0 / weight, power / (scale * LARGEST_RATIO));
            kept += f64::from(*variance / raised);
            *variance = raised;
        }
    });
    Some(1.0 - (kept / powers.len() as f64) as f32)
}

/// Makes the residual `powers` stand out wherever the `symbols` from `first` on fall silent. A weak
/// prior differs too little from silence for a mute to show in its residual.
pub fn mark_silences(symbols: &Planar, first: usize, powers: &mut [f32]) {
    let own: Vec<f32> =
        symbols.iter().skip(first).take(powers.len()).map(|x| x.norm_sqr()).collect();
    for (at, run) in own.windows(SILENT_RUN).enumerate() {
        if run.iter().sum::<f32>() < SILENT_POWER * SILENT_RUN as f32 {
            powers[at..at + SILENT_RUN].fill(LARGEST_RATIO);
        }
    }
}

/// Puts `variances` back to the `usual` wherever the prior may be to blame for the residual.
///
/// The denoiser is not linear, so it turns erasures into intermodulation products, which cluster
/// at other times. Blanking there would replace good symbols by those products. True impulsive noise
/// or a dropout shows in the symbols' own power, or is too strong to be such a product.
pub fn keep_intermodulated(
    symbols: &Planar,
    prior_variances: &[f32],
    usual: &[f32],
    variances: &mut [f32],
) {
    for (k, variance) in variances.iter_mut().enumerate() {
        let excess = *variance - usual[k];
        if excess > 1e-3 * usual[k] && excess < MOST_INTERMODULATION * prior_variances[k] {
            let around = k.saturating_sub(NEARBY)..symbols.len().min(k + NEARBY);
            let expected = (1.0 + usual[k] - prior_variances[k]) * around.len() as f32;
            let energy: f32 = around.map(|k| symbols.get(k).norm_sqr()).sum();
            if NORMAL_POWER.contains(&(energy / expected)) {
                *variance = usual[k];
            }
        }
    }
}

#[inline(always)]
fn dot(a: &[f32; STATES], b: &[f32; STATES]) -> f32 {
    let pairs: [f32; 4] = std::array::from_fn(|s| a[s] * b[s] + a[s + 4] * b[s + 4]);
    (pairs[0] + pairs[2]) + (pairs[1] + pairs[3])
}

#[inline(always)]
fn normalised(values: [f32; STATES]) -> [f32; STATES] {
    let scale = 1.0 / dot(&values, &[1.0; STATES]);
    values.map(|value| value * scale)
}

/// r, for weights that are zero wherever there are no data.
pub fn weigh_in_time(symbols: &Planar, means: &Planar, weights: &[f32], count: usize) -> Planar {
    let mut weighed = symbols.minus(means);
    weighed.weigh(weights);
    let mut output = means.clone();
    let scale = count as f32 / simd::sum(weights, |weight| weight);
    output.add_scaled(0..means.len(), scale.into(), &weighed, 0);
    output
}

/// A transform long enough for a capture, of a length that is quick.
pub fn frame_fft_len(symbols: usize) -> usize {
    symbols.next_multiple_of(2048)
}

/// Replaces the `frame` of `symbols` by r, with a weight for each frequency, if narrowband
/// interference is found. Returns the share of the band that was excised.
pub fn weigh_in_frequency(
    symbols: &mut Planar,
    means: &Planar,
    frame: Range<usize>,
) -> Option<f32> {
    let len = frame_fft_len(frame.len());
    let mut forward = Fft::forward(len);
    let spectrum = forward.of(frame.clone().map(|k| symbols.get(k) - means.get(k)));
    let powers: Vec<f32> = spectrum.iter().map(Complex32::norm_sqr).collect();
    let usual = median(powers.iter().step_by(7).copied()) / std::f32::consts::LN_2;
    let mut variances =
        vec![usual.max(1e-9 * simd::sum(&powers, |x| x) / len as f32).max(1e-20); len];
    let excised = add_interference(&powers, &mut variances)?;
    let scale = 1.0 / variances.iter().map(|variance| 1.0 / variance).sum::<f32>();
    let mut inverse = Fft::inverse(len);
    let weighed = inverse.of(spectrum.iter().zip(&variances).map(|(e, v)| e * (scale / v)));
    frame.zip(weighed).for_each(|(k, residual)| symbols.set(k, means.get(k) + residual));
    Some(excised)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::recovery::bench::Bench;

    #[test]
    fn only_what_was_hit_loses_its_weight() {
        let mut powers: Vec<f32> =
            Bench::noise(9000, 0.3, 1, 0).iter().map(|e| e.norm_sqr()).collect();
        let mut variances = vec![0.3; 9000];
        assert_eq!(add_interference(&powers, &mut variances), None);
        powers[1000] = 1e12;
        powers[4000..4500].iter_mut().for_each(|power| *power *= 15.0);
        let lost = add_interference(&powers, &mut variances).unwrap();
        assert!((lost - 501.0 / 9000.0 * 14.0 / 15.0).abs() < 0.003, "{lost}");
        assert!(variances[1000] > 1e10 && variances[995].max(variances[1005]) < 0.35);
        assert!((median(variances[4000..4500].iter().copied()) / 4.5 - 1.0).abs() < 0.15);
    }

    #[test]
    fn a_silence_is_marked_and_weak_symbols_are_not() {
        let mut symbols = Bench::noise(90_000, 1.0, 1, 0);
        (500..520).for_each(|k| symbols.set(k, 0.14 * symbols.get(k)));
        let mut powers = vec![0.0; 89_900];
        mark_silences(&symbols, 100, &mut powers);
        assert!(powers[400..420].iter().all(|&power| power > 10.0));
        assert!(powers[..396].iter().chain(&powers[424..]).all(|&power| power == 0.0));
    }

    /// With a share b of the band lost, r has the error (N0 + b·v)/(1 − b).
    #[test]
    fn excision_costs_what_the_prior_cannot_fill_in() {
        let bench = Bench::new(128, 0.02, 1);
        let mut jammer = Bench::noise(bench.map.len, 3.0, 1, 5);
        let band: Planar = Fft::forward(jammer.len()).of(jammer.iter()).iter().copied().collect();
        let inside = |k: usize| f32::from((3000..3340).contains(&k)) * 7.0 / band.len() as f32;
        let narrowed = band.iter().enumerate().map(|(k, x)| x * inside(k));
        jammer = Fft::inverse(band.len()).of(narrowed).iter().copied().collect();
        for variance in [1.0, 0.1] {
            let mut symbols = bench.heard.minus(&jammer);
            let prior = bench.prior(variance);
            let share = weigh_in_frequency(&mut symbols, &prior.means, bench.map.frame()).unwrap();
            let ratio = bench.error_power(&symbols) / ((0.02 + 0.02 * variance) / 0.98);
            assert!(
                (0.018..0.035).contains(&share) && (0.9..1.3).contains(&ratio),
                "{share} {ratio}"
            );
        }
    }
}
