//! The clock error that is left in an equalised frame, from its known symbols.
//!
//! Long echoes blur the band's edges, so the [blind estimate](crate::sync::timing) of the clock errs
//! by a few ppm, which the highest modes cannot bear. The equaliser was fitted to the head. If the
//! symbols are taken a share s too far apart, a pilot p that lies t symbols after it is heard as
//! r = p + s·t·r′, where r′ is the signal's slope. Weighted least squares gives
//!
//! ```text
//! s = Σ w·t·Re((r − p)·r′*) / Σ w·t²·|r′|²,    with variance 1/(2·Σ w·t²·|r′|²).
//! ```
//!
//! The slope comes from the symbols on either side, through the raised cosine's derivative. Where
//! the pilots are too few, or there are none, the next frame's chirp serves.

use num_complex::Complex32;

use super::evidence::Evidence;
use super::known::KnownGains;
use super::map::{FrameMap, Known};
use super::rotation::TIME_ORIGIN;
use crate::dsp::Planar;
use crate::dsp::pulse::raised_cosine;
use crate::frame::layout::{CHIRP, PREAMBLE};
use crate::sync::MAX_CLOCK_ERROR;
use crate::sync::matched_filter::SymbolClock;

/// The symbols on either side that give a slope.
const SLOPE_REACH: usize = 6;
/// The nats at which the first few pilots suffice, although they are looked at again and again.
const CERTAIN: f32 = 20.0;
/// The timing error, in symbols, up to which r is linear in it. Later pilots wait for the next round.
const LINEAR: f32 = 0.2;
/// The mean of |r′|², at the usual roll-off.
const SLOPE_POWER: f32 = 2.2;
/// A chirp with less of the frame's power than this is taken for noise.
const FAINTEST_CHIRP: f32 = 0.4;

/// A known symbol.
struct Row {
    sent: Complex32,
    heard: Complex32,
    /// t·r′.
    sensitivity: Complex32,
    time: f32,
}

/// The sums of the least-squares fit.
#[derive(Default)]
struct Fit {
    gradient: f32,
    information: f32,
    squared_misses: f32,
    count: f32,
}

impl Fit {
    fn add(&mut self, miss: Complex32, sensitivity: Complex32, weight: f32) {
        self.gradient += weight * (miss * sensitivity.conj()).re;
        self.information += weight * sensitivity.norm_sqr();
        self.squared_misses += weight * miss.norm_sqr();
        self.count += 1.0;
    }

    fn error(&self) -> f32 {
        self.gradient / self.information
    }

    /// The variance is larger if the pilots miss by more than their weights allow.
    fn evidence(&self) -> Evidence {
        let explained = self.gradient * self.error();
        Evidence::of(explained / ((self.squared_misses - explained) / self.count).max(1.0), 0.5)
    }
}

/// s, if it is significant, for `symbols` without their carrier.
pub fn clock_error(
    map: &FrameMap,
    symbols: &Planar,
    known: &KnownGains,
    rolloff: f64,
) -> Option<f64> {
    let derivative = |t: f64| {
        (raised_cosine(t + 1e-3, rolloff) - raised_cosine(t - 1e-3, rolloff)) as f32 / 2e-3
    };
    let taps: [f32; SLOPE_REACH] = std::array::from_fn(|i| derivative((i + 1) as f64));
    let row = |Known { at, symbol }: Known| {
        let term = |(tap, n): (&f32, usize)| (symbols.get(at - n) - symbols.get(at + n)) * tap;
        let slope: Complex32 = taps.iter().zip(1..).map(term).sum();
        let time = (at - TIME_ORIGIN) as f32;
        Row { sent: symbol, heard: symbols.get(at), sensitivity: slope * time, time }
    };
    let next_head = PREAMBLE[..CHIRP].iter().zip(map.frame().end..);
    from_pilots(map.pilots().map(row), known, map.layout.pilot_run)
        .or_else(|| from_chirp(next_head.map(|(&symbol, at)| row(Known { at, symbol })), known))
        .map(f64::from)
}

fn from_pilots(
    rows: impl Iterator<Item = Row>,
    known: &KnownGains,
    pilot_run: usize,
) -> Option<f32> {
    let mut fit = Fit::default();
    let gains = known.pilots.iter().flat_map(|gain| std::iter::repeat_n(gain, pilot_run));
    for (row, gain) in rows.zip(gains) {
        fit.add(row.heard - row.sent, row.sensitivity, gain.weight / pilot_run as f32);
        if fit.error().abs() * row.time > LINEAR && fit.evidence().nats > CERTAIN {
            break;
        }
    }
    fit.evidence().is_accepted().then(|| fit.error())
}

