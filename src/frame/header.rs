//! The header: 32 bits and a CRC-16 in a 256-bit polar word, sent as QPSK.
//!
//! From the first bit: version (3), family (4), frame length (2), pilots (2), rate in hundredths of
//! a bit (11), design tag (10). At 0.375 bit a symbol it outlasts the weakest mode by some 4 dB.

use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::table::Family;
use super::{FrameLength, Pilots};
use crate::bits::Bits;
use crate::polar::{self, Code, Positions};
use crate::{Error, Result};

pub const SYMBOLS: usize = 128;
const VERSION: u32 = 1;
const WORD_BITS: usize = 2 * SYMBOLS;
const DITHER_KEY: u64 = 100;
const LIST: usize = 4;

static CODE: LazyLock<Code> = LazyLock::new(|| Code::new(WORD_BITS, 1400, WORD_BITS - 48));
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);

/// What a header says about the mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ModeId {
    pub family: Family,
    pub length: FrameLength,
    pub rate_centibits: u16,
    pub tag: u16,
}

/// A header's 32 bits, which may hold values that only a later release knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header(pub u32);

pub fn too_new() -> Error {
    Error::Failed("the signal uses a format or mode of a later release; upgrade gam".into())
}

impl Header {
    pub fn new(id: ModeId, pilots: Pilots) -> Self {
        let choices = (id.family as u32) << 4 | (id.length as u32) << 2 | pilots as u32;
        Self(VERSION << 29 | choices << 21 | u32::from(id.rate_centibits) << 10 | u32::from(id.tag))
    }

    pub fn fields(self) -> Result<(ModeId, Pilots)> {
        let field = |shift: u32, bits: u32| (self.0 >> shift & ((1 << bits) - 1)) as usize;
        let known = || {
            let id = ModeId {
                family: *Family::ALL.get(field(25, 4))?,
                length: *FrameLength::ALL.get(field(23, 2))?,
                rate_centibits: field(10, 11) as u16,
                tag: field(0, 10) as u16,
            };
            Some((id, *Pilots::ALL.get(field(21, 2))?)).filter(|_| self.0 >> 29 == VERSION)
        };
        known().ok_or_else(too_new)
    }

    pub fn symbols(self) -> [Complex32; SYMBOLS] {
        let mut bits = Bits::from_bytes(&self.0.to_be_bytes());
        bits.push(CRC.checksum(&self.0.to_be_bytes()).into(), 16);
        let mut word = CODE.encode(Positions::Free, &bits, 0);
        word.xor(&Bits::random(DITHER_KEY, WORD_BITS));
        let level = |at| if word.get(at, 1) == 0 { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 };
        std::array::from_fn(|k| Complex32::new(level(2 * k), level(2 * k + 1)))
    }

    /// Decodes symbols of unit gain in noise of the given power.
    pub fn decode(
        symbols: impl Iterator<Item = Complex32>,
        noise_power: f32,
        decoder: &mut polar::Decoder,
    ) -> Option<Self> {
        let (llrs, scale) = (decoder.llrs(WORD_BITS), 4.0 * FRAC_1_SQRT_2 / noise_power.max(0.05));
        for (pair, y) in llrs.chunks_exact_mut(2).zip(symbols) {
            pair.copy_from_slice(&[y.re * scale, y.im * scale]);
        }
        Bits::random(DITHER_KEY, WORD_BITS).spread(llrs, |llr, bit| *llr *= 1.0 - 2.0 * bit as f32);
        let mut header = None;
        decoder.decode(&CODE, LIST, |word| {
            let mut bits = Bits::default();
            CODE.extract(Positions::Free, word, &mut bits);
            let value = bits.get(0, 32) as u32;
            let is_intact = u64::from(CRC.checksum(&value.to_be_bytes())) == bits.get(32, 16);
            header = is_intact.then_some(Self(value));
            is_intact
        });
        header
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dsp::{from_db, noise};

    proptest! {
        #![proptest_config(crate::seeded_cases(500))]

        #[test]
        fn any_header_survives_minus_one_db_and_is_read_or_refused(value: u32, seed: u64) {
            let (mut symbols, noise_power) = (Header(value).symbols(), from_db(1.0));
            noise::add(&mut symbols, noise_power, &mut noise::seeded(seed, 0));
            let heard = Header::decode(symbols.into_iter(), noise_power as f32, &mut Default::default());
            prop_assert_eq!(heard, Some(Header(value)));
            if let Ok((id, pilots)) = Header(value).fields() {
                prop_assert_eq!(Header::new(id, pilots), Header(value));
                if let Ok(mode) = crate::frame::Mode::from_id(id, &[]) {
                    prop_assert_eq!(mode.id(), id);
                }
            }
        }
    }
}
