//! The symbol times of a whole frame, from the band's edges.
//!
//! The two roll-off regions carry the same data, so with X the spectrum of a segment and R the
//! raised cosine's,
//!
//! ```text
//! c = Σ X(f)·X*(f − 1)·√(R(f)·R(f − 1))
//! ```
//!
//! turns by −2π for each symbol of timing offset, and has almost no self-noise. This is the
//! square-law estimator with its ideal prefilter, which reaches the conditional Cramér-Rao bound
//! (Y.-C. Wu and E. Serpedin, "Unified Analysis of a Class of Blind Feedforward Symbol Timing
//! Estimators Employing Second-Order Statistics", IEEE Trans. Wireless Commun. 5(4), 2006). It is
//! measured in segments spread over the frame, and the [tone](fit_tone) in them gives the clock
//! error. Long echoes turn each part of an edge differently; the parts are then combined by their
//! principal component. The same spectra show what interference there is.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::excisor::{BINS, Mask};
use super::head::Lock;
use super::matched_filter::SymbolClock;
use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::{Periodogram, Timed, fit_tone, median, tone_sum};
use crate::frame::layout::HEAD;
use crate::simd::{self, vectorised};

const SEGMENT: usize = BINS;
/// Enough for timing error to cost under 0.01 dB; and the number for a mode that works near the
/// noise, for narrow edges, and for a very long frame.
const FEW_SEGMENTS: usize = 20;
const MANY_SEGMENTS: usize = 48;
/// Edges of fewer bins than this need twice as many again.
const NARROW_BINS: usize = SEGMENT / 24;
/// The largest clock error that is followed, and the one within which it is sought first.
pub const MAX_CLOCK_ERROR: f64 = 1500e-6;
const USUAL_CLOCK_ERROR: f32 = 300e-6;
/// The bins of an edge that echoes leave in phase.
const PART: usize = 8;

pub struct TimingEstimator {
    periodogram: Periodogram,
    first_bin: usize,
    weights: Vec<f32>,
}

/// The frame to be timed.
pub struct Expected {
    pub lock: Lock,
    pub symbols: usize,
    pub threshold_db: f64,
    /// The samples to a symbol, by the frames before.
    pub step: f64,
}

pub struct Timing {
    /// It starts within a sample of where the head put it.
    pub clock: SymbolClock,
    pub interference: Option<Mask>,
}

/// The clock over many frames. The distances between heads add up, so their mean errs far less
/// than each, once those are left out in which the lock jumped to another path.
#[derive(Default)]
pub struct SteadyClock {
    stretches: std::collections::VecDeque<f32>,
}

impl SteadyClock {
    const FRAMES: usize = 48;
    /// In median deviations.
    const JUMP: f32 = 6.0;

    /// Takes a frame's samples to a symbol, and gives the steady value.
    pub fn update(&mut self, step: f64) -> f64 {
        self.stretches.truncate(Self::FRAMES - 1);
        self.stretches.push_front((step / 2.0 - 1.0) as f32);
        let middle = median(self.stretches.iter().copied());
        let deviations = || self.stretches.iter().map(|stretch| stretch - middle);
        let limit = Self::JUMP * median(deviations().map(f32::abs));
        let usual = || deviations().filter(|deviation| deviation.abs() <= limit);
        let mean = middle + usual().sum::<f32>() / usual().count().max(1) as f32;
        2.0 * (1.0 + f64::from(mean).clamp(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR))
    }
}

/// What is known of one segment besides its products across an edge.
struct Segment {
    /// In samples from the middle of the head.
    time: f32,
    power: f32,
}

impl TimingEstimator {
    pub fn new(rolloff: f64) -> Self {
        let symbol_rate = SEGMENT as f64 / 2.0;
        let first_bin = (symbol_rate * (1.0 - rolloff) / 2.0) as usize;
        let weight = |bin: usize| {
            let upper = raised_cosine_spectrum(bin as f64 / symbol_rate, rolloff);
            (upper * (1.0 - upper)).sqrt() as f32
        };
        let weights = (first_bin..=SEGMENT / 2 - first_bin).map(weight).collect();
        Self { periodogram: Periodogram::new(SEGMENT), first_bin, weights }
    }

