//! The paths that a survey shows, and what follows from them.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::results::Path;
use crate::dsp::{from_db, to_db};
use crate::sync::Tap;

const FREQUENCIES: u32 = 256;

pub(super) fn in_decibels(taps: &[Tap]) -> Vec<Path> {
    let path = |tap: &Tap| Path {
        delay_symbols: tap.delay_symbols,
        gain_db: to_db(tap.gain.norm_sqr().into()),
        phase_deg: f64::from(tap.gain.arg()).to_degrees(),
    };
    taps.iter().map(path).collect()
}

/// The factor by which inverting these paths raises the noise, which no equaliser exceeds.
pub(super) fn inversion_loss(paths: &[Path]) -> f64 {
    let power = |index: u32| {
        let frequency = (f64::from(index) + 0.5) / f64::from(FREQUENCIES) - 0.5;
        let gain = |path: &Path| {
            let phase = path.phase_deg.to_radians() - TAU * frequency * path.delay_symbols;
            Complex64::from_polar(from_db(path.gain_db / 2.0), phase)
        };
        paths.iter().map(gain).sum::<Complex64>().norm_sqr().max(1e-9)
    };
    let powers = (0..FREQUENCIES).map(power);
    powers.clone().sum::<f64>() * powers.map(f64::recip).sum::<f64>()
        / f64::from(FREQUENCIES).powi(2)
}

/// The RMS spread of the delays, weighted by the powers.
pub(super) fn delay_spread(paths: &[Path]) -> Option<f64> {
    let moment = |order: i32| {
        paths.iter().map(|path| from_db(path.gain_db) * path.delay_symbols.powi(order)).sum::<f64>()
    };
    let mean = moment(1) / moment(0);
    (!paths.is_empty()).then(|| (moment(2) / moment(0) - mean * mean).max(0.0).sqrt())
}
