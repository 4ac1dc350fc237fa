//! One entry for each parser and for the whole receiver. Any bytes may be given; a panic is a fault.

use std::path::Path;
use std::sync::LazyLock;

use num_complex::Complex32;

use crate::bits::scramble;
use crate::channel::table::Table;
use crate::channel::{Amplifier, Channel, Impairments, ImpulseResponse, NoiseRecording, Pass};
use crate::constellation::{Constellation, Design};
use crate::demo::Start;
use crate::dsp::noise;
use crate::frame::header::Header;
use crate::frame::{AirFormat, Feed, FrameLength, Kind, Mode, Packet, Pilots, Waveform, layout};
use crate::iq::Reader;
use crate::ldpc::{Bicm, Heard, Standard};
use crate::phy::pulse::{Peaks, PulseFilter};
use crate::phy::{Backoff, Receiver, Reception, RxSettings, Transmitter, TxSettings};
use crate::sim::Fading;
use crate::sim::results::Results;
use crate::survey;
use crate::transport::Delivery;
use crate::transport::{Datagrams, PatternCounter};
use crate::tunnel::Key;

static MODE: LazyLock<Mode> = LazyLock::new(|| Mode::named("pb-2", FrameLength::Short).unwrap());
static SPREAD_MODE: LazyLock<Mode> =
    LazyLock::new(|| Mode::named_in("pb-2", FrameLength::Short, AirFormat::V2Spread).unwrap());

/// Runs the entry of this name.
pub fn run(target: &str, bytes: &[u8]) {
    match target {
        "wav" | "sigmf" | "sigmf-meta" | "sdriq" | "npy" | "gnuradio" | "hdr" => {
            recording(target, bytes)
        }
        "words" => words(&String::from_utf8_lossy(bytes)),
        "journal" => journal(bytes),
        "packets" => packets(bytes),
        "design" => design(bytes),
        "alist" => alist(bytes),
        "table" => table(bytes),
        "demo" => demo(bytes),
        "results" => results(bytes),
        "survey" => survey(bytes),
        "frames" => frames(bytes),
        "receiver" => receiver(bytes),
        "tunnel" => super::tunnel::run(bytes),
        _ => panic!("no target is called {target}"),
    }
}

fn recording(extension: &str, bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a").with_extension(extension);
    std::fs::write(&path, bytes).unwrap();
    std::fs::write(path.with_extension("sigmf-data"), [7; 256]).unwrap();
    std::fs::write(path.with_extension(""), [7; 256]).unwrap();
    let Ok(mut reader) = Reader::open(&path, None, 0) else { return };
    let mut room = [Complex32::ZERO; 64];
    let mut total = 0;
    while let Ok(count @ 1..) = reader.read(&mut room) {
        total += count;
        assert!(total <= bytes.len() + 256 && room[..count].iter().all(|x| x.is_finite()));
    }
}

/// What people type: a recording's name, a key, a back-off, and the channel's settings.
fn words(text: &str) {
    let info = crate::iq::names::info(Path::new(text));
    assert!(info.sample_rate_hz.is_none_or(|hz| hz > 0.0 && hz.is_finite()));
    let _ = text.parse::<Key>();
    let _ = text.parse::<Backoff>();
    if let Ok(pass) = text.parse::<Pass>() {
        assert!(pass.duration_s() > 0.0 && (pass.gain_db(0.0) + pass.doppler_hz(0.0)).is_finite());
    }
    let _ = text.parse::<Fading>();
    let _ = text.parse::<Standard>();
    let impairments = Impairments {
        echoes: text.parse().into_iter().collect(),
        bursts: text.parse().into_iter().collect(),
        interferers: text.parse().into_iter().collect(),
        impulses: text.parse().ok(),
        tdl: text.parse().ok(),
        peak_limit: text.parse().ok(),
        phase_mask: text.parse().ok(),
        gain_steps: text.parse().ok(),
        symbol_rate_hz: Some(1e6),
        ..Impairments::default()
    };
    pass(&impairments);
}

