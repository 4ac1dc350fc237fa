//! Finds and reads a head that is too weak alone, by the [lead](crate::frame::layout) before it.
//!
//! The search adds the powers p of the [chirp's correlation](super::preamble), which it has anyway,
//! at the ten places t where lead and head have a chirp:
//!
//! ```text
//! S(n) = Σₜ min(p(n + t) / mean p, 10)
//! ```
//!
//! In noise S has a Gamma(10) distribution. The limit keeps one strong chirp from passing for ten.
//! The chirps' phases then give the CFO, but for a multiple of 1/64 that trades against the time.
//! The three headers settle that. Only a few headers have a lead, so each is simply correlated.

use std::f32::consts::{PI, TAU};
use std::sync::LazyLock;

use num_complex::Complex32;

use super::head::{DELAYS, Excerpt, Head, Lock, remove_cfo};
use super::matched_filter::MatchedFilter;
use super::preamble::{EARLY, HOP};
use crate::dsp::{Planar, Timed, fit_tone, peak_position, tone_sum};
use crate::frame::header::{Header, ModeId};
use crate::frame::layout::{self, CHIRP, HEAD, LEAD, LEAD_SIGNS, Layout, PREAMBLE};
use crate::frame::table::entries;
use crate::frame::{AirFormat, Pilots};
use crate::simd::{self, vectorised};

/// All the symbols that are known once the header is.
const KNOWN: usize = LEAD + HEAD;
const CHIRPS: usize = LEAD_SIGNS.len() + 1;
/// A header with the known symbols among it.
const PART: usize = HEAD - CHIRP;
const MOST_POWER: f32 = 10.0;
/// Noise takes S past this in one window of 130, and at −9 dB it is about 58.
const THRESHOLD: f32 = 31.0;
/// The chirps' coherent sum, over its variance in noise. At −9 dB it is about 60.
const LEAST_COHERENCE: f32 = 18.0;
/// In standard deviations of the headers' correlation, which reaches 10 at −9 dB.
const LEAST_FOUND: f32 = 5.5;
const LEAST_EXPECTED: f32 = 4.0;
/// The headers must show this share of the chirps' gain. An unknown one shows a fifth.
const LEAST_GAIN: f32 = 0.5;

/// A header that comes with a lead, and the symbols of its part of the head.
struct Template {
    header: Header,
    part: Planar,
}

static TEMPLATES: LazyLock<Vec<Template>> = LazyLock::new(|| {
    let mut templates = Vec::new();
    for air in [AirFormat::V2Spread, AirFormat::V2Unspread] {
        for entry in entries(air) {
            let family = entry.shape.family;
            let id = |length| ModeId {
                air,
                family,
                length,
                rate_centibits: entry.rate_centibits,
                tag: 0,
            };
            for id in
                entry.lengths(air).map(id).filter(|&id| Layout::new(id, Pilots::Sparse).lead > 0)
            {
                let header = Header::new(id, Pilots::Sparse);
                let part = Planar::from_samples(&layout::head(header)[CHIRP..]);
                templates.push(Template { header, part });
            }
        }
    }
    templates
});

/// The first symbol of each chirp, counted from the lead's.
fn chirp_starts() -> impl Iterator<Item = usize> {
    (0..LEAD_SIGNS.len()).map(|chirp| chirp * CHIRP).chain([LEAD])
}

/// The terms of S along a search, for the upright chirp and for its mirror image.
pub struct LeadFinder {
    terms: [Vec<f32>; 2],
}

impl LeadFinder {
    pub fn new() -> Self {
        Self { terms: [0, 1].map(|_| vec![0.0; 2 * LEAD + HOP]) }
    }

    /// The next window does not follow the last.
    pub fn restart(&mut self) {
        self.terms.iter_mut().for_each(|terms| terms.fill(0.0));
    }

