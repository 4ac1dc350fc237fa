//! Finds carriers in the band and subtracts them.
//!
//! A notch in a frame's spectrum would have to be as wide as the carrier's leakage. Instead each
//! line that stands out of the residual's periodogram is modelled as a(t)·exp(jωt): ω is the
//! [periodogram's peak](crate::dsp::fit_tone), and a(t) the mean of each span after mixing down,
//! through the [Kalman smoother](super::smoother). A steady carrier then costs about 1/L of a frame
//! of L symbols, and one that wavers gets the bandwidth that it needs.

use std::f32::consts::{LN_2, TAU};

use num_complex::Complex32;

use super::SPAN;
use super::evidence::Evidence;
use super::smoother::smooth;
use super::weighting::frame_fft_len;
use crate::dsp::{Fft, Planar, Timed, fit_tone, median};

const MOST_TONES: usize = 8;
/// The floor is the median of this many bins to either side. It errs by a seventh, and is raised by
/// that much, lest a low one pass for a tone.
const FLOOR_BINS: usize = 96;
const FLOOR_MARGIN: f32 = 1.14;

/// Subtracts from `symbols` the tones in `residual`, but for any within 0.002 cycles a symbol of
/// `spared`. Returns their power.
pub fn cancel(symbols: &mut Planar, mut residual: Planar, spared: Option<f32>) -> f32 {
    let len = residual.len();
    let mut fft = Fft::forward(frame_fft_len(len));
    let bins = fft.len();
    let mut removed = 0.0;
    for _ in 0..MOST_TONES {
        let powers: Vec<f32> = fft.of(residual.iter()).iter().map(Complex32::norm_sqr).collect();
        let is_spared =
            |bin: usize| spared.is_some_and(|f| (bin as f32 / bins as f32 - f).abs() < 0.002);
        let higher = |best: usize, bin: usize| {
            if powers[bin] > powers[best] && !is_spared(bin) { bin } else { best }
        };
        let peak = (0..bins).fold(0, higher);
        // The edge of a narrow station has a high floor on one side only.
        let side = |first: usize| median((first..first + FLOOR_BINS).map(|i| powers[i % bins]));
        let floor = side(peak + bins - FLOOR_BINS).max(side(peak)) / LN_2;
        let nats = powers[peak] / (FLOOR_MARGIN * floor).max(1e-12);
        if !Evidence::of(nats, 1.0).among(len).is_accepted() {
            break;
        }
        let noise_power = median(powers.iter().step_by(7).copied()) / LN_2 / len as f32;
        let tone = follow(&residual, TAU * peak as f32 / bins as f32, noise_power.max(1e-9));
        residual = residual.minus(&tone);
        *symbols = symbols.minus(&tone);
        removed += tone.energy(0..len) / len as f32;
    }
    removed
}

/// The tone within a bin of a frequency in radians a symbol.
fn follow(residual: &Planar, rough: f32, noise_power: f32) -> Planar {
    let len = residual.len();
    let span_means = |frequency: f64| -> Planar {
        let mut mixed = residual.clone();
        mixed.rotate(0.0, -frequency, 0.0);
        let means =
            |part: &[f32]| part.chunks(SPAN).map(|x| x.iter().sum::<f32>() / SPAN as f32).collect();
        Planar { re: means(&mixed.re), im: means(&mixed.im) }
    };
    let timed = |(span, value): (usize, Complex32)| Timed { time: (span * SPAN) as f32, value };
    let samples: Vec<Timed> = span_means(rough.into()).iter().enumerate().map(timed).collect();
    let frequency = f64::from(rough) + f64::from(fit_tone(&samples, TAU / len as f32));
    let means = span_means(frequency);
    // The smoother's speeds are made for values near 1.
    let scale = (means.energy(0..means.len()) / means.len() as f32).sqrt();
    let mut amplitudes: Planar = means.iter().map(|mean| mean / scale).collect();
    let weights = vec![2.0 * SPAN as f32 * scale * scale / noise_power; means.len()];
    smooth(&mut amplitudes.re, &weights);
    smooth(&mut amplitudes.im, &weights);
    let mut tone = Planar { re: vec![scale; len], im: vec![0.0; len] };
    tone.scale_spans::<SPAN>(&amplitudes.iter().collect::<Vec<_>>());
    tone.rotate(0.0, frequency, 0.0);
    tone
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::sync::recovery::bench::Bench;

    #[test]
    fn steady_carriers_cost_a_few_symbols_and_a_clean_frame_nothing() {
        let bench = Bench::new(128, 0.0, 1);
        let mut symbols = bench.heard.clone();
        assert_eq!(cancel(&mut symbols, bench.heard.clone(), None), 0.0);
        let tones = |k: f64| phasor(0.21037 * k) * 10.0 + phasor(-0.4 * k + 0.3) * 0.2;
        symbols = symbols.iter().zip(0..).map(|(x, k)| x + tones(f64::from(k))).collect();
        let residual = symbols.clone();
        let removed = cancel(&mut symbols, residual, None);
        assert!((removed - 100.04).abs() < 0.5, "{removed}");
        // Each tone has three real parameters, which take 1.5 symbols' energy on average.
        let lost_symbols = bench.error_power(&symbols) * bench.map.len as f32;
        assert!(lost_symbols < 12.0, "{lost_symbols}");
    }
}
