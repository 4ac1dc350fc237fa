//! Finds heads in samples at two to a symbol, with any interference excised first.

use num_complex::Complex32;

use super::excisor::Excisor;
use super::head::{AFTER, BEFORE, Head, HeadReader, Lock};
use super::lead::{LeadFinder, LeadReader};
use super::preamble::{Candidate, PreambleDetector, WINDOW};
use crate::frame::layout::LEAD;

/// The samples that a search reads from its start on.
pub const SEARCH_REACH: usize = WINDOW + AFTER;

/// The samples before a head, or a search, that reading a lead needs.
pub const HISTORY: usize = 2 * LEAD + 2 * BEFORE;

pub struct Acquirer {
    detector: PreambleDetector,
    pub reader: HeadReader,
    pub excisor: Excisor,
    /// Whether the last head needed the excisor.
    is_crowded: bool,
}

impl Acquirer {
    pub fn new(rolloff: f64) -> Self {
        Self {
            detector: PreambleDetector::new(rolloff),
            reader: HeadReader::new(rolloff),
            excisor: Excisor::new(),
            is_crowded: false,
        }
    }

    /// A head that begins within a [hop](super::preamble::HOP) after `from`.
    pub fn search(&mut self, samples: &[Complex32], from: usize) -> Option<Head> {
        let stretch = &samples[from - BEFORE..from + SEARCH_REACH];
        let mut candidates = self.detector.candidates(&stretch[BEFORE..]);
        let cleaned =
            self.detector.was_crowded().then(|| self.excisor.clean(stretch, 0.0)).flatten();
        if let Some(cleaned) = &cleaned {
            candidates = self.detector.candidates(&cleaned[BEFORE..]);
        }
        self.is_crowded = cleaned.is_some();
        let stretch = cleaned.as_deref().unwrap_or(stretch);
        let head = candidates.iter().find_map(|found| {
            self.reader.acquire(stretch, Candidate::at(BEFORE + found.sample, found.inverted))
        });
        head.map(|head| moved(head, from - BEFORE))
    }

    /// The same as one step of a longer search, which also finds a weak head by its lead.
    pub fn search_on(
        &mut self,
        samples: &[Complex32],
        from: usize,
        leads: &mut LeadFinder,
    ) -> Option<Head> {
        self.search(samples, from).or_else(|| {
            leads.candidates(&self.detector.powers).into_iter().find_map(|found| {
                let lock = Lock { sample: from as f64 + found.sample, ..found };
                self.with_lead(samples, lock, self.is_crowded, |reader, lock| reader.acquire(lock))
            })
        })
    }

    /// The head where one is expected, by its lead.
    pub fn expect_lead(&mut self, samples: &[Complex32], lock: Lock) -> Option<Head> {
        self.with_lead(samples, lock, true, |reader, lock| reader.expect(lock))
    }

    fn with_lead(
        &mut self,
        samples: &[Complex32],
        lock: Lock,
        may_be_crowded: bool,
        read: impl Fn(&LeadReader, Lock) -> Option<Head>,
    ) -> Option<Head> {
        let first = lock.sample as usize - 2 * LEAD - BEFORE;
        let stretch = &samples[first..lock.sample as usize + AFTER];
        let cleaned = may_be_crowded.then(|| self.excisor.clean(stretch, lock.offset())).flatten();
        let samples = cleaned.as_deref().unwrap_or(stretch);
        let reader = LeadReader { filter: &self.reader.matched_filter, samples };
        read(&reader, Lock { sample: lock.sample - first as f64, ..lock })
            .map(|it| moved(it, first))
    }

    /// The head where one is expected, or else near there at any CFO.
    pub fn expect(&mut self, samples: &[Complex32], lock: Lock) -> Option<Head> {
        if !self.is_crowded
            && let Some(head) = self.reader.read(samples, lock)
        {
            return Some(head);
        }
        let first = lock.sample as usize - BEFORE;
        let stretch = &samples[first..first + BEFORE + AFTER];
        let cleaned = self.excisor.clean(stretch, lock.offset());
        let is_untried =
            std::mem::replace(&mut self.is_crowded, cleaned.is_some()) || cleaned.is_some();
        let stretch = cleaned.as_deref().unwrap_or(stretch);
        let lock = Lock { sample: lock.sample - first as f64, ..lock };
        let head = is_untried.then(|| self.reader.read(stretch, lock)).flatten();
        head.or_else(|| self.reader.acquire(stretch, Candidate::at(BEFORE, lock.inverted)))
            .map(|head| moved(head, first))
    }
}

fn moved(mut head: Head, samples: usize) -> Head {
    head.lock.sample += samples as f64;
    head
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::frame::header::Header;
    use crate::sync::bench::Signal;

    #[test]
    fn a_head_is_found_under_a_carrier_in_the_band_or_beside_it() {
        for (frequency, amplitude) in [(0.2, 1.0), (-0.05, 10.0), (0.75, 100.0)] {
            let mut signal = Signal { noise_power: 0.1, cfo: 0.03, ..Signal::gaussian(1400, 1) };
            let start = signal.put_head(500, Header(7));
            let carrier = |n: i32| phasor(frequency / 2.0 * f64::from(n)) * amplitude;
            let heard: Vec<_> =
                signal.samples().iter().zip(0..).map(|(x, n)| x + carrier(n)).collect();
            let mut acquirer = Acquirer::new(0.25);
            let lock = Lock { sample: start, cfo: 0.03, inverted: false };
            for head in [acquirer.expect(&heard, lock), acquirer.search(&heard, 700)] {
                let head = head.unwrap();
                assert!(
                    head.header == Header(7) && (head.lock.sample - start).abs() < 0.2,
                    "{frequency}"
                );
            }
        }
    }
}
