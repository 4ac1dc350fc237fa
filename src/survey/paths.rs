//! From the taps of a fit to the paths that are shown, and what follows from those.
//!
//! The fit puts its taps half a symbol apart. A path between two of them, or a slight droop of the
//! sender's filter, then takes several taps whose gains partly cancel, and these would pass for
//! echoes. So each cluster of taps that one delay explains across the band becomes one path.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::results::Path;
use crate::dsp::{from_db, to_db};

/// The part of the band in which the pulse is strong at every roll-off, in symbol rates.
const BAND: f64 = 0.8;
const FREQUENCIES: u32 = 256;
/// One delay explains a cluster if it leaves less than these shares of the power of the strongest
/// tap and of the cluster's own.
const MISFIT_OF_STRONGEST: f64 = 3e-3;
const MISFIT_OF_OWN: f64 = 0.03;
const DELAYS_A_SYMBOL: f64 = 20.0;

#[derive(Clone, Copy)]
struct Tap {
    delay_symbols: f64,
    gain: Complex64,
}

/// The paths by delay, relative to the strongest.
pub(super) fn resolve(fit: &[crate::sync::Path]) -> Vec<Path> {
    let tap = |path: &crate::sync::Path| Tap {
        delay_symbols: path.lag as f64 / 2.0,
        gain: Complex64::new(path.gain.re.into(), path.gain.im.into()),
    };
    let taps: Vec<Tap> = fit.iter().map(tap).collect();
    let Some(peak) = strongest(&taps).map(|tap| tap.gain.norm_sqr()) else { return Vec::new() };
    let merged = |cluster: &[Tap]| as_one(cluster, peak).map_or(cluster.to_vec(), |one| vec![one]);
    let clusters = taps.chunk_by(|a, b| b.delay_symbols - a.delay_symbols <= 1.0);
    let taps: Vec<Tap> = clusters.flat_map(merged).collect();
    let Some(main) = strongest(&taps) else { return Vec::new() };
    let relative = |tap: &Tap| Path {
        delay_symbols: (100.0 * (tap.delay_symbols - main.delay_symbols)).round() / 100.0,
        gain_db: to_db((tap.gain / main.gain).norm_sqr()),
        phase_deg: (tap.gain / main.gain).arg().to_degrees(),
    };
    taps.iter().map(relative).collect()
}

fn strongest(taps: &[Tap]) -> Option<Tap> {
    taps.iter().copied().max_by(|a, b| a.gain.norm().total_cmp(&b.gain.norm()))
}

/// The response at evenly spaced frequencies across a band, with a delay taken off.
fn response(
    taps: &[Tap],
    band: f64,
    delay_symbols: f64,
) -> impl Iterator<Item = Complex64> + Clone {
    (0..FREQUENCIES).map(move |index| {
        let frequency = band * ((f64::from(index) + 0.5) / f64::from(FREQUENCIES) - 0.5);
        let turned = |tap: &Tap| {
            tap.gain * Complex64::cis(-TAU * frequency * (tap.delay_symbols - delay_symbols))
        };
        taps.iter().map(turned).sum()
    })
}

/// The one path that explains a cluster, if there is one.
fn as_one(cluster: &[Tap], peak_power: f64) -> Option<Tap> {
    let count = f64::from(FREQUENCIES);
    let middle = strongest(cluster)?.delay_symbols;
    let at = |step: i32| {
        let delay_symbols = middle + f64::from(step) / DELAYS_A_SYMBOL;
        Tap {
            delay_symbols,
            gain: response(cluster, BAND, delay_symbols).sum::<Complex64>() / count,
        }
    };
    let reach = DELAYS_A_SYMBOL as i32 / 2;
    let best = strongest(&(-reach..=reach).map(at).collect::<Vec<_>>())?;
    let power = response(cluster, BAND, 0.0).map(|gain| gain.norm_sqr()).sum::<f64>() / count;
    let misfit = power - best.gain.norm_sqr();
    (misfit < (MISFIT_OF_STRONGEST * peak_power).min(MISFIT_OF_OWN * power)).then_some(best)
}

/// The factor by which inverting these paths raises the noise, which no equaliser exceeds.
pub(super) fn inversion_loss(paths: &[Path]) -> f64 {
    let tap = |path: &Path| Tap {
        delay_symbols: path.delay_symbols,
        gain: Complex64::from_polar(from_db(path.gain_db / 2.0), path.phase_deg.to_radians()),
    };
    let taps: Vec<Tap> = paths.iter().map(tap).collect();
    let powers = response(&taps, 1.0, 0.0).map(|gain| gain.norm_sqr().max(1e-9));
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
