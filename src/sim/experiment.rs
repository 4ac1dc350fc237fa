//! One operating point, and what happens to its frames.

use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use super::record::{Event, Fate};
use super::{Fading, OwnChannel, StandardCode, draws};
use crate::Result;
use crate::bits::distance;
use crate::channel::Impairments;
use crate::coding::Decoder;
use crate::dsp::{Planar, from_db};
use crate::frame::{FrameLength, Mode, Pilots};
use crate::phy::Backoff;
use crate::simd::{self, LANES, vectorised};

/// A coded mode errs on so many symbols before decoding that the first few frames tell the rate.
const SER_SYMBOLS: usize = 1 << 18;
/// Under fading it takes this many draws.
const SER_DRAWS: u64 = 256;
const IDEAL_BATCH_SYMBOLS: u64 = 1 << 14;

/// How the decoder gets its symbols.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Synchronisation {
    /// Straight from the mapper, with noise: no pulses, no header, nothing to estimate.
    Ideal,
    /// From the whole receiver, through a channel at two samples a symbol, or as many as its
    /// interferers need.
    Real(Box<Impairments>, Pilots),
}

impl Synchronisation {
    /// The frames of one draw if draws are counted, which they always are if `asked`.
    pub(super) fn counted_draw(&self, asked: Option<u64>, length: FrameLength) -> Option<u64> {
        let Self::Real(channel, _) = self else { return None };
        asked.map(|frames| frames.max(1)).or_else(|| draws::usual(channel, length))
    }
}

/// A mode at an Es/N0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Experiment {
    /// The mode.
    pub mode: Mode,
    /// Es/N0, or under a peak limit that peak over N0.
    pub snr_db: f64,
    /// What lies between mapper and decoder.
    pub synchronisation: Synchronisation,
    /// The longest decoding list.
    pub list: usize,
    /// With real synchronisation, whether the data refine the pilots' phase and gain.
    pub uses_spiral: bool,
    /// Chooses the data, the noise and the channel.
    pub seed: u64,
    /// With real synchronisation, the transmitter's back-off, or no clipping.
    pub backoff: Option<Backoff>,
    /// With real synchronisation, the frames in one draw of the channel, or as the channel needs.
    pub draw_frames: Option<u64>,
    pub(crate) fading: Option<Fading>,
    pub(crate) own_channel: Option<OwnChannel>,
    /// The code that takes the place of the mode's frames.
    pub(crate) standard: Option<StandardCode>,
}

/// What a frame holds.
#[derive(Clone, Copy)]
pub(crate) struct FrameSize {
    pub symbols: u64,
    pub payload_bits: u64,
}

impl FrameSize {
    pub(super) fn of(mode: &Mode, standard: Option<&StandardCode>) -> Self {
        let bicm = standard.map(StandardCode::bicm);
        Self {
            symbols: bicm.map_or(mode.length().symbols(), |bicm| bicm.symbols()) as u64,
            payload_bits: bicm.map_or(8 * mode.payload_bytes(), |bicm| bicm.payload_bits()) as u64,
        }
    }
}

impl Experiment {
    /// An experiment with ideal synchronisation, the receiver's default list and seed 1.
    pub fn new(mode: Mode, snr_db: f64) -> Self {
        let list = crate::polar::DEFAULT_LIST;
        Self {
            mode,
            snr_db,
            synchronisation: Synchronisation::Ideal,
            list,
            uses_spiral: true,
            seed: 1,
            backoff: None,
            draw_frames: None,
            fading: None,
            own_channel: None,
            standard: None,
        }
    }

    pub(super) fn size(&self) -> FrameSize {
        FrameSize::of(&self.mode, self.standard.as_ref())
    }

    /// Whether the errors of a frame's symbols are independent of each other.
    pub(super) fn has_independent_symbols(&self) -> bool {
        self.synchronisation == Synchronisation::Ideal
            && self.fading.is_none()
            && self.own_channel.is_none()
    }

    /// The frames that are simulated together. With real synchronisation they are one
    /// transmission, which a new receiver acquires.
    pub(crate) fn batch_frames(&self) -> u64 {
        let length = self.mode.length();
        match self.synchronisation {
            _ if self.standard.is_some() => crate::ldpc::FRAMES as u64,
            Synchronisation::Ideal => (IDEAL_BATCH_SYMBOLS / length.symbols() as u64).max(1),
            Synchronisation::Real(..) => self.counted_draw().unwrap_or(draws::longest(length)),
        }
    }

