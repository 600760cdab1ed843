//! The synchroniser: finds the slots in a stream, and owns all state that outlives one.
//!
//! Every decision rests on positions in the stream, never on how it was cut into reads.

mod bands;
mod bare;
mod bursts;
mod echoes;
mod follower;
mod front_end;
mod line;
mod regression;
mod search;
mod tracker;

pub(crate) use tracker::Measured;

use super::header::Header;
use super::scheme::{Scheme, Slot, Transfer};
use crate::dsp::{C32, Level, history::History};
use crate::waveform::{carrier::Carrier, demodulator::Lock};

/// What a receiver is told beforehand.
#[derive(Debug, Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Framing {
    Bursts(Carrier),
    /// NR framing. The transfer says only whether the payload is the test pattern.
    Bare(Scheme, Transfer),
}

impl Framing {
    pub(crate) fn carrier(&self) -> Carrier {
        match self {
            Self::Bursts(carrier) => *carrier,
            Self::Bare(scheme, _) => scheme.carrier(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Event {
    /// A header was read. The slots that follow are its own.
    Burst(Header),
    Slot(SlotEvent),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SlotEvent {
    pub(crate) slot: Slot,
    /// The stream position of the first of the samples that come with it.
    pub(crate) origin: i64,
    pub(crate) lock: Lock,
    /// False if its pilots are known to be absent.
    pub(crate) present: bool,
    pub(crate) cfo_hz: Measured,
    pub(crate) clock_ppm: Measured,
}

/// Bursts that were found but could not be followed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Misses {
    pub(crate) failed_headers: u64,
    /// Bursts of either kind since the last good header.
    pub(crate) failed_since_last: u64,
    /// Headers that decoded, in a format that this version does not know.
    pub(crate) unknown_headers: u64,
}

/// One framing's way through a stream.
trait Framer: Send {
    fn next(&mut self, history: &History, samples: &mut Vec<C32>) -> Option<Event>;

    /// The first position that may be read again.
    fn oldest_needed(&self) -> i64;

    /// The silence it needs before the stream and after it.
    fn padding(&self) -> usize;

    fn misses(&self) -> Misses;
}

pub(crate) struct Synchroniser {
    history: History,
    framer: Box<dyn Framer>,
}

impl Synchroniser {
    pub(crate) fn new(level: Level, framing: Framing) -> Self {
        let framer: Box<dyn Framer> = match framing {
            Framing::Bursts(carrier) => Box::new(bursts::Bursts::new(level, carrier)),
            Framing::Bare(scheme, transfer) => {
                Box::new(bare::BareSlots::new(level, scheme, transfer))
            }
        };
        Self {
            history: History::new(framer.padding()),
            framer,
        }
    }

    pub(crate) fn push(&mut self, samples: &[C32]) {
        self.history.release(self.framer.oldest_needed());
        self.history.push(samples);
    }

    /// Says that no more samples will come.
    pub(crate) fn finish(&mut self) {
        self.history.finish(self.framer.padding());
    }

    /// The next event, or `None` if more samples must come first. For a slot it sets `samples`.
    pub(crate) fn next(&mut self, samples: &mut Vec<C32>) -> Option<Event> {
        self.framer.next(&self.history, samples)
    }

    pub(crate) fn misses(&self) -> Misses {
        self.framer.misses()
    }
}
