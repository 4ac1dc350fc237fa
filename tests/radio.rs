//! The radio layer, through the real SoapySDR library and the virtual radio in `hw/virtual`.
//!
//! `hw/test.sh` builds that module and runs these tests, which are otherwise ignored.

#![cfg(feature = "soapy")]

mod common;
#[path = "radio/half_duplex.rs"]
mod half_duplex;
#[path = "common/two_way.rs"]
mod two_way;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::process::Command;
use std::time::Duration;

use common::{assert_failed, data, gam, interrupt, spawn, text, wait_until};
use gam_modem::blocks::{self, Control};
use gam_modem::frame::{Feed, FrameLength, Mode};
use gam_modem::graph;
use gam_modem::link::{Transmitter, TxSettings};
use gam_modem::radio::{self, Settings, Sink, Source};
use gam_modem::{Complex32, Error};

/// The virtual radio's transfer size.
const MTU: usize = 4096;

/// A folder for one virtual radio's air and log.
struct Bench(tempfile::TempDir);

impl Bench {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with_air(samples: &[Complex32]) -> Self {
        let bench = Self::new();
        fs::write(bench.0.path().join("air.cf32"), bytemuck::cast_slice(samples)).unwrap();
        bench
    }

    fn settings(&self, quirks: &str) -> Settings {
        let folder = self.0.path().display();
        let device = format!("driver=gam_virtual,air={folder}/air.cf32,log={folder}/log,{quirks}");
        Settings::new(device, 915e6)
    }

    fn air(&self) -> Vec<Complex32> {
        let bytes = fs::read(self.0.path().join("air.cf32")).unwrap();
        bytes.chunks_exact(size_of::<Complex32>()).map(bytemuck::pod_read_unaligned).collect()
    }

    fn log(&self) -> String {
        fs::read_to_string(self.0.path().join("log")).unwrap_or_default()
    }

    /// The last value that the driver was given under this name.
    fn last(&self, name: &str) -> Option<String> {
        let prefix = format!("{name} ");
        self.log().lines().rev().find_map(|line| Some(line.strip_prefix(&prefix)?.to_owned()))
    }
}

/// Samples that are all different and never zero.
fn ramp(len: usize) -> Vec<Complex32> {
    (1..=len).map(|n| Complex32::new(n as f32 / 1_048_576.0, -0.5)).collect()
}

fn without_silence(samples: &[Complex32]) -> &[Complex32] {
    let loud = |x: &Complex32| *x != Complex32::ZERO;
    let first = samples.iter().position(loud).unwrap_or(0);
    &samples[first..samples.iter().rposition(loud).map_or(0, |last| last + 1)]
}

fn receive(source: &mut Source, len: usize) -> gam_modem::Result<Vec<Complex32>> {
    let mut samples = vec![Complex32::ZERO; len];
    let mut filled = 0;
    while filled < len {
        filled += source.read(&mut samples[filled..len.min(filled + 1500)])?;
    }
    Ok(samples)
}

