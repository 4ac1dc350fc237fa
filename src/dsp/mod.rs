//! Filters, resampler, mixer and noise. Each gives the same output however its input is chunked.

pub(crate) mod crest;
mod fft;
pub(crate) mod fir;
pub(crate) mod half_band;
pub(crate) mod hilbert;
mod interpolator;
pub(crate) mod linear;
mod mixer;
pub(crate) mod noise;
mod planar;
pub(crate) mod pulse;
mod resampler;
mod tone;

pub(crate) use fft::{Fft, Periodogram};
pub(crate) use interpolator::Interpolator;
pub(crate) use mixer::{Mixer, phasor};
pub(crate) use planar::Planar;
pub(crate) use resampler::Resampler;
pub(crate) use tone::{Timed, fit_tone, tone_sum};

/// A power ratio from decibels.
pub(crate) fn from_db(db: f64) -> f64 {
    libm::exp10(db / 10.0)
}

/// A power ratio in decibels, kept finite so that it survives JSON.
pub(crate) fn to_db(ratio: f64) -> f64 {
    10.0 * libm::log10(ratio.max(1e-99))
}

/// The position of the largest value, refined by a parabola through its neighbours.
pub(crate) fn peak_position(values: &[f32]) -> f64 {
    let best = (0..values.len()).fold(0, |best, i| if values[i] > values[best] { i } else { best });
    if best == 0 || best + 1 == values.len() {
        return best as f64;
    }
    let before = f64::from(values[best - 1]);
    let at = f64::from(values[best]);
    let after = f64::from(values[best + 1]);
    let curvature = 2.0 * at - before - after;
    best as f64 + if curvature > 0.0 { 0.5 * (after - before) / curvature } else { 0.0 }
}

/// The middle value, or 0 if there are none.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<f32> = values.into_iter().collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f32::total_cmp).1 }
}
