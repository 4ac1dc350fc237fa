//! From one capture to the symbols that its mapper gave, as nearly as they can be had.
//!
//! The model of a frame is
//!
//! ```text
//! y = g(t) · h∗f(x) + tones + noise of a power that varies in time and frequency
//! ```
//!
//! with the carrier g, the paths h, and the sender's faults f. The head and the pilots give a first
//! estimate of each. After that the [denoiser](crate::coding::Denoiser) turns the data into noisy
//! pilots, every estimate is made again from those, and what was blanked or notched is filled in
//! from them. The two sides pass each other only extrinsic values, as in J. Ma and L. Ping,
//! "Orthogonal AMP", IEEE Access, 2017. Only the carrier is estimated for every frame; the other
//! steps run when the head shows a need, or when they are among the [`Hypotheses`].

#[cfg(test)]
mod bench;
mod cancelling;
mod carrier;
mod combining;
mod distortion;
mod edges;
mod impairments;
mod known;
mod map;
mod multipath;
mod pilotless;
mod prior;
mod quality;
mod retiming;
mod smoother;
mod start;
mod steps;
mod tones;
mod weighting;

use num_complex::Complex32;

use self::carrier::{Carrier, SpanSums};
pub use self::impairments::{FoundImpairments, Hypotheses};
use self::known::KnownGains;
use self::map::FrameMap;
use self::multipath::Multipath;
use self::pilotless::Pilotless;
use self::prior::Prior;
use self::quality::HeadBasis;
pub use self::quality::Quality;
use super::Capture;
use super::channel_estimator::{EchoDetector, ImpulseResponse, Path, Training};
use super::equaliser::Equaliser;
use super::matched_filter::SymbolClock;
use crate::coding::Extrinsic;
use crate::dsp::{Planar, from_db, to_db};
use crate::frame::spreading::Spreader;
use crate::simd;

/// The carrier's track has a value for each span of this many symbols.
pub const SPAN: usize = 32;
/// Echoes with less than this share of the noise that a mode tolerates are left alone.
const NEGLIGIBLE_ECHOES: f32 = 0.01;
/// Once the error of the filled-in symbols has this share of the noise power, the denoiser's
/// [intermodulation](weighting::keep_intermodulated) matters.
const INTERMODULATION_MATTERS: f32 = 0.02;
/// Paths are held still if following them makes the pilots' error this many times as large.
const DIVERGED: f32 = 3.0;

/// Transforms and tables that serve frame after frame.
pub struct Tools {
    rolloff: f64,
    spreader: Spreader,
    equaliser: Equaliser,
    echo_detector: EchoDetector,
    pilotless: Pilotless,
    head_basis: Option<HeadBasis>,
}

impl Tools {
    pub fn new(rolloff: f64) -> Self {
        Self {
            rolloff,
            spreader: Spreader::default(),
            equaliser: Equaliser::new(rolloff),
            echo_detector: EchoDetector::new(),
            pilotless: Pilotless::default(),
            head_basis: None,
        }
    }
}

/// One frame's estimates so far.
pub struct Recovery<'a> {
    capture: &'a Capture,
    tools: &'a mut Tools,
    hypotheses: Hypotheses,
    map: FrameMap,
    clock: SymbolClock,
    /// What was taken off besides the synchroniser's CFO and the track.
    rotation: known::Rotation,
    carrier: Carrier,
    known: KnownGains,
    multipath: Option<Multipath>,
    /// The capture with carrier and echoes removed, and the equaliser's figure for its noise.
    equalised: Planar,
    equaliser_noise: f32,
    /// The pilots' error in `equalised` when the paths were last taken to be still.
    still_miss: f32,
    /// The same with tones and the sender's faults removed too, if there are any.
    cleaned: Option<Planar>,
    /// The denoiser's latest estimate of the symbols.
    prior: Option<Prior>,
    /// The inverse variance of each data symbol about its prior mean, and zero elsewhere.
    weights: Vec<f32>,
    /// The share of each symbol's weight that impulsive noise leaves it; empty if there is none.
    unblanked: Vec<f32>,
    /// The mean power of the erasures' error, if nothing is filled in.
    erasure_power: f32,
    has_sought_paths: bool,
    data: Planar,
    noise_power: f32,
    /// How many steps from that noise power the best denoiser lay.
    denoiser_offset: i32,
    /// The decoded levels that the denoiser was given.
    known_levels: usize,
    /// The data symbols as they were before any decoded level refined them, once one has.
    pub unaided: Option<Planar>,
    last_residual_power: f32,
    pub impairments: FoundImpairments,
}

