//! The synchroniser: finds the slots in a stream, and tracks it from one to the next.
//!
//! Every decision rests on positions in the stream, never on how it was cut into reads. Timing and
//! frequency are found on the first antenna; DC offset and IQ imbalance are measured on each.

mod bands;
mod bursts;
mod correlator;
mod dc_iq;
mod delay_profile;
mod event;
mod framing;
mod iq_swap;
mod kalman;
pub(crate) mod nr;
mod phase_breaks;
mod regression;
mod search;
mod slip;
mod slot_tracker;
mod tracker;

pub(crate) use event::{BurstEvent, Event, HeaderFailures, SlotEvent};
pub(crate) use framing::{BurstRxConfig, Framing, NrRxConfig, SenderStart};
pub(crate) use iq_swap::IqSwapDetector;
pub(crate) use search::reach_subcarriers;
pub(crate) use tracker::Measured;

use std::ops::Range;

use super::burst::BurstFormat;
use crate::dsp::{C32, Level, antennas::PerAntenna, history::History, history::SampleBuffer};
use crate::waveform::carrier::Carrier;
use event::Framer;

pub(crate) struct Synchroniser {
    histories: PerAntenna<History>,
    framer: Box<dyn Framer>,
    /// The gaps that a slot may yet touch.
    gaps: Vec<Range<i64>>,
}

impl Synchroniser {
    /// With this many samples after a burst, it has given all the events of that burst.
    pub(crate) fn lookahead(carrier: Carrier) -> u64 {
        let format = BurstFormat::new(carrier);
        (format.prefix_len() + format.preamble_len()) as u64
    }

    pub(crate) fn new(level: Level, framing: &Framing) -> Self {
        let framer: Box<dyn Framer> = match framing {
            Framing::Bursts(config) => Box::new(bursts::Bursts::new(level, config)),
            Framing::Nr(config) => Box::new(nr::NrSlotSync::new(level, config)),
        };
        Self {
            histories: PerAntenna::one(History::new(framer.padding())),
            framer,
            gaps: Vec::new(),
        }
    }

    /// Takes equally many samples from each antenna. A stream keeps its number of antennas.
    pub(crate) fn push(&mut self, samples: PerAntenna<&[C32]>) {
        if self.histories.len() != samples.len() {
            self.histories = samples.map(|_| self.histories[0].clone());
        }
        for (history, samples) in self.histories.iter_mut().zip(samples.iter()) {
            history.release(self.framer.oldest_needed());
            history.push(samples);
        }
    }

    /// Pushes the zeros that stand in for a gap.
    pub(crate) fn push_gap(&mut self, zeros: &[C32]) {
        let (oldest, start) = (self.framer.oldest_needed(), self.histories[0].end());
        self.gaps.retain(|gap| gap.end >= oldest);
        self.gaps.push(start..start + zeros.len() as i64);
        self.push(self.histories.map(|_| zeros));
    }

    /// The position after the last sample pushed.
    pub(crate) fn end(&self) -> i64 {
        let history = &self.histories[0];
        history.length().unwrap_or(history.end())
    }

    /// Says that no more samples will come.
    pub(crate) fn finish(&mut self) {
        for history in self.histories.iter_mut() {
            history.finish(self.framer.padding());
        }
    }

    /// The next event, or `None` if more samples must come first. For a slot it sets `samples`.
    pub(crate) fn next_event(&mut self, samples: &mut PerAntenna<SampleBuffer>) -> Option<Event> {
        let mut event = self.framer.next(&self.histories)?;
        if let Event::Slot(SlotEvent {
            origin, len, cut, ..
        }) = &mut event
        {
            samples.fit(self.histories.len(), SampleBuffer::default);
            for (history, samples) in self.histories.iter_mut().zip(samples.iter_mut()) {
                history.extract(*origin, *len, self.framer.oldest_needed(), samples);
            }
            let end = *origin + *len as i64;
            *cut |= self
                .gaps
                .iter()
                .any(|gap| gap.start < end && gap.end > *origin);
        }
        Some(event)
    }

    pub(crate) fn nr_findings(&self) -> nr::NrFindings {
        self.framer.nr_findings()
    }

    pub(crate) fn header_failures(&self) -> HeaderFailures {
        HeaderFailures {
            searched_to: self.end(),
            ..self.framer.header_failures()
        }
    }
}
