//! Turns a recording's bytes into samples, however they are split between reads.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use num_complex::Complex32;

use super::conversion::Converted;
use super::encoding::Encoding;
use super::input::{Reading, describe};
use super::real::{self, Analytic};
use super::samples::{Layout, Samples, TypeSource};
use super::{Format, Info, Paths, sequence};
use crate::{Error, Result};

/// The most bytes converted at a time; they stay in the cache between reading and converting.
const SCRATCH_BYTES: usize = 1 << 17;

struct Request {
    paths: Vec<PathBuf>,
    reading: Reading,
}

/// Reads one channel of a recording.
pub struct Reader {
    input: Samples,
    name: String,
    /// What it was opened with, if that was a path.
    request: Option<Request>,
    scratch: Vec<u8>,
    /// The start of a frame (one sample of every channel) whose end has yet to arrive.
    partial: Vec<u8>,
    warned_of_non_finite: bool,
    /// Only for a real channel.
    analytic: Option<Analytic>,
    /// Other radios' recordings, which follow its own samples.
    others: VecDeque<Converted>,
    /// Whether those have begun.
    is_past_own: bool,
}

impl Reader {
    /// Opens a file, or standard input for `-`, and reads its header.
    ///
    /// Without a `format` the name decides, or a header; a pipe is otherwise cf32. Channels
    /// count from 0, and on through the recordings of a SigMF archive.
    pub fn open(path: &Path, format: Option<Format>, channel: usize) -> Result<Self> {
        Self::open_consecutive(&[path.to_owned()], format, channel)
    }

    /// Opens one recording that goes on from each file to the next.
    pub(crate) fn open_consecutive(
        paths: &[PathBuf],
        format: Option<Format>,
        channel: usize,
    ) -> Result<Self> {
        Self::open_as(paths, Reading { format, channel, is_real: false })
    }

    /// The same, and as the reading says. A file that is unlike the one before begins another
    /// recording, which is [converted](super::conversion) to the first one's rate and centre.
    pub(crate) fn open_as(paths: &[PathBuf], reading: Reading) -> Result<Self> {
        let (mut first, mut left) = Self::open_first(paths, reading)?;
        while !left.is_empty() {
            let other;
            (other, left) = Self::open_first(left, reading)?;
            first.input.paths.extend_from_slice(other.paths());
            let name = other.name.clone();
            first.others.push_back(Converted::new(other, &name, first.layout())?);
        }
        Ok(Self { request: Some(Request { paths: paths.to_vec(), reading }), ..first })
    }

    /// The first recording among the files, and the files that are left.
    fn open_first(paths: &[PathBuf], reading: Reading) -> Result<(Self, &[PathBuf])> {
        let sequence::Opened { samples, others } = sequence::open(paths, reading)?;
        let later = if paths.len() - others.len() > 1 { " and what follows it" } else { "" };
        Ok((Self::new(samples, describe(&paths[0]) + later), others))
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.input.layout
    }

    /// What told the type of the samples.
    pub(crate) fn type_source(&self) -> TypeSource {
        self.input.type_source
    }

    /// Whether the samples are the analytic signal of one real channel.
    pub(crate) fn is_real(&self) -> bool {
        self.input.layout.is_real
    }

    /// This reader, or one of the left track alone if this is a sound file with one sound in both.
    pub(crate) fn real_if_both_tracks_are_one(self) -> Result<Self> {
        let Layout { channels, is_real, info, .. } = self.input.layout;
        let may_be_sound = channels == 1
            && !is_real
            && info.sample_rate_hz.is_some_and(|hz| hz <= real::MAX_SOUND_RATE_HZ)
            && info.shift_hz.is_none_or(|hz| hz > 0.0);
        let Some(Request { paths, reading }) = self.request.as_ref().filter(|_| may_be_sound)
        else {
            return Ok(self);
        };
        // A fault in the file is left for the reading proper to report, after the frames before it.
        if !self.reopen()?.is_some_and(|again| real::is_one_sound(again).unwrap_or(false)) {
            return Ok(self);
        }
        // Only WAV has tracks, and anything else stays I and Q.
        let as_real = || Self::open_as(paths, Reading { is_real: true, ..*reading });
        match sequence::quietly(as_real) {
            Ok(left) if left.input.layout.channels == 2 => {
                tracing::info!(
                    "{} has the same sound in both channels, and is read as mono",
                    self.name
                );
                Ok(left)
            }
            _ => Ok(self),
        }
    }

    /// A second reader from the start, unless this one reads a pipe. It repeats no remark.
    pub(crate) fn reopen(&self) -> Result<Option<Self>> {
        let Some(Request { paths, reading }) = self.request.as_ref().filter(|_| self.is_seekable())
        else {
            return Ok(None);
        };
        let again = sequence::quietly(|| Self::open_as(paths, *reading))?;
        Ok(Some(Self { warned_of_non_finite: true, ..again }))
    }

