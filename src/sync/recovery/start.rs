//! A frame's first model, from its known symbols.
//!
//! The plainest model comes first. Each step below may then propose another, which replaces it if
//! the [evidence](super::evidence) is accepted.

use super::evidence::Evidence;
use super::following::NextPhase;
use super::map::FrameMap;
use super::model::{Model, Reading, Scene};
use super::rotation::Rotation;
use super::{Hypotheses, SPAN, retiming};
use crate::dsp::from_db;

/// Times that a frame with echoes may be read anew with a better clock.
const RETIMINGS: usize = 4;
/// That is done if the clock causes this many times the interference of negligible echoes.
const WORTH_RETIMING: f32 = 3.0;
/// A carrier that moves this far in a frame, in radians a symbol, leaves the filters' band.
const DETUNED: f32 = 0.02;
/// Rounds in which the known symbols follow moving paths.
const MOTION_ROUNDS: usize = 6;
/// They end sooner once one changes the paths by less than this share of the noise power.
const SETTLED: f32 = 0.1;
/// Motion that was seen before is not sought while the pilots err by less than this share of the
/// noise that the mode bears.
const HARMLESS: f32 = 0.4;
/// The next head speaks for about this many pilots' stretch of the frame.
const HEAD_AS_PILOTS: f32 = 32.0;
/// A drift that bends the phase by less, in radians, may be the paths' own motion.
const BEND_OF_FADING: f32 = 4.0;
/// Pilots within this ratio of the error that a model predicts leave nothing for another to explain.
const EXPLAINED: f32 = 1.3;

pub fn first_model(scene: &mut Scene) -> Model {
    let clock = scene.capture.sampler.clock;
    let reading = Reading { clock, tuning: None, cancels_tones: scene.hypotheses.narrowband };
    let mut model = Model::still(scene, reading);
    doubt_tones(scene, &mut model);
    retune(scene, &mut model);
    retime(scene, &mut model);
    let bearable = from_db(-scene.capture.arrival.mode.codec().design_snr_db()) as f32;
    let is_harmed =
        || model.known.pilot_error_power().is_none_or(|power| power > HARMLESS * bearable);
    if scene.hypotheses == Hypotheses::ALL || scene.hypotheses.motion && is_harmed() {
        set_moving(scene, &mut model);
    }
    model
}

/// In a short frame, the peaks that echoes give the spectrum look like tones.
fn doubt_tones(scene: &mut Scene, model: &mut Model) {
    if model.tone_power > 0.0 && model.multipath.is_some() {
        let plain = Model::still(scene, Reading { cancels_tones: false, ..model.reading });
        let head_noise = |model: &Model| {
            model
                .multipath
                .as_ref()
                .map_or(model.known.noise_power, |paths| paths.response.noise_power)
        };
        let nats = scene.map.head().count() as f32 * (head_noise(&plain) / head_noise(model)).ln();
        if !Evidence::of(nats, 1.0).is_accepted() && plain.multipath.is_some() {
            *model = plain;
        }
    }
}

/// A large drift is taken off before the matched filter and the equaliser.
fn retune(scene: &mut Scene, model: &mut Model) {
    if (model.rotation.drift * scene.map.len as f32).abs() > DETUNED {
        *model = Model::still(scene, Reading { tuning: Some(model.rotation), ..model.reading });
    }
}

/// Echoes mislead the frame's own estimate of the clock. The steady one is tried, and then what the
/// known symbols say.
fn retime(scene: &mut Scene, model: &mut Model) {
    let least_power = WORTH_RETIMING * scene.negligible_echoes();
    let matters =
        |map: &FrameMap, error: f64| retiming::interference_power(map, error) > least_power;
    let clock = model.reading.clock;
    if model.multipath.is_some()
        && matters(&scene.map, clock.step / scene.capture.steady_step - 1.0)
    {
        let clock = retiming::with_step(clock, scene.capture.steady_step);
        let steady = Model::still(scene, Reading { clock, ..model.reading });
        if Evidence::of(steady.known.pilot_nats() - model.known.pilot_nats(), 0.5)
            .expected()
            .is_accepted()
        {
            *model = steady;
        }
    }
    for _ in 0..RETIMINGS {
        let error = model.multipath.as_ref().and_then(|_| {
            retiming::clock_error(&scene.map, &model.symbols, &model.known, scene.tools.rolloff)
        });
        let Some(error) = error.filter(|&error| matters(&scene.map, error)) else { return };
        let clock = retiming::corrected(model.reading.clock, error);
        *model = Model::still(scene, Reading { clock, ..model.reading });
    }
}

