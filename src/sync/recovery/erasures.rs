//! Erases noise bursts and dropouts before the equaliser, which would smear them over the frame.
//!
//! The erased samples z of the matched filter's output are unknown. The equaliser F makes the
//! residual r − m nearly white, so the likeliest z minimise
//!
//! ```text
//! ‖r − m + F·z‖²
//! ```
//!
//! With those samples in place, the ordinary equaliser is the MMSE one for a frame with holes. The
//! minimum is found by conjugate gradients on the normal equations (J. R. Shewchuk, "An Introduction
//! to the Conjugate Gradient Method Without the Agonizing Pain", 1994, section 13).

use std::ops::Range;

use num_complex::Complex32;

use super::weighting;
use crate::dsp::{Planar, median};
use crate::simd;
use crate::sync::channel_estimator::Polyphase;
use crate::sync::equaliser::{Equaliser, Expansion, Response};

/// The usual power is the median over this many blocks to either side, so that it follows fading.
const BLOCK: usize = 128;
const NEARBY_BLOCKS: usize = 8;
/// A sample is erased if its variance is this many times the usual. So are its nearest neighbours,
/// into which the matched filter spreads it.
const ERASED: f32 = 3.0;
const NEIGHBOURS: usize = 3;
/// Steps of the search: at first, and each later time, which starts from the last result.
const FIRST_STEPS: usize = 14;
const LATER_STEPS: usize = 3;

#[derive(Clone)]
pub struct Erasures {
    /// 1 for each symbol period that is erased, and else 0.
    erased: Vec<f32>,
    steps: usize,
}

impl Erasures {
    /// Finds any in the `frame`, and blanks them.
    pub fn find(heard: &mut Polyphase, frame: Range<usize>) -> Option<Self> {
        let mut symbols = heard[0].slice(frame.clone());
        let block_power = |first: usize| symbols.energy(first..first + BLOCK) / BLOCK as f32;
        let levels: Vec<f32> = (0..frame.len() / BLOCK).map(|i| block_power(i * BLOCK)).collect();
        let scale = |block: usize| {
            let around = levels.iter().take(block + NEARBY_BLOCKS + 1);
            let usual = median(around.skip(block.saturating_sub(NEARBY_BLOCKS)).copied());
            [1.0 / usual.max(1e-9).sqrt(); BLOCK]
        };
        symbols.weigh(&(0..=levels.len()).flat_map(scale).collect::<Vec<_>>());
        let mut powers: Vec<f32> = symbols.iter().map(|x| x.norm_sqr()).collect();
        weighting::mark_silences(&symbols, 0, &mut powers);
        let mut variances = vec![1.0; powers.len()];
        weighting::add_interference(&powers, &mut variances)?;

        let mut erased = vec![0.0; heard[0].len()];
        for (k, _) in frame.zip(variances).filter(|(_, variance)| *variance > ERASED) {
            erased[k - NEIGHBOURS..=k + NEIGHBOURS].fill(1.0);
        }
        let erasures = Self { erased, steps: FIRST_STEPS };
        heard.iter_mut().for_each(|phase| phase.weigh(&erasures.kept()));
        (erasures.count() > 0.0).then_some(erasures)
    }

    pub fn count(&self) -> f32 {
        simd::sum(&self.erased, |erased| erased)
    }

    /// 0 for each symbol period that is erased, and else 1.
    pub fn kept(&self) -> Vec<f32> {
        self.erased.iter().map(|erased| 1.0 - erased).collect()
    }

    /// Moves the erased samples of `heard` towards their likeliest values, and with them the
    /// equaliser's output `symbols`.
    pub fn fill(
        &mut self,
        heard: &mut Polyphase,
        symbols: &mut Planar,
        means: Option<&Planar>,
        equaliser: &mut Equaliser,
        response: &Response,
    ) {
        let all = 0..symbols.len();
        let mut direction = [Planar::zeros(all.len()), Planar::zeros(all.len())];
        let mut last_norm = f32::INFINITY;
        for _ in 0..std::mem::replace(&mut self.steps, LATER_STEPS) {
            let residual = means.map_or_else(|| symbols.clone(), |means| symbols.minus(means));
            let mut gradient = equaliser.expand(&residual, response, Expansion::Adjoint);
            gradient.iter_mut().for_each(|phase| phase.weigh(&self.erased));
            let norm: f32 = gradient.iter().map(|phase| phase.energy(all.clone())).sum();
            for (gradient, direction) in gradient.iter_mut().zip(&direction) {
                gradient.add_scaled(all.clone(), (norm / last_norm).into(), direction, 0);
            }
            direction = gradient;
            last_norm = norm;
            let effect = equaliser.equalise(&direction, None, response).symbols;
            let step = Complex32::from(-norm / effect.energy(all.clone()));
            if !step.is_finite() {
                return;
            }
            symbols.add_scaled(all.clone(), step, &effect, 0);
            for (heard, direction) in heard.iter_mut().zip(&direction) {
                heard.add_scaled(all.clone(), step, direction, 0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::channel_estimator::Path;
    use crate::sync::channel_estimator::tests::{Echo, through};
    use crate::sync::equaliser::RINGING_BINS;
    use crate::sync::recovery::bench::Bench;

    /// A hole of n symbol periods hides at most 1.25·n dimensions of the signal.
    #[test]
    fn a_burst_under_a_strong_echo_costs_little_more_than_its_length() {
        let Bench { map, sent, .. } = Bench::new(64, 0.0, 1);
        let echo = Complex32::new(0.0, 0.85);
        let clean = through(&[Echo(0.0, Complex32::ONE), Echo(47.0, echo)], &sent, 0.003, 1);
        let paths = [vec![Path { lag: 0, gain: Complex32::ONE }, Path { lag: 94, gain: echo }]];
        let response = Response { blocks: &paths, noise_power: 0.003, prior_variance: 1.0 };
        let mut equaliser = Equaliser::new(0.25, RINGING_BINS);
        let ideal = equaliser.equalise(&clean, None, &response).symbols;
        assert!(Erasures::find(&mut clean.clone(), map.frame()).is_none());

        let mut heard = clean;
        for (stream, phase) in (5..).zip(&mut heard) {
            phase.add_scaled(4000..4100, Complex32::ONE, &Bench::noise(100, 20.0, 1, stream), 0);
        }
        let mut erasures = Erasures::find(&mut heard, map.frame()).unwrap();
        assert!((100.0..115.0).contains(&erasures.count()), "{}", erasures.count());
        let mut symbols = equaliser.equalise(&heard, None, &response).symbols;
        let blanked = symbols.minus(&ideal).energy(map.frame());
        erasures.fill(&mut heard, &mut symbols, None, &mut equaliser, &response);
        let filled = symbols.minus(&ideal).energy(map.frame());
        assert!(filled < 1.5 * erasures.count() && blanked > 1.5 * filled, "{blanked} {filled}");
    }
}
