//! Chooses a code's frozen sets.
//!
//! At a trial SNR, each level's reliability is evolved through the transform, and the worst
//! positions across all levels are frozen until no spare bit is left. The design SNR is the one at
//! which successive cancellation is then expected to fail as often as [`DESIGN_ERRORS`] says.

use super::entropy::{equivalent_reliability, level_entropies};
use super::{Plan, shell_pmf};
use crate::constellation::Constellation;
use crate::polar::reliability;
use crate::shaping::Matcher;

/// Wrong decisions in a frame without a list. A list mends nearly all frames at this point.
const DESIGN_ERRORS: f64 = 0.3;
/// The same for a frame with no code at all.
const UNCODED_ERRORS: f64 = 0.01;
/// A level expected to have fewer errors in a frame than this goes uncoded.
const CLEAN_ERRORS: f64 = 1e-4;
/// Decisions with a mean LLR above 128 are never wrong.
const CERTAIN: i32 = 7 * reliability::OCTAVE;
const SNR_RANGE_CENTIDB: (i32, i32) = (-1000, 7192);

/// What a code must do.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// In label order, with equal probabilities inside each shell.
    pub constellation: &'a Constellation,
    pub fair_levels: usize,
    pub symbols: usize,
    pub block_bytes: usize,
    pub coded: bool,
}

fn error_probability(reliability: i32) -> f64 {
    0.5 * libm::erfc(reliability::mean_llr(reliability).sqrt() / 2.0)
}

impl Request<'_> {
    /// The bits in a frame before any go to the code.
    pub fn raw_bits(&self) -> usize {
        let shells = shell_pmf(self.constellation, self.fair_levels);
        self.fair_levels * self.symbols
            + shells.map_or(0, |pmf| Matcher::capacity(&pmf, self.symbols))
    }

    /// The plan, unless no SNR lets the block through.
    pub fn design(&self) -> Option<Plan> {
        let spare_bits = self.raw_bits().checked_sub(8 * self.block_bytes)?;
        let rate = 8.0 * self.block_bytes as f64 / self.symbols as f64;
        let shannon = (1000.0 * libm::log10(libm::exp2(rate) - 1.0)) as i32;
        let (mut low, mut step) = (shannon.max(SNR_RANGE_CENTIDB.0), 128);
        let mut best = loop {
            match self.try_at(low + step, spare_bits) {
                Some(plan) => break plan,
                None if low + step >= SNR_RANGE_CENTIDB.1 => return None,
                None => (low, step) = (low + step, 2 * step),
            }
        };
        while best.design_centidb - low > 1 {
            let middle = low + (best.design_centidb - low) / 2;
            match self.try_at(middle, spare_bits) {
                Some(plan) => best = plan,
                None => low = middle,
            }
        }
        Some(best)
    }

    /// The plan for an SNR, if it works there.
    fn try_at(&self, design_centidb: i32, spare_bits: usize) -> Option<Plan> {
        let entropies = level_entropies(self.constellation, f64::from(design_centidb) / 100.0);
        let mut levels: Vec<_> =
            entropies.iter().map(|&h| (equivalent_reliability(h), 0, 0)).collect();
        let uncoded_errors = |reliability| self.symbols as f64 * error_probability(reliability);
        if !self.coded {
            let errors: f64 = levels.iter().map(|level| uncoded_errors(level.0)).sum();
            return (errors < UNCODED_ERRORS).then_some(Plan { design_centidb, levels });
        }
        let mut positions = Vec::new();
        for (index, (reliability, _, crc_bits)) in levels.iter_mut().enumerate() {
            if uncoded_errors(*reliability) > CLEAN_ERRORS {
                *crc_bits = if self.symbols < 4096 { 11 } else { 16 };
                let evolved = reliability::evolve(*reliability, self.symbols);
                // A level keeps its best positions for its CRC.
                let mut keys: Vec<i32> = evolved.iter().map(|&x| x << 4 | index as i32).collect();
                keys.select_nth_unstable(self.symbols - *crc_bits);
                positions.extend(&keys[..self.symbols - *crc_bits]);
            }
        }
        let crc_bits: usize = levels.iter().map(|level| level.2).sum();
        let budget = spare_bits.min(self.fair_levels * self.symbols);
        let frozen = budget.checked_sub(crc_bits)?.min(positions.len());
        if frozen < positions.len() {
            positions.select_nth_unstable(frozen);
        }
        positions[..frozen].iter().for_each(|key: &i32| levels[(key & 15) as usize].1 += 1);
        // Counted in bins, so that the sum does not depend on the order that selection left.
        let mut bins = std::collections::BTreeMap::new();
        for key in positions[frozen..].iter().filter(|&key| key >> 4 < CERTAIN) {
            *bins.entry(key >> 4 & !7).or_insert(0.0) += 1.0;
        }
        let errors: f64 = bins.iter().map(|(&x, count)| count * error_probability(x)).sum();
        (errors < DESIGN_ERRORS).then_some(Plan { design_centidb, levels })
    }
}
