//! Which of the far end's frames have arrived.
//!
//! A bitmap covers the latest 64. More can be in flight: in a burst of half duplex, or after
//! reception has stalled at either end. An extension then covers the older ones, back to where the
//! far end is known to have been told.

use std::collections::VecDeque;

const BITMAP_FRAMES: usize = 64;
/// What fits the strongest frame beside the headers.
const MAX_EXTENSION_BITMAP_BYTES: usize = 32;
/// One acknowledgement covers at least this many frames, whichever of them were missed.
pub const SURELY_COVERED_FRAMES: usize = BITMAP_FRAMES + 8 * MAX_EXTENSION_BITMAP_BYTES;
/// And at most this many.
pub const MAX_COVERED_FRAMES: usize = 4096;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Acknowledgement {
    /// The number after the latest frame's, or 0 if there is none.
    pub next: u64,
    /// Bit i is set if frame `next` − 1 − i arrived.
    pub bitmap: u64,
    pub extension: Option<Extension>,
}

/// The frames before those of the bitmap.
#[derive(Clone, Debug, PartialEq)]
pub struct Extension {
    pub frames: usize,
    /// Bit i is set if frame `next` − 65 − i was missed. Zeros at the end are left out.
    pub missed: Vec<u8>,
}

/// The fate of the far end's recent frames.
#[derive(Default)]
pub struct Arrivals {
    next: u64,
    /// The latest first.
    arrived: VecDeque<bool>,
    /// The far end has had an acknowledgement of the frames before this one.
    told: u64,
}

impl Acknowledgement {
    /// Whether a frame before `next` arrived, unless it is too old to tell.
    pub fn covers(&self, number: u64) -> Option<bool> {
        let age = self.next - 1 - number;
        let Some(bit) = age.checked_sub(BITMAP_FRAMES as u64) else {
            return Some(self.bitmap >> age & 1 == 1);
        };
        let extension = self.extension.as_ref().filter(|older| bit < older.frames as u64)?;
        Some(extension.missed.get(bit as usize / 8).is_none_or(|byte| byte >> (bit % 8) & 1 == 0))
    }
}

impl Arrivals {
    /// Adds a frame that is later than all before it. Returns how many were missed between.
    pub fn add(&mut self, number: u64) -> u64 {
        let missed = if self.next == 0 { 0 } else { number - self.next };
        (0..missed.min(MAX_COVERED_FRAMES as u64)).for_each(|_| self.arrived.push_front(false));
        self.arrived.push_front(true);
        self.arrived.truncate(MAX_COVERED_FRAMES);
        self.next = number + 1;
        missed
    }

    /// Notes that the far end got an acknowledgement with this `next`.
    pub fn confirm(&mut self, next: u64) {
        self.told = self.told.max(next);
    }

    pub fn acknowledgement(&self) -> Acknowledgement {
        let latest = self.arrived.iter().take(BITMAP_FRAMES).rev();
        let bitmap = latest.fold(0, |bitmap, &arrived| bitmap << 1 | u64::from(arrived));
        let untold = (self.next - self.told).min(self.arrived.len() as u64) as usize;
        let extension = (untold > BITMAP_FRAMES).then(|| self.extension(untold));
        Acknowledgement { next: self.next, bitmap, extension }
    }

    /// It stops short of the first missed frame for which it has no bit.
    fn extension(&self, untold: usize) -> Extension {
        let mut missed = Vec::new();
        let older = self.arrived.range(BITMAP_FRAMES..untold).enumerate();
        for (bit, _) in older.filter(|&(_, &arrived)| !arrived) {
            if bit / 8 >= MAX_EXTENSION_BITMAP_BYTES {
                return Extension { frames: bit, missed };
            }
            missed.resize(bit / 8 + 1, 0);
            missed[bit / 8] |= 1 << (bit % 8);
        }
        Extension { frames: untold - BITMAP_FRAMES, missed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::random_word;

    #[test]
    fn an_acknowledgement_is_never_wrong_and_covers_what_it_promises() {
        for (seed, loss_percent) in [0, 1, 15, 90].into_iter().enumerate() {
            let arrives =
                |number| number == 0 || random_word(seed as u64, number) % 100 >= loss_percent;
            let mut arrivals = Arrivals::default();
            for latest in (0..1000).filter(|&number| arrives(number)) {
                arrivals.add(latest);
                let acknowledgement = arrivals.acknowledgement();
                for number in 0..=latest {
                    let is_promised =
                        loss_percent == 0 || latest - number < SURELY_COVERED_FRAMES as u64;
                    let fate = acknowledgement.covers(number);
                    assert!(fate.map_or(!is_promised, |fate| fate == arrives(number)));
                }
            }
            arrivals.confirm(arrivals.next - 64);
            assert_eq!(arrivals.acknowledgement().extension, None);
        }
    }
}
