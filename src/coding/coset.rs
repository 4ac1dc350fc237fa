//! The words that a level may have, given the levels below it.

use std::f32::consts::LN_2;

use super::{Codec, Decoding, Level, crc};
use crate::bits::Bits;
use crate::polar::Positions;

/// A level's codewords, each XORed with one leader.
pub struct Coset<'a> {
    pub(super) level: &'a Level,
    pub leader: Bits,
    /// For a shaped level, the CRC that the fair levels carried. A fair level holds its own.
    crc: Option<u64>,
}

impl<'a> Coset<'a> {
    /// For the next level of a decoding.
    pub fn new(
        codec: &'a Codec,
        Decoding { levels_done, carried, side_bits_used, .. }: &Decoding,
    ) -> Self {
        let level = &codec.levels[*levels_done];
        match &level.code {
            Some(code) if *levels_done >= codec.fair_levels => Self {
                level,
                leader: code.word_with(Positions::Frozen, carried, *side_bits_used),
                crc: Some(
                    carried.get(side_bits_used + code.count(Positions::Frozen), level.crc_bits),
                ),
            },
            _ => Self { level, leader: codec.dither(*levels_done), crc: None },
        }
    }

    pub fn shifted(&self, word: &Bits) -> Bits {
        let mut word = word.clone();
        word.xor(&self.leader);
        word
    }

    /// What a fair level's word carries, with its CRC.
    pub fn contents(&self, word: &Bits) -> Bits {
        let Some(code) = &self.level.code else { return self.shifted(word) };
        let mut contents = Bits::with_capacity(word.len());
        code.extract(Positions::Free, &self.shifted(word), &mut contents);
        contents
    }

    pub fn passes_crc(&self, word: &Bits) -> bool {
        let Level { data_bits, crc_bits, .. } = *self.level;
        if crc_bits == 0 {
            return true;
        }
        let Some(carried) = self.crc else {
            let contents = self.contents(word);
            return crc(&contents.slice(0, data_bits), crc_bits)
                == contents.get(data_bits, crc_bits);
        };
        crc(word, crc_bits) == carried
    }

    /// The surprisal, −ln P(word | y), at which a coset chosen at random may be expected to hold so
    /// likely a word: each check halves the words. The word sent nearly always lies below it.
    pub fn chance_surprisal(&self) -> f32 {
        self.level.side_bits() as f32 * LN_2
    }

    pub fn contains(&self, word: &Bits) -> bool {
        self.level
            .code
            .as_ref()
            .is_none_or(|code| code.contains(&self.shifted(word)) && self.passes_crc(word))
    }
}
