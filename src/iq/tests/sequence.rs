use super::*;
use crate::dsp::phasor;

fn joined(paths: &[PathBuf]) -> Result<Vec<Complex32>> {
    Reader::open_consecutive(paths, None, 0).and_then(drain)
}

#[test]
fn parts_in_any_container_give_the_whole() {
    let folder = Folder::new();
    let samples = spiral(3000);
    for extension in ["cf32", "wav", "sigmf", "sigmf-meta"] {
        let parts = [0..1000, 1000..1000, 1000..3000].into_iter().enumerate();
        let paths: Vec<_> = parts
            .map(|(index, part)| {
                folder.record(&format!("{index}.{extension}"), None, &samples[part])
            })
            .collect();
        assert_eq!(joined(&paths).unwrap(), samples, "{extension}");
    }
    let both_files = ["0.sigmf-data", "0.sigmf-meta"].map(|name| folder.path(name));
    assert_eq!(joined(&both_files).unwrap(), samples[..1000]);
}

#[test]
fn a_part_that_was_cut_short_does_not_shift_the_next() {
    let folder = Folder::new();
    let samples = spiral(10);
    let whole = folder.record("b.wav", None, &samples);
    let bytes = std::fs::read(&whole).unwrap();
    let cut = folder.put("a.wav", &bytes[..bytes.len() - 3]);
    assert_eq!(joined(&[cut, whole]).unwrap()[10..], samples);
}

#[test]
fn parts_of_other_sample_types_follow_in_their_order() {
    let folder = Folder::new();
    let paths = [
        folder.put("a.cs8", [0, 0]),
        folder.put("b.cs16", [0, 0x40, 0, 0]),
        folder.put("c.cs16", [0, 0, 0, 0x40]),
        folder.put("d.cf32", [1f32, -1.0].map(f32::to_le_bytes).as_flattened()),
    ];
    let parts = [[0.0, 0.0], [0.5, 0.0], [0.0, 0.5], [1.0, -1.0]];
    assert_eq!(joined(&paths).unwrap(), parts.map(|[re, im]| Complex32::new(re, im)));
}

#[test]
fn another_radios_recording_comes_at_the_first_ones_rate_and_centre() {
    const TONE_HZ: f64 = 915.1e6;
    let folder = Folder::new();
    let record = |name: &str, rate_hz: f64, centre_hz: f64| {
        let info = Info {
            sample_rate_hz: Some(rate_hz),
            frequency_hz: Some(centre_hz),
            ..Info::default()
        };
        let turn = |n: u32| phasor(f64::from(n) * (TONE_HZ - centre_hz) / rate_hz);
        let mut writer = Writer::create(&folder.path(name), None, &info).unwrap();
        writer.write(&(0..(0.004 * rate_hz) as u32).map(turn).collect::<Vec<_>>()).unwrap();
        writer.finish().unwrap();
        folder.path(name)
    };
    let paths = [
        record("first.sigmf", 1e6, 914.8e6),
        record("faster.sigmf", 8e6, 917e6),
        record("slower.sigmf", 0.25e6, 915.15e6),
    ];
    let samples = joined(&paths).unwrap();
    assert!(samples.len().abs_diff(12_000) < 8, "{}", samples.len());
    for start in [4200, 8200] {
        let steps = samples[start..start + 3600].windows(2).map(|pair| pair[1] * pair[0].conj());
        assert!(steps.into_iter().all(|step| (step - phasor(0.3)).norm() < 5e-3), "{start}");
    }

    let elsewhere = [paths[0].clone(), record("elsewhere.sigmf", 2e6, 433e6)];
    assert!(joined(&elsewhere).unwrap_err().to_string().contains("another band"));
}
