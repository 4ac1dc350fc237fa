//! A stretch of raw samples, kept in case reception fails and the cause has to be found.

use num_complex::Complex32;

/// Enough for a whole long frame at up to 7 samples a symbol, wherever it starts.
pub const EXCERPT_SAMPLES: usize = 1 << 20;
/// A piece this many times as strong as the excerpt starts a rival to it.
const LOUDER: f64 = 1.5;
/// The power is judged by one sample in this many.
const STRIDE: usize = 16;

/// The first samples, or later ones if they are louder, since that is where the signal is.
#[derive(Default)]
pub struct Excerpt {
    kept: Vec<Complex32>,
    /// The power of `kept`, once that is closed.
    power: Option<f64>,
    rival: Vec<Complex32>,
    /// Whether the rival takes over however weak it is.
    is_renewing: bool,
}

fn power(samples: &[Complex32]) -> f64 {
    let powers =
        samples.iter().step_by(STRIDE).map(|x| f64::from(x.re).powi(2) + f64::from(x.im).powi(2));
    powers.filter(|power| power.is_finite()).sum::<f64>()
        / samples.len().div_ceil(STRIDE).max(1) as f64
}

fn fill(buffer: &mut Vec<Complex32>, samples: &[Complex32]) -> bool {
    buffer.extend_from_slice(&samples[..samples.len().min(EXCERPT_SAMPLES - buffer.len())]);
    buffer.len() == EXCERPT_SAMPLES
}

impl Excerpt {
    pub fn add(&mut self, samples: &[Complex32]) {
        let Some(kept_power) = self.power else {
            self.power = fill(&mut self.kept, samples).then(|| power(&self.kept));
            return;
        };
        let has_rival =
            self.is_renewing || !self.rival.is_empty() || power(samples) > LOUDER * kept_power;
        if has_rival && fill(&mut self.rival, samples) {
            if self.prefers_rival() {
                std::mem::swap(&mut self.kept, &mut self.rival);
                self.power = Some(power(&self.kept));
            }
            self.rival.clear();
            self.is_renewing = false;
        }
    }

    /// Makes the next samples the excerpt, after a gap in those that were added.
    pub fn renew(&mut self) {
        self.power = self.power.or_else(|| Some(power(&self.kept)));
        self.rival.clear();
        self.is_renewing = true;
    }

    fn prefers_rival(&self) -> bool {
        match self.power {
            Some(_) if self.is_renewing => 4 * self.rival.len() > self.kept.len(),
            Some(kept_power) => self.rival.len() >= 1 << 12 && power(&self.rival) > kept_power,
            None => false,
        }
    }

    /// The samples, with zeros for what is not a number.
    pub fn samples(&self) -> Vec<Complex32> {
        let best = if self.prefers_rival() { &self.rival } else { &self.kept };
        best.iter().map(|&x| if x.is_finite() { x } else { Complex32::ZERO }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(excerpt: &mut Excerpt, level: f32, pieces: usize) -> f32 {
        (0..pieces).for_each(|_| excerpt.add(&[Complex32::from(level); 1 << 14]));
        excerpt.samples()[0].re
    }

    #[test]
    fn a_signal_takes_over_from_noise_and_a_renewal_from_anything() {
        let excerpt = &mut Excerpt::default();
        assert_eq!(after(excerpt, 1.0, 70), 1.0);
        assert_eq!(after(excerpt, 1.1, 70), 1.0);
        assert_eq!(after(excerpt, 3.0, 2), 3.0);
        assert_eq!(after(excerpt, 3.0, 200), 3.0);
        assert_eq!(excerpt.samples().len(), EXCERPT_SAMPLES);
        excerpt.renew();
        assert_eq!(after(excerpt, 0.5, 1), 3.0);
        assert_eq!(after(excerpt, 0.5, 70), 0.5);
    }
}
