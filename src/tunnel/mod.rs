//! One end of a two-way link that carries IP packets or datagrams, and adapts its rate.
//!
//! An [`Endpoint`] is the protocol, in plain Rust and with no clock of its own. Every frame
//! acknowledges the far end's frames and reports the SINR at which they are heard; the sender picks
//! mode and frame length from that, and resends what was lost. The two directions have a frequency
//! each, or take turns on one in half duplex. An [`Interface`] is where the
//! packets come from and go to. [`graph::link`](crate::graph::link) joins a shared endpoint,
//! a [`Link`], to an interface and to radios or pipes.

mod acknowledgement;
mod adaptation;
mod carrier;
mod codel;
mod endpoint;
mod envelope;
mod handle;
mod interface;
mod key;
pub(crate) mod kiss;
mod message;
mod reassembly;
mod report;
mod resend;
mod session;
#[cfg(test)]
mod tests;
mod timing;
mod turns;

pub(crate) use carrier::CarrierSense;
pub use endpoint::{Endpoint, Settings};
pub use handle::Link;
pub use interface::{Address, Interface};
pub use key::{Access, Key};
pub use report::{Bursts, Direction, Report};
pub use turns::Turnaround;
