//! What the packets of a one-way link carry: files, streams, datagrams, repairs and call signs.
//!
//! The time comes in as an argument, and storage through a trait.

mod callsign;
mod datagrams;
mod pattern;
pub(crate) mod ranges;
pub(crate) mod repair;

pub use callsign::Callsign;
pub use datagrams::Datagrams;
pub use pattern::PatternCounter;
