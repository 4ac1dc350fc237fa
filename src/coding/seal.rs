//! A block's check and scrambler.
//!
//! A block starts with the CRC of its body, and the body is scrambled with that CRC as the key, so
//! that any data look random to the matcher.

use crate::bits::{crc_64, scramble};

static CRC_32: crc::Crc<u32, crc::Table<16>> =
    crc::Crc::<u32, crc::Table<16>>::new(&crc::CRC_32_ISO_HDLC);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Seal {
    Crc32,
    /// The low 40 bits of the CRC-64: 32, and 8 for a list to use up.
    Crc40,
}

impl Seal {
    pub const fn bytes(self) -> usize {
        match self {
            Self::Crc32 => 4,
            Self::Crc40 => 5,
        }
    }

    fn crc(self, body: &[u8]) -> u64 {
        match self {
            Self::Crc32 => CRC_32.checksum(body).into(),
            Self::Crc40 => crc_64(body) & ((1 << 40) - 1),
        }
    }

    /// Writes the CRC over the block's first bytes, and scrambles the rest.
    pub fn close(self, block: &mut [u8]) {
        let (check, body) = block.split_at_mut(self.bytes());
        let crc = self.crc(body);
        check.copy_from_slice(&crc.to_be_bytes()[8 - self.bytes()..]);
        scramble(body, crc);
    }

    /// The block's body, if it is intact.
    pub fn open(self, block: &[u8]) -> Option<Vec<u8>> {
        let crc = key(block.get(..self.bytes())?);
        Some(self.unscrambled(block)).filter(|body| self.crc(body) == crc)
    }

    /// A whole block's body, intact or not.
    pub fn unscrambled(self, block: &[u8]) -> Vec<u8> {
        let (check, body) = block.split_at(self.bytes());
        let mut body = body.to_vec();
        scramble(&mut body, key(check));
        body
    }
}

fn key(check: &[u8]) -> u64 {
    check.iter().fold(0, |crc, &byte| crc << 8 | u64::from(byte))
}
