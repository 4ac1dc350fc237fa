//! What radios and rooms do to a signal, and signals that are not ours.

use gam_modem::Complex32;
use gam_modem::channel::{Echo, Impairments, Profile};
use gam_modem::frame::FrameLength;
use gam_modem::link::{Report, RxSettings, TxSettings};
use rand::RngExt;

use crate::common::{data, rng};
use crate::support::*;

/// Sends three frames, all of which must arrive.
#[track_caller]
fn carry(
    tx: &TxSettings,
    impairments: &Impairments,
    search: f64,
    alter: impl Fn(Complex32) -> Complex32,
) -> Report {
    let payload = data(3 * tx.mode.payload_bytes() - 8);
    let mut rx = RxSettings::default();
    rx.waveform = tx.waveform;
    rx.search = search;
    let heard: Vec<_> =
        disturb(&send(tx, &payload), tx.waveform.sps, impairments).into_iter().map(alter).collect();
    let (frames, monitor) = receive(&rx, [&heard[..]]);
    assert!(
        bytes(&frames) == payload,
        "{:?} {:?} {impairments:?}: {}",
        tx.mode,
        tx.waveform,
        monitor.explain(&rx, None)
    );
    monitor.report()
}

#[test]
fn cheap_radios_of_any_sign_and_size_cost_under_a_decibel() {
    let mut rng = rng(1);
    for trial in 0..24 {
        let tx = settings(["pb-1", "pb-3", "pb-5"][trial % 3], FrameLength::Normal);
        let mut link = above(&tx, Profile::Hackrf, 0.9);
        let mut within = |most: f64| rng.random_range(-most..most);
        link.carrier_offset = within(0.1);
        link.carrier_drift = within(1e-4);
        link.clock_ppm = within(100.0);
        link.delay_symbols = within(5000.0).abs();
        link.iq_gain_db = within(1.0);
        link.iq_skew_deg = within(4.0);
        link.carrier_phase_deg = within(180.0);
        let gain = 10f32.powf(within(6.0) as f32);
        let report = carry(&tx, &link, 0.1, |x| x * gain);
        assert!((report.frequency_offset.unwrap() - link.carrier_offset).abs() < 1e-4);
        assert!((report.clock_offset_ppm.unwrap() - link.clock_ppm).abs() < 3.0, "{report:?}");
        assert!((report.snr_db.unwrap() - link.snr_db.unwrap()).abs() < 0.5, "{report:?}");
        assert!(!report.spectrum_inverted);
    }
}

#[test]
fn any_sample_rate_shift_and_rolloff_serve() {
    let mut tx = settings("pb-6", FrameLength::Normal);
    for (sps, shift, rolloff) in
        [(2.0, 0.2, 0.1), (2.37, 0.0, 0.5), (3.0, -0.7, 0.25), (9.6, 2.5, 0.35), (32.0, -9.0, 0.25)]
    {
        tx.waveform.sps = sps;
        tx.waveform.shift = shift;
        tx.waveform.rolloff = rolloff;
        carry(&tx, &above(&tx, Profile::Usrp, 0.8), 0.1, |x| x);
    }
}

#[test]
fn a_wide_search_finds_the_first_frame_anywhere_in_the_band() {
    for (name, length) in [("pb-1", FrameLength::Normal), ("pb-5", FrameLength::Short)] {
        let mut tx = settings(name, length);
        for (sps, offset) in [(2.0, 0.33), (8.0, -3.2), (8.0, 0.17), (32.0, 11.3)] {
            tx.waveform.sps = sps;
            let mut link = above(&tx, Profile::Usrp, 1.5);
            link.carrier_offset = offset;
            let report = carry(&tx, &link, sps / 2.0, |x| x);
            assert!((report.frequency_offset.unwrap() - offset).abs() < 1e-3);
        }
    }
}

