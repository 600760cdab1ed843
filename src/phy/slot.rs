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
    /// The slot at `index` in a stream of PUSCH slots.
    pub(crate) fn pusch(slot_config: &SlotConfig, transfer: Transfer, index: u64) -> Self {
        let len = slot_config.payload_bytes();
        Self {
            slot_config: slot_config.clone(),
            number: slot_config.first_nr_slot.unwrap_or(0) + index,
            transfer,
            offset: index * len as u64,
            len,
        }
    }

    pub(crate) fn samples(&self) -> usize {
        self.slot_config.carrier().slot_len(self.number)
    }
}
