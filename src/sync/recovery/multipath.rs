//! A frame's paths, and how each moves.
//!
//! An error δᵢ in the gain of path i adds δᵢ·Fᵢ∗x to the equaliser's output r, where Fᵢ is the
//! equaliser's response to that path. Over each step of 128 symbols, weighted least squares gives
//!
//! ```text
//! δ = (E·G)⁻¹ · b,    bᵢ = Σ w·(r − m)·(Fᵢ∗x̂)*,    Gᵢⱼ = Σ Fᵢ*·Fⱼ,    E = Σ w·|x̂|²
//! ```
//!
//! At first only the head and the pilots have a weight w, and x̂ is r itself. Later the spiral's
//! estimates m serve for both. Each path's gain then goes through the
//! [Kalman smoother](super::smoother), which also says whether it moves at all.

use std::borrow::Cow;

use num_complex::Complex32;

use super::edges::Edges;
use super::map::FrameMap;
use super::smoother::smooth;
use super::{Prior, SPAN};
use crate::dsp::Planar;
use crate::dsp::linear::solve_hermitian;
use crate::simd::{self, vectorised};
use crate::sync::MARGIN;
use crate::sync::channel_estimator::{ImpulseResponse, Path, Polyphase, REACH};
use crate::sync::equaliser::{BLOCK, Equalised, Equaliser, Response};

const STEP: usize = 128;
/// Twice the log-likelihood ratio from which a path is taken to move.
const MOVING: f32 = 4.0;
/// Twice what noise alone adds beyond that, on average, for each still path.
const CHANCE_EXCESS: f32 = 0.25;
/// Added to G's diagonal, as a share of it. With less, paths too close to tell apart share out the
/// evidence of one that moves, and none has enough. The rounds make up for the shorter steps.
const RIDGE: f32 = 0.4;

pub struct Multipath {
    /// The matched filter's output, with the carrier's track taken off.
    pub heard: Polyphase,
    pub response: ImpulseResponse,
    /// Each path's gain in each step, once any has been seen to move.
    motion: Option<Vec<Planar>>,
}

impl Multipath {
    pub fn new(heard: Polyphase, response: ImpulseResponse) -> Self {
        Self { heard, response, motion: None }
    }

    pub fn is_moving(&self) -> bool {
        self.motion.is_some()
    }

    pub fn hold_still(&mut self) {
        self.motion = None;
    }

    pub fn scale_spans(&mut self, gains: &[Complex32]) {
        self.heard.iter_mut().for_each(|phase| phase.scale_spans::<SPAN>(gains));
    }

    pub fn equalise(
        &self,
        equaliser: &mut Equaliser,
        map: &FrameMap,
        prior: Option<&Prior>,
    ) -> Equalised {
        let blocks = self.blocks();
        let response = self.over(&blocks, prior);
        let rings = equaliser.rings(&response);
        let mut heard = Cow::Borrowed(&self.heard);
        let mut means = prior.map(|prior| Cow::Borrowed(&prior.means));
        if let Some(head) = map.head.as_ref().filter(|_| !self.is_moving()) {
            let edges = Edges::new(&self.response, head);
            if rings {
                edges.close_start(heard.to_mut());
            }
            let end = map.frame().end;
            let gain = edges.close_end(heard.to_mut(), end);
            if let Some(means) = means.as_mut().map(Cow::to_mut) {
                means.resize(heard[0].len());
                head.iter().zip(end..).for_each(|(symbol, k)| means.set(k, symbol * gain));
            }
        }
        let equaliser = if rings { equaliser.lengthened() } else { equaliser };
        let mut output = equaliser.equalise(&heard, means.as_deref(), &response);
        output.symbols.resize(map.len);
        output
    }

