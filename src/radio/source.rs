//! Receiving.
//!
//! The driver is always asked for one whole transfer, because SoapyHackRF 0.3.3 can lose samples
//! when a read spans two. The backlog is the time passed less the time that the samples read stand
//! for. Lost samples and clock error would add up in it, so it restarts from zero whenever the
//! driver is found empty.

use std::ops::Range;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::hardware::{Direction, Fault, Input, Moved};
use super::watchdog::{TIMEOUT, Watchdog};
use super::{Counters, Settings, Tuning, setup};
use crate::Result;

/// A backlog above this is checked by reading without waiting.
const DOUBTFUL_BACKLOG_S: f64 = 0.02;

/// A receiving radio. Dropping it closes the stream.
pub struct Source {
    input: Box<dyn Input>,
    tuning: Tuning,
    counters: Counters,
    watchdog: Watchdog,
    transfer: Vec<Complex32>,
    unread: Range<usize>,
    /// When the next sample in the driver was taken.
    next_sample_time: Instant,
}

impl Source {
    /// Sets the radio up and starts receiving.
    pub fn open(settings: &Settings) -> Result<Self> {
        let ready = setup::open(settings, Direction::Receive)?;
        let args = ready.family.receive_stream_args(ready.tuning.sample_rate_hz);
        let input = ready.port.start_receiving(&args)?;
        Ok(Self {
            tuning: ready.tuning,
            counters: Counters::default(),
            watchdog: Watchdog::new(ready.label, input.mtu(), ready.tuning.sample_rate_hz),
            transfer: vec![Complex32::ZERO; input.mtu()],
            unread: 0..0,
            next_sample_time: Instant::now(),
            input,
        })
    }

    /// Fills the start of `samples` and returns how many that was.
    ///
    /// It waits at most about 0.1 s, and 0 means only that nothing has come yet. After an
    /// overflow the stream goes on with a gap. A radio that stays silent for 2 s is an error.
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<usize> {
        if self.unread.is_empty() && !samples.is_empty() {
            self.fetch()?;
        }
        let count = samples.len().min(self.unread.len());
        samples[..count].copy_from_slice(&self.transfer[self.unread.start..][..count]);
        self.unread.start += count;
        self.counters.samples += count as u64;
        Ok(count)
    }

    /// The rates and the shift that the receiver has to use.
    pub fn tuning(&self) -> Tuning {
        self.tuning
    }

    /// What has happened so far.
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
        let fault = match self.read_transfer() {
            Ok(0) => Fault::Timeout,
            Ok(count) => {
                self.unread = 0..count.min(self.transfer.len());
                let span = Duration::from_secs_f64(count as f64 / self.tuning.sample_rate_hz);
                self.next_sample_time = (self.next_sample_time + span).min(Instant::now());
                self.watchdog.progressed();
                return Ok(());
            }
            Err(fault) => fault,
        };
        match fault {
            Fault::Timeout => {
                self.counters.timeouts += 1;
                self.next_sample_time = Instant::now();
            }
            Fault::Overflow => self.counters.overflows += 1,
            Fault::Corruption => self.counters.corruptions += 1,
            _ => {}
        }
        self.watchdog.stalled(fault)
    }

    fn read_transfer(&mut self) -> Moved {
        if self.backlog_s() > DOUBTFUL_BACKLOG_S {
            match self.input.read(&mut self.transfer, Duration::ZERO) {
                Ok(0) | Err(Fault::Timeout) => self.next_sample_time = Instant::now(),
                waiting => return waiting,
            }
        }
        self.input.read(&mut self.transfer, TIMEOUT)
    }
}
