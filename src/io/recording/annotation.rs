//! The stretches of a recording that qamlink marks.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::phy::burst::BurstFormat;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::sync::BurstEvent;
use crate::units::count;

/// With more, the metadata would outgrow what a reader accepts.
pub(crate) const MAX_BURSTS: usize = 100_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Marked {
    Burst,
    /// A pass of a waveform that was played meanwhile.
    Waveform,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Annotation {
    pub(crate) samples: Range<u64>,
    pub(crate) marks: Marked,
    pub(crate) comment: Option<String>,
}

/// What an annotation is worded from, once the run is over.
struct Burst {
    samples: Range<u64>,
    signal: TransmitFormat,
    slots: u64,
    offset: u64,
}

/// The bursts that a receiver finds in a stream, for whoever records that stream. Its positions
/// count the zeros that stand in for gaps.
#[derive(Clone)]
pub(crate) struct BurstLog(Arc<Mutex<Vec<Burst>>>);

impl BurstLog {
    /// Its room is set aside now, so that a run under way allocates nothing.
    pub(crate) fn new() -> Self {
        Self(Arc::new(Mutex::new(Vec::with_capacity(MAX_BURSTS + 1))))
    }

    pub(crate) fn add(&self, BurstEvent { header, start, .. }: &BurstEvent) {
        let (slot_config, slots) = (&header.slot_config, header.slots as u64);
        let len = BurstFormat::of(slot_config).prefix_len() as u64
            + slot_config.carrier().slot_start(slots);
        let [start, end] = [*start, start + len as f64].map(|position| position.round() as u64);
        let mut bursts = self.lock();
        // A burst that its sender cut short is shorter than its header said.
        if let Some(Burst { samples: last, .. }) = bursts.last_mut() {
            last.end = last.end.min(start).max(last.start);
        }
        // One more than the limit shows that it was passed.
        if bursts.len() <= MAX_BURSTS {
            bursts.push(Burst {
                samples: start..end,
                signal: slot_config.signal.clone(),
                slots,
                offset: header.offset,
            });
        }
    }

    pub(crate) fn annotations(&self) -> Vec<Annotation> {
        let annotation = |burst: &Burst| {
            let (signal, slots) = (&burst.signal, count(burst.slots, "slot"));
            Annotation {
                samples: burst.samples.clone(),
                marks: Marked::Burst,
                comment: Some(format!("{signal}, {slots} from byte {}", burst.offset)),
            }
        };
        self.lock().iter().map(annotation).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Burst>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
