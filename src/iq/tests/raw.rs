use std::io::Write;

use super::*;
use crate::iq::encoding::{Encoding, Scalar, encode};
use crate::iq::samples::{Layout, Samples};

#[test]
fn every_written_form_reads_back_within_half_a_step() {
    let folder = Folder::new();
    let sent = spiral(40_001);
    for (name, format, step) in [
        ("a.cf32", None, 0.0),
        ("a.CF64", None, 0.0),
        ("a.sc16", None, 1.0 / 32768.0),
        ("a.cs8", None, 1.0 / 128.0),
        ("a.cu8", None, 1.0 / 128.0),
        ("a.wav", None, 0.0),
        ("b.wav", Some(Format::Cs16), 1.0 / 32768.0),
        ("c.wav", Some(Format::Cs8), 1.0 / 128.0),
        ("a.sigmf-meta", None, 0.0),
        ("b.SIGMF-DATA", Some(Format::Cu8), 1.0 / 128.0),
        ("c.1", Some(Format::Sigmf), 0.0),
        ("a.sigmf", Some(Format::Cs16), 1.0 / 32768.0),
    ] {
        let got = values(&folder.record(name, format, &sent), 0);
        assert_eq!(got.len(), 2 * sent.len(), "{name}");
        let errors = got.iter().zip(bytemuck::cast_slice::<_, f32>(&sent)).map(|(a, b)| a - b);
        let worst = errors.map(f32::abs).fold(0.0, f32::max);
        assert!((0.49 * step..=0.501 * step).contains(&worst), "{name}: {worst}");
    }
}

#[test]
fn decoding_undoes_encoding_for_every_scalar() {
    use Scalar::*;
    let sent = [Complex32::new(0.5, -0.25), Complex32::new(-1.0, 0.0)];
    for scalar in [F32, F64, I32, I24, I24In32, I16, I8, U32, U16, WavU8] {
        let mut bytes = Vec::new();
        let mut got = [Complex32::ZERO; 2];
        encode(scalar, &sent, &mut bytes);
        Encoding::little(scalar).decode(&bytes, &mut got);
        assert_eq!(got, sent, "{scalar:?}");
    }
}

#[test]
fn integers_saturate_and_count_it() {
    let folder = Folder::new();
    let mut writer = Writer::create(&folder.path("a.cs8"), None, &Info::default()).unwrap();
    let samples = [(1.2, -7.0), (1.0, -1.0), (f32::NAN, f32::INFINITY)];
    writer.write(&samples.map(|(i, q)| Complex32::new(i, q))).unwrap();
    writer.finish().unwrap();
    assert_eq!(std::fs::read(folder.path("a.cs8")).unwrap(), [127, 128, 127, 128, 0, 127]);
    assert_eq!(writer.clipped_samples(), 2);
    assert!(writer.write(&[Complex32::ZERO]).is_err());
}

#[test]
fn partial_and_non_finite_samples_do_no_harm() {
    let floats = [0.5, 0.25, f32::NAN, 1.0, 0.75].map(f32::to_le_bytes).concat();
    assert_eq!(values(&Folder::new().put("a.cf32", floats), 0), [0.5, 0.25, 0.0, 0.0]);
}

#[test]
fn a_pipe_yields_what_has_arrived_and_keeps_a_split_sample() {
    let (source, mut sink) = std::io::pipe().unwrap();
    let input = Samples::new(source, Layout::bare(Encoding::NATIVE), 0);
    let mut reader = Reader::new(input, "a pipe".into());
    let sent = spiral(3);
    let (early, late) = bytemuck::cast_slice::<_, u8>(&sent).split_at(13);
    sink.write_all(early).unwrap();
    assert_eq!(reader.read(&mut [Complex32::ZERO; 100]).unwrap(), 1);
    assert!(!reader.is_seekable());
    sink.write_all(late).unwrap();
    drop(sink);
    assert_eq!(drain(reader).unwrap(), sent[1..]);
}

#[test]
fn names_give_rate_and_frequency_but_the_type_is_never_guessed() {
    let folder = Folder::new();
    let info = |name| *Reader::open(&folder.put(name, []), None, 0).unwrap().info();
    let gqrx = info("gqrx_20240102_030405_433920000_1800000_fc.raw");
    assert_eq!((gqrx.frequency_hz, gqrx.sample_rate_hz), (Some(433.92e6), Some(1.8e6)));
    assert_eq!(info("HackRF_20240102_030405Z_915000kHz_IQ.cs8").frequency_hz, Some(915e6));
    for name in ["a.iq", "a.raw", "a.bin", "a.dat", "a"] {
        assert!(
            refusal(&folder.put(name, [0; 64]), 0).contains("does not tell its sample type"),
            "{name}"
        );
        assert!(Writer::create(&folder.path(name), None, &Info::default()).is_err());
        assert_eq!(std::fs::read(folder.path(name)).unwrap().len(), 64);
    }
    assert_eq!("FC32".parse::<Format>().unwrap().to_string(), "cf32");
}

