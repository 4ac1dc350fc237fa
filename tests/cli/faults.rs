//! When something is wrong: no wrong byte, no panic, and a message that says what.

use std::fs;
use std::io::Read;

use crate::common::*;

#[test]
fn a_signal_that_cannot_be_decoded_is_explained() {
    let folder = folder_with(40_000);
    let here = folder.path();
    text(here, "tx in --sps 4 -o a.cf32");
    text(here, "channel a.cf32 --sps 4 -o weak.cf32 --snr 10");
    text(here, "channel a.cf32 --sps 4 -o noise.cf32 --snr -40");
    text(here, "channel a.cf32 --sps 4 -o far.cf32 --snr 20 --cfo 0.9");
    fs::write(here.join("empty.cf32"), []).unwrap();
    fs::write(here.join("nan.cf32"), f32::NAN.to_le_bytes().repeat(20_000)).unwrap();
    for (arguments, words) in [
        ("weak.cf32 --sps 4", "pb-4 needs over"),
        ("noise.cf32 --sps 4", "only noise"),
        ("far.cf32 --sps 4", "outside the search"),
        ("a.cf32 --sps 2", "symbol rate is probably wrong"),
        ("empty.cf32", "no samples"),
        ("nan.cf32", "not numbers"),
    ] {
        let output = gam(here, &format!("rx {arguments} -o -"));
        assert_failed(&output, 1, words);
        assert!(output.stdout.is_empty());
    }
    assert_failed(&gam(here, "rx a.cf32 --sps 4 --prbs"), 1, "carries a file");
    assert_failed(&gam(here, "loopback in --snr 11"), 1, "SNR is too low");
}

#[test]
fn a_damaged_recording_gives_what_is_verified_and_names_the_rest() {
    let folder = folder_with(40_000);
    let here = folder.path();
    let sent = data(40_000);
    text(here, "tx in -o a.cf32");
    let mut samples = fs::read(here.join("a.cf32")).unwrap();
    samples.truncate(samples.len() * 7 / 10 + 3);
    samples[400_000..480_000].fill(0xFF);
    fs::write(here.join("b.cf32"), samples).unwrap();

    assert!(gam(here, "rx b.cf32 -o -").stdout == [&sent[..8192], &sent[16384..24576]].concat());
    fs::write(here.join("out"), "earlier").unwrap();
    assert_failed(&gam(here, "rx b.cf32 -o out"), 1, "missing bytes: 8192-16383, 24576 to the end");
    assert_eq!(fs::read(here.join("out")).unwrap(), b"earlier");
    assert!(fs::read(here.join("out.partial")).unwrap()[16384..] == sent[16384..24576]);
}

#[test]
fn a_closed_pipe_or_a_full_disk_ends_the_program() {
    let folder = folder_with(1_000_000);
    let here = folder.path();
    text(here, "tx in --mode pb-9 -o a.cf32");
    for arguments in ["tx in -o -", "rx a.cf32 -o -", "channel a.cf32 --snr 30 -o -"] {
        let mut child = spawn(here, arguments);
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        assert_failed(&child.wait_with_output().unwrap(), 1, "pipe");
        if let Ok(full) = fs::OpenOptions::new().write(true).open("/dev/full") {
            assert_failed(&command(here, arguments).stdout(full).output().unwrap(), 1, "No space");
        }
    }
}

#[test]
fn wrong_usage_exits_with_2_and_destroys_nothing() {
    let folder = folder_with(100);
    let here = folder.path();
    text(here, "tx in -o a.cf32");
    let recording = fs::read(here.join("a.cf32")).unwrap();
    for (arguments, words) in [
        ("tx in --mode pb-10 -o a.cf32", "not a mode"),
        ("tx in --sps 1.5 -o a.cf32", "1.5 samples a symbol; choose rates that give 2 to 10000"),
        ("tx in --design qam:16 --rate 4.5 -o a.cf32", "lower the rate"),
        ("tx in --device driver=gam_virtual", "--freq"),
        ("tx a.cf32 -o a.cf32", "a.cf32 is also an input"),
        ("rx a.cf32 -o a.cf32", "a.cf32 is also an input"),
        ("rx in -o out", "--format"),
        ("rx a.cf32 --list 0 -o out", "1 to 128"),
        ("channel a.cf32 --snr 9 -o a.cf32", "a.cf32 is also an input"),
    ] {
        assert_failed(&gam(here, arguments), 2, words);
    }
    assert!(fs::read(here.join("a.cf32")).unwrap() == recording);
}

