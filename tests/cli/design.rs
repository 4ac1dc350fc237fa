//! Design files, and the commands `design`, `mi`, `ser` and `figures` as a user runs them.

use gam_modem::constellation::{Constellation, Design};
use gam_modem::{Complex64, Error};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::common::{gam, json, number, text};

const FIXTURE: &str = include_str!("../fixtures/design-v1.toml");

#[test]
fn a_version_1_file_loads_to_the_bit() {
    let design = Design::parse(FIXTURE).unwrap();
    assert_eq!((design.name(), design.alternates_sign()), ("gp1-16", true));
    // Printing is exact, so equal text means equal bits.
    assert_eq!(design.to_string(), FIXTURE.replace("\r\n", "\n"));
    let bits = gam_modem::analysis::mutual_information(design.constellation(), 11.76);
    assert!((bits - 3.587).abs() < 1e-3);
}

#[test]
fn files_from_other_editors_load_alike() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("edited.toml");
    let windows = format!("\u{feff}{}", FIXTURE.lines().collect::<Vec<_>>().join("\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    for bytes in [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(Design::load(&path).unwrap(), Design::parse(FIXTURE).unwrap());
    }
}

#[test]
fn a_legacy_code_page_is_refused_with_its_line() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("latin1.toml");
    std::fs::write(&path, b"version = 1\nname = 'Gl\xf6ckchen'\npoints = [{r = 1}, {r = 2}]")
        .unwrap();
    let message = Design::load(&path).unwrap_err().to_string();
    assert!(message.contains("line 2 is not UTF-8"), "{message}");
}

#[test]
fn a_typed_design_is_normalised() {
    let text =
        "version = 1\npoints = [{r = 1, p = 0.3333}, {r = 2, p = 0.3333}, {r = 3, p = 0.3333}]";
    let expected = Constellation::spiral(1, &[1.0, 2.0, 3.0], vec![1.0; 3]).unwrap();
    let design = Design::parse(text).unwrap();
    let loaded = design.constellation();
    assert!(loaded.points().iter().zip(expected.points()).all(|(a, b)| (a - b).norm() < 1e-14));
    assert!(loaded.pmf().iter().all(|p| (3.0 * p - 1.0).abs() < 1e-14));
}

#[test]
fn impossible_files_are_refused_with_the_reason() {
    let with = |points: &str| format!("version = 1\npoints = [{points}]");
    for (text, reason) in [
        (String::new(), "version = 1"),
        ("version = 2\nshells = 3".into(), "not 2"),
        (with("{r = 1}"), "2 to 4096 points"),
        (with(&"{r = 1},".repeat(4097)), "2 to 4096 points"),
        (with("{r = 1, p = 0.5}, {r = 2, p = 0.3}"), "sum to 0.8"),
        (with("{r = 1, p = 1}, {r = 2, p = -0.0001}"), "entry 2"),
        (with("{r = 1, p = 1}, {r = 2}"), "entry 2"),
        (with("{r = 1, p = 1}, {r = 2, p = 0}"), "two different points"),
        (with("{re = nan, im = 0}, {r = 2}"), "entry 1"),
        (with("{r = 0}, {r = 0}"), "not all at zero"),
        (with("{r = 1, p = 0.5}, {r = 1, p = 0.5}, {r = 1e9, p = 0}"), "RMS radius"),
        (with("{r = 1},\n{radius = 2}"), "line 3"),
        (with(&"[".repeat(100_000)), "line 2"),
        ("version =\u{a0}1".into(), "no-break"),
        (with("{re = \u{2212}1, im = 0}, {r = 2}"), "typographic"),
        (with("{r = \"1\"}, {r = 2}"), "expected a number"),
        (format!("```toml\n{FIXTURE}```"), "Markdown"),
        ("#".repeat(3 << 20), "2 MiB"),
    ] {
        match Design::parse(&text) {
            Err(Error::Usage(message)) => assert!(message.contains(reason), "{message}"),
            other => panic!("{other:?} where '{reason}' was expected"),
        }
    }
}

