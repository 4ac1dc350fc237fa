//! `gam channel`, and what the commands take from a recording or assume of it.

use std::fs;
use std::path::Path;

use crate::common::*;

fn measured_snr_db(here: &Path, recording: &str) -> f64 {
    text(here, &format!("rx {recording} -o out --report report.json"));
    let report: serde_json::Value =
        serde_json::from_slice(&fs::read(here.join("report.json")).unwrap()).unwrap();
    number(&report["snr_db"])
}

fn said(here: &Path, arguments: &str) -> String {
    String::from_utf8(gam(here, arguments).stderr).unwrap()
}

#[test]
fn the_noise_is_set_by_the_signal_and_not_by_what_comes_before_it() {
    let folder = folder_with(30_000);
    let here = folder.path();
    text(here, "tx in -o a.cf32");
    text(here, "channel a.cf32 --delay 300000 --snr 45 --seed 2 -o late.cf32");
    assert!(said(here, "channel late.cf32 --snr 15 -o b.cf32").contains("dBFS"));
    let power = |name: &str, samples: std::ops::Range<usize>| {
        let bytes = fs::read(here.join(name)).unwrap();
        let values = bytes[8 * samples.start..8 * samples.end].as_chunks().0.iter();
        values.map(|b| f64::from(f32::from_le_bytes(*b)).powi(2)).sum::<f64>()
            / samples.len() as f64
    };
    let snr_db =
        10.0 * (2.0 * power("a.cf32", 4000..100_000) / power("b.cf32", 0..500_000)).log10();
    assert!((snr_db - 15.0).abs() < 0.1, "{snr_db}");

    let mut child = command(here, "channel - --snr 15 -o c.cf32")
        .stdin(fs::File::open(here.join("late.cf32")).unwrap())
        .spawn()
        .unwrap();
    assert!(child.wait().unwrap().success());
    assert!(fs::read(here.join("c.cf32")).unwrap() == fs::read(here.join("b.cf32")).unwrap());
    let again = said(here, "channel b.cf32 --snr 15 --seed 3 -o c.cf32");
    assert!(again.contains("about 12.0 dB") && !again.contains("--seed"), "{again}");
    assert!(said(here, "channel late.cf32 --snr 15 --seed 2 -o c.cf32").contains("another --seed"));
}

#[test]
fn a_wav_file_keeps_its_rates_through_channel_and_record() {
    let folder = folder_with(20_000);
    let here = folder.path();
    text(here, "tx in --sample-rate 2M --symbol-rate 250k --shift 400k --rolloff 0.35 -o a.wav");
    text(here, "channel a.wav --snr 15 -o b.wav");
    text(here, "rx b.wav --record c.wav -o out");
    assert!((measured_snr_db(here, "c.wav") - 15.0).abs() < 0.5);
}

#[test]
fn an_assumed_rate_and_a_rate_from_a_name_are_announced() {
    let folder = folder_with(100);
    let here = folder.path();
    text(here, "tx in --sps 4 -o g001_433.92M_1000k.cu8");
    let remarks = said(here, "rx g001_433.92M_1000k.cu8 --symbol-rate 250k -o out");
    assert!(remarks.contains("gives a sample rate of 1 MHz") && remarks.contains("wrote 100"));
    std::fs::write(here.join("empty.cf32"), [0; 80_000]).unwrap();
    assert!(said(here, "rx empty.cf32 --symbol-rate 250k -o out").contains("assume 2 samples a"));
    text(here, "tx in --sps 5 -o b.cf32");
    assert!(said(here, "rx b.cf32 --symbol-rate 250k -o out").contains("measured 5 samples a"));
}

#[test]
fn the_advice_for_an_unknown_extension_works() {
    let folder = folder_with(100);
    let here = folder.path();
    assert_failed(&gam(here, "tx in -o a.dat"), 2, "give --format");
    text(here, "tx in -o a.dat --format cs16");
    assert_failed(&gam(here, "channel a.dat --format cs16 -o b.dat"), 2, "give --output-format");
    text(here, "channel a.dat --format cs16 -o b.dat --output-format cs8");
    let refusal = said(here, "rx b.dat --format cs8 --record c.dat");
    assert!(refusal.contains("end it with") && !refusal.contains("--format"), "{refusal}");
}

#[test]
fn the_signs_of_the_llrs_are_the_labels_of_the_symbols() {
    let folder = folder_with(700);
    let here = folder.path();
    text(here, "tx in --design qam:16:labels=gray --fec none --frame short -o a.cf32");
    text(here, "channel a.cf32 --snr 25 --cfo 0.01 -o b.cf32");
    text(here, "rx b.cf32 --design qam:16:labels=gray --symbols s.npy --llrs l.sigmf-meta");
    let floats = |bytes: &[u8]| -> Vec<f64> {
        bytes.as_chunks().0.iter().map(|b| f32::from_le_bytes(*b).into()).collect()
    };
    let npy = fs::read(here.join("s.npy")).unwrap();
    assert!(
        String::from_utf8_lossy(&npy[..128])
            .contains("'<c8', 'fortran_order': False, 'shape': (2048,)")
    );
    let symbols = floats(&npy[128..]);
    let llrs = floats(&fs::read(here.join("l.sigmf-data")).unwrap());
    let points = &json(here, "design qam -n 16 --labels gray")["points"];
    assert_eq!(llrs.len(), 2 * symbols.len());
    for (y, llrs) in symbols.chunks(2).zip(llrs.chunks(4)) {
        let point =
            &points[llrs.iter().rev().fold(0, |label, &llr| 2 * label + usize::from(llr < 0.0))];
        assert!((number(&point["re"]) - y[0]).hypot(number(&point["im"]) - y[1]) < 0.3);
    }
    let meta: serde_json::Value =
        serde_json::from_slice(&fs::read(here.join("l.sigmf-meta")).unwrap()).unwrap();
    assert_eq!(meta["annotations"][1]["core:sample_start"], 4096);
}

#[test]
fn a_recording_in_parts_decodes_and_a_header_s_wrong_type_has_a_remedy_that_works() {
    let folder = folder_with(20_000);
    let here = folder.path();
    text(here, "tx in --air 2 -o a.wav --format cs16");
    text(here, "tx in --air 2 -o a.cs16");
    let bare = std::fs::read(here.join("a.cs16")).unwrap();
    std::fs::write(here.join("1.cs16"), &bare[..100_001]).unwrap();
    std::fs::write(here.join("2.cs16"), &bare[100_001..]).unwrap();
    assert_eq!(gam(here, "rx 1.cs16 2.cs16 -o -").stdout, data(20_000));
    assert_failed(&gam(here, "rx 1.cs16 2.cs16 -o 2.cs16"), 2, "also an input");

    text(here, "tx in --air 2 -o a.cs8");
    let mut lying = std::fs::read(here.join("a.wav")).unwrap();
    lying.truncate(lying.len() - bare.len());
    lying.extend(std::fs::read(here.join("a.cs8")).unwrap());
    std::fs::write(here.join("b.wav"), lying).unwrap();
    assert_failed(&gam(here, "rx b.wav -o out"), 1, "standard input, with - and --format cs8");
    let input = std::fs::File::open(here.join("b.wav")).unwrap();
    let piped = command(here, "rx - --format cs8 -o -").stdin(input).output().unwrap();
    assert_eq!(piped.stdout, data(20_000));
}
