//! What a constellation achieves in Gaussian noise, and the search for the best one.
//!
//! SNR means Es/N0 in dB and is taken within ±200 dB; rates are in bits a symbol. The search needs
//! the feature `host`, since its solver reads the clock.
//!
//! ```
//! use gam_modem::analysis::{Formulation, Optimiser, mutual_information};
//! use gam_modem::constellation::Constellation;
//!
//! let disc = Constellation::disc(16)?;
//! let shaped = Optimiser::new(Formulation::P2, 16, 10.0).run()?;
//! assert!(mutual_information(&shaped, 10.0) > mutual_information(&disc, 10.0));
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod finite_length;
mod information;
mod interval;
#[cfg(feature = "host")]
mod label_search;
mod monte_carlo;
#[cfg(feature = "host")]
mod optimise;
mod quadrature;
#[cfg(feature = "host")]
mod recipe;
mod ser;
#[cfg(feature = "host")]
mod spec;

pub use finite_length::{normal_approximation_fer, normal_approximation_snr_db};
#[cfg(feature = "host")]
pub(crate) use information::{bit_rates, snr_db_for_gmi};
pub use information::{
    capacity_bits, gap_db, gmi, level_rates, mutual_information, snr_db_for_rate,
};
pub use interval::binomial_interval;
pub(crate) use interval::{burst_interval, draw_interval};
#[cfg(feature = "host")]
pub(crate) use label_search::{label_snr_db, search_labels, with_searched_labels};
pub use monte_carlo::{
    Estimate, MAX_SAMPLES, SymbolErrors, estimate_information, estimate_pair_information,
    simulate_pair_ser, simulate_ser, simulate_ser_with_progress,
};
#[cfg(feature = "host")]
pub use optimise::{Formulation, Optimiser, Progress, power_polynomial};
#[cfg(feature = "host")]
pub(crate) use recipe::fully_named;
#[cfg(feature = "host")]
pub use recipe::{Kind, Mean, Recipe};
pub use ser::{approximate_ser, bell_ser, disc_ser, union_bound_ser};
#[cfg(feature = "host")]
pub use spec::{Alphabet, DesignSpec};

const MAX_SNR_DB: f64 = 200.0;

/// The SNR as a power ratio.
fn snr(snr_db: f64) -> f64 {
    crate::dsp::from_db(snr_db.clamp(-MAX_SNR_DB, MAX_SNR_DB))
}
