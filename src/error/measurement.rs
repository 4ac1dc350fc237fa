//! What goes wrong with an error-rate measurement.

use std::fmt;
use std::path::PathBuf;

/// Why an error-rate measurement cannot be made, resumed or merged.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MeasurementError {
    /// The result file to resume from holds another run.
    #[error("{} holds a run whose {setting} differs; repeat its settings, or name a new file", path.display())]
    OtherRun {
        /// The result file.
        path: PathBuf,
        /// The first setting that differs.
        setting: RunSetting,
    },
    /// Two result files are not shards of one run.
    #[error("{first} and {second} are from different runs, whose {setting} differs")]
    DifferentRuns {
        /// The name of one.
        first: String,
        /// The name of the other.
        second: String,
        /// The first setting that differs.
        setting: RunSetting,
    },
    /// The time allowed for a point ran out before its frames could show the target.
    #[error("a point ended with too few frames to show the target; allow more time")]
    TooFewFrames,
    /// The threads to simulate on cannot be started.
    #[error("cannot start {threads} threads: {cause}")]
    Threads {
        /// How many were asked for.
        threads: usize,
        /// The system's reason.
        cause: String,
    },
    /// The run was stopped before its end.
    #[error("interrupted")]
    Interrupted {
        /// The result file from which it can be resumed, if it has one.
        path: Option<PathBuf>,
    },
}

impl MeasurementError {
    pub(super) fn is_usage(&self) -> bool {
        matches!(self, Self::OtherRun { .. } | Self::DifferentRuns { .. })
    }
}

/// A setting that all points of a run, and all its shards, share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RunSetting {
    /// The frame length.
    Frame,
    /// The air format, with its spreading.
    AirFormat,
    /// What lies between mapper and decoder: pilots and channel, or noise alone.
    Synchronisation,
    /// The transmitter's back-off.
    Backoff,
    /// The longest decoding list.
    List,
    /// Whether the data refine phase and gain.
    Spiral,
    /// The seed.
    Seed,
    /// Which share of how many.
    Shard,
    /// The frames in one draw of the channel.
    DrawFrames,
    /// The fading under ideal synchronisation.
    Fading,
}

impl fmt::Display for RunSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Frame => "frame length",
            Self::Synchronisation => "synchronisation or channel",
            Self::AirFormat => "air format",
            Self::Backoff => "back-off",
            Self::List => "list size",
            Self::Spiral => "use of the spiral",
            Self::Seed => "seed",
            Self::Shard => "division into shards",
            Self::DrawFrames => "length of a draw",
            Self::Fading => "fading",
        })
    }
}
