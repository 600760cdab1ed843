//! A synchroniser that also finds bursts whose I and Q are swapped.

use super::{Event, Framing, Synchroniser};
use crate::dsp::{C32, Level, antennas::PerAntenna, history::SampleBuffer, vector};

/// Until a burst is found, a second synchroniser is given the swapped samples. The first to read a
/// header is kept.
pub(crate) struct IqSwapDetector {
    pub(crate) kept: Synchroniser,
    rival: Option<Synchroniser>,
    /// The rival doubles the cost of the search, so it gives up at this position.
    timeout: i64,
    /// Whether the rival has won.
    pub(crate) swapped: bool,
    scratch: PerAntenna<Vec<C32>>,
}

impl IqSwapDetector {
    pub(crate) fn new(level: Level, framing: &Framing, timeout: i64) -> Self {
        let bursts = matches!(framing, Framing::Bursts(_));
        Self {
            kept: Synchroniser::new(level, framing),
            rival: bursts.then(|| Synchroniser::new(level, framing)),
            timeout,
            swapped: false,
            scratch: PerAntenna::default(),
        }
    }

    pub(crate) fn push(&mut self, samples: PerAntenna<&[C32]>) {
        self.rival.take_if(|rival| rival.end() > self.timeout);
        if self.swapped || self.rival.is_some() {
            self.scratch.fit(samples.len(), Vec::new);
            for (samples, scratch) in samples.iter().zip(self.scratch.iter_mut()) {
                (*samples).clone_into(scratch);
                vector::swap_parts(scratch);
            }
        }
        let swapped = self.scratch.map(Vec::as_slice);
        if let Some(rival) = &mut self.rival {
            rival.push(swapped);
        }
        self.kept.push(if self.swapped { swapped } else { samples });
    }

    fn both(&mut self) -> impl Iterator<Item = &mut Synchroniser> {
        self.rival.iter_mut().chain([&mut self.kept])
    }

    pub(crate) fn push_gap(&mut self, zeros: &[C32]) {
        self.both().for_each(|each| each.push_gap(zeros));
    }

    pub(crate) fn finish(&mut self) {
        self.both().for_each(Synchroniser::finish);
    }

    /// As [`Synchroniser::next_event`].
    pub(crate) fn next_event(&mut self, samples: &mut PerAntenna<SampleBuffer>) -> Option<Event> {
        if let Some(event) = self.kept.next_event(samples) {
            self.rival = None;
            return Some(event);
        }
        let event = self.rival.as_mut()?.next_event(samples)?;
        (self.kept, self.swapped) = (self.rival.take()?, true);
        Some(event)
    }
}
