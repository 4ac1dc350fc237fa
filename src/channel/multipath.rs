//! Multipath, y(t) = Σᵢ aᵢ(t) · x(t − τᵢ), as sparse filters with a fractional-delay interpolator
//! for each path. The steady paths share one filter, and each that moves has its own.
//!
//! Paths less than a few symbols apart are correlated, so their powers do not simply add. The
//! gains are scaled by Σᵢ Σⱼ aᵢ aⱼ* R(τᵢ − τⱼ), where R, the autocorrelation of an RRC signal, is
//! the raised-cosine pulse. Pairs of paths that move against each other average to zero.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_4, PI, TAU};

use num_complex::{Complex32, Complex64};
use rand::RngExt;

use super::clock::{HALF_SPAN, interpolator};
use super::fading::Fading;
use super::{Impairments, Path, Signal};
use crate::dsp::noise::{self, Rng};
use crate::dsp::{Mixer, from_db};
use crate::simd::vectorised;

/// The roll-off assumed for R, which depends little on it.
const ROLLOFF: f64 = 0.25;
/// Outputs summed at a time, few enough for the vector registers.
const GROUP: usize = 16;

#[derive(Clone, Copy)]
struct Tap {
    /// Negative for an early path, and for an interpolator's first half.
    delay_samples: isize,
    weight: Complex32,
}

/// How a path's gain changes.
enum Motion {
    Doppler(Box<Mixer>),
    Rayleigh(Box<Fading>),
}

struct MovingPath {
    path: Path,
    taps: Vec<Tap>,
    motion: Motion,
}

pub struct Multipath {
    paths: Vec<Path>,
    steady: Vec<Tap>,
    moving: Vec<MovingPath>,
    /// How far the taps reach back, and ahead.
    memory_samples: usize,
    lookahead_samples: usize,
    /// Past input, then from `next` on the input whose output is still to come.
    history: Vec<Complex32>,
    next: usize,
    scratch: Vec<Complex32>,
    /// Never advanced, so that each echo keeps its phase when the settings change.
    echo_rng: Rng,
    tdl_seed: u64,
}

impl Multipath {
    pub fn new(echo_rng: Rng, mut tdl_rng: Rng) -> Self {
        Self {
            paths: Vec::new(),
            steady: Vec::new(),
            moving: Vec::new(),
            memory_samples: 0,
            lookahead_samples: 0,
            history: Vec::new(),
            next: 0,
            scratch: Vec::new(),
            echo_rng,
            tdl_seed: tdl_rng.random(),
        }
    }

    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    pub fn set(&mut self, impairments: &Impairments, signal: Signal) {
        let sps = signal.samples_per_symbol;
        let mut paths = self.draw(impairments);
        let scale = power_gain(&paths).max(1e-12).sqrt().recip();
        let is_steady = |path: &&Path| path.doppler == 0.0;
        self.steady = match paths.len() {
            1 => Vec::new(),
            _ => taps(paths.iter().filter(is_steady), scale, sps),
        };
        // A path that moves as it did keeps its phase.
        let mut before = std::mem::take(&mut self.moving).into_iter();
        for (path, stream) in paths.iter().zip(1..).filter(|(path, _)| !is_steady(path)) {
            let is_alike =
                |old: &MovingPath| (old.path.doppler, old.path.fades) == (path.doppler, path.fades);
            let motion = match before.next().filter(is_alike) {
                Some(old) => old.motion,
                None if path.fades => {
                    let rng = noise::seeded(self.tdl_seed, stream);
                    Motion::Rayleigh(Box::new(Fading::rayleigh(path.doppler / sps, rng)))
                }
                None => Motion::Doppler(Box::new(Mixer::new(path.doppler / sps))),
            };
            self.moving.push(MovingPath {
                path: *path,
                taps: taps([path].into_iter(), scale, sps),
                motion,
            });
        }
        paths.iter_mut().for_each(|path| path.gain *= scale);
        self.paths = paths;

        let all = self.steady.iter().chain(self.moving.iter().flat_map(|path| &path.taps));
        let delays = all.map(|tap| tap.delay_samples);
        self.memory_samples = delays.clone().fold(0, isize::max).unsigned_abs();
        self.lookahead_samples = delays.fold(0, isize::min).unsigned_abs().max(HALF_SPAN);
        let missing = self.memory_samples.saturating_sub(self.next);
        self.history.splice(..0, std::iter::repeat_n(Complex32::ZERO, missing));
        self.next += missing;
    }

