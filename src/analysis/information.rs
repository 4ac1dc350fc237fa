//! Mutual information by quadrature, and what follows from it. Results are within 10⁻⁵ bit and
//! the same on every platform.
//!
//! The levels' rates are the chain rule: I(X; Y) = Σₖ I(Bₖ; Y | B₀ … Bₖ₋₁), for index bits Bₖ.
//! A decoder that takes each bit on its own reaches the GMI, H(X) − Σₖ H(Bₖ | Y).

use std::f64::consts::LN_2;

use super::{MAX_SNR_DB, quadrature, snr};
use crate::Result;
use crate::constellation::{Constellation, entropy_bits};
use crate::dsp::to_db;
use crate::error::require;

/// Below this rate the quadrature's error would show in an SNR.
const LEAST_RATE_BITS: f64 = 1e-4;

/// Shannon's log₂(1 + SNR).
pub fn capacity_bits(snr_db: f64) -> f64 {
    libm::log1p(snr(snr_db)) / LN_2
}

/// How far `snr_db` lies above the SNR at which capacity equals `rate_bits`; `None` for a rate
/// too near zero to tell.
pub fn gap_db(snr_db: f64, rate_bits: f64) -> Option<f64> {
    (rate_bits >= LEAST_RATE_BITS).then(|| snr_db - shannon_snr_db(rate_bits))
}

/// I(X; Y) in bits a symbol: the highest rate that any code can reach on this constellation.
pub fn mutual_information(constellation: &Constellation, snr_db: f64) -> f64 {
    let most = capacity_bits(snr_db).min(constellation.entropy_bits()).max(0.0);
    unresolved_bits(constellation, 0, snr_db).clamp(0.0, most)
}

/// The rate of each index bit, least significant first, given the bits before it. These are the
/// rates that a multilevel code's levels see, and they sum to the mutual information.
pub fn level_rates(constellation: &Constellation, snr_db: f64) -> Vec<f64> {
    let levels = constellation.points().len().next_power_of_two().ilog2();
    let unresolved = (0..levels).map(|known| unresolved_bits(constellation, known, snr_db));
    let unresolved: Vec<f64> = unresolved.chain([0.0]).collect();
    unresolved.windows(2).map(|pair| (pair[0] - pair[1]).clamp(0.0, 1.0)).collect()
}

/// The generalised mutual information in bits a symbol: the rate that one binary code can reach
/// over LLRs that are computed for each label bit on its own. Unlike the MI it depends on the labels.
pub fn gmi(constellation: &Constellation, snr_db: f64) -> f64 {
    let rates = bit_rates(constellation, snr_db);
    let doubt_bits: f64 = rates.iter().map(|bit| bit.entropy - bit.information).sum();
    (constellation.entropy_bits() - doubt_bits).clamp(0.0, capacity_bits(snr_db).max(0.0))
}

/// H(B) and I(B; Y) of one label bit, in bits.
pub(crate) struct BitRate {
    pub entropy: f64,
    pub information: f64,
}

/// For each label bit, least significant first, by I(B; Y) = I(X; Y) − I(X; Y | B).
pub(crate) fn bit_rates(constellation: &Constellation, snr_db: f64) -> Vec<BitRate> {
    let size = constellation.points().len();
    let whole_bits = unresolved_bits(constellation, 0, snr_db);
    let rate = |bit: u32| {
        let half = |value| (0..size).filter(move |label| label >> bit & 1 == value);
        let shares = [0, 1].map(|value| half(value).map(|at| constellation.pmf()[at]).sum());
        let within: f64 = (0..2).map(|value| subset_nats(constellation, half(value), snr_db)).sum();
        BitRate { entropy: entropy_bits(&shares), information: whole_bits - within / LN_2 }
    };
    (0..size.next_power_of_two().ilog2()).map(rate).collect()
}

/// The SNR at which the mutual information equals `rate_bits`, which must be below the entropy.
pub fn snr_db_for_rate(constellation: &Constellation, rate_bits: f64) -> Result<f64> {
    snr_db_for(rate_bits, |snr_db| mutual_information(constellation, snr_db))
}

/// The SNR at which the GMI equals `rate_bits`.
#[cfg(feature = "host")]
pub(crate) fn snr_db_for_gmi(constellation: &Constellation, rate_bits: f64) -> Result<f64> {
    snr_db_for(rate_bits, |snr_db| gmi(constellation, snr_db))
}

fn snr_db_for(rate_bits: f64, rate_at: impl Fn(f64) -> f64) -> Result<f64> {
    require!(
        rate_bits >= LEAST_RATE_BITS,
        "a rate is at least {LEAST_RATE_BITS} bit, not {rate_bits}"
    );
    // Less than the entropy if points coincide.
    let most = rate_at(MAX_SNR_DB);
    require!(
        rate_bits < most - 1e-6,
        "this design carries less than {most:.4} bit at every SNR, so never {rate_bits}; \
         lower the rate or take a design with more entropy"
    );
    let (mut low, mut high) = (shannon_snr_db(rate_bits), MAX_SNR_DB);
    while high - low > 1e-5 {
        // Most answers lie just above Shannon's, where the quadrature is also cheapest.
        let middle = (0.5 * (low + high)).min(low + 4.0);
        if rate_at(middle) < rate_bits { low = middle } else { high = middle }
    }
    Ok(high)
}

fn shannon_snr_db(rate_bits: f64) -> f64 {
    to_db(libm::expm1(rate_bits * LN_2))
}

/// I(X; Y | the lowest `known` index bits): the average over the subsets that those bits select.
fn unresolved_bits(constellation: &Constellation, known: u32, snr_db: f64) -> f64 {
    let stride = 1 << known;
    let size = constellation.points().len();
    let nats = |residue| subset_nats(constellation, (residue..size).step_by(stride), snr_db);
    (0..stride).map(nats).sum::<f64>() / LN_2
}

/// The information among these points alone, times their probability.
fn subset_nats(
    constellation: &Constellation,
    labels: impl Iterator<Item = usize> + Clone,
    snr_db: f64,
) -> f64 {
    if snr_db.is_nan() {
        return f64::NAN;
    }
    let points: Vec<_> = labels.clone().map(|label| constellation.points()[label]).collect();
    let weights = labels.map(|label| constellation.pmf()[label]);
    let share: f64 = weights.clone().sum();
    if share == 0.0 {
        return 0.0;
    }
    let pmf: Vec<f64> = weights.map(|p| p / share).collect();
    share * quadrature::information(&points, &pmf, snr(snr_db))
}
