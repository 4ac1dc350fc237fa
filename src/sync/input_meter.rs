//! The level, clipping and spectrum of everything heard, for status, plots and diagnosis.

use num_complex::Complex32;

use crate::dsp::Periodogram;

/// One block in this many gives a periodogram.
const SPECTRUM_PERIOD: u64 = 4;
/// The weight of the newest block in the recent figures.
const RECENT: f64 = 1.0 / 16.0;

#[derive(Clone)]
pub struct InputMeter {
    periodogram: Periodogram,
    sps: f64,
    blocks: u64,
    pub samples: u64,
    pub clipped_samples: u64,
    /// Σ |x|² without DC, where full scale is 1.
    pub energy: f64,
    pub recent_power: f64,
    /// The blocks in which the front end interpolated over clicks.
    pub clicked_blocks: u64,
    /// The power of the DC offset that it removes at present, where full scale is 1.
    pub dc_power: f64,
    /// The power of the receiver's IQ image that it removes at present, over the input's.
    pub image_power: f64,
    /// Power by frequency from −½ to ½ of the sample rate, at any scale.
    pub spectrum: Vec<f64>,
    pub recent_spectrum: Vec<f64>,
}

/// The strongest thing in the spectrum, in sample rates.
pub struct Occupancy {
    pub centre: f64,
    /// At half power, which for a root-raised-cosine signal is the symbol rate.
    pub width: f64,
    /// Whether the width is no more than the resolution.
    pub is_line: bool,
    /// Its power density over the floor's, which for a signal of ours is Es/N0.
    pub snr: f64,
}

impl InputMeter {
    pub fn new(sps: f64) -> Self {
        let bins = ((64.0 * sps) as usize).next_power_of_two().clamp(512, 16384);
        Self {
            periodogram: Periodogram::new(bins),
            sps,
            blocks: 0,
            samples: 0,
            clipped_samples: 0,
            energy: 0.0,
            recent_power: 0.0,
            clicked_blocks: 0,
            dc_power: 0.0,
            image_power: 0.0,
            spectrum: vec![0.0; bins],
            recent_spectrum: vec![0.0; bins],
        }
    }

    /// The time since the first sample, in symbols.
    pub fn symbols(&self) -> f64 {
        self.samples as f64 / self.sps
    }

    /// Counts a block of `len` samples, which may be left out if it is silent.
    pub(super) fn add(&mut self, block: &[Complex32], len: usize, power: f64, clipped: usize) {
        self.samples += len as u64;
        self.clipped_samples += clipped as u64;
        self.energy += power * len as f64;
        self.recent_power +=
            (power - self.recent_power) * RECENT.max(len as f64 / self.samples as f64);
        let Some(segment) = block.get(..self.spectrum.len()) else { return };
        if self.blocks < 64 || self.blocks.is_multiple_of(SPECTRUM_PERIOD) {
            let bins = self.spectrum.iter_mut().zip(&mut self.recent_spectrum);
            for ((total, recent), power) in bins.zip(self.periodogram.powers(segment)) {
                *total += f64::from(power);
                *recent += (f64::from(power) - *recent) * RECENT;
            }
        }
        self.blocks += 1;
    }

    /// What stands out from the noise floor, if anything does.
    pub fn occupancy(&self) -> Option<Occupancy> {
        const SMOOTHING: usize = 4;
        let bins: Vec<f64> =
            self.spectrum.chunks(SMOOTHING).map(|bins| bins.iter().sum()).collect();
        let mut sorted = bins.clone();
        sorted.sort_by(f64::total_cmp);
        let floor = sorted[bins.len() / 10];
        let top = sorted[bins.len() - 1];
        let periodograms = self.blocks.min(64) + self.blocks.saturating_sub(64) / SPECTRUM_PERIOD;
        if top <= floor * (1.1 + 6.0 / (periodograms.max(1) as f64).sqrt()) {
            return None;
        }
        let above = |level: f64| {
            (0..bins.len()).filter(|&i| bins[i] > (level + floor) / 2.0).collect::<Vec<_>>()
        };
        let rough = above(top);
        let level = rough.iter().map(|&i| bins[i]).sum::<f64>() / rough.len() as f64;
        let inside = above(level);
        // A mean of directions, since a signal may wrap round the band's edge.
        let turns = |i: usize| ((i * SMOOTHING) as f64 + 1.5) / self.spectrum.len() as f64 - 0.5;
        let direction: Complex32 = inside.iter().map(|&i| crate::dsp::phasor(turns(i))).sum();
        Some(Occupancy {
            centre: f64::from(direction.arg()) / std::f64::consts::TAU,
            width: inside.len() as f64 / bins.len() as f64,
            is_line: inside.len() <= 2,
            snr: level / floor - 1.0,
        })
    }
}
