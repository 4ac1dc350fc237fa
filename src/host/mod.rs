//! Joins the modem to an operating system's files, pipes and sockets.

mod destination;
mod feeder;
mod files;
mod payload;
pub(crate) mod pipes;
mod rate_query;
mod rates;
mod soft_writer;
mod sound;
mod tuning;
pub(crate) mod udp;

pub use destination::Destination;
pub(crate) use feeder::Feeder;
pub use payload::Payload;
pub(crate) use rate_query::RateQuery;
pub use rates::{Assumption, RateOptions, Rates};
pub(crate) use soft_writer::SoftWriter;
pub(crate) use sound::SoundBand;