    /// Follows the paths, from the `errors` r − m of an equaliser that was given `prior`. Returns
    /// whether any moves.
    pub fn follow(
        &mut self,
        equaliser: &mut Equaliser,
        prior: Option<&Prior>,
        mut errors: Planar,
        weights: &[f32],
        estimates: &Planar,
    ) -> bool {
        let len = errors.len();
        errors.weigh(weights);
        let blocks = self.blocks();
        let gradient = equaliser.back_propagate(&errors, &self.over(&blocks, prior));
        let Some(inverse) = self.inverse_gram(equaliser) else { return false };
        let paths = &self.response.paths;
        let steps = len.div_ceil(STEP);
        let power = estimates.energy(MARGIN..len - MARGIN) / (len - 2 * MARGIN) as f32;
        let constant = |path: &Path| std::iter::repeat_n(path.gain, steps).collect();
        let mut tracks =
            self.motion.clone().unwrap_or_else(|| paths.iter().map(constant).collect());
        let mut energies = vec![0.0; steps];
        let mut correlations = vec![Complex32::ZERO; paths.len()];
        let last = len - (REACH as usize + 1).next_multiple_of(SPAN);
        vectorised!(for first in (MARGIN..last).step_by(STEP) {
            let count = STEP.min(last - first);
            let energy = power * simd::sum(&weights[first..first + count], |weight| weight);
            for (correlation, path) in correlations.iter_mut().zip(paths) {
                let at = first.wrapping_add_signed(path.lag >> 1);
                *correlation =
                    gradient[(path.lag & 1) as usize].correlate_inline(at, estimates, first, count);
            }
            for (track, row) in tracks.iter_mut().zip(&inverse) {
                let error: Complex32 =
                    row.iter().zip(&correlations).map(|(a, b)| a.conj() * b).sum();
                track.set(first / STEP, track.get(first / STEP) + error / energy.max(1e-6));
            }
            energies[first / STEP] = energy;
        });
        let mut excess = 0.0;
        for (i, track) in tracks.iter_mut().enumerate() {
            let weights: Vec<f32> = energies.iter().map(|e| 2.0 * e / inverse[i][i].re).collect();
            let mean = track.iter().zip(&weights).map(|(gain, w)| gain * w).sum::<Complex32>()
                / weights.iter().sum::<f32>().max(1e-9);
            let evidence = smooth(&mut track.re, &weights) + smooth(&mut track.im, &weights);
            if evidence > MOVING {
                excess += evidence - MOVING;
            } else {
                *track = std::iter::repeat_n(mean, steps).collect();
            }
        }
        let is_moving = self.is_moving() || excess > CHANCE_EXCESS * paths.len() as f32;
        self.motion = is_moving.then_some(tracks);
        is_moving
    }

    /// The columns of G⁻¹.
    fn inverse_gram(&self, equaliser: &Equaliser) -> Option<Vec<Vec<Complex32>>> {
        let paths = &self.response.paths;
        let spectra: Vec<Planar> =
            paths.iter().map(|path| equaliser.sensitivity(path.lag)).collect();
        let product = |i: usize, j: usize| {
            let bins = spectra[i].len();
            let ridge = if i == j { 1.0 + RIDGE } else { 1.0 };
            spectra[j].correlate(0, &spectra[i], 0, bins) * ridge / bins as f32
        };
        let size = paths.len();
        let gram: Vec<_> = (0..size * size).map(|at| product(at / size, at % size)).collect();
        let unit = |i: usize| (0..size).map(|j| f32::from(i == j).into()).collect::<Vec<_>>();
        (0..size).map(|i| solve_hermitian(gram.clone(), &unit(i))).collect()
    }

    fn over<'a>(&self, blocks: &'a [Vec<Path>], prior: Option<&Prior>) -> Response<'a> {
        let prior_variance = prior.map_or(1.0, |prior| prior.variance);
        Response { blocks, noise_power: self.response.noise_power, prior_variance }
    }

    /// The paths in the middle of each of the equaliser's blocks.
    fn blocks(&self) -> Vec<Vec<Path>> {
        let paths = &self.response.paths;
        let Some(tracks) = &self.motion else { return vec![paths.clone()] };
        let block = |first: usize| {
            let at = |track: &Planar, step: usize| track.get(step.min(track.len() - 1));
            let middle = (first + BLOCK / 2) / STEP;
            let moved = |(path, track): (&Path, &Planar)| Path {
                gain: (at(track, middle - 1) + at(track, middle)) * 0.5,
                ..*path
            };
            paths.iter().zip(tracks).map(moved).collect()
        };
        (0..self.heard[0].len()).step_by(BLOCK).map(block).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::channel_estimator::tests::{Echo, through};
    use crate::sync::recovery::bench::Bench;

    #[test]
    fn a_turning_echo_is_followed_and_a_still_one_is_left() {
        let bench = Bench::new(128, 0.0, 1);
        let prior = bench.prior(0.1);
        let mut weights = vec![0.0; bench.map.len];
        bench.map.data_runs().for_each(|run| weights[run].fill(8.0));
        let mut equaliser = Equaliser::new(0.25);
        for radians_a_symbol in [0.0, 1e-4] {
            let direct = through(&[Echo(0.0, Complex32::ONE)], &bench.sent, 0.02, 1);
            let mut late = through(&[Echo(3.5, (-0.3).into())], &bench.sent, 0.0, 1);
            late.iter_mut().for_each(|phase| phase.rotate(0.0, radians_a_symbol, 0.0));
            let mut response = ImpulseResponse::direct(Complex32::ONE, 0.02, 0.25);
            response.paths.push(Path { lag: 7, gain: 0.3.into() });
            let mut multipath = Multipath::new([0, 1].map(|p| direct[p].minus(&late[p])), response);
            for _ in 0..4 {
                let errors = multipath
                    .equalise(&mut equaliser, &bench.map, Some(&prior))
                    .symbols
                    .minus(&prior.means);
                multipath.follow(&mut equaliser, Some(&prior), errors, &weights, &prior.means);
            }
            assert_eq!(multipath.is_moving(), radians_a_symbol > 0.0);
            let output = multipath.equalise(&mut equaliser, &bench.map, Some(&prior));
            let ratio = bench.error_power(&output.symbols) / output.noise_power;
            assert!(ratio < 1.07, "{radians_a_symbol}: {ratio}");
        }
    }
}
