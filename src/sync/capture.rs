//! What the synchroniser hands on for each frame.

use super::matched_filter::Sampler;
use crate::frame::header::Header;
use crate::frame::{Mode, Pilots};

/// A frame's samples, before equalisation and carrier recovery.
#[derive(Clone)]
pub struct Capture {
    pub arrival: Arrival,
    pub header: Header,
    /// Its symbols at about unit gain, with room for the next head, and at least
    /// [`MARGIN`](super::MARGIN) more on either side.
    pub sampler: Sampler,
    /// The samples to a symbol over the latest frames, which moving paths do not mislead.
    pub steady_step: f64,
    /// False if the head was lost, and its place and header were taken from the adjacent frames.
    pub is_head_heard: bool,
    /// Whether something stands out of the spectrum inside its band.
    pub has_narrowband: bool,
}

/// What is known of a frame from its arrival.
#[derive(Clone, Debug)]
pub struct Arrival {
    pub mode: Mode,
    pub pilots: Pilots,
    /// Counts the frames found.
    pub number: u64,
    /// When it began, in symbols of the receiver's clock.
    pub time: f64,
    /// From the waveform's own shift, in symbol rates.
    pub frequency: f64,
    /// The same in its head alone.
    pub head_frequency: f64,
    /// How much faster the transmitter's clock runs.
    pub clock_ppm: f64,
    /// Of the signal in its head, at the scale of the input.
    pub head_power: f64,
    /// The one that it was filtered with.
    pub rolloff: f64,
    pub inverted: bool,
    /// Whether the input ended inside it.
    pub is_cut: bool,
}

impl Arrival {
    /// The frequency once any inversion is undone.
    pub fn upright_cfo(&self) -> f64 {
        if self.inverted { -self.frequency } else { self.frequency }
    }
}
