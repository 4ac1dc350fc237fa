//! Whole recordings in memory.

use std::path::PathBuf;

use gam_modem::Complex32;
use gam_modem::iq::{Info, Reader, Writer};
use gam_modem::link::{RateOptions, RxSettings};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::support::{
    Array, PIECE_SAMPLES, Result, Samples, Watch, check_finite, passing_on_warnings,
};

/// The fields of `gam_modem.Recording`, but for its samples.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Notes {
    sample_rate_hz: Option<f64>,
    symbol_rate_hz: Option<f64>,
    frequency_hz: Option<f64>,
    shift_hz: Option<f64>,
    rolloff: Option<f64>,
}

impl Notes {
    fn info(&self) -> Info {
        let mut info = Info::default();
        info.sample_rate_hz = self.sample_rate_hz;
        info.symbol_rate_hz = self.symbol_rate_hz;
        info.frequency_hz = self.frequency_hz;
        info.shift_hz = self.shift_hz;
        info.rolloff = self.rolloff;
        info
    }
}

/// The samples a symbol, roll-off and shift of a recording, and the search that reaches its signal.
/// The rate is measured if nothing states it, or if that `is_forced`.
#[pyfunction]
pub fn tuning(
    py: Python,
    samples: Samples,
    notes: Notes,
    sps: Option<f64>,
    is_forced: bool,
) -> Result<(f64, f64, f64, f64)> {
    let samples = samples.as_slice()?;
    let mut options = RateOptions::default();
    options.sps = sps;
    let mut settings = RxSettings::default();
    let waveform =
        py.detach(|| options.tune(&mut settings, samples, &notes.info(), is_forced))?.waveform;
    Ok((waveform.sps, waveform.rolloff, waveform.shift, settings.search))
}

#[pyfunction]
pub fn read<'py>(
    py: Python<'py>,
    path: PathBuf,
    format: Option<&str>,
    channel: usize,
    most: usize,
) -> Result<(Array<'py, Complex32>, Notes)> {
    let mut samples = Vec::new();
    let info = passing_on_warnings(py, || {
        let mut reader = Reader::open(&path, format.map(str::parse).transpose()?, channel)?;
        let watch = Watch::new(None);
        let mut piece = vec![Complex32::ZERO; PIECE_SAMPLES];
        while let count @ 1.. =
            reader.read(&mut piece[..PIECE_SAMPLES.min(most - samples.len())])?
        {
            samples.extend(&piece[..count]);
            watch.poll(None, String::new)?;
        }
        Ok(*reader.info())
    })?;
    let Info { sample_rate_hz, symbol_rate_hz, frequency_hz, shift_hz, rolloff, .. } = info;
    Ok((
        samples.into_pyarray(py),
        Notes { sample_rate_hz, symbol_rate_hz, frequency_hz, shift_hz, rolloff },
    ))
}

/// Returns how many samples were clipped.
#[pyfunction]
pub fn write(
    py: Python,
    path: PathBuf,
    samples: Samples,
    format: Option<&str>,
    notes: Notes,
) -> Result<u64> {
    let samples = samples.as_slice()?;
    let info = notes.info();
    py.detach(|| {
        check_finite(samples)?;
        let mut writer = Writer::create(&path, format.map(str::parse).transpose()?, &info)?;
        Watch::new(None)
            .in_pieces(samples, PIECE_SAMPLES, "samples", |piece| Ok(writer.write(piece)?))?;
        writer.finish()?;
        Ok(writer.clipped_samples())
    })
}
