//! The carrier's gain and phase along one frame: a value g for each span of 32 symbols.
//!
//! Let u = y/g be the symbols under the present track, and m what is known of the symbols sent:
//! exactly for the head and the pilots, and through the [spiral](crate::coding::Denoiser) for the
//! data. With a weight w, the inverse of the variance of u − m, each span measures the track's
//! error as
//!
//! ```text
//! ε = Σ w·(u − m)·m* / Σ w·|m|²,    with variance 1/(2·Σ w·|m|²) in each of its parts.
//! ```
//!
//! ln|g| + Re ε and arg g + Im ε are then measurements of the log of the gain and of the phase.
//! Each goes through the [Kalman smoother](super::smoother), since they wander at different speeds.
//! This is one step of an iterated extended Kalman smoother. The first track is smoothed as a
//! complex number instead, which needs no starting point and cannot slip a cycle.
//!
//! Without spreading, m moves with its own symbol, and a span's ε rests on the few points at the
//! spiral's rim. The slopes s of the data's log-likelihood then serve: ε = Σs/Σs², with variance 1/Σs².

use num_complex::Complex32;

use super::SPAN;
use super::known::{Gain, KnownGains};
use super::map::FrameMap;
use super::smoother::smooth;
use crate::coding::{Extrinsic, Score};
use crate::dsp::Planar;
use crate::simd::{self, vectorised};

/// The gain stays within e to this power of the head's.
const LOG_GAIN_RANGE: f32 = 7.0;
/// Known symbols whose gain differs from the data's by this many variances have met compression.
const SIGNIFICANT: f32 = 12.0;
/// Below this many radians, two terms of the arctangent's series are exact in an `f32`.
const SMALL_TURN: f32 = 0.02;

#[derive(Clone)]
pub struct Carrier {
    /// g.
    gains: Vec<Complex32>,
    /// ln g, unwrapped; made when it is first needed.
    logs: Planar,
}

/// Σ w·(u − m)·m* and Σ w·|m|² over a span.
#[derive(Clone, Copy, Default)]
pub struct SpanSums {
    gradient: Complex32,
    gain_weight: f32,
    phase_weight: f32,
}

impl SpanSums {
    pub fn of(symbols: &Planar, means: &Planar, weights: &[f32]) -> Vec<Self> {
        let mut sums = vec![Self::default(); symbols.len() / SPAN];
        vectorised!(for (sum, first) in sums.iter_mut().zip((0..).step_by(SPAN)) {
            let span = first..first + SPAN;
            let parts = [&symbols.re, &symbols.im, &means.re, &means.im];
            let [u_re, u_im, m_re, m_im] = parts.map(|part| &part[span.clone()]);
            let weights = &weights[span];
            let mut terms = [[0.0; SPAN]; 3];
            for i in 0..SPAN {
                let mean = Complex32::new(m_re[i], m_im[i]);
                let gradient = (Complex32::new(u_re[i], u_im[i]) - mean) * mean.conj() * weights[i];
                terms[0][i] = gradient.re;
                terms[1][i] = gradient.im;
                terms[2][i] = mean.norm_sqr() * weights[i];
            }
            sum.gradient = Complex32::new(simd::sum(&terms[0], |x| x), simd::sum(&terms[1], |x| x));
            sum.phase_weight = simd::sum(&terms[2], |x| x);
            sum.gain_weight = sum.phase_weight;
        });
        sums
    }

    pub fn keep_phase_only(&mut self) {
        self.gradient.re = 0.0;
        self.gain_weight = 0.0;
    }

    /// For unspread data in noise of this power.
    pub fn of_scores(data: &Extrinsic, noise_power: f32, map: &FrameMap) -> Vec<Self> {
        let mut sums = vec![Self::default(); map.len / SPAN];
        // Below the least noise that the denoiser's tables cover, the scores must be scaled up.
        let scale = (0.8 * data.noise_power / noise_power).max(1.0);
        let usual = data.scores.iter().map(|score| score.squares).sum::<Complex32>()
            / data.scores.len() as f32;
        let firsts = map.data_runs().flat_map(|run| run.step_by(Score::SYMBOLS));
        for (first, score) in firsts.zip(&data.scores) {
            // The weight averages this group's squared scores with the frame's, so that one outer
            // point cannot make the track jump.
            let weight = (score.squares + usual) * (scale * scale / 4.0);
            sums[(first + Score::SYMBOLS / 2) / SPAN].add(Self {
                gradient: score.sum * (scale / 2.0),
                gain_weight: weight.re,
                phase_weight: weight.im,
            });
        }
        sums
    }

