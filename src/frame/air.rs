//! The air formats, and the one table of what differs between them.

use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::FrameLength::{self, Long, Medium, Normal, Short};
use super::table::{self, Entry};
use crate::coding::Scheme;
use crate::error::require;
use crate::{Error, Result};

/// All that depends on the format. Other code reads these fields, and never compares formats.
pub(crate) struct Descriptor {
    name: &'static str,
    version: u8,
    is_spread: bool,
    /// Shortest first.
    lengths: &'static [FrameLength],
    pub header: HeaderWidths,
    pub packet: PacketLayout,
    pub scheme: Scheme,
    pub modes: &'static LazyLock<Vec<Entry>>,
    /// Whether a radio sends it at the best back-off unless told otherwise.
    pub has_backoff_by_default: bool,
}

/// The bits of the header's fields between the version and the rate.
#[derive(Clone, Copy)]
pub(crate) struct HeaderWidths {
    pub family: u32,
    pub spread: u32,
    pub length: u32,
    pub pilots: u32,
}

/// How a [packet](super::packet) tells where its data lie and where they end.
#[derive(Clone, Copy)]
pub(crate) enum PacketLayout {
    /// By an offset and a length.
    Plain,
    /// By a position in whole packets if it can, and by a mark before any padding.
    Compact,
}

static FORMAT_1: Descriptor = Descriptor {
    name: "format 1",
    version: 1,
    is_spread: false,
    lengths: &[Short, Normal, Long],
    header: HeaderWidths { family: 4, spread: 0, length: 2, pilots: 2 },
    packet: PacketLayout::Plain,
    scheme: Scheme::PerLevel,
    modes: &table::ENTRIES,
    has_backoff_by_default: false,
};

static FORMAT_2_SPREAD: Descriptor = Descriptor {
    name: "format 2, spread",
    version: 2,
    is_spread: true,
    lengths: &[Short, Medium, Normal, Long],
    header: HeaderWidths { family: 3, spread: 1, length: 3, pilots: 1 },
    packet: PacketLayout::Compact,
    scheme: Scheme::Joint,
    modes: &table::ENTRIES_2,
    has_backoff_by_default: true,
};

static FORMAT_2_UNSPREAD: Descriptor =
    Descriptor { name: "format 2, unspread", is_spread: false, ..FORMAT_2_SPREAD };

/// What goes on the air. A receiver reads every format without being told.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AirFormat {
    /// Format 1, which every release reads.
    #[default]
    #[serde(rename = "1")]
    V1,
    /// Format 2, with each data symbol spread over the whole frame.
    #[serde(rename = "2-spread")]
    V2Spread,
    /// Format 2, with the data symbols sent as they are.
    #[serde(rename = "2-unspread")]
    V2Unspread,
}

impl AirFormat {
    /// Every format.
    pub const ALL: &[Self] = &[Self::V1, Self::V2Spread, Self::V2Unspread];

    /// The format that these wishes name. Left open, the version is 1 unless spreading or the
    /// frame length needs 2, and format 2 is spread.
    pub fn choose(version: Option<u8>, spread: Option<bool>, length: FrameLength) -> Result<Self> {
        let oldest = if spread == Some(true) { Self::V2Spread } else { Self::oldest_with(length) };
        let version = version.unwrap_or(oldest.version());
        require!(
            Self::of_version(version).next().is_some(),
            "there is no air format {version}; give 1 or 2"
        );
        let suits = |air: &Self| spread.is_none_or(|spread| spread == air.is_spread());
        let format = Self::of_version(version).find(suits).ok_or_else(|| {
            Error::Usage(format!("air format {version} has no spreading; take format 2"))
        })?;
        format.check(length).map(|()| format)
    }

    /// The version number in the header.
    pub fn version(self) -> u8 {
        self.descriptor().version
    }

    /// Whether the data symbols pass through the spreading transform.
    pub fn is_spread(self) -> bool {
        self.descriptor().is_spread
    }

    /// The format's frame lengths, shortest first.
    pub fn lengths(self) -> &'static [FrameLength] {
        self.descriptor().lengths
    }

    pub(crate) fn descriptor(self) -> &'static Descriptor {
        match self {
            Self::V1 => &FORMAT_1,
            Self::V2Spread => &FORMAT_2_SPREAD,
            Self::V2Unspread => &FORMAT_2_UNSPREAD,
        }
    }

    /// The formats with this version number.
    pub(crate) fn of_version(version: u8) -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(move |air| air.version() == version)
    }

    /// The first format that has this length.
    pub(crate) fn oldest_with(length: FrameLength) -> Self {
        Self::ALL.iter().copied().find(|air| air.lengths().contains(&length)).unwrap_or_default()
    }

    pub(crate) fn scheme(self) -> Scheme {
        self.descriptor().scheme
    }

    pub(crate) fn check(self, length: FrameLength) -> Result<()> {
        require!(
            self.lengths().contains(&length),
            "air {self} has no {length} frames; take format 2 or another length"
        );
        Ok(())
    }
}

impl fmt::Display for AirFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.descriptor().name)
    }
}

#[cfg(test)]
mod tests {
    use super::AirFormat::{V1, V2Spread, V2Unspread};
    use super::*;

    #[test]
    fn format_2_is_chosen_only_when_asked_for_or_needed() {
        for (version, spread, length, expected) in [
            (None, None, Normal, Some(V1)),
            (None, Some(false), Normal, Some(V1)),
            (None, Some(true), Normal, Some(V2Spread)),
            (None, None, Medium, Some(V2Spread)),
            (None, Some(false), Medium, Some(V2Unspread)),
            (Some(2), None, Normal, Some(V2Spread)),
            (Some(2), Some(false), Normal, Some(V2Unspread)),
            (Some(1), Some(true), Normal, None),
            (Some(1), None, Medium, None),
            (Some(3), None, Normal, None),
        ] {
            assert_eq!(AirFormat::choose(version, spread, length).ok(), expected);
        }
    }
}