/// The next frame's chirp has a gain of its own, and may not be there.
fn from_chirp(rows: impl Iterator<Item = Row> + Clone, known: &KnownGains) -> Option<f32> {
    let along = |part: fn(&Row) -> Complex32| {
        rows.clone().map(|row| part(&row) * row.sent.conj()).sum::<Complex32>()
            / rows.clone().map(|row| row.sent.norm_sqr()).sum::<f32>()
    };
    let gain = along(|row| row.heard);
    let turn = along(|row| row.sensitivity);
    let mut fit = Fit::default();
    for Row { sent, heard, sensitivity, .. } in rows {
        fit.add(heard - gain * sent, sensitivity - turn * sent, 1.0 / known.noise_power);
    }
    (gain.norm_sqr() > FAINTEST_CHIRP && fit.evidence().is_accepted()).then(|| fit.error())
}

/// The mean power that such an error adds to a frame's symbols.
pub fn interference_power(map: &FrameMap, error: f64) -> f32 {
    SLOPE_POWER * (error as f32 * map.frame().len() as f32).powi(2) / 3.0
}

/// The clock without that error. It keeps the time of the head's middle.
pub fn corrected(clock: SymbolClock, error: f64) -> SymbolClock {
    let stretch = (clock.step / 2.0 / (1.0 + error) - 1.0).clamp(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR);
    with_step(clock, 2.0 * (1.0 + stretch))
}

pub fn with_step(clock: SymbolClock, step: f64) -> SymbolClock {
    SymbolClock { start: clock.start + TIME_ORIGIN as f64 * (clock.step - step), step }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::recovery::bench::Bench;
    use crate::sync::recovery::known::Track;

    /// For a frame read with this error, by the plain sum of pulses.
    fn estimate(error: f64, noise_power: f32, seed: u64) -> Option<f64> {
        let Bench { map, sent, mut heard, .. } = Bench::new(128, noise_power, seed);
        for k in map.pilots().flat_map(|pilot| pilot.at - SLOPE_REACH..=pilot.at + SLOPE_REACH) {
            let time = k as f64 + error * (k - TIME_ORIGIN) as f64;
            let pulse = |j: usize| sent.get(j) * raised_cosine(time - j as f64, 0.25) as f32;
            let late: Complex32 = (k - 16..k + 16).map(pulse).sum();
            heard.set(k, heard.get(k) - sent.get(k) + late);
        }
        clock_error(&map, &heard, &KnownGains::measure(&map, &heard, |_| Track::FLAT), 0.25)
    }

    #[test]
    fn a_clock_error_is_found_near_its_bound() {
        const NOISE_POWER: f32 = 2e-3;
        let spread: f64 = (1..=128).map(|i| f64::from(112 + 129 * i).powi(2)).sum();
        let bound = f64::from(NOISE_POWER) / (2.0 * f64::from(SLOPE_POWER) * spread);
        let squared_miss = |seed: u64| (estimate(-2e-6, NOISE_POWER, seed).unwrap() + 2e-6).powi(2);
        let ratio = (0..30).map(squared_miss).sum::<f64>() / 30.0 / bound;
        assert!((0.5..2.0).contains(&ratio), "{ratio}");
    }

    #[test]
    fn a_clock_that_slips_three_symbols_in_a_frame_is_found_in_four_rounds() {
        let mut clock = SymbolClock { start: 0.0, step: 2.0004 };
        for _ in 0..4 {
            let error = estimate(clock.step / 2.0 - 1.0, 2e-3, 1);
            clock = corrected(clock, error.unwrap_or(0.0));
        }
        assert!((clock.step / 2.0 - 1.0).abs() < 1e-6, "{clock:?}");
    }

    #[test]
    fn noise_seldom_passes_for_a_clock_error() {
        let is_false_alarm = |&seed: &usize| {
            let Bench { map, heard, .. } = Bench::new(32, [1.0, 0.3, 1e-3][seed % 3], seed as u64);
            let known = KnownGains::measure(&map, &heard, |_| Track::FLAT);
            clock_error(&map, &heard, &known, 0.25).is_some()
        };
        let false_alarms = (0..600).filter(is_false_alarm).count();
        assert!(false_alarms <= 3, "{false_alarms}");
    }
}
