//! What a code must do, and the few integers from which both ends derive it.

use serde::{Deserialize, Serialize};

use super::Seal;
use crate::constellation::Constellation;
use crate::shaping::Matcher;

/// How the levels' decisions are checked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// Each level has its own list and a CRC to choose from it. Air format 1.
    PerLevel,
    /// One list runs through all levels, and the block's seal chooses at the end. Air format 2.
    Joint,
}

impl Scheme {
    pub fn seal(self) -> Seal {
        if self == Self::Joint { Seal::Crc40 } else { Seal::Crc32 }
    }
}

/// What a code must do.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// In label order, with equal probabilities inside each shell.
    pub constellation: &'a Constellation,
    pub fair_levels: usize,
    pub symbols: usize,
    pub block_bytes: usize,
    pub coded: bool,
    pub scheme: Scheme,
    /// Whether level 0 has a CRC in the joint scheme.
    pub checks_first_level: bool,
}

/// The integers from which both ends derive one code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// The Es/N0 at which the frozen sets and the demapper are computed.
    pub design_centidb: i32,
    pub levels: Vec<LevelPlan>,
}

/// One level's code. It is stored as an array of its fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "(i32, usize, usize)", into = "(i32, usize, usize)")]
pub struct LevelPlan {
    /// The [reliability](crate::polar::reliability) of the level's channel.
    pub reliability: i32,
    pub frozen_bits: usize,
    pub crc_bits: usize,
}

impl From<(i32, usize, usize)> for LevelPlan {
    fn from((reliability, frozen_bits, crc_bits): (i32, usize, usize)) -> Self {
        Self { reliability, frozen_bits, crc_bits }
    }
}

impl From<LevelPlan> for (i32, usize, usize) {
    fn from(level: LevelPlan) -> Self {
        (level.reliability, level.frozen_bits, level.crc_bits)
    }
}

impl LevelPlan {
    pub fn is_coded(&self) -> bool {
        self.frozen_bits + self.crc_bits > 0
    }
}

impl Request<'_> {
    /// The pmf of the shells, unless every level is fair.
    pub(super) fn shell_pmf(&self) -> Option<Vec<f64>> {
        let shells = self.constellation.pmf().chunks(1 << self.fair_levels);
        (shells.len() > 1).then(|| shells.map(|shell| shell.iter().sum()).collect())
    }

    /// The most bits that the shells hold.
    pub(super) fn shell_bits(&self) -> usize {
        self.shell_pmf().map_or(0, |pmf| Matcher::capacity(&pmf, self.symbols))
    }

    /// The bits in a frame before any go to the code.
    pub fn raw_bits(&self) -> usize {
        self.fair_levels * self.symbols + self.shell_bits()
    }
}
