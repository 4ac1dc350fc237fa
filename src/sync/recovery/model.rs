//! What lies between the symbols that were sent and a capture, as far as it is linear.
//!
//! ```text
//! y(t) = exp(j·(ω·t + a·t²/2)) · g(t) · Σₖ x[k]·h(t, t − k·T) + tones + noise
//! ```
//!
//! A model holds one estimate of each part, and the symbols that undoing them all gives. Several
//! may be made for a frame; [`start`](super::start) keeps the likeliest.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::carrier::{Carrier, SpanSums};
use super::erasures::Erasures;
use super::following::Sounding;
use super::known::{KnownGains, Track};
use super::map::FrameMap;
use super::multipath::Multipath;
use super::pilotless::{BlindMemory, Unpiloted};
use super::rotation::{Rotation, TIME_ORIGIN};
use super::{Hypotheses, Prior, SPAN, Tools, tones, weighting};
use crate::dsp::{Planar, from_db};
use crate::frame::layout::{self, HEAD};
use crate::sync::channel_estimator::{HEAD_WINDOW, ImpulseResponse, Polyphase, delay_spread};
use crate::sync::matched_filter::SymbolClock;
use crate::sync::{Capture, MARGIN};

/// Echoes with less than this share of the noise that a mode tolerates are left alone.
const NEGLIGIBLE_ECHOES: f32 = 0.01;

/// Paths with a greater delay spread, in symbols, would smear a burst. With less, it is erased after
/// the equaliser, which is cheaper and does not mistake a fade for a dropout.
const SMEARING_SPREAD: f32 = 2.5;

/// The frame that is being modelled.
pub struct Scene<'a> {
    pub capture: &'a Capture,
    pub map: FrameMap,
    pub hypotheses: Hypotheses,
    pub blind: Option<BlindMemory>,
    pub tools: &'a mut Tools,
}

/// How a capture's samples become the equaliser's input.
#[derive(Clone, Copy)]
pub struct Reading {
    /// T, and the time of the first symbol.
    pub clock: SymbolClock,
    /// The part of ω and a that is taken off before the matched filter.
    pub tuning: Option<Rotation>,
    pub cancels_tones: bool,
}

#[derive(Clone)]
pub struct Model {
    pub reading: Reading,
    /// The rest of ω and a.
    pub rotation: Rotation,
    pub tone_power: f32,
    /// h, unless it is a single path.
    pub multipath: Option<Multipath>,
    /// The heads that moving paths were fitted to.
    pub soundings: Vec<Sounding>,
    /// g.
    pub carrier: Carrier,
    /// What locked the carrier of a frame without pilots.
    pub blind: Option<BlindMemory>,
    pub symbols: Planar,
    /// The equaliser's figure for their noise in each span, if there is an equaliser.
    equaliser_noise: Vec<f32>,
    /// What the known symbols among them show.
    pub known: KnownGains,
}

