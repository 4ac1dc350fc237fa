//! Back-off, crest-factor reduction and compression.

use gam_modem::Complex32;
use gam_modem::channel::Profile;
use gam_modem::constellation::{Constellation, Design};
use gam_modem::frame::{AirFormat, Feed, FrameLength, Mode};
use gam_modem::link::{Backoff, RxSettings, TxSettings};

use crate::common::data;
use crate::support::*;

fn db(ratio: f32) -> f64 {
    10.0 * f64::from(ratio).log10()
}

/// The share of the power that lies beyond 0.7 symbol rates.
fn spill_db(samples: &[Complex32], sps: f64) -> f64 {
    const BINS: usize = 2048;
    let fft = rustfft::FftPlanner::new().plan_fft_forward(BINS);
    let window = |n: usize| (std::f32::consts::PI * n as f32 / BINS as f32).sin().powi(2);
    let mut outside = 0.0;
    let mut total = 0.0;
    for segment in samples.chunks_exact(BINS) {
        let mut bins: Vec<_> = segment.iter().enumerate().map(|(n, x)| x * window(n)).collect();
        fft.process(&mut bins);
        for (bin, x) in bins.iter().enumerate() {
            total += x.norm_sqr();
            outside +=
                x.norm_sqr() * f32::from(bin.min(BINS - bin) as f64 * sps > 0.7 * BINS as f64);
        }
    }
    db(outside / total)
}

#[test]
fn a_backoff_sets_the_mean_power_within_full_scale_and_the_mask() {
    for (name, backoff, sps) in [
        ("pb-1", Backoff::Db(3.0), 8.0),
        ("pb-3", Backoff::Best, 8.0),
        ("pb-5", Backoff::Db(6.0), 2.4),
        ("pb-5", Backoff::Db(20.0), 2.0),
        ("pb-2", Backoff::Best, 10.3),
    ] {
        for mut tx in [settings(name, FrameLength::Normal), spread(name, FrameLength::Normal)] {
            tx.power = None;
            tx.backoff = Some(backoff);
            tx.waveform.sps = sps;
            let samples = send(&tx, &data(tx.mode.payload_bytes()));
            let on_air = &samples[(1100.0 * sps) as usize..(34_000.0 * sps) as usize];
            let mean_db =
                db(on_air.iter().map(|x| x.norm_sqr()).sum::<f32>() / on_air.len() as f32);
            let asked_db = if let Backoff::Db(db) = backoff { db } else { tx.backoff_db() };
            let spill_db = spill_db(on_air, sps);
            assert!(samples.iter().all(|x| x.norm() <= 1.0), "{tx:?}");
            assert!(
                (mean_db + asked_db).abs() < 0.1 && spill_db < -50.0,
                "{mean_db} {spill_db} {tx:?}"
            );
        }
    }
}

#[test]
fn clipped_samples_are_the_same_however_the_bytes_come_and_a_pause_flushes_them() {
    let mut tx = spread("pb-3", FrameLength::Short);
    tx.backoff = Some(Backoff::Db(4.0));
    let payload = data(2000);
    let pieces = payload.chunks(77).map(|piece| Feed::Bytes(piece.to_vec()));
    let samples = transmit(&tx, pieces.chain([Feed::End]));
    assert!(samples == send(&tx, &payload));
    assert!(samples[samples.len() - 8..].iter().all(|x| *x == Complex32::ZERO));
}

#[test]
fn the_best_backoff_needs_over_5_db_less_peak_power_than_format_1() {
    for name in ["pb-2", "pb-5"] {
        let mut plain = settings(name, FrameLength::Normal);
        plain.power = None;
        let mut tx = spread(name, FrameLength::Normal);
        tx.backoff = Some(Backoff::Best);
        let full_scale_db = plain.mode.threshold_db() + plain.backoff_db() - 5.5;
        let mut link = Profile::Usrp.impairments();
        link.snr_db = Some(full_scale_db - tx.backoff_db());
        assert_eq!(survivors(&tx, &link, 4).len(), 4, "{name}");
    }
}

#[test]
fn every_mode_decodes_at_its_own_best_backoff() {
    for name in Mode::names() {
        for &air in AirFormat::ALL {
            let mut tx = TxSettings::new(Mode::named_in(&name, FrameLength::Normal, air).unwrap());
            tx.backoff = Some(Backoff::Best);
            let payload = data(tx.mode.payload_bytes() - 8);
            assert!(bytes(&listen(&send(&tx, &payload))) == payload, "{:?}", tx.mode);
        }
    }
}

#[test]
fn a_shaped_design_decodes_at_its_best_backoff_without_spreading() {
    let design = Design::new("bell", Constellation::probabilistic_bell(64, 4.2).unwrap()).unwrap();
    let mut tx = TxSettings::new(Mode::coded(&design, 2.6, FrameLength::Normal).unwrap());
    tx.backoff = Some(Backoff::Best);
    let payload = data(4 * tx.mode.payload_bytes());
    let mut rx = RxSettings::default();
    rx.designs = vec![design];
    assert!(bytes(&receive(&rx, [&send(&tx, &payload)[..]]).0) == payload);
}

/// Es/N0 and SINR as reported, and the frames decoded.
fn ratios(tx: &TxSettings, snr_db: f64, frames: usize) -> (f64, f64, u64) {
    let mut link = Profile::Usrp.impairments();
    link.snr_db = Some(snr_db);
    let heard = disturb(&transmit(tx, vec![Feed::Pattern; frames]), 2.0, &link);
    let mut rx = RxSettings::default();
    rx.list = 1;
    let report = receive(&rx, [&heard[..]]).1.report();
    (report.noise_snr_db.unwrap(), report.sinr_db.unwrap(), report.frames_decoded)
}

#[test]
fn lost_and_decoded_frames_show_the_same_noise_and_the_same_distortion() {
    for (name, length, frames) in [
        ("pb-2", FrameLength::Normal, 8),
        ("pb-5", FrameLength::Medium, 12),
        ("pb-8", FrameLength::Short, 40),
    ] {
        let mut tx = spread(name, length);
        tx.backoff = Some(Backoff::Best);
        let threshold_db = tx.mode.threshold_db();
        let [lost, decoded] = [-1.0, 3.0].map(|margin_db| {
            let (snr_db, sinr_db, decoded) = ratios(&tx, threshold_db + margin_db, frames);
            assert!((snr_db - threshold_db - margin_db).abs() < 0.35, "{name}: {snr_db}");
            assert_eq!(decoded > frames as u64 / 2, margin_db > 0.0, "{name}");
            sinr_db
        });
        // The distortion that the decoded frames met predicts the SINR of the lost ones.
        let power = |db: f64| 10f64.powf(-db / 10.0);
        let error = power(decoded) - power(threshold_db + 3.0) + power(threshold_db - 1.0);
        assert!((lost + 10.0 * error.log10()).abs() < 0.35, "{name}: {lost} {decoded}");
    }
}
