//! One level's LLRs, from a table for each value of the levels below it.
//!
//! The tables hold the exact LLR, prior included, at the code's design SNR. That is the SNR that
//! matters: below it nothing decodes, and above it cautious LLRs do no harm.

use super::grid::{BATCH, Grid};
use super::mixture::Mixture;
use crate::constellation::Constellation;
use crate::dsp::{Planar, from_db};
use crate::simd::vectorised;

pub struct Demapper {
    grid: Grid,
    tables: Vec<f32>,
}

/// Writes ln(f₀/f₁) at each node.
pub fn tabulate_llrs(grid: &Grid, zero: &Mixture, one: &Mixture, table: &mut [f32]) {
    zero.tabulate(grid, table, |llr, _, posterior| *llr = posterior.log_density);
    one.tabulate(grid, table, |llr, _, posterior| *llr -= posterior.log_density);
}

impl Demapper {
    pub fn new(constellation: &Constellation, level: usize, snr_db: f64) -> Self {
        let noise_power = from_db(-snr_db);
        let grid = Grid::new(constellation, noise_power, level);
        let mut tables = vec![0.0; grid.nodes() << level];
        for (coset, table) in tables.chunks_exact_mut(grid.nodes()).enumerate() {
            let [zero, one] = [0, 1].map(|bit| {
                Mixture::coset(constellation, coset | bit << level, level + 1, noise_power)
            });
            tabulate_llrs(&grid, &zero, &one, table);
        }
        Self { grid, tables }
    }

    /// The LLRs of a multiple of 64 symbols whose lower label bits are `cosets`.
    pub fn llrs(&self, symbols: &Planar, cosets: &[u16], llrs: &mut [f32]) {
        let symbols = symbols.re.as_chunks::<BATCH>().0.iter().zip(symbols.im.as_chunks().0);
        let batches = llrs.as_chunks_mut().0.iter_mut().zip(cosets.as_chunks().0).zip(symbols);
        vectorised!(for ((llrs, cosets), (re, im)) in batches {
            *llrs = self.grid.interpolate(&self.tables, re, im, cosets);
        });
    }
}
