//! `--record`: keeps the samples that a command heard.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clap::Args;

use super::output_format;
use crate::backend::Source;
use crate::backend::recording::{Description, Location, Writer};
use crate::cli::report::Report;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Result, ensure};
use crate::pipeline::relay::Recorded;
use crate::stop::Stop;
use crate::units::count;

#[derive(Args)]
pub(crate) struct RecordOptions {
    /// Keep the samples that were heard
    #[arg(long, value_name = "RECORDING")]
    record: Option<PathBuf>,
}

/// Does nothing unless a recording was asked for.
#[derive(Default)]
pub(crate) struct Recorder {
    writer: Option<Writer>,
    clipped: Arc<AtomicU64>,
    to_stdout: bool,
}

impl RecordOptions {
    pub(crate) fn location(&self) -> Result<Option<Location>> {
        self.record.as_deref().map(Location::for_output).transpose()
    }

    /// For a run that reads no recording.
    pub(crate) fn refuse_stray(&self, format: Option<SampleFormat>) -> Result<()> {
        ensure!(
            format.is_none() || self.record.is_some(),
            "--format is that of a recording, and there is none; add --record, or leave it out"
        );
        Ok(())
    }

    /// Samples that come from no recording, in the format that `--format` or `--record` names.
    pub(crate) fn in_format(
        &self,
        heard: Description,
        option: Option<SampleFormat>,
    ) -> Result<Description> {
        self.refuse_stray(option)?;
        let usual = heard.format.unwrap_or(SampleFormat::CF32);
        let format = self.location()?.map_or(Ok(usual), |location| {
            output_format(&location, option, usual)
        })?;
        Ok(Description {
            format: Some(format),
            ..heard
        })
    }

    pub(crate) fn open(&self, level: Level, heard: &Description, stop: &Stop) -> Result<Recorder> {
        let Some(location) = self.location()? else {
            return Ok(Recorder::default());
        };
        let description = Description {
            format: location.format.or(heard.format.map(SampleFormat::storable)),
            ..heard.clone()
        };
        Ok(Recorder {
            writer: Some(Writer::create(level, &location, &description, false, stop)?),
            clipped: Arc::default(),
            to_stdout: location.is_standard(),
        })
    }
}

impl Recorder {
    /// Records what passes through the first source that it is given.
    pub(crate) fn follow(&mut self, source: Box<dyn Source>) -> Box<dyn Source> {
        match self.writer.take() {
            Some(writer) => Box::new(Recorded {
                source,
                writer,
                clipped: Arc::clone(&self.clipped),
            }),
            None => source,
        }
    }

    pub(in crate::cli) fn report(&self, report: &mut Report) {
        report.stdout_taken |= self.to_stdout;
        if let clipped @ 1.. = self.clipped.load(Relaxed) {
            report.hints.push(format!(
                "--record clipped {}; record in cf32 to keep them.",
                count(clipped, "sample")
            ));
        }
    }
}
