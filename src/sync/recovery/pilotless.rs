//! The phase along a frame that has no pilots, from the [blind likelihood](BlindEstimator) alone.
//!
//! **Unspread.** One run of symbols is too few to be sure of the spiral's peak, so the Viterbi
//! algorithm finds the phases θ that maximise Σ L(θ[k]) − (θ[k] − θ[k−1] − d)²/2σ² over the runs'
//! log-likelihoods L, starting from the head's phase. It is tried for several errors d of the head's
//! CFO, whose variance is the Cramér-Rao bound 6·N0/224³.
//!
//! **Spread.** The spiral shows only once the whole frame is despread, and only if the phase was
//! nearly right all along it. A random walk over T symbols with steps of variance q is a slope and
//!
//! ```text
//! Σₖ aₖ·cos(π·k·t/T),    Var aₖ = 2·q·T/(π·k)²
//! ```
//!
//! of which the first few terms hold most. So a grid of CFOs and of a₂ and a₃ is tried, the likeliest
//! first, until the likelihood shows a peak. From there it climbs along more terms.

use std::f32::consts::{PI, TAU};

use num_complex::Complex32;

use super::SPAN;
use super::carrier::Carrier;
use super::known::KnownGains;
use super::map::FrameMap;
use super::rotation::{Rotation, TIME_ORIGIN};
use crate::dsp::{Planar, from_db, peak_position, to_db};
use crate::frame::Mode;
use crate::frame::header::ModeId;
use crate::frame::layout::{DATA_RUN, HEAD};
use crate::frame::spreading::Spreader;
use crate::simd::{self, vectorised};
use crate::sync::{BlindEstimator, MARGIN};

/// The phase noise that is expected over a run, in radians: 0.1° a symbol.
const WANDER: f32 = 0.02;
/// The despread symbols that judge a CFO, at 10 dB and above. A weaker mode needs all, and
/// so does the faint peak that a thorough search is after.
const JUDGED_SYMBOLS: usize = 4096;
/// Tables are made for Es/N0 this far apart.
const TABLE_STEP_DB: f64 = 2.0;
/// The last order k that is fitted.
const BENDS: usize = 7;
/// The most points of the grid that are tried: usually, and in a thorough search.
const TRIALS: usize = 300;
const THOROUGH_TRIALS: usize = 2000;
/// Without a convincing peak, a thorough search climbs from this many.
const THOROUGH_CLIMBS: usize = 12;
/// The grid reaches this many standard deviations.
const REACH: f32 = 4.0;
/// A peak this many times as high as the likelihood's scatter under a wrong CFO is the true one.
const CONVINCING: f32 = 7.0;

/// The latest table, which takes milliseconds to make.
#[derive(Default)]
pub struct Pilotless {
    estimator: Option<Tabulated>,
}

struct Tabulated {
    mode: ModeId,
    snr_db: f64,
    estimator: BlindEstimator,
}

/// Where an earlier spread frame locked.
#[derive(Clone, Copy)]
pub struct BlindMemory {
    mode: ModeId,
    /// As it lay in the samples, in radians a symbol.
    cfo: f64,
}

/// A CFO to take off, and the track that remains.
pub struct BlindLock {
    pub cfo: f32,
    pub carrier: Carrier,
    pub memory: Option<BlindMemory>,
}

