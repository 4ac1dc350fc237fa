//! Measures the radios and the path with a frame whose symbols are all known.
//!
//! Each span of L = 32 symbols gives a gain g = Σ y·x*/Σ|x|². If the phase makes a random walk with
//! steps of variance q, and each span's phase has an error of variance σ², then the second
//! difference of the phases over m spans has the variance
//!
//! ```text
//! V(m) = q·L·(2m − 1) + 6σ²
//! ```
//!
//! whatever the carrier offset, so two lags give q. With the smoothed gains divided out, the error
//! u − x is regressed on x* for the sender's image, and on x·|x|² for its compression.

use std::ops::AddAssign;

use num_complex::Complex32;

use super::channel_estimator::{ImpulseResponse, Training};
use super::recovery::SPAN;
use super::{MARGIN, Sampler, Tap, paths};
use crate::dsp::Planar;

/// No more of a frame is looked at.
const MOST_SYMBOLS: usize = 16_384;
/// m, in spans.
const SHORT_LAG: usize = 1;
const LONG_LAG: usize = 8;
/// The spans to either side over which the gain is smoothed.
const SMOOTHING: usize = 4;
const PATH_ROUNDS: usize = 4;

/// An estimate as a weighted sum, so that those of many frames add up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    weighted: f64,
    /// The inverse of its variance.
    weight: f64,
}

impl Estimate {
    fn new(value: f64, variance: f64) -> Self {
        let weight = 1.0 / variance.max(1e-30);
        if (value * weight).is_finite() {
            Self { weighted: value * weight, weight }
        } else {
            Self::default()
        }
    }

    pub fn value(self) -> f64 {
        self.weighted / self.weight
    }

    pub fn variance(self) -> f64 {
        1.0 / self.weight
    }

    /// The value, if it lies four standard deviations above zero.
    pub fn significant(self) -> Option<f64> {
        (self.weighted > 4.0 * self.weight.sqrt()).then(|| self.value())
    }
}

impl AddAssign for Estimate {
    fn add_assign(&mut self, other: Self) {
        self.weighted += other.weighted;
        self.weight += other.weight;
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Sounding {
    /// q, in square radians a symbol.
    pub phase_steps: Estimate,
    /// Of the sender's image, over the signal's.
    pub image_power: Estimate,
    /// How much the gain falls for each unit of |x|².
    pub droop: Estimate,
}

impl AddAssign for Sounding {
    fn add_assign(&mut self, other: Self) {
        self.phase_steps += other.phase_steps;
        self.image_power += other.image_power;
        self.droop += other.droop;
    }
}

/// A frame as it was heard, beside what was sent.
pub struct Sounder<'a> {
    sampler: &'a Sampler,
    /// With the margins, which are zero.
    sent: Planar,
    /// The spans that the frame fills.
    spans: std::ops::Range<usize>,
    /// The carrier's turn in a symbol, in radians.
    turn: f64,
    /// The gains of the frame's spans once that is taken off, and the same smoothed.
    gains: Vec<Complex32>,
    track: Vec<Complex32>,
}

impl<'a> Sounder<'a> {
    /// `symbols` are all of the frame's, from its head on, at unit power.
    pub fn new(sampler: &'a Sampler, symbols: &[Complex32]) -> Self {
        let len = symbols.len().min(MOST_SYMBOLS) / SPAN * SPAN;
        let mut sent = Planar::zeros(len + 2 * MARGIN);
        symbols[..len].iter().zip(MARGIN..).for_each(|(&x, k)| sent.set(k, x));
        let spans = MARGIN / SPAN..(MARGIN + len) / SPAN;
        let mut sounder =
            Self { sampler, sent, spans, turn: 0.0, gains: Vec::new(), track: Vec::new() };
        let heard = sounder.read(0.0);
        let gain = |span: usize| {
            let first = span * SPAN;
            heard.correlate(first, &sounder.sent, first, SPAN)
                / sounder.sent.energy(first..first + SPAN)
        };
        let mut gains: Vec<Complex32> = sounder.spans.clone().map(gain).collect();
        let turn = gains.windows(2).map(|pair| pair[1] * pair[0].conj()).sum::<Complex32>().arg();
        for (gain, span) in gains.iter_mut().zip(sounder.spans.clone()) {
            *gain *= Complex32::cis(-turn * (span as f32 + 0.5));
        }
        let smoothed = |span: usize| {
            let middle =
                span.clamp(sounder.spans.start, sounder.spans.end - 1) - sounder.spans.start;
            let near =
                &gains[middle.saturating_sub(SMOOTHING)..gains.len().min(middle + SMOOTHING + 1)];
            near.iter().sum::<Complex32>() / near.len() as f32
        };
        sounder.track = (0..sounder.sent.len() / SPAN).map(smoothed).collect();
        sounder.turn = f64::from(turn) / SPAN as f64;
        sounder.gains = gains;
        sounder
    }

