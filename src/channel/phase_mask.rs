//! Phase noise from a data sheet's mask: L(f) in dBc/Hz, which is the phase's two-sided density.
//!
//! Between the mask's points the level is a straight line over log f. There is no noise below the
//! first point, and the last level holds to the edge of the band. The phase is made by inverse
//! transforms of noise with that spectrum, overlapped under sine windows, whose powers sum to 1.
//! One transform spans few octaves, so slower ones make the lower offsets and are interpolated.

use std::f32::consts::PI;
use std::fmt;
use std::str::FromStr;

use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use super::{Impairments, Signal};
use crate::dsp::noise::{self, Rng};
use crate::dsp::{Fft, from_db};
use crate::{Error, Result, text};

const MAX_POINTS: usize = 32;
const LENGTH: usize = 2048;
const HOP: usize = LENGTH / 2;
/// Each band runs this much slower than the one above it, and takes over below that one's first bin.
const DECIMATION: usize = 16;
const FIRST_BIN: usize = 8;

/// An oscillator's phase noise. As text it is `HZ:DBC,...`, by rising offset from the carrier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PhaseMask(Vec<Point>);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Point {
    offset_hz: f64,
    level_dbc: f64,
}

impl PhaseMask {
    /// In rad²/Hz.
    fn density(&self, offset_hz: f64) -> f64 {
        match self.0.split_at(self.0.partition_point(|point| point.offset_hz <= offset_hz)) {
            ([], _) => 0.0,
            ([.., last], []) => from_db(last.level_dbc),
            ([.., below], [above, ..]) => {
                let share = libm::log(offset_hz / below.offset_hz)
                    / libm::log(above.offset_hz / below.offset_hz);
                from_db(below.level_dbc + share * (above.level_dbc - below.level_dbc))
            }
        }
    }
}

impl FromStr for PhaseMask {
    type Err = Error;

    fn from_str(words: &str) -> Result<Self> {
        let point = |word: &str| {
            let (offset, level) = word.split_once(':')?;
            let offset_hz = text::scaled_number(offset).filter(|hz| (0.01..=1e10).contains(hz))?;
            let level_dbc = text::decibels(level).filter(|db| (-250.0..=0.0).contains(db))?;
            Some(Point { offset_hz, level_dbc })
        };
        let is_sound = |points: &Vec<Point>| {
            points.len() <= MAX_POINTS && points.is_sorted_by(|a, b| a.offset_hz < b.offset_hz)
        };
        words.split(',').map(point).collect::<Option<_>>().filter(is_sound).map(Self).ok_or_else(|| {
            Error::Usage(format!(
                "'{words}' is not a mask; write up to {MAX_POINTS} rising offsets from 0.01 Hz, \
                 each with -250 to 0 dBc/Hz, like 1k:-80,10k:-90,1M:-120"
            ))
        })
    }
}

impl fmt::Display for PhaseMask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.0.iter().map(|point| format!("{}:{}", point.offset_hz, point.level_dbc));
        f.write_str(&words.collect::<Vec<_>>().join(","))
    }
}

impl TryFrom<String> for PhaseMask {
    type Error = Error;

    fn try_from(words: String) -> Result<Self> {
        words.parse()
    }
}

impl From<PhaseMask> for String {
    fn from(mask: PhaseMask) -> Self {
        mask.to_string()
    }
}

/// The phase from some octaves of the mask, and from all below them.
struct Band {
    /// For each bin of positive frequency.
    amplitudes: Vec<f32>,
    /// A hop that is complete, and the first part of the next.
    phases: Vec<f32>,
    next: usize,
    slower: Option<Box<Band>>,
    /// The slower band's latest value.
    knot: f32,
}

impl Band {
    fn new(mask: &PhaseMask, rate_hz: f64, end_bin: usize, source: &mut Source) -> Self {
        let bin_hz = rate_hz / LENGTH as f64;
        // The real part has half the power, and the negative frequencies as much again.
        let amplitude = |bin: usize| match bin {
            ..FIRST_BIN => 0.0,
            _ => (4.0 * mask.density(bin as f64 * bin_hz) * bin_hz).sqrt() as f32,
        };
        let mut slower = (FIRST_BIN as f64 * bin_hz > mask.0[0].offset_hz).then(|| {
            let end_bin = FIRST_BIN * DECIMATION - DECIMATION / 2;
            Box::new(Self::new(mask, rate_hz / DECIMATION as f64, end_bin, source))
        });
        let mut band = Self {
            amplitudes: (0..end_bin).map(amplitude).collect(),
            phases: vec![0.0; LENGTH],
            next: 0,
            knot: slower.as_mut().map_or(0.0, |slower| slower.next(source)),
            slower,
        };
        // The first hop has only one of its two windows.
        band.advance(source);
        band.advance(source);
        band
    }

