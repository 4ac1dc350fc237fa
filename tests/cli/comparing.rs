//! Other systems' codes, labels for them, fading that is known, measured channels, and the plots.

use std::fs;

use gam_modem::Complex32;
use gam_modem::frame::{AirFormat, FrameLength, Mode};
use rand::RngExt;

use crate::common::*;

/// The curves are AFF3CT's, from its repository error_rate_references. Ours must pass between the
/// points 0.1 dB either side of each of its points. Its AR4JA decoder only approximates sum-product,
/// and ours at 50 iterations is up to 0.13 dB better, so that code gets fewer here.
#[test]
fn the_standards_codes_lie_within_a_tenth_of_a_decibel_of_the_published_curves() {
    for (fec, published) in [
        ("ar4ja:4096:1/2 --iterations 35", [(0.9, 0.35), (1.0, 0.096), (1.1, 0.011)]),
        ("dvbs2:short:8/9", [(3.5, 0.43), (3.6, 0.096), (3.7, 0.016)]),
    ] {
        let range = format!("{:.1}:{:.1}:0.1", published[0].0 - 0.1, published[2].0 + 0.1);
        let run = format!("ber --design qam:4 --fec {fec} --ebn0 {range} --frames 400 --errors 30");
        let rows = json(folder_with(0).path(), &run);
        for (at, (ebn0_db, fer)) in published.into_iter().enumerate() {
            let (below, above) = (&rows[at], &rows[at + 2]);
            assert!(number(&below["fer_high"]) > fer, "{fec} is too good at {ebn0_db}: {below}");
            assert!(number(&above["fer"]) < fer, "{fec} is too poor at {ebn0_db}: {above}");
        }
    }
}

/// This matrix is built here, and AFF3CT loses 3.07% at 2.3 dB.
#[test]
fn dvb_s2_s_short_frames_at_three_quarters_meet_their_published_point() {
    let run = "ber --design qam:4 --fec dvbs2:short:3/4 --ebn0 2.2,2.4 --frames 192 --errors 10";
    let rows = json(folder_with(0).path(), run);
    assert!(number(&rows[0]["fer_low"]) > 0.0307 && number(&rows[1]["fer"]) < 0.0307, "{rows}");
}

/// Sionna 1.2.1 lost 86 of 1500 such frames, in 100 flooding iterations.
#[test]
fn five_g_on_16_qam_agrees_with_sionna() {
    let run = "ber --design qam:16 --fec nr:1024:2048 --snr 6.2 --frames 1500 --errors 1500";
    let row = &json(folder_with(0).path(), run)[0];
    assert!((60.0..112.0).contains(&number(&row["frame_errors"])), "{row}");
    assert_eq!([&row["labels"], &row["fec"]], ["gray", "nr:1024:2048"]);
    assert_eq!([&row["frame_symbols"], &row["bits"]], [512, 1500 * 1024]);
}

/// EN 302 307-1 gives 12.73 dB for quasi error-free reception.
#[test]
fn dvb_s2_s_32_apsk_works_where_its_standard_says() {
    let run = "ber --design apsk:32 --fec dvbs2:normal:3/4 --snr 12.3,12.73 --frames 16";
    let rows = json(folder_with(0).path(), run);
    assert!(number(&rows[0]["fer"]) > 0.8 && number(&rows[1]["fer"]) == 0.0, "{rows}");
}

