//! The frequency of one tone in noise, from a few samples at any times.
//!
//! The maximum-likelihood estimate is the peak of the periodogram, ω̂ = arg max |Σ z·exp(−jωt)|.
//! For samples of unit magnitude in noise of power N0 its variance reaches the Cramér-Rao bound,
//! N0/(2·Σ(t − t̄)²). See J. M. Skon, "Cramer-Rao Bound Analysis for Frequency Estimation of
//! Sinusoids in Noise", MIT Lincoln Laboratory Technical Report 727, 1986.

use num_complex::Complex32;

use super::{Planar, peak_position};
use crate::simd::{self, vectorised};

/// A sample, already weighted, and when it was taken.
#[derive(Clone, Copy)]
pub struct Timed {
    pub time: f32,
    pub value: Complex32,
}

/// The frequency within ±`reach`, in radians for each unit of time, of samples in order of time.
pub fn fit_tone(samples: &[Timed], reach: f32) -> f32 {
    let [first, .., last] = samples else { return 0.0 };
    let step = (1.0 / (last.time - first.time).max(1.0)).min(reach);
    let steps = (reach / step).ceil();
    let mut terms = Planar::phasors(samples.iter().map(|z| steps * step * z.time));
    samples.iter().enumerate().for_each(|(i, z)| terms.set(i, z.value * terms.get(i)));
    let rotors = Planar::phasors(samples.iter().map(|z| -step * z.time));
    let mut sizes = vec![0.0; 2 * steps as usize + 1];
    vectorised!(for size in &mut sizes {
        *size = Complex32::new(simd::sum(&terms.re, |x| x), simd::sum(&terms.im, |x| x))
            .norm_sqr()
            .sqrt();
        for ((re, im), (cos, sin)) in
            terms.re.iter_mut().zip(&mut terms.im).zip(rotors.re.iter().zip(&rotors.im))
        {
            (*re, *im) = (*re * cos - *im * sin, *re * sin + *im * cos);
        }
    });
    (peak_position(&sizes) as f32 - steps) * step
}

/// Σ z·exp(−jωt).
pub fn tone_sum(samples: &[Timed], frequency: f32) -> Complex32 {
    let turns = Planar::phasors(samples.iter().map(|z| -frequency * z.time));
    samples.iter().zip(turns.iter()).map(|(z, turn)| z.value * turn).sum()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::dsp::noise;

    #[test]
    fn its_variance_meets_the_cramer_rao_bound() {
        let mut rng = noise::seeded(1, 0);
        let times: Vec<f32> = (0..40u8).map(|i| f32::from(i) * 129.0).collect();
        let spread: f32 = times.iter().map(|t| (t - 19.5 * 129.0).powi(2)).sum();
        for noise_power in [0.5f32, 1e-3] {
            let mut squared_error = || {
                let frequency = rng.random_range(-0.009..0.009);
                let mut sample = |&time: &f32| Timed {
                    time,
                    value: Complex32::cis(1.0 + frequency * time)
                        + noise::gaussian(&mut rng) * noise_power.sqrt(),
                };
                let samples: Vec<_> = times.iter().map(&mut sample).collect();
                (fit_tone(&samples, 0.01) - frequency).powi(2)
            };
            let variance = (0..1000).map(|_| squared_error()).sum::<f32>() / 1000.0;
            let ratio = variance / (noise_power / (2.0 * spread));
            assert!((0.85..1.2).contains(&ratio), "{noise_power}: {ratio}");
        }
    }
}
