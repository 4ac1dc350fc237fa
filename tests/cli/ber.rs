//! `gam ber` and `gam merge`.

use std::fs;
use std::process::Command;

use crate::common::*;

/// Three points: one ends on errors, one on either, and one on frames.
const RUN: &str = "ber --mode pb-2 --frame short --snr 5.5,6.1,7.5 --errors 12 --frames 300";

#[test]
fn uncoded_16_qam_matches_its_closed_form_within_the_interval() {
    let folder = folder_with(0);
    let rows = json(
        folder.path(),
        "ber --design qam:16 --fec none --frame short --snr 8:17.95:0.05 --frames 30",
    );
    let seeds = (2..=100).map(|seed| {
        json(
            folder.path(),
            &format!(
                "ber --design qam:16 --fec none --frame short --snr 14 --frames 20 --seed {seed}"
            ),
        )[0]
        .clone()
    });
    let covers = |row: &serde_json::Value| {
        let snr = 10f64.powf(number(&row["snr_db"]) / 10.0);
        let ser = 1.0 - (1.0 - 0.75 * libm::erfc((snr / 10.0).sqrt())).powi(2);
        (number(&row["ser_low"])..number(&row["ser_high"])).contains(&ser)
    };
    // The points of one run share their noise, so only other seeds are independent trials.
    let hits = seeds.filter(covers).count();
    assert!((88..99).contains(&hits), "{hits} of 99 intervals hold the closed form");
    assert!(rows.as_array().unwrap().iter().filter(|row| covers(row)).count() >= 170);
}

#[test]
fn threads_and_resuming_change_no_number() {
    let folder = folder_with(0);
    let here = folder.path();
    let once = json(here, &format!("{RUN} --threads 1"));
    assert_eq!((number(&once[0]["frame_errors"]), number(&once[2]["frames"])), (12.0, 300.0));
    assert_eq!(json(here, &format!("{RUN} --threads 5")), once);
    assert_ne!(json(here, &format!("{RUN} --seed 2")), once);
    let less =
        "ber --mode pb-2 --frame short --snr 6.1,7.5 --errors 3 --frames 41 --results r.json";
    let first = json(here, less);
    assert_eq!(json(here, &format!("{RUN} --results r.json")), once);
    assert_eq!(json(here, less), first);
    assert_failed(&gam(here, &format!("{RUN} --results r.json --seed 2")), 2, "another --seed");
}

#[test]
fn shards_merge_to_the_whole_run_and_only_a_whole_set_does() {
    let folder = folder_with(0);
    let here = folder.path();
    for (run, files) in [
        (RUN, "a"),
        ("ber --mode pb-3 --snr 9.45 --sync real --profile usrp --frames 70 --errors 40", "b"),
    ] {
        for index in 0..3 {
            text(here, &format!("{run} --shard {index}/3 --results {files}{index}"));
        }
        let whole = json(here, run);
        assert_eq!(
            json(here, &format!("merge {files}2 {files}0 {files}1 --results {files}")),
            whole
        );
        assert_eq!(json(here, &format!("merge {files}")), whole);
    }
    assert_failed(&gam(here, "merge a0 a2"), 2, "add 1/3");
    assert_failed(&gam(here, "merge a0 a1 a1"), 2, "same shard");
    assert_failed(&gam(here, "merge a0 a1 b2"), 2, "different runs");
    assert_failed(&gam(here, "merge a0 a1 a2 --results a1"), 2, "name another");
    assert_failed(&gam(here, "merge in"), 2, "not a whole result file");
}

