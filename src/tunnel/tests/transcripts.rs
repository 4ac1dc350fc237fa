//! Recorded frames of two stations, which every later release must read and write alike. Each line
//! of a transcript has the sender, `a` or `b`, and a frame in hexadecimal. Never regenerate them.

use std::time::Duration;

use super::packet;
use crate::tunnel::Access;
use crate::tunnel::acknowledgement::{Acknowledgement, Extension};
use crate::tunnel::envelope::{Envelope, Step};
use crate::tunnel::message::{Message, Segment};
use crate::tunnel::reassembly::Reassembly;
use crate::tunnel::session::{Heard, Session};

const STATIONS: [u32; 2] = [0x0a0b_0c0d, 0x0102_0304];

struct Line {
    sender: usize,
    frame: Vec<u8>,
}

fn key() -> Access {
    Access::Key(include_str!("../../../tests/fixtures/link-v1.key").parse().unwrap())
}

fn lines(transcript: &str) -> impl Iterator<Item = Line> {
    transcript.lines().map(|line| {
        let (sender, digits) = line.split_once(' ').unwrap();
        let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
        let frame = (0..digits.len()).step_by(2).map(byte).collect();
        Line { sender: usize::from(sender == "b"), frame }
    })
}

/// Has the other station open a frame and its sender make it again. Returns its message, if any.
fn replay(sessions: &mut [Session; 2], sender: usize, frame: &[u8]) -> Option<Vec<u8>> {
    let (envelope, frame) = frame.split_at(if frame[0] == 0x21 { 6 } else { 0 });
    let message = match sessions[1 - sender].open(frame, envelope, true) {
        Heard::Message { bytes, .. } => Some(bytes),
        Heard::Handshake | Heard::Keyed => None,
        other => panic!("{other:?}"),
    };
    let session = &mut sessions[sender];
    let made = match (frame[0], &message) {
        (_, Some(message)) => session.seal(message, envelope, false).ok(),
        (0x11, None) => session.hello().unwrap(),
        (0x12, None) => session.take_welcome(),
        (_, None) => session.seal(&frame[15..], envelope, true).ok(),
    };
    assert_eq!(made.as_deref(), Some(frame));
    message
}

#[test]
fn protocol_1_has_the_bytes_of_release_469c00b() {
    for (access, transcript) in [
        (key(), include_str!("../../../tests/fixtures/link-v1-keyed.frames")),
        (Access::Open, include_str!("../../../tests/fixtures/link-v1-open.frames")),
    ] {
        let mut sessions =
            STATIONS.map(|id| Session::new(&access, false).unwrap().with_station(id));
        let mut reassemblies = <[Reassembly; 2]>::default();
        let mut delivered = [Vec::new(), Vec::new()];
        let mut last = Vec::new();
        for Line { sender, frame } in lines(transcript) {
            let Some(bytes) = replay(&mut sessions, sender, &frame) else { continue };
            let message = Message::parse(&bytes).unwrap();
            assert_eq!(message.to_bytes(), bytes);
            reassemblies[sender].accept(message.floor, &message.segments, &mut delivered[sender]);
            last = bytes;
        }
        assert_eq!(delivered[0], [packet(1, 0), packet(2, 1), packet(3, 700), packet(4, 40)]);
        assert_eq!(delivered[1], [packet(9, 84)]);
        if matches!(access, Access::Open) {
            let expected = Message {
                acknowledgement: Acknowledgement { next: 15, bitmap: 0x3eff, extension: None },
                held: Duration::from_millis(24),
                sinr_db: 9.25,
                delay: Duration::from_millis(2),
                floor: 1,
                ..Message::default()
            };
            assert_eq!(Message::parse(&last), Some(expected));
        }
    }
}

#[test]
fn the_offer_of_the_rings_keeps_its_bytes_and_is_no_packet_to_an_end_that_does_not_know_it() {
    let offer = Message { reads_rings: true, ..Message::default() };
    let bytes = [&[0; 30][..], &[0, 0, 0xFF, 0xFE, 0, 2, 0, 1]].concat();
    assert_eq!((offer.to_bytes(), Message::parse(&bytes)), (bytes.clone(), Some(offer)));
    let as_segment = Segment { sequence: 0, offset: 0xFFFE, is_last: false, bytes: &bytes[36..] };
    let packet = Segment { sequence: 0, offset: 0, is_last: true, bytes: b"ping" };
    let mut delivered = Vec::new();
    Reassembly::default().accept(0, &[as_segment, packet], &mut delivered);
    assert_eq!(delivered, [b"ping"]);
}

#[test]
fn half_duplex_keeps_its_bytes() {
    for (access, transcript) in [
        (key(), include_str!("../../../tests/fixtures/link-v2-keyed.frames")),
        (Access::Open, include_str!("../../../tests/fixtures/link-v2-open.frames")),
    ] {
        let mut sessions = STATIONS.map(|id| Session::new(&access, true).unwrap().with_station(id));
        let mut reassembly = Reassembly::default();
        let mut delivered = Vec::new();
        let mut envelopes = Vec::new();
        let mut extensions = Vec::new();
        for Line { sender, frame } in lines(transcript) {
            let envelope = Envelope::parse(&frame).unwrap();
            assert!(frame.starts_with(&envelope.to_bytes()));
            envelopes.push(envelope);
            let Some(bytes) = replay(&mut sessions, sender, &frame) else { continue };
            let message = Message::parse(&bytes).unwrap();
            assert_eq!(message.to_bytes(), bytes);
            if sender == 0 {
                reassembly.accept(message.floor, &message.segments, &mut delivered);
            }
            extensions.extend(message.acknowledgement.extension);
        }
        let is_open = matches!(access, Access::Open);
        assert_eq!(delivered, [packet(1, if is_open { 5500 } else { 100 })]);
        if is_open {
            let ms = Duration::from_millis;
            let call =
                Envelope { step: Step::Over, has_more: false, wait: ms(101), reserve: ms(435) };
            assert_eq!(envelopes[0], call);
            assert!(envelopes.contains(&Envelope {
                step: Step::Yield,
                wait: ms(304),
                reserve: ms(0),
                ..call
            }));
            assert_eq!(extensions, [Extension { frames: 15, missed: vec![0x01, 0x40] }]);
        }
    }
}
