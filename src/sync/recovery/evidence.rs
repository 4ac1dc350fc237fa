//! The one rule by which an estimate enters the model: the penalised likelihood must rise.
//!
//! Fitting k complex parameters to noise alone raises the log-likelihood by a Gamma(k) variable.
//! The penalty is the value that the largest of n such variables passes with the chance P. With
//! L = ln(n/P) that is, to within a tenth for k up to 100,
//!
//! ```text
//! penalty = (k − 1) + L + 0.6·√(2·(k − 1)·L)
//! ```

/// P: how often noise alone gets an estimate accepted.
const FALSE_ALARMS: f32 = 1e-4;
/// The same for one that is expected, because earlier frames showed it or the frame has failed without.
const EXPECTED_FALSE_ALARMS: f32 = 0.05;

/// What speaks for a change to the model.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// The rise of the log-likelihood.
    pub nats: f32,
    /// k. A real parameter counts as a half.
    parameters: f32,
    /// L.
    rarity: f32,
}

impl Evidence {
    pub fn of(nats: f32, parameters: f32) -> Self {
        Self { nats, parameters, rarity: -FALSE_ALARMS.ln() }
    }

    /// The same for the best of this many independent places.
    pub fn among(self, places: usize) -> Self {
        Self { rarity: self.rarity + (places as f32).ln(), ..self }
    }

    pub fn expected(self) -> Self {
        Self { rarity: self.rarity - (EXPECTED_FALSE_ALARMS / FALSE_ALARMS).ln(), ..self }
    }

    /// The penalised rise.
    pub fn margin(self) -> f32 {
        let more = self.parameters - 1.0;
        self.nats - (more + self.rarity + 0.6 * (2.0 * more.max(0.0) * self.rarity).sqrt())
    }

    pub fn is_accepted(self) -> bool {
        self.margin() > 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tail of Gamma(k) at x is the chance that a Poisson variable of mean x stays below k.
    #[test]
    fn the_penalty_lies_within_a_tenth_of_the_exact_quantile() {
        for parameters in [1, 2, 4, 20, 100] {
            let tail = |x: f64| {
                let terms = (1..).scan((-x).exp(), |term, n| {
                    Some(std::mem::replace(term, *term * x / f64::from(n)))
                });
                terms.take(parameters).sum::<f64>() as f32
            };
            let penalty = -f64::from(Evidence::of(0.0, parameters as f32).margin());
            assert!(tail(1.1 * penalty) < FALSE_ALARMS && tail(0.9 * penalty) > FALSE_ALARMS);
        }
    }
}
