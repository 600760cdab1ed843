//! HARQ combining: decodes a transport block that failed by itself from all of its transmissions.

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

    /// Adds a failed transmission to `soft`. If it is not the first, `result` becomes that of them
    /// all.
    pub(crate) fn add(&mut self, slot: &Slot, result: &mut SlotResult, soft: &mut SoftBuffer) {
        let Codec { code, mapper } = self.codecs.get(&slot.slot_config.codec);
        let again = slot.slot_config.harq.retransmission;
        let effort = again.then(|| default_effort(slot, result.overloaded));
        if let Some((checks, block)) = code.combine(mapper, &result.received, soft, effort) {
            result.open(slot, checks, block, &mut self.pattern);
            result.abandoned = effort.is_some_and(|effort| abandons(effort, slot, result.crc_ok));
        }
    }
}
