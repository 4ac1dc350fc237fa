//! Joins the modem to an operating system's files, pipes and sockets.

mod delivery;
mod destination;
mod payload;
pub(crate) mod pipes;
mod rates;
mod scheduler;
mod soft_writer;
mod tuning;
pub(crate) mod udp;

pub use delivery::{Delivery, Transfer};
pub use destination::{Destination, Outcome};
pub use payload::Payload;
pub use rates::{Assumption, RateOptions, Rates};
pub use scheduler::Schedule;
pub(crate) use scheduler::Scheduler;
pub(crate) use soft_writer::SoftWriter;
