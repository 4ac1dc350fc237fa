//! A set of byte ranges of bounded size.

use std::collections::BTreeMap;
use std::ops::Range;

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

    pub fn contains(&self, range: &Range<u64>) -> bool {
        self.end_of_run(range.start) >= range.end
    }

    /// The byte after the last one in the set.
    pub fn end(&self) -> u64 {
        self.0.last_key_value().map_or(0, |(_, &end)| end)
    }

    /// How many bytes the set holds.
    pub fn total(&self) -> u64 {
        self.0.iter().map(|(start, end)| end - start).sum()
    }

    pub fn insert(&mut self, Range { mut start, mut end }: Range<u64>) {
        while let Some((&from, &to)) =
            self.0.range(..=end).next_back().filter(|(_, to)| **to >= start)
        {
            self.0.remove(&from);
            start = start.min(from);
            end = end.max(to);
        }
        if self.0.len() < MAX_RUNS {
            self.0.insert(start, end);
        }
    }

    pub fn remove(&mut self, range: Range<u64>) {
        while let Some((&from, &to)) =
            self.0.range(..range.end).next_back().filter(|(_, to)| **to > range.start)
        {
            self.0.remove(&from);
            if to > range.end {
                self.0.insert(range.end, to);
            }
            if from < range.start {
                self.0.insert(from, range.start);
            }
        }
    }

    /// The parts of `range` that are in the set, in order.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> + '_ {
        let first = self.0.range(..=range.start).next_back().map_or(range.start, |(&from, _)| from);
        let clip = move |(&from, &to): (&u64, &u64)| from.max(range.start)..to.min(range.end);
        self.0.range(first..range.end.max(first)).map(clip).filter(|part| !part.is_empty())
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<u64>> + '_ {
        self.within(0..u64::MAX)
    }

    /// The parts of `range` that are not in the set, in order.
    pub fn gaps(&self, range: Range<u64>) -> Vec<Range<u64>> {
        let mut gaps = Vec::new();
        let mut from = range.start;
        for run in self.within(range.clone()).chain(std::iter::once(range.end..range.end)) {
            gaps.extend(Some(from..run.start).filter(|gap| !gap.is_empty()));
            from = run.end;
        }
        gaps
    }
}

impl FromIterator<Range<u64>> for Ranges {
    fn from_iter<T: IntoIterator<Item = Range<u64>>>(runs: T) -> Self {
        let mut set = Self::default();
        runs.into_iter().for_each(|run| set.insert(run));
        set
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_cases(300))]

        #[test]
        fn the_set_agrees_with_an_array_of_flags(
            edits in prop::collection::vec((0..40u64, 1..12u64, any::<bool>()), 0..20),
            from in 0..50u64, len in 0..30u64,
        ) {
            let mut set = Ranges::default();
            let mut flags = [false; 80];
            for (start, len, is_in) in edits {
                flags[start as usize..][..len as usize].fill(is_in);
                if is_in { set.insert(start..start + len) } else { set.remove(start..start + len) }
            }
            let with = |flag| (from..from + len).filter(move |&at| flags[at as usize] == flag);
            prop_assert!(set.within(from..from + len).flatten().eq(with(true)));
            prop_assert!(set.gaps(from..from + len).into_iter().flatten().eq(with(false)));
            prop_assert_eq!(set.contains(&(from..from + len)), with(false).count() == 0);
        }
    }
}
