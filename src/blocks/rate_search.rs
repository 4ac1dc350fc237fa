//! What a source of recorded samples may need before the receiver: its rate, and I and Q in line.

use num_complex::Complex32;

use super::Source;
use crate::Result;
use crate::phy::FoundSignal;
use crate::phy::rate_search::{RateSearch, Verdict};
use crate::sync::Deskew;

const PIECE: usize = 1 << 13;
/// The most samples that are held back.
const MAX_HELD: usize = 1 << 22;
/// After this many empty reads in a row a pipe has paused, and what came is searched.
const PAUSE_READS: usize = 4;

pub(crate) struct LookedAhead {
    /// With what was read put back.
    pub source: Source<Complex32>,
    /// None if the assumed rate is right, or there is no signal.
    pub found: Option<FoundSignal>,
    pub has_skipped: bool,
}

impl Source<Complex32> {
    /// Reads until the symbol rate is known. If it `may_skip`, it goes on past what can be held back,
    /// and loses the start.
    pub(crate) fn look_ahead(
        mut self,
        mut search: RateSearch,
        may_skip: bool,
    ) -> Result<LookedAhead> {
        let mut piece = vec![Complex32::ZERO; PIECE];
        let mut held = Vec::new();
        let mut has_skipped = false;
        let mut empty_reads = 0;
        let mut verdict = None;
        while verdict.is_none() && !self.control.is_stopped() {
            if held.len() + PIECE > MAX_HELD {
                if !may_skip {
                    break;
                }
                held.drain(..MAX_HELD / 2);
                has_skipped = true;
            }
            let Some(count) = (self.fill)(&mut piece)? else {
                verdict = search.search();
                break;
            };
            held.extend_from_slice(&piece[..count]);
            empty_reads = if count == 0 { empty_reads + 1 } else { 0 };
            verdict = if empty_reads == PAUSE_READS {
                search.search()
            } else {
                search.process(&piece[..count])
            };
        }
        let found = verdict.and_then(Verdict::found);
        Ok(LookedAhead { source: self.after(held), found, has_skipped })
    }

    /// The same source with I and Q lined up, where Q is this many samples late; negative if I is.
    pub fn deskewed(self, q_late: i8) -> Self {
        let mut deskew = Deskew::new(q_late);
        self.wrapped(move |fill, room| {
            Ok(fill(room)?.inspect(|&count| deskew.process(&mut room[..count])))
        })
    }
}
