//! The channel simulator.

use std::path::PathBuf;

use gam_modem::Complex32;
use gam_modem::channel::{
    self, Amplifier, Impairments, ImpulseResponse, NoiseRecording, PowerMeter, Profile,
};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use serde_json::{Map, Value, from_value, json};

use crate::support::{Array, Callback, PIECE_SAMPLES, Result, Samples, Stage, Watch, check_finite};

/// A profile, with the changes in a JSON object.
pub fn impairments(profile: &str, changes: &str) -> Result<Impairments> {
    let mut changes: Map<String, Value> = serde_json::from_str(changes)?;
    let mut base = profile.parse::<Profile>()?.impairments();
    // These three name files.
    let mut take = |name: &str| changes.remove(name).unwrap_or(json!(null));
    if let Some(path) = from_value::<Option<PathBuf>>(take("noise_recording"))? {
        base.noise_recording = Some(NoiseRecording::load(&path)?);
    }
    if let Some(path) = from_value::<Option<PathBuf>>(take("impulse_response"))? {
        base.impulse_response = Some(ImpulseResponse::load(&path)?);
    }
    if let Some([input, output]) = from_value::<Option<[PathBuf; 2]>>(take("amplifier"))? {
        base.amplifier = Some(Amplifier::load(&input, &output)?);
    }
    Ok(base.changed(changes)?)
}

#[pyclass(frozen)]
pub struct Channel(Stage<channel::Channel>);

#[pymethods]
impl Channel {
    #[new]
    fn new(profile: &str, changes: &str, sps: f64, power: f64, seed: u64) -> Result<Self> {
        let channel = channel::Channel::new(&impairments(profile, changes)?, sps, power, seed)?;
        Ok(Self(Stage::new(channel)))
    }

    fn set(&self, py: Python, profile: &str, changes: &str) -> Result<()> {
        let impairments = impairments(profile, changes)?;
        py.detach(|| self.0.with(|channel| Ok(channel.set(&impairments)?)))
    }

    fn process<'py>(
        &self,
        py: Python<'py>,
        samples: Samples,
        is_last: bool,
        progress: Callback,
    ) -> Result<Array<'py, Complex32>> {
        let samples = samples.as_slice()?;
        let mut output = Vec::with_capacity(samples.len() + samples.len() / 64);
        py.detach(|| -> Result<()> {
            self.0.with(|channel| {
                Watch::new(progress).in_pieces(samples, PIECE_SAMPLES, "samples", |piece| {
                    check_finite(piece).map(|()| channel.process(piece, &mut output))
                })
            })?;
            if is_last {
                self.0.take()?.finish(&mut output);
            }
            Ok(())
        })?;
        Ok(output.into_pyarray(py))
    }
}

/// The mean power where the signal is, unless all is silence.
#[pyfunction]
pub fn signal_power(py: Python, samples: Samples, sps: f64) -> Result<Option<f64>> {
    let samples = samples.as_slice()?;
    py.detach(|| {
        let mut meter = PowerMeter::new(sps);
        Watch::new(None).in_pieces(samples, PIECE_SAMPLES, "samples", |piece| {
            check_finite(piece).map(|()| meter.process(piece))
        })?;
        Ok(meter.finish().map(|powers| powers.signal))
    })
}
