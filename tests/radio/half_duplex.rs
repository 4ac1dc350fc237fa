//! The half-duplex link through `hw/virtual/transceiver.cpp`, in real time.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::*;
use crate::two_way::{End, exchange};

/// A HackRF's transfers, which last 16 ms at this rate as its own do at 8 MS/s.
const HACKRF: &str = "like=hackrf,mtu=32768";
const RATES: &str = "--freq 915M --sample-rate 2M --symbol-rate 100k";

fn device(station: usize, kind: &str) -> String {
    format!("driver=gam_transceiver,station={station},log=log-{station},{kind}")
}

fn start(here: &Path, station: usize, kind: &str, options: &str) -> End {
    End::start(here, &format!("--device {} {RATES} {options}", device(station, kind)))
}

fn log(here: &Path, station: usize) -> String {
    fs::read_to_string(here.join(format!("log-{station}"))).unwrap_or_default()
}

/// The transmitter was stopped after each burst, and never before all of the burst had left.
#[track_caller]
fn assert_bursts_were_whole(log: &str) {
    let bursts = log.matches("start_tx").count();
    assert!(bursts > 0 && log.matches("stop_tx cut=0\n").count() == bursts, "{log}");
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_hackrf_links_with_a_hackrf_a_usrp_a_slow_radio_and_a_pair_of_radios() {
    let pair = format!("--tx-device {} --rx-device {}", device(1, HACKRF), device(2, "like=other"));
    let one = |kind| format!("--device {}", device(1, kind));
    for radios in [one(HACKRF), one("like=usrp"), one("like=other,wake_ms=150"), pair] {
        let folder = folder_with(0);
        let here = folder.path();
        text(here, "keygen key");
        let a = start(here, 0, HACKRF, "--key key");
        let b = End::start(here, &format!("{radios} {RATES} --key key --callsign N0CALL"));
        exchange(&a, &b);
        for (station, end) in [a, b].into_iter().enumerate() {
            let report = end.stop().report;
            // No answer can beat the four transfers of silence with which a HackRF starts.
            assert!(number(&report["round_trip_ms"]) > 65.0, "{radios}: {report}");
            assert!(number(&report["half_duplex"]["bursts"]) >= 4.0, "{radios}: {report}");
            assert_bursts_were_whole(&log(here, station));
        }
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_hackrfs_amplifier_and_bias_are_as_asked_after_every_turn() {
    let folder = folder_with(0);
    let here = folder.path();
    let a = start(here, 0, HACKRF, "--open --amp --bias");
    let b = start(here, 1, HACKRF, "--open --tx-gain AMP=14 --rx-bias");
    exchange(&a, &b);
    drop([a.stop(), b.stop()]);
    let expected = [
        ["send amp=1 bias=1", "receive amp=1 bias=1"],
        ["send amp=1 bias=0", "receive amp=0 bias=1"],
    ];
    for (station, expected) in expected.into_iter().enumerate() {
        let log = log(here, station);
        assert!(expected.iter().all(|line| log.matches(line).count() >= 4), "{log}");
        assert!(log.lines().all(|line| line.contains("_tx") || expected.contains(&line)), "{log}");
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn two_links_share_a_frequency() {
    let folder = folder_with(0);
    let here = folder.path();
    let keys = ["one", "two"].map(|key| (text(here, &format!("keygen {key}")), key).1);
    let ends = [0, 1, 2, 3].map(|at| start(here, at, HACKRF, &format!("--key {}", keys[at / 2])));
    std::thread::scope(|scope| {
        for link in ends.chunks(2) {
            scope.spawn(|| exchange(&link[0], &link[1]));
        }
    });
    assert!(ends.into_iter().all(|end| number(&end.stop().report["frames_refused"]) > 0.0));
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_signal_in_the_middle_of_a_burst_leaves_the_transmitter_off() {
    for signal in ["INT", "TERM", "QUIT"] {
        let folder = folder_with(0);
        let here = folder.path();
        // With transfers of this size, a burst keeps the transmitter on for 0.3 s.
        let line = format!("link -q --udp 0 --open --device {} {RATES}", device(0, "like=hackrf"));
        let mut link = spawn(here, &line);
        wait_until(|| log(here, 0).contains("start_tx"));
        Command::new("sh").args(["-c", &format!("kill -{signal} {}", link.id())]).status().unwrap();
        assert!(link.wait().unwrap().success(), "{signal}");
        assert_bursts_were_whole(&log(here, 0));
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn settings_that_one_radio_cannot_keep_apart_are_refused_before_it_sends() {
    let folder = folder_with(0);
    let here = folder.path();
    let radio = device(0, HACKRF);
    for (options, words) in [
        (format!("--device {radio} --freq 915M --tx-ppm 20"), "one clock"),
        (
            format!("--tx-device {radio} --rx-device {radio} --freq 915M --rx-sample-rate 4M"),
            "the same rates",
        ),
        (format!("--device {radio} --tx-freq 915M --rx-freq 925M"), "--freq for half duplex"),
    ] {
        assert_failed(&gam(here, &format!("link --udp 0 --open {options}")), 2, words);
    }
    assert_eq!(log(here, 0), "");
}
