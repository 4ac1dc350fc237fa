//! Bytes come back exactly, and the signal is what the mode says it is.

use gam_modem::channel::Profile;
use gam_modem::frame::{Feed, FrameLength, Mode};
use gam_modem::link::{Datagrams, Delivery, RxSettings};
use rand::RngExt;

use crate::common::{data, rng};
use crate::support::*;

#[test]
fn every_mode_carries_every_awkward_size() {
    for name in Mode::names() {
        for &length in FrameLength::ALL {
            let mut tx = settings(&name, length);
            let size = tx.mode.payload_bytes();
            let mut payloads = vec![data(size + 1)];
            if length != FrameLength::Long {
                payloads.extend([0, 1, size - 8, size - 7, size - 1, size].map(data));
                payloads.push(vec![0; size + 1]);
            }
            let mut samples = Vec::new();
            for (id, payload) in (0..).zip(&payloads) {
                tx.id = id;
                samples.extend(send(&tx, payload));
            }
            let frames = listen(&disturb(&samples, 2.0, &above(&tx, Profile::Awgn, 1.5)));
            assert!(bytes(&frames) == payloads.concat(), "{name} {length}");
            let mut delivery = Delivery::to_stream(std::io::sink());
            frames.iter().for_each(|frame| delivery.accept(frame).unwrap());
            let transfers = delivery.finish().unwrap();
            assert_eq!(
                transfers.iter().filter(|t| t.whole).count(),
                payloads.len(),
                "{name} {length}"
            );
        }
    }
}

#[test]
fn the_points_sent_follow_the_pmf_even_for_zeros() {
    for (name, payload) in
        [("pb-2", vec![0; 30_000]), ("pb-5", data(80_000)), ("pb-5", vec![0; 80_000])]
    {
        let tx = settings(name, FrameLength::Normal);
        let points = tx.mode.constellation().points();
        let pmf = tx.mode.constellation().pmf();
        let mut counts = vec![0.0; points.len()];
        for y in listen(&send(&tx, &payload)).iter().flat_map(|frame| frame.symbols()) {
            let distance = |&i: &usize| {
                (points[i].re - f64::from(y.re)).hypot(points[i].im - f64::from(y.im)).to_bits()
            };
            counts[(0..points.len()).min_by_key(distance).unwrap()] += 1.0;
        }
        let total: f64 = counts.iter().sum();
        let chi_square: f64 =
            counts.iter().zip(pmf).map(|(n, p)| (n - total * p).powi(2) / (total * p)).sum();
        let freedom = points.len() as f64 - 1.0;
        assert!(
            total > 1e5 && chi_square < freedom + 4.0 * (2.0 * freedom).sqrt(),
            "{name}: {chi_square}"
        );
    }
}

#[test]
fn the_default_level_never_passes_full_scale() {
    for name in ["pb-1", "pb-9", "disc-2", "qam-2"] {
        let mut tx = settings(name, FrameLength::Normal);
        tx.power = None;
        tx.waveform.sps = 5.3;
        let peak = send(&tx, &data(20_000)).iter().map(|x| x.norm()).fold(0.0, f32::max);
        assert!((0.4..=1.0).contains(&peak), "{name}: {peak}");
    }
}

#[test]
fn chunking_changes_nothing() {
    let mut tx = settings("pb-3", FrameLength::Short);
    let payload = data(8000);
    let mut rng = rng(1);
    for (sps, search) in [(2.0, 0.1), (4.7, 1.5)] {
        tx.waveform.sps = sps;
        let samples = send(&tx, &payload);
        let pieces = payload.chunks(77).map(|piece| Feed::Bytes(piece.to_vec()));
        assert!(transmit(&tx, pieces.chain([Feed::End])) == samples);

        let heard = disturb(&samples, sps, &above(&tx, Profile::Hackrf, 2.0));
        let mut rx = RxSettings::default();
        rx.waveform = tx.waveform;
        rx.search = search;
        let mut rest = &heard[..];
        let ragged = std::iter::from_fn(|| {
            let len = rng.random_range(0..1 << 12) >> rng.random_range(0..12);
            (!rest.is_empty()).then(|| rest.split_off(..rest.len().min(len)).unwrap())
        });
        let whole = receive(&rx, [&heard[..]]).0;
        let pieces = receive(&rx, ragged).0;
        assert!(bytes(&whole) == payload && whole.len() == pieces.len());
        assert!(whole.iter().zip(&pieces).all(|(a, b)| a.symbols().eq(b.symbols())));
    }
}

#[test]
fn datagrams_keep_their_boundaries_and_a_damaged_one_is_dropped() {
    let sent = [0, 1, 509, 3000, 2, 65_535, 40].map(data);
    let feeds = sent.iter().cloned().map(Feed::Datagram).chain([Feed::Pause]);
    let mut frames = listen(&transmit(&settings("pb-4", FrameLength::Short), feeds));
    let gather = |frames: &[_]| {
        let mut datagrams = Datagrams::default();
        frames.iter().flat_map(|frame| datagrams.accept(frame)).collect::<Vec<_>>()
    };
    assert!(gather(&frames) == sent);
    frames.remove(50);
    assert!(gather(&frames) == [0, 1, 509, 3000, 2, 40].map(data));
}

#[test]
fn a_lone_frame_is_undamaged_at_thousands_of_samples_a_symbol() {
    let mut tx = settings("pb-9", FrameLength::Short);
    tx.waveform.sps = 5000.0;
    let mut rx = RxSettings::default();
    rx.waveform = tx.waveform;
    let frames = receive(&rx, [&send(&tx, b"hello")[..]]).0;
    assert!(bytes(&frames) == b"hello" && frames[0].snr_db() > 55.0, "{}", frames[0].snr_db());
}
