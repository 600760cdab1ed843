//! `--record`: keeps the samples that a command received.

use std::path::PathBuf;

use clap::Args;

use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure};
use crate::run::recorder::RecordConfig;

#[derive(Args)]
pub(crate) struct RecordOptions {
    /// Keep the samples that were received
    #[arg(long, value_name = "RECORDING")]
    record: Option<PathBuf>,
}

impl RecordOptions {
    /// `format` is `--format`, unless that is for a recording that the run reads.
    pub(crate) fn config(&self, format: Option<SampleFormat>) -> Result<Option<RecordConfig>> {
        ensure!(
            format.is_none() || self.record.is_some(),
            "--format is that of a recording, and there is none; add --record, or leave it out"
        );
        Ok(self
            .record
            .clone()
            .map(|path| RecordConfig { path, format }))
    }
}
