//! NumPy's `.npy` arrays as recordings.
//!
//! Real numbers are paired along an axis of size 2, or in a vector taken as I and Q in turn. Of two
//! axes that then remain, a short one counts channels; if neither is short, the rows follow one
//! another in time.

mod header;

use std::fs::File;
use std::io::{self, BufRead, Read, Seek};
use std::path::Path;

use super::encoding::{Encoding, Scalar};
use super::samples::{Bytes, Layout, Samples, invalid, read_up_to};
use header::{Header, MAGIC, Number};

/// A longer axis is taken for time.
const MOST_CHANNELS: u64 = 16;

pub fn is_npy(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

/// Where the samples of each channel lie.
#[derive(Clone, Copy, PartialEq)]
struct Arrangement {
    /// Whether all of I comes before all of Q.
    is_planar: bool,
    /// The channels that follow one another whole.
    rows: u64,
    /// The channels that take turns, sample by sample.
    columns: u64,
}

impl Arrangement {
    fn of(header: &Header) -> io::Result<Self> {
        let (is_planar, axes) = match &header.dimensions[..] {
            axes if header.is_paired => (false, axes),
            axes @ ([] | [_]) | [axes @ .., 2] => (false, axes),
            [2, axes @ ..] => (true, axes),
            _ => {
                return Err(invalid(
                    "its numbers are real, and neither its first nor its last axis has the size 2 \
                     for I and Q; save complex numbers",
                ));
            }
        };
        let single = Self { is_planar, rows: 1, columns: 1 };
        match *axes {
            [] | [_] | [0, _] | [_, 0] => Ok(single),
            [rows, columns] if rows.min(columns) <= MOST_CHANNELS => Ok(if rows < columns {
                Self { rows, ..single }
            } else {
                Self { columns, ..single }
            }),
            [_, _] if !header.is_fortran => Ok(single),
            _ => Err(invalid(
                "its shape does not tell which axis is time; save one channel as a vector",
            )),
        }
    }
}

/// The elements of one channel's row, in each of the arrays that follow one another.
struct Rows<R> {
    input: io::Take<R>,
    first: Header,
    row: u64,
    /// The rest of the array, behind the row.
    trailing_bytes: u64,
}

impl<R: Read> Rows<R> {
    fn skip(&mut self, bytes: u64) -> io::Result<()> {
        io::copy(&mut self.input.get_mut().take(bytes), &mut io::sink()).map(drop)
    }

    fn enter(&mut self, data_bytes: u64, rows: u64) -> io::Result<()> {
        let row_bytes = data_bytes / rows;
        self.skip(self.row * row_bytes)?;
        self.input.set_limit(row_bytes);
        self.trailing_bytes = (rows - 1 - self.row) * row_bytes;
        Ok(())
    }

    /// Returns whether another array follows.
    fn next_array(&mut self) -> io::Result<bool> {
        let trailing_bytes = std::mem::take(&mut self.trailing_bytes);
        self.skip(trailing_bytes)?;
        match &read_up_to(self.input.get_mut(), MAGIC.len())?[..] {
            [] => return Ok(false),
            MAGIC => {}
            _ => return Err(invalid("the array is followed by bytes that are no array")),
        }
        let next = Header::read(self.input.get_mut())?;
        let arrangement = Arrangement::of(&next)?;
        if next.number != self.first.number || arrangement != Arrangement::of(&self.first)? {
            return Err(invalid("an array of another type or shape follows; give each alone"));
        }
        self.enter(next.data_bytes, arrangement.rows).map(|()| true)
    }
}

impl<R: Read> Read for Rows<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.input.limit() == 0 && self.next_array()? {}
        self.input.read(buffer)
    }
}

/// Takes one number from each source in turn, and turns those that have no [`Scalar`] into floats.
struct Woven {
    sources: Vec<Bytes>,
    number: Number,
    ready: io::Cursor<Vec<u8>>,
}

impl Woven {
    const NUMBERS_AT_ONCE: usize = 1 << 12;