/// A frame whose head has been measured.
pub struct Unpiloted<'a> {
    pub mode: &'a Mode,
    pub map: &'a FrameMap,
    pub symbols: &'a Planar,
    pub known: &'a KnownGains,
    /// What has been taken off already, in radians a symbol.
    pub removed_cfo: f64,
    pub is_thorough: bool,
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
    pub fn lock(
        &mut self,
        frame: &Unpiloted,
        last: Option<BlindMemory>,
        spreader: &mut Spreader,
    ) -> Option<BlindLock> {
        let mode = frame.mode.id();
        let design_db = frame.mode.codec().design_snr_db();
        let excess_db = (-to_db(frame.noise_power().into()) - design_db).clamp(0.0, 12.0);
        let snr_db = design_db + TABLE_STEP_DB * (excess_db / TABLE_STEP_DB).round();
        // A spread frame is despread before any tracking, so all its phase noise acts as noise.
        let snr_db = if frame.map.is_spread { design_db } else { snr_db };
        if !self.estimator.as_ref().is_some_and(|t| t.mode == mode && t.snr_db == snr_db) {
            let estimator = BlindEstimator::new(frame.mode.constellation(), snr_db).ok()?;
            self.estimator = Some(Tabulated { mode, snr_db, estimator });
        }
        let estimator = &self.estimator.as_ref()?.estimator;
        if !frame.map.is_spread {
            return Some(follow_runs(estimator, frame, spreader));
        }
        let last = last.filter(|last| last.mode == mode);
        let remembered = last.map(|last| (last.cfo - frame.removed_cfo) as f32);
        let mut search = Search::new(estimator, frame, spreader);
        let starts = search.on_grid(remembered);
        let peaks = starts.into_iter().map(|start| search.climb(start));
        let peak = peaks.max_by(|a, b| a.height.total_cmp(&b.height))?;
        let cfo = peak.track.cfo;
        let phases = peak.track.bends(frame.map).map(|bend| bend + peak.phase).collect();
        let memory = Some(BlindMemory { mode, cfo: frame.removed_cfo + f64::from(cfo) });
        Some(BlindLock { cfo, carrier: Carrier::from_phases(search.gain, phases), memory })
    }
}

/// The phase along a spread frame, but for a constant.
#[derive(Clone, Copy, Default)]
struct PhaseTrack {
    cfo: f32,
    /// aₖ, from order 2 on.
    amplitudes: [f32; BENDS - 1],
}

impl PhaseTrack {
    /// The sum of the cosines in each span.
    fn bends(self, map: &FrameMap) -> impl Iterator<Item = f32> {
        let frame = map.frame();
        (0..map.len / SPAN).map(move |span| {
            let angle = PI * ((span * SPAN) as f32 - frame.start as f32) / frame.len() as f32;
            let terms =
                self.amplitudes.iter().zip(2u8..).filter(|(amplitude, _)| **amplitude != 0.0);
            terms.map(|(amplitude, order)| amplitude * (f32::from(order) * angle).cos()).sum()
        })
    }
}

#[derive(Clone, Copy)]
struct Peak {
    track: PhaseTrack,
    phase: f32,
    /// Above the mean over all phases, and the RMS of that difference, in nats.
    height: f32,
    scatter: f32,
}

struct Search<'a> {
    estimator: &'a BlindEstimator,
    frame: &'a Unpiloted<'a>,
    spreader: &'a mut Spreader,
    gain: f32,
    judged_symbols: usize,
    /// The grid's steps. An error of half of either adds a seventh to the noise power.
    cfo_step: f32,
    amplitude_step: f32,
}

impl<'a> Search<'a> {
    fn new(
        estimator: &'a BlindEstimator,
        frame: &'a Unpiloted,
        spreader: &'a mut Spreader,
    ) -> Self {
        let count = frame.map.data_symbols();
        let design_db = frame.mode.codec().design_snr_db();
        let power = frame.symbols.energy(frame.map.frame()) / frame.map.frame().len() as f32;
        let deviation = (from_db(-design_db) as f32).sqrt().min(0.4);
        Self {
            estimator,
            frame,
            spreader,
            gain: (power - frame.known.noise_power).max(0.1 * power).sqrt(),
            judged_symbols: if design_db < 10.0 || frame.is_thorough {
                count
            } else {
                count.min(JUDGED_SYMBOLS)
            },
            cfo_step: 2.7 * deviation / count as f32,
            amplitude_step: 1.1 * deviation,
        }
    }

    /// The expected deviation of aₖ.
    fn deviation(&self, order: usize) -> f32 {
        WANDER * (2.0 * self.frame.map.layout.runs as f32).sqrt() / (PI * order as f32)
    }

