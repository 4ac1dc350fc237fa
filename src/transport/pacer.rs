//! Spaces out the datagrams that waited for a repair, so that they do not flood the player's socket.
//!
//! A backlog is played at twice the speed at which it gathered, and so is whatever arrives behind
//! it. With g the gap before a datagram's arrival, it leaves at
//!
//! ```text
//! t[i] = max(arrival[i], t[i − 1] + g[i]/2)
//! ```
//!
//! The datagrams of a backlog share its time equally. So the stream always catches up, and is not
//! delayed at all once it has.

use std::time::Duration;

const SPEED: u32 = 2;

/// When the datagrams that one frame released are to leave.
#[derive(Clone, Copy, Default)]
pub struct Release {
    pub first: Duration,
    pub gap: Duration,
}

#[derive(Default)]
pub struct Pacer {
    /// When datagrams last arrived, or began to be held back.
    arrived: Duration,
    /// When the last of them leaves.
    left: Duration,
    is_holding: bool,
}

impl Pacer {
    /// Takes a frame that released `count` datagrams, and says whether others are held back.
    pub fn release(&mut self, count: usize, is_holding: bool, now: Duration) -> Release {
        let was_holding = std::mem::replace(&mut self.is_holding, is_holding);
        if count == 0 {
            self.arrived = if is_holding && !was_holding { now } else { self.arrived };
            return Release::default();
        }
        let span = now.saturating_sub(std::mem::replace(&mut self.arrived, now)) / SPEED;
        let release = match was_holding {
            true => Release { first: now.max(self.left), gap: span / count as u32 },
            false => Release { first: now.max(self.left + span), gap: Duration::ZERO },
        };
        self.left = release.first + release.gap * count as u32;
        release
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_leaves_at_twice_its_rate_and_the_stream_catches_up() {
        // Each frame of 10 ms brings four datagrams, and frames 100 to 199 wait for frame 200.
        let mut pacer = Pacer::default();
        let mut times = Vec::new();
        for frame in 0..400 {
            let now = Duration::from_millis(10 * frame);
            let is_holding = (100..200).contains(&frame);
            let count = if frame == 200 { 404 } else { 4 * u32::from(!is_holding) };
            let Release { first, gap } = pacer.release(count as usize, is_holding, now);
            assert!(count == 0 || first == now || (201..300).contains(&frame), "{frame}");
            times.extend((0..count).map(|number| first + gap * number));
        }
        assert!(times.len() == 1600 && times.is_sorted());
        let within_20_ms = |&start: &Duration| {
            let end = start + Duration::from_millis(20);
            times.iter().filter(|time| (start..end).contains(time)).count()
        };
        assert!((16..=20).contains(&times.iter().map(within_20_ms).max().unwrap()));
    }
}
