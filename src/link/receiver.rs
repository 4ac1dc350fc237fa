//! The receiver's stages in a chain, on one thread.

use num_complex::Complex32;

use super::demodulator::Demodulator;
use super::{Monitor, Reception, RxSettings};
use crate::Result;
use crate::sync::{FrontEnd, Synchroniser};

/// Long inputs are taken in pieces that stay in the cache.
const PIECE: usize = 1 << 14;

/// Samples in, frames out. What comes out does not depend on how the samples are chunked.
pub struct Receiver {
    front_end: FrontEnd,
    synchroniser: Synchroniser,
    demodulator: Demodulator,
    monitor: Monitor,
    conditioned: Vec<Complex32>,
}

impl Receiver {
    /// A receiver that has heard nothing.
    pub fn new(settings: &RxSettings) -> Result<Self> {
        settings.validate()?;
        let monitor = Monitor::default();
        Ok(Self {
            front_end: FrontEnd::new(settings.waveform.sps),
            synchroniser: Synchroniser::new(
                settings.waveform,
                settings.search,
                settings.designs.clone(),
            ),
            demodulator: Demodulator::new(settings, &monitor),
            monitor,
            conditioned: Vec::new(),
        })
    }

    /// Lends it a mode's tables, for when a header names that mode.
    pub(crate) fn remember(&mut self, mode: &crate::frame::Mode) {
        self.synchroniser.remember(mode);
    }

    /// Its counts and measurements.
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Appends each frame that these samples complete.
    pub fn process(&mut self, samples: &[Complex32], frames: &mut Vec<Reception>) {
        samples.chunks(PIECE).for_each(|piece| self.step(piece, false, frames));
    }

    /// Ends the stream, and appends the frames that were still held.
    pub fn finish(mut self, frames: &mut Vec<Reception>) {
        self.step(&[], true, frames);
    }

    fn step(&mut self, samples: &[Complex32], ended: bool, frames: &mut Vec<Reception>) {
        let mut bursts = Vec::new();
        self.conditioned.clear();
        self.front_end.process(samples, ended, &mut self.conditioned);
        self.monitor.survey(&self.front_end.survey, ended);
        self.synchroniser.process(&self.conditioned, ended, &mut bursts);
        self.monitor.refusals(self.synchroniser.refused.as_ref());
        frames.extend(
            bursts
                .into_iter()
                .map(|burst| self.demodulator.process(burst).deshape().deframe(&self.monitor)),
        );
    }
}
