//! The physical layer: packets to samples, and samples to frames.
//!
//! Nothing here reads a clock, starts a thread or opens a file, so it runs anywhere that Rust does.

mod backoff;
pub(crate) mod combiner;
mod counters;
pub(crate) mod demodulator;
mod effort;
pub(crate) mod excerpt;
pub(crate) mod finder;
mod gaps;
pub(crate) mod hints;
pub(crate) mod losses;
pub(crate) mod monitor;
pub(crate) mod pulse;
pub(crate) mod rate_search;
mod receiver;
mod reception;
pub(crate) mod sequencer;
mod settings;
mod snr;
mod soft;
pub(crate) mod transmitter;

pub use crate::sync::Tap;
pub use backoff::Backoff;
pub use counters::Counters;
pub use monitor::{Monitor, Report};
pub use rate_search::FoundSignal;
pub use receiver::Receiver;
pub use reception::{Incoming, Reception};
pub use settings::{RxSettings, TxSettings};
pub use soft::FrameDemapper;
pub use transmitter::{Outgoing, Shaped, Transmitter};
