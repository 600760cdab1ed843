//! Reads a recording's samples.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::file::{Handle, Stop};
use super::location::Location;
use super::{BLOCK_SAMPLES, Source};
use crate::dsp::{C32, Level, format::SampleFormat, gap::Gap};
use crate::error::{Error, Result};

/// The part of a recording to read, in samples.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Excerpt {
    pub(crate) start: u64,
    pub(crate) len: Option<u64>,
}

/// What was wrong with the bytes read so far. It can be read from another thread.
#[derive(Debug, Default)]
pub(crate) struct Flaws {
    /// Values that were NaN, infinite or absurdly large, and were read as zero.
    pub(crate) damaged_values: AtomicU64,
    /// Bytes at the end that did not make a whole sample.
    pub(crate) spare_bytes: AtomicU64,
}

pub(crate) struct Reader {
    level: Level,
    handle: Handle,
    format: SampleFormat,
    /// Bytes still to pass over, and still to read after those.
    skip: u64,
    left: u64,
    buffer: Vec<u8>,
    /// Bytes of an unfinished sample at the start of the buffer.
    held: usize,
    flaws: Arc<Flaws>,
    /// The recording's next sample, the gaps from there on, and the gap just read.
    position: u64,
    gaps: VecDeque<(u64, Gap)>,
    gap: Option<Gap>,
}

impl Reader {
    pub(crate) fn open(
        level: Level,
        location: &Location,
        format: SampleFormat,
        gaps: &[(u64, Gap)],
        excerpt: Excerpt,
        stop: &Stop,
    ) -> Result<Self> {
        let (mut handle, size) = (
            Handle::open(&location.data, stop)?,
            format.bytes_per_sample(),
        );
        let mut skip = excerpt.start.saturating_mul(size as u64);
        if let Some(len) = handle.len {
            let to = SeekFrom::Start(std::mem::take(&mut skip).min(len));
            handle
                .file
                .seek(to)
                .map_err(|cause| Error::reading(&handle.name, &cause))?;
        }
        let left = excerpt.len.unwrap_or(u64::MAX).saturating_mul(size as u64);
        Ok(Self {
            level,
            handle,
            format,
            skip,
            left,
            buffer: vec![0; BLOCK_SAMPLES * size],
            held: 0,
            flaws: Arc::default(),
            position: excerpt.start,
            gaps: gaps
                .iter()
                .filter(|(at, _)| *at >= excerpt.start)
                .copied()
                .collect(),
            gap: None,
        })
    }

    /// The samples in the whole recording, if it is a file that can be read again.
    pub(crate) fn total_samples(&self) -> Option<u64> {
        self.handle
            .len
            .map(|len| len / self.format.bytes_per_sample() as u64)
    }

    pub(crate) fn flaws(&self) -> Arc<Flaws> {
        Arc::clone(&self.flaws)
    }

    fn fill(&mut self) -> io::Result<usize> {
        io::copy(
            &mut (&mut self.handle).take(std::mem::take(&mut self.skip)),
            &mut io::sink(),
        )?;
        let size = self.format.bytes_per_sample() as u64;
        let to_gap = self.gaps.front().map_or(u64::MAX, |(at, _)| {
            (at - self.position).saturating_mul(size) - self.held as u64
        });
        loop {
            match (&mut self.handle)
                .take(self.left.min(to_gap))
                .read(&mut self.buffer[self.held..])
            {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                other => return other,
            }
        }
    }
}

impl Source for Reader {
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool> {
        self.gap = self
            .gaps
            .pop_front_if(|(at, _)| *at == self.position && self.left > 0)
            .map(|(_, gap)| gap);
        if let Some(gap) = self.gap {
            block.clear();
            block.resize(gap.stand_in(), C32::ZERO);
            return Ok(true);
        }
        let count = self
            .fill()
            .map_err(|cause| Error::reading(&self.handle.name, &cause))?;
        if count == 0 {
            self.flaws.spare_bytes.store(self.held as u64, Relaxed);
            return Ok(false);
        }
        self.left -= count as u64;
        let (total, size) = (self.held + count, self.format.bytes_per_sample());
        self.held = total % size;
        block.resize(total / size, C32::ZERO);
        let damaged = self
            .format
            .decode(self.level, &self.buffer[..total - self.held], block);
        self.flaws.damaged_values.fetch_add(damaged as u64, Relaxed);
        self.buffer.copy_within(total - self.held..total, 0);
        self.position += block.len() as u64;
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    /// A pipe must be read even while every worker is busy.
    fn is_light(&self) -> bool {
        self.handle.len.is_some()
    }
}
