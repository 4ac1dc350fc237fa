//! Channels that move, and impairments in pairs. `benches/impairments.py` has the whole matrix.

use gam_modem::channel::{Impairments, Profile};
use gam_modem::frame::FrameLength;
use serde_json::{Value, json};

use crate::support::*;

fn changed(link: &Impairments, changes: &Value) -> Impairments {
    link.changed(changes.as_object().unwrap().clone()).unwrap()
}

#[test]
fn impairments_are_borne_in_pairs() {
    let tx = spread("pb-4", FrameLength::Medium);
    let kinds = [
        json!({"echoes": "-6:-8:340,14:-4:280,41:-6:60"}),
        json!({"bursts": "10:60:5300"}),
        json!({"impulses": "24:2k"}),
        json!({"interferers": "0.21:0"}),
        json!({"carrier_drift": 3}),
    ];
    for (index, first) in kinds.iter().enumerate() {
        for second in &kinds[..index] {
            let link = changed(&changed(&above(&tx, Profile::Usrp, 10.0), first), second);
            assert!(survivors(&tx, &link, 6).len() >= 5, "{first} and {second}");
        }
    }
}

#[test]
fn frames_arrive_while_every_path_fades() {
    let tx = spread("pb-3", FrameLength::Medium);
    let link = changed(&above(&tx, Profile::Usrp, 16.0), &json!({"tdl": "C300:5M:5e-5"}));
    assert!(survivors(&tx, &link, 12).len() >= 11);
}

/// An overhead pass at 437 MHz has a drift of 6.8 at 4800 symbols a second.
#[test]
fn a_drift_of_either_sign_is_followed_from_the_first_frame() {
    let tx = spread("pb-2", FrameLength::Medium);
    for drift in [-7.0, 7.0] {
        let link = changed(&above(&tx, Profile::Usrp, 2.0), &json!({"carrier_drift": drift}));
        assert_eq!(survivors(&tx, &link, 10).len(), 10, "{drift}");
    }
}

#[test]
fn one_echo_is_shown_as_one_path() {
    let tx = spread("pb-5", FrameLength::Medium);
    for delay in [1.5, 2.3, 20.7] {
        let echo = json!({"echoes": format!("{delay}:-10:60")});
        for frame in survivors(&tx, &changed(&above(&tx, Profile::Hackrf, 8.0), &echo), 4) {
            let [direct, echo] = frame.impulse_response() else {
                panic!("{:?}", frame.impulse_response())
            };
            assert!((echo.delay_symbols - direct.delay_symbols - delay).abs() < 0.1, "{delay}");
            assert!((echo.gain.norm() / direct.gain.norm() - 0.316).abs() < 0.03, "{delay}");
        }
    }
}

#[test]
fn the_narrowest_rolloff_bears_the_furthest_paths() {
    let mut tx = spread("pb-4", FrameLength::Medium);
    tx.waveform.rolloff = 0.05;
    let link = changed(&above(&tx, Profile::Usrp, 5.0), &json!({"echoes": "-16:-11:40,64:-9:200"}));
    assert_eq!(survivors(&tx, &link, 3).len(), 3);
    let beyond = changed(&link, &json!({"echoes": "-60:-21:0,83:-21:0"}));
    assert_eq!(survivors(&tx, &beyond, 3).len(), 3);
}

#[test]
fn any_rolloff_is_found_and_costs_little() {
    for rolloff in [0.05, 0.1, 0.5] {
        let mut tx = spread("pb-7", FrameLength::Medium);
        tx.waveform.rolloff = rolloff;
        let payload = crate::common::data(4 * tx.mode.payload_bytes());
        let heard = disturb(&send(&tx, &payload), 2.0, &above(&tx, Profile::Usrp, 0.7));
        let (frames, monitor) = receive(&Default::default(), [&heard[..]]);
        assert_eq!(monitor.report().rolloff, Some(rolloff));
        assert!(bytes(&frames) == payload, "{rolloff}");
    }
}