#[test]
fn every_kind_prints_points_that_bear_out_its_figures() {
    let folder = tempfile::tempdir().unwrap();
    for kind in [
        "disc",
        "hr",
        "g1",
        "g2",
        "pb",
        "p1",
        "p2",
        "gp1",
        "cake",
        "qam",
        "qam --entropy 3.5",
        "psk",
    ] {
        let report = json(folder.path(), &format!("design {kind} --points 16 --snr 10 -o d.toml"));
        let points = report["points"].as_array().unwrap();
        let power = |point: &Value| number(&point["re"]).powi(2) + number(&point["im"]).powi(2);
        let mean = |term: &dyn Fn(&Value) -> f64| -> f64 {
            points.iter().map(|x| number(&x["p"]) * term(x)).sum()
        };
        let peak = points.iter().map(power).fold(0.0, f64::max);
        assert_eq!(points.len(), 16);
        assert!((mean(&power) - 1.0).abs() < 1e-12, "{kind}");
        assert!((mean(&|x| -number(&x["p"]).log2()) - number(&report["entropy"])).abs() < 1e-12);
        assert!((10.0 * peak.log10() - number(&report["papr_db"])).abs() < 1e-12, "{kind}");
        assert_eq!(json(folder.path(), "mi d.toml --snr 10")[0]["mi"], report["mi"], "{kind}");
    }
}

#[test]
fn options_reach_the_design() {
    let folder = tempfile::tempdir().unwrap();
    let design = |options: &str| json(folder.path(), &format!("design {options}"));
    for kind in ["disc", "g1", "p2"] {
        let report = design(&format!("{kind} -n 12 --snr 9 --papr 2 --mean subtract"));
        assert!(number(&report["papr_db"]) <= 2.0 && number(&report["mean"]) < 1e-12, "{kind}");
    }
    assert!((number(&design("pb -n 64 --entropy 4.5")["entropy"]) - 4.5).abs() < 1e-9);
    assert!((number(&design("pb -n 32")["xi"]) - 0.848185).abs() < 1e-6);
    assert!(design("p1 -n 8 --snr 5")["xi"].is_null() && design("disc -n 8")["xi"].is_null());
    assert!((number(&design("disc -n 1024 --first 512")["papr_db"]) - 1.76).abs() < 0.005);
    assert!(
        (number(&design("g2 --from pb:16:entropy=3.3 --snr -1")["entropy"]) - 3.3).abs() < 1e-9
    );
    assert_eq!(design("pair -n 5")["codewords"].as_array().unwrap().len(), 5);
    let saved =
        Design::parse(&text(folder.path(), "design hr -n 8 --mean alternate --name mine -o -"))
            .unwrap();
    assert_eq!((saved.name(), saved.alternates_sign()), ("mine", true));
}

#[test]
fn sweeps_give_a_row_for_each_design_and_snr() {
    let folder = tempfile::tempdir().unwrap();
    let rows = json(
        folder.path(),
        "mi hr:16 p2:16 --snr -5:15:10 --levels --monte-carlo 20k --plot mi.svg",
    );
    assert_eq!(rows.as_array().unwrap().len(), 6);
    assert_eq!((&rows[5]["design"], number(&rows[5]["snr_db"])), (&"p2:16".into(), 15.0));
    assert!((number(&rows[5]["mi"]) - 3.9176).abs() < 1e-3);
    assert!((number(&rows[5]["monte_carlo"]) - 3.9176).abs() < 0.02);
    assert_eq!(rows[5]["level_rates"].as_array().unwrap().len(), 4);
    assert!(std::fs::read_to_string(folder.path().join("mi.svg")).unwrap().contains("p2:16"));
    assert!(text(folder.path(), "mi hr:16 --rate 3.828").contains("15.00"));

    let rows = json(
        folder.path(),
        "ser disc:64 hr:64 qam:64 pair:64 --snr 20 --symbols 20k --plot ser.png",
    );
    let has_formula = [0, 1, 2, 3].map(|row| rows[row]["approximation"].is_number());
    assert_eq!(has_formula, [true, true, false, false]);
    assert!((number(&rows[2]["ser"]) - 0.0503).abs() < 0.005);
}

