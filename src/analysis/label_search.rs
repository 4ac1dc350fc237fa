//! Labels that raise the GMI, by simulated annealing over swaps.
//!
//! With f₁ and f₀ the received densities of the points whose bit k is 1 and 0, the labels change
//! the GMI only through
//!
//! ```text
//! Σₖ ∫ f₀·ln f₀ + f₁·ln f₁
//! ```
//!
//! The integral is a sum over a coarse grid, and a swap changes it only on the tiles near its two
//! points. The search starts from the given labels, and from Gray labels on rows and columns and on
//! rings and sectors, and keeps the best result. It gives the same labels on every platform.

use std::collections::BTreeMap;

use num_complex::Complex64;
use rand::RngExt;

use super::{gmi, mutual_information, snr, snr_db_for_rate};
use crate::Result;
use crate::constellation::{Constellation, Design};
use crate::dsp::noise::{self, Rng};
use crate::simd::{self, LANES, vectorised};

/// The grid's step, in noise RMS.
const STEP: f64 = 0.75;
/// A point's density is left out beyond this many noise RMS.
const REACH: f64 = 2.6;
/// The nodes along a tile, which fills a vector.
const SIDE: usize = LANES.isqrt();
/// Half of the swaps are tried among this many nearest points.
const NEIGHBOURS: usize = 8;
const SWAPS_A_POINT: usize = 6000;
const MOST_SWAPS: usize = 1_000_000;
const STAGES: usize = 50;
/// The first and last temperature, in nats over the number of points. On spirals of 64 and 256
/// points the labels freeze between these two.
const HOT: f64 = 0.35;
const COLD: f64 = 0.05;
/// The SNRs between which labels make a difference.
const SNRS_DB: std::ops::RangeInclusive<f64> = -10.0..=50.0;

type Tile = [f32; LANES];

/// One point's density on one tile.
struct Patch {
    tile: usize,
    density: Tile,
}

/// The points on the grid.
struct Field {
    bits: usize,
    /// For each point, by rising tile.
    patches: Vec<Vec<Patch>>,
    totals: Vec<Tile>,
    neighbours: Vec<Vec<usize>>,
}

/// For one bit on one tile: f₁, and the sum that is to be raised.
#[derive(Clone, Copy, Default)]
struct Cell {
    ones: Tile,
    merit: f32,
}

impl Cell {
    #[inline(always)]
    fn new(ones: Tile, total: &Tile) -> Self {
        let mut terms = [0.0; LANES];
        for i in 0..LANES {
            let one = simd::max(ones[i], 1e-20);
            let zero = simd::max(total[i] - ones[i], 1e-20);
            terms[i] = one * simd::ln(one) + zero * simd::ln(zero);
        }
        Self { ones, merit: simd::fold::<1>(terms, |a, b| a + b)[0] }
    }
}

/// The design with labels that are searched for the highest GMI at this Es/N0.
pub fn with_searched_labels(design: &Design, snr_db: f64, seed: u64) -> Design {
    let constellation = search_labels(design.constellation(), snr_db, seed);
    design.with_searched_order(constellation, &format!("at {snr_db:.2} dB with seed {seed}"))
}

/// The Es/N0 to search at for a rate: a little above where the mutual information reaches it.
pub fn label_snr_db(constellation: &Constellation, rate_bits: Option<f64>) -> Result<f64> {
    let usual_bits = 2.0 / 3.0 * mutual_information(constellation, *SNRS_DB.end());
    let snr_db = snr_db_for_rate(constellation, rate_bits.unwrap_or(usual_bits))?;
    Ok((10.0 * snr_db).round() / 10.0 + 1.0)
}

/// The same points in the order of the best labels that were found.
pub fn search_labels(constellation: &Constellation, snr_db: f64, seed: u64) -> Constellation {
    let snr_db = snr_db.clamp(*SNRS_DB.start(), *SNRS_DB.end());
    let field = Field::new(constellation, snr_db);
    let mut found = vec![constellation.clone()];
    found.extend(constellation.with_gray_labels());
    for (labels, stream) in starts(constellation.points()).into_iter().zip(0..) {
        let labels = vectorised!(field.anneal(labels, &mut noise::seeded(seed, stream)));
        found.push(constellation.with_labels(&labels));
    }
    // The first of equals wins, so that Gray labels stay unless others are really better.
    let merit = |labelled: &Constellation| -(1e5 * gmi(labelled, snr_db)).round() as i64;
    found.into_iter().min_by_key(merit).unwrap_or_else(|| constellation.clone())
}

