//! The header: 32 bits and a CRC-16 in a 256-bit polar word, sent as QPSK.
//!
//! At 0.375 bit a symbol it is read down to about −3 dB, and weaker modes repeat it in a
//! [lead](super::layout). From the first bit:
//!
//! ```text
//! format 1:  version 3, family 4,            length 2, pilots 2, rate 11, design tag 10
//! format 2:  version 3, family 3, spread 1,  length 3, pilots 1, rate 11, design tag 10
//! ```

use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::layout::Layout;
use super::table::Family;
use super::{AirFormat, FrameLength, Pilots};
use crate::bits::Bits;
use crate::error::SignalError;
use crate::polar::{self, Code, Positions};
use crate::{Error, Result};

pub const SYMBOLS: usize = 128;
const VERSION_BITS: u32 = 3;
const RATE_BITS: u32 = 11;
const TAG_BITS: u32 = 10;
const WORD_BITS: usize = 2 * SYMBOLS;
const DITHER_KEY: u64 = 100;
const LIST: usize = 4;

static CODE: LazyLock<Code> = LazyLock::new(|| Code::with_frozen(WORD_BITS, 1400, WORD_BITS - 48));
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);

/// What a header says about the mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ModeId {
    pub air: AirFormat,
    pub family: Family,
    pub length: FrameLength,
    pub rate_centibits: u16,
    pub tag: u16,
}

/// A header's 32 bits, which may hold values that only a later release knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header(pub u32);

pub fn too_new() -> Error {
    SignalError::TooNew.into()
}

impl Header {
    pub fn new(id: ModeId, pilots: Pilots) -> Self {
        let widths = id.air.descriptor().header;
        let fields = [
            (id.air.version().into(), VERSION_BITS),
            (id.family as u32, widths.family),
            (id.air.is_spread().into(), widths.spread),
            (id.length as u32, widths.length),
            (pilots as u32, widths.pilots),
            (id.rate_centibits.into(), RATE_BITS),
            (id.tag.into(), TAG_BITS),
        ];
        Self(fields.iter().fold(0, |word, (value, bits)| word << bits | value))
    }

    pub fn fields(self) -> Result<(ModeId, Pilots)> {
        self.known_fields().ok_or_else(too_new)
    }

    fn known_fields(self) -> Option<(ModeId, Pilots)> {
        let mut unread = u32::BITS;
        let mut next = |bits: u32| {
            unread -= bits;
            (self.0 >> unread & ((1 << bits) - 1)) as usize
        };
        let version = next(VERSION_BITS) as u8;
        let widths = AirFormat::of_version(version).next()?.descriptor().header;
        let family = *Family::ALL.get(next(widths.family))?;
        let is_spread = next(widths.spread) == 1;
        let length = *FrameLength::ALL.get(next(widths.length))?;
        let pilots = *Pilots::ALL.get(next(widths.pilots))?;
        let air = AirFormat::choose(Some(version), Some(is_spread), length).ok()?;
        let rate_centibits = next(RATE_BITS) as u16;
        let tag = next(TAG_BITS) as u16;
        let id = ModeId { air, family, length, rate_centibits, tag };
        (Layout::new(id, pilots).pilots() == pilots).then_some((id, pilots))
    }

    pub fn symbols(self) -> [Complex32; SYMBOLS] {
        let mut bits = Bits::from_bytes(&self.0.to_be_bytes());
        bits.push(CRC.checksum(&self.0.to_be_bytes()).into(), 16);
        let mut word = CODE.word_with(Positions::Free, &bits, 0);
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
        let llrs = decoder.llrs(WORD_BITS);
        let scale = 4.0 * FRAC_1_SQRT_2 / noise_power.max(0.05);
        for (pair, y) in llrs.chunks_exact_mut(2).zip(symbols) {
            pair.copy_from_slice(&[y.re * scale, y.im * scale]);
        }
        Bits::random(DITHER_KEY, WORD_BITS).flip_signs(llrs);
        let mut header = None;
        decoder.decode(&CODE, LIST, |word, _| {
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

    #[test]
    fn each_format_has_its_documented_bits() {
        let header = |air, length| {
            let id = ModeId { air, family: Family::Gb, length, rate_centibits: 3, tag: 5 };
            format!("{:032b}", Header::new(id, Pilots::None).0)
        };
        let expected = |fields: &str| format!("{fields} 00000000011 0000000101").replace(' ', "");
        assert_eq!(header(AirFormat::V1, FrameLength::Long), expected("001 0010 10 01"));
        assert_eq!(header(AirFormat::V2Spread, FrameLength::Medium), expected("010 010 1 011 1"));
        assert_eq!(header(AirFormat::V2Unspread, FrameLength::Short), expected("010 010 0 000 1"));
        // Format 1 keeps length 3 reserved.
        assert!(Header(0b001 << 29 | 3 << 23).fields().is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(500))]

        #[test]
        fn any_header_survives_minus_one_db_and_is_read_or_refused(value: u32, seed: u64) {
            let mut symbols = Header(value).symbols();
            let noise_power = from_db(1.0);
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
