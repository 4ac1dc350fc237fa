//! `gam_modem._native`: the library's calls, with NumPy arrays and without the GIL.
//!
//! The package's Python code converts arguments and documents everything. Settings and reports,
//! which the library already serialises, cross as JSON.

mod analysis;
mod channel;
mod coding;
mod link;
mod measuring;
mod recordings;
mod support;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `gam` command, and returns its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| gam_modem::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::analysis::{Design, gmi, level_rates, mutual_information, symbol_errors};
    #[pymodule_export]
    use super::channel::{Channel, signal_power};
    #[pymodule_export]
    use super::coding::{BlindEstimator, Demapper, Matcher, Mode, exact_llrs};
    #[pymodule_export]
    use super::command;
    #[pymodule_export]
    use super::link::{Frame, Receiver, Transmitter};
    #[pymodule_export]
    use super::measuring::Sweep;
    #[pymodule_export]
    use super::recordings::{read, tuning, write};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
