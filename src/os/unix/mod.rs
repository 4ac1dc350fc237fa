//! Linux and macOS.

mod files;
mod pipes;
mod signals;
mod sockets;

pub use files::*;
pub use pipes::{PipeReader, PipeWriter, wait};
pub use signals::catch_signals;
pub use sockets::*;
