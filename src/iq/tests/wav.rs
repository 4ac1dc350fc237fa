use super::*;
use crate::iq::encoding::Scalar;
use crate::iq::wav::{Header, Template};

fn chunk(name: &str, declared: u32, body: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &declared.to_le_bytes(), body].concat()
}

/// A 48 kHz file of this format and these further chunks.
fn file(tag: u16, tracks: u16, bits: u16, chunks: &[Vec<u8>]) -> Vec<u8> {
    let words = [0xFFFE, tracks, 48_000, 0, 0, 0, tracks * bits / 8, bits, 22, bits, 3, 0, tag];
    let format = chunk("fmt ", 26, &words.map(u16::to_le_bytes).concat());
    [chunk("RIFF", 0, b"WAVE"), chunk("JUNK", 3, &[0; 4]), format, chunks.concat()].concat()
}

/// Two 24-bit samples at 915 MHz, with a chunk after them.
pub fn example() -> Vec<u8> {
    let auxi = chunk("auxi", 36, &[&[7; 32][..], &915_000_000_u32.to_le_bytes()].concat());
    let data = chunk("data", 12, &[0, 0, 0x40, 0, 0, 0xC0, 0, 0, 0x80, 0, 0, 0]);
    file(1, 2, 24, &[auxi, data, chunk("LIST", 4, b"INFO")])
}

/// Floats, of which two are so large that their difference is not finite.
pub fn mono_example() -> Vec<u8> {
    let values = [0.5, f32::MAX, 0.0, f32::MIN, -0.25].map(f32::to_le_bytes).concat();
    file(3, 1, 32, &[chunk("data", 20, &values)])
}

#[test]
fn chunks_around_the_samples_are_not_samples() {
    let folder = Folder::new();
    let path = folder.put("unnamed.bin", example());
    assert_eq!(values(&path, 0), [0.5, -0.5, -1.0, 0.0]);
    let info = *Reader::open(&path, None, 0).unwrap().info();
    assert_eq!((info.sample_rate_hz, info.frequency_hz), (Some(48e3), Some(915e6)));
}

#[test]
fn a_wrong_data_size_loses_nothing() {
    let folder = Folder::new();
    for declared in [0, 3, 10, 38, 40, 1000, u32::MAX] {
        let path = folder.put("a.WAV", file(1, 2, 8, &[chunk("data", declared, &[96; 40])]));
        assert_eq!(values(&path, 0), [-0.25; 40], "{declared}");
    }
}

#[test]
fn channels_are_taken_in_pairs() {
    let folder = Folder::new();
    let path = folder.put("a.wav", file(1, 4, 8, &[chunk("data", 4, &[0, 64, 128, 192])]));
    assert_eq!(values(&path, 1), [0.0, 0.5]);
    assert!(refusal(&path, 2).contains("the last is channel 1"));
}

#[test]
fn a_mono_file_keeps_its_values_as_real_parts_and_gains_their_quadrature() {
    let folder = Folder::new();
    let bytes = [192, 128, 64, 128].repeat(500);
    let values = values(&folder.put("a.wav", file(1, 1, 8, &[chunk("data", 2000, &bytes)])), 0);
    assert_eq!(values.len(), 4000);
    let phasor = [0.5, 0.0, 0.0, 0.5, -0.5, 0.0, 0.0, -0.5];
    assert!(values[2000..].iter().zip(phasor).all(|(x, wanted)| (x - wanted).abs() < 1e-3));
}

