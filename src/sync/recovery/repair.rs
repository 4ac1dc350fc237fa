//! Takes tones, the sender's faults and narrowband interference off the equalised symbols.
//!
//! Each of those estimators would take a burst for its own harm, and smear it over the frame. So
//! bursts are set aside first, and put back for the weighting in time to deal with.

use std::borrow::Cow;

use num_complex::Complex32;

use super::distortion::{self, LeakAndImage, Row};
use super::known::KnownGains;
use super::{Prior, Recovery, SPAN, tones, weighting};
use crate::dsp::Planar;

impl Recovery<'_> {
    /// Makes `repaired` anew, and measures the known symbols in it.
    pub(super) fn repair(&mut self, prior: Option<&Prior>) {
        let was_repaired = self.repaired.take().is_some();
        let bursts = self.bursts(prior);
        let mut symbols = match &bursts {
            Some(bursts) => Cow::Owned(self.equalised.minus(bursts)),
            None => Cow::Borrowed(&self.equalised),
        };
        let frame = self.map.frame();
        if let Some(prior) = prior.filter(|_| self.suspects.narrowband) {
            let mut residual = Planar::zeros(self.map.len);
            frame.clone().for_each(|k| residual.set(k, symbols.get(k) - prior.means.get(k)));
            let power = tones::cancel(symbols.to_mut(), residual, None);
            self.harms.tone_power = self.harms.tone_power.max(power);
        }

        let known = self.map.known().map(|known| {
            let noise = self.span_noise(self.carrier.gains()[known.at / SPAN]);
            let heard = symbols.get(known.at);
            Row {
                heard,
                mean: known.symbol,
                weight: 1.0 / noise.max((heard - known.symbol).norm_sqr() / 8.0),
            }
        });
        let data = prior.filter(|_| self.suspects.leak_and_image).into_iter().flat_map(|prior| {
            let row = |k: usize| Row {
                heard: symbols.get(k),
                mean: prior.means.get(k),
                weight: self.weights[k],
            };
            frame.clone().map(row)
        });
        let faults = LeakAndImage::estimate(known.chain(data));
        self.harms.leak_power = faults.leak.norm_sqr();
        self.harms.image_power = faults.image.norm_sqr();
        if faults.is_present() {
            faults.remove(symbols.to_mut());
        }

        if let Some(prior) = self.filler(prior).filter(|_| self.suspects.compression) {
            let removed =
                distortion::expand(symbols.to_mut(), prior, &self.weights, self.tools.rolloff);
            self.harms.compression_power = removed.unwrap_or(0.0);
        }
        if self.suspects.narrowband {
            let known_only;
            let means = match self.filler(prior) {
                Some(prior) => &prior.means,
                None => {
                    known_only = Prior::of_known(&self.map);
                    &known_only.means
                }
            };
            let excised = weighting::weigh_in_frequency(symbols.to_mut(), means, frame);
            self.harms.excised = excised.unwrap_or(0.0);
        }
        if let Cow::Owned(mut symbols) = symbols {
            if let Some(bursts) = &bursts {
                symbols.add_scaled(0..self.map.len, Complex32::ONE, bursts, 0);
            }
            self.repaired = Some(symbols);
        }
        if was_repaired || self.repaired.is_some() || self.multipath.is_some() {
            self.known =
                KnownGains::measure(&self.map, self.latest(), |span| self.carrier.gains()[span]);
        }
    }

    /// The part of each symbol that blanking removes, if any.
    fn bursts(&mut self, prior: Option<&Prior>) -> Option<Planar> {
        let known_only;
        let prior = match prior {
            Some(prior) => prior,
            None if self.suspects.bursts && self.suspects.narrowband && self.map.is_spread => {
                known_only = Prior::of_known(&self.map);
                self.weigh(&known_only);
                // A narrow station fades in and out like bursts, and bursts ripple the spectrum
                // like stations. The true domain is the one in which less has to go.
                let is_station = || {
                    let symbols = &mut self.equalised.clone();
                    weighting::weigh_in_frequency(symbols, &known_only.means, self.map.frame())
                        .is_some_and(|excised| excised < self.harms.blanked)
                };
                (self.harms.blanked > 0.0 && !is_station()).then_some(&known_only)?
            }
            None => return None,
        };
        (!self.unblanked.is_empty()).then(|| {
            let mut bursts = self.equalised.minus(&prior.means);
            bursts.weigh(&self.unblanked.iter().map(|share| 1.0 - share).collect::<Vec<_>>());
            bursts
        })
    }
}
