//! The sender's faults, in order: clipping at full scale, its mixer's image and carrier leak,
//! y = x + a·x* + b, and compression by Rapp's model of a solid-state amplifier with smoothness 2,
//! y = x / (1 + d²)^¼, where the drive d is |x|² over the saturation power. The phase turns by
//! 2d/(1 + d) times its turn at saturation. A measured amplifier takes the place of that model.

use std::str::FromStr;

use num_complex::Complex32;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Amplifier, Impairments, Signal};
use crate::dsp::noise::Rng;
use crate::dsp::{from_db, phasor};
use crate::{Error, Result};

/// The largest magnitude that a sender can put out. As text it is `full-scale`, or a level in dB.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PeakLimit {
    /// A magnitude of 1, so that the signal's own back-off counts.
    FullScale,
    /// This far above the signal's mean power.
    #[serde(untagged)]
    AboveMeanDb(f64),
}

impl PeakLimit {
    pub(super) fn above_mean_db(self) -> Option<f64> {
        match self {
            Self::FullScale => None,
            Self::AboveMeanDb(db) => Some(db),
        }
    }

    /// The power of a sample at the limit, for a signal of this mean power.
    pub(crate) fn power(self, signal_power: f64) -> f64 {
        self.above_mean_db().map_or(1.0, |db| signal_power * from_db(db))
    }
}

impl FromStr for PeakLimit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let full_scale = text.trim().eq_ignore_ascii_case("full-scale").then_some(Self::FullScale);
        full_scale.or(crate::text::decibels(text).map(Self::AboveMeanDb)).ok_or_else(|| {
            Error::Usage(format!(
                "'{text}' is not a peak limit; give full-scale, or dB above the mean power"
            ))
        })
    }
}

pub struct Sender {
    peak_power: Option<f32>,
    image_direction: Complex32,
    image: Complex32,
    leak_direction: Complex32,
    leak: Complex32,
    saturation_power: Option<f32>,
    am_pm_rad: f32,
    measured: Option<Amplifier>,
}

impl Sender {
    pub fn new(mut rng: Rng) -> Self {
        Self {
            peak_power: None,
            image_direction: phasor(rng.random()),
            image: Complex32::ZERO,
            leak_direction: phasor(rng.random()),
            leak: Complex32::ZERO,
            saturation_power: None,
            am_pm_rad: 0.0,
            measured: None,
        }
    }

    pub fn set(&mut self, impairments: &Impairments, signal: Signal) {
        let ratio = |db: Option<f64>| db.map_or(0.0, from_db);
        self.peak_power = impairments.peak_limit.map(|limit| limit.power(signal.power) as f32);
        self.image = self.image_direction * ratio(impairments.tx_image_db).sqrt() as f32;
        self.leak =
            self.leak_direction * (signal.power * ratio(impairments.tx_leak_db)).sqrt() as f32;
        self.measured.clone_from(&impairments.amplifier);
        let as_measured = self.measured.as_ref().map(|own| own.peak_power(signal.power));
        let as_given = impairments.amplifier_backoff_db.map(|db| signal.power * from_db(db));
        self.saturation_power = as_given.or(as_measured).map(|power| power as f32);
        self.am_pm_rad = impairments.am_pm_deg.unwrap_or(0.0).to_radians() as f32;
    }

    pub fn process(&self, samples: &mut [Complex32]) {
        if let Some(peak_power) = self.peak_power {
            for x in samples.iter_mut().filter(|x| x.norm_sqr() > peak_power) {
                *x *= (peak_power / x.norm_sqr()).sqrt();
            }
        }
        if self.image != Complex32::ZERO || self.leak != Complex32::ZERO {
            samples.iter_mut().for_each(|x| *x += self.image * x.conj() + self.leak);
        }
        let Some(saturation_power) = self.saturation_power else { return };
        for x in samples {
            let drive = x.norm_sqr() / saturation_power;
            match &self.measured {
                Some(amplifier) => *x *= amplifier.gain(drive.sqrt()),
                None => *x /= (1.0 + drive * drive).sqrt().sqrt(),
            }
            if self.am_pm_rad != 0.0 {
                *x *= Complex32::cis(self.am_pm_rad * 2.0 * drive / (1.0 + drive));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::channel::tests::*;

    #[test]
    fn the_leak_and_the_image_move_with_the_carrier_offset() {
        let output = run(&tone(0.1, 1000), |i| {
            i.tx_leak_db = Some(-20.0);
            i.tx_image_db = Some(-40.0);
            i.carrier_offset = 0.02 * SPS;
        });
        for (frequency, amplitude) in [(0.12, 1.0), (0.02, 0.1), (-0.08, 0.01), (0.0, 0.0)] {
            assert!((line(&output, frequency) - amplitude).abs() < 1e-4, "{frequency}");
        }
    }

    #[test]
    fn a_peak_limit_clips_and_sets_the_noise() {
        for (limit, peak) in [("full-scale", 1.0), ("20dB", 0.5_f32)] {
            let through = |snr_db, input: &[Complex32]| {
                let peak_limit = Some(limit.parse().unwrap());
                let impairments = Impairments { peak_limit, snr_db, ..Impairments::default() };
                let mut output = Vec::new();
                Channel::new(&impairments, SPS, 0.0025, 1).unwrap().process(input, &mut output);
                output
            };
            let clipped = through(None, &[0.3, 7.0].map(|r| Complex32::from_polar(r, 1.0)));
            assert_close(&clipped, |n| Complex32::from_polar([0.3, peak][n], 1.0), 1e-6);
            let noise = through(Some(10.0), &[Complex32::ZERO; 100_000]);
            let expected = f64::from(peak * peak) * SPS / 10.0;
            assert!((mean(noise.iter().map(|x| x.norm_sqr())) / expected - 1.0).abs() < 0.02);
        }
    }

    #[test]
    fn the_phase_turns_with_the_drive() {
        let output = run(&[0.001, 1.0].map(Complex32::from), |i| {
            i.amplifier_backoff_db = Some(0.0);
            i.am_pm_deg = Some(-12.0);
        });
        assert!(output[0].arg().abs() < 1e-5 && (output[1].arg().to_degrees() + 12.0).abs() < 1e-3);
    }

    #[test]
    fn small_signals_pass_and_large_ones_saturate() {
        let saturation = 10_f32.powf(6.0 / 20.0);
        let input = [0.01, saturation, 100.0].map(|r| Complex32::from_polar(r, 1.0));
        let output = run(&input, |i| i.amplifier_backoff_db = Some(6.0));
        let expected = [0.01, saturation / 2_f32.powf(0.25), saturation];
        assert_close(&output, |n| Complex32::from_polar(expected[n], 1.0), 1e-5);
    }
}
