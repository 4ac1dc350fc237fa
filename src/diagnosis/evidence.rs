//! What the raw samples show that the receiver cannot see.
//!
//! The receiver works inside the band, on samples that its front end has already conditioned, and
//! within its equaliser's reach. Powers are relative to the signal's, so each is an inverse SNR.
//!
//! | Sign | Measure |
//! |---|---|
//! | Noise, apart from the signal's own errors | The spectrum's floor beside the band, as a median over time |
//! | Clicks in unspread frames, and lost samples | Moments at which that floor jumps |
//! | The converter's clipping | I or Q piled up at their largest value |
//! | Late echoes | Peaks of the autocorrelation between the clicks, since the data are white |

use std::f64::consts::LN_2;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use crate::dsp::{Fft, Periodogram};
use crate::frame::Waveform;

const SEGMENT_SYMBOLS: f64 = 64.0;
const LEAST_SEGMENTS: usize = 16;
/// The floor is measured from this far outside the band, in symbol rates, up to [`FLOOR_END`].
const GUARD: f64 = 0.06;
const FLOOR_END: f64 = 1.5;
/// A segment whose floor is this many times the usual one holds a click.
const CLICK: f64 = 6.0;
/// The lags, in symbols, at which an echo stands clear of the pulse and of the next frame's head.
const ECHO_LAGS: Range<f64> = 8.0..1000.0;
const LONGEST_BLOCK: usize = 1 << 17;

pub struct Evidence {
    pub noise: f64,
    pub clicks: Clicks,
    /// The share of I and Q values that lie at a rail.
    pub clipped: f64,
    pub echo: Option<Echo>,
}

pub struct Clicks {
    pub per_symbol: f64,
    pub power: f64,
}

pub struct Echo {
    pub delay_symbols: f64,
    pub power: f64,
}

struct Segment<'a> {
    start: usize,
    samples: &'a [Complex32],
    /// By bin, from the lowest frequency.
    densities: Vec<f32>,
    inside: f64,
    floor: f64,
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let at = (share * values.len() as f64) as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(at, f64::total_cmp).1 }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut count = 0;
    values.inspect(|_| count += 1).sum::<f64>() / f64::from(count.max(1))
}

