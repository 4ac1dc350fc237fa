//! A frame's Es/N0 and SINR, which mean the same whether or not it decoded.
//!
//! A decoded frame's errors give its SINR. A lost frame's come from the head, which the sender's
//! clipping spares, so the distortion D of the data is added. Clipping that lowers the data's
//! [kurtosis](crate::sync::Quality) from κ₀ by Δ leaves
//!
//! ```text
//! D ≈ Δ² / (8.5·(1 + κ₀)²)
//! ```
//!
//! The constant was measured with the peak canceller on spread frames, where it is right to 1 dB
//! for back-offs from 3 to 7 dB. Δ is averaged over the latest frames, since a short one alone
//! shows it poorly.

use num_complex::Complex32;

use crate::coding::Codec;
use crate::dsp::Planar;
use crate::frame::header::ModeId;
use crate::frame::layout::{DATA_RUN, HEAD, Layout};
use crate::frame::{Mode, Pilots};
use crate::sync::{Arrival, Quality};

/// The symbols over which a decoded frame's Es/N0 is measured.
const MEASURED_SYMBOLS: usize = 4096;
const FLATTENING_PER_DISTORTION: f64 = 8.5;
/// The average is taken until Δ has this standard deviation.
const LEAST_DEVIATION: f64 = 0.007;
/// A frame this many standard deviations from the average starts it anew.
const CHANGED: f64 = 4.0;

/// Relative to the signal's power.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Powers {
    /// N0/Es.
    pub noise: f64,
    /// Everything that the demapper met besides the signal.
    pub error: f64,
    /// The part of that which the flattened peaks account for.
    pub distortion: f64,
}

/// What a decoded frame's symbols show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Residual {
    pub error_power: f64,
    /// Of the data. It is below 1 if the gain was taken from pilots, which clipping spares.
    pub signal_power: f64,
}

impl Residual {
    /// The powers of signal and noise, apart from any error of the track that lasts a run of symbols.
    pub fn of(codec: &Codec, symbols: &Planar, labels: &[u16]) -> Self {
        let len = labels.len().min(MEASURED_SYMBOLS);
        let mut sent = Planar::zeros(DATA_RUN);
        let mut errors = Planar::zeros(DATA_RUN);
        let mut untracked = 0.0;
        let mut sent_energy = 1e-9;
        let mut shortfall = Complex32::ZERO;
        for (labels, at) in labels[..len].chunks_exact(DATA_RUN).zip((0..).step_by(DATA_RUN)) {
            for ((re, im), &label) in sent.re.iter_mut().zip(&mut sent.im).zip(labels) {
                Complex32 { re: *re, im: *im } = codec.point(label);
            }
            errors.re.copy_from_slice(&sent.re);
            errors.im.copy_from_slice(&sent.im);
            errors.add_scaled(0..DATA_RUN, -Complex32::ONE, symbols, at);
            let along = errors.correlate(0, &sent, 0, DATA_RUN);
            let energy = sent.energy(0..DATA_RUN);
            untracked += errors.energy(0..DATA_RUN) - along.norm_sqr() / energy.max(1e-9);
            sent_energy += energy;
            shortfall += along;
        }
        let gain = 1.0 - shortfall / sent_energy;
        Self {
            error_power: f64::from(untracked) / (len - len / DATA_RUN) as f64,
            signal_power: f64::from(gain.norm_sqr()).max(1e-3),
        }
    }
}

#[derive(Clone, Copy)]
struct Flattening {
    mode: ModeId,
    expected_kurtosis: f64,
    mean: f64,
    variance: f64,
}

/// Takes the frames in their order.
#[derive(Clone, Default)]
pub(crate) struct SnrMeter(Option<Flattening>);

impl SnrMeter {
    pub fn measure(
        &mut self,
        arrival: &Arrival,
        quality: &Quality,
        residual: Option<Residual>,
    ) -> Powers {
        let distortion = self.distortion(arrival, quality);
        // Es includes the distortion, of which the matched filter passes about half.
        let sent_power = 1.0 + 2.0 * distortion;
        let Some(Residual { error_power, signal_power }) = residual else {
            // Clipping leaves the data weaker than the head, by about this much at most.
            let least = 1.0 / (1.0 + 1.5 * distortion.sqrt());
            let signal_power = (quality.data_power / (1.0 + distortion)).max(least).min(1.0);
            let noise = quality.noise_power / signal_power / sent_power;
            return Powers {
                noise,
                error: quality.error_power / signal_power + distortion,
                distortion,
            };
        };
        let error = error_power / signal_power;
        let distortion = distortion.min(error);
        // The data give the finer figure, unless they hold more than noise and this distortion.
        let of_head = quality.noise_power / signal_power;
        let of_data = error - distortion;
        let agrees = (of_data / of_head).ln().abs() < 3.0 / (HEAD as f64).sqrt();
        let noise = if agrees && distortion < of_data { of_data } else { of_head.min(error) };
        Powers { noise: noise / sent_power, error, distortion }
    }

    fn distortion(&mut self, arrival: &Arrival, quality: &Quality) -> f64 {
        let known = self.0.filter(|known| known.mode == arrival.mode.id());
        let expected_kurtosis = known.map_or_else(
            || expected_kurtosis(&arrival.mode, arrival.pilots),
            |known| known.expected_kurtosis,
        );
        let variance = quality.kurtosis_variance;
        let measured = expected_kurtosis - quality.kurtosis;
        // Noise bursts raise the kurtosis, and then it says nothing of clipping.
        if measured > -CHANGED * variance.sqrt() && variance.is_finite() && !arrival.is_cut {
            let mode = arrival.mode.id();
            let mut next = Flattening { mode, expected_kurtosis, mean: measured, variance };
            if let Some(known) = known
                && (measured - known.mean).powi(2) < CHANGED.powi(2) * (variance + known.variance)
            {
                let prior = known.variance.max(LEAST_DEVIATION.powi(2));
                let gain = prior / (prior + variance);
                next.mean = known.mean + gain * (measured - known.mean);
                next.variance = gain * variance;
            }
            self.0 = Some(next);
        } else {
            self.0 = known;
        }
        self.0.map_or(0.0, |Flattening { mean, variance, .. }| {
            let is_significant = mean > 2.5 * variance.sqrt();
            let scale = FLATTENING_PER_DISTORTION * (1.0 + expected_kurtosis).max(0.35).powi(2);
            if is_significant { mean.min(1.0).powi(2) / scale } else { 0.0 }
        })
    }
}

/// Of the symbols after the head, as they are sent before any clipping.
fn expected_kurtosis(mode: &Mode, pilots: Pilots) -> f64 {
    let constellation = mode.constellation();
    let points = constellation.points().iter().zip(constellation.pmf());
    let of_points = points.map(|(x, p)| p * x.norm_sqr().powi(2)).sum::<f64>() - 2.0;
    let of_data = if mode.air().is_spread() { 0.0 } else { of_points };
    // Pilots have a constant envelope, whose kurtosis is −1.
    let data_share = DATA_RUN as f64 / Layout::new(mode.id(), pilots).run_spacing() as f64;
    data_share * of_data - (1.0 - data_share)
}
