//! Binary polar codes in natural order, with zeros at the frozen positions.
//!
//! ```text
//! x = u·F^⊗n        F = [1 0; 1 1]
//! ```
//!
//! The least reliable positions of u are frozen, and the others carry the data. LLRs are
//! ln(P(0)/P(1)). Source: E. Arıkan, "Channel Polarization: A Method for Constructing
//! Capacity-Achieving Codes for Symmetric Binary-Input Memoryless Channels", IEEE Trans. Inf.
//! Theory 55(7), 2009.
//!
//! ```
//! use gam_modem::polar::Code;
//!
//! let code = Code::new(256, 128, 0.0)?;
//! let data: Vec<bool> = (0..128).map(|i| i % 3 == 0).collect();
//! let word = code.encode(&data)?;
//!
//! // One bit in thirteen arrives wrong, if faintly.
//! let mut llrs: Vec<f32> = word.iter().map(|&bit| if bit { -4.0 } else { 4.0 }).collect();
//! llrs.iter_mut().step_by(13).for_each(|llr| *llr *= -0.25);
//! assert_eq!(code.decode(&llrs, 8)?[0], data);
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod decoder;
mod kernels;
mod program;
pub(crate) mod reliability;
mod sc;
mod scl;
mod selection;

#[cfg(test)]
mod tests;

use crate::Result;
use crate::bits::Bits;
use crate::error::require;
use crate::simd::vectorised;
use selection::Selection;

pub(crate) use decoder::{Decoder, HOPELESS, Surprisal, beams};
pub(crate) use scl::Beam;

/// The longest list.
pub const MAX_LIST: usize = 128;
/// The list that a receiver uses unless told otherwise.
pub const DEFAULT_LIST: usize = 32;

/// The lengths that a code may have, if they are powers of two.
const LENGTHS: std::ops::RangeInclusive<usize> = 64..=65536;
/// An LLR beyond this is certain, and sums of many stay finite.
const MAX_LLR: f32 = 1e6;

/// A polar code: a length and a set of frozen positions.
pub struct Code {
    len: usize,
    frozen_len: usize,
    /// The lengths of the runs of frozen and of free positions in turn, frozen first.
    runs: Vec<u32>,
    frozen: Selection,
    free: Selection,
    program: Vec<program::Op>,
}

/// Which positions of the transform's input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Positions {
    Frozen,
    Free,
}

pub(crate) fn check_list(list: usize) -> Result<()> {
    require!((1..=MAX_LIST).contains(&list), "the list is {list}; give 1 to {MAX_LIST}");
    Ok(())
}

/// The polar transform, which is its own inverse.
fn transform(bits: &mut Bits) {
    vectorised!(butterflies(bits.words_mut()));
}

#[inline(always)]
fn butterflies(words: &mut [u64]) {
    const LATER_HALVES: [u64; 6] = [
        0x5555_5555_5555_5555,
        0x3333_3333_3333_3333,
        0x0F0F_0F0F_0F0F_0F0F,
        0x00FF_00FF_00FF_00FF,
        0x0000_FFFF_0000_FFFF,
        0x0000_0000_FFFF_FFFF,
    ];
    for word in words.iter_mut() {
        for (stage, mask) in LATER_HALVES.into_iter().enumerate() {
            *word ^= (*word & mask) << (1 << stage);
        }
    }
    for stage in 0..words.len().ilog2() {
        for pair in words.chunks_exact_mut(2 << stage) {
            let (first, second) = pair.split_at_mut(1 << stage);
            first.iter_mut().zip(second).for_each(|(a, b)| *a ^= *b);
        }
    }
}

impl Code {
    /// A code of `len` bits that carries `data_bits`, built for BPSK in white noise at this Es/N0.
    /// The length is a power of two from 64 to 65536.
    pub fn new(len: usize, data_bits: usize, design_snr_db: f64) -> Result<Self> {
        require!(
            len.is_power_of_two() && LENGTHS.contains(&len),
            "the length is {len}; give a power of two from 64 to 65536"
        );
        require!(
            (1..=len).contains(&data_bits),
            "a code of {len} bits cannot carry {data_bits}; give 1 to {len}"
        );
        require!(
            (-30.0..=30.0).contains(&design_snr_db),
            "the design SNR is {design_snr_db}; give -30 to 30 dB"
        );
        let channel = reliability::from_mean_llr(4.0 * libm::exp10(design_snr_db / 10.0));
        Ok(Self::with_frozen(len, channel, len - data_bits))
    }

