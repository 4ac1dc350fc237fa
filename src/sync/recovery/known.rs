//! What the head and the pilots say about the carrier and the noise.
//!
//! Each span of the head, and each run of pilots, gives the least-squares gain g = Σ y·x* / Σ |x|². Its
//! variance is N0/Σ|x|². N0 comes from what the head's gains leave unexplained, or from the pilots'
//! scatter where that is plainly larger. A span or a pilot that interference hit gets an N0 of its
//! own, and so counts for little.

use num_complex::Complex32;

use super::SPAN;
use super::map::{FrameMap, Known};
use super::rotation::Rotation;
use crate::dsp::{Planar, median};
use crate::sync::MARGIN;

/// Fewer pilots than this tell too little of the noise.
const ENOUGH_PILOTS: usize = 32;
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

#[derive(Clone)]
pub struct KnownGains {
    pub head: Vec<Gain>,
    pub pilots: Vec<Gain>,
    /// N0, away from any interference.
    pub noise_power: f32,
}

/// What has been done to a span of symbols.
#[derive(Clone, Copy)]
pub struct Track {
    /// They were divided by this.
    pub gain: Complex32,
    /// Before that, their noise had this many times the power N0.
    pub noise_rise: f32,
}

impl Track {
    #[cfg(test)]
    pub const FLAT: Self = Self { gain: Complex32::ONE, noise_rise: 1.0 };

    /// N0 over the noise power in the symbols.
    pub fn precision(self) -> f32 {
        self.gain.norm_sqr() / self.noise_rise
    }
}

impl KnownGains {
    /// Measures the gains as they were before the `track` of each span was taken off.
    pub fn measure(map: &FrameMap, symbols: &Planar, track: impl Fn(usize) -> Track) -> Self {
        let whitened = |span: usize| track(span).gain / track(span).noise_rise.sqrt();
        let mut known = Self::in_even_noise(map, symbols, whitened);
        for gain in known.head.iter_mut().chain(&mut known.pilots) {
            let noise_rise = track(gain.at / SPAN).noise_rise;
            gain.value *= noise_rise.sqrt();
            gain.weight /= noise_rise;
        }
        known
    }

    fn in_even_noise(map: &FrameMap, symbols: &Planar, track: impl Fn(usize) -> Complex32) -> Self {
        let sent = Planar::from_samples(map.head.as_ref().map_or(&[], |head| head));
        let mut head = Vec::with_capacity(sent.len() / SPAN);
        let mut head_noises = Vec::with_capacity(sent.len() / SPAN);
        for from in (0..sent.len()).step_by(SPAN) {
            let first = MARGIN + from;
            let energy = sent.energy(from..from + SPAN);
            let gain = symbols.correlate(first, &sent, from, SPAN) / energy;
            let errors = (from..from + SPAN).map(|k| symbols.get(MARGIN + k) - gain * sent.get(k));
            let noise = errors.map(|e| e.norm_sqr()).sum::<f32>() / (SPAN - 1) as f32;
            let undone = track(first / SPAN);
            head_noises.push(noise * undone.norm_sqr());
            head.push(Gain { at: first + SPAN / 2, value: gain * undone, weight: energy });
        }
        let of_run = |run: &[Known]| {
            let at = run[run.len() / 2].at;
            let energy: f32 = run.iter().map(|pilot| pilot.symbol.norm_sqr()).sum();
            let products = run.iter().map(|pilot| symbols.get(pilot.at) * pilot.symbol.conj());
            Gain {
                at,
                value: products.sum::<Complex32>() / energy * track(at / SPAN),
                weight: energy,
            }
        };
        let pilot_run = map.layout.pilot_run.max(1);
        let mut places = Vec::with_capacity(map.layout.runs * pilot_run);
        places.extend(map.pilots());
        let mut pilots: Vec<Gain> = places.chunks(pilot_run).map(of_run).collect();

        let usual = NOISY_SPAN * median(head_noises.iter().copied());
        let quiet = || head_noises.iter().filter(|&&noise| noise <= usual);
        let mut noise_power = quiet().sum::<f32>() / quiet().count().max(1) as f32;
        let mut pilot_noises = outlier_powers(&pilots, noise_power / pilot_run as f32);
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
        let scatter = radial_noise(&pilots, &pilot_noises) * pilot_run as f32;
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
        let turns = Planar::phasors(self.iter().map(|gain| -rotation.radians_at(gain.at)));
        let gains = self.head.iter_mut().chain(&mut self.pilots);
        gains.zip(turns.iter()).for_each(|(gain, turn)| gain.value *= turn);
    }

    /// Each pilot's error against the mean of its neighbours, which no track of the carrier can flatter.
    fn pilot_errors(&self) -> impl ExactSizeIterator<Item = f32> {
        self.pilots.windows(3).map(|three| {
            let between = (three[0].value + three[2].value) * 0.5;
            (three[1].value - between).norm_sqr() / between.norm_sqr().max(1e-9) / 1.5
        })
    }

    /// The mean of those, if there are pilots.
    pub fn pilot_error_power(&self) -> Option<f32> {
        let count = self.pilot_errors().len();
        (count > 0).then(|| self.pilot_errors().sum::<f32>() / count as f32)
    }

    /// The pilots' log-likelihood. The power of their errors is not known and changes along the
    /// frame, so the term for each is minus the log of its own.
    pub fn pilot_nats(&self) -> f32 {
        self.pilot_errors().map(|power| -power.clamp(1e-5, 1.0).ln()).sum()
    }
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
