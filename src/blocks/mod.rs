//! FutureSDR blocks: one for each stage of the modem, and sources and sinks for files and radios.
//!
//! Each function here wraps a plain stage in a [`Source`], a [`Stage`] or a [`Sink`], whose ports
//! are named `input` and `output`. Samples travel as ordinary streams, and whole frames as
//! [`Parcel`]s. Sources and sinks, which may wait, have threads of their own.

mod continuous;
mod control;
mod deriver;
mod edges;
mod feeds;
mod parcel;
mod radios;
pub(crate) mod rate_search;
mod receive;
mod recordings;
mod sink;
mod source;
mod stage;
mod survey;
mod transmit;
mod tunnel;
mod watch;
mod wrappers;

pub(crate) use continuous::{Gaps, continuous_transmitter};
pub use control::Control;
pub use feeds::feed_source;
pub(crate) use feeds::{scheduled_source, unbuffered_transmitter};
pub use parcel::{Item, Parcel};
pub(crate) use radios::continuous_radio_sink;
pub use radios::{radio_sink, radio_source};
pub use receive::{
    bit_demapper, decoder, deframer, deshaper, frame_finder, front_end, spiral_recovery,
    synchroniser,
};
pub use recordings::{recording_sink, recording_source};
pub use sink::Sink;
pub use source::Source;
pub use stage::Stage;
pub(crate) use survey::{survey_meter, survey_source};
pub use transmit::{channel, encoder, framer, mapper, pilots, pulse_filter, shaper};
pub(crate) use tunnel::{
    Pipes, burst_radio_sink, interface_source, link_queue, link_receiver, link_transmitter, sensing,
};
