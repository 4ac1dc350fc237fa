//! A recording as noise: it plays in a loop, from a start that the seed draws.
//!
//! If its sample rate and the symbol rate are known, it is resampled, and only the part in the
//! simulated band is heard. Otherwise each of its samples is one of the simulation's.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex32;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Impairments, Signal};
use crate::Result;
use crate::dsp::noise::Rng;
use crate::dsp::{Resampler, from_db};
use crate::error::require;

const LEAST_SAMPLES: usize = 1024;
const PIECE_SAMPLES: usize = 1024;
/// The most recorded samples for one simulated sample.
const MAX_STEP: f64 = 1000.0;

/// A recording that is added to the signal.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoiseRecording {
    name: String,
    /// Stored settings hold this in place of the samples.
    checksum: u64,
    sample_rate_hz: Option<f64>,
    /// At unit power about their mean.
    #[serde(skip)]
    samples: Arc<[Complex32]>,
}

impl NoiseRecording {
    /// Reads up to 2²⁴ samples of a recording, or of a table of I and Q.
    #[cfg(feature = "host")]
    pub fn load(path: &std::path::Path) -> Result<Self> {
        const MAX_SAMPLES: usize = 1 << 24;
        let recorded = super::table::Recorded::load(path, MAX_SAMPLES)?;
        if recorded.is_cut {
            tracing::warn!("only the first {MAX_SAMPLES} samples of {} are used", path.display());
        }
        Self::new(&super::table::name(path), recorded.samples, recorded.sample_rate_hz)
    }

    /// Takes 1024 or more samples, at any level.
    pub fn new(name: &str, samples: Vec<Complex32>, sample_rate_hz: Option<f64>) -> Result<Self> {
        let count = samples.len() as f64;
        let wide = || samples.iter().map(|x| num_complex::Complex64::new(x.re.into(), x.im.into()));
        let mean = wide().sum::<num_complex::Complex64>() / count;
        let power = wide().map(|x| (x - mean).norm_sqr()).sum::<f64>() / count;
        require!(
            samples.len() >= LEAST_SAMPLES && (1e-30..1e30).contains(&power),
            "{name} is too short or too still to serve as noise; give {LEAST_SAMPLES} or more \
             samples that vary"
        );
        let mut digest = crate::bits::Crc64::new();
        digest.write(bytemuck::cast_slice(&samples));
        let scale = power.sqrt().recip() as f32;
        let samples = samples.iter().map(|x| x * scale).collect();
        Ok(Self { name: name.into(), checksum: digest.sum64(), sample_rate_hz, samples })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }
}

impl PartialEq for NoiseRecording {
    fn eq(&self, other: &Self) -> bool {
        self.checksum == other.checksum && self.sample_rate_hz == other.sample_rate_hz
    }
}

impl fmt::Debug for NoiseRecording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NoiseRecording({:?})", self.name)
    }
}

struct Playing {
    recording: NoiseRecording,
    /// Recorded samples for each simulated one.
    step: f64,
    resampler: Option<Resampler>,
    next: usize,
    ready: Vec<Complex32>,
}

pub struct RecordedNoise {
    /// As a share of the recording.
    start: f64,
    playing: Option<Playing>,
    gain: f32,
}

impl RecordedNoise {
    pub fn new(mut rng: Rng) -> Self {
        Self { start: rng.random(), playing: None, gain: 0.0 }
    }

    pub fn set(&mut self, impairments: &Impairments, signal: Signal) -> Result<()> {
        let Some(recording) = &impairments.noise_recording else {
            self.playing = None;
            return Ok(());
        };
        let name = &recording.name;
        require!(
            !recording.samples.is_empty(),
            "these settings lack the samples of {name}; load it"
        );
        let symbols = recording.sample_rate_hz.zip(impairments.symbol_rate_hz);
        let sps = symbols.map_or(signal.samples_per_symbol, |(own, symbols)| own / symbols);
        let step = sps / signal.samples_per_symbol;
        require!(
            step == 1.0 || sps >= 1.5 && step <= MAX_STEP,
            "{name} has {sps:.3} samples a symbol; choose a symbol rate at which it has 1.5 to {}",
            MAX_STEP * signal.samples_per_symbol
        );
        let power = match impairments.noise_level_db {
            Some(db) => signal.power * from_db(db),
            // The mean density over its band is then N0.
            None => signal.noise_power(impairments) * step,
        };
        self.gain = power.sqrt() as f32;
        self.playing.take_if(|playing| playing.recording != *recording || playing.step != step);
        self.playing.get_or_insert_with(|| Playing {
            recording: recording.clone(),
            step,
            resampler: (step != 1.0).then(|| Resampler::band_limited(step, 12.0)),
            next: (self.start * recording.samples.len() as f64) as usize,
            ready: Vec::new(),
        });
        Ok(())
    }

    pub fn process(&mut self, samples: &mut [Complex32]) {
        let Some(Playing { recording, resampler, next, ready, .. }) = &mut self.playing else {
            return;
        };
        while ready.len() < samples.len() {
            let rest = &recording.samples[*next..];
            let piece = &rest[..rest.len().min(PIECE_SAMPLES)];
            match resampler {
                Some(resampler) => resampler.process(piece, ready),
                None => ready.extend(piece),
            }
            *next = (*next + piece.len()) % recording.samples.len();
        }
        let noise = ready.drain(..samples.len());
        samples.iter_mut().zip(noise).for_each(|(x, noise)| *x += noise * self.gain);
    }
}

#[cfg(test)]
mod tests {
    use super::NoiseRecording;
    use crate::channel::tests::*;

    #[test]
    fn a_white_recording_gives_the_es_n0_at_any_sample_rate() {
        for sample_rate_hz in [None, Some(4e6), Some(19.2e6)] {
            let noise = run(&[Complex32::ZERO; 20_000], |i| {
                let loud = gaussian(50_000).iter().map(|x| x * 30.0).collect();
                i.noise_recording = NoiseRecording::new("white", loud, sample_rate_hz).ok();
                i.symbol_rate_hz = Some(1e6);
                i.snr_db = Some(10.0);
            });
            let power = mean(noise.iter().map(|x| x.norm_sqr()));
            assert!((power / (SPS / 10.0) - 1.0).abs() < 0.07, "{sample_rate_hz:?}: {power}");
        }
    }

    #[test]
    fn a_recorded_carrier_keeps_its_frequency_in_hertz_and_gets_its_level() {
        let heard = run(&[Complex32::ZERO; 20_000], |i| {
            i.noise_recording = NoiseRecording::new("tone", tone(0.03, 5000), Some(10e6)).ok();
            i.symbol_rate_hz = Some(1e6);
            i.noise_level_db = Some(-20.0);
        });
        assert!((line(&heard, 0.3 / SPS) - 0.1).abs() < 1e-3);
    }
}
