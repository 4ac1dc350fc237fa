//! The files of GNU Radio's File Meta Sink: segments of samples, each behind a header, or with all
//! headers in a second file whose name ends in `.hdr`.
//!
//! A header is a serialised PMT dictionary of 149 bytes, and then one of extra items, such as the
//! stream's tags. Its numbers are big-endian. `strt` is the size of both, and `bytes` that of the
//! segment, which is written only when the segment ends. The layout is that of files written by
//! GNU Radio 3.10.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use super::encoding::{Encoding, Scalar};
use super::samples::{Layout, Samples, invalid, read_up_to};
use super::{Info, extension};

pub const NAME: &str = "a GNU Radio meta file";

const FIXED_BYTES: usize = 149;
const MAX_HEADER_BYTES: usize = 1 << 20;
const KEYS: [&str; 8] = ["strt", "bytes", "rx_rate", "rx_time", "cplx", "type", "size", "version"];

const TRUE: u8 = 0;
const FALSE: u8 = 1;
const SYMBOL: u8 = 2;
const INT32: u8 = 3;
const DOUBLE: u8 = 4;
const PAIR: u8 = 7;
const DICTIONARY: u8 = 9;
const UINT64: u8 = 11;
const INT64: u8 = 13;

/// How an item's key is serialised.
fn item_start(key: &str) -> Vec<u8> {
    [&[PAIR, SYMBOL, 0, key.len() as u8], key.as_bytes()].concat()
}

/// Whether these bytes start a header. Before GNU Radio 3.9 a dictionary was a list of pairs.
pub fn is_header(start: &[u8]) -> bool {
    let [DICTIONARY | PAIR, item @ ..] = start else { return false };
    KEYS.iter().any(|key| item.starts_with(&item_start(key)))
}

/// The number under a key. Items are searched for and not walked through, so that extra ones of
/// any type do no harm.
fn number(dictionary: &[u8], key: &str) -> Option<f64> {
    let start = item_start(key);
    let at = dictionary.windows(start.len()).position(|window| window == start)?;
    let (&tag, value) = dictionary[at + start.len()..].split_first()?;
    Some(match tag {
        TRUE => 1.0,
        FALSE => 0.0,
        INT32 => i32::from_be_bytes(*value.first_chunk()?).into(),
        DOUBLE => f64::from_be_bytes(*value.first_chunk()?),
        UINT64 => u64::from_be_bytes(*value.first_chunk()?) as f64,
        INT64 => i64::from_be_bytes(*value.first_chunk()?) as f64,
        _ => return None,
    })
}

struct Header {
    layout: Layout,
    segment_bytes: u64,
}

impl Header {
    /// From its fixed part, and the input that goes on with the extra items.
    fn read(fixed: &[u8], input: &mut impl Read) -> io::Result<Self> {
        let needed =
            |key| number(fixed, key).ok_or_else(|| invalid(format!("a header lacks '{key}'")));
        let header_bytes = needed("strt")? as usize;
        if !(FIXED_BYTES..=MAX_HEADER_BYTES).contains(&header_bytes) {
            return Err(invalid(format!("a header claims {header_bytes} bytes, so it is damaged")));
        }
        let scalar = match needed("type")? as i32 {
            0 => Scalar::I8,
            1 => Scalar::I16,
            2 => Scalar::I32,
            5 => Scalar::F32,
            6 => Scalar::F64,
            other => {
                return Err(invalid(format!("its items have type {other}; record complex floats")));
            }
        };
        let extras = read_up_to(input, header_bytes - FIXED_BYTES)?;
        // The sink's sample rate is 1 unless it is told another.
        let known = |hz: Option<f64>| hz.filter(|&hz| hz > 1.0 && hz < 1e12);
        let is_paired = needed("cplx")? != 0.0 || needed("size")? as usize == 2 * scalar.bytes();
        let info = Info {
            // Single values are I and Q in turn, and the rate may count either them or the pairs.
            sample_rate_hz: known(number(fixed, "rx_rate")).filter(|_| is_paired),
            frequency_hz: known(number(&extras, "rx_freq")),
            ..Info::default()
        };
        let layout = Layout { info, ..Layout::bare(Encoding::little(scalar)) };
        Ok(Self { layout, segment_bytes: needed("bytes")? as u64 })
    }

