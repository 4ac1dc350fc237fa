//! A frame's first estimates, from its head and its pilots.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::carrier::Carrier;
use super::known::{KnownGains, Rotation};
use super::map::FrameMap;
use super::multipath::Multipath;
use super::pilotless::Unpiloted;
use super::{
    FoundImpairments, Hypotheses, Prior, Recovery, SPAN, Tools, retiming, tones, weighting,
};
use crate::dsp::Planar;
use crate::frame::Pilots;
use crate::frame::layout::HEAD;
use crate::sync::Capture;
use crate::sync::channel_estimator::{ImpulseResponse, Polyphase};
use crate::sync::matched_filter::SymbolClock;

/// Rounds in which the pilots alone follow moving paths.
const MOTION_ROUNDS: usize = 4;
/// Times that a frame with echoes may be read anew with a better clock.
const RETIMINGS: usize = 4;
/// That is done if the clock causes this many times the interference of negligible echoes.
const WORTH_RETIMING: f32 = 3.0;

/// Returns the power of the tones.
pub fn cancel_tones(capture: &Capture, symbols: &mut Planar) -> f32 {
    // The quarter turns put a constellation's mean, if it has one, at a quarter of the symbol rate.
    let mode = &capture.arrival.mode;
    let points = mode.constellation().points().iter().zip(mode.constellation().pmf());
    let has_mean = points.map(|(x, p)| x * p).sum::<Complex64>().norm_sqr() > 1e-5;
    let residual = symbols.clone();
    tones::cancel(symbols, residual, (has_mean && !mode.air().is_spread()).then_some(0.25))
}

struct HeadFit {
    heard: Polyphase,
    response: ImpulseResponse,
    cfo: f32,
}

impl HeadFit {
    fn new(heard: Polyphase, head: &[Complex32; HEAD], rolloff: f64) -> Self {
        let (response, cfo) = ImpulseResponse::of_head(&heard, head, rolloff);
        Self { heard, response, cfo }
    }
}

impl<'a> Recovery<'a> {
    pub fn new(capture: &'a Capture, tools: &'a mut Tools, hypotheses: Hypotheses) -> Self {
        Self::with_clock(capture, tools, hypotheses, capture.sampler.clock, RETIMINGS)
    }

