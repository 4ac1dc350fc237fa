//! Finds out what kind of recording a path names, and opens its sample bytes.

use std::io::{self, Read};
use std::path::Path;

use super::encoding::{Encoding, Scalar};
use super::samples::{Bytes, Layout, Samples, TypeSource, open_file, read_up_to, unread};
use super::{Format, Info, extension, foreign, is_standard_stream, names};
use super::{gnuradio, npy, sdriq, sigmf, wav};
use crate::error::{RecordingError, require};
use crate::{Error, Result};

/// How to read a recording, as far as the user says.
#[derive(Clone, Copy)]
pub struct Reading {
    pub format: Option<Format>,
    pub channel: usize,
    /// Whether bare values, and each track of a WAV file, are a real channel.
    pub is_real: bool,
}

/// Opens one channel of a recording.
pub fn open(path: &Path, reading: Reading) -> Result<Samples> {
    let Reading { format, channel, is_real } = reading;
    let input = if is_sigmf(path, format) {
        if is_standard_stream(path) {
            return Err(RecordingError::SigmfOnPipe.into());
        }
        if path.is_file() {
            read_start(&mut open_file(path)?, path)?;
        }
        let mut samples = sigmf::open(path, channel)?;
        settle_type(&mut samples, format.filter(|&format| format != Format::Sigmf), path, false);
        samples
    } else {
        open_stream(&gnuradio::data_path(path), reading)?
    };
    require!(
        input.layout.is_real || !is_real,
        "{} cannot be read as a real channel; only WAV and bare values can",
        describe(path)
    );
    require!(
        input.channel < input.layout.channels,
        "{} has no channel {channel}; the last is channel {}",
        describe(path),
        channel - input.channel + input.layout.channels - 1
    );
    Ok(input)
}

/// A path as messages name it.
pub fn describe(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".into() } else { path.display().to_string() }
}

fn is_sigmf(path: &Path, format: Option<Format>) -> bool {
    match (format, extension(path).as_str()) {
        (Some(Format::Sigmf), _) | (_, "sigmf" | "sigmf-meta") | (None, "sigmf-data") => true,
        (None, _) => !path.exists() && sigmf::Pair::beside(path).meta.exists(),
        _ => false,
    }
}

/// The first bytes, unless they show a kind of file that cannot be read.
fn read_start(input: &mut impl Read, path: &Path) -> Result<Vec<u8>> {
    let name = describe(path);
    let start =
        read_up_to(input, foreign::MAGIC_BYTES).map_err(Error::io(format!("read {name}")))?;
    match foreign::by_contents(&start, path) {
        Some(verdict) => Err(Error::Usage(format!("{name} {verdict}"))),
        None => Ok(start),
    }
}

/// For `map_err`: names the file in which a fault was found.
fn unreadable(path: &Path, container: &'static str) -> impl Fn(io::Error) -> Error {
    move |cause| {
        let name = describe(path);
        RecordingError::Unreadable { name, container, cause: cause.to_string() }.into()
    }
}

/// Anything but SigMF, read forwards so that pipes work.
fn open_stream(path: &Path, reading: Reading) -> Result<Samples> {
    let Reading { format, channel, is_real } = reading;
    let is_piped = is_standard_stream(path);
    let mut bytes: Bytes =
        if is_piped { Box::new(io::stdin()) } else { Box::new(open_file(path)?) };
    let file = Some(path).filter(|path| !is_piped && path.is_file());
    let start = read_start(&mut bytes, path)?;
    let bytes = unread(start.clone(), bytes);
    let mut paths = if is_piped { Vec::new() } else { vec![path.to_owned()] };

    let mut samples = if wav::is_wav(&start) {
        let mut samples = open_wav(bytes, path, format, channel)?;
        if is_real && !samples.layout.is_real {
            samples.layout.channels *= 2;
            samples.layout.is_real = true;
        }
        samples
    } else if npy::is_npy(&start) {
        let mut samples =
            npy::open(bytes, file, channel).map_err(unreadable(path, "a NumPy array"))?;
        // An array of bytes may be the contents of a file of any type.
        let may_be_wrong = extension(path) != "npy" || samples.layout.encoding.scalar.bytes() == 1;
        settle_type(&mut samples, format, path, may_be_wrong);
        samples
    } else if gnuradio::is_header(&start) {
        let mut samples =
            gnuradio::open(bytes, channel).map_err(unreadable(path, gnuradio::NAME))?;
        settle_type(&mut samples, format, path, true);
        samples
    } else if let Some(headers) = file.and_then(gnuradio::detached_headers) {
        let layout = gnuradio::read_detached(open_file(&headers)?);
        let mut samples =
            Samples::new(bytes, layout.map_err(unreadable(&headers, gnuradio::NAME))?, channel);
        settle_type(&mut samples, format, path, true);
        paths.push(headers);
        samples
    } else {
        let piped = file.is_none().then_some(Format::Cf32);
        let format = format.or(Format::of_path(path)).or(names::format(path)).or(piped);
        let mut samples =
            open_named(bytes, path, format.ok_or_else(|| unknown_format(path))?, channel)?;
        samples.layout.is_real = is_real && samples.type_source == TypeSource::Name;
        samples
    };
    let info = &mut samples.layout.info;
    if let Some((note, noted)) = names::note(path) {
        complete(info, &noted, &describe(&note));
        paths.push(note);
    }
    complete(info, &names::info(path), &format!("the name of {}", describe(path)));
    Ok(Samples { paths, ..samples })
}

