//! From a radio's samples to symbols that a demapper can use.
//!
//! The front end removes what the receiving radio added. The synchroniser finds each frame and its
//! symbol times. Recovery then works on one whole frame at a time, forwards and backwards, so there
//! are no loops to tune or to lose lock.

mod acquisition;
#[cfg(test)]
mod bench;
mod blanker;
mod blind;
mod capture;
mod channel_estimator;
mod coarse_cfo;
mod dc_iq;
mod deskew;
mod down_converter;
mod equaliser;
mod excisor;
mod faint;
mod front_end;
mod head;
mod input_meter;
mod lead;
mod matched_filter;
mod mode_cache;
mod paths;
mod pilot_clock;
mod preamble;
mod pursuit;
mod recovery;
mod rolloff;
mod sounding;
pub(crate) mod symbol_rate;
mod synchroniser;
mod timing;
mod tuning;

pub use blind::{BlindEstimate, BlindEstimator};
pub(crate) use capture::{Arrival, Capture};
pub(crate) use deskew::Deskew;
pub(crate) use front_end::FrontEnd;
pub(crate) use input_meter::{InputMeter, Occupancy};
pub(crate) use matched_filter::Sampler;
pub(crate) use mode_cache::Derived;
pub use paths::Tap;
pub use recovery::FoundImpairments;
pub(crate) use recovery::{BlindMemory, Hypotheses, MAX_DRIFT, Quality, Recovery, Tools};
pub(crate) use sounding::{Estimate, Sounder, Sounding};
pub(crate) use synchroniser::{NARROW_SEARCH, Refusals, Synchroniser};
pub(crate) use timing::MAX_CLOCK_ERROR;

/// The symbols kept on either side of a frame, for the equaliser.
const MARGIN: usize = 128;
