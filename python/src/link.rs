//! The whole transmitter and the whole receiver.

use std::sync::{Mutex, OnceLock, PoisonError};

use gam_modem::Complex32;
use gam_modem::frame::{Feed, Pilots, Waveform};
use gam_modem::link::{
    self, Datagrams, Delivery, FrameDemapper, Monitor, Outcome, Reception, RxSettings, TxSettings,
};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use serde_json::json;

use crate::analysis::Design;
use crate::coding::Mode;
use crate::support::{
    Array, Callback, Inbox, PIECE_SAMPLES, Result, Samples, Stage, Watch, check_finite, invalid,
};

const PIECE_BYTES: usize = 1 << 16;

/// Samples a symbol, roll-off and shift.
fn waveform((sps, rolloff, shift): (f64, f64, f64)) -> Waveform {
    let mut waveform = Waveform::default();
    waveform.sps = sps;
    waveform.rolloff = rolloff;
    waveform.shift = shift;
    waveform
}

#[pyclass(frozen)]
pub struct Transmitter {
    stage: Stage<link::Transmitter>,
    pilots: Pilots,
    #[pyo3(get)]
    mean_power: f64,
}

#[pymethods]
impl Transmitter {
    #[new]
    fn new(
        py: Python,
        mode: &Mode,
        shape: (f64, f64, f64),
        pilots: bool,
        backoff: Option<&str>,
        power: Option<f64>,
        id: u32,
    ) -> Result<Self> {
        let mut settings = TxSettings::new(mode.0.clone());
        settings.waveform = waveform(shape);
        settings.pilots = if pilots { Pilots::Sparse } else { Pilots::None };
        settings.backoff = backoff.map(str::parse).transpose()?;
        settings.power = power;
        settings.id = id;
        py.detach(|| {
            let stage = Stage::new(link::Transmitter::new(&settings)?);
            Ok(Self { stage, pilots: settings.pilots, mean_power: settings.mean_power() })
        })
    }

    /// Sends the bytes of a transfer, and then takes each step: `pause`, `end` or `finish`.
    fn process<'py>(
        &self,
        py: Python<'py>,
        data: &[u8],
        steps: Vec<String>,
        progress: Callback,
    ) -> Result<Array<'py, Complex32>> {
        let mut samples = Vec::new();
        py.detach(|| -> Result<()> {
            self.stage.with(|transmitter| {
                Watch::new(progress).in_pieces(data, PIECE_BYTES, "bytes", |piece| {
                    transmitter.process(Feed::Bytes(piece.to_vec()), &mut samples);
                    Ok(())
                })
            })?;
            for step in steps {
                match step.as_str() {
                    "pause" => self.feed(Feed::Pause, &mut samples)?,
                    "end" => self.feed(Feed::End, &mut samples)?,
                    "finish" => self.stage.take()?.finish(&mut samples),
                    _ => return Err(invalid(format!("'{step}' is not a step"))),
                }
            }
            Ok(())
        })?;
        Ok(samples.into_pyarray(py))
    }

    fn change_mode<'py>(&self, py: Python<'py>, mode: &Mode) -> Result<Array<'py, Complex32>> {
        let mut settings = TxSettings::new(mode.0.clone());
        settings.pilots = self.pilots;
        settings.validate()?;
        let mut samples = Vec::new();
        py.detach(|| self.feed(Feed::Mode(settings.mode), &mut samples))?;
        Ok(samples.into_pyarray(py))
    }

    fn datagram<'py>(&self, py: Python<'py>, data: &[u8]) -> Result<Array<'py, Complex32>> {
        if data.len() > usize::from(u16::MAX) {
            return Err(invalid(format!("a datagram has up to 65535 bytes, not {}", data.len())));
        }
        let mut samples = Vec::new();
        py.detach(|| self.feed(Feed::Datagram(data.to_vec()), &mut samples))?;
        Ok(samples.into_pyarray(py))
    }
}

impl Transmitter {
    fn feed(&self, feed: Feed, samples: &mut Vec<Complex32>) -> Result<()> {
        self.stage.with(|transmitter| {
            transmitter.process(feed, samples);
            Ok(())
        })
    }
}

#[pyclass(frozen)]
pub struct Frame(Reception);

#[pymethods]
impl Frame {
    fn mode(&self) -> Mode {
        Mode(self.0.mode().clone())
    }

    fn sinr_db(&self) -> f64 {
        self.0.sinr_db()
    }

    fn snr_db(&self) -> f64 {
        self.0.noise_snr_db()
    }

    fn time_symbols(&self) -> f64 {
        self.0.time_symbols()
    }

    fn paths(&self) -> Vec<(f64, f32, f32)> {
        let taps = self.0.impulse_response().iter();
        taps.map(|tap| (tap.delay_symbols, tap.gain.re, tap.gain.im)).collect()
    }

