//! Error-rate measurement.
//!
//! Frame number n of an [`Experiment`] has the same data, noise and fate wherever and whenever it
//! is simulated. A [`Record`] lists the frames that went wrong, so a run gives the same numbers on
//! any number of threads, can be resumed, and can be split into shards that merge exactly.
//! A [`Sweep`] does all that for many modes and points, in a result file.

mod air;
mod draws;
mod experiment;
mod fading;
mod ideal;
mod measurement;
mod record;
pub(crate) mod results;
mod runner;
mod setup;
mod standard;
mod sweep;
mod threshold;
pub(crate) mod tuner;

pub use experiment::{Experiment, Synchronisation};
pub use fading::Fading;
pub use ideal::OwnChannel;
pub use measurement::{Crossing, Measurement, OperatingPoint};
pub use record::{Counts, Intervals, Limits, Record, Shard};
pub use runner::run;
pub use setup::{Candidate, Setup, Subject};
pub use standard::StandardCode;
pub use sweep::{Budget, Sweep, Tally, Watch};
pub use threshold::find_threshold;