    fn add(&mut self, other: Self) {
        self.gradient += other.gradient;
        self.gain_weight += other.gain_weight;
        self.phase_weight += other.phase_weight;
    }

    fn total(sums: impl IntoIterator<Item = Self>) -> Self {
        let mut total = Self { gain_weight: 1e-9, ..Self::default() };
        sums.into_iter().for_each(|sum| total.add(sum));
        total
    }
}

impl Carrier {
    /// The first track, from the head and the pilots.
    pub fn from_known(known: &KnownGains, spans: usize) -> Self {
        let mean: Complex32 = known.iter().map(|gain| gain.value * gain.weight).sum();
        let upright = Complex32::cis(-mean.arg());
        let mut values = Planar::zeros(spans);
        let mut weights = vec![0.0; spans];
        for gain in known.iter() {
            values.set(gain.at / SPAN, gain.value * upright);
            weights[gain.at / SPAN] = 2.0 * gain.weight;
        }
        smooth(&mut values.re, &weights);
        smooth(&mut values.im, &weights);
        let floor = (-LOG_GAIN_RANGE).exp();
        let gain = |x: Complex32| if x.norm_sqr() > floor * floor { x } else { floor.into() };
        Self {
            gains: values.iter().map(|x| gain(x) * upright.conj()).collect(),
            logs: Planar::default(),
        }
    }

    /// A track of one gain, with a phase for each span.
    pub fn from_phases(gain: f32, phases: Vec<f32>) -> Self {
        let logs = Planar { re: vec![gain.max(1e-3).ln(); phases.len()], im: phases };
        Self { gains: logs.iter().map(Complex32::exp).collect(), logs }
    }

    /// A track that changes nothing.
    pub fn flat(spans: usize) -> Self {
        Self { gains: vec![Complex32::ONE; spans], logs: Planar::default() }
    }

    pub fn gains(&self) -> &[Complex32] {
        &self.gains
    }

    /// Divides symbols by the track.
    pub fn correct(&self, symbols: &mut Planar) {
        symbols.scale_spans::<SPAN>(&self.gains.iter().map(|g| g.inv()).collect::<Vec<_>>());
    }

    /// Improves the track from the known symbols and any sums over the data. Returns, for each
    /// span, what turns symbols corrected by the old track into ones corrected by the new.
    pub fn update(&mut self, known: &KnownGains, data: Option<Vec<SpanSums>>) -> Vec<Complex32> {
        if self.logs.len() == 0 {
            self.unwrap();
        }
        let of_data = data.as_ref().map(|sums| SpanSums::total(sums.iter().copied()));
        let mut sums = data.unwrap_or_else(|| vec![SpanSums::default(); self.gains.len()]);
        for gains in [&known.head, &known.pilots] {
            let own = SpanSums::total(gains.iter().map(|gain| self.sums_of(gain)));
            // An amplifier that clips the data's peaks leaves the steady known symbols larger.
            let excess = of_data.map_or(0.0, |data| {
                let excess =
                    own.gradient.re / own.gain_weight - data.gradient.re / data.gain_weight;
                let variance = 0.5 / own.gain_weight + 0.5 / data.gain_weight;
                if excess * excess > SIGNIFICANT * variance { excess } else { 0.0 }
            });
            for gain in gains {
                let mut sum = self.sums_of(gain);
                sum.gradient -= excess * sum.gain_weight;
                sums[gain.at / SPAN].add(sum);
            }
        }
        for (span, sum) in sums.iter().enumerate() {
            self.logs.re[span] += sum.gradient.re / sum.gain_weight.max(1e-9);
            self.logs.im[span] += sum.gradient.im / sum.phase_weight.max(1e-9);
        }
        let weights = |weight: fn(&SpanSums) -> f32| -> Vec<f32> {
            sums.iter().map(|sum| 2.0 * weight(sum)).collect()
        };
        smooth(&mut self.logs.re, &weights(|sum| sum.gain_weight));
        smooth(&mut self.logs.im, &weights(|sum| sum.phase_weight));
        let within_range = |x: f32| simd::min(simd::max(x, -LOG_GAIN_RANGE), LOG_GAIN_RANGE);
        self.logs.re.iter_mut().for_each(|log_gain| *log_gain = within_range(*log_gain));
        let turns = Planar::phasors(self.logs.im.iter().copied());
        let gains = turns.iter().zip(&self.logs.re).map(|(turn, log_gain)| turn * log_gain.exp());
        self.gains
            .iter_mut()
            .zip(gains)
            .map(|(old, new)| std::mem::replace(old, new) / new)
            .collect()
    }

