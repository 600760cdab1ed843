//! Decides which empty slots were idle and which were lost, and so gives each block its place.
//!
//! A gap's meaning can depend on the slots after it, so those wait here until it is known.

use std::collections::VecDeque;

use super::pattern::{Clues, infer, place, with_idle_ends};
use crate::phy::schedule::SlotPattern;
use crate::phy::sync::{NrRxConfig, SenderStart, SlotEvent};

/// NR's TDD patterns repeat within this many milliseconds (38.213 11.1).
const LONGEST_PERIOD_MS: u64 = 20;
/// A gap waits for so many such periods, and is judged on the second count.
const WAITED_PERIODS: i64 = 3;
const JUDGED_PERIODS: i64 = 8;

/// Why no more slots will follow those that have been pushed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Cut,
    Stream,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sighting {
    Empty,
    Found,
    /// It has the DMRS and does not decode, so it is a block only where a given pattern has one.
    Failed,
}

struct Entry {
    /// Its slot, counted from the stream's first whole one, or from our own sender's.
    index: i64,
    sighting: Sighting,
    event: SlotEvent,
}

/// The slots that have been decided.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct SlotCounts {
    /// Found or lost.
    pub(crate) blocks: u64,
    pub(crate) idle: u64,
    /// Blocks that were found where the pattern given has none.
    pub(crate) unscheduled: u64,
    /// Empty slots after the last block, which nothing says were meant to hold one.
    pub(crate) empty_after: u64,
}

pub(super) struct Occupancy {
    start: SenderStart,
    given: Option<SlotPattern>,
    longest: i64,
    pub(super) clues: Clues,
    /// That in force, over the indices.
    pattern: Option<SlotPattern>,
    /// Where a period of a given one begins, and whether it holds up to the stream's end.
    period_start: i64,
    endless: bool,
    /// Whether it is from before a cut, and so only serves to cross that.
    stale: bool,
    queue: VecDeque<Entry>,
    /// The latest slots that were found since the last cut, and the end of those pushed.
    found: VecDeque<i64>,
    end: i64,
    /// The first slot found, until the idle ones before it have been counted.
    uncounted_before: Option<i64>,
    /// The next slot to be decided, and the end of those whose pattern is settled.
    next: Option<i64>,
    settled: i64,
    pub(super) counts: SlotCounts,
    /// The blocks up to the last that was given out.
    pub(super) given_out: u64,
}

impl Occupancy {
    pub(super) fn new(config: &NrRxConfig) -> Self {
        let schedule = config.slot_config.nr.clone().unwrap_or_default();
        let own = config.start != SenderStart::Unknown;
        Self {
            start: config.start,
            longest: (LONGEST_PERIOD_MS * config.slot_config.carrier().slots_per_ms()) as i64,
            clues: Clues::default(),
            pattern: own.then(|| schedule.sent()),
            given: schedule.pattern,
            period_start: 0,
            endless: config.start == SenderStart::FirstSample,
            stale: false,
            queue: VecDeque::new(),
            found: VecDeque::new(),
            end: 0,
            uncounted_before: None,
            next: own.then_some(0),
            settled: i64::MIN,
            counts: SlotCounts::default(),
            given_out: 0,
        }
    }

    /// In slots.
    pub(super) fn longest_period(&self) -> i64 {
        self.longest
    }

    pub(super) fn expects(&self, index: i64) -> bool {
        self.pattern
            .as_ref()
            .is_none_or(|pattern| self.stale || pattern.has(index))
    }

    /// Whether a given pattern has this slot for idle, or may yet.
    pub(super) fn may_be_foreign(&self, index: i64) -> bool {
        let idles = |given: &SlotPattern| (given.occupied().len() as i64) < given.period();
        self.start == SenderStart::Unknown
            && self.given.as_ref().is_some_and(idles)
            && self
                .pattern
                .as_ref()
                .is_none_or(|pattern| self.stale || !pattern.has(index))
    }

    /// Whether nothing has been decided, and no slot has waited long.
    pub(super) fn can_start_again(&self) -> bool {
        let first = self
            .queue
            .iter()
            .find(|entry| entry.sighting != Sighting::Empty);
        self.next.is_none() && first.is_none_or(|first| self.end - first.index < self.longest)
    }

    /// The first sample that a waiting slot needs.
    pub(super) fn oldest_needed(&self) -> Option<i64> {
        self.queue.front().map(|entry| entry.event.origin)
    }

    pub(super) fn push(&mut self, index: i64, mut sighting: Sighting, event: SlotEvent) {
        let idle = self.pattern.is_some() && !self.expects(index);
        let own = self.start != SenderStart::Unknown;
        if own && index < 0 || idle && (own || sighting == Sighting::Failed) {
            sighting = Sighting::Empty;
        }
        self.end = index + 1;
        self.queue.push_back(Entry {
            index,
            sighting,
            event,
        });
        self.found
            .extend((sighting == Sighting::Found).then_some(index));
        while self
            .found
            .front()
            .is_some_and(|oldest| *oldest < index - JUDGED_PERIODS * self.longest)
            && self.found.len() > 1
        {
            self.found.pop_front();
        }
    }

    /// Takes back the slots from `index` on, which must not have been given out.
    pub(super) fn rewind(&mut self, index: i64) {
        self.queue.retain(|entry| entry.index < index);
        self.found.retain(|&found| found < index);
        self.end = self.end.min(index);
    }

    /// Says that the slots to come are those after a cut.
    pub(super) fn resume(&mut self) {
        self.found.clear();
        (self.stale, self.clues) = (self.start == SenderStart::Unknown, Clues::default());
    }

