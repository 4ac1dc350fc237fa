//! The matched filter, read at the symbol times of a frame at two samples a symbol.
//!
//! The clock error moves the fractional delay so slowly that one set of taps serves a run of
//! symbols. With even and odd samples apart, that is two plain filters.

use num_complex::Complex32;

use crate::dsp::Planar;
use crate::dsp::fir::{self, RUN};
use crate::dsp::pulse::root_raised_cosine;
use crate::simd::vectorised;

/// Delays to a sample. Taking the nearest errs by less than −60 dB.
const PHASES: usize = 256;

pub struct MatchedFilter {
    /// A row of taps for each delay from 0 to 2 samples.
    rows: Vec<f32>,
    taps: usize,
    /// The even and the odd samples.
    halves: [Vec<Complex32>; 2],
}

impl MatchedFilter {
    pub fn new(rolloff: f64) -> Self {
        // Cut 2.5/β symbols from its centre, it leaves interference near −50 dB.
        let reach = (5.0 / rolloff).round() as usize & !1;
        let taps = 2 * reach + 2;
        let tap = |at: usize| {
            let t = (at % taps) as f64 - reach as f64 - (at / taps) as f64 / PHASES as f64;
            (root_raised_cosine(t / 2.0, rolloff) / 2.0) as f32
        };
        Self {
            rows: (0..(2 * PHASES + 1) * taps).map(tap).collect(),
            taps,
            halves: Default::default(),
        }
    }

    /// Takes the samples to be read.
    pub fn load(&mut self, samples: &[Complex32]) {
        let (pairs, [even, odd]) = (samples.as_chunks::<2>().0, &mut self.halves);
        // The last run may reach past the end; those outputs are dropped.
        even.resize(pairs.len() + RUN, Complex32::ZERO);
        odd.resize(pairs.len() + RUN, Complex32::ZERO);
        let [even, odd] = [even, odd].map(|half| bytemuck::cast_slice_mut::<_, [u8; 8]>(half));
        vectorised!(for ((even, odd), pair) in even.iter_mut().zip(odd).zip(pairs) {
            [*even, *odd] = bytemuck::cast(*pair);
        });
    }

    /// `count` outputs times `gain`, from sample `start` on and `step` samples apart. The samples
    /// must reach 52 past them on either side.
    pub fn read(&self, start: f64, step: f64, count: usize, gain: f32) -> Planar {
        let mut output = Planar::zeros(count.next_multiple_of(RUN));
        let runs =
            output.re.as_chunks_mut::<RUN>().0.iter_mut().zip(output.im.as_chunks_mut::<RUN>().0);
        vectorised!(for (run, (re, im)) in runs.enumerate() {
            // The delay is the one that is right in the middle of the run.
            let time = start + (run * RUN) as f64 * step + (step - 2.0) * (RUN / 2) as f64;
            let ticks = (time * PHASES as f64 + 0.5) as usize;
            let row = &self.rows[ticks % (2 * PHASES) * self.taps..][..self.taps];
            let (first, mut sums) = (ticks / (2 * PHASES) - self.taps / 4, [Complex32::ZERO; RUN]);
            for (parity, half) in self.halves.iter().enumerate() {
                fir::accumulate(
                    &mut sums,
                    row.as_chunks::<2>().0.iter().map(|pair| pair[parity]),
                    &half[first..],
                );
            }
            for i in 0..RUN {
                (re[i], im[i]) = (sums[i].re * gain, sums[i].im * gain);
            }
        });
        output.resize(count);
        output
    }
}