#[test]
#[ignore = "needs GNU parallel"]
fn gnu_parallel_spreads_a_run() {
    let folder = folder_with(0);
    let job = format!(
        "--will-cite -q {} {RUN} --threads 1 --shard {{}}/4 --results {{}}.json ::: 1 2 3 4",
        "GAM"
    );
    let words =
        job.split(' ').map(|word| if word == "GAM" { env!("CARGO_BIN_EXE_gam") } else { word });
    assert!(
        Command::new("parallel")
            .args(words)
            .current_dir(&folder)
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(json(folder.path(), "merge 1.json 2.json 3.json 4.json"), json(folder.path(), RUN));
}

#[test]
fn ctrl_c_keeps_the_results_so_far() {
    let folder = folder_with(0);
    let here = folder.path();
    let run = "ber --mode pb-2 --frame short --snr 5,9 --errors 5 --results r.json";
    let child = spawn(here, &format!("{run} --frames 1G --json --plot ber.png"));
    wait_until(|| {
        fs::read_to_string(here.join("r.json")).is_ok_and(|text| text.contains("failed"))
    });
    let output = interrupt(child);
    assert_failed(&output, 1, "resumes from r.json");
    let rows: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        rows[0]["complete"] == true && rows[1]["complete"] != true && here.join("ber.png").exists()
    );
    assert_eq!(json(here, "merge r.json"), rows);
    assert_eq!(json(here, &format!("{run} --frames 1G --time 0.05"))[1]["complete"], false);
}

#[test]
fn missed_frames_are_errors_with_half_their_bits_wrong() {
    let row =
        &json(folder_with(0).path(), "ber --frame short --snr -25 --sync real --frames 20")[0];
    assert_eq!([&row["missed_frames"], &row["fer"], &row["ber"]].map(number), [20.0, 1.0, 0.5]);
    assert!(row["ser"].is_null());
}

#[test]
fn the_search_finds_the_threshold_in_the_table() {
    let folder = folder_with(0);
    let here = folder.path();
    let found =
        &json(here, "ber --mode pb-1 --frame short --target-fer 0.01 --seed 7 --plot t.svg")[0];
    let listed = &json(here, "modes --frame short")[0];
    assert!((number(&found["snr_db"]) - number(&listed["threshold_db"])).abs() < 0.15, "{found}");
    assert!(fs::read_to_string(here.join("t.svg")).unwrap().contains("Shannon"));
}

#[test]
fn the_codes_work_within_their_gaps_of_capacity() {
    let folder = folder_with(0);
    for (rate, gap_db) in [(1, 1.8), (2, 1.3), (3, 1.1), (4, 1.0), (5, 0.95), (7, 0.95), (9, 0.95)]
    {
        let snr_db = 10.0 * f64::from((1 << rate) - 1).log10() + gap_db;
        let row =
            &json(folder.path(), &format!("ber --mode pb-{rate} --snr {snr_db} --frames 200"))[0];
        assert!(
            number(&row["frame_errors"]) <= 2.0
                && number(&row["bits"]) == f64::from(200 * 16384 * rate),
            "{row}"
        );
    }
}

#[test]
fn csv_holds_the_json_fields_and_keeps_names_as_text() {
    let folder = folder_with(0);
    let here = folder.path();
    let design = include_str!("../fixtures/design-v1.toml").replace("\"gp1-16\"", "'=1,\"x\"'");
    fs::write(here.join("a,b.toml"), design).unwrap();
    let run = "ber --design a,b.toml --rate 2 --frame short --ebn0 2 --frames 10";
    let csv = text(here, &format!("{run} --csv"));
    let row = &json(here, run)[0];
    let (names, values) = csv.trim_end().split_once('\n').unwrap();
    let values = values.strip_prefix("\"'=1,\"\"x\"\"@2\",").expect(values);
    let fields = row.as_object().unwrap();
    assert_eq!(names.split(',').count(), fields.len());
    for (name, value) in names.split(',').skip(1).zip(values.split(',')) {
        assert_eq!(fields[name].to_string().trim_matches('"'), value);
    }
    assert!((number(&row["snr_db"]) - 5.0103).abs() < 1e-4);
}

