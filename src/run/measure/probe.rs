//! Has the receiver's workers measure each slot that is all there, and adds up what they read.

use crate::dsp::antennas::Streams;
use crate::error::Result;
use crate::io::Source;
use crate::link::statistics::quality::QualityMeter;
use crate::measure::Sums;
use crate::phy::receive::grid_capture::{Foreknown, GridCapture, ResourceGrids};
use crate::phy::receive::{SlotReceiver, SlotResult};
use crate::phy::slot::Slot;
use crate::phy::sync::SlotEvent;
use crate::pipeline::slots::{Job, Slots};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::workers::Collector;

/// A kind of measurement. Each worker makes its own instrument for it.
pub(crate) trait Probe: Copy + Send + 'static {
    type Reading: Sums;

    fn instrument(self) -> impl FnMut(&ResourceGrids) -> Self::Reading;
}

/// The jobs of a probe's workers. A slot that is not all there has no reading.
pub(crate) type Readings<R> = Collector<Job<Option<R>>>;

/// `foreknown` tells what is known of a slot beyond its header.
pub(crate) fn start<P: Probe>(
    thread_group: &mut ThreadGroup,
    slots: &Slots,
    source: Box<dyn Source>,
    probe: P,
    foreknown: impl Fn(&Slot) -> Foreknown + Clone + Send + Sync + 'static,
) -> Result<Readings<P::Reading>> {
    let engine = slots.engine;
    slots.start_probing(thread_group, source, move || {
        let (mut grid_capture, mut instrument) = (None, probe.instrument());
        let foreknown = foreknown.clone();
        move |receiver: &mut SlotReceiver, event: &SlotEvent, streams: Streams<'_>| {
            grid_capture
                .get_or_insert_with(|| GridCapture::new(engine, &event.slot.slot_config))
                .open(receiver, event, streams, foreknown(&event.slot))
                .map(&mut instrument)
        }
    })
}

/// The slots of one signal.
#[derive(Default)]
pub(crate) struct ProbedSlots<R> {
    pub(crate) sums: R,
    pub(crate) symbols: u64,
    /// Slots with a gap or a hole in them.
    pub(crate) left_out: u64,
    pub(crate) meter: QualityMeter,
}

impl<R: Sums> ProbedSlots<R> {
    pub(crate) fn arrived(&self) -> bool {
        self.symbols + self.left_out > 0
    }

    pub(crate) fn add(&mut self, event: &SlotEvent, result: &SlotResult, reading: Option<&R>) {
        let Some(reading) = reading else {
            self.left_out += 1;
            return;
        };
        self.sums.merge(reading);
        self.symbols += event.slot.slot_config.format.data_symbols() as u64;
        self.meter.add(event, result, !result.crc_ok);
    }
}
