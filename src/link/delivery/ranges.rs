//! A set of byte ranges of bounded size.

use std::collections::BTreeMap;

/// Past this many separate runs a new one is not remembered, and so counts as missing.
const MAX_RUNS: usize = 250_000;

/// Runs that neither touch nor overlap, from each start to its end.
#[derive(Default)]
pub struct Ranges(BTreeMap<u64, u64>);

impl Ranges {
    /// The first byte from `at` on that is not in the set.
    pub fn end_of_run(&self, at: u64) -> u64 {
        self.0.range(..=at).next_back().map_or(at, |(_, &end)| end.max(at))
    }

    pub fn insert(&mut self, mut start: u64, mut end: u64) {
        while let Some((&from, &to)) =
            self.0.range(..=end).next_back().filter(|(_, to)| **to >= start)
        {
            self.0.remove(&from);
            (start, end) = (start.min(from), end.max(to));
        }
        if self.0.len() < MAX_RUNS {
            self.0.insert(start, end);
        }
    }

    /// What is missing before the last run, and before `size`.
    pub fn gaps(&self, size: u64) -> Vec<(u64, u64)> {
        let ends = [0].into_iter().chain(self.0.values().copied());
        ends.zip(self.0.keys().copied().chain([size])).filter(|(from, to)| from < to).collect()
    }
}
