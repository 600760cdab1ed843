//! A sender that acts on its receiver's news: it chooses each burst's MCS, and sends failed blocks
//! again.
//!
//! Burst `n` is planned from the news of the bursts up to `n` less the delay. Retransmissions go
//! first, so no more blocks than the delay's bursts hold are ever unsettled.

use std::collections::VecDeque;
use std::ops::Range;

use super::prefix_digest::PrefixDigest;
use super::segmenter::{Payload, Stream};
use super::sender::{Piece, Tally};
use crate::error::Result;
use crate::link::adaptation::olla::{Adapter, Choice, Report};
use crate::link::harq::processes::{Block, Flight, Flights, News, Path};
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::slot_config::Scheme;
use crate::phy::users::Users;

pub(crate) const MOST_TRIES: u8 = 16;
pub(crate) const MOST_DELAY: u16 = 64;
/// The order of the redundancy versions (38.214 6.1.2.1).
const VERSIONS: [u8; 4] = [0, 2, 3, 1];

/// How a link answers its channel.
#[derive(Clone)]
pub(crate) struct Policy {
    /// The signal, unless an adapter chooses it.
    pub(crate) scheme: Scheme,
    pub(crate) adapter: Option<Adapter>,
    /// The most transmissions of a block.
    pub(crate) tries: u8,
    /// In bursts, from 1.
    pub(crate) delay: usize,
}

#[expect(clippy::large_enum_variant, reason = "nearly all are pieces")]
pub(crate) enum Step {
    Send(Piece, Tally),
    /// Nothing can be sent before there is more news.
    Wait,
    /// Nothing is in flight, and a pipe has paused. Ask again.
    Idle,
    End,
}

