//! What every run is given besides its config.

use std::path::{Path, PathBuf};
use std::sync::Arc;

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
}

impl Context {
    /// For a run that nobody watches.
    pub(crate) fn silent(stop: Stop) -> Self {
        Self {
            outputs: Outputs::default(),
            report_path: None,
            stop,
            progress: Arc::new(Silent),
        }
    }

    /// Refuses outputs, the report among them, that would overwrite an input or each other.
    pub(crate) fn keep_apart<'a>(
        &'a self,
        inputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
        outputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
    ) -> Result<()> {
        let report = self
            .report_path
            .iter()
            .map(|path| ("the report", path.as_path()));
        let inputs: Vec<_> = inputs.into_iter().collect();
        keep_apart(
            &inputs,
            &outputs.into_iter().chain(report).collect::<Vec<_>>(),
        )?;
        keep_apart(&inputs, &[("standard output", Path::new("-"))])
    }
}
