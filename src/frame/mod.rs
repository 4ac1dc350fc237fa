//! The air format: modes, packets, the header and the places of known symbols.
//!
//! A frame is a head (preamble and header) and then data symbols with sparse pilots. The data
//! carry one packet, and every frame decodes alone.

mod custom;
mod framer;
pub(crate) mod header;
pub(crate) mod layout;
mod mode;
mod options;
mod packet;
pub(crate) mod table;
mod waveform;

pub use framer::Feed;
pub(crate) use framer::{Framer, MAX_DATAGRAM_BYTES, PATTERN_CYCLE, fragments, pattern};
pub use mode::Mode;
pub(crate) use mode::block_bytes;
pub use options::{FrameLength, Pilots};
pub(crate) use packet::{CHECKSUM, HEADER_BYTES, Kind, Packet};
pub use waveform::Waveform;
