//! A frame's symbols and bit LLRs, for a decoder or a plot other than ours.

use super::Reception;
use crate::Result;
use crate::coding::BitDemapper;
use crate::frame::Mode;

/// A demapper is made anew once Es/N0 has moved this far, which scales an LLR by about 6%.
const TOLERANCE_DB: f64 = 0.25;
/// Above this its tables are slow to make, and every LLR is beyond doubt anyway.
const MOST_ABOVE_THRESHOLD_DB: f64 = 15.0;

struct Made {
    mode: Mode,
    snr_db: f64,
    demapper: BitDemapper,
}

/// Gives ln(P(0)/P(1)) for each label bit of each data symbol, least significant first, at the
/// Es/N0 that the receiver measured. The mode's pmf is included, and its code is not.
#[derive(Default)]
pub struct FrameDemapper(Option<Made>);

impl FrameDemapper {
    /// Appends a frame's LLRs, and returns how many each symbol has.
    pub fn process(&mut self, frame: &Reception, llrs: &mut Vec<f32>) -> Result<usize> {
        let mode = frame.mode();
        let most_db = (mode.threshold_db() + MOST_ABOVE_THRESHOLD_DB).min(50.0);
        let snr_db = if frame.snr_db() > -30.0 { frame.snr_db().min(most_db) } else { -30.0 };
        let suits = |made: &Made| {
            made.mode.id() == mode.id() && (made.snr_db - snr_db).abs() <= TOLERANCE_DB
        };
        let made = match self.0.take().filter(suits) {
            Some(made) => made,
            None => Made {
                mode: mode.clone(),
                snr_db,
                demapper: BitDemapper::new(mode.constellation(), snr_db)?,
            },
        };
        let demapper = &self.0.insert(made).demapper;
        demapper.process(&frame.symbols().collect::<Vec<_>>(), llrs);
        Ok(demapper.bits_per_symbol())
    }
}
