//! Receiving.
//!
//! The backlog is the time passed less the time that the samples read stand for. Lost samples and
//! clock error would add up in it, so it restarts from zero whenever the queue is found empty.

use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::family::Queue;
use super::hardware::{Direction, Fault, Input};
use super::pump::{Event, Pump};
use super::watchdog::TIMEOUT;
use super::{Counters, Settings, Tuning, setup};
use crate::Result;

/// A receiving radio, which keeps up to 2 s of samples for a slow reader.
///
/// Dropping it closes the stream.
pub struct Source {
    pump: Pump,
    tuning: Tuning,
    counters: Counters,
    transfer: Vec<Complex32>,
    /// How much of the transfer has been returned.
    used: usize,
    /// When the first sample after the transfer was taken.
    next_sample_time: Instant,
}

impl Source {
    /// Sets the radio up and starts receiving.
    pub fn open(settings: &Settings) -> Result<Self> {
        Self::start(setup::open(settings, Direction::Receive)?, Queue::Long)
    }

    pub(super) fn start(ready: setup::Ready, queue: Queue) -> Result<Self> {
        let mut input = ready.port.open_input(&ready.family.input_arguments(queue))?;
        input.set_active(true)?;
        Self::reading(input, ready.label, ready.tuning)
    }

    /// From a stream that is active.
    pub(super) fn reading(input: Box<dyn Input>, label: String, tuning: Tuning) -> Result<Self> {
        Ok(Self {
            pump: Pump::start(input, label, tuning.sample_rate_hz)?,
            tuning,
            counters: Counters::default(),
            transfer: Vec::new(),
            used: 0,
            next_sample_time: Instant::now(),
        })
    }

    /// Fills the start of `samples` and returns how many that was.
    ///
    /// It waits at most 0.1 s, and 0 means only that nothing has come yet. After an overflow the
    /// stream goes on with a gap. A radio that stays silent for 2 s is an error.
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<usize> {
        if self.used == self.transfer.len() && !samples.is_empty() {
            self.fetch()?;
        }
        let count = samples.len().min(self.transfer.len() - self.used);
        samples[..count].copy_from_slice(&self.transfer[self.used..][..count]);
        self.used += count;
        self.counters.samples += count as u64;
        Ok(count)
    }

    /// The rates and the shift that the receiver has to use.
    pub fn tuning(&self) -> Tuning {
        self.tuning
    }

    /// What has happened up to the last sample returned.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// An estimate of how far the reader is behind the air, in seconds.
    ///
    /// It stays within a transfer or two (16 ms each on a HackRF at 8 MS/s) while the reader keeps
    /// up. Time lost in an overflow counts until the reader has caught up again.
    pub fn backlog_s(&self) -> f64 {
        self.next_sample_time.elapsed().as_secs_f64()
    }

    fn fetch(&mut self) -> Result<()> {
        let mut event = self.pump.next(Duration::ZERO)?;
        if event.is_none() {
            event = self.pump.next(TIMEOUT)?;
            self.next_sample_time = Instant::now();
        }
        match event {
            Some(Event::Samples(samples)) => {
                let span_s = samples.len() as f64 / self.tuning.sample_rate_hz;
                let end = self.next_sample_time + Duration::from_secs_f64(span_s);
                self.next_sample_time = end.min(Instant::now());
                self.transfer = samples;
                self.used = 0;
            }
            Some(Event::Mishap(Fault::Timeout)) => self.counters.timeouts += 1,
            Some(Event::Mishap(Fault::Overflow)) => self.counters.overflows += 1,
            Some(Event::Mishap(Fault::Corruption)) => self.counters.corruptions += 1,
            Some(Event::Mishap(_)) | None => {}
        }
        Ok(())
    }
}
