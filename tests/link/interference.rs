//! Clicks, bursts, other stations and the sender's own faults.

use gam_modem::Complex32;
use gam_modem::channel::{Burst, Impairments, Impulses, Interferer, Profile};
use gam_modem::frame::{FrameLength, Pilots};
use gam_modem::link::{RxSettings, TxSettings};

use crate::common::data;
use crate::support::*;

const FRAMES: usize = 4;

fn arrivals(tx: &TxSettings, margin_db: f64, impairment: impl Fn(&mut Impairments)) -> usize {
    let mut tx = tx.clone();
    let mut link = above(&tx, Profile::Usrp, margin_db);
    tx.waveform.sps = 4.0;
    // A converter that is set for the signal alone would clip the interference.
    link.adc_bits = None;
    impairment(&mut link);
    survivors(&tx, &link, FRAMES).len()
}

#[test]
fn a_mute_that_sinks_plain_frames_costs_spread_ones_little() {
    let mute = |link: &mut Impairments| link.bursts = vec![Burst::mute(30.0, 5100.0)];
    assert_eq!(arrivals(&settings("pb-5", FrameLength::Normal), 1.5, mute), 0);
    assert_eq!(arrivals(&spread("pb-5", FrameLength::Normal), 1.5, mute), FRAMES);
}

/// Blanking 0.9% alone would leave an Es/N0 of 20 dB.
#[test]
fn iteration_fills_in_what_is_blanked() {
    let tx = spread("pb-6", FrameLength::Normal);
    let mut link = above(&tx, Profile::Usrp, 11.0);
    link.bursts = vec![Burst::noise(20.0, 45.0, 5600.0)];
    let frames = survivors(&tx, &link, FRAMES);
    let snrs_db: Vec<f64> = frames.iter().map(|frame| frame.snr_db()).collect();
    assert!(snrs_db.len() == FRAMES && snrs_db.iter().all(|&db| db > 26.0), "{snrs_db:?}");
}

#[test]
fn clicks_carriers_and_neighbours_cost_both_formats_under_a_decibel() {
    let impairments: [fn(&mut Impairments); 4] = [
        |link| link.impulses = Some(Impulses::new(24.0, 1900.0)),
        |link| link.interferers = vec![Interferer::carrier(-0.31, 6.0)],
        |link| link.interferers = vec![Interferer::carrier(0.74, 30.0)],
        |link| link.interferers = vec![Interferer::neighbour(-1.35, 25.0, 1.2)],
    ];
    for tx in [settings("pb-4", FrameLength::Normal), spread("pb-4", FrameLength::Normal)] {
        assert_eq!(
            impairments.map(|impairment| arrivals(&tx, 1.0, impairment)),
            [FRAMES; 4],
            "{:?}",
            tx.mode
        );
    }
}

#[test]
fn a_narrow_station_in_the_band_is_excised() {
    let station =
        |link: &mut Impairments| link.interferers = vec![Interferer::neighbour(0.2, 0.0, 0.02)];
    assert_eq!(arrivals(&spread("pb-4", FrameLength::Normal), 3.5, station), FRAMES);
}

#[test]
fn the_senders_leak_and_image_are_removed() {
    for tx in [settings("pb-7", FrameLength::Normal), spread("pb-7", FrameLength::Medium)] {
        let faults = |link: &mut Impairments| {
            link.tx_leak_db = Some(-18.0);
            link.tx_image_db = Some(-20.0);
        };
        assert_eq!(arrivals(&tx, 1.0, faults), FRAMES, "{:?}", tx.mode);
    }
}

#[test]
fn a_frame_that_loses_only_its_head_arrives() {
    let tx = spread("pb-3", FrameLength::Normal);
    let payload = data(3 * tx.mode.payload_bytes() - 8);
    let mut samples = send(&tx, &payload);
    let second_head = 2 * (1024 + 224 + 128 * 129);
    samples[second_head..second_head + 448].fill(Complex32::ZERO);
    assert!(bytes(&listen(&disturb(&samples, 2.0, &above(&tx, Profile::Hackrf, 2.0)))) == payload);
}

#[test]
fn a_search_finds_the_signal_beside_a_stronger_station_and_in_its_mirror_image() {
    let mut tx = spread("pb-3", FrameLength::Medium);
    tx.waveform.sps = 8.0;
    let payload = data(5000);
    let mut rx = RxSettings::default();
    rx.waveform = tx.waveform;
    rx.search = 3.0;
    for station in [-1.5, 0.2] {
        let mut link = above(&tx, Profile::Awgn, 3.0);
        link.carrier_offset = 1.5;
        link.interferers = vec![Interferer::neighbour(station, 15.0, 1.0)];
        let heard = disturb(&send(&tx, &payload), 8.0, &link);
        assert!(bytes(&receive(&rx, [&heard[..]]).0) == payload, "{station}");
    }

    tx.waveform.shift = 2.0;
    rx.waveform = tx.waveform;
    rx.search = 0.2;
    let heard = disturb(&send(&tx, &payload), 8.0, &above(&tx, Profile::Hackrf, 2.0));
    let swapped: Vec<_> = heard.iter().map(|x| Complex32::new(x.im, x.re)).collect();
    assert!(bytes(&receive(&rx, [&swapped[..]]).0) == payload);
}

#[test]
fn spread_frames_need_no_pilots() {
    for (name, length) in [
        ("pb-5", FrameLength::Normal),
        ("pb-2", FrameLength::Normal),
        ("pb-6", FrameLength::Medium),
    ] {
        let mut tx = spread(name, length);
        tx.pilots = Pilots::None;
        assert_eq!(arrivals(&tx, 1.5, |_| ()), FRAMES, "{name} {length}");
    }
}