    /// The next slot that held a block or should have. Those from `doubtful` on may yet be taken back.
    pub(super) fn next(&mut self, doubtful: i64, ending: Option<Ending>) -> Option<SlotEvent> {
        loop {
            if self
                .queue
                .front()
                .is_none_or(|entry| entry.index >= self.settled)
            {
                self.settle(doubtful, ending)?;
            }
            let Some(Entry {
                index,
                sighting,
                mut event,
            }) = self.queue.pop_front_if(|entry| entry.index < self.settled)
            else {
                self.count_to(self.settled);
                return None;
            };
            if self.next.is_some_and(|next| index < next) {
                continue;
            }
            self.count_to(index);
            let found = sighting == Sighting::Found;
            let due = self
                .pattern
                .as_ref()
                .is_none_or(|pattern| pattern.has(index));
            if found && std::mem::take(&mut self.stale) || found && !due && self.given.is_none() {
                self.pattern = None;
            }
            self.counts.unscheduled += u64::from(found && !due && self.pattern.is_some());
            self.next = Some(index + 1);
            if found || due {
                event.slot.offset = self.counts.blocks * event.slot.len as u64;
                self.counts.blocks += 1;
                self.given_out = self.counts.blocks;
                return Some(event);
            }
            self.counts.idle += 1;
        }
    }

    /// Counts the empty slots before `index`, whose samples are gone.
    fn count_to(&mut self, index: i64) {
        let slots = self.next.unwrap_or(index)..index;
        let all = (slots.end - slots.start).max(0);
        let blocks = self
            .pattern
            .as_ref()
            .map_or(all, |pattern| pattern.blocks_in(slots));
        self.counts.blocks += blocks as u64;
        self.counts.idle += (all - blocks) as u64;
        self.next = self.next.max(Some(index));
    }

    /// Settles the pattern up to the next slot found, or to the end. `None` if it must wait.
    fn settle(&mut self, doubtful: i64, ending: Option<Ending>) -> Option<()> {
        let Some(mut first) = self
            .queue
            .iter()
            .find(|entry| entry.sighting != Sighting::Empty)
            .map(|entry| entry.index)
        else {
            let excess = self.queue.len().saturating_sub(self.longest as usize);
            self.queue.drain(..excess);
            return (ending == Some(Ending::Stream)).then(|| self.close())?;
        };
        let waited = |slots: i64| (ending.is_some() || self.end > first + slots).then_some(());
        (first < doubtful || ending.is_some()).then_some(())?;
        let gap = self.next.unwrap_or(first)..first;
        if self.stale || self.start != SenderStart::Unknown {
            // The pattern in force is all there is to go by.
        } else if let Some(given) = &self.given {
            if self.pattern.is_none() {
                let longest = WAITED_PERIODS * self.longest;
                let decoded = self
                    .found
                    .front()
                    .map_or(longest, |found| (found - first).max(0));
                waited((decoded + 2 * given.period()).min(longest))?;
                if self.found.is_empty() {
                    let failed = self
                        .queue
                        .iter()
                        .filter(|entry| entry.sighting == Sighting::Failed);
                    self.found.extend(failed.map(|entry| entry.index));
                }
                let (start, from_start) =
                    place(given, self.found.make_contiguous(), 0..self.end, self.clues);
                let pattern = given.delayed(start);
                let foreign = |entry: &&mut Entry| {
                    entry.sighting == Sighting::Failed && !pattern.has(entry.index)
                };
                self.queue
                    .iter_mut()
                    .filter(foreign)
                    .for_each(|entry| entry.sighting = Sighting::Empty);
                let held = self
                    .queue
                    .iter()
                    .find(|entry| entry.sighting != Sighting::Empty);
                first = held.map_or(first, |entry| entry.index);
                (self.pattern, self.period_start) = (Some(pattern), start);
                self.endless |= from_start;
                self.next
                    .get_or_insert(if from_start { 0 } else { start.max(0) }.min(first));
                self.uncounted_before = self
                    .uncounted_before
                    .or(self.next.filter(|_| self.counts.blocks == 0));
            }
            self.endless |= first >= self.period_start + given.period();
        } else if !gap.is_empty()
            && self
                .pattern
                .as_ref()
                .is_none_or(|pattern| pattern.blocks_in(gap) > 0 || !pattern.has(first))
        {
            waited(WAITED_PERIODS * self.longest)?;
            let inferred = infer(self.found.make_contiguous(), 0..self.end, self.longest);
            self.pattern = inferred.or(self.pattern.take());
        } else if self.next.is_none() {
            (self.next, self.uncounted_before) = (Some(first), Some(first));
        }
        if let Some(pattern) = &self.pattern
            && let Some(first) = self.uncounted_before.take()
        {
            self.counts.idle +=
                (first - with_idle_ends(pattern, first..first, &(0..first)).start) as u64;
        }
        self.settled = first + 1;
        Some(())
    }

    /// Settles what follows the last slot found. `None` once nothing is left.
    fn close(&mut self) -> Option<()> {
        let next = self
            .next
            .filter(|_| self.counts.blocks > 0 || self.endless)?;
        let pattern = self.pattern.clone().unwrap_or_default();
        let due = match &self.given {
            _ if self.endless => self.end,
            Some(given) if self.start == SenderStart::Unknown => self.period_start + given.period(),
            _ => next,
        };
        let due = due.min(self.end).max(next);
        let end = with_idle_ends(&pattern, due..due, &(due..self.end)).end;
        self.counts.empty_after = (self.end - end).max(0) as u64;
        (end > self.settled).then(|| self.settled = end)
    }
}
