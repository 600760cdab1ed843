//! The receiver's half of HARQ: a soft buffer for each transport block that failed, into which its
//! retransmissions are combined.

use std::collections::{BTreeMap, VecDeque};

use rangemap::RangeSet;

use crate::link::transfer::reassembler::Reassembler;
use crate::link::transfer::scheduler::{MAX_DELAY, MAX_TRANSMISSIONS};
use crate::phy::codec::{KernelConfig, SoftBuffer};
use crate::phy::header::Header;
use crate::phy::receive::{HarqDecoder, SlotResult};
use crate::phy::slot_config::HarqFlags;
use crate::phy::sync::{Event, SlotEvent};

/// Beyond this, a block that fails for the first time is not kept.
pub(crate) const MAX_BYTES: usize = 256_000_000;
/// A sender sends no more bursts of new blocks than this between a block's first transmission and
/// its last.
const HORIZON: usize = MAX_TRANSMISSIONS as usize * MAX_DELAY as usize;

/// Offsets here are those on the air.
pub(crate) struct HarqReceiver {
    decoder: HarqDecoder,
    soft_buffers: BTreeMap<u64, SoftBuffer>,
    max_bytes: usize,
    bytes: usize,
    /// The most that `bytes` has been, and the transmissions that there was no room for.
    pub(crate) peak_bytes: usize,
    pub(crate) unkept: u64,
    /// The bytes for which no transmission is to come.
    settled: RangeSet<u64>,
    /// Where the latest bursts of new blocks began.
    recent: VecDeque<u64>,
}

impl HarqReceiver {
    pub(crate) fn new(engine: KernelConfig, max_bytes: usize) -> Self {
        Self {
            decoder: HarqDecoder::new(engine),
            soft_buffers: BTreeMap::new(),
            max_bytes,
            bytes: 0,
            peak_bytes: 0,
            unkept: 0,
            settled: RangeSet::new(),
            recent: VecDeque::new(),
        }
    }

    /// Enters an event in `reassembler`, a slot with all its earlier transmissions. Returns the
    /// offset in the payload of a block that is good and new.
    pub(crate) fn enter(
        &mut self,
        reassembler: &mut Reassembler,
        event: &Event,
        outcome: &mut SlotResult,
    ) -> Option<u64> {
        match event {
            Event::Burst(burst) => {
                reassembler.burst(burst);
                if reassembler.follows() {
                    self.burst(&burst.header);
                }
                None
            }
            Event::Slot(slot) => {
                if reassembler.follows() {
                    self.combine(slot, outcome);
                }
                reassembler.slot(slot, outcome)
            }
        }
    }

    /// Gives up on blocks whose last transmission must have been missed.
    pub(crate) fn burst(&mut self, header: &Header) {
        let harq = header.slot_config.harq;
        if harq.retransmission || !harq.may_retransmit {
            return;
        }
        self.recent.push_back(header.offset);
        if self.recent.len() > HORIZON
            && let Some(offset @ 1..) = self.recent.pop_front()
        {
            self.settled.insert(0..offset);
            while let Some(first) = self
                .soft_buffers
                .first_entry()
                .filter(|first| *first.key() < offset)
            {
                self.bytes -= first.remove().bytes();
            }
        }
    }

    /// Soft combining: makes `outcome` that of all the block's transmissions so far.
    pub(crate) fn combine(&mut self, event: &SlotEvent, outcome: &mut SlotResult) {
        let (slot, harq) = (&event.slot, event.slot.slot_config.harq);
        if harq == HarqFlags::default() {
            return;
        }
        let earlier = self.soft_buffers.remove(&slot.offset).unwrap_or_default();
        self.bytes -= earlier.bytes();
        let mut soft_buffer = if harq.retransmission {
            earlier
        } else {
            SoftBuffer::default()
        };
        // What a gap has cut is sure of wrong bits, and would spoil the transmissions that follow.
        if !outcome.crc_ok && event.measurable(false) {
            self.decoder.add(slot, outcome, &mut soft_buffer);
        }
        if outcome.crc_ok || !harq.may_retransmit {
            self.settled
                .insert(slot.offset..slot.offset + slot.len as u64);
        } else if self.bytes + soft_buffer.bytes() > self.max_bytes {
            self.unkept += 1;
        } else if soft_buffer.bytes() > 0 {
            self.bytes += soft_buffer.bytes();
            self.peak_bytes = self.peak_bytes.max(self.bytes);
            self.soft_buffers.insert(slot.offset, soft_buffer);
        }
    }

    /// No transmission is to come for any byte before this.
    pub(crate) fn settled_to(&self) -> u64 {
        self.settled.get(&0).map_or(0, |first| first.end)
    }
}
