//! Counts errors in the test pattern.
//!
//! A failed frame is compared with the nearest of the pattern's frames. Of a frame that was
//! [never found](Reception::missed_before), half of the bits count as wrong.

use serde::Serialize;

use crate::bits::distance;
use crate::frame::header::ModeId;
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
}

/// The pattern's blocks in one mode.
struct Known {
    mode: ModeId,
    blocks: Vec<Vec<u8>>,
}

impl PatternCounter {
    /// Counts a frame, and any that were missed before it. Other payloads are ignored.
    pub fn accept(&mut self, reception: &Reception) {
        let is_pattern = reception.packet_of(Kind::Pattern).is_some();
        if reception.is_intact() && !is_pattern {
            return;
        }
        let bits = 8 * reception.mode().payload_bytes() as u64;
        let missed = if self.frames == 0 { 0 } else { reception.missed_before() };
        self.add(missed, missed, bits, missed * bits / 2);
        if is_pattern {
            self.add(1, 0, bits, 0);
        } else if !reception.arrival.is_cut {
            let wrong = self.wrong_bits(reception);
            self.add(1, 1, bits, wrong.unwrap_or(bits / 2));
        }
    }

    fn add(&mut self, frames: u64, frame_errors: u64, bits_a_frame: u64, bit_errors: u64) {
        self.frames += frames;
        self.frame_errors += frame_errors;
        self.bits += frames * bits_a_frame;
        self.bit_errors += bit_errors;
    }

    /// Of a failed frame, if it was decoded to its end.
    fn wrong_bits(&mut self, reception: &Reception) -> Option<u64> {
        let mode = reception.mode();
        let block = reception.block.get(mode.header_bytes()..)?;
        self.known.take_if(|known| known.mode != mode.id());
        let known = self.known.get_or_insert_with(|| Known {
            mode: mode.id(),
            blocks: (0..PATTERN_CYCLE).map(|index| pattern(mode, index)).collect(),
        });
        known.blocks.iter().map(|known| distance(&known[mode.header_bytes()..], block)).min()
    }
}