/// A matrix, and a batch of frames under its code.
fn alist(bytes: &[u8]) {
    let qpsk = Constellation::qam(4).unwrap();
    if let Ok(bicm) = Bicm::alist(&qpsk, &String::from_utf8_lossy(bytes)) {
        let mut rngs = std::array::from_fn(|frame| noise::seeded(1, frame as u64));
        let errors = bicm.simulate(&mut rngs, 2, |symbols, _| {
            Ok(Heard { variances: vec![0.01; symbols.len()], symbols })
        });
        assert!(errors.unwrap().iter().all(|errors| errors.bits == 0));
    }
}

/// A table of measurements, taken as an impulse response, an amplifier's samples and noise.
fn table(bytes: &[u8]) {
    let Ok(table) = Table::parse(bytes) else { return };
    let impulse_response = ImpulseResponse::from_table("a", &table).ok();
    pass(&Impairments { impulse_response, symbol_rate_hz: Some(1e6), ..Impairments::default() });
    let samples = |column: usize| -> Vec<Complex32> {
        let value = |row: &[f64]| Complex32::from(row[column % row.len()] as f32);
        table.rows().map(value).collect::<Vec<_>>().into_iter().cycle().take(1024).collect()
    };
    let amplifier = Amplifier::fit("a", &samples(1), &samples(2)).ok();
    pass(&Impairments { amplifier, ..Impairments::default() });
    let noise_recording = NoiseRecording::new("a", samples(1), None).ok();
    pass(&Impairments { noise_recording, snr_db: Some(10.0), ..Impairments::default() });
}

fn pass(impairments: &Impairments) {
    if let Ok(mut channel) = Channel::new(impairments, 4.0, 1.0, 1) {
        let mut heard = Vec::new();
        channel.process(&[Complex32::ONE; 64], &mut heard);
        channel.finish(&mut heard);
        assert!(heard.iter().all(|x| x.is_finite()));
    }
}

/// The state of a partial file, which a packet of transfer 1 resumes.
fn journal(bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.partial"), [7; 256]).unwrap();
    std::fs::write(folder.path().join("a.partial.state"), bytes).unwrap();
    let Ok(mut delivery) = Delivery::to_file(&folder.path().join("a")) else { return };
    let _ = delivery.accept_packet(&Packet { id: 1, ..Packet::new(Kind::Stream, vec![7; 16]) });
    let _ = delivery.finish();
}

/// Every 75 bytes make a sealed block of format 2: of a stream, of datagrams, or to repair them.
fn packets(bytes: &[u8]) {
    const AIR: AirFormat = AirFormat::V2Spread;
    let mut delivery = Delivery::to_stream(std::io::sink());
    let mut datagrams = Datagrams::default();
    for mut block in bytes.as_chunks::<75>().0.iter().copied() {
        AIR.scheme().seal().close(&mut block);
        if let Some(packet) = Packet::open(&block, AIR) {
            let _ = delivery.accept_packet(&packet);
            datagrams.accept_packet(&packet);
        }
    }
    datagrams.flush();
    let _ = delivery.finish();
}

fn design(bytes: &[u8]) {
    if let Ok(design) = Design::parse(&String::from_utf8_lossy(bytes)) {
        assert_eq!(Design::parse(&design.to_string()).unwrap(), design);
        if let Ok(mode) = Mode::coded(&design, 1.0, FrameLength::Short) {
            Transmitter::new(&TxSettings::new(mode))
                .unwrap()
                .process(Feed::Pattern, &mut Vec::new());
        }
    }
}

/// An exported demo's `start.json`, and then a change to its controls, after a zero byte.
fn demo(bytes: &[u8]) {
    let mut parts = bytes.splitn(2, |&byte| byte == 0);
    let start = Start::parse(parts.next().unwrap_or_default());
    let Ok(mut demo) = start.and_then(Start::demo) else { return };
    let _ = demo.shared.answer("POST", "/controls", parts.next().unwrap_or_default());
    demo.advance(0.0).unwrap();
}

/// An announcement, or a survey's results file.
fn survey(bytes: &[u8]) {
    if let Ok(announcement) = survey::Announcement::parse(bytes) {
        assert_eq!(survey::Announcement::parse(&announcement.to_bytes()).ok(), Some(announcement));
    }
    if let Ok(results) = survey::Results::parse(bytes) {
        let facts = [results.circumstances(), results.link_facts(), results.verdict()];
        assert!(facts.iter().flatten().all(|fact| !fact.text.contains(char::is_control)));
    }
}

