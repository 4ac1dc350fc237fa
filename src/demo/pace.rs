//! Holds frames to a symbol rate by the wall clock.

use std::time::{Duration, Instant};

use crate::frame::{Mode, Pilots, layout};

/// Time lost beyond this is not made up, since a burst would fill the queues.
const SLACK: Duration = Duration::from_millis(50);

pub struct Pace {
    symbol_rate: f64,
    due: Instant,
}

impl Pace {
    pub fn new(symbol_rate: f64) -> Self {
        Self { symbol_rate, due: Instant::now() }
    }

    /// Waits until the frame before has had its time.
    pub fn wait(&mut self) {
        std::thread::sleep(self.due.saturating_duration_since(Instant::now()));
    }

    /// Counts one frame.
    pub fn spend(&mut self, mode: &Mode) {
        let symbols = layout::frame_symbols(mode.id(), Pilots::Sparse);
        if self.due.elapsed() > SLACK {
            self.due = Instant::now();
        }
        self.due += Duration::from_secs_f64(symbols as f64 / self.symbol_rate);
    }
}
