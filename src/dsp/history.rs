//! A sliding window on a stream, addressed by each sample's position in that stream.

use super::C32;

/// Consecutive samples that begin at position `origin` of their stream.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<'a> {
    pub(crate) origin: i64,
    pub(crate) samples: &'a [C32],
}

impl<'a> Stretch<'a> {
    /// `len` samples from position `start` on, if they are all here.
    pub(crate) fn get(self, start: i64, len: usize) -> Option<&'a [C32]> {
        let index = usize::try_from(start.checked_sub(self.origin)?).ok()?;
        self.samples.get(index..index.checked_add(len)?)
    }
}

#[derive(Clone)]
pub(crate) struct History {
    origin: i64,
    samples: Vec<C32>,
    /// The length of the stream, once it has ended.
    length: Option<i64>,
}

impl History {
    /// An empty stream with `silence` zeros before its position 0.
    pub(crate) fn new(silence: usize) -> Self {
        Self {
            origin: -(silence as i64),
            samples: vec![C32::ZERO; silence],
            length: None,
        }
    }

    pub(crate) fn push(&mut self, samples: &[C32]) {
        self.samples.extend_from_slice(samples);
    }

    /// Ends the stream, with `silence` zeros after it.
    pub(crate) fn finish(&mut self, silence: usize) {
        self.length = Some(self.end());
        self.samples.resize(self.samples.len() + silence, C32::ZERO);
    }

    pub(crate) fn length(&self) -> Option<i64> {
        self.length
    }

    /// The position after the last sample held.
    pub(crate) fn end(&self) -> i64 {
        self.origin + self.samples.len() as i64
    }

    pub(crate) fn stretch(&self) -> Stretch<'_> {
        Stretch {
            origin: self.origin,
            samples: &self.samples,
        }
    }

    /// Promises that nothing before `position` will be read again.
    pub(crate) fn release(&mut self, position: i64) {
        let dead = (position - self.origin).clamp(0, self.samples.len() as i64) as usize;
        // Waiting until most of it is dead keeps the copying to a fraction of the stream.
        if dead >= 2 * (self.samples.len() - dead) {
            self.samples.drain(..dead);
            self.origin += dead as i64;
        }
    }
}
