//! Signs of life from a long computation: a spinner on a terminal, or else an occasional log line.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish};

use crate::analysis::Progress;

const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// Clears itself when dropped.
pub struct Status {
    spinner: ProgressBar,
    last_line: Mutex<Instant>,
}

impl Status {
    pub fn new() -> Self {
        let is_wanted = tracing::enabled!(tracing::Level::INFO);
        let spinner = if is_wanted { ProgressBar::new_spinner() } else { ProgressBar::hidden() };
        spinner.enable_steady_tick(Duration::from_millis(150));
        let spinner = spinner.with_finish(ProgressFinish::AndClear);
        Self { spinner, last_line: Mutex::new(Instant::now()) }
    }

    pub fn show(&self, message: impl FnOnce() -> String) {
        if !self.spinner.is_hidden() {
            self.spinner.set_message(message());
        } else if let Ok(mut last_line) = self.last_line.lock()
            && last_line.elapsed() >= LOG_INTERVAL
        {
            *last_line = Instant::now();
            tracing::info!("{}", message());
        }
    }
}

/// Where a search stands, in words.
pub fn describe(progress: Progress) -> String {
    let best = progress.best_bits.map(|bits| format!(", {bits:.4} bit so far")).unwrap_or_default();
    format!("solving {}: {} evaluations{best}", progress.stage, progress.evaluations)
}