impl Scene<'_> {
    pub fn negligible_echoes(&self) -> f32 {
        NEGLIGIBLE_ECHOES * from_db(-self.capture.arrival.mode.codec().design_snr_db()) as f32
    }

    /// The matched filter's output, `delay` symbols after the symbol times, and the power of the
    /// tones that were taken out of it.
    fn read(&self, reading: Reading, delay: f64) -> (Planar, f32) {
        let sampler = &self.capture.sampler;
        let mut symbols = match reading.tuning {
            Some(Rotation { cfo, drift }) => {
                sampler.retuned(TIME_ORIGIN, cfo.into(), drift.into()).read(reading.clock, delay)
            }
            None => sampler.read(reading.clock, delay),
        };
        if !reading.cancels_tones {
            return (symbols, 0.0);
        }
        // The quarter turns put a constellation's mean, if it has one, at a quarter of the symbol rate.
        let mode = &self.capture.arrival.mode;
        let points = mode.constellation().points().iter().zip(mode.constellation().pmf());
        let has_mean = points.map(|(x, p)| x * p).sum::<Complex64>().norm_sqr() > 1e-5;
        let residual = symbols.clone();
        let spared = (has_mean && !self.map.is_spread).then_some(0.25);
        let power = tones::cancel(&mut symbols, residual, spared);
        (symbols, power)
    }

    /// Fits still paths to the head, or to the next if bursts have left more of that. Also returns
    /// the CFO that the fit shows.
    fn fit_paths(&self, heard: Polyphase) -> Option<(Multipath, f32)> {
        let frame = self.map.frame();
        let mut blanked = heard.clone();
        let seeks_bursts = self.hypotheses.impulses && self.map.is_spread;
        let erasures = seeks_bursts
            .then(|| Erasures::find(&mut blanked, frame.start..frame.end + HEAD))
            .flatten();
        let kept = erasures.as_ref().map_or_else(|| vec![1.0; self.map.len], Erasures::kept);
        let fit = |origin: usize| {
            let window = blanked.each_ref().map(|phase| phase.slice(origin..origin + HEAD_WINDOW));
            let head = layout::head(self.capture.header);
            let fit = ImpulseResponse::of_head(&window, &head, &kept[origin..], self.tools.rolloff);
            (origin == 0 || fit.0.explains(&window[0])).then_some(fit)
        };
        let left = |origin: usize| kept[origin + MARGIN..][..HEAD].iter().sum::<f32>();
        let next = frame.end - MARGIN;
        let own = self.map.head.map(|_| 0);
        let prefers_next = own.is_none() || left(next) > left(0) + SPAN as f32;
        let (response, cfo) = prefers_next.then_some(next).into_iter().chain(own).find_map(fit)?;
        let multipath = match delay_spread(&response.paths) > SMEARING_SPREAD {
            true => Multipath { erasures, ..Multipath::new(blanked, response) },
            false => Multipath::new(heard, response),
        };
        Some((multipath, cfo))
    }
}

impl Model {
    /// Still paths from the head, and the carrier from all known symbols.
    pub fn still(scene: &mut Scene, mut reading: Reading) -> Self {
        let (symbols, tone_power) = scene.read(reading, 0.0);
        reading.cancels_tones = tone_power > 0.0;
        let mut model = Self {
            reading,
            rotation: Rotation::default(),
            tone_power,
            multipath: None,
            soundings: Vec::new(),
            carrier: Carrier::flat(scene.map.len / SPAN),
            blind: None,
            symbols,
            equaliser_noise: Vec::new(),
            known: KnownGains { head: Vec::new(), pilots: Vec::new(), noise_power: 0.0 },
        };
        let negligible = scene.negligible_echoes();
        let detector = &mut scene.tools.echo_detector;
        let shows_echoes = |head| detector.detect(&model.symbols, head, negligible);
        if (scene.hypotheses.echoes || scene.map.head.as_ref().is_some_and(shows_echoes))
            && let Some((mut multipath, cfo)) =
                scene.fit_paths([model.symbols.clone(), scene.read(reading, 0.5).0])
            && multipath.response.echo_power() > negligible
        {
            model.rotation.cfo = cfo;
            multipath.heard.iter_mut().for_each(|phase| model.rotation.remove(phase));
            model.multipath = Some(multipath);
            model.equalise(scene, None);
        }
        model.lock_carrier(scene);
        model
    }

    fn lock_carrier(&mut self, scene: &mut Scene) {
        self.measure_known(scene);
        let mut found = Rotation::of(&self.known);
        self.known.turn_back(found);
        found.remove(&mut self.symbols);
        let lock = (!scene.map.has_pilots()).then(|| {
            let arrival = &scene.capture.arrival;
            let frame = Unpiloted {
                mode: &arrival.mode,
                map: &scene.map,
                symbols: &self.symbols,
                known: &self.known,
                removed_cfo: TAU * arrival.upright_cfo() + f64::from(self.rotation.cfo + found.cfo),
                is_thorough: scene.hypotheses == Hypotheses::ALL,
            };
            scene.tools.pilotless.lock(&frame, scene.blind, &mut scene.tools.spreader)
        });
        self.carrier = match lock.flatten() {
            Some(lock) => {
                let more = Rotation { cfo: lock.cfo, drift: 0.0 };
                self.known.turn_back(more);
                more.remove(&mut self.symbols);
                found = found.plus(more);
                self.blind = lock.memory;
                lock.carrier
            }
            None => Carrier::from_known(&self.known, scene.map.len / SPAN),
        };
        self.carrier.correct(&mut self.symbols);
        self.rotation = self.rotation.plus(found);
        for phase in self.multipath.iter_mut().flat_map(|multipath| &mut multipath.heard) {
            found.remove(phase);
            self.carrier.correct(phase);
        }
    }

