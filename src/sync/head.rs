//! Confirms a frame, and reads its header.
//!
//! The chirp alone cannot tell a timing offset from a carrier frequency offset (CFO). The known
//! symbols p scattered through the header can: the maximum-likelihood pair maximises
//!
//! ```text
//! |Σₖ y(τ + k)·p*[k]·exp(−jωk)|²
//! ```
//!
//! Each delay τ near the peak is tried, with one transform for all ω. A parabola then refines τ,
//! and a [tone fit](fit_tone) ω. If echoes drown the header, the known symbols train an equaliser
//! for it.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::MARGIN;
use super::channel_estimator::{HEAD_WINDOW, ImpulseResponse};
use super::equaliser::{Equaliser, Response, USUAL_BINS};
use super::matched_filter::{self, Baseband, MatchedFilter, SymbolClock};
use super::preamble::Candidate;
use crate::dsp::{Fft, Planar, Timed, fit_tone, peak_position};
use crate::frame::header::Header;
use crate::frame::layout::{self, HEAD, PREAMBLE, is_header};
use crate::polar;
use crate::simd::vectorised;

/// The samples that may be read before a head's start, and after it.
pub const BEFORE: usize = 2 * MARGIN + 2 * matched_filter::REACH + 2 * DELAYS;
pub const AFTER: usize = 2 * HEAD + BEFORE;
/// Delays tried on either side, in samples. They cover CFOs of ±0.15 symbol rates.
pub const DELAYS: usize = 20;
const BINS: usize = 512;
const MAX_BIN: usize = 88;
/// Least squared correlation coefficients: of the known symbols, and of a decoded header's.
const LEAST_KNOWN: f32 = 0.15;
const LEAST_HEADER: f32 = 0.22;
/// The same where a head is expected, and so is seldom mimicked.
const LEAST_EXPECTED: f32 = 0.08;

/// Where a frame is thought to lie.
#[derive(Clone, Copy, Debug)]
pub struct Lock {
    /// The time of its first symbol.
    pub sample: f64,
    /// In symbol rates, after any inversion is undone.
    pub cfo: f64,
    pub inverted: bool,
}

impl Lock {
    /// The CFO as it lies in the samples.
    pub fn offset(&self) -> f64 {
        if self.inverted { -self.cfo } else { self.cfo }
    }
}

#[derive(Clone, Copy)]
pub struct Head {
    pub lock: Lock,
    pub header: Header,
    pub amplitude: f32,
}

pub struct HeadReader {
    pub matched_filter: MatchedFilter,
    rolloff: f64,
    fft: Fft,
    decoder: polar::Decoder,
    equaliser: Equaliser,
    /// The latest header and its head, which most frames repeat.
    header: Header,
    sent: [Complex32; HEAD],
}

/// The gain of some symbols, and their squared correlation coefficient with what was sent.
struct Match {
    gain: Complex32,
    likeness: f32,
}

/// The samples around a lock, and its time in them.
pub struct Excerpt {
    baseband: Baseband,
    start: f64,
}

impl Excerpt {
    /// For reading from `lead` symbols before the head to its end, and `margin` samples beyond both.
    pub fn new(
        filter: &MatchedFilter,
        samples: &[Complex32],
        lock: Lock,
        lead: usize,
        margin: usize,
    ) -> Self {
        let at = lock.sample as usize;
        let beyond = margin + matched_filter::REACH;
        let stretch = &samples[at - 2 * lead - beyond..at + 2 * HEAD + beyond];
        let baseband = filter.load(stretch, lock.inverted, lock.cfo);
        Self { baseband, start: beyond as f64 + lock.sample.fract() }
    }

    pub fn read(&self, delay: f64, count: usize) -> Planar {
        self.baseband.read(SymbolClock { start: self.start + delay, step: 2.0 }, count, 1.0)
    }

    /// The delay in samples at which the `known` symbols match best.
    pub fn best_delay(&self, known: &[Complex32]) -> f64 {
        let delay = self.timing_offset(0.0, known);
        // The parabola holds only near the peak, and half a symbol's error would slip the frame.
        if delay.abs() > 0.4 { delay + self.timing_offset(delay, known) } else { delay }
    }

    /// How many samples after `delay` they match best, by a parabola.
    fn timing_offset(&self, delay: f64, known: &[Complex32]) -> f64 {
        let [early, on_time, late] = [-0.5, 0.0, 0.5].map(|offset| {
            let symbols = self.read(delay + offset, known.len());
            symbols.iter().zip(known).map(|(y, x)| y * x.conj()).sum::<Complex32>().norm()
        });
        let curvature = (2.0 * on_time - early - late).max(0.05 * on_time) + f32::MIN_POSITIVE;
        f64::from((0.25 * (late - early) / curvature).clamp(-0.7, 0.7))
    }
}

impl HeadReader {
    pub fn new(rolloff: f64) -> Self {
        Self {
            matched_filter: MatchedFilter::new(rolloff),
            rolloff,
            fft: Fft::forward(BINS),
            decoder: polar::Decoder::default(),
            equaliser: Equaliser::new(rolloff, USUAL_BINS),
            header: Header(0),
            sent: layout::head(Header(0)),
        }
    }

