//! A sender that acts on its receiver's news: it chooses each burst's MCS, and sends failed blocks
//! again.
//!
//! Burst `n` is planned from the news of the bursts up to `n` less the delay. Retransmissions go
//! first, so no more blocks than the delay's bursts hold are ever unsettled.

use std::collections::VecDeque;
use std::ops::Range;

use super::prefix_digest::PrefixDigest;
use super::segmenter::{Payload, Segmenter};
use super::sender::{TxCounts, TxUnit};
use crate::error::Result;
use crate::link::adaptation::olla::{CsiReport, LinkAdaptation, McsChoice};
use crate::link::harq::processes::{Block, Feedback, FeedbackPath, HarqProcesses, InFlightBurst};
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::slot_config::SlotConfig;
use crate::phy::users::Users;

pub(crate) const MAX_TRANSMISSIONS: u8 = 16;
pub(crate) const MAX_DELAY: u16 = 64;
/// The order of the redundancy versions (38.214 6.1.2.1).
const VERSIONS: [u8; 4] = [0, 2, 3, 1];

/// How a link answers its channel.
#[derive(Clone)]
pub(crate) struct Policy {
    /// The signal, unless an adapter chooses it.
    pub(crate) slot_config: SlotConfig,
    pub(crate) adapter: Option<LinkAdaptation>,
    /// The most transmissions of a block.
    pub(crate) transmissions: u8,
    /// In bursts, from 1.
    pub(crate) delay: usize,
}

#[expect(clippy::large_enum_variant, reason = "nearly all are pieces")]
pub(crate) enum Step {
    Send(TxUnit, TxCounts),
    /// Nothing can be sent before there is more news.
    Wait,
    /// Nothing is in flight, and a pipe has paused. Ask again.
    Idle,
    End,
}

pub(crate) struct Scheduler {
    policy: Policy,
    format: BurstFormat,
    stream: Segmenter,
    /// Of a pipe, up to the next new block.
    digest: PrefixDigest,
    lead_in: Range<u64>,
    /// What is still to be sent of the newest flight: its lead is 0, and its slots follow.
    pieces: Range<usize>,
    processes: HarqProcesses,
    /// The blocks that wait for another try.
    failed: VecDeque<Block>,
    /// Whether the news of any burst has been used.
    informed: bool,
    /// Whether no more new blocks are to be sent.
    winding_up: bool,
    /// Samples so far, without the lead-in.
    sent: u64,
}

impl Scheduler {
    pub(crate) fn new(policy: Policy, payload: Payload, path: FeedbackPath) -> Result<Self> {
        let slot_config = policy.slot_config;
        Ok(Self {
            policy,
            format: BurstFormat::of(&slot_config),
            stream: Segmenter::new(slot_config, payload)?,
            digest: PrefixDigest::new(),
            lead_in: 0..0,
            pieces: 0..0,
            processes: HarqProcesses::new(slot_config.carrier(), path),
            failed: VecDeque::new(),
            informed: false,
            winding_up: false,
            sent: 0,
        })
    }

    /// As [`super::sender::Sender::set_lead_in`].
    pub(crate) fn set_lead_in(&mut self, slots: u64) {
        self.lead_in = 0..slots;
    }

    /// Has it send no more new blocks. Returns whether those that it has sent can still have all their
    /// tries, which a radio that must fall silent cannot give them.
    pub(crate) fn wind_up(&mut self) -> bool {
        self.winding_up = true;
        matches!(self.processes.path, FeedbackPath::Simulated(_))
    }

    pub(crate) fn take_feedback(&mut self, news: Feedback) {
        self.processes.take_feedback(news);
    }

    /// For a slot it sets `bytes`.
    pub(crate) fn next(&mut self, bytes: &mut [Vec<u8>; 2]) -> Result<Step> {
        loop {
            if let Some(step) = self.next_of_burst(&mut bytes[0]) {
                return Ok(step);
            }
            let idle = self.failed.is_empty() && (self.winding_up || self.stream.ended());
            if idle && (self.policy.transmissions == 1 || self.processes.len() == 0) {
                return Ok(Step::End);
            }
            if !idle
                && self.processes.len() < self.policy.delay
                && (!self.failed.is_empty() || self.stream.ready()?)
            {
                let burst = self.plan(bytes)?;
                self.pieces = 0..burst.header.slots + 1;
                self.processes.send(burst);
            } else if let samples @ 1.. = self.processes.silence_due(self.sent) {
                self.sent += samples;
                return Ok(Step::Send(
                    TxUnit::Silence(samples as usize),
                    TxCounts::default(),
                ));
            } else if let Some(burst) = self.processes.complete() {
                self.settle(burst);
            } else if self.processes.len() == 0 {
                return Ok(Step::Idle);
            } else {
                return Ok(Step::Wait);
            }
        }
    }

