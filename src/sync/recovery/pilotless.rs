//! The phase along a frame that has no pilots, from the [blind likelihood](BlindEstimator) alone.
//!
//! **Unspread.** One run of symbols is too few to be sure of the spiral's peak, so the Viterbi
//! algorithm finds the phases θ that maximise Σ L(θ[k]) − (θ[k] − θ[k−1] − d)²/2σ² over the runs'
//! log-likelihoods L, starting from the head's phase. It is tried for several errors d of the head's
//! CFO, whose variance is the Cramér-Rao bound 6·N0/224³.
//!
//! **Spread.** The spiral shows only once the whole frame is despread, and only if the CFO was right
//! to a small part of a turn over the frame. So CFOs are tried in turn, outwards from the last
//! frame's, and the one whose likelihood has the highest peak is taken.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::SPAN;
use super::carrier::Carrier;
use super::known::{KnownGains, Rotation, TIME_ORIGIN};
use super::map::FrameMap;
use crate::dsp::{Planar, peak_position, to_db};
use crate::frame::Mode;
use crate::frame::header::ModeId;
use crate::frame::layout::{DATA_RUN, HEAD};
use crate::frame::spreading::Spreader;
use crate::simd::{self, vectorised};
use crate::sync::{BlindEstimator, MARGIN};

/// The phase noise that is expected over a run, in radians: 0.1° a symbol.
const WANDER: f32 = 0.02;
/// The despread symbols that judge a CFO, at 10 dB and above. A weaker mode needs all.
const JUDGED_SYMBOLS: usize = 4096;
/// The most CFOs that are tried to either side.
const MOST_STEPS: f32 = 200.0;
/// A peak with this share of the last frame's height is the true one.
const CONVINCING: f32 = 0.6;

/// What is kept from frame to frame.
#[derive(Default)]
pub struct Pilotless {
    estimator: Option<Tabulated>,
    last_lock: Option<SpreadLock>,
}

struct Tabulated {
    mode: ModeId,
    snr_db: f64,
    estimator: BlindEstimator,
}

#[derive(Clone, Copy)]
struct SpreadLock {
    mode: ModeId,
    /// As it lay in the samples, in radians a symbol.
    cfo: f64,
    height: f32,
}

/// A CFO to take off, and the track that remains.
pub struct BlindLock {
    pub cfo: f32,
    pub carrier: Carrier,
}

/// A frame whose head has been measured.
pub struct Unpiloted<'a> {
    pub mode: &'a Mode,
    pub map: &'a FrameMap,
    pub symbols: &'a Planar,
    pub known: &'a KnownGains,
    /// What has been taken off already, in radians a symbol.
    pub removed_cfo: f64,
}

impl Unpiloted<'_> {
    fn head_gain(&self) -> Complex32 {
        self.known.head.iter().map(|gain| gain.value).sum::<Complex32>() / (HEAD / SPAN) as f32
    }

    fn noise_power(&self) -> f32 {
        self.known.noise_power / self.head_gain().norm_sqr().max(1e-9)
    }

    /// The deviation of the head's CFO from the frame's, in radians a symbol.
    fn cfo_error(&self) -> f32 {
        let bound = (6.0 * self.noise_power() / (HEAD as f32).powi(3)).sqrt();
        bound.min(0.2 / DATA_RUN as f32).hypot(WANDER / DATA_RUN as f32)
    }
}

impl Pilotless {
    pub fn lock(&mut self, frame: &Unpiloted, spreader: &mut Spreader) -> Option<BlindLock> {
        let mode = frame.mode.id();
        let design_db = frame.mode.codec().design_snr_db();
        let snr_db = (-to_db(frame.noise_power().into())).clamp(design_db, design_db + 12.0);
        // A spread frame is despread before any tracking, so all its phase noise acts as noise.
        let snr_db = if frame.map.is_spread { design_db } else { snr_db };
        if !self
            .estimator
            .as_ref()
            .is_some_and(|t| t.mode == mode && (t.snr_db - snr_db).abs() < 1.2)
        {
            let estimator = BlindEstimator::new(frame.mode.constellation(), snr_db).ok()?;
            self.estimator = Some(Tabulated { mode, snr_db, estimator });
        }
        let estimator = &self.estimator.as_ref()?.estimator;
        if !frame.map.is_spread {
            return Some(follow_runs(estimator, frame, spreader));
        }
        let last = self.last_lock.filter(|last| last.mode == mode);
        let peak = search_cfo(estimator, frame, last, spreader)?;
        let cfo = frame.removed_cfo + f64::from(peak.cfo);
        self.last_lock = Some(SpreadLock { mode, cfo, height: peak.height });
        let phases = vec![peak.phase; frame.map.len / SPAN];
        Some(BlindLock { cfo: peak.cfo, carrier: Carrier::from_phases(peak.gain, phases) })
    }
}

