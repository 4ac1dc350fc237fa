//! Weak signals: the rings, combining, and changes of mode.

use std::fs;

use crate::common::*;

#[test]
fn every_ring_arrives_a_decibel_above_its_threshold_through_hackrfs_far_off_centre() {
    let folder = folder_with(700);
    let here = folder.path();
    for mode in json(here, "modes --air 2 --frame medium").as_array().unwrap() {
        let name = mode["mode"].as_str().unwrap();
        if !name.starts_with("ring") {
            continue;
        }
        let snr_db = number(&mode["threshold_db"]) + 1.0;
        for spread in ["on", "off"] {
            text(here, &format!("tx in --mode {name} --frame medium --spread {spread} -o a.cf32"));
            text(
                here,
                &format!("channel a.cf32 -o b.cf32 --snr {snr_db} --profile hackrf --cfo 0.08"),
            );
            assert!(gam(here, "rx b.cf32 -o -").stdout == data(700), "{name}, spread {spread}");
        }
    }
}

#[test]
fn repeats_and_recordings_that_each_fail_add_up() {
    let folder = folder_with(20_000);
    let here = folder.path();
    // pb-3 needs 9.3 dB.
    for air in [1, 2] {
        text(here, &format!("tx in --mode pb-3 --air {air} --repeat 2 -o twice.cf32"));
        text(here, "channel twice.cf32 -o weak.cf32 --snr 7.4");
        assert!(gam(here, "rx weak.cf32 -o -").stdout == data(20_000), "format {air}");
    }
    text(here, "tx in --mode pb-3 --air 2 -o once.cf32");
    text(here, "channel once.cf32 -o north.cf32 --snr 8.2 --seed 1 --cfo 0.01");
    text(here, "channel once.cf32 -o south.cf32 --snr 6.2 --seed 2 --delay 700.3");
    assert!(gam(here, "rx north.cf32 -o -").stdout.is_empty());
    assert!(gam(here, "rx north.cf32 south.cf32 -o -").stdout == data(20_000));
}

#[test]
fn stations_with_unlike_radios_add_up() {
    let folder = folder_with(20_000);
    let here = folder.path();
    let stations = [
        ("hackrf.sigmf-meta", "--sample-rate 2M --shift 400k", "--cfo 0.07 --output-format cs8"),
        ("usrp.sigmf-meta", "--sample-rate 600k", "--cfo -0.07 --output-format cs16 --seed 2"),
    ];
    for (name, rates, channel) in stations {
        text(here, &format!("tx in --mode pb-3 --air 2 --symbol-rate 250k {rates} -o a{name}"));
        text(here, &format!("channel a{name} -o {name} --snr 7.4 {channel}"));
        assert!(gam(here, &format!("rx {name} -o -")).stdout.is_empty());
    }
    for order in ["hackrf.sigmf-meta usrp.sigmf-meta", "usrp.sigmf-meta hackrf.sigmf-meta"] {
        assert!(gam(here, &format!("rx {order} -o -")).stdout == data(20_000), "{order}");
    }
    assert_failed(
        &gam(here, "rx usrp.sigmf-meta hackrf.sigmf-meta -o hackrf.sigmf-data"),
        2,
        "input",
    );
}

#[test]
fn a_file_goes_on_through_changes_of_mode_with_and_without_repairs() {
    let folder = folder_with(30_000);
    let here = folder.path();
    for options in ["", "--redundancy 30% --callsign N0CALL", "--repeat 2 --redundancy 10%"] {
        let changes = "--mode pb-2 --mode-at 20ms=ring-0.5,60ms=pb-6";
        text(here, &format!("tx in {changes} --frame medium {options} -o a.cf32"));
        let _ = fs::remove_file(here.join("out"));
        text(here, "rx a.cf32 -o out");
        assert!(fs::read(here.join("out")).unwrap() == data(30_000), "{options}");
    }
    assert_failed(&gam(here, "tx in --mode-at 2s=pb-2,1s=pb-3 -o b.cf32"), 2, "rising times");
    assert_failed(&gam(here, "tx in --mode-at 2s=ring-1 --air 1 -o b.cf32"), 2, "format 2");
}