#[test]
fn impossible_requests_exit_with_2_and_the_reason() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, reason) in [
        ("design pb -n 16 --entropy 4.1", "up to 4.0000 bit"),
        ("design qam -n 16 --entropy 1.5", "from 2 bit"),
        ("design g1 -n 16 --snr 5 --papr -1", "never below the average"),
        ("design disc -n 16 --papr 0", "PSK"),
        ("design hr -n 16 --papr 3", "fixed PAPR"),
        ("design p1 -n 16 --snr 5 --papr 1 --falling", "let probabilities rise"),
        ("design gp1 -n 4097 --snr 5", "2 to 4096"),
        ("design g1 -n 16", "--snr"),
        ("design g2 -n 16 --snr 5 --degree 0", "at least 1"),
        ("design disc -n 16 --entropy 3", "does not apply"),
        ("design p1 -n 8 --from hr:16 --snr 5", "16 points, not 8"),
        ("design gp1 -n 4096 --snr 30 -o missing/d.toml", "does not exist"),
        ("design pair -n 8 -o d.toml", "not a constellation"),
        ("mi disc --snr 5", "disc:64"),
        ("mi disc:16:colour=red --snr 5", "--colour"),
        ("mi disc:16 --rate 4", "less than 4.0000 bit"),
        ("mi disc:16 --rate -1", "a rate is at least"),
        ("mi disc:16 --snr 5 --plot mi.pdf", ".svg or .png"),
        ("ser disc:16 --snr 5 --symbols 1G", "100000000"),
    ] {
        let output = gam(folder.path(), arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && message.contains(reason),
            "{arguments}: {message}"
        );
    }
}

#[test]
#[ignore = "is slow"]
fn one_command_draws_every_figure() {
    let folder = tempfile::tempdir().unwrap();
    let listing = text(folder.path(), "figures -o new/figures");
    assert_eq!(listing.lines().count(), 15);
    for path in listing.lines() {
        let svg = std::fs::read_to_string(folder.path().join(path)).unwrap();
        if path.contains("points-") {
            assert_eq!(
                svg.matches("<circle").count(),
                if path.contains("g2") { 256 } else { 1024 }
            );
        } else {
            assert!(
                svg.contains("<polyline") && svg.contains("#D55E00"),
                "{path} lacks its second curve"
            );
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn saving_and_loading_changes_nothing(
        rows in prop::collection::vec((-9.0..9.0, -9.0..9.0, -40.0..0.0_f64), 2..40),
        name in "\\PC{1,20}",
        note in "(?s).{0,20}",
        alternates: bool,
    ) {
        let (points, weights) = rows.into_iter().map(|(re, im, log)| (Complex64::new(re, im), log.exp())).unzip();
        let design = Design::new(&name, Constellation::new(points, weights).unwrap()).unwrap();
        let design = design.with_note(&note).with_alternating_sign(alternates);
        prop_assert_eq!(Design::parse(&design.to_string()).unwrap(), design);
    }

    #[test]
    fn a_damaged_file_is_refused_or_sound(
        edits in prop::collection::vec((0..FIXTURE.len(), 0..20_usize, "[-0-9e.]{0,4}|nan|inf|e308|(?s).{0,3}"), 1..3),
    ) {
        let mut characters: Vec<char> = FIXTURE.chars().collect();
        for (at, length, insert) in edits {
            let at = at.min(characters.len());
            characters.splice(at..(at + length).min(characters.len()), insert.chars());
        }
        match Design::parse(&String::from_iter(characters)) {
            Ok(design) => {
                let points = design.constellation().points();
                let pmf = design.constellation().pmf();
                let power: f64 = points.iter().zip(pmf).map(|(x, p)| p * x.norm_sqr()).sum();
                prop_assert!((power - 1.0).abs() < 1e-10 && (pmf.iter().sum::<f64>() - 1.0).abs() < 1e-10);
            }
            Err(error) => prop_assert!(matches!(error, Error::Usage(_))),
        }
    }
}
