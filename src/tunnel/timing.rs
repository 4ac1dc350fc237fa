//! The link's timers, which scale with the frames' length and the measured round trip.
//!
//! The round trip is smoothed as in TCP: with each sample R, the deviation moves a quarter of the
//! way to |R − mean|, and the mean an eighth of the way to R.

use std::time::Duration;

use super::codel::Limits;

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub struct Timing {
    shortest_frame: Duration,
    longest_frame: Duration,
    pub round_trip: Option<Duration>,
    deviation: Duration,
}

impl Timing {
    /// An answer from the network usually comes within this, and takes the acknowledgement along.
    pub const ACKNOWLEDGEMENT_DELAY: Duration = ms(3);

    pub fn new(shortest_frame: Duration, longest_frame: Duration) -> Self {
        Self { shortest_frame, longest_frame, round_trip: None, deviation: Duration::ZERO }
    }

    pub fn measure(&mut self, sample: Duration) {
        let mean = self.round_trip.unwrap_or(sample);
        self.deviation = (3 * self.deviation + mean.abs_diff(sample)) / 4;
        self.round_trip = Some((7 * mean + sample) / 8);
    }

    /// Between frames while packets are unacknowledged. A later frame is what shows a loss.
    pub fn probe_period(&self) -> Duration {
        ms(15).max(6 * self.shortest_frame)
    }

    /// Between frames on an idle link, which keep the SINR fresh.
    pub fn beacon_period(&self) -> Duration {
        ms(50).max(12 * self.shortest_frame)
    }

    pub fn hello_period(&self) -> Duration {
        2 * self.beacon_period()
    }

    /// After this an acknowledgement is overdue, even if it waited behind a long frame.
    pub fn timeout(&self) -> Duration {
        let waits = 2 * self.longest_frame + self.probe_period();
        self.round_trip.unwrap_or_default() + 4 * self.deviation + waits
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
        let target = ms(5).max(self.longest_frame * 3 / 2);
        Limits {
            target: Some(target),
            interval: ms(100).max(2 * self.round_trip.unwrap_or_default() + target),
            longest_wait: self.patience(),
        }
    }
}