    /// The first header that has samples, or else the last, and what was read beyond it.
    fn read_first(input: &mut impl Read) -> io::Result<(Self, Vec<u8>)> {
        let mut next = read_up_to(input, FIXED_BYTES)?;
        loop {
            let header = Self::read(&next, input)?;
            if header.segment_bytes > 0 {
                return Ok((header, Vec::new()));
            }
            next = read_up_to(input, FIXED_BYTES)?;
            if !is_header(&next) {
                return Ok((header, next));
            }
        }
    }
}

/// The samples between the headers.
struct Segments<R> {
    input: io::Take<R>,
    layout: Layout,
    /// Whether the latest header has no size, as the last has none if the flowgraph was killed.
    is_open: bool,
    /// What was read in search of a header, and proved to be samples.
    lookahead: Cursor<Vec<u8>>,
}

impl<R: Read> Segments<R> {
    /// Returns whether anything follows.
    fn find_samples(&mut self) -> io::Result<bool> {
        let next = read_up_to(self.input.get_mut(), FIXED_BYTES)?;
        if is_header(&next) && next.len() == FIXED_BYTES {
            let header = Header::read(&next, self.input.get_mut())?;
            self.layout.continue_with(&header.layout)?;
            self.is_open = header.segment_bytes == 0;
            self.input.set_limit(header.segment_bytes);
        } else if self.is_open && !is_header(&next) {
            self.lookahead = Cursor::new(next);
            self.input.set_limit(u64::MAX);
        } else if next.len() < FIXED_BYTES {
            return Ok(false);
        } else {
            return Err(invalid("GNU Radio's next header is not where the last one says"));
        }
        Ok(true)
    }
}

impl<R: Read> Read for Segments<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.input.limit() == 0 && self.find_samples()? {}
        (&mut self.lookahead).chain(&mut self.input).read(buffer)
    }
}

/// A file with its headers inline.
pub fn open(mut input: impl Read + Send + 'static, channel: usize) -> io::Result<Samples> {
    let (Header { layout, segment_bytes }, ahead) = Header::read_first(&mut input)?;
    let input = input.take(if segment_bytes == 0 { u64::MAX } else { segment_bytes });
    let segments = Segments { input, layout, is_open: false, lookahead: Cursor::new(ahead) };
    Ok(Samples::new(segments, layout, channel))
}

fn holds_headers(path: &Path) -> bool {
    let start = || read_up_to(&mut File::open(path)?, FIXED_BYTES);
    path.is_file() && start().is_ok_and(|start| is_header(&start))
}

/// The file of headers beside a file of samples, if there is one.
pub fn detached_headers(data: &Path) -> Option<PathBuf> {
    let mut name = data.as_os_str().to_owned();
    name.push(".hdr");
    Some(PathBuf::from(name)).filter(|path| holds_headers(path))
}

/// The file of samples, whether the path names that or its headers.
pub fn data_path(path: &Path) -> PathBuf {
    let names_headers = extension(path) == "hdr" && holds_headers(path);
    if names_headers { path.with_extension("") } else { path.to_owned() }
}

/// What a file of headers says of all segments.
pub fn read_detached(headers: File) -> io::Result<Layout> {
    let mut input = io::BufReader::new(headers);
    let (Header { layout, .. }, _) = Header::read_first(&mut input)?;
    let mut latest = layout;
    loop {
        let next = read_up_to(&mut input, FIXED_BYTES)?;
        if next.len() < FIXED_BYTES {
            return Ok(layout);
        }
        latest.continue_with(&Header::read(&next, &mut input)?.layout)?;
    }
}