    fn judge(&mut self, track: PhaseTrack) -> Peak {
        let mut turned = self.frame.symbols.clone();
        Rotation { cfo: track.cfo, drift: 0.0 }.remove(&mut turned);
        let turns: Vec<_> = track.bends(self.frame.map).map(|bend| Complex32::cis(-bend)).collect();
        turned.scale_spans::<SPAN>(&turns);
        let mut data = Planar::default();
        self.frame.map.gather(&turned, &mut data, self.spreader);
        let likelihoods =
            self.estimator.likelihoods(data.iter().take(self.judged_symbols), self.gain);
        let count = likelihoods.len() as f32;
        let best = peak_position(&likelihoods);
        let mean = simd::sum(&likelihoods, |x| x) / count;
        Peak {
            track,
            phase: TAU * best as f32 / count,
            height: likelihoods[best.round() as usize] - mean,
            scatter: (simd::sum(&likelihoods, |x| (x - mean).powi(2)) / count).sqrt(),
        }
    }

    /// The first convincing peak, or else the highest ones.
    fn on_grid(&mut self, remembered_cfo: Option<f32>) -> Vec<Peak> {
        let head_error = self.frame.cfo_error();
        let count = self.frame.map.data_symbols() as f32;
        let walk_error = (2.0 * PI * self.deviation(2) / count).max(self.cfo_step);
        // The remembered CFO is the likelier by far, unless the carrier has moved.
        let cfo_cost = |cfo: f32| {
            let near = remembered_cfo.map_or(f32::MAX, |last| ((cfo - last) / walk_error).powi(2));
            near.min(8.0 + (cfo / head_error).powi(2))
        };
        let values = |deviation: f32, step: f32| {
            let steps = (REACH * deviation / step).round().min(400.0) as i32;
            (-steps..=steps).map(move |index| index as f32 * step)
        };
        let mut grid = Vec::new();
        for cfo in values(head_error + self.cfo_step / REACH, self.cfo_step) {
            for second in values(self.deviation(2), self.amplitude_step) {
                for third in values(self.deviation(3), self.amplitude_step) {
                    let cost =
                        (second / self.deviation(2)).powi(2) + (third / self.deviation(3)).powi(2);
                    let mut track = PhaseTrack { cfo, ..PhaseTrack::default() };
                    track.amplitudes[..2].copy_from_slice(&[second, third]);
                    grid.push((cost + cfo_cost(cfo), track));
                }
            }
        }
        grid.sort_by(|a, b| a.0.total_cmp(&b.0));
        let wrong =
            PhaseTrack { cfo: 2.0 * REACH * (head_error + self.cfo_step), ..PhaseTrack::default() };
        let convincing = CONVINCING * self.judge(wrong).scatter;
        let mut peaks = Vec::new();
        let trials = if self.frame.is_thorough { THOROUGH_TRIALS } else { TRIALS };
        for (_, track) in grid.into_iter().take(trials) {
            let peak = self.judge(track);
            if peak.height > convincing {
                return vec![peak];
            }
            peaks.push(peak);
        }
        peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        peaks.truncate(if self.frame.is_thorough { THOROUGH_CLIMBS } else { 1 });
        peaks
    }

    /// Moves in half steps towards a higher likelihood, along each term that may be that large.
    fn climb(&mut self, mut best: Peak) -> Peak {
        let half = self.amplitude_step / 2.0;
        let orders =
            (2..=BENDS).take_while(|&order| 3.0 * self.deviation(order) > half).count() + 1;
        for order in (1..=orders).cycle().take(if orders > 1 { 2 * orders } else { 1 }) {
            for direction in [0.5, -0.5] {
                for _ in 0..8 {
                    let mut track = best.track;
                    match order {
                        1 => track.cfo += direction * self.cfo_step,
                        _ => track.amplitudes[order - 2] += direction * self.amplitude_step,
                    }
                    let next = self.judge(track);
                    if next.height <= best.height {
                        break;
                    }
                    best = next;
                }
            }
        }
        best
    }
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
    BlindLock { cfo, carrier: Carrier::from_phases(head_gain.norm(), phases), memory: None }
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
