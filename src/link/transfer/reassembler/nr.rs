//! NR framing, in which a run of PUSCH slots counts as one burst that ends where the stream does.

use super::Reassembler;
use crate::link::statistics::rx::{FoundBlock, MAX_LISTED_BLOCKS};
use crate::phy::sync::{SlotEvent, nr::NrFindings};

impl Reassembler {
    /// Counts the blocks that were lost before a slot. Returns whether the length limit admits it.
    pub(super) fn enter_pusch(&mut self, event: &SlotEvent, crc_ok: bool) -> bool {
        let (slot, config) = (&event.slot, &event.slot.slot_config);
        let (end, found) = (slot.offset + slot.len as u64, event.present || crc_ok);
        if end > self.longest() {
            self.stats.refused_len = Some(end);
            return false;
        }
        let stats = &mut self.stats;
        (stats.slot_config, stats.pattern, stats.ends) =
            (Some(config.clone()), slot.transfer.pattern, true);
        stats.bursts |= u64::from(found);
        if found && stats.found.len() < MAX_LISTED_BLOCKS {
            stats.found.push(FoundBlock {
                start_sample: event.sync.start.round() as i64,
                slot: event
                    .numbered
                    .then(|| slot.number % config.carrier().slots_per_frame()),
                crc_ok,
                offset: slot.offset,
            });
        }
        self.count_lost_to(slot.offset);
        self.timeline.add_missed(&self.stats);
        true
    }

    fn count_lost_to(&mut self, offset: u64) {
        if let Some(config) = self
            .stats
            .slot_config
            .clone()
            .filter(|_| offset > self.expected)
        {
            self.count_blocks(
                (offset - self.expected) / config.payload_bytes() as u64,
                false,
                &config,
            );
            self.expected = offset;
        }
    }

    /// Takes what the synchroniser has counted up to the stream's end.
    pub(crate) fn end_pusch(&mut self, findings: &NrFindings) {
        self.stats.nr = findings.clone();
        let Some(config) = self
            .stats
            .slot_config
            .clone()
            .filter(|_| self.stats.is_nr_framing())
        else {
            return;
        };
        let len = self.expected + findings.lost_after * config.payload_bytes() as u64;
        self.count_lost_to(len);
        self.count_slots(findings.slots.idle, &config);
        self.stats.len = self.stats.len.max(len.min(self.longest()));
    }
}