    /// The bits in a codeword.
    pub fn word_bits(&self) -> usize {
        self.len
    }

    /// The bits that a codeword carries.
    pub fn data_bits(&self) -> usize {
        self.count(Positions::Free)
    }

    /// The codeword for exactly [`data_bits`](Self::data_bits) bits.
    pub fn encode(&self, data: &[bool]) -> Result<Vec<bool>> {
        require!(
            data.len() == self.data_bits(),
            "the code carries {} bits, not {}",
            self.data_bits(),
            data.len()
        );
        Ok(self.word_with(Positions::Free, &data.iter().copied().collect(), 0).iter().collect())
    }

    /// The data of up to `list` likely codewords, the likeliest first, by successive cancellation
    /// list (SCL) decoding. Put a CRC in the data to choose among them.
    pub fn decode(&self, llrs: &[f32], list: usize) -> Result<Vec<Vec<bool>>> {
        require!(llrs.len() == self.len, "the code needs {} LLRs, not {}", self.len, llrs.len());
        require!(
            !llrs.iter().any(|llr| llr.is_nan()),
            "an LLR is not a number; give 0 for an unknown bit"
        );
        check_list(list)?;
        let llrs: Vec<f32> = llrs.iter().map(|llr| llr.clamp(-MAX_LLR, MAX_LLR)).collect();
        let data = |survivor: scl::Survivor| {
            let mut data = Bits::default();
            self.extract(Positions::Free, &survivor.word, &mut data);
            data.iter().collect()
        };
        let beam = Beam { size: list, width: HOPELESS };
        Ok(Decoder::default().extend(self, &llrs, &[0.0], beam).into_iter().map(data).collect())
    }

    /// Freezes the `frozen_len` least reliable positions for a channel of the given
    /// [`reliability`], the earlier of two equal ones first.
    pub(crate) fn with_frozen(len: usize, channel: i32, frozen_len: usize) -> Self {
        let mut frozen = vec![false; len];
        if frozen_len > 0 {
            let mut ranked: Vec<_> =
                reliability::evolve(channel, len).into_iter().zip(0u32..).collect();
            ranked.select_nth_unstable(frozen_len - 1);
            ranked[..frozen_len].iter().for_each(|&(_, at)| frozen[at as usize] = true);
        }
        let mut runs = if frozen[0] { Vec::new() } else { vec![0] };
        runs.extend(frozen.chunk_by(|a, b| a == b).map(|run| run.len() as u32));
        Self {
            len,
            frozen_len,
            runs,
            frozen: Selection::new(&frozen, true),
            free: Selection::new(&frozen, false),
            program: program::compile(&frozen),
        }
    }

    /// The number of such positions.
    pub(crate) fn count(&self, positions: Positions) -> usize {
        if positions == Positions::Frozen { self.frozen_len } else { self.len - self.frozen_len }
    }

    /// The lengths of the runs of frozen and of free positions in turn, frozen first.
    pub(crate) fn runs(&self) -> &[u32] {
        &self.runs
    }

    /// The word whose transform has the bits of `source` from `at` on at `positions`, and zeros
    /// elsewhere.
    pub(crate) fn word_with(&self, positions: Positions, source: &Bits, mut at: usize) -> Bits {
        let mut word = Bits::with_capacity(self.len);
        let zeros = Bits::default();
        for (len, chosen) in self.runs_of(positions) {
            word.append(if chosen { source } else { &zeros }, at, len);
            at += if chosen { len } else { 0 };
        }
        transform(&mut word);
        word
    }

    /// Appends the bits at `positions` of the word's transform.
    pub(crate) fn extract(&self, positions: Positions, word: &Bits, output: &mut Bits) {
        let mut input = word.clone();
        transform(&mut input);
        let selection = if positions == Positions::Frozen { &self.frozen } else { &self.free };
        selection.extract(input.words_mut(), output);
    }

    /// Whether this is a codeword.
    pub(crate) fn contains(&self, word: &Bits) -> bool {
        let mut syndrome = Bits::with_capacity(self.frozen_len);
        self.extract(Positions::Frozen, word, &mut syndrome);
        syndrome.words_mut().iter().all(|&word| word == 0)
    }

    fn runs_of(&self, positions: Positions) -> impl Iterator<Item = (usize, bool)> {
        let parity = usize::from(positions == Positions::Free);
        self.runs.iter().enumerate().map(move |(i, &len)| (len as usize, i % 2 == parity))
    }
}