#[test]
fn faults_are_named() {
    let folder = Folder::new();
    for (bytes, cause) in [
        (file(1, 3, 16, &[]), "3 channel(s)"),
        (file(7, 2, 8, &[]), "format 7"),
        (file(1, 2, 16, &[]), "ends before"),
        (file(1, 2, 16, &[chunk("LIST", 1 << 30, &[])]), "exceeds 16 MiB"),
        (vec![0; 100], "no RIFF"),
    ] {
        let message = refusal(&folder.put("a.wav", bytes), 0);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn files_past_four_gibibytes_become_rf64() {
    let template = Template::new(Scalar::I16, &full_info()).unwrap();
    for (size, magic) in [(4000, b"RIFF"), (5 << 30, b"RF64")] {
        let header = template.header(Some(size));
        assert!(header.starts_with(magic));
        assert_eq!(header.len(), template.header(None).len());
        assert_eq!(Header::read(&mut &header[..]).unwrap().data_bytes, size);
    }
}

#[test]
fn every_data_chunk_is_read() {
    let stamp = chunk("kiwi", 9, &[0; 10]);
    let data = |value| chunk("data", 4, &[value; 4]);
    let chunks =
        [stamp.clone(), data(0), stamp.clone(), chunk("data", 0, &[]), data(64), stamp, data(192)];
    let got = values(&Folder::new().put("a.wav", file(1, 2, 8, &chunks)), 0);
    assert_eq!(got, [[-1.0; 4], [-0.5; 4], [0.5; 4]].concat());
}

#[test]
fn rifx_is_big_endian_throughout() {
    let format = [1, 2, 0, 48_000, 0, 0, 4, 16].map(u16::to_be_bytes).concat();
    let bytes = [
        &b"RIFX\0\0\0\0WAVEfmt \0\0\0\x10"[..],
        &format,
        b"data\0\0\0\x04\x40\0\xC0\0",
        b"LIST\0\0\0\x04INFO",
    ];
    let folder = Folder::new();
    let path = folder.put("a.wav", bytes.concat());
    assert_eq!(values(&path, 0), [0.5, -0.5]);
    assert_eq!(Reader::open(&path, None, 0).unwrap().info().sample_rate_hz, Some(48e3));
}

#[test]
fn the_modem_s_fields_survive_and_floats_have_a_fact_chunk() {
    let folder = Folder::new();
    let path = folder.path("a.wav");
    let info = Info { sample_rate_hz: Some(1e7 / 3.0), ..full_info() };
    for (format, has_fact) in [(None, true), (Some(Format::Cs16), false)] {
        Writer::create(&path, format, &info).unwrap().write(&spiral(5)).unwrap();
        assert_eq!(*Reader::open(&path, None, 0).unwrap().info(), info);
        let bytes = std::fs::read(&path).unwrap();
        assert_eq!(bytes.windows(12).any(|w| w == chunk("fact", 4, &[5, 0, 0, 0])), has_fact);
        assert_eq!(bytes[4..8], (bytes.len() as u32 - 8).to_le_bytes());
    }
}

#[test]
fn signed_bytes_are_told_from_unsigned_ones() {
    let folder = Folder::new();
    let signed: Vec<u8> = (0..4000).map(|n| (50.0 * (0.1 * n as f32).sin()) as i8 as u8).collect();
    let unsigned: Vec<u8> = signed.iter().map(|byte| byte ^ 0x80).collect();
    let expected = drain(Reader::open(&folder.put("a.cs8", &signed), None, 0).unwrap()).unwrap();
    for (bytes, format, is_right) in [
        (&signed, None, true),
        (&signed, Some(Format::Cs8), true),
        (&signed, Some(Format::Cu8), false),
        (&unsigned, None, true),
        (&unsigned, Some(Format::Cs8), true),
    ] {
        let path = folder.put("a.wav", file(1, 2, 8, &[chunk("data", 4000, bytes)]));
        let samples = drain(Reader::open(&path, format, 0).unwrap()).unwrap();
        assert_eq!(samples == expected, is_right, "{format:?}");
    }
}

#[test]
fn joined_files_are_one_recording_if_they_are_alike() {
    let folder = Folder::new();
    let joined = folder.put("a.wav", example().repeat(3));
    assert_eq!(values(&joined, 0), [0.5, -0.5, -1.0, 0.0].repeat(3));
    let unlike = [example(), file(1, 2, 16, &[chunk("data", 4, &[0; 4])])].concat();
    let read = drain(Reader::open(&folder.put("a.wav", unlike), None, 0).unwrap());
    assert!(read.unwrap_err().to_string().contains("sample type changes"));
}
