//! Codes for designs that users bring.
//!
//! The lowest index bits become the fair levels. The points that share them are ranked by
//! probability, points of equal rank form a shell, and the pmf is averaged over each shell. Of the
//! shell sizes, the one whose code needs the least SNR is taken.

use num_complex::Complex64;

use super::packet::header_bytes;
use super::{AirFormat, FrameLength};
use crate::coding::{Codec, Plan, Request};
use crate::constellation::{Constellation, Design};
use crate::{Error, Result};

/// A shell less likely than this is left out: the matcher could not make it so rare.
const NEGLIGIBLE: f64 = 1e-6;
/// A packet needs room for the transfer's checksum and some data.
const LEAST_PAYLOAD_BYTES: usize = 16;

/// Ten bits that tell designs apart in the header.
pub fn tag(design: &Design) -> u16 {
    let constellation = design.constellation();
    let mut digest = crate::bits::Crc64::new();
    for (x, p) in constellation.points().iter().zip(constellation.pmf()) {
        [x.re, x.im, *p].iter().for_each(|value| digest.write(&(value + 0.0).to_be_bytes()));
    }
    digest.sum64() as u16 & 0x3FF
}

/// A design in shells, with its code.
struct Fit {
    shelled: Constellation,
    fair_levels: usize,
    plan: Plan,
}

pub fn coded(
    design: &Design,
    block_bytes: usize,
    length: FrameLength,
    air: AirFormat,
) -> Result<Codec> {
    let original = design.constellation();
    let most = original.points().len().ilog2() as usize;
    let base = Request {
        constellation: original,
        fair_levels: most,
        symbols: length.symbols(),
        block_bytes,
        coded: true,
        scheme: air.scheme(),
        checks_first_level: true,
    };
    let mut best: Option<Fit> = None;
    for fair_levels in if is_fair(original) { most } else { 1 }..=most {
        let Ok(shelled) = in_shells(original, fair_levels) else { continue };
        let Some(plan) = (Request { constellation: &shelled, fair_levels, ..base }).design() else {
            continue;
        };
        if best.as_ref().is_some_and(|best| best.plan.design_centidb <= plan.design_centidb) {
            break;
        }
        best = Some(Fit { shelled, fair_levels, plan });
    }
    let Fit { shelled, fair_levels, plan } = best.ok_or_else(|| {
        Error::Usage(format!(
            "no code carries this rate on {} in {length} frames: the code uses an even number of \
             distinct points, and needs some of their entropy for checks and the packet's header; \
             lower the rate or take longer frames",
            design.name()
        ))
    })?;
    tracing::debug!("{}: {fair_levels} fair levels, {plan:?}", design.name());
    Ok(Codec::new(&Request { constellation: &shelled, fair_levels, ..base }, &plan))
}

pub fn uncoded(design: &Design, length: FrameLength, air: AirFormat) -> Result<Codec> {
    let original = design.constellation();
    let used = original.points().iter().zip(original.pmf()).filter(|(_, p)| **p > 0.0);
    let (points, pmf) = used.unzip();
    let constellation = &Constellation::new(points, pmf)?;
    let levels = constellation.points().len().ilog2() as usize;
    let fair_levels = if is_fair(constellation) { levels } else { 0 };
    let mut request = Request {
        constellation,
        fair_levels,
        symbols: length.symbols(),
        block_bytes: 0,
        coded: false,
        scheme: air.scheme(),
        checks_first_level: true,
    };
    request.block_bytes = request.raw_bits() / 8;
    let plan =
        request.design().filter(|_| request.block_bytes >= header_bytes(air) + LEAST_PAYLOAD_BYTES);
    let plan = plan.ok_or_else(|| {
        Error::Usage(format!(
            "{} cannot go uncoded in {length} frames: its points lie too close together or its \
             entropy is too low; take another design",
            design.name()
        ))
    })?;
    Ok(Codec::new(&request, &plan))
}

/// Whether every index bit is a fair coin.
fn is_fair(constellation: &Constellation) -> bool {
    let pmf = constellation.pmf();
    pmf.len().is_power_of_two() && pmf.iter().all(|p| (p * pmf.len() as f64 - 1.0).abs() < 1e-9)
}

fn in_shells(original: &Constellation, fair_levels: usize) -> Result<Constellation> {
    let points = original.points();
    let pmf = original.pmf();
    let size = 1 << fair_levels;
    // Mirror images tie on all three keys, so on a square grid they share a shell at no cost.
    let key = |&i: &usize| {
        [-pmf[i], points[i].norm_sqr(), points[i].re.abs()].map(|x| (x * 1e9).round() as i64)
    };
    let ranked = |coset: usize| {
        let mut indices: Vec<usize> = (coset..points.len()).step_by(size).collect();
        indices.sort_by_key(key);
        indices
    };
    let cosets: Vec<Vec<usize>> = (0..size).map(ranked).collect();
    let mut shells: Vec<Vec<usize>> = (0..points.len() / size)
        .map(|rank| cosets.iter().map(|coset| coset[rank]).collect())
        .collect();
    let weight = |shell: &[usize]| shell.iter().map(|&i| pmf[i]).sum::<f64>();
    shells.retain(|shell| weight(shell) >= NEGLIGIBLE);
    shells.sort_by_key(|shell| shell[0]);
    let (points, weights): (Vec<Complex64>, _) =
        shells.iter().flat_map(|shell| shell.iter().map(|&i| (points[i], weight(shell)))).unzip();
    Constellation::new(points, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shells_cost_shaped_qam_nothing() {
        let qam = Constellation::shaped_qam(256, 6.5).unwrap();
        assert!((in_shells(&qam, 2).unwrap().entropy_bits() - 6.5).abs() < 1e-9);
    }

    #[test]
    fn a_bell_keeps_its_order_and_loses_its_odd_points() {
        let bell = Constellation::probabilistic_bell(66, 5.0).unwrap();
        let shelled = in_shells(&bell, 2).unwrap();
        assert_eq!(shelled.points().len(), 64);
        assert!(
            shelled.points().iter().zip(bell.points()).all(|(a, b)| (a / b).arg().abs() < 1e-12)
        );
    }
}
