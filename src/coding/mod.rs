//! Multilevel polar coding of a shaped constellation.
//!
//! Each bit of a point's label, least significant first, is a level, and each level of a frame is
//! one polar word. The lowest levels are fair. The rest of the label, the shell, comes from the
//! matcher and so cannot be made a codeword; the fair levels carry its syndromes instead, and the
//! receiver decodes it within that coset.
//!
//! Decoding each level given those below it loses nothing, by the chain rule:
//!
//! ```text
//! I(X; Y) = Σ I(B_m; Y | B_0 … B_m−1)
//! ```
//!
//! Source: M. Seidl, A. Schenk, C. Stierstorfer and J. B. Huber, "Polar-Coded Modulation",
//! arXiv:1302.2855.
//!
//! ```
//! use gam_modem::Complex32;
//! use gam_modem::frame::{AirFormat, FrameLength, Mode};
//!
//! let mode = Mode::named_in("pb-3", FrameLength::Short, AirFormat::V2Unspread)?;
//! let codec = mode.codec();
//! let bytes = vec![42; codec.data_bytes()];
//! let mut symbols = codec.modulate(&bytes)?;
//!
//! // A disturbance 12 dB below the signal.
//! for (k, symbol) in symbols.iter_mut().enumerate() {
//!     *symbol += Complex32::from_polar(0.25, (k * k) as f32);
//! }
//! assert_eq!(codec.demodulate(&symbols, 32)?, Some(bytes));
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod bit_demapper;
mod coset;
mod decoder;
mod demapper;
mod denoiser;
mod designer;
mod encoder;
mod entropy;
mod exact_demapper;
mod grid;
mod joint_list;
mod lane_demapper;
mod mixture;
mod plan;
mod planes;
mod seal;
mod slicer;

#[cfg(test)]
mod frame_tests;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use num_complex::Complex32;

use crate::Result;
use crate::bits::Bits;
use crate::constellation::Constellation;
use crate::dsp::Planar;
use crate::error::require;
use crate::polar::{self, Positions};
use crate::shaping::Matcher;

pub use bit_demapper::{BitDemapper, bit_llrs};
pub(crate) use decoder::{Decoder, Decoding, Effort};
pub(crate) use denoiser::{Denoiser, Extrinsic, Score};
pub(crate) use grid::{BATCH, Grid};
#[cfg(feature = "host")]
pub(crate) use lane_demapper::{LaneDemapper, LaneSymbols};
pub(crate) use mixture::Mixture;
pub(crate) use plan::{LevelPlan, Plan, Request, Scheme};
pub(crate) use planes::Planes;
pub(crate) use seal::Seal;

struct Level {
    /// A level so clean that it goes uncoded has none.
    code: Option<polar::Code>,
    crc_bits: usize,
    /// The bits that a fair level carries.
    data_bits: usize,
}

/// One frame's coded modulation, without head, pilots, spreading or pulses: the matcher, the
/// multilevel code and the points. [`Mode::codec`](crate::frame::Mode::codec) gives one.
pub struct Codec {
    constellation: Constellation,
    /// The points by label, with zeros up to a power of two.
    points: Vec<Complex32>,
    symbols: usize,
    block_bytes: usize,
    scheme: Scheme,
    fair_levels: usize,
    levels: Vec<Level>,
    matcher: Option<Matcher>,
    design_snr_db: f64,
    demappers: Vec<OnceLock<demapper::Demapper>>,
    /// For two levels in a row, by the parity of their numbers.
    slicers: [OnceLock<slicer::Slicer>; 3],
    denoisers: denoiser::Cache,
}

/// What the decoder made of a frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// The likeliest bytes. Their CRC is also their scrambler's key, so if that is wrong, half of
    /// their bits are.
    pub bytes: Vec<u8>,
    /// Whether they passed their CRC.
    pub passed: bool,
}

/// Fails unless each of this many symbols has a variance that the demappers can take.
pub(crate) fn check_variances(variances: &[f32], symbols: usize) -> Result<()> {
    require!(
        variances.len() == symbols,
        "{symbols} symbols need as many variances, not {}",
        variances.len()
    );
    require!(
        variances.iter().all(|&variance| variance >= 1e-20),
        "a noise variance is zero, negative or NaN; give 1e-20 or more"
    );
    Ok(())
}

fn level_count(constellation: &Constellation) -> usize {
    constellation.points().len().next_power_of_two().ilog2() as usize
}

/// The low `count` bits of a string's CRC-16.
fn crc(bits: &Bits, count: usize) -> u64 {
    static CRC: crc::Crc<u16, crc::Table<16>> =
        crc::Crc::<u16, crc::Table<16>>::new(&crc::CRC_16_IBM_3740);
    if count == 0 {
        return 0;
    }
    u64::from(CRC.checksum(&bits.to_bytes())) & ((1 << count) - 1)
}

