//! The whole transmitter and the whole receiver, as plain Rust.
//!
//! [`Transmitter`] and [`Receiver`] call the same stages that [`blocks`](crate::blocks) wraps for
//! FutureSDR. [`Delivery`], [`Datagrams`] and [`PatternCounter`] make use of what is received.

mod datagrams;
mod delivery;
pub(crate) mod demodulator;
mod diagnosis;
mod monitor;
mod pattern;
pub(crate) mod pulse;
mod receiver;
mod reception;
mod settings;
pub(crate) mod transmitter;

pub use datagrams::Datagrams;
pub use delivery::{Delivery, Transfer};
pub use demodulator::Incoming;
pub use monitor::{Monitor, Report};
pub use pattern::PatternCounter;
pub use receiver::Receiver;
pub use reception::Reception;
pub use settings::{RxSettings, TxSettings};
pub use transmitter::{Outgoing, Shaped, Transmitter};
