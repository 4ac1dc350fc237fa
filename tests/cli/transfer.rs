//! `tx`, `channel`, `rx` and `loopback` when all goes well.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::UdpSocket;
use std::time::Duration;

use serde_json::Value;

use crate::common::*;

#[test]
fn loopback_reports_a_whole_file_beside_a_strangers_config() {
    let folder = folder_with(30_000);
    fs::write(folder.path().join("config.toml"), "baseURL = [\nlog_level = 7\n").unwrap();
    let report = json(folder.path(), "loopback in");
    assert_eq!((&report["mode"], &report["whole"]), (&"pb-4".into(), &true.into()));
    assert_eq!((number(&report["frames"]), number(&report["frame_errors"])), (4.0, 0.0));
    let gap_db = number(&report["snr_db"]) - 10.0 * 15f64.log10();
    assert!((number(&report["gap_db"]) - gap_db).abs() < 1e-9 && gap_db < 2.0);
}

#[test]
fn a_recording_carries_its_rates_through_the_channel() {
    let folder = folder_with(50_000);
    let here = folder.path();
    text(here, "tx in --mode pb-5 --sample-rate 2.4M --symbol-rate 500k -o a.sigmf-meta");
    text(
        here,
        "channel a.sigmf-meta -o b.sigmf --snr 19 --profile hackrf --cfo -0.04 --clock-ppm 60",
    );
    text(here, "rx b.sigmf -o out --report report.json");
    assert!(fs::read(here.join("out")).unwrap() == data(50_000));
    let report: Value =
        serde_json::from_slice(&fs::read(here.join("report.json")).unwrap()).unwrap();
    for (field, value, within) in [
        ("frames_decoded", 5.0, 0.0),
        ("frames_lost", 0.0, 0.0),
        ("snr_db", 19.0, 0.5),
        ("frequency_offset_hz", -20e3, 50.0),
        ("clock_offset_ppm", 60.0, 2.0),
    ] {
        assert!((number(&report[field]) - value).abs() <= within, "{field}: {report}");
    }
}

#[test]
fn pipes_carry_a_stream_on_every_instruction_set() {
    for (len, simd) in [(0, ""), (1, ""), (2_000_000, ""), (100_000, "avx2"), (100_000, "portable")]
    {
        let folder = folder_with(len);
        let mut tx = command(folder.path(), "tx - --mode pb-7 -o -");
        tx.env("GAM_SIMD", simd).stdin(fs::File::open(folder.path().join("in")).unwrap());
        let mut tx = tx.stdout(std::process::Stdio::piped()).spawn().unwrap();
        let mut rx = command(folder.path(), "rx - -o -");
        let rx = rx.env("GAM_SIMD", simd).stdin(tx.stdout.take().unwrap()).output().unwrap();
        assert!(
            tx.wait().unwrap().success() && rx.status.success() && rx.stdout == data(len),
            "{len}"
        );
    }
}

#[test]
fn a_pause_in_the_input_lets_everything_before_it_through() {
    let folder = folder_with(0);
    let mut tx = spawn(folder.path(), "tx - --flush-after 10 -o -");
    let mut rx = command(folder.path(), "rx - -o -");
    let mut rx =
        rx.stdin(tx.stdout.take().unwrap()).stdout(std::process::Stdio::piped()).spawn().unwrap();
    let (mut typed, mut line) = (tx.stdin.take().unwrap(), [0; 6]);
    for word in [b"first\n", b"again\n"] {
        typed.write_all(word).unwrap();
        rx.stdout.as_mut().unwrap().read_exact(&mut line).unwrap();
        assert_eq!(&line, word);
    }
    drop(typed);
    assert!(tx.wait().unwrap().success() && rx.wait().unwrap().success());
}

#[test]
fn a_repeat_fills_the_holes() {
    let folder = folder_with(100_000);
    let here = folder.path();
    for (passes, is_whole) in [(1, false), (5, true)] {
        text(here, &format!("tx in --repeat {passes} -o a.cf32"));
        text(here, "channel a.cf32 -o b.cf32 --snr 16 --drop-interval 70k");
        assert_eq!(gam(here, "rx b.cf32 -o out").status.success(), is_whole);
        assert_eq!(here.join("out").exists(), is_whole);
    }
    assert!(fs::read(here.join("out")).unwrap() == data(100_000));
}

#[test]
fn the_test_pattern_measures_what_the_simulator_does() {
    let folder = folder_with(0);
    let here = folder.path();
    let scheme = "--mode pb-3 --frame short";
    text(here, &format!("tx --prbs --frames 400 {scheme} -o a.cf32"));
    text(here, "channel a.cf32 -o b.cf32 --snr 9.4");
    let heard: Value = serde_json::from_str(&text(here, "rx b.cf32 --prbs --report")).unwrap();
    let simulated =
        &json(here, &format!("ber {scheme} --snr 9.4 --sync real --frames 400 --errors 400"))[0];
    assert_eq!(heard["prbs"]["bits"], simulated["bits"]);
    for field in ["frame_errors", "bit_errors"] {
        let ratio = number(&heard["prbs"][field]) / number(&simulated[field]);
        assert!((0.65..1.5).contains(&ratio), "{field}: {heard} {simulated}");
    }
}

#[test]
fn datagrams_cross_with_their_boundaries() {
    let (folder, socket) = (folder_with(0), UdpSocket::bind("127.0.0.1:0").unwrap());
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let mut tx = spawn(folder.path(), "tx --udp 0 --frame short -o -");
    let mut rx = command(folder.path(), &format!("rx - --udp {}", socket.local_addr().unwrap()));
    let mut rx = rx.stdin(tx.stdout.take().unwrap()).spawn().unwrap();
    let mut line = String::new();
    BufReader::new(tx.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    let address = line.split_whitespace().find(|word| word.starts_with("127.0.0.1:")).expect(&line);
    let mut room = [0; 4000];
    for len in [1, 0, 3000, 200] {
        socket.send_to(&data(len), address).unwrap();
        let got = socket.recv(&mut room).unwrap();
        assert_eq!(room[..got], data(len));
    }
    assert!(interrupt(tx).status.success() && rx.wait().unwrap().success());
}

#[test]
fn optimised_designs_carry_a_file_2_5_db_above_their_limit() {
    use gam_modem::{analysis, constellation::Design};
    let folder = folder_with(40_000);
    let here = folder.path();
    for (recipe, rate) in
        [("gp1 --points 64 --snr 13", 4.0), ("g1 --points 32 --snr 10 --papr 2", 3.0)]
    {
        text(here, &format!("design {recipe} -o my.toml"));
        let design = Design::load(&here.join("my.toml")).unwrap();
        let snr_db = analysis::snr_db_for_rate(design.constellation(), rate).unwrap() + 2.5;
        let report =
            json(here, &format!("loopback in --design my.toml --rate {rate} --snr {snr_db}"));
        assert_eq!(report["whole"], true);
    }
}

#[test]
fn a_design_needs_its_file_at_the_receiver() {
    let folder = folder_with(5000);
    let here = folder.path();
    text(here, "design pb --points 50 --entropy 4.5 -o my.toml");
    for code in ["--rate 3.3", "--fec none"] {
        text(here, &format!("tx in --design my.toml {code} -o a.cf32"));
        assert!(gam(here, "rx a.cf32 --design qam:16 --design my.toml -o -").stdout == data(5000));
        assert_failed(&gam(here, "rx a.cf32 -o -"), 1, "uses a design file");
        assert_failed(&gam(here, "rx a.cf32 --design disc:64 -o -"), 1, "another design");
    }
}
