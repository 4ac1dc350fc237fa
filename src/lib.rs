//! A software-defined-radio modem with golden angle modulation (GAM).

mod dsp;
mod error;
mod simd;

pub mod analysis;
pub mod constellation;
pub mod iq;
pub mod view;

#[doc(hidden)]
pub mod cli;

pub use error::{Error, Result};
pub use num_complex::{Complex32, Complex64};