    pub fn estimate(&mut self, samples: &[Complex32], frame: &Expected) -> Timing {
        let start = frame.lock.sample;
        let shift = (frame.lock.offset() * SEGMENT as f64 / 2.0).round() as isize;
        let first_bin = self.first_bin.wrapping_add_signed(shift) % SEGMENT;
        let mut powers = [0.0; SEGMENT];
        let places = self.places(frame);
        let edge_bins = self.weights.len();
        let mut products = vec![Complex32::ZERO; places.len() * edge_bins];
        let segments: Vec<Segment> = (places.into_iter().zip(products.chunks_mut(edge_bins)))
            .map(|(at, products)| {
                let samples = &samples[at..at + SEGMENT];
                Segment {
                    time: ((at + SEGMENT / 2) as f64 - start - HEAD as f64) as f32,
                    power: vectorised!(self.multiply_edges(
                        samples,
                        first_bin,
                        products,
                        &mut powers
                    )),
                }
            })
            .collect();
        let interference = Mask::of(&powers, frame.lock.offset());
        let mut weights = self.weights.clone();
        for (weight, bin) in weights.iter_mut().zip(first_bin..) {
            *weight *= interference
                .as_ref()
                .map_or(1.0, |mask| mask.gain(bin) * mask.gain(bin + SEGMENT / 2));
        }

        // A segment that impulsive noise hit counts for less.
        let usual = 2.0 * median(segments.iter().map(|segment| segment.power)) + f32::MIN_POSITIVE;
        let part_count = edge_bins.div_ceil(PART);
        let mut parts = Vec::with_capacity(segments.len() * part_count);
        for (segment, products) in segments.iter().zip(products.chunks(edge_bins)) {
            let scale = (usual / segment.power).min(1.0).powi(2) / usual;
            let part = |(products, weights): (&[Complex32], &[f32])| {
                products.iter().zip(weights).map(|(x, w)| x * w).sum::<Complex32>() * scale
            };
            parts.extend(products.chunks(PART).zip(weights.chunks(PART)).map(part));
        }
        let parts: Vec<&[Complex32]> = parts.chunks(part_count).collect();
        let timed = |values: Vec<Complex32>| -> Vec<Timed> {
            segments
                .iter()
                .zip(values)
                .map(|(segment, value)| Timed { time: segment.time, value })
                .collect()
        };
        let lines = timed(parts.iter().map(|parts| parts.iter().sum()).collect());
        let dispersed = principal_component(&parts, &weights).map(timed);
        let slope =
            fit_clock(dispersed.as_ref().unwrap_or(&lines), -PI * (1.0 - 2.0 / frame.step) as f32);

        let delay = f64::from(-tone_sum(&lines, slope).arg() / PI);
        let stretch = f64::from(-slope / (PI + slope)).clamp(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR);
        if !(delay + stretch).is_finite() {
            return Timing { clock: SymbolClock { start, step: 2.0 }, interference };
        }
        // Where the edges cancel, they say nothing of the delay, and the equaliser does not mind.
        let offset =
            if dispersed.is_some() { 0.0 } else { (delay - start + 1.0).rem_euclid(2.0) - 1.0 };
        let start = start + offset - stretch * HEAD as f64;
        Timing { clock: SymbolClock { start, step: 2.0 * (1.0 + stretch) }, interference }
    }

    /// Where the segments begin: on even samples, and unevenly spaced, so that no wrong clock fits.
    fn places(&self, frame: &Expected) -> Vec<usize> {
        let room = 2 * frame.symbols - SEGMENT;
        let is_easy = frame.threshold_db > 5.0
            && self.weights.len() >= SEGMENT / 8
            && frame.symbols < 1000 * FEW_SEGMENTS;
        let many = MANY_SEGMENTS << usize::from(self.weights.len() < NARROW_BINS);
        let count = if is_easy { FEW_SEGMENTS } else { many }.min(2 * room / SEGMENT + 2);
        let slack = (room / count).saturating_sub(SEGMENT / 2);
        let place = |i: usize| {
            let jitter = if i == 0 || i + 1 == count { 0 } else { slack * (i * i * 7 % 17) / 17 };
            (frame.lock.sample as usize + room * i / (count - 1) + jitter) & !1
        };
        (0..count).map(place).collect()
    }

    /// Writes a segment's products, adds its spectrum to `powers`, and returns the products' size.
    #[inline(always)]
    fn multiply_edges(
        &mut self,
        samples: &[Complex32],
        first_bin: usize,
        products: &mut [Complex32],
        powers: &mut [f32; SEGMENT],
    ) -> f32 {
        let bins = &self.periodogram.bins(samples)[..SEGMENT];
        powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += bin.norm_sqr());
        for (product, bin) in products.iter_mut().zip(first_bin..) {
            *product = bins[bin % SEGMENT] * bins[(bin + SEGMENT / 2) % SEGMENT].conj();
        }
        simd::sum(bytemuck::cast_slice(products), f32::abs)
    }
}

/// The lines' frequency, sought near `expected` first.
fn fit_clock(lines: &[Timed], expected: f32) -> f32 {
    let centre = if expected.abs() > 0.6 * PI * USUAL_CLOCK_ERROR { expected } else { 0.0 };
    let centred =
        |line: &Timed| Timed { value: line.value * Complex32::cis(-centre * line.time), ..*line };
    let near =
        centre + fit_tone(&lines.iter().map(centred).collect::<Vec<_>>(), PI * USUAL_CLOCK_ERROR);
    let size = tone_sum(lines, near).norm();
    if 1.4 * size > lines.iter().map(|line| line.value.norm()).sum() {
        return near;
    }
    let far = fit_tone(lines, PI * MAX_CLOCK_ERROR as f32);
    if tone_sum(lines, far).norm() > 1.4 * size { far } else { near }
}

