//! Writes samples behind a provisional header, which is corrected once their number is known.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use num_complex::Complex32;

use super::encoding::{Encoding, Scalar, encode, encode_real};
use super::{Format, Info, is_standard_stream, sigmf, wav};
use crate::error::{RecordingError, require};
use crate::{Error, Result};

/// The most samples converted at a time.
const BLOCK_SAMPLES: usize = 1 << 14;

/// What surrounds the samples in their file.
enum Container {
    Bare,
    Wav(wav::Template),
    Archive(sigmf::ArchiveTemplate),
}

impl Container {
    /// The bytes before the samples. Their length does not depend on `data_bytes`.
    fn header(&self, data_bytes: Option<u64>) -> io::Result<Vec<u8>> {
        match self {
            Self::Bare => Ok(Vec::new()),
            Self::Wav(template) => Ok(template.header(data_bytes)),
            Self::Archive(template) => template.header(data_bytes.unwrap_or(0)),
        }
    }
}

/// Writes a recording. Dropping it completes the file too, but hides any error.
pub struct Writer {
    file: BufWriter<File>,
    /// `write x.cf32`, for messages.
    action: String,
    container: Container,
    /// Whether the header can be corrected.
    seekable: bool,
    scalar: Scalar,
    /// Whether only the samples' real parts are kept.
    is_real: bool,
    scratch: Vec<u8>,
    data_bytes: u64,
    clipped: u64,
    finished: bool,
}

impl Writer {
    /// Creates or replaces a file, or writes to standard output for `-`.
    ///
    /// Without a `format` the extension decides, and a pipe gets cf32. WAV and SigMF hold 32-bit
    /// floats, unless the extension names them and `format` names another sample type. Both keep
    /// all of `info`, and WAV needs its sample rate.
    pub fn create(path: &Path, format: Option<Format>, info: &Info) -> Result<Self> {
        Self::create_as(path, format, info, false)
    }

    /// The same, and if it `is_real` for the samples' real parts alone. A WAV file is then mono,
    /// and has 16 bits by default, which every player takes.
    pub(crate) fn create_as(
        path: &Path,
        format: Option<Format>,
        info: &Info,
        is_real: bool,
    ) -> Result<Self> {
        let piped = is_standard_stream(path) || (path.exists() && !path.is_file());
        let kind = kind(path, format).or(piped.then_some(Format::Cf32));
        let kind =
            kind.ok_or_else(|| RecordingError::UnknownOutputFormat { path: path.to_owned() })?;
        let encoding = format.unwrap_or(kind).encoding();
        require!(
            !is_real || kind != Format::Sigmf,
            "a real channel cannot be written as SigMF; name a .wav file"
        );
        let default_scalar = if is_real { Scalar::I16 } else { Scalar::F32 };
        let mut scalar = encoding.map_or(default_scalar, |encoding| encoding.scalar);
        let mut data_path = path.to_owned();
        let container = match kind {
            Format::Wav => {
                let template = wav::Template::new(scalar, info)?;
                scalar = template.scalar;
                Container::Wav(if is_real { template.mono() } else { template })
            }
            Format::Sigmf => {
                require!(!piped, "SigMF cannot go to a pipe or a folder; name a .sigmf-meta file");
                let metadata = sigmf::metadata_text(scalar, info)?;
                if sigmf::is_archive(path) {
                    Container::Archive(sigmf::ArchiveTemplate::new(path, metadata))
                } else {
                    let sigmf::Pair { meta, data } = sigmf::Pair::beside(path);
                    std::fs::write(&meta, metadata)
                        .map_err(Error::io(format!("create {}", meta.display())))?;
                    data_path = data;
                    Container::Bare
                }
            }
            Format::Sdriq => {
                return Err(Error::Usage(
                    "sdriq cannot be written; SDRangel also plays WAV with 16 bits".into(),
                ));
            }
            _ => Container::Bare,
        };
        let (file, action) = if is_standard_stream(path) {
            (crate::os::standard_output(), "write to standard output".to_owned())
        } else {
            (File::create(&data_path), format!("write {}", data_path.display()))
        };
        let mut file = BufWriter::with_capacity(1 << 16, file.map_err(Error::io(&action))?);
        let header = container.header(None);
        header.and_then(|header| file.write_all(&header)).map_err(Error::io(&action))?;
        Ok(Self {
            file,
            action,
            container,
            seekable: !piped,
            scalar,
            is_real,
            scratch: Vec::new(),
            data_bytes: 0,
            clipped: 0,
            finished: false,
        })
    }

    /// Appends samples. Integer formats round to the nearest step and saturate at ±1.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        require!(!self.finished, "cannot {}: the recording is finished", self.action);
        for block in samples.chunks(BLOCK_SAMPLES) {
            let bytes = if self.is_real {
                self.clipped += encode_real(self.scalar, block, &mut self.scratch) as u64;
                &self.scratch[..]
            } else if Encoding::little(self.scalar) == Encoding::NATIVE {
                bytemuck::cast_slice(block)
            } else {
                self.clipped += encode(self.scalar, block, &mut self.scratch) as u64;
                &self.scratch[..]
            };
            self.file.write_all(bytes).map_err(Error::io(&self.action))?;
            self.data_bytes += bytes.len() as u64;
        }
        Ok(())
    }

    /// How many samples lay beyond an integer format's full scale.
    pub fn clipped_samples(&self) -> u64 {
        self.clipped
    }

    /// Hands everything written to the operating system, so that a pipe's reader sees it.
    pub fn flush(&mut self) -> Result<()> {
        self.file.flush().map_err(Error::io(&self.action))
    }

    /// Completes the file. Nothing can be written afterwards.
    pub fn finish(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.finished, true) {
            return Ok(());
        }
        self.complete_container().map_err(Error::io(&self.action))?;
        self.flush()
    }

    fn complete_container(&mut self) -> io::Result<()> {
        if matches!(self.container, Container::Wav(_)) && self.data_bytes % 2 == 1 {
            // A chunk has an even size. Only single bytes can miss that, and theirs is this silence.
            self.file.write_all(&[0x80])?;
            self.data_bytes += 1;
        }
        if matches!(self.container, Container::Archive(_)) {
            self.file.write_all(&sigmf::ArchiveTemplate::trailer(self.data_bytes))?;
        }
        if self.seekable {
            self.file.rewind()?;
            self.file.write_all(&self.container.header(Some(self.data_bytes))?)?;
        }
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // Whoever drops an unfinished writer is already reporting another error.
        let _ = self.finish();
    }
}

/// The kind of file to write. A sample type does not override a container's extension.
fn kind(path: &Path, format: Option<Format>) -> Option<Format> {
    let named = Format::of_path(path);
    let container = |format: &Format| format.encoding().is_none();
    format.filter(container).or(named.filter(container)).or(format).or(named)
}

/// The files that [`Writer::create`] would replace.
pub(super) fn paths(path: &Path, format: Option<Format>) -> Vec<PathBuf> {
    if kind(path, format) != Some(Format::Sigmf) || sigmf::is_archive(path) {
        return vec![path.to_owned()];
    }
    let sigmf::Pair { meta, data } = sigmf::Pair::beside(path);
    vec![meta, data]
}
