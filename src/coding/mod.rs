//! Multilevel polar coding of a shaped constellation.
//!
//! Each bit of a point's label, least significant first, is a level, and each level of a frame is
//! one polar word. The lowest levels are fair. The rest of the label, the shell, comes from the
//! matcher and so cannot be made a codeword; the fair levels carry its syndromes instead, and the
//! receiver decodes it within that coset.

mod bit_demapper;
mod decoder;
mod demapper;
mod designer;
mod encoder;
mod entropy;
mod grid;
mod mixture;
mod planes;
mod scores;
mod slicer;

#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use crate::bits::Bits;
use crate::constellation::Constellation;
use crate::polar::{self, Positions};
use crate::shaping::Matcher;

pub use bit_demapper::BitDemapper;
pub(crate) use decoder::{Decoder, Decoding, Effort};
pub(crate) use designer::Request;
pub(crate) use grid::{BATCH, Grid};
pub(crate) use mixture::Mixture;
pub(crate) use planes::Planes;
pub(crate) use scores::Scores;

/// The integers from which both ends derive one code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// The Es/N0 at which the frozen sets and the demapper are computed.
    pub design_centidb: i32,
    /// For each level, its channel's reliability, its frozen bits and its CRC bits.
    pub levels: Vec<(i32, usize, usize)>,
}

struct Level {
    /// A level so clean that it goes uncoded has none.
    code: Option<polar::Code>,
    crc_bits: usize,
    /// The bits that a fair level carries.
    data_bits: usize,
}

/// Everything fixed about one code: its points, levels, matcher and demapper.
pub(crate) struct Codec {
    constellation: Constellation,
    /// The points by label, with zeros up to a power of two.
    points: Vec<Complex32>,
    symbols: usize,
    block_bytes: usize,
    fair_levels: usize,
    levels: Vec<Level>,
    matcher: Option<Matcher>,
    design_snr_db: f64,
    demappers: Vec<OnceLock<demapper::Demapper>>,
    slicer: OnceLock<slicer::Slicer>,
    scores: scores::Cache,
}

/// The pmf of the shells, unless every level is fair.
fn shell_pmf(constellation: &Constellation, fair_levels: usize) -> Option<Vec<f64>> {
    let shells = constellation.pmf().chunks(1 << fair_levels);
    (shells.len() > 1).then(|| shells.map(|shell| shell.iter().sum()).collect())
}

fn level_count(constellation: &Constellation) -> usize {
    constellation.points().len().next_power_of_two().ilog2() as usize
}

/// The low `count` bits of a string's CRC-16.
fn crc(bits: &Bits, count: usize) -> u64 {
    static CRC: crc::Crc<u16, crc::Table<16>> =
        crc::Crc::<u16, crc::Table<16>>::new(&crc::CRC_16_IBM_3740);
    u64::from(CRC.checksum(&bits.to_bytes())) & ((1 << count) - 1)
}

impl Codec {
    pub fn new(request: &Request, plan: &Plan) -> Self {
        let &Request { constellation, fair_levels, symbols, block_bytes, .. } = request;
        let level = |&(reliability, frozen, crc_bits): &(i32, usize, usize)| Level {
            code: (frozen + crc_bits > 0).then(|| polar::Code::new(symbols, reliability, frozen)),
            crc_bits,
            data_bits: symbols.saturating_sub(frozen + crc_bits),
        };
        let matcher = shell_pmf(constellation, fair_levels).map(|pmf| {
            Matcher::new(&pmf, symbols, Matcher::capacity(&pmf, symbols).min(8 * block_bytes))
        });
        let mut points: Vec<_> = constellation
            .points()
            .iter()
            .map(|x| Complex32::new(x.re as f32, x.im as f32))
            .collect();
        points.resize(1 << plan.levels.len(), Complex32::ZERO);
        Self {
            constellation: constellation.clone(),
            points,
            symbols,
            block_bytes,
            fair_levels,
            levels: plan.levels.iter().map(level).collect(),
            matcher,
            design_snr_db: f64::from(plan.design_centidb) / 100.0,
            demappers: plan.levels.iter().map(|_| OnceLock::new()).collect(),
            slicer: OnceLock::new(),
            scores: scores::Cache::default(),
        }
    }

    /// The points in label order, with the pmf that is sent.
    pub fn constellation(&self) -> &Constellation {
        &self.constellation
    }

    /// The magnitude of the largest point.
    pub fn peak(&self) -> f64 {
        f64::from(self.points.iter().map(|x| x.norm_sqr()).fold(0.0, f32::max)).sqrt()
    }

    pub fn block_bytes(&self) -> usize {
        self.block_bytes
    }

    /// Whether a decoding can tell that it has failed.
    pub fn is_checked(&self) -> bool {
        self.levels.iter().any(|level| level.code.is_some())
    }

    pub fn fair_levels(&self) -> usize {
        self.fair_levels
    }

    pub fn design_snr_db(&self) -> f64 {
        self.design_snr_db
    }

    #[inline(always)]
    pub fn point(&self, label: u16) -> Complex32 {
        self.points[usize::from(label)]
    }

    pub fn map(&self, labels: &[u16]) -> Vec<Complex32> {
        labels.iter().map(|&label| self.point(label)).collect()
    }

    /// A checksum of everything that both ends must derive alike.
    pub fn checksum(&self) -> u32 {
        let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
        let points = self.points.iter().flat_map(|x| [x.re.to_bits(), x.im.to_bits()]);
        let levels = self.levels.iter().flat_map(|level| {
            let runs = level.code.iter().flat_map(|code| code.runs().iter().copied());
            runs.chain([level.crc_bits as u32])
        });
        let matcher = self.matcher.iter().flat_map(|m| m.frequencies().chain([m.bits() as u32]));
        let mut digest = crc.digest();
        points.chain(levels).chain(matcher).for_each(|word| digest.update(&word.to_be_bytes()));
        digest.finalize()
    }

    /// A level's demapper, made when it is first needed.
    pub fn demapper(&self, level: usize) -> &demapper::Demapper {
        self.demappers[level]
            .get_or_init(|| demapper::Demapper::new(&self.constellation, level, self.design_snr_db))
    }

    fn matcher_bits(&self) -> usize {
        self.matcher.as_ref().map_or(0, Matcher::bits)
    }

    /// What a fair level's codeword is XORed with, which makes its bits fair whatever is frozen.
    fn dither(&self, level: usize) -> Bits {
        Bits::random(level as u64, self.symbols)
    }
}

impl Level {
    /// The bits that the fair levels carry for this level, if it is shaped.
    fn side_bits(&self) -> usize {
        self.code.as_ref().map_or(0, |code| code.count(Positions::Frozen)) + self.crc_bits
    }
}
