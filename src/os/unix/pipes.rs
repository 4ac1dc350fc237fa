//! Pipes and files that never make their caller wait for longer than a moment.
//!
//! A named pipe is opened without waiting, and again whenever its other end has gone.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::os::{MOMENT, Received};

/// A pipe that can be written takes this much without waiting.
const ATOMIC_BYTES: usize = nix::libc::PIPE_BUF;

/// Whether the event, or a hang-up, came in time.
pub fn wait(descriptor: BorrowedFd, event: PollFlags, patience: Duration) -> io::Result<bool> {
    let timeout = PollTimeout::try_from(patience).unwrap_or(PollTimeout::MAX);
    match poll(&mut [PollFd::new(descriptor, event)], timeout) {
        Err(Errno::EINTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

fn is_named_pipe(path: &Path) -> bool {
    path != "-" && path.metadata().is_ok_and(|found| found.file_type().is_fifo())
}

fn without_waiting() -> std::fs::OpenOptions {
    let mut options = File::options();
    options.custom_flags(OFlag::O_NONBLOCK.bits());
    options
}

fn should_retry(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

pub struct PipeWriter {
    path: PathBuf,
    /// None while a named pipe has no reader.
    file: Option<File>,
    is_named_pipe: bool,
}

impl PipeWriter {
    /// A named pipe, a file, or `-` for standard output.
    pub fn open(path: &Path) -> io::Result<Self> {
        let is_named_pipe = is_named_pipe(path);
        let file = match is_named_pipe {
            true => None,
            false if path == "-" => Some(super::standard_output()?),
            false => Some(File::create(path)?),
        };
        let mut writer = Self { path: path.into(), file, is_named_pipe };
        writer.connect().map(|()| writer)
    }

    /// Bytes that nobody reads are lost. It gives up on a full pipe once `is_stopped`.
    pub fn write(&mut self, bytes: &[u8], is_stopped: impl Fn() -> bool) -> io::Result<()> {
        match self.connect().and_then(|()| self.write_if_connected(bytes, is_stopped)) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe && self.is_named_pipe => {
                self.file = None;
                Ok(())
            }
            written => written,
        }
    }

    fn connect(&mut self) -> io::Result<()> {
        if self.file.is_none() {
            self.file = match without_waiting().write(true).open(&self.path) {
                Err(error) if error.raw_os_error() == Some(Errno::ENXIO as i32) => None,
                file => Some(file?),
            };
        }
        Ok(())
    }

    fn write_if_connected(
        &mut self,
        mut bytes: &[u8],
        is_stopped: impl Fn() -> bool,
    ) -> io::Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        // Standard output cannot be set not to wait without upsetting whoever shares it.
        let most = if self.path == *"-" { ATOMIC_BYTES } else { usize::MAX };
        while !bytes.is_empty() {
            if !wait(file.as_fd(), PollFlags::POLLOUT, MOMENT)? {
                if is_stopped() {
                    break;
                }
                continue;
            }
            match file.write(&bytes[..bytes.len().min(most)]) {
                Err(error) if should_retry(&error) => {}
                count => bytes = &bytes[count?..],
            }
        }
        Ok(())
    }
}

pub struct PipeReader {
    path: PathBuf,
    file: File,
    is_named_pipe: bool,
    /// Whether another program sets the pace, as it does not for a file.
    pub has_writer: bool,
}

impl PipeReader {
    /// A named pipe, a file, or `-` for standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = match path == "-" {
            true => super::standard_input()?,
            false => without_waiting().read(true).open(path)?,
        };
        let kind = file.metadata()?.file_type();
        let has_writer = kind.is_fifo() || kind.is_socket();
        Ok(Self { path: path.into(), file, is_named_pipe: is_named_pipe(path), has_writer })
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<Received> {
        if !wait(self.file.as_fd(), PollFlags::POLLIN, MOMENT)? {
            return Ok(Received::Bytes(0));
        }
        match self.file.read(buffer) {
            Ok(0) if self.is_named_pipe => {
                // Until it is opened again, it would go on reporting that its writer has gone.
                self.file = without_waiting().read(true).open(&self.path)?;
                std::thread::sleep(Duration::from_millis(2));
                Ok(Received::HungUp)
            }
            Ok(0) => Ok(Received::End),
            Err(error) if should_retry(&error) => Ok(Received::Bytes(0)),
            count => count.map(Received::Bytes),
        }
    }
}
