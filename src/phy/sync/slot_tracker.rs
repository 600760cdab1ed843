//! The state that outlives a slot, and the steps that both framings take with it.

use super::dc_iq::{DcIqEstimator, Known};
use super::tracker::{PilotObservation, Tracker};
use super::{Event, SlotEvent};
use crate::dsp::{Level, history::History, history::SampleView};
use crate::phy::receive::Equaliser;
use crate::phy::slot::Slot;
use crate::waveform::carrier::Carrier;
use crate::waveform::demodulator::{Demodulator, SyncEstimate};
use crate::waveform::layout::GridLayout;

/// How much of a slot the stream holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SlotArrival {
    /// More samples must come first.
    Pending,
    Whole,
    /// The stream ended within it.
    Partial,
    /// The stream ended before it.
    Never,
}

pub(super) struct SlotTracker {
    carrier: Carrier,
    pub(super) equaliser: Equaliser,
    pub(super) tracker: Tracker,
    meter: DcIqEstimator,
    /// Of the slot in hand.
    layout: GridLayout,
}

impl SlotTracker {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            carrier,
            equaliser: Equaliser::new(level, carrier, width),
            tracker: Tracker::new(level, carrier, width),
            meter: DcIqEstimator::new(level, width),
            layout: GridLayout::default(),
        }
    }

    /// Samples to have on each side of a slot. Its own pilots may yet move it a little.
    pub(super) fn margin(carrier: Carrier) -> i64 {
        (Demodulator::margin(carrier) + carrier.prefix()) as i64
    }

    /// Improves the tracker's correction of DC and IQ imbalance.
    pub(super) fn measure_impairments(&mut self, known: Known<'_>, sent: f64) {
        self.tracker.impairments = self.meter.refine(
            &mut self.equaliser,
            known,
            self.tracker.lock(sent),
            self.tracker.impairments,
        );
    }

    /// The stream positions of a slot that begins `sent` samples into the sender's stream.
    pub(super) fn span(&self, slot: &Slot, sent: f64) -> (i64, i64) {
        let SyncEstimate { start, step, .. } = self.tracker.lock(sent);
        (start as i64, (start + slot.samples() as f64 * step) as i64)
    }

    pub(super) fn arrival(&self, history: &History, slot: &Slot, sent: f64) -> SlotArrival {
        let ((start, end), prefix) = (self.span(slot, sent), self.carrier.prefix() as i64);
        // A little after the last slot is its echo. The last window closes before the slot does,
        // so a slot a little short is whole.
        match history.length() {
            None if history.end() < end + Self::margin(self.carrier) => SlotArrival::Pending,
            Some(length) if length < start + 2 * prefix => SlotArrival::Never,
            Some(length) if length < end - prefix => SlotArrival::Partial,
            _ => SlotArrival::Whole,
        }
    }

    /// Learns from the slot's pilots, and names all the samples that a worker needs to receive it.
    pub(super) fn follow(
        &mut self,
        stream: SampleView<'_>,
        slot: Slot,
        sent: f64,
    ) -> (Event, PilotObservation) {
        let ((start, end), margin) = (self.span(&slot, sent), Self::margin(self.carrier));
        let (origin, len) = (start - margin, (end - start + 2 * margin) as usize);
        // Looking no further than the slot keeps the result apart from what else has been read.
        let stream = SampleView {
            origin,
            samples: stream.get(origin, len).unwrap_or_default(),
        };
        self.layout.set_slot(&slot.slot_config.format, slot.number);
        let observation =
            self.tracker
                .observe(&mut self.equaliser.demodulator, stream, &self.layout, sent);
        let (lock, cfo_hz, clock_ppm) = (
            self.tracker.lock(sent),
            self.tracker.cfo_hz(),
            self.tracker.clock_ppm(),
        );
        (
            Event::Slot(SlotEvent {
                slot,
                origin,
                len: stream.samples.len(),
                lock,
                present: observation.present,
                cut: false,
                slipped: observation.slipped,
                cfo_hz,
                clock_ppm,
            }),
            observation,
        )
    }
}
