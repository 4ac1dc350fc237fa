//! Counts errors in the test pattern.
//!
//! A failed frame is compared with the nearest of the pattern's frames. Frames that were never
//! found show as a gap in time, which the packets' own counter corrects when samples were lost;
//! half of their bits count as wrong.

use serde::Serialize;

use crate::bits::distance;
use crate::frame::header::ModeId;
use crate::frame::layout::frame_symbols;
use crate::frame::{Kind, PATTERN_CYCLE, pattern};
use crate::phy::Reception;

/// Error counts over the air, from the first frame found to the last.
///
/// The receiver needs [`counts_bit_errors`](crate::phy::RxSettings::counts_bit_errors).
#[derive(Default, Serialize)]
#[non_exhaustive]
pub struct PatternCounter {
    /// Frames sent.
    pub frames: u64,
    /// Frames that failed or were missed.
    pub frame_errors: u64,
    /// Payload bits sent.
    pub bits: u64,
    /// Payload bits that came out wrong.
    pub bit_errors: u64,
    #[serde(skip)]
    known: Option<Known>,
    #[serde(skip)]
    due: Option<Due>,
}

/// The pattern's blocks in one mode.
struct Known {
    mode: ModeId,
    blocks: Vec<Vec<u8>>,
}

/// The next frame.
#[derive(Clone, Copy)]
struct Due {
    /// In symbols.
    time: f64,
    /// In the pattern's cycle, if that is known.
    place: Option<u64>,
}

impl PatternCounter {
    /// Counts a frame, and any that were missed before it. Other payloads are ignored.
    pub fn accept(&mut self, reception: &Reception) {
        let arrival = &reception.arrival;
        let mode = reception.mode();
        let place = reception.packet_of(Kind::Pattern).map(|packet| packet.offset % PATTERN_CYCLE);
        if place.is_none() && (reception.is_intact() || arrival.is_cut) {
            return;
        }
        if self.known.as_ref().is_none_or(|known| known.mode != mode.id()) {
            let blocks = (0..PATTERN_CYCLE).map(|index| pattern(mode, index)).collect();
            self.known = Some(Known { mode: mode.id(), blocks });
            self.due = None;
        }
        let duration = frame_symbols(mode.length(), arrival.pilots) as f64;
        let bits = 8 * mode.payload_bytes() as u64;
        let mut missed =
            self.due.map_or(0, |due| ((arrival.time - due.time) / duration).round() as u64);
        let by_time = self.due.and_then(|due| due.place).map(|place| place + missed);
        if let Some((place, by_time)) = place.zip(by_time) {
            let short = place.wrapping_sub(by_time) % PATTERN_CYCLE;
            missed = if short > PATTERN_CYCLE / 2 && missed + short >= PATTERN_CYCLE {
                missed + short - PATTERN_CYCLE
            } else {
                missed + short
            };
        }
        let next_place = place.or(by_time).map(|place| place + 1);
        self.due = Some(Due { time: arrival.time + duration, place: next_place });

        let errors = |block: &[u8]| {
            let known = self.known.iter().flat_map(|known| &known.blocks);
            known.map(|known| distance(&known[mode.header_bytes()..], block)).min()
        };
        let wrong = place.map_or_else(
            || reception.block.get(mode.header_bytes()..).and_then(errors),
            |_| Some(0),
        );
        self.frames += missed + 1;
        self.frame_errors += missed + u64::from(place.is_none());
        self.bits += (missed + 1) * bits;
        self.bit_errors += missed * bits / 2 + wrong.unwrap_or(bits / 2);
    }
}
