//! The frequency of one tone in noise, from a few samples at any times.

use num_complex::Complex32;

use super::peak_position;

/// The maximum-likelihood frequency within ±`reach`, in radians for each unit of time: the peak
/// of the periodogram. Each sample comes with its time, in order, and is already weighted.
pub fn fit_tone(samples: &[(f32, Complex32)], reach: f32) -> f32 {
    let (Some(first), Some(last)) = (samples.first(), samples.last()) else { return 0.0 };
    let step = (1.0 / (last.0 - first.0).max(1.0)).min(reach);
    let steps = (reach / step).ceil();
    let turned = |&(time, z): &(f32, Complex32)| {
        (z * Complex32::cis(steps * step * time), Complex32::cis(-step * time))
    };
    let mut terms: Vec<_> = samples.iter().map(turned).collect();
    let mut next = || {
        let sum: Complex32 = terms.iter().map(|term| term.0).sum();
        terms.iter_mut().for_each(|(z, rotor)| *z *= *rotor);
        sum.norm_sqr().sqrt()
    };
    let sizes: Vec<f32> = (0..=2 * steps as usize).map(|_| next()).collect();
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
