//! The clock of a frame whose [band edges](super::timing) are lost in the noise, from its pilots.
//!
//! The frame is read with each of several clocks, which differ by a sample at its end. The best
//! has the largest
//!
//! ```text
//! L = Σ over stretches of max over ω of |Σ y·p*·exp(−jωt)|² / (the pilots p in the stretch)
//! ```
//!
//! and a parabola refines it. The stretches are short enough for a drifting carrier.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::matched_filter::{Baseband, SymbolClock};
use super::timing::MAX_CLOCK_ERROR;
use crate::dsp::{Timed, fit_tone, peak_position, tone_sum};
use crate::frame::layout::{DATA_RUN, HEAD, Layout, PILOTS};

const STRETCH_RUNS: usize = 16;
/// The clocks to either side of the expected one that are tried first.
const NEAR: i32 = 2;
/// They suffice if L has this share of what the head's amplitude promises.
const CONVINCING: f32 = 0.7;
/// A far clock must have this many times the L of the best near one.
const FAR_ADVANTAGE: f32 = 1.3;

pub struct PilotClock<'a> {
    pub baseband: &'a Baseband,
    pub layout: Layout,
    /// The head's time, as lead and head together showed it at two samples a symbol.
    pub start: f64,
    pub amplitude: f32,
}

#[derive(Clone, Copy)]
struct Peak {
    step: f64,
    likelihood: f32,
    is_inside: bool,
}

impl PilotClock<'_> {
    /// The clock, which is sought near the `expected` samples to a symbol first.
    pub fn estimate(&self, expected: f64) -> SymbolClock {
        let near = self.peak(expected, NEAR);
        let pilots = (self.layout.runs * self.layout.pilot_run) as f32;
        if near.is_inside && near.likelihood > CONVINCING * pilots {
            return self.clock(near.step);
        }
        let reach = (2.0 * MAX_CLOCK_ERROR * self.layout.body_symbols() as f64).ceil() as i32;
        let far = self.peak(2.0, reach);
        let advantage = if near.is_inside { FAR_ADVANTAGE } else { 1.0 };
        self.clock(if far.likelihood > advantage * near.likelihood { far.step } else { near.step })
    }

    fn clock(&self, step: f64) -> SymbolClock {
        let step = 2.0 + (step - 2.0).clamp(-2.0 * MAX_CLOCK_ERROR, 2.0 * MAX_CLOCK_ERROR);
        let since_middle = (self.layout.lead - HEAD) as f64 / 2.0;
        SymbolClock { start: self.start + (step - 2.0) * since_middle, step }
    }

    fn peak(&self, centre: f64, reach: i32) -> Peak {
        let step = |index: f64| centre + index / self.layout.body_symbols() as f64;
        let likelihoods: Vec<f32> =
            (-reach..=reach).map(|index| self.likelihood(step(index.into()))).collect();
        let best = peak_position(&likelihoods);
        let index = best - f64::from(reach);
        Peak {
            step: step(index),
            likelihood: likelihoods[best.round() as usize],
            is_inside: index.abs() < f64::from(reach) - 0.5,
        }
    }

    fn likelihood(&self, step: f64) -> f32 {
        let Layout { runs, pilot_run, .. } = self.layout;
        let clock = self.clock(step);
        let spacing = self.layout.run_spacing();
        let run = |(run, pilots): (usize, &[Complex32])| {
            let at = HEAD + run * spacing + DATA_RUN;
            let clock = SymbolClock { start: clock.start + at as f64 * clock.step, ..clock };
            let heard = self.baseband.read(clock, pilot_run, 1.0 / self.amplitude);
            Timed {
                time: at as f32,
                value: heard.iter().zip(pilots).map(|(y, p)| y * p.conj()).sum(),
            }
        };
        let sums: Vec<Timed> = PILOTS.chunks(pilot_run).take(runs).enumerate().map(run).collect();
        let power = |sums: &[Timed]| {
            tone_sum(sums, fit_tone(sums, PI / spacing as f32)).norm_sqr()
                / (sums.len() * pilot_run) as f32
        };
        sums.chunks(STRETCH_RUNS).map(power).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::from_db;
    use crate::frame::header::Header;
    use crate::frame::layout::{self, LEAD};
    use crate::sync::bench::Signal;
    use crate::sync::matched_filter::MatchedFilter;

    #[test]
    fn any_clock_is_found_at_minus_9_db_to_a_tenth_of_a_symbol_in_the_frame_s_middle() {
        let layout = Layout { lead: LEAD, runs: 128, pilot_run: 8 };
        for (seed, ppm) in (0..).zip([0.0, 35.0, -90.0, 400.0, -1300.0]) {
            let mut signal = Signal::gaussian(layout.runs * DATA_RUN, seed);
            let data = std::mem::take(&mut signal.symbols);
            layout::assemble(Header(1), layout, &data, Complex32::ONE, &mut signal.symbols);
            signal.clock = SymbolClock { start: 300.0, step: 2.0 + 2e-6 * ppm };
            signal.noise_power = from_db(9.0);
            let baseband = MatchedFilter::new(0.25).load(&signal.samples(), false, 0.0003);
            let time = |symbol: usize| signal.clock.start + symbol as f64 * signal.clock.step;
            let middle = (LEAD + HEAD) / 2;
            let start = time(middle) + 2.0 * (LEAD - middle) as f64;
            let found =
                PilotClock { baseband: &baseband, layout, start, amplitude: 1.0 }.estimate(2.0);
            let error = (found.start + 9000.0 * found.step - time(LEAD + 9000)) / 2.0;
            assert!(error.abs() < 0.1, "{ppm}: {error}");
        }
    }
}
