//! The state that outlives a slot, and the steps that both framings take with it.

use super::front_end::{FaultMeter, Faults};
use super::tracker::{Sighting, Tracker};
use super::{Event, SlotEvent};
use crate::dsp::{C32, Level, history::History, history::Stretch};
use crate::phy::receive::Equaliser;
use crate::phy::scheme::Slot;
use crate::waveform::carrier::Carrier;
use crate::waveform::demodulator::{Demodulator, Lock};
use crate::waveform::layout::Layout;

/// How much of a slot the stream holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrival {
    /// More samples must come first.
    Pending,
    Whole,
    /// The stream ended within it.
    Partial,
    /// The stream ended before it.
    Never,
}

pub(super) struct Follower {
    carrier: Carrier,
    pub(super) equaliser: Equaliser,
    pub(super) tracker: Tracker,
    meter: FaultMeter,
    /// Of the slot in hand.
    pub(super) layout: Layout,
}

impl Follower {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            carrier,
            equaliser: Equaliser::new(level, carrier, width),
            tracker: Tracker::new(level, carrier, width),
            meter: FaultMeter::new(level, width),
            layout: Layout::default(),
        }
    }

    /// Samples to have on each side of a slot. Its own pilots may yet move it a little.
    pub(super) fn margin(carrier: Carrier) -> i64 {
        (Demodulator::margin(carrier) + carrier.prefix()) as i64
    }

    /// Measures DC and IQ imbalance afresh, starting from `faults`, and corrects them from now on.
    pub(super) fn measure_faults(
        &mut self,
        stream: Stretch<'_>,
        layout: &Layout,
        sent: f64,
        data: &[C32],
        faults: Faults,
    ) {
        let faults = self.meter.refine(
            &mut self.equaliser,
            stream,
            &self.tracker.lock(sent),
            layout,
            data,
            faults,
        );
        self.tracker.front_end = faults.correction();
    }

    /// The stream positions of a slot that begins `sent` samples into the sender's stream.
    pub(super) fn span(&self, slot: &Slot, sent: f64) -> (i64, i64) {
        let Lock { start, step, .. } = self.tracker.lock(sent);
        (start as i64, (start + slot.samples() as f64 * step) as i64)
    }

    pub(super) fn arrival(&self, history: &History, slot: &Slot, sent: f64) -> Arrival {
        let ((start, end), prefix) = (self.span(slot, sent), self.carrier.prefix() as i64);
        // The last window closes before the slot does, so a slot a little short is whole.
        match history.length() {
            None if history.end() < end + Self::margin(self.carrier) => Arrival::Pending,
            Some(length) if length < start + self.carrier.fft() as i64 => Arrival::Never,
            Some(length) if length < end - prefix => Arrival::Partial,
            _ => Arrival::Whole,
        }
    }

    /// Learns from the slot's pilots, and sets `samples` to all that a worker needs to receive it.
    pub(super) fn follow(
        &mut self,
        stream: Stretch<'_>,
        slot: Slot,
        sent: f64,
        samples: &mut Vec<C32>,
    ) -> (Event, Sighting) {
        let ((start, end), margin) = (self.span(&slot, sent), Self::margin(self.carrier));
        let (origin, len) = (start - margin, (end - start + 2 * margin) as usize);
        // Looking no further than the slot keeps the result apart from what else has been read.
        let stream = Stretch {
            origin,
            samples: stream.get(origin, len).unwrap_or_default(),
        };
        self.layout.set_slot(&slot.scheme.format, slot.number);
        let sighting =
            self.tracker
                .observe(&mut self.equaliser.demodulator, stream, &self.layout, sent);
        samples.clear();
        samples.extend_from_slice(stream.samples);
        let (lock, cfo_hz, clock_ppm) = (
            self.tracker.lock(sent),
            self.tracker.cfo_hz(),
            self.tracker.clock_ppm(),
        );
        (
            Event::Slot(SlotEvent {
                slot,
                origin,
                lock,
                present: sighting.present,
                cfo_hz,
                clock_ppm,
            }),
            sighting,
        )
    }
}