fn results(bytes: &[u8]) {
    let Ok(results) = Results::parse(bytes) else { return };
    let whole = Results::merge(&[(String::new(), results.clone())]).unwrap_or(results);
    for curve in &whole.curves {
        let mode = curve.subject.mode(&whole.setup).unwrap();
        for point in &curve.points {
            let experiment = whole.setup.experiment(&curve.subject, &mode, point.snr_db);
            let counts = point.record.counts(&experiment);
            let ber = point.record.intervals(&experiment).ber;
            assert!(counts.frame_errors <= counts.frames && ber.0 <= ber.1);
        }
    }
}

/// A transmitter that lies: every 48 bytes make a frame with any header and any packet, both with
/// correct CRCs.
fn frames(bytes: &[u8]) {
    let codec = MODE.codec();
    let mut symbols = vec![Complex32::ZERO; 64];
    let mut samples = Vec::new();
    for part in bytes.as_chunks::<48>().0.iter().take(6) {
        let flips = if part[4] < 192 {
            0
        } else {
            u32::from_be_bytes([part[0], part[1], part[2], part[3]])
        };
        let header = Header(Header::new(MODE.id(), Pilots::Sparse).0 ^ flips);
        let mut block = part[1..].to_vec();
        block.resize(codec.block_bytes(), 0);
        let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&block[4..]);
        block[..4].copy_from_slice(&crc.to_be_bytes());
        scramble(&mut block[4..], crc.into());
        assert!(
            Packet::open(&block, MODE.air())
                .is_none_or(|packet| packet.data.len() <= MODE.payload_bytes())
        );
        let data = codec.map(&codec.encode(&block, codec.shape(&block)));
        let layout = layout::Layout::new(MODE.id(), Pilots::Sparse);
        layout::assemble(header, layout, &data, Complex32::new(0.1, 0.0), &mut symbols);
    }
    let mut pulse = PulseFilter::new(Waveform::default(), Peaks::Free);
    pulse.process(&symbols, &mut samples);
    pulse.finish(&mut samples);
    let mut delivery = Delivery::to_stream(std::io::sink());
    let mut datagrams = Datagrams::default();
    let mut counter = PatternCounter::default();
    for frame in receive(&samples, RxSettings::default()) {
        let _ = (delivery.accept(&frame), datagrams.accept(&frame));
        counter.accept(&frame);
    }
    let _ = delivery.finish();
}

/// A real signal, which every 9 bytes damage somewhere. No wrong byte may come out.
fn receiver(bytes: &[u8]) {
    static PAYLOAD: LazyLock<Vec<u8>> = LazyLock::new(|| (0..=255).cycle().take(700).collect());
    let Some((&options, edits)) = bytes.split_first() else { return };
    let mode = if options & 4 == 0 { &MODE } else { &SPREAD_MODE };
    let tx = TxSettings {
        pilots: Pilots::ALL[usize::from(options & 1)],
        ..TxSettings::new(Mode::clone(mode))
    };
    let mut transmitter = Transmitter::new(&tx).unwrap();
    let mut samples = Vec::new();
    for feed in [Feed::Bytes(PAYLOAD.clone()), Feed::End, Feed::Pause] {
        transmitter.process(feed, &mut samples);
    }
    for &[kind, a, b, c, d, value @ ..] in edits.as_chunks::<9>().0.iter().take(8) {
        let place =
            |high, low| usize::from(u16::from_be_bytes([high, low])) * samples.len() / 65536;
        let from = place(a, b);
        let value = f32::from_be_bytes(value);
        let span = from..samples.len().min(from + 1 + place(c, d));
        let change = |n: usize, x: Complex32| match kind % 7 {
            2 => x * value,
            3 => x + value,
            4 => Complex32::new(value, x.im),
            5 => x * Complex32::cis(value * n as f32),
            _ => x.conj(),
        };
        match kind % 7 {
            0 => drop(samples.drain(span)),
            1 => samples.extend_from_within(span),
            _ => span.for_each(|n| samples[n] = change(n, samples[n])),
        }
    }
    let search = if options & 2 == 0 { 0.1 } else { 1.0 };
    for frame in receive(&samples, RxSettings { search, list: 2, ..RxSettings::default() }) {
        assert!(frame.bytes().is_none_or(|(at, data)| PAYLOAD[at as usize..].starts_with(data)));
    }
}

