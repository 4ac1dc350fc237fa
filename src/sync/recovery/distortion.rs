//! Undoes what the sending radio did: its carrier leak, its image and its compression.
//!
//! Leak and image turn with the carrier, so the receiver's own DC and IQ correction miss them. After
//! carrier recovery they are the constants in u = x + λ + β·x* + n, found by weighted least squares
//! against the prior mean m.
//!
//! Compression acts on the waveform, so the pulses are made again from u, at two samples a symbol.
//! Ramps in the waveform's magnitude, s·max(0, 1 − a/|s|), go through the matched filter and become
//! regressors b. They are made orthogonal to u, which by Bussgang's decomposition separates
//! distortion from gain. Since the error of m is independent of the noise (J. Ma and L. Ping,
//! "Orthogonal AMP", IEEE Access, 2017), regressing u − m on b finds the expansion that brings u
//! nearest to x, whatever the amplifier's curve, and with its phase shift.

use num_complex::Complex32;

use super::Prior;
use super::evidence::Evidence;
use crate::dsp::Planar;
use crate::dsp::linear::solve_hermitian;
use crate::dsp::pulse::root_raised_cosine;
use crate::simd::{self, vectorised};

/// The magnitudes a at which the ramps begin, where the RMS is 1.
const KNEES: [f32; 4] = [0.7, 1.1, 1.4, 1.7];
/// The pulse's reach to either side, in symbols. It shapes only the small correction.
const REACH: usize = 4;

/// λ and β, where they are significant.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct LeakAndImage {
    pub leak: Complex32,
    pub image: Complex32,
}

/// One symbol for the fit.
#[derive(Clone, Copy)]
pub struct Row {
    pub heard: Complex32,
    pub mean: Complex32,
    pub weight: f32,
}

impl LeakAndImage {
    pub fn estimate(rows: impl Iterator<Item = Row>) -> Self {
        let mut gradients = Self::default();
        let mut total = 1e-9;
        let mut sum = Complex32::ZERO;
        let mut energy = 1e-9;
        for Row { heard, mean, weight } in rows {
            gradients.leak += (heard - mean) * weight;
            gradients.image += (heard - mean) * mean * weight;
            total += weight;
            sum += mean * weight;
            energy += mean.norm_sqr() * weight;
        }
        // Leak and image are each fitted to the other's residual, since over a few hundred symbols
        // their regressors are not orthogonal.
        let significant = |gradient: Complex32, weight: f32| {
            let is_there =
                weight > 0.0 && Evidence::of(gradient.norm_sqr() / weight, 1.0).is_accepted();
            if is_there { gradient / weight } else { Complex32::ZERO }
        };
        Self {
            leak: significant(
                gradients.leak - gradients.image * (sum.conj() / energy),
                total - (sum / energy * sum.conj()).re,
            ),
            image: significant(
                gradients.image - gradients.leak * (sum / total),
                energy - (sum / total * sum.conj()).re,
            ),
        }
    }

    pub fn is_present(self) -> bool {
        self != Self::default()
    }

    pub fn remove(self, symbols: &mut Planar) {
        let scale = 1.0 / (1.0 - self.image.norm_sqr().min(0.5));
        vectorised!(for (re, im) in symbols.re.iter_mut().zip(&mut symbols.im) {
            let centred = Complex32::new(*re, *im) - self.leak;
            Complex32 { re: *re, im: *im } = (centred - self.image * centred.conj()) * scale;
        });
    }
}

/// Expands compressed symbols, if they are. Returns the power of the distortion that was removed.
pub fn expand(symbols: &mut Planar, prior: &Prior, weights: &[f32], rolloff: f64) -> Option<f32> {
    let len = symbols.len();
    let mut regressors = ramps(symbols, rolloff);
    let weighed = |values: &Planar| {
        let mut weighed = values.clone();
        weighed.weigh(weights);
        weighed
    };
    let heard = weighed(symbols);
    let energy = symbols.correlate(0, &heard, 0, len).re;
    for regressor in &mut regressors {
        let along = regressor.correlate(0, &heard, 0, len) / energy;
        regressor.add_scaled(0..len, -along, symbols, 0);
    }
    let residual = symbols.minus(&prior.means);
    let mut gram = Vec::new();
    let mut gradients = Vec::new();
    for row in regressors.iter().map(weighed) {
        gram.extend(regressors.iter().map(|column| column.correlate(0, &row, 0, len)));
        gradients.push(residual.correlate(0, &row, 0, len));
    }
    // A ridge holds back the ramps that few peaks reach: their slopes are expected to be below 1.
    (0..KNEES.len()).for_each(|i| gram[i * KNEES.len() + i] += 2.0);
    let slopes = solve_hermitian(gram, &gradients)?;
    let explained: f32 = slopes.iter().zip(&gradients).map(|(a, b)| (a * b.conj()).re).sum();
    // The prior mean m is the symbol x shrunk by this factor, plus an error.
    let share = 1.0 - prior.variance;
    if !Evidence::of(explained, KNEES.len() as f32).is_accepted() || share < 0.05 {
        return None;
    }
    for (regressor, slope) in regressors.iter().zip(slopes) {
        symbols.add_scaled(0..len, -slope / share, regressor, 0);
    }
    Some(explained / (share * share * simd::sum(weights, |weight| weight)))
}

