//! Moves blocks of samples between threads, and into sinks.

use std::sync::{Arc, Mutex, PoisonError};

use super::ring::{Consumer, Producer, ring};
use super::thread_group::ThreadGroup;
use crate::dsp::gap::Gap;
use crate::error::Result;
use crate::io::recording::{Annotation, Writer};
use crate::io::{Arrival, SampleBlock, Sink, Source};

/// Blocks in flight between two threads.
const BLOCKS: usize = 16;

struct Relay {
    full: Consumer<(SampleBlock, Option<Gap>, Option<Arrival>)>,
    empty: Producer<SampleBlock>,
    gap: Option<Gap>,
    arrival: Option<Arrival>,
}

impl Source for Relay {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let Some((next, gap, arrival)) = self.full.pop() else {
            return Ok(false);
        };
        self.empty.push(std::mem::replace(block, next));
        (self.gap, self.arrival) = (gap, arrival);
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    fn arrival(&self) -> Option<Arrival> {
        self.arrival
    }
}

/// Runs `source` on a thread of its own, unless it is light, and returns the other end of its ring.
pub(crate) fn relay(
    thread_group: &mut ThreadGroup,
    name: &'static str,
    mut source: Box<dyn Source>,
) -> Result<Box<dyn Source>> {
    if source.is_light() {
        return Ok(source);
    }
    let ((mut filled, full), (mut empty, mut returned)) = (ring(BLOCKS), ring(BLOCKS));
    for _ in 0..BLOCKS {
        empty.push(SampleBlock::default());
    }
    thread_group.spawn(name, move || {
        while let Some(mut block) = returned.pop() {
            if !source.read(&mut block)? || !filled.push((block, source.gap(), source.arrival())) {
                break;
            }
        }
        Ok(())
    })?;
    Ok(Box::new(Relay {
        full,
        empty,
        gap: None,
        arrival: None,
    }))
}

/// Copies all of `source` to `sink`.
pub(crate) fn drain(mut source: Box<dyn Source>, sink: &mut dyn Sink) -> Result<()> {
    let mut block = SampleBlock::default();
    while source.read(&mut block)? {
        sink.write(block.only())?;
    }
    Ok(())
}

/// The same with its gaps as gaps. The positions of `bursts` are those in a file, without zeros.
pub(crate) fn copy_bursts(
    mut source: Box<dyn Source>,
    writer: &mut Writer,
    bursts: &[Annotation],
) -> Result<()> {
    let mut block = SampleBlock::default();
    while source.read(&mut block)? {
        match source.gap() {
            Some(gap) if writer.has_metadata() => writer.gap(gap, &[])?,
            _ => writer.write(block.only())?,
        }
    }
    writer.close(bursts, None)
}

/// A source that also records what passes through it.
pub(crate) struct Recorded {
    pub(crate) source: Box<dyn Source>,
    /// Its owner closes it, once the receiver has found its last burst.
    pub(crate) writer: Arc<Mutex<Writer>>,
}

impl Source for Recorded {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let more = self.source.read(block);
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        match (&more, self.source.gap()) {
            (Ok(true), Some(gap)) => writer.gap(gap, block.only())?,
            (Ok(true), None) => writer.write(block.only())?,
            _ => writer.finish()?,
        }
        more
    }

    fn gap(&self) -> Option<Gap> {
        self.source.gap()
    }

    fn arrival(&self) -> Option<Arrival> {
        self.source.arrival()
    }
}
