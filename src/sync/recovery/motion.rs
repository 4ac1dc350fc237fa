//! The time-varying impulse response h(t, τ), as a Wiener filter would estimate it.
//!
//! Each tap's gain is a sum of Legendre polynomials over the time from this head to the next:
//!
//! ```text
//! h(t, τᵢ) = Σₙ cᵢₙ·ψₙ(t),    Var cᵢ₀ = Pᵢ,    Var cᵢₙ = λᵢ·sₙ
//! ```
//!
//! P is the delay spectrum that the heads show. λ is each tap's moving power, and sₙ is the share
//! of order n in a flat Doppler spectrum. Both λ and the Doppler spread are learnt from the frame
//! by their [evidence](super::regression).
//!
//! All measurements are linear in c. A head is known, so it measures the matched filter's output
//! directly. After equalising, the error of each pilot is one projection of the taps' errors: they
//! weigh the equaliser's [sensitivity](crate::sync::equaliser::Expansion) to the symbols around it.
//! Data that the denoiser has estimated serve as weak pilots. Equalising and estimating in turn is
//! the Gauss-Newton method.

use std::ops::Range;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::regression::{Posterior, Regression};
use crate::dsp::Planar;
use crate::simd::LANES;
use crate::sync::channel_estimator::{Path, Polyphase, REACH, delay_spread};

const ORDERS: usize = 14;
/// The Doppler spreads that are tried, in cycles over the frame.
const CYCLES: [f32; 10] = [0.03, 0.07, 0.13, 0.22, 0.35, 0.55, 0.85, 1.3, 2.0, 3.0];
/// The one that is tried first, where the frames' heads still say something of each other.
const FIRST_SPREAD: usize = 3;
/// A tap's power also goes to its neighbours in these shares, since a path may lie between taps.
const BLUR: [f32; 5] = [0.01, 0.12, 1.0, 0.12, 0.01];
/// A coefficient is left out if it would add less than this share to the noise.
const NEGLIGIBLE: f32 = 2e-3;
/// The time to solve grows with the cube of this.
const MOST_COEFFICIENTS: usize = 144;

/// sₙ for each spread, scaled to sum to 1 from order 1 on.
static SHARES: LazyLock<[[f32; ORDERS]; CYCLES.len()]> = LazyLock::new(|| {
    CYCLES.map(|cycles| {
        // The term of order n in exp(jωx) has the power (2n + 1)·jₙ(ω)², with the Bessel function jₙ.
        let power = |order: usize| {
            let omega = |i: u32| std::f64::consts::PI * f64::from(cycles) * f64::from(i) / 8.0;
            let sum: f64 = (1..=8).map(|i| spherical_bessel(order, omega(i)).powi(2)).sum();
            (2 * order + 1) as f64 * sum
        };
        let moving: f64 = (1..ORDERS).map(power).sum();
        std::array::from_fn(|order| (power(order) / moving).max(1e-12) as f32)
    })
});

/// By its power series.
fn spherical_bessel(order: usize, x: f64) -> f64 {
    let mut term: f64 = (1..=order).map(|n| x / (2 * n + 1) as f64).product();
    let mut sum = term;
    for k in 1..40 {
        term *= -x * x / (2 * k * (2 * (k + order) + 1)) as f64;
        sum += term;
    }
    sum
}

#[derive(Clone)]
struct MovingTap {
    /// In half symbols.
    lag: isize,
    /// P.
    power: f32,
    /// λ.
    moving_power: f32,
    coefficients: [Complex32; ORDERS],
}

#[derive(Clone)]
pub struct Motion {
    taps: Vec<MovingTap>,
    /// The symbols that the polynomials span.
    span: Range<usize>,
    /// An index into `CYCLES`.
    spread: usize,
    /// How many coefficients above order 1 the measurements determined. The heads give the others.
    pub parameters: f32,
}

