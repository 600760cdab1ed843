//! The streaming receiver: push samples, take slots.
//!
//! It has two halves. The synchroniser must see the stream in order, while each slot is decoded by
//! itself, so a pipeline keeps one of the first and gives each worker one of the second.

use crate::dsp::C32;
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::history::SampleBuffer;
use crate::phy::codec::KernelConfig;
use crate::phy::receive::{SlotReceiver, SlotResult};
use crate::phy::sync::{Event, Framing, SlotEvent, Synchroniser};

/// The first half: a [`Synchroniser`], alone or with more that follows the stream.
pub(crate) trait SlotFinder {
    fn push(&mut self, samples: PerAntenna<&[C32]>);

    fn finish(&mut self);

    fn next_event(&mut self, samples: &mut PerAntenna<SampleBuffer>) -> Option<Event>;
}

impl SlotFinder for Synchroniser {
    fn push(&mut self, samples: PerAntenna<&[C32]>) {
        Self::push(self, samples);
    }

    fn finish(&mut self) {
        Self::finish(self);
    }

    fn next_event(&mut self, samples: &mut PerAntenna<SampleBuffer>) -> Option<Event> {
        Self::next_event(self, samples)
    }
}

/// The second half, with the samples of the slot that was last found for it.
pub(crate) struct SlotDecoder {
    pub(crate) receiver: SlotReceiver,
    pub(crate) samples: PerAntenna<SampleBuffer>,
}

impl SlotDecoder {
    pub(crate) fn new(engine: KernelConfig) -> Self {
        Self {
            receiver: SlotReceiver::new(engine),
            samples: PerAntenna::default(),
        }
    }

    /// Sets `result`, and returns what a closer look at the slot needs.
    pub(crate) fn decode(
        &mut self,
        event: &SlotEvent,
        result: &mut SlotResult,
    ) -> (&mut SlotReceiver, Streams<'_>) {
        let streams = self.samples.map(SampleBuffer::stretch);
        self.receiver
            .receive(&event.slot, streams, &event.sync, result);
        (&mut self.receiver, streams)
    }
}

/// Both halves, on the caller's thread.
pub(crate) struct StreamReceiver<F = Synchroniser> {
    pub(crate) finder: F,
    decoder: SlotDecoder,
    result: SlotResult,
}

impl StreamReceiver {
    pub(crate) fn new(engine: KernelConfig, framing: &Framing) -> Self {
        Self::with_finder(engine, Synchroniser::new(engine.level, framing))
    }
}

impl<F: SlotFinder> StreamReceiver<F> {
    pub(crate) fn with_finder(engine: KernelConfig, finder: F) -> Self {
        Self {
            finder,
            decoder: SlotDecoder::new(engine),
            result: SlotResult::default(),
        }
    }

    /// With `last`, no more samples will come.
    pub(crate) fn push(&mut self, samples: PerAntenna<&[C32]>, last: bool) {
        if !samples[0].is_empty() {
            self.finder.push(samples);
        }
        if last {
            self.finder.finish();
        }
    }

    /// The next burst or slot, or `None` if more samples must come first. It decodes nothing.
    pub(crate) fn find(&mut self) -> Option<Event> {
        self.finder.next_event(&mut self.decoder.samples)
    }

    /// The same, with a slot decoded. With a burst, the result is still that of the slot before.
    pub(crate) fn receive(&mut self) -> Option<(Event, &mut SlotResult)> {
        let event = self.find()?;
        if let Event::Slot(slot) = &event {
            self.decoder.decode(slot, &mut self.result);
        }
        Some((event, &mut self.result))
    }
}
