//! A software-defined-radio modem with golden angle modulation (GAM): a sunflower spiral of
//! points, shaped to a geometric pmf and protected by a multilevel polar code.
//!
//! This sends bytes through a simulated pair of HackRFs and receives them:
//!
//! ```
//! use gam_modem::channel::{Channel, Profile};
//! use gam_modem::frame::{Feed, FrameLength, Mode};
//! use gam_modem::link::{Receiver, RxSettings, Transmitter, TxSettings};
//!
//! let mut settings = TxSettings::new(Mode::named("pb-5", FrameLength::Normal)?);
//! settings.power = Some(1.0);
//! let mut transmitter = Transmitter::new(&settings)?;
//! let mut sent = Vec::new();
//! transmitter.process(Feed::Bytes(b"sunflower".to_vec()), &mut sent);
//! transmitter.process(Feed::End, &mut sent);
//! transmitter.finish(&mut sent);
//!
//! let mut impairments = Profile::Hackrf.impairments();
//! impairments.snr_db = Some(18.0);
//! let mut channel = Channel::new(&impairments, 2.0, 1.0, 1)?;
//! let mut heard = Vec::new();
//! channel.process(&sent, &mut heard);
//! channel.finish(&mut heard);
//!
//! // The receiver is not told the mode, the delay or the carrier.
//! let mut receiver = Receiver::new(&RxSettings::default())?;
//! let mut frames = Vec::new();
//! receiver.process(&heard, &mut frames);
//! receiver.finish(&mut frames);
//! assert_eq!(frames[0].bytes(), Some((0, &b"sunflower"[..])));
//! # Ok::<(), gam_modem::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | send and receive without a runtime | [`link`], with a mode from [`frame`] |
//! | run a two-way IP link | [`tunnel`] |
//! | build FutureSDR flowgraphs | [`graph`] and [`blocks`] |
//! | use radios, recordings or a simulated channel | [`radio`], [`iq`], [`channel`] |
//! | design and analyse constellations | [`constellation`], [`analysis`] |
//! | measure error rates | [`sim`], and over the air [`survey`] |
//! | use the coded modulation on symbols, or one part of it | [`coding::Codec`], [`shaping::Matcher`], [`polar::Code`] |
//! | use the spiral with a code of your own | [`sync::BlindEstimator`], [`coding::BitDemapper`] |
//!
//! Without the default feature `host`, the crate needs no operating system and builds for
//! WebAssembly. That leaves out flowgraphs, radios, files, sockets, plots, the optimiser,
//! [`sim`] and [`tunnel`].

// The host's parts use much that is internal to the rest.
#![cfg_attr(not(feature = "host"), allow(dead_code, unused_imports))]

mod bits;
mod diagnosis;
mod dsp;
mod phy;
mod simd;
mod spool;
mod text;
mod transport;

pub mod analysis;
pub mod channel;
pub mod coding;
pub mod constellation;
pub mod error;
pub mod frame;
pub mod iq;
pub mod link;
pub mod polar;
pub mod shaping;
pub mod survey;
pub mod sync;

#[cfg(any(feature = "host", feature = "web"))]
mod demo;
#[cfg(feature = "host")]
mod host;
#[cfg(any(feature = "host", feature = "web"))]
mod instruments;
#[cfg(feature = "host")]
mod ldpc;
#[cfg(feature = "host")]
mod os;
#[cfg(feature = "web")]
mod web;

#[cfg(feature = "host")]
pub mod blocks;
#[cfg(feature = "host")]
pub mod graph;
#[cfg(feature = "host")]
pub mod radio;
#[cfg(feature = "host")]
pub mod sim;
#[cfg(feature = "host")]
pub mod tunnel;
#[cfg(feature = "host")]
pub mod view;

#[cfg(feature = "host")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "host")]
#[doc(hidden)]
pub mod probes;

pub use error::{Error, Result};
#[cfg(feature = "host")]
pub use futuresdr;
pub use num_complex::{Complex32, Complex64};

/// Settings for a property test that runs the same cases every time.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
