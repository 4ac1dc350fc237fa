use proptest::prelude::*;

use super::*;
use crate::bits::crc_64;

/// Packets of 100 bytes, all under one id.
fn packets(file: &[u8]) -> Vec<Packet> {
    let packet = |(number, data): (usize, &[u8])| Packet {
        id: 7,
        offset: 100 * number as u64,
        checksum: (100 * number + data.len() == file.len()).then(|| crc_64(file)),
        ..Packet::new(Kind::Stream, data.to_vec())
    };
    file.chunks(100).enumerate().map(packet).collect()
}

fn file(seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; 1000];
    crate::bits::scramble(&mut bytes, seed);
    bytes
}

fn deliver(mut delivery: Delivery, parts: &[&[Packet]]) -> Vec<bool> {
    parts.concat().iter().for_each(|packet| delivery.accept_packet(packet).unwrap());
    delivery.finish().unwrap().iter().map(|transfer| transfer.whole).collect()
}

/// A folder to receive `out` in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// One run of a receiver. Tells which transfers were whole.
    fn run(&self, parts: &[&[Packet]]) -> Vec<bool> {
        deliver(Delivery::to_file(&self.path("out")).unwrap(), parts)
    }

    fn names(&self) -> String {
        let name = |entry: io::Result<std::fs::DirEntry>| entry.unwrap().file_name().into_string();
        let mut names: Vec<_> = self.0.path().read_dir().unwrap().flat_map(name).collect();
        names.sort();
        names.join(" ")
    }
}

#[test]
fn files_under_one_id_both_arrive_however_little_they_differ_and_repeats_do_not() {
    let first = file(1);
    for changed in [0, 517, 999] {
        let mut second = first.clone();
        second[changed] ^= 1;
        let air: [&[Packet]; 4] =
            [&packets(&first), &packets(&first)[..4], &packets(&second), &packets(&first)];
        let folder = Folder::new();
        assert_eq!(folder.run(&air), [true, true]);
        assert_eq!(folder.names(), "out out.2");
        assert!(folder.read("out") == first && folder.read("out.2") == second);

        let stream = Delivery::to_stream(File::create(folder.path("stream")).unwrap());
        assert_eq!(deliver(stream, &air), [true, true]);
        assert!(folder.read("stream") == [&first[..], &second].concat());
    }
}

#[test]
fn another_file_does_not_fill_the_holes_of_the_first() {
    let [first, second] = [1, 2].map(|seed| packets(&file(seed)));
    let folder = Folder::new();
    assert_eq!(folder.run(&[&first[2..], &second]), [false, true]);
    assert!(folder.read("out") == file(2));
    assert_eq!(folder.read("out.partial")[..200], [0; 200]);
    assert_eq!(folder.run(&[&first[..2]]), [true]);
    assert!(folder.read("out") == file(2) && folder.read("out.2") == file(1));
    assert_eq!(folder.names(), "out out.2");
}

