//! A satellite's pass, from its rise to its setting.
//!
//! The orbit is a circle of radius a about an Earth of radius R that does not turn. With γ the angle
//! at the Earth's centre between station and orbit, and t the time from the pass's middle,
//!
//! ```text
//! r(t)² = R² + a² − 2·R·a·cos γ·cos(ω·t),    ω² = μ/a³
//! ```
//!
//! The amplitude goes as 1/r, and the delay r/c shifts the carrier and the symbol clock alike.

use std::f64::consts::TAU;
use std::str::FromStr;

use num_complex::{Complex32, Complex64};

use super::clock::{HALF_SPAN, interpolator};
use crate::dsp::Resampler;
use crate::error::require;
use crate::{Error, Result, text};

const EARTH_RADIUS_M: f64 = 6.371e6;
/// μ, in m³/s².
const GRAVITATION: f64 = 3.986e14;
const LIGHT_M_PER_S: f64 = 299_792_458.0;
/// For this long the range is taken to change evenly.
const STEP_SYMBOLS: f64 = 16.0;

/// The orbit and the carrier. As text it is `KM:DEG:HZ`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pass {
    height_km: f64,
    elevation_deg: f64,
    frequency_hz: f64,
}

impl Pass {
    /// A satellite at this height, which rises to this elevation and sends on this frequency.
    pub fn new(height_km: f64, elevation_deg: f64, frequency_hz: f64) -> Result<Self> {
        require!(
            (100.0..=40_000.0).contains(&height_km),
            "the orbit's height is {height_km}; give 100 to 40000 km"
        );
        require!(
            (1.0..=90.0).contains(&elevation_deg),
            "the highest elevation is {elevation_deg}; give 1 to 90 degrees"
        );
        require!(
            (1e6..=1e11).contains(&frequency_hz),
            "the satellite's frequency is {frequency_hz} Hz; give 1M to 100G"
        );
        Ok(Self { height_km, elevation_deg, frequency_hz })
    }

    /// The time from rise to setting.
    pub fn duration_s(&self) -> f64 {
        2.0 * (EARTH_RADIUS_M / self.radius_m() / self.cos_offset()).acos() / self.radians_per_s()
    }

    /// The signal's power at a time since the rise, over that in the middle of the pass.
    pub fn gain_db(&self, time_s: f64) -> f64 {
        20.0 * (self.range_m(self.duration_s() / 2.0) / self.range_m(time_s)).log10()
    }

    /// The carrier's shift at a time since the rise.
    pub fn doppler_hz(&self, time_s: f64) -> f64 {
        let closing_m_per_s = (self.range_m(time_s - 5e-4) - self.range_m(time_s + 5e-4)) * 1e3;
        closing_m_per_s / LIGHT_M_PER_S * self.frequency_hz
    }

    fn radius_m(&self) -> f64 {
        EARTH_RADIUS_M + 1e3 * self.height_km
    }

    fn radians_per_s(&self) -> f64 {
        (GRAVITATION / self.radius_m().powi(3)).sqrt()
    }

    /// cos γ.
    fn cos_offset(&self) -> f64 {
        let elevation = self.elevation_deg.to_radians();
        ((EARTH_RADIUS_M / self.radius_m() * elevation.cos()).acos() - elevation).cos()
    }

    fn range_m(&self, time_s: f64) -> f64 {
        let along = self.radians_per_s() * (time_s - self.duration_s() / 2.0);
        let cross = 2.0 * EARTH_RADIUS_M * self.radius_m() * self.cos_offset() * along.cos();
        (EARTH_RADIUS_M.powi(2) + self.radius_m().powi(2) - cross).sqrt()
    }
}

impl FromStr for Pass {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        let numbers: Option<Vec<f64>> = word.split(':').map(text::scaled_number).collect();
        match numbers.as_deref() {
            Some(&[height_km, elevation_deg, hz]) => Self::new(height_km, elevation_deg, hz),
            _ => Err(Error::Usage(format!(
                "'{word}' is not a pass; write KM:DEG:HZ, like 400:60:437M"
            ))),
        }
    }
}