/// Measurements, each scaled to unit noise.
#[derive(Clone)]
pub struct Rows {
    lags: Vec<isize>,
    times: Vec<f32>,
    errors: Planar,
    /// What a unit of each tap's gain adds to each row.
    regressors: Vec<Planar>,
    /// The first rows hold what was heard, and not its error.
    heard: usize,
}

/// What an update did.
pub struct Step {
    /// The mean power of the change to the taps.
    pub change_power: f32,
    /// The mean power of the error in the rows that hold what was heard, which would be 1.
    pub misfit: f32,
}

/// A measurement at one time.
pub struct Row<'a> {
    pub time: usize,
    pub error: Complex32,
    pub variance: f32,
    /// What a unit of gain at lag 0 adds, and the half symbol of that at which this row lies.
    pub signal: &'a Polyphase,
    pub half_symbol: usize,
}

impl Rows {
    pub fn push(&mut self, Row { time, error, variance, signal, half_symbol }: Row) {
        let scale = 1.0 / variance.sqrt();
        self.times.push(time as f32);
        self.errors.push(error * scale);
        for (regressors, &lag) in self.regressors.iter_mut().zip(&self.lags) {
            let at = half_symbol.wrapping_add_signed(-lag);
            regressors.push(signal[at % 2].get(at / 2) * scale);
        }
    }

    /// Says that the rows so far hold what was heard.
    pub fn mark_as_heard(&mut self) {
        self.heard = self.times.len();
    }
}

#[derive(Clone, Copy)]
struct Term {
    tap: usize,
    order: usize,
}

impl Motion {
    /// No gain yet, at the taps that fits to the heads show, in noise of this power.
    pub fn new(fits: &[&[Path]], span: Range<usize>, noise_power: f32) -> Self {
        let mut powers = [0.0; 4 * REACH as usize + BLUR.len()];
        for path in fits.iter().copied().flatten() {
            let around = powers[(path.lag + 2 * REACH) as usize..].iter_mut().zip(BLUR);
            around.for_each(|(power, share)| *power += share * path.gain.norm_sqr());
        }
        let tap = |(power, lag): (f32, isize)| MovingTap {
            lag,
            power: power / fits.len() as f32,
            moving_power: 0.2 * power / fits.len() as f32,
            coefficients: [Complex32::ZERO; ORDERS],
        };
        let taps = powers.into_iter().zip(-2 * REACH - BLUR.len() as isize / 2..).map(tap);
        let taps = taps.filter(|tap| tap.power > NEGLIGIBLE * noise_power).collect();
        Self { taps, span, spread: FIRST_SPREAD, parameters: 0.0 }
    }

    /// The Doppler spread, in cycles a symbol.
    pub fn doppler(&self) -> f32 {
        CYCLES[self.spread] / self.span.len() as f32
    }

    /// How many coefficients are in use.
    pub fn coefficients(&self) -> usize {
        let all = self.taps.iter().flat_map(|tap| &tap.coefficients);
        all.filter(|&&coefficient| coefficient != Complex32::ZERO).count()
    }

    /// The share of the paths' power that moves.
    pub fn moving_share(&self) -> f32 {
        let power = |orders: Range<usize>| {
            let terms = self.taps.iter().flat_map(|tap| &tap.coefficients[orders.clone()]);
            terms.map(Complex32::norm_sqr).sum::<f32>()
        };
        power(1..ORDERS) / power(0..ORDERS).max(f32::MIN_POSITIVE)
    }

    /// In symbols.
    pub fn delay_spread(&self) -> f32 {
        let path = |tap: &MovingTap| Path { lag: tap.lag, gain: tap.power.sqrt().into() };
        delay_spread(&self.taps.iter().map(path).collect::<Vec<_>>())
    }

    /// The paths at each of these times.
    pub fn paths_at(&self, times: &[f32]) -> Vec<Vec<Path>> {
        let basis = self.basis(times, ORDERS);
        let path = |tap: &MovingTap, row: usize| Path {
            lag: tap.lag,
            gain: tap.coefficients.iter().zip(&basis).map(|(c, psi)| c * psi[row]).sum(),
        };
        (0..times.len()).map(|row| self.taps.iter().map(|tap| path(tap, row)).collect()).collect()
    }

