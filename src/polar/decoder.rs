//! Adaptive decoding: SC first, and ever longer lists only while the caller's check refuses.

use super::scl::{Beam, Survivor};
use super::{Code, MAX_LIST, kernels, sc, scl};
use crate::bits::Bits;
use crate::simd::vectorised;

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
    pub expects_strong_signal: bool,
    sc: sc::Memory,
    scl: scl::Memory,
}

/// A path this much less likely than the best, in nats, hardly ever recovers.
pub const HOPELESS: f32 = 16.0;
/// Most words that a list mends are never further behind than this, and few rivals are so near.
const NEAR: f32 = 8.5;

/// The lists to try after SC, up to `longest`. A short and narrow one mends most words at a fraction
/// of the cost.
pub fn beams(longest: usize) -> impl Iterator<Item = Beam> {
    let longest = longest.min(MAX_LIST);
    let next = move |&size: &usize| (size < longest).then(|| (4 * size).max(8).min(longest));
    let beam = move |size| Beam { size, width: if size < longest { NEAR } else { HOPELESS } };
    std::iter::successors(Some(1), next).skip(1).map(beam)
}

/// −ln of the probabilities of words, given one set of LLRs for their bits.
#[derive(Clone, Default)]
pub struct Surprisal {
    /// That of the hard decisions, which all words share.
    least: Option<f32>,
}

impl Surprisal {
    /// In nats. The LLRs must be the same in every call.
    pub fn of(&mut self, word: &Bits, llrs: &[f32]) -> f32 {
        let least = self.least.get_or_insert_with(|| vectorised!(kernels::least_surprisal(llrs)));
        *least + vectorised!(word.disagreement(llrs))
    }
}

impl Decoder {
    /// Where the caller writes the LLRs of the next word.
    pub fn llrs(&mut self, len: usize) -> &mut [f32] {
        self.sc.channel(len)
    }

    /// Finds the likeliest codeword that passes `check`, among up to `list` of them. The check is
    /// shown each word with the LLRs.
    pub fn decode(
        &mut self,
        code: &Code,
        list: usize,
        mut check: impl FnMut(&Bits, &[f32]) -> bool,
    ) -> Decision {
        let passed = |word| Decision { word, passed: true };
        if code.frozen_len < code.len / if self.expects_strong_signal { 16 } else { 256 } {
            let llrs = self.sc.channel(code.len);
            let word = vectorised!(Bits::signs(llrs));
            if code.contains(&word) && check(&word, llrs) {
                return passed(word);
            }
        }
        if self.expects_strong_signal {
            let word = vectorised!(self.sc.decode::<false>(code));
            if check(&word, self.sc.channel(code.len)) {
                return passed(word);
            }
        }
        let mut word = vectorised!(self.sc.decode::<true>(code));
        let llrs = self.sc.channel(code.len);
        if check(&word, llrs) {
            return passed(word);
        }
        for beam in beams(list) {
            let mut survivors = run_list(&mut self.scl, code, llrs, &[0.0], beam);
            if let Some(found) = survivors.iter().position(|survivor| check(&survivor.word, llrs)) {
                return passed(survivors.swap_remove(found).word);
            }
            word = survivors.swap_remove(0).word;
        }
        Decision { word, passed: false }
    }

    /// Continues paths with these metrics through a code, each on its own LLRs.
    pub fn extend(
        &mut self,
        code: &Code,
        llrs: &[f32],
        metrics: &[f32],
        beam: Beam,
    ) -> Vec<Survivor> {
        run_list(&mut self.scl, code, llrs, metrics, beam)
    }
}

/// A function of its own, so that the large kernel is compiled once for each instruction set.
fn run_list(
    memory: &mut scl::Memory,
    code: &Code,
    llrs: &[f32],
    metrics: &[f32],
    beam: Beam,
) -> Vec<Survivor> {
    vectorised!(memory.decode(code, llrs, metrics, beam))
}