    pub fn sounding(&self) -> Sounding {
        let errors = self.corrected(0.0).minus(&self.sent);
        let rows = self.rows();
        let noise = f64::from(errors.energy(rows.clone())) / rows.len() as f64;
        let mut image = Complex32::ZERO;
        // The sums of |x|², |x|⁴ and |x|⁶, and of the error along x times 1 and |x|².
        let mut moments = [0.0; 3];
        let mut along = [0.0; 2];
        for k in rows {
            let sent = self.sent.get(k);
            let power = f64::from(sent.norm_sqr());
            let error = f64::from((errors.get(k) * sent.conj()).re);
            image += errors.get(k) * sent;
            moments = [moments[0] + power, moments[1] + power.powi(2), moments[2] + power.powi(3)];
            along = [along[0] + error, along[1] + error * power];
        }
        let image_variance = noise / moments[0];
        let image_power = f64::from(image.norm_sqr()) / moments[0].powi(2) - image_variance;
        let centre = moments[1] / moments[0];
        let spread = moments[2] - centre * moments[1];
        Sounding {
            phase_steps: self.phase_steps(),
            image_power: Estimate::new(image_power, image_variance.powi(2)),
            droop: Estimate::new((centre * along[0] - along[1]) / spread, noise / (2.0 * spread)),
        }
    }

    /// The paths, by delay.
    pub fn paths(&self, rolloff: f64) -> Vec<Tap> {
        let heard = [0.0, 0.5].map(|delay| self.corrected(delay));
        let rows = self.rows();
        let variance = |k: usize| f32::from(!rows.contains(&k));
        let variances: Vec<f32> = (0..self.sent.len()).map(variance).collect();
        let noise_power = heard[0].minus(&self.sent).energy(rows.clone()) / rows.len() as f32;
        let mut response = ImpulseResponse::direct(Complex32::ONE, noise_power.max(1e-5), rolloff);
        let training = Training { means: &self.sent, variances: &variances, unblanked: &[], rows };
        (0..PATH_ROUNDS).for_each(|_| response.refit(&heard, &training, true));
        paths::resolve(&response.paths, rolloff, 0.0)
    }

    fn rows(&self) -> std::ops::Range<usize> {
        self.spans.start * SPAN..self.spans.end * SPAN
    }

    fn read(&self, delay: f64) -> Planar {
        let mut clock = self.sampler.clock;
        clock.start += delay * clock.step;
        self.sampler.baseband.read(clock, self.sent.len(), self.sampler.gain)
    }

    /// The symbols heard, with the carrier taken off.
    fn corrected(&self, delay: f64) -> Planar {
        let mut heard = self.read(delay);
        heard.rotate(0.0, -self.turn, 0.0);
        heard.scale_spans::<SPAN>(&self.track.iter().map(Complex32::inv).collect::<Vec<_>>());
        heard
    }

    fn phase_steps(&self) -> Estimate {
        let count = self.gains.len() - 2 * LONG_LAG;
        let variance = |lag: usize| {
            let bend = |middle: usize| {
                let [before, at, after] =
                    [middle - lag, middle, middle + lag].map(|span| self.gains[span]);
                f64::from((before * after * at.conj().powi(2)).arg()).powi(2)
            };
            (LONG_LAG..LONG_LAG + count).map(bend).sum::<f64>() / count as f64
        };
        let scale = (2 * SPAN * (LONG_LAG - SHORT_LAG)) as f64;
        let short = variance(SHORT_LAG);
        // Without phase noise, the two variances differ by chance with about this variance.
        let chance = 4.0 * short * short / count as f64;
        Estimate::new((variance(LONG_LAG) - short) / scale, chance / (scale * scale))
    }
}
