//! Transmitter, channel and receiver together, through the library.

mod air;
#[path = "../common/mod.rs"]
mod common;
mod echoes;
mod interference;
mod motion;
mod peaks;
mod recovery;
mod round_trip;
mod spiral;
mod support;
mod survey;
