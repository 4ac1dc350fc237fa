//! Linux and macOS.

mod files;
mod pipes;
#[cfg(target_os = "linux")]
mod routes;
mod signals;
mod sockets;
mod tun;

pub use files::*;
pub use pipes::{PipeReader, PipeWriter};
pub use signals::catch_signals;
pub use sockets::*;
pub use tun::Tun;
