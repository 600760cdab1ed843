//! Decodes a block that failed by itself from all of its tries.

use super::SlotResult;
use super::budget::{abandons, default_effort};
use crate::phy::codec::{KernelConfig, SoftBuffer, SoftCombiner};
use crate::phy::slot::Slot;

pub(crate) struct HarqDecoder {
    combiner: SoftCombiner,
    pattern: Vec<u8>,
}

impl HarqDecoder {
    pub(crate) fn new(engine: KernelConfig) -> Self {
        Self {
            combiner: SoftCombiner::new(engine),
            pattern: Vec::new(),
        }
    }

    /// Adds a failed try to `kept`. If it is not the first, `outcome` becomes that of them all.
    pub(crate) fn add(&mut self, slot: &Slot, outcome: &mut SlotResult, kept: &mut SoftBuffer) {
        let (spec, again) = (slot.slot_config.codec, slot.slot_config.attempt.again);
        let effort = again.then(|| default_effort(slot, outcome.overloaded));
        if let Some((checks, block)) = self.combiner.add(spec, &outcome.received, kept, effort) {
            outcome.open(slot, checks, block, &mut self.pattern);
            outcome.abandoned = effort.is_some_and(|effort| abandons(effort, slot, outcome.good));
        }
    }
}