#[derive(Clone, Copy)]
struct Peak {
    cfo: f32,
    gain: f32,
    phase: f32,
    /// Above the mean over all phases, in nats.
    height: f32,
}

fn search_cfo(
    estimator: &BlindEstimator,
    frame: &Unpiloted,
    last: Option<SpreadLock>,
    spreader: &mut Spreader,
) -> Option<Peak> {
    let count = frame.map.runs * DATA_RUN;
    let design_db = frame.mode.codec().design_snr_db();
    let judged = if design_db < 10.0 { count } else { count.min(JUDGED_SYMBOLS) };
    let power = frame.symbols.energy(frame.map.frame()) / frame.map.frame().len() as f32;
    let gain = (power - frame.known.noise_power).max(0.1 * power).sqrt();
    // A CFO error of half this step adds a seventh to the noise power.
    let step = 2.7 * (crate::dsp::from_db(-design_db) as f32).sqrt().min(0.4) / count as f32;
    let reach = 4.0 * frame.cfo_error();
    let remembered = last.map(|last| (last.cfo - frame.removed_cfo) as f32);
    let start = remembered.filter(|cfo| cfo.abs() < reach).unwrap_or(0.0);
    let steps = (2.0 * reach / step).ceil().min(2.0 * MOST_STEPS) as i32;
    let outwards = (0..=2 * steps).map(|i| start + step * ((i + 1) / 2 * (1 - i % 2 * 2)) as f32);
    let mut data = Planar::default();
    let mut try_cfo = |cfo: f32| {
        let mut turned = frame.symbols.clone();
        Rotation { cfo, drift: 0.0 }.remove(&mut turned);
        frame.map.gather(&turned, &mut data, spreader);
        let likelihoods = estimator.likelihoods(data.iter().take(judged), gain);
        let best = peak_position(&likelihoods);
        let mean = likelihoods.iter().sum::<f32>() / likelihoods.len() as f32;
        let phase = TAU * best as f32 / likelihoods.len() as f32;
        Peak { cfo, gain, phase, height: likelihoods[best.round() as usize] - mean }
    };
    let higher = |a: Peak, b: Peak| if b.height > a.height { b } else { a };
    let mut best: Option<Peak> = None;
    for cfo in outwards.filter(|cfo| cfo.abs() <= reach + step) {
        let peak = try_cfo(cfo);
        best = Some(best.map_or(peak, |best| higher(best, peak)));
        if last.is_some_and(|last| peak.height > CONVINCING * last.height.max(60.0)) {
            break;
        }
    }
    // Climb from the best CFO towards a higher likelihood, in half steps.
    let mut best = best?;
    for direction in [0.5, -0.5] {
        for _ in 0..8 {
            let next = try_cfo(best.cfo + direction * step);
            if next.height <= best.height {
                break;
            }
            best = next;
        }
    }
    Some(best)
}

