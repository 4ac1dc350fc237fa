//! The carrier frequency offset (CFO) ω and its drift a, from the gains g of the known symbols.
//!
//! With weights w, the likeliest pair maximises
//!
//! ```text
//! L = |Σ w·g·exp(−j·(ω·t + a·t²/2))|² / Σ w
//! ```
//!
//! For each a that is a [tone fit](crate::dsp::fit_tone). A stretch of T symbols tells drifts 6/T²
//! apart, which for a whole frame would be far too many to try. So the first few pilots are searched
//! over all drifts, and each doubling of the stretch only near the best so far.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::evidence::Evidence;
use super::known::{Gain, KnownGains};
use crate::dsp::{Planar, Timed, fit_tone, tone_sum};
use crate::frame::layout::HEAD;
use crate::simd;
use crate::sync::MARGIN;

/// Times count from the middle of the head, where the synchroniser measured the CFO.
pub const TIME_ORIGIN: usize = MARGIN + HEAD / 2;
/// The largest drift that is sought, in radians a symbol squared.
pub const MAX_DRIFT: f32 = 1.5e-5 * TAU as f32;
/// How far the synchroniser's CFO may be off, in radians a symbol.
const CFO_REACH: f32 = 0.005;
/// The first stretch has at least this many pilots, and this much signal over the noise in them.
const FIRST_PILOTS: usize = 8;
const FIRST_ENERGY: f32 = 60.0;
/// The steps to either side of the best drift so far.
const NEAR_STEPS: i32 = 6;
/// Drift is sought only if a steady carrier leaves more than this share of the pilots' energy unexplained.
/// The carrier's track follows less.
const INCOHERENT: f32 = 0.13;

/// In radians a symbol, and a symbol squared.
#[derive(Clone, Copy, Default)]
pub struct Rotation {
    pub cfo: f32,
    pub drift: f32,
}

#[derive(Clone, Copy)]
struct Trial {
    rotation: Rotation,
    /// L.
    nats: f32,
}

impl Rotation {
    /// The likeliest CFO, and the drift if there is evidence of one.
    pub fn of(known: &KnownGains) -> Self {
        let gains: Vec<Gain> = known.iter().copied().collect();
        let steady = Trial::new(&gains, 0.0);
        let count = gains.len() as f32;
        let total: f32 = gains.iter().map(|gain| gain.weight * gain.value.norm_sqr()).sum();
        let unexplained = total - steady.nats - count;
        let weight = |gains: &[Gain]| gains.iter().map(|gain| gain.weight).sum::<f32>();
        let pilots_energy = (total - count) * weight(&known.pilots) / weight(&gains);
        let is_coherent = unexplained < INCOHERENT * pilots_energy + 3.0 * count.sqrt();
        if is_coherent || known.pilots.len() < FIRST_PILOTS {
            return steady.rotation;
        }

        let enough = (FIRST_ENERGY / pilots_energy).min(1.0) * known.pilots.len() as f32;
        let mut pilots = FIRST_PILOTS.max(enough as usize);
        let stretch = |pilots: usize| &gains[..gains.len().min(known.head.len() + pilots)];
        let step = |gains: &[Gain]| 6.0 / ((gains[gains.len() - 1].at - MARGIN) as f32).powi(2);
        let steps = (MAX_DRIFT / step(stretch(pilots))).ceil().min(2000.0) as i32;
        let mut best = Trial::best(stretch(pilots), 0.0, step(stretch(pilots)), steps);
        while pilots < known.pilots.len() {
            pilots *= 2;
            let longer = stretch(pilots);
            best = Trial::best(longer, best.rotation.drift, step(longer), NEAR_STEPS);
        }
        best = Trial::best(&gains, best.rotation.drift, step(&gains) / 4.0, 2);

        // Phase noise and fading leave more than the weights allow, and that lowers the evidence.
        let misfit = ((total - best.nats) / count).max(1.0);
        let places = (2.0 * MAX_DRIFT / step(&gains)) as usize + 1;
        let evidence = Evidence::of((best.nats - steady.nats) / misfit, 1.0).among(places);
        if evidence.is_accepted() { best.rotation } else { steady.rotation }
    }

    pub fn remove(self, symbols: &mut Planar) {
        symbols.rotate(TIME_ORIGIN as f64, -f64::from(self.cfo), -f64::from(self.drift));
    }

    pub fn at(self, index: usize) -> Complex32 {
        simd::cis(self.radians_at(index))
    }