    fn next(&mut self, source: &mut Source) -> f32 {
        if self.next == HOP {
            self.advance(source);
        }
        self.next += 1;
        self.phases[self.next - 1]
    }

    fn advance(&mut self, source: &mut Source) {
        self.phases.copy_within(HOP.., 0);
        self.phases[HOP..].fill(0.0);
        self.next = 0;
        let spectrum = self.amplitudes.iter().map(|a| noise::gaussian(&mut source.rng) * a);
        for ((phase, x), weight) in
            self.phases.iter_mut().zip(source.fft.of(spectrum)).zip(&source.window)
        {
            *phase += x.re * weight;
        }
        let Some(slower) = &mut self.slower else { return };
        for span in self.phases[..HOP].chunks_exact_mut(DECIMATION) {
            let start = std::mem::replace(&mut self.knot, slower.next(source));
            let slope = (self.knot - start) / DECIMATION as f32;
            span.iter_mut().enumerate().for_each(|(i, phase)| *phase += start + slope * i as f32);
        }
    }
}

/// What the bands share.
struct Source {
    rng: Rng,
    fft: Fft,
    window: Vec<f32>,
}

struct Running {
    mask: PhaseMask,
    sample_rate_hz: f64,
    source: Source,
    band: Band,
}

pub struct MaskedPhase {
    rng: Rng,
    running: Option<Running>,
}

impl MaskedPhase {
    pub fn new(rng: Rng) -> Self {
        Self { rng, running: None }
    }

    pub fn set(&mut self, impairments: &Impairments, signal: Signal) {
        let Some((mask, hz)) = impairments.phase_mask.as_ref().zip(impairments.symbol_rate_hz)
        else {
            self.running = None;
            return;
        };
        let sample_rate_hz = hz * signal.samples_per_symbol;
        self.running.take_if(|old| old.mask != *mask || old.sample_rate_hz != sample_rate_hz);
        self.running.get_or_insert_with(|| {
            let window =
                (0..LENGTH).map(|n| (PI * (n as f32 + 0.5) / LENGTH as f32).sin()).collect();
            let mut source = Source { rng: self.rng.clone(), fft: Fft::inverse(LENGTH), window };
            let band = Band::new(mask, sample_rate_hz, HOP, &mut source);
            Running { mask: mask.clone(), sample_rate_hz, source, band }
        });
    }

    pub fn process(&mut self, samples: &mut [Complex32]) {
        if let Some(Running { source, band, .. }) = &mut self.running {
            samples.iter_mut().for_each(|x| *x *= Complex32::cis(band.next(source)));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::channel::tests::*;
    use crate::dsp::{Periodogram, to_db};

    #[test]
    fn a_carrier_s_skirts_follow_the_mask_at_any_symbol_rate() {
        const BINS: usize = 1 << 14;
        for symbol_rate_hz in [100e3, 400e3] {
            let carrier = run(&vec![Complex32::ONE; 64 * BINS], |i| {
                i.phase_mask = "100:-60,1k:-70,100k:-110".parse().ok();
                i.symbol_rate_hz = Some(symbol_rate_hz);
            });
            let mut periodogram = Periodogram::new(BINS);
            let mut powers = vec![0.0; BINS];
            for segment in carrier.chunks_exact(BINS) {
                powers.iter_mut().zip(periodogram.powers(segment)).for_each(|(sum, p)| *sum += p);
            }
            let bin_hz = symbol_rate_hz * SPS / BINS as f64;
            let total = f64::from(powers.iter().sum::<f32>());
            for (hz, dbc) in [(700.0, -68.5), (3160.0, -80.0), (31.6e3, -100.0), (150e3, -110.0)] {
                let near = &powers[BINS / 2 + (hz / bin_hz).round() as usize - 2..][..5];
                let found = to_db(mean(near.iter().copied()) / total / bin_hz);
                assert!((found - dbc).abs() < 1.0, "{hz} Hz at {symbol_rate_hz}: {found}");
            }
        }
    }
}
