//! What every run is given besides its config.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::progress::{Progress, Silent};
use crate::error::Result;
use crate::io::atomic_file::Outputs;
use crate::io::file::keep_apart;
use crate::stop::Stop;

pub(crate) struct Context {
    /// The files that the run writes. They take their names when the caller publishes them.
    pub(crate) outputs: Outputs,
    /// Where the caller will save the result.
    pub(crate) report_path: Option<PathBuf>,
    /// Cancels the run, which then returns what it has.
    pub(crate) stop: Stop,
    pub(crate) progress: Arc<dyn Progress>,
    /// The files that the caller itself reads, and those that it writes, each with its role.
    reserved: Mutex<[Vec<(String, PathBuf)>; 2]>,
}

impl Context {
    pub(crate) fn new(
        stop: Stop,
        progress: Arc<dyn Progress>,
        report_path: Option<PathBuf>,
    ) -> Self {
        Self {
            outputs: Outputs::default(),
            report_path,
            stop,
            progress,
            reserved: Mutex::default(),
        }
    }

    /// For a run that nobody watches.
    pub(crate) fn silent(stop: Stop) -> Self {
        Self::new(stop, Arc::new(Silent), None)
    }

    /// Keeps the caller's own files apart, now and from those of the run.
    pub(crate) fn reserve<'a>(
        &self,
        inputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
        outputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
    ) -> Result<()> {
        let owned = |(role, path): (&str, &Path)| (role.to_owned(), path.to_owned());
        let mut reserved = self.reserved.lock().unwrap_or_else(PoisonError::into_inner);
        reserved[0].extend(inputs.into_iter().map(owned));
        reserved[1].extend(outputs.into_iter().map(owned));
        drop(reserved);
        self.keep_apart([], [])
    }

    /// Refuses outputs, the report among them, that would overwrite an input or each other.
    pub(crate) fn keep_apart<'a>(
        &self,
        inputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
        outputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
    ) -> Result<()> {
        let reserved = self.reserved.lock().unwrap_or_else(PoisonError::into_inner);
        let mut files = [Vec::from_iter(inputs), Vec::from_iter(outputs)];
        for (files, reserved) in files.iter_mut().zip(&*reserved) {
            files.extend(reserved.iter().map(|(role, path)| (&**role, &**path)));
        }
        let [inputs, mut outputs] = files;
        outputs.extend(self.report_path.as_deref().map(|path| ("the report", path)));
        keep_apart(&inputs, &outputs)?;
        keep_apart(&inputs, &[("standard output", Path::new("-"))])
    }
}
