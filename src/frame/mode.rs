//! A mode: a constellation, a rate, a frame length and an air format, with their code.

use std::fmt;
use std::sync::Arc;

use super::header::ModeId;
use super::packet::{Room, header_bytes};
use super::table::{ENTRIES, Entry, Family, block_bytes, entries};
use super::{AirFormat, FrameLength, Pilots, custom, layout};
use crate::coding::Codec;
use crate::constellation::{Constellation, Design};
use crate::error::{SignalError, require};
use crate::{Error, Result};

/// Below this the header would be weaker than the data.
const LEAST_RATE_BITS: f64 = 0.5;

/// How frames are shaped, coded and mapped. Clones share their tables.
#[derive(Clone)]
pub struct Mode(Arc<Tables>);

struct Tables {
    name: String,
    id: ModeId,
    codec: Codec,
    threshold_db: Option<f64>,
}

impl Mode {
    /// The names of the built-in modes that every format has, with every length.
    pub fn names() -> Vec<String> {
        ENTRIES.iter().map(Entry::name).collect()
    }

    /// The names of all the built-in modes that have frames of this length in a format.
    pub fn names_in(air: AirFormat, length: FrameLength) -> Vec<String> {
        let has_length = |entry: &&Entry| entry.code(length, air).is_some();
        entries(air).iter().filter(has_length).map(Entry::name).collect()
    }

    /// A built-in mode, such as `pb-4`, in format 1. Medium frames and the `ring` modes are in
    /// spread format 2.
    pub fn named(name: &str, length: FrameLength) -> Result<Self> {
        let air = AirFormat::oldest_with(length);
        Self::named_in(
            name,
            length,
            if Self::needs_format_2(name) { AirFormat::V2Spread } else { air },
        )
    }

    /// Whether this is the name of a mode that format 1 lacks.
    pub(crate) fn needs_format_2(name: &str) -> bool {
        Entry::named(name).is_ok_and(|entry| entry.in_format(AirFormat::V1).is_none())
    }

    /// A built-in mode in an air format.
    pub fn named_in(name: &str, length: FrameLength, air: AirFormat) -> Result<Self> {
        Self::from_entry(Entry::named(name)?, length, air)
    }

    /// A coded mode for any design, at a rate that is rounded to 0.01 bit.
    ///
    /// The code needs equal probabilities inside shells of a few points, so
    /// [`constellation`](Self::constellation) may differ a little from the design.
    pub fn coded(design: &Design, rate_bits: f64, length: FrameLength) -> Result<Self> {
        Self::coded_in(design, rate_bits, length, AirFormat::oldest_with(length))
    }

    /// As [`coded`](Self::coded), in an air format.
    pub fn coded_in(
        design: &Design,
        rate_bits: f64,
        length: FrameLength,
        air: AirFormat,
    ) -> Result<Self> {
        air.check(length)?;
        let entropy = design.constellation().entropy_bits();
        require!(
            rate_bits >= LEAST_RATE_BITS,
            "the rate is {rate_bits}; give at least {LEAST_RATE_BITS} bit"
        );
        require!(
            rate_bits < entropy,
            "{} has an entropy of {entropy:.3} bit, so it cannot carry {rate_bits}; lower the rate",
            design.name()
        );
        let rate_centibits = (100.0 * rate_bits).round() as u16;
        let codec = custom::coded(design, block_bytes(rate_centibits, length, air), length, air)?;
        let name = format!("{}@{}", design.name(), f64::from(rate_centibits) / 100.0);
        let id =
            ModeId { air, family: Family::Coded, length, rate_centibits, tag: custom::tag(design) };
        Ok(Self(Arc::new(Tables { name, id, codec, threshold_db: None })))
    }

    /// A mode that sends a design with its exact pmf and no error correction.
    pub fn uncoded(design: &Design, length: FrameLength) -> Result<Self> {
        Self::uncoded_in(design, length, AirFormat::oldest_with(length))
    }

    /// As [`uncoded`](Self::uncoded), in an air format.
    pub fn uncoded_in(design: &Design, length: FrameLength, air: AirFormat) -> Result<Self> {
        air.check(length)?;
        let name = format!("{}@uncoded", design.name());
        let codec = custom::uncoded(design, length, air)?;
        let id = ModeId {
            air,
            family: Family::Uncoded,
            length,
            rate_centibits: 0,
            tag: custom::tag(design),
        };
        Ok(Self(Arc::new(Tables { name, id, codec, threshold_db: None })))
    }

    /// The built-in mode with this entry's family and rate.
    pub(crate) fn from_entry(entry: &Entry, length: FrameLength, air: AirFormat) -> Result<Self> {
        air.check(length)?;
        let name = entry.name();
        let row = entry.in_format(air).ok_or_else(|| {
            Error::Usage(format!("air {air} has no {name}; take format 2 or another mode"))
        })?;
        Self::from_row(row, length, air)
    }

    /// The mode that a row of this format's table describes.
    pub(crate) fn from_row(entry: &Entry, length: FrameLength, air: AirFormat) -> Result<Self> {
        let &Entry { rate_centibits, .. } = entry;
        let code = entry.code(length, air).ok_or_else(|| {
            let name = entry.name();
            Error::Usage(format!("{name} has no {length} frames; take medium or longer ones"))
        })?;
        let constellation = entry.shape.constellation()?;
        Ok(Self(Arc::new(Tables {
            name: entry.name(),
            id: ModeId { air, family: entry.shape.family, length, rate_centibits, tag: 0 },
            codec: Codec::new(&entry.request(&constellation, length, air), &code.plan),
            threshold_db: Some(f64::from(code.threshold_centidb) / 100.0),
        })))
    }