#[test]
fn a_code_from_a_file_is_sharded_and_resumed_and_the_result_holds_it() {
    let folder = folder_with(0);
    let here = folder.path();
    let hamming = "\u{feff}7 3\r\n3 4 \r\n1 1 2 1 2 2 3\r\n4 4 4\r\n1 0 0\r\n2 0 0\r\n1 2 0\r\n3 0 0\r\n\
        1 3 0\r\n2 3 0\r\n1 2 3\r\n1 3 5 7\r\n2 3 6 7\r\n4 5 6 7\r\n\r\n";
    fs::write(here.join("h"), hamming).unwrap();
    let run =
        "ber --design psk:2 --fec alist:h --fading symbol:6 --snr 0,9 --frames 500 --errors 20";
    let whole = json(here, &format!("{run} --threads 3"));
    assert_eq!(number(&whole[0]["bits_per_symbol"]), 4.0 / 7.0);
    json(here, &format!("{run} --shard 1/2 --results a"));
    json(here, &format!("{run} --shard 2/2 --results b"));
    json(here, "merge a b --results c");
    assert_eq!(json(here, &format!("{run} --results c")), whole);
    assert_failed(&gam(here, &format!("{run} --results h")), 2, "h");
    fs::remove_file(here.join("h")).unwrap();
    assert_eq!(json(here, "merge c"), whole);
}

#[test]
fn searched_labels_are_kept_in_the_file_and_pay_under_one_code() {
    let folder = folder_with(0);
    let here = folder.path();
    let made = json(here, "design hr -n 16 --labels searched --snr 8 --seed 3 -o s.toml");
    assert_eq!(json(here, "mi s.toml --snr 8 --gmi")[0]["gmi"], made["gmi"]);
    let run = "ber --design s.toml,hr:16 --fec nr:1000:2000 --snr 7.7 --frames 32";
    let rows = json(here, run);
    assert_eq!([&rows[0]["labels"], &rows[1]["labels"]], ["searched", "index"]);
    assert!(number(&rows[0]["fer"]) < 0.1 && number(&rows[1]["fer"]) > 0.9, "{rows}");
    // Gray QPSK is two independent bits, so it loses nothing.
    let qpsk = &json(here, "mi qam:4 --rate 1 --gmi --labels gray")[0];
    assert!((number(&qpsk["snr_db"]) - 0.187).abs() < 1e-3);
}

/// One block is Gaussian noise at a random Es/N0, so a frame fails if that is below the threshold.
#[test]
fn one_rayleigh_block_fails_as_often_as_it_is_below_the_threshold() {
    let below = |db: f64| 1.0 - (-(10_f64.powf((db - 12.0) / 10.0))).exp();
    for spread in ["on", "off"] {
        let run = format!(
            "ber --mode pb-2 --frame short --air 2 --spread {spread} --fading block:1 --snr 12 \
             --list 8 --errors 150"
        );
        let row = &json(folder_with(0).path(), &run)[0];
        assert!((number(&row["outage"]) - below(10.0 * 3_f64.log10())).abs() < 2e-3);
        // Half of this mode's frames fail near 5.8 dB.
        assert!(
            number(&row["fer_low"]) < below(6.0) && below(5.6) < number(&row["fer_high"]),
            "{row}"
        );
    }
}

#[test]
fn gray_qpsk_in_rayleigh_fading_has_the_textbook_s_bit_error_rate() {
    let run = "ber --design qam:4 --fec none --labels gray --frame short --fading symbol --snr 10 \
        --air 2 --spread off --frames 100";
    // Each bit has half of the symbol's energy.
    let exact = 0.5 * (1.0 - (5.0_f64 / 6.0).sqrt());
    let row = &json(folder_with(0).path(), run)[0];
    assert!((number(&row["ber"]) / exact - 1.0).abs() < 0.05, "{row}");
}

#[test]
fn variances_let_the_codec_pass_over_ruined_symbols() {
    let mode = Mode::named_in("pb-1", FrameLength::Short, AirFormat::V2Spread).unwrap();
    let codec = mode.codec();
    let bytes = data(codec.data_bytes());
    let mut symbols = codec.modulate(&bytes).unwrap();
    let mut variances = vec![0.01; symbols.len()];
    let mut rng = rng(1);
    for _ in 0..20 {
        let at = rng.random_range(0..symbols.len());
        symbols[at] = Complex32::new(3.0, 3.0) * -symbols[at];
        variances[at] = f32::INFINITY;
    }
    let unaided = codec.decode(&symbols, None, 8).unwrap();
    assert!(!unaided.passed && unaided.bytes.len() == bytes.len());
    let aided = codec.decode(&symbols, Some(&variances), 32).unwrap();
    assert!(aided.passed && aided.bytes == bytes);
    assert!(codec.decode(&symbols, Some(&variances[1..]), 8).is_err());
}

