//! From one capture to the symbols that its mapper gave, as nearly as they can be had.
//!
//! The [model](model) of a frame is
//!
//! ```text
//! y = g(t) · h(t, τ)∗f(x) + tones + noise of a power that varies in time and frequency
//! ```
//!
//! with the carrier g, the paths h, and the sender's faults f. The head and the pilots give a first
//! estimate of each, and [one rule](evidence) decides which estimates enter the model. After that
//! the [denoiser](crate::coding::Denoiser) turns the data into noisy pilots, every estimate is made
//! again from those, and what was blanked or notched is filled in from them. The two sides pass each
//! other only extrinsic values, as in J. Ma and L. Ping, "Orthogonal AMP", IEEE Access, 2017. Only
//! the carrier is estimated for every frame; the other steps run when the head shows a need, or when
//! they are among the [`Hypotheses`].

#[cfg(test)]
mod bench;
mod cancelling;
mod carrier;
mod combining;
mod distortion;
mod edges;
mod erasures;
mod evidence;
mod following;
mod impairments;
mod known;
mod map;
mod model;
mod motion;
mod multipath;
mod pilotless;
mod prior;
mod quality;
mod regression;
mod retiming;
mod rotation;
mod smoother;
mod start;
mod steps;
mod tones;
mod weighting;

use self::carrier::SpanSums;
use self::combining::Weights;
use self::following::Feedback;
pub use self::impairments::{FoundImpairments, Hypotheses};
use self::map::FrameMap;
use self::model::{Model, Scene};
pub use self::pilotless::BlindMemory;
use self::pilotless::Pilotless;
use self::prior::Prior;
use self::quality::HeadBasis;
pub use self::quality::Quality;
pub use self::rotation::MAX_DRIFT;
use super::channel_estimator::{EchoDetector, Training};
use super::equaliser::Equalisers;
use super::{Capture, Tap, paths};
use crate::coding::Extrinsic;
use crate::dsp::{Planar, to_db};
use crate::frame::spreading::Spreader;
use crate::simd;

/// The carrier's track has a value for each span of this many symbols.
pub const SPAN: usize = 32;
/// Once the error of the filled-in symbols has this share of the noise power, the denoiser's
/// [intermodulation](weighting::keep_intermodulated) matters.
const INTERMODULATION_MATTERS: f32 = 0.02;
/// Correct labels always lower the residual, so this rise means that the decoded levels are wrong.
const MISLED: f32 = 1.1;
/// A fit to a head errs by a few 224ths of the noise power, so no path below this share is shown.
const FAINTEST_SHOWN: f32 = 0.05;

/// Transforms and tables that serve frame after frame. They hold nothing that was heard.
pub struct Tools {
    pub rolloff: f64,
    spreader: Spreader,
    equalisers: Equalisers,
    echo_detector: EchoDetector,
    pilotless: Pilotless,
    head_basis: Option<HeadBasis>,
}

impl Tools {
    pub fn new(rolloff: f64) -> Self {
        Self {
            rolloff,
            spreader: Spreader::default(),
            equalisers: Equalisers::new(rolloff),
            echo_detector: EchoDetector::new(),
            pilotless: Pilotless::default(),
            head_basis: None,
        }
    }
}

/// The denoiser's side of the iteration.
#[derive(Default)]
struct Turn {
    /// Its latest estimate of the symbols.
    prior: Option<Prior>,
    /// How many steps from the noise power the best table lay.
    table_offset: i32,
    /// The decoded levels that it was given.
    known_levels: usize,
    residual_power: Option<f32>,
}

/// One frame's estimates so far.
pub struct Recovery<'a> {
    scene: Scene<'a>,
    model: Model,
    /// The model's symbols with tones and the sender's faults removed too, if there are any.
    cleaned: Option<Planar>,
    weights: Weights,
    turn: Turn,
    /// The latest symbols with their erasures filled in, if any need weighing.
    weighed: Option<Planar>,
    /// The data symbols, which are gathered only when they are asked for, and the power of their error.
    data: Planar,
    is_gathered: bool,
    noise_power: f32,
    pub impairments: FoundImpairments,
}

