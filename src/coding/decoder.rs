//! Multistage decoding: each level is demapped given the levels below it, then decoded.

use super::slicer::Slicer;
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
    /// What the fair levels carried, and how much of it the shaped levels have used.
    carried: Bits,
    side_bits_used: usize,
    /// Whether the decoder holds guessed labels, and has had to correct none of them.
    is_guessing: bool,
}

/// Working memory for frames of any code.
#[derive(Default)]
pub struct Decoder {
    polar: polar::Decoder,
    guessed_labels: Vec<u16>,
}

impl Decoding {
    pub fn new(codec: &Codec) -> Self {
        Self {
            labels: vec![0; codec.symbols],
            levels_done: 0,
            passed: true,

            carried: Bits::with_capacity(codec.fair_levels * codec.symbols),
            side_bits_used: 0,
            is_guessing: false,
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
        let (index, level) = (decoding.levels_done, &codec.levels[decoding.levels_done]);
        if self.polar.expects_ease && codec.first_clean_level() == Some(index) {
            let slicer = codec.slicer.get_or_init(|| Slicer::new(codec, index));
            slicer.guess(symbols, &decoding.labels, &mut self.guessed_labels);
            decoding.is_guessing = true;
        }
        let coset = Coset::new(codec, decoding);
        let guess = decoding
            .is_guessing
            .then(|| vectorised!(Bits::plane(&self.guessed_labels, index as u32)));
        let guess = guess.filter(|word| coset.contains(word));
        decoding.is_guessing = guess.is_some();
        let word = guess.unwrap_or_else(|| {
            codec.demapper(index).llrs(symbols, &decoding.labels, self.polar.llrs(codec.symbols));
            self.likeliest(&coset, list, decoding)
        });
        if index < codec.fair_levels {
            decoding.carried.append(&coset.contents(&word), 0, level.data_bits);
        } else {
            decoding.side_bits_used += level.side_bits();
        }
        vectorised!(
            word.spread(&mut decoding.labels, |label, bit| *label |= (bit << index) as u16)
        );
        decoding.levels_done += 1;
    }

    /// The coset's likeliest word that passes its CRC, for the LLRs that were just written.
    fn likeliest(&mut self, coset: &Coset, list: usize, decoding: &mut Decoding) -> Bits {
        let llrs = self.polar.llrs(coset.leader.len());
        let Some(code) = &coset.level.code else {
            return vectorised!(Bits::plane(bytemuck::cast_slice::<_, u32>(llrs), 31));
        };
        vectorised!(
            coset.leader.spread(llrs, |llr, bit| *llr = f32::from_bits(llr.to_bits() ^ bit << 31))
        );
        let decision =
            self.polar.decode(code, list, |codeword| coset.passes_crc(&coset.shifted(codeword)));
        decoding.passed &= decision.passed;
        coset.shifted(&decision.word)
    }
}

/// The words that a level may have: its codewords, each XORed with one leader.
struct Coset<'a> {
    level: &'a Level,
    leader: Bits,
    /// For a shaped level, the CRC that the fair levels carried. A fair level holds its own.
    crc: Option<u64>,
}

impl<'a> Coset<'a> {
    /// For the next level of a decoding.
    fn new(
        codec: &'a Codec,
        Decoding { levels_done, carried, side_bits_used, .. }: &Decoding,
    ) -> Self {
        let level = &codec.levels[*levels_done];
        match &level.code {
            Some(code) if *levels_done >= codec.fair_levels => Self {
                level,
                leader: code.encode(Positions::Frozen, carried, *side_bits_used),
                crc: Some(
                    carried.get(side_bits_used + code.count(Positions::Frozen), level.crc_bits),
                ),
            },
            _ => Self { level, leader: codec.dither(*levels_done), crc: None },
        }
    }

    fn shifted(&self, word: &Bits) -> Bits {
        let mut word = word.clone();
        word.xor(&self.leader);
        word
    }

    /// What a fair level's word carries, with its CRC.
    fn contents(&self, word: &Bits) -> Bits {
        let Some(code) = &self.level.code else { return self.shifted(word) };
        let mut contents = Bits::with_capacity(word.len());
        code.extract(Positions::Free, &self.shifted(word), &mut contents);
        contents
    }

    fn passes_crc(&self, word: &Bits) -> bool {
        let Level { data_bits, crc_bits, .. } = *self.level;
        let Some(carried) = self.crc else {
            let contents = self.contents(word);
            return crc(&contents.slice(0, data_bits), crc_bits)
                == contents.get(data_bits, crc_bits);
        };
        crc(word, crc_bits) == carried
    }

    fn contains(&self, word: &Bits) -> bool {
        self.level
            .code
            .as_ref()
            .is_none_or(|code| code.contains(&self.shifted(word)) && self.passes_crc(word))
    }
}
