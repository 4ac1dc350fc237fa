//! Adds up the copies of a frame that each failed: Chase combining.
//!
//! Copies carry the same symbols x, so a failed frame needs no name. With noise powers N and N′, its
//! symbols correlate with a twin's by ρ = 1/√((1 + N)(1 + N′)), and with no other frame's. The sum
//!
//! ```text
//! y = Σ (yᵢ/Nᵢ) / Σ (1/Nᵢ)
//! ```
//!
//! is x in noise of the power 1/Σ(1/Nᵢ), which is maximal-ratio combining. The sums wait as bytes,
//! whose rounding lies 38 dB below their power.

use std::collections::VecDeque;

use super::effort::HOPELESS_DB;
use super::{Reception, RxSettings};
use crate::coding::{Decoder, Decoding, Effort};
use crate::dsp::{Planar, to_db};
use crate::frame::header::ModeId;
use crate::frame::{Kind, Packet};
use crate::simd::vectorised;

/// 512 normal frames.
const MOST_BYTES: usize = 16 << 20;
/// A full store takes only one frame in this many. Otherwise, in a transfer that is larger than it,
/// each frame would be pushed out before its twin came.
const INTAKE_PERIOD: u64 = 4;
/// The RMS magnitude of a stored symbol.
const SCALE: f32 = 32.0;
/// So many symbols are compared that a twin stands this many standard deviations out. Half of
/// that counts as a match.
const TWIN_DEVIATIONS: f32 = 14.0;
const LEAST_DEVIATIONS: f32 = 6.0;
/// With fewer, the sum of their products would not be Gaussian.
const LEAST_COMPARED: usize = 256;

/// One or more copies of a frame.
struct Sum {
    mode: ModeId,
    /// The real and imaginary part of each symbol.
    parts: Vec<i8>,
    /// What turns those into symbols.
    unit: f32,
    noise_power: f32,
    copies: usize,
}

/// Takes the frames in their order.
#[derive(Default)]
pub(crate) struct Combiner {
    /// Oldest first.
    sums: VecDeque<Sum>,
    bytes: usize,
    offered: u64,
    decoder: Decoder,
}

impl Sum {
    fn new(mode: ModeId, symbols: &Planar, noise_power: f32, copies: usize) -> Self {
        let unit = (symbols.energy(0..symbols.len()) / symbols.len() as f32).sqrt() / SCALE;
        let byte = |x: f32| (x / unit + 0.5f32.copysign(x)) as i8;
        let mut parts = vec![0; 2 * symbols.len()];
        vectorised!(for (pair, (re, im)) in
            parts.as_chunks_mut().0.iter_mut().zip(symbols.re.iter().zip(&symbols.im))
        {
            *pair = [byte(*re), byte(*im)];
        });
        Self { mode, parts, unit, noise_power, copies }
    }

    fn is_twin_of(&self, other: &Self) -> bool {
        let expected = 1.0 / ((1.0 + self.noise_power) * (1.0 + other.noise_power)).sqrt();
        let wanted = (TWIN_DEVIATIONS / expected).powi(2) as usize;
        let len = wanted.max(2 * LEAST_COMPARED).min(self.parts.len());
        let pairs = self.parts[..len].iter().zip(&other.parts);
        let sum: i32 = vectorised!(pairs.map(|(&a, &b)| i32::from(a) * i32::from(b)).sum());
        let correlation = sum as f32 / (len as f32 * SCALE * SCALE / 2.0);
        correlation > (0.5 * expected).max(LEAST_DEVIATIONS / (len as f32).sqrt())
    }

    /// Adds itself to symbols with this noise power, and returns the new one.
    fn add_to(&self, symbols: &mut Planar, noise_power: f32) -> f32 {
        let share = noise_power / (noise_power + self.noise_power);
        for (k, &[re, im]) in self.parts.as_chunks().0.iter().enumerate() {
            symbols.re[k] += share * (f32::from(re) * self.unit - symbols.re[k]);
            symbols.im[k] += share * (f32::from(im) * self.unit - symbols.im[k]);
        }
        share * self.noise_power
    }
}

