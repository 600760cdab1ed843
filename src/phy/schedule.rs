//! Which slots carry a block in NR framing, and their numbers.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Result, ensure};

/// The longest period, in slots: that of the system frame number at 15 kHz.
const MAX_PERIOD: u64 = 10_240;

/// The occupied slots of a TDD pattern, which repeats for ever in both directions.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct SlotPattern {
    period: i64,
    /// Rising, and not empty.
    occupied: Arc<[i64]>,
}

impl Default for SlotPattern {
    /// Every slot.
    fn default() -> Self {
        Self::of(1, [0])
    }
}

impl SlotPattern {
    pub(crate) fn new(period: u64, occupied: &[u64]) -> Result<Self> {
        ensure!(
            (1..=MAX_PERIOD).contains(&period),
            "slots {period} is outside 1 to {MAX_PERIOD}, as the period of occupied_slots"
        );
        ensure!(
            !occupied.is_empty(),
            "occupied_slots is empty; list at least one slot, or leave the key out"
        );
        let last = occupied.iter().max().unwrap_or(&0);
        ensure!(
            *last < period,
            "occupied_slots has {last}, and with slots {period} they count from 0 to {}",
            period - 1
        );
        Ok(Self::of(
            period as i64,
            occupied.iter().map(|&slot| slot as i64),
        ))
    }

    /// The pattern in which these slots are occupied.
    pub(crate) fn of(period: i64, slots: impl IntoIterator<Item = i64>) -> Self {
        let mut occupied = Vec::from_iter(slots.into_iter().map(|slot| slot.rem_euclid(period)));
        occupied.sort_unstable();
        occupied.dedup();
        Self {
            period,
            occupied: occupied.into(),
        }
    }

    pub(crate) fn period(&self) -> i64 {
        self.period
    }

    /// Those of the period that begins at slot 0.
    pub(crate) fn occupied(&self) -> &[i64] {
        &self.occupied
    }

    /// The same so many slots later.
    pub(crate) fn delayed(&self, slots: i64) -> Self {
        Self::of(self.period, self.occupied.iter().map(|slot| slot + slots))
    }

    pub(crate) fn has(&self, slot: i64) -> bool {
        self.blocks_in(slot..slot + 1) > 0
    }

    /// From slot 0 on.
    pub(crate) fn blocks_before(&self, slot: i64) -> i64 {
        let within = self
            .occupied
            .partition_point(|&own| own < slot.rem_euclid(self.period));
        slot.div_euclid(self.period) * self.occupied.len() as i64 + within as i64
    }

    pub(crate) fn blocks_in(&self, slots: Range<i64>) -> i64 {
        (self.blocks_before(slots.end) - self.blocks_before(slots.start)).max(0)
    }

    pub(crate) fn slot_of(&self, block: i64) -> i64 {
        let count = self.occupied.len() as i64;
        block.div_euclid(count) * self.period + self.occupied[block.rem_euclid(count) as usize]
    }

    /// The slots that so many blocks take, with the idle ones that complete the last period.
    pub(crate) fn slots_for(&self, blocks: i64) -> i64 {
        let periods = self.slot_of(blocks - 1).div_euclid(self.period) + 1;
        self.slot_of(blocks).min(periods * self.period)
    }
}

/// What is given of the slots' places. A receiver finds what is not.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Schedule {
    /// The number in its frame of the first slot, idle or not.
    pub(crate) first_slot: Option<u64>,
    pub(crate) pattern: Option<SlotPattern>,
}

impl Schedule {
    /// That of a sender, as are the next.
    pub(crate) fn first_number(&self) -> u64 {
        self.first_slot.unwrap_or(0)
    }

    pub(crate) fn sent(&self) -> SlotPattern {
        self.pattern.clone().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_counts_are_those_of_the_pattern_written_out() {
        let pattern = SlotPattern::new(5, &[3, 1]).unwrap();
        let written =
            Vec::from_iter((-10..20i64).filter(|slot| [1, 3].contains(&slot.rem_euclid(5))));
        assert_eq!(
            Vec::from_iter((-10..20).filter(|&slot| pattern.has(slot))),
            written
        );
        assert_eq!(
            Vec::from_iter((-4..8).map(|block| pattern.slot_of(block))),
            written
        );
        assert_eq!(
            [0, 1, 2, 3].map(|blocks| pattern.slots_for(blocks)),
            [0, 3, 5, 8]
        );
    }
}
