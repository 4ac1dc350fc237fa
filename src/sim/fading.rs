//! Flat fading that the receiver knows, and the outage probability that bounds any code in it.
//!
//! A frame's symbols fall into B runs, each with its own independent gain h of unit mean power. No
//! code of rate R, however long, has a frame error rate below
//!
//! ```text
//! P( (1/B) · Σ log₂(1 + |h|²·SNR) < R )
//! ```

use std::fmt;
use std::str::FromStr;

use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use crate::dsp::from_db;
use crate::dsp::noise::{self, Rng};
use crate::simd::{self, vectorised};
use crate::{Error, Result, text};

const MAX_BLOCKS: u64 = 1024;
/// The gains that an outage probability is estimated from.
const OUTAGE_GAINS: usize = 1 << 20;

/// Rayleigh or Rician fading under ideal synchronisation. As text it is `block:N` or `symbol`,
/// and then `:K` for a Rician factor in dB.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fading {
    /// The gains in a frame, or else one for each symbol.
    blocks: Option<usize>,
    rician_k_db: Option<f64>,
}

impl Fading {
    fn draw(self, count: usize, rng: &mut Rng) -> impl Iterator<Item = Complex32> {
        let scattered = self.rician_k_db.map_or(1.0, |db| 1.0 / (1.0 + from_db(db))) as f32;
        (0..count).map(move |_| (1.0 - scattered).sqrt() + noise::gaussian(rng) * scattered.sqrt())
    }

    fn blocks_in(self, symbols: usize) -> usize {
        self.blocks.unwrap_or(symbols).min(symbols)
    }

    /// The gain of each symbol of a frame.
    pub(super) fn gains(self, symbols: usize, rng: &mut Rng) -> Vec<Complex32> {
        let blocks: Vec<Complex32> = self.draw(self.blocks_in(symbols), rng).collect();
        (0..symbols).map(|at| blocks[at * blocks.len() / symbols]).collect()
    }

    /// Whether each symbol fades on its own, so that a frame sees nearly the ergodic capacity.
    pub(crate) fn is_fast(self) -> bool {
        self.blocks.is_none()
    }

    /// Frames that are drawn once, to estimate the bounds from.
    pub(crate) fn outage(self, symbols: usize) -> Outage {
        let blocks = self.blocks_in(symbols);
        let mut rng = noise::seeded(0, 0);
        let frames = (OUTAGE_GAINS / blocks).max(1);
        let powers = self.draw(frames * blocks, &mut rng).map(|gain| gain.norm_sqr()).collect();
        Outage { powers, frames }
    }
}

/// The power gains of many frames.
pub(crate) struct Outage {
    /// The first block of every frame, then the second, and so on.
    powers: Vec<f32>,
    frames: usize,
}

impl Outage {
    /// Each frame's capacity, in bits a symbol.
    fn capacities(&self, snr_db: f64) -> Vec<f32> {
        let snr = from_db(snr_db) as f32;
        let scale = std::f32::consts::LOG2_E * self.frames as f32 / self.powers.len() as f32;
        let mut capacities = vec![0.0; self.frames];
        vectorised!(for block in self.powers.chunks_exact(self.frames) {
            for (capacity, power) in capacities.iter_mut().zip(block) {
                *capacity += scale * simd::ln(1.0 + power * snr);
            }
        });
        capacities
    }

    /// The share of the frames whose capacity is below the rate.
    pub fn probability(&self, snr_db: f64, rate_bits: f64) -> f64 {
        let capacities = self.capacities(snr_db);
        capacities.iter().filter(|&&bits| f64::from(bits) < rate_bits).count() as f64
            / self.frames as f64
    }

    /// The least probability that rests on ten frames.
    pub fn resolution(&self) -> f64 {
        10.0 / self.frames as f64
    }

    /// The Es/N0 at which the outage has this probability.
    pub fn snr_db(&self, probability: f64, rate_bits: f64) -> f64 {
        let mut low = -40.0;
        let mut high = 120.0;
        while high - low > 0.005 {
            let middle = 0.5 * (low + high);
            if self.probability(middle, rate_bits) > probability {
                low = middle
            } else {
                high = middle
            }
        }
        high
    }
}

impl FromStr for Fading {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        let read = || {
            let mut fields = word.split(':');
            let blocks = match fields.next()?.trim().to_ascii_lowercase().as_str() {
                "symbol" => None,
                "block" => {
                    let count = text::count(fields.next()?)?;
                    Some((1..=MAX_BLOCKS).contains(&count).then_some(count as usize)?)
                }
                _ => return None,
            };
            let rician_k_db = match fields.next() {
                Some(field) => Some(text::decibels(field).filter(|db| db.abs() <= 100.0)?),
                None => None,
            };
            fields.next().is_none().then_some(Self { blocks, rician_k_db })
        };
        read().ok_or_else(|| {
            Error::Usage(format!(
                "'{word}' is not a fading; write block:N for 1 to {MAX_BLOCKS} Rayleigh blocks in a \
                 frame, or symbol, and add :DB for a Rician K within ±100, like block:8:6"
            ))
        })
    }
}

impl fmt::Display for Fading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.blocks {
            Some(blocks) => write!(f, "block:{blocks}"),
            None => write!(f, "symbol"),
        }?;
        self.rician_k_db.map_or(Ok(()), |db| write!(f, ":{db}"))
    }
}

impl TryFrom<String> for Fading {
    type Error = Error;

    fn try_from(word: String) -> Result<Self> {
        word.parse()
    }
}

impl From<Fading> for String {
    fn from(fading: Fading) -> Self {
        fading.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_rayleigh_block_has_the_closed_form_s_outage() {
        let outage = "block:1".parse::<Fading>().unwrap().outage(1024);
        let exact = 1.0 - (-(2_f64.powi(3) - 1.0) / 100.0).exp();
        assert!((outage.probability(20.0, 3.0) / exact - 1.0).abs() < 0.015);
        assert!((outage.snr_db(exact, 3.0) - 20.0).abs() < 0.05);
    }

    #[test]
    fn rician_gains_have_unit_power_and_rice_s_fourth_moment() {
        let gains = "symbol:3".parse::<Fading>().unwrap().gains(100_000, &mut noise::seeded(1, 0));
        let moment = |k| gains.iter().map(|h| f64::from(h.norm_sqr()).powi(k)).sum::<f64>() / 1e5;
        let k = from_db(3.0);
        assert!((moment(1) - 1.0).abs() < 0.01);
        assert!((moment(2) - (2.0 + 4.0 * k + k * k) / (1.0 + k).powi(2)).abs() < 0.03);
    }
}
