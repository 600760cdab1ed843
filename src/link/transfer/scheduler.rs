//! What feedback adds to the sender: link adaptation chooses each burst's MCS, and HARQ its blocks.
//!
//! Burst `n` is scheduled from the feedback on the bursts up to `n` less the delay. Retransmissions
//! go first, so no more blocks than the delay's bursts hold are ever unsettled.

use super::prefix_digest::PrefixDigest;
use super::segmenter::Segmenter;
use crate::error::Result;
use crate::link::adaptation::olla::{CsiReport, LinkAdaptation};
use crate::link::harq::processes::{FeedbackPath, HarqProcess, HarqProcesses, InFlightBurst};
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;

pub(crate) const MAX_TRANSMISSIONS: u8 = 16;
pub(crate) const MAX_DELAY: u16 = 64;

/// What a sender does with feedback.
#[derive(Clone)]
pub(crate) struct Policy {
    /// What is sent, unless link adaptation chooses.
    pub(crate) slot_config: SlotConfig,
    pub(crate) link_adaptation: Option<LinkAdaptation>,
    /// The most HARQ transmissions of a block.
    pub(crate) transmissions: u8,
    /// In bursts, from 1.
    pub(crate) delay: usize,
}

pub(super) struct ClosedLoop {
    policy: Policy,
    format: BurstFormat,
    pub(super) harq: HarqProcesses,
    /// Of a pipe, up to the next new block.
    digest: PrefixDigest,
    /// Whether the feedback on any burst has been used.
    informed: bool,
    /// The samples scheduled so far, without the lead-in.
    scheduled: u64,
}

impl ClosedLoop {
    pub(super) fn new(policy: Policy, path: FeedbackPath) -> Self {
        Self {
            format: BurstFormat::of(&policy.slot_config),
            harq: HarqProcesses::new(policy.slot_config.carrier(), path, policy.transmissions),
            policy,
            digest: PrefixDigest::new(),
            informed: false,
            scheduled: 0,
        }
    }

    /// Whether the next burst depends on the feedback on one that is in flight.
    pub(super) fn is_stalled(&self) -> bool {
        self.harq.bursts_in_flight() >= self.policy.delay
    }

    /// Schedules the silence that the oldest burst's feedback needs, and returns its length.
    pub(super) fn schedule_silence(&mut self) -> usize {
        let samples = self.harq.silence_due(self.scheduled);
        self.scheduled += samples;
        samples as usize
    }

    /// Where the slots of the next burst would begin and end.
    fn times(&self, slots: usize) -> [u64; 2] {
        let start = self.scheduled + self.format.prefix_len() as u64;
        let carrier = self.policy.slot_config.carrier();
        [start, start + carrier.slot_start(slots as u64)]
    }

    /// Schedules a burst of retransmissions if any are due, and otherwise one of new blocks.
    pub(super) fn schedule_burst(&mut self, segmenter: &mut Segmenter) -> Result<Header> {
        let due = self.harq.retransmissions_due();
        let link_adaptation = self.policy.link_adaptation.as_ref();
        let slots = match due {
            // Until the first CSI, a burst only sounds the channel, at the most robust MCS.
            0 if link_adaptation.is_some() && !self.informed => 1,
            0 => self.format.slots(),
            _ => due.min(self.format.slots()),
        };
        let [start, end] = self.times(slots);
        let choice = link_adaptation.map(|link_adaptation| link_adaptation.choose(start, end));
        let mut slot_config = (choice.as_ref())
            .map_or(&self.policy.slot_config, |own| &own.slot_config)
            .clone();
        let (header, blocks) = if due == 0 {
            slot_config.harq.may_retransmit = self.policy.transmissions > 1;
            let header = segmenter.advance_as(&slot_config, slots)?;
            (header.clone(), self.new_processes(&header, segmenter))
        } else {
            self.harq.retransmit(&slot_config, slots)?
        };
        let times = self.times(header.slots);
        self.scheduled = times[1];
        self.harq.send(InFlightBurst {
            header: header.clone(),
            choice,
            blocks,
            times,
        });
        Ok(header)
    }

    /// One for each block of the segmenter's burst, which has this header.
    fn new_processes(&mut self, header: &Header, segmenter: &Segmenter) -> Vec<HarqProcess> {
        let process = |index: usize| {
            let (mut own, mut bytes) = (header.clone(), Vec::new());
            own.offset = segmenter.slot(index, &mut bytes).offset;
            own.remaining -= own.offset - header.offset;
            if header.digest != 0 {
                own.digest = self.digest.value();
                self.digest.extend(own.offset, &bytes);
            }
            HarqProcess::new(&own, bytes)
        };
        (0..header.slots).map(process).collect()
    }

    /// A slot of the burst last scheduled. It sets `bytes`.
    pub(super) fn slot(&self, index: usize, bytes: &mut Vec<u8>) -> Option<Slot> {
        let burst = self.harq.newest()?;
        bytes.clone_from(&burst.blocks[index].bytes);
        Some(burst.header.slot(index))
    }

    /// Acts on the feedback on the oldest burst, and returns whether all of that was in.
    pub(super) fn settle_oldest(&mut self) -> bool {
        let Some(burst) = self.harq.complete() else {
            return false;
        };
        if let Some((link_adaptation, choice)) = self
            .policy
            .link_adaptation
            .as_mut()
            .zip(burst.choice.as_ref())
        {
            let slot_config = &burst.header.slot_config;
            for (index, block) in (0..).zip(&burst.blocks) {
                let harq_ack = block.harq_ack.as_ref();
                let report = CsiReport {
                    time: burst.times[0] + slot_config.carrier().slot_start(2 * index + 1) / 2,
                    first_transmission: !slot_config.harq.retransmission,
                    ack: harq_ack.is_some_and(|own| own.ack),
                    post_eq_sinr: harq_ack.and_then(|own| own.post_eq_sinr.as_ref()),
                };
                link_adaptation.learn(choice, &report);
            }
        }
        self.harq.queue_nacked(burst.blocks);
        self.informed = true;
        true
    }
}