impl Evidence {
    /// For a signal that lies exactly at the waveform's shift. None if too little of it is there.
    pub fn of(raw: &[Complex32], waveform: Waveform) -> Option<Self> {
        let Waveform { sps, rolloff, shift, .. } = waveform;
        let samples = normalised(raw)?;
        let len = ((SEGMENT_SYMBOLS * sps) as usize).next_power_of_two();
        // Each bin's distance from the signal's centre, in symbol rates.
        let offset = |bin: usize| {
            let turns = bin as f64 / len as f64 - 0.5 - shift / sps;
            (turns - turns.round()) * sps
        };
        let bins_at = |from: f64, to: f64| -> Vec<usize> {
            (0..len).filter(|&bin| (from..to).contains(&offset(bin).abs())).collect()
        };
        let flat = bins_at(0.0, (1.0 - rolloff) / 2.0);
        let beside = bins_at((1.0 + rolloff) / 2.0 + GUARD, FLOOR_END);
        let mut periodogram = Periodogram::new(len);
        let segment = |at: usize| {
            let samples = &samples[at..at + len];
            // A Hann window keeps 3/8 of the power.
            let densities: Vec<f32> =
                periodogram.powers(samples).map(|p| p / (0.375 * len as f32)).collect();
            let median = |bins: &[usize]| {
                quantile(bins.iter().map(|&bin| densities[bin].into()), 0.5) / LN_2
            };
            Segment { start: at, samples, inside: median(&flat), floor: median(&beside), densities }
        };
        let mut segments: Vec<Segment> =
            (0..samples.len().checked_sub(len)?).step_by(len / 2).map(segment).collect();
        let loud = quantile(segments.iter().map(|segment| segment.inside), 0.9);
        segments.retain(|segment| segment.inside > 0.35 * loud);
        let floor = quantile(segments.iter().map(|segment| segment.floor), 0.5);
        let (clicked, calm): (Vec<_>, Vec<_>) =
            segments.iter().partition(|segment| segment.floor > CLICK * floor);

        let density = |&bin: &usize| mean(calm.iter().map(|segment| segment.densities[bin].into()));
        let spectrum: Vec<f64> = flat.iter().map(density).collect();
        let typical = quantile(spectrum.iter().copied(), 0.5);
        // A carrier in the band is no part of the signal.
        let signal = mean(spectrum.into_iter().filter(|&density| density <= 4.0 * typical)) - floor;
        if calm.len() < LEAST_SEGMENTS || signal <= 0.0 || !signal.is_finite() {
            return None;
        }

        // One click's spectrum is flat, so its median would not scale as that of noise does.
        let mean_beside =
            |segment: &&Segment| mean(beside.iter().map(|&bin| segment.densities[bin].into()));
        let calm_beside = mean(calm.iter().map(mean_beside));
        // Clicks too faint to matter show in a signal without noise.
        let clicks = || {
            clicked
                .iter()
                .map(|segment| (mean_beside(segment) - calm_beside) / signal)
                .filter(|&power| power > 1e-3)
        };
        let samples_heard = calm.iter().flat_map(|segment| segment.samples);
        let hit: Vec<_> =
            clicked.iter().map(|segment| segment.start..segment.start + len).collect();
        let power = mean(samples_heard.map(|x| f64::from(x.norm_sqr())));
        Some(Self {
            noise: floor / signal,
            clicks: Clicks {
                // Each shows in two segments, which overlap by half.
                per_symbol: clicks().count() as f64 / (segments.len() * len) as f64 * sps,
                power: clicks().sum::<f64>() / segments.len() as f64,
            },
            clipped: clipped_share(raw),
            echo: late_echo(samples, &hit, sps, signal / sps / power),
        })
    }
}

/// Without DC, and with a peak near 1.
fn normalised(samples: &[Complex32]) -> Option<Vec<Complex32>> {
    let wide = || samples.iter().map(|x| Complex64::new(x.re.into(), x.im.into()));
    let mean = wide().sum::<Complex64>() / samples.len() as f64;
    let peak = wide().fold(0.0, |peak, x| (x - mean).norm_sqr().max(peak)).sqrt();
    let scaled =
        wide().map(|x| (x - mean) / peak).map(|x| Complex32::new(x.re as f32, x.im as f32));
    (peak > 0.0).then(|| scaled.collect())
}

/// The share of values at a rail, wherever the converter's range ends within the sample type's.
fn clipped_share(samples: &[Complex32]) -> f64 {
    let values: &[f32] = bytemuck::cast_slice(samples);
    let at_rail = |sign: f32| {
        let rail = values.iter().fold(0.0, |rail, x| (sign * x).max(rail));
        let above = |share: f32| values.iter().filter(|&x| sign * x > share * rail).count();
        // A tail that was not cut off thins out towards its end.
        Some(above(0.999)).filter(|&count| count >= 20 && 10 * count > above(0.8)).unwrap_or(0)
    };
    (at_rail(1.0) + at_rail(-1.0)) as f64 / values.len() as f64
}

