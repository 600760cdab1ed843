//! The synchroniser: finds the slots in a stream, and owns all state that outlives one.
//!
//! Every decision rests on positions in the stream, never on how it was cut into reads.

mod bands;
mod bursts;
mod dc_iq;
mod delay_profile;
mod iq_swap;
mod kalman;
mod nr_slots;
mod regression;
mod search;
mod slip;
mod slot_tracker;
mod tracker;

pub(crate) use iq_swap::IqSwapDetector;
pub(crate) use search::reach_subcarriers;
pub(crate) use tracker::Measured;

use std::ops::Range;

use super::burst::BurstFormat;
use super::header::Header;
use super::slot::{Slot, Transfer};
use super::slot_config::SlotConfig;
use crate::dsp::{C32, Level, history::History, history::SampleBuffer};
use crate::modulation::{Modulation, User};
use crate::waveform::{carrier::Carrier, demodulator::SyncEstimate};

/// All that a receiver of bursts cannot learn from their headers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BurstRxConfig {
    pub(crate) carrier: Carrier,
    pub(crate) user: User,
    /// Points from a file, of which a header has only a hash.
    pub(crate) points: Option<Modulation>,
}

impl BurstRxConfig {
    /// `given` matters only if its points come from a file.
    pub(crate) fn new(carrier: Carrier, user: User, given: Modulation) -> Self {
        Self {
            carrier,
            user,
            points: given.own_points().map(|_| given),
        }
    }
}

/// What a receiver is told beforehand.
#[derive(Debug, Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Framing {
    Bursts(BurstRxConfig),
    /// NR framing. The transfer says only whether the payload is the test pattern.
    Nr(SlotConfig, Transfer),
}

impl SlotEvent {
    /// Whether its bits say anything about the link, given whether it decoded.
    pub(crate) fn measurable(&self, good: bool) -> bool {
        (self.present || good) && !self.cut
    }
}

impl Framing {
    /// Bursts of built-in modulations, for the far user or the only one.
    pub(crate) fn bursts(carrier: Carrier) -> Self {
        Self::Bursts(BurstRxConfig {
            carrier,
            user: User::Far,
            points: None,
        })
    }

    /// For receiving what this scheme sends.
    pub(crate) fn of(slot_config: SlotConfig, transfer: Transfer) -> Self {
        if slot_config.is_burst_framing() {
            Self::Bursts(BurstRxConfig::new(
                slot_config.carrier(),
                slot_config.user(),
                slot_config.signal.modulation,
            ))
        } else {
            Self::Nr(slot_config, transfer)
        }
    }

    pub(crate) fn carrier(&self) -> Carrier {
        match self {
            Self::Bursts(wanted) => wanted.carrier,
            Self::Nr(slot_config, _) => slot_config.carrier(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Event {
    /// A header was read. The slots that follow are its own.
    Burst(BurstEvent),
    Slot(SlotEvent),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct BurstEvent {
    pub(crate) header: Header,
    /// The stream position of its preamble.
    pub(crate) start: f64,
    /// That from which a radio has had its present gain, and so could have heard a burst.
    pub(crate) settled_at: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SlotEvent {
    pub(crate) slot: Slot,
    /// The stream position of the first of the samples that come with it, and their count.
    pub(crate) origin: i64,
    len: usize,
    pub(crate) lock: SyncEstimate,
    /// False if its pilots are known to be absent.
    pub(crate) present: bool,
    /// Whether samples are known to be missing from it.
    pub(crate) cut: bool,
    /// Whether the timing jumped just before one of its pilot symbols.
    pub(crate) slipped: bool,
    pub(crate) cfo_hz: Measured,
    pub(crate) clock_ppm: Measured,
}

/// Bursts that were found but could not be followed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct HeaderFailures {
    pub(crate) failed_headers: u64,
    /// Bursts of any of these kinds since the last good header.
    pub(crate) failed_since_last: u64,
    /// The position after the last sample.
    pub(crate) searched_to: i64,
    /// Headers that decoded, in a format that this version does not know.
    pub(crate) unknown_headers: u64,
    /// That of the latest among them whose version was not ours.
    pub(crate) other_version: Option<u64>,
    /// Bursts with points from a file that the receiver was not given.
    pub(crate) unknown_points: u64,
    /// Bursts of one user, where the near one of two was wanted.
    pub(crate) no_near_user: u64,
}

/// One framing's way through a stream.
trait Framer: Send {
    fn next(&mut self, history: &History) -> Option<Event>;

    /// The first position that may be read again.
    fn oldest_needed(&self) -> i64;

    /// The silence it needs before the stream and after it.
    fn padding(&self) -> usize;

    fn misses(&self) -> HeaderFailures;
}

pub(crate) struct Synchroniser {
    history: History,
    framer: Box<dyn Framer>,
    /// The gaps that a slot may yet touch.
    gaps: Vec<Range<i64>>,
}

impl Synchroniser {
    /// With this many samples after a burst, it has given all the events of that burst.
    pub(crate) fn lookahead(carrier: Carrier) -> u64 {
        let format = BurstFormat::new(carrier);
        (format.lead_len() + format.preamble_len()) as u64
    }

    pub(crate) fn new(level: Level, framing: Framing) -> Self {
        let framer: Box<dyn Framer> = match framing {
            Framing::Bursts(wanted) => Box::new(bursts::Bursts::new(level, wanted)),
            Framing::Nr(slot_config, transfer) => {
                Box::new(nr_slots::NrSlotSync::new(level, slot_config, transfer))
            }
        };
        Self {
            history: History::new(framer.padding()),
            framer,
            gaps: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, samples: &[C32]) {
        self.history.release(self.framer.oldest_needed());
        self.history.push(samples);
    }

    /// Pushes the zeros that stand in for a gap.
    pub(crate) fn push_gap(&mut self, zeros: &[C32]) {
        let (oldest, start) = (self.framer.oldest_needed(), self.history.end());
        self.gaps.retain(|gap| gap.end >= oldest);
        self.gaps.push(start..start + zeros.len() as i64);
        self.push(zeros);
    }

    /// The position after the last sample pushed.
    pub(crate) fn end(&self) -> i64 {
        self.history.length().unwrap_or(self.history.end())
    }

    /// Says that no more samples will come.
    pub(crate) fn finish(&mut self) {
        self.history.finish(self.framer.padding());
    }

    /// The next event, or `None` if more samples must come first. For a slot it sets `samples`.
    pub(crate) fn next(&mut self, samples: &mut SampleBuffer) -> Option<Event> {
        let mut event = self.framer.next(&self.history)?;
        if let Event::Slot(SlotEvent {
            origin, len, cut, ..
        }) = &mut event
        {
            (self.history).extract(*origin, *len, self.framer.oldest_needed(), samples);
            let end = *origin + *len as i64;
            *cut = self
                .gaps
                .iter()
                .any(|gap| gap.start < end && gap.end > *origin);
        }
        Some(event)
    }

    pub(crate) fn misses(&self) -> HeaderFailures {
        HeaderFailures {
            searched_to: self.end(),
            ..self.framer.misses()
        }
    }
}
