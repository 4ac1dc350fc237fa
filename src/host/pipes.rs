//! Pipes of cf32 samples that stand in for a radio.
//!
//! Like a radio, they need nobody at the other end. A named pipe is opened without waiting and
//! again whenever its other end has gone, and no call waits for longer than a moment.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use num_complex::Complex32;

use crate::{Error, Result};

const MOMENT: Duration = Duration::from_millis(50);
/// After a hold-up, no more than this is made good.
const MAX_LAG: Duration = Duration::from_millis(100);
const SAMPLE_BYTES: usize = size_of::<Complex32>();
/// A pipe that can be written takes this much without waiting.
const ATOMIC_BYTES: usize = 4096;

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

/// Holds a stream to its sample rate.
struct Pace {
    sample_rate_hz: f64,
    due: Instant,
}

impl Pace {
    /// Waits until these samples may start.
    fn wait(&mut self, samples: usize) {
        let now = Instant::now();
        std::thread::sleep(self.due.saturating_duration_since(now));
        let start = self.due.max(now.checked_sub(MAX_LAG).unwrap_or(now));
        self.due = start + Duration::from_secs_f64(samples as f64 / self.sample_rate_hz);
    }
}

pub struct Output {
    path: PathBuf,
    /// None while a named pipe has no reader.
    file: Option<File>,
    is_named_pipe: bool,
    pace: Pace,
}

impl Output {
    /// A named pipe, a file, or `-` for standard output.
    pub fn open(path: &Path, sample_rate_hz: f64) -> Result<Self> {
        let is_named_pipe = is_named_pipe(path);
        let pace = Pace { sample_rate_hz, due: Instant::now() };
        let mut output = Self { path: path.into(), file: None, is_named_pipe, pace };
        let opened = match is_named_pipe {
            true => output.connect(),
            false if path == "-" => io::stdout()
                .as_fd()
                .try_clone_to_owned()
                .map(|copy| output.file = Some(copy.into())),
            false => File::create(path).map(|file| output.file = Some(file)),
        };
        opened.map(|()| output).map_err(Error::io(format_args!("write {}", path.display())))
    }

    /// Samples that nobody reads are lost, as on the air. It gives up on a full pipe once
    /// `is_stopped`.
    pub fn write(&mut self, samples: &[Complex32], is_stopped: impl Fn() -> bool) -> Result<()> {
        self.pace.wait(samples.len());
        let written = self
            .connect()
            .and_then(|()| self.write_bytes(bytemuck::cast_slice(samples), is_stopped));
        match written {
            Err(error) if error.kind() == ErrorKind::BrokenPipe && self.is_named_pipe => {
                self.file = None;
                Ok(())
            }
            written => written.map_err(Error::io(format_args!("write {}", self.path.display()))),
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

    fn write_bytes(&mut self, mut bytes: &[u8], is_stopped: impl Fn() -> bool) -> io::Result<()> {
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
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                count => bytes = &bytes[count?..],
            }
        }
        Ok(())
    }
}

pub struct Input {
    path: PathBuf,
    file: File,
    is_named_pipe: bool,
    /// A pipe is paced by its writer, and a file here.
    pace: Option<Pace>,
    /// The start of a sample whose rest has yet to come.
    partial: Vec<u8>,
}

impl Input {
    /// A named pipe, a file, or `-` for standard input.
    pub fn open(path: &Path, sample_rate_hz: f64) -> Result<Self> {
        let open = || {
            let file = match path == "-" {
                true => io::stdin().as_fd().try_clone_to_owned()?.into(),
                false => without_waiting().read(true).open(path)?,
            };
            let kind = file.metadata()?.file_type();
            let is_paced = kind.is_fifo() || kind.is_socket();
            let pace = (!is_paced).then(|| Pace { sample_rate_hz, due: Instant::now() });
            Ok(Self {
                path: path.into(),
                file,
                is_named_pipe: is_named_pipe(path),
                pace,
                partial: Vec::new(),
            })
        };
        open().map_err(Error::io(format_args!("read {}", path.display())))
    }

    /// How many samples came, or `None` at the end. A named pipe has no end.
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<usize>> {
        let read = self.read_bytes(bytemuck::cast_slice_mut(samples));
        let count = read.map_err(Error::io(format_args!("read {}", self.path.display())))?;
        if let Some((pace, count)) = self.pace.as_mut().zip(count) {
            pace.wait(count);
        }
        Ok(count)
    }

    fn read_bytes(&mut self, bytes: &mut [u8]) -> io::Result<Option<usize>> {
        if !wait(self.file.as_fd(), PollFlags::POLLIN, MOMENT)? {
            return Ok(Some(0));
        }
        let held = self.partial.len();
        bytes[..held].copy_from_slice(&self.partial);
        match self.file.read(&mut bytes[held..]) {
            Ok(0) if self.is_named_pipe => {
                // Until it is opened again, it would report its writer's going for ever.
                self.file = without_waiting().read(true).open(&self.path)?;
                self.partial.clear();
                std::thread::sleep(Duration::from_millis(2));
                Ok(Some(0))
            }
            Ok(0) => Ok(None),
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Ok(Some(0))
            }
            count => {
                let filled = held + count?;
                self.partial.clear();
                self.partial.extend(&bytes[filled - filled % SAMPLE_BYTES..filled]);
                Ok(Some(filled / SAMPLE_BYTES))
            }
        }
    }
}
