//! The choices about a frame that are free of its mode.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// How many data symbols a frame has. Longer frames come closer to capacity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FrameLength {
    /// 1024 symbols.
    Short,
    /// 16384 symbols.
    #[default]
    Normal,
    /// 65536 symbols.
    Long,
    /// 4096 symbols, in format 2 only.
    Medium,
}

impl FrameLength {
    /// Every length, in the order of their numbers in the header. [`AirFormat::lengths`](super::AirFormat::lengths) has them
    /// by size.
    pub const ALL: &[Self] = &[Self::Short, Self::Normal, Self::Long, Self::Medium];

    /// The data symbols in a frame.
    pub fn symbols(self) -> usize {
        [1024, 16384, 65536, 4096][self as usize]
    }
}

impl fmt::Display for FrameLength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["short", "normal", "long", "medium"][*self as usize])
    }
}

impl FromStr for FrameLength {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        by_name(
            Self::ALL,
            text,
            "a frame length; give short, normal or long, or medium in air format 2",
        )
    }
}

/// Which known symbols lie among the data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Pilots {
    /// One after every 128 data symbols.
    #[default]
    Sparse,
    /// None: after the head, the receiver takes phase and gain from the spiral alone.
    None,
}

impl Pilots {
    /// Every choice, in the order of their numbers in the header.
    pub const ALL: &[Self] = &[Self::Sparse, Self::None];
}

impl fmt::Display for Pilots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["sparse", "none"][*self as usize])
    }
}

impl FromStr for Pilots {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        by_name(Self::ALL, text, "a choice of pilots; give sparse or none")
    }
}

fn by_name<T: Copy + fmt::Display>(all: &[T], text: &str, what: &str) -> Result<T> {
    let found = all.iter().find(|choice| choice.to_string().eq_ignore_ascii_case(text.trim()));
    found.copied().ok_or_else(|| Error::Usage(format!("'{text}' is not {what}")))
}
