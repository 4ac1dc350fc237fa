use std::io::Write;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::bits::{crc_64, scramble};
use crate::frame::{Feed, FrameLength, Mode, Prepared};
use crate::host::{Feeder, Payload};
use crate::phy::TxSettings;
use crate::transport::{Datagrams, Delivery, Schedule};

fn bytes(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    scramble(&mut bytes, len as u64);
    bytes
}

/// The packets on the air, in frames of 128 bytes.
fn send(payload: Payload, redundancy: f64) -> Vec<Packet> {
    let settings = TxSettings::new(Mode::named("pb-1", FrameLength::Short).unwrap());
    let schedule = Schedule { redundancy, ..Schedule::default() };
    let mut feeder = Feeder::new(payload, &settings, &schedule, 1e6).unwrap();
    let mut packets = Vec::new();
    loop {
        match feeder.poll(Duration::from_secs(1)).unwrap() {
            Poll::Ready(Some(Feed::Frame(Prepared(packet)))) => packets.push(packet),
            Poll::Ready(None) => return packets,
            _ => {}
        }
    }
}

fn send_file(data: &[u8], redundancy: f64) -> Vec<Packet> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(data).unwrap();
    send(Payload::open(file.path(), 1).unwrap(), redundancy)
}

fn send_feeds(feeds: Vec<Feed>, redundancy: f64) -> Vec<Packet> {
    send(Payload::live(feeds.into_iter().map(Ok)), redundancy)
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Vec<u8>>>);

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What has been written when the signal ends, before anything held back is released.
fn receive(packets: &[Packet], is_lost: impl Fn(usize) -> bool) -> (Vec<u8>, bool) {
    let written = Shared::default();
    let mut delivery = Delivery::to_stream(written.clone());
    for (_, packet) in packets.iter().enumerate().filter(|(at, _)| !is_lost(*at)) {
        delivery.accept_packet(packet).unwrap();
    }
    (written.0.lock().unwrap().clone(), delivery.has_whole())
}

fn repairs(packets: &[Packet]) -> usize {
    packets.iter().filter(|packet| packet.kind == Kind::Repair).count()
}

#[test]
fn a_file_of_several_codewords_survives_a_run_a_period_or_a_scatter_of_losses() {
    let data = bytes(108 * 34_000);
    let packets = send_file(&data, 0.15);
    assert_eq!(Repair::parse(packets.last().unwrap()).unwrap().window.codewords(), 3);
    assert!((5100..5106).contains(&repairs(&packets)));
    let patterns: [&dyn Fn(usize) -> bool; 4] =
        [&|at| at < 5080, &|at| (31_000..36_080).contains(&at), &|at| at % 9 == 0, &|at| {
            random_word(1, at as u64) % 100 < 12
        }];
    for is_lost in patterns {
        assert!(receive(&packets, is_lost) == (data.clone(), true));
    }
    assert!(!receive(&packets, |at| at < 5110).1);
}

#[test]
fn stripes_give_the_same_repairs_as_whole_shards() {
    let shard_bytes = 8170;
    let data = bytes(1100 * shard_bytes);
    let mut encoder = Encoder::new(0.01, shard_bytes, 0, false, None);
    for (number, shard) in data.chunks(shard_bytes).enumerate() {
        let offset = (number * shard_bytes) as u64;
        encoder.accept(&Packet { offset, ..Packet::new(Kind::Stream, shard.to_vec()) });
    }
    encoder.close().unwrap();
    for whole in reed_solomon_simd::encode(1100, 11, data.chunks(shard_bytes)).unwrap() {
        let packet = encoder.next_repair().unwrap().unwrap();
        let repair = Repair::parse(&packet).unwrap();
        assert!(repair.window.stripes().count() > 1 && repair.shard == whole);
    }
}

#[test]
fn a_stream_moves_on_past_a_window_that_cannot_be_repaired() {
    let data = bytes(108 * 2500);
    let packets = send_feeds(vec![Feed::Bytes(data.clone()), Feed::End], 0.1);
    let (written, is_whole) = receive(&packets, |at| (10..210).contains(&at) || at % 500 == 499);
    let window = 108 * 1024;
    assert!(!is_whole && written.len() == data.len() - 108 * 202);
    assert!(written.starts_with(&data[..1080]) && written.ends_with(&data[window..]));
}

