//! The bursts that are on their way, and what the receiver has said of them.
//!
//! News may come early or late, but a burst's is used only when all of it must be in. So through a
//! simulated channel nothing depends on how the threads were timed.

use std::collections::VecDeque;

use crate::channel::Lag;
use crate::link::adaptation::olla::McsChoice;
use crate::phy::header::Header;
use crate::phy::receive::{PostEqSinr, SlotResult};
use crate::phy::slot::Slot;
use crate::phy::sync::{SlotEvent, Synchroniser};
use crate::waveform::carrier::Carrier;

/// A radio's burst is lost if the receiver has not had it this long after those before it ended.
/// That covers the lead-in, and the queues of the sender and the driver.
const ACK_TIMEOUT_SECONDS: f64 = 1.0;

/// What a receiver tells its sender.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "half of them are verdicts")]
pub(crate) enum Feedback {
    Ack(Slot, HarqAck),
    /// It has given all the verdicts that the first so many samples of its stream allow.
    Reached(u64),
}

#[derive(Debug, Clone)]
pub(crate) struct HarqAck {
    pub(crate) good: bool,
    /// `None` if the slot was cut or absent, so that the receiver has kept nothing of it.
    pub(crate) post_eq_sinr: Option<PostEqSinr>,
}

impl Feedback {
    pub(crate) fn of(event: &SlotEvent, outcome: &SlotResult) -> Self {
        let ack = HarqAck {
            good: outcome.good,
            post_eq_sinr: (event.measurable(outcome.good)).then(|| outcome.post_eq_sinr.clone()),
        };
        Self::Ack(event.slot, ack)
    }
}

/// The way from the sender to the receiver.
#[derive(Debug, Clone, Copy)]
pub(crate) enum FeedbackPath {
    Simulated(Lag),
    Radio,
}

/// A block that the receiver may still lack.
pub(crate) struct Block {
    /// That of a burst that would begin with its first try.
    pub(crate) header: Header,
    pub(crate) bytes: Vec<u8>,
    /// Its tries so far, and those among them that the receiver has kept.
    pub(crate) sent: u8,
    pub(crate) received: u8,
}

pub(crate) struct InFlightBurst {
    pub(crate) header: Header,
    /// `None` for a fixed signal.
    pub(crate) choice: Option<McsChoice>,
    pub(crate) blocks: Vec<(Block, Option<HarqAck>)>,
    /// In the sender's stream, where its first slot begins and its last one ends.
    pub(crate) times: [u64; 2],
}

pub(crate) struct HarqProcesses {
    carrier: Carrier,
    pub(crate) path: FeedbackPath,
    /// The oldest first, each with the place in the receiver's stream by which its news is in.
    all: VecDeque<(InFlightBurst, u64)>,
    reached: u64,
}

impl HarqProcesses {
    pub(crate) fn new(carrier: Carrier, path: FeedbackPath) -> Self {
        Self {
            carrier,
            path,
            all: VecDeque::new(),
            reached: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn newest(&self) -> Option<&InFlightBurst> {
        self.all.back().map(|(burst, _)| burst)
    }

    /// The samples that a simulated receiver needs before it has finished with a flight.
    fn needed(&self, burst: &InFlightBurst, lag: Lag) -> u64 {
        burst.times[1] + lag.echo + Synchroniser::lookahead(self.carrier)
    }

    /// Before any of it is sent, as news of its first slots can come before its last has gone.
    pub(crate) fn send(&mut self, burst: InFlightBurst) {
        let deadline = match self.path {
            FeedbackPath::Simulated(lag) => (self.needed(&burst, lag) as f64 / lag.step) as u64,
            FeedbackPath::Radio => {
                let oldest = self.all.front().map_or(&burst, |(oldest, _)| oldest);
                let timeout = ACK_TIMEOUT_SECONDS * self.carrier.sample_rate();
                self.reached + (burst.times[1] - oldest.times[0]) + timeout as u64
            }
        };
        self.all.push_back((burst, deadline));
    }

    pub(crate) fn take_feedback(&mut self, news: Feedback) {
        let (slot, ack) = match news {
            Feedback::Reached(position) => return self.reached = position,
            Feedback::Ack(slot, ack) => (slot, ack),
        };
        let index = slot.number as usize;
        let is_its = |(burst, _): &(InFlightBurst, u64)| {
            let own = burst.header.slot(index);
            burst
                .blocks
                .get(index)
                .is_some_and(|(_, ack)| ack.is_none())
                && (own.transfer, own.offset, own.slot_config.codec)
                    == (slot.transfer, slot.offset, slot.slot_config.codec)
        };
        let Some(place) = self.all.iter().position(is_its) else {
            return;
        };
        let blocks = &mut self.all[place].0.blocks;
        blocks[index].1 = Some(ack);
        // News comes in order, so there is no more of anything that was sent before.
        let ended = place + usize::from(index + 1 == blocks.len());
        for (_, deadline) in self.all.iter_mut().take(ended) {
            *deadline = 0;
        }
    }

    /// The silence that must follow `sent` samples before the oldest flight's news can be in. A
    /// radio's receiver hears silence by itself.
    pub(crate) fn silence_due(&self, sent: u64) -> u64 {
        match (self.path, self.all.front()) {
            (FeedbackPath::Simulated(lag), Some((burst, _))) => {
                (self.needed(burst, lag) + lag.held).saturating_sub(sent)
            }
            _ => 0,
        }
    }

    /// The oldest, if all its news is in.
    pub(crate) fn complete(&mut self) -> Option<InFlightBurst> {
        let landed = self
            .all
            .pop_front_if(|(_, deadline)| *deadline <= self.reached);
        landed.map(|(burst, _)| burst)
    }
}
