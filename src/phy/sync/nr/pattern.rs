//! Finds the TDD pattern in the slots that held a block, or the place of one that is given.

use std::ops::Range;

use crate::phy::schedule::SlotPattern;

/// `found` are the slots that held a block, rising, among the `whole` ones of a stream. Returns the
/// pattern that explains the most gaps between them, if any explains half. NR's own periods divide
/// `longest`, and must have been seen twice; any other, three times.
pub(super) fn infer(found: &[i64], whole: Range<i64>, longest: i64) -> Option<SlotPattern> {
    let between = *found.first()?..found.last()? + 1;
    let empty = between.end - between.start - found.len() as i64;
    let patterns = (2..=longest).map(|period| SlotPattern::of(period, found.iter().copied()));
    let fitting = patterns.filter_map(|pattern| {
        let lost = pattern.blocks_in(between.clone()) - found.len() as i64;
        let (seen, times) = match longest % pattern.period() {
            0 => (with_idle_ends(&pattern, between.clone(), &whole), 2),
            _ => (between.clone(), 3),
        };
        (seen.end - seen.start >= times * pattern.period() && lost <= empty - lost)
            .then_some((lost, pattern))
    });
    fitting
        .min_by_key(|(lost, _)| *lost)
        .map(|(_, pattern)| pattern)
}

/// `slots` and the idle ones on each side of them, as far as they are `whole`.
pub(super) fn with_idle_ends(
    pattern: &SlotPattern,
    slots: Range<i64>,
    whole: &Range<i64>,
) -> Range<i64> {
    let before = pattern.slot_of(pattern.blocks_before(slots.start) - 1) + 1;
    let after = pattern.slot_of(pattern.blocks_before(slots.end));
    before.max(whole.start).min(slots.start)..after.min(whole.end).max(slots.end)
}

/// What says where a period of a given pattern begins.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Clues {
    /// Whether slot 0 begins at the stream's first sample.
    pub(super) aligned: bool,
    /// A slot with the number that the pattern's first should have, and the slots in a frame.
    pub(super) numbered: Option<(i64, i64)>,
}

/// The slot at which the period of the first of `found` begins, and whether the pattern then counts
/// from the stream's first sample.
pub(super) fn place(
    given: &SlotPattern,
    found: &[i64],
    whole: Range<i64>,
    clues: Clues,
) -> (i64, bool) {
    let (period, last) = (given.period(), found[found.len() - 1]);
    let misnumbered = |start: i64| {
        clues
            .numbered
            .is_some_and(|(slot, frame)| (start - slot) % frame != 0)
    };
    let counts_from_start = |start: i64| clues.aligned && start % period == 0 && !misnumbered(0);
    let cost = |&start: &i64| {
        let conflicts = found
            .iter()
            .filter(|slot| !given.has(*slot - start))
            .count();
        let frame = clues.numbered.map_or(1, |numbered| numbered.1);
        let never_numbered = (0..frame).all(|periods| misnumbered(start - periods * period));
        let end = ((last - start) / period + 1) * period;
        let due = given.blocks_in((whole.start - start).max(0)..end.min(whole.end - start));
        (
            conflicts,
            !counts_from_start(start),
            never_numbered,
            misnumbered(start),
            due,
        )
    };
    let start = given
        .occupied()
        .iter()
        .map(|slot| found[0] - slot)
        .min_by_key(cost)
        .unwrap_or(0);
    (start, counts_from_start(start))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `#` is a block, and the answer has `?` for a lost one.
    fn explained(slots: &str) -> String {
        let found = Vec::from_iter(slots.match_indices('#').map(|(at, _)| at as i64));
        let pattern = infer(&found, 0..slots.len() as i64, 40).unwrap_or_default();
        let lost = |at: i64| (found[0]..found[found.len() - 1]).contains(&at) && pattern.has(at);
        (0..)
            .zip(slots.chars())
            .map(|(at, slot)| if slot == '.' && lost(at) { '?' } else { slot })
            .collect()
    }

    #[test]
    fn only_gaps_that_repeat_are_idle() {
        for expected in [
            ".#.#",
            "#?#",
            ".#####?#####.",
            "....#....#....?....#....#",
            "##.##.##.##.",
            "#####??######?########",
            "...##...#?...##...?#...##",
        ] {
            assert_eq!(explained(&expected.replace('?', ".")), expected);
        }
    }
}
