//! Ctrl-C and Ctrl-Break.

use std::io;

/// From now on, each such signal calls `react` on a thread of its own.
pub fn catch_signals(react: impl FnMut() + Send + 'static) -> io::Result<()> {
    ctrlc::set_handler(react).map_err(io::Error::other)
}