#[test]
fn a_run_in_recorded_noise_resumes_only_with_that_recording() {
    let folder = folder_with(0);
    let here = folder.path();
    let mut rng = rng(1);
    let mut hiss = || (0..40_000).map(|_| rng.random_range(108..148)).collect::<Vec<u8>>();
    fs::write(here.join("n.cu8"), hiss()).unwrap();
    fs::write(here.join("taps.csv"), "delay,I,Q\n0,1,0\n1.5,0,0.2\n").unwrap();
    let run = "ber --mode pb-2 --frame short --sync real --draw-frames 4 --snr 3,12 --results r \
        --noise-file n.cu8 --impulse-response taps.csv --phase-mask 1k:-90 --symbol-rate 1M";
    json(here, &format!("{run} --frames 4"));
    let rows = json(here, &format!("{run} --frames 8"));
    assert_eq!([&rows[0]["frame_errors"], &rows[1]["frame_errors"], &rows[1]["frames"]], [8, 0, 8]);
    fs::write(here.join("n.cu8"), hiss()).unwrap();
    assert_failed(&gam(here, run), 2, "channel");
    assert_eq!(json(here, "merge r"), rows);
}

#[test]
fn runs_with_other_channels_share_a_plot_under_the_user_s_words() {
    let folder = folder_with(0);
    let here = folder.path();
    let run = "ber --design qam:4 --fec nr:100:200 --snr 1,3,30 --frames 64";
    json(here, &format!("{run} --results a"));
    json(here, &format!("{run} --results b --fading block:4"));
    assert_failed(&gam(here, "merge a b"), 2, "--plot");
    let rows = json(
        here,
        "merge a b --plot p.svg --show fer --against ebn0 --title <T> --name one --name t&o",
    );
    assert_eq!(rows[3]["mode"], "qam:4@nr:100:200, fading block:4");
    let svg = fs::read_to_string(here.join("p.svg")).unwrap();
    for words in ["&lt;T&gt;", "\none\n", "t&amp;o", "Eb/N0", "Outage bound"] {
        assert_eq!(svg.matches(words).count(), 1, "{words}");
    }
    assert!(!svg.contains("BER") && !svg.contains("nr:100"));
    assert_failed(&gam(here, "merge a b --plot p.svg --name one"), 2, "2 curves");
}

#[test]
fn what_cannot_be_simulated_is_refused_with_a_remedy() {
    let folder = folder_with(0);
    fs::write(folder.path().join("n.dat"), data(64)).unwrap();
    for (options, words) in [
        ("--design qam:64 --fec nr:4096:8192", "take nr:4096:8196"),
        ("--design qam:4 --fec nr:99:100", "K/N"),
        ("--design qam:4 --fec dvbs2:short:9/10", "5/6, 8/9"),
        ("--design apsk:16 --fec dvbs2:normal:1/2", "2/3, 3/4"),
        ("--design pb:64:entropy=2 --fec nr:300:600", "entropy"),
        ("--design qam:4 --fec nr:100:200 --rate 1", "leave --rate out"),
        ("--design qam:4 --fec nr:100:200 --sync real", "ideal"),
        ("--design qam:4 --fec nr:100:200 --iterations 0", "iterations"),
        ("--fading block:0", "block:N"),
        ("--fading symbol --sync real", "ideal"),
        ("--sync real --phase-mask 1k:-80", "--symbol-rate"),
        ("--sync real --amp-measured a.csv", "two files"),
        ("--sync real --noise-file n.dat", "end it with .cf32"),
    ] {
        assert_failed(&gam(folder.path(), &format!("ber --snr 3 {options}")), 2, words);
    }
}