impl Combiner {
    /// Decodes a failed frame with its earlier copies if it can, and else keeps it for later ones.
    pub fn process(&mut self, mut frame: Reception, settings: &RxSettings) -> Reception {
        // A measurement is of single frames.
        let is_measured = settings.counts_bit_errors || settings.keeps_samples;
        let noise_power = frame.powers.error as f32;
        if frame.decoding.passed || frame.arrival.is_cut || is_measured || !noise_power.is_normal()
        {
            return frame;
        }
        let mode = frame.arrival.mode.clone();
        let new = Sum::new(mode.id(), &frame.symbols, noise_power, 1);
        let twin = self.sums.iter().position(|sum| sum.mode == new.mode && sum.is_twin_of(&new));
        let Some(twin) = twin.and_then(|at| self.sums.remove(at)) else {
            self.offer(new);
            return frame;
        };
        self.bytes -= twin.parts.len();
        let mut symbols = frame.symbols.clone();
        let noise_power = twin.add_to(&mut symbols, noise_power);
        let codec = mode.codec();
        if -to_db(noise_power.into()) > codec.design_snr_db() - HOPELESS_DB {
            let mut decoding = Decoding::new(codec);
            let effort = Effort { list: settings.list, to_the_end: false };
            self.decoder.finish(codec, &symbols, effort, &mut decoding);
            let packet =
                decoding.passed.then(|| Packet::open(&decoding.unshape(codec), mode.air()));
            if let Some(packet) = packet.flatten() {
                // The test pattern repeats itself, but is there to show what gets lost.
                if packet.kind != Kind::Pattern {
                    frame.decoding = decoding;
                    frame.copies = twin.copies + 1;
                }
                return frame;
            }
        }
        self.keep(Sum::new(mode.id(), &symbols, noise_power, twin.copies + 1));
        frame
    }

    fn offer(&mut self, sum: Sum) {
        self.offered += 1;
        if self.bytes + sum.parts.len() <= MOST_BYTES || self.offered.is_multiple_of(INTAKE_PERIOD)
        {
            self.keep(sum);
        }
    }

    fn keep(&mut self, sum: Sum) {
        self.bytes += sum.parts.len();
        self.sums.push_back(sum);
        while self.bytes > MOST_BYTES {
            self.bytes -= self.sums.pop_front().map_or(0, |oldest| oldest.parts.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{from_db, noise};
    use crate::frame::{FrameLength, Mode};

    fn heard(frame: u64, copy: u64, snr_db: f64) -> Planar {
        let mut rng = noise::seeded(frame, 0);
        let mut symbols: Vec<_> = (0..16384).map(|_| noise::gaussian(&mut rng)).collect();
        noise::add(&mut symbols, from_db(-snr_db), &mut noise::seeded(frame, 1 + copy));
        Planar::from_samples(&symbols)
    }

    fn sum(frame: u64, copy: u64, snr_db: f64) -> Sum {
        let mode = Mode::named("pb-1", FrameLength::Normal).unwrap().id();
        Sum::new(mode, &heard(frame, copy, snr_db), from_db(-snr_db) as f32, 1)
    }

    #[test]
    fn twins_are_known_from_minus_12_db_up_and_their_snrs_add() {
        for snr_db in [-12.0, 0.0, 22.0] {
            let first = sum(0, 0, snr_db);
            assert!(first.is_twin_of(&sum(0, 1, snr_db)), "{snr_db}");
            assert!((1..20).all(|other| !first.is_twin_of(&sum(other, 0, snr_db))), "{snr_db}");

            let mut symbols = heard(0, 1, snr_db + 3.0);
            let claimed = first.add_to(&mut symbols, from_db(-snr_db - 3.0) as f32);
            let error = symbols.minus(&heard(0, 0, 200.0)).energy(0..16384) / 16384.0;
            let expected = 1.0 / (from_db(snr_db) + from_db(snr_db + 3.0)) as f32;
            assert!(
                (error / expected - 1.0).abs() < 0.03 && (claimed / expected - 1.0).abs() < 1e-3
            );
        }
    }

    #[test]
    fn the_store_is_bounded_and_keeps_some_of_a_transfer_that_is_larger() {
        let mut combiner = Combiner::default();
        let mode = sum(0, 0, 0.0).mode;
        for copies in 0..1500 {
            combiner.offer(Sum {
                mode,
                parts: vec![0; 1 << 15],
                unit: 1.0,
                noise_power: 1.0,
                copies,
            });
        }
        assert_eq!(combiner.sums.iter().map(|sum| sum.parts.len()).sum::<usize>(), MOST_BYTES);
        assert!(combiner.sums[0].copies < 300);
    }
}