    /// The first `orders` of ψ at these times, by Bonnet's recursion, each with a mean square of 1.
    fn basis(&self, times: &[f32], orders: usize) -> Vec<Vec<f32>> {
        let place =
            |time: &f32| 2.0 * (time - self.span.start as f32) / self.span.len() as f32 - 1.0;
        let places: Vec<f32> = times.iter().map(|time| place(time).clamp(-1.0, 1.0)).collect();
        let mut basis = vec![vec![1.0; times.len()], places.clone()];
        for order in 2..orders {
            let share = 1.0 / order as f32;
            let terms = places.iter().zip(&basis[order - 1]).zip(&basis[order - 2]);
            basis
                .push(terms.map(|((x, a), b)| (2.0 - share) * x * a - (1.0 - share) * b).collect());
        }
        for (order, values) in basis.iter_mut().enumerate() {
            let scale = ((2 * order + 1) as f32).sqrt();
            values.iter_mut().for_each(|value| *value *= scale);
        }
        basis
    }

    pub fn no_rows(&self) -> Rows {
        Rows {
            lags: self.taps.iter().map(|tap| tap.lag).collect(),
            times: Vec::new(),
            errors: Planar::default(),
            regressors: vec![Planar::default(); self.taps.len()],
            heard: 0,
        }
    }

    fn variance(&self, Term { tap, order }: Term, spread: usize) -> f32 {
        let tap = &self.taps[tap];
        if order == 0 { tap.power } else { tap.moving_power * SHARES[spread][order] }
    }

    /// One step towards the likeliest h. If it `learns`, the spectra take a step too.
    pub fn update(&mut self, mut rows: Rows, noise_power: f32, learns: bool) -> Option<Step> {
        let widest = (self.spread + usize::from(learns)).min(CYCLES.len() - 1);
        let terms = self.keep_terms(widest, noise_power);
        let columns = self.columns(&mut rows, &terms);
        let start = || terms.iter().map(|term| self.taps[term.tap].coefficients[term.order]);
        for (column, coefficient) in columns.iter().zip(start()) {
            rows.errors.add_scaled(0..rows.heard, -coefficient, column, 0);
        }
        let regression = Regression::new(&columns, &rows.errors, start());
        let posterior = |spread: usize| {
            let variances: Vec<f32> = terms.iter().map(|&t| self.variance(t, spread)).collect();
            regression.posterior(&variances).map(|posterior| (spread, posterior))
        };
        let likelier =
            |a: &(usize, Posterior), b: &(usize, Posterior)| a.1.nats.total_cmp(&b.1.nats);
        let spreads = self.spread.saturating_sub(learns.into())..=widest;
        let (spread, posterior) = spreads.filter_map(posterior).max_by(likelier)?;
        self.spread = spread;
        self.parameters = 0.0;
        let mut squares = vec![0.0; self.taps.len()];
        let mut counts = vec![0.0; self.taps.len()];
        let mut change_power = 0.0;
        for ((term, column), correction) in terms.iter().zip(&columns).zip(posterior.corrections())
        {
            rows.errors.add_scaled(0..rows.heard, -correction.change, column, 0);
            change_power += correction.change.norm_sqr();
            let coefficient = &mut self.taps[term.tap].coefficients[term.order];
            *coefficient += correction.change;
            if term.order > 0 {
                squares[term.tap] += coefficient.norm_sqr() / SHARES[spread][term.order];
                counts[term.tap] += correction.determined;
            }
            self.parameters += if term.order > 1 { correction.determined } else { 0.0 };
        }
        if learns {
            // A tap has too few coefficients to give its own λ, so the usual ratio to P counts as one more.
            let ratios = squares.iter().zip(&self.taps).map(|(square, tap)| square / tap.power);
            let usual = ratios.sum::<f32>() / counts.iter().sum::<f32>().max(1e-3);
            for ((tap, square), count) in self.taps.iter_mut().zip(squares).zip(counts) {
                tap.moving_power = (square + usual.clamp(1e-6, 2.0) * tap.power) / (count + 1.0);
            }
        }
        Some(Step {
            change_power,
            misfit: rows.errors.energy(0..rows.heard) / rows.heard.max(1) as f32,
        })
    }

