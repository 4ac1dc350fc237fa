//! Multistage decoding: each level is demapped given the levels below it, then decoded.

use super::demapper::Demapper;
use super::{Codec, Level, crc};
use crate::bits::Bits;
use crate::dsp::Planar;
use crate::polar::{self, Positions};
use crate::simd::vectorised;

/// How hard the decoder tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The longest list; 1 is successive cancellation alone.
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
    /// Whether every level so far passed its CRC.
    pub passed: bool,
    pub needed_list: bool,
    /// What the fair levels carried, and how much of it the shaped levels have used.
    carried: Bits,
    side_bits_used: usize,
}

/// Working memory for frames of any code.
#[derive(Default)]
pub struct Decoder {
    polar: polar::Decoder,
}

impl Decoding {
    pub fn new(codec: &Codec) -> Self {
        Self {
            labels: vec![0; codec.symbols],
            levels_done: 0,
            passed: true,
            needed_list: false,
            carried: Bits::with_capacity(codec.fair_levels * codec.symbols),
            side_bits_used: 0,
        }
    }

    pub fn is_complete(&self, codec: &Codec) -> bool {
        self.levels_done == codec.levels.len()
    }

    /// Undoes the matcher and returns the block, once every level is done.
    pub fn unshape(&self, codec: &Codec) -> Vec<u8> {
        let mut block = codec.matcher.as_ref().map_or_else(Bits::default, |matcher| {
            let shells: Vec<u16> =
                self.labels.iter().map(|label| label >> codec.fair_levels).collect();
            matcher.unshape(&shells)
        });
        block.append(&self.carried, self.side_bits_used, 8 * codec.block_bytes - block.len());
        block.to_bytes()
    }
}

impl Decoder {
    /// Whether to try cheaper rules first, because the signal is well above threshold.
    pub fn expect_ease(&mut self, is_easy: bool) {
        self.polar.expects_ease = is_easy;
    }

    /// Decodes the levels that remain.
    pub fn finish(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        effort: Effort,
        decoding: &mut Decoding,
    ) {
        while !decoding.is_complete(codec) && (decoding.passed || effort.to_the_end) {
            // Above a wrong level the LLRs are wrong too, and no list can help.
            self.next_level(
                codec,
                symbols,
                if decoding.passed { effort.list } else { 1 },
                decoding,
            );
        }
    }

    /// Decodes one more level.
    pub fn next_level(
        &mut self,
        codec: &Codec,
        symbols: &Planar,
        list: usize,
        decoding: &mut Decoding,
    ) {
        let index = decoding.levels_done;
        let demapper = codec.demappers[index]
            .get_or_init(|| Demapper::new(&codec.constellation, index, codec.design_snr_db));
        demapper.llrs(symbols, &decoding.labels, self.polar.llrs(codec.symbols));
        let level = &codec.levels[index];
        let word = if index < codec.fair_levels {
            self.fair_level(level, codec.dither(index), list, decoding)
        } else {
            self.shaped_level(level, codec.symbols, list, decoding)
        };
        vectorised!(
            word.spread(&mut decoding.labels, |label, bit| *label |= (bit << index) as u16)
        );
        decoding.levels_done += 1;
    }

    fn fair_level(
        &mut self,
        level: &Level,
        dither: Bits,
        list: usize,
        decoding: &mut Decoding,
    ) -> Bits {
        let contents = |word: &Bits| {
            let mut word = word.clone();
            word.xor(&dither);
            let Some(code) = &level.code else { return word };
            let mut contents = Bits::with_capacity(word.len());
            code.extract(Positions::Free, &word, &mut contents);
            contents
        };
        let mut accepted = None;
        let word = self.in_coset(level, &dither, list, decoding, |word| {
            let bits = contents(word);
            let sent = bits.get(level.data_bits, level.crc_bits);
            accepted =
                (crc(&bits.slice(0, level.data_bits), level.crc_bits) == sent).then_some(bits);
            accepted.is_some()
        });
        decoding.carried.append(&accepted.unwrap_or_else(|| contents(&word)), 0, level.data_bits);
        word
    }

    fn shaped_level(
        &mut self,
        level: &Level,
        len: usize,
        list: usize,
        decoding: &mut Decoding,
    ) -> Bits {
        let Some(code) = &level.code else { return self.hard_decisions(len) };
        let leader = code.encode(Positions::Frozen, &decoding.carried, decoding.side_bits_used);
        decoding.side_bits_used += level.side_bits();
        let sent = decoding.carried.get(decoding.side_bits_used - level.crc_bits, level.crc_bits);
        self.in_coset(level, &leader, list, decoding, |word| crc(word, level.crc_bits) == sent)
    }

    /// The likeliest word that differs from `leader` by a codeword and passes `check`.
    fn in_coset(
        &mut self,
        level: &Level,
        leader: &Bits,
        list: usize,
        decoding: &mut Decoding,
        mut check: impl FnMut(&Bits) -> bool,
    ) -> Bits {
        let Some(code) = &level.code else { return self.hard_decisions(leader.len()) };
        let llrs = self.polar.llrs(leader.len());
        vectorised!(
            leader.spread(llrs, |llr, bit| *llr = f32::from_bits(llr.to_bits() ^ bit << 31))
        );
        let shifted = |codeword: &Bits| {
            let mut word = codeword.clone();
            word.xor(leader);
            word
        };
        let decision = self.polar.decode(code, list, |codeword| check(&shifted(codeword)));
        decoding.passed &= decision.passed;
        decoding.needed_list |= decision.needed_list;
        shifted(&decision.word)
    }

    fn hard_decisions(&mut self, len: usize) -> Bits {
        let signs: &[u32] = bytemuck::cast_slice(self.polar.llrs(len));
        vectorised!(Bits::plane(signs, 31))
    }
}
