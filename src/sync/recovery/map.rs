//! Which symbols of a capture are known, and how its data go to and from their places.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::{Planar, median};
use crate::frame::Pilots;
use crate::frame::layout::{self, DATA_RUN, HEAD, PILOTS, QUARTER_TURNS, run_spacing};
use crate::frame::spreading::Spreader;
use crate::simd::vectorised;
use crate::sync::{Capture, MARGIN};

/// A known symbol, and its index in the capture.
#[derive(Clone, Copy)]
pub struct Known {
    pub at: usize,
    pub symbol: Complex32,
}

pub struct FrameMap {
    /// Unless interference hid it.
    pub head: Option<[Complex32; HEAD]>,
    pub pilots: Pilots,
    pub runs: usize,
    pub is_spread: bool,
    /// The symbols of the capture, margins included.
    pub len: usize,
}

impl FrameMap {
    pub fn new(capture: &Capture) -> Self {
        Self {
            head: capture.is_head_heard.then(|| layout::head(capture.header)),
            pilots: capture.arrival.pilots,
            runs: capture.arrival.mode.length().symbols() / DATA_RUN,
            is_spread: capture.arrival.mode.air().is_spread(),
            len: capture.sampler.count,
        }
    }

    pub fn head(&self) -> impl Iterator<Item = Known> {
        self.head.iter().flatten().zip(MARGIN..).map(|(&symbol, at)| Known { at, symbol })
    }

    pub fn pilots(&self) -> impl Iterator<Item = Known> {
        let runs = self.data_runs().filter(|_| self.pilots == Pilots::Sparse);
        runs.zip(PILOTS.iter()).map(|(run, &symbol)| Known { at: run.end, symbol })
    }

    /// The median squared error of the pilots in a capture.
    pub fn pilot_miss(&self, capture: &Planar) -> f32 {
        median(self.pilots().map(|pilot| (capture.get(pilot.at) - pilot.symbol).norm_sqr()))
    }

    pub fn known(&self) -> impl Iterator<Item = Known> {
        self.head().chain(self.pilots())
    }

    pub fn data_runs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let starts = (MARGIN + HEAD..).step_by(run_spacing(self.pilots)).take(self.runs);
        starts.map(|start| start..start + DATA_RUN)
    }

    /// The capture without its margins.
    pub fn frame(&self) -> Range<usize> {
        MARGIN..MARGIN + HEAD + self.runs * run_spacing(self.pilots)
    }

    /// Takes the data out of a capture, as the mapper gave them.
    pub fn gather(&self, capture: &Planar, data: &mut Planar, spreader: &mut Spreader) {
        data.resize(self.runs * DATA_RUN);
        let turns = self.turns(-1.0);
        vectorised!(for (run, places) in self.data_runs().enumerate() {
            turn_run(capture, places.start, &turns, data, run * DATA_RUN);
        });
        if self.is_spread {
            spreader.despread(data);
        }
    }

    /// Puts data in their places in a capture. `data` is overwritten on the way.
    pub fn scatter(&self, data: &mut Planar, capture: &mut Planar, spreader: &mut Spreader) {
        if self.is_spread {
            spreader.spread(data);
        }
        let turns = self.turns(1.0);
        vectorised!(for (run, places) in self.data_runs().enumerate() {
            turn_run(data, run * DATA_RUN, &turns, capture, places.start);
        });
    }

    /// The quarter turns of a run, forwards or backwards.
    fn turns(&self, sign: f32) -> Planar {
        let turn = |k: usize| QUARTER_TURNS[k % 4];
        (0..DATA_RUN).map(turn).map(|x| Complex32::new(x.re, sign * x.im)).collect()
    }
}

#[inline(always)]
fn turn_run(source: &Planar, from: usize, turns: &Planar, target: &mut Planar, to: usize) {
    let re = &source.re[from..from + DATA_RUN];
    let im = &source.im[from..from + DATA_RUN];
    let cos = &turns.re[..DATA_RUN];
    let sin = &turns.im[..DATA_RUN];
    for (k, out) in target.re[to..to + DATA_RUN].iter_mut().enumerate() {
        *out = re[k] * cos[k] - im[k] * sin[k];
    }
    for (k, out) in target.im[to..to + DATA_RUN].iter_mut().enumerate() {
        *out = re[k] * sin[k] + im[k] * cos[k];
    }
}
