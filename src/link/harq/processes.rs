//! The bursts that are on their way, and what the receiver has said of them.
//!
//! News may come early or late, but a burst's is used only when all of it must be in. So through a
//! simulated channel nothing depends on how the threads were timed.

use std::collections::VecDeque;

use crate::channel::Lag;
use crate::link::adaptation::olla::Choice;
use crate::phy::header::Header;
use crate::phy::receive::{Outcome, Sounding};
use crate::phy::slot::Slot;
use crate::phy::sync::{SlotEvent, Synchroniser};
use crate::waveform::carrier::Carrier;

/// A radio's burst is lost if the receiver has not had it this long after those before it ended.
/// That covers the lead-in, and the queues of the sender and the driver.
const RADIO_PATIENCE_SECONDS: f64 = 1.0;

/// What a receiver tells its sender.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "half of them are verdicts")]
pub(crate) enum News {
    Verdict(Slot, Verdict),
    /// It has given all the verdicts that the first so many samples of its stream allow.
    Reached(u64),
}

#[derive(Debug, Clone)]
pub(crate) struct Verdict {
    pub(crate) good: bool,
    /// `None` if the slot was cut or absent, so that the receiver has kept nothing of it.
    pub(crate) sounding: Option<Sounding>,
}

impl News {
    pub(crate) fn of(event: &SlotEvent, outcome: &Outcome) -> Self {
        let verdict = Verdict {
            good: outcome.good,
            sounding: (event.measurable(outcome.good)).then(|| outcome.sounding.clone()),
        };
        Self::Verdict(event.slot, verdict)
    }
}

/// The way from the sender to the receiver.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Path {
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
    pub(crate) heard: u8,
}

pub(crate) struct Flight {
    pub(crate) header: Header,
    /// `None` for a fixed signal.
    pub(crate) choice: Option<Choice>,
    pub(crate) blocks: Vec<(Block, Option<Verdict>)>,
    /// In the sender's stream, where its first slot begins and its last one ends.
    pub(crate) times: [u64; 2],
}

pub(crate) struct Flights {
    carrier: Carrier,
    pub(crate) path: Path,
    /// The oldest first, each with the place in the receiver's stream by which its news is in.
    all: VecDeque<(Flight, u64)>,
    reached: u64,
}

impl Flights {
    pub(crate) fn new(carrier: Carrier, path: Path) -> Self {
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

    pub(crate) fn newest(&self) -> Option<&Flight> {
        self.all.back().map(|(flight, _)| flight)
    }

    /// The samples that a simulated receiver needs before it has finished with a flight.
    fn needed(&self, flight: &Flight, lag: Lag) -> u64 {
        flight.times[1] + lag.echo + Synchroniser::lookahead(self.carrier)
    }

    /// Before any of it is sent, as news of its first slots can come before its last has gone.
    pub(crate) fn launch(&mut self, flight: Flight) {
        let deadline = match self.path {
            Path::Simulated(lag) => (self.needed(&flight, lag) as f64 / lag.step) as u64,
            Path::Radio => {
                let oldest = self.all.front().map_or(&flight, |(oldest, _)| oldest);
                let patience = RADIO_PATIENCE_SECONDS * self.carrier.sample_rate();
                self.reached + (flight.times[1] - oldest.times[0]) + patience as u64
            }
        };
        self.all.push_back((flight, deadline));
    }

    pub(crate) fn hear(&mut self, news: News) {
        let (slot, verdict) = match news {
            News::Reached(position) => return self.reached = position,
            News::Verdict(slot, verdict) => (slot, verdict),
        };
        let index = slot.number as usize;
        let is_its = |(flight, _): &(Flight, u64)| {
            let own = flight.header.slot(index);
            flight
                .blocks
                .get(index)
                .is_some_and(|(_, verdict)| verdict.is_none())
                && (own.transfer, own.offset, own.scheme.codec)
                    == (slot.transfer, slot.offset, slot.scheme.codec)
        };
        let Some(place) = self.all.iter().position(is_its) else {
            return;
        };
        let blocks = &mut self.all[place].0.blocks;
        blocks[index].1 = Some(verdict);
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
            (Path::Simulated(lag), Some((flight, _))) => {
                (self.needed(flight, lag) + lag.held).saturating_sub(sent)
            }
            _ => 0,
        }
    }

    /// The oldest, if all its news is in.
    pub(crate) fn land(&mut self) -> Option<Flight> {
        let landed = self
            .all
            .pop_front_if(|(_, deadline)| *deadline <= self.reached);
        landed.map(|(flight, _)| flight)
    }
}
