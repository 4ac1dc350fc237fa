//! The boundary to the C library. Everything above it is plain Rust, built and tested without it.

use std::fmt;
use std::time::Duration;

use num_complex::Complex32;

use super::Capabilities;
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Receive,
    Transmit,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Receive { "receive" } else { "transmit" })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gains {
    pub overall_db: Option<f64>,
    /// Each stage at most once, under the driver's spelling.
    pub stages: Vec<StageGain>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StageGain {
    pub name: String,
    pub db: f64,
}

/// An open radio.
pub trait Hardware {
    fn driver_key(&self) -> String;
    fn channels(&self, direction: Direction) -> Result<usize>;
    fn capabilities(&self, direction: Direction, channel: usize) -> Result<Capabilities>;
    /// Whether it can receive while this channel transmits.
    fn is_full_duplex(&self, channel: usize) -> bool;
    /// The names of the references that its clock can follow.
    fn clock_sources(&self) -> Result<Vec<String>>;
    fn set_clock_source(&self, name: &str) -> Result<()>;
    /// Whether the clock has locked to its reference, if the driver can tell.
    fn is_clock_locked(&self) -> Option<bool>;
    /// The radio stays open while any of its ports or streams lives.
    fn port(&self, direction: Direction, channel: usize) -> Box<dyn Port>;
}

/// One channel in one direction. Setters return what the driver reads back.
pub trait Port: Send {
    fn set_sample_rate(&self, hz: f64) -> Result<f64>;
    fn set_bandwidth(&self, hz: f64) -> Result<f64>;
    /// A non-zero `lo_offset_hz` asks the radio to move its oscillator and shift the signal back.
    fn set_frequency(&self, hz: f64, lo_offset_hz: f64) -> Result<f64>;
    fn set_antenna(&self, name: &str) -> Result<()>;
    /// Also switches automatic gain off, which would change the level within a frame.
    fn set_gains(&self, gains: &Gains) -> Result<()>;
    fn stage_gain_db(&self, stage: &str) -> Result<f64>;
    /// The bias is switched off again when the port or its stream is dropped.
    fn set_bias(&mut self, setting: &'static str, on: bool) -> Result<()>;
    /// The stream is not yet active. `arguments` are the driver's own for it.
    fn open_input(self: Box<Self>, arguments: &str) -> Result<Box<dyn Input>>;
    fn open_output(self: Box<Self>, arguments: &str) -> Result<Box<dyn Output>>;
}

/// A receive stream, which closes when dropped.
pub trait Input: Send {
    /// The driver's transfer size in samples, at least 1.
    fn mtu(&self) -> usize;
    fn set_active(&mut self, is_active: bool) -> Result<()>;
    fn read(&mut self, samples: &mut [Complex32], timeout: Duration) -> Moved;
}

/// A transmit stream, which closes when dropped and discards what it still holds.
pub trait Output: Send {
    /// The driver's transfer size in samples, at least 1.
    fn mtu(&self) -> usize;
    fn set_active(&mut self, is_active: bool) -> Result<()>;
    fn write(&mut self, samples: &[Complex32], end_burst: bool, timeout: Duration) -> Moved;
    /// The next event, without waiting: a fault, or whether it confirms the end of a burst.
    fn status(&mut self) -> std::result::Result<bool, Fault>;
}

/// How many samples a read or a write moved.
pub type Moved = std::result::Result<usize, Fault>;

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(not(feature = "soapy"), allow(dead_code, reason = "only a driver raises these"))]
pub enum Fault {
    Timeout,
    Overflow,
    Underflow,
    Corruption,
    Unsupported,
    /// In half duplex, there is nothing to receive during a burst.
    Transmitting,
    /// The stream is beyond use, for this reason.
    Broken(String),
}
