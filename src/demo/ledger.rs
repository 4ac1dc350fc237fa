//! Matches what a demo link receives with what it sent, and paints the picture.
//!
//! A receiver cannot count frames that it never finds, so the sender lists them here. Frames keep
//! their order: an intact one condemns all before it, a failed one condemns the oldest, and time
//! condemns those that are overdue. Only verified bytes are painted, and a loss is black.

use std::collections::VecDeque;
use std::ops::Range;

use super::picture;
use crate::frame::Room;

/// Longer than a receiver holds a frame after its end.
const OVERDUE_SYMBOLS: u64 = 20_000;

/// The colour of what has not been sent yet, a dark blue.
const UNSENT_RGB: [u8; 3] = [16, 44, 84];

struct Sent {
    /// Where the frame begins in the endless transfer, which repeats the picture.
    offset: u64,
    bytes: usize,
    /// The time in symbols at which it had been sent, once it has.
    ended_at: Option<u64>,
}

pub struct Ledger {
    in_flight: VecDeque<Sent>,
    offset: u64,
    now_symbols: u64,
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
        Self { in_flight, offset: 0, now_symbols: 0, lost: 0, picture }
    }

    /// Starts a new transfer. What was on its way is neither lost nor received. The picture is
    /// wiped, since a slow mode would otherwise show the last one's losses as its own.
    pub fn restart(&mut self) {
        self.in_flight.clear();
        self.offset = 0;
        self.picture.as_chunks_mut().0.fill(UNSENT_RGB);
    }

    /// The next frame's part of the picture. It fills the packet exactly, so that the packets'
    /// offsets are those listed here.
    pub fn send(&mut self, original: &[u8], room: Room) -> Vec<u8> {
        let offset = self.offset;
        let bytes = room.at(offset);
        self.in_flight.push_back(Sent { offset, bytes, ended_at: None });
        self.offset += bytes as u64;
        places(offset, bytes).map(|at| original[at]).collect()
    }

    /// Takes a frame that was found, with its offset and bytes if it is intact.
    pub fn receive(&mut self, verified: Option<(u64, &[u8])>) {
        let Some((offset, bytes)) = verified else { return self.lose_oldest() };
        while self.in_flight.front().is_some_and(|sent| sent.offset < offset) {
            self.lose_oldest();
        }
        if self.in_flight.front().is_some_and(|sent| sent.offset == offset) {
            self.in_flight.pop_front();
        } else {
            // It was given up too soon.
            self.lost = self.lost.saturating_sub(1);
        }
        places(offset, bytes.len()).zip(bytes).for_each(|(at, &byte)| self.picture[at] = byte);
    }

    /// Lets the latest frame's symbols pass on a channel with this delay, and returns the frames
    /// lost so far.
    pub fn settle(&mut self, symbols: u64, delay_symbols: f64) -> u64 {
        self.now_symbols += symbols;
        if let Some(latest) = self.in_flight.back_mut() {
            latest.ended_at.get_or_insert(self.now_symbols);
        }
        let overdue = self.now_symbols.saturating_sub(OVERDUE_SYMBOLS + delay_symbols as u64);
        while self.in_flight.front().and_then(|sent| sent.ended_at).is_some_and(|at| at < overdue) {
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
        assert_eq!(ledger.settle(0, 0.0), 2);
        assert_eq!(ledger.picture[..9], [7, 7, 0, 0, 0, 0, 7, 7, 1]);
        ledger.restart();
        assert_eq!(ledger.picture[..9], UNSENT_RGB.repeat(3));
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
            assert!(ledger.picture == original && ledger.settle(0, 0.0) == 0, "change {change}");
        }
    }
}
