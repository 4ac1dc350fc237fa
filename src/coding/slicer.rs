//! Guesses all the upper levels at once, for a signal well above threshold.
//!
//! Once the noisy levels are decoded, the points that remain lie so far apart that the nearest is
//! nearly always right. Each level's own checks still decide whether its guess is kept. Where
//! the code corrects a guess, only those symbols are guessed again.

use num_complex::Complex32;

use super::Codec;
use super::grid::{BATCH, Grid};
use crate::dsp::{Planar, from_db};
use crate::simd::vectorised;

/// A level is nearly clean if fewer than one bit in this many is frozen.
const CLEAN: usize = 128;
/// With fewer than one in this many, it often is in a strong frame.
const OFTEN_CLEAN: usize = 32;

/// The likeliest label at each node, for each value of the known label bits.
pub struct Slicer {
    grid: Grid,
    labels: Vec<i32>,
    points: Vec<Complex32>,
    /// −N0·ln p for each point, which adds to its squared distance.
    penalties: Vec<f32>,
}

impl Codec {
    /// The lowest level from which guessing pays, if there is one.
    pub(super) fn first_clean_level(&self) -> Option<usize> {
        let first = 1 + self
            .levels
            .iter()
            .rposition(|level| level.frozen_bits() >= self.symbols / CLEAN)?;
        (first + 1 < self.levels.len()).then_some(first)
    }

    /// The level after that, if more than one remains.
    pub(super) fn surely_clean_level(&self) -> Option<usize> {
        Some(self.first_clean_level()? + 1).filter(|level| level + 1 < self.levels.len())
    }

    /// The level before the first clean one, if a guess from there is worth a try.
    pub(super) fn often_clean_level(&self) -> Option<usize> {
        let level = self.first_clean_level()? - 1;
        (level > 0 && self.levels[level].frozen_bits() < self.symbols / OFTEN_CLEAN)
            .then_some(level)
    }

    /// The slicer for symbols whose levels below this one are known.
    pub(super) fn slicer(&self, level: usize) -> &Slicer {
        self.slicers[level % self.slicers.len()].get_or_init(|| Slicer::new(self, level))
    }
}

impl Slicer {
    fn new(codec: &Codec, known_bits: usize) -> Self {
        let noise_power = from_db(-codec.design_snr_db);
        let pmf = codec.constellation.pmf();
        let grid = Grid::new(&codec.constellation, noise_power, known_bits);
        let places: Vec<f32> = (0..grid.side).map(|node| grid.coordinate(node)).collect();
        let mut labels = vec![0; grid.nodes() << known_bits];
        let mut costs = vec![0.0; grid.side];
        let penalties: Vec<f32> = pmf.iter().map(|p| (-noise_power * p.ln()) as f32).collect();
        vectorised!(for (row, best) in labels.chunks_exact_mut(grid.side).enumerate() {
            costs.fill(f32::INFINITY);
            for label in (row / grid.side..pmf.len()).step_by(1 << known_bits) {
                let point = codec.points[label];
                let base = (places[row % grid.side] - point.im).powi(2) + penalties[label];
                for ((best, least), place) in best.iter_mut().zip(&mut costs).zip(&places) {
                    let cost = base + (place - point.re).powi(2);
                    *best ^= (*best ^ label as i32) & -i32::from(cost < *least);
                    *least = least.min(cost);
                }
            }
        });
        Self { grid, labels, points: codec.points[..pmf.len()].to_vec(), penalties }
    }

    /// The likeliest label of one symbol whose lowest `known_bits` are `coset`.
    pub fn likeliest(&self, symbol: Complex32, coset: u16, known_bits: usize) -> u16 {
        let cost = |label: usize| (symbol - self.points[label]).norm_sqr() + self.penalties[label];
        let labels = (usize::from(coset)..self.points.len()).step_by(1 << known_bits);
        labels.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).map_or(coset, |label| label as u16)
    }

    /// Writes whole labels for a multiple of 64 symbols whose lower label bits are `cosets`.
    pub fn guess(&self, symbols: &Planar, cosets: &[u16], labels: &mut Vec<u16>) {
        labels.resize(cosets.len(), 0);
        let symbols = symbols.re.as_chunks::<BATCH>().0.iter().zip(symbols.im.as_chunks().0);
        let batches =
            labels.as_chunks_mut::<BATCH>().0.iter_mut().zip(cosets.as_chunks().0).zip(symbols);
        vectorised!(for ((labels, cosets), (re, im)) in batches {
            let found = self.grid.look_up(&self.labels, re, im, cosets).0;
            labels.iter_mut().zip(found).for_each(|(label, found)| *label = found as u16);
        });
    }
}
