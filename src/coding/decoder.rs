//! Multistage decoding: each level is demapped given the levels below it, then decoded.
//!
//! In the [joint scheme](Scheme::Joint) that is only the first try. If the block's seal
//! refuses it, [one list](super::joint_list) runs through all levels.

use super::coset::Coset;
use super::joint_list::{JointList, Span};
use super::{Codec, Scheme};
use crate::bits::Bits;
use crate::dsp::Planar;
use crate::polar;
use crate::simd::vectorised;

/// The most candidates that one call of [`Decoder::finish`] holds against the seal. Its 40 bits
/// then leave a receiver eight calls for a frame, and a wrong block a chance of 2⁻³².
const SEAL_TRIALS: usize = 32;
/// The trials for a list that a longer one follows.
const EARLY_TRIALS: usize = 7;
/// In the joint scheme, a longer list than this is wasted on one level alone.
const JOINT_LEVEL_LIST: usize = 8;
/// A level's word is doubted if it is this much less likely than its checks account for, in nats.
const DOUBT: f32 = 4.0;

/// How hard the decoder tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The longest list; 1 is SC alone.
    pub list: usize,
    /// Whether to go on past a failed level, so that bit errors can be counted.
    pub to_the_end: bool,
}

/// A frame's decoding so far.
#[derive(Clone, Debug)]
pub struct Decoding {
    /// The bits decided so far of each symbol's label.
    pub labels: Vec<u16>,
    pub levels_done: usize,
    /// Whether every level so far passed its checks. In the joint scheme those are few, so that
    /// this means "probably right" until the last level, when the seal has confirmed it.
    pub passed: bool,
    /// What the fair levels carried, and how much of it the shaped levels have used.
    pub(super) carried: Bits,
    pub(super) side_bits_used: usize,
    /// The level from which the decoder guessed labels, while they agree with the levels so far.
    guessed_from: Option<usize>,
    /// The block, if it was needed for the seal.
    block: Option<Vec<u8>>,
}

/// Working memory for frames of any code.
#[derive(Default)]
pub struct Decoder {
    polar: polar::Decoder,
    guessed_labels: Vec<u16>,
    joint: JointList,
    /// Each symbol's noise variance, during a call that gives them.
    variances: Vec<f32>,
}

impl Decoding {
    pub fn new(codec: &Codec) -> Self {
        Self {
            labels: vec![0; codec.symbols],
            levels_done: 0,
            passed: true,
            carried: Bits::with_capacity(codec.fair_levels * codec.symbols),
            side_bits_used: 0,
            guessed_from: None,
            block: None,
        }
    }

    pub fn is_complete(&self, codec: &Codec) -> bool {
        self.levels_done == codec.levels.len()
    }

    /// Undoes the matcher and returns the block, once every level is done.
    pub fn unshape(&self, codec: &Codec) -> Vec<u8> {
        if let Some(block) = &self.block {
            return block.clone();
        }
        let mut block = codec.matcher.as_ref().map_or_else(Bits::default, |matcher| {
            let shells: Vec<u16> =
                self.labels.iter().map(|label| label >> codec.fair_levels).collect();
            matcher.unshape(&shells)
        });
        block.append(&self.carried, self.side_bits_used, 8 * codec.block_bytes - block.len());
        block.to_bytes()
    }

    /// Takes this word as the next level.
    pub(super) fn push(&mut self, codec: &Codec, coset: &Coset, word: &Bits) {
        let index = self.levels_done;
        let level = &codec.levels[index];
        if index < codec.fair_levels {
            self.carried.append(&coset.contents(word), 0, level.data_bits);
        } else {
            self.side_bits_used += level.side_bits();
        }
        vectorised!(word.write_plane(&mut self.labels, index));
        self.levels_done += 1;
    }

    /// Lets the seal judge a complete decoding.
    fn check_seal(&mut self, codec: &Codec) -> bool {
        let block = self.unshape(codec);
        self.passed = codec.seal().open(&block).is_some();
        self.block = Some(block);
        self.passed
    }
}

impl Decoder {
    /// Whether to try cheaper rules first, because the signal is well above threshold.
    pub fn expect_strong_signal(&mut self, is_easy: bool) {
        self.polar.expects_strong_signal = is_easy;
    }

    /// Decodes the levels that remain. In the joint scheme a list starts again from level 0 if that
    /// fails, or if a level had failed already.
    pub fn finish(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        effort: Effort,
        decoding: &mut Decoding,
    ) {
        match codec.scheme {
            Scheme::PerLevel => {
                while !decoding.is_complete(codec) && decoding.passed {
                    self.next_level(codec, symbols, effort.list, decoding);
                }
            }
            Scheme::Joint => self.finish_jointly(codec, symbols, effort.list, decoding),
        }
        if effort.to_the_end {
            self.run_to_the_end(codec, symbols, decoding);
        }
    }

    /// Decides the levels above one that failed. Their LLRs are wrong too, so no list can help.
    pub fn run_to_the_end(&mut self, codec: &Codec, symbols: &Planar, decoding: &mut Decoding) {
        while !decoding.is_complete(codec) {
            self.next_level(codec, symbols, 1, decoding);
        }
    }

    /// As [`finish`](Self::finish), with a noise variance for each symbol unless there are none.
    pub fn finish_with_variances(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        variances: &[f32],
        effort: Effort,
        decoding: &mut Decoding,
    ) {
        self.variances.extend(variances);
        self.finish(codec, symbols, effort, decoding);
        self.variances.clear();
    }

