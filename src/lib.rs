//! A software-defined-radio modem with golden angle modulation (GAM).

mod bits;
mod dsp;
mod error;
mod polar;
mod shaping;
mod simd;

pub mod analysis;
pub mod blocks;
pub mod channel;
pub mod coding;
pub mod constellation;
pub mod frame;
pub mod graph;
pub mod iq;
pub mod link;
pub mod radio;
pub mod sim;
pub mod sync;
pub mod view;

#[doc(hidden)]
pub mod cli;

pub use error::{Error, Result};
pub use futuresdr;
pub use num_complex::{Complex32, Complex64};

/// Settings for a property test that runs the same cases every time.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
