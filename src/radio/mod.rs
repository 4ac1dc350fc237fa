//! Radios through SoapySDR: a [`Source`] of received samples and a [`Sink`] for transmitted ones.
//!
//! Opening a radio fills in defaults that suit its driver, checks every setting against the
//! device's ranges, applies it and reads it back. The resulting [`Tuning`] tells the modem which
//! rates and which digital shift to use. Without the cargo feature `soapy` the API is the same,
//! and opening fails with a message on how to get it.
//!
//! ```no_run
//! use gam_modem::{Complex32, radio};
//!
//! let mut source = radio::Source::open(&radio::Settings::new("driver=hackrf", 915e6))?;
//! let mut samples = vec![Complex32::ZERO; 65536];
//! let count = source.read(&mut samples)?;
//! println!("{count} samples at {} S/s", source.tuning().sample_rate_hz);
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod address;
mod auto_gain;
#[cfg_attr(feature = "soapy", path = "soapy.rs")]
#[cfg_attr(not(feature = "soapy"), path = "absent.rs")]
mod backend;
mod capabilities;
mod devices;
mod duplex;
mod family;
mod gain_control;
mod gains;
mod half_duplex;
mod hardware;
mod pump;
mod settings;
mod setup;
mod sink;
mod source;
mod tuning;
mod watchdog;

pub use crate::phy::Counters;
pub(crate) use auto_gain::{AutoGain, Progress};
pub use capabilities::{Capabilities, Span, Stage};
pub(crate) use devices::why_no_device;
pub use devices::{Device, devices};
pub use duplex::Duplex;
pub use gain_control::GainControl;
pub(crate) use gain_control::Loop;
pub(crate) use half_duplex::BurstSink;
pub use half_duplex::HalfDuplex;
pub use settings::{DEFAULT_SYMBOL_RATE_HZ, Settings};
pub use sink::Sink;
pub use source::Source;
pub use tuning::{Tuning, carrier_tolerance_hz};