impl<'a> Recovery<'a> {
    pub fn new(
        capture: &'a Capture,
        tools: &'a mut Tools,
        hypotheses: Hypotheses,
        blind: Option<BlindMemory>,
    ) -> Self {
        let mut scene = Scene { capture, map: FrameMap::new(capture), hypotheses, blind, tools };
        let model = start::first_model(&mut scene);
        let impairments = FoundImpairments { tone_power: model.tone_power, ..Default::default() };
        let mut recovery = Self {
            scene,
            model,
            cleaned: None,
            weights: Weights::default(),
            turn: Turn::default(),
            weighed: None,
            data: Planar::default(),
            is_gathered: false,
            noise_power: 0.0,
            impairments,
        };
        recovery.cancel_impairments(None);
        recovery.combine();
        recovery
    }

    /// The data symbols, at the scale and angle of the constellation.
    pub fn symbols(&mut self) -> &Planar {
        if !std::mem::replace(&mut self.is_gathered, true) {
            let symbols =
                self.weighed.as_ref().or(self.cleaned.as_ref()).unwrap_or(&self.model.symbols);
            self.scene.map.gather(symbols, &mut self.data, &mut self.scene.tools.spreader);
        }
        &self.data
    }

    /// An estimate of their Es/N0, from the known symbols and what was done to the others.
    pub fn snr_db(&self) -> f64 {
        -to_db(self.noise_power.into())
    }

    /// What the synchroniser's CFO lacked in the middle of the frame, in symbol rates.
    pub fn cfo(&self) -> f64 {
        let cfo = self.model.whole_rotation().cfo_after(self.scene.map.frame().len() / 2);
        f64::from(cfo) / std::f64::consts::TAU
    }

    /// Whether the carrier's frequency steps within the frame, which no track follows.
    pub fn has_frequency_step(&self) -> bool {
        steps::has_step(&self.model.known.pilots)
    }

    /// The share of the signal's power that varied during the frame: 0 for a steady channel.
    pub fn fading(&self) -> f32 {
        let frame = self.scene.map.frame();
        let sizes: Vec<f32> = (frame.start / SPAN..frame.end / SPAN)
            .map(|span| self.model.carrier.gains()[span].norm_sqr().sqrt())
            .collect();
        let mean_square = simd::sum(&sizes, |size| size * size) * sizes.len() as f32;
        let of_carrier = 1.0 - simd::sum(&sizes, |size| size).powi(2) / mean_square;
        let motion = self.model.multipath.as_ref().and_then(|paths| paths.motion.as_ref());
        motion.map_or(of_carrier, |motion| motion.moving_share().max(of_carrier))
    }

    /// The paths in the head, if there is more than one.
    pub fn paths(&self) -> Vec<Tap> {
        self.model.multipath.as_ref().map_or_else(Vec::new, |multipath| {
            let least_power = FAINTEST_SHOWN * multipath.response.noise_power;
            paths::resolve(&multipath.paths(), self.scene.tools.rolloff, least_power)
        })
    }

    /// What would help to lock the next frame without pilots.
    pub fn blind_memory(&self) -> Option<BlindMemory> {
        self.model.blind
    }

    pub fn into_symbols(mut self) -> Planar {
        self.symbols();
        self.data
    }

    /// Smooths the known symbols' gain and phase apart, which the first track does not.
    pub fn follow_pilots(&mut self) {
        self.update_carrier(None);
        self.combine();
    }

