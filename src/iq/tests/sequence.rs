use super::*;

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
fn unlike_parts_are_refused_before_any_is_read() {
    let folder = Folder::new();
    let paths = ["a.cs8", "b.cs8", "c.cs16"].map(|name| folder.put(name, [0; 4]));
    let message = Reader::open_consecutive(&paths, None, 0).err().unwrap().to_string();
    assert!(message.contains("c.cs16 cannot follow") && message.contains("type"), "{message}");
}
