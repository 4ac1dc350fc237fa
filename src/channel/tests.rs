//! Tests of the whole chain, and the helpers that each stage's tests share.

use super::NoiseRecording;
pub use super::{Channel, Echo, Impairments, Interferer, Path, Profile};
pub use crate::Complex32;
use crate::dsp::noise;
pub(crate) use crate::dsp::phasor;

pub const SPS: f64 = 4.0;

pub fn tone(cycles_per_sample: f64, len: usize) -> Vec<Complex32> {
    (0..len).map(|n| phasor(cycles_per_sample * n as f64)).collect()
}

/// The amplitude of the tone at this frequency.
pub fn line(samples: &[Complex32], cycles_per_sample: f64) -> f32 {
    let products =
        samples.iter().zip(tone(cycles_per_sample, samples.len())).map(|(y, x)| y * x.conj());
    products.sum::<Complex32>().norm() / samples.len() as f32
}

pub fn gaussian(len: usize) -> Vec<Complex32> {
    let mut rng = noise::seeded(1, 0);
    (0..len).map(|_| noise::gaussian(&mut rng)).collect()
}

pub fn mean(values: impl Iterator<Item = f32>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, n), x| (sum + f64::from(x), n + 1.0));
    sum / count
}

pub fn assert_close(got: &[Complex32], expected: impl Fn(usize) -> Complex32, tolerance: f32) {
    assert!(!got.is_empty());
    for (n, y) in got.iter().enumerate() {
        assert!((y - expected(n)).norm() < tolerance, "sample {n}: {y}, not {}", expected(n));
    }
}

/// Passes a signal of unit power through a channel, in chunks.
pub fn pass(with: &Impairments, seed: u64, input: &[Complex32], chunk: usize) -> Vec<Complex32> {
    let mut channel = Channel::new(with, SPS, 1.0, seed).unwrap();
    let mut output = Vec::new();
    input.chunks(chunk).for_each(|piece| channel.process(piece, &mut output));
    channel.finish(&mut output);
    output
}

/// Passes it through a channel that is clean but for what `choose` sets.
pub fn run(input: &[Complex32], choose: impl FnOnce(&mut Impairments)) -> Vec<Complex32> {
    let mut impairments = Impairments::default();
    choose(&mut impairments);
    pass(&impairments, 1, input, usize::MAX)
}

fn everything() -> Impairments {
    Impairments {
        snr_db: Some(10.0),
        delay_symbols: 3.3,
        rician_k_db: Some(6.0),
        amplifier_backoff_db: Some(8.0),
        drop_interval_symbols: Some(500.0),
        drop_samples: 33,
        tx_leak_db: Some(-20.0),
        tx_image_db: Some(-25.0),
        peak_limit: "7".parse().ok(),
        tdl: "A30:20M:1e-3".parse().ok(),
        impulses: "20:333.3".parse().ok(),
        bursts: ["10:20:700", "mute:9:450"].map(|text| text.parse().unwrap()).to_vec(),
        interferers: vec![Interferer::carrier(0.2, 0.0), Interferer::neighbour(-1.3, 10.0, 1.2)],
        echoes: ["-16:-10", "1.7:-16", "64:-9::1e-4"].map(|text| text.parse().unwrap()).to_vec(),
        am_pm_deg: Some(5.0),
        phase_mask: "100:-60,10k:-90".parse().ok(),
        noise_recording: NoiseRecording::new("hiss", gaussian(3000), Some(5e6)).ok(),
        noise_level_db: Some(-20.0),
        gain_steps: "2:300".parse().ok(),
        symbol_rate_hz: Some(1e6),
        ..Profile::Hackrf.impairments()
    }
}

#[test]
fn the_default_changes_nothing() {
    assert_eq!(run(&gaussian(3000), |_| {}), gaussian(3000));
}

#[test]
fn noise_follows_the_signal_s_power_and_the_oversampling() {
    let impairments = Impairments { snr_db: Some(10.0), ..Impairments::default() };
    let mut channel = Channel::new(&impairments, 2.5, 0.04, 1).unwrap();
    let mut noise = Vec::new();
    channel.process(&vec![Complex32::ZERO; 200_000], &mut noise);
    assert!((mean(noise.iter().map(|x| x.norm_sqr())) / (0.04 * 2.5 / 10.0) - 1.0).abs() < 0.01);
}

#[test]
fn the_output_depends_on_the_seed_and_not_on_the_chunks() {
    let input = gaussian(20_000);
    let whole = pass(&everything(), 1, &input, usize::MAX);
    for chunk in [1, 7, 1025] {
        assert!(whole == pass(&everything(), 1, &input, chunk), "chunks of {chunk}");
    }
    assert!(whole != pass(&everything(), 2, &input, usize::MAX));
}

#[test]
fn setting_the_same_impairments_again_changes_nothing() {
    let input = gaussian(20_000);
    let mut output = Vec::new();
    let mut channel = Channel::new(&everything(), SPS, 1.0, 1).unwrap();
    for piece in input.chunks(900) {
        channel.process(piece, &mut output);
        channel.set(&everything()).unwrap();
    }
    channel.finish(&mut output);
    assert!(output == pass(&everything(), 1, &input, usize::MAX));
}

#[test]
fn stages_come_and_go_without_a_jump() {
    let clean = Impairments::default();
    let changed = Impairments {
        clock_ppm: 300.0,
        carrier_offset: 0.004,
        rician_k_db: Some(10.0),
        echoes: vec![Echo::new(2.2, -50.0)],
        ..clean.clone()
    };
    let mut channel = Channel::new(&clean, SPS, 1.0, 1).unwrap();
    let mut output = Vec::new();
    for (piece, next) in tone(0.1, 8000).chunks(1333).zip([&changed, &clean].iter().cycle()) {
        channel.process(piece, &mut output);
        channel.set(next).unwrap();
    }
    let steps: Vec<_> = output.windows(2).map(|pair| pair[1] / pair[0]).collect();
    assert_close(&steps, |_| phasor(0.1), 0.02);
    assert!((steps[2400].arg() - phasor(0.1 * 1.0003 + 0.001).arg()).abs() < 1e-3);
}

#[test]
fn settings_survive_json() {
    for peak_limit in [None, "full-scale".parse().ok(), "6".parse().ok()] {
        let impairments = Impairments { peak_limit, ..everything() };
        let text = serde_json::to_string(&impairments).unwrap();
        assert_eq!(serde_json::from_str::<Impairments>(&text).unwrap(), impairments);
    }
}

#[test]
fn impossible_settings_are_refused_by_name() {
    let refusal = |json: &str, sps, power| {
        let impairments = serde_json::from_str(json).unwrap();
        Channel::new(&impairments, sps, power, 1).err().unwrap().to_string()
    };
    assert!(refusal(r#"{"adc_bits": 0}"#, 2.0, 1.0).contains("2 to 24 bits"));
    assert!(
        refusal(r#"{"echoes": [{"delay_symbols": -65, "level_db": 0}]}"#, 2.0, 1.0)
            .contains("echo")
    );
    assert!(refusal(r#"{"delay_symbols": 1e6}"#, 32.0, 1.0).contains("delay"));
    assert!(refusal("{}", f64::NAN, 1.0).contains("samples a symbol"));
    assert!(refusal("{}", 2.0, 0.0).contains("power"));
    assert!(Impairments { clock_ppm: f64::NAN, ..Impairments::default() }.validate().is_err());
}
