//! Interpolates over clicks: samples far above their neighbours, for a symbol or two at most.
//!
//! Here a click is still a few samples wide; behind any filter it would have tails. The samples hit
//! are taken as missing. An autoregressive model a, from the Yule-Walker equations of the rest of
//! the block, then gives them the values that make the prediction error least:
//!
//! ```text
//! Σⱼ ρ(i − j)·x[j] = 0 for each missing i,    ρ(d) = Σₖ a*[k]·a[k + d]
//! ```
//!
//! An oversampled signal is so restored to within the noise. Longer bursts are left for the frame's
//! own weighting, since they may lie outside the band.

use num_complex::Complex32;

use crate::dsp::linear::solve_hermitian;
use crate::dsp::{Planar, median};
use crate::simd::LANES;

/// A click has this many times the power around it, which a Gaussian reaches once in 10¹⁰.
const PROMINENCE: f32 = 24.0;
const LONGEST_CLICK_SYMBOLS: f64 = 2.0;
/// The samples of a segment from which its power is judged.
const JUDGED: usize = 32;
const ORDER: usize = 12;
const MOST_MISSING: usize = 24;

/// The level of a block, and of what came before it.
pub struct Surroundings {
    pub dc: Complex32,
    pub power_before: f32,
    pub segment_len: usize,
    pub sps: f64,
}

/// Returns whether any click was found.
pub fn interpolate_clicks(block: &mut [Complex32], around: &Surroundings) -> bool {
    let power = |x: &Complex32| (x - around.dc).norm_sqr();
    let level = |segment: &[Complex32]| {
        median(segment.iter().step_by(segment.len().div_ceil(JUDGED)).map(power))
            / std::f32::consts::LN_2
    };
    let mut levels = vec![around.power_before];
    levels.extend(block.chunks(around.segment_len).map(level));
    levels.push(0.0);
    let longest = (LONGEST_CLICK_SYMBOLS * around.sps) as usize;
    let mut missing = Vec::new();
    for (first, nearby) in (0..block.len()).step_by(around.segment_len).zip(levels.windows(3)) {
        let limit = PROMINENCE * nearby.iter().copied().fold(0.0, f32::max);
        let segment = first..block.len().min(first + around.segment_len);
        let hit: Vec<usize> = segment.filter(|&n| power(&block[n]) > limit).collect();
        // What reaches the block's end may be the start of a signal.
        if limit > 0.0
            && hit.len() <= longest
            && hit.last().is_some_and(|last| last + 2 * longest < block.len())
        {
            missing.extend(hit);
        }
    }
    missing.iter().for_each(|&n| block[n] = around.dc);
    if let Some(kernel) = (!missing.is_empty()).then(|| error_kernel(block)).flatten() {
        missing.chunk_by(|a, b| b - a <= ORDER).for_each(|gap| interpolate(block, gap, &kernel));
    }
    !missing.is_empty()
}

/// ρ(0) to ρ(ORDER).
fn error_kernel(block: &[Complex32]) -> Option<Vec<Complex32>> {
    let len = block.len().next_multiple_of(LANES);
    let mut samples = Planar::from_samples(block);
    samples.resize(len + ORDER);
    let mut correlation: Vec<Complex32> =
        (0..=ORDER).map(|lag| samples.correlate(lag, &samples, 0, len)).collect();
    correlation[0] *= 1.0001;
    let entry = |at: usize| hermitian(&correlation, at / ORDER, at % ORDER);
    let predictor = solve_hermitian((0..ORDER * ORDER).map(entry).collect(), &correlation[1..])?;
    let model: Vec<Complex32> =
        [Complex32::ONE].into_iter().chain(predictor.iter().map(|a| -a)).collect();
    let product = |lag: usize| model.iter().zip(&model[lag..]).map(|(a, b)| a.conj() * b).sum();
    Some((0..=ORDER).map(product).collect())
}

/// The entry of a Hermitian Toeplitz matrix with this first column.
fn hermitian(column: &[Complex32], row: usize, at: usize) -> Complex32 {
    let value = column.get(row.abs_diff(at)).copied().unwrap_or_default();
    if row >= at { value } else { value.conj() }
}

fn interpolate(block: &mut [Complex32], gap: &[usize], kernel: &[Complex32]) {
    if gap.len() > MOST_MISSING || gap[0] < ORDER || gap[gap.len() - 1] + ORDER >= block.len() {
        return;
    }
    let projection = |&i: &usize| {
        -(i - ORDER..=i + ORDER).map(|j| hermitian(kernel, i, j) * block[j]).sum::<Complex32>()
    };
    let projections: Vec<Complex32> = gap.iter().map(projection).collect();
    let matrix =
        gap.iter().flat_map(|&i| gap.iter().map(move |&j| hermitian(kernel, i, j))).collect();
    for (&i, change) in gap.iter().zip(solve_hermitian(matrix, &projections).unwrap_or_default()) {
        block[i] += change;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::bench::Signal;

    #[test]
    fn a_click_is_mended_to_near_the_noise_and_a_signals_start_is_none() {
        let around =
            Surroundings { dc: Complex32::ZERO, power_before: 1e-3, segment_len: 64, sps: 2.0 };
        let clean = Signal { noise_power: 1e-3, cfo: 0.1, ..Signal::gaussian(1000, 1) }.samples();
        for len in [110, 120, 2048] {
            assert!(!interpolate_clicks(&mut clean[..len].to_vec(), &around), "{len}");
        }
        let mut block = clean[..2048].to_vec();
        let hit = [300, 777, 1500, 1501];
        hit.iter().for_each(|&n| block[n] += 30.0);
        assert!(interpolate_clicks(&mut block, &around));
        let error: f32 = block.iter().zip(&clean).map(|(a, b)| (a - b).norm_sqr()).sum();
        // Zeroing them would leave 4.
        assert!(error < 0.15, "{error}");
    }
}