    fn decoded(&self) -> bool {
        self.0.is_intact()
    }

    fn bytes(&self) -> Option<(u64, &[u8])> {
        self.0.bytes()
    }

    fn symbols<'py>(&self, py: Python<'py>) -> Array<'py, Complex32> {
        self.0.symbols().collect::<Vec<_>>().into_pyarray(py)
    }

    fn llrs<'py>(&self, py: Python<'py>) -> Result<(Array<'py, f32>, usize)> {
        /// Frames mostly come in one mode at one Es/N0, so the tables are kept.
        static DEMAPPER: Mutex<Option<FrameDemapper>> = Mutex::new(None);
        let mut llrs = Vec::new();
        let each = py.detach(|| {
            let mut demapper = DEMAPPER.lock().unwrap_or_else(PoisonError::into_inner);
            demapper.get_or_insert_default().process(&self.0, &mut llrs)
        })?;
        Ok((llrs.into_pyarray(py), each))
    }
}

struct Chain {
    receiver: link::Receiver,
    sorter: Sorter,
}

/// Takes the payloads out of frames.
struct Sorter {
    delivery: Delivery,
    datagrams: Datagrams,
}

/// What one call brought.
#[derive(Default, IntoPyObject)]
struct Haul {
    frames: Vec<Frame>,
    data: Vec<u8>,
    datagrams: Vec<Vec<u8>>,
    /// As JSON, once the stream has ended.
    transfers: Option<String>,
}

impl Sorter {
    fn accept(&mut self, frames: Vec<Reception>, haul: &mut Haul) -> Result<()> {
        for frame in frames {
            self.delivery.accept(&frame)?;
            haul.datagrams.extend(self.datagrams.accept(&frame));
            haul.frames.push(Frame(frame));
        }
        Ok(())
    }
}

#[pyclass(frozen)]
pub struct Receiver {
    chain: Stage<Chain>,
    settings: RxSettings,
    monitor: Monitor,
    inbox: Inbox,
    /// Set when the stream has ended.
    outcome: OnceLock<Outcome>,
}

#[pymethods]
impl Receiver {
    #[new]
    fn new(
        shape: (f64, f64, f64),
        search: Option<f64>,
        designs: Vec<PyRef<Design>>,
        list: usize,
    ) -> Result<Self> {
        let mut settings = RxSettings::default();
        settings.waveform = waveform(shape);
        settings.search = search.unwrap_or(settings.search);
        settings.designs = designs.iter().map(|design| design.0.clone()).collect();
        settings.list = list;
        let receiver = link::Receiver::new(&settings)?;
        let monitor = receiver.monitor().clone();
        let inbox = Inbox::default();
        let sorter = Sorter {
            delivery: Delivery::to_stream(inbox.clone()),
            datagrams: Datagrams::default(),
        };
        Ok(Self {
            chain: Stage::new(Chain { receiver, sorter }),
            settings,
            monitor,
            inbox,
            outcome: OnceLock::new(),
        })
    }

    fn process(
        &self,
        py: Python,
        samples: Samples,
        is_last: bool,
        progress: Callback,
    ) -> Result<Haul> {
        let samples = samples.as_slice()?;
        py.detach(|| {
            let mut haul = Haul::default();
            self.chain.with(|Chain { receiver, sorter }| {
                Watch::new(progress).in_pieces(samples, PIECE_SAMPLES, "samples", |piece| {
                    let mut frames = Vec::new();
                    check_finite(piece)?;
                    receiver.process(piece, &mut frames);
                    sorter.accept(frames, &mut haul)
                })
            })?;
            if is_last {
                let Chain { receiver, mut sorter } = self.chain.take()?;
                let mut frames = Vec::new();
                receiver.finish(&mut frames);
                sorter.accept(frames, &mut haul)?;
                haul.datagrams.extend(sorter.datagrams.flush());
                let transfers = sorter.delivery.finish()?;
                haul.transfers = Some(json!(transfers).to_string());
                self.outcome.get_or_init(|| Outcome::of(transfers, &sorter.datagrams));
            }
            haul.data = self.inbox.take();
            Ok(haul)
        })
    }

    fn report(&self) -> String {
        json!(self.monitor.report()).to_string()
    }

    fn causes(&self, py: Python) -> Vec<&'static str> {
        let so_far = Outcome::Nothing {};
        let outcome = self.outcome.get().unwrap_or(&so_far);
        let causes = py.detach(|| outcome.causes(|| self.monitor.diagnose(&self.settings, None)));
        causes.iter().map(|cause| cause.name()).collect()
    }

    fn loss(&self) -> Option<String> {
        self.outcome.get()?.loss(&self.monitor)
    }

    fn explain(&self, py: Python) -> String {
        py.detach(|| self.monitor.explain(&self.settings, None))
    }
}
