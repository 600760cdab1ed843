//! Decodes a block that failed by itself from all of its tries.

use super::SlotResult;
use super::budget::{abandons, default_effort};
use crate::phy::codec::{Codec, CodecCache, KernelConfig, SoftBuffer};
use crate::phy::slot::Slot;

pub(crate) struct HarqDecoder {
    codecs: CodecCache,
    pattern: Vec<u8>,
}

impl HarqDecoder {
    pub(crate) fn new(engine: KernelConfig) -> Self {
        Self {
            codecs: CodecCache::new(engine),
            pattern: Vec::new(),
        }
    }

    /// Adds a failed try to `kept`. If it is not the first, `outcome` becomes that of them all.
    pub(crate) fn add(&mut self, slot: &Slot, outcome: &mut SlotResult, kept: &mut SoftBuffer) {
        let Codec { code, mapper } = self.codecs.get(slot.slot_config.codec);
        let again = slot.slot_config.attempt.again;
        let effort = again.then(|| default_effort(slot, outcome.overloaded));
        if let Some((checks, block)) = code.combine(mapper, &outcome.received, kept, effort) {
            outcome.open(slot, checks, block, &mut self.pattern);
            outcome.abandoned = effort.is_some_and(|effort| abandons(effort, slot, outcome.good));
        }
    }
}
