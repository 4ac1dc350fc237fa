//! Gives each symbol its [weight](super::weighting), fills in the erasures, and gathers the data.

use num_complex::Complex32;

use super::{Prior, Recovery, SPAN, weighting};
use crate::dsp::Planar;
use crate::simd;

/// A frame whose gain varies by more than this ratio of powers is weighted by it.
const FADING: f32 = 1.5;
/// Until a level is known, erasures with more than this share of the noise power are not filled in
/// from the prior, because the denoiser's intermodulation is strongest on the erased symbols.
const UNFILLABLE: f32 = 0.5;

impl Recovery<'_> {
    /// The noise power in a span, after its gain is undone.
    pub(super) fn span_noise(&self, gain: Complex32) -> f32 {
        self.known.noise_power.max(self.equaliser_noise) / gain.norm_sqr()
    }

    pub(super) fn weigh(&mut self, prior: &Prior) {
        let mut weights = std::mem::take(&mut self.weights);
        weights.resize(self.map.len, 0.0);
        let frame = self.map.frame();
        self.impairments.blanked = 0.0;
        self.unblanked.clear();
        self.erasure_power = 0.0;
        if self.hypotheses.impulses && self.map.is_spread {
            let mut variances = prior.variances(&self.map);
            for (span, &gain) in variances.chunks_mut(SPAN).zip(self.carrier.gains()) {
                let noise = self.span_noise(gain);
                span.iter_mut().for_each(|variance| *variance += noise);
            }
            let power = |k: usize| (self.latest().get(k) - prior.means.get(k)).norm_sqr();
            let mut powers: Vec<f32> = frame.clone().map(power).collect();
            weighting::mark_silences(self.latest(), frame.start, &mut powers);
            let usual = variances.clone();
            if weighting::add_interference(&powers, &mut variances[frame.clone()]).is_some() {
                weighting::keep_intermodulated(
                    self.latest(),
                    &prior.variances(&self.map),
                    &usual,
                    &mut variances,
                );
                self.unblanked.extend(usual.iter().zip(&variances).map(|(a, b)| a / b));
                let lost = simd::sum(&self.unblanked, |share| 1.0 - share);
                self.impairments.blanked = lost / frame.len() as f32;
                let erasures = usual.iter().zip(&variances).map(|(a, b)| (b - a).min(1.0));
                self.erasure_power = erasures.sum::<f32>() / frame.len() as f32;
            }
            weights
                .iter_mut()
                .zip(variances)
                .for_each(|(weight, variance)| *weight = 1.0 / variance);
        } else {
            for (span, &gain) in
                weights.as_chunks_mut::<SPAN>().0.iter_mut().zip(self.carrier.gains())
            {
                *span = [1.0 / (prior.variance + self.span_noise(gain)); SPAN];
            }
        }
        weights[..frame.start + crate::frame::layout::HEAD].fill(0.0);
        weights[frame.end..].fill(0.0);
        self.map.pilots().for_each(|pilot| weights[pilot.at] = 0.0);
        self.weights = weights;
    }

    /// Weighs the symbols in time, and takes the data out of them.
    pub(super) fn combine(&mut self) {
        let frame = self.map.frame();
        let gains = &self.carrier.gains()[frame.start / SPAN..frame.end / SPAN];
        let noises = || gains.iter().map(|&gain| self.span_noise(gain));
        let mean_noise = noises().sum::<f32>() / gains.len() as f32;
        let fades = noises().fold(0.0, f32::max) > FADING * mean_noise;
        let prior = self.prior.take();
        let variance = self.filler(prior.as_ref()).map_or(1.0, |prior| prior.variance);
        self.noise_power = mean_noise + self.impairments.excised * variance;
        let is_weighed = self.map.is_spread && (fades || self.hypotheses.impulses);
        let weighed = is_weighed.then(|| self.weigh_in_time(prior.as_ref(), fades)).flatten();
        self.prior = prior;
        let symbols = weighed.as_ref().or(self.cleaned.as_ref()).unwrap_or(&self.equalised);
        self.map.gather(symbols, &mut self.data, &mut self.tools.spreader);
    }

    /// The symbols with their erasures filled in, and their noise power, if any need weighing.
    fn weigh_in_time(&mut self, prior: Option<&Prior>, fades: bool) -> Option<Planar> {
        let is_unfillable =
            self.known_levels == 0 && self.erasure_power > UNFILLABLE * self.known.noise_power;
        let known_only;
        let mut least_noise = 0.3 * self.known.noise_power;
        let filler = match prior {
            Some(prior) if !is_unfillable => prior,
            _ => {
                // Weak impulsive noise and short dropouts show only against a prior, so the share
                // that was blanked with the prior is kept.
                let blanked = self.impairments.blanked;
                if prior.is_some() {
                    self.noise_power += self.erasure_power;
                    least_noise = self.noise_power;
                }
                known_only = Prior::of_known(&self.map);
                self.weigh(&known_only);
                self.impairments.blanked = self.impairments.blanked.max(blanked);
                &known_only
            }
        };
        (fades || !self.unblanked.is_empty()).then(|| {
            let count = self.map.runs * crate::frame::layout::DATA_RUN;
            let mean_weight = simd::sum(&self.weights, |weight| weight) / count as f32;
            self.noise_power = (1.0 / mean_weight - filler.variance).max(least_noise);
            weighting::weigh_in_time(self.latest(), &filler.means, &self.weights, count)
        })
    }
}
