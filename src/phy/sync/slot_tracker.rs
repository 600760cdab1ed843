//! The state that outlives a slot, and the steps that both framings take with it.

use std::ops::Range;

use super::SlotEvent;
use super::dc_iq::{DcIqEstimator, DcIqImbalance, Known, Symbols};
use super::tracker::{PilotObservation, Tracker};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{Level, history::History, history::SampleView, turn};
use crate::phy::excision::{Excisor, Wanted};
use crate::phy::receive::OfdmReceiver;
use crate::phy::slot::Slot;
use crate::waveform::demodulator::{Demodulator, SyncEstimate};
use crate::waveform::layout::GridLayout;
use crate::waveform::{carrier::Carrier, comb::Comb};

/// Once the carrier has turned by so many radians, pilots say something new of which end has an
/// IQ imbalance.
const TELLING_TURN: f64 = 0.03;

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
    /// The carrier's phase when they were last measured, in cycles.
    measured_at: f64,
    excisor: Excisor,
    /// Whether tones or bands are to be excised before the pilots are read.
    pub(super) excising: bool,
    /// Of the slot in hand.
    layout: GridLayout,
}

impl SlotTracker {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize, comb: Comb) -> Self {
        Self {
            level,
            carrier,
            ofdm: OfdmReceiver::new(level, carrier, width),
            tracker: Tracker::new(level, carrier, width, comb),
            dc_iq: PerAntenna::one(DcIqEstimator::new(level, width)),
            measured_at: 0.0,
            excisor: Excisor::new(level, carrier),
            excising: false,
            layout: GridLayout::default(),
        }
    }

    /// Samples to have on each side of a slot. Its own pilots may yet move it a little.
    pub(super) fn margin(carrier: Carrier) -> i64 {
        (Demodulator::margin(carrier) + carrier.cyclic_prefix()) as i64
    }

    /// The same for the next slot, with any that the excisor needs.
    pub(super) fn next_margin(&self) -> i64 {
        Self::margin(self.carrier) + i64::from(self.excising) * Excisor::margin(self.carrier)
    }

    /// As [`Tracker::start`], with a first guess at each antenna's DC offset.
    pub(super) fn start(
        &mut self,
        stream: SampleView<'_>,
        sync: SyncEstimate,
        impairments: PerAntenna<DcIqImbalance>,
        layout: &GridLayout,
        sent: f64,
        deviation: Option<f64>,
    ) {
        self.tracker.impairments = impairments;
        (self.tracker).start(
            &mut self.ofdm.chains[0],
            stream,
            sync,
            layout,
            sent,
            deviation,
        );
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
        self.measured_at = sync.phase;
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
            None if history.end() < end + self.next_margin() => SlotArrival::Pending,
            Some(length) if length < start + 2 * prefix => SlotArrival::Never,
            Some(length) if length < end - prefix => SlotArrival::Partial,
            _ => SlotArrival::Whole,
        }
    }

    /// Learns from the slot's pilots, and names all the samples that a worker needs to receive it.
    pub(super) fn follow(
        &mut self,
        streams: Streams<'_>,
        slot: &Slot,
        sent: f64,
    ) -> (SlotEvent, PilotObservation) {
        let ((start, end), margin) = (self.span(slot, sent), self.next_margin());
        // Looking no further than the slot keeps the result apart from what else has been read.
        let streams = streams.map(|stream| stream.part(start - margin..end + margin));
        let stream = streams[0];
        self.layout.set_slot(&slot.slot_config.format, slot.number);
        self.excising = self.excising && {
            let wanted = Wanted {
                during: self.tracker.sync(sent).span(&self.layout.used),
                layout: &self.layout,
                spared: self
                    .tracker
                    .sync(sent)
                    .antenna(&[stream], 0)
                    .corrected_tones(),
                drowned: true,
                unwanted: &[],
            };
            self.excisor.clean(stream, &wanted) && self.excisor.filtered
        };
        let clean = if self.excising {
            self.excisor.cleaned()
        } else {
            stream
        };
        let demodulator = &mut self.ofdm.chains[0].demodulator;
        let observation = self.tracker.observe(demodulator, clean, &self.layout, sent);
        let jammed = self.excising;
        self.excising |= observation.jammed;
        let turned = turn(self.tracker.sync(sent).phase - self.measured_at)
            .arg()
            .abs()
            > TELLING_TURN;
        let undecided = self.dc_iq[0].is_undecided(self.tracker.impairments[0]);
        if turned && undecided && observation.confirmed.is_some() && !self.excising {
            let layout = std::mem::take(&mut self.layout);
            self.measure_impairments(
                streams,
                Known {
                    layout: &layout,
                    symbols: Symbols::LaterPilots,
                },
                sent,
            );
            self.layout = layout;
        }
        let mut event = self.coast(
            slot,
            sent,
            stream.origin..stream.origin + stream.samples.len() as i64,
        );
        (event.sync.jammed, event.present, event.slipped) =
            (jammed, observation.present, observation.slipped);
        (event, observation)
    }

    /// The slot as the estimate so far has it, for pilots that cannot be learnt from.
    pub(super) fn coast(&self, slot: &Slot, sent: f64, samples: Range<i64>) -> SlotEvent {
        SlotEvent {
            slot: slot.clone(),
            origin: samples.start,
            len: (samples.end - samples.start) as usize,
            sync: SyncEstimate {
                jammed: self.excising,
                ..self.tracker.sync(sent)
            },
            present: false,
            numbered: false,
            cut: false,
            slipped: false,
            cfo_hz: self.tracker.cfo_hz(),
            clock_ppm: self.tracker.clock_ppm(),
        }
    }
}
