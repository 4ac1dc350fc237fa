//! Measures [moving paths](super::motion) with the two heads, the pilots and the data.

use std::ops::RangeInclusive;

use num_complex::Complex32;

use super::map::FrameMap;
use super::model::{Model, Scene};
use super::motion::{Motion, Row, Rows};
use super::multipath::Multipath;
use super::{Prior, SPAN};
use crate::constellation::GOLDEN_TURN;
use crate::dsp::{Planar, phasor};
use crate::frame::layout::{self, HEAD, PREAMBLE};
use crate::sync::MARGIN;
use crate::sync::channel_estimator::{HEAD_WINDOW, ImpulseResponse, Polyphase};

/// The next head is there if it leaves at most this many times the noise of the first, and this
/// share of its own power.
const NEXT_NOISE: f32 = 3.0;
const NEXT_MISFIT: f32 = 0.1;
/// The data tell too little to be worth their cost while their estimates err by more than this.
const USEFUL_PRIOR: f32 = 0.85;
/// The data symbols that serve as measurements. Each costs the square of the number of coefficients,
/// so the least number serves from `MANY_COEFFICIENTS` on.
const DATA_ROWS: RangeInclusive<usize> = 4096..=16384;
const MANY_COEFFICIENTS: usize = 72;
/// A pilot's neighbours to either side, whose errors show how far from linear the model is there.
const NEARBY_PILOTS: usize = 2;

/// A head, as a measurement of the paths.
#[derive(Clone)]
pub struct Sounding {
    /// The symbol at which its window begins.
    origin: usize,
    /// What one path of unit gain would give in the window.
    pulses: Polyphase,
    /// The power that unknown symbols add to each symbol of the window.
    interference: Vec<f32>,
    pub fit: ImpulseResponse,
}

/// How the next frame's phase relates to this one's.
#[derive(Clone, Copy)]
pub enum NextPhase {
    /// It is a golden angle ahead, as our transmitter sends it.
    Golden,
    /// The air format leaves it open, so it is measured as if the paths were still.
    Measured,
}

impl Sounding {
    fn new(origin: usize, head: &[Complex32; HEAD], fit: ImpulseResponse, rolloff: f64) -> Self {
        let pulses = ImpulseResponse::direct(Complex32::ONE, 0.0, rolloff).convolve(head);
        Self { origin, pulses, interference: fit.interference(head), fit }
    }

    /// The frame's own head and the next one, as far as they were heard.
    pub fn of_heads(scene: &Scene, multipath: &Multipath, phase: NextPhase) -> Vec<Self> {
        let rolloff = scene.tools.rolloff;
        let own = &multipath.response;
        let first = scene.map.head.as_ref().map(|head| Self::new(0, head, own.clone(), rolloff));
        let origin = scene.map.frame().end - MARGIN;
        let window = multipath.heard.each_ref().map(|y| y.slice(origin..origin + HEAD_WINDOW));
        let kept = multipath.kept();
        let power = window[0].energy(MARGIN..MARGIN + HEAD) / HEAD as f32;
        let most_noise = (NEXT_NOISE * own.noise_power).max(NEXT_MISFIT * power);
        // Its header is known only if it is the same.
        let next = [&layout::head(scene.capture.header), &*PREAMBLE].into_iter().find_map(|head| {
            let fit = ImpulseResponse::of_head(&window, head, &kept[origin..], rolloff).0;
            let gain = match phase {
                NextPhase::Golden => phasor(GOLDEN_TURN),
                NextPhase::Measured => Complex32::cis(own.overlap(&fit).arg()),
            };
            let is_heard = fit.noise_power < most_noise
                && fit.overlap(&fit).re > own.noise_power.min(0.3 * own.overlap(own).re)
                && fit.explains(&window[0]);
            is_heard.then(|| Self::new(origin, &head.map(|x| x * gain), fit, rolloff))
        });
        first.into_iter().chain(next).collect()
    }

    /// How much better its own fit explains it than another head's does, with any common gain. Each
    /// tap of either fit adds a 224th of the noise to the difference by chance, and that is left out.
    pub fn misfit_ratio(&self, other: &ImpulseResponse) -> f32 {
        let shared = other.overlap(&self.fit).norm_sqr() / other.overlap(other).re.max(1e-12);
        let difference = (self.fit.overlap(&self.fit).re - shared) / self.fit.noise_power;
        let chance = (self.fit.paths.len() + other.paths.len()) as f32 / HEAD as f32;
        1.0 + (difference - chance).max(0.0)
    }

    /// At two samples a symbol each is worth half of an independent one.
    fn add_to(&self, rows: &mut Rows, multipath: &Multipath, kept: &[f32]) {
        for k in MARGIN..MARGIN + HEAD {
            let time = self.origin + k;
            let variance = 2.0 * (multipath.response.noise_power + self.interference[k]);
            for phase in (0..2).filter(|_| kept[time] > 0.0) {
                let error = multipath.heard[phase].get(time);
                let half_symbol = 2 * k + phase;
                rows.push(Row { time, error, variance, signal: &self.pulses, half_symbol });
            }
        }
    }
}

