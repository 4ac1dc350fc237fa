//! Ctrl-C and Ctrl-Break.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGBREAK, SIGINT, SIGTERM};

/// Windows has no way to wait for a signal, so a flag is read this often.
const PERIOD: Duration = Duration::from_millis(20);

/// From now on, each such signal calls `react` on a thread of its own.
pub fn catch_signals(mut react: impl FnMut() + Send + 'static) -> io::Result<()> {
    let is_raised = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGBREAK, SIGTERM] {
        signal_hook::flag::register(signal, is_raised.clone())?;
    }
    let watch = move || {
        loop {
            std::thread::sleep(PERIOD);
            if is_raised.swap(false, Ordering::Relaxed) {
                react();
            }
        }
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}