    fn excerpt(&self, samples: &[Complex32], lock: Lock, margin: usize) -> Excerpt {
        Excerpt::new(&self.matched_filter, samples, lock, 0, margin)
    }

    /// The head near a chirp's peak, if there is one.
    pub fn acquire(&mut self, samples: &[Complex32], candidate: Candidate) -> Option<Head> {
        let mut lock =
            Lock { sample: candidate.sample as f64, cfo: 0.0, inverted: candidate.inverted };
        let excerpt = self.excerpt(samples, lock, DELAYS + 2);
        let mut best = 0.0;
        for phase in 0..2 {
            let symbols = excerpt.read(phase as f64 - DELAYS as f64, HEAD + DELAYS);
            for delay in 0..=DELAYS - phase {
                if let Some((score, cfo)) = vectorised!(self.best_cfo(&symbols, delay, best)) {
                    best = score;
                    lock.cfo = cfo;
                    lock.sample = (candidate.sample + 2 * delay + phase - DELAYS) as f64;
                }
            }
        }
        if best > 0.0 { self.read_if(samples, lock, LEAST_KNOWN) } else { None }
    }

    /// How well the known symbols match at a delay, and at which CFO, if that beats `rival`.
    #[inline(always)]
    fn best_cfo(&mut self, symbols: &Planar, delay: usize, rival: f32) -> Option<(f32, f64)> {
        let mut products = [Complex32::ZERO; HEAD];
        let known = &*PREAMBLE;
        let re = &symbols.re[delay..delay + HEAD];
        let im = &symbols.im[delay..delay + HEAD];
        for k in 0..HEAD {
            products[k] = Complex32::new(re[k], im[k]) * known[k].conj();
        }
        let energy = crate::simd::sum(bytemuck::cast_slice(&products), |x| x * x);
        let bins = self.fft.of(products.iter().copied());
        let mut powers = [0.0; 2 * MAX_BIN];
        for i in 0..MAX_BIN {
            powers[i] = bins[BINS - MAX_BIN + i].norm_sqr();
            powers[MAX_BIN + i] = bins[i].norm_sqr();
        }
        let peak = f32::from_bits(powers.iter().fold(0, |peak, power| peak.max(power.to_bits())));
        let score = peak / (energy * (HEAD - crate::frame::header::SYMBOLS) as f32);
        (score > rival.max(LEAST_KNOWN))
            .then(|| (score, (peak_position(&powers) - MAX_BIN as f64) / BINS as f64))
    }

    /// The head within about a sample of where one is expected, if there is one.
    pub fn read(&mut self, samples: &[Complex32], lock: Lock) -> Option<Head> {
        self.read_if(samples, lock, LEAST_EXPECTED)
    }

    fn read_if(&mut self, samples: &[Complex32], mut lock: Lock, least_known: f32) -> Option<Head> {
        let excerpt = self.excerpt(samples, lock, 4);
        let correction = excerpt.best_delay(&*PREAMBLE);
        lock.sample += correction;
        let mut symbols: Vec<Complex32> = excerpt.read(correction, HEAD).iter().collect();
        lock.cfo += remove_cfo(&mut symbols, &*PREAMBLE);
        let known = compare(&symbols, &PREAMBLE, |k| !is_header(k));
        if known.likeness.is_nan() || known.likeness < least_known {
            return None;
        }
        if let Some(header) = self.decode(&mut symbols, &mut lock) {
            let amplitude = compare(&symbols, &self.sent, |_| true).gain.norm();
            return Some(Head { lock, header, amplitude });
        }
        let mut symbols = self.equalised(samples, &mut lock)?;
        let header = self.decode(&mut symbols, &mut lock)?;
        Some(Head { lock, header, amplitude: known.gain.norm() })
    }

    /// The header, if it decodes and is like the symbols. It then refines the CFO.
    fn decode(&mut self, symbols: &mut [Complex32], lock: &mut Lock) -> Option<Header> {
        let Match { gain, likeness } = compare(symbols, &PREAMBLE, |k| !is_header(k));
        let header_symbols = (0..HEAD).filter(|&k| is_header(k)).map(|k| symbols[k] / gain);
        let header = (likeness > LEAST_KNOWN)
            .then(|| Header::decode(header_symbols, 1.0 / likeness - 1.0, &mut self.decoder))??;
        if std::mem::replace(&mut self.header, header) != header {
            self.sent = layout::head(header);
        }
        let cfo = remove_cfo(symbols, &self.sent);
        (compare(symbols, &self.sent, is_header).likeness > LEAST_HEADER).then(|| {
            lock.cfo += cfo;
            header
        })
    }