    /// Measures the known symbols, with any narrow station weighed down.
    pub fn measure_known(&mut self, scene: &Scene) {
        let notched = scene.hypotheses.narrowband.then(|| {
            let mut notched = self.symbols.clone();
            let nothing = Planar::zeros(scene.map.len);
            weighting::weigh_in_frequency(&mut notched, &nothing, scene.map.frame());
            notched
        });
        self.known = self.known_in(&scene.map, notched.as_ref().unwrap_or(&self.symbols));
    }

    /// The known symbols' gains in symbols that were made from the model's.
    pub fn known_in(&self, map: &FrameMap, symbols: &Planar) -> KnownGains {
        KnownGains::measure(map, symbols, |span| self.track(span))
    }

    /// A single path, as a start for seeking others.
    pub fn direct_path(&self, scene: &Scene) -> Multipath {
        let mut halfway = scene.read(self.reading, 0.5).0;
        self.rotation.remove(&mut halfway);
        self.carrier.correct(&mut halfway);
        let noise_power = self.span_noise(TIME_ORIGIN / SPAN);
        let response = ImpulseResponse::direct(Complex32::ONE, noise_power, scene.tools.rolloff);
        Multipath::new([self.symbols.clone(), halfway], response)
    }

    /// The same frame with nothing but this rotation taken off, and the paths of its head.
    pub fn untracked(
        &self,
        scene: &mut Scene,
        reading: Reading,
        rotation: Rotation,
    ) -> Option<Self> {
        let mut heard = [0.0, 0.5].map(|delay| scene.read(reading, delay).0);
        heard.iter_mut().for_each(|phase| rotation.remove(phase));
        let multipath = Some(scene.fit_paths(heard)?.0);
        let carrier = Carrier::flat(scene.map.len / SPAN);
        Some(Self { reading, rotation, carrier, multipath, ..self.clone() })
    }

    pub fn equalise(&mut self, scene: &mut Scene, prior: Option<&Prior>) {
        if let Some(multipath) = &mut self.multipath {
            let output = multipath.equalise(&mut scene.tools.equalisers, &scene.map, prior);
            self.symbols = output.symbols;
            self.equaliser_noise = output.noise_powers;
        }
    }

    /// Improves g, and returns what the symbols of each span were multiplied by.
    pub fn update_carrier(&mut self, data: Option<Vec<SpanSums>>) -> Vec<Complex32> {
        let changes = self.carrier.update(&self.known, data);
        self.symbols.scale_spans::<SPAN>(&changes);
        self.multipath.iter_mut().for_each(|multipath| multipath.scale_spans(&changes));
        changes
    }

    pub fn track(&self, span: usize) -> Track {
        let noise_rise = match &self.equaliser_noise[..] {
            [] => 1.0,
            powers => powers[span] / powers[TIME_ORIGIN / SPAN],
        };
        Track { gain: self.carrier.gains()[span], noise_rise }
    }

    /// The noise power in a span of the symbols.
    pub fn span_noise(&self, span: usize) -> f32 {
        let predicted = self.equaliser_noise.get(TIME_ORIGIN / SPAN).copied().unwrap_or(0.0);
        self.known.noise_power.max(predicted) / self.track(span).precision()
    }

    /// All of ω and a.
    pub fn whole_rotation(&self) -> Rotation {
        self.rotation.plus(self.reading.tuning.unwrap_or_default())
    }

    pub fn is_moving(&self) -> bool {
        self.multipath.as_ref().is_some_and(|multipath| multipath.motion.is_some())
    }
}
