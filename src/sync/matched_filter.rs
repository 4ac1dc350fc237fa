//! The root-raised-cosine (RRC) matched filter, read at a frame's symbol times.
//!
//! Output k is y(t₀ + k·T) = ½·Σₙ x[n]·rrc((n − t₀ − k·T)/2), for samples x at two to a symbol.
//! The clock error moves the fractional delay so slowly that one set of taps serves a tile of
//! symbols. With even and odd samples apart, that is two plain filters.

use std::sync::Arc;

use num_complex::Complex32;

use crate::dsp::fir::{self, GROUP, TILE};
use crate::dsp::half_band::split;
use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::{Mixer, Planar};
use crate::simd::{LANES, prefetch, vectorised};

/// Delays to a sample. Taking the nearest errs by less than −60 dB.
const PHASES: usize = 256;
/// Samples that stay in the fastest cache while they are mixed.
const PIECE: usize = 1024;
/// How many symbols ahead of the filter its samples are fetched.
const AHEAD: usize = 8 * TILE;
/// The samples that the filter may read on either side of an output, at any roll-off.
pub const REACH: usize = 112;

#[derive(Clone)]
pub struct MatchedFilter {
    /// For each delay from 0 to 2 samples, the taps for the even samples and for the odd ones.
    rows: Arc<[f32]>,
    taps: usize,
}

/// A stretch of samples, upright and without its CFO, ready for the filter.
#[derive(Clone)]
pub struct Baseband {
    filter: MatchedFilter,
    even: Vec<Complex32>,
    odd: Vec<Complex32>,
}

/// When symbols are taken, in samples.
#[derive(Clone, Copy, Debug)]
pub struct SymbolClock {
    pub start: f64,
    pub step: f64,
}

/// A capture's samples with its symbol times.
#[derive(Clone)]
pub struct Sampler {
    pub baseband: Baseband,
    pub clock: SymbolClock,
    pub count: usize,
    pub gain: f32,
}

impl Sampler {
    /// The same with a CFO and its drift removed before the filter, in radians a symbol and a symbol
    /// squared about the symbol `origin`.
    pub fn retuned(&self, origin: usize, cfo: f64, drift: f64) -> Self {
        let origin = self.clock.start + origin as f64 * self.clock.step;
        let turned = |half: &[Complex32], delay: f64| {
            let mut samples = Planar::from_samples(half);
            samples.resize(half.len().next_multiple_of(LANES));
            samples.rotate((origin - delay) / 2.0, -cfo, -drift);
            samples.iter().collect()
        };
        let Baseband { filter, even, odd } = &self.baseband;
        let filter = filter.clone();
        Self {
            baseband: Baseband { filter, even: turned(even, 0.0), odd: turned(odd, 1.0) },
            ..*self
        }
    }

    /// The capture's symbols, taken `delay` symbols after the times of its own clock or a better one.
    pub fn read(&self, clock: SymbolClock, delay: f64) -> Planar {
        let clock = SymbolClock { start: clock.start + delay * clock.step, ..clock };
        self.baseband.read(clock, self.count, self.gain)
    }
}

impl MatchedFilter {
    pub fn new(rolloff: f64) -> Self {
        // Cut 2.5/β symbols from its centre, it leaves interference near −50 dB.
        let taps = ((5.0 / rolloff) as usize + 2).next_multiple_of(GROUP);
        let tap = |at: usize| {
            let delay = at / (2 * taps);
            let sample = 2 * (at % taps) + at / taps % 2;
            let t = sample as f64 - (taps - 2) as f64 - delay as f64 / PHASES as f64;
            (root_raised_cosine(t / 2.0, rolloff) / 2.0) as f32
        };
        Self { rows: (0..2 * PHASES * 2 * taps).map(tap).collect(), taps }
    }

    /// Makes samples upright, and removes a CFO in symbol rates.
    pub fn load(&self, samples: &[Complex32], inverted: bool, cfo: f64) -> Baseband {
        // The last tile may reach past the end; those outputs are dropped.
        let len = samples.len() / 2 + TILE;
        let mut even = Vec::with_capacity(len);
        let mut odd = Vec::with_capacity(len);
        let mut mixer = Mixer::new(-cfo / 2.0);
        let mut piece = [Complex32::ZERO; PIECE];
        vectorised!(for samples in samples.chunks(PIECE) {
            let piece = &mut piece[..samples.len()];
            piece.copy_from_slice(samples);
            if inverted {
                piece.iter_mut().for_each(|x| x.im = -x.im);
            }
            mixer.shift(piece);
            let pairs = piece.as_chunks::<2>().0;
            let first = even.len();
            even.resize(first + pairs.len(), Complex32::ZERO);
            odd.resize(first + pairs.len(), Complex32::ZERO);
            split(pairs, &mut even[first..], &mut odd[first..]);
        });
        even.resize(len, Complex32::ZERO);
        odd.resize(len, Complex32::ZERO);
        Baseband { filter: self.clone(), even, odd }
    }
}

impl Baseband {
    /// `count` outputs times `gain`. The samples must extend [`REACH`] past them on either side.
    pub fn read(
        &self,
        SymbolClock { start, step }: SymbolClock,
        count: usize,
        gain: f32,
    ) -> Planar {
        let MatchedFilter { rows, taps } = &self.filter;
        let mut output = Planar::zeros(count.next_multiple_of(TILE));
        let tiles =
            output.re.as_chunks_mut::<TILE>().0.iter_mut().zip(output.im.as_chunks_mut::<TILE>().0);
        vectorised!(for (tile, (re, im)) in tiles.enumerate() {
            // The delay is the one that is right in the middle of the tile.
            let time = start + (tile * TILE) as f64 * step + (step - 2.0) * (TILE / 2) as f64;
            let ticks = (time * PHASES as f64 + 0.5) as usize;
            let pair = &rows[ticks % (2 * PHASES) * 2 * taps..][..2 * taps];
            let first = ticks / (2 * PHASES) + 1 - taps / 2;
            let mut sums = [Complex32::ZERO; TILE];
            for (half, row) in
                [&self.even, &self.odd].into_iter().zip([&pair[..*taps], &pair[*taps..]])
            {
                // Another core wrote these samples.
                prefetch(half.get(first + AHEAD..first + AHEAD + TILE).unwrap_or_default());
                match taps {
                    24 => fir::accumulate_in::<6>(&mut sums, &row[..24], &half[first..]),
                    _ => fir::accumulate(&mut sums, row, &half[first..]),
                }
            }
            for i in 0..TILE {
                re[i] = sums[i].re * gain;
                im[i] = sums[i].im * gain;
            }
        });
        output.resize(count);
        output
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::bench::Signal;

    #[test]
    fn it_gives_back_the_symbols_through_any_delay_clock_cfo_and_inversion() {
        for (rolloff, inverted) in [(0.05, false), (0.25, true), (0.5, false)] {
            let clock = SymbolClock { start: 200.37, step: 2.0002 };
            let signal = Signal { rolloff, clock, cfo: 0.08, ..Signal::gaussian(2000, 1) };
            let mut samples = signal.samples();
            samples.iter_mut().filter(|_| inverted).for_each(|x| x.im = -x.im);
            let read =
                MatchedFilter::new(rolloff).load(&samples, inverted, 0.08).read(clock, 2000, 1.0);
            let error = read.minus(&Planar::from_samples(&signal.symbols)).energy(0..2000) / 2000.0;
            assert!(error < 4e-5, "{rolloff}: {error}");
        }
    }
}
