//! Gives each symbol its [weight](super::weighting), and fills in the erasures.

use super::{Prior, Recovery, SPAN, weighting};
use crate::dsp::Planar;
use crate::simd;

/// A frame whose gain varies by more than this ratio of powers is weighted by it.
const FADING: f32 = 1.5;
/// Until a level is known, erasures with more than this share of the noise power are not filled in
/// from the prior, because the denoiser's intermodulation is strongest on the erased symbols.
const UNFILLABLE: f32 = 0.5;

/// How far each symbol of a capture is trusted.
#[derive(Default)]
pub struct Weights {
    /// The inverse variance of each data symbol about its prior mean, and zero elsewhere.
    pub of_data: Vec<f32>,
    /// The share of each symbol's weight that impulsive noise leaves it; empty if there is none.
    pub unblanked: Vec<f32>,
    /// The mean power of the erasures' error, if nothing is filled in.
    pub erasure_power: f32,
}

impl Recovery<'_> {
    pub(super) fn weigh(&mut self, prior: &Prior) {
        let mut weights = std::mem::take(&mut self.weights.of_data);
        weights.resize(self.scene.map.len, 0.0);
        let frame = self.scene.map.frame();
        let erasures = self.model.multipath.as_ref().and_then(|paths| paths.erasures.as_ref());
        let erased = erasures.map_or(0.0, |erasures| erasures.count() / frame.len() as f32);
        self.impairments.blanked = erased;
        self.weights.unblanked.clear();
        self.weights.erasure_power = 0.0;
        if self.scene.hypotheses.impulses && self.scene.map.is_spread {
            let mut variances = prior.variances(&self.scene.map);
            for (span, variances) in variances.chunks_mut(SPAN).enumerate() {
                let noise = self.model.span_noise(span);
                variances.iter_mut().for_each(|variance| *variance += noise);
            }
            let power = |k: usize| (self.latest().get(k) - prior.means.get(k)).norm_sqr();
            let mut powers: Vec<f32> = frame.clone().map(power).collect();
            weighting::mark_silences(self.latest(), frame.start, &mut powers);
            let usual = variances.clone();
            if weighting::add_interference(&powers, &mut variances[frame.clone()]).is_some() {
                weighting::keep_intermodulated(
                    self.latest(),
                    &prior.variances(&self.scene.map),
                    &usual,
                    &mut variances,
                );
                self.weights.unblanked.extend(usual.iter().zip(&variances).map(|(a, b)| a / b));
                let lost = simd::sum(&self.weights.unblanked, |share| 1.0 - share);
                self.impairments.blanked = erased.max(lost / frame.len() as f32);
                let erasures = usual.iter().zip(&variances).map(|(a, b)| (b - a).min(1.0));
                self.weights.erasure_power = erasures.sum::<f32>() / frame.len() as f32;
            }
            weights
                .iter_mut()
                .zip(variances)
                .for_each(|(weight, variance)| *weight = 1.0 / variance);
        } else {
            for (span, weights) in weights.as_chunks_mut::<SPAN>().0.iter_mut().enumerate() {
                *weights = [1.0 / (prior.variance + self.model.span_noise(span)); SPAN];
            }
        }
        weights[..frame.start + crate::frame::layout::HEAD].fill(0.0);
        weights[frame.end..].fill(0.0);
        self.scene.map.pilots().for_each(|pilot| weights[pilot.at] = 0.0);
        self.weights.of_data = weights;
    }

    /// Weighs the symbols in time.
    pub(super) fn combine(&mut self) {
        let frame = self.scene.map.frame();
        let spans = frame.start / SPAN..frame.end / SPAN;
        let noises = || spans.clone().map(|span| self.model.span_noise(span));
        let mean_noise = noises().sum::<f32>() / spans.len() as f32;
        let fades = noises().fold(0.0, f32::max) > FADING * mean_noise;
        let prior = self.turn.prior.take();
        let variance = self.filler(prior.as_ref()).map_or(1.0, |prior| prior.variance);
        self.noise_power = mean_noise + self.impairments.excised * variance;
        let is_weighed = self.scene.map.is_spread && (fades || self.scene.hypotheses.impulses);
        self.weighed = is_weighed.then(|| self.weigh_in_time(prior.as_ref(), fades)).flatten();
        self.turn.prior = prior;
        self.is_gathered = false;
    }

    /// The symbols with their erasures filled in, and their noise power, if any need weighing.
    fn weigh_in_time(&mut self, prior: Option<&Prior>, fades: bool) -> Option<Planar> {
        let is_unfillable = self.turn.known_levels == 0
            && self.weights.erasure_power > UNFILLABLE * self.model.known.noise_power;
        let known_only;
        let mut least_noise = 0.3 * self.model.known.noise_power;
        let filler = match prior {
            Some(prior) if !is_unfillable => prior,
            _ => {
                // Weak impulsive noise and short dropouts show only against a prior, so the share
                // that was blanked with the prior is kept.
                let blanked = self.impairments.blanked;
                if prior.is_some() {
                    self.noise_power += self.weights.erasure_power;
                    least_noise = self.noise_power;
                }
                known_only = Prior::of_known(&self.scene.map);
                self.weigh(&known_only);
                self.impairments.blanked = self.impairments.blanked.max(blanked);
                &known_only
            }
        };
        (fades || !self.weights.unblanked.is_empty()).then(|| {
            let count = self.scene.map.data_symbols();
            let mean_weight = simd::sum(&self.weights.of_data, |weight| weight) / count as f32;
            self.noise_power = (1.0 / mean_weight - filler.variance).max(least_noise);
            weighting::weigh_in_time(self.latest(), &filler.means, &self.weights.of_data, count)
        })
    }
}