#[test]
fn the_input_is_recognised_under_another_name() {
    let folder = Folder::new();
    let reader = Reader::open(&folder.record("a.sigmf-meta", None, &spiral(4)), None, 0).unwrap();
    std::fs::hard_link(folder.path("a.sigmf-data"), folder.path("link.cf32")).unwrap();
    assert!(reader.is_seekable());
    assert!(reader.check_output(&folder.path("link.cf32"), None).is_err());
    assert!(reader.check_output(&folder.path("a"), Some(Format::Sigmf)).is_err());
    assert!(reader.check_output(&folder.put("b.cf32", []), None).is_ok());
}

#[test]
fn each_program_s_name_gives_its_rate_and_frequency() {
    let folder = Folder::new();
    folder.put("BBD_0001.TXT", "center_frequency=433920000\r\nsample_rate=500000\r\n");
    for (name, frequency_hz, sample_rate_hz) in [
        ("g001_433.92M_1000k.cu8", Some(433.92e6), Some(1e6)),
        ("2026-01-02_03-04-05_2400000SPS_137100000Hz.cs16", Some(137.1e6), Some(2.4e6)),
        ("name-f9.150000e+08-s2.000000e+06-t20240102030405.cfile", Some(915e6), Some(2e6)),
        ("baseband_915000000Hz_03-04-05_02-01-2026.cs16", Some(915e6), None),
        ("BBD_0001.C16", Some(433.92e6), Some(500e3)),
        ("test_8M_250k.cf32", None, None),
        ("take-f1-s2_8sps.cf32", None, None),
    ] {
        let info = *Reader::open(&folder.put(name, []), None, 0).unwrap().info();
        assert_eq!(
            (info.frequency_hz, info.sample_rate_hz),
            (frequency_hz, sample_rate_hz),
            "{name}"
        );
    }
}

#[test]
fn each_program_s_extension_has_its_sample_type() {
    let folder = Folder::new();
    let floats = [0.5, -0.25].map(f32::to_le_bytes).concat();
    for (extensions, bytes) in [
        ("complex f32", &floats[..]),
        ("complex16s C8 s8", &[0x40, 0xE0]),
        ("complex16u u8", &[0xC0, 0x60]),
        ("complex32s C16 s16", &[0, 0x40, 0, 0xE0]),
        ("complex32u cu16", &[0, 0xC0, 0, 0x60]),
        ("cs32", &[0, 0, 0, 0x40, 0, 0, 0, 0xE0]),
    ] {
        for extension in extensions.split(' ') {
            let got = values(&folder.put(&format!("a.{extension}"), bytes), 0);
            assert!(
                got.len() == 2 && (got[0] - 0.5).abs() + (got[1] + 0.25).abs() < 0.01,
                "{extension}"
            );
        }
    }
}

#[test]
fn sdriq_has_16_or_24_bits_behind_a_checked_header() {
    let folder = Folder::new();
    let file = |bits: u32, samples: &[u8]| {
        let fields = [
            &48_000_u32.to_le_bytes()[..],
            &5_760_000_000_u64.to_le_bytes(),
            &[7; 8],
            &bits.to_le_bytes(),
            &[0; 4],
        ]
        .concat();
        let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&fields);
        [&fields[..], &crc.to_le_bytes(), samples].concat()
    };
    for bytes in [file(16, &[0, 0x40, 0, 0xE0]), file(24, &[0, 0, 0x40, 0, 0, 0, 0xE0, 0xFF])] {
        let path = folder.put("a.sdriq", &bytes);
        assert_eq!(values(&path, 0), [0.5, -0.25]);
        let info = *Reader::open(&path, None, 0).unwrap().info();
        assert_eq!((info.sample_rate_hz, info.frequency_hz), (Some(48e3), Some(5.76e9)));
        assert!(refusal(&folder.put("b.sdriq", &bytes[1..]), 0).contains("CRC"));
    }
}

#[test]
fn foreign_files_are_named_whatever_they_are_called_or_said_to_be() {
    let folder = Folder::new();
    let matlab_4 = [10_u32, 1, 50, 1, 2].map(u32::to_le_bytes).concat();
    for (name, start, kind) in [
        ("a.cf32", &b"MATLAB 5.0 MAT-file"[..], "MATLAB"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "MATLAB"),
        ("a.mat", &matlab_4, "MATLAB"),
        ("a.sigmf", b"\x1f\x8b\x08\x08", "gzip"),
        ("a.wav", b"\x28\xb5\x2f\xfd", "zstd"),
        ("a.cs8", b"BZh91AY&SY", "bzip2"),
        ("a.npz", b"PK\x03\x04", "ZIP"),
    ] {
        let path = folder.put(name, [start, &[0; 100]].concat());
        for format in [None, Some(Format::Cs16)] {
            let message = Reader::open(&path, format, 0).err().expect(name).to_string();
            assert!(message.contains(kind), "{message}");
        }
    }
    assert_eq!(values(&folder.put("a.cs8", b"BZh\0"), 0).len(), 4);
}
