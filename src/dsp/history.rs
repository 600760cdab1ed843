//! A sliding window on a stream, addressed by each sample's position in that stream.

use std::ops::Range;

use super::C32;

/// Consecutive samples that begin at position `origin` of their stream.
#[derive(Clone, Copy)]
pub(crate) struct SampleView<'a> {
    pub(crate) origin: i64,
    pub(crate) samples: &'a [C32],
}

impl<'a> SampleView<'a> {
    /// `len` samples from position `start` on, if they are all here.
    pub(crate) fn get(self, start: i64, len: usize) -> Option<&'a [C32]> {
        let index = usize::try_from(start.checked_sub(self.origin)?).ok()?;
        self.samples.get(index..index.checked_add(len)?)
    }

    /// Those at these positions, or none unless they are all here.
    pub(crate) fn part(self, span: Range<i64>) -> Self {
        let len = (span.end - span.start).max(0) as usize;
        Self {
            origin: span.start,
            samples: self.get(span.start, len).unwrap_or_default(),
        }
    }
}

/// Part of a stream, taken out of its [`History`].
#[derive(Default)]
pub(crate) struct SampleBuffer {
    buffer: Vec<C32>,
    /// Which of those belong to it, and the position of the first that does.
    range: Range<usize>,
    origin: i64,
}

impl SampleBuffer {
    pub(crate) fn stretch(&self) -> SampleView<'_> {
        SampleView {
            origin: self.origin,
            samples: &self.buffer[self.range.clone()],
        }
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

    pub(crate) fn stretch(&self) -> SampleView<'_> {
        SampleView {
            origin: self.origin,
            samples: &self.samples,
        }
    }

    /// Sets `out` to `len` samples from `start` on, or to none if they are not all here. It also
    /// takes the promise of [`Self::release`] for `kept`.
    pub(crate) fn extract(&mut self, start: i64, len: usize, kept: i64, out: &mut SampleBuffer) {
        let wanted = self.stretch().get(start, len).unwrap_or_default();
        let (len, dead) = (wanted.len(), self.index(kept));
        out.buffer.clear();
        out.origin = start;
        // It is often less to copy what is kept, and to give the whole buffer away.
        if 2 * (self.samples.len() - dead) < 3 * len {
            out.buffer.reserve_exact(self.samples.capacity());
            out.buffer.extend_from_slice(&self.samples[dead..]);
            out.range = self.index(start)..self.index(start) + len;
            std::mem::swap(&mut out.buffer, &mut self.samples);
            self.origin += dead as i64;
        } else {
            out.buffer.extend_from_slice(wanted);
            out.range = 0..len;
        }
    }

    fn index(&self, position: i64) -> usize {
        (position - self.origin).clamp(0, self.samples.len() as i64) as usize
    }

    /// Promises that nothing before `position` will be read again.
    pub(crate) fn release(&mut self, position: i64) {
        let dead = self.index(position);
        // Waiting until most of it is dead keeps the copying to a fraction of the stream.
        if dead >= 2 * (self.samples.len() - dead) {
            self.samples.drain(..dead);
            self.origin += dead as i64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn extracts_and_what_is_kept_match_the_stream() {
        let stream = noise(1, 5000);
        for ahead in [0, 30, 400] {
            let (mut history, mut extract) = (History::new(10), SampleBuffer::default());
            for start in (20..4400).step_by(100) {
                history.push(&stream[history.end() as usize..start + 110 + ahead]);
                history.extract(start as i64, 110, start as i64 + 80, &mut extract);
                assert_eq!(extract.stretch().origin, start as i64);
                assert_eq!(extract.stretch().samples, &stream[start..][..110]);
                let kept = history.stretch().get(start as i64 + 80, 30 + ahead);
                assert_eq!(kept, Some(&stream[start + 80..][..30 + ahead]));
            }
            history.extract(6000, 110, 0, &mut extract);
            assert_eq!(extract.stretch().samples, []);
        }
    }
}