/// Each segment's parts, combined along their strongest direction, if that holds much more than
/// the direction that a single path would give.
fn principal_component(parts: &[&[Complex32]], weights: &[f32]) -> Option<Vec<Complex32>> {
    let along = |direction: &[Complex32]| -> Vec<Complex32> {
        let norm = direction.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
        let project = |parts: &[Complex32]| {
            parts.iter().zip(direction).map(|(x, d)| x * d.conj()).sum::<Complex32>()
        };
        parts.iter().map(|parts| project(parts) / norm).collect()
    };
    let energy = |values: &[Complex32]| values.iter().map(Complex32::norm_sqr).sum::<f32>();
    let mut direction: Vec<Complex32> =
        weights.chunks(PART).map(|part| part.iter().map(|w| w * w).sum::<f32>().into()).collect();
    let mut values = along(&direction);
    let direct = energy(&values);
    if 2.0 * direct > parts.iter().map(|parts| energy(parts)).sum() {
        return None;
    }
    for _ in 0..4 {
        for (i, part) in direction.iter_mut().enumerate() {
            *part = parts.iter().zip(&values).map(|(parts, value)| parts[i] * value.conj()).sum();
        }
        values = along(&direction);
    }
    // With few segments, noise alone has a strongest direction.
    (energy(&values) > (1.8 + 12.0 / parts.len() as f32) * direct).then_some(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::bench::Signal;

    fn timed(signal: &Signal, samples: &[Complex32]) -> SymbolClock {
        let lock = Lock { sample: signal.clock.start + 0.3, cfo: signal.cfo, inverted: false };
        let frame = Expected { lock, symbols: signal.symbols.len(), threshold_db: 15.0, step: 2.0 };
        TimingEstimator::new(0.25).estimate(samples, &frame).clock
    }

    /// For Gaussian symbols a pair of bins has the information 2·ρ²/(1 − ρ²) on its phase, where ρ²
    /// is their coherence. Overlapping Hann windows use most of the samples' information.
    #[test]
    fn the_timing_offset_comes_near_the_cramer_rao_bound() {
        const SYMBOLS: usize = 1256;
        const NOISE_POWER: f64 = 0.1;
        let information = |i: usize| {
            let upper = raised_cosine_spectrum(0.375 + i as f64 / SYMBOLS as f64, 0.25);
            let coherence =
                upper * (1.0 - upper) / ((upper + NOISE_POWER) * (1.0 - upper + NOISE_POWER));
            2.0 * coherence / (1.0 - coherence)
        };
        let bound = 1.0 / (0..SYMBOLS / 4).map(information).sum::<f64>() / f64::from(PI).powi(2);
        let squared_error = |seed: u64| {
            let clock = SymbolClock { start: 100.0 + seed as f64 / 50.0, step: 2.0002 };
            let signal = Signal {
                clock,
                cfo: 0.07,
                noise_power: NOISE_POWER,
                ..Signal::gaussian(SYMBOLS, seed)
            };
            let found = timed(&signal, &signal.samples());
            (found.start - clock.start + (found.step - clock.step) * SYMBOLS as f64 / 2.0).powi(2)
        };
        let ratio = (0..100).map(squared_error).sum::<f64>() / 100.0 / bound;
        assert!((0.9..1.8).contains(&ratio), "{ratio}");
    }

    #[test]
    fn the_steady_clock_ignores_a_jump_to_another_path() {
        let mut clock = SteadyClock::default();
        let late = |frame: i32| 0.1 * f64::from(frame).sin() + if frame > 20 { 9.0 } else { 0.0 };
        let steps = (1..40).map(|frame| 2.00002 + (late(frame) - late(frame - 1)) / 4352.0);
        let steady = steps.map(|step| clock.update(step)).last().unwrap();
        assert!((steady - 2.00002).abs() < 2e-6, "{steady}");
    }

    #[test]
    fn a_far_clock_is_found_and_so_is_one_whose_edges_an_echo_cancels() {
        for (ppm, echo) in [(1100.0, 0.0), (-700.0, 0.0), (120.0, 1.0)] {
            let clock = SymbolClock { start: 100.0, step: 2.0 + 2e-6 * ppm };
            let signal = Signal { clock, noise_power: 0.03, ..Signal::gaussian(16736, 1) };
            let mut samples = signal.samples();
            // Five and a half symbols late, it puts the two edges in opposite phase.
            (11..samples.len())
                .rev()
                .for_each(|n| samples[n] = samples[n] + samples[n - 11] * echo);
            let error_ppm = 5e5 * (timed(&signal, &samples).step - clock.step);
            assert!(error_ppm.abs() < 1.5, "{ppm}: {error_ppm}");
        }
    }
}
