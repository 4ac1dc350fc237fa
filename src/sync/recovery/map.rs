//! Which symbols of a capture are known, and how its data go to and from their places.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::Planar;
use crate::frame::layout::{self, DATA_RUN, HEAD, Layout, PILOTS, QUARTER_TURNS};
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
    pub layout: Layout,
    pub is_spread: bool,
    /// The symbols of the capture, with its margins and the next head.
    pub len: usize,
}

impl FrameMap {
    pub fn new(capture: &Capture) -> Self {
        Self {
            head: capture.is_head_heard.then(|| layout::head(capture.header)),
            layout: Layout::new(capture.arrival.mode.id(), capture.arrival.pilots),
            is_spread: capture.arrival.mode.air().is_spread(),
            len: capture.sampler.count,
        }
    }

    pub fn head(&self) -> impl Iterator<Item = Known> {
        self.head.iter().flatten().zip(MARGIN..).map(|(&symbol, at)| Known { at, symbol })
    }

    pub fn pilots(&self) -> impl Iterator<Item = Known> {
        let count = self.layout.pilot_run;
        let places = self.data_runs().flat_map(move |run| run.end..run.end + count);
        places.zip(PILOTS.iter()).map(|(at, &symbol)| Known { at, symbol })
    }

    pub fn has_pilots(&self) -> bool {
        self.layout.pilot_run > 0
    }

    pub fn data_symbols(&self) -> usize {
        self.layout.runs * DATA_RUN
    }

    pub fn known(&self) -> impl Iterator<Item = Known> {
        self.head().chain(self.pilots())
    }

    pub fn data_runs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let starts = (MARGIN + HEAD..).step_by(self.layout.run_spacing()).take(self.layout.runs);
        starts.map(|start| start..start + DATA_RUN)
    }

    /// The capture without its margins.
    pub fn frame(&self) -> Range<usize> {
        MARGIN..MARGIN + self.layout.body_symbols()
    }

    /// Takes the data out of a capture, as the mapper gave them.
    pub fn gather(&self, capture: &Planar, data: &mut Planar, spreader: &mut Spreader) {
        data.resize(self.data_symbols());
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