    /// The frames of one draw, if draws are the independent trials and frames are not.
    pub(crate) fn counted_draw(&self) -> Option<u64> {
        self.synchronisation.counted_draw(self.draw_frames, self.mode.length())
    }

    /// Symbol errors are counted in the frames before this one.
    pub(crate) fn ser_frames(&self) -> u64 {
        let length = self.mode.length();
        let frames = (SER_SYMBOLS as u64 / self.size().symbols).max(1);
        match self.counted_draw() {
            _ if !self.mode.is_coded() && self.standard.is_none() => u64::MAX,
            None if !self.has_independent_symbols()
                && self.synchronisation == Synchronisation::Ideal =>
            {
                frames.max(SER_DRAWS)
            }
            // Files of versions 1 and 2 have the longest draws, and count no further.
            Some(draw) if draw < draws::longest(length) => frames.max(SER_DRAWS * draw),
            _ => frames,
        }
    }

    /// The frames of a batch in which anything went wrong.
    pub(super) fn run_batch(&self, batch: u64, decoder: &mut Decoder) -> Result<Vec<Event>> {
        let frames = batch * self.batch_frames()..(batch + 1) * self.batch_frames();
        let mut events = match &self.synchronisation {
            Synchronisation::Ideal => match &self.standard {
                Some(code) => self.standard(code, frames)?,
                None => frames.map(|frame| self.ideal(frame, decoder)).collect::<Result<_>>()?,
            },
            Synchronisation::Real(impairments, pilots) => {
                super::air::simulate(self, impairments, *pilots, frames)?
            }
        };
        events.retain(|event| event.fate != Fate::Decoded || event.symbol_errors > 0);
        Ok(events)
    }

    /// Compares what came out of a frame with the block and labels that went in. Without
    /// `variances`, every symbol has that of the Es/N0.
    pub(super) fn judge(
        &self,
        frame: u64,
        sent: &[u8],
        labels: &[u16],
        block: &[u8],
        symbols: &Planar,
        variances: &[f32],
    ) -> Event {
        Event {
            frame,
            fate: if sent == block { Fate::Decoded } else { Fate::Failed },
            bit_errors: distance(
                &sent[self.mode.header_bytes()..],
                &block[self.mode.header_bytes()..],
            ),
            symbol_errors: if frame < self.ser_frames() {
                vectorised!(self.symbol_errors(labels, symbols, variances))
            } else {
                0
            },
        }
    }

    /// The symbols for which another point is likelier than the one sent, prior included.
    #[inline(always)]
    fn symbol_errors(&self, labels: &[u16], symbols: &Planar, variances: &[f32]) -> u64 {
        let codec = self.mode.codec();
        let noise_power = from_db(-self.snr_db);
        let points: Vec<(Complex32, f32)> = (0..)
            .zip(codec.constellation().pmf())
            .map(|(label, p)| (codec.point(label), (-noise_power * p.ln()) as f32))
            .collect();
        let cost = |(x, penalty): (Complex32, f32), re: f32, im: f32, weight: f32| {
            ((re - x.re) * (re - x.re) + (im - x.im) * (im - x.im)) * weight + penalty
        };
        let weight = |at: usize| variances.get(at).map_or(1.0, |own| noise_power as f32 / own);
        let mut errors = 0;
        let vectors =
            symbols.re.as_chunks::<LANES>().0.iter().zip(symbols.im.as_chunks::<LANES>().0);
        for (at, ((re, im), labels)) in vectors.zip(labels.chunks_exact(LANES)).enumerate() {
            let weights: [f32; LANES] = std::array::from_fn(|i| weight(at * LANES + i));
            let mut least = [f32::INFINITY; LANES];
            for &point in &points {
                for i in 0..LANES {
                    least[i] = simd::min(cost(point, re[i], im[i], weights[i]), least[i]);
                }
            }
            errors += (0..LANES)
                .filter(|&i| {
                    least[i] < cost(points[usize::from(labels[i])], re[i], im[i], weights[i])
                })
                .count();
        }
        errors as u64
    }
}
