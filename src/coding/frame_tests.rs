//! Whole frames through the codec, in both schemes.

use super::*;
use crate::dsp::{from_db, noise};

/// 2 bit a symbol on 16-QAM.
fn codec(scheme: Scheme) -> Codec {
    let constellation = &Constellation::qam(16).unwrap();
    let request = Request {
        checks_first_level: true,
        constellation,
        fair_levels: 4,
        symbols: 1024,
        block_bytes: 256,
        coded: true,
        scheme,
    };
    Codec::new(&request, &request.design().unwrap())
}

/// The bytes of a frame and its noisy symbols.
fn frame(codec: &Codec, seed: u64, snr_db: f64) -> (Vec<u8>, Vec<Complex32>) {
    let bytes = codec.random_block(seed)[..codec.data_bytes()].to_vec();
    let mut symbols = codec.modulate(&bytes).unwrap();
    noise::add(&mut symbols, from_db(-snr_db), &mut noise::seeded(seed, 0));
    (bytes, symbols)
}

#[test]
fn one_list_through_all_levels_loses_fewer_frames_and_gives_no_wrong_one() {
    let lost = |scheme, list| {
        let codec = codec(scheme);
        let is_lost = |&seed: &u64| {
            let (bytes, symbols) = frame(&codec, seed, 5.9);
            let heard = codec.demodulate(&symbols, list).unwrap();
            heard.inspect(|heard| assert_eq!(*heard, bytes)).is_none()
        };
        (0..300).filter(is_lost).count()
    };
    let joint = [1, 8, 32].map(|list| lost(Scheme::Joint, list));
    assert!(joint[0] > 2 * joint[1] && joint[1] > joint[2], "{joint:?}");
    let per_level = lost(Scheme::PerLevel, 32);
    assert!(2 * per_level > 3 * joint[2], "{per_level} against {joint:?}");
}

#[test]
fn a_level_that_passes_is_nearly_always_right_and_a_right_one_passes() {
    let codec = codec(Scheme::Joint);
    let mut decoder = Decoder::default();
    let mut wrong = 0;
    let mut misjudged = 0;
    for seed in 0..500 {
        let (bytes, symbols) = frame(&codec, seed, 5.9);
        let mut decoding = Decoding::new(&codec);
        decoder.next_level(&codec, &Planar::from_samples(&symbols), 1, &mut decoding);
        let sent = codec.modulate(&bytes).unwrap();
        let is_in_coset = |(x, &bit): (&Complex32, &u16)| {
            (bit..16).step_by(2).any(|label| codec.point(label) == *x)
        };
        let is_right = sent.iter().zip(&decoding.labels).all(is_in_coset);
        wrong += usize::from(!is_right);
        misjudged += usize::from(is_right != decoding.passed);
    }
    assert!(wrong > 50 && misjudged <= 3, "{misjudged} of {wrong}");
}

#[test]
fn noise_alone_is_given_up_early_and_bad_input_is_refused() {
    let codec = codec(Scheme::Joint);
    let (_, noise) = frame(&codec, 1, -10.0);
    let mut decoding = Decoding::new(&codec);
    let effort = Effort { list: 128, to_the_end: false };
    Decoder::default().finish(&codec, &Planar::from_samples(&noise), effort, &mut decoding);
    assert!(!decoding.passed && decoding.levels_done <= 2);

    for value in [0.0, f32::NAN, f32::INFINITY] {
        assert_eq!(codec.demodulate(&[Complex32::from(value); 1024], 32).unwrap(), None);
    }
    assert!(codec.modulate(&[0; 3]).is_err());
    assert!(codec.demodulate(&noise[1..], 8).is_err());
    assert!(codec.demodulate(&noise, 129).is_err());
}

#[test]
fn the_likeliest_label_of_a_coset_is_its_nearest_point() {
    let codec = codec(Scheme::Joint);
    let (_, symbols) = frame(&codec, 2, 5.9);
    for (&symbol, coset) in symbols.iter().zip((0..4).cycle()) {
        let label = codec.slicer(2).likeliest(symbol, coset, 2);
        let distance = |label: u16| (symbol - codec.point(label)).norm();
        assert_eq!(label % 4, coset);
        assert!((coset..16).step_by(4).all(|other| distance(other) > distance(label) - 1e-4));
    }
}