    fn sums_of(&self, known: &Gain) -> SpanSums {
        let gain = self.gains[known.at / SPAN];
        let weight = known.weight * gain.norm_sqr();
        let gradient = (known.value / gain - 1.0) * weight;
        SpanSums { gradient, gain_weight: weight, phase_weight: weight }
    }

    fn unwrap(&mut self) {
        let mut phase = 0.0f64;
        let mut before = Complex32::ONE;
        let log = |&gain: &Complex32| {
            let turn = gain * std::mem::replace(&mut before, gain).conj();
            let slope = turn.im / turn.re;
            let is_small = turn.re > 0.0 && slope.abs() < SMALL_TURN;
            phase += f64::from(if is_small { slope - slope.powi(3) / 3.0 } else { turn.arg() });
            Complex32::new(0.5 * simd::ln(gain.norm_sqr()), phase as f32)
        };
        self.logs = self.gains.iter().map(log).collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise;
    use crate::sync::recovery::bench::Bench;
    use crate::sync::recovery::known::Track;

    /// A Wiener phase with steps of variance q, measured with information I a symbol, can be
    /// smoothed to a variance of √(q/I)/2 and no less: the Bayesian Cramér-Rao bound.
    #[test]
    fn phase_noise_is_followed_to_the_bound_by_pilots_and_by_data() {
        const STEP: f32 = 0.01;
        const NOISE_POWER: f32 = 0.02;
        let mut bench = Bench::new(512, NOISE_POWER, 1);
        let mut rng = noise::seeded(2, 0);
        let mut gain = Complex32::from_polar(0.7, 3.0);
        let mut step = |_| {
            gain *= Complex32::cis(noise::gaussian(&mut rng).re * 2f32.sqrt() * STEP);
            gain
        };
        let truth: Vec<Complex32> = (0..bench.map.len / SPAN).map(&mut step).collect();
        bench.heard.scale_spans::<SPAN>(&truth);
        let known = KnownGains::measure(&bench.map, &bench.heard, |_| Track::FLAT);
        let mut carrier = Carrier::from_known(&known, truth.len());
        let excess = |carrier: &Carrier, symbols_a_span: f32| {
            let errors = carrier.gains().iter().zip(&truth).map(|(a, b)| (a / b - 1.0).norm_sqr());
            let bound = 0.5 * STEP / (symbols_a_span * 2.0 / NOISE_POWER).sqrt();
            errors.sum::<f32>() / truth.len() as f32 / bound
        };
        carrier.update(&known, None);
        assert!((0.8..1.3).contains(&excess(&carrier, 0.25)), "{}", excess(&carrier, 0.25));

        // Data that are known as well as this are worth 4 pilots a span.
        carrier.correct(&mut bench.heard);
        let prior = bench.prior(7.0 * NOISE_POWER / (1.0 + 7.0 * NOISE_POWER));
        let mut weights = vec![0.0; bench.map.len];
        bench
            .map
            .data_runs()
            .for_each(|run| weights[run].fill(1.0 / (prior.variance + NOISE_POWER)));
        carrier.update(&known, Some(SpanSums::of(&bench.heard, &prior.means, &weights)));
        assert!((0.75..1.3).contains(&excess(&carrier, 4.2)), "{}", excess(&carrier, 4.2));
    }
}
