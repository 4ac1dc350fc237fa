//! The families of radii and of pmfs that the formulations search.
//!
//! Each maps free parameters onto exactly the values that its constraints allow, mostly as sums
//! of squares, so the search itself is unconstrained. `pull_back` is the chain rule: it turns a
//! gradient by the values into one by the parameters.

/// A step of exactly zero has no gradient and would stay zero, so starts have at least this share
/// of the average step.
const LEAST_STEP: f64 = 0.01;

pub enum Radii {
    Fixed(Vec<f64>),
    /// rₙ = Σ u² up to n.
    Rising,
    /// rₙ² is a polynomial in n that starts at u₀⁴ and never falls. Its steps are a polynomial
    /// that is not negative on an interval, and by Lukács's theorem those are exactly
    /// a² + t(1 − t)b² for even degrees and ta² + (1 − t)b² for odd ones, with t from 0 to 1.
    /// The other parameters are the Chebyshev coefficients of a and of b.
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
            Self::Polynomial { points, degree } => {
                let steps = (1..points).map(|n| {
                    let step = Step::new(n, points, degree, &parameters[1..]);
                    step.terms.iter().map(|(weight, root)| weight * root * root).sum()
                });
                let powers = running_sums(std::iter::once(parameters[0].powi(4)).chain(steps));
                powers.into_iter().map(f64::sqrt).collect()
            }
        }
    }

    pub fn pull_back(&self, parameters: &[f64], radii: &[f64], gradient: &[f64]) -> Vec<f64> {
        match *self {
            Self::Fixed(_) => Vec::new(),
            Self::Rising => through_squares(parameters, &tail_sums(gradient.iter().copied())),
            Self::Polynomial { points, degree } => {
                let by_step =
                    tail_sums(gradient.iter().zip(radii).map(|(g, r)| 0.5 * g / r.max(1e-100)));
                let mut result = vec![0.0; parameters.len()];
                result[0] = 4.0 * parameters[0].powi(3) * by_step[0];
                for (n, slope) in by_step.iter().enumerate().skip(1) {
                    let step = Step::new(n, points, degree, &parameters[1..]);
                    let (a, b) = result[1..].split_at_mut(degree.div_ceil(2));
                    for (sums, (weight, root)) in [a, b].into_iter().zip(step.terms) {
                        for (sum, basis) in sums.iter_mut().zip(chebyshev(step.t)) {
                            *sum += 2.0 * slope * weight * root * basis;
                        }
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
                parameters[0] = (first / rise).max(1e-3).powf(0.25);
                let (a, b) = parameters[1..].split_at_mut(degree.div_ceil(2));
                for (coefficients, size) in [(a, 1.0), (b, if degree % 2 == 0 { 1.0 } else { 0.3 })]
                {
                    coefficients
                        .iter_mut()
                        .zip([size, size * bend])
                        .for_each(|(c, value)| *c = value);
                }
                parameters
            }
        }
    }
}

/// The step in power from point `n − 1` to point `n`, as two weighted squares.
struct Step {
    t: f64,
    terms: [(f64, f64); 2],
}

impl Step {
    fn new(n: usize, points: usize, degree: usize, coefficients: &[f64]) -> Self {
        let t = (n - 1) as f64 / (points - 2).max(1) as f64;
        let weights = if degree % 2 == 1 { [1.0, t * (1.0 - t)] } else { [t, 1.0 - t] };
        let (a, b) = coefficients.split_at(degree.div_ceil(2));
        let root = |part: &[f64]| part.iter().zip(chebyshev(t)).map(|(c, basis)| c * basis).sum();
        Self {
            t,
            terms: [(weights[0] / points as f64, root(a)), (weights[1] / points as f64, root(b))],
        }
    }
}

/// Chebyshev's polynomials on the interval from 0 to 1.
fn chebyshev(t: f64) -> impl Iterator<Item = f64> {
    let x = 2.0 * t - 1.0;
    std::iter::successors(Some((1.0, x)), move |&(a, b)| Some((b, 2.0 * x * b - a)))
        .map(|pair| pair.0)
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
