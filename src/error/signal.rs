//! What goes wrong with modes, and with a signal that is received.

/// Why a mode cannot be had, or a signal cannot be decoded.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SignalError {
    /// No built-in mode has this name.
    #[error(
        "'{name}' is not a mode; give pb-1 to pb-9 in steps of 0.5, disc-R, gb-R or qam-R with \
         R from 2 to 8, or ring-R with R one of 1, 0.75, 0.5, 0.25 and 0.12"
    )]
    UnknownMode {
        /// The name as it was given.
        name: String,
    },
    /// A frame uses a design, and the receiver has none.
    #[error("the signal uses a design file, and the receiver was given none")]
    NeedsDesign,
    /// A frame uses a design that is none of the receiver's.
    #[error("the signal uses another design than the one given")]
    OtherDesign,
    /// A frame's header holds values that are reserved in this release.
    #[error("the signal uses a format or mode of a later release; upgrade gam")]
    TooNew,
}

impl SignalError {
    pub(super) fn is_usage(&self) -> bool {
        match self {
            Self::UnknownMode { .. } => true,
            Self::NeedsDesign | Self::OtherDesign | Self::TooNew => false,
        }
    }
}
