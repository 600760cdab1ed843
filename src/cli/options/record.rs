//! `--record`: keeps the samples that a command heard.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use clap::Args;

use super::output_format;
use crate::display::terminal::say;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Result, ensure};
use crate::io::Source;
use crate::io::recording::{BurstLog, Description, Location, MAX_BURSTS, Writer};
use crate::pipeline::relay::Recorded;
use crate::report::Report;
use crate::run::Context;
use crate::run::recorder::RecordConfig;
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
    writer: Option<Arc<Mutex<Writer>>>,
    /// For a receiver of the same samples, if the recording can hold annotations.
    pub(crate) bursts: Option<BurstLog>,
    to_stdout: bool,
}

impl RecordOptions {
    /// `format` is `--format`, unless that is for a recording that the run reads.
    pub(crate) fn config(&self, format: Option<SampleFormat>) -> Result<Option<RecordConfig>> {
        self.refuse_stray(format)?;
        Ok(self
            .record
            .clone()
            .map(|path| RecordConfig { path, format }))
    }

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
        received: Description,
        option: Option<SampleFormat>,
    ) -> Result<Description> {
        self.refuse_stray(option)?;
        let usual = received.format.unwrap_or(SampleFormat::CF32);
        let format = self.location()?.map_or(Ok(usual), |location| {
            output_format(&location, option, usual)
        })?;
        Ok(Description {
            format: Some(format),
            ..received
        })
    }

    pub(in crate::cli) fn open(
        &self,
        level: Level,
        received: &Description,
        context: &Context,
    ) -> Result<Recorder> {
        let Some(location) = self.location()? else {
            return Ok(Recorder::default());
        };
        let description = Description {
            format: location
                .format
                .or(received.format.map(SampleFormat::storable)),
            ..received.clone()
        };
        let writer = context.record(level, &location, &description, false)?;
        Ok(Recorder {
            bursts: writer.has_metadata().then(BurstLog::new),
            writer: Some(Arc::new(Mutex::new(writer))),
            to_stdout: location.is_standard(),
        })
    }
}

impl Context {
    /// Begins any command's recording, with the arguments of [`Writer::create`].
    pub(in crate::cli) fn record(
        &self,
        level: Level,
        location: &Location,
        description: &Description,
        clip_floats: bool,
    ) -> Result<Writer> {
        let (outputs, stop) = (&self.outputs, &self.stop);
        let writer = Writer::create(level, location, description, clip_floats, outputs, stop)?;
        // This is said even with --quiet: a run that is killed has no other chance.
        if let Some(spare) = writer.spare_name() {
            let name = location.meta.as_ref().unwrap_or(&location.data);
            say(&format!(
                "Recording to {} until it can replace {}",
                spare.display(),
                name.display()
            ));
        }
        Ok(writer)
    }
}

impl Recorder {
    /// Records what passes through `source`.
    pub(crate) fn follow(&self, source: Box<dyn Source>) -> Box<dyn Source> {
        match self.writer.clone() {
            Some(writer) => Box::new(Recorded { source, writer }),
            None => source,
        }
    }

    /// Annotates the bursts and closes the recording.
    pub(in crate::cli) fn report(self, report: &mut Report) {
        let Some(writer) = self.writer else { return };
        let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bursts = self.bursts.map_or(Vec::new(), |log| log.annotations());
        if bursts.len() > MAX_BURSTS {
            bursts.truncate(MAX_BURSTS);
            (report.hints).push(format!(
                "--record annotated only the first {MAX_BURSTS} bursts."
            ));
        }
        let closed = writer.close(&bursts, None);
        report.failure = report.failure.take().or(closed.err());
        report.stdout_taken |= self.to_stdout;
        if let clipped @ 1.. = writer.clipped_samples() {
            report.hints.push(format!(
                "--record clipped {}; record in cf32 to keep them.",
                count(clipped, "sample")
            ));
        }
    }
}
