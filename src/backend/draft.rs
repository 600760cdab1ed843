//! A file that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::file::is_standard;
use crate::error::{Error, Result, ensure};

/// Written beside its destination, and removed if it is dropped before [`Draft::publish`].
pub(crate) struct Draft {
    temporary: NamedTempFile,
    destination: PathBuf,
}

impl Draft {
    /// Whether a rename can stand in for writing here, which it cannot for a device or a pipe.
    pub(crate) fn suits(path: &Path) -> bool {
        path.is_file() || !path.exists()
    }

    pub(crate) fn new(path: &Path) -> Result<Self> {
        // Following a link first replaces its target, as writing through it would.
        let destination = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = destination
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let create = |name: &Path| {
            let file = File::options().write(true).create_new(true).open(name)?;
            if let Ok(existing) = fs::metadata(&destination) {
                file.set_permissions(existing.permissions())?;
            }
            Ok(file)
        };
        let made = tempfile::Builder::new()
            .prefix(".qamlink-")
            .make_in(folder, create);
        Ok(Self {
            temporary: made.map_err(|cause| Error::writing(path.display(), &cause))?,
            destination,
        })
    }

    /// Runs an operation on the file, naming the destination if it fails.
    pub(crate) fn edit(
        &mut self,
        operation: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<()> {
        operation(self.temporary.as_file_mut())
            .map_err(|cause| Error::writing(self.destination.display(), &cause))
    }

    pub(crate) fn publish(self) -> Result<()> {
        let published = self.temporary.persist(&self.destination);
        published
            .map(drop)
            .map_err(|failure| Error::writing(self.destination.display(), &failure.error))
    }
}

/// Finds out now, and leaving no trace, whether [`write_whole`] will take an option's file.
pub(crate) fn check_writable(option: &str, path: &Path, advice: &str) -> Result<()> {
    ensure!(
        !is_standard(path) && !path.is_dir(),
        "{option} needs a file, which {} is not; {advice}",
        path.display()
    );
    if Draft::suits(path) {
        Draft::new(path)?;
    }
    Ok(())
}

/// Writes a small file whole.
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    if !Draft::suits(path) {
        return fs::write(path, bytes).map_err(|cause| Error::writing(path.display(), &cause));
    }
    let mut draft = Draft::new(path)?;
    // Without this, a crash of the host could leave the new name with no content.
    draft.edit(|file| file.write_all(bytes).and_then(|()| file.sync_data()))?;
    draft.publish()
}