/// Tries moving paths from two starts. Where every path fades, the carrier's track and the frame's
/// own clock mean nothing, so the first start does without them. The second keeps the track, for a
/// carrier that wanders faster than the paths move.
fn set_moving(scene: &mut Scene, model: &mut Model) {
    let mut best: Option<Model> = None;
    let mut best_margin = 0.0;
    for phase in [NextPhase::Golden, NextPhase::Measured] {
        let Some(mut moving) = start_of_motion(scene, model, phase) else { continue };
        moving.set_moving(scene, phase);
        let head_ratio = match &moving.soundings[..] {
            [own, next] => next.misfit_ratio(&own.fit),
            _ => 1.0,
        };
        follow_known(scene, &mut moving, matches!(phase, NextPhase::Measured));
        let nats =
            moving.known.pilot_nats() - model.known.pilot_nats() + HEAD_AS_PILOTS * head_ratio.ln();
        let motion = moving.multipath.as_ref().and_then(|multipath| multipath.motion.as_ref());
        let margin =
            Evidence::of(nats, motion.map_or(1.0, |motion| motion.parameters)).expected().margin();
        let is_explained = pilot_excess(scene, &moving) < EXPLAINED;
        if margin > best_margin {
            best_margin = margin;
            best = Some(moving);
        }
        if is_explained {
            break;
        }
    }
    if let Some(best) = best {
        *model = best;
    }
}

/// Unless the carrier `is_tracked` from the start, it gets what is left once the paths have settled.
fn follow_known(scene: &mut Scene, model: &mut Model, is_tracked: bool) {
    let mut is_settled = false;
    for round in 0..=MOTION_ROUNDS {
        model.equalise(scene, None);
        model.measure_known(scene);
        let is_last = is_settled || round == MOTION_ROUNDS;
        if is_tracked || is_last {
            model.update_carrier(None);
        }
        if is_last {
            return;
        }
        is_settled = model.follow_paths(scene, None).is_none_or(|change| change < SETTLED);
    }
}

fn start_of_motion(scene: &mut Scene, still: &Model, phase: NextPhase) -> Option<Model> {
    let clock = retiming::with_step(still.reading.clock, scene.capture.steady_step);
    let reading = Reading { clock, ..still.reading };
    let len = scene.map.frame().len();
    let rotation = match still.rotation {
        rotation if rotation.drift.abs() * (len * len) as f32 / 8.0 > BEND_OF_FADING => rotation,
        rotation => Rotation { cfo: rotation.cfo_after(len / 2), drift: 0.0 },
    };
    if matches!(phase, NextPhase::Golden) {
        return still.untracked(scene, reading, rotation);
    }
    let mut tracked = still.untracked(scene, reading, still.rotation)?;
    let multipath = tracked.multipath.as_mut()?;
    multipath.heard.iter_mut().for_each(|phase| still.carrier.correct(phase));
    let gain = still.carrier.gains()[super::rotation::TIME_ORIGIN / SPAN];
    multipath.response.paths.iter_mut().for_each(|path| path.gain /= gain);
    tracked.carrier = still.carrier.clone();
    Some(tracked)
}

/// The pilots' mean error, over the one that the model predicts.
fn pilot_excess(scene: &Scene, model: &Model) -> f32 {
    let ratio = |pilot: super::map::Known| {
        (model.symbols.get(pilot.at) - pilot.symbol).norm_sqr() / model.span_noise(pilot.at / SPAN)
    };
    scene.map.pilots().map(ratio).sum::<f32>() / scene.map.pilots().count().max(1) as f32
}
