//! Fits an [`Amplifier`] to its measured input x and output y.
//!
//! The samples are aligned and sorted by |x| into bins, and each bin's gain is Σ y·x* / Σ |x|².

use std::path::Path;

use num_complex::{Complex32, Complex64};

use super::amplifier::{Amplifier, BINS};
use super::table::{Recorded, name};
use crate::Result;
use crate::dsp::to_db;
use crate::error::require;

const MAX_SAMPLES: usize = 1 << 22;
const LEAST_SAMPLES: usize = 1000;
/// The output is looked for this far either side of the input, in that many samples.
const MAX_LAG_SAMPLES: usize = 256;
const ALIGNING_SAMPLES: usize = 1 << 14;
/// A bin with fewer samples takes its neighbour's gain.
const LEAST_IN_A_BIN: usize = 3;

#[derive(Clone, Copy, Default)]
struct Sums {
    cross: Complex64,
    input: f64,
    output: f64,
    count: usize,
}

impl Sums {
    fn with(self, (x, y): (&Complex32, &Complex32)) -> Self {
        let [x, y] = [x, y].map(|z| Complex64::new(z.re.into(), z.im.into()));
        Self {
            cross: self.cross + y * x.conj(),
            input: self.input + x.norm_sqr(),
            output: self.output + y.norm_sqr(),
            count: self.count + 1,
        }
    }

    fn of(input: &[Complex32], output: &[Complex32]) -> Self {
        input.iter().zip(output).fold(Self::default(), Self::with)
    }

    /// The output's energy that one gain explains.
    fn explained(&self) -> f64 {
        self.cross.norm_sqr() / self.input.max(f64::MIN_POSITIVE)
    }
}

impl Amplifier {
    /// Fits two recordings, or tables of I and Q, at one sample rate. They may be up to 256
    /// whole samples apart.
    pub fn load(input: &Path, output: &Path) -> Result<Self> {
        Self::fit(
            &format!("{},{}", name(input), name(output)),
            &Recorded::load(input, MAX_SAMPLES)?.samples,
            &Recorded::load(output, MAX_SAMPLES)?.samples,
        )
    }

    pub(crate) fn fit(name: &str, input: &[Complex32], output: &[Complex32]) -> Result<Self> {
        require!(
            input.len().min(output.len()) >= LEAST_SAMPLES,
            "{name}: an amplifier is fitted to {LEAST_SAMPLES} or more samples of each"
        );
        let shifts = (0..=MAX_LAG_SAMPLES)
            .flat_map(|lag| [[&input[lag..], output], [input, &output[lag..]]]);
        let likeness = |[x, y]: &[&[Complex32]; 2]| {
            Sums::of(&x[..x.len().min(ALIGNING_SAMPLES)], y).explained().to_bits()
        };
        let [input, output] = shifts.max_by_key(likeness).unwrap_or([input, output]);
        let input = &input[..input.len().min(output.len())];
        let whole = Sums::of(input, output);
        require!(
            whole.explained() > 0.5 * whole.output && whole.output.is_finite(),
            "{name}: the output does not follow the input; give both at one sample rate and \
                 frequency, within {MAX_LAG_SAMPLES} samples of each other"
        );

        let peak = input.iter().map(|x| x.norm()).fold(0.0, f32::max);
        let mut bins = [Sums::default(); BINS];
        for (x, y) in input.iter().zip(output) {
            let bin = &mut bins[((x.norm() / peak * BINS as f32) as usize).min(BINS - 1)];
            *bin = bin.with((x, y));
        }
        let gain = |at: usize| {
            let filled =
                (0..BINS).filter(|&bin| bins[bin].count >= LEAST_IN_A_BIN && bins[bin].input > 0.0);
            let bin = filled.min_by_key(|bin| bin.abs_diff(at)).map_or(whole, |bin| bins[bin]);
            let gain = bin.cross / bin.input / (whole.cross / whole.input);
            [gain.re as f32, gain.im as f32]
        };
        let left = 1.0 - bins.iter().map(Sums::explained).sum::<f64>() / whole.output;
        tracing::info!(
            "{name}: a linear gain leaves {:.1} dB of the output unexplained, and this model \
                 {:.1} dB, which is memory and noise and is not simulated",
            to_db(1.0 - whole.explained() / whole.output),
            to_db(left)
        );
        let backoff_db = to_db(f64::from(peak).powi(2) * whole.count as f64 / whole.input);
        Ok(Self { name: name.into(), backoff_db, gains: std::array::from_fn(gain) })
    }
}
