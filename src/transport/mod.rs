//! What the packets of a one-way link carry: files, streams, datagrams, repairs and call signs.
//!
//! The time comes in as an argument, and the host's files through a trait.

mod callsign;
mod datagrams;
pub(crate) mod delivery;
mod outcome;
pub(crate) mod pacer;
mod pattern;
pub(crate) mod ranges;
pub(crate) mod repair;
mod scheduler;

pub use callsign::Callsign;
pub use datagrams::Datagrams;
pub use delivery::{Delivery, Transfer};
pub use outcome::Outcome;
pub use pattern::PatternCounter;
pub(crate) use scheduler::Scheduler;
pub use scheduler::{ModeChange, Schedule};
