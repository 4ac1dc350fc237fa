//! The receiver's stages in a chain, on one thread.

use num_complex::Complex32;

use super::combiner::Combiner;
use super::demodulator::Demodulator;
use super::finder::FrameFinder;
use super::sequencer::Sequencer;
use super::{Monitor, Reception, RxSettings};
use crate::Result;
use crate::sync::Capture;

/// Long inputs are taken in pieces, so that few captures wait at a time.
const PIECE: usize = 1 << 14;

/// Samples in, frames out. What comes out does not depend on how the samples are chunked.
pub struct Receiver {
    finder: FrameFinder,
    sequencer: Sequencer,
    demodulator: Demodulator,
    combiner: Combiner,
    settings: RxSettings,
    monitor: Monitor,
    captures: Vec<Capture>,
}

impl Receiver {
    /// A receiver that has heard nothing.
    pub fn new(settings: &RxSettings) -> Result<Self> {
        settings.validate()?;
        let monitor = Monitor::default();
        Ok(Self {
            finder: FrameFinder::new(settings, &monitor),
            sequencer: Sequencer::default(),
            demodulator: Demodulator::new(settings, &monitor),
            combiner: Combiner::default(),
            settings: settings.clone(),
            monitor,
            captures: Vec::new(),
        })
    }

    /// Lends it a mode's tables, for when a header names that mode.
    pub(crate) fn remember(&mut self, mode: &crate::frame::Mode) {
        self.finder.synchroniser.remember(mode);
    }

    /// Its counts and measurements.
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Appends each frame that these samples complete.
    pub fn process(&mut self, samples: &[Complex32], frames: &mut Vec<Reception>) {
        for piece in samples.chunks(PIECE) {
            self.finder.process(piece, &mut self.captures);
            self.decode(frames);
        }
    }

    /// Ends the stream, and appends the frames that were still held.
    pub fn finish(mut self, frames: &mut Vec<Reception>) {
        self.finder.finish(&mut self.captures);
        self.decode(frames);
    }

    fn decode(&mut self, frames: &mut Vec<Reception>) {
        for capture in self.captures.drain(..) {
            let job = self.sequencer.admit(capture);
            job.run(&mut self.demodulator);
            let frame = job.take().map(|frame| self.combiner.process(frame, &self.settings));
            frames.extend(frame.map(|frame| frame.deshape().deframe(&self.monitor)));
        }
    }
}