    /// The coefficients that matter most at this spread. The others become zero.
    fn keep_terms(&mut self, spread: usize, noise_power: f32) -> Vec<Term> {
        let of_tap = |tap: usize| (0..ORDERS).map(move |order| Term { tap, order });
        let mut terms: Vec<Term> = (0..self.taps.len()).flat_map(of_tap).collect();
        terms.sort_by(|&a, &b| self.variance(b, spread).total_cmp(&self.variance(a, spread)));
        let count = terms.partition_point(|&t| self.variance(t, spread) > NEGLIGIBLE * noise_power);
        for term in terms.split_off(count.min(MOST_COEFFICIENTS)) {
            self.taps[term.tap].coefficients[term.order] = Complex32::ZERO;
        }
        terms
    }

    /// What a unit of each coefficient adds to the rows, which are filled up to whole vectors.
    fn columns(&self, rows: &mut Rows, terms: &[Term]) -> Vec<Planar> {
        let len = rows.times.len().next_multiple_of(LANES);
        rows.regressors.iter_mut().chain([&mut rows.errors]).for_each(|values| values.resize(len));
        let basis =
            self.basis(&rows.times, terms.iter().map(|term| term.order + 1).max().unwrap_or(0));
        let column = |term: &Term| {
            let mut column = rows.regressors[term.tap].clone();
            column.weigh(&basis[term.order]);
            column
        };
        terms.iter().map(column).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::recovery::bench::Bench;

    /// K coefficients from N rows leave an error of K/N times the noise. A fifth costs under 1 dB.
    #[test]
    fn a_turning_tap_is_followed_with_few_coefficients_and_its_spread_is_learnt() {
        const SYMBOLS: usize = 4000;
        const NOISE_POWER: f32 = 0.01;
        let signal = [0, 1].map(|stream| Bench::noise(SYMBOLS, 1.0, 1, stream));
        let noise = Bench::noise(SYMBOLS, NOISE_POWER, 1, 2);
        let echo = |time: usize| Complex32::from_polar(0.5, 7.0 * time as f32 / SYMBOLS as f32);
        let fit = [Path { lag: 0, gain: Complex32::ONE }, Path { lag: 20, gain: echo(0) }];
        let mut motion = Motion::new(&[&fit], 0..SYMBOLS, NOISE_POWER);
        for _ in 0..6 {
            let mut rows = motion.no_rows();
            for time in (20..SYMBOLS - 20).step_by(10) {
                let error =
                    signal[0].get(time) + echo(time) * signal[0].get(time - 10) + noise.get(time);
                rows.push(Row {
                    time,
                    error,
                    variance: NOISE_POWER,
                    signal: &signal,
                    half_symbol: 2 * time,
                });
            }
            rows.mark_as_heard();
            motion.update(rows, NOISE_POWER, true);
        }
        let miss = |time: usize| {
            let truth = |lag: isize| f32::from(lag == 0) + echo(time) * f32::from(lag == 20);
            motion.paths_at(&[time as f32])[0]
                .iter()
                .map(|p| (p.gain - truth(p.lag)).norm_sqr())
                .sum::<f32>()
        };
        let coefficients =
            (0..SYMBOLS).map(miss).sum::<f32>() / SYMBOLS as f32 / NOISE_POWER * 396.0;
        assert!(coefficients < 396.0 / 5.0, "{coefficients}");
        let cycles = motion.doppler() * SYMBOLS as f32;
        // The tap turns 1.1 times. One line fits a flat spectrum only to about a factor of two.
        assert!((0.5..2.3).contains(&cycles), "{cycles}");
    }
}