    pub(super) fn new(input: Samples, name: String) -> Self {
        let scratch = vec![0; SCRATCH_BYTES];
        Self {
            analytic: input.layout.is_real.then(Analytic::new),
            input,
            name,
            request: None,
            scratch,
            partial: Vec::new(),
            warned_of_non_finite: false,
            others: VecDeque::new(),
            is_past_own: false,
        }
    }

    /// What the header, the metadata or the file's name says.
    pub fn info(&self) -> &Info {
        &self.input.layout.info
    }

    /// The files behind this recording: two for a SigMF pair, none for standard input.
    pub fn paths(&self) -> &[PathBuf] {
        &self.input.paths
    }

    /// Whether opening the path again gives the same samples, which a pipe does not.
    pub fn is_seekable(&self) -> bool {
        !self.paths().is_empty() && self.paths().iter().all(|path| path.is_file())
    }

    /// Fails if writing `output` would destroy this recording, under any name or link.
    pub fn check_output(&self, output: &Path, format: Option<Format>) -> Result<()> {
        Paths::default().reads_recording(self).writes_recording(output, format).check()
    }

    /// Reads up to `samples.len()` samples and returns their number, 0 only at the end.
    ///
    /// On a pipe it waits for one sample and returns what has arrived. Integers are scaled to ±1,
    /// samples that are not finite become zero, and a partial sample at the end is left out.
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<usize> {
        if samples.is_empty() {
            return Ok(0);
        }
        let mut count = if self.is_past_own { 0 } else { self.read_own(samples)? };
        self.is_past_own |= count == 0 && !self.others.is_empty();
        while count == 0
            && let Some(other) = self.others.front_mut()
        {
            count = other.read(samples)?;
            if count == 0 {
                self.others.pop_front();
            }
        }
        Ok(count)
    }

    fn read_own(&mut self, samples: &mut [Complex32]) -> Result<usize> {
        while self.analytic.as_ref().is_some_and(Analytic::is_waiting) {
            let count = self.read_stored(samples)?;
            self.analytic.iter_mut().for_each(|analytic| analytic.push(&samples[..count]));
        }
        match &mut self.analytic {
            Some(analytic) => {
                let count = analytic.pop(samples);
                // The transformer's sums of huge values can overflow.
                self.blank_non_finite(&mut samples[..count]);
                Ok(count)
            }
            None => self.read_stored(samples),
        }
    }

    /// The samples as they are stored. Those of a real channel get no imaginary part.
    fn read_stored(&mut self, samples: &mut [Complex32]) -> Result<usize> {
        let sample_bytes = self.input.layout.sample_bytes();
        let Samples { bytes, layout: Layout { encoding, channels, is_real, .. }, channel, .. } =
            &mut self.input;
        let frame_bytes = sample_bytes * *channels;
        let direct = *encoding == Encoding::NATIVE && *channels == 1 && !*is_real;
        let buffer = if direct {
            bytemuck::cast_slice_mut(samples)
        } else {
            &mut self.scratch[..samples.len().min(SCRATCH_BYTES / frame_bytes) * frame_bytes]
        };
        let count = read_frames(bytes, buffer, frame_bytes, &mut self.partial)
            .map_err(Error::io(format_args!("read {}", self.name)))?;
        let samples = &mut samples[..count];
        if *channels > 1 {
            for i in 0..count {
                let start = i * frame_bytes + *channel * sample_bytes;
                self.scratch.copy_within(start..start + sample_bytes, i * sample_bytes);
            }
        }
        if *is_real {
            let values: &mut [f32] = bytemuck::cast_slice_mut(samples);
            encoding.decode_values(&self.scratch, &mut values[..count]);
            // From the end, so that no value is overwritten before it has moved.
            for i in (0..count).rev() {
                values[2 * i] = values[i];
                values[2 * i + 1] = 0.0;
            }
        } else if !direct {
            encoding.decode(&self.scratch, samples);
        }
        if encoding.scalar.is_float() {
            self.blank_non_finite(samples);
        }
        Ok(count)
    }

    /// One NaN would stay in every running average downstream.
    fn blank_non_finite(&mut self, samples: &mut [Complex32]) {
        let values: &[f32] = bytemuck::cast_slice(samples);
        if values.iter().fold(true, |finite, x| finite & x.is_finite()) {
            return;
        }
        samples.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = Complex32::ZERO);
        if !std::mem::replace(&mut self.warned_of_non_finite, true) {
            tracing::warn!(
                "{} holds values that are not finite, read as zero; if its samples are integers, \
                 its sample type is wrong",
                self.name
            );
        }
    }
}

/// Fills the start of `buffer` with at least one whole frame, or none at the end of the input.
fn read_frames(
    input: &mut dyn Read,
    buffer: &mut [u8],
    frame_bytes: usize,
    partial: &mut Vec<u8>,
) -> std::io::Result<usize> {
    let mut filled = partial.len();
    buffer[..filled].copy_from_slice(partial);
    while filled < frame_bytes {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    partial.clear();
    partial.extend_from_slice(&buffer[filled - filled % frame_bytes..filled]);
    Ok(filled / frame_bytes)
}
