//! The samples of a data file, without the foreign bytes before its captures and at its end.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use super::metadata::{CaptureHeader, Metadata};
use crate::iq::samples::{Layout, Samples};

/// The recording whose data is the next `len` bytes of `file`.
pub fn input(file: File, len: u64, meta: Metadata, channel: usize, paths: Vec<PathBuf>) -> Samples {
    let Metadata { encoding, channels, info, headers, trailing_bytes, .. } = meta;
    let frame_bytes = (encoding.sample_bytes() * channels) as u64;
    let file = file.take(len.saturating_sub(trailing_bytes));
    let bytes = Dataset { file, headers: headers.into(), frame_bytes, delivered: 0 };
    Samples {
        paths,
        ..Samples::new(bytes, Layout { encoding, channels, is_real: false, info }, channel)
    }
}

struct Dataset {
    file: io::Take<File>,
    /// Those still to come.
    headers: VecDeque<CaptureHeader>,
    frame_bytes: u64,
    delivered: u64,
}

impl Read for Dataset {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut until_header = u64::MAX;
        while let Some(&CaptureHeader { next_sample, bytes }) = self.headers.front() {
            let distance = next_sample.saturating_mul(self.frame_bytes) - self.delivered;
            if distance > 0 {
                until_header = distance;
                break;
            }
            io::copy(&mut self.file.by_ref().take(bytes), &mut io::sink())?;
            self.headers.pop_front();
        }
        let count = self.file.by_ref().take(until_header).read(buffer)?;
        self.delivered += count as u64;
        Ok(count)
    }
}