fn receive(samples: &[Complex32], settings: RxSettings) -> Vec<Reception> {
    let mut receiver = Receiver::new(&settings).unwrap();
    let mut frames = Vec::new();
    let monitor = receiver.monitor().clone();
    receiver.process(samples, &mut frames);
    receiver.finish(&mut frames);
    assert!(!monitor.explain(&settings, None).is_empty());
    frames
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::run;

    /// Of pb-3 in short frames, at two gains of a HackRF.
    const ANNOUNCEMENT: &[u8] =
        b"\x01\0\0\0\0\x80\0\0\0\0\0\0\0\0\0\x4b\x30\0\x05\0\0\0\0\0\x14\0\x01\0\
        \x01\x42\x04\xb0\0\x02\x01\x90\x05\x14hackrf";
    const SURVEY: &[u8] = include_bytes!("../../tests/fixtures/survey-v1.json");
    const DEMO: &[u8] = include_bytes!("../../tests/fixtures/demo-start-v1.json");
    const RESULTS: &[u8] = include_bytes!("../../tests/fixtures/results-v1.json");

    proptest! {
        #![proptest_config(crate::seeded_cases(150))]

        #[test]
        fn a_damaged_signal_gives_no_wrong_byte(bytes in vec(any::<u8>(), 1..40)) {
            run("receiver", &bytes);
        }

        #[test]
        fn any_header_and_packet_are_survived(mut bytes in vec(any::<u8>(), 48..200), plausible: bool) {
            // Random lengths would nearly all be refused at once.
            for part in bytes.chunks_exact_mut(48).filter(|_| plausible) {
                part[5] &= 0xC3;
                part[15] = 0;
                part[16] = 0;
            }
            run("frames", &bytes);
        }

        #[test]
        fn any_packets_of_format_2_are_survived(bytes in vec(prop_oneof![Just(0), any::<u8>()], 75..600)) {
            run("packets", &bytes);
        }

        #[test]
        fn any_words_are_read_or_refused(text in "(mute|C300|-?[0-9]{1,3}(k|M|e9)?)(:-?[0-9]{0,3}(k|e-5)?){0,3}") {
            run("words", text.as_bytes());
        }

        #[test]
        fn a_damaged_alist_or_table_is_refused_or_sound(
            edits in vec((any::<Index>(), select(b"0123479 -.e,\n".to_vec())), 0..3),
        ) {
            let hamming = "7 3 3 4 1 1 2 1 2 2 3 4 4 4 1 2 1 2 3 1 3 2 3 1 2 3 1 3 5 7 2 3 6 7 4 5 6 7";
            for (target, whole) in [("alist", hamming), ("table", "t_us,I,Q\n0,1,0\n2.5,-.3,1e-1\n3,9,8")] {
                let mut bytes = whole.as_bytes().to_vec();
                edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
                run(target, &bytes);
            }
        }

        #[test]
        fn a_damaged_announcement_or_survey_is_refused_or_sound(edits in vec(any::<(Index, u8)>(), 0..4)) {
            for whole in [ANNOUNCEMENT, SURVEY] {
                let mut bytes = whole.to_vec();
                edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
                run("survey", &bytes);
                let is_read = crate::survey::Announcement::parse(&bytes).is_ok();
                prop_assert!(is_read || whole == SURVEY || !edits.is_empty());
            }
        }

        #[test]
        fn a_damaged_demo_is_refused_or_runs(edits in vec((any::<Index>(), 0x20..0x7F_u8), 3..6)) {
            let change = br#"{"mode": "pb-2", "channel": {"snr_db": 9, "echoes": "3:-10"}}"#;
            let mut bytes = [DEMO, b"\0", change].concat();
            edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
            run("demo", &bytes);
        }

        #[test]
        fn damaged_results_are_refused_or_sound(
            edits in vec((any::<Index>(), select(vec!["", "0", "9", "-1", "1e308", "18446744073709551615"])), 1..3),
        ) {
            let mut bytes = RESULTS.to_vec();
            for (place, token) in edits {
                let digits: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at].is_ascii_digit()).collect();
                let at = *place.get(&digits);
                bytes.splice(at..=at, token.bytes());
            }
            run("results", &bytes);
        }
    }
}