    /// The direct path, the delay line or the measured taps, and then the echoes, before scaling.
    fn draw(&self, impairments: &Impairments) -> Vec<Path> {
        let mut paths = match (impairments.tdl, &impairments.impulse_response) {
            (Some(tdl), _) => tdl.taps().collect(),
            (None, Some(response)) => response.paths(impairments.symbol_rate_hz),
            (None, None) => {
                vec![Path { delay_symbols: 0.0, gain: Complex64::ONE, doppler: 0.0, fades: false }]
            }
        };
        if impairments.tdl.is_some_and(|tdl| tdl.doppler == 0.0) {
            let mut rng = noise::seeded(self.tdl_seed, 0);
            for path in &mut paths {
                let draw = noise::gaussian(&mut rng);
                path.gain *= Complex64::new(draw.re.into(), draw.im.into());
            }
        }
        let mut rng = self.echo_rng.clone();
        paths.extend(impairments.echoes.iter().map(|echo| {
            let phase = echo.phase_deg.map_or(TAU * rng.random::<f64>(), f64::to_radians);
            let gain = Complex64::from_polar(from_db(echo.level_db).sqrt(), phase);
            Path { delay_symbols: echo.delay_symbols, gain, doppler: echo.doppler, fades: false }
        }));
        paths
    }

    fn is_direct(&self) -> bool {
        self.paths.len() == 1
    }

    /// Replaces the samples with the output that they complete.
    pub fn process(&mut self, samples: &mut Vec<Complex32>) {
        if self.is_direct() {
            // What was held back when the echoes were switched off.
            samples.splice(..0, self.history.drain(..).skip(std::mem::take(&mut self.next)));
            return;
        }
        self.history.append(samples);
        let len = self.history.len();
        let count = len.saturating_sub(self.next + self.lookahead_samples);
        samples.resize(count.next_multiple_of(GROUP), Complex32::ZERO);
        self.history.resize(len + GROUP, Complex32::ZERO);
        vectorised!(filter(&self.steady, &self.history, self.next, samples));
        self.scratch.resize(samples.len(), Complex32::ZERO);
        samples.truncate(count);
        for MovingPath { taps, motion, .. } in &mut self.moving {
            vectorised!(filter(taps, &self.history, self.next, &mut self.scratch));
            match motion {
                Motion::Doppler(mixer) => mixer.shift(&mut self.scratch[..count]),
                Motion::Rayleigh(fading) => fading.process(&mut self.scratch[..count]),
            }
            samples.iter_mut().zip(&self.scratch).for_each(|(sum, x)| *sum += x);
        }
        self.history.truncate(len);
        self.next += count;
        if self.next > 2 * self.memory_samples {
            self.history.drain(..self.next - self.memory_samples);
            self.next = self.memory_samples;
        }
    }

    /// Replaces the samples with the rest of the output, until the last echo has died away.
    pub fn finish(&mut self, samples: &mut Vec<Complex32>) {
        let silence =
            if self.is_direct() { 0 } else { self.memory_samples + self.lookahead_samples };
        samples.clear();
        samples.resize(silence, Complex32::ZERO);
        self.process(samples);
    }
}

/// One filter for all these paths.
fn taps<'a>(paths: impl Iterator<Item = &'a Path> + Clone, scale: f64, sps: f64) -> Vec<Tap> {
    let mut weights = BTreeMap::<isize, Complex64>::new();
    let span = HALF_SPAN as isize;
    for path in paths.clone().filter(|path| path.delay_symbols != 0.0) {
        let delay = path.delay_symbols * sps;
        let whole = delay.floor() as isize;
        for k in whole + 1 - span..=whole + span {
            *weights.entry(k).or_default() += path.gain * interpolator(k as f64 - delay);
        }
    }
    for path in paths.filter(|path| path.delay_symbols == 0.0) {
        *weights.entry(0).or_default() += path.gain;
    }
    let narrow = |weight: Complex64| Complex32::new(weight.re as f32, weight.im as f32);
    let tap = |(delay_samples, weight)| Tap { delay_samples, weight: narrow(weight * scale) };
    weights.into_iter().map(tap).collect()
}

/// Sums the taps' real and imaginary parts apart, so that the inner loop shuffles nothing.
#[inline(always)]
fn filter(taps: &[Tap], input: &[Complex32], first: usize, out: &mut [Complex32]) {
    for (group, out) in out.chunks_exact_mut(GROUP).enumerate() {
        let (mut by_re, mut by_im) = ([0.0; 2 * GROUP], [0.0; 2 * GROUP]);
        for &Tap { delay_samples, weight } in taps {
            let start = (first + group * GROUP).wrapping_add_signed(-delay_samples);
            let values: &[f32] = bytemuck::cast_slice(&input[start..start + GROUP]);
            for (i, value) in values[..2 * GROUP].iter().enumerate() {
                by_re[i] += weight.re * value;
                by_im[i] += weight.im * value;
            }
        }
        for (i, y) in out.iter_mut().enumerate() {
            *y = Complex32::new(by_re[2 * i] - by_im[2 * i + 1], by_re[2 * i + 1] + by_im[2 * i]);
        }
    }
}

