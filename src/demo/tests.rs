//! The demo in virtual time.

use serde_json::{Value, json};

use super::*;
use crate::constellation::{Constellation, Design};
use crate::frame::{AirFormat, FrameLength, Mode};

const FRAMES: u64 = 8;

struct Viewer {
    demo: Demo,
    now_s: f64,
}

impl Viewer {
    fn new(design: Option<OwnDesign>) -> Self {
        let settings = Settings::new(scenes::SCENES[0].choices(), design).unwrap();
        Self { demo: Demo::new(settings, 1), now_s: 0.0 }
    }

    fn ask(&self, method: &str, path: &str, body: &[u8]) -> Result<Value> {
        Ok(match self.demo.shared.answer(method, path, body).unwrap()? {
            Answer::Json(text) => serde_json::from_str(&text).unwrap(),
            Answer::Bytes(bytes) => json!(bytes),
        })
    }

    fn change(&self, change: Value) -> Value {
        self.ask("POST", "/controls", change.to_string().as_bytes()).unwrap()
    }

    /// The state once the first link has settled this many more frames.
    fn after(&mut self, frames: u64) -> Value {
        let settled = |state: &Value| {
            ["frames_decoded", "frames_lost"]
                .map(|name| state["link"][name].as_u64().unwrap())
                .iter()
                .sum::<u64>()
        };
        let goal = settled(&self.ask("GET", "/state", b"").unwrap()) + frames;
        loop {
            let until_s = self.now_s + TICK.as_secs_f64();
            while self.now_s <= until_s {
                self.now_s = self.demo.advance(self.now_s).unwrap();
            }
            let state = self.ask("GET", "/state", b"").unwrap();
            if settled(&state) >= goal {
                return state;
            }
        }
    }

    /// Each link's share of lost frames after a change.
    fn losses(&mut self, change: Value) -> [f64; 2] {
        self.change(change);
        let before = self.after(3);
        let after = self.after(FRAMES);
        ["link", "qam"].map(|link| {
            let grown =
                |name| after[link][name].as_f64().unwrap() - before[link][name].as_f64().unwrap();
            grown("frames_lost") / (grown("frames_lost") + grown("frames_decoded"))
        })
    }
}

/// The separate places where a likelihood comes within a twentieth of its depth of its top.
fn highest_peaks(likelihood: &Value) -> usize {
    let values: Vec<f64> = serde_json::from_value(likelihood.clone()).unwrap();
    let level = 0.05 * values.iter().copied().fold(0.0, f64::min);
    let pairs = values.iter().zip(values.iter().cycle().skip(1));
    pairs.filter(|(before, after)| **before < level && **after >= level).count()
}

#[test]
fn each_scene_shows_what_its_text_says() {
    let mut viewer = Viewer::new(None);
    let [spiral, uniform] = viewer.losses(json!({"scene": "shaping"}));
    assert!(spiral == 0.0 && uniform > 0.8, "{spiral} {uniform}");
    assert_eq!(viewer.losses(json!({"scene": "shaped-qam"})), [0.0; 2]);

    assert_eq!(viewer.losses(json!({"scene": "pilot"})), [0.0; 2]);
    let page = &viewer.after(1)["page"];
    assert_eq!([&page["scope"]["likelihood"], &page["qam_likelihood"]].map(highest_peaks), [1, 4]);

    let unspread = viewer.losses(json!({"scene": "clicks"}));
    assert!(unspread.iter().all(|share| *share > 0.8), "{unspread:?}");
    assert_eq!(viewer.losses(json!({"spread": true})), [0.0; 2]);

    assert_eq!(viewer.losses(json!({"scene": "echoes"})), [0.0; 2]);
    let taps: Vec<[f64; 2]> =
        serde_json::from_value(viewer.after(1)["page"]["impulse_response"].take()).unwrap();
    for echo in [3.0, 11.0] {
        assert!(
            taps.iter().any(|[delay, db]| (delay - echo).abs() < 0.6 && *db > -20.0),
            "{taps:?}"
        );
    }

    assert_eq!(viewer.losses(json!({"scene": "weak"})), [0.0; 2]);
    let six_times = json!({"mode": "ring-0.12", "channel": {"snr_db": -7.8}});
    assert_eq!(viewer.losses(six_times)[0], 0.0);
    assert_eq!(scenes::SCENES.len(), 6, "a new scene needs its check here");
}