    fn refill(&mut self) -> io::Result<()> {
        let Number { bytes, .. } = self.number;
        let read = |source: &mut Bytes| read_up_to(source, Self::NUMBERS_AT_ONCE * bytes);
        let pieces = self.sources.iter_mut().map(read).collect::<io::Result<Vec<_>>>()?;
        let count = pieces.iter().map(|piece| piece.len() / bytes).min().unwrap_or(0);
        let mut ready = Vec::new();
        for at in (0..count).map(|index| index * bytes) {
            for stored in pieces.iter().map(|piece| &piece[at..at + bytes]) {
                match scalar(self.number) {
                    Some(_) => ready.extend(stored),
                    None => ready.extend(as_float(self.number, stored).to_le_bytes()),
                }
            }
        }
        self.ready = io::Cursor::new(ready);
        Ok(())
    }
}

impl Read for Woven {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}

fn scalar(number: Number) -> Option<Scalar> {
    Some(match (number.kind, number.bytes) {
        ('f', 4) => Scalar::F32,
        ('f', 8) => Scalar::F64,
        ('i', 1) => Scalar::I8,
        ('i', 2) => Scalar::I16,
        ('i', 4) => Scalar::I32,
        ('u', 1) => Scalar::U8,
        ('u', 2) => Scalar::U16,
        ('u', 4) => Scalar::U32,
        _ => return None,
    })
}

/// A float of 16 bits, or an integer of 64. No converter has so many bits, so that is taken for a
/// count of one with 16.
fn as_float(number: Number, stored: &[u8]) -> f32 {
    let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    let bytes = stored.iter();
    let bits = if number.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
    if number.kind == 'i' {
        return bits as i64 as f32 / 32_768.0;
    }
    let fraction = (bits & 0x3FF) as f32;
    let magnitude = match (bits >> 10 & 0x1F) as i32 {
        0 => libm::ldexpf(fraction, -24),
        31 => f32::INFINITY,
        exponent => libm::ldexpf(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The same row of I and of Q, read side by side.
fn planes(path: Option<&Path>, header: &Header, rows: u64, row: u64) -> io::Result<Vec<Bytes>> {
    let path = path.ok_or_else(|| {
        invalid("it keeps all of I before all of Q, which a pipe cannot pair; name its file")
    })?;
    if path.metadata()?.len() > header.header_bytes + header.data_bytes {
        return Err(invalid("more follows the array of I and Q; save each array in its own file"));
    }
    let row_bytes = header.data_bytes / 2 / rows;
    let plane = |index: u64| {
        let mut file = File::open(path)?;
        file.seek(io::SeekFrom::Start(header.header_bytes + (index * rows + row) * row_bytes))?;
        Ok(Box::new(file.take(row_bytes)) as Bytes)
    };
    [0, 1].into_iter().map(plane).collect()
}

/// `path` is that of the input, if it is an ordinary file.
pub fn open(mut input: Bytes, path: Option<&Path>, channel: usize) -> io::Result<Samples> {
    read_up_to(&mut input, MAGIC.len())?;
    let header = Header::read(&mut input)?;
    let Arrangement { is_planar, rows, columns } = Arrangement::of(&header)?;
    if rows * columns > 1 {
        tracing::warn!(
            "the array is taken for {} channels, of which only channel {channel} is read; if they \
             follow one another in time, save it flattened",
            rows * columns
        );
    }
    // A channel beyond the last row is left over, for the caller to refuse.
    let row = (channel as u64).min(rows - 1);
    let number = header.number;
    let mut sources = if is_planar {
        planes(path, &header, rows, row)?
    } else {
        let data_bytes = header.data_bytes;
        let mut arrays = Rows { input: input.take(0), first: header, row, trailing_bytes: 0 };
        arrays.enter(data_bytes, rows)?;
        vec![Box::new(arrays) as Bytes]
    };
    let stored = scalar(number).map(|scalar| Encoding { scalar, big_endian: number.big_endian });
    let bytes = if stored.is_some() && !is_planar {
        sources.remove(0)
    } else {
        Box::new(Woven { sources, number, ready: io::Cursor::default() })
    };
    let encoding = stored.unwrap_or(Encoding::little(Scalar::F32));
    let layout = Layout { channels: columns as usize, ..Layout::bare(encoding) };
    Ok(Samples::new(bytes, layout, channel - row as usize))
}
