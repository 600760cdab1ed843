//! The stretches of a recording that qamlink marks.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// With more, the metadata would outgrow what a reader accepts.
pub(crate) const MOST_BURSTS: usize = 100_000;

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

/// The bursts that a receiver finds in a stream, for whoever records that stream. Its positions
/// count the zeros that stand in for gaps.
#[derive(Clone, Default)]
pub(crate) struct BurstLog(Arc<Mutex<Vec<Annotation>>>);

impl BurstLog {
    pub(crate) fn add(&self, samples: Range<u64>, comment: String) {
        let mut bursts = self.lock();
        // A burst that its sender cut short is shorter than its header said.
        if let Some(Annotation { samples: last, .. }) = bursts.last_mut() {
            last.end = last.end.min(samples.start).max(last.start);
        }
        // One more than the limit shows that it was passed.
        if bursts.len() <= MOST_BURSTS {
            bursts.push(Annotation {
                samples,
                marks: Marked::Burst,
                comment: Some(comment),
            });
        }
    }

    pub(crate) fn take(&self) -> Vec<Annotation> {
        std::mem::take(&mut self.lock())
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Annotation>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
