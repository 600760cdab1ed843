//! One slot of a transfer.

use super::slot_config::SlotConfig;

/// Which payload a block belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Transfer {
    pub(crate) id: u32,
    /// Whether the payload is the test pattern for this id.
    pub(crate) pattern: bool,
}

/// One slot, and the bytes that it carries.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Slot {
    pub(crate) slot_config: SlotConfig,
    /// Counted from the start of the burst, or in NR framing from the start of a frame.
    pub(crate) number: u64,
    pub(crate) transfer: Transfer,
    pub(crate) offset: u64,
    pub(crate) len: usize,
}

impl Slot {
    /// A PUSCH slot with this number, whose block is the first.
    pub(crate) fn pusch(slot_config: &SlotConfig, transfer: Transfer, number: u64) -> Self {
        Self {
            slot_config: slot_config.clone(),
            number,
            transfer,
            offset: 0,
            len: slot_config.payload_bytes(),
        }
    }

    /// A count that goes up by one from block to block, by which work that only some get is shared out.
    pub(crate) fn ordinal(&self) -> u64 {
        if self.slot_config.is_burst_framing() {
            self.number
        } else {
            self.offset / self.slot_config.payload_bytes() as u64
        }
    }

    pub(crate) fn samples(&self) -> usize {
        self.slot_config.carrier().slot_len(self.number)
    }
}
