//! A sender's place among the slots of NR framing, where some may be idle.

use crate::phy::schedule::{Schedule, SlotPattern};
use crate::waveform::carrier::Carrier;

pub(super) struct SlotClock {
    carrier: Carrier,
    first_number: u64,
    pattern: SlotPattern,
    /// The slots to send in all, if that was given, and those sent so far.
    length: Option<u64>,
    sent: i64,
}

impl SlotClock {
    pub(super) fn new(carrier: Carrier, schedule: &Schedule, length: Option<u64>) -> Self {
        Self {
            carrier,
            first_number: schedule.first_number(),
            pattern: schedule.sent(),
            length,
            sent: 0,
        }
    }

    /// Takes the next slot, and returns its number.
    pub(super) fn take(&mut self) -> u64 {
        self.sent += 1;
        self.first_number + self.sent as u64 - 1
    }

    /// The number of the slot that is so many before the first.
    pub(super) fn before(&self, slots: u64) -> u64 {
        self.first_number + slots.next_multiple_of(self.carrier.slots_per_frame()) - slots
    }

    /// Takes the next slot if it is idle, and returns its samples. After the `last` block, only those
    /// up to the given length count, or else those that complete the period.
    pub(super) fn take_idle(&mut self, last: bool) -> Option<usize> {
        let whole = self
            .pattern
            .slots_for(self.pattern.blocks_before(self.sent)) as u64;
        let wanted = !last || (self.sent as u64) < self.length.unwrap_or(whole);
        let (idle, carrier) = (wanted && !self.pattern.has(self.sent), self.carrier);
        idle.then(|| carrier.slot_len(self.take()))
    }
}
