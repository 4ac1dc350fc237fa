//! One real channel. `tests/interop/sound.py` sends it through other programs.

use std::f64::consts::TAU;
use std::fs;

use crate::common::*;

/// The values after a WAV file's `data` chunk starts, which must have 16 bits.
fn pcm(wav: &[u8]) -> Vec<i16> {
    let start = wav.windows(4).position(|name| name == b"data").unwrap() + 8;
    wav[start..].as_chunks().0.iter().map(|pair| i16::from_le_bytes(*pair)).collect()
}

/// A plain WAV file of 48 kHz with no comment, in which every track has these values.
fn plain_wav(values: &[i16], tracks: u16) -> Vec<u8> {
    let data: Vec<u8> = values.iter().flat_map(|x| x.to_le_bytes().repeat(tracks.into())).collect();
    let format = [16, 0, 1, tracks, 48_000, 0, 0, 0, 2 * tracks, 16].map(u16::to_le_bytes).concat();
    let size = |more: usize| ((data.len() + more) as u32).to_le_bytes();
    [&b"RIFF"[..], &size(36), b"WAVEfmt ", &format, b"data", &size(0), &data].concat()
}

/// The power at a frequency, under a Hann window.
fn power(values: &[i16], hz: f64) -> f64 {
    let term = |(n, &x): (usize, &i16)| {
        let window = 1.0 - (TAU * n as f64 / values.len() as f64).cos();
        gam_modem::Complex64::from_polar(f64::from(x) * window, TAU * hz * n as f64 / 48e3)
    };
    values.iter().enumerate().map(term).sum::<gam_modem::Complex64>().norm_sqr()
}

#[test]
fn hello_is_short_keeps_to_its_band_and_opens_with_no_option_in_mono_or_stereo() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::write(here.join("in"), "hello").unwrap();
    for (preset, low_hz, high_hz) in [("voice", 300.0, 2700.0), ("room", 2375.0, 3625.0)] {
        text(here, &format!("tx in --sound {preset} -o sent.wav"));
        let values = pcm(&fs::read(here.join("sent.wav")).unwrap());
        assert!(values.len() < 3 * 48_000);
        let near = |hz: f64| (-5..5).map(|k| power(&values, hz + 7.0 * f64::from(k))).sum::<f64>();
        let inside = near((low_hz + high_hz) / 2.0);
        assert!(near(low_hz - 100.0).max(near(high_hz + 100.0)) < 1e-3 * inside, "{preset}");

        fs::write(here.join("mono.wav"), plain_wav(&values, 1)).unwrap();
        fs::write(here.join("stereo.wav"), plain_wav(&values, 2)).unwrap();
        let right = format!("stereo.wav --sound {preset} --channel 1");
        for input in ["sent.wav", "mono.wav", "stereo.wav", &right] {
            assert_eq!(text(here, &format!("rx {input} -o -")), "hello", "{preset} {input}");
        }
    }
}

#[test]
fn a_recording_that_has_lost_its_comment_completes_one_that_has_not() {
    let folder = folder_with(1500);
    let here = folder.path();
    text(here, "tx in --sound voice -o sent.wav");
    let mut noted = fs::read(here.join("sent.wav")).unwrap();
    let values = pcm(&noted);
    fs::write(here.join("plain.wav"), plain_wav(&values, 2)).unwrap();
    let second_half = noted.len() - values.len();
    noted[second_half..].fill(0);
    fs::write(here.join("noted.wav"), noted).unwrap();
    assert!(gam(here, "rx noted.wav -o -").stdout != data(1500));
    text(here, "rx noted.wav plain.wav --sound voice -o out");
    assert!(fs::read(here.join("out")).unwrap() == data(1500));
}

#[test]
fn real_values_are_the_real_parts_of_the_complex_signal_and_cross_a_pipe() {
    let folder = folder_with(2000);
    let here = folder.path();
    let rates = "--symbol-rate 8k --shift 9k";
    let tx = |more: &str| gam(here, &format!("tx in --frame short {rates} {more} -o -")).stdout;
    let real = tx("--real");
    let complex = tx("--sample-rate 48k");
    assert!(!real.is_empty() && real.chunks(4).eq(complex.chunks(4).step_by(2)));

    for format in ["f32", "s16", "u8", "wav"] {
        let mut sender =
            spawn(here, &format!("tx in --frame short --real {rates} --format {format} -o -"));
        let mut receiver = command(here, &format!("rx - --real {rates} --format {format} -o -"));
        let heard = receiver.stdin(sender.stdout.take().unwrap()).output().unwrap();
        assert!(sender.wait().unwrap().success() && heard.stdout == data(2000), "{format}");
    }
}

#[test]
fn what_a_real_channel_cannot_hold_is_refused_before_anything_is_written() {
    let folder = folder_with(5);
    let here = folder.path();
    text(here, "tx in --frame short -o iq.sigmf");
    text(here, "tx in --sound voice -o mono.wav");
    for (line, words) in [
        ("tx in --real -o a.wav", "--real needs --shift"),
        ("tx in --sound voice --symbol-rate 3k -o a.wav", "at least 1800 Hz"),
        ("tx in --sound voice --shift -1500 -o a.wav", "at least 1200 Hz"),
        ("tx in --sound room --sample-rate 6k -o a.wav", "raise the sample rate"),
        ("tx in --sound room -o a.sigmf", "name a .wav file"),
        ("tx in --sound room --device driver=none", "cannot be used with"),
        ("rx iq.sigmf --real -o a.wav", "only WAV and bare values"),
        ("rx mono.wav --channel 1 -o a.wav", "the last is channel 0"),
    ] {
        assert_failed(&gam(here, line), 2, words);
    }
    assert_eq!(fs::read_dir(here).unwrap().count(), 3);
}