/// A pass under way.
pub(super) struct Flight {
    pass: Pass,
    step_s: f64,
    step_samples: usize,
    steps: u64,
    left_samples: usize,
    /// The gain and the phase, and what each sample of this step turns them by.
    gain: Complex64,
    turn: Complex64,
    resampler: Resampler,
    heard: Vec<Complex32>,
}

impl Flight {
    pub fn new(pass: Pass, samples_per_symbol: f64, symbol_rate_hz: f64) -> Self {
        let step_samples = (STEP_SYMBOLS * samples_per_symbol) as usize;
        Self {
            pass,
            step_s: step_samples as f64 / (samples_per_symbol * symbol_rate_hz),
            step_samples,
            steps: 0,
            left_samples: 0,
            gain: Complex64::ONE,
            turn: Complex64::ONE,
            resampler: Resampler::new(1.0, HALF_SPAN as f64, interpolator),
            heard: Vec::new(),
        }
    }

    pub fn process(&mut self, samples: &mut Vec<Complex32>) {
        self.heard.clear();
        let mut rest = &samples[..];
        while !rest.is_empty() {
            if self.left_samples == 0 {
                self.start_step();
            }
            let now;
            (now, rest) = rest.split_at(rest.len().min(self.left_samples));
            self.left_samples -= now.len();
            let start = self.heard.len();
            self.resampler.process(now, &mut self.heard);
            for x in &mut self.heard[start..] {
                *x *= Complex32::new(self.gain.re as f32, self.gain.im as f32);
                self.gain *= self.turn;
            }
        }
        std::mem::swap(samples, &mut self.heard);
    }

    fn start_step(&mut self) {
        let time_s = self.steps as f64 * self.step_s;
        self.steps += 1;
        self.left_samples = self.step_samples;
        let doppler_hz = self.pass.doppler_hz(time_s + self.step_s / 2.0);
        self.resampler.set_step(1.0 + doppler_hz / self.pass.frequency_hz);
        self.turn = Complex64::cis(TAU * doppler_hz * self.step_s / self.step_samples as f64);
        let is_up = time_s < self.pass.duration_s();
        let size = if is_up { 10f64.powf(self.pass.gain_db(time_s) / 20.0) } else { 0.0 };
        self.gain = Complex64::from_polar(size, self.gain.arg());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_geometry_is_that_of_the_triangles() {
        let overhead = Pass::new(400.0, 90.0, 437e6).unwrap();
        let horizon_km = (6771f64.powi(2) - 6371f64.powi(2)).sqrt();
        assert!((overhead.gain_db(0.0) - 20.0 * (400.0 / horizon_km).log10()).abs() < 1e-6);
        // It flies at 7.673 km/s, of which the share R/a points at the station as it rises.
        assert!(
            (overhead.doppler_hz(0.0) - 437e6 * 7673.0 * 6371.0 / 6771.0 / 2.998e8).abs() < 2.0
        );
        // The slant range at 30° is √(a² − R²·cos² 30°) − R·sin 30°.
        let low = Pass::new(400.0, 30.0, 437e6).unwrap();
        assert!((low.range_m(low.duration_s() / 2.0) - 739.3e3).abs() < 200.0);
    }

    #[test]
    fn a_carrier_fades_and_shifts_as_the_pass_says_however_it_is_chunked() {
        let pass: Pass = "330:70:1M".parse().unwrap();
        let heard = |chunk: usize| {
            let mut flight = Flight::new(pass, 2.0, 50.0);
            let each = |_| {
                let mut samples = vec![Complex32::ONE; chunk];
                flight.process(&mut samples);
                samples
            };
            (0..60_000 / chunk).flat_map(each).collect::<Vec<_>>()
        };
        let samples = heard(1000);
        assert!(samples == heard(3));
        for time_s in [10.0, 200.0, 400.0] {
            let [a, b] = [0, 1].map(|next| samples[(100.0 * time_s) as usize + next]);
            assert!((20.0 * f64::from(a.norm()).log10() - pass.gain_db(time_s)).abs() < 0.05);
            assert!((100.0 * f64::from((b / a).arg()) / TAU - pass.doppler_hz(time_s)).abs() < 0.1);
        }
        assert_eq!(samples[56_000], Complex32::ZERO);
    }
}
