//! From a radio's samples to symbols that a demapper can use.
//!
//! The front end removes what the receiving radio added. The synchroniser finds each frame and
//! samples it at the symbol times. The equaliser and the carrier recovery then work on one whole
//! frame at a time, forwards and backwards, so there are no loops to tune or to lose lock.

mod blind;
mod carrier;
mod equaliser;
mod front_end;
mod head;
mod matched_filter;
mod mixer_faults;
mod pilotless;
mod scout;
mod search;
mod smoother;
mod survey;
mod synchroniser;
mod timing;
mod tuner;

pub use blind::{BlindEstimate, BlindEstimator};
pub(crate) use carrier::Carrier;
pub(crate) use equaliser::Equaliser;
pub(crate) use front_end::FrontEnd;
pub(crate) use survey::Survey;
pub(crate) use synchroniser::{Arrival, Burst, NARROW_SEARCH, Synchroniser};

/// The symbols kept on either side of a frame, for the equaliser.
const MARGIN: usize = 32;
