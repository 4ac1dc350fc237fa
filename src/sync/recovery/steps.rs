//! Detects a step in the carrier's frequency, as a Doppler correction makes when it retunes.
//!
//! The turn from each pilot to the next is the frequency, modulo the pilots' rate. With ω its median
//! over a window, the difference between adjacent windows,
//!
//! ```text
//! D[k] = ω(k .. k + W) − ω(k − W .. k)
//! ```
//!
//! is constant under a steady drift and peaks at a step. The medians ignore a jump of the phase or a
//! lost pilot. The scatter of D along the frame sets the threshold, so phase noise raises it too.

use num_complex::Complex32;

use super::known::Gain;
use crate::dsp::median;

/// W. The short window serves medium frames and frequent steps, and the long one weak signals.
const WINDOWS: [usize; 2] = [5, 15];
/// In median deviations of D. For Gaussian D this is 8σ, which leaves room for the error of a
/// deviation that is estimated from so few windows.
const SIGNIFICANT: f32 = 12.0;
/// A smaller step, in radians a pilot, is followed as phase noise.
const LEAST_STEP_RAD: f32 = 0.05;
/// Turns that agree less than this are noise, as after lost samples.
const LEAST_COHERENCE: f32 = 0.75;

pub fn has_step(pilots: &[Gain]) -> bool {
    // A step leaves the magnitudes alone, so a pilot that is far off its usual one is ignored.
    let usual = median(pilots.iter().map(|pilot| pilot.value.norm()));
    let is_sound = |pilot: &Gain| (0.5 * usual..2.0 * usual).contains(&pilot.value.norm());
    let turn = |pair: &[Gain]| match pair.iter().all(is_sound) {
        true => Complex32::cis((pair[1].value * pair[0].value.conj()).arg()),
        false => Complex32::ZERO,
    };
    let turns: Vec<Complex32> = pilots.windows(2).map(turn).collect();
    WINDOWS.into_iter().any(|window| turns.len() >= 5 * window && stands_out(&turns, window))
}

fn stands_out(turns: &[Complex32], window: usize) -> bool {
    let frequencies: Vec<Option<Complex32>> = turns.windows(window).map(frequency).collect();
    let change = |from: usize, to: usize| Some(frequencies[to]? * frequencies[from]?.conj());
    let changes: Vec<Complex32> =
        (window..frequencies.len()).filter_map(|to| change(to - window, to)).collect();
    // Only the windows that span a step may be incoherent. After lost samples, all the rest are.
    let ends_coherent = frequencies.iter().rev().take(window + 1).all(Option::is_some);
    if !ends_coherent || 3 * changes.len() < 2 * (frequencies.len() - window) {
        return false;
    }
    let drift = median(changes.iter().map(|change| change.arg()));
    let deviation =
        |change: Complex32, windows: f32| (change * Complex32::cis(-windows * drift)).arg().abs();
    let threshold = LEAST_STEP_RAD
        .max(SIGNIFICANT * median(changes.iter().map(|&change| deviation(change, 1.0))));
    // Pilots that a dropout spoilt can agree by chance, but then the next windows out show no step.
    let is_step = |after: usize| {
        let near = deviation(change(after - window, after)?, 1.0);
        let from = after.saturating_sub(2 * window);
        let to = (after + window).min(frequencies.len() - 1);
        let far = deviation(change(from, to)?, (to - from) as f32 / window as f32);
        Some(near.min(far) > threshold)
    };
    (window..frequencies.len()).any(|after| is_step(after) == Some(true))
}

/// The median turn, unless the turns have no common direction.
fn frequency(turns: &[Complex32]) -> Option<Complex32> {
    let mean = turns.iter().sum::<Complex32>() / turns.len() as f32;
    let offset = median(turns.iter().map(|turn| (turn * mean.conj()).arg()));
    (mean.norm() > LEAST_COHERENCE).then(|| Complex32::cis(mean.arg() + offset))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{from_db, noise};

    /// How many of 200 normal frames show a step, if `phase` gives each pilot's.
    fn detections(snr_db: f64, phase: impl Fn(f32, &mut dyn FnMut() -> f32) -> f32) -> usize {
        let deviation = from_db(-snr_db).sqrt() as f32;
        let is_detected = |&seed: &u64| {
            let mut rng = noise::seeded(seed, 0);
            let mut wander = 0.0;
            let pilot = |at: usize| {
                wander += 0.02 * noise::gaussian(&mut rng).re;
                let sent =
                    Complex32::cis(wander + phase(at as f32, &mut || noise::gaussian(&mut rng).re));
                Gain { at, value: sent + deviation * noise::gaussian(&mut rng), weight: 1.0 }
            };
            has_step(&(0..128).map(pilot).collect::<Vec<_>>())
        };
        (0..200).filter(is_detected).count()
    }

    #[test]
    fn a_step_is_found_and_drift_jumps_dropouts_and_lost_samples_are_not() {
        let step = |size: f32| {
            move |k: f32, _: &mut dyn FnMut() -> f32| size * (k - 70.3).max(0.0) + 0.005 * k * k
        };
        assert!(detections(22.0, step(0.5)) > 190);
        assert!(detections(22.0, step(3.1)) > 190);
        assert!(detections(10.0, step(2.0)) > 180);
        for snr_db in [0.0, 10.0, 30.0] {
            assert!(detections(snr_db, step(0.0)) <= 2);
            let dropouts = |k: f32, random: &mut dyn FnMut() -> f32| {
                if (k + 20.0) % 40.0 < 5.0 { 10.0 * random() } else { 0.0 }
            };
            // The diagnosis names steps only if a quarter of the lost frames show one.
            assert!(detections(snr_db, dropouts) <= 6);
            assert!(detections(snr_db, |k, _| if k > 50.0 { 2.0 } else { 0.0 }) <= 2);
            assert!(
                detections(snr_db, |k, random| if k > 100.0 { 10.0 * random() } else { 0.0 }) <= 2
            );
        }
    }
}