/// A recording that no signature gives away.
fn open_named(mut bytes: Bytes, path: &Path, format: Format, channel: usize) -> Result<Samples> {
    if let Some(encoding) = format.encoding() {
        let samples = Samples::new(bytes, Layout::bare(encoding), channel);
        return Ok(Samples { type_source: TypeSource::Name, ..samples });
    }
    if format != Format::Sdriq {
        return Err(RecordingError::NotWav { name: describe(path) }.into());
    }
    let sdriq::Header { scalar, info } =
        sdriq::Header::read(&mut bytes).map_err(unreadable(path, "SDRangel's sdriq"))?;
    Ok(Samples::new(bytes, Layout { info, ..Layout::bare(Encoding::little(scalar)) }, channel))
}

fn open_wav(bytes: Bytes, path: &Path, format: Option<Format>, channel: usize) -> Result<Samples> {
    let may_be_wrong = Format::of_path(path) != Some(Format::Wav);
    let mut input = Noting { input: bytes, noted: Vec::new() };
    let header = match (wav::Header::read(&mut input), format) {
        (Ok(header), _) => header,
        (Err(_), Some(bare)) if may_be_wrong && bare.encoding().is_some() => {
            return open_named(unread(input.noted, input.input), path, bare, channel);
        }
        (Err(cause), _) => return Err(unreadable(path, "IQ WAV")(cause)),
    };
    let mut samples = Samples::new(wav::Data::new(input.input, &header), header.layout, channel);
    let is_bytes = header.layout.encoding.scalar == Scalar::WavU8;
    if is_bytes && matches!(format, None | Some(Format::Wav | Format::Cs8 | Format::Cu8)) {
        return wav::with_true_sign(samples, format, &describe(path))
            .map_err(unreadable(path, "IQ WAV"));
    }
    settle_type(&mut samples, format.filter(|&format| format != Format::Wav), path, may_be_wrong);
    Ok(samples)
}

/// Keeps what is read, so that it can be put back.
struct Noting {
    input: Bytes,
    noted: Vec<u8>,
}

impl Read for Noting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.noted.extend(&buffer[..count]);
        Ok(count)
    }
}

/// Where the user and a header disagree, says which of them is believed.
fn settle_type(
    samples: &mut Samples,
    format: Option<Format>,
    path: &Path,
    header_may_be_wrong: bool,
) {
    let name = describe(path);
    let Some(format) = format else { return };
    match format.encoding() {
        Some(encoding) if encoding == samples.layout.encoding => {}
        Some(encoding) if header_may_be_wrong => {
            tracing::warn!(
                "{name} is read as {format}, but its header states another sample type; name no \
                 format to follow the header"
            );
            samples.layout.encoding = encoding;
            samples.type_source = TypeSource::Name;
        }
        Some(_) => tracing::warn!(
            "{name} states another sample type, so the format {format} has no effect"
        ),
        None => {
            tracing::warn!("{name} is another kind of file, so the format {format} has no effect")
        }
    }
}

/// Takes what is still unknown from a hint, and says so, since a name can be wrong.
fn complete(info: &mut Info, hint: &Info, origin: &str) {
    let fields = [
        ("a sample rate", &mut info.sample_rate_hz, hint.sample_rate_hz),
        ("a frequency", &mut info.frequency_hz, hint.frequency_hz),
    ];
    let mut taken = Vec::new();
    for (what, field, hinted) in fields {
        if let (None, Some(hz)) = (*field, hinted) {
            *field = hinted;
            taken.push(format!("{what} of {} MHz", hz / 1e6));
        }
    }
    if !taken.is_empty() {
        tracing::info!("{origin} gives {}", taken.join(" and "));
    }
}

fn unknown_format(path: &Path) -> Error {
    match foreign::by_name(path) {
        Some(verdict) => Error::Usage(format!("{} {verdict}", path.display())),
        None => RecordingError::UnknownFormat { path: path.to_owned() }.into(),
    }
}
