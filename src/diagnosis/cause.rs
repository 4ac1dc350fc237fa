//! What can keep frames from arriving.

use serde::{Serialize, Serializer};

use crate::iq::Format;

/// A reason for lost data, with what its remedy needs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cause {
    /// There are no samples, only zeros, or only noise.
    NoSignal,
    /// The input is text.
    NotSamples,
    /// The samples decode as another type.
    SampleFormat(Format),
    /// The samples decode without their first bytes.
    Misaligned {
        /// How many to leave out.
        bytes: usize,
    },
    /// I equals Q, or one of them is silent.
    OneChannel,
    /// The samples decode with I and Q moved against each other.
    IqSkew {
        /// How many samples Q is late; negative if I is.
        samples: i8,
    },
    /// The symbol rate is not the one that was given.
    SymbolRate {
        /// The true samples a symbol.
        sps: f64,
        /// The search that it needs too, in true symbol rates, if it is also off tune.
        search: Option<f64>,
    },
    /// The signal lies outside the search.
    OffTune {
        /// A search that reaches it, in symbol rates.
        search: f64,
    },
    /// There is a signal, but no frame of ours in it.
    OtherSignal,
    /// Frames use a design that the receiver was not given.
    Design,
    /// Frames use a format or mode of a later release.
    Version,
    /// Noise is too strong for the mode.
    LowSnr,
    /// The converter was driven past its range.
    Clipping,
    /// An amplifier flattens the peaks.
    Compression,
    /// Clicks, or jumps where samples were lost.
    Impulses,
    /// Echoes, beyond the equaliser's reach or too deep for the mode.
    Echoes,
    /// A carrier in the band.
    Interference,
    /// The radio dropped samples that were not read in time.
    Overflow,
    /// The input starts late, ends early or has a gap.
    Truncated,
    /// Frames failed, and the samples do not show why.
    Unknown,
    /// The carrier's frequency steps within frames.
    FrequencySteps,
    /// The carrier's frequency changes faster than the receiver follows.
    Drift,
    /// The paths change during a frame.
    Fading,
}

impl Cause {
    /// Its name in a report, such as `low-snr`.
    pub fn name(self) -> &'static str {
        match self {
            Self::NoSignal => "no-signal",
            Self::SampleFormat(_) | Self::NotSamples | Self::OneChannel => "sample-format",
            Self::Misaligned { .. } | Self::IqSkew { .. } => "misaligned",
            Self::SymbolRate { .. } => "symbol-rate",
            Self::OffTune { .. } => "off-tune",
            Self::OtherSignal => "other-signal",
            Self::Design => "design",
            Self::Version => "version",
            Self::LowSnr => "low-snr",
            Self::Clipping => "clipping",
            Self::Compression => "compression",
            Self::Impulses => "impulses",
            Self::Echoes => "echoes",
            Self::Interference => "interference",
            Self::Overflow => "overflow",
            Self::Truncated => "truncated",
            Self::FrequencySteps => "frequency-steps",
            Self::Drift => "drift",
            Self::Fading => "fading",
            Self::Unknown => "unknown",
        }
    }
}

impl Serialize for Cause {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// A cause, with the evidence for it and its remedy in words.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The cause.
    pub cause: Cause,
    /// What was seen, and what to do.
    pub text: String,
}

impl Cause {
    pub(super) fn because(self, text: impl Into<String>) -> Finding {
        Finding { cause: self, text: text.into() }
    }
}
