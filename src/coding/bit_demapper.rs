//! LLRs of every label bit on its own, for decoders other than ours.

use num_complex::Complex32;

use super::grid::{BATCH, Grid};
use super::lane_demapper::{LaneDemapper, LaneSymbols};
use super::mixture::Mixture;
use super::planes::Planes;
use super::{check_variances, level_count};
use crate::Result;
use crate::constellation::Constellation;
use crate::dsp::from_db;
use crate::error::require;
use crate::simd::{LANES, Lanes, vectorised};

/// A soft demapper that gives ln(P(0)/P(1)) for each bit of a point's index, prior included.
///
/// One binary code over these LLRs can reach the [GMI](crate::analysis::gmi), which depends on the
/// labels.
pub struct BitDemapper(Planes);

impl BitDemapper {
    /// A demapper for symbols at the constellation's own scale and this Es/N0.
    pub fn new(constellation: &Constellation, snr_db: f64) -> Result<Self> {
        require!((-30.0..=50.0).contains(&snr_db), "the SNR is {snr_db}; give -30 to 50 dB");
        let noise_power = from_db(-snr_db);
        let half = |bit: usize, value| {
            let labels =
                (0..constellation.points().len()).filter(|label| label >> bit & 1 == value);
            Mixture::new(constellation, labels, noise_power)
        };
        let pairs = (0..level_count(constellation)).map(|bit| [half(bit, 0), half(bit, 1)]);
        Ok(Self(Planes::of_ratios(Grid::new(constellation, noise_power, 0).finer(), pairs)))
    }

    /// The LLRs that each symbol gives.
    pub fn bits_per_symbol(&self) -> usize {
        self.0.layers()
    }

    /// Appends each symbol's LLRs, least significant bit first.
    pub fn process(&self, symbols: &[Complex32], llrs: &mut Vec<f32>) {
        let bits = self.bits_per_symbol();
        for batch in symbols.chunks(BATCH) {
            let mut re = [0.0; BATCH];
            let mut im = [0.0; BATCH];
            let start = llrs.len();
            batch.iter().enumerate().for_each(|(i, y)| (re[i], im[i]) = (y.re, y.im));
            llrs.resize(start + bits * batch.len(), 0.0);
            for bit in 0..bits {
                let mut values = [0.0; BATCH];
                vectorised!(self.0.look_up(&re, &im, &[bit as u16; BATCH], &mut values));
                llrs[start + bit..]
                    .iter_mut()
                    .step_by(bits)
                    .zip(values)
                    .for_each(|(llr, value)| *llr = value);
            }
        }
    }
}

/// Appends the LLRs that a [`BitDemapper`] gives, for symbols that each have their own noise
/// variance. It visits every point, and so is slower.
pub fn bit_llrs(
    constellation: &Constellation,
    symbols: &[Complex32],
    variances: &[f32],
    llrs: &mut Vec<f32>,
) -> Result<()> {
    check_variances(variances, symbols.len())?;
    let mut demapper = LaneDemapper::new(constellation);
    let mut own = vec![Lanes::default(); level_count(constellation)];
    for (symbols, variances) in symbols.chunks(LANES).zip(variances.chunks(LANES)) {
        let mut lanes = LaneSymbols::default();
        for (i, (&y, &variance)) in symbols.iter().zip(variances).enumerate() {
            lanes.set(i, y, variance);
        }
        vectorised!(demapper.process(&lanes, &[0; LANES], &mut own));
        llrs.extend((0..symbols.len()).flat_map(|i| own.iter().map(move |llr| llr.0[i])));
    }
    Ok(())
}
