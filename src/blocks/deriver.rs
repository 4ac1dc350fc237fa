//! Derives a design's tables on a thread of their own, so that a radio's samples keep moving.
//!
//! A header names the rate and the length, so the work cannot be done beforehand. Meanwhile the
//! synchroniser gathers the samples, already at two to a symbol.

use std::thread::JoinHandle;

use crate::phy::Monitor;
use crate::sync::{Capture, Derived, Synchroniser};

/// Past this the stream waits after all. It is 8 s at 1 Msymbol/s, in 128 MiB.
const MAX_HELD_SAMPLES: usize = 1 << 24;

pub struct Deriver {
    monitor: Monitor,
    thread: Option<JoinHandle<Derived>>,
}

impl Deriver {
    pub fn new(monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), thread: None }
    }

    /// Call it before each piece of input, with whether that is the last.
    pub fn serve(
        &mut self,
        synchroniser: &mut Synchroniser,
        is_last: bool,
        captures: &mut Vec<Capture>,
    ) {
        // A recording can wait, and then gives the same frames however fast the computer is.
        synchroniser.defer_designs(!is_last && self.monitor.has_radio());
        while let Some(derivation) = synchroniser.derivation() {
            let thread =
                self.thread.take().unwrap_or_else(|| std::thread::spawn(|| derivation.run()));
            if !thread.is_finished() && !is_last && synchroniser.held_samples() < MAX_HELD_SAMPLES {
                return self.thread = Some(thread);
            }
            let derived = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            synchroniser.resume(derived, captures);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::constellation::{Constellation, Design};
    use crate::frame::{Feed, FrameLength, Mode};
    use crate::phy::{Counters, Transmitter, TxSettings};

    #[test]
    fn a_radios_frames_wait_for_their_design_and_none_is_lost() {
        let design = Design::new("16-QAM", Constellation::qam(16).unwrap()).unwrap();
        let mode = |rate| Mode::coded(&design, rate, FrameLength::Short).unwrap();
        let settings = TxSettings::new(mode(2.0));
        let mut transmitter = Transmitter::new(&settings).unwrap();
        let mut samples = Vec::new();
        let frames = || vec![Feed::Pattern; 40];
        for feed in [frames(), vec![Feed::Mode(mode(3.0))], frames(), vec![Feed::Pause]].concat() {
            transmitter.process(feed, &mut samples);
        }
        let monitor = Monitor::default();
        monitor.radio(Counters::default());
        let mut deriver = Deriver::new(&monitor);
        let mut synchroniser = Synchroniser::new(settings.waveform, 0.0, vec![design.clone()]);
        let mut captures = Vec::new();
        deriver.serve(&mut synchroniser, false, &mut captures);
        synchroniser.process(&samples[..100_000], &mut captures);
        assert!(captures.is_empty() && synchroniser.derivation().is_some());
        deriver.serve(&mut synchroniser, false, &mut captures);
        synchroniser.process(&samples[100_000..], &mut captures);
        deriver.serve(&mut synchroniser, true, &mut captures);
        synchroniser.finish(&mut captures);
        let rates: Vec<f64> =
            captures.iter().map(|capture| capture.arrival.mode.rate_bits()).collect();
        assert_eq!(rates, [[2.0; 40], [3.0; 40]].concat());
    }
}
