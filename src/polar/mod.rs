//! Binary polar codes (E. Arıkan, 2009) in natural order, with zeros at the frozen positions.
//!
//! A word is decoded by fast successive cancellation first, and by a list only if the caller's
//! check refuses the result. LLRs are positive for a zero.

mod kernels;
mod list;
mod program;
pub(crate) mod reliability;
mod successive;

#[cfg(test)]
mod tests;

use crate::bits::Bits;
use crate::simd::vectorised;

/// The longest list.
pub const MAX_LIST: usize = 128;
/// The list that a receiver uses unless told otherwise.
pub const DEFAULT_LIST: usize = 32;

/// A code of a power-of-two length from 64 up.
pub struct Code {
    len: usize,
    frozen_len: usize,
    /// The lengths of the runs of frozen and of free positions in turn, frozen first.
    runs: Vec<u32>,
    program: Vec<program::Op>,
}

/// Which positions of the transform's input.
#[derive(Clone, Copy, PartialEq)]
pub enum Positions {
    Frozen,
    Free,
}

/// The polar transform, which is its own inverse.
pub fn transform(bits: &mut Bits) {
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
    /// Freezes the `frozen_len` least reliable positions for a channel of the given
    /// [`reliability`], the earlier of two equal ones first.
    pub fn new(len: usize, channel: i32, frozen_len: usize) -> Self {
        let mut frozen = vec![false; len];
        if frozen_len > 0 {
            let mut ranked: Vec<_> =
                reliability::evolve(channel, len).into_iter().zip(0u32..).collect();
            ranked.select_nth_unstable(frozen_len - 1);
            ranked[..frozen_len].iter().for_each(|&(_, at)| frozen[at as usize] = true);
        }
        let mut runs = if frozen[0] { Vec::new() } else { vec![0] };
        runs.extend(frozen.chunk_by(|a, b| a == b).map(|run| run.len() as u32));
        Self { len, frozen_len, runs, program: program::compile(&frozen) }
    }

    /// The number of such positions.
    pub fn count(&self, positions: Positions) -> usize {
        if positions == Positions::Frozen { self.frozen_len } else { self.len - self.frozen_len }
    }

    /// The lengths of the runs of frozen and of free positions in turn, frozen first.
    pub fn runs(&self) -> &[u32] {
        &self.runs
    }

    /// The word whose transform has the bits of `source` from `at` on at `positions`, and zeros
    /// elsewhere.
    pub fn encode(&self, positions: Positions, source: &Bits, mut at: usize) -> Bits {
        let (mut word, zeros) = (Bits::with_capacity(self.len), Bits::default());
        for (len, chosen) in self.runs_of(positions) {
            word.append(if chosen { source } else { &zeros }, at, len);
            at += if chosen { len } else { 0 };
        }
        transform(&mut word);
        word
    }

    /// Appends the bits at `positions` of the word's transform.
    pub fn extract(&self, positions: Positions, word: &Bits, output: &mut Bits) {
        let (mut input, mut at) = (word.clone(), 0);
        transform(&mut input);
        for (len, chosen) in self.runs_of(positions) {
            if chosen {
                output.append(&input, at, len);
            }
            at += len;
        }
    }

    /// Whether this is a codeword.
    pub fn contains(&self, word: &Bits) -> bool {
        let mut syndrome = Bits::with_capacity(self.frozen_len);
        self.extract(Positions::Frozen, word, &mut syndrome);
        syndrome.words_mut().iter().all(|&word| word == 0)
    }

    fn runs_of(&self, positions: Positions) -> impl Iterator<Item = (usize, bool)> {
        let parity = usize::from(positions == Positions::Free);
        self.runs.iter().enumerate().map(move |(i, &len)| (len as usize, i % 2 == parity))
    }
}

/// A decoder's answer.
pub struct Decision {
    /// The codeword that passed the check, or else the likeliest one.
    pub word: Bits,
    pub passed: bool,
}

/// Working memory for codes of any length.
#[derive(Default)]
pub struct Decoder {
    /// Whether to try hard decisions and the min-sum rule first, which suffice well above threshold.
    pub expects_ease: bool,
    successive: successive::Memory,
    list: list::Memory,
}

impl Decoder {
    /// Where the caller writes the LLRs of the next word.
    pub fn llrs(&mut self, len: usize) -> &mut [f32] {
        self.successive.channel(len)
    }

    /// Finds the likeliest codeword that passes `check`, among up to `list` of them.
    pub fn decode(
        &mut self,
        code: &Code,
        list: usize,
        mut check: impl FnMut(&Bits) -> bool,
    ) -> Decision {
        let passed = |word| Decision { word, passed: true };
        if self.expects_ease {
            if code.frozen_len < code.len / 16 {
                let signs: &[u32] = bytemuck::cast_slice(self.successive.channel(code.len));
                let word = vectorised!(Bits::plane(signs, 31));
                if code.contains(&word) && check(&word) {
                    return passed(word);
                }
            }
            let word = vectorised!(self.successive.decode::<false>(code));
            if check(&word) {
                return passed(word);
            }
        }
        let mut word = vectorised!(self.successive.decode::<true>(code));
        if check(&word) {
            return passed(word);
        }
        // A short list mends most words, at a fraction of a long one's cost.
        let mut size = 1;
        while size < list.min(MAX_LIST) {
            size = if size == 1 { 8 } else { 4 * size }.min(list).min(MAX_LIST);
            let llrs = self.successive.channel(code.len);
            let mut candidates = vectorised!(self.list.decode(code, llrs, size));
            if let Some(found) = candidates.iter().position(&mut check) {
                let word = candidates.swap_remove(found);
                return Decision { word, passed: true };
            }
            word = candidates.swap_remove(0);
        }
        Decision { word, passed: false }
    }
}
