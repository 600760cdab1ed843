//! Writes a recording that is valid however the run ends.
//!
//! The metadata goes first, while there is room for it, and says nothing of the length. Gaps are
//! added to it as they come, and annotations at the end.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Annotation, Description, Location, sigmf};
use crate::dsp::{C32, Level, format::SampleFormat, gap::Gap};
use crate::error::{Error, Result};
use crate::io::Sink;
use crate::io::atomic_file::{AtomicFile, Outputs};
use crate::io::file::Handle;
use crate::stop::Stop;

/// The metadata is written whole, so a storm of gaps must not rewrite it for each.
const METADATA_INTERVAL: Duration = Duration::from_secs(1);

struct Metadata {
    description: Description,
    /// The place of each gap in the file, and the zeros left out for it and for all before it.
    gaps: Vec<(u64, u64)>,
    /// When gaps were last saved, and whether any has come since.
    saved: Option<Instant>,
    outdated: bool,
}

impl Metadata {
    fn in_file(&self, position: u64) -> u64 {
        let passed = self
            .gaps
            .partition_point(|(at, zeros)| at + zeros <= position);
        let zeros = passed.checked_sub(1).map_or(0, |last| self.gaps[last].1);
        let next = self.gaps.get(passed).map_or(u64::MAX, |(at, _)| *at);
        (position - zeros).min(next)
    }
}

pub(crate) struct Writer {
    output: Arc<AtomicFile>,
    metadata: Option<Metadata>,
    level: Level,
    handle: Handle,
    format: SampleFormat,
    clip_floats: bool,
    buffer: Vec<u8>,
    bytes: u64,
    clipped: u64,
}

impl Writer {
    /// With `clip_floats`, `cf32` is limited to full scale as the integer formats must be.
    pub(crate) fn create(
        level: Level,
        location: &Location,
        description: &Description,
        clip_floats: bool,
        outputs: &Outputs,
        stop: &Stop,
    ) -> Result<Self> {
        let format = description.format.unwrap_or(SampleFormat::CF32);
        let output = outputs.recording(&location.data, location.meta.as_deref())?;
        let handle = Handle::create(output.samples_path(), stop)?;
        let metadata = location.meta.as_ref().map(|_| Metadata {
            description: Description {
                gaps: Vec::new(),
                annotations: Vec::new(),
                ..description.clone()
            },
            gaps: Vec::new(),
            saved: None,
            outdated: false,
        });
        if let Some(metadata) = &metadata {
            sigmf::write(&output, format, &metadata.description)?;
        }
        Ok(Self {
            output,
            metadata,
            level,
            handle,
            format,
            clip_floats,
            buffer: Vec::new(),
            bytes: 0,
            clipped: 0,
        })
    }

    /// The name that it grows under, if an old recording has its own.
    pub(crate) fn spare_name(&self) -> Option<&Path> {
        self.output.spare_name()
    }

    /// Starts a new capture segment. A raw file has none, and gets the `zeros` instead.
    pub(crate) fn gap(&mut self, gap: Gap, zeros: &[C32]) -> Result<()> {
        let samples = self.samples();
        let Some(metadata) = &mut self.metadata else {
            return self.write(zeros);
        };
        metadata.description.gaps.push((samples, gap));
        let before = metadata.gaps.last().map_or(0, |(_, zeros)| *zeros);
        metadata.gaps.push((samples, before + zeros.len() as u64));
        metadata.outdated = true;
        Ok(())
    }

    /// Completes the metadata. Positions count the zeros that came with gaps, as a receiver's do.
    pub(crate) fn close(
        &mut self,
        annotations: &[Annotation],
        clipped_percent: Option<f64>,
    ) -> Result<()> {
        let samples = self.samples();
        if let Some(metadata) = &mut self.metadata {
            let placed = annotations.iter().map(|annotation| {
                let [start, end] = [annotation.samples.start, annotation.samples.end]
                    .map(|position| metadata.in_file(position).min(samples));
                Annotation {
                    samples: start..end,
                    ..annotation.clone()
                }
            });
            metadata.description.annotations = placed.collect();
            metadata.description.clipped_percent = clipped_percent;
            metadata.outdated |= !annotations.is_empty() || clipped_percent.is_some();
        }
        self.finish()
    }

    /// Brings the metadata up to date.
    pub(crate) fn finish(&mut self) -> Result<()> {
        match &mut self.metadata {
            Some(metadata) if metadata.outdated => {
                (metadata.saved, metadata.outdated) = (Some(Instant::now()), false);
                sigmf::write(&self.output, self.format, &metadata.description)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn has_metadata(&self) -> bool {
        self.metadata.is_some()
    }

    pub(crate) fn samples(&self) -> u64 {
        self.bytes / self.format.bytes_per_sample() as u64
    }

    pub(crate) fn clipped_samples(&self) -> u64 {
        self.clipped
    }
}

impl Sink for Writer {
    fn write(&mut self, block: &[C32]) -> Result<()> {
        let due = |metadata: &Metadata| {
            metadata.outdated
                && metadata
                    .saved
                    .is_none_or(|saved| saved.elapsed() > METADATA_INTERVAL)
        };
        if self.metadata.as_ref().is_some_and(due) {
            self.finish()?;
        }
        let size = self.format.bytes_per_sample();
        self.buffer.resize(block.len() * size, 0);
        self.clipped +=
            self.format
                .encode(self.level, block, self.clip_floats, &mut self.buffer) as u64;
        if let Err(cause) = self.handle.write_all(&self.buffer) {
            if self.handle.len.is_some() {
                // Drop the part that got through. If even that fails, the first cause matters more.
                self.handle.file.set_len(self.bytes).ok();
            }
            return Err(Error::writing(&self.handle.name, &cause));
        }
        self.bytes += self.buffer.len() as u64;
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // Only a run that has failed gets here with gaps unsaved, and its own cause matters more.
        self.finish().ok();
    }
}