impl Codec {
    pub(crate) fn new(request: &Request, plan: &Plan) -> Self {
        let &Request { constellation, fair_levels, symbols, block_bytes, scheme, .. } = request;
        let level = |plan: &LevelPlan| Level {
            code: plan
                .is_coded()
                .then(|| polar::Code::with_frozen(symbols, plan.reliability, plan.frozen_bits)),
            crc_bits: plan.crc_bits,
            data_bits: symbols.saturating_sub(plan.frozen_bits + plan.crc_bits),
        };
        let shell_bits = request.shell_bits().min(8 * block_bytes);
        let matcher = request.shell_pmf().map(|pmf| Matcher::with_bits(&pmf, symbols, shell_bits));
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
            scheme,
            fair_levels,
            levels: plan.levels.iter().map(level).collect(),
            matcher,
            design_snr_db: f64::from(plan.design_centidb) / 100.0,
            demappers: plan.levels.iter().map(|_| OnceLock::new()).collect(),
            slicers: Default::default(),
            denoisers: denoiser::Cache::default(),
        }
    }

    /// The points in label order, with the pmf that is sent.
    pub fn constellation(&self) -> &Constellation {
        &self.constellation
    }

    /// The symbols in a frame.
    pub fn symbols(&self) -> usize {
        self.symbols
    }

    /// The bytes that a frame carries, beside their CRC.
    pub fn data_bytes(&self) -> usize {
        self.block_bytes - self.seal().bytes()
    }

    /// The symbols, at unit mean power, for exactly [`data_bytes`](Self::data_bytes) bytes.
    pub fn modulate(&self, bytes: &[u8]) -> Result<Vec<Complex32>> {
        require!(
            bytes.len() == self.data_bytes(),
            "a frame carries {} bytes, not {}",
            self.data_bytes(),
            bytes.len()
        );
        let mut block = vec![0; self.seal().bytes()];
        block.extend(bytes);
        self.seal().close(&mut block);
        Ok(self.map(&self.encode(&block, self.shape(&block))))
    }

    /// The bytes in a frame's noisy symbols, or `None` if they fail their CRC. The symbols have the
    /// scale and phase that [`modulate`](Self::modulate) gave them, and `list` is the longest
    /// decoding list, from 1 to 128.
    pub fn demodulate(&self, symbols: &[Complex32], list: usize) -> Result<Option<Vec<u8>>> {
        let decoded = self.decode_with(symbols, None, Effort { list, to_the_end: false })?;
        Ok(decoded.passed.then_some(decoded.bytes))
    }

    /// As [`demodulate`](Self::demodulate), but a failed frame still gives its bytes, and each
    /// symbol may have its own noise variance. For y = h·x + n, give y/h and N0/|h|²; an infinite
    /// variance erases the symbol.
    pub fn decode(
        &self,
        symbols: &[Complex32],
        variances: Option<&[f32]>,
        list: usize,
    ) -> Result<Decoded> {
        self.decode_with(symbols, variances, Effort { list, to_the_end: true })
    }

    fn decode_with(
        &self,
        symbols: &[Complex32],
        variances: Option<&[f32]>,
        effort: Effort,
    ) -> Result<Decoded> {
        require!(
            symbols.len() == self.symbols,
            "a frame has {} symbols, not {}",
            self.symbols,
            symbols.len()
        );
        variances.map_or(Ok(()), |variances| check_variances(variances, self.symbols))?;
        polar::check_list(effort.list)?;
        let mut decoding = Decoding::new(self);
        Decoder::default().finish_with_variances(
            self,
            &Planar::from_samples(symbols),
            variances.unwrap_or_default(),
            effort,
            &mut decoding,
        );
        if !decoding.passed && !effort.to_the_end {
            return Ok(Decoded { bytes: Vec::new(), passed: false });
        }
        let block = decoding.unshape(self);
        let passed = decoding.passed && self.seal().open(&block).is_some();
        Ok(Decoded { bytes: self.seal().unscrambled(&block), passed })
    }

    pub(crate) fn seal(&self) -> Seal {
        self.scheme.seal()
    }

    /// The magnitude of the largest point.
    pub(crate) fn peak(&self) -> f64 {
        f64::from(self.points.iter().map(|x| x.norm_sqr()).fold(0.0, f32::max)).sqrt()
    }

    pub(crate) fn block_bytes(&self) -> usize {
        self.block_bytes
    }

    /// Whether a decoding can tell that it has failed.
    pub(crate) fn is_checked(&self) -> bool {
        self.scheme == Scheme::Joint || self.levels.iter().any(|level| level.code.is_some())
    }

    pub(crate) fn fair_levels(&self) -> usize {
        self.fair_levels
    }

    pub(crate) fn design_snr_db(&self) -> f64 {
        self.design_snr_db
    }

    #[inline(always)]
    pub(crate) fn point(&self, label: u16) -> Complex32 {
        self.points[usize::from(label)]
    }

    pub(crate) fn map(&self, labels: &[u16]) -> Vec<Complex32> {
        labels.iter().map(|&label| self.point(label)).collect()
    }

    /// A checksum of everything that both ends must derive alike.
    pub(crate) fn checksum(&self) -> u32 {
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
    pub(crate) fn demapper(&self, level: usize) -> &demapper::Demapper {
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
        self.frozen_bits() + self.crc_bits
    }

    fn frozen_bits(&self) -> usize {
        self.code.as_ref().map_or(0, |code| code.count(Positions::Frozen))
    }
}
