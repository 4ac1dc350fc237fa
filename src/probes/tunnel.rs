//! The fuzzing entry for the two-way link.

use std::time::{Duration, Instant};

use crate::frame::{Kind, MAX_DATAGRAM_BYTES, Packet};
use crate::tunnel::{Access, Address, Endpoint, Key, Settings, Turnaround, kiss};

const PART_BYTES: usize = 64;

/// Two ends exchange frames in full and in half duplex, and
/// each 64 bytes spoil one or make one up. An open end believes
/// whatever it hears, so its message parser meets them all; an end with a key must deliver only
/// what was sent.
pub fn run(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = (text.parse::<Key>(), text.parse::<Address>());
    read_kiss(bytes);
    let key = Access::Key("5a".repeat(32).parse().unwrap());
    for access in [Access::Open, key] {
        for half_duplex in [false, true] {
            exchange(&Settings { half_duplex, ..Settings::new(access.clone(), 1e5) }, bytes);
        }
    }
}

fn exchange(settings: &Settings, bytes: &[u8]) {
    let mut ends = [(); 2].map(|()| Endpoint::new(settings).unwrap());
    let mut now = Instant::now();
    let step = Duration::from_millis(if settings.half_duplex { 300 } else { 60 });
    let harmless = std::iter::repeat_n(&[0; PART_BYTES][..], 16);
    let mut parts = harmless.chain(bytes.chunks(PART_BYTES).take(64));
    for _ in 0..1000 {
        now += step;
        ends.swap(0, 1);
        let [sender, hearer] = &mut ends;
        sender.send(vec![7; 40], now);
        while let Some(frame) = sender.next_frame(now).unwrap() {
            let Some(part) = parts.next() else { return };
            let packet = Packet::new(Kind::Tunnel, spoil(frame.packet.data, part));
            let mut packets = Vec::new();
            hearer.accept(&packet, frame.mode, f64::from(part[0] as i8), now, &mut packets);
            hearer.report(now);
            assert!(packets.iter().all(|packet| match settings.access {
                Access::Open => packet.len() <= MAX_DATAGRAM_BYTES,
                Access::Key(_) => *packet == [7; 40],
            }));
        }
        sender.listen(now, Turnaround::new(Duration::ZERO, Duration::ZERO));
    }
}

/// Any bytes are survived as a stream of KISS, and cross it unchanged as a frame's data.
fn read_kiss(bytes: &[u8]) {
    let data = &bytes[..bytes.len().min(MAX_DATAGRAM_BYTES)];
    let mut decoder = kiss::Decoder::default();
    let mut frames = Vec::new();
    decoder.process(bytes, &mut frames);
    decoder.process(&kiss::encode(data), &mut frames);
    assert_eq!(frames.last(), Some(&kiss::Frame::Data(data.to_vec())));
}

fn spoil(mut frame: Vec<u8>, part: &[u8]) -> Vec<u8> {
    let [how, place, rest @ ..] = part else { return part.to_vec() };
    let place = usize::from(*place) % frame.len();
    match how % 4 {
        0 => frame[place..].iter_mut().zip(rest).for_each(|(byte, flips)| *byte ^= flips),
        1 => frame[place] ^= rest.first().unwrap_or(&1),
        2 => drop(frame.splice(place.., rest.iter().copied())),
        _ => frame.truncate(place),
    }
    frame
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded_cases(100))]

        #[test]
        fn spoilt_frames_are_survived(bytes in prop::collection::vec(any::<u8>(), 0..2000)) {
            super::run(&bytes);
        }
    }
}
