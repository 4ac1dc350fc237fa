//! The timers of a full-duplex link, which scale with the frames' length and the measured round
//! trip.
//!
//! Times are smoothed as in TCP: with each sample R, the deviation moves a quarter of the way to
//! |R − mean|, and the mean an eighth of the way to R.

use std::time::Duration;

use super::codel::Limits;

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The air times of the frames in use.
#[derive(Clone, Copy)]
pub struct FrameTimes {
    pub shortest: Duration,
    pub longest: Duration,
}

/// A time that is measured again and again.
#[derive(Default)]
pub struct Smoothed {
    pub mean: Option<Duration>,
    deviation: Duration,
}

pub struct Timing {
    pub frames: FrameTimes,
    pub round_trip: Smoothed,
}

impl Smoothed {
    pub fn add(&mut self, sample: Duration) {
        let mean = self.mean.unwrap_or(sample);
        self.deviation = (3 * self.deviation + mean.abs_diff(sample)) / 4;
        self.mean = Some((7 * mean + sample) / 8);
    }

    /// What a sample hardly ever exceeds.
    pub fn high(&self) -> Option<Duration> {
        self.mean.map(|mean| mean + 4 * self.deviation)
    }
}

impl Timing {
    /// An answer from the network usually comes within this, and takes the acknowledgement along.
    pub const ACKNOWLEDGEMENT_DELAY: Duration = ms(3);

    pub fn new(frames: FrameTimes) -> Self {
        Self { frames, round_trip: Smoothed::default() }
    }

    /// Between frames while packets are unacknowledged. A later frame is what shows a loss.
    pub fn probe_period(&self) -> Duration {
        ms(15).max(6 * self.frames.shortest)
    }

    /// Between frames on an idle link, which keep the SINR fresh.
    pub fn beacon_period(&self) -> Duration {
        ms(50).max(12 * self.frames.shortest)
    }

    pub fn hello_period(&self) -> Duration {
        2 * self.beacon_period()
    }

    /// After this an acknowledgement is overdue, even if it waited behind a long frame.
    pub fn timeout(&self) -> Duration {
        self.round_trip.high().unwrap_or_default() + 2 * self.frames.longest + self.probe_period()
    }

    /// How long a packet is tried.
    pub fn lifetime(&self) -> Duration {
        ms(500).max(4 * self.timeout())
    }

    /// With no acknowledgement for this long, the link is down.
    pub fn patience(&self) -> Duration {
        2 * self.lifetime()
    }

    /// A far end that has been silent for this long may be replaced by another station.
    pub fn tenure(&self) -> Duration {
        3 * self.beacon_period()
    }

    /// The queue must be allowed to fill the longest frame.
    pub fn queue_limits(&self) -> Limits {
        let target = ms(5).max(self.frames.longest * 3 / 2);
        Limits {
            target: Some(target),
            interval: ms(100).max(2 * self.round_trip.mean.unwrap_or_default() + target),
            longest_wait: self.patience(),
        }
    }
}
