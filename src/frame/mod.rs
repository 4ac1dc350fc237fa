//! The air format: modes, packets, the header and the places of known symbols.
//!
//! A frame is a head (preamble and header) and then data symbols with sparse pilots. The data
//! carry one packet, and every frame decodes alone.

mod air;
mod custom;
mod framer;
pub(crate) mod header;
pub(crate) mod layout;
mod mode;
mod options;
mod packet;
mod packetiser;
pub(crate) mod spreading;
pub(crate) mod table;
mod waveform;

pub use air::AirFormat;
pub use framer::{Feed, Prepared};
pub(crate) use framer::{Framer, PATTERN_CYCLE, pattern};
pub use mode::Mode;
pub use options::{FrameLength, Pilots};
pub(crate) use packet::{Kind, Packet, Room};
pub(crate) use packetiser::{Capacity, Fragment, MAX_DATAGRAM_BYTES, Packetiser, fragments};
pub use waveform::Waveform;
