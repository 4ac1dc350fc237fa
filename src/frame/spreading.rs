//! Spreading: a unitary transform that makes every impairment look like Gaussian noise.
//!
//! The upper levels of a frame carry almost no parity, so one bad symbol would sink it. A frame's
//! L data symbols d therefore go on the air as
//!
//! ```text
//! x[n] = q₂[n] · L^(−1/2) · Σₖ q₁[k] · d[k] · exp(2πj·kn/L)
//! ```
//!
//! with fixed pseudo-random quarter turns q₁ and q₂. White noise stays white, and anything else
//! costs only its energy. Without q₂, a carrier or a train of clicks would still fall on few symbols.
//! The receiver's iteration needs a transform as random as this: J. Ma and L. Ping, "Orthogonal
//! AMP", IEEE Access, 2017.

use std::sync::LazyLock;

use num_complex::Complex32;

use super::FrameLength;
use crate::bits::random_word;
use crate::dsp::{Fft, Planar};
use crate::simd::vectorised;

static INNER: LazyLock<QuarterTurns> = LazyLock::new(|| QuarterTurns::new(102));
static OUTER: LazyLock<QuarterTurns> = LazyLock::new(|| QuarterTurns::new(103));

/// jⁿ for each pair of bits n of a pseudo-random sequence, in bytes so as to spare the cache.
struct QuarterTurns {
    cos: Vec<i8>,
    sin: Vec<i8>,
}

impl QuarterTurns {
    fn new(key: u64) -> Self {
        let turns = || {
            let words = (0..FrameLength::Long.symbols() as u64 / 32).map(|i| random_word(key, i));
            words.flat_map(|word| (0..32).rev().map(move |pair| (word >> (2 * pair) & 3) as usize))
        };
        Self {
            cos: turns().map(|n| [1, 0, -1, 0][n]).collect(),
            sin: turns().map(|n| [0, 1, 0, -1][n]).collect(),
        }
    }

    /// The turns, or with a `sign` of −1 their inverses.
    #[inline(always)]
    fn iter(&self, sign: f32) -> impl Iterator<Item = Complex32> {
        let parts = self.cos.iter().zip(&self.sin);
        parts.map(move |(&cos, &sin)| Complex32::new(cos.into(), sign * f32::from(sin)))
    }
}

/// The transform and its inverse, for frames of any length.
#[derive(Default)]
pub struct Spreader {
    inverse: Option<Fft>,
    forward: Option<Fft>,
}

impl Spreader {
    /// From data symbols to what is sent.
    pub fn spread(&mut self, symbols: &mut Planar) {
        let fft = sized(&mut self.inverse, symbols.len(), Fft::inverse);
        vectorised!(transform(symbols, &INNER, fft, &OUTER, 1.0));
    }

    /// From what was sent to data symbols.
    pub fn despread(&mut self, symbols: &mut Planar) {
        let fft = sized(&mut self.forward, symbols.len(), Fft::forward);
        vectorised!(transform(symbols, &OUTER, fft, &INNER, -1.0));
    }
}

fn sized(fft: &mut Option<Fft>, len: usize, plan: fn(usize) -> Fft) -> &mut Fft {
    fft.take_if(|fft| fft.len() != len);
    fft.get_or_insert_with(|| plan(len))
}

#[inline(always)]
fn transform(
    symbols: &mut Planar,
    before: &QuarterTurns,
    fft: &mut Fft,
    after: &QuarterTurns,
    sign: f32,
) {
    let scale = 1.0 / (symbols.len() as f32).sqrt();
    for ((value, x), turn) in fft.input().iter_mut().zip(symbols.iter()).zip(before.iter(sign)) {
        *value = x * turn;
    }
    let outputs = symbols.re.iter_mut().zip(&mut symbols.im);
    for (((re, im), value), turn) in outputs.zip(fft.run().iter()).zip(after.iter(sign)) {
        let x = value * turn * scale;
        *re = x.re;
        *im = x.im;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{noise, phasor};

    #[test]
    fn it_is_the_sum_that_defines_it_and_despreading_undoes_it() {
        let mut rng = noise::seeded(1, 0);
        let data: Planar = (0..1024).map(|_| noise::gaussian(&mut rng)).collect();
        let turn = |key: u64, k: usize| {
            Complex32::I.powu((random_word(key, k as u64 / 32) << (2 * (k % 32)) >> 62) as u32)
        };
        let mut symbols = data.clone();
        Spreader::default().spread(&mut symbols);
        for n in [0, 1, 333, 1023] {
            let term = |k: usize| turn(102, k) * data.get(k) * phasor((k * n) as f64 / 1024.0);
            let exact = turn(103, n) * (0..1024).map(term).sum::<Complex32>() / 32.0;
            assert!((symbols.get(n) - exact).norm() < 1e-4, "{n}");
        }
        Spreader::default().despread(&mut symbols);
        assert!(symbols.iter().zip(data.iter()).all(|(a, b)| (a - b).norm() < 1e-5));
    }

    #[test]
    fn clicks_and_carriers_come_out_as_flat_as_noise() {
        let clicks: Planar = (0..16384).map(|n| f32::from(n % 256 == 0).into()).collect();
        let carrier: Planar = (0..16384).map(|n| phasor(f64::from(n) / 8.0)).collect();
        for mut impairment in [clicks, carrier] {
            Spreader::default().despread(&mut impairment);
            let mean = impairment.energy(0..16384) / 16384.0;
            // The largest of as many Gaussian samples has about ten times their mean power.
            assert!(impairment.iter().all(|x| x.norm_sqr() < 14.0 * mean));
        }
    }
}