#[test]
fn a_wide_search_keeps_a_frame_that_begins_just_before_it_retunes() {
    // At these offsets the estimate wavers between staying and moving.
    let mut tx = settings("pb-3", FrameLength::Short);
    let mut rng = rng(3);
    for trial in 0..200 {
        tx.waveform.sps = [2.0, 3.3][trial % 2];
        let mut link = above(&tx, Profile::Awgn, 4.0);
        link.carrier_offset = rng.random_range(0.06..0.075);
        link.delay_symbols = rng.random_range(0.0..2000.0);
        carry(&tx, &link, 1.0, |x| x);
    }
}

#[test]
fn an_inverted_spectrum_is_undone_and_reported() {
    let mut tx = settings("pb-4", FrameLength::Normal);
    for (sps, shift) in [(2.0, 0.0), (8.0, 2.0)] {
        // Swapping I and Q moves a shifted signal to the other side, where a search finds it.
        tx.waveform.sps = sps;
        tx.waveform.shift = shift;
        let link = above(&tx, Profile::Hackrf, 1.0);
        assert!(
            carry(&tx, &link, 0.1 + 2.0 * shift, |x| Complex32::new(x.im, x.re)).spectrum_inverted
        );
    }
}

#[test]
fn echoes_up_to_four_symbols_late_are_equalised() {
    let tx = settings("pb-5", FrameLength::Normal);
    let mut rng = rng(2);
    for _ in 0..12 {
        let mut link = above(&tx, Profile::Hackrf, 2.8);
        link.echoes = [-10.0, -16.0]
            .map(|db| {
                format!("{}:{db}:{}", rng.random_range(0.3..4.0), rng.random_range(0..360))
                    .parse::<Echo>()
                    .unwrap()
            })
            .into();
        carry(&tx, &link, 0.1, |x| x);
    }
}

#[test]
fn noise_a_carrier_and_foreign_qpsk_yield_no_frame() {
    let mut rng = rng(3);
    let len = 1 << 20;
    let mut noisy = Impairments::default();
    noisy.snr_db = Some(15.0);
    let mut sign = || if rng.random() { 0.7 } else { -0.7 };
    let qpsk = (0..len / 2).flat_map(|_| [Complex32::new(sign(), sign()); 2]).collect();
    let carrier =
        (0..len).map(|n| Complex32::cis((n % 50) as f32 * std::f32::consts::TAU / 50.0)).collect();
    for (signal, words) in [
        (vec![Complex32::ZERO; len], "only noise"),
        (carrier, "a carrier"),
        (qpsk, "no frame was found"),
    ] {
        let (frames, monitor) =
            receive(&RxSettings::default(), [&disturb(&signal, 2.0, &noisy)[..]]);
        let said = monitor.explain(&RxSettings::default(), None);
        assert!(frames.is_empty() && said.contains(words), "{said}");
    }
}

#[test]
fn a_frame_gives_its_time_its_offsets_and_what_was_removed() {
    let mut tx = spread("pb-3", FrameLength::Medium);
    for sps in [2.0, 5.3, 8.0] {
        tx.waveform.sps = sps;
        let mut link = above(&tx, Profile::Awgn, 12.0);
        link.delay_symbols = 700.25;
        link.carrier_offset = -0.03;
        link.tx_leak_db = Some(-15.0);
        let frames = survivors(&tx, &link, 3);
        assert_eq!(frames.len(), 3);
        for (frame, index) in frames.iter().zip(0..) {
            // The sender leads in with 1024 symbols, and a frame has 4352.
            let late = frame.time_symbols() - 1724.25 - 4352.0 * f64::from(index);
            assert!(late.abs() < 0.05, "{sps}: {late}");
            assert!((frame.frequency_offset() + 0.03).abs() < 1e-5);
            assert!((frame.noise_snr_db() - link.snr_db.unwrap()).abs() < 1.0);
            let found = frame.impairments();
            assert!(
                found.echo_power == 0.0 && found.leak_power + found.tone_power > 0.02,
                "{found:?}"
            );
        }
    }
}