    fn with_clock(
        capture: &'a Capture,
        tools: &'a mut Tools,
        hypotheses: Hypotheses,
        clock: SymbolClock,
        retimings: usize,
    ) -> Self {
        let map = FrameMap::new(capture);
        let mut impairments = FoundImpairments::default();
        let mut symbols = capture.sampler.read(clock, 0.0);
        if hypotheses.narrowband {
            impairments.tone_power = cancel_tones(capture, &mut symbols);
        }

        let mut rotation = Rotation::default();
        let mut multipath = None;
        let mut equaliser_noise = 0.0;
        let negligible = Self::negligible_echoes(capture);
        if let Some(head) = &map.head
            && (hypotheses.echoes || tools.echo_detector.detect(&symbols, head, negligible))
        {
            let mut halfway = capture.sampler.read(clock, 0.5);
            let mut rival = None;
            if impairments.tone_power > 0.0 {
                let uncancelled = [capture.sampler.read(clock, 0.0), halfway.clone()];
                rival = Some(HeadFit::new(uncancelled, head, tools.rolloff));
                cancel_tones(capture, &mut halfway);
            }
            let mut fit = HeadFit::new([symbols.clone(), halfway], head, tools.rolloff);
            // In a short frame, the peaks that echoes give the spectrum pass for tones.
            if let Some(rival) = rival
                && rival.response.noise_power < fit.response.noise_power
            {
                fit = rival;
                symbols.clone_from(&fit.heard[0]);
                impairments.tone_power = 0.0;
            }
            let HeadFit { mut heard, response, cfo } = fit;
            if response.echo_power() > negligible {
                rotation.cfo = cfo;
                heard.iter_mut().for_each(|phase| rotation.remove(phase));
                let paths = multipath.insert(Multipath::new(heard, response));
                let output = paths.equalise(&mut tools.equaliser, &map, None);
                symbols = output.symbols;
                equaliser_noise = output.noise_power;
            }
        }

        let notched = hypotheses.narrowband.then(|| {
            let mut notched = symbols.clone();
            weighting::weigh_in_frequency(&mut notched, &Planar::zeros(map.len), map.frame());
            notched
        });
        let mut known =
            KnownGains::measure(&map, notched.as_ref().unwrap_or(&symbols), |_| Complex32::ONE);
        let mut found = known.rotation();
        known.turn_back(found);
        found.remove(&mut symbols);
        let lock = (map.pilots == Pilots::None).then(|| {
            let removed_cfo =
                TAU * capture.arrival.upright_cfo() + f64::from(rotation.cfo + found.cfo);
            let mode = &capture.arrival.mode;
            let frame =
                Unpiloted { mode, map: &map, symbols: &symbols, known: &known, removed_cfo };
            tools.pilotless.lock(&frame, &mut tools.spreader)
        });
        let carrier = match lock.flatten() {
            Some(lock) => {
                let more = Rotation { cfo: lock.cfo, drift: 0.0 };
                known.turn_back(more);
                more.remove(&mut symbols);
                found.cfo += lock.cfo;
                lock.carrier
            }
            None => Carrier::from_known(&known, map.len / SPAN),
        };
        carrier.correct(&mut symbols);
        // A near echo that turns looks like a clock error, but a new clock would not mend it.
        if multipath.is_some()
            && !hypotheses.motion
            && retimings > 0
            && let Some(error) = retiming::clock_error(&map, &symbols, &known, tools.rolloff)
            && retiming::interference_power(&map, error) > WORTH_RETIMING * negligible
        {
            let clock = retiming::corrected(clock, error);
            return Self::with_clock(capture, tools, hypotheses, clock, retimings - 1);
        }

        let mut recovery = Self {
            capture,
            tools,
            hypotheses,
            map,
            clock,
            rotation: Rotation { cfo: rotation.cfo + found.cfo, drift: found.drift },
            carrier,
            known,
            multipath: None,
            equalised: symbols,
            equaliser_noise,
            still_miss: 0.0,
            cleaned: None,
            prior: None,
            weights: Vec::new(),
            unblanked: Vec::new(),
            has_sought_paths: false,
            data: Planar::default(),
            noise_power: 0.0,
            denoiser_offset: 0,
            known_levels: 0,
            unaided: None,
            erasure_power: 0.0,
            last_residual_power: f32::MAX,
            impairments,
        };
        if let Some(multipath) = multipath {
            recovery.adopt(multipath, found);
        }
        recovery.cancel_impairments(None);
        recovery.combine();
        recovery
    }

    /// Takes the carrier off the paths' input as well, and sees whether they move.
    fn adopt(&mut self, mut multipath: Multipath, rotation: Rotation) {
        for phase in &mut multipath.heard {
            rotation.remove(phase);
            self.carrier.correct(phase);
        }
        self.impairments.echo_power = multipath.response.echo_power();
        self.still_miss = self.map.pilot_miss(&self.equalised);
        self.multipath = Some(multipath);
        let known_only = Prior::of_known(&self.map);
        for round in 0..MOTION_ROUNDS {
            let Some(mut multipath) = self.multipath.take() else { return };
            let may_move = self.hypotheses.motion && self.map.pilots == Pilots::Sparse;
            let moves =
                may_move && self.follow_paths(&mut multipath, &known_only, vec![0.0; self.map.len]);
            // A drift has moved the signal's spectrum since the equaliser first saw it.
            if !moves && (round > 0 || rotation.drift == 0.0) {
                self.multipath = Some(multipath);
                return;
            }
            self.equalise(multipath, None);
            self.known =
                KnownGains::measure(&self.map, &self.equalised, |span| self.carrier.gains()[span]);
            self.update_carrier(None);
        }
    }
}