#[test]
#[ignore = "run hw/test.sh"]
fn every_sample_reaches_the_air_once_whatever_the_driver_does() {
    for quirks in ["", "partial=1000,timeout_every=7", "bursts=0", "mtu=100", "pace=1"] {
        let bench = Bench::new();
        let samples = ramp(50_001);
        let mut sink = Sink::open(&bench.settings(quirks)).unwrap();
        samples.chunks(777).for_each(|piece| sink.write(piece).unwrap());
        let counters = sink.finish().unwrap();
        let air = bench.air();
        assert!(without_silence(&air) == samples, "{quirks}");
        assert!(air[..400_000].iter().all(|x| *x == Complex32::ZERO), "{quirks}: no lead-in");
        assert_eq!(counters.samples, 50_001);
        assert_eq!(counters.partial_writes > 0, quirks.contains("partial"));
        assert_eq!(counters.timeouts > 0, quirks.contains("timeout"));
        assert!(bench.last("close").is_some());
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_flush_puts_a_burst_on_the_air_while_the_stream_stays_open() {
    let bench = Bench::new();
    let mut sink = Sink::open(&bench.settings("partial=3000")).unwrap();
    let mut seen = 0;
    for len in [10, MTU, 3 * MTU - 1] {
        sink.write(&ramp(len)).unwrap();
        sink.flush().unwrap();
        let air = bench.air();
        assert!(without_silence(&air[seen..]) == ramp(len), "a burst of {len}");
        seen = air.len();
    }
    assert_eq!(bench.last("active").unwrap(), "1");
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_pause_puts_a_burst_on_the_air_through_the_blocks_or_from_a_source_without_marks() {
    for is_marked in [true, false] {
        let bench = Bench::new();
        let radio = Sink::open(&bench.settings("")).unwrap();
        let settings = TxSettings::new(Mode::named("pb-2", FrameLength::Short).unwrap());
        let feeds = [Feed::Pattern, Feed::Pattern, Feed::Pause];
        let mut transmitter = Transmitter::new(&settings).unwrap();
        let mut samples = Vec::new();
        feeds.iter().for_each(|feed| transmitter.process(feed.clone(), &mut samples));
        let expected = without_silence(&samples).to_vec();

        // Neither source ends before the burst has been seen on the air.
        let control = Control::default();
        let sink = blocks::radio_sink(radio, &control);
        let (_open, waiting) = std::sync::mpsc::channel();
        let send = || {
            if is_marked {
                let source =
                    blocks::feed_source(feeds.map(Ok).into_iter().chain(waiting), None, &control);
                return graph::transmit(source, &settings, sink, &control);
            }
            let source = blocks::Source::new(&control, move |room: &mut [Complex32]| {
                let count = room.len().min(samples.len());
                room[..count].copy_from_slice(samples.drain(..count).as_slice());
                std::thread::sleep(Duration::from_millis(1));
                Ok(Some(count))
            });
            let mut flowgraph = futuresdr::runtime::Flowgraph::new();
            let row = [flowgraph.add(source).id(), flowgraph.add(sink).id()];
            graph::chain(&mut flowgraph, &row).and_then(|()| graph::run(flowgraph, &control))
        };
        std::thread::scope(|scope| {
            let sending = scope.spawn(send);
            let has_arrived = (0..3000).any(|_| {
                std::thread::sleep(Duration::from_millis(20));
                without_silence(&bench.air()) == expected
            });
            control.stop();
            assert!(sending.join().unwrap().is_ok() && has_arrived, "{is_marked}");
        });
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn samples_past_full_scale_saturate_and_do_not_wrap() {
    let bench = Bench::new();
    let mut sink = Sink::open(&bench.settings("")).unwrap();
    sink.write(&[Complex32::new(1.2, f32::NEG_INFINITY), Complex32::new(f32::NAN, 0.5)]).unwrap();
    assert_eq!(sink.finish().unwrap().clipped, 2);
    let expected = [Complex32::new(1.0, -1.0), Complex32::new(0.0, 0.5)];
    assert_eq!(without_silence(&bench.air()), expected);
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_bladerf_is_never_given_plus_one() {
    let bench = Bench::new();
    let mut sink = Sink::open(&bench.settings("remote:driver=bladerf")).unwrap();
    sink.write(&[Complex32::new(1.0, 0.5)]).unwrap();
    sink.finish().unwrap();
    assert_eq!(without_silence(&bench.air()), [Complex32::new(2047.0 / 2048.0, 0.5)]);
}

#[test]
#[ignore = "run hw/test.sh"]
fn underflows_are_counted() {
    let bench = Bench::new();
    let mut sink = Sink::open(&bench.settings("underflow_every=5")).unwrap();
    sink.write(&ramp(21 * MTU)).unwrap();
    // Twenty transfers follow the first.
    assert_eq!(sink.counters().underflows, 4);
}

#[test]
#[ignore = "run hw/test.sh"]
fn short_reads_and_timeouts_lose_nothing() {
    let bench = Bench::with_air(&ramp(50_000));
    let mut source = Source::open(&bench.settings("partial=999,timeout_every=3")).unwrap();
    assert!(receive(&mut source, 50_000).unwrap() == ramp(50_000));
    let counters = source.counters();
    assert_eq!((counters.samples, counters.overflows), (50_000, 0));
    assert!(counters.timeouts > 0);
}

#[test]
#[ignore = "run hw/test.sh"]
fn an_overflow_is_counted_and_the_stream_goes_on() {
    let air = ramp(8 * MTU);
    let bench = Bench::with_air(&air);
    let mut source = Source::open(&bench.settings("overflow_every=3")).unwrap();
    let kept = [&air[..2 * MTU], &air[3 * MTU..5 * MTU], &air[6 * MTU..]].concat();
    assert!(receive(&mut source, 6 * MTU).unwrap() == kept);
    assert_eq!(source.counters().overflows, 2);
}

/// Only a lower bound is put on a time, so a slow machine cannot fail this.
#[test]
#[ignore = "run hw/test.sh"]
fn the_backlog_shows_a_pause_and_forgets_lost_samples() {
    let bench = Bench::with_air(&[]);
    let mut source = Source::open(&bench.settings("pace=1,overflow_every=2")).unwrap();
    std::thread::sleep(Duration::from_millis(300));
    assert!(source.backlog_s() >= 0.3);
    let caught_up = (0..10_000).any(|_| {
        receive(&mut source, MTU).unwrap();
        source.backlog_s() < 0.05
    });
    assert!(caught_up && source.counters().overflows > 0);
}

#[test]
#[ignore = "run hw/test.sh"]
fn samples_wait_for_a_slow_reader_and_outlive_the_radio() {
    let bench = Bench::with_air(&ramp(100 * MTU));
    let quirks = format!("vanish_after={},vanish_error=1", 100 * MTU);
    let mut source = Source::open(&bench.settings(&quirks)).unwrap();
    let closed_unread = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        bench.last("close").is_some()
    });
    assert!(closed_unread);
    assert!(receive(&mut source, 100 * MTU).unwrap() == ramp(100 * MTU));
    assert!(receive(&mut source, 1).is_err() && receive(&mut source, 1).is_err());
}

#[test]
#[ignore = "run hw/test.sh"]
fn an_unplugged_radio_is_an_error_and_is_closed() {
    for (quirk, cause) in [("", "no samples"), ("vanish_error=1", "cable was pulled")] {
        let bench = Bench::with_air(&ramp(10));
        let settings = bench.settings(&format!("vanish_after=500000,{quirk}"));
        let receiving = receive(&mut Source::open(&settings).unwrap(), 600_000).unwrap_err();
        let sending = Sink::open(&settings).unwrap().write(&ramp(200_000)).unwrap_err();
        for error in [receiving, sending] {
            let explained = |text: &str| text.contains(cause) && text.contains("unplugged");
            assert!(matches!(&error, Error::Failed(text) if explained(text)), "{error}");
        }
        assert_eq!(bench.log().matches("active 0\nclose").count(), 2);
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn the_tuning_is_what_the_radio_granted() {
    let bench = Bench::with_air(&[]);
    let mut settings = bench.settings("clock=16000000,tune_step=100000");
    settings.sample_rate_hz = Some(7e6);
    let tuning = Source::open(&settings).unwrap().tuning();
    assert_eq!((tuning.sample_rate_hz, tuning.symbol_rate_hz), (8e6, 1e6));
    assert_eq!(bench.last("frequency").unwrap(), "914200000");
    assert_eq!((tuning.frequency_hz, tuning.shift_hz), (914.2e6, 800e3));

    let coarse = Source::open(&bench.settings("tune_step=100000000")).err().unwrap();
    assert!(coarse.to_string().contains("misses the signal"), "{coarse}");
}

#[test]
#[ignore = "run hw/test.sh"]
fn settings_reach_the_driver() {
    let bench = Bench::with_air(&[]);
    let mut settings = bench.settings("");
    settings.gain_db = Some(60.0);
    settings.stage_gains_db = vec![("if".into(), 7.0)];
    settings.antenna = Some("b".into());
    settings.bandwidth_hz = Some(3e6);
    settings.clock_ppm = -10.0;
    settings.shift_hz = Some(0.0);
    let source = Source::open(&settings).unwrap();
    // Both must be able to move to a thread of their own.
    let tuning = std::thread::spawn(move || source.tuning()).join().unwrap();
    assert!((tuning.sample_rate_hz - 3_999_960.0).abs() < 1e-3);
    let given = ["RF", "IF", "agc", "antenna", "frequency"].map(|name| bench.last(name).unwrap());
    assert_eq!(given, ["30", "7", "0", "B", "915009150"]);
    assert!(bench.log().contains("rate 4000000\nbandwidth 3000000"));

    let sink = Sink::open(&settings).unwrap();
    assert_eq!(std::thread::spawn(move || sink.tuning()).join().unwrap(), tuning);
}

#[test]
#[ignore = "run hw/test.sh"]
fn impossible_requests_are_refused_before_anything_is_sent() {
    let refused = |quirks: &str, edit: fn(&mut Settings), hint: &str| {
        let bench = Bench::new();
        let mut settings = bench.settings(quirks);
        edit(&mut settings);
        let error = Sink::open(&settings).err().unwrap();
        assert!(matches!(&error, Error::Usage(text) if text.contains(hint)), "{hint}: {error}");
        assert_eq!(bench.last("active"), None);
    };
    refused("", |s| s.frequency_hz = 10e6, "50 MHz to 6 GHz");
    refused("", |s| s.sample_rate_hz = Some(30e6), "100 kHz to 20 MHz");
    refused("", |s| s.gain_db = Some(61.0), "0 to 60 dB");
    refused("", |s| s.stage_gains_db = vec![("L\0NA".into(), 1.0)], "RF, IF");
    refused("", |s| s.antenna = Some("C\0".into()), "A, B");
    refused("", |s| s.amplifier = true, "AMP");
    refused("", |s| s.bias = true, "--bias");
    refused("", |s| s.channel = 1, "channel 1");
    refused("tx=0", |_| {}, "cannot transmit");
    refused("clock=1500000", |_| {}, "twice the symbol rate");
    refused("stray", |_| {}, "KEY=VALUE");
}

#[test]
#[ignore = "run hw/test.sh"]
fn radios_are_listed_and_a_missing_one_is_explained() {
    let mut found = radio::devices("driver=gam_virtual,tx=0").unwrap();
    let [device] = &mut found[..] else { panic!("not one device: {found:?}") };
    assert_eq!((&*device.label, &*device.device), ("Virtual radio", "driver=gam_virtual"));
    device.probe().unwrap();
    assert_eq!(device.receive.as_ref().unwrap()[0].antennas, ["A", "B"]);
    assert_eq!(device.transmit, Some(Vec::new()));

    let error = Source::open(&Bench::new().settings("absent=1")).err().unwrap();
    assert!(matches!(&error, Error::Failed(text) if text.contains("no radio matches")), "{error}");
    assert!(error.to_string().contains("plugged in"), "{error}");
    let error = Source::open(&Settings::new("driver=gam_absent", 915e6)).err().unwrap().to_string();
    assert!(error.contains("no module for 'gam_absent'") && !error.contains("plugged"), "{error}");
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_clock_source_is_selected_and_must_lock() {
    let bench = Bench::new();
    let open = |quirks, name: &str| {
        let mut settings = bench.settings(quirks);
        settings.clock_source = Some(name.into());
        Sink::open(&settings).map(drop).map_err(|error| error.to_string())
    };
    assert!(open("", "gpsdo").unwrap_err().contains("it offers internal, external"));
    assert!(open("reference=0", "external").unwrap_err().contains("does not lock"));
    assert_eq!(bench.last("active"), None);
    assert_eq!(open("", "External"), Ok(()));
    assert_eq!(bench.last("clock_source").unwrap(), "external");
    assert_eq!(open("reference=0", "internal"), Ok(()));
}

#[test]
#[ignore = "run hw/test.sh"]
fn the_virtual_radios_gains_act_and_its_converter_clips() {
    let bench = Bench::new();
    let mut settings = bench.settings("gains=1");
    settings.gain_db = Some(9.0);
    let (mut sink, mut gain) = Sink::open_with_gain(&settings).unwrap();
    for db in [9.0, 15.0] {
        gain.set(db).unwrap();
        sink.write(&[Complex32::new(0.4, -0.1); 10]).unwrap();
        sink.flush().unwrap();
    }
    sink.finish().unwrap();
    let air = bench.air();
    let air = without_silence(&air);
    assert!((air[0].re - 0.2).abs() < 1e-3 && air[air.len() - 1].re == 0.4, "{}", air[0]);

    let bench = Bench::with_air(&[Complex32::new(0.4, -0.1)]);
    let mut settings = bench.settings("gains=1,bits=4,loss_db=8");
    settings.gain_db = Some(50.0);
    let heard = receive(&mut Source::open(&settings).unwrap(), 1).unwrap();
    assert_eq!(heard, [Complex32::new(1.0, -0.375)]);
}

/// The options for the virtual radio in the working directory.
fn device(quirks: &str) -> String {
    format!(
        "--device driver=gam_virtual,air=air.cf32,log=log,{quirks} --freq 915M --symbol-rate 250k"
    )
}

#[test]
#[ignore = "run hw/test.sh"]
fn the_commands_move_a_file_through_an_awkward_radio() {
    for len in [100, 60_000] {
        let folder = common::folder_with(len);
        let here = folder.path();
        let radio = device("partial=1000,timeout_every=7,clock=10000000,tune_step=3000");
        text(here, &format!("tx in {radio} --sample-rate 1.3M"));
        text(here, &format!("rx {radio} --sample-rate 1.3M -o out --record air.sigmf-meta"));
        assert!(fs::read(here.join("out")).unwrap() == data(len));
        assert!(gam(here, "rx air.sigmf-meta -o -").stdout == data(len));
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn the_commands_close_the_radio_and_keep_what_came_however_they_end() {
    let bench = Bench(common::folder_with(100_000));
    let here = bench.0.path();
    let vanishing = device("vanish_after=400000,vanish_error=1");
    assert_failed(&gam(here, &format!("tx in {vanishing} --sample-rate 1M")), 1, "radio");
    let kept = || {
        let kept = fs::read(here.join("out.partial")).unwrap();
        fs::remove_file(here.join("out.partial")).unwrap();
        assert!(kept.len() >= 8192 && data(100_000).starts_with(&kept));
        assert!(bench.log().trim_end().rsplit('\n').take(3).any(|line| line.contains("close")));
    };
    let rx = |device: &str| format!("rx {device} --sample-rate 1M -o out");
    assert_failed(&gam(here, &rx(&vanishing)), 1, "radio");
    kept();
    assert_failed(&gam(here, &(rx(&device("")) + " --duration 1")), 1, "incomplete");
    kept();
    let child = spawn(here, &rx(&device("pace=1")));
    wait_until(|| here.join("out.partial").metadata().is_ok_and(|file| file.len() >= 8192));
    assert_failed(&interrupt(child), 1, "incomplete");
    kept();
}

/// A radio in real time that leaves a gap when it runs dry and holds back a part-filled transfer.
/// Its queue lasts a second, so that a busy machine does not make it run dry.
fn strict_device() -> String {
    device("pace=1,gaps=1,bursts=0,mtu=32768,queue=600000") + " --sample-rate 600k"
}

const AIR: &str = "air.cf32 --sample-rate 600k --symbol-rate 250k";

#[test]
#[ignore = "run hw/test.sh"]
fn datagrams_at_any_pace_reach_the_air_without_waiting_for_more() {
    // Each pace is the pause, in ms, after datagram n.
    let steady: fn(u64) -> u64 = |_| 8;
    let clumps = |n| if n % 25 == 24 { 400 } else { 0 };
    let uneven = |n| n * n % 23;
    let cases = [
        ("normal", 150, steady),
        ("short", 100, clumps),
        ("long", 150, uneven),
        ("normal", 1, steady),
    ];
    let run = |(frame, count, pace): (&str, u64, fn(u64) -> u64)| {
        let folder = common::folder_with(0);
        let here = folder.path();
        let mut tx = spawn(here, &format!("tx --udp 0 --frame {frame} {}", strict_device()));
        let mut said = BufReader::new(tx.stderr.take().unwrap()).lines().map(Result::unwrap);
        let address = said.next().unwrap().rsplit(' ').next().unwrap().to_owned();
        said.find(|line| line.contains("sending")).unwrap();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        for n in 0..count {
            socket.send_to(&data(200 + n as usize), &address).unwrap();
            std::thread::sleep(Duration::from_millis(pace(n)));
        }
        let rx = format!("rx {AIR} --udp {} --report", socket.local_addr().unwrap());
        let report = || {
            std::thread::sleep(Duration::from_millis(500));
            serde_json::from_slice::<serde_json::Value>(&gam(here, &rx).stdout).unwrap_or_default()
        };
        let arrived = (0..60).any(|_| report()["datagrams"] == count);
        assert!(interrupt(tx).status.success() && arrived, "{frame} frames: {}", report());
        assert!(said.any(|line| line.contains(" 0 underflows")));
    };
    std::thread::scope(|scope| cases.map(|case| scope.spawn(move || run(case))).len());
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_slow_pipe_arrives_whole() {
    let folder = common::folder_with(0);
    let mut tx = spawn(folder.path(), &format!("tx - {}", strict_device()));
    for piece in data(200_000).chunks(10_000) {
        tx.stdin.as_mut().unwrap().write_all(piece).unwrap();
        std::thread::sleep(Duration::from_millis(160));
    }
    assert!(tx.wait_with_output().unwrap().status.success());
    assert!(gam(folder.path(), &format!("rx {AIR} -o -")).stdout == data(200_000));
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_cut_frame_is_counted_and_told() {
    let folder = common::folder_with(0);
    let mut tx =
        spawn(folder.path(), &format!("tx - {} --sample-rate 600k", device("underflow_every=9")));
    tx.stdin.as_mut().unwrap().write_all(&data(20_000)).unwrap();
    let said = String::from_utf8(tx.wait_with_output().unwrap().stderr).unwrap();
    assert!(said.contains("each of which cut a frame"), "{said}");
}

#[test]
#[ignore = "run hw/test.sh"]
fn any_signal_closes_the_radio_after_a_last_call_sign() {
    for signal in ["HUP", "TERM", "QUIT", "USR1"] {
        let bench = Bench::new();
        let here = bench.0.path();
        let radio = device("pace=1") + " --sample-rate 600k";
        let mut tx = Command::new("env");
        tx.args(["--default-signal", env!("CARGO_BIN_EXE_gam")]).current_dir(here);
        tx.args(format!("tx -q --prbs --frame short --callsign n0call {radio}").split(' '));
        let mut tx = tx.spawn().unwrap();
        wait_until(|| here.join("air.cf32").metadata().is_ok_and(|air| air.len() > 1 << 20));
        Command::new("sh").args(["-c", &format!("kill -{signal} {}", tx.id())]).status().unwrap();
        assert!(tx.wait().unwrap().success() && bench.last("close").is_some(), "{signal}");
        let air = bench.air();
        fs::write(here.join("air.cf32"), bytemuck::cast_slice(&air[air.len() - 120_000..]))
            .unwrap();
        let heard = gam(here, &format!("rx {AIR} --prbs")).stderr;
        assert!(String::from_utf8_lossy(&heard).contains("identifies as N0CALL"), "{signal}");
    }
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_receiver_searches_50_ppm_of_the_frequency() {
    let folder = common::folder_with(20_000);
    let here = folder.path();
    text(here, "tx in --sample-rate 1M --symbol-rate 250k --shift 110k -o air.cf32");
    let radio = device("").replace("915M", "2.45G");
    text(here, &format!("rx {radio} --sample-rate 1M --tune-offset 0 --duration 1 -o out"));
    assert!(fs::read(here.join("out")).unwrap() == data(20_000));
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_link_joins_a_full_duplex_radio_to_a_pair_of_radios() {
    let folder = common::folder_with(0);
    let here = folder.path();
    for air in ["ab", "ba"] {
        fs::write(here.join(air), []).unwrap();
    }
    text(here, "keygen key");
    let radio = "driver=gam_virtual,pace=1,gaps=1,bursts=0,mtu=1024,queue=16384";
    let start = |radios: String| {
        two_way::End::start(
            here,
            &format!("--key key --sample-rate 500k --symbol-rate 100k {radios}"),
        )
    };
    let a = start(format!("--device {radio},air=ab,hear=ba,log=log --tx-freq 915M --rx-freq 925M"));
    let b = start(format!(
        "--tx-device {radio},air=ba,duplex=0 --rx-device {radio},hear=ab,tx=0 --tx-freq 925M --rx-freq 915M"
    ));
    two_way::exchange(&a, &b);
    assert!(
        [a, b].into_iter().all(|end| end.stop().report["incoming"]["packets"].as_u64() >= Some(4))
    );
    let log = fs::read_to_string(here.join("log")).unwrap();
    assert!(
        log.rfind("rate ") < log.find("active 1") && log.matches("close").count() == 2,
        "{log}"
    );
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_link_on_two_frequencies_refuses_a_half_duplex_radio_and_any_overlap() {
    let bench = Bench::with_air(&[]);
    let link = |options: &str| {
        let line = format!(
            "link --udp 0 --open --device driver=gam_virtual,air=air.cf32,log=log,{options}"
        );
        gam(bench.0.path(), &line)
    };
    assert_failed(&link("duplex=0 --tx-freq 915M --rx-freq 925M"), 2, "needs a second radio");
    assert_failed(&link("duplex=1 --tx-freq 915M --rx-freq 916M"), 2, "overlap");
    // Tuned 825 kHz low, each side has its image 1.65 MHz below its own frequency.
    assert_failed(&link("duplex=1 --tx-freq 917M --rx-freq 915M"), 2, "transmitter's IQ image");
    assert_failed(&link("duplex=1 --tx-freq 915M --rx-freq 917.8M"), 2, "2.9 MHz apart");
    assert_eq!(bench.last("active"), None);
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_survey_sets_each_gain_in_silence_and_never_a_higher_one() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let sender = "driver=gam_virtual,air=air.cf32,log=log,gains=1,saturate_db=6";
    let hearer = "driver=gam_virtual,air=air.cf32,gains=1,loss_db=12,noise_db=30,bits=12";
    let rates = "--freq 915M --sample-rate 4M";
    let plan = "--mode pb-2,pb-6 --frame medium --frames 10 --backoff 10";
    let refused = gam(here, &format!("survey --tx-device {sender} {rates} {plan} --tx-gain 5,70"));
    assert_failed(&refused, 2, "out of range");
    text(here, &format!("survey --tx-device {sender} {rates} {plan} --tx-gain 27,9,21,15"));
    let log = fs::read_to_string(here.join("log")).unwrap();
    let stages =
        log.lines().filter_map(|line| line.strip_prefix("RF ").or(line.strip_prefix("IF ")));
    assert_eq!(stages.map(|db| db.parse().unwrap()).fold(0.0, f64::max), 27.0);

    let results = common::json(here, &format!("survey --rx-device {hearer} {rates}"));
    let steps = results["steps"].as_array().unwrap();
    assert_eq!(steps.len(), 8);
    for step in &steps[..6] {
        // −10 dBFS less 12 dB, over noise of −30 dBFS at four samples a symbol, at a gain of 15 dB.
        let snr_db = 14.02 + common::number(&step["tx_gain_db"]) - 15.0;
        assert!((common::number(&step["snr_db"]) - snr_db).abs() < 0.2, "{step}");
        let is_enough = snr_db > common::number(&step["threshold_db"]) + 0.5;
        assert_eq!(step["frame_errors"], if is_enough { 0 } else { 10 }, "{step}");
    }
    assert_eq!(results["link"]["compression_gain_db"], 27.0);
    let command = results["recommendation"]["command"].as_str().unwrap();
    assert!(command.contains("--device driver=gam_virtual --freq 915M --gain "), "{command}");
}

#[test]
#[ignore = "run hw/test.sh"]
fn one_command_surveys_two_radios_and_refuses_one_that_cannot_hear_itself() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::write(here.join("air.cf32"), []).unwrap();
    let sender = "driver=gam_virtual,air=air.cf32,pace=1";
    let hearer = "driver=gam_virtual,hear=air.cf32,gains=1,noise_db=30";
    let plan = "--freq 915M --symbol-rate 250k --sps 2 --mode pb-2,pb-9 --frame short --frames 20";
    let results =
        common::json(here, &format!("survey --tx-device {sender} --rx-device {hearer} {plan}"));
    assert_eq!(results["recommendation"]["mode"], "pb-2", "{results}");
    assert_eq!(results["conditions"]["tx_device"], sender);
    let one = "driver=gam_virtual,air=air.cf32,duplex=0";
    let refused = gam(here, &format!("survey --tx-device {one} --rx-device {one} {plan}"));
    assert_failed(&refused, 2, "cannot hear itself");
}

#[test]
#[ignore = "run hw/test.sh"]
fn an_automatic_gain_brings_in_a_signal_that_clips_and_one_that_drowns() {
    let folder = common::folder_with(20_000);
    let here = folder.path();
    let rates = "--sample-rate 1M";
    text(
        here,
        &format!("tx in --air 2 --mode pb-6 --backoff 12 --repeat 20 {} {rates}", device("")),
    );
    for path in ["boost_db=24", "loss_db=28"] {
        let radio = device(&format!("pace=1,gains=1,bits=8,noise_db=70,{path}"));
        let receive = |gain| {
            gam(
                here,
                &format!("rx {radio} {rates} --gain {gain} --duration 2.5 -o - --report r.json"),
            )
        };
        receive("30");
        let report: serde_json::Value =
            serde_json::from_slice(&fs::read(here.join("r.json")).unwrap()).unwrap();
        assert_eq!(report["frames_decoded"], report["frames_combined"], "{path}");
        assert!(receive("auto").stdout == data(20_000), "{path}");
    }
    assert_failed(&gam(here, &format!("tx in {} --gain auto", device(""))), 2, "only `gam rx`");
}

#[test]
#[ignore = "run hw/test.sh"]
fn a_receiver_listens_on_and_logs_the_time_of_day() {
    let folder = common::folder_with(3000);
    let here = folder.path();
    let radio = format!("{} --sample-rate 1M", device("pace=1"));
    let sent = [1, 2].map(|id| {
        text(here, &format!("tx in --id {id} {radio}"));
        fs::read(here.join("air.cf32")).unwrap()
    });
    fs::write(here.join("air.cf32"), sent.concat()).unwrap();
    let before = std::time::SystemTime::now();
    text(here, &format!("rx {radio} --listen --duration 1 --log log.csv -o out"));
    assert!(["out", "out.2"].iter().all(|name| fs::read(here.join(name)).unwrap() == data(3000)));
    let log = fs::read_to_string(here.join("log.csv")).unwrap();
    let utc = |row: &str| humantime::parse_rfc3339(row.split(',').nth(1).unwrap()).unwrap();
    let times: Vec<_> = log.lines().skip(1).map(utc).collect();
    assert!(
        times.len() == 2 && before < times[0] && times[1] < std::time::SystemTime::now(),
        "{log}"
    );
}