    /// The mode that a header names, or what the receiver lacks for it.
    pub(crate) fn from_id(id: ModeId, designs: &[Design]) -> Result<Self> {
        if !matches!(id.family, Family::Coded | Family::Uncoded) {
            let named = |e: &&Entry| {
                (e.shape.family, e.rate_centibits, 0) == (id.family, id.rate_centibits, id.tag)
                    && e.code(id.length, id.air).is_some()
            };
            let entry = entries(id.air).iter().find(named).ok_or_else(super::header::too_new)?;
            return Self::from_row(entry, id.length, id.air);
        }
        match designs.iter().find(|design| custom::tag(design) == id.tag) {
            Some(design) if id.family == Family::Uncoded => {
                Self::uncoded_in(design, id.length, id.air)
            }
            Some(design) => {
                Self::coded_in(design, f64::from(id.rate_centibits) / 100.0, id.length, id.air)
            }
            None if designs.is_empty() => Err(SignalError::NeedsDesign.into()),
            None => Err(SignalError::OtherDesign.into()),
        }
    }

    /// The name: `pb-4`, or a design's name with its rate.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The frame length.
    pub fn length(&self) -> FrameLength {
        self.0.id.length
    }

    /// The air format.
    pub fn air(&self) -> AirFormat {
        self.0.id.air
    }

    /// The points in label order, with the pmf that is sent.
    pub fn constellation(&self) -> &Constellation {
        self.0.codec.constellation()
    }

    /// The user's bytes in a full frame.
    pub fn payload_bytes(&self) -> usize {
        self.0.codec.block_bytes() - self.header_bytes()
    }

    /// The frames that a transfer of this size takes, with its checksum.
    pub fn frames_for(&self, bytes: u64) -> u64 {
        self.room().packets_for(bytes)
    }

    /// Payload bits for each data symbol.
    pub fn rate_bits(&self) -> f64 {
        8.0 * self.payload_bytes() as f64 / self.length().symbols() as f64
    }

    /// Payload bits for each symbol on the air, head and pilots included.
    pub fn net_rate_bits(&self, pilots: Pilots) -> f64 {
        8.0 * self.payload_bytes() as f64 / layout::frame_symbols(self.id(), pilots) as f64
    }

    /// The Es/N0 at which 1% of frames fail with ideal synchronisation. It is measured for the
    /// built-in modes, and for a design it is the code designer's estimate.
    pub fn threshold_db(&self) -> f64 {
        self.0.threshold_db.unwrap_or(self.0.codec.design_snr_db())
    }

    /// Whether the mode corrects errors.
    pub fn is_coded(&self) -> bool {
        self.0.id.family != Family::Uncoded
    }

    /// The bytes of a block that are not payload.
    pub(crate) fn header_bytes(&self) -> usize {
        header_bytes(self.air())
    }

    pub(crate) fn id(&self) -> ModeId {
        self.0.id
    }

    pub(crate) fn room(&self) -> Room {
        Room { air: self.air(), payload_bytes: self.payload_bytes() }
    }

    /// The coded modulation of a frame's data symbols, for use without the rest of the modem.
    pub fn codec(&self) -> &Codec {
        &self.0.codec
    }
}

impl fmt::Debug for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name(), self.length())?;
        if self.air() == AirFormat::default() { Ok(()) } else { write!(f, " ({})", self.air()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks that each mode derives the tables that its checksum pins, and sums those up.
    fn checksum_of(rows: &[Entry], air: AirFormat) -> u64 {
        let mut all = Vec::new();
        for entry in rows {
            assert_eq!(entry.code.len(), entry.lengths(air).count());
            for (length, code) in entry.lengths(air).zip(&entry.code) {
                let mode = Mode::named_in(&entry.name(), length, air).unwrap();
                assert_eq!(mode.codec().checksum(), code.checksum, "{mode:?}");
                let bytes = usize::from(entry.rate_centibits) * length.symbols() / 800;
                assert_eq!(mode.payload_bytes(), bytes);
                all.extend(code.checksum.to_be_bytes());
            }
        }
        crate::bits::crc_64(&all)
    }

    #[test]
    fn a_regenerated_table_differs_only_in_its_thresholds() {
        assert_eq!(ENTRIES.len(), 17 + 3 * 7);
        let (shared, rings) = entries(AirFormat::V2Spread).split_at(ENTRIES.len());
        assert!(shared.iter().map(Entry::name).eq(Mode::names()));
        assert_eq!(checksum_of(&ENTRIES, AirFormat::V1), 18_228_683_361_072_390_816);
        assert_eq!(checksum_of(shared, AirFormat::V2Spread), 16_668_010_353_303_040_372);
        assert_eq!(checksum_of(rings, AirFormat::V2Spread), 13_566_915_102_957_371_902);
    }

    #[test]
    fn a_ring_is_in_format_2_and_has_the_lengths_that_hold_a_packet() {
        assert_eq!(Mode::named("ring-0.5", FrameLength::Short).unwrap().air(), AirFormat::V2Spread);
        let refusal =
            |name, length, air| Mode::named_in(name, length, air).unwrap_err().to_string();
        assert!(refusal("ring-1", FrameLength::Normal, AirFormat::V1).contains("take format 2"));
        assert!(refusal("ring-0.25", FrameLength::Short, AirFormat::V2Spread).contains("medium"));
        let count = |length| Mode::names_in(AirFormat::V2Unspread, length).len() - ENTRIES.len();
        assert_eq!([FrameLength::Short, FrameLength::Medium].map(count), [3, 5]);
    }
}
