//! Files of released formats, which every later release must read. Never regenerate them.

use std::path::Path;

use crate::common::*;

fn fixtures() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"))
}

#[test]
fn recordings_of_air_format_1_decode() {
    let sent: Vec<u8> = (0..=255).cycle().take(600).collect();
    for recording in [
        "air-v1-pb-4-normal.cs8",
        "air-v1-pb-7-short.sigmf",
        "air-v1-gb-3-pilotless.wav",
        "wav-comment-v1.wav",
        "air-v1-design-coded.cs8 --design design-v1.toml",
        "air-v1-design-uncoded.cs16 --design design-v1.toml",
    ] {
        let output = gam(fixtures(), &format!("rx {recording} -o -"));
        assert!(output.status.success() && output.stdout == sent, "{recording}");
    }
}

#[test]
fn results_of_version_1_show_their_counts() {
    let rows = json(fixtures(), "merge results-v1.json");
    let counts = |row: &serde_json::Value| {
        ["frames", "frame_errors", "bit_errors"].map(|field| number(&row[field]) as u64)
    };
    let found: Vec<_> = rows.as_array().unwrap().iter().map(counts).collect();
    assert_eq!(found, [[4, 4, 4069], [4, 4, 4109], [4, 4, 4155], [4, 4, 4128]]);
    assert_eq!((&rows[0]["mode"], &rows[2]["mode"]), (&"pb-2".into(), &"gp1-16@2".into()));
}

#[test]
fn recordings_of_air_format_2_decode() {
    let sent: Vec<u8> = (0..=255).cycle().take(600).collect();
    for recording in [
        "air-v2-pb-5-medium.cs8",
        "air-v2-disc-3-unspread.cs8",
        "air-v2-design-coded.cs8 --design design-v1.toml",
        // It has a call sign, and lacks a frame that repair packets replace.
        "air-v2-repaired.cs8",
        "sound-v1-mono.wav",
        // The four weakest rings in turn, and the fifth with a roll-off that is not given.
        "air-v2-rings.cs8",
        "air-v2-ring-1-narrow.cs8",
    ] {
        let output = gam(fixtures(), &format!("rx {recording} -o -"));
        assert!(output.status.success() && output.stdout == sent, "{recording}");
    }
}

#[test]
fn results_of_version_2_show_their_counts() {
    let rows = json(fixtures(), "merge results-v2.json");
    let errors: Vec<_> = rows.as_array().unwrap().iter().map(|row| &row["frame_errors"]).collect();
    assert_eq!(errors, [4, 0]);
}

#[test]
fn a_stored_key_loads() {
    gam_modem::tunnel::Key::load(&fixtures().join("link-v1.key")).unwrap();
}

#[test]
fn a_released_run_under_fading_counts_its_draws_and_resumes_with_them() {
    let folder = folder_with(0);
    let here = folder.path();
    std::fs::copy(fixtures().join("results-v2-fading.json"), here.join("r")).unwrap();
    let row = &json(here, "merge r")[0];
    assert_eq!(row["mode"], "qam:16:entropy=3.5@2");
    assert_eq!([&row["frames"], &row["frame_errors"], &row["draws"]], [3, 3, 1]);
    assert!(number(&row["fer_low"]) < 0.03 && row["complete"] == false, "{row}");
    let run = "ber --design qam:16:entropy=3.5 --rate 2 --air 2 --sync real --tdl C300:5M --snr -20 \
               --errors 3 --frames 5";
    let resumed = json(here, &format!("{run} --results r"));
    assert_eq!(resumed, json(here, &format!("{run} --draw-frames 32")));
    assert_eq!(json(here, "merge r"), resumed);
}

#[test]
fn results_of_version_3_show_their_counts() {
    let row = &json(fixtures(), "merge results-v3.json")[0];
    assert_eq!([&row["frames"], &row["draws"], &row["failed_draws"]], [8, 2, 2]);
}

#[test]
fn results_of_version_4_show_their_counts() {
    let row = &json(fixtures(), "merge results-v4.json")[0];
    assert_eq!([&row["frames"], &row["frame_errors"], &row["bits"]], [32, 12, 3200]);
    assert_eq!([&row["fec"], &row["channel"]], ["nr:100:200", "awgn --fading block:4:3"]);
    let row = &json(fixtures(), "merge results-v4-channel.json")[0];
    assert_eq!(row["bit_errors"], 4138);
    assert!(row["channel"].as_str().unwrap().contains("--noise-file n.cu8 --phase-mask 1000:-90"));
}
