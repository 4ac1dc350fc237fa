//! The receiver's first half: front end and synchroniser, in pieces that stay in the cache.

use num_complex::Complex32;

use super::{Monitor, RxSettings};
use crate::sync::{Capture, FrontEnd, Synchroniser};

const PIECE: usize = 1 << 13;

/// Samples in, captures out.
pub(crate) struct FrameFinder {
    front_end: FrontEnd,
    pub synchroniser: Synchroniser,
    monitor: Monitor,
    conditioned: Vec<Complex32>,
}

impl FrameFinder {
    pub fn new(settings: &RxSettings, monitor: &Monitor) -> Self {
        let RxSettings { waveform, search, designs, .. } = settings;
        Self {
            front_end: FrontEnd::new(waveform.sps),
            synchroniser: Synchroniser::new(*waveform, *search, designs.clone()),
            monitor: monitor.clone(),
            conditioned: Vec::new(),
        }
    }

    /// Appends every frame that is complete.
    pub fn process(&mut self, samples: &[Complex32], captures: &mut Vec<Capture>) {
        for piece in samples.chunks(PIECE) {
            self.conditioned.clear();
            self.monitor.keep(piece);
            self.front_end.process(piece, &mut self.conditioned);
            self.synchroniser.process(&self.conditioned, captures);
        }
        self.monitor.set_input_if_due(&self.front_end.input);
        self.monitor.refusals(self.synchroniser.refused.as_ref());
    }

    /// Appends the frames that were still held.
    pub fn finish(&mut self, captures: &mut Vec<Capture>) {
        self.conditioned.clear();
        self.front_end.finish(&mut self.conditioned);
        self.synchroniser.process(&self.conditioned, captures);
        self.synchroniser.finish(captures);
        self.monitor.set_input(&self.front_end.input);
        self.monitor.refusals(self.synchroniser.refused.as_ref());
    }
}