#[test]
fn impossible_runs_are_refused_before_they_start() {
    let folder = folder_with(10);
    for (arguments, words) in [
        ("--snr 9 --profile hackrf", "--sync real"),
        ("--snr 9 --frames 0", "1 to 1e12"),
        ("--snr 9 --shard 4/3 --results r", "not a shard"),
        ("--snr 9 --plot a.pdf", "svg"),
        ("--snr 9 --results in", "not a whole result file"),
        ("--target-fer 1e-4 --frames 100", "raise --frames"),
    ] {
        assert_failed(&gam(folder.path(), &format!("ber {arguments}")), 2, words);
    }
    assert_eq!(fs::read(folder.path().join("in")).unwrap(), data(10));
}

#[test]
fn the_spiral_saves_frames_that_pilots_alone_lose_to_phase_noise() {
    let run = "ber --mode pb-5 --snr 16.5 --sync real --phase-noise 0.5 --frames 96";
    let [with, without] = ["", "--pilots-only"]
        .map(|option| number(&json(folder_with(0).path(), &format!("{run} {option}"))[0]["fer"]));
    assert!(4.0 * with < without, "{with} {without}");
}

const FADING: &str =
    "ber --mode pb-1 --frame short --air 2 --sync real --rician-k -20 --doppler 0 --list 1";

/// Under static Rayleigh fading, a frame is lost if its gain leaves it below the threshold.
#[test]
#[ignore = "is slow"]
fn under_fading_the_intervals_hold_the_outage_probability() {
    let folder = folder_with(0);
    let half_lost = "ber --mode pb-1 --frame short --air 2 --sync real --list 1 --target-fer 0.5";
    let threshold_db = number(&json(folder.path(), half_lost)[0]["snr_db"]);
    let outage = 1.0 - (-10f64.powf((threshold_db - 6.0) / 10.0)).exp();
    let covers = |seed: &u32| {
        let row = &json(folder.path(), &format!("{FADING} --snr 6 --errors 10 --seed {seed}"))[0];
        assert_eq!(row["failed_draws"], 10);
        assert_eq!(number(&row["frames"]), 4.0 * number(&row["draws"]));
        assert!(number(&row["fer_high"]) - number(&row["fer_low"]) < 0.5, "{row}");
        (number(&row["fer_low"])..number(&row["fer_high"])).contains(&outage)
    };
    let hits = (1..=16).filter(covers).count();
    assert!(hits >= 14, "{hits} of 16 intervals hold {outage}");
}

#[test]
fn draws_resume_and_merge_exactly() {
    let folder = folder_with(0);
    let here = folder.path();
    let run = format!("{FADING} --snr 3,12 --errors 6 --frames 70");
    let whole = json(here, &run);
    assert_eq!([&whole[0]["failed_draws"], &whole[1]["frames"]], [6, 70]);
    text(here, &format!("{FADING} --snr 3,12 --errors 2 --frames 9 --results r"));
    assert_eq!(json(here, &format!("{run} --results r --threads 3")), whole);
    assert_failed(&gam(here, &format!("{run} --results r --draw-frames 8")), 2, "--draw-frames");
    for index in 0..2 {
        text(here, &format!("{run} --shard {index}/2 --results {index}"));
    }
    assert_eq!(json(here, "merge 0 1"), whole);
}

#[test]
fn rows_name_their_design_channel_and_seed() {
    let folder = folder_with(0);
    let designs = "qam:16,qam:16:entropy=3.5,qam:16:entropy=3.8";
    let run =
        "--rate 2 --frame short --snr 20 --frames 1 --seed 7 --sync real --profile usrp --cfo 0";
    let rows = json(folder.path(), &format!("ber --design {designs} {run}"));
    for (row, design) in rows.as_array().unwrap().iter().zip(designs.split(',')) {
        assert_eq!(row["mode"], format!("{design}@2"));
        assert!(row["channel"] == "usrp --cfo 0" && row["seed"] == 7, "{row}");
    }
}
