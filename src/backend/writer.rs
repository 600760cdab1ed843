//! Writes a recording that is valid however the run ends.
//!
//! The metadata goes first, while there is room for it, and says nothing of the length.

use std::io::Write;

use super::file::{Handle, Stop};
use super::location::{Description, Location};
use super::{Sink, sigmf};
use crate::dsp::{C32, Level, format::SampleFormat};
use crate::error::{Error, Result};

pub(crate) struct Writer {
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
        stop: &Stop,
    ) -> Result<Self> {
        let format = description.format.unwrap_or(SampleFormat::Cf32);
        // Emptying the samples first frees room, and never leaves old ones under new metadata.
        let handle = Handle::create(&location.data, stop)?;
        if let Some(meta) = &location.meta {
            sigmf::write(meta, format, description)?;
        }
        Ok(Self {
            level,
            handle,
            format,
            clip_floats,
            buffer: Vec::new(),
            bytes: 0,
            clipped: 0,
        })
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
