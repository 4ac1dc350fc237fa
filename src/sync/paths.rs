//! The physical paths behind an impulse response, for showing.
//!
//! A fit puts its taps half a symbol apart. A path between two of them, or a slight droop of the
//! sender's filter, then takes a comb of taps whose gains partly cancel. So the fit's spectrum is
//! explained anew, by as few delays as will do:
//!
//! ```text
//! C(f) = Σᵢ gᵢ·exp(−2πj·f·τᵢ),    weighted by the raised cosine's spectrum
//! ```
//!
//! Each new path is the peak of the residual's periodogram. All paths are then estimated again in
//! turn, each against the residual of the others.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::channel_estimator::Path;
use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::{Fft, Planar, peak_position, to_db};

/// The spectrum is sampled at this many frequencies, which tell delays within `PERIOD` symbols apart.
const FREQUENCIES: usize = 256;
const PERIOD: f32 = 200.0;
const MOST_PATHS: usize = 16;
const ROUNDS: usize = 4;
/// Of the strongest path's power.
const FAINTEST: f32 = 3e-4;
/// A residual this near a path and this far below it is the shape of a filter, and no echo.
const NEAR_SYMBOLS: f32 = 2.0;
const FILTER_MISFIT: f32 = 3e-3;

/// One path of a channel's impulse response.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tap {
    /// After the strongest path.
    pub delay_symbols: f64,
    /// Relative to that path's.
    pub gain: Complex32,
}

/// As `delay_symbols`, `gain_db` and `phase_deg`.
impl serde::Serialize for Tap {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map([
            ("delay_symbols", self.delay_symbols),
            ("gain_db", to_db(self.gain.norm_sqr().into())),
            ("phase_deg", f64::from(self.gain.arg()).to_degrees()),
        ])
    }
}

#[derive(Clone, Copy)]
struct Ray {
    delay: f32,
    gain: Complex32,
}

/// The weighted spectrum that no path explains yet.
struct Residual {
    spectrum: Planar,
    /// They sum to 1.
    weights: Vec<f32>,
}

fn frequency(index: usize) -> f32 {
    (index as f32 - FREQUENCIES as f32 / 2.0) / PERIOD
}

/// The spectrum of a path of unit gain.
fn steering(delay: f32) -> Planar {
    let mut spectrum = Planar { re: vec![1.0; FREQUENCIES], im: vec![0.0; FREQUENCIES] };
    spectrum.rotate(FREQUENCIES as f64 / 2.0, f64::from(-TAU * delay / PERIOD), 0.0);
    spectrum
}

impl Residual {
    fn add(&mut self, delay: f32, gain: Complex32) {
        let mut spectrum = steering(delay);
        spectrum.weigh(&self.weights);
        self.spectrum.add_scaled(0..FREQUENCIES, gain, &spectrum, 0);
    }

    fn gain_at(&self, delay: f32) -> Complex32 {
        self.spectrum.correlate(0, &steering(delay), 0, FREQUENCIES)
    }

    /// Takes out the likeliest path near a delay.
    fn take(&mut self, rough: f32) -> Ray {
        const STEP: f32 = 0.12;
        let sizes = [-STEP, 0.0, STEP].map(|offset| self.gain_at(rough + offset).norm());
        let curvature = (2.0 * sizes[1] - sizes[0] - sizes[2]).max(f32::MIN_POSITIVE);
        let delay = rough + STEP * (0.5 * (sizes[2] - sizes[0]) / curvature).clamp(-2.0, 2.0);
        let gain = self.gain_at(delay);
        self.add(delay, -gain);
        Ray { delay, gain }
    }
}

/// The paths by delay, down to `least_power` and to 35 dB below the strongest.
pub fn resolve(taps: &[Path], rolloff: f64, least_power: f32) -> Vec<Tap> {
    let pulse = |index: usize| raised_cosine_spectrum(frequency(index).into(), rolloff).powi(2);
    let total: f64 = (0..FREQUENCIES).map(pulse).sum();
    let weights = (0..FREQUENCIES).map(|index| (pulse(index) / total) as f32).collect();
    let mut residual = Residual { spectrum: Planar::zeros(FREQUENCIES), weights };
    taps.iter().for_each(|tap| residual.add(tap.lag as f32 / 2.0, tap.gain));

    let mut fft = Fft::inverse(4 * FREQUENCIES);
    let step = PERIOD / fft.len() as f32;
    let delay = |bin: f32| (bin * step + PERIOD / 2.0) % PERIOD - PERIOD / 2.0;
    let mut rays: Vec<Ray> = Vec::new();
    while rays.len() < MOST_PATHS {
        let strongest = rays.iter().map(|ray| ray.gain.norm_sqr()).fold(0.0, f32::max);
        let floor = |at: f32| {
            let near = rays.iter().filter(|ray| (ray.delay - at).abs() < NEAR_SYMBOLS);
            let least = if rays.is_empty() { 0.0 } else { least_power.max(FAINTEST * strongest) };
            near.map(|ray| FILTER_MISFIT * ray.gain.norm_sqr()).fold(least, f32::max)
        };
        let above_floor = |(bin, x): (usize, &Complex32)| {
            let power = x.norm_sqr();
            let stands_out = power > FAINTEST * strongest && power > floor(delay(bin as f32));
            if stands_out { power } else { 0.0 }
        };
        let bins = fft.of(residual.spectrum.iter()).iter();
        let powers: Vec<f32> = bins.enumerate().map(above_floor).collect();
        let peak = peak_position(&powers).round() as usize;
        if powers[peak] == 0.0 {
            break;
        }
        rays.push(residual.take(delay(peak as f32)));
        for index in (0..ROUNDS * rays.len()).map(|turn| turn % rays.len()).collect::<Vec<_>>() {
            residual.add(rays[index].delay, rays[index].gain);
            rays[index] = residual.take(rays[index].delay);
        }
    }

    let louder = |a: &&Ray, b: &&Ray| a.gain.norm_sqr().total_cmp(&b.gain.norm_sqr());
    let Some(&main) = rays.iter().max_by(louder) else { return Vec::new() };
    rays.retain(|ray| ray.gain.norm_sqr() > FAINTEST * main.gain.norm_sqr());
    rays.sort_by(|a, b| a.delay.total_cmp(&b.delay));
    let relative = |ray: &Ray| Tap {
        delay_symbols: (100.0 * f64::from(ray.delay - main.delay)).round() / 100.0,
        gain: ray.gain / main.gain,
    };
    rays.iter().map(relative).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::pulse::kaiser_sinc;

    #[test]
    fn an_echo_between_the_taps_is_one_path_at_its_delay_and_level() {
        let echo = Complex32::from_polar(0.3, 2.0);
        for delay in [-15.8, 0.9, 1.5, 2.23, 63.37] {
            // The direct path lies off the grid too.
            let tap = |lag: isize| {
                let pulse = |at: f64| kaiser_sinc(lag as f64 - 2.0 * at, 12.0, 6.0) as f32;
                Path { lag, gain: pulse(0.2) + echo * pulse(0.2 + delay) }
            };
            let paths = resolve(&(-168..168).map(tap).collect::<Vec<_>>(), 0.25, 0.0);
            assert_eq!(paths.len(), 2, "{paths:?}");
            let found = paths[usize::from(delay > 0.0)];
            assert!((found.delay_symbols - delay).abs() < 0.03, "{paths:?}");
            assert!((found.gain - echo).norm() < 0.01, "{paths:?}");
        }
    }
}