impl Recovery<'_> {
    /// The data symbols, at the scale and angle of the constellation.
    pub fn symbols(&self) -> &Planar {
        &self.data
    }

    /// An estimate of their Es/N0, from the known symbols and what was done to the others.
    pub fn snr_db(&self) -> f64 {
        -to_db(self.noise_power.into())
    }

    /// What the synchroniser's CFO lacked in the middle of the frame, in symbol rates.
    pub fn cfo(&self) -> f64 {
        let rotation = self.rotation.cfo + self.rotation.drift * self.map.len as f32 / 2.0;
        f64::from(rotation) / std::f64::consts::TAU
    }

    /// Whether the carrier's frequency steps within the frame, which no track follows.
    pub fn has_frequency_step(&self) -> bool {
        steps::has_step(&self.known.pilots)
    }

    pub fn paths(&self) -> Vec<Path> {
        self.multipath.as_ref().map_or_else(Vec::new, |multipath| multipath.response.main_paths())
    }

    pub fn into_symbols(self) -> Planar {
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
        let progress = extrinsic.residual_power / self.last_residual_power;
        // Correct labels always lower the residual, so a rise means that the decoded levels are wrong.
        if !progress.is_finite() || levels > 0 && progress > 1.1 {
            return progress;
        }
        if levels > 0 && self.unaided.is_none() {
            self.unaided = Some(self.data.clone());
        }
        self.last_residual_power = extrinsic.residual_power;
        let mut prior = self.prior.take().unwrap_or_else(|| Prior::of_known(&self.map));
        self.map.scatter(&mut means, &mut prior.means, &mut self.tools.spreader);
        let beyond_noise = extrinsic.residual_power - self.noise_power;
        prior.variance =
            beyond_noise.max(extrinsic.residual_power * extrinsic.slope).clamp(1e-5, 1.0);
        self.weigh(&prior);
        self.known_levels = levels;
        let mut sums = match self.map.is_spread {
            true => SpanSums::of(self.latest(), &prior.means, &self.weights),
            false => SpanSums::of_scores(&extrinsic, self.noise_power, &self.map),
        };
        // The intermodulation from large erasures would be mistaken for dips in the gain.
        if self.erasure_power * prior.variance > INTERMODULATION_MATTERS * self.known.noise_power {
            sums.iter_mut().for_each(SpanSums::keep_phase_only);
        }
        self.update_carrier(Some(sums));
        self.update_paths(&prior);
        self.cancel_impairments(Some(&prior));
        self.prior = Some(prior);
        self.combine();
        progress
    }

    fn denoise(&mut self, labels: &[u16], levels: usize, is_patient: bool) -> (Planar, Extrinsic) {
        let codec = self.capture.arrival.mode.codec();
        let snr_db = self.snr_db();
        let with = |offset: i32| {
            let mut means = Planar::default();
            let extrinsic =
                codec.denoiser(snr_db, offset, levels).extrinsic(&self.data, labels, &mut means);
            (means, extrinsic)
        };
        let mut best = with(self.denoiser_offset);
        for direction in [-1, 1].into_iter().filter(|_| is_patient) {
            let other = with(self.denoiser_offset + direction);
            if other.1.residual_power < 0.99 * best.1.residual_power {
                best = other;
                self.denoiser_offset += direction;
                break;
            }
        }
        best
    }

    fn latest(&self) -> &Planar {
        self.cleaned.as_ref().unwrap_or(&self.equalised)
    }

    /// The prior, if the frame may be filled in from it: only spreading makes its error at one
    /// symbol independent of the noise at the next.
    fn filler<'p>(&self, prior: Option<&'p Prior>) -> Option<&'p Prior> {
        prior.filter(|_| self.map.is_spread)
    }

    fn negligible_echoes(capture: &Capture) -> f32 {
        NEGLIGIBLE_ECHOES * from_db(-capture.arrival.mode.codec().design_snr_db()) as f32
    }

    fn update_carrier(&mut self, data: Option<Vec<SpanSums>>) {
        let changes = self.carrier.update(&self.known, data);
        self.equalised.scale_spans::<SPAN>(&changes);
        self.cleaned.iter_mut().for_each(|symbols| symbols.scale_spans::<SPAN>(&changes));
        self.multipath.iter_mut().for_each(|multipath| multipath.scale_spans(&changes));
    }

    fn update_paths(&mut self, prior: &Prior) {
        let is_search =
            self.hypotheses.echoes && !std::mem::replace(&mut self.has_sought_paths, true);
        if self.multipath.is_none() && !is_search {
            return;
        }
        let was_direct = self.multipath.is_none();
        let mut multipath = self.multipath.take().unwrap_or_else(|| self.direct_path());
        let may_move = self.hypotheses.motion && !was_direct;
        if !(may_move && self.follow_paths(&mut multipath, prior, self.weights.clone())) {
            let frame = self.map.frame();
            let training = Training {
                means: &prior.means,
                variances: &prior.variances(&self.map),
                unblanked: &self.unblanked,
                rows: frame.start..frame.end.next_multiple_of(simd::LANES),
            };
            multipath.response.refit(&multipath.heard, &training, is_search);
        }
        if !was_direct || multipath.response.echo_power() > Self::negligible_echoes(self.capture) {
            self.equalise(multipath, self.filler(Some(prior)));
        }
    }

    /// A start for seeking echoes that the head did not show.
    fn direct_path(&self) -> Multipath {
        let mut halfway = self.capture.sampler.read(self.clock, 0.5);
        if self.impairments.tone_power > 0.0 {
            start::cancel_tones(self.capture, &mut halfway);
        }
        self.rotation.remove(&mut halfway);
        self.carrier.correct(&mut halfway);
        let response =
            ImpulseResponse::direct(Complex32::ONE, self.noise_power, self.tools.rolloff);
        Multipath::new([self.equalised.clone(), halfway], response)
    }

    /// Follows moving paths with the known symbols, and with any data that have `weights`.
    fn follow_paths(
        &mut self,
        multipath: &mut Multipath,
        prior: &Prior,
        mut weights: Vec<f32>,
    ) -> bool {
        let precision =
            |gain: &known::Gain| gain.weight * self.carrier.gains()[gain.at / SPAN].norm_sqr();
        for gain in &self.known.head {
            weights[gain.at - SPAN / 2..][..SPAN].fill(precision(gain) / SPAN as f32);
        }
        self.known.pilots.iter().for_each(|gain| weights[gain.at] = precision(gain));
        let errors = self.latest().minus(&prior.means);
        let symbols = self.cleaned.as_ref().unwrap_or(&self.equalised);
        let estimates = if prior.variance < 0.8 { &prior.means } else { symbols };
        if prior.variance >= 0.8 {
            self.map.data_runs().for_each(|run| weights[run].fill(0.0));
        }
        let given = self.filler(Some(prior));
        multipath.follow(&mut self.tools.equaliser, given, errors, &weights, estimates)
    }

    fn equalise(&mut self, mut multipath: Multipath, prior: Option<&Prior>) {
        let output = multipath.equalise(&mut self.tools.equaliser, &self.map, prior);
        let miss = self.map.pilot_miss(&output.symbols);
        if !multipath.is_moving() {
            self.still_miss = miss;
        } else if miss > DIVERGED * self.still_miss {
            multipath.hold_still();
            self.hypotheses.motion = false;
            return self.equalise(multipath, prior);
        }
        self.equalised = output.symbols;
        self.equaliser_noise = output.noise_power;
        self.impairments.echo_power = multipath.response.echo_power();
        self.impairments.has_moving_echoes = multipath.is_moving();
        self.multipath = Some(multipath);
    }
}
