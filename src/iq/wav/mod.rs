//! IQ in WAV, RIFX and RF64 files: I on the left channel, Q on the right. A mono file is real.
//!
//! Audio crates trust the declared data size, which recorders leave at zero after a crash, at
//! 2³² − 1 on a pipe, or wrapped past 4 GiB. Here it counts only if another chunk follows it.

mod comment;
mod data;
mod header;
mod sign;
mod template;

pub use data::Data;
pub use header::Header;
pub use sign::with_true_sign;
pub use template::Template;

/// How much of a file [`is_wav`] looks at.
const MAGIC_BYTES: usize = 12;

const FORMAT_PCM: u16 = 1;
const FORMAT_FLOAT: u16 = 3;
const FORMAT_EXTENSIBLE: u16 = 0xFFFE;

pub fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && start.get(8..MAGIC_BYTES) == Some(b"WAVE")
}

/// The unsigned integer of `len` bytes at `offset`, if the slice holds it.
fn field(bytes: &[u8], offset: usize, len: usize, big_endian: bool) -> Option<u64> {
    let digits = bytes.get(offset..offset + len)?.iter();
    let append = |value, &byte| value << 8 | u64::from(byte);
    Some(if big_endian { digits.fold(0, append) } else { digits.rev().fold(0, append) })
}
