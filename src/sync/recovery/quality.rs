//! What a frame shows of its noise and of its sender's clipping, whether or not it decodes.
//!
//! The head is known, so its error is the noise, but for the little that clipping does to so steady
//! a signal. That part is a combination of the head's own [ramps](super::distortion), and is
//! projected out. The data have higher peaks and suffer more. They are not known, but clipping
//! lowers their fourth cumulant E|u|⁴ − 2(E|u|²)², to which Gaussian noise adds nothing.

use num_complex::Complex32;

use super::{Recovery, SPAN, distortion};
use crate::dsp::Planar;
use crate::frame::layout::HEAD;
use crate::simd::{self, LANES, vectorised};
use crate::sync::MARGIN;

/// A head with this many times the frame's noise has met interference of its own.
const HIT: f32 = 4.0;

/// Powers are relative to the signal's.
#[derive(Clone, Copy, Debug)]
pub struct Quality {
    /// The noise alone.
    pub noise_power: f64,
    /// The noise, and what is left of interference and echoes.
    pub error_power: f64,
    /// The power of the symbols after the head, less that error.
    pub data_power: f64,
    /// The fourth cumulant of the symbols after the head, over the signal's power squared.
    pub kurtosis: f64,
    pub kurtosis_variance: f64,
}

/// An orthonormal basis for the errors that a gain in each span, and clipping, make in one head.
pub struct HeadBasis {
    head: [Complex32; HEAD],
    gains: Vec<Planar>,
    ramps: Vec<Planar>,
}

impl HeadBasis {
    fn new(head: &[Complex32; HEAD], rolloff: f64) -> Self {
        let span = |span: usize| -> Planar {
            let inside = |(k, x): (usize, &Complex32)| x * f32::from(k / SPAN == span);
            head.iter().enumerate().map(inside).collect()
        };
        let mut padded = Planar::zeros(HEAD + 2 * SPAN);
        head.iter().zip(SPAN..).for_each(|(&x, k)| padded.set(k, x));
        let ramps = distortion::ramps(&padded, rolloff).map(|ramp| ramp.slice(SPAN..SPAN + HEAD));
        let mut basis: Vec<Planar> = Vec::new();
        for mut vector in (0..HEAD / SPAN).map(span).chain(ramps) {
            project_out(&mut vector, &basis);
            let energy = vector.energy(0..HEAD);
            // No peak of the head reaches the highest ramps.
            if energy > 1e-4 {
                basis.push(vector.iter().map(|x| x / energy.sqrt()).collect());
            }
        }
        let ramps = basis.split_off(HEAD / SPAN);
        Self { head: *head, gains: basis, ramps }
    }
}

/// The means of |x|² and |x|⁴.
#[inline(always)]
fn moments(re: &[f32], im: &[f32]) -> [f64; 2] {
    let mut sums = [[0.0; LANES]; 2];
    for (re, im) in re.as_chunks::<LANES>().0.iter().zip(im.as_chunks::<LANES>().0) {
        for i in 0..LANES {
            let power = re[i] * re[i] + im[i] * im[i];
            sums[0][i] += power;
            sums[1][i] += power * power;
        }
    }
    sums.map(|lanes| f64::from(simd::fold::<1>(lanes, |a, b| a + b)[0]) / re.len() as f64)
}

fn project_out(vector: &mut Planar, basis: &[Planar]) {
    for direction in basis {
        let along = vector.correlate(0, direction, 0, HEAD);
        vector.add_scaled(0..HEAD, -along, direction, 0);
    }
}

impl Recovery<'_> {
    pub fn quality(&mut self) -> Quality {
        let (noise_power, clipped_power) = self.head_powers().unwrap_or((self.noise_power, 0.0));
        // Interference may have hit the head alone.
        let is_hit = noise_power > HIT * self.noise_power;
        let noise_power = if is_hit { self.noise_power } else { noise_power };
        let error_power = f64::from((self.noise_power - clipped_power).max(noise_power));

        let symbols = self.latest();
        let first = MARGIN + HEAD;
        let len = (self.scene.map.frame().end - first) / SPAN * SPAN;
        let [power, square] =
            vectorised!(moments(&symbols.re[first..][..len], &symbols.im[first..]));
        let signal = (power - error_power).clamp(0.7, 1.0);
        Quality {
            noise_power: noise_power.into(),
            error_power,
            data_power: power - error_power,
            kurtosis: (square - 2.0 * power * power) / (signal * signal),
            kurtosis_variance: 4.0 * (power / signal).powi(4) / len as f64,
        }
    }

    /// The noise in the head, and the power of what clipping did to it.
    fn head_powers(&mut self) -> Option<(f32, f32)> {
        let head = self.scene.map.head.as_ref()?;
        let mut errors = self.latest().slice(MARGIN..MARGIN + HEAD);
        self.scene.tools.head_basis.take_if(|basis| basis.head != *head);
        let rolloff = self.scene.tools.rolloff;
        let basis =
            self.scene.tools.head_basis.get_or_insert_with(|| HeadBasis::new(head, rolloff));
        project_out(&mut errors, &basis.gains);
        let free = HEAD - basis.gains.len();
        let with_clipping = errors.energy(0..HEAD) / free as f32;
        project_out(&mut errors, &basis.ramps);
        let noise = errors.energy(0..HEAD) / (free - basis.ramps.len()) as f32;

        // The symbols have been divided by the track, which fading moves after the head.
        let mean_power = |end: usize| {
            let spans = MARGIN / SPAN..end / SPAN;
            let precisions = spans.clone().map(|span| self.model.track(span).precision());
            precisions.sum::<f32>() / spans.len() as f32
        };
        let fading = mean_power(MARGIN + HEAD) / mean_power(self.scene.map.frame().end);
        Some(((noise * fading).max(1e-6), (with_clipping - noise).max(0.0) * fading))
    }
}
