//! What the head and the pilots say about the carrier and the noise.
//!
//! Each span of the head, and each pilot, gives the least-squares gain g = Σ y·x* / Σ |x|². Its
//! variance is N0/Σ|x|². N0 comes from what the head's gains leave unexplained, or from the pilots'
//! scatter where that is plainly larger. A span or a pilot that interference hit gets an N0 of its
//! own, and so counts for little.
//!
//! The carrier frequency offset (CFO) is the [tone](crate::dsp::fit_tone) in these gains. A drift
//! of a radians a symbol squared makes g(t + T)·g*(t) a tone of frequency a·T, and is found as one.

use num_complex::Complex32;

use super::SPAN;
use super::map::FrameMap;
use crate::dsp::{Planar, Timed, fit_tone, median, phasor, tone_sum};
use crate::frame::layout::HEAD;
use crate::sync::MARGIN;

/// Times count from the middle of the head, where the synchroniser measured the CFO.
pub const TIME_ORIGIN: usize = MARGIN + HEAD / 2;
/// How far the synchroniser's CFO may be off, in radians a symbol.
const CFO_REACH: f32 = 0.005;
/// Fewer pilots than this tell too little of noise or drift.
const ENOUGH_PILOTS: usize = 32;
/// T, in pilots. It allows drifts up to 1.4e-6 symbol rates a symbol.
const DRIFT_LAG: usize = 16;
/// Noise this many times the usual is interference: for a span of the head, and for one pilot.
const NOISY_SPAN: f32 = 2.2;
const NOISY_PILOT: f32 = 6.0;

#[derive(Clone, Copy)]
pub struct Gain {
    /// The index of its middle symbol.
    pub at: usize,
    pub value: Complex32,
    /// The inverse of its variance.
    pub weight: f32,
}

pub struct KnownGains {
    pub head: Vec<Gain>,
    pub pilots: Vec<Gain>,
    /// N0, away from any interference.
    pub noise_power: f32,
}

/// In radians a symbol, and a symbol squared.
#[derive(Clone, Copy, Default)]
pub struct Rotation {
    pub cfo: f32,
    pub drift: f32,
}

impl Rotation {
    pub fn remove(self, symbols: &mut Planar) {
        symbols.rotate(TIME_ORIGIN as f64, -f64::from(self.cfo), -f64::from(self.drift));
    }

    fn at(self, index: usize) -> Complex32 {
        let time = index as f64 - TIME_ORIGIN as f64;
        phasor(
            (f64::from(self.cfo) + 0.5 * f64::from(self.drift) * time) * time
                / std::f64::consts::TAU,
        )
    }
}