    /// Takes the next window's powers, and gives the places in it where a head may begin.
    pub fn candidates(&mut self, powers: &[[f32; HOP]; 2]) -> Vec<Lock> {
        let mut found = Vec::new();
        for ((terms, powers), inverted) in self.terms.iter_mut().zip(powers).zip([false, true]) {
            let mut sums = [0.0; HOP];
            if !vectorised!(add_up(terms, powers, &mut sums)) {
                continue;
            }
            for (first, sums) in (0..).step_by(2 * CHIRP).zip(sums.chunks(2 * CHIRP)) {
                if sums.iter().any(|&sum| sum > THRESHOLD) {
                    let sample = (first + EARLY) as f64 + peak_position(sums);
                    found.push(Lock { sample, cfo: 0.0, inverted });
                }
            }
        }
        found
    }
}

/// Writes S, and returns whether it passes the threshold anywhere.
#[inline(always)]
fn add_up(terms: &mut [f32], powers: &[f32; HOP], sums: &mut [f32; HOP]) -> bool {
    let scale = HOP as f32 / simd::sum(powers, |power| power).max(1e-30);
    terms.copy_within(HOP.., 0);
    for (term, power) in terms[2 * LEAD..].iter_mut().zip(powers) {
        *term = simd::min(power * scale, MOST_POWER);
    }
    for start in chirp_starts() {
        sums.iter_mut().zip(&terms[2 * start..][..HOP]).for_each(|(sum, term)| *sum += term);
    }
    sums.iter().fold(false, |passes, &sum| passes | (sum > THRESHOLD))
}

/// What the chirps show.
struct Chirps {
    /// In radians a symbol, within ±π/64.
    cfo: f32,
    /// At the lead's first symbol.
    gain: Complex32,
}

/// The likeliest header at a lock.
struct Reading {
    lock: Lock,
    header: Header,
    /// Its correlation, in standard deviations.
    score: f32,
}

pub struct LeadReader<'a> {
    pub filter: &'a MatchedFilter,
    pub samples: &'a [Complex32],
}

impl LeadReader<'_> {
    /// The head near a candidate, at any CFO that the chirp's correlator covers.
    pub fn acquire(&self, candidate: Lock) -> Option<Head> {
        let symbols = self.excerpt(candidate).read(0.0, KNOWN);
        let chirps = Chirps::of(&symbols);
        let variance = symbols.energy(0..KNOWN) / (KNOWN * CHIRPS * CHIRP) as f32;
        if chirps.gain.norm_sqr() <= LEAST_COHERENCE * variance {
            return None;
        }
        let reach = DELAYS as i32 / 2;
        let readings = (-reach..=reach).filter_map(|alias| {
            let cfo = f64::from(chirps.cfo / TAU) + f64::from(alias) / CHIRP as f64;
            self.read(Lock {
                sample: candidate.sample + cfo * (2 * CHIRP) as f64,
                cfo,
                ..candidate
            })
        });
        let best = readings.max_by(|a, b| a.score.total_cmp(&b.score))?;
        (best.score > LEAST_FOUND).then(|| self.refined(&best))
    }

    /// The head within about a sample of where one is expected.
    pub fn expect(&self, lock: Lock) -> Option<Head> {
        self.read(lock).filter(|reading| reading.score > LEAST_EXPECTED).map(|it| self.refined(&it))
    }

    fn excerpt(&self, lock: Lock) -> Excerpt {
        Excerpt::new(self.filter, self.samples, lock, LEAD, 4)
    }

    fn read(&self, mut lock: Lock) -> Option<Reading> {
        let mut symbols = self.excerpt(lock).read(0.0, KNOWN);
        let Chirps { cfo, gain } = Chirps::of(&symbols);
        symbols.rotate(0.0, -f64::from(cfo), 0.0);
        lock.cfo += f64::from(cfo / TAU);
        let upright = |k: usize| symbols.get(k) * gain.conj() / gain.norm();
        let fold = |k: usize| {
            (upright(LEAD - 2 * PART + k) + upright(LEAD - PART + k)).conj()
                + upright(LEAD + CHIRP + k)
        };
        let folded: Planar = (0..PART).map(fold).collect();
        let gains = TEMPLATES.iter().map(|template| {
            (template.header, folded.correlate(0, &template.part, 0, PART).re / (3 * PART) as f32)
        });
        let (header, header_gain) = gains.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let deviation = (symbols.energy(0..KNOWN) / (KNOWN * 6 * PART) as f32).sqrt();
        (header_gain > LEAST_GAIN * gain.norm()).then(|| Reading {
            lock,
            header,
            score: header_gain / deviation,
        })
    }

    /// Time, CFO and amplitude from all the known symbols. The time holds in their middle.
    fn refined(&self, &Reading { mut lock, header, .. }: &Reading) -> Head {
        let head = layout::head(header);
        let known: Vec<Complex32> = layout::lead(&head).chain(head).collect();
        let excerpt = self.excerpt(lock);
        let delay = excerpt.best_delay(&known);
        let mut symbols: Vec<Complex32> = excerpt.read(delay, KNOWN).iter().collect();
        lock.sample += delay;
        lock.cfo += remove_cfo(&mut symbols, &known);
        let sum: Complex32 = symbols.iter().zip(&known).map(|(y, x)| y * x.conj()).sum();
        Head { lock, header, amplitude: sum.norm() / KNOWN as f32 }
    }
}

