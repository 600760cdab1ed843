//! The sender's half of HARQ: the bursts in flight, the ACK or NACK of each transport block, and
//! the retransmissions that NACKs ask for.
//!
//! Feedback may come early or late, but a burst's is used only when all of it must be in. So through
//! a simulated channel nothing depends on how the threads were timed.

use std::collections::VecDeque;

use crate::channel::Lag;
use crate::error::Result;
use crate::link::adaptation::olla::McsChoice;
use crate::phy::header::Header;
use crate::phy::receive::{PostEqSinr, SlotResult};
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{SlotEvent, Synchroniser};
use crate::waveform::carrier::Carrier;

/// A radio's burst is lost if the receiver has not had it this long after those before it ended.
/// That covers the lead-in, and the queues of the sender and the driver.
const ACK_TIMEOUT_SECONDS: f64 = 1.0;
/// The order of the redundancy versions, for incremental redundancy (38.214 6.1.2.1).
const RV_SEQUENCE: [u8; 4] = [0, 2, 3, 1];

/// What a receiver tells its sender.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "half of them are ACK or NACK")]
pub(crate) enum Feedback {
    HarqAck(Slot, HarqAck),
    /// It has given every ACK and NACK that the first so many samples of its stream allow.
    Reached(u64),
}

/// The ACK or NACK of one transport block, with the CSI of its slot.
#[derive(Debug, Clone)]
pub(crate) struct HarqAck {
    /// False for a NACK.
    pub(crate) ack: bool,
    /// `None` if the slot was cut or absent (DTX), so that the receiver has kept nothing of it.
    pub(crate) post_eq_sinr: Option<PostEqSinr>,
}

impl Feedback {
    pub(crate) fn of(event: &SlotEvent, result: &SlotResult) -> Self {
        let harq_ack = HarqAck {
            ack: result.crc_ok,
            post_eq_sinr: (event.measurable(result.crc_ok)).then(|| result.post_eq_sinr.clone()),
        };
        Self::HarqAck(event.slot.clone(), harq_ack)
    }
}

/// The way from the sender to the receiver.
#[derive(Debug, Clone, Copy)]
pub(crate) enum FeedbackPath {
    Simulated(Lag),
    Radio,
}

/// A transport block that the receiver may still lack.
pub(crate) struct HarqProcess {
    /// That of a burst that would begin with its first transmission.
    header: Header,
    pub(crate) bytes: Vec<u8>,
    /// Its transmissions before the one in flight, and those that the receiver has kept.
    sent: u8,
    received: u8,
    /// Of the one in flight. If none comes, that counts as a NACK.
    pub(crate) harq_ack: Option<HarqAck>,
}

impl HarqProcess {
    pub(crate) fn new(header: &Header, bytes: Vec<u8>) -> Self {
        Self {
            header: header.clone(),
            bytes,
            sent: 0,
            received: 0,
            harq_ack: None,
        }
    }

    /// Whether one header can announce both: they are neighbours from one burst, with the same history.
    fn is_followed_by(&self, next: &Self) -> bool {
        let history = |own: &Self| {
            (
                own.header.offset + own.header.remaining,
                own.sent,
                own.received,
            )
        };
        self.header.slot_config == next.header.slot_config
            && history(self) == history(next)
            && self.header.offset + self.bytes.len() as u64 == next.header.offset
    }
}

pub(crate) struct InFlightBurst {
    pub(crate) header: Header,
    /// `None` for a fixed MCS.
    pub(crate) choice: Option<McsChoice>,
    pub(crate) blocks: Vec<HarqProcess>,
    /// In the sender's stream, where its first slot begins and its last one ends.
    pub(crate) times: [u64; 2],
}

pub(crate) struct HarqProcesses {
    carrier: Carrier,
    pub(crate) path: FeedbackPath,
    max_transmissions: u8,
    /// The oldest first, each with the place in the receiver's stream by which its feedback is in.
    in_flight: VecDeque<(InFlightBurst, u64)>,
    reached: u64,
    /// The blocks that wait for a retransmission.
    nacked: VecDeque<HarqProcess>,
}

impl HarqProcesses {
    pub(crate) fn new(carrier: Carrier, path: FeedbackPath, max_transmissions: u8) -> Self {
        Self {
            carrier,
            path,
            max_transmissions,
            in_flight: VecDeque::new(),
            reached: 0,
            nacked: VecDeque::new(),
        }
    }

    pub(crate) fn bursts_in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub(crate) fn newest(&self) -> Option<&InFlightBurst> {
        self.in_flight.back().map(|(burst, _)| burst)
    }

