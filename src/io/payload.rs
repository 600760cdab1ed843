//! The file or pipe that is sent, and the file that received bytes are compared with.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use super::file::Handle;
use crate::error::{Error, Result, ensure, invalid};
use crate::stop::Stop;

/// A pipe that gives nothing for this long has paused. The rest of 20 ms is for making the burst.
const PAUSE: Duration = Duration::from_millis(15);
/// One that trickles without ever pausing is taken to have paused after so much waiting in all.
const MAX_WAIT: Duration = Duration::from_millis(100);

/// A pipe to send. At each pause a read fails with `WouldBlock`, so that what has come need not
/// wait for a full burst.
pub(crate) struct PayloadPipe {
    handle: Handle,
    /// Since the last pause.
    waited: Duration,
}

impl PayloadPipe {
    pub(crate) fn new(handle: Handle) -> Self {
        Self {
            handle,
            waited: Duration::ZERO,
        }
    }
}

impl Read for PayloadPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.handle.ready(false, Duration::ZERO)? {
            let start = Instant::now();
            if self.waited > MAX_WAIT || !self.handle.ready(false, PAUSE)? {
                self.waited = Duration::ZERO;
                return Err(io::ErrorKind::WouldBlock.into());
            }
            self.waited += start.elapsed();
        }
        self.handle.read(buffer)
    }
}

/// A file to send. Its transfer id is the hash of what it held when it was opened, so a receiver
/// would merge any later content with that; reading fails instead once it has been written to.
pub(crate) struct ChangeCheckedFile {
    handle: Handle,
    modified: Option<SystemTime>,
}

impl ChangeCheckedFile {
    pub(crate) fn new(handle: Handle) -> Self {
        Self {
            modified: modified(&handle.file),
            handle,
        }
    }
}

fn modified(file: &File) -> Option<SystemTime> {
    file.metadata()
        .and_then(|metadata| metadata.modified())
        .ok()
}

impl Read for ChangeCheckedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.handle.read(buffer)?;
        if modified(&self.handle.file) == self.modified {
            return Ok(count);
        }
        Err(io::Error::other(invalid!(
            "{} changed while it was being sent",
            self.handle.name
        )))
    }
}

impl Seek for ChangeCheckedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.handle.file.seek(to)
    }
}

/// The file that a payload should equal. Past its end it counts as zeros, like the padding of a
/// last block in NR framing.
pub(crate) struct Expected {
    name: String,
    file: File,
    buffer: Vec<u8>,
    pub(crate) wrong_bytes: u64,
}

impl Expected {
    pub(crate) fn open(path: &Path, stop: &Stop) -> Result<Self> {
        let Handle {
            name, file, len, ..
        } = Handle::open(path, stop)?;
        ensure!(
            len.is_some(),
            "{name} is not an ordinary file, so a payload cannot be compared with it"
        );
        Ok(Self {
            name,
            file,
            buffer: Vec::new(),
            wrong_bytes: 0,
        })
    }

    /// Wraps a pipe so that all it gives is kept in a temporary file, which is then what is expected.
    pub(crate) fn from_pipe(
        pipe: impl Read + Send + 'static,
    ) -> Result<(Self, Box<dyn Read + Send>)> {
        let name = "a temporary copy of the payload".to_owned();
        let files =
            tempfile::NamedTempFile::new().and_then(|copy| Ok((copy.reopen()?, copy.into_file())));
        let (file, copy) =
            files.map_err(|cause| Error::System(format!("cannot make {name}: {cause}")))?;
        Ok((
            Self {
                name,
                file,
                buffer: Vec::new(),
                wrong_bytes: 0,
            },
            Box::new(Copying { pipe, copy }),
        ))
    }

    pub(crate) fn len(&self) -> Result<u64> {
        Ok(self
            .file
            .metadata()
            .map_err(|cause| Error::reading(&self.name, &cause))?
            .len())
    }

    pub(crate) fn compare(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.buffer.clear();
        let read = self.file.seek(SeekFrom::Start(offset)).and_then(|_| {
            (&self.file)
                .take(bytes.len() as u64)
                .read_to_end(&mut self.buffer)
        });
        read.map_err(|cause| Error::reading(&self.name, &cause))?;
        self.buffer.resize(bytes.len(), 0);
        if self.buffer != bytes {
            self.wrong_bytes += self
                .buffer
                .iter()
                .zip(bytes)
                .filter(|(a, b)| a != b)
                .count() as u64;
        }
        Ok(())
    }
}

struct Copying<R> {
    pipe: R,
    copy: File,
}

impl<R: Read> Read for Copying<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.pipe.read(buffer)?;
        let copied = self.copy.write_all(&buffer[..count]);
        copied.map_err(|cause| {
            io::Error::other(Error::writing("a temporary copy of the payload", &cause))
        })?;
        Ok(count)
    }
}
