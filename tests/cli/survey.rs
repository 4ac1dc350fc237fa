//! `gam survey` on recordings, and the measuring options of `tx` and `rx`.

use std::fs;

use serde_json::Value;

use crate::common::{assert_failed, gam, json, number, text};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

#[test]
fn a_survey_is_shown_kept_and_shown_again() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let plan = "--mode pb-2,qam-6 --frame short,medium --frames 5 --backoff 10";
    text(here, &format!("survey --tx-iq a.sigmf-meta --freq 433M --symbol-rate 250k {plan}"));
    text(here, "channel a.sigmf-meta -o =b.sigmf-meta --snr 14 --profile usrp");
    let heard = json(here, "survey --rx-iq =b.sigmf-meta --results kept");
    let errors =
        heard["steps"].as_array().unwrap().iter().map(|step| number(&step["frame_errors"]));
    assert_eq!(errors.collect::<Vec<_>>(), [0.0, 5.0, 0.0, 5.0]);
    assert_eq!(heard["conditions"]["frequency_hz"], 433e6);
    assert_eq!(heard, json(here, "survey --results kept"));
    assert_failed(&gam(here, "survey --rx-iq =b.sigmf-meta --results kept"), 2, "a new file");

    let command = heard["recommendation"]["command"].as_str().unwrap();
    assert!(
        command.contains("pb-2 --air 2 --frame medium --backoff 10 --symbol-rate 250k"),
        "{command}"
    );
    text(here, &command.replace("gam ", "").replace("FILE", "kept"));
    let csv = text(here, "survey --results kept --csv");
    let widths: Vec<usize> = csv.lines().map(|line| line.split(',').count()).collect();
    assert!(widths == [widths[0]; 5] && csv.contains(",'=b.sigmf-meta,"), "{csv}");
    assert_failed(&gam(here, "rx signal.sigmf-meta --prbs"), 1, "carries a file");
    assert_failed(&gam(here, "survey --rx-iq signal.sigmf-meta"), 1, "no survey was heard");
    assert_failed(&gam(here, "rx a.sigmf-meta -o out"), 1, "gam survey");
}

#[test]
fn a_listener_that_is_not_told_the_roll_off_gives_the_same_figures() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    for rolloff in [0.05, 0.5] {
        let waveform = format!("--sps 6 --rolloff {rolloff}");
        let plan = "--mode pb-2 --frame medium --frames 8 --backoff 10";
        text(here, &format!("survey --tx-iq {rolloff}.cf32 {waveform} {plan}"));
        text(here, &format!("channel {rolloff}.cf32 -o heard{rolloff}.cf32 --sps 6 --snr 30"));
        let told = json(here, &format!("survey --rx-iq heard{rolloff}.cf32 {waveform}"));
        let untold = json(here, &format!("survey --rx-iq heard{rolloff}.cf32 --sps 6"));
        assert_eq!(untold["conditions"]["rolloff"], rolloff);
        assert_eq!(untold["recommendation"]["command"], told["recommendation"]["command"]);
        assert_eq!(
            untold["link"]["impulse_response"].as_array().unwrap().len(),
            1,
            "{}",
            untold["link"]
        );
        let leakage_db = |results: &Value| number(&results["steps"][0]["leakage_db"]);
        assert!((leakage_db(&untold) - leakage_db(&told)).abs() < 1.0);
    }
}

#[test]
fn version_1_of_the_announcement_and_of_the_results_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let heard = json(here, &format!("survey --rx-iq {FIXTURES}/survey-v1.cs8 --sps 2"));
    let step = &heard["steps"][0];
    assert_eq!((&step["mode"], &step["tx_gain_db"]), (&"pb-3".into(), &(-2.5).into()));
    assert_eq!((&step["frames"], &step["frame_errors"]), (&2.into(), &0.into()));

    let table = text(here, &format!("survey --results {FIXTURES}/survey-v1.json --plot page.svg"));
    assert!(table.contains("pb-2 *") && table.contains("Recommendation  Send pb-2"), "{table}");
    let page = fs::read_to_string(here.join("page.svg")).unwrap();
    assert!(page.matches("<svg").count() == 7 && page.matches("</svg>").count() == 7);
    assert!(page.contains("Implementation loss") && page.contains("a&lt;b.cf32"));

    let kept = fs::read_to_string(format!("{FIXTURES}/survey-v1.json")).unwrap();
    for (from, to, words) in [
        (r#""version":1"#, r#""version":2"#, "upgrade gam"),
        (r#""step":0"#, r#""step":9"#, "contradict"),
        ("a<b", r"\u001b[2J", "contradict"),
    ] {
        fs::write(here.join("damaged"), kept.replace(from, to)).unwrap();
        assert_failed(&gam(here, "survey --results damaged"), 2, words);
    }
}

#[test]
fn no_option_of_a_survey_is_ignored() {
    let folder = tempfile::tempdir().unwrap();
    for (options, words) in [
        ("", "required"),
        ("--rx-iq a.cf32 --mode pb-2", "--tx-iq"),
        ("--tx-iq a.cf32 --json", "--rx-iq"),
        ("--tx-iq a.cf32 --results r", "only the end that hears"),
        ("--tx-iq a.cf32 --tx-amp", "--tx-amp"),
        ("--tx-iq a.cf32 --rx-gain 3", "--rx-device"),
        ("--tx-iq a.cf32 --rx-iq a.cf32", "also an input"),
        ("--tx-iq a.cf32 --mode pb-77", "pb-77"),
        ("--tx-iq a.cf32 --air 1 --frame medium", "medium"),
        ("--tx-iq a.cf32 --tx-gain 0:80", "at most 1000"),
        ("--results r --sps 4", "its own rates"),
        ("--results r --freq 1G", "--rx-iq"),
    ] {
        assert_failed(&gam(folder.path(), &format!("survey {options}")), 2, words);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn an_outage_and_a_restart_are_logged_and_counted_alike() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    // 0.2 s holds 159 frames of 1256 symbols, which follow 1024 of silence.
    text(here, "tx --prbs --duration 0.2 --frame short --air 2 -o a.cf32");
    let mut sent = fs::read(here.join("a.cf32")).unwrap();
    let start_of = |frame: usize| 16 * (1024 + 1256 * frame);
    let again = sent[..start_of(9) + 8000].to_vec();
    sent[start_of(20) + 160..start_of(120) - 160].fill(0);
    fs::write(here.join("b.cf32"), [sent, again].concat()).unwrap();
    let options = "--sps 2 --symbol-rate 1M --prbs --report";
    let report: Value =
        serde_json::from_str(&text(here, &format!("rx b.cf32 {options} --log l.jsonl"))).unwrap();
    let counts =
        [&report["frames_lost"], &report["prbs"]["frame_errors"], &report["prbs"]["frames"]];
    assert_eq!(counts.map(number), [100.0, 100.0, 168.0]);

    let log = fs::read_to_string(here.join("l.jsonl")).unwrap();
    let rows: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(rows.len(), 168);
    for (row, frame) in rows.iter().zip(0..159) {
        assert!(
            (number(&row["time_s"]) - f64::from(1024 + 1256 * frame) / 1e6).abs() < 2e-6,
            "{row}"
        );
        assert_eq!(row["decoded"], !(20..120).contains(&frame));
    }
    assert!((number(&rows[0]["level_dbfs"]) + 14.0).abs() < 0.2, "{}", rows[0]);
    assert_failed(&gam(here, "rx b.cf32 --sps 2 --log b.cf32"), 2, "also an input");
    assert_failed(&gam(here, "tx a.cf32 --duration 1 -o c.cf32"), 2, "--duration");
}
