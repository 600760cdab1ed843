//! A set of byte ranges.

use std::collections::BTreeMap;
use std::ops::Range;

/// Disjoint ranges that do not touch, as ends by their starts.
#[derive(Default)]
pub(crate) struct Ranges(BTreeMap<u64, u64>);

impl Ranges {
    pub(crate) fn insert(&mut self, Range { mut start, mut end }: Range<u64>) {
        // Blocks nearly always come in order, and then the last range just grows.
        if let Some(mut last) = self.0.last_entry().filter(|last| *last.get() == start) {
            last.insert(end);
            return;
        }
        while let Some((&first, &last)) = self
            .0
            .range(..=end)
            .next_back()
            .filter(|(_, last)| **last >= start)
        {
            self.0.remove(&first);
            (start, end) = (start.min(first), end.max(last));
        }
        self.0.insert(start, end);
    }

    pub(crate) fn holds(&self, range: Range<u64>) -> bool {
        self.0
            .range(..=range.start)
            .next_back()
            .is_some_and(|(_, &end)| end >= range.end)
    }

    pub(crate) fn first(&self) -> Option<Range<u64>> {
        self.0.first_key_value().map(|(&start, &end)| start..end)
    }

    pub(crate) fn remove_first(&mut self) {
        self.0.pop_first();
    }

    /// Takes out everything from `end` on.
    pub(crate) fn truncate(&mut self, end: u64) {
        self.0.split_off(&end);
        if let Some(mut last) = self.0.last_entry() {
            last.insert(end.min(*last.get()));
        }
    }

    /// What is not in the set below `end`, as offsets and lengths.
    pub(crate) fn gaps(&self, end: u64) -> Vec<[u64; 2]> {
        let (mut gaps, mut at) = (Vec::new(), 0);
        for (&first, &last) in self.0.range(..end).chain([(&end, &end)]) {
            if first > at {
                gaps.push([at, first - at]);
            }
            at = last;
        }
        gaps
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_bytes;

    #[test]
    fn gaps_match_a_list_of_flags() {
        for seed in 0..200 {
            let (mut ranges, mut held) = (Ranges::default(), [false; 300]);
            for pair in random_bytes(seed, 40).chunks(2) {
                let (start, len) = (usize::from(pair[0]), usize::from(pair[1] % 24) + 1);
                assert_eq!(
                    ranges.holds(start as u64..(start + len) as u64),
                    !held[start..start + len].contains(&false)
                );
                ranges.insert(start as u64..(start + len) as u64);
                held[start..start + len].fill(true);
            }
            let (mut expected, mut at) = (Vec::new(), 0);
            for run in held[..260].chunk_by(|a, b| a == b) {
                expected.extend((!run[0]).then_some([at, run.len() as u64]));
                at += run.len() as u64;
            }
            assert_eq!(ranges.gaps(260), expected);
            ranges.truncate(260);
            assert_eq!(ranges.gaps(260), expected);
            assert!((260..300).all(|at| !ranges.holds(at..at + 1)));
        }
    }
}
