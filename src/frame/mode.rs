//! A mode: a constellation, a rate and a frame length, with the code that follows from them.

use std::fmt;
use std::sync::Arc;

use super::header::ModeId;
use super::table::{ENTRIES, Entry, Family};
use super::{FrameLength, HEADER_BYTES, Pilots, custom, layout};
use crate::coding::{Codec, Request};
use crate::constellation::{Constellation, Design};
use crate::error::require;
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

/// The bytes that a frame's code carries: the payload and the packet's header.
pub(crate) fn block_bytes(rate_centibits: u16, length: FrameLength) -> usize {
    usize::from(rate_centibits) * length.symbols() / 800 + HEADER_BYTES
}

impl Mode {
    /// The names of the built-in modes.
    pub fn names() -> Vec<String> {
        ENTRIES.iter().map(Entry::name).collect()
    }

    /// A built-in mode, such as `pb-4`.
    pub fn named(name: &str, length: FrameLength) -> Result<Self> {
        let wanted = name.trim().trim_end_matches(".0");
        let entry = ENTRIES.iter().find(|entry| entry.name().eq_ignore_ascii_case(wanted));
        let unknown = || {
            Error::Usage(format!(
                "'{name}' is not a mode; give pb-1 to pb-9 in steps of 0.5, or disc-R, gb-R or \
                 qam-R with R from 2 to 8 (see `gam modes`)"
            ))
        };
        Self::from_entry(entry.ok_or_else(unknown)?, length)
    }

    /// A coded mode for any design, at a rate that is rounded to 0.01 bit.
    ///
    /// The code needs equal probabilities inside shells of a few points, so
    /// [`constellation`](Self::constellation) may differ a little from the design.
    pub fn coded(design: &Design, rate_bits: f64, length: FrameLength) -> Result<Self> {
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
        let codec = custom::coded(design, block_bytes(rate_centibits, length), length)?;
        let name = format!("{}@{}", design.name(), f64::from(rate_centibits) / 100.0);
        let id = ModeId { family: Family::Coded, length, rate_centibits, tag: custom::tag(design) };
        Ok(Self(Arc::new(Tables { name, id, codec, threshold_db: None })))
    }

    /// A mode that sends a design with its exact pmf and no error correction.
    pub fn uncoded(design: &Design, length: FrameLength) -> Result<Self> {
        let (name, codec) =
            (format!("{}@uncoded", design.name()), custom::uncoded(design, length)?);
        let id =
            ModeId { family: Family::Uncoded, length, rate_centibits: 0, tag: custom::tag(design) };
        Ok(Self(Arc::new(Tables { name, id, codec, threshold_db: None })))
    }

    pub(crate) fn from_entry(entry: &Entry, length: FrameLength) -> Result<Self> {
        let (&Entry { rate_centibits, .. }, code) = (entry, &entry.code[length as usize]);
        let request = Request {
            constellation: &entry.shape.constellation()?,
            fair_levels: entry.shape.fair_levels(),
            symbols: length.symbols(),
            block_bytes: block_bytes(rate_centibits, length),
            coded: true,
        };
        Ok(Self(Arc::new(Tables {
            name: entry.name(),
            id: ModeId { family: entry.shape.family, length, rate_centibits, tag: 0 },
            codec: Codec::new(&request, &code.plan),
            threshold_db: Some(f64::from(code.threshold_centidb) / 100.0),
        })))
    }

    /// The mode that a header names, or what the receiver lacks for it.
    pub(crate) fn from_id(id: ModeId, designs: &[Design]) -> Result<Self> {
        if !matches!(id.family, Family::Coded | Family::Uncoded) {
            let named = |e: &&Entry| {
                (e.shape.family, e.rate_centibits, 0) == (id.family, id.rate_centibits, id.tag)
            };
            let entry = ENTRIES.iter().find(named).ok_or_else(super::header::too_new)?;
            return Self::from_entry(entry, id.length);
        }
        match designs.iter().find(|design| custom::tag(design) == id.tag) {
            Some(design) if id.family == Family::Uncoded => Self::uncoded(design, id.length),
            Some(design) => Self::coded(design, f64::from(id.rate_centibits) / 100.0, id.length),
            None if designs.is_empty() => Err(Error::Failed(
                "the signal uses a design file; give the transmitter's with --design".into(),
            )),
            None => Err(Error::Failed(
                "the signal uses another design than the one given; give --design an exact copy \
                 of the transmitter's"
                    .into(),
            )),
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

    /// The points in label order, with the pmf that is sent.
    pub fn constellation(&self) -> &Constellation {
        self.0.codec.constellation()
    }

    /// The user's bytes in a full frame.
    pub fn payload_bytes(&self) -> usize {
        self.0.codec.block_bytes() - HEADER_BYTES
    }

    /// The frames that a transfer of this size takes, with its checksum.
    pub fn frames_for(&self, bytes: u64) -> u64 {
        (bytes + size_of::<u64>() as u64).div_ceil(self.payload_bytes() as u64)
    }

    /// Payload bits for each data symbol.
    pub fn rate_bits(&self) -> f64 {
        8.0 * self.payload_bytes() as f64 / self.length().symbols() as f64
    }

    /// Payload bits for each symbol on the air, head and pilots included.
    pub fn net_rate_bits(&self, pilots: Pilots) -> f64 {
        8.0 * self.payload_bytes() as f64 / layout::frame_symbols(self.length(), pilots) as f64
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

    pub(crate) fn id(&self) -> ModeId {
        self.0.id
    }

    pub(crate) fn codec(&self) -> &Codec {
        &self.0.codec
    }
}

impl fmt::Debug for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name(), self.length())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mode_derives_the_tables_that_its_checksum_pins() {
        assert_eq!(ENTRIES.len(), 17 + 3 * 7);
        let mut all = Vec::new();
        for entry in ENTRIES.iter() {
            for (&length, code) in FrameLength::ALL.iter().zip(&entry.code) {
                let mode = Mode::named(&entry.name(), length).unwrap();
                assert_eq!(mode.codec().checksum(), code.checksum, "{mode:?}");
                assert_eq!(100.0 * mode.rate_bits(), f64::from(entry.rate_centibits));
                all.extend(code.checksum.to_be_bytes());
            }
        }
        // The air format is released: a regenerated table may differ only in its thresholds.
        assert_eq!(crate::frame::CHECKSUM.checksum(&all), 18_228_683_361_072_390_816);
    }
}