/// The repair shards are part of the air format, so a new version of the crate must not move them.
#[test]
fn the_repair_packets_are_pinned() {
    let packets = send_file(&bytes(5000), 0.2);
    let all: Vec<u8> = packets.into_iter().flat_map(|packet| packet.data).collect();
    assert_eq!(crc_64(&all), 15_384_787_526_770_378_710);
}

/// Marks as many packets lost as there are repairs to spare, wherever `seed` says.
fn losses(packets: &[Packet], spare: usize, seed: u64) -> Vec<usize> {
    let mut order: Vec<usize> = (0..packets.len()).collect();
    order.sort_by_key(|&at| random_word(seed, at as u64));
    order.truncate(spare);
    order
}

proptest! {
    #![proptest_config(crate::seeded_cases(60))]

    #[test]
    fn a_stream_in_part_filled_frames_survives_any_losses_up_to_the_repairs(
        lengths in prop::collection::vec(0..400usize, 0..20), redundancy in 0.05..2.0, seed: u64,
    ) {
        let pieces = || lengths.iter().map(|&len| bytes(len));
        let feeds = pieces().flat_map(|piece| [Feed::Bytes(piece), Feed::Pause]).chain([Feed::End]);
        let packets = send_feeds(feeds.collect(), redundancy);
        let lost = losses(&packets, repairs(&packets) - 1, seed);
        prop_assert!(receive(&packets, |at| lost.contains(&at)) == (pieces().flatten().collect(), true));
    }

    #[test]
    fn datagrams_survive_them_in_order_and_more_losses_give_no_wrong_one(
        sent in prop::collection::vec((0..300usize, any::<bool>()), 1..40), seed: u64,
        excess in prop::sample::select(vec![0, 0, 3]),
    ) {
        let feeds = sent.iter().flat_map(|&(len, pauses)| {
            std::iter::once(Feed::Datagram(bytes(len))).chain(pauses.then_some(Feed::Pause))
        });
        let packets = send_feeds(feeds.collect(), 0.3);
        let lost = losses(&packets, repairs(&packets) + excess, seed);
        let mut datagrams = Datagrams::default();
        let heard = packets.iter().enumerate().filter(|(at, _)| !lost.contains(at));
        let mut got: Vec<_> = heard.flat_map(|(_, packet)| datagrams.accept_packet(packet)).collect();
        prop_assert!(excess > 0 || got.len() == sent.len());
        got.extend(datagrams.flush());
        let mut sent = sent.iter().map(|&(len, _)| bytes(len));
        prop_assert!(got.iter().all(|datagram| sent.any(|other| other == *datagram)));
    }

    #[test]
    fn packets_that_lie_are_survived(
        lies in prop::collection::vec((0..3u8, 0..300u64, 0..200u64, 0..4u8, 0..4u8, any::<bool>()), 1..60),
        scale in prop::sample::select(vec![1u64, 1, 1 << 17, 1 << 38]),
    ) {
        let mut datagrams = Datagrams::default();
        let mut delivery = Delivery::to_stream(io::sink());
        for (kind, start, len, rows, number, flag) in lies {
            let source = if flag { Kind::Stream } else { Kind::Datagrams };
            let window = Window {
                kind: source,
                bytes: start * scale..start * scale + len * scale,
                is_last: flag && rows == 1,
                shard_bytes: 100,
                repair_rows: rows.into(),
            };
            let packet = if kind == 0 {
                let repair = Repair { window, number: number.into(), shard: &[0; 100] };
                Packet::new(Kind::Repair, repair.to_bytes())
            } else {
                let data = vec![0; len as usize];
                Packet { repeats: rows > 0, offset: start * scale, ..Packet::new(source, data) }
            };
            prop_assert!(datagrams.accept_packet(&packet).is_empty());
            // A file system may refuse such offsets.
            prop_assert!(delivery.accept_packet(&packet).is_ok() || scale > 1 << 30);
        }
    }
}
