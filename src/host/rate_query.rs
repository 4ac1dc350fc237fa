//! When a recording's symbol rate is measured, and what follows from the result.
//!
//! A rate that is stated is believed. One that is only assumed is tried while the true one is
//! sought, and whichever shows a frame first is taken.

use num_complex::Complex32;

use super::{RateOptions, Rates};
use crate::Result;
use crate::iq::Info;
use crate::phy::rate_search::{RateSearch, Verdict};
use crate::phy::{FoundSignal, RxSettings};

const PIECE: usize = 1 << 13;

pub(crate) struct RateQuery {
    pub options: RateOptions,
    /// What the recording says of itself.
    pub known: Info,
    /// Whether to measure the rate even if it is stated.
    pub is_forced: bool,
}

impl RateOptions {
    /// Sets the waveform and the search for these samples, of which the recording says `known`. The
    /// symbol rate is measured if nothing states it, or if that `is_forced`.
    pub fn tune(
        self,
        settings: &mut RxSettings,
        samples: &[Complex32],
        known: &Info,
        is_forced: bool,
    ) -> Result<Rates> {
        let query = RateQuery { options: self, known: *known, is_forced };
        let verdict = query.search(settings).and_then(|mut search| {
            samples
                .chunks(PIECE)
                .find_map(|piece| search.process(piece))
                .or_else(|| search.search())
        });
        query.conclude(verdict.and_then(Verdict::found), settings)
    }
}

impl RateQuery {
    /// The search to run on the first samples, if one is needed.
    pub fn search(&self, settings: &RxSettings) -> Option<RateSearch> {
        let stated = self.options.for_input(&self.known).ok();
        let is_assumed = stated.is_some_and(|rates| rates.assumption.is_some());
        // A shift that does not fit two samples a symbol may fit the true rate.
        let waveform = stated.map_or(settings.waveform, |rates| rates.waveform);
        let settings = RxSettings { waveform, ..settings.clone() };
        (self.is_forced || is_assumed).then(|| RateSearch::new(&settings, !self.is_forced))
    }

    /// The rates, given what a search found. The settings are made to match.
    pub fn conclude(&self, found: Option<FoundSignal>, settings: &mut RxSettings) -> Result<Rates> {
        let mut options = self.options;
        if let Some(found) = found {
            let has_sample_rate = options.sample_rate_hz.or(self.known.sample_rate_hz).is_some();
            options.symbol_rate_hz.take_if(|_| has_sample_rate);
            options.sps = Some(found.sps);
        }
        let rates = options.for_input(&self.known)?;
        settings.waveform = rates.waveform;
        settings.search =
            found.map_or(settings.search, |found| found.search_from(rates.waveform.shift));
        Ok(rates)
    }
}
