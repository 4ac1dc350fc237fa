//! Conditions samples in fixed blocks: interpolates over clicks, zeroes what is not a number, brings an extreme
//! level into range, and removes DC offset and IQ imbalance.
//!
//! There is no AGC, since no later stage depends on the level. A block that holds a noise burst teaches
//! the estimators only from its quiet segments, so the noise spoils nothing that it does not hit.

use num_complex::Complex32;

use super::InputMeter;
use super::blanker::{self, Surroundings};
use super::dc_iq::{self, DcOffset, IqImbalance, Moments};
use crate::dsp::median;
use crate::simd::{LANES, vectorised};

const BLOCK_SYMBOLS: f64 = 1024.0;
/// A block is cut to this many samples, but to no fewer symbols than the estimators need: the mean
/// of a few symbols would pass for a DC offset.
const MAX_BLOCK: usize = 1 << 16;
const MIN_BLOCK_SYMBOLS: f64 = 256.0;
const SEGMENTS: usize = 16;
/// Peaks within this factor of 1 leave room for the powers and sums that follow.
const LEVEL_RANGE: f32 = 1e6;
/// A block that peaks this near to 1 has met the converter's limit.
const FULL_SCALE: std::ops::Range<f32> = 0.99..1.01;
/// A block is looked at closely if I or Q peaks at this many times its power, or if that power is
/// this many times a recent block's, or this many times less than the last one's.
const PEAKY: f64 = 12.0;
const UNSTEADY: f64 = 2.0;
/// A segment with this many times the usual power holds a noise burst.
const BURST: f32 = 6.0;
/// The peak of a Gaussian segment is about this many times its power.
const CREST: f32 = 6.0;
const BLOCKS_REMEMBERED: usize = 4;

pub struct FrontEnd {
    block_len: usize,
    sps: f64,
    pending: Vec<Complex32>,
    /// A power of two.
    scale: f32,
    dc_offset: DcOffset,
    iq_imbalance: IqImbalance,
    /// The powers of the latest blocks, the latest first.
    recent_powers: [f32; BLOCKS_REMEMBERED],
    pub input: InputMeter,
}

impl FrontEnd {
    pub fn new(sps: f64) -> Self {
        let samples =
            |symbols: f64| ((symbols * sps) as usize).next_multiple_of(SEGMENTS * LANES / 2);
        Self {
            block_len: samples(BLOCK_SYMBOLS).min(MAX_BLOCK).max(samples(MIN_BLOCK_SYMBOLS)),
            sps,
            pending: Vec::new(),
            scale: 1.0,
            dc_offset: DcOffset::default(),
            iq_imbalance: IqImbalance::default(),
            recent_powers: [f32::MAX; BLOCKS_REMEMBERED],
            input: InputMeter::new(sps),
        }
    }

    /// Appends every whole block.
    pub fn process(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        while self.pending.len() + input.len() >= self.block_len {
            let now;
            (now, input) = input.split_at(self.block_len - self.pending.len());
            self.emit(now, output);
        }
        self.pending.extend_from_slice(input);
    }

