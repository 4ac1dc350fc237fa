//! Matches what a demo link receives with what it sent, and paints the picture.
//!
//! A receiver cannot count frames that it never finds, so the sender lists them here. Frames keep
//! their order: an intact one condemns all before it, a failed one condemns the oldest, and a long
//! silence condemns those that are overdue. Only verified bytes are painted, and a loss is black.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::picture;
use crate::frame::Room;

/// Longer than any frame takes through the link.
const OVERDUE: Duration = Duration::from_secs(1);

struct Sent {
    /// Where the frame begins in the endless transfer, which repeats the picture.
    offset: u64,
    bytes: usize,
    at: Instant,
}

pub struct Ledger {
    in_flight: VecDeque<Sent>,
    offset: u64,
    heard_at: Instant,
    lost: u64,
    pub picture: Vec<u8>,
}

/// The places in the picture of a stretch of the transfer.
fn places(offset: u64, bytes: usize) -> impl Iterator<Item = usize> {
    let stretch: Range<u64> = offset..offset + bytes as u64;
    stretch.map(|at| (at % picture::BYTES as u64) as usize)
}

impl Ledger {
    pub fn new() -> Self {
        let in_flight = VecDeque::new();
        let picture = vec![0; picture::BYTES];
        Self { in_flight, offset: 0, heard_at: Instant::now(), lost: 0, picture }
    }

    /// The next frame's part of the picture. It fills the packet exactly, so that the packets'
    /// offsets are those listed here.
    pub fn send(&mut self, original: &[u8], room: Room) -> Vec<u8> {
        let offset = self.offset;
        let bytes = room.at(offset);
        self.in_flight.push_back(Sent { offset, bytes, at: Instant::now() });
        self.offset += bytes as u64;
        places(offset, bytes).map(|at| original[at]).collect()
    }

    /// Takes a frame that was found, with its offset and bytes if it is intact.
    pub fn receive(&mut self, verified: Option<(u64, &[u8])>) {
        self.heard_at = Instant::now();
        let Some((offset, bytes)) = verified else { return self.lose_oldest() };
        while self.in_flight.front().is_some_and(|sent| sent.offset < offset) {
            self.lose_oldest();
        }
        if self.in_flight.front().is_some_and(|sent| sent.offset == offset) {
            self.in_flight.pop_front();
        } else {
            // It was given up too soon, on a busy machine.
            self.lost = self.lost.saturating_sub(1);
        }
        places(offset, bytes.len()).zip(bytes).for_each(|(at, &byte)| self.picture[at] = byte);
    }

    /// The frames lost so far.
    pub fn settle(&mut self) -> u64 {
        while self.in_flight.front().is_some_and(|s| s.at.max(self.heard_at).elapsed() > OVERDUE) {
            self.lose_oldest();
        }
        self.lost
    }

    fn lose_oldest(&mut self) {
        if let Some(Sent { offset, bytes, .. }) = self.in_flight.pop_front() {
            places(offset, bytes).for_each(|at| self.picture[at] = 0);
            self.lost += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{AirFormat, Feed, FrameLength, Framer, Mode, Packet};

    #[test]
    fn failed_and_missed_frames_are_each_lost_once_and_left_black() {
        let mut ledger = Ledger::new();
        let original = vec![7; picture::BYTES];
        ledger.picture.fill(1);
        let room = Room { air: AirFormat::V1, payload_bytes: 2 };
        let frames: Vec<_> = (0..4).map(|_| ledger.send(&original, room)).collect();
        ledger.receive(Some((0, &frames[0])));
        ledger.receive(None);
        ledger.receive(Some((6, &frames[3])));
        assert_eq!(ledger.settle(), 2);
        assert_eq!(ledger.picture[..9], [7, 7, 0, 0, 0, 0, 7, 7, 1]);
    }

    #[test]
    fn the_picture_stays_whole_through_changes_at_any_offset() {
        const AIR: AirFormat = AirFormat::V2Spread;
        let modes = [
            ("pb-5", FrameLength::Normal),
            ("pb-1", FrameLength::Short),
            ("pb-3.5", FrameLength::Medium),
        ]
        .map(|(name, length)| Mode::named_in(name, length, AIR).unwrap());
        let original: Vec<u8> = (0..picture::BYTES).map(|at| (at % 251 + 1) as u8).collect();
        let mut ledger = Ledger::new();
        ledger.picture.clone_from(&original);
        let mut framer = Framer::new(modes[0].clone(), 0, false);
        for (change, mode) in modes.iter().cycle().take(300).enumerate() {
            framer.process(Feed::Mode(mode.clone()), &mut |_, _| panic!("bytes were left over"));
            for _ in 0..=change % 7 {
                let bytes = ledger.send(&original, mode.room());
                framer.process(Feed::Bytes(bytes), &mut |_, block| {
                    let packet = Packet::open(&block, AIR).unwrap();
                    ledger.receive(Some((packet.offset, &packet.data)));
                });
                assert!(ledger.in_flight.is_empty(), "change {change}");
            }
            assert!(ledger.picture == original && ledger.settle() == 0, "change {change}");
        }
    }
}
