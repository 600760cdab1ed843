//! Where received bytes go, and the file that they are compared with.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::draft::Draft;
use super::file::{Handle, Stop, is_standard};
use crate::error::{Error, Result, ensure};

/// Holes read as zeros, so what follows them keeps its place.
pub(crate) enum Destination {
    File(Draft),
    /// With the number of bytes written.
    Pipe(Handle, u64),
}

impl Destination {
    pub(crate) fn create(path: &Path, stop: &Stop) -> Result<Self> {
        if !is_standard(path) && Draft::suits(path) {
            Draft::new(path).map(Self::File)
        } else {
            Ok(Self::Pipe(Handle::create(path, stop)?, 0))
        }
    }

    /// Returns false if it is too late for these bytes: a pipe cannot go back.
    pub(crate) fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<bool> {
        match self {
            Self::File(draft) => draft.edit(|file| {
                file.seek(SeekFrom::Start(offset))
                    .and_then(|_| file.write_all(bytes))
            })?,
            Self::Pipe(_, written) if offset < *written => return Ok(false),
            Self::Pipe(handle, written) => {
                let sent =
                    write_zeros(handle, offset - *written).and_then(|()| handle.write_all(bytes));
                sent.map_err(|cause| Error::writing(&handle.name, &cause))?;
                *written = offset + bytes.len() as u64;
            }
        }
        Ok(true)
    }

    /// Fills the payload up to `len`, and puts a file in its place.
    pub(crate) fn finish(mut self, len: u64) -> Result<()> {
        self.write(len, &[])?;
        let Self::File(mut draft) = self else {
            return Ok(());
        };
        draft.edit(|file| file.set_len(len))?;
        draft.publish()
    }
}

fn write_zeros(handle: &mut Handle, mut count: u64) -> io::Result<()> {
    static ZEROS: [u8; 1 << 16] = [0; _];
    while count > 0 {
        if handle.stop_requested() {
            return Err(io::Error::other(Error::Stopped));
        }
        let piece = count.min(ZEROS.len() as u64);
        handle.write_all(&ZEROS[..piece as usize])?;
        count -= piece;
    }
    Ok(())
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
