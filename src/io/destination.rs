//! Where received bytes go. Holes read as zeros, so what follows them keeps its place.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rangemap::RangeSet;

use super::atomic_file::{AtomicFile, Content, Outputs};
use super::claim::is_replaceable;
use super::file::Handle;
use crate::error::{Error, Result};
use crate::stop::Stop;

const SPOOL_NAME: &str = "a temporary file for the bytes that follow a hole";

pub(crate) enum Destination {
    File(Arc<AtomicFile>),
    Pipe(Pipe),
}

impl Destination {
    pub(crate) fn create(path: &Path, outputs: &Outputs, stop: &Stop) -> Result<Self> {
        if is_replaceable(path) {
            return outputs.payload(path).map(Self::File);
        }
        Ok(Self::Pipe(Pipe {
            handle: Handle::create(path, stop)?,
            written: 0,
            waiting: RangeSet::new(),
            spool: None,
        }))
    }

    /// With `may_repeat`, a hole before these bytes may yet be filled. Returns false if it is too
    /// late for them: a pipe cannot go back.
    pub(crate) fn write(&mut self, offset: u64, bytes: &[u8], may_repeat: bool) -> Result<bool> {
        match self {
            Self::File(output) => output.edit(|file| write_at(file, offset, bytes))?,
            Self::Pipe(pipe) if offset < pipe.written && !may_repeat => return Ok(false),
            Self::Pipe(pipe) if offset > pipe.written && may_repeat => pipe.hold(offset, bytes)?,
            Self::Pipe(pipe) => {
                pipe.fill_to(offset, true)?;
                pipe.send(
                    bytes
                        .get((pipe.written - offset) as usize..)
                        .unwrap_or_default(),
                )?;
                pipe.release(0)?;
            }
        }
        Ok(true)
    }

    /// Gives up waiting for the holes before `offset` to be filled.
    pub(crate) fn flush_to(&mut self, offset: u64) -> Result<()> {
        match self {
            Self::File(_) => Ok(()),
            Self::Pipe(pipe) => pipe.release(offset),
        }
    }

    /// The offset from which on bytes were taken but have not been handed over, if there are any.
    pub(crate) fn held_from(&self) -> Option<u64> {
        match self {
            Self::Pipe(pipe) if !pipe.waiting.is_empty() => Some(pipe.written),
            _ => None,
        }
    }

    /// Fills the payload up to `len`. A file is then still to be published.
    pub(crate) fn finish(self, len: u64, content: Content) -> Result<()> {
        match self {
            Self::File(output) => output
                .edit(|file| file.set_len(len))
                .map(|()| output.holds(content)),
            Self::Pipe(mut pipe) => pipe.fill_to(len, true),
        }
    }
}

fn write_at(file: &mut File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

/// It takes bytes only in order.
pub(crate) struct Pipe {
    handle: Handle,
    written: u64,
    /// Runs of bytes that wait behind a hole.
    waiting: RangeSet<u64>,
    /// Holds those, each at its own offset.
    spool: Option<File>,
}

impl Pipe {
    fn send(&mut self, bytes: &[u8]) -> Result<()> {
        let sent = self.handle.write_all(bytes);
        sent.map_err(|cause| Error::writing(&self.handle.name, &cause))?;
        self.written += bytes.len() as u64;
        Ok(())
    }

    fn fill_to(&mut self, offset: u64, stoppable: bool) -> Result<()> {
        static ZEROS: [u8; 1 << 16] = [0; _];
        while self.written < offset {
            if stoppable && self.handle.stop_requested() {
                return Err(Error::Stopped);
            }
            self.send(&ZEROS[..(offset - self.written).min(ZEROS.len() as u64) as usize])?;
        }
        Ok(())
    }

    fn hold(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let failed =
            |cause: io::Error| Error::System(format!("cannot write {SPOOL_NAME}: {cause}"));
        let spool = match &mut self.spool {
            Some(spool) => spool,
            None => self.spool.insert(tempfile::tempfile().map_err(failed)?),
        };
        write_at(spool, offset, bytes).map_err(failed)?;
        if !bytes.is_empty() {
            self.waiting.insert(offset..offset + bytes.len() as u64);
        }
        Ok(())
    }

    /// Sends the runs that no longer wait behind a hole, and any that begin by `offset`.
    fn release(&mut self, offset: u64) -> Result<()> {
        while let Some(&Range { start, end }) = self.waiting.first()
            && start <= self.written.max(offset)
        {
            // Ctrl-C is how a live reception with holes usually ends, so it must not lose the rest.
            self.fill_to(start, false)?;
            let mut buffer = [0; 1 << 14];
            while let (Some(spool), left @ 1..) =
                (&mut self.spool, end.saturating_sub(self.written))
            {
                let piece = &mut buffer[..left.min(1 << 14) as usize];
                let read = spool
                    .seek(SeekFrom::Start(self.written))
                    .and_then(|_| spool.read_exact(piece));
                read.map_err(|cause| Error::System(format!("cannot read {SPOOL_NAME}: {cause}")))?;
                self.send(piece)?;
            }
            self.waiting.remove(start..end);
        }
        Ok(())
    }
}