fn follow_runs(
    estimator: &BlindEstimator,
    frame: &Unpiloted,
    spreader: &mut Spreader,
) -> BlindLock {
    let head_gain = frame.head_gain();
    let mut data = Planar::default();
    frame.map.gather(frame.symbols, &mut data, spreader);
    let run = |first: usize| {
        estimator.likelihoods((first..first + DATA_RUN).map(|k| data.get(k) / head_gain), 1.0)
    };
    let likelihoods: Vec<Vec<f32>> = (0..data.len()).step_by(DATA_RUN).map(run).collect();
    let bin = TAU / likelihoods[0].len() as f32;
    let drift_error = DATA_RUN as f32 * frame.cfo_error();
    let deviation = WANDER.max(0.5 * drift_error).max(0.6 * bin);
    let paths = (-3..=3).map(|errors| {
        let drift = errors as f32 * drift_error;
        let mut path = vectorised!(best_path(&likelihoods, drift / bin, deviation / bin));
        path.score -= 0.5 * (errors * errors) as f32;
        path
    });
    let path = paths.max_by(|a, b| a.score.total_cmp(&b.score)).unwrap_or_default().bins;
    let time = |run: usize| (MARGIN + HEAD + run * DATA_RUN + DATA_RUN / 2 - TIME_ORIGIN) as f32;
    let last = path.len() - 1;
    let cfo = path[last] as f32 * bin / time(last);
    let phase = |span: usize| {
        let run = (span * SPAN).checked_sub(MARGIN + HEAD).map(|k| (k / DATA_RUN).min(last));
        head_gain.arg() + run.map_or(0.0, |run| path[run] as f32 * bin - cfo * time(run))
    };
    let phases = (0..frame.map.len / SPAN).map(phase).collect();
    BlindLock { cfo, carrier: Carrier::from_phases(head_gain.norm(), phases) }
}

/// Each run's phase in bins, unwrapped, and the log-likelihood of them all.
#[derive(Default)]
struct PhasePath {
    bins: Vec<isize>,
    score: f32,
}

/// The best path from phase zero, for Gaussian steps counted in bins.
#[inline(always)]
fn best_path(likelihoods: &[Vec<f32>], mean: f32, deviation: f32) -> PhasePath {
    struct Step {
        bins: isize,
        cost: f32,
    }
    let phases = likelihoods[0].len();
    let steps =
        (mean - 4.0 * deviation).floor() as isize..=(mean + 4.0 * deviation).ceil() as isize;
    let cost = |bins: isize| 0.5 * ((bins as f32 - mean) / deviation).powi(2);
    let steps: Vec<Step> = steps.map(|bins| Step { bins, cost: cost(bins) }).collect();
    let wrap = |bins: isize| bins.rem_euclid(phases as isize) as usize;
    // Each row is written twice over, so that a turned copy of it is a slice.
    let mut scores = vec![f32::MIN; 2 * phases * (likelihoods.len() + 1)];
    scores[0] = 0.0;
    scores[phases] = 0.0;
    for (run, likelihood) in likelihoods.iter().enumerate() {
        let (before, after) = scores[2 * phases * run..].split_at_mut(2 * phases);
        for step in &steps {
            let turned = &before[wrap(-step.bins)..][..phases];
            after
                .iter_mut()
                .zip(turned)
                .for_each(|(best, score)| *best = simd::max(score - step.cost, *best));
        }
        let level = simd::sum(likelihood, |x| x) / phases as f32;
        after.iter_mut().zip(likelihood).for_each(|(score, term)| *score += term - level);
        after.copy_within(..phases, phases);
    }
    let row = |run: usize| &scores[2 * phases * run..][..phases];
    let mut at = peak_position(row(likelihoods.len())).round() as isize;
    let score = row(likelihoods.len())[at as usize];
    let mut bins = vec![0; likelihoods.len()];
    for run in (0..likelihoods.len()).rev() {
        bins[run] = at;
        let score = |step: &&Step| row(run)[wrap(at - step.bins)] - step.cost;
        at -= steps.iter().max_by(|a, b| score(a).total_cmp(&score(b))).map_or(0, |best| best.bins);
    }
    // The walk back ends a whole number of turns from zero.
    bins.iter_mut().for_each(|bins| *bins -= at);
    PhasePath { bins, score }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_path_winds_on_through_whole_turns_and_past_a_false_peak() {
        let truth: Vec<isize> = (1..=50).map(|run| 3 * run).collect();
        let likelihood = |&bins: &isize| {
            let mut row = vec![0.0; 64];
            row[bins as usize % 64] = 5.0;
            row[(bins as usize + 30) % 64] = if bins == 60 { 20.0 } else { 0.0 };
            row
        };
        let likelihoods: Vec<_> = truth.iter().map(likelihood).collect();
        assert_eq!(best_path(&likelihoods, 2.5, 1.0).bins, truth);
    }
}
