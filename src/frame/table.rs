//! The built-in modes, as the integers in `modes.toml` and `modes2.toml` from which both ends derive them.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::packet::header_bytes;
use super::{AirFormat, FrameLength};
use crate::Result;
use crate::coding::{Plan, Request};
use crate::constellation::{Constellation, geometric_pmf, ratio_for_entropy};
use crate::error::SignalError;

/// Every built-in mode of format 1, by family and rate.
pub static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(|| parse(include_str!("modes.toml")));
/// The same modes in the same order, as format 2 makes them, and then the rings.
pub static ENTRIES_2: LazyLock<Vec<Entry>> = LazyLock::new(|| parse(include_str!("modes2.toml")));

/// The ring is this many of the spiral's points, from this one on.
pub const RING_POINTS: usize = 8;
const RING_FIRST: usize = 1000;
/// A mode lacks the lengths that would carry less, since its head would be most of the frame.
const LEAST_PAYLOAD_BYTES: usize = 48;

fn parse(text: &str) -> Vec<Entry> {
    toml::from_str::<Table>(text).expect("the tables are tested").mode
}

/// A format's built-in modes.
pub fn entries(air: AirFormat) -> &'static [Entry] {
    air.descriptor().modes
}

/// The bytes that a frame's code carries: the payload and the packet's header.
pub fn block_bytes(rate_centibits: u16, length: FrameLength, air: AirFormat) -> usize {
    usize::from(rate_centibits) * length.symbols() / 800 + header_bytes(air)
}

#[derive(Serialize, Deserialize)]
pub struct Table {
    pub mode: Vec<Entry>,
}

/// Kinds of mode, in the order of their numbers in the header.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    Pb,
    Disc,
    Gb,
    Qam,
    /// A design file with a code.
    Coded,
    /// A design file without one.
    Uncoded,
    Ring,
}

impl Family {
    pub const ALL: &[Self] =
        &[Self::Pb, Self::Disc, Self::Gb, Self::Qam, Self::Coded, Self::Uncoded, Self::Ring];
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub rate_centibits: u16,
    #[serde(flatten)]
    pub shape: Shape,
    /// For each of its [lengths](Self::lengths).
    pub code: Vec<Code>,
}

/// A mode's constellation.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shape {
    pub family: Family,
    pub points: usize,
    pub entropy_centibits: u16,
    /// A shell is 2 to this power points in a row.
    pub shell_bits: usize,
    /// Each point's label inside its shell, as a base-32 digit. Empty for index order.
    pub labels: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Code {
    #[serde(flatten)]
    pub plan: Plan,
    /// Of the points, frozen sets and matcher tables that follow from the rest.
    pub checksum: u32,
    /// The measured Es/N0 at which 1% of frames fail, with ideal synchronisation.
    pub threshold_centidb: i32,
}

impl Entry {
    /// The built-in mode with this name, in any case, from the first table that has it.
    pub fn named(name: &str) -> Result<&'static Self> {
        let wanted = name.trim().trim_end_matches(".0");
        let is_named = |entry: &&Self| entry.name().eq_ignore_ascii_case(wanted);
        let found = ENTRIES.iter().find(is_named).or_else(|| ENTRIES_2.iter().find(is_named));
        Ok(found.ok_or_else(|| SignalError::UnknownMode { name: name.into() })?)
    }

    /// The row of the mode with this name in a format's table.
    pub fn in_format(&self, air: AirFormat) -> Option<&'static Self> {
        entries(air).iter().find(|entry| {
            entry.shape.family == self.shape.family && entry.rate_centibits == self.rate_centibits
        })
    }

    /// The frame lengths that it has in a format, in the order of their numbers in the header.
    pub fn lengths(&self, air: AirFormat) -> impl Iterator<Item = FrameLength> + use<> {
        let rate_centibits = self.rate_centibits;
        FrameLength::ALL.iter().copied().filter(move |&length| {
            air.lengths().contains(&length)
                && block_bytes(rate_centibits, length, air)
                    >= header_bytes(air) + LEAST_PAYLOAD_BYTES
        })
    }

    /// This row's code for a length, where `air` is the format of its table.
    pub fn code(&self, length: FrameLength, air: AirFormat) -> Option<&Code> {
        self.code.get(self.lengths(air).position(|own| own == length)?)
    }

    /// The threshold of the mode with this name in a format, without deriving its code.
    pub fn threshold_db(&self, length: FrameLength, air: AirFormat) -> Option<f64> {
        let code = self.in_format(air)?.code(length, air)?;
        Some(f64::from(code.threshold_centidb) / 100.0)
    }

    /// What this mode's code must do, on its shape's constellation.
    pub fn request<'a>(
        &self,
        constellation: &'a Constellation,
        length: FrameLength,
        air: AirFormat,
    ) -> Request<'a> {
        Request {
            constellation,
            fair_levels: self.shape.fair_levels(),
            symbols: length.symbols(),
            block_bytes: block_bytes(self.rate_centibits, length, air),
            coded: true,
            scheme: air.scheme(),
            // The ring's level 0 is too noisy to carry a check.
            checks_first_level: self.shape.family != Family::Ring,
        }
    }

    pub fn name(&self) -> String {
        let family = format!("{:?}", self.shape.family).to_lowercase();
        format!("{family}-{}", f64::from(self.rate_centibits) / 100.0)
    }
}

impl Shape {
    pub fn fair_levels(&self) -> usize {
        if self.family == Family::Pb { self.shell_bits } else { self.points.ilog2() as usize }
    }

    /// The points in label order, with their mean taken away.
    pub fn constellation(&self) -> Result<Constellation> {
        let by_index = match self.family {
            Family::Pb => {
                let shells = self.points >> self.shell_bits;
                let bits = f64::from(self.entropy_centibits) / 100.0 - self.shell_bits as f64;
                let pmf = geometric_pmf(shells, ratio_for_entropy(shells, bits));
                let weights = (0..self.points).map(|index| pmf[index >> self.shell_bits]);
                Constellation::weighted_disc(weights.collect())
            }
            Family::Gb => Constellation::high_rate_bell(self.points),
            Family::Qam => Constellation::qam(self.points),
            Family::Ring => Constellation::generalised_disc(self.points, RING_FIRST),
            _ => Constellation::disc(self.points),
        }?;
        let mut points = by_index.points().to_vec();
        for (index, digit) in self.labels.chars().filter_map(|c| c.to_digit(32)).enumerate() {
            let shell = index >> self.shell_bits << self.shell_bits;
            points[shell + digit as usize] = by_index.points()[index];
        }
        Constellation::new(points, by_index.pmf().to_vec())?.without_mean()
    }
}
