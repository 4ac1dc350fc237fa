//! A frame's paths, still or [moving](super::motion), and the equaliser's input.

use std::borrow::Cow;

use num_complex::Complex32;

use super::edges::Edges;
use super::erasures::Erasures;
use super::map::FrameMap;
use super::motion::Motion;
use super::{Prior, SPAN};
use crate::dsp::Planar;
use crate::sync::MARGIN;
use crate::sync::channel_estimator::{ImpulseResponse, Path, Polyphase};
use crate::sync::equaliser::{
    Equaliser, Equalisers, Expansion, RINGING_BINS, Response, USUAL_BINS,
};

/// Between two designs of the equaliser, moving paths turn by at most this many cycles.
const CYCLES_A_HOP: f32 = 0.02;
/// Its blocks are at least this many times the delay spread, since its taps reach that far.
const BINS_A_SPREAD: f32 = 256.0;

#[derive(Clone)]
pub struct Multipath {
    /// The matched filter's output, with the carrier's track taken off.
    pub heard: Polyphase,
    /// The paths if they are still, and else those in the head.
    pub response: ImpulseResponse,
    pub motion: Option<Motion>,
    pub erasures: Option<Erasures>,
}

/// The equaliser's output.
pub struct Output {
    pub symbols: Planar,
    /// Its error's variance in each span.
    pub noise_powers: Vec<f32>,
}

/// The paths as the equaliser takes them.
struct Blocks {
    bins: usize,
    paths: Vec<Vec<Path>>,
}

impl Multipath {
    pub fn new(heard: Polyphase, response: ImpulseResponse) -> Self {
        Self { heard, response, motion: None, erasures: None }
    }

    pub fn scale_spans(&mut self, gains: &[Complex32]) {
        self.heard.iter_mut().for_each(|phase| phase.scale_spans::<SPAN>(gains));
    }

    /// 0 for each symbol period that is erased, and else 1.
    pub fn kept(&self) -> Vec<f32> {
        self.erasures.as_ref().map_or_else(|| vec![1.0; self.heard[0].len()], Erasures::kept)
    }

    /// The paths in the head.
    pub fn paths(&self) -> Vec<Path> {
        let in_head = |motion: &Motion| motion.paths_at(&[MARGIN as f32]).remove(0);
        self.motion.as_ref().map_or_else(|| self.response.paths.clone(), in_head)
    }

    pub fn equalise(
        &mut self,
        equalisers: &mut Equalisers,
        map: &FrameMap,
        prior: Option<&Prior>,
    ) -> Output {
        let mut blocks = self.blocks();
        let response = self.over(&blocks.paths, prior);
        let mut heard = Cow::Borrowed(&self.heard);
        let mut means = prior.map(|prior| Cow::Borrowed(&prior.means));
        if let Some(head) = map.head.as_ref().filter(|_| self.motion.is_none()) {
            let edges = Edges::new(&self.response, head);
            if equalisers.with_bins(blocks.bins).rings(&response) {
                blocks.bins = RINGING_BINS;
                edges.close_start(heard.to_mut());
            }
            let end = map.frame().end;
            let gain = edges.close_end(heard.to_mut(), end);
            if let Some(means) = means.as_mut().map(Cow::to_mut) {
                head.iter().zip(end..).for_each(|(symbol, k)| means.set(k, symbol * gain));
            }
        }
        let equaliser = equalisers.with_bins(blocks.bins);
        let means = means.as_deref();
        let mut output = equaliser.equalise(&heard, means, &response);
        if let Some(erasures) = &mut self.erasures {
            erasures.fill(&mut self.heard, &mut output.symbols, means, equaliser, &response);
        }
        let powers = output.noise_powers;
        let noise_at = |span: usize| {
            let place = (span * SPAN + SPAN / 2) as f32 / Equaliser::hop(blocks.bins) as f32;
            let at = |block: usize| powers[block.min(powers.len() - 1)];
            at(place as usize) * (1.0 - place.fract()) + at(place as usize + 1) * place.fract()
        };
        Output {
            symbols: output.symbols,
            noise_powers: (0..map.len / SPAN).map(noise_at).collect(),
        }
    }

    /// What a unit of gain at lag 0 adds to the output for these symbols.
    pub fn sensitivity(
        &self,
        equalisers: &mut Equalisers,
        symbols: &Planar,
        prior: Option<&Prior>,
    ) -> Polyphase {
        let blocks = self.blocks();
        let response = self.over(&blocks.paths, prior);
        equalisers.with_bins(blocks.bins).expand(symbols, &response, Expansion::Sensitivity)
    }

    fn over<'a>(&self, blocks: &'a [Vec<Path>], prior: Option<&Prior>) -> Response<'a> {
        let prior_variance = prior.map_or(1.0, |prior| prior.variance);
        Response { blocks, noise_power: self.response.noise_power, prior_variance }
    }

    fn blocks(&self) -> Blocks {
        let Some(motion) = &self.motion else {
            return Blocks { bins: USUAL_BINS, paths: vec![self.response.paths.clone()] };
        };
        let for_doppler = 4.0 * CYCLES_A_HOP / motion.doppler();
        let for_delay = (BINS_A_SPREAD * motion.delay_spread()).min(USUAL_BINS as f32);
        let bins = 1 << (for_doppler.max(for_delay).log2().round() as u32).clamp(7, 13);
        let hop = Equaliser::hop(bins);
        let middles = (0..self.heard[0].len() + hop).step_by(hop);
        Blocks {
            bins,
            paths: motion.paths_at(&middles.map(|time| time as f32).collect::<Vec<_>>()),
        }
    }
}
