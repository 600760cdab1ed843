//! The state that outlives a slot, and the steps that both framings take with it.

use super::dc_iq::{DcIqEstimator, DcIqImbalance, Known};
use super::tracker::{PilotObservation, Tracker};
use super::{Event, SlotEvent};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{Level, history::History, history::SampleView};
use crate::phy::receive::OfdmReceiver;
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
    level: Level,
    carrier: Carrier,
    pub(super) ofdm: OfdmReceiver,
    pub(super) tracker: Tracker,
    dc_iq: PerAntenna<DcIqEstimator>,
    /// Of the slot in hand.
    layout: GridLayout,
}

impl SlotTracker {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            carrier,
            ofdm: OfdmReceiver::new(level, carrier, width),
            tracker: Tracker::new(level, carrier, width),
            dc_iq: PerAntenna::one(DcIqEstimator::new(level, width)),
            layout: GridLayout::default(),
        }
    }

    /// Samples to have on each side of a slot. Its own pilots may yet move it a little.
    pub(super) fn margin(carrier: Carrier) -> i64 {
        (Demodulator::margin(carrier) + carrier.cyclic_prefix()) as i64
    }

    /// As [`Tracker::start`], with a first guess at each antenna's DC offset.
    pub(super) fn start(
        &mut self,
        stream: SampleView<'_>,
        sync: SyncEstimate,
        impairments: PerAntenna<DcIqImbalance>,
        layout: &GridLayout,
        sent: f64,
    ) {
        self.tracker.impairments = impairments;
        (self.tracker).start(&mut self.ofdm.chains[0], stream, sync, layout, sent);
    }

    /// As [`Tracker::observe`].
    pub(super) fn observe(&mut self, stream: SampleView<'_>, layout: &GridLayout, sent: f64) {
        let demodulator = &mut self.ofdm.chains[0].demodulator;
        self.tracker.observe(demodulator, stream, layout, sent);
    }

    /// Improves the correction of each antenna's DC offset and IQ imbalance.
    pub(super) fn measure_impairments(
        &mut self,
        streams: Streams<'_>,
        known: Known<'_>,
        sent: f64,
    ) {
        let (sync, width) = (self.tracker.sync(sent), known.layout.width);
        (self.dc_iq).fit(streams.len(), || DcIqEstimator::new(self.level, width));
        self.tracker.impairments = self.dc_iq.map_mut(|antenna, estimator| {
            let chain = &mut self.ofdm.chains[antenna];
            let before = self.tracker.impairments[antenna];
            estimator.refine(chain, streams[antenna], known, sync, before)
        });
    }

    /// The stream positions of a slot that begins `sent` samples into the sender's stream.
    pub(super) fn span(&self, slot: &Slot, sent: f64) -> (i64, i64) {
        let SyncEstimate { start, step, .. } = self.tracker.sync(sent);
        (start as i64, (start + slot.samples() as f64 * step) as i64)
    }

    pub(super) fn arrival(&self, history: &History, slot: &Slot, sent: f64) -> SlotArrival {
        let ((start, end), prefix) = (self.span(slot, sent), self.carrier.cyclic_prefix() as i64);
        // A little after the last slot is its multipath. The last window closes before the slot
        // does, so a slot a little short is whole.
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
        slot: &Slot,
        sent: f64,
    ) -> (Event, PilotObservation) {
        let ((start, end), margin) = (self.span(slot, sent), Self::margin(self.carrier));
        let (origin, len) = (start - margin, (end - start + 2 * margin) as usize);
        // Looking no further than the slot keeps the result apart from what else has been read.
        let stream = SampleView {
            origin,
            samples: stream.get(origin, len).unwrap_or_default(),
        };
        self.layout.set_slot(&slot.slot_config.format, slot.number);
        let demodulator = &mut self.ofdm.chains[0].demodulator;
        let observation = self
            .tracker
            .observe(demodulator, stream, &self.layout, sent);
        let sync = self.tracker.sync(sent);
        let cfo_hz = self.tracker.cfo_hz();
        let clock_ppm = self.tracker.clock_ppm();
        (
            Event::Slot(SlotEvent {
                slot: slot.clone(),
                origin,
                len: stream.samples.len(),
                sync,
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
