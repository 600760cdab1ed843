//! Sources that measure or count what passes through them, and a way to run one to its end.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};

use crate::dsp::C32;
use crate::dsp::gap::{Cause, Gap};
use crate::error::Result;
use crate::io::{SampleBlock, Source};
use crate::measure::Meter;

struct Tapped<M: Meter> {
    source: Box<dyn Source>,
    meter: Option<M>,
    owner: Sender<M>,
}

/// Shows `meter` all of `source` but its gaps. It comes back when the source returned is dropped.
pub(crate) fn tap<M: Meter>(source: Box<dyn Source>, meter: M) -> (Box<dyn Source>, Receiver<M>) {
    let (owner, returned) = mpsc::channel();
    let meter = Some(meter);
    (
        Box::new(Tapped {
            source,
            meter,
            owner,
        }),
        returned,
    )
}

impl<M: Meter> Source for Tapped<M> {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let more = self.source.read(block)?;
        match (self.meter.as_mut().filter(|_| more), self.source.gap()) {
            (Some(meter), None) => meter.add(block.only()),
            (Some(meter), Some(gap)) => meter.gap(gap),
            (None, _) => {}
        }
        Ok(more)
    }

    fn gap(&self) -> Option<Gap> {
        self.source.gap()
    }
}

impl<M: Meter> Drop for Tapped<M> {
    fn drop(&mut self) {
        if let Some(mut meter) = self.meter.take().filter(|_| !std::thread::panicking()) {
            meter.cut();
            // An owner that has gone has failed, and wants no measurement.
            self.owner.send(meter).ok();
        }
    }
}

/// Counts the samples for a progress bar.
impl Meter for Arc<AtomicU64> {
    fn add(&mut self, samples: &[C32]) {
        self.fetch_add(samples.len() as u64, Relaxed);
    }
}

/// Counts the gaps that nobody wanted.
#[derive(Clone, Default)]
pub(crate) struct Overflows(pub(crate) Arc<AtomicU64>);

impl Meter for Overflows {
    fn add(&mut self, _: &[C32]) {}

    fn gap(&mut self, gap: Gap) {
        self.0
            .fetch_add((gap.cause != Cause::Settling).into(), Relaxed);
    }
}

/// Reads `source` to its end, for the sake of its taps.
pub(crate) fn exhaust(mut source: Box<dyn Source>) -> Result<()> {
    let mut block = SampleBlock::default();
    while source.read(&mut block)? {}
    Ok(())
}