impl KnownGains {
    /// Measures symbols that have been divided by `track`, which has a gain for each span.
    pub fn measure(map: &FrameMap, symbols: &Planar, track: impl Fn(usize) -> Complex32) -> Self {
        let mut head = Vec::new();
        let mut head_noises = Vec::new();
        for (sent, first) in
            map.head.iter().flat_map(|x| x.chunks(SPAN)).zip((MARGIN..).step_by(SPAN))
        {
            let sent = Planar::from_samples(sent);
            let energy = sent.energy(0..SPAN);
            let gain = symbols.correlate(first, &sent, 0, SPAN) / energy;
            let errors = sent.iter().zip(first..).map(|(x, k)| symbols.get(k) - gain * x);
            let noise = errors.map(|e| e.norm_sqr()).sum::<f32>() / (SPAN - 1) as f32;
            let undone = track(first / SPAN);
            head_noises.push(noise * undone.norm_sqr());
            head.push(Gain { at: first + SPAN / 2, value: gain * undone, weight: energy });
        }
        let mut pilots: Vec<Gain> = (map.pilots())
            .map(|pilot| Gain {
                at: pilot.at,
                value: symbols.get(pilot.at) / pilot.symbol * track(pilot.at / SPAN),
                weight: pilot.symbol.norm_sqr(),
            })
            .collect();

        let usual = NOISY_SPAN * median(head_noises.iter().copied());
        let quiet = || head_noises.iter().filter(|&&noise| noise <= usual);
        let mut noise_power = quiet().sum::<f32>() / quiet().count().max(1) as f32;
        let mut pilot_noises = outlier_powers(&pilots, noise_power);
        if pilot_noises.iter().any(|&noise| noise > 0.0) {
            // Inside a long noise burst, a pilot may lie near its neighbour by chance.
            let power = |gain: &Gain| {
                let around = gain.at - SPAN / 2..gain.at + SPAN / 2;
                symbols.energy(around) / SPAN as f32 * track(gain.at / SPAN).norm_sqr()
            };
            let usual = median(pilots.iter().map(power));
            for (noise, power) in pilot_noises.iter_mut().zip(pilots.iter().map(power)) {
                *noise = noise.max(if power > NOISY_SPAN * usual { power - usual } else { 0.0 });
            }
        }
        let scatter = radial_noise(&pilots, &pilot_noises);
        let is_trusted = pilots.len() >= ENOUGH_PILOTS;
        if head.is_empty() || is_trusted && noise_power > 2.0 * scatter {
            noise_power = scatter;
        }
        noise_power = noise_power.clamp(1e-6, 1e6);
        let among_data =
            if is_trusted && scatter > 1.6 * noise_power { scatter } else { noise_power };
        for (gain, noise) in head.iter_mut().zip(head_noises) {
            gain.weight /= if noise > NOISY_SPAN * noise_power { noise } else { noise_power };
        }
        for (gain, noise) in pilots.iter_mut().zip(pilot_noises) {
            gain.weight /= noise.max(among_data);
        }
        Self { head, pilots, noise_power }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Gain> {
        self.head.iter().chain(&self.pilots)
    }

    /// What the gains would be with a rotation removed.
    pub fn turn_back(&mut self, rotation: Rotation) {
        let gains = self.head.iter_mut().chain(&mut self.pilots);
        gains.for_each(|gain| gain.value *= rotation.at(gain.at).conj());
    }

    /// The likeliest CFO, and the drift if there plainly is one.
    pub fn rotation(&self) -> Rotation {
        let steady = self.with_drift(0.0);
        if self.pilots.len() < ENOUGH_PILOTS {
            return steady.rotation;
        }
        // Drift is sought only if the gains add up to much less than the sum of their magnitudes.
        let aligned = |gain: &Gain| gain.value.norm() * gain.weight;
        if steady.sum > 0.93 * self.iter().map(aligned).sum::<f32>() {
            return steady.rotation;
        }
        let product = |(early, late): (&Gain, &Gain)| Timed {
            time: early.at as f32,
            value: late.value * early.value.conj() * early.weight.min(late.weight),
        };
        let products: Vec<Timed> =
            self.pilots.iter().zip(&self.pilots[DRIFT_LAG..]).map(product).collect();
        let spacing = (self.pilots[1].at - self.pilots[0].at) as f32;
        let drift = fit_tone(&products, 2.5 / spacing) / (DRIFT_LAG as f32 * spacing);
        let drifting = self.with_drift(drift);
        if drifting.sum > 1.07 * steady.sum { drifting.rotation } else { steady.rotation }
    }

    fn with_drift(&self, drift: f32) -> Trial {
        let undo = |at: usize| {
            if drift == 0.0 { Complex32::ONE } else { Rotation { cfo: 0.0, drift }.at(at).conj() }
        };
        let timed = |gain: &Gain| Timed {
            time: gain.at as f32 - TIME_ORIGIN as f32,
            value: gain.value * gain.weight * undo(gain.at),
        };
        let samples: Vec<Timed> = self.iter().map(timed).collect();
        let cfo = fit_tone(&samples, CFO_REACH);
        Trial { rotation: Rotation { cfo, drift }, sum: tone_sum(&samples, cfo).norm() }
    }
}

struct Trial {
    rotation: Rotation,
    /// The magnitude of the weighted gains' sum, with the rotation removed.
    sum: f32,
}

/// For each pilot that lies far from both neighbours, how far; and 0 for the others.
fn outlier_powers(pilots: &[Gain], noise_power: f32) -> Vec<f32> {
    let steps: Vec<f32> = pilots.windows(2).map(|p| (p[1].value - p[0].value).norm_sqr()).collect();
    let usual = (median(steps.iter().copied()) / std::f32::consts::LN_2).max(2.0 * noise_power);
    let distance = |i: usize| {
        let beside = &steps[i.saturating_sub(1)..steps.len().min(i + 1)];
        beside.iter().copied().reduce(f32::min).filter(|&step| step > NOISY_PILOT * usual)
    };
    (0..pilots.len()).map(|i| distance(i).unwrap_or(0.0)).collect()
}

/// N0 from the second differences of the magnitudes, which neither phase noise nor fading moves.
fn radial_noise(pilots: &[Gain], outliers: &[f32]) -> f32 {
    let sizes: Vec<f32> = pilots.iter().map(|gain| gain.value.norm_sqr().sqrt()).collect();
    let bends = sizes.windows(3).zip(outliers.windows(3)).filter(|(_, hit)| *hit == [0.0; 3]);
    let bends: Vec<f32> = bends.map(|(size, _)| size[0] - 2.0 * size[1] + size[2]).collect();
    bends.iter().map(|bend| bend * bend).sum::<f32>() / (3 * bends.len().max(1)) as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::recovery::bench::Bench;

    #[test]
    fn cfo_and_noise_are_found_to_their_bounds() {
        let mut errors = Vec::new();
        let mut noises = Vec::new();
        let mut spread = 0.0;
        for seed in 0..200 {
            let mut bench = Bench::new(8, 0.1, seed);
            Rotation { cfo: -0.003, drift: 0.0 }.remove(&mut bench.heard);
            let gains = KnownGains::measure(&bench.map, &bench.heard, |_| Complex32::ONE);
            errors.push((gains.rotation().cfo - 0.003).powi(2));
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
        let gains = KnownGains::measure(&bench.map, &bench.heard, |_| Complex32::ONE);
        assert!(gains.pilots[50].weight < 1e-4 * gains.pilots[49].weight);
        let found = gains.rotation();
        assert!((found.drift - 4e-6).abs() < 1.5e-8 && (found.cfo + 0.001).abs() < 1.5e-4);
    }
}