    /// Appends the rest.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        if !self.pending.is_empty() {
            self.emit(&[], output);
        }
    }

    fn emit(&mut self, rest: &[Complex32], output: &mut Vec<Complex32>) {
        let start = output.len();
        output.append(&mut self.pending);
        output.extend_from_slice(rest);
        vectorised!(self.condition(&mut output[start..]));
    }

    #[inline(always)]
    fn condition(&mut self, block: &mut [Complex32]) {
        let len = block.len();
        let peak = zero_non_finite(bytemuck::cast_slice_mut(block));
        if peak < f32::MIN_POSITIVE {
            block.fill(Complex32::ZERO);
            return self.input.add(&[], len, 0.0, 0);
        }
        let at_limit = |x: &Complex32| x.re.abs().max(x.im.abs()) >= FULL_SCALE.start;
        let clipped = if FULL_SCALE.contains(&peak) {
            block.iter().filter(|x| at_limit(x)).count()
        } else {
            0
        };
        if !(1.0 / LEVEL_RANGE..LEVEL_RANGE).contains(&(peak * self.scale)) {
            self.scale = (-peak.log2().round().min(126.0)).exp2();
            self.dc_offset = DcOffset::default();
            self.recent_powers = [f32::MAX; BLOCKS_REMEMBERED];
        }
        if self.scale != 1.0 {
            block.iter_mut().for_each(|x| *x *= self.scale);
        }
        let mut moments = Moments::of(block.chunks(self.block_len / SEGMENTS), self.sps);
        let power = moments.power;
        let is_unsteady = power > UNSTEADY * f64::from(self.least_recent_power())
            || UNSTEADY * power < f64::from(self.recent_powers[0]);
        let swing = f64::from(peak * self.scale - self.dc_offset.value().norm()).max(0.0);
        if swing * swing > PEAKY * power || is_unsteady {
            moments = self.quiet_moments(block);
        }
        self.recent_powers.rotate_right(1);
        self.recent_powers[0] = power as f32;
        self.dc_offset.update(&moments);
        self.iq_imbalance.update(&moments);
        dc_iq::correct(block, self.dc_offset.value(), self.iq_imbalance.value());
        self.input.dc_power = f64::from(self.dc_offset.value().norm() / self.scale).powi(2);
        self.input.image_power = self.iq_imbalance.value().norm_sqr().into();
        self.input.add(block, len, power / f64::from(self.scale).powi(2), clipped);
    }

    fn least_recent_power(&self) -> f32 {
        self.recent_powers.iter().copied().fold(f32::MAX, f32::min)
    }

    /// Interpolates over any clicks, and measures the segments that hold neither a noise burst nor digital silence.
    #[inline(never)]
    fn quiet_moments(&mut self, block: &mut [Complex32]) -> Moments {
        let dc = self.dc_offset.value();
        let segment_len = self.block_len / SEGMENTS;
        let around =
            Surroundings { dc, power_before: self.recent_powers[0], segment_len, sps: self.sps };
        self.input.clicked_blocks += u64::from(blanker::interpolate_clicks(block, &around));
        let segments = || block.chunks(segment_len);
        let power = |segment: &[Complex32]| {
            let is_silent = segment.iter().all(|x| *x == Complex32::ZERO);
            let powers = || segment.iter().map(|x| (x - dc).norm_sqr());
            let mean = powers().sum::<f32>() / segment.len() as f32;
            // A signal that starts in the last few samples would pass for an IQ imbalance.
            let peak = powers().fold(0.0, f32::max);
            if is_silent { f32::INFINITY } else { mean.max(peak / CREST) }
        };
        let powers: Vec<f32> = segments().map(power).collect();
        let recent = self.least_recent_power();
        let mut usual = median(powers.iter().copied().filter(|power| power.is_finite()));
        if powers.iter().any(|&power| power <= BURST * recent) {
            usual = usual.min(recent);
        }
        let quiet = segments().zip(&powers).filter(|(_, power)| **power <= BURST * usual);
        Moments::of(quiet.map(|(segment, _)| segment), self.sps)
    }
}

/// Sets infinities and NaN to zero, and returns the largest magnitude.
#[inline(always)]
fn zero_non_finite(values: &mut [f32]) -> f32 {
    // Magnitudes order as their bits do, with infinity and NaN last.
    let peak = f32::from_bits(values.iter().fold(0, |peak, x| peak.max(x.abs().to_bits())));
    if peak.is_finite() {
        return peak;
    }
    values.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
    values.iter().fold(0.0, |peak, x| x.abs().max(peak))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::bench::Signal;

    fn conditioned(samples: &[Complex32], chunk: usize) -> Vec<Complex32> {
        let mut front_end = FrontEnd::new(2.0);
        let mut output = Vec::new();
        samples.chunks(chunk).for_each(|piece| front_end.process(piece, &mut output));
        front_end.finish(&mut output);
        output
    }

    #[test]
    fn a_signal_that_starts_anywhere_near_a_blocks_end_is_left_alone() {
        for start in 2030..2060 {
            let mut signal = Signal { noise_power: 5e-4, ..Signal::gaussian(2000, start) };
            signal.clock.start = start as f64;
            let clean = signal.samples();
            let output = conditioned(&clean, 5000);
            let error = (2048..4096).map(|n| (output[n] - clean[n]).norm_sqr()).sum::<f32>();
            assert!(error / 2048.0 < 1e-4, "{start}: {error}");
        }
    }

    #[test]
    fn a_strong_burst_spoils_only_what_it_hits_in_any_chunks() {
        let clean = Signal { noise_power: 0.01, ..Signal::gaussian(40_000, 1) }.samples();
        for hit in [70_000..70_300, 69_900..73_000] {
            let mut heard: Vec<_> = clean.iter().map(|x| x + 0.2).collect();
            heard[hit.clone()]
                .iter_mut()
                .for_each(|x| *x = *x * 300.0 + Complex32::new(200.0, 500.0));
            let output = conditioned(&heard, 5000);
            assert!(output == conditioned(&heard, 77));
            let spared = (65_000..80_000).filter(|n| !hit.contains(n));
            let worst = spared.map(|n| (output[n] - clean[n]).norm()).fold(0.0, f32::max);
            assert!(worst < 0.02, "{hit:?}: {worst}");
        }
    }
}
