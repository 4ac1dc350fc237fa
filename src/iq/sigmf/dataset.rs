//! The samples of a data file, without the foreign bytes before its captures and at its end.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use super::metadata::Metadata;
use crate::iq::input::Input;

/// The recording whose data is the next `len` bytes of `file`.
pub fn input(file: File, len: u64, meta: Metadata, channel: usize, paths: Vec<PathBuf>) -> Input {
    let Metadata { encoding, channels, info, headers, trailing_bytes, .. } = meta;
    let frame_bytes = (encoding.sample_bytes() * channels) as u64;
    let gaps = headers.iter().rev().map(|&(at, len)| (at.saturating_mul(frame_bytes), len));
    let file = file.take(len.saturating_sub(trailing_bytes));
    let bytes = Box::new(Dataset { file, gaps: gaps.collect(), delivered: 0 });
    Input { bytes, encoding, channels, channel, info, paths }
}

struct Dataset {
    file: io::Take<File>,
    /// Last first: how many sample bytes come before each gap, and its length.
    gaps: Vec<(u64, u64)>,
    delivered: u64,
}

impl Read for Dataset {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some((_, len)) = self.gaps.pop_if(|(at, _)| *at == self.delivered) {
            io::copy(&mut self.file.by_ref().take(len), &mut io::sink())?;
        }
        let until_gap = self.gaps.last().map_or(u64::MAX, |(at, _)| at - self.delivered);
        let count = self.file.by_ref().take(until_gap).read(buffer)?;
        self.delivered += count as u64;
        Ok(count)
    }
}
