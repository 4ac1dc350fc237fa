//! What every container is reduced to.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use super::Info;
use super::encoding::Encoding;
use crate::error::require;
use crate::{Error, Result};

/// The most channels in a recording. It bounds the size of one interleaved frame.
pub const MAX_CHANNELS: usize = 1024;

pub type Bytes = Box<dyn Read + Send>;

/// What told the type of a recording's samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum TypeSource {
    /// The user, or the file's name.
    #[default]
    Name,
    /// A header or metadata.
    Header,
    /// A WAV header for 8 bits, and then the values, which tell whether they are signed.
    WavBytes,
}

/// What a header says of the samples behind it.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub encoding: Encoding,
    pub channels: usize,
    /// Whether a sample is one value, and not I and Q.
    pub is_real: bool,
    pub info: Info,
}

impl Layout {
    /// One channel, of which nothing else is known.
    pub fn bare(encoding: Encoding) -> Self {
        Self { encoding, channels: 1, is_real: false, info: Info::default() }
    }

    /// The size of one sample of one channel.
    pub fn sample_bytes(&self) -> usize {
        if self.is_real { self.encoding.scalar.bytes() } else { self.encoding.sample_bytes() }
    }

    /// The size of one sample of every channel.
    pub fn frame_bytes(&self) -> usize {
        self.sample_bytes() * self.channels
    }

    /// Fails unless samples with the `next` layout can follow these in one stream.
    pub fn check_sequel(&self, next: &Self) -> io::Result<()> {
        let rates_hz = self.info.sample_rate_hz.zip(next.info.sample_rate_hz);
        let change = match rates_hz.filter(|(own, next)| own != next) {
            Some((own, next)) => format!("the sample rate changes from {own} to {next} Hz"),
            None if self.encoding != next.encoding => "the sample type changes".into(),
            None if self.channels != next.channels || self.is_real != next.is_real => {
                "the number of channels changes".into()
            }
            None => return Ok(()),
        };
        Err(invalid(format!("{change}, so the parts are not one recording; give each alone")))
    }

    /// Moves on to the `next` part of one stream. A retune is borne, since frames may follow it.
    pub fn continue_with(&mut self, next: &Self) -> io::Result<()> {
        self.check_sequel(next)?;
        let frequencies_hz = self.info.frequency_hz.zip(next.info.frequency_hz);
        if let Some((own, next)) = frequencies_hz.filter(|(own, next)| own != next) {
            tracing::warn!("the recording is retuned from {} to {} MHz", own / 1e6, next / 1e6);
            // One warning is enough, even for a recording that follows a satellite.
            self.info.frequency_hz = None;
        }
        Ok(())
    }
}

/// A recording without its container.
pub struct Samples {
    /// Interleaved samples and nothing else.
    pub bytes: Bytes,
    pub layout: Layout,
    pub type_source: TypeSource,
    /// The channel to deliver.
    pub channel: usize,
    pub paths: Vec<PathBuf>,
}

impl Samples {
    /// Samples whose header has been read.
    pub fn new(bytes: impl Read + Send + 'static, layout: Layout, channel: usize) -> Self {
        let type_source = TypeSource::Header;
        Self { bytes: Box::new(bytes), layout, type_source, channel, paths: Vec::new() }
    }
}

pub fn open_file(path: &Path) -> Result<File> {
    require!(!path.is_dir(), "{} is a folder; name the recording in it", path.display());
    File::open(path).map_err(Error::io(format!("open {}", path.display())))
}

/// The next bytes, which are fewer only at the end.
pub fn read_up_to(input: &mut impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(count as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Puts bytes that were read back in front of the rest.
pub fn unread(bytes: Vec<u8>, rest: impl Read + Send + 'static) -> Bytes {
    Box::new(Cursor::new(bytes).chain(rest))
}

pub fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}