/// An echo of amplitude a gives the autocorrelation a/(1 + a²) at its delay, times the signal's
/// `share` of the power.
fn late_echo(
    mut samples: Vec<Complex32>,
    clicked: &[Range<usize>],
    sps: f64,
    share: f64,
) -> Option<Echo> {
    // Regular clicks would pass for echoes of one another.
    let heard = |samples: &[Complex32]| samples.iter().filter(|x| **x != Complex32::ZERO).count();
    let before = heard(&samples);
    for segment in clicked {
        samples[segment.clone()].fill(Complex32::ZERO);
    }
    let kept = heard(&samples) as f64 / before as f64;
    // Blocks of many times the longest lag lose little at their ends, and need little memory.
    let len = samples.len().min((16.0 * ECHO_LAGS.end * sps) as usize).next_power_of_two();
    let len = len.min(LONGEST_BLOCK);
    let mut forward = Fft::forward(len);
    let mut powers = vec![0.0; len];
    for block in samples.chunks(len) {
        let padded = (0..len).map(|at| block.get(at).copied().unwrap_or_default());
        for (power, bin) in powers.iter_mut().zip(forward.of(padded)) {
            *power += bin.norm_sqr() / len as f32;
        }
    }
    let mut inverse = Fft::inverse(len);
    let correlation = inverse.of(powers.into_iter().map(Complex32::from));
    let overlap = |lag: usize| kept * (1.0 - lag as f64 / len as f64);
    let size = |lag: usize| f64::from(correlation[lag].norm() / correlation[0].re) / overlap(lag);
    let lags = (ECHO_LAGS.start * sps) as usize..((ECHO_LAGS.end * sps) as usize).min(len / 4);
    let lag = lags.clone().max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
    let peak = (size(lag) / share).min(0.5);
    let amplitude = (1.0 - (1.0 - 4.0 * peak * peak).sqrt()) / (2.0 * peak);
    let stands_out = size(lag) > 8.0 * quantile(lags.map(size), 0.5) && peak > 0.02;
    stands_out.then(|| Echo { delay_symbols: lag as f64 / sps, power: amplitude * amplitude })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{from_db, noise, to_db};
    use crate::frame::{Feed, FrameLength, Mode};
    use crate::phy::{Transmitter, TxSettings};

    /// The evidence in a signal of unit power at 25 dB, of which `change` gives each sample.
    fn evidence(change: impl Fn(&[Complex32], usize) -> Complex32) -> Evidence {
        let mode = Mode::named("pb-4", FrameLength::Normal).unwrap();
        let settings = TxSettings { power: Some(1.0), ..TxSettings::new(mode) };
        let mut transmitter = Transmitter::new(&settings).unwrap();
        let mut sent = Vec::new();
        (0..4).for_each(|_| transmitter.process(Feed::Pattern, &mut sent));
        let mut heard: Vec<Complex32> = (400..sent.len()).map(|n| change(&sent, n)).collect();
        noise::add(&mut heard, 2.0 * from_db(-25.0), &mut noise::seeded(1, 0));
        Evidence::of(&heard, settings.waveform).unwrap()
    }

    #[test]
    fn noise_alone_is_measured_and_shows_nothing_else() {
        let clean = evidence(|x, n| x[n]);
        assert!((to_db(clean.noise) + 25.0).abs() < 0.3, "{}", clean.noise);
        assert!(clean.echo.is_none());
        assert!(clean.clicks.per_symbol < 2e-5 && clean.clipped == 0.0);
    }

    #[test]
    fn regular_clicks_are_no_echo_and_hide_none() {
        let click = |n: usize| if n % 1700 < 6 { 10.0 } else { 0.0 };
        assert!(evidence(|x, n| x[n] + click(n)).echo.is_none());
        let echo = evidence(|x, n| x[n] + 0.3 * x[n - 300] + click(n)).echo.unwrap();
        assert_eq!(echo.delay_symbols, 150.0);
        assert!((echo.power - 0.09).abs() < 0.02, "{}", echo.power);
    }

    #[test]
    fn a_late_echo_and_clicks_are_measured() {
        let echo = evidence(|x, n| x[n] + 0.3 * x[n - 300]).echo.unwrap();
        assert!(echo.delay_symbols == 150.0 && (echo.power - 0.09).abs() < 0.01);
        let clicks = evidence(|x, n| x[n] + if n % 2000 == 0 { 10.0 } else { 0.0 }).clicks;
        assert!((clicks.per_symbol / 1e-3 - 1.0).abs() < 0.3, "{}", clicks.per_symbol);
        assert!((clicks.power / 0.025 - 1.0).abs() < 0.3, "{}", clicks.power);
    }
}
