//! Pipes of cf32 samples that stand in for a radio.
//!
//! Like a radio, they keep to a sample rate and need nobody at the other end.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use num_complex::Complex32;

use crate::os::{PipeReader, PipeWriter, Received};
use crate::{Error, Result};

/// After a hold-up, no more than this is made good.
const MAX_LAG: Duration = Duration::from_millis(100);
const SAMPLE_BYTES: usize = size_of::<Complex32>();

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
    pipe: PipeWriter,
    pace: Pace,
}

impl Output {
    /// A named pipe, a file, or `-` for standard output.
    pub fn open(path: &Path, sample_rate_hz: f64) -> Result<Self> {
        let pipe =
            PipeWriter::open(path).map_err(Error::io(format_args!("write {}", path.display())))?;
        Ok(Self { path: path.into(), pipe, pace: Pace { sample_rate_hz, due: Instant::now() } })
    }

    /// Samples that nobody reads are lost, as on the air. It gives up on a full pipe once
    /// `is_stopped`.
    pub fn write(&mut self, samples: &[Complex32], is_stopped: impl Fn() -> bool) -> Result<()> {
        self.pace.wait(samples.len());
        let written = self.pipe.write(bytemuck::cast_slice(samples), is_stopped);
        written.map_err(Error::io(format_args!("write {}", self.path.display())))
    }
}

pub struct Input {
    path: PathBuf,
    pipe: PipeReader,
    /// A pipe is paced by its writer, and a file here.
    pace: Option<Pace>,
    /// The start of a sample whose rest has yet to come.
    partial: Vec<u8>,
}

impl Input {
    /// A named pipe, a file, or `-` for standard input.
    pub fn open(path: &Path, sample_rate_hz: f64) -> Result<Self> {
        let pipe =
            PipeReader::open(path).map_err(Error::io(format_args!("read {}", path.display())))?;
        let pace = (!pipe.has_writer).then(|| Pace { sample_rate_hz, due: Instant::now() });
        Ok(Self { path: path.into(), pipe, pace, partial: Vec::new() })
    }

    /// How many samples came, or `None` at the end. A named pipe on Unix has no end.
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<usize>> {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(samples);
        let held = self.partial.len();
        bytes[..held].copy_from_slice(&self.partial);
        let received = self.pipe.read(&mut bytes[held..]);
        let filled =
            match received.map_err(Error::io(format_args!("read {}", self.path.display())))? {
                Received::Bytes(count) => held + count,
                Received::HungUp => 0,
                Received::End => return Ok(None),
            };
        self.partial.clear();
        self.partial.extend(&bytes[filled - filled % SAMPLE_BYTES..filled]);
        if let Some(pace) = &mut self.pace {
            pace.wait(filled / SAMPLE_BYTES);
        }
        Ok(Some(filled / SAMPLE_BYTES))
    }
}