    fn finish_jointly(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        list: usize,
        decoding: &mut Decoding,
    ) {
        // A word is trusted once the level above it has passed too, and level 0 by its own check.
        let mut trusted = None;
        while !decoding.is_complete(codec) && decoding.passed {
            let level = decoding.levels_done;
            let before = (list > 1 && level > 0).then(|| decoding.clone());
            // Without a list to follow, doubt only ends a lost frame sooner.
            let doubts = match list {
                1 => level == 0 && !self.polar.expects_strong_signal,
                _ => codec.first_clean_level().is_none_or(|clean| level < clean),
            };
            self.step(codec, symbols, 1, doubts, decoding);
            if let Some(before) = before.filter(|_| level == 1 || doubts && decoding.passed) {
                trusted = Some(before);
            }
        }
        // Without a code there is nothing to correct, and the errors are to be seen as they are.
        if decoding.passed || codec.levels.iter().all(|level| level.code.is_none()) {
            return;
        }
        // Two trials of the seal are reserved: the one that SC has used, and the caller's check of
        // the path that is returned after a failure.
        let mut trials = SEAL_TRIALS - 2;
        for beam in polar::beams(list) {
            // The last list takes nothing on trust. An earlier one leaves the clean levels to SC.
            let is_last = beam.size == list;
            let all = codec.levels.len();
            let span = match is_last {
                true => Span { start: Decoding::new(codec), levels: all },
                false => Span {
                    start: trusted.clone().unwrap_or_else(|| Decoding::new(codec)),
                    levels: codec.surely_clean_level().unwrap_or(all),
                },
            };
            let mut paths =
                self.joint.decode(codec, symbols, &self.variances, span, beam, &mut self.polar);
            let allowed = if is_last { trials } else { EARLY_TRIALS.min(trials) };
            trials -= allowed;
            let is_right = |path: &mut Decoding| {
                if path.is_complete(codec) {
                    return path.check_seal(codec);
                }
                while path.passed && !path.is_complete(codec) {
                    self.step(codec, symbols, 1, false, path);
                }
                path.passed
            };
            let found = paths.iter_mut().take(allowed).position(is_right);
            *decoding = paths.swap_remove(found.unwrap_or(0));
            decoding.passed = found.is_some();
            if decoding.passed {
                return;
            }
        }
    }

    /// Decodes one more level, with a list of its own if SC fails the level's checks.
    pub fn next_level(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        list: usize,
        decoding: &mut Decoding,
    ) {
        let doubts = codec.scheme == Scheme::Joint && !self.polar.expects_strong_signal;
        self.step(codec, symbols, list, doubts, decoding);
    }

    /// With `tests_likelihood`, a word must also be likely enough, besides passing the level's CRC.
    fn step(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        list: usize,
        tests_likelihood: bool,
        decoding: &mut Decoding,
    ) {
        let index = decoding.levels_done;
        // Near the threshold a guess pays later, and needs the joint list to fall back on.
        let first_guessed = match self.polar.expects_strong_signal {
            true => codec.often_clean_level().or(codec.first_clean_level()),
            false => codec.surely_clean_level().filter(|_| codec.scheme == Scheme::Joint),
        };
        if first_guessed == Some(index) {
            codec.slicer(index).guess(symbols, &decoding.labels, &mut self.guessed_labels);
            decoding.guessed_from = Some(index);
        }
        let coset = Coset::new(codec, decoding);
        let guess = (decoding.guessed_from)
            .map(|_| vectorised!(Bits::plane(&self.guessed_labels, index as u32)));
        match guess {
            Some(word) if coset.contains(&word) => decoding.push(codec, &coset, &word),
            wrong_guess => {
                let llrs = self.polar.llrs(codec.symbols);
                codec.llrs(index, symbols, &self.variances, &decoding.labels, llrs);
                let list =
                    if codec.scheme == Scheme::Joint { list.min(JOINT_LEVEL_LIST) } else { list };
                let word = self.likeliest(&coset, list, tests_likelihood, decoding);
                decoding.push(codec, &coset, &word);
                if let Some(mut missed) = wrong_guess {
                    missed.xor(&word);
                    self.guess_again(codec, symbols, &missed, decoding);
                }
            }
        }
        decoding.guessed_from.take_if(|_| !decoding.passed);
        if codec.scheme == Scheme::Joint && decoding.is_complete(codec) && decoding.passed {
            decoding.check_seal(codec);
        }
    }

    /// Mends the guesses at the symbols where the latest level's was wrong.
    fn guess_again(&mut self, codec: &Codec, symbols: &Planar, missed: &Bits, decoding: &Decoding) {
        let Some(level) = decoding.guessed_from.filter(|_| decoding.passed) else { return };
        let slicer = codec.slicer(level);
        for at in missed.ones() {
            self.guessed_labels[at] =
                slicer.likeliest(symbols.get(at), decoding.labels[at], decoding.levels_done);
        }
    }

    /// The coset's likeliest word that passes its checks, for the LLRs that were just written.
    fn likeliest(
        &mut self,
        coset: &Coset,
        list: usize,
        tests_likelihood: bool,
        decoding: &mut Decoding,
    ) -> Bits {
        let llrs = self.polar.llrs(coset.leader.len());
        let Some(code) = &coset.level.code else { return vectorised!(Bits::signs(llrs)) };
        vectorised!(coset.leader.flip_signs(llrs));
        let most_surprisal = coset.chance_surprisal() + DOUBT;
        let mut surprisal = polar::Surprisal::default();
        let decision = self.polar.decode(code, list, |codeword, llrs| {
            (coset.level.crc_bits == 0 || coset.passes_crc(&coset.shifted(codeword)))
                && (!tests_likelihood || surprisal.of(codeword, llrs) < most_surprisal)
        });
        decoding.passed &= decision.passed;
        coset.shifted(&decision.word)
    }
}
