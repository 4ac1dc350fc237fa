//! Blind estimates of a direct-conversion receiver's DC offset and IQ imbalance.
//!
//! The receiver gives y = x + w·x* + d. The signal and the noise have no mean and are circular,
//! E[x²] = 0, so d is the mean of y, and with c = E[(y − d)²]/E[|y − d|²],
//!
//! ```text
//! w = c / (1 + √(1 − |c|²))
//! ```
//!
//! (L. Anttila, M. Valkama and M. Renfors, "Blind Compensation of Frequency-Selective I/Q Imbalances
//! in Quadrature Radio Receivers: Circularity-Based Approach"). Both are averages over some 10⁵
//! symbols, far too slow to notch the signal. Each is applied only as far as it stands out from its
//! own uncertainty, so a clean signal is left alone from the start.

use num_complex::{Complex32, Complex64};

use crate::simd::{LANES, MomentLanes, fold, prefer_avx2};

/// The mean of some segments, and their moments about that mean.
pub struct Moments {
    mean: Complex64,
    pub power: f64,
    square: Complex64,
    symbols: f64,
    /// Of `mean`. It comes from the scatter between segments where that is much the smaller, as
    /// when the power lies away from DC, or the larger, as when echoes add up there.
    mean_variance: f64,
}

impl Moments {
    /// For segments of equal length, but for a shorter last one.
    #[inline(always)]
    pub fn of<'a>(segments: impl Iterator<Item = &'a [Complex32]>, sps: f64) -> Self {
        let mut lanes = MomentLanes::default();
        let mut total = Complex64::ZERO;
        let mut scatter = 0.0;
        let mut count = 0;
        let mut parts = 0.0;
        for segment in segments {
            let vectors = bytemuck::cast_slice::<_, f32>(segment).as_chunks::<LANES>().0;
            lanes.sums = [0.0; LANES];
            add_moments(&mut lanes, vectors);
            let [re, im] = fold(lanes.sums, |a, b| a + b).map(f64::from);
            total += Complex64::new(re, im);
            scatter += re * re + im * im;
            count += vectors.len() * LANES / 2;
            parts += 1.0;
        }
        let count = count.max(1) as f64;
        let [[ii, qq], [iq, _]] = [lanes.squares, lanes.crosses]
            .map(|lanes| fold(lanes, |a, b| a + b).map(|x| f64::from(x) / count));
        let mean = total / count;
        let power = (ii + qq - mean.norm_sqr()).max(1e-7 * (ii + qq)) + 1e-30;
        let symbols = count / sps;
        let white = power / symbols;
        let measured = (scatter - total.norm_sqr() / parts) / (count * count);
        let least = if parts >= 16.0 { (3.0 * measured).clamp(1e-4 * white, white) } else { white };
        let mean_variance = least.max(measured);
        Self {
            mean,
            power,
            square: Complex64::new(ii - qq, 2.0 * iq) - mean * mean,
            symbols,
            mean_variance,
        }
    }
}

#[inline(always)]
fn add_moments(lanes: &mut MomentLanes, vectors: &[[f32; LANES]]) {
    prefer_avx2!(add_moments(lanes, vectors));
    for vector in vectors {
        for i in 0..LANES {
            lanes.sums[i] += vector[i];
            lanes.squares[i] += vector[i] * vector[i];
            lanes.crosses[i] += vector[i] * vector[i ^ 1];
        }
    }
}

fn significant_part(estimate: Complex64, variance: f64) -> Complex32 {
    // Chance passes this once in 3000 looks. A false correction would sink the highest modes.
    const SIGNIFICANT: f64 = 8.0;
    let part = estimate * (1.0 - (SIGNIFICANT * variance / estimate.norm_sqr()).powi(2)).max(0.0);
    Complex32::new(part.re as f32, part.im as f32)
}

/// A Kalman filter on the blocks' means, which starts again when the offset jumps.
pub struct DcOffset {
    estimate: Complex64,
    variance: f64,
}

impl Default for DcOffset {
    fn default() -> Self {
        Self { estimate: Complex64::ZERO, variance: 1e30 }
    }
}

impl DcOffset {
    const MEMORY_SYMBOLS: f64 = 262_144.0;
    /// An innovation this many times its variance happens by chance once in 10⁶ blocks.
    const JUMP: f64 = 14.0;

    /// The offset to subtract.
    pub fn value(&self) -> Complex32 {
        significant_part(self.estimate, self.variance)
    }

    pub fn update(&mut self, block: &Moments) {
        let noise = block.mean_variance;
        let innovation = block.mean - self.estimate;
        self.variance += noise * (block.symbols / Self::MEMORY_SYMBOLS).powi(2);
        if innovation.norm_sqr() > Self::JUMP * (self.variance + noise) {
            self.variance += innovation.norm_sqr();
        }
        let gain = self.variance / (self.variance + noise);
        self.estimate += innovation * gain;
        self.variance = gain * noise;
    }
}

