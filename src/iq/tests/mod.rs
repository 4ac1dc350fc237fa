mod gnuradio;
mod mutation;
mod npy;
mod raw;
mod sequence;
mod sigmf;
mod wav;

use std::path::{Path, PathBuf};

use num_complex::Complex32;
use tempfile::TempDir;

use super::{Format, Info, Reader, Writer};
use crate::Result;

/// A scratch folder with files in it.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    fn record(&self, name: &str, format: Option<Format>, samples: &[Complex32]) -> PathBuf {
        let mut writer = Writer::create(&self.path(name), format, &full_info()).unwrap();
        writer.write(samples).unwrap();
        writer.finish().unwrap();
        self.path(name)
    }
}

fn full_info() -> Info {
    Info {
        sample_rate_hz: Some(8e6),
        symbol_rate_hz: Some(1e6 / 3.0),
        frequency_hz: Some(915e6),
        shift_hz: Some(-1.5e6),
        rolloff: Some(0.25),
    }
}

fn spiral(len: usize) -> Vec<Complex32> {
    (0..len).map(|n| Complex32::from_polar(0.99 * n as f32 / len as f32, 2.4 * n as f32)).collect()
}

fn drain(mut reader: Reader) -> Result<Vec<Complex32>> {
    let mut all = Vec::new();
    let mut block = [Complex32::ZERO; 777];
    loop {
        match reader.read(&mut block)? {
            0 => return Ok(all),
            count => all.extend(&block[..count]),
        }
    }
}

/// I and Q values in turn.
fn values(path: &Path, channel: usize) -> Vec<f32> {
    bytemuck::cast_slice(&drain(Reader::open(path, None, channel).unwrap()).unwrap()).to_vec()
}

fn refusal(path: &Path, channel: usize) -> String {
    Reader::open(path, None, channel).err().expect("the file was accepted").to_string()
}
