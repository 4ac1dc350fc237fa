//! One recording in consecutive files, as recorders leave it when they start a new file at a
//! certain size, and as `split` does.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::conversion::shift_hz;
use super::input::{self, Reading, describe};
use super::samples::{Bytes, Layout, Samples, TypeSource};
use crate::error::require;
use crate::{Error, Result};

struct Part {
    path: PathBuf,
    /// A pipe stays open. A file is opened again in its turn, since there may be thousands.
    pipe: Option<Bytes>,
    /// Bare files may be cut anywhere, but the samples behind a header start with a whole one.
    has_header: bool,
}

struct Sequence {
    current: Bytes,
    parts: VecDeque<Part>,
    reading: Reading,
    frame_bytes: u64,
    delivered_bytes: u64,
}

impl Sequence {
    fn enter(&mut self, Part { path, pipe, has_header }: Part) -> io::Result<()> {
        let bytes = match pipe {
            Some(pipe) => pipe,
            None => quietly(|| input::open(&path, self.reading)).map_err(io::Error::other)?.bytes,
        };
        let missing =
            self.delivered_bytes.next_multiple_of(self.frame_bytes) - self.delivered_bytes;
        self.current =
            Box::new(io::repeat(0).take(if has_header { missing } else { 0 }).chain(bytes));
        Ok(())
    }
}

impl Read for Sequence {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.current.read(buffer)?;
            self.delivered_bytes += count as u64;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let Some(part) = self.parts.pop_front() else { return Ok(0) };
            self.enter(part)?;
        }
    }
}

/// Runs a step whose remarks have been made before.
pub fn quietly<T>(step: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), step)
}

/// The files of one recording, and those that are left.
pub struct Opened<'a> {
    pub samples: Samples,
    pub others: &'a [PathBuf],
}

/// Opens the files in the order given, up to the first that is of another radio. A pipe's header
/// cannot be read twice, so a pipe has to fit.
pub fn open(paths: &[PathBuf], reading: Reading) -> Result<Opened<'_>> {
    let Some((first, later)) = paths.split_first() else {
        return Err(Error::Usage("no recording was named".into()));
    };
    let pipes = paths.iter().filter(|path| super::is_standard_stream(path)).count();
    require!(pipes <= 1, "standard input can be read only once; give - once");
    let mut whole = input::open(first, reading)?;
    if later.is_empty() {
        return Ok(Opened { samples: whole, others: later });
    }
    let mut layout = whole.layout;
    let mut previous = (first, whole.paths.clone());
    let mut parts = VecDeque::new();
    let mut others: &[PathBuf] = &[];
    for (index, path) in later.iter().enumerate() {
        let part = quietly(|| input::open(path, reading))?;
        // A pattern such as x.sigmf-* names one recording by both of its files.
        if part.paths == previous.1 && path != previous.0 {
            continue;
        }
        // The first part has shown the sign of the bytes, which a later one may not.
        let are_wav_bytes = [whole.type_source, part.type_source] == [TypeSource::WavBytes; 2];
        let encoding = if are_wav_bytes { layout.encoding } else { part.layout.encoding };
        let next = Layout { encoding, ..part.layout };
        let is_file = !part.paths.is_empty() && part.paths.iter().all(|path| path.is_file());
        let shifts_hz = shift_hz(&layout).zip(shift_hz(&next));
        let is_unlike =
            layout.check_sequel(&next).is_err() || shifts_hz.is_some_and(|(own, next)| own != next);
        if is_unlike && is_file && next.is_real == layout.is_real {
            others = &later[index..];
            break;
        }
        layout.continue_with(&next).map_err(|cause| {
            Error::Usage(format!(
                "{} cannot follow {}: {cause}",
                describe(path),
                describe(previous.0)
            ))
        })?;
        parts.push_back(Part {
            path: path.clone(),
            pipe: (!is_file).then_some(part.bytes),
            has_header: part.type_source != TypeSource::Name,
        });
        whole.paths.extend(part.paths.iter().cloned());
        previous = (path, part.paths);
    }
    warn_of_order(&paths[..paths.len() - others.len()]);
    if pipes > 0 {
        whole.paths.push("-".into());
    }
    let frame_bytes = layout.frame_bytes() as u64;
    let sequence =
        Sequence { current: whole.bytes, parts, reading, frame_bytes, delivered_bytes: 0 };
    Ok(Opened { samples: Samples { bytes: Box::new(sequence), ..whole }, others })
}

/// A shell puts `part10` before `part2`.
fn warn_of_order(paths: &[PathBuf]) {
    let letters = |path: &Path| path.to_string_lossy().replace(|c: char| c.is_ascii_digit(), "");
    let is_swapped = |pair: &&[PathBuf]| {
        letters(&pair[0]) == letters(&pair[1])
            && pair[0].as_os_str().len() > pair[1].as_os_str().len()
    };
    if let Some(pair) = paths.windows(2).find(is_swapped) {
        tracing::warn!(
            "{} is read before {}; if their numbers give the order, name them in that",
            pair[0].display(),
            pair[1].display()
        );
    }
}
