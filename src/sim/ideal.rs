//! Frames under ideal synchronisation: from the mapper through noise and fading to the decoder.
//!
//! The receiver knows each gain h. An unspread symbol is divided by it, and has the variance
//! N0/|h|². A spread frame passes the linear MMSE equaliser before it is despread, which leaves
//! every symbol the same variance:
//!
//! ```text
//! z = despread(h*·y / (|h|² + N0)) / μ,    σ² = 1/μ − 1,    μ = mean of |h|²/(|h|² + N0)
//! ```

use std::fmt;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use num_complex::Complex32;
use rand::RngExt;

use super::record::{Event, Fate};
use super::{Experiment, StandardCode};
use crate::Result;
use crate::coding::{Decoder, Decoding, Effort, check_variances};
use crate::dsp::noise::{self, Rng};
use crate::dsp::{Planar, from_db};
use crate::error::require;
use crate::frame::spreading::Spreader;
use crate::ldpc::Heard;

/// Keeps a variance and its inverse within a float's range at any SNR.
const LEAST_VARIANCE: f32 = 1e-20;

type Function =
    dyn Fn(&mut Vec<Complex32>, f64, u64) -> Result<Option<Vec<f32>>> + Send + Sync + RefUnwindSafe;

/// A program's own channel, which takes the place of the simulator's noise.
#[derive(Clone)]
pub struct OwnChannel(Arc<Function>);

impl OwnChannel {
    /// The function gets a signal of unit mean power to change, the power of the white noise that
    /// would give the Es/N0, and a seed. It is called from several threads.
    ///
    /// Under ideal synchronisation the signal is one frame's symbols, never spread, and the function
    /// may return each one's noise variance. Under real synchronisation it is the samples of a
    /// transmission, after any other impairments.
    pub fn new(
        function: impl Fn(&mut Vec<Complex32>, f64, u64) -> Result<Option<Vec<f32>>>
        + Send
        + Sync
        + RefUnwindSafe
        + 'static,
    ) -> Self {
        Self(Arc::new(function))
    }

    pub(super) fn pass(
        &self,
        signal: &mut Vec<Complex32>,
        noise_power: f64,
        seed: u64,
    ) -> Result<Option<Vec<f32>>> {
        let variances = self.0(signal, noise_power, seed)?;
        require!(
            signal.iter().all(|x| x.norm_sqr() < 1e16),
            "the channel function gave a value that is NaN or above 1e8"
        );
        Ok(variances)
    }
}

impl PartialEq for OwnChannel {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for OwnChannel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OwnChannel")
    }
}

impl Experiment {
    /// Changes the symbols to what the demapper gets, and gives their variances unless all are N0.
    fn pass(
        &self,
        symbols: &mut Vec<Complex32>,
        is_spread: bool,
        rng: &mut Rng,
    ) -> Result<Option<Vec<f32>>> {
        let noise_power = from_db(-self.snr_db);
        let count = symbols.len();
        if let Some(own) = &self.own_channel {
            let variances = own.pass(symbols, noise_power, rng.random())?;
            require!(
                symbols.len() == count,
                "the channel function got {count} symbols and gave {}; give as many back",
                symbols.len()
            );
            variances.as_deref().map_or(Ok(()), |variances| check_variances(variances, count))?;
            return Ok(variances);
        }
        let Some(fading) = self.fading else {
            noise::add(symbols, noise_power, rng);
            return Ok(None);
        };
        let gains = fading.gains(count, rng);
        let noise_power = noise_power as f32;
        let mut heard =
            |x: Complex32, h: Complex32| h * x + noise::gaussian(rng) * noise_power.sqrt();
        if !is_spread {
            let power = |h: &Complex32| h.norm_sqr().max(1e-12);
            for (x, h) in symbols.iter_mut().zip(&gains) {
                *x = heard(*x, *h) * h.conj() / power(h);
            }
            let variance = |h| (noise_power / power(h)).max(LEAST_VARIANCE);
            return Ok(Some(gains.iter().map(variance).collect()));
        }
        let mut spreader = Spreader::default();
        let mut frame = Planar::from_samples(symbols);
        spreader.spread(&mut frame);
        let total = |h: &Complex32| h.norm_sqr() + noise_power;
        let mean = |part: &dyn Fn(&Complex32) -> f32| {
            (gains.iter().map(|h| f64::from(part(h) / total(h))).sum::<f64>() / count as f64) as f32
        };
        let kept = mean(&|h| h.norm_sqr());
        let equalised =
            |(x, h): (Complex32, &Complex32)| heard(x, *h) * h.conj() / (total(h) * kept);
        let mut frame: Planar = frame.iter().zip(&gains).map(equalised).collect();
        spreader.despread(&mut frame);
        *symbols = frame.iter().collect();
        Ok(Some(vec![(mean(&|_| noise_power) / kept).max(LEAST_VARIANCE); count]))
    }

    /// One frame under the mode's own code.
    pub(super) fn ideal(&self, frame: u64, decoder: &mut Decoder) -> Result<Event> {
        let codec = self.mode.codec();
        let mut rng = noise::seeded(self.seed, frame);
        let block = codec.random_block(rng.random());
        let labels = codec.encode(&block, codec.shape(&block));
        let mut symbols = codec.map(&labels);
        let variances = self.pass(&mut symbols, self.mode.air().is_spread(), &mut rng)?;
        let variances = variances.unwrap_or_default();
        let symbols = Planar::from_samples(&symbols);
        let mut decoding = Decoding::new(codec);
        let effort = Effort { list: self.list, to_the_end: true };
        decoder.finish_with_variances(codec, &symbols, &variances, effort, &mut decoding);
        Ok(self.judge(frame, &block, &labels, &decoding.unshape(codec), &symbols, &variances))
    }

    /// One batch under a standard's code.
    pub(super) fn standard(&self, code: &StandardCode, frames: Range<u64>) -> Result<Vec<Event>> {
        let mut rngs = std::array::from_fn(|i| noise::seeded(self.seed, frames.start + i as u64));
        let noise_power = (from_db(-self.snr_db) as f32).max(LEAST_VARIANCE);
        let errors = code.bicm().simulate(&mut rngs, code.iterations(), |mut symbols, rng| {
            let variances = self.pass(&mut symbols, false, rng)?;
            let variances = variances.unwrap_or_else(|| vec![noise_power; symbols.len()]);
            Ok(Heard { symbols, variances })
        })?;
        let events = frames.zip(errors).map(|(frame, errors)| Event {
            frame,
            fate: if errors.bits == 0 { Fate::Decoded } else { Fate::Failed },
            bit_errors: errors.bits,
            symbol_errors: if frame < self.ser_frames() { errors.symbols } else { 0 },
        });
        Ok(events.collect())
    }
}
