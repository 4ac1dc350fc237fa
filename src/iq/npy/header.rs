//! The header of an `.npy` file: a signature, a version, a length, and a Python dictionary with
//! `descr`, `fortran_order` and `shape`. The layout is that of NumPy's `numpy/lib/format.py`.

use std::io::{self, Read};

use crate::iq::samples::{invalid, read_up_to};

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_TEXT_BYTES: usize = 1 << 16;

/// The type of one number: of a real element, or of half a complex one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    /// `f`, `i` or `u`.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

#[derive(Debug, PartialEq)]
pub struct Header {
    pub number: Number,
    /// Whether each element is complex, or a record of two like numbers.
    pub is_paired: bool,
    /// The dimensions other than 1, from the slowest in the file to the fastest.
    pub dimensions: Vec<u64>,
    pub is_fortran: bool,
    pub header_bytes: u64,
    pub data_bytes: u64,
}

impl Header {
    /// Reads from the version, which follows the signature, up to the first element.
    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let length_bytes = match read_up_to(input, 2)?[..] {
            [1, _] => 2,
            [2 | 3, _] => 4,
            _ => return Err(invalid("its version is not 1, 2 or 3")),
        };
        let length = read_up_to(input, length_bytes)?;
        let length = length.iter().rev().fold(0, |length, &byte| length << 8 | usize::from(byte));
        let text = read_up_to(input, length.min(MAX_TEXT_BYTES))?;
        let damaged = || invalid("its header is damaged or cut short");
        if text.len() != length {
            return Err(damaged());
        }
        let text = String::from_utf8_lossy(&text).replace('"', "'").replace(' ', "");
        let value = |key| text.split_once(&format!("'{key}':")).map(|(_, value)| value);
        let (number, is_paired) =
            element(value("descr").ok_or_else(damaged)?).ok_or_else(|| {
                invalid("its elements are not plain numbers; save it with .astype('complex64')")
            })?;
        let is_fortran = value("fortran_order").ok_or_else(damaged)?.starts_with("True");
        let mut dimensions = value("shape").and_then(shape).ok_or_else(damaged)?;
        dimensions.retain(|&size| size != 1);
        if is_fortran {
            dimensions.reverse();
        }
        let element_bytes = number.bytes as u64 * if is_paired { 2 } else { 1 };
        let data_bytes =
            dimensions.iter().try_fold(element_bytes, |bytes, &size| bytes.checked_mul(size));
        Ok(Self {
            number,
            is_paired,
            dimensions,
            is_fortran,
            header_bytes: (MAGIC.len() + 2 + length_bytes + length) as u64,
            data_bytes: data_bytes.filter(|&bytes| bytes < 1 << 62).ok_or_else(damaged)?,
        })
    }
}

/// `(3,2)`, where Python 2 wrote `3L`.
fn shape(text: &str) -> Option<Vec<u64>> {
    let sizes = text.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
    sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect()
}

/// `'<c8'`, or `[('re','<i2'),('im','<i2')]`. Returns its number, and whether it has two.
fn element(text: &str) -> Option<(Number, bool)> {
    let Some(fields) = text.strip_prefix('[') else { return plain(text.split('\'').nth(1)?) };
    match fields.split_once(']')?.0.split('\'').collect::<Vec<_>>()[..] {
        ["(", _, ",", first, "),(", _, ",", second, ")"] if first == second => {
            plain(first).filter(|(_, is_paired)| !is_paired).map(|(number, _)| (number, true))
        }
        _ => None,
    }
}

fn plain(code: &str) -> Option<(Number, bool)> {
    let big_endian = code.starts_with('>');
    let mut letters = code.trim_start_matches(['<', '>', '|', '=']).chars();
    let kind = letters.next()?;
    let bytes = letters.as_str().parse().ok()?;
    match (kind, bytes) {
        ('c', 8 | 16) => Some((Number { kind: 'f', bytes: bytes / 2, big_endian }, true)),
        ('f', 2 | 4 | 8) | ('i', 1 | 2 | 4 | 8) | ('u', 1 | 2 | 4) => {
            Some((Number { kind, bytes, big_endian }, false))
        }
        _ => None,
    }
}