    fn next_of_burst(&mut self, bytes: &mut Vec<u8>) -> Option<Step> {
        let burst = self
            .processes
            .newest()
            .filter(|_| !self.pieces.is_empty())?;
        let (header, mut tally) = (burst.header, TxCounts::default());
        if let Some(index) = self.lead_in.next() {
            (tally.slots, tally.breaks) = (1, 1);
            bytes.clear();
            let filler = Users::one(self.stream.filler(index));
            return Some(Step::Send(TxUnit::Slot(filler), tally));
        }
        let piece = match self.pieces.next()?.checked_sub(1) {
            None => {
                tally.air = self.format.lead_len() as u64;
                TxUnit::Prefix(Users::one(header))
            }
            Some(index) => {
                let slot = header.slot(index);
                bytes.clone_from(&burst.blocks[index].0.bytes);
                (tally.slots, tally.air) = (1, slot.samples() as u64);
                if header.slot_config.attempt.again {
                    tally.retransmissions = 1;
                } else {
                    (tally.blocks[0], tally.bytes[0]) = (1, slot.len as u64);
                }
                TxUnit::Slot(Users::one(slot))
            }
        };
        self.sent += tally.air;
        if self.pieces.is_empty() {
            (tally.breaks, tally.waits) = (1, 1);
        }
        Some(Step::Send(piece, tally))
    }

    /// Where the slots of the next burst would begin and end.
    fn times(&self, slots: usize) -> [u64; 2] {
        let start = self.sent + self.format.lead_len() as u64;
        let carrier = self.policy.slot_config.carrier();
        [start, start + carrier.slot_start(slots as u64)]
    }

    fn plan(&mut self, scratch: &mut [Vec<u8>; 2]) -> Result<InFlightBurst> {
        let slots = match self.retry_run() {
            // Until the first news, a burst is only a sounding, at the most robust MCS.
            0 if self.policy.adapter.is_some() && !self.informed => 1,
            0 => self.format.slots(),
            run => run,
        };
        let [start, end] = self.times(slots);
        let choice = (self.policy.adapter.as_ref()).map(|adapter| adapter.choose(start, end));
        let slot_config = choice
            .as_ref()
            .map_or(self.policy.slot_config, |choice| choice.slot_config);
        let (header, blocks) = if self.failed.is_empty() {
            self.first_tries(slot_config, slots, scratch)?
        } else {
            self.retries(slot_config, slots)?
        };
        let send = |block: Block| {
            let sent = block.sent + 1;
            (Block { sent, ..block }, None)
        };
        Ok(InFlightBurst {
            header,
            choice,
            blocks: blocks.into_iter().map(send).collect(),
            times: self.times(header.slots),
        })
    }

    fn first_tries(
        &mut self,
        mut slot_config: SlotConfig,
        slots: usize,
        scratch: &mut [Vec<u8>; 2],
    ) -> Result<(Header, Vec<Block>)> {
        slot_config.attempt.more = self.policy.transmissions > 1;
        let (header, mut blocks) = (self.stream.advance_as(slot_config, slots)?, Vec::new());
        for index in 0..header.slots {
            let offset = self.stream.slot(index, scratch).offset;
            let mut own = Header {
                offset,
                remaining: header.offset + header.remaining - offset,
                ..header
            };
            if header.digest != 0 {
                own.digest = self.digest.value();
                self.digest.extend(offset, &scratch[0]);
            }
            blocks.push(Block {
                header: own,
                bytes: scratch[0].clone(),
                sent: 0,
                received: 0,
            });
        }
        Ok((header, blocks))
    }

    /// How many of the failed blocks one header can announce: neighbours from one burst, with the
    /// same history.
    fn retry_run(&self) -> usize {
        let history = |block: &Block| {
            let Header {
                slot_config,
                offset,
                remaining,
                ..
            } = block.header;
            (slot_config, offset + remaining, block.sent, block.received)
        };
        let follows = |(before, block): &(&Block, &Block)| {
            history(before) == history(block)
                && before.header.offset + before.bytes.len() as u64 == block.header.offset
        };
        let pairs = self.failed.iter().zip(self.failed.iter().skip(1));
        (1 + pairs.take_while(follows).count()).min(self.failed.len().min(self.format.slots()))
    }

    /// On the modulation of `present`. A version that the receiver has not kept is sent again.
    fn retries(&mut self, present: SlotConfig, slots: usize) -> Result<(Header, Vec<Block>)> {
        let blocks: Vec<Block> = self.failed.drain(..slots).collect();
        let Block {
            header,
            sent,
            received,
            ..
        } = blocks[0];
        let (version, more) = (
            VERSIONS[usize::from(received) % 4],
            sent + 1 < self.policy.transmissions,
        );
        let slot_config = (header.slot_config).resent(present.signal.modulation, version, more)?;
        Ok((
            Header {
                slot_config,
                slots,
                ..header
            },
            blocks,
        ))
    }

    fn settle(&mut self, burst: InFlightBurst) {
        self.informed = true;
        if let Some((adapter, choice)) = self.policy.adapter.as_mut().zip(burst.choice.as_ref()) {
            teach(adapter, choice, &burst);
        }
        for (mut block, ack) in burst.blocks {
            block.received += u8::from(ack.as_ref().is_some_and(|own| own.post_eq_sinr.is_some()));
            if block.sent < self.policy.transmissions && !ack.is_some_and(|own| own.good) {
                self.failed.push_back(block);
            }
        }
    }
}

fn teach(adapter: &mut LinkAdaptation, choice: &McsChoice, burst: &InFlightBurst) {
    let slot_config = &burst.header.slot_config;
    let reports = (0..).zip(&burst.blocks).map(|(index, (_, ack))| CsiReport {
        time: burst.times[0] + slot_config.carrier().slot_start(2 * index + 1) / 2,
        good: ack.as_ref().is_some_and(|own| own.good),
        post_eq_sinr: ack.as_ref().and_then(|own| own.post_eq_sinr.as_ref()),
    });
    adapter.learn(choice, !slot_config.attempt.again, reports);
}