    /// Whether no block waits for a retransmission, or may yet need one.
    pub(crate) fn all_settled(&self) -> bool {
        self.nacked.is_empty() && (self.max_transmissions == 1 || self.in_flight.is_empty())
    }

    /// The samples that a simulated receiver needs before it has finished with a burst.
    fn needed(&self, burst: &InFlightBurst, lag: Lag) -> u64 {
        burst.times[1] + lag.last_path + Synchroniser::lookahead(self.carrier)
    }

    /// Before any of it is sent, as an ACK of its first slot can come before its last has gone.
    pub(crate) fn send(&mut self, burst: InFlightBurst) {
        let deadline = match self.path {
            FeedbackPath::Simulated(lag) => (self.needed(&burst, lag) as f64 / lag.step) as u64,
            FeedbackPath::Radio => {
                let oldest = self.in_flight.front().map_or(&burst, |(oldest, _)| oldest);
                let timeout = ACK_TIMEOUT_SECONDS * self.carrier.sample_rate();
                self.reached + (burst.times[1] - oldest.times[0]) + timeout as u64
            }
        };
        self.in_flight.push_back((burst, deadline));
    }

    /// Gives an ACK or a NACK to the transmission that it answers.
    pub(crate) fn take_feedback(&mut self, feedback: Feedback) {
        let (slot, harq_ack) = match feedback {
            Feedback::Reached(position) => return self.reached = position,
            Feedback::HarqAck(slot, harq_ack) => (slot, harq_ack),
        };
        let index = slot.number as usize;
        let is_its = |(burst, _): &(InFlightBurst, u64)| {
            let own = burst.header.slot(index);
            (burst.blocks.get(index)).is_some_and(|block| block.harq_ack.is_none())
                && (own.transfer, own.offset, &own.slot_config.codec)
                    == (slot.transfer, slot.offset, &slot.slot_config.codec)
        };
        let Some(place) = self.in_flight.iter().position(is_its) else {
            return;
        };
        let blocks = &mut self.in_flight[place].0.blocks;
        blocks[index].harq_ack = Some(harq_ack);
        // Feedback comes in order, so there is no more of anything that was sent before.
        let ended = place + usize::from(index + 1 == blocks.len());
        for (_, deadline) in self.in_flight.iter_mut().take(ended) {
            *deadline = 0;
        }
    }

    /// The silence that must follow `sent` samples before the oldest burst's feedback can be in. A
    /// radio's receiver gets silence by itself.
    pub(crate) fn silence_due(&self, sent: u64) -> u64 {
        match (self.path, self.in_flight.front()) {
            (FeedbackPath::Simulated(lag), Some((burst, _))) => {
                (self.needed(burst, lag) + lag.held).saturating_sub(sent)
            }
            _ => 0,
        }
    }

    /// The oldest burst, if all its feedback is in.
    pub(crate) fn complete(&mut self) -> Option<InFlightBurst> {
        let is_due = |(_, deadline): &mut (_, u64)| *deadline <= self.reached;
        self.in_flight.pop_front_if(is_due).map(|(burst, _)| burst)
    }

    /// Of the blocks of a complete burst, queues those with no ACK and a transmission to spare.
    pub(crate) fn queue_nacked(&mut self, blocks: Vec<HarqProcess>) {
        for mut block in blocks {
            let harq_ack = block.harq_ack.take();
            let kept = harq_ack
                .as_ref()
                .is_some_and(|own| own.post_eq_sinr.is_some());
            (block.sent, block.received) = (block.sent + 1, block.received + u8::from(kept));
            if block.sent < self.max_transmissions && !harq_ack.is_some_and(|own| own.ack) {
                self.nacked.push_back(block);
            }
        }
    }

    /// How many of the blocks that wait for a retransmission can share the next header.
    pub(crate) fn retransmissions_due(&self) -> usize {
        let pairs = self.nacked.iter().zip(self.nacked.iter().skip(1));
        let followers = pairs.take_while(|(before, block)| before.is_followed_by(block));
        self.nacked.len().min(1 + followers.count())
    }

    /// A burst of so many of those, as the signal of `present`. A redundancy version that the
    /// receiver has not kept is sent again.
    pub(crate) fn retransmit(
        &mut self,
        present: &SlotConfig,
        slots: usize,
    ) -> Result<(Header, Vec<HarqProcess>)> {
        let blocks: Vec<_> = self.nacked.drain(..slots).collect();
        let (first, mut header) = (&blocks[0], blocks[0].header.clone());
        let version = RV_SEQUENCE[usize::from(first.received) % RV_SEQUENCE.len()];
        let more = first.sent + 1 < self.max_transmissions;
        header.slot_config = (header.slot_config).resent(&present.signal, version, more)?;
        header.slots = slots;
        Ok((header, blocks))
    }
}