/// What is known of the data, for following the paths.
pub struct Feedback<'a> {
    pub prior: &'a Prior,
    /// The symbols as the denoiser had them.
    pub symbols: &'a Planar,
    pub weights: &'a [f32],
    /// The prior that the equaliser had.
    pub given: Option<&'a Prior>,
}

impl Model {
    /// Gives the paths a first motion, from the heads alone.
    pub fn set_moving(&mut self, scene: &mut Scene, phase: NextPhase) {
        let Some(multipath) = &mut self.multipath else { return };
        self.soundings = Sounding::of_heads(scene, multipath, phase);
        let fits: Vec<_> = self.soundings.iter().map(|head| &head.fit.paths[..]).collect();
        let noise_power = multipath.response.noise_power;
        let mut motion = Motion::new(&fits, MARGIN..scene.map.frame().end + HEAD, noise_power);
        motion.update(head_rows(&motion, &self.soundings, multipath), noise_power, false);
        multipath.motion = Some(motion);
    }

    /// One Gauss-Newton step for the moving paths, after which the symbols must be equalised anew.
    /// Returns the power of the change over that of the noise.
    pub fn follow_paths(&mut self, scene: &mut Scene, feedback: Option<Feedback>) -> Option<f32> {
        let multipath = self.multipath.as_ref()?;
        let equalisers = &mut scene.tools.equalisers;
        let mut rows = head_rows(multipath.motion.as_ref()?, &self.soundings, multipath);
        let symbols = feedback.as_ref().map_or(&self.symbols, |data| data.symbols);
        let given = feedback.as_ref().and_then(|data| data.given);
        let signal =
            multipath.sensitivity(equalisers, &self.posterior_means(symbols, given), given);
        self.add_pilots(&mut rows, &scene.map, symbols, &signal);
        if let Some(data) = feedback.filter(|data| data.prior.variance < USEFUL_PRIOR) {
            let means = &data.prior.means;
            let signal = multipath.sensitivity(equalisers, means, given);
            let coefficients = multipath.motion.as_ref()?.coefficients().max(1);
            let affordable = DATA_ROWS.start() * MANY_COEFFICIENTS.pow(2) / coefficients.pow(2);
            let count = affordable.clamp(*DATA_ROWS.start(), *DATA_ROWS.end());
            let stride = scene.map.data_symbols().div_ceil(count);
            for time in scene.map.data_runs().flatten().step_by(stride) {
                let error = symbols.get(time) - means.get(time);
                let variance = 1.0 / data.weights[time].max(1e-9);
                rows.push(Row { time, error, variance, signal: &signal, half_symbol: 2 * time });
            }
        }
        let Multipath { motion, response, .. } = self.multipath.as_mut()?;
        let step = motion.as_mut()?.update(rows, response.noise_power, true)?;
        // The still fit took the motion within the head for noise.
        response.noise_power *= (2.1 * step.misfit).clamp(0.5, 1.3);
        Some(step.change_power / response.noise_power)
    }

    /// The equaliser's output, shrunk towards the prior by its noise.
    fn posterior_means(&self, symbols: &Planar, prior: Option<&Prior>) -> Planar {
        let variance = prior.map_or(1.0, |prior| prior.variance);
        let share = |span: usize| (variance / (variance + self.span_noise(span))).into();
        let shares: Vec<Complex32> = (0..symbols.len() / SPAN).map(share).collect();
        let mut means = prior.map_or_else(|| symbols.clone(), |prior| symbols.minus(&prior.means));
        means.scale_spans::<SPAN>(&shares);
        if let Some(prior) = prior {
            means.add_scaled(0..symbols.len(), Complex32::ONE, &prior.means, 0);
        }
        means
    }

    /// The terms of second order in the paths' error count as noise, and so does a burst.
    fn add_pilots(&self, rows: &mut Rows, map: &FrameMap, symbols: &Planar, signal: &Polyphase) {
        let errors: Vec<Complex32> = map.pilots().map(|p| symbols.get(p.at) - p.symbol).collect();
        let reach = NEARBY_PILOTS * map.layout.pilot_run;
        for (index, (pilot, &error)) in map.pilots().zip(&errors).enumerate() {
            let nearby = &errors[index.saturating_sub(reach)..errors.len().min(index + reach + 1)];
            let power = nearby.iter().map(Complex32::norm_sqr).sum::<f32>() / nearby.len() as f32;
            let noise = self.span_noise(pilot.at / SPAN);
            let excess = (power - noise).max(0.0);
            let variance = (noise + 0.15 * excess + excess * excess).max(error.norm_sqr() / 8.0);
            rows.push(Row { time: pilot.at, error, variance, signal, half_symbol: 2 * pilot.at });
        }
    }
}

fn head_rows(motion: &Motion, heads: &[Sounding], multipath: &Multipath) -> Rows {
    let kept = multipath.kept();
    let mut rows = motion.no_rows();
    heads.iter().for_each(|head| head.add_to(&mut rows, multipath, &kept));
    rows.mark_as_heard();
    rows
}
