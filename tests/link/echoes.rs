//! Channels that spread the signal in time, and ones that change during a frame.

use gam_modem::channel::Profile;
use gam_modem::frame::{Feed, FrameLength};
use gam_modem::link::TxSettings;

use crate::support::*;

#[test]
fn paths_from_16_symbols_early_to_64_late_are_equalised_and_shown_from_the_first_frame() {
    for tx in [settings("pb-5", FrameLength::Normal), spread("pb-5", FrameLength::Medium)] {
        // An ideal linear equaliser pays 1.2 dB for these.
        let mut link = above(&tx, Profile::Hackrf, 2.7);
        link.echoes = ["-16:-11:40", "64:-9:200"].map(|echo| echo.parse().unwrap()).into();
        let frames = survivors(&tx, &link, 3);
        assert_eq!(frames.len(), 3, "{:?}", tx.mode);
        let taps = frames[0].impulse_response();
        let near = |delay: f64| {
            let taps = taps.iter().filter(|tap| (tap.delay_symbols - delay).abs() < 2.0);
            taps.map(|tap| tap.gain).sum::<gam_modem::Complex32>().norm()
        };
        assert!((near(-16.0) / near(0.0) - 0.282).abs() < 0.05, "{taps:?}");
        assert!((near(64.0) / near(0.0) - 0.355).abs() < 0.05, "{taps:?}");
    }
}

/// Their inverses ring for thousands of symbols, past the equaliser's blocks and the burst's ends.
#[test]
fn an_echo_nearly_as_strong_as_the_signal_costs_what_it_costs_an_ideal_equaliser() {
    let tx = settings("pb-7", FrameLength::Normal);
    let gain = 10f64.powf(-1.0 / 20.0);
    let depth = 2.0 * gain / (1.0 + gain * gain);
    // An ideal linear equaliser leaves an SINR of √((1 + S)² − (depth·S)²) − 1 at an SNR of S.
    let needed = 1.0 + 10f64.powf(tx.mode.threshold_db() / 10.0);
    let flat = 1.0 - depth * depth;
    let ideal_db = 10.0 * (((1.0 + flat * (needed * needed - 1.0)).sqrt() - 1.0) / flat).log10();
    for delay in [60f64, -15.0] {
        let mut link = above(&tx, Profile::Awgn, ideal_db - tx.mode.threshold_db() + 2.0);
        link.echoes = vec![format!("{delay}:-1:70").parse().unwrap()];
        let frames = survivors(&tx, &link, 3);
        assert_eq!(frames.len(), 3, "{delay}");
        let mut taps = frames[1].impulse_response().to_vec();
        taps.sort_by(|a, b| b.gain.norm().total_cmp(&a.gain.norm()));
        assert_eq!((taps[0].delay_symbols - taps[1].delay_symbols).abs(), delay.abs());
        assert!(taps[2..].iter().all(|tap| tap.gain.norm() < 0.1), "{taps:?}");
    }
}

/// Each Es/N0 is 2 dB above what an ideal linear equaliser needs.
#[test]
fn echoes_that_mislead_the_blind_estimators_are_equalised() {
    let check = |mode: &str, length: FrameLength, snr_db: f64, echoes: &str| {
        let tx = spread(mode, length);
        let mut link = above(&tx, Profile::Awgn, snr_db - tx.mode.threshold_db());
        link.echoes = echoes.split(',').map(|echo| echo.parse().unwrap()).collect();
        assert_eq!(survivors(&tx, &link, 3).len(), 3, "{echoes}");
    };
    // These blur the band's edges, which give the clock.
    let blurring = "49.27:-10.2:16,29.73:-13:258,11.63:-8.6:351,46.52:-3.2:199,59.33:-14.7:320";
    check("pb-9", FrameLength::Normal, 36.6, blurring);
    // These put a null where the roll-off begins.
    check("pb-9", FrameLength::Normal, 37.3, "12.46:-1.2:300,24.87:-9.9:104,4.28:-7.2:229");
    // These give peaks that look like carriers.
    let peaky = "19.34:-2.2:265,30.79:-4:282,43.43:-12.6:267,6.13:-11.3:248,58.62:-8.6:170";
    check("pb-5", FrameLength::Short, 23.2, peaky);
}

/// The search for impairments in a lost frame finds false ones, which must not count against its SNR.
#[test]
fn frames_lost_to_a_later_echo_show_the_snr_that_it_leaves() {
    let tx = settings("pb-4", FrameLength::Normal);
    let mut link = above(&tx, Profile::Awgn, 17.0);
    link.echoes = vec!["100:-8:0".parse().unwrap()];
    let payload = crate::common::data(16 * tx.mode.payload_bytes());
    for bytes in payload.chunks(2 * tx.mode.payload_bytes()) {
        let sent = transmit(&tx, [Feed::Bytes(bytes.to_vec()), Feed::Pause]);
        let frames = listen(&disturb(&sent, 2.0, &link));
        let snrs_db: Vec<f64> = frames.iter().map(|frame| frame.snr_db()).collect();
        assert_eq!(snrs_db.len(), 2);
        assert!(snrs_db.iter().all(|snr_db| (snr_db - 8.0).abs() < 3.0), "{snrs_db:?}");
    }
}

#[test]
fn a_clean_channel_shows_no_echoes() {
    let tx = spread("pb-5", FrameLength::Short);
    let frames = survivors(&tx, &above(&tx, Profile::Usrp, 3.0), 20);
    assert!(frames.len() == 20 && frames.iter().all(|frame| frame.impulse_response().is_empty()));
}

#[test]
fn an_echo_that_turns_during_the_frame_is_followed() {
    let check = |tx: TxSettings, echo: &str| {
        let mut link = above(&tx, Profile::Usrp, 2.5);
        link.echoes = vec![echo.parse().unwrap()];
        assert_eq!(survivors(&tx, &link, 8).len(), 8, "{echo}");
    };
    check(settings("pb-4", FrameLength::Normal), "2.4:-10:0:2e-5");
    // One so near passes for a clock error.
    check(spread("pb-5", FrameLength::Normal), "1:-8:0:2e-5");
}

/// 400 Hz a second at 25 ksymbol/s, which takes the carrier out of the usual range of ±0.1.
#[test]
fn a_satellites_drift_is_followed() {
    let mut tx = spread("pb-2", FrameLength::Normal);
    tx.waveform.sps = 4.0;
    let mut link = above(&tx, Profile::Usrp, 1.0);
    link.carrier_offset = -0.05;
    link.carrier_drift = -0.64;
    assert_eq!(survivors(&tx, &link, 20).len(), 20);
}

#[test]
fn a_symbol_rate_that_is_a_thousandth_out_decodes() {
    for (length, ppm) in [(FrameLength::Normal, 1000.0), (FrameLength::Short, -1000.0)] {
        let tx = settings("pb-5", length);
        let mut link = above(&tx, Profile::Usrp, 1.5);
        link.clock_ppm = ppm;
        assert_eq!(survivors(&tx, &link, 4).len(), 4, "{length}");
    }
}