#[test]
fn no_command_writes_over_another_of_its_files() {
    let folder = folder_with(100);
    let here = folder.path();
    text(here, "tx in -o a.sigmf-meta");
    text(here, "design disc -n 16 -o k.toml");
    text(here, "ber --frame short --snr 20 --frames 1 --results r.json");
    for (original, link) in [("k.toml", "k.svg"), ("r.json", "r.svg"), ("in", "in.npy")] {
        fs::hard_link(here.join(original), here.join(link)).unwrap();
    }
    let contents = || {
        let entries = fs::read_dir(here).unwrap().map(|entry| entry.unwrap().path());
        entries.map(|path| (path.clone(), fs::read(path).unwrap())).collect::<Vec<_>>()
    };
    let before = contents();
    for (arguments, words) in [
        ("rx a.sigmf-meta -o o1 --report ./o1", "two outputs"),
        ("rx a.sigmf-meta -o o1 --report o1.partial", "two outputs"),
        ("rx a.sigmf-meta --record b.sigmf-meta -o b.sigmf-data", "two outputs"),
        ("rx a.sigmf-meta --symbols s.sigmf-meta --llrs s.sigmf-data", "two outputs"),
        ("rx a.sigmf-meta --design k.toml -o k.toml", "also an input"),
        ("rx a.sigmf-meta --symbols a.sigmf-data", "also an input"),
        ("rx in --format cs8 --llrs in.npy", "also an input"),
        ("tx in --design k.toml --rate 2 --format cs8 -o k.toml", "also an input"),
        ("ber --snr 9 --results new.svg --plot ./new.svg", "two outputs"),
        ("ber --snr 9 --design k.toml --fec none --plot k.svg", "also an input"),
        ("merge r.json --plot r.svg", "also an input"),
        ("design disc -n 4 -o d.svg --plot d.svg", "two outputs"),
        ("design p2 --from k.toml --snr 9 -o k.toml", "also an input"),
        ("mi k.toml --snr 9 --plot k.svg", "also an input"),
    ] {
        assert_failed(&gam(here, arguments), 2, words);
    }
    let appending = fs::OpenOptions::new().append(true).open(here.join("r.json")).unwrap();
    assert_failed(
        &command(here, "merge r.json").stdout(appending).output().unwrap(),
        2,
        "also an input",
    );
    assert!(contents() == before);
}

#[test]
fn an_option_is_heeded_refused_or_warned_of_even_when_quiet() {
    let folder = folder_with(10);
    let here = folder.path();
    for command in ["tx in -o a.cs8", "loopback in"] {
        assert_failed(&gam(here, &format!("{command} --mode pb-4 --fec none")), 2, "--fec");
        assert_failed(&gam(here, &format!("{command} --mode pb-4 --rate 3")), 2, "--rate");
        text(here, &format!("{command} --mode pb-4 --rate 4 --fec polar"));
    }
    assert_failed(&gam(here, "ber --snr 9 --mode pb-4 --fec none"), 2, "--design");
    for (arguments, words) in [
        ("tx in -o a.wav --freq 1G --gain 10", "--gain has no effect"),
        ("tx in -o a.cs8 --design disc:4:mean=alternate --fec none", "does not alternate"),
        ("mi qam:4:snr=3 --snr 5", "snr has no effect"),
    ] {
        let output = gam(here, &format!("{arguments} -q"));
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && said.contains(words), "{arguments}: {said}");
    }
}
