//! A frame of Gaussian symbols in noise, for the estimators' tests.

use num_complex::Complex32;

use super::map::FrameMap;
use super::{Prior, SPAN};
use crate::dsp::{Planar, noise};
use crate::frame::header::Header;
use crate::frame::layout::{self, DATA_RUN, HEAD, Layout};
use crate::sync::MARGIN;

pub struct Bench {
    pub map: FrameMap,
    pub sent: Planar,
    pub heard: Planar,
    seed: u64,
}

impl Bench {
    pub fn new(runs: usize, noise_power: f32, seed: u64) -> Self {
        let map = FrameMap {
            head: Some(layout::head(Header(seed as u32))),
            layout: Layout { lead: 0, runs, pilot_run: 1 },
            is_spread: true,
            len: (2 * (MARGIN + HEAD) + runs * (DATA_RUN + 1)).next_multiple_of(SPAN),
        };
        let mut sent = Self::noise(map.len, 1.0, seed, 0);
        map.known().for_each(|known| sent.set(known.at, known.symbol));
        let heard = sent.minus(&Self::noise(map.len, noise_power, seed, 1));
        Self { map, sent, heard, seed }
    }

    pub fn noise(len: usize, power: f32, seed: u64, stream: u64) -> Planar {
        let mut rng = noise::seeded(seed, stream);
        (0..len).map(|_| noise::gaussian(&mut rng) * power.sqrt()).collect()
    }

    /// What a demapper would give whose estimates err with this variance.
    pub fn prior(&self, variance: f32) -> Prior {
        let mut prior = Prior::of_known(&self.map);
        let errors = Self::noise(self.map.len, variance * (1.0 - variance), self.seed, 2);
        for k in self.map.data_runs().flatten() {
            prior.means.set(k, self.sent.get(k) * (1.0 - variance) + errors.get(k));
        }
        Prior { variance, ..prior }
    }

    /// The mean of |symbols − sent|² over the data.
    pub fn error_power(&self, symbols: &Planar) -> f32 {
        let error = |k: usize| -> Complex32 { symbols.get(k) - self.sent.get(k) };
        let total: f32 = self.map.data_runs().flatten().map(|k| error(k).norm_sqr()).sum();
        total / self.map.data_symbols() as f32
    }
}
