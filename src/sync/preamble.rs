//! Looks for the preamble's chirp c, and for its mirror image, by fast correlation.
//!
//! ```text
//! ρ²(n) = |Σₖ x[n + k]·c*[k]|² / (Σₖ |x[n + k]|² · Σₖ |c[k]|²)
//! ```
//!
//! does not depend on the level, so no AGC is needed, and noise passes a threshold t with a chance
//! of about (1 − t)^N for N independent samples. A CFO only moves a chirp's peak, by 64 symbols for
//! each symbol rate, so one correlator covers every offset.

use num_complex::Complex32;

use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::{Fft, median, peak_position};
use crate::frame::layout::{CHIRP, PREAMBLE};
use crate::simd::{self, vectorised};

/// The samples that one step looks at, and how far it moves on.
pub const WINDOW: usize = 1024;
pub const HOP: usize = WINDOW - TEMPLATE;
/// The samples of the template before the chirp's first symbol.
pub const EARLY: usize = 8;
const TEMPLATE: usize = 2 * CHIRP + 2 * EARLY;
const GROUP: usize = 16;
/// Of the squared correlation coefficient. Another signal of our width passes it once in some
/// thousand symbols, and the weakest mode at its threshold reaches twice as much.
const THRESHOLD: f32 = 0.135;
const MAX_CANDIDATES: usize = 2;

/// A place where a frame may begin.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub sample: usize,
    pub inverted: bool,
    score: f32,
}

impl Candidate {
    pub fn at(sample: usize, inverted: bool) -> Self {
        Self { sample, inverted, score: 0.0 }
    }
}

pub struct PreambleDetector {
    forward: Fft,
    inverse: Fft,
    /// The conjugate spectra of the chirp and of its mirror image.
    filters: [Vec<Complex32>; 2],
    /// The power of each one's correlation along the last window.
    pub powers: Box<[[f32; HOP]; 2]>,
}

impl PreambleDetector {
    pub fn new(rolloff: f64) -> Self {
        let sample = |n: usize| -> Complex32 {
            let pulse =
                |k: usize| root_raised_cosine((n as f64 - EARLY as f64) / 2.0 - k as f64, rolloff);
            (0..CHIRP).map(|k| PREAMBLE[k] * pulse(k) as f32).sum()
        };
        let template: Vec<Complex32> = (0..TEMPLATE).map(sample).collect();
        let scale =
            1.0 / (template.iter().map(|x| x.norm_sqr()).sum::<f32>().sqrt() * WINDOW as f32);
        let mut forward = Fft::forward(WINDOW);
        let filters = [1.0, -1.0].map(|sign| {
            let spectrum = forward.of(template.iter().map(|x| Complex32::new(x.re, sign * x.im)));
            spectrum.iter().map(|bin| bin.conj() * scale).collect()
        });
        Self { forward, inverse: Fft::inverse(WINDOW), filters, powers: Box::new([[0.0; HOP]; 2]) }
    }

    /// Whether something stood well above the band's own level in the last window.
    pub fn was_crowded(&mut self) -> bool {
        const BAND: usize = WINDOW / GROUP / 5;
        let mut powers = [0.0; WINDOW / GROUP];
        let groups = self.forward.input().chunks_exact(GROUP);
        vectorised!(for (power, bins) in powers.iter_mut().zip(groups) {
            *power = simd::sum(bytemuck::cast_slice(bins), |x| x * x);
        });
        let level = median(powers[..BAND].iter().chain(&powers[powers.len() - BAND..]).copied());
        let excess: f32 = powers.iter().map(|power| (power - 3.0 * level).max(0.0)).sum();
        excess > 0.25 * level * (powers.len() / 2) as f32
    }

    /// The best places in a window, best first.
    pub fn candidates(&mut self, window: &[Complex32]) -> Vec<Candidate> {
        let mut found = Vec::new();
        vectorised!(self.correlate(&window[..WINDOW], &mut found));
        found.sort_by(|a, b| b.score.total_cmp(&a.score));
        found.truncate(MAX_CANDIDATES);
        found
    }

    #[inline(always)]
    fn correlate(&mut self, window: &[Complex32], found: &mut Vec<Candidate>) {
        let mut groups = [0.0; WINDOW / GROUP];
        for (energy, group) in groups.iter_mut().zip(window.chunks_exact(GROUP)) {
            *energy = simd::sum(bytemuck::cast_slice(group), |x| x * x);
        }
        // Beside a strong signal, the transform's rounding would look like a match in silence.
        let floor = 1e-6 * simd::sum(&groups, |x| x);
        if floor == 0.0 {
            self.powers.fill([0.0; HOP]);
            return self.forward.input().fill(Complex32::ZERO);
        }
        let mut energies = [floor; HOP / GROUP];
        for (energy, reach) in energies.iter_mut().zip(groups.windows(TEMPLATE / GROUP + 1)) {
            // The template's ends may reach into the outer groups. Where a signal meets silence,
            // what they find there would look like a match and crowd out the real one.
            let ends = 0.5 * reach[0] + reach[TEMPLATE / GROUP];
            *energy += reach[1..TEMPLATE / GROUP].iter().sum::<f32>().max(ends);
        }
        let spectrum = self.forward.of(window.iter().copied());
        for (filter, inverted) in self.filters.iter().zip([false, true]) {
            let correlation = self.inverse.of(spectrum.iter().zip(filter).map(|(a, b)| a * b));
            let groups = correlation.as_chunks::<GROUP>().0.iter().zip(energies).enumerate();
            for (group, (values, energy)) in groups {
                let mut powers = [0.0; GROUP];
                for i in 0..GROUP {
                    powers[i] = values[i].norm_sqr();
                }
                self.powers[usize::from(inverted)][GROUP * group..][..GROUP]
                    .copy_from_slice(&powers);
                let peak = simd::fold::<1>(powers, simd::max)[0];
                if peak > THRESHOLD * energy {
                    let sample = GROUP * group + peak_position(&powers).round() as usize + EARLY;
                    found.push(Candidate { sample, inverted, score: peak / energy });
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise;
    use crate::frame::header::Header;
    use crate::sync::bench::Signal;

    #[test]
    fn the_chirp_is_found_at_0_db_where_its_cfo_puts_it_and_noise_gives_none() {
        let mut detector = PreambleDetector::new(0.25);
        for seed in 0..100 {
            let cfo = seed as f64 / 500.0 - 0.1;
            let mut signal = Signal { noise_power: 1.0, cfo, ..Signal::gaussian(500, seed) };
            let start = signal.put_head(2 * seed as usize, Header(1));
            let best = detector.candidates(&signal.samples())[0];
            let expected = start - cfo * 2.0 * CHIRP as f64;
            assert!(!best.inverted && (best.sample as f64 - expected).abs() < 1.5, "{seed}");
            assert!(!detector.was_crowded());

            let mut rng = noise::seeded(seed, 2);
            let mut silence: Vec<_> = (0..WINDOW).map(|_| noise::gaussian(&mut rng)).collect();
            assert!(detector.candidates(&silence).is_empty());
            silence.iter_mut().for_each(|x| *x += 0.7);
            detector.candidates(&silence);
            assert!(detector.was_crowded());
        }
    }
}
