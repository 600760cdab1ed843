//! Files and pipes that never hold up the end of a run.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use crate::error::{Error, Result, ensure};
use crate::stop::Stop;

/// A pipe that is ready takes this much without blocking.
const PIPE_ATOM: usize = 4096;

/// A wait looks this often whether the run has been stopped.
const POLL: Duration = Duration::from_millis(200);

/// Whether a name stands for standard input or output.
pub(crate) fn is_standard(path: &Path) -> bool {
    ["-", "/dev/stdin", "/dev/stdout"]
        .iter()
        .any(|name| path == Path::new(name))
}

/// The identity of the ordinary file that a name leads to, even by way of a redirection.
fn ordinary_file(path: &Path, written: bool) -> Option<same_file::Handle> {
    let handle = match (is_standard(path), written) {
        (true, true) => same_file::Handle::stdout(),
        (true, false) => same_file::Handle::stdin(),
        (false, _) => same_file::Handle::from_path(path.is_file().then_some(path)?),
    };
    handle.ok().filter(|handle| {
        handle
            .as_file()
            .metadata()
            .is_ok_and(|metadata| metadata.is_file())
    })
}

/// Opening a named pipe waits for its other end, so that is left to a thread we can abandon.
fn open_unless_stopped(
    path: &Path,
    stop: &Stop,
    open: fn(PathBuf) -> io::Result<File>,
) -> io::Result<File> {
    let owned = path.to_owned();
    if path.is_file() || !path.exists() {
        return open(owned);
    }
    let (sender, opened) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send(open(owned)))?;
    while !stop.requested() {
        if let Ok(file) = opened.recv_timeout(POLL) {
            return file;
        }
    }
    Err(io::Error::other(Error::Stopped))
}

/// Refuses to write where something else is read or written. Each path comes with its role.
pub(crate) fn keep_apart(inputs: &[(&str, &Path)], outputs: &[(&str, &Path)]) -> Result<()> {
    for (index, (role, output)) in outputs.iter().enumerate() {
        let earlier = outputs[..index].iter().map(|other| (other, true));
        for ((other_role, other), both_written) in
            inputs.iter().map(|other| (other, false)).chain(earlier)
        {
            let same = match (is_standard(output), is_standard(other)) {
                (true, true) if both_written => true,
                _ if output.exists() || is_standard(output) => ordinary_file(output, true)
                    .is_some_and(|file| Some(file) == ordinary_file(other, both_written)),
                _ => std::path::absolute(output).ok() == std::path::absolute(other).ok(),
            };
            ensure!(
                !same,
                "{} would be both {other_role} and {role}; give each its own name",
                output.display()
            );
        }
    }
    Ok(())
}

/// An open file. Reading fails with [`Error::Stopped`] once the run is ending, and so does writing
/// to a pipe that nobody drains.
pub(crate) struct Handle {
    pub(crate) name: String,
    pub(crate) file: File,
    /// Its length, if it is an ordinary file opened by name.
    pub(crate) len: Option<u64>,
    may_block: bool,
    stop: Stop,
}

impl Handle {
    /// `-` is standard input.
    pub(crate) fn open(path: &Path, stop: &Stop) -> Result<Self> {
        let (name, file) = if is_standard(path) {
            ("standard input".to_owned(), system::duplicate(io::stdin()))
        } else {
            (
                path.display().to_string(),
                open_unless_stopped(path, stop, File::open),
            )
        };
        Self::new(path, &name, file, stop).map_err(|cause| Error::reading(&name, &cause))
    }

    /// `-` is standard output.
    pub(crate) fn create(path: &Path, stop: &Stop) -> Result<Self> {
        let (name, file) = if is_standard(path) {
            (
                "standard output".to_owned(),
                system::duplicate(io::stdout()),
            )
        } else {
            (
                path.display().to_string(),
                open_unless_stopped(path, stop, File::create),
            )
        };
        Self::new(path, &name, file, stop).map_err(|cause| Error::writing(&name, &cause))
    }

    fn new(path: &Path, name: &str, file: io::Result<File>, stop: &Stop) -> io::Result<Self> {
        let file = file?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let len = (metadata.is_file() && !is_standard(path)).then_some(metadata.len());
        Ok(Self {
            name: name.to_owned(),
            may_block: system::may_block(&file, &metadata),
            file,
            len,
            stop: stop.clone(),
        })
    }

    pub(crate) fn stop_requested(&self) -> bool {
        self.stop.requested()
    }

    /// Waits up to `timeout` until it can be written, or read, without blocking.
    pub(super) fn ready(&self, writing: bool, timeout: Duration) -> io::Result<bool> {
        let ready = !self.may_block || system::ready(&self.file, writing, timeout)?;
        if !ready && self.stop.requested() {
            return Err(io::Error::other(Error::Stopped));
        }
        Ok(ready)
    }

    fn wait(&self, writing: bool) -> io::Result<()> {
        while !self.ready(writing, POLL)? {}
        Ok(())
    }
}

/// The whole of a file of at most `most` bytes. `what` is its kind, as in "a table".
pub(super) fn read_whole(path: &Path, most: u64, what: &str, stop: &Stop) -> Result<Vec<u8>> {
    let (handle, name) = (Handle::open(path, stop)?, path.display());
    let check = |len: u64| {
        ensure!(
            len <= most,
            "{name} is over {most} bytes, the most that {what} may have"
        );
        Ok(len as usize)
    };
    let mut bytes = Vec::with_capacity(check(handle.len.unwrap_or(0))?);
    (handle.take(most + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::reading(&name, &cause))?;
    check(bytes.len() as u64).map(|_| bytes)
}

impl Read for Handle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.wait(false)?;
        let count = self.file.read(buffer)?;
        // Ctrl-C also ends the program that feeds a pipe, and that is not the end of its data.
        if self.stop.requested() {
            Err(io::Error::other(Error::Stopped))
        } else {
            Ok(count)
        }
    }
}

impl Seek for Handle {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

impl Write for Handle {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.wait(true)?;
        self.file.write(if self.may_block {
            &buffer[..buffer.len().min(PIPE_ATOM)]
        } else {
            buffer
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata};
    use std::io::{self, IsTerminal};
    use std::os::{fd::AsFd, unix::fs::FileTypeExt};
    use std::time::Duration;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    pub(super) fn duplicate(stream: impl AsFd) -> io::Result<File> {
        Ok(stream.as_fd().try_clone_to_owned()?.into())
    }

    pub(super) fn may_block(file: &File, metadata: &Metadata) -> bool {
        metadata.file_type().is_fifo() || metadata.file_type().is_socket() || file.is_terminal()
    }

    pub(super) fn ready(file: &File, writing: bool, timeout: Duration) -> io::Result<bool> {
        let mut watched = [PollFd::new(
            file,
            if writing {
                PollFlags::OUT
            } else {
                PollFlags::IN
            },
        )];
        let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
        match poll(&mut watched, Some(&timeout)) {
            Err(rustix::io::Errno::INTR) => Ok(false),
            other => Ok(other? > 0),
        }
    }
}

/// Pipes cannot be polled here.
#[cfg(windows)]
mod system {
    use std::fs::{File, Metadata};
    use std::io;
    use std::os::windows::io::AsHandle;
    use std::time::Duration;

    pub(super) fn duplicate(stream: impl AsHandle) -> io::Result<File> {
        Ok(stream.as_handle().try_clone_to_owned()?.into())
    }

    pub(super) fn may_block(_: &File, _: &Metadata) -> bool {
        false
    }

    pub(super) fn ready(_: &File, _: bool, _: Duration) -> io::Result<bool> {
        Ok(true)
    }
}