/// Each point's label, for each start.
fn starts(points: &[Complex64]) -> Vec<Vec<usize>> {
    let mut starts = vec![(0..points.len()).collect()];
    if points.len().is_power_of_two() {
        let bits = points.len().ilog2();
        let angle = |x: Complex64| libm::atan2(x.im, x.re);
        starts.push(gray_grid(points, bits / 2, |x| x.re, |x| x.im));
        for ring_bits in [(bits / 2).saturating_sub(1), bits / 2] {
            starts.push(gray_grid(points, ring_bits, |x| x.norm_sqr(), angle));
        }
    }
    starts
}

/// Cuts the points into equal groups along `outer`, and counts those and each one's points along
/// `inner` in Gray code.
fn gray_grid(
    points: &[Complex64],
    outer_bits: u32,
    outer: fn(Complex64) -> f64,
    inner: fn(Complex64) -> f64,
) -> Vec<usize> {
    let gray = |place: usize| place ^ place >> 1;
    let size = points.len() >> outer_bits;
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| outer(points[a]).total_cmp(&outer(points[b])));
    let mut labels = vec![0; points.len()];
    for (group, members) in order.chunks_mut(size).enumerate() {
        members.sort_by(|&a, &b| inner(points[a]).total_cmp(&inner(points[b])));
        for (place, &point) in members.iter().enumerate() {
            labels[point] = gray(group) * size + gray(place);
        }
    }
    labels
}

impl Field {
    fn new(constellation: &Constellation, snr_db: f64) -> Self {
        let points = constellation.points();
        let mut numbers = BTreeMap::new();
        let mut totals: Vec<Tile> = Vec::new();
        let tiles = |at: f64| {
            let tile = |edge: f64| (edge / STEP / SIDE as f64).floor() as i64;
            tile(at - REACH + STEP)..=tile(at + REACH)
        };
        let patches = points.iter().zip(constellation.pmf()).map(|(x, p)| {
            let x = x * snr(snr_db).sqrt();
            // Scaled so that the merit is in nats over the number of points.
            let mass = p * points.len() as f64 * STEP * STEP / std::f64::consts::PI;
            let mut own = Vec::new();
            for (column, row) in tiles(x.re).flat_map(|re| tiles(x.im).map(move |im| (re, im))) {
                let node = |tile: i64, at: usize| (tile * SIDE as i64 + at as i64) as f64 * STEP;
                let density: Tile = std::array::from_fn(|i| {
                    let y = Complex64::new(node(column, i % SIDE), node(row, i / SIDE));
                    (mass * libm::exp(-(y - x).norm_sqr())).max(1e-20) as f32
                });
                let tile = *numbers.entry([column, row]).or_insert(totals.len());
                totals.resize(numbers.len(), [0.0; LANES]);
                totals[tile].iter_mut().zip(density).for_each(|(total, own)| *total += own);
                own.push(Patch { tile, density });
            }
            own.sort_by_key(|patch| patch.tile);
            own
        });
        let patches = patches.collect();
        let nearest = |point: usize| {
            let mut others: Vec<usize> = (0..points.len()).filter(|&at| at != point).collect();
            others
                .sort_by_cached_key(|&other| (points[other] - points[point]).norm_sqr().to_bits());
            others[..NEIGHBOURS.min(others.len())].to_vec()
        };
        let bits = points.len().next_power_of_two().ilog2() as usize;
        Self { bits, patches, totals, neighbours: (0..points.len()).map(nearest).collect() }
    }

    /// Tile after tile, a cell for each bit.
    fn cells(&self, labels: &[usize]) -> Vec<Cell> {
        let mut ones = vec![[0.0; LANES]; self.totals.len() * self.bits];
        for (patches, label) in self.patches.iter().zip(labels) {
            for bit in (0..self.bits).filter(|bit| label >> bit & 1 == 1) {
                for patch in patches {
                    let sums = &mut ones[patch.tile * self.bits + bit];
                    sums.iter_mut().zip(patch.density).for_each(|(sum, own)| *sum += own);
                }
            }
        }
        let cell = |(at, ones)| Cell::new(ones, &self.totals[at / self.bits]);
        ones.into_iter().enumerate().map(cell).collect()
    }

