//! The frequency of one tone in noise, from a few samples at any times.

use num_complex::Complex32;

use super::{Planar, peak_position};
use crate::simd::{self, vectorised};

/// The maximum-likelihood frequency within ±`reach`, in radians for each unit of time: the peak
/// of the periodogram. Each sample comes with its time, in order, and is already weighted.
pub fn fit_tone(samples: &[(f32, Complex32)], reach: f32) -> f32 {
    let (Some(first), Some(last)) = (samples.first(), samples.last()) else { return 0.0 };
    let step = (1.0 / (last.0 - first.0).max(1.0)).min(reach);
    let steps = (reach / step).ceil();
    let mut terms: Planar =
        samples.iter().map(|&(time, z)| z * Complex32::cis(steps * step * time)).collect();
    let rotors: Planar = samples.iter().map(|&(time, _)| Complex32::cis(-step * time)).collect();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clean_tone_is_found_to_milliradians_over_its_length() {
        for frequency in [-0.0093, 0.0, 0.00042, 0.0071] {
            let sample = |i: u16| {
                (f32::from(i) * 129.0, Complex32::cis(1.0 + frequency * f32::from(i) * 129.0))
            };
            let found = fit_tone(&(0..40).map(sample).collect::<Vec<_>>(), 0.01);
            assert!((found - frequency).abs() * 40.0 * 129.0 < 5e-3, "{frequency} {found}");
        }
    }
}
