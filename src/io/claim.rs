//! One run's hold on the name of an output, and the names beside it that the run may use.
//!
//! The hold is the system's lock on a hidden file. So it ends with its process, and the next run
//! on that name clears away what a killed one has left.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf, is_separator};

use super::file::is_standard;
use crate::error::{Error, Result, ensure, invalid};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
/// Of a name that is to be added to. File systems take 255.
const MAX_NAME_BYTES: usize = 200;
/// Each attempt after the first means that another run has just ended, or left what we cannot remove.
const ATTEMPTS: usize = 100;

/// Whether a rename can stand in for writing here. It cannot for a device or a pipe, nor for a
/// file that the caller holds open and names by its descriptor.
pub(crate) fn is_replaceable(path: &Path) -> bool {
    let descriptor = ["/dev/fd", "/dev/stderr", "/proc/self/fd"]
        .iter()
        .any(|start| path.starts_with(start));
    !descriptor && !is_standard(path) && (path.is_file() || !path.exists())
}

pub(crate) struct Claim {
    /// As the user gave it.
    pub(super) name: PathBuf,
    /// Where its links lead, even if nothing is there yet.
    pub(super) target: PathBuf,
    /// Only what is replaceable has one.
    lock: Option<Lock>,
}

struct Lock {
    file: same_file::Handle,
    /// The hidden name under which new content is put together.
    scratch: PathBuf,
}

impl Claim {
    pub(super) fn take(name: &Path) -> Result<Self> {
        if !is_replaceable(name) {
            return Ok(Self {
                name: name.to_owned(),
                target: name.to_owned(),
                lock: None,
            });
        }
        let claim = follow(name).and_then(|target| {
            // A rename asks only the folder, and would pass over the file's own protection.
            match File::options().write(true).open(&target) {
                Err(cause) if cause.kind() == ErrorKind::PermissionDenied => Err(cause),
                _ => Self::lock(name, target),
            }
        });
        let name = name.display();
        (claim.map_err(|cause| Error::writing(&name, &cause))?).ok_or_else(|| {
            invalid!("{name} is being written by another run, or is two outputs of this one; give each its own name")
        })
    }

    /// For an option that takes neither standard output nor a folder.
    pub(crate) fn for_option(option: &str, name: &Path, advice: &str) -> Result<Self> {
        ensure!(
            !is_standard(name) && !name.is_dir(),
            "{option} needs a file, which {} is not; {advice}",
            name.display()
        );
        Self::take(name)
    }

    /// `None` if it is held already.
    fn lock(name: &Path, target: PathBuf) -> io::Result<Option<Self>> {
        let path = hidden(&target, "lock");
        for _ in 0..ATTEMPTS {
            let Some(file) = open_lock(&path)? else {
                continue;
            };
            // Some clusters' file systems have no locks, and must still be written to.
            if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
                return Ok(None);
            }
            let file = same_file::Handle::from_file(file)?;
            // Its last holder may have removed it since we opened it.
            if is_at(&file, &path) {
                let scratch = vacate(&target, "new");
                return Ok(Some(Self {
                    name: name.to_owned(),
                    target,
                    lock: Some(Lock { file, scratch }),
                }));
            }
        }
        Err(io::Error::other(format!(
            "{} is in the way",
            path.display()
        )))
    }

    /// Holds free names beside the first of `claims`, one for each and all with the same stem:
    /// `air_TAG.cf32`, or else `air_TAG2.cf32`, and so on.
    pub(super) fn spares(claims: &[&Self], tag: &str) -> Result<Vec<Self>> {
        let spare = |claim: &&Self, number: u64| {
            let name = claims[0]
                .target
                .with_file_name(tagged(&claim.name, tag, number));
            let held = Self::lock(&name, name.clone()).map_err(|cause| claim.failed(&cause))?;
            Ok(held.filter(|_| name.symlink_metadata().is_err()))
        };
        let mut number = 0;
        loop {
            number += 1;
            let all = claims.iter().map(|claim| spare(claim, number));
            // Each is tried, even after one that is taken, to clear what a killed run left of it.
            let all: Vec<_> = all.collect::<Result<_>>()?;
            if let Some(spares) = all.into_iter().collect() {
                return Ok(spares);
            }
        }
    }

    /// Whether `name` is another way to the same place.
    pub(super) fn covers(&self, name: &Path) -> bool {
        let both = self.lock.as_ref().zip(follow(name).ok());
        both.is_some_and(|(lock, target)| is_at(&lock.file, &hidden(&target, "lock")))
    }

    /// There is none for what must be written directly.
    pub(super) fn scratch(&self) -> Option<&Path> {
        self.lock.as_ref().map(|lock| lock.scratch.as_path())
    }

    /// Whether there is an old file to lose.
    pub(super) fn is_occupied(&self) -> bool {
        self.lock.is_some() && self.target.is_file()
    }

    pub(super) fn failed(&self, cause: &io::Error) -> Error {
        Error::writing(self.name.display(), cause)
    }

    /// An empty file at `path`, with the permissions of the one that it is to replace.
    pub(super) fn create(&self, path: &Path) -> io::Result<File> {
        let file = File::options().write(true).create_new(true).open(path)?;
        if let Ok(old) = self.target.metadata() {
            // Only root may give a file away, but a member may keep its group.
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                (fchown(&file, Some(old.uid()), Some(old.gid())))
                    .or_else(|_| fchown(&file, None, Some(old.gid())))
                    .ok();
            }
            if file.metadata()?.permissions() != old.permissions() {
                file.set_permissions(old.permissions())?;
            }
        }
        Ok(file)
    }

    /// Begins the scratch file afresh. What cannot be replaced is opened itself.
    pub(super) fn begin(&self) -> io::Result<File> {
        let Some(scratch) = self.scratch() else {
            return File::create(&self.target);
        };
        fs::remove_file(scratch).ok();
        self.create(scratch)
    }

    /// Makes these bytes all of the scratch file.
    pub(super) fn stage(&self, bytes: &[u8]) -> Result<()> {
        let staged = self.begin().and_then(|mut file| {
            file.write_all(bytes)?;
            // Without this, a crash of the host could leave the new name with no content.
            self.scratch().map_or(Ok(()), |_| file.sync_data())
        });
        staged.map_err(|cause| self.failed(&cause))
    }

    /// Replaces the file now, and whole. This is for what must outlast a run that is killed.
    pub(crate) fn save(&self, bytes: &[u8]) -> Result<()> {
        self.stage(bytes)?;
        let renamed = (self.scratch()).map_or(Ok(()), |scratch| fs::rename(scratch, &self.target));
        renamed.map_err(|cause| self.failed(&cause))
    }

    pub(crate) fn name(&self) -> &Path {
        &self.name
    }

    /// A free hidden name for the old file, while its replacement may still be undone.
    pub(super) fn aside(&self) -> PathBuf {
        vacate(&self.target, "old")
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(scratch) = self.scratch() {
            fs::remove_file(scratch).ok();
            fs::remove_file(hidden(&self.target, "lock")).ok();
        }
    }
}