impl Chirps {
    fn of(symbols: &Planar) -> Self {
        let chirp = Planar::from_samples(&PREAMBLE[..CHIRP]);
        let sum = |(start, sign): (usize, &f32)| Timed {
            time: (start + CHIRP / 2) as f32,
            value: symbols.correlate(start, &chirp, 0, CHIRP) * sign,
        };
        let sums: Vec<Timed> =
            chirp_starts().zip(LEAD_SIGNS.iter().chain(&[1.0])).map(sum).collect();
        let cfo = fit_tone(&sums, PI / CHIRP as f32);
        Self { cfo, gain: tone_sum(&sums, cfo) / (CHIRPS * CHIRP) as f32 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::from_db;
    use crate::sync::acquisition::{Acquirer, HISTORY, SEARCH_REACH};
    use crate::sync::bench::Signal;

    fn heads_in(samples: &[Complex32]) -> Vec<Head> {
        let mut acquirer = Acquirer::new(0.25);
        let mut finder = LeadFinder::new();
        let search = |from| acquirer.search_on(samples, from, &mut finder);
        (HISTORY..samples.len() - SEARCH_REACH).step_by(HOP).filter_map(search).collect()
    }

    /// The bound on the time is N0/(8π²·N·ξ), where ξ = 0.086 is the mean square of the pulse's
    /// frequency.
    #[test]
    fn every_header_is_found_at_minus_9_db_with_any_cfo_and_timed_near_the_bound() {
        const TRIALS: usize = 60;
        let noise_power = from_db(9.0);
        let mut squared_error = 0.0;
        for trial in 0..TRIALS {
            let header = TEMPLATES[trial % TEMPLATES.len()].header;
            let cfo = trial as f64 / 300.0 - 0.1;
            let mut signal = Signal { noise_power, cfo, ..Signal::gaussian(3900, trial as u64) };
            signal.clock.start += trial as f64 / 31.0;
            let at = 2100 + 7 * trial;
            let start = signal.put_head(at, header);
            signal.symbols.splice(at - LEAD..at, layout::lead(&layout::head(header)));
            let mut samples = signal.samples();
            let inverted = trial % 3 == 0;
            samples.iter_mut().filter(|_| inverted).for_each(|x| x.im = -x.im);
            let [head] = heads_in(&samples)[..] else { panic!("not one head in trial {trial}") };
            assert!(head.header == header && head.lock.inverted == inverted, "{trial}");
            assert!((head.lock.cfo - cfo).abs() < 2e-4 && (head.amplitude - 1.0).abs() < 0.25);
            squared_error += ((head.lock.sample - start) / 2.0).powi(2) / TRIALS as f64;
        }
        let bound = noise_power / (8.0 * std::f64::consts::PI.powi(2) * KNOWN as f64 * 0.086);
        assert!((0.6..2.0).contains(&(squared_error / bound)), "{}", squared_error / bound);
    }

    #[test]
    fn random_symbols_show_no_lead() {
        assert!(heads_in(&Signal::gaussian(200_000, 1).samples()).is_empty());
    }
}
