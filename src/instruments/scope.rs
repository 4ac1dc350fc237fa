//! What the symbols of one mode look like: their density, their indices and their phase likelihood.
//!
//! Density and histogram forget by the symbol, not by the clock, so they are as smooth at any rate
//! and stay up when the signal ends.

use num_complex::Complex32;
use serde_json::{Value, json};

use super::rounded;
use crate::dsp::from_db;
use crate::frame::Mode;
use crate::phy::Reception;
use crate::sync::BlindEstimator;

/// Cells along each side of the density.
const SIDE: usize = 168;
const MEMORY_SYMBOLS: f32 = 500e3;
/// A step in Es/N0 this large, more than a failed frame's rough estimate strays, wipes the memory.
const STEP_DB: f64 = 2.5;
const LIKELIHOOD_SYMBOLS: usize = 4096;

pub struct Scope {
    mode: Mode,
    /// The labels from the centre outwards.
    order: Vec<usize>,
    /// From the centre to an edge of the density.
    reach: f32,
    density: Vec<f32>,
    /// By label, from intact frames only.
    counts: Vec<f32>,
    snr_db: f64,
    latest: Vec<Complex32>,
    /// With the Es/N0 that it was made for.
    estimator: Option<(f64, BlindEstimator)>,
}

impl Scope {
    pub fn new(first: &Reception) -> Self {
        let mode = first.mode().clone();
        let points = mode.constellation().points();
        let pmf = mode.constellation().pmf();
        let mut order: Vec<usize> = (0..points.len()).collect();
        // Taking away the mean disturbs the radii a little, so the shells' own order comes first.
        order.sort_by(|&a, &b| {
            pmf[b].total_cmp(&pmf[a]).then(points[a].norm_sqr().total_cmp(&points[b].norm_sqr()))
        });
        let widest = points.iter().map(|x| x.re.abs().max(x.im.abs())).fold(0.0, f64::max);
        // A bell's outermost points are too rare to see.
        let of_points = (widest + 2.0 / (points.len() as f64).sqrt() + 0.1).min(2.4);
        // In the weakest modes it is the noise that needs the room.
        let of_noise = 2.0 * from_db(-mode.threshold_db()).sqrt();
        Self {
            reach: of_points.max(of_noise + 0.5) as f32,
            density: vec![0.0; SIDE * SIDE],
            counts: vec![0.0; order.len()],
            snr_db: first.snr_db(),
            latest: Vec::new(),
            estimator: None,
            order,
            mode,
        }
    }

    pub fn suits(&self, frame: &Reception) -> bool {
        self.mode.id() == frame.mode().id()
    }

    pub fn add(&mut self, frame: &Reception) {
        let symbols = frame.symbols().len() as f32;
        let step_db = frame.snr_db() - self.snr_db;
        let is_step = step_db.abs() > STEP_DB;
        let kept = if is_step { 0.0 } else { (-symbols / MEMORY_SYMBOLS).exp() };
        if step_db.is_finite() {
            self.snr_db += if is_step { step_db } else { 0.1 * step_db };
        }
        // Dropping what has faded keeps subnormal numbers, which are slow, out of the sums.
        let fade = |count: &mut f32| *count = if *count > 1e-3 { *count * kept } else { 0.0 };
        self.density.iter_mut().chain(&mut self.counts).for_each(fade);

        let cell = |x: f32| {
            let place = (x / self.reach + 1.0) * (SIDE / 2) as f32;
            (0.0..SIDE as f32).contains(&place).then_some(place as usize)
        };
        for (row, column) in frame.symbols().filter_map(|y| cell(-y.im).zip(cell(y.re))) {
            self.density[row * SIDE + column] += 1.0;
        }
        if frame.is_intact() {
            frame.decoding.labels.iter().for_each(|&label| self.counts[usize::from(label)] += 1.0);
        }
        self.latest = frame.symbols().take(LIKELIHOOD_SYMBOLS).collect();
    }

    pub fn picture(&mut self) -> Value {
        let constellation = self.mode.constellation();
        let total = self.counts.iter().sum::<f32>();
        let pmf: Vec<f64> =
            self.order.iter().map(|&i| rounded(constellation.pmf()[i], 8)).collect();
        let share = |&i: &usize| rounded(f64::from(self.counts[i] / total), 8);
        let histogram = (total > 0.0).then(|| self.order.iter().map(share).collect::<Vec<_>>());
        json!({
            "entropy_bits": constellation.entropy_bits(),
            "reach": self.reach,
            "density": self.density.iter().map(|count| count.round() as u32).collect::<Vec<_>>(),
            "pmf": pmf,
            "histogram": histogram,
            "likelihood": self.likelihood(),
        })
    }

    /// Nats a symbol below the peak, for phases from −180° to 180°.
    pub fn likelihood(&mut self) -> Option<Vec<f64>> {
        // The estimator's table grows with Es/N0, and far above threshold it adds nothing.
        let threshold_db = self.mode.threshold_db();
        let snr_db = self.snr_db.clamp(threshold_db, threshold_db + 6.0);
        if self.estimator.as_ref().is_none_or(|(made_for, _)| (snr_db - made_for).abs() > 1.5) {
            let estimator = BlindEstimator::new(self.mode.constellation(), snr_db).ok()?;
            self.estimator = Some((snr_db, estimator));
        }
        let mut sums = self.estimator.as_ref()?.1.likelihoods(self.latest.iter().copied(), 1.0);
        let peak = sums.iter().copied().fold(f32::MIN, f32::max);
        let half = sums.len() / 2;
        sums.rotate_left(half);
        let below = |sum: &f32| rounded(f64::from(sum - peak) / self.latest.len() as f64, 4);
        Some(sums.iter().map(below).collect())
    }
}