    /// The head through an equaliser, if the known symbols show more than one path.
    fn equalised(&mut self, samples: &[Complex32], lock: &mut Lock) -> Option<Vec<Complex32>> {
        let excerpt = self.excerpt(samples, *lock, 2 * MARGIN + 2);
        let mut heard =
            [0.0, 1.0].map(|delay| excerpt.read(delay - 2.0 * MARGIN as f64, HEAD_WINDOW));
        let scale = (HEAD as f32 / heard[0].energy(MARGIN..MARGIN + HEAD)).sqrt();
        heard.iter_mut().for_each(|phase| phase.weigh(&[scale; HEAD_WINDOW]));
        let (response, cfo) = ImpulseResponse::of_head(&heard, &PREAMBLE, &[], self.rolloff);
        if response.paths.len() < 2 {
            return None;
        }
        heard
            .iter_mut()
            .for_each(|phase| phase.rotate((MARGIN + HEAD / 2) as f64, -f64::from(cfo), 0.0));
        lock.cfo += f64::from(cfo / TAU);
        // Echoes that the fit missed count as noise.
        let noise_power = response.noise_power.max(0.05);
        let response = Response { blocks: &[response.paths], noise_power, prior_variance: 1.0 };
        let symbols = self.equaliser.equalise(&heard, None, &response).symbols;
        Some(symbols.iter().skip(MARGIN).take(HEAD).collect())
    }
}

/// Removes a small CFO and returns it, in symbol rates.
pub fn remove_cfo(symbols: &mut [Complex32], sent: &[Complex32]) -> f64 {
    const SPAN: usize = 16;
    let sum = |(i, (heard, sent)): (usize, (&[Complex32], &[Complex32]))| Timed {
        time: (i * SPAN) as f32,
        value: heard.iter().zip(sent).map(|(y, x)| y * x.conj()).sum(),
    };
    let sums: Vec<_> = symbols.chunks(SPAN).zip(sent.chunks(SPAN)).enumerate().map(sum).collect();
    let radians = fit_tone(&sums, 0.012);
    let step = Complex32::cis(-radians);
    let mut turn = Complex32::ONE;
    for symbol in symbols {
        *symbol *= turn;
        turn *= step;
    }
    f64::from(radians / TAU)
}

fn compare(heard: &[Complex32], sent: &[Complex32; HEAD], chosen: impl Fn(usize) -> bool) -> Match {
    let mut sum = Complex32::ZERO;
    let mut heard_energy = f32::MIN_POSITIVE;
    let mut sent_energy = 0.0;
    for k in (0..HEAD).filter(|&k| chosen(k)) {
        sum += heard[k] * sent[k].conj();
        heard_energy += heard[k].norm_sqr();
        sent_energy += sent[k].norm_sqr();
    }
    Match { gain: sum / sent_energy, likeness: sum.norm_sqr() / (heard_energy * sent_energy) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::bench::Signal;

    const HEADER: Header = Header(0x2345_6789);

    /// The bounds are 6·N0/N³ in radians a symbol for the CFO of all 224 symbols, and
    /// N0/(8π²·N·ξ) in symbols for the timing of the 96 known ones, where ξ = 0.086 is the mean
    /// square of the pulse's frequency. The unknown symbols beside those act as noise, so the
    /// timing stays some 4 dB off; the frame's own estimator then takes over.
    #[test]
    fn timing_and_cfo_come_near_their_cramer_rao_bounds() {
        const NOISE_POWER: f64 = 0.5;
        let mut reader = HeadReader::new(0.25);
        let mut timing = 0.0;
        let mut cfo = 0.0;
        for seed in 0..200 {
            let mut signal = Signal { noise_power: NOISE_POWER, ..Signal::gaussian(700, seed) };
            signal.clock.start += seed as f64 / 100.0;
            signal.cfo = seed as f64 / 1000.0 - 0.1;
            let start = signal.put_head(220, HEADER);
            let candidate = Candidate::at(start as usize + 7, false);
            let head = reader.acquire(&signal.samples(), candidate).unwrap();
            assert!(head.header == HEADER && (head.amplitude - 1.0).abs() < 0.15);
            timing += ((head.lock.sample - start) / 2.0).powi(2) / 200.0;
            cfo += ((head.lock.cfo - signal.cfo) * std::f64::consts::TAU).powi(2) / 200.0;
        }
        let timing = timing / (NOISE_POWER / (8.0 * std::f64::consts::PI.powi(2) * 96.0 * 0.086));
        let cfo = cfo / (6.0 * NOISE_POWER / 224f64.powi(3));
        assert!((0.8..3.0).contains(&timing) && (0.8..1.3).contains(&cfo), "{timing} {cfo}");
    }

    #[test]
    fn a_header_is_read_through_four_paths_of_equal_strength() {
        let mut reader = HeadReader::new(0.25);
        for seed in 0..20 {
            let mut signal = Signal { noise_power: 0.005, ..Signal::gaussian(700, seed) };
            let start = signal.put_head(220, HEADER);
            let direct = signal.samples();
            let path = |n: usize, delay: usize| {
                direct[n.saturating_sub(delay)] * Complex32::cis((seed as usize * delay) as f32)
            };
            let heard: Vec<_> = (0..direct.len())
                .map(|n| [0, 5, 14, 33].map(|d| path(n, d)).iter().sum())
                .collect();
            let head = reader.read(&heard, Lock { sample: start, cfo: 0.0, inverted: false });
            assert_eq!(head.map(|head| head.header), Some(HEADER), "{seed}");
        }
    }
}