/// What these paths multiply the signal's mean power by.
fn power_gain(paths: &[Path]) -> f64 {
    let pairs = paths.iter().flat_map(|a| paths.iter().map(move |b| (a, b)));
    let move_alike =
        |a: &Path, b: &Path| std::ptr::eq(a, b) || a.doppler == b.doppler && !a.fades && !b.fades;
    let term = |(a, b): (&Path, &Path)| {
        (a.gain * b.gain.conj()).re * raised_cosine(a.delay_symbols - b.delay_symbols)
    };
    pairs.filter(|(a, b)| move_alike(a, b)).map(term).sum()
}

/// In the form that has no singular points.
fn raised_cosine(t: f64) -> f64 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    sinc(t) * FRAC_PI_4 * (sinc(ROLLOFF * t + 0.5) + sinc(ROLLOFF * t - 0.5))
}

#[cfg(test)]
mod tests {
    use crate::channel::tests::*;

    #[test]
    fn the_frequency_response_is_that_of_two_paths() {
        let response = |f: f64| {
            run(&tone(f, 500), |i| i.echoes = vec!["1.3:-6:90".parse().unwrap()])[300]
                / phasor(f * 300.0)
        };
        let expected = |f: f64| 1.0 + 10_f32.powf(-0.3) * phasor(0.25 - f * 1.3 * SPS);
        for f in [-0.3, -0.05, 0.11, 0.38] {
            assert!((response(f) / response(0.0) - expected(f) / expected(0.0)).norm() < 2e-3);
        }
    }

    #[test]
    fn paths_may_be_early_late_and_moving() {
        let echoes =
            ["-16.1:-6", "64:-10::0.001", "200.7:-3:45:-0.0004"].map(|text| text.parse().unwrap());
        let impairments = Impairments { echoes: echoes.to_vec(), ..Impairments::default() };
        let paths = Channel::new(&impairments, SPS, 1.0, 1).unwrap().paths().to_vec();
        assert!((paths.iter().map(|path| path.gain.norm_sqr()).sum::<f64>() - 1.0).abs() < 1e-3);
        let output = pass(&impairments, 1, &tone(0.11, 9000), 500);
        let expected = |n: usize| {
            let time = (n + 1000) as f64;
            let arrival = |path: &Path| {
                let turns = 0.11 * (time - path.delay_symbols * SPS) + path.doppler / SPS * time;
                phasor(turns + path.gain.arg() / std::f64::consts::TAU) * path.gain.norm() as f32
            };
            paths.iter().map(arrival).sum()
        };
        assert_close(&output[1000..8000], expected, 2e-3);
    }

    #[test]
    fn a_delay_line_has_its_profile_s_mean_powers_and_fades_like_rayleigh() {
        let with = |text: &str| Impairments { tdl: text.parse().ok(), ..Impairments::default() };
        let draws = (0..400).map(|seed| Channel::new(&with("C300:50M"), SPS, 1.0, seed).unwrap());
        let log_ratios = draws.map(|channel| {
            10.0 * (channel.paths()[11].gain / channel.paths()[1].gain).norm_sqr().log10() as f32
        });
        assert!((mean(log_ratios) + 16.0).abs() < 1.2);

        let gain = pass(&with("B100:10M:0.02"), 1, &tone(0.03, 1 << 18), usize::MAX);
        let moment = |k| mean(gain.iter().map(|g| g.norm_sqr().powi(k)));
        assert!((moment(1) - 1.0).abs() < 0.1 && (moment(2) / moment(1).powi(2) - 2.0).abs() < 0.2);
    }

    /// Integrates the filter's response over the raised-cosine spectrum.
    #[test]
    fn the_signal_keeps_its_power_whatever_the_phases() {
        let impulse = [vec![Complex32::ZERO; 20], vec![Complex32::ONE]].concat();
        for seed in 0..5 {
            let impairments =
                Impairments { echoes: Profile::Room.impairments().echoes, ..Default::default() };
            let response = pass(&impairments, seed, &impulse, 64);
            let power = mean((-1000..1000).map(|k| {
                let f = f64::from(k) / 1000.0;
                let edge = ((f.abs() - 0.375) / 0.25).clamp(0.0, 1.0);
                let terms = response.iter().zip(0..).map(|(h, n)| h * phasor(-f / SPS * n as f64));
                (1.0 + phasor(edge / 2.0).re) * terms.sum::<Complex32>().norm_sqr()
            }));
            assert!((power - 1.0).abs() < 2e-3, "seed {seed}: {power}");
        }
    }
}
