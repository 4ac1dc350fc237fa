//! What goes wrong with radios, and with live input and output.

use std::io;
use std::net::SocketAddr;

use crate::text::counted;

/// Why a radio, or live input or output, cannot do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RadioError {
    /// The signal was interrupted on its way to the radio.
    #[error(
        "the signal had {}, each of which cut a frame; lower the sample rate, or add redundancy",
        counted(*gaps, "gap")
    )]
    Underflow {
        /// How often the radio ran out of samples.
        gaps: u64,
    },
    /// A full-duplex link was given one radio that cannot work both ways at once.
    #[error(
        "{label} cannot receive while it transmits, so a link on two frequencies needs a second radio"
    )]
    HalfDuplex {
        /// The driver's name for the radio.
        label: String,
    },
    /// A TUN interface cannot be made or set up.
    #[error("cannot set up the interface {name}: {source}")]
    Tun {
        /// The interface's name.
        name: String,
        /// The system's own error.
        source: io::Error,
    },
    /// A UDP address cannot be listened on.
    #[error("cannot listen on {address}: {source}")]
    Listen {
        /// The address.
        address: SocketAddr,
        /// The system's own error.
        source: io::Error,
    },
}

impl RadioError {
    pub(super) fn is_usage(&self) -> bool {
        match self {
            Self::Underflow { .. } | Self::Listen { .. } | Self::Tun { .. } => false,
            Self::HalfDuplex { .. } => true,
        }
    }
}
