//! Takes tones, the sender's faults and narrowband interference off the equalised symbols.
//!
//! Each of those estimators would mistake impulsive noise for the impairment that it seeks, and
//! smear it over the frame. So that noise is subtracted first, and added back afterwards, for the
//! weighting in time to erase.

use std::borrow::Cow;

use num_complex::Complex32;

use super::distortion::{self, LeakAndImage, Row};
use super::{Prior, Recovery, SPAN, tones, weighting};
use crate::dsp::Planar;

impl Recovery<'_> {
    /// Makes `cleaned` anew, and measures the known symbols in it.
    pub(super) fn cancel_impairments(&mut self, prior: Option<&Prior>) {
        let was_cleaned = self.cleaned.take().is_some();
        let impulses = self.impulses(prior);
        let mut symbols = match &impulses {
            Some(impulses) => Cow::Owned(self.model.symbols.minus(impulses)),
            None => Cow::Borrowed(&self.model.symbols),
        };
        let frame = self.scene.map.frame();
        if let Some(prior) = prior.filter(|_| self.scene.hypotheses.narrowband) {
            let mut residual = Planar::zeros(self.scene.map.len);
            frame.clone().for_each(|k| residual.set(k, symbols.get(k) - prior.means.get(k)));
            let power = tones::cancel(symbols.to_mut(), residual, None);
            self.impairments.tone_power = self.impairments.tone_power.max(power);
        }

        let known = self.scene.map.known().map(|known| {
            let noise = self.model.span_noise(known.at / SPAN);
            let heard = symbols.get(known.at);
            Row {
                heard,
                mean: known.symbol,
                weight: 1.0 / noise.max((heard - known.symbol).norm_sqr() / 8.0),
            }
        });
        let data =
            prior.filter(|_| self.scene.hypotheses.leak_and_image).into_iter().flat_map(|prior| {
                let row = |k: usize| Row {
                    heard: symbols.get(k),
                    mean: prior.means.get(k),
                    weight: self.weights.of_data[k],
                };
                frame.clone().map(row)
            });
        let faults = LeakAndImage::estimate(known.chain(data));
        self.impairments.leak_power = faults.leak.norm_sqr();
        self.impairments.image_power = faults.image.norm_sqr();
        if faults.is_present() {
            faults.remove(symbols.to_mut());
        }

        if let Some(prior) = self.filler(prior).filter(|_| self.scene.hypotheses.compression) {
            let removed = distortion::expand(
                symbols.to_mut(),
                prior,
                &self.weights.of_data,
                self.scene.tools.rolloff,
            );
            self.impairments.compression_power = removed.unwrap_or(0.0);
        }
        if self.scene.hypotheses.narrowband {
            let known_only;
            let means = match self.filler(prior) {
                Some(prior) => &prior.means,
                None => {
                    known_only = Prior::of_known(&self.scene.map);
                    &known_only.means
                }
            };
            let excised = weighting::weigh_in_frequency(symbols.to_mut(), means, frame);
            self.impairments.excised = excised.unwrap_or(0.0);
        }
        if let Cow::Owned(mut symbols) = symbols {
            if let Some(impulses) = &impulses {
                symbols.add_scaled(0..self.scene.map.len, Complex32::ONE, impulses, 0);
            }
            self.cleaned = Some(symbols);
        }
        if was_cleaned || self.cleaned.is_some() || self.model.multipath.is_some() {
            self.model.known = self.model.known_in(&self.scene.map, self.latest());
        }
        let multipath = self.model.multipath.as_ref();
        self.impairments.echo_power = multipath
            .map(|paths| paths.response.echo_power())
            .filter(|&power| power > 1e-9)
            .unwrap_or(0.0);
        self.impairments.has_moving_echoes = self.model.is_moving();
    }

    /// The part of each symbol that blanking removes, if any.
    fn impulses(&mut self, prior: Option<&Prior>) -> Option<Planar> {
        let known_only;
        let prior = match prior {
            Some(prior) => prior,
            None if self.scene.hypotheses.impulses
                && self.scene.hypotheses.narrowband
                && self.scene.map.is_spread =>
            {
                known_only = Prior::of_known(&self.scene.map);
                self.weigh(&known_only);
                // A narrowband signal's envelope swings as impulsive noise does, and impulses make
                // spectral peaks. So whichever needs less erased, time or band, is believed.
                let is_station = || {
                    let symbols = &mut self.model.symbols.clone();
                    weighting::weigh_in_frequency(
                        symbols,
                        &known_only.means,
                        self.scene.map.frame(),
                    )
                    .is_some_and(|excised| excised < self.impairments.blanked)
                };
                (self.impairments.blanked > 0.0 && !is_station()).then_some(&known_only)?
            }
            None => return None,
        };
        (!self.weights.unblanked.is_empty()).then(|| {
            let mut impulses = self.model.symbols.minus(&prior.means);
            impulses
                .weigh(&self.weights.unblanked.iter().map(|share| 1.0 - share).collect::<Vec<_>>());
            impulses
        })
    }
}