#[test]
fn a_completed_file_replaces_only_what_its_first_run_would_have() {
    let [first, second] = [1, 2].map(|seed| packets(&file(seed)));
    let folder = Folder::new();
    assert_eq!(folder.run(&[&first, &second[..4]]), [true, false]);
    assert_eq!(folder.run(&[&second]), [true]);
    assert!(folder.read("out") == file(1) && folder.read("out.2") == file(2));

    let folder = Folder::new();
    File::create(folder.path("out")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    assert_eq!(folder.run(&[&second[..4]]), [false]);
    assert_eq!(folder.run(&[&second[4..]]), [true]);
    assert!(folder.names() == "out" && folder.read("out") == file(2));
}

#[test]
fn transfers_without_an_id_all_arrive_unless_they_are_said_to_repeat() {
    let sent = |seed, repeats| -> Vec<Packet> {
        packets(&file(seed)).into_iter().map(|packet| Packet { id: 0, repeats, ..packet }).collect()
    };
    let [on, off] = [1, 2].map(|seed| sent(seed, false));
    let folder = Folder::new();
    let stream = || Delivery::to_stream(File::create(folder.path("stream")).unwrap());
    // The third run is stopped before its end, and then started again.
    assert_eq!(
        deliver(stream(), &[&on, &off, &on[..3], &on, &on]),
        [true, true, false, true, true]
    );
    assert!(
        folder.read("stream")
            == [file(1), file(2), file(1)[..300].into(), file(1), file(1)].concat()
    );
    assert_eq!(folder.run(&[&on, &off, &on[..3], &on[5..], &on[3..5]]), [true, true, true]);
    assert_eq!(deliver(stream(), &[&sent(1, true), &sent(1, true)]), [true]);
}

#[test]
fn a_run_that_was_killed_is_resumed_and_damage_to_its_file_is_received_again() {
    let sent = packets(&file(1));
    let folder = Folder::new();
    let mut killed = Delivery::to_file(&folder.path("out")).unwrap();
    sent[4..].iter().for_each(|packet| killed.accept_packet(packet).unwrap());
    std::mem::forget(killed);
    let open = |name| File::options().write(true).open(folder.path(name)).unwrap();
    os::write_all_at(&open("out.partial"), b"damage", 550).unwrap();
    let journal_bytes = folder.read("out.partial.state").len() as u64;
    os::write_all_at(&open("out.partial.state"), b"bytes 0 1", journal_bytes).unwrap();

    assert_eq!(folder.run(&[&sent[..4]]), [false]);
    assert_eq!(folder.run(&[&sent[5..6]]), [true]);
    assert!(folder.read("out") == file(1));
    assert_eq!(folder.names(), "out");
}

#[test]
fn a_partial_file_of_another_transfer_moves_aside_and_can_still_be_completed() {
    let first = packets(&file(1));
    for id in [7, 8] {
        let second: Vec<_> = packets(&file(2)).into_iter().map(|p| Packet { id, ..p }).collect();
        let folder = Folder::new();
        assert_eq!(folder.run(&[&first[..5]]), [false]);
        assert_eq!(folder.run(&[&second]), [true]);
        assert_eq!(folder.names(), "out out.2.partial out.2.partial.state");
        assert_eq!(folder.run(&[&first[5..]]), [true]);
        assert!(folder.read("out") == file(2) && folder.read("out.2") == file(1));
    }
}

#[test]
fn a_stored_journal_of_version_1_is_resumed() {
    let folder = Folder::new();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    for suffix in [".partial", ".partial.state"] {
        let stored = fixtures.join(format!("journal-v1{suffix}"));
        std::fs::copy(stored, folder.path(&format!("out{suffix}"))).unwrap();
    }
    assert_eq!(folder.run(&[&packets(&file(1))[3..7]]), [true]);
    assert!(folder.read("out") == file(1));
}

proptest! {
    #![proptest_config(crate::seeded_cases(200))]

    #[test]
    fn pieces_in_any_order_give_exactly_the_bytes_that_they_cover(
        pieces in prop::collection::vec((0..60usize, 1..30usize), 1..25), to_file: bool,
    ) {
        let sent: Vec<u8> = (1..=60).collect();
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("out");
        let mut delivery = if to_file { Delivery::to_file(&path)? } else { Delivery::to_stream(File::create(&path)?) };
        let mut covered = [0; 60];
        for (start, len) in pieces {
            let range = start..60.min(start + len);
            covered[range.clone()].copy_from_slice(&sent[range.clone()]);
            let checksum = (range.end == 60).then(|| crc_64(&sent));
            let offset = start as u64;
            let data = sent[range].to_vec();
            delivery.accept_packet(&Packet { repeats: true, id: 7, offset, checksum, ..Packet::new(Kind::Stream, data) })?;
        }
        let transfer = delivery.finish()?.remove(0);
        let written = std::fs::read(transfer.path.as_ref().unwrap_or(&path))?;
        prop_assert_eq!(transfer.whole, covered[..] == sent[..]);
        prop_assert_eq!(path.exists(), transfer.whole || !to_file);
        prop_assert!(written.iter().filter(|&&byte| byte > 0).eq(covered.iter().filter(|&&byte| byte > 0)));
        prop_assert!(!to_file || covered.starts_with(&written));
        prop_assert!(transfer.missing.iter().all(|&(from, to)| (from..to).all(|i| covered[i as usize] == 0)));
    }
}
