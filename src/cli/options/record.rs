//! `--record`: keeps the samples that a command heard.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clap::Args;

use super::output_format;
use crate::backend::Source;
use crate::backend::recording::{Description, Location, Writer};
use crate::cli::{Context, report::Report};
use crate::display::terminal::say;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Result, ensure};
use crate::pipeline::relay::Recorded;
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

    pub(in crate::cli) fn open(
        &self,
        level: Level,
        heard: &Description,
        context: &Context,
    ) -> Result<Recorder> {
        let Some(location) = self.location()? else {
            return Ok(Recorder::default());
        };
        let description = Description {
            format: location.format.or(heard.format.map(SampleFormat::storable)),
            ..heard.clone()
        };
        Ok(Recorder {
            writer: Some(context.record(level, &location, &description, false)?),
            clipped: Arc::default(),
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