pub fn ramps(symbols: &Planar, rolloff: f64) -> [Planar; KNEES.len()] {
    let len = symbols.len();
    let mut ramps: [Planar; KNEES.len()] = std::array::from_fn(|_| Planar::zeros(len));
    for phase in [0.0, 0.5] {
        let tap = |k: usize| root_raised_cosine(k as f64 - REACH as f64 + phase, rolloff) as f32;
        let taps: [f32; 2 * REACH + 1] = std::array::from_fn(tap);
        let mut waveform = Planar::zeros(len);
        let mut reversed = taps;
        reversed.reverse();
        add_filtered(&mut waveform, symbols, &reversed);
        let sizes: Vec<f32> = waveform.iter().map(|s| s.norm_sqr().sqrt()).collect();
        for (ramp, knee) in ramps.iter_mut().zip(KNEES) {
            let mut excess = waveform.clone();
            let gains: Vec<f32> =
                sizes.iter().map(|s| 0.5 * simd::max(1.0 - knee / s, 0.0)).collect();
            excess.weigh(&gains);
            add_filtered(ramp, &excess, &taps);
        }
    }
    ramps
}

/// Adds Σₖ `taps[k] · input[n + k − REACH]` to each output n that has those inputs.
fn add_filtered(output: &mut Planar, input: &Planar, taps: &[f32; 2 * REACH + 1]) {
    vectorised!(
        for (output, input) in [(&mut output.re, &input.re), (&mut output.im, &input.im)] {
            let count = input.len() - 2 * REACH;
            let shifted: [&[f32]; 2 * REACH + 1] = std::array::from_fn(|k| &input[k..k + count]);
            for (n, sum) in output[REACH..REACH + count].iter_mut().enumerate() {
                for k in 0..2 * REACH + 1 {
                    *sum += taps[k] * shifted[k][n];
                }
            }
        }
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::recovery::bench::Bench;

    #[test]
    fn leak_and_image_are_found_to_the_cramer_rao_bound_and_only_when_there() {
        let truth =
            LeakAndImage { leak: Complex32::new(0.1, -0.1), image: Complex32::new(0.0, 0.08) };
        let mut error = 0.0;
        let mut false_alarms = 0;
        for seed in 0..200 {
            let bench = Bench::new(128, 0.02, seed);
            let estimate = |with: LeakAndImage| {
                LeakAndImage::estimate(bench.map.known().map(|known| Row {
                    heard: bench.heard.get(known.at) + with.leak + with.image * known.symbol.conj(),
                    mean: known.symbol,
                    weight: 50.0,
                }))
            };
            false_alarms += usize::from(estimate(LeakAndImage::default()).is_present());
            let found = estimate(truth);
            error += (found.leak - truth.leak).norm_sqr() + (found.image - truth.image).norm_sqr();
        }
        let ratio = error / 400.0 / (0.02 / 352.0);
        assert!(false_alarms == 0 && (0.8..1.25).contains(&ratio), "{false_alarms} {ratio}");
    }

    #[test]
    fn expansion_removes_most_of_a_soft_compression_and_leaves_a_clean_frame_alone() {
        let bench = Bench::new(128, 1e-3, 1);
        let prior = bench.prior(0.1);
        let mut weights = vec![0.0; bench.map.len];
        bench.map.data_runs().for_each(|run| weights[run].fill(10.0));
        assert_eq!(expand(&mut bench.heard.clone(), &prior, &weights, 0.25), None);

        // A Rapp amplifier on the waveform at 4 samples a symbol, by the plain sums.
        let pulse: Vec<f32> =
            (-32..=32).map(|i| root_raised_cosine(f64::from(i) / 4.0, 0.25) as f32).collect();
        let mut waveform = vec![Complex32::ZERO; 4 * bench.map.len + 64];
        for (k, x) in bench.sent.iter().enumerate() {
            waveform[4 * k..].iter_mut().zip(&pulse).for_each(|(s, tap)| *s += x * tap);
        }
        waveform.iter_mut().for_each(|s| *s /= (1.0 + (s.norm_sqr() / 4.0).powi(2)).powf(0.25));
        let filtered =
            |k: usize| waveform[4 * k..].iter().zip(&pulse).map(|(s, tap)| s * tap).sum();
        let compressed: Planar = (0..bench.map.len).map(filtered).collect();
        let gain = compressed.correlate(0, &bench.sent, 0, bench.map.len)
            / bench.sent.energy(0..bench.map.len);
        let mut symbols: Planar = compressed.iter().map(|x| x / gain).collect();
        let before = bench.error_power(&symbols);
        let removed = expand(&mut symbols, &prior, &weights, 0.25).unwrap();
        let after = bench.error_power(&symbols);
        assert!(
            after < 0.25 * before && (removed / (before - after) - 1.0).abs() < 0.3,
            "{before} {after} {removed}"
        );
    }
}
