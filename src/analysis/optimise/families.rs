//! The families of radii and of pmfs that the formulations search.
//!
//! Each maps free parameters onto exactly the values that its constraints allow, mostly as sums
//! of squares, so the search itself is unconstrained. `pull_back` is the chain rule: it turns a
//! gradient by the values into one by the parameters.

use num_complex::Complex64;

/// A step of exactly zero has no gradient and would stay zero, so starts have at least this share
/// of the average step.
const LEAST_STEP: f64 = 0.01;

pub enum Radii {
    Fixed(Vec<f64>),
    /// rₙ = Σ u² up to n.
    Rising,
    /// rₙ² is a polynomial in n that starts at u₀⁴ and never falls. Its steps are then a polynomial
    /// that is nowhere negative, and with the index mapped to cos θ those are exactly
    /// |Σ hₖ exp(ikθ)|² for real h (Fejér and Riesz). The other parameters are the hₖ.
    Polynomial {
        points: usize,
        degree: usize,
    },
}

impl Radii {
    pub fn values(&self, parameters: &[f64]) -> Vec<f64> {
        match *self {
            Self::Fixed(ref radii) => radii.clone(),
            Self::Rising => running_sums(parameters.iter().map(|u| u * u)),
            Self::Polynomial { points, .. } => {
                let step = |n| response(&parameters[1..], phasor(n, points)).norm_sqr();
                let steps = (1..points).map(|n| step(n) / points as f64);
                let powers = running_sums(std::iter::once(parameters[0].powi(4)).chain(steps));
                powers.into_iter().map(f64::sqrt).collect()
            }
        }
    }

    pub fn pull_back(&self, parameters: &[f64], radii: &[f64], gradient: &[f64]) -> Vec<f64> {
        match *self {
            Self::Fixed(_) => Vec::new(),
            Self::Rising => through_squares(parameters, &tail_sums(gradient.iter().copied())),
            Self::Polynomial { points, .. } => {
                let by_step =
                    tail_sums(gradient.iter().zip(radii).map(|(g, r)| 0.5 * g / r.max(1e-100)));
                let mut result = vec![0.0; parameters.len()];
                result[0] = 4.0 * parameters[0].powi(3) * by_step[0];
                for (n, slope) in by_step.iter().enumerate().skip(1) {
                    let turn = phasor(n, points);
                    let mut term =
                        response(&parameters[1..], turn).conj() * (2.0 * slope / points as f64);
                    for sum in &mut result[1..] {
                        *sum += term.re;
                        term *= turn;
                    }
                }
                result
            }
        }
    }

    /// Parameters that give about these radii. A polynomial copies only their broad shape.
    pub fn start(&self, radii: &[f64]) -> Vec<f64> {
        match *self {
            Self::Fixed(_) => Vec::new(),
            Self::Rising => roots_of_steps(radii),
            Self::Polynomial { points, degree } => {
                let [first, middle, last] =
                    [0, (points - 1) / 2, points - 1].map(|n| radii[n].powi(2));
                let rise = (last - first).max(LEAST_STEP * last);
                let bend = 1.0 - 2.0 * (middle - first) / rise;
                let mut parameters = vec![0.0; degree + 1];
                parameters[0] = (first / rise).max(1e-9).powf(0.25);
                parameters[1..].iter_mut().zip([1.0, 0.5 * bend]).for_each(|(h, tap)| *h = tap);
                parameters
            }
        }
    }
}

/// exp(iθ) for the step that leads to point `n`, with cos θ running from −1 to 1.
fn phasor(n: usize, points: usize) -> Complex64 {
    let cos = 2.0 * (n - 1) as f64 / (points - 2).max(1) as f64 - 1.0;
    Complex64::new(cos, (1.0 - cos * cos).sqrt())
}

fn response(taps: &[f64], phasor: Complex64) -> Complex64 {
    taps.iter().rev().fold(Complex64::ZERO, |sum, tap| sum * phasor + tap)
}

/// Probabilities, before they are normalised.
pub enum Weights {
    Fixed(Vec<f64>),
    /// pₙ = v², in which the information is about equally curved in every direction.
    Free,
    /// pₙ = Σ v² from n on.
    Falling,
    /// pₙ = exp(−λ·powerₙ), which on the disc is ξⁿ. A falling one has λ = v², any other λ = v.
    Boltzmann {
        powers: Vec<f64>,
        falling: bool,
    },
}

impl Weights {
    pub fn values(&self, parameters: &[f64]) -> Vec<f64> {
        let squares = parameters.iter().map(|v| v * v);
        match self {
            Self::Fixed(weights) => weights.clone(),
            Self::Free => squares.collect(),
            Self::Falling => tail_sums(squares),
            Self::Boltzmann { powers, falling } => {
                let decay = if *falling { parameters[0].powi(2) } else { parameters[0] };
                let least = powers.iter().map(|power| decay * power).fold(f64::INFINITY, f64::min);
                powers.iter().map(|power| libm::exp(least - decay * power)).collect()
            }
        }
    }

    /// The gradient must be that of a function which ignores the weights' common scale.
    pub fn pull_back(&self, parameters: &[f64], weights: &[f64], gradient: &[f64]) -> Vec<f64> {
        match self {
            Self::Fixed(_) => Vec::new(),
            Self::Free => through_squares(parameters, gradient),
            Self::Falling => through_squares(parameters, &running_sums(gradient.iter().copied())),
            Self::Boltzmann { powers, falling } => {
                let slope = (0..powers.len()).map(|n| -gradient[n] * weights[n] * powers[n]).sum();
                if *falling { through_squares(parameters, &[slope]) } else { vec![slope] }
            }
        }
    }

    /// Parameters that give about this pmf.
    pub fn start(&self, pmf: &[f64]) -> Vec<f64> {
        match self {
            Self::Fixed(_) => Vec::new(),
            Self::Free => pmf.iter().map(|p| p.max(1e-12).sqrt()).collect(),
            Self::Falling => {
                let rising: Vec<f64> = pmf.iter().rev().copied().collect();
                roots_of_steps(&rising).into_iter().rev().collect()
            }
            Self::Boltzmann { powers, falling } => {
                let order = |a: &usize, b: &usize| powers[*a].total_cmp(&powers[*b]);
                let inner = (0..pmf.len()).min_by(order).unwrap_or(0);
                let outer = (0..pmf.len()).max_by(order).unwrap_or(0);
                let decay =
                    (pmf[inner] / pmf[outer]).ln() / (powers[outer] - powers[inner]).max(1e-3);
                let decay = decay.clamp(-100.0, 100.0);
                vec![if *falling { decay.max(LEAST_STEP).sqrt() } else { decay }]
            }
        }
    }
}

fn running_sums(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, term| {
        *sum += term;
        Some(*sum)
    };
    terms.scan(0.0, add).collect()
}

fn tail_sums(terms: impl DoubleEndedIterator<Item = f64>) -> Vec<f64> {
    running_sums(terms.rev()).into_iter().rev().collect()
}

fn through_squares(parameters: &[f64], gradient: &[f64]) -> Vec<f64> {
    parameters.iter().zip(gradient).map(|(u, g)| 2.0 * u * g).collect()
}

fn roots_of_steps(rising: &[f64]) -> Vec<f64> {
    let least = LEAST_STEP * rising[rising.len() - 1] / rising.len() as f64;
    let before = std::iter::once(&0.0).chain(rising);
    rising.iter().zip(before).map(|(value, before)| (value - before).max(least).sqrt()).collect()
}