    /// One turn with the denoiser, given the lowest `levels` bits of each label. If `is_patient`,
    /// neighbouring denoisers are tried too. Returns the ratio of the residual power to the last
    /// turn's.
    pub fn iterate(&mut self, labels: &[u16], levels: usize, is_patient: bool) -> f32 {
        let (mut means, extrinsic) = self.denoise(labels, levels, is_patient);
        let progress = extrinsic.residual_power / self.turn.residual_power.unwrap_or(f32::MAX);
        if !progress.is_finite() || levels > 0 && progress > MISLED {
            return progress;
        }
        self.turn.residual_power = Some(extrinsic.residual_power);
        self.turn.known_levels = levels;
        let given = self.turn.prior.take();
        let mut prior = match &given {
            Some(given) if self.model.is_moving() => given.clone(),
            _ => Prior::of_known(&self.scene.map),
        };
        self.scene.map.scatter(&mut means, &mut prior.means, &mut self.scene.tools.spreader);
        let beyond_noise = extrinsic.residual_power - self.noise_power;
        prior.variance =
            beyond_noise.max(extrinsic.residual_power * extrinsic.slope).clamp(1e-5, 1.0);
        self.weigh(&prior);
        let mut sums = match self.scene.map.is_spread {
            true => SpanSums::of(self.latest(), &prior.means, &self.weights.of_data),
            false => SpanSums::of_scores(&extrinsic, self.noise_power, &self.scene.map),
        };
        // The intermodulation from large erasures would be mistaken for dips in the gain.
        let filling_error = self.weights.erasure_power * prior.variance;
        if filling_error > INTERMODULATION_MATTERS * self.model.known.noise_power {
            sums.iter_mut().for_each(SpanSums::keep_phase_only);
        }
        self.update_carrier(Some(sums));
        self.update_paths(&prior, given.as_ref());
        self.cancel_impairments(Some(&prior));
        self.turn.prior = Some(prior);
        self.combine();
        progress
    }

    fn denoise(&mut self, labels: &[u16], levels: usize, is_patient: bool) -> (Planar, Extrinsic) {
        let codec = self.scene.capture.arrival.mode.codec();
        let snr_db = self.snr_db();
        self.symbols();
        let with = |offset: i32| {
            let mut means = Planar::default();
            let extrinsic =
                codec.denoiser(snr_db, offset, levels).extrinsic(&self.data, labels, &mut means);
            (means, extrinsic)
        };
        let mut best = with(self.turn.table_offset);
        for direction in [-1, 1].into_iter().filter(|_| is_patient) {
            let other = with(self.turn.table_offset + direction);
            if other.1.residual_power < 0.99 * best.1.residual_power {
                best = other;
                self.turn.table_offset += direction;
                break;
            }
        }
        best
    }

    fn latest(&self) -> &Planar {
        self.cleaned.as_ref().unwrap_or(&self.model.symbols)
    }

    /// The prior, if the frame may be filled in from it: only spreading makes its error at one
    /// symbol independent of the noise at the next.
    fn filler<'p>(&self, prior: Option<&'p Prior>) -> Option<&'p Prior> {
        prior.filter(|_| self.scene.map.is_spread)
    }

    fn update_carrier(&mut self, data: Option<Vec<SpanSums>>) {
        let changes = self.model.update_carrier(data);
        self.cleaned.iter_mut().for_each(|symbols| symbols.scale_spans::<SPAN>(&changes));
    }

    /// Fits the paths to the `prior`, where the equaliser last had the one that is `given`. The first
    /// turn also seeks echoes that were too faint for the head to show.
    fn update_paths(&mut self, prior: &Prior, given: Option<&Prior>) {
        if self.model.is_moving() {
            let symbols = &self.latest().clone();
            let given = self.filler(given);
            let feedback = Feedback { prior, symbols, weights: &self.weights.of_data, given };
            self.model.follow_paths(&mut self.scene, Some(feedback));
        } else {
            let is_search = self.scene.hypotheses.echoes && given.is_none();
            let was_direct = self.model.multipath.is_none();
            if was_direct && !is_search {
                return;
            }
            let mut multipath =
                self.model.multipath.take().unwrap_or_else(|| self.model.direct_path(&self.scene));
            let frame = self.scene.map.frame();
            let mut unblanked = multipath.kept();
            unblanked.iter_mut().zip(&self.weights.unblanked).for_each(|(kept, x)| *kept *= x);
            let training = Training {
                means: &prior.means,
                variances: &prior.variances(&self.scene.map),
                unblanked: &unblanked,
                rows: frame.start..frame.end.next_multiple_of(simd::LANES),
            };
            multipath.response.refit(&multipath.heard, &training, is_search);
            let has_echoes = multipath.response.echo_power() > self.scene.negligible_echoes();
            self.model.multipath = (!was_direct || has_echoes).then_some(multipath);
        }
        let filler = self.filler(Some(prior));
        self.model.equalise(&mut self.scene, filler);
    }
}
