//! From a block of scrambled bytes to shells, and from both to labels.

use super::{Codec, crc};
use crate::bits::Bits;
use crate::polar::Positions;
use crate::simd::vectorised;

impl Codec {
    /// The shells that the start of the block chooses.
    pub fn shape(&self, block: &[u8]) -> Vec<u16> {
        match &self.matcher {
            Some(matcher) => matcher.shape(&Bits::from_bytes(block)),
            None => vec![0; self.symbols],
        }
    }

    /// The labels: the shells, over fair levels that carry their syndromes and the block's rest.
    pub fn encode(&self, block: &[u8], mut shells: Vec<u16>) -> Vec<u16> {
        let (fair, shaped) = self.levels.split_at(self.fair_levels);
        let mut carried = Bits::with_capacity(self.fair_levels * self.symbols);
        for (bit, level) in (0..).zip(shaped) {
            if let Some(code) = &level.code {
                let word = vectorised!(Bits::plane(&shells, bit));
                code.extract(Positions::Frozen, &word, &mut carried);
                carried.push(crc(&word, level.crc_bits), level.crc_bits);
            }
        }
        let rest = 8 * self.block_bytes - self.matcher_bits();
        carried.append(&Bits::from_bytes(block), self.matcher_bits(), rest);

        shells.iter_mut().for_each(|shell| *shell <<= self.fair_levels);
        let (mut labels, mut at) = (shells, 0);
        for (index, level) in fair.iter().enumerate() {
            let mut word = carried.slice(at, level.data_bits);
            at += level.data_bits;
            if let Some(code) = &level.code {
                word.push(crc(&word, level.crc_bits), level.crc_bits);
                word = code.encode(Positions::Free, &word, 0);
            }
            word.xor(&self.dither(index));
            vectorised!(word.spread(&mut labels, |label, bit| *label |= (bit << index) as u16));
        }
        labels
    }
}
