//! Seeded circular Gaussian noise.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The one generator behind everything random. Its output for a seed is the same everywhere.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// A generator for `seed`; each `stream` gives an unrelated one.
pub fn seeded(seed: u64, stream: u64) -> Rng {
    Rng::seed_from_u64(Rng::seed_from_u64(seed).random::<u64>() ^ stream)
}

/// One sample of unit power.
#[inline]
pub fn gaussian(rng: &mut Rng) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
        * std::f32::consts::FRAC_1_SQRT_2
}

/// Adds noise of the given power to every sample.
pub fn add(samples: &mut [Complex32], power: f64, rng: &mut Rng) {
    let rms = power.sqrt() as f32;
    samples.iter_mut().for_each(|sample| *sample += gaussian(rng) * rms);
}
