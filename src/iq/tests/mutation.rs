//! Damaged files are read or refused: no panic, no hang, and no more samples than bytes.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;

/// Overwrites or replaces a few places in `original` with telling values, and may cut it short.
fn survives_damage(folder: &Folder, name: &str, original: &[u8]) {
    let tokens = ["0", "-1", "1e308", "18446744073709551615", "null", "[]", "\"\"", "\0\0\0\0"];
    let patch = prop_oneof![
        vec(any::<u8>(), 1..4),
        Just(vec![0xFF; 4]),
        select(tokens.to_vec()).prop_map(|token| token.as_bytes().to_vec()),
    ];
    let edits = vec((any::<Index>(), patch, any::<bool>()), 1..4);
    let cut = proptest::option::weighted(0.2, any::<Index>());
    let rng_seed = RngSeed::Fixed(1);
    let config = Config { cases: 2000, rng_seed, failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&(edits, cut), |(edits, cut)| {
        let mut bytes = original.to_vec();
        for (place, patch, in_place) in edits {
            let start = place.index(bytes.len());
            let end = bytes.len().min(start + if in_place { patch.len() } else { 1 });
            bytes.splice(start..end, patch);
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        if let Ok(samples) = Reader::open(&folder.put(name, &bytes), None, 0).and_then(drain) {
            prop_assert!(samples.len() <= bytes.len() && samples.iter().all(|x| x.is_finite()));
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn damaged_wav() {
    survives_damage(&Folder::new(), "a.wav", &wav::example());
}

#[test]
fn damaged_mono_wav() {
    survives_damage(&Folder::new(), "a.wav", &wav::mono_example());
}

#[test]
fn damaged_metadata() {
    let folder = Folder::new();
    let (text, data) = sigmf::example();
    folder.put("foreign.dat", data);
    survives_damage(&folder, "a.sigmf-meta", text.as_bytes());
}

#[test]
fn damaged_archive() {
    let folder = Folder::new();
    let archive = std::fs::read(folder.record("a.sigmf", None, &spiral(8))).unwrap();
    survives_damage(&folder, "a.sigmf", &archive);
}

#[test]
fn damaged_array() {
    survives_damage(&Folder::new(), "a.npy", &npy::file("'<i2'", false, "(2, 2, 3)", &[7; 24]));
}

#[test]
fn damaged_meta_file() {
    let file = [gnuradio::segment(1e6, 8, &[1; 8]), gnuradio::segment(1e6, 0, &[2; 200])].concat();
    survives_damage(&Folder::new(), "a.dat", &file);
}
