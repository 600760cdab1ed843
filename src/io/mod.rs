//! Where samples and payloads come from and go to.

pub(crate) mod amplifier;
mod arrays;
pub(crate) mod atomic_file;
pub(crate) mod claim;
pub(crate) mod csv_table;
pub(crate) mod destination;
pub(crate) mod file;
pub(crate) mod gains;
mod mat;
pub(crate) mod memory;
mod npy;
pub(crate) mod payload;
pub(crate) mod points;
pub(crate) mod radio_settings;
pub(crate) mod recording;
mod swap;
pub(crate) mod text;

use std::time::{Duration, Instant};

use crate::dsp::{C32, antennas::PerAntenna, gap::Gap};
use crate::error::Result;

/// Sources cut their streams into blocks of at most this many samples where they can, so that a
/// block is still in cache when it is used.
pub(crate) const BLOCK_SAMPLES: usize = 1 << 13;

/// When a sample came from a source that cannot wait.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) at: Instant,
    /// How far a receiver may fall behind before it should give up work.
    pub(crate) timeout: Duration,
}

impl Arrival {
    pub(crate) fn earlier(self, by: Duration) -> Self {
        let at = self.at.checked_sub(by).unwrap_or(self.at);
        Self { at, ..self }
    }

    pub(crate) fn overdue(self) -> bool {
        self.at.elapsed() > self.timeout
    }
}

/// The same stretch of time from each antenna.
pub(crate) type SampleBlock = PerAntenna<Vec<C32>>;

/// A stream of samples. Its gaps and its timing are common to its antennas.
pub(crate) trait Source: Send {
    /// Replaces `block` with the next samples, which may be none. Returns false once the stream
    /// has ended. It may swap the buffer for another, so that samples need not be copied.
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool>;

    /// The gap that the block just read stands in for, if it is not real samples but zeros.
    fn gap(&self) -> Option<Gap> {
        None
    }

    /// Of the last sample read, if the source is live.
    fn arrival(&self) -> Option<Arrival> {
        None
    }

    /// Whether reading does so little that a thread of its own would cost more than it saves.
    fn is_light(&self) -> bool {
        false
    }
}

pub(crate) trait Sink: Send {
    fn write(&mut self, block: &[C32]) -> Result<()>;
}
