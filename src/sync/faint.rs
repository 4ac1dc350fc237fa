//! Where in a wide band a signal lies that is too faint for the [coarse search](super::coarse_cfo).
//!
//! At −9 dB a signal raises the spectrum by an eighth, which shows only after some ten thousand
//! symbols. Over n symbols, the mean of the steps at a band's two edges deviates in noise by
//!
//! ```text
//! σ = 1/√(0.3·n)
//! ```
//!
//! Holding that much back would delay every signal. So the samples are kept once they have been
//! searched, and are searched again if a faint signal turns up far from where the search was tuned.

use std::collections::VecDeque;

use num_complex::Complex32;

/// The stretches that are averaged in turn, in symbols: a medium frame, and most of a normal one.
const STRETCHES: [f64; 2] = [5500.0, 14000.0];
/// In σ: for the mean of the two steps, and for the lesser.
pub const LEAST_MEAN: f32 = 4.2;
pub const LEAST_EDGE: f32 = 1.5;
/// At a great many samples a symbol, the oldest are dropped, and the first frame may be missed.
const MOST_SAMPLES: usize = 1 << 22;
/// The blocks from one second search to the next, which bounds their cost.
const REST_BLOCKS: usize = 4;

/// The blocks since a frame was last heard, oldest first.
pub struct Past {
    block_symbols: f64,
    spectra: VecDeque<Vec<f32>>,
    samples: VecDeque<Vec<Complex32>>,
    blocks: usize,
    rests_for: usize,
}

/// A mean spectrum.
pub struct Average {
    pub powers: Vec<f32>,
    /// σ.
    pub deviation: f32,
}

impl Past {
    pub fn new(block_symbols: f64) -> Self {
        let (spectra, samples) = Default::default();
        Self { block_symbols, spectra, samples, blocks: 0, rests_for: 0 }
    }

    pub fn clear(&mut self) {
        self.spectra.clear();
        self.samples.clear();
    }

    pub fn push(&mut self, samples: &[Complex32], spectrum: Vec<f32>) {
        let most_blocks = self.blocks_in(STRETCHES[1]) + 1;
        self.spectra.push_back(spectrum);
        self.spectra.drain(..self.spectra.len().saturating_sub(most_blocks));
        let is_full = self.samples.len() >= most_blocks.min(MOST_SAMPLES / samples.len());
        let mut kept = is_full.then(|| self.samples.pop_front()).flatten().unwrap_or_default();
        samples.clone_into(&mut kept);
        self.samples.push_back(kept);
        self.blocks += 1;
        self.rests_for = self.rests_for.saturating_sub(1);
    }

    /// The spectrum over the stretch whose turn it is, unless it is too soon to look again.
    pub fn average(&self) -> Option<Average> {
        let count = self.blocks_in(STRETCHES[self.blocks % 2]).min(self.spectra.len());
        let mut powers = vec![0.0; self.spectra.back().filter(|_| self.rests_for == 0)?.len()];
        for spectrum in self.spectra.iter().rev().take(count) {
            powers.iter_mut().zip(spectrum).for_each(|(sum, power)| *sum += power);
        }
        let deviation = (0.3 * count as f64 * self.block_symbols).powf(-0.5) as f32;
        Some(Average { powers, deviation })
    }

    /// The samples for a second search.
    pub fn replay(&mut self) -> &VecDeque<Vec<Complex32>> {
        self.rests_for = REST_BLOCKS;
        &self.samples
    }

    fn blocks_in(&self, symbols: f64) -> usize {
        (symbols / self.block_symbols).round() as usize
    }
}