/// `None` if it went away between the two attempts.
fn open_lock(path: &Path) -> io::Result<Option<File>> {
    // A lock on NFS needs leave to write. Another user's file may give none, and locks elsewhere.
    let mut options = File::options();
    options.read(true).write(true);
    let opened = match options.clone().create_new(true).open(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            options.open(path).or_else(|_| File::open(path))
        }
        made => return made.map(Some),
    };
    match opened {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        opened => opened.map(Some),
    }
}

fn is_at(file: &same_file::Handle, path: &Path) -> bool {
    same_file::Handle::from_path(path).is_ok_and(|found| found == *file)
}

/// Writing through a link changes its target, and so must a rename.
fn follow(name: &Path) -> io::Result<PathBuf> {
    let mut path = name.to_owned();
    for _ in 0..MAX_LINKS {
        if path.file_name().is_none() || path.to_string_lossy().ends_with(is_separator) {
            return Err(ErrorKind::IsADirectory.into());
        }
        match path.symlink_metadata() {
            Ok(found) if found.is_symlink() => path = path.with_file_name(path.read_link()?),
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(cause),
            _ => return Ok(path),
        }
    }
    let cause = "its symbolic links lead round in a circle";
    Err(io::Error::new(ErrorKind::InvalidFilename, cause))
}

/// Leaves room to add to a name, and still tells it from others.
fn shortened(name: &OsStr) -> OsString {
    if name.len() <= MAX_NAME_BYTES {
        return name.to_owned();
    }
    let check = crc_fast::checksum(
        crc_fast::CrcAlgorithm::Crc32IsoHdlc,
        name.as_encoded_bytes(),
    );
    let text = name.to_string_lossy();
    let start = &text[..text.floor_char_boundary(MAX_NAME_BYTES - 8)];
    format!("{start}{check:08x}").into()
}

fn hidden(target: &Path, role: &str) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(shortened(target.file_name().unwrap_or_default()));
    name.push(format!(".qamlink-{role}"));
    target.with_file_name(name)
}

/// A hidden name that is free, once what a killed run left there is removed. In a folder such as
/// `/tmp`, another user's file cannot be.
fn vacate(target: &Path, role: &str) -> PathBuf {
    let name = |number: usize| hidden(target, &format!("{role}{number}"));
    let free = |path: &PathBuf| fs::remove_file(path).is_ok() || path.symlink_metadata().is_err();
    (1..ATTEMPTS)
        .map(name)
        .find(free)
        .unwrap_or_else(|| name(1))
}

/// The tag follows an underscore, so that the name tells a reader the same format as before.
fn tagged(path: &Path, tag: &str, number: u64) -> OsString {
    let ending = path.extension().filter(|ending| ending.len() <= 20);
    let stem = ending.map_or(path.file_name(), |_| path.file_stem());
    let mut name = shortened(stem.unwrap_or_default());
    name.push(match number {
        1 => format!("_{tag}"),
        _ => format!("_{tag}{number}"),
    });
    if let Some(ending) = ending {
        name.push(".");
        name.push(ending);
    }
    name
}