#[derive(Default)]
pub struct IqImbalance {
    /// Of the blocks that it has learnt from.
    loudest_power: f64,
    /// c.
    circularity: Complex64,
    symbols: f64,
}

impl IqImbalance {
    const MEMORY_SYMBOLS: f64 = 1_048_576.0;
    /// More than this is a real-valued signal or a starved converter, not a mixer's fault.
    const PLAUSIBLE: f64 = 0.6;
    /// What lay this far below a block was a filter's ringing in silence, and no radio's noise.
    const SILENCE: f64 = 1e-6;

    /// The w for which y − w·y* has no image.
    pub fn value(&self) -> Complex32 {
        let found = significant_part(self.circularity, 2.0 / self.symbols);
        found / (1.0 + (1.0 - found.norm_sqr()).sqrt())
    }

    pub fn update(&mut self, block: &Moments) {
        if self.loudest_power < Self::SILENCE * block.power {
            *self = Self::default();
        }
        self.loudest_power = self.loudest_power.max(block.power);
        let measured = block.square / block.power;
        if measured.norm() < Self::PLAUSIBLE {
            self.symbols = (self.symbols + block.symbols).min(Self::MEMORY_SYMBOLS);
            self.circularity += (measured - self.circularity) * (block.symbols / self.symbols);
        }
    }
}

/// Replaces each y by (y − d) − w·(y − d)*.
#[inline(always)]
pub fn correct(samples: &mut [Complex32], dc: Complex32, image: Complex32) {
    if dc == Complex32::ZERO && image == Complex32::ZERO {
        return;
    }
    let plain = |y: &mut Complex32| *y = (*y - dc) - image * (*y - dc).conj();
    let (fours, rest) = samples.as_chunks_mut::<4>();
    rest.iter_mut().for_each(plain);
    prefer_avx2!(remove_dc_and_image(fours, dc, image));
    fours.as_flattened_mut().iter_mut().for_each(plain);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{noise, phasor};

    const DC: Complex32 = Complex32::new(0.1, -0.15);
    const IMAGE: Complex32 = Complex32::new(0.06, 0.08);
    const BLOCKS: usize = 16;

    /// Both estimators after some blocks of independent samples and a carrier.
    fn trained(seed: u64, carrier: f32) -> (DcOffset, IqImbalance) {
        let mut rng = noise::seeded(seed, 0);
        let sample = |n: usize| {
            let x = noise::gaussian(&mut rng) + phasor(0.377 * n as f64) * carrier;
            x + IMAGE * x.conj() + DC
        };
        let samples: Vec<Complex32> = (0..BLOCKS * 1024).map(sample).collect();
        let mut estimators = (DcOffset::default(), IqImbalance::default());
        for block in samples.chunks(1024).map(|block| Moments::of(block.chunks(64), 1.0)) {
            estimators.0.update(&block);
            estimators.1.update(&block);
        }
        estimators
    }

    /// From N Gaussian samples of unit power, the bounds are 1/N for d and 1/(2N) for w.
    #[test]
    fn both_meet_their_cramer_rao_bounds() {
        let count = (BLOCKS * 1024) as f32;
        let mut dc = 0.0;
        let mut image = 0.0;
        for (offset, imbalance) in (0..200).map(|seed| trained(seed, 0.0)) {
            dc += (offset.value() - DC).norm_sqr() * count / 200.0;
            image += (imbalance.value() - IMAGE).norm_sqr() * 2.0 * count / 200.0;
        }
        assert!((0.8..1.25).contains(&dc) && (0.8..1.25).contains(&image), "{dc} {image}");
    }

    /// Four paths in phase at DC give the mean four times the variance that white noise would.
    #[test]
    fn echoes_that_add_up_at_dc_are_no_offset() {
        let mut rng = noise::seeded(1, 0);
        let sent: Vec<Complex32> = (0..300 * 1024 + 3).map(|_| noise::gaussian(&mut rng)).collect();
        let heard: Vec<Complex32> = sent.windows(4).map(|paths| paths.iter().sum()).collect();
        let mut offset = DcOffset::default();
        for block in heard.chunks(1024) {
            offset.update(&Moments::of(block.chunks(64), 1.0));
            assert!(offset.value().norm() < 0.05, "{}", offset.value());
        }
    }

    #[test]
    fn a_strong_carrier_elsewhere_does_not_hide_the_offset() {
        assert!((trained(1, 30.0).0.value() - DC).norm() < 0.05);
    }
}
