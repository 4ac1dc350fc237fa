//! Carrier sense: whether anything is being sent in the link's band.
//!
//! About once a millisecond a short periodogram gives the power P in the band and the power Q just
//! beside it. The floor of each is its 5th percentile over the last 8 s. There is a signal if P is
//! 5 dB above its floor, and has risen 4 dB more than Q has. So a change in the noise or the gain
//! is no signal, and one that never stops becomes part of the floor.

use std::collections::VecDeque;

use num_complex::Complex32;

use crate::dsp::Periodogram;
use crate::frame::Waveform;

const SEGMENTS: usize = 4;
const BINS_PER_SYMBOL_RATE: f64 = 32.0;
const LEAST_BLOCK_SYMBOLS: f64 = 1024.0;
const LEAST_BLOCK_S: f64 = 0.001;
const MEMORY_S: f64 = 8.0;
/// The floors are found again after this many blocks.
const FLOOR_PERIOD: usize = 32;
/// In noise P deviates by 12%, and its floor lies 20% below its mean. So this is 12 deviations up,
/// and is reached at an Es/N0 of about 2 dB.
const LEAST_RISE: f64 = 3.2;
const LEAST_CONTRAST: f64 = 2.5;
/// Stands in for the noise of a signal that has none.
const LEAST_POWER: f64 = 1e-20;

/// A power's recent values.
#[derive(Default)]
struct Floor {
    recent: VecDeque<f64>,
    level: f64,
    blocks: usize,
}

pub struct CarrierSense {
    periodogram: Periodogram,
    /// For each bin from the lowest frequency up, its distance from the signal in symbol rates.
    distances: Vec<f64>,
    /// Where the band beside the signal begins.
    edge: f64,
    block_len: usize,
    memory_blocks: usize,
    /// The start of the present block, and how much of the block has passed.
    held: Vec<Complex32>,
    passed: usize,
    inside: Floor,
    beside: Floor,
}

impl Floor {
    /// Adds a power, and returns it as a multiple of the floor.
    fn rise(&mut self, power: f64, memory_blocks: usize) -> f64 {
        let power = power.max(LEAST_POWER);
        self.recent.truncate(memory_blocks - 1);
        self.recent.push_front(power);
        if self.blocks < FLOOR_PERIOD || self.blocks.is_multiple_of(FLOOR_PERIOD) {
            let mut powers = Vec::from(self.recent.clone());
            self.level = *powers.select_nth_unstable_by(self.recent.len() / 20, f64::total_cmp).1;
        }
        self.blocks += 1;
        power / self.level
    }
}

impl CarrierSense {
    pub fn new(Waveform { sps, rolloff, shift }: Waveform, symbol_rate_hz: f64) -> Self {
        let bins = ((BINS_PER_SYMBOL_RATE * sps) as usize).next_power_of_two();
        let distance = |bin: usize| {
            let offset = (bin as f64 / bins as f64 - 0.5) * sps - shift;
            (offset - sps * (offset / sps).round()).abs()
        };
        let block_symbols = LEAST_BLOCK_SYMBOLS.max(LEAST_BLOCK_S * symbol_rate_hz);
        Self {
            periodogram: Periodogram::new(bins),
            distances: (0..bins).map(distance).collect(),
            edge: 0.55 + rolloff / 2.0,
            block_len: (block_symbols * sps) as usize,
            memory_blocks: ((MEMORY_S * symbol_rate_hz / block_symbols) as usize).max(FLOOR_PERIOD),
            held: Vec::new(),
            passed: 0,
            inside: Floor::default(),
            beside: Floor::default(),
        }
    }

    /// Whether any block that is measured within these samples holds a signal.
    pub fn process(&mut self, mut samples: &[Complex32]) -> bool {
        let measured_len = SEGMENTS * self.distances.len();
        let mut has_signal = false;
        while !samples.is_empty() {
            let is_measured = self.passed < measured_len;
            let until = if is_measured { measured_len } else { self.block_len };
            let (piece, rest) = samples.split_at(samples.len().min(until - self.passed));
            samples = rest;
            self.passed = (self.passed + piece.len()) % self.block_len;
            if is_measured {
                self.held.extend_from_slice(piece);
                has_signal |= self.held.len() == measured_len && self.measure();
            }
        }
        has_signal
    }

    fn measure(&mut self) -> bool {
        let mut inside = 0.0;
        let mut beside = 0.0;
        for segment in self.held.chunks(self.distances.len()) {
            for (power, &distance) in self.periodogram.powers(segment).zip(&self.distances) {
                if distance <= 0.5 {
                    inside += f64::from(power);
                } else if (self.edge..=1.0).contains(&distance) {
                    beside += f64::from(power);
                }
            }
        }
        self.held.clear();
        let rise = self.inside.rise(inside, self.memory_blocks);
        let rise_beside = self.beside.rise(beside, self.memory_blocks);
        rise > LEAST_RISE && rise > LEAST_CONTRAST * rise_beside
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::dsp::{from_db, phasor};
    use crate::frame::{Feed, FrameLength, Mode};
    use crate::phy::{Transmitter, TxSettings};

    #[test]
    fn frames_and_carriers_in_the_band_are_sensed_and_nothing_else() {
        for (sps, shift) in [(2.0, 0.0), (8.0, 0.825)] {
            let mut settings = TxSettings::new(Mode::named("pb-2", FrameLength::Normal).unwrap());
            settings.waveform = Waveform { sps, shift, rolloff: 0.25 };
            settings.power = Some(1.0);
            let mut frame = Vec::new();
            Transmitter::new(&settings).unwrap().process(Feed::Pattern, &mut frame);
            let tone = |offset: f64| -> Vec<_> {
                (0..frame.len()).map(|n| phasor((shift + offset) / sps * n as f64)).collect()
            };
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
            let mut sense = CarrierSense::new(settings.waveform, 1e6);
            // The levels are Es/N0 over the usual noise, and the noise's own rise.
            let mut hears = |signal: &[Complex32], signal_db: f64, noise_db: f64| {
                let deviation = (sps * from_db(noise_db) / 2.0).sqrt() as f32;
                let mut draw =
                    || deviation * Distribution::<f32>::sample(&StandardNormal, &mut rng);
                let gain = from_db(signal_db).sqrt() as f32;
                let heard: Vec<_> =
                    signal.iter().map(|x| x * gain + Complex32::new(draw(), draw())).collect();
                heard.chunks(777).filter(|piece| sense.process(piece)).count()
            };
            (0..10).for_each(|_| assert_eq!(hears(&frame, -100.0, 0.0), 0));
            assert!(hears(&frame, 6.0, 0.0) >= 14 && hears(&frame, 40.0, 0.0) >= 15);
            assert!(hears(&tone(0.2), 6.0, 0.0) >= 14);
            assert_eq!(hears(&tone(0.9), 30.0, 0.0), 0);
            assert_eq!(hears(&frame, -100.0, 20.0), 0);
        }
    }
}
