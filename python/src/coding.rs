//! Modes, and the parts of the chain that work on symbols.

use gam_modem::coding::BitDemapper;
use gam_modem::frame::{self, AirFormat, FrameLength};
use gam_modem::{Complex32, constellation, shaping, sync};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::analysis::Design;
use crate::support::{Array, PIECE_SAMPLES, Result, Samples, Watch, check_finite};

#[pyclass(frozen)]
pub struct Mode(pub frame::Mode);

fn format(frame: &str, air: u8, spread: Option<bool>) -> Result<(FrameLength, AirFormat)> {
    let length = frame.parse()?;
    Ok((length, AirFormat::choose(Some(air), spread, length)?))
}

#[pymethods]
impl Mode {
    #[staticmethod]
    fn names(air: u8) -> Result<Vec<String>> {
        let (length, air) = format("normal", air, None)?;
        Ok(frame::Mode::names_in(air, length))
    }

    #[staticmethod]
    fn named(py: Python, name: &str, frame: &str, air: u8, spread: Option<bool>) -> Result<Self> {
        let (length, air) = format(frame, air, spread)?;
        Ok(Self(py.detach(|| frame::Mode::named_in(name, length, air))?))
    }

    #[staticmethod]
    fn of_design(
        py: Python,
        design: &Design,
        rate: Option<f64>,
        frame: &str,
        air: u8,
        spread: Option<bool>,
    ) -> Result<Self> {
        let (length, air) = format(frame, air, spread)?;
        Ok(Self(py.detach(|| match rate {
            Some(rate) => frame::Mode::coded_in(&design.0, rate, length, air),
            None => frame::Mode::uncoded_in(&design.0, length, air),
        })?))
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn frame(&self) -> String {
        self.0.length().to_string()
    }

    fn air(&self) -> u8 {
        self.0.air().version()
    }

    fn spread(&self) -> bool {
        self.0.air().is_spread()
    }

    fn constellation(&self) -> Result<Design> {
        // A design's name with its rate may be longer than a design's name can be.
        let name: String = self.0.name().chars().take(80).collect();
        Ok(Design(constellation::Design::new(&name, self.0.constellation().clone())?))
    }

    fn payload_bytes(&self) -> usize {
        self.0.payload_bytes()
    }

    fn rate(&self) -> f64 {
        self.0.rate_bits()
    }

    fn threshold_db(&self) -> f64 {
        self.0.threshold_db()
    }

    fn symbols(&self) -> usize {
        self.0.codec().symbols()
    }

    fn data_bytes(&self) -> usize {
        self.0.codec().data_bytes()
    }

    fn modulate<'py>(&self, py: Python<'py>, data: &[u8]) -> Result<Array<'py, Complex32>> {
        Ok(py.detach(|| self.0.codec().modulate(data))?.into_pyarray(py))
    }

    fn demodulate(&self, py: Python, symbols: Samples, list: usize) -> Result<Option<Vec<u8>>> {
        let symbols = symbols.as_slice()?;
        check_finite(symbols)?;
        Ok(py.detach(|| self.0.codec().demodulate(symbols, list))?)
    }
}

#[pyclass(frozen)]
pub struct Matcher(shaping::Matcher);

#[pymethods]
impl Matcher {
    #[new]
    fn new(pmf: PyReadonlyArray1<f64>, length: usize) -> Result<Self> {
        Ok(Self(shaping::Matcher::new(pmf.as_slice()?, length)?))
    }

    fn data_bytes(&self) -> usize {
        self.0.bytes()
    }

    fn encode<'py>(&self, py: Python<'py>, data: &[u8]) -> Result<Array<'py, u16>> {
        Ok(py.detach(|| self.0.encode(data))?.into_pyarray(py))
    }

    fn decode(&self, py: Python, indices: PyReadonlyArray1<u16>) -> Result<Vec<u8>> {
        let indices = indices.as_slice()?;
        Ok(py.detach(|| self.0.decode(indices))?)
    }
}

#[pyclass(frozen)]
pub struct Demapper(BitDemapper);

#[pymethods]
impl Demapper {
    #[new]
    fn new(py: Python, design: &Design, snr_db: f64) -> Result<Self> {
        Ok(Self(py.detach(|| BitDemapper::new(design.0.constellation(), snr_db))?))
    }

    fn bits_per_symbol(&self) -> usize {
        self.0.bits_per_symbol()
    }

    fn llrs<'py>(&self, py: Python<'py>, symbols: Samples) -> Result<Array<'py, f32>> {
        let symbols = symbols.as_slice()?;
        let mut llrs = Vec::with_capacity(symbols.len() * self.0.bits_per_symbol());
        py.detach(|| {
            Watch::new(None).in_pieces(symbols, PIECE_SAMPLES, "symbols", |piece| {
                check_finite(piece).map(|()| self.0.process(piece, &mut llrs))
            })
        })?;
        Ok(llrs.into_pyarray(py))
    }
}

#[pyclass(frozen)]
pub struct BlindEstimator(sync::BlindEstimator);

#[pymethods]
impl BlindEstimator {
    #[new]
    fn new(py: Python, design: &Design, snr_db: f64) -> Result<Self> {
        Ok(Self(py.detach(|| sync::BlindEstimator::new(design.0.constellation(), snr_db))?))
    }

    /// Gain, phase and margin.
    fn estimate(&self, py: Python, symbols: Samples) -> Result<Option<(f32, f32, f32)>> {
        let symbols = symbols.as_slice()?;
        check_finite(symbols)?;
        let estimate = py.detach(|| self.0.estimate(symbols));
        Ok(estimate.map(|found| (found.gain, found.phase_rad, found.margin_nats)))
    }
}
