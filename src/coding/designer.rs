//! Chooses a code's frozen sets.
//!
//! At a trial SNR, each level's reliability is evolved through the transform, and the worst
//! positions across all levels are frozen until no spare bit is left. The design SNR is the one at
//! which SC is then expected to fail as often as [`DESIGN_ERRORS`] says.
//!
//! ```text
//! expected errors = Σ over free positions of ½·erfc(√m/2),  for the position's mean LLR m
//! ```

use super::entropy::{equivalent_reliability, level_entropies};
use super::{LevelPlan, Plan, Request, Scheme};
use crate::polar::reliability;

/// Wrong decisions in a frame without a list. A list mends nearly all frames at this point.
const DESIGN_ERRORS: f64 = 0.3;
/// The same for a frame with no code at all.
const UNCODED_ERRORS: f64 = 0.01;
/// A level expected to have fewer errors in a frame than this goes uncoded.
const CLEAN_ERRORS: f64 = 1e-4;
/// Decisions with a mean LLR above 128 are never wrong.
const CERTAIN: i32 = 7 * reliability::OCTAVE;
const LEAST_CENTIDB: i32 = -1000;
const MOST_CENTIDB: i32 = 7192;
/// In the joint scheme only level 0 has a CRC, which tells carrier recovery whether to trust it.
const JOINT_CRC_BITS: usize = 8;

fn error_probability(reliability: i32) -> f64 {
    0.5 * libm::erfc(reliability::mean_llr(reliability).sqrt() / 2.0)
}

impl Request<'_> {
    /// The plan, unless no SNR lets the block through.
    pub fn design(&self) -> Option<Plan> {
        let spare_bits = self.raw_bits().checked_sub(8 * self.block_bytes)?;
        let rate = 8.0 * self.block_bytes as f64 / self.symbols as f64;
        let shannon = (1000.0 * libm::log10(libm::exp2(rate) - 1.0)) as i32;
        let mut low = shannon.max(LEAST_CENTIDB);
        let mut step = 128;
        let mut best = loop {
            match self.try_at(low + step, spare_bits) {
                Some(plan) => break plan,
                None if low + step >= MOST_CENTIDB => return None,
                None => {
                    low += step;
                    step *= 2;
                }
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

    /// Whether a plan exists at this design SNR: one step of [`design`](Self::design).
    pub fn works_at(&self, design_centidb: i32) -> bool {
        let spare_bits = self.raw_bits().checked_sub(8 * self.block_bytes);
        spare_bits.and_then(|spare_bits| self.try_at(design_centidb, spare_bits)).is_some()
    }

    fn crc_bits(&self, level: usize) -> usize {
        match self.scheme {
            Scheme::PerLevel if self.symbols < 4096 => 11,
            Scheme::PerLevel => 16,
            Scheme::Joint if level == 0 && self.checks_first_level => JOINT_CRC_BITS,
            Scheme::Joint => 0,
        }
    }

    /// The plan for an SNR, if it works there.
    fn try_at(&self, design_centidb: i32, spare_bits: usize) -> Option<Plan> {
        let entropies = level_entropies(self.constellation, f64::from(design_centidb) / 100.0);
        let mut levels: Vec<_> = entropies
            .iter()
            .map(|&h| LevelPlan { reliability: equivalent_reliability(h), ..LevelPlan::default() })
            .collect();
        let uncoded_errors = |reliability| self.symbols as f64 * error_probability(reliability);
        if !self.coded {
            let errors: f64 = levels.iter().map(|level| uncoded_errors(level.reliability)).sum();
            return (errors < UNCODED_ERRORS).then_some(Plan { design_centidb, levels });
        }
        let mut positions = Vec::new();
        for (index, LevelPlan { reliability, crc_bits, .. }) in levels.iter_mut().enumerate() {
            if uncoded_errors(*reliability) > CLEAN_ERRORS {
                *crc_bits = self.crc_bits(index);
                let evolved = reliability::evolve(*reliability, self.symbols);
                // A level keeps its best positions for its CRC.
                let mut keys: Vec<i32> = evolved.iter().map(|&x| x << 4 | index as i32).collect();
                if *crc_bits > 0 {
                    keys.select_nth_unstable(self.symbols - *crc_bits);
                }
                positions.extend(&keys[..self.symbols - *crc_bits]);
            }
        }
        let crc_bits: usize = levels.iter().map(|level| level.crc_bits).sum();
        let budget = spare_bits.min(self.fair_levels * self.symbols);
        let frozen = budget.checked_sub(crc_bits)?.min(positions.len());
        if frozen < positions.len() {
            positions.select_nth_unstable(frozen);
        }
        positions[..frozen]
            .iter()
            .for_each(|key: &i32| levels[(key & 15) as usize].frozen_bits += 1);
        // Counted in bins, so that the sum does not depend on the order that selection left.
        let mut bins = std::collections::BTreeMap::new();
        for key in positions[frozen..].iter().filter(|&key| key >> 4 < CERTAIN) {
            *bins.entry(key >> 4 & !7).or_insert(0.0) += 1.0;
        }
        let errors: f64 = bins.iter().map(|(&x, count)| count * error_probability(x)).sum();
        (errors < DESIGN_ERRORS).then_some(Plan { design_centidb, levels })
    }
}
