//! Makes any source live: it gives each sample no sooner than a radio would.

use std::time::{Duration, Instant};

use crate::dsp::gap::Gap;
use crate::error::Result;
use crate::io::{Arrival, SampleBlock, Source};
use crate::waveform::carrier::Carrier;

/// A slot comes in about this many chunks.
const CHUNKS: usize = 8;
const TIMEOUT: Duration = Duration::from_millis(50);

/// It loses nothing: a reader that falls behind only gets its samples late.
pub(crate) struct Throttle {
    source: Box<dyn Source>,
    sample_rate: f64,
    chunk: usize,
    /// The source's last block, and how much of it has been given.
    held: SampleBlock,
    taken: usize,
    /// The time of the first read, and the samples given since.
    start: Option<Instant>,
    given: u64,
}

impl Throttle {
    pub(crate) fn new(source: Box<dyn Source>, carrier: Carrier) -> Self {
        Self {
            source,
            sample_rate: carrier.sample_rate(),
            chunk: carrier.slot_len(0) / CHUNKS,
            held: SampleBlock::default(),
            taken: 0,
            start: None,
            given: 0,
        }
    }
}

impl Source for Throttle {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        if self.taken == self.held[0].len() {
            if !self.source.read(&mut self.held)? {
                return Ok(false);
            }
            self.taken = 0;
        }
        // A gap is counted for each block that stands in for it.
        let most = self.gap().map_or(self.chunk, |_| usize::MAX);
        let len = most.min(self.held[0].len() - self.taken);
        block.fit(self.held.len(), Vec::new);
        for (held, samples) in self.held.iter().zip(block.iter_mut()) {
            held[self.taken..][..len].clone_into(samples);
        }
        self.start.get_or_insert_with(Instant::now);
        self.taken += len;
        self.given += len as u64;
        if let Some(Arrival { at, .. }) = self.arrival() {
            std::thread::sleep(at.saturating_duration_since(Instant::now()));
        }
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.source.gap()
    }

    fn arrival(&self) -> Option<Arrival> {
        Some(Arrival {
            at: self.start? + Duration::from_secs_f64(self.given as f64 / self.sample_rate),
            timeout: TIMEOUT,
        })
    }

    fn is_light(&self) -> bool {
        self.source.is_light()
    }
}
