//! The whole transmitter and the whole receiver, as plain Rust.
//!
//! [`Transmitter`] and [`Receiver`] call the same stages that [`blocks`](crate::blocks) wraps for
//! FutureSDR. A [`Payload`] is what is sent. A [`Destination`] makes use of what is received, through
//! [`Delivery`], [`Datagrams`] or [`PatternCounter`].

pub use crate::diagnosis::{Cause, Diagnosis, Finding};
#[cfg(feature = "host")]
pub use crate::host::{Assumption, Destination, Payload, RateOptions, Rates};
pub use crate::phy::{
    Backoff, FoundSignal, FrameDemapper, Incoming, Monitor, Outgoing, Receiver, Reception, Report,
    RxSettings, Shaped, Tap, Transmitter, TxSettings,
};
pub use crate::sync::FoundImpairments;
pub use crate::transport::{
    Callsign, Datagrams, Delivery, Outcome, PatternCounter, Schedule, Transfer,
};
