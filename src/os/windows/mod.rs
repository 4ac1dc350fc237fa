//! Windows.

mod files;
mod pipes;
mod signals;
mod sockets;

pub use files::*;
pub use pipes::{PipeReader, PipeWriter};
pub use signals::catch_signals;
pub use sockets::*;