pub(crate) struct Scheduler {
    policy: Policy,
    format: BurstFormat,
    stream: Stream,
    /// Of a pipe, up to the next new block.
    digest: PrefixDigest,
    lead_in: Range<u64>,
    /// What is still to be sent of the newest flight: its lead is 0, and its slots follow.
    pieces: Range<usize>,
    flights: Flights,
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
    pub(crate) fn new(policy: Policy, payload: Payload, path: Path) -> Result<Self> {
        let scheme = policy.scheme;
        Ok(Self {
            policy,
            format: BurstFormat::of(&scheme),
            stream: Stream::new(scheme, payload)?,
            digest: PrefixDigest::new(),
            lead_in: 0..0,
            pieces: 0..0,
            flights: Flights::new(scheme.carrier(), path),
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
        matches!(self.flights.path, Path::Simulated(_))
    }

    pub(crate) fn hear(&mut self, news: News) {
        self.flights.hear(news);
    }

    /// For a slot it sets `bytes`.
    pub(crate) fn next(&mut self, bytes: &mut [Vec<u8>; 2]) -> Result<Step> {
        loop {
            if let Some(step) = self.next_of_burst(&mut bytes[0]) {
                return Ok(step);
            }
            let idle = self.failed.is_empty() && (self.winding_up || self.stream.ended());
            if idle && (self.policy.tries == 1 || self.flights.len() == 0) {
                return Ok(Step::End);
            }
            if !idle
                && self.flights.len() < self.policy.delay
                && (!self.failed.is_empty() || self.stream.ready()?)
            {
                let flight = self.plan(bytes)?;
                self.pieces = 0..flight.header.slots + 1;
                self.flights.launch(flight);
            } else if let samples @ 1.. = self.flights.silence_due(self.sent) {
                self.sent += samples;
                return Ok(Step::Send(
                    Piece::Silence(samples as usize),
                    Tally::default(),
                ));
            } else if let Some(flight) = self.flights.land() {
                self.settle(flight);
            } else if self.flights.len() == 0 {
                return Ok(Step::Idle);
            } else {
                return Ok(Step::Wait);
            }
        }
    }

    fn next_of_burst(&mut self, bytes: &mut Vec<u8>) -> Option<Step> {
        let flight = self.flights.newest().filter(|_| !self.pieces.is_empty())?;
        let (header, mut tally) = (flight.header, Tally::default());
        if let Some(index) = self.lead_in.next() {
            (tally.slots, tally.breaks) = (1, 1);
            bytes.clear();
            let filler = Users::one(self.stream.filler(index));
            return Some(Step::Send(Piece::Slot(filler), tally));
        }
        let piece = match self.pieces.next()?.checked_sub(1) {
            None => {
                tally.air = self.format.lead_len() as u64;
                Piece::Lead(Users::one(header))
            }
            Some(index) => {
                let slot = header.slot(index);
                bytes.clone_from(&flight.blocks[index].0.bytes);
                (tally.slots, tally.air) = (1, slot.samples() as u64);
                if header.scheme.attempt.again {
                    tally.retransmissions = 1;
                } else {
                    (tally.blocks[0], tally.bytes[0]) = (1, slot.len as u64);
                }
                Piece::Slot(Users::one(slot))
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
        let carrier = self.policy.scheme.carrier();
        [start, start + carrier.slot_start(slots as u64)]
    }

    fn plan(&mut self, scratch: &mut [Vec<u8>; 2]) -> Result<Flight> {
        let slots = match self.retry_run() {
            // Until the first news, a burst is only a sounding, at the most robust MCS.
            0 if self.policy.adapter.is_some() && !self.informed => 1,
            0 => self.format.slots(),
            run => run,
        };
        let [start, end] = self.times(slots);
        let choice = (self.policy.adapter.as_ref()).map(|adapter| adapter.choose(start, end));
        let scheme = choice
            .as_ref()
            .map_or(self.policy.scheme, |choice| choice.scheme);
        let (header, blocks) = if self.failed.is_empty() {
            self.first_tries(scheme, slots, scratch)?
        } else {
            self.retries(scheme, slots)?
        };
        let launch = |block: Block| {
            let sent = block.sent + 1;
            (Block { sent, ..block }, None)
        };
        Ok(Flight {
            header,
            choice,
            blocks: blocks.into_iter().map(launch).collect(),
            times: self.times(header.slots),
        })
    }

    fn first_tries(
        &mut self,
        mut scheme: Scheme,
        slots: usize,
        scratch: &mut [Vec<u8>; 2],
    ) -> Result<(Header, Vec<Block>)> {
        scheme.attempt.more = self.policy.tries > 1;
        let (header, mut blocks) = (self.stream.advance_as(scheme, slots)?, Vec::new());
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
                heard: 0,
            });
        }
        Ok((header, blocks))
    }

    /// How many of the failed blocks one header can announce: neighbours from one burst, with the
    /// same history.
    fn retry_run(&self) -> usize {
        let history = |block: &Block| {
            let Header {
                scheme,
                offset,
                remaining,
                ..
            } = block.header;
            (scheme, offset + remaining, block.sent, block.heard)
        };
        let follows = |(before, block): &(&Block, &Block)| {
            history(before) == history(block)
                && before.header.offset + before.bytes.len() as u64 == block.header.offset
        };
        let pairs = self.failed.iter().zip(self.failed.iter().skip(1));
        (1 + pairs.take_while(follows).count()).min(self.failed.len().min(self.format.slots()))
    }

    /// On the modulation of `present`. A version that the receiver has not kept is sent again.
    fn retries(&mut self, present: Scheme, slots: usize) -> Result<(Header, Vec<Block>)> {
        let blocks: Vec<Block> = self.failed.drain(..slots).collect();
        let Block {
            header,
            sent,
            heard,
            ..
        } = blocks[0];
        let (version, more) = (
            VERSIONS[usize::from(heard) % 4],
            sent + 1 < self.policy.tries,
        );
        let scheme = (header.scheme).resent(present.signal.modulation, version, more)?;
        Ok((
            Header {
                scheme,
                slots,
                ..header
            },
            blocks,
        ))
    }

    fn settle(&mut self, flight: Flight) {
        self.informed = true;
        if let Some((adapter, choice)) = self.policy.adapter.as_mut().zip(flight.choice.as_ref()) {
            teach(adapter, choice, &flight);
        }
        for (mut block, verdict) in flight.blocks {
            block.heard += u8::from(verdict.as_ref().is_some_and(|own| own.sounding.is_some()));
            if block.sent < self.policy.tries && !verdict.is_some_and(|own| own.good) {
                self.failed.push_back(block);
            }
        }
    }
}

fn teach(adapter: &mut Adapter, choice: &Choice, flight: &Flight) {
    let scheme = &flight.header.scheme;
    let reports = (0..)
        .zip(&flight.blocks)
        .map(|(index, (_, verdict))| Report {
            time: flight.times[0] + scheme.carrier().slot_start(2 * index + 1) / 2,
            good: verdict.as_ref().is_some_and(|own| own.good),
            sounding: verdict.as_ref().and_then(|own| own.sounding.as_ref()),
        });
    adapter.learn(choice, !scheme.attempt.again, reports);
}