    /// Its angle at a symbol, without the whole turns.
    pub fn radians_at(self, index: usize) -> f32 {
        let time = index as f64 - TIME_ORIGIN as f64;
        let turns = (f64::from(self.cfo) + 0.5 * f64::from(self.drift) * time) * time / TAU;
        (TAU * (turns - turns as i64 as f64)) as f32
    }

    /// The frequency this many symbols after the origin.
    pub fn cfo_after(self, symbols: usize) -> f32 {
        self.cfo + self.drift * symbols as f32
    }

    pub fn plus(self, other: Self) -> Self {
        Self { cfo: self.cfo + other.cfo, drift: self.drift + other.drift }
    }
}

impl Trial {
    fn new(gains: &[Gain], drift: f32) -> Self {
        let undo = |at: usize| {
            if drift == 0.0 { Complex32::ONE } else { Rotation { cfo: 0.0, drift }.at(at).conj() }
        };
        let timed = |gain: &Gain| Timed {
            time: gain.at as f32 - TIME_ORIGIN as f32,
            value: gain.value * gain.weight * undo(gain.at),
        };
        let samples: Vec<Timed> = gains.iter().map(timed).collect();
        let cfo = fit_tone(&samples, CFO_REACH);
        let weight: f32 = gains.iter().map(|gain| gain.weight).sum();
        let nats = tone_sum(&samples, cfo).norm_sqr() / weight.max(f32::MIN_POSITIVE);
        Self { rotation: Rotation { cfo, drift }, nats }
    }

    /// The best of the drifts within `steps` of `centre`.
    fn best(gains: &[Gain], centre: f32, step: f32, steps: i32) -> Self {
        let trials = (-steps..=steps).map(|i| Self::new(gains, centre + i as f32 * step));
        trials.max_by(|a, b| a.nats.total_cmp(&b.nats)).expect("there is at least one step")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::recovery::bench::Bench;
    use crate::sync::recovery::known::Track;

    #[test]
    fn cfo_and_noise_are_found_to_their_bounds() {
        let mut errors = Vec::new();
        let mut noises = Vec::new();
        let mut spread = 0.0;
        for seed in 0..200 {
            let mut bench = Bench::new(8, 0.1, seed);
            Rotation { cfo: -0.003, drift: 0.0 }.remove(&mut bench.heard);
            let gains = KnownGains::measure(&bench.map, &bench.heard, |_| Track::FLAT);
            errors.push((Rotation::of(&gains).cfo - 0.003).powi(2));
            noises.push(gains.noise_power);
            let times: Vec<f32> = bench.map.known().map(|known| known.at as f32).collect();
            let middle = times.iter().sum::<f32>() / times.len() as f32;
            spread = times.iter().map(|t| (t - middle).powi(2)).sum();
        }
        let ratio = errors.iter().sum::<f32>() / 200.0 / (0.1 / (2.0 * spread));
        assert!((0.75..1.35).contains(&ratio), "{ratio}");
        assert!((noises.iter().sum::<f32>() / 200.0 - 0.1).abs() < 0.003);
    }

    #[test]
    fn a_drift_is_found_and_a_hit_pilot_is_ignored() {
        let mut bench = Bench::new(128, 0.1, 1);
        Rotation { cfo: 0.001, drift: -4e-6 }.remove(&mut bench.heard);
        let hit = bench.map.pilots().nth(50).unwrap().at;
        bench.heard.set(hit, Complex32::new(300.0, 0.0));
        let gains = KnownGains::measure(&bench.map, &bench.heard, |_| Track::FLAT);
        assert!(gains.pilots[50].weight < 1e-4 * gains.pilots[49].weight);
        let found = Rotation::of(&gains);
        assert!((found.drift - 4e-6).abs() < 1.5e-8 && (found.cfo + 0.001).abs() < 1.5e-4);
    }

    #[test]
    fn any_drift_within_reach_is_found_at_3_db_in_frames_of_every_length() {
        for (seed, runs) in (0..40).zip([8, 32, 128, 512].into_iter().cycle()) {
            let drift = MAX_DRIFT * (seed as f32 / 20.5 - 0.95);
            let mut bench = Bench::new(runs, 0.5, seed);
            Rotation { cfo: 0.001, drift: -drift }.remove(&mut bench.heard);
            let mut gains = KnownGains::measure(&bench.map, &bench.heard, |_| Track::FLAT);
            gains.turn_back(Rotation::of(&gains));
            let mean = gains.pilots.iter().map(|gain| gain.value).sum::<Complex32>() / runs as f32;
            assert!(mean.re > 0.7 - 1.0 / runs as f32, "{seed}: {mean}");
        }
    }
}