#[test]
fn frames_that_are_never_found_count_as_lost_at_the_full_symbol_rate() {
    let mut viewer = Viewer::new(None);
    viewer.change(json!({"frame": "medium", "channel": {"snr_db": -10}}));
    let link = &viewer.after(40)["link"];
    assert!(link["frames_decoded"] == 0 && link["fer"] == 1.0, "{link}");
    let rate = link["symbols_sent"].as_f64().unwrap() / link["seconds"].as_f64().unwrap();
    assert!((rate / SYMBOL_RATE - 1.0).abs() < 0.05, "{rate}");
}

#[test]
fn every_mode_is_offered_and_has_a_rival_of_its_rate_unless_it_has_a_lead() {
    let viewer = Viewer::new(None);
    let offered = viewer.change(json!({"frame": "medium"}))["page"]["modes"].take();
    let names: Vec<_> = offered.as_array().unwrap().iter().map(|mode| &mode["name"]).collect();
    assert_eq!(json!(names), json!(Mode::names_in(AirFormat::V2Spread, FrameLength::Medium)));
    for (mode, rival) in [
        ("pb-4.5", Some("64-QAM@4.5")),
        ("pb-5", Some("qam-5")),
        ("ring-1", Some("4-QAM@1")),
        ("ring-0.75", Some("4-QAM@0.75")),
        ("ring-0.5", None),
        ("ring-0.12", None),
    ] {
        assert_eq!(viewer.change(json!({"mode": mode}))["page"]["has_lead"], rival.is_none());
        assert_eq!(viewer.demo.shared.settings().modes.rival.as_ref().map(Mode::name), rival);
    }
}

#[test]
fn the_recipe_leads_another_demo_to_the_same_settings() {
    let viewer = Viewer::new(None);
    let other = Viewer::new(None);
    other.change(json!({"scene": "echoes", "frame": "short", "channel": {"tx_leak_db": -20}}));
    for (change, has_left) in [
        (json!({"scene": "clicks"}), [false, false]),
        (json!({"profile": "room", "channel": {"impulses": "9:700"}}), [true, false]),
        (json!({"mode": "PB-2.0", "channel": {"echoes": [], "adc_bits": null}}), [true, true]),
    ] {
        let settings = viewer.change(change);
        let page = &settings["page"];
        assert_eq!([&page["has_left_scene"], &page["has_left_profile"]], has_left);
        assert_eq!(other.change(page["recipe"].clone()), settings);
    }
}

#[test]
fn a_design_takes_either_side_and_is_refused_a_rate_beyond_it() {
    let design = Design::new("mine", Constellation::disc(16).unwrap()).unwrap();
    let mut viewer = Viewer::new(Some(OwnDesign { design, rate_bits: 2.5 }));
    let refusal = viewer.ask("POST", "/controls", br#"{"rival": "design"}"#).unwrap_err();
    assert!(refusal.to_string().contains("cannot carry 5"), "{refusal}");
    for (change, names) in [
        (json!({"mode": "design", "frame": "short"}), ["mine@2.5", "16-QAM@2.5"]),
        (json!({"mode": "gb-3", "rival": "design"}), ["gb-3", "mine@3"]),
    ] {
        assert_eq!(viewer.losses(change), [0.0; 2]);
        let state = viewer.after(1);
        assert_eq!([&state["link"]["mode"], &state["qam"]["mode"]], names);
    }
}

#[test]
fn an_export_of_version_1_starts_as_it_was_made() {
    let text = include_bytes!("../../tests/fixtures/demo-start-v1.json");
    let demo = Start::parse(text).unwrap().demo().unwrap();
    let settings = demo.shared.settings();
    assert_eq!(settings.modes.chosen.name(), "disc:8@1.5");
    assert_eq!(settings.choices.channel.snr_db, Some(9.0));
    let again = json!(Start::new(&settings, demo.seed)).to_string();
    assert_eq!(
        Start::parse(again.as_bytes()).unwrap().demo().unwrap().shared.settings().choices,
        settings.choices
    );

    let later = String::from_utf8_lossy(text).replace("version\": 1", "version\": 2");
    assert!(
        Start::parse(later.as_bytes()).is_err_and(|e| e.to_string().contains("another release"))
    );
}
