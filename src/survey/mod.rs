//! An over-the-air test of many modes and gains: the plan, the measuring and the recommendation.
//!
//! A [`Sender`] steps through a [`Plan`]. Each step is a silence, a few frames in the strongest mode
//! that announce the plan and the time within it, and then frames of the test pattern. From any one
//! announcement and its own clock, a [`Listener`] knows of every frame that was sent, found or not.
//! The silence shows the noise alone, and the pattern is known, so each step's figures are measured
//! whether or not its frames decode. Nothing here reads a clock, a file or a radio.
//!
//! ```
//! use gam_modem::frame::{AirFormat, FrameLength, Mode, Waveform};
//! use gam_modem::link::{Receiver, RxSettings};
//! use gam_modem::survey::{Conditions, Listener, Plan, Sender};
//!
//! let mut plan = Plan::new(&[Mode::named_in("pb-6", FrameLength::Short, AirFormat::V2Spread)?]);
//! plan.frames = 10;
//! let mut sender = Sender::new(&plan, Waveform::default())?;
//! let mut samples = Vec::new();
//! while sender.next(&mut samples) {}
//!
//! let mut listener = Listener::new(&RxSettings::default())?;
//! let mut receiver = Receiver::new(listener.settings())?;
//! let mut frames = Vec::new();
//! listener.hear(&samples);
//! receiver.process(&samples, &mut frames);
//! frames.iter().for_each(|frame| listener.accept(frame));
//! let results = listener.results(Conditions::default())?;
//! assert_eq!((results.steps[0].frames, results.steps[0].frame_errors), (10, 0));
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod advice;
mod announcement;
mod figures;
mod frames;
mod listener;
mod meter;
mod paths;
mod plan;
mod results;
mod sender;
mod spectrum;
mod tally;
mod wording;

#[cfg(any(test, fuzzing))]
pub(crate) use announcement::Announcement;
pub use listener::Listener;
pub use plan::Plan;
pub use results::{Conditions, Link, Path, Recommendation, Results, Spectrum, Step};
pub use sender::Sender;
pub(crate) use wording::Fact;
