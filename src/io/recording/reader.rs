//! Reads a recording's samples.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Recording;
use super::input::{Input, Pieces, PlanarIqReader};
use super::layout::{Arrangement, Conversion};
use crate::dsp::format::SampleFormat;
use crate::dsp::{C32, Level, gap::Gap};
use crate::error::{Error, Result};
use crate::io::file::Handle;
use crate::io::{BLOCK_SAMPLES, SampleBlock, Source};
use crate::measure::clipping::SharedClipMeter;
use crate::stop::Stop;
use crate::units::count;

/// Metadata can claim any number of gaps. So the zeros that stand in for them are at most these,
/// and so many more for each sample read.
const FREE_ZEROS: u64 = 1 << 23;
const ZEROS_PER_SAMPLE: u64 = 16;

/// The part of a recording to read, in samples.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Excerpt {
    pub(crate) start: u64,
    pub(crate) len: Option<u64>,
}

/// What was wrong with a recording, as far as it has been read. It can be read from another thread.
#[derive(Debug)]
pub(crate) struct ReadWarnings {
    warnings: Vec<String>,
    format: SampleFormat,
    /// Values that were NaN, infinite or absurdly large, and were read as zero.
    damaged_values: AtomicU64,
    /// Bytes at the end that did not make a whole sample.
    spare_bytes: AtomicU64,
}

impl ReadWarnings {
    pub(crate) fn explain(&self) -> impl Iterator<Item = String> {
        let (format, counts) = (self.format, [&self.damaged_values, &self.spare_bytes]);
        let [damaged, spare] = counts.map(|count| count.load(Relaxed));
        let found = [
            (damaged > 0).then(|| format!("The recording has {} that no signal could have, such as NaN; each was read as zero. Is it really {format}?", count(damaged, "value"))),
            (spare > 0).then(|| format!("The recording ends with {} of an unfinished {format} sample.", count(spare, "byte"))),
        ];
        self.warnings
            .iter()
            .cloned()
            .chain(found.into_iter().flatten())
    }
}

pub(crate) struct Reader {
    level: Level,
    name: String,
    bytes: Box<dyn Read + Send>,
    format: SampleFormat,
    conversion: Conversion,
    light: bool,
    /// The bytes from one of its samples to the next, and those before it among them.
    frame: usize,
    within: usize,
    total: Option<u64>,
    /// Bytes still to read.
    left: u64,
    buffer: Vec<u8>,
    /// Bytes of an unfinished frame at the start of the buffer.
    held: usize,
    read_warnings: Arc<ReadWarnings>,
    pub(crate) clipping: Option<SharedClipMeter>,
    /// The recording's next sample, the gaps from there on, and the gap just read.
    position: u64,
    gaps: VecDeque<(u64, Gap)>,
    gap: Option<Gap>,
    zeros_allowed: u64,
}

impl Reader {
    pub(crate) fn open(
        level: Level,
        recording: &Recording,
        excerpt: Excerpt,
        stop: &Stop,
    ) -> Result<Self> {
        let Recording {
            layout,
            format,
            channel,
            ..
        } = recording;
        let (size, open) = (format.bytes_per_sample(), || {
            Handle::open(&recording.location.data, stop)
        });
        // The bytes of a piece for each sample, the channel's place in those, and its plane.
        let (step, within, plane) = match layout.arrangement {
            Arrangement::Frames => (layout.channels * size, channel * size, 0),
            Arrangement::ByChannel => (size, 0, *channel),
            Arrangement::Planar => (size / 2, 0, 0),
        };
        let (handle, frame) = (open()?, step.max(size));
        let (name, total) = (
            handle.name.clone(),
            handle.len.map(|len| layout.bytes_within(len) / step as u64),
        );
        let pieces = |handle, plane| -> Result<Pieces> {
            Ok(Pieces::new(
                Input::open(layout, handle, open)?,
                layout.plane(plane),
                excerpt.start.saturating_mul(step as u64),
            ))
        };
        let bytes: Box<dyn Read + Send> = match layout.arrangement {
            Arrangement::Planar => Box::new(PlanarIqReader::new(
                [pieces(handle, 0)?, pieces(open()?, 1)?],
                step,
            )),
            _ => Box::new(pieces(handle, plane)?),
        };
        let gaps = recording.description.gaps.iter().copied();
        Ok(Self {
            level,
            name,
            bytes,
            format: *format,
            conversion: layout.conversion,
            light: total.is_some() && layout.variable.is_none(),
            frame,
            within,
            total,
            left: excerpt.len.unwrap_or(u64::MAX).saturating_mul(frame as u64),
            buffer: vec![0; BLOCK_SAMPLES * frame.min(8 * size)],
            held: 0,
            read_warnings: Arc::new(ReadWarnings {
                warnings: recording.warnings.clone(),
                format: *format,
                damaged_values: 0.into(),
                spare_bytes: 0.into(),
            }),
            clipping: None,
            position: excerpt.start,
            gaps: gaps.filter(|(at, _)| *at >= excerpt.start).collect(),
            gap: None,
            zeros_allowed: FREE_ZEROS,
        })
    }

    /// The samples in the whole recording, if it is a file that can be read again.
    pub(crate) fn total_samples(&self) -> Option<u64> {
        self.total
    }

    pub(crate) fn read_warnings(&self) -> Arc<ReadWarnings> {
        Arc::clone(&self.read_warnings)
    }

    fn fill(&mut self) -> io::Result<usize> {
        let to_gap = self.gaps.front().map_or(u64::MAX, |(at, _)| {
            (at - self.position).saturating_mul(self.frame as u64) - self.held as u64
        });
        loop {
            match (&mut self.bytes)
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
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let block = block.only_mut();
        self.gap = self
            .gaps
            .pop_front_if(|(at, _)| *at == self.position && self.left > 0)
            .map(|(_, gap)| gap);
        if let Some(gap) = self.gap {
            let zeros = self.zeros_allowed.min(gap.stand_in() as u64);
            self.zeros_allowed -= zeros;
            block.clear();
            block.resize(zeros as usize, C32::ZERO);
            return Ok(true);
        }
        let count = self
            .fill()
            .map_err(|cause| Error::reading(&self.name, &cause))?;
        if count == 0 {
            self.read_warnings
                .spare_bytes
                .store(self.held as u64, Relaxed);
            return Ok(false);
        }
        self.left -= count as u64;
        let (total, size) = (self.held + count, self.format.bytes_per_sample());
        let samples = total / self.frame;
        for sample in (0..samples).take_while(|_| self.frame > size) {
            let from = sample * self.frame + self.within;
            self.buffer.copy_within(from..from + size, sample * size);
        }
        block.resize(samples, C32::ZERO);
        let damaged = (self.format).decode(self.level, &self.buffer[..samples * size], block)
            + self.conversion.apply(block);
        self.read_warnings
            .damaged_values
            .fetch_add(damaged as u64, Relaxed);
        if let Some(meter) = &self.clipping {
            meter.add(block);
        }
        self.held = total % self.frame;
        self.buffer.copy_within(total - self.held..total, 0);
        self.position += samples as u64;
        self.zeros_allowed += ZEROS_PER_SAMPLE * samples as u64;
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    /// A pipe must be read even while every worker is busy, and a MATLAB array may need inflating.
    fn is_light(&self) -> bool {
        self.light
    }
}