    #[inline(always)]
    fn anneal(&self, mut labels: Vec<usize>, rng: &mut Rng) -> Vec<usize> {
        let size = labels.len();
        let mut holders = vec![0; size];
        labels.iter().enumerate().for_each(|(point, &label)| holders[label] = point);
        let swaps = (SWAPS_A_POINT * size).min(MOST_SWAPS);
        // With few swaps for each point, heat would only melt the start.
        let hot = HOT * (swaps as f64 / (SWAPS_A_POINT * size) as f64).sqrt();
        let mut differences = Vec::new();
        let mut changes = Vec::new();
        for stage in 0..=STAGES {
            let cooled = hot * libm::pow(COLD / hot, stage as f64 / STAGES as f64);
            let temperature = if stage < STAGES { cooled as f32 } else { 0.0 };
            // Made anew, so that rounding errors do not pile up.
            let mut cells = self.cells(&labels);
            for _ in 0..swaps / STAGES {
                let a = rng.random_range(0..size);
                let near = self.neighbours[a][rng.random_range(0..self.neighbours[a].len())];
                // Else a takes a label that is one bit from a neighbour's.
                let beside = holders.get(labels[near] ^ 1 << rng.random_range(0..self.bits));
                let b = if rng.random() { near } else { beside.copied().unwrap_or(near) };
                self.subtract(a, b, &mut differences);
                changes.clear();
                let mut gain = 0.0;
                for bit in (0..self.bits).filter(|bit| (labels[a] ^ labels[b]) >> bit & 1 == 1) {
                    let sign = if labels[b] >> bit & 1 == 1 { 1.0 } else { -1.0 };
                    for Patch { tile, density } in &differences {
                        let at = tile * self.bits + bit;
                        let mut ones = cells[at].ones;
                        for i in 0..LANES {
                            ones[i] += sign * density[i];
                        }
                        let cell = Cell::new(ones, &self.totals[*tile]);
                        gain += cell.merit - cells[at].merit;
                        changes.push((at, cell));
                    }
                }
                if gain > temperature * simd::ln(1.0 - rng.random::<f32>()) {
                    changes.iter().for_each(|&(at, cell)| cells[at] = cell);
                    holders.swap(labels[a], labels[b]);
                    labels.swap(a, b);
                }
            }
        }
        labels
    }

    /// Writes point a's density less point b's.
    #[inline(always)]
    fn subtract(&self, a: usize, b: usize, differences: &mut Vec<Patch>) {
        differences.clear();
        let mut others = self.patches[b].iter().peekable();
        let negated =
            |patch: &Patch| Patch { tile: patch.tile, density: patch.density.map(|x| -x) };
        for &Patch { tile, mut density } in &self.patches[a] {
            while let Some(other) = others.next_if(|other| other.tile < tile) {
                differences.push(negated(other));
            }
            if let Some(other) = others.next_if(|other| other.tile == tile) {
                density.iter_mut().zip(other.density).for_each(|(own, other)| *own -= other);
            }
            differences.push(Patch { tile, density });
        }
        differences.extend(others.map(negated));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searched_labels_bring_spirals_within_a_decibel_of_gray_qam() {
        for (made, snr_db) in
            [(Constellation::high_rate_bell(64), 13.1), (Constellation::disc(64), 13.65)]
        {
            let spiral = made.unwrap();
            let searched = search_labels(&spiral, snr_db, 1);
            assert!(gmi(&spiral, snr_db) < 3.3 && gmi(&searched, snr_db) > 4.0);
            assert!(spiral.points().iter().all(|x| searched.points().contains(x)));
        }
    }

    #[test]
    fn the_seed_decides_and_gray_qam_stays() {
        let bell = Constellation::probabilistic_bell(11, 3.0).unwrap();
        assert_eq!(search_labels(&bell, 8.0, 5), search_labels(&bell, 8.0, 5));
        let qam = Constellation::qam(16).unwrap();
        assert_eq!(search_labels(&qam, 9.0, 1), qam.with_gray_labels().unwrap());
    }
}
