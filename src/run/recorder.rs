//! Writes recordings, and keeps the samples that a run received.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::Context;
use super::progress::Notice;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Error, Result, ensure};
use crate::io::Source;
use crate::io::recording::{BurstLog, Description, Location, MAX_BURSTS, Writer};
use crate::pipeline::relay::Recorded;

#[derive(Debug, Clone)]
pub(crate) struct RecordConfig {
    pub(crate) path: PathBuf,
    /// By default that of the name, or else of the samples.
    pub(crate) format: Option<SampleFormat>,
}

#[derive(Debug, Default)]
pub(crate) struct RecordSummary {
    /// In closing it.
    pub(crate) failure: Option<Error>,
    pub(crate) to_stdout: bool,
    pub(crate) diagnoses: Vec<RecordDiagnosis>,
}

#[derive(Debug)]
pub(crate) enum RecordDiagnosis {
    TooManyBursts,
    Clipped(u64),
}

/// The format to write: what `option` and the file's name agree on, or else `fallback`.
pub(crate) fn output_format(
    location: &Location,
    option: Option<SampleFormat>,
    fallback: SampleFormat,
) -> Result<SampleFormat> {
    if let (Some(option), Some(named)) = (option, location.format) {
        ensure!(
            option == named,
            "the format {option} contradicts the name {}; end the name in .{option}",
            location.data.display()
        );
    }
    Ok(option.or(location.format).unwrap_or(fallback.storable()))
}

/// Begins any run's recording, with the arguments of [`Writer::create`].
pub(crate) fn create_recording(
    context: &Context,
    level: Level,
    location: &Location,
    description: &Description,
    clip_floats: bool,
) -> Result<Writer> {
    let (outputs, stop) = (&context.outputs, &context.stop);
    let writer = Writer::create(level, location, description, clip_floats, outputs, stop)?;
    if let Some(spare) = &writer.spare_name() {
        let name = location.meta.as_ref().unwrap_or(&location.data);
        context.progress.notify(Notice::RecordingTo { spare, name });
    }
    Ok(writer)
}

/// Does nothing unless a recording was asked for.
#[derive(Default)]
pub(crate) struct Recorder {
    writer: Option<Arc<Mutex<Writer>>>,
    /// For a receiver of the same samples, if the recording can hold annotations.
    pub(crate) bursts: Option<BurstLog>,
    to_stdout: bool,
}

impl Recorder {
    pub(crate) fn location(config: Option<&RecordConfig>) -> Result<Option<Location>> {
        config
            .map(|config| Location::for_output(&config.path))
            .transpose()
    }

    pub(crate) fn open(
        context: &Context,
        config: Option<&RecordConfig>,
        level: Level,
        received: &Description,
    ) -> Result<Self> {
        let Some((config, location)) = config.zip(Self::location(config)?) else {
            return Ok(Self::default());
        };
        let own = received.format.unwrap_or(SampleFormat::CF32);
        let description = Description {
            format: Some(output_format(&location, config.format, own)?),
            ..received.clone()
        };
        let writer = create_recording(context, level, &location, &description, false)?;
        Ok(Self {
            bursts: writer.has_metadata().then(BurstLog::new),
            writer: Some(Arc::new(Mutex::new(writer))),
            to_stdout: location.is_standard(),
        })
    }

    /// Records what passes through `source`.
    pub(crate) fn follow(&self, source: Box<dyn Source>) -> Box<dyn Source> {
        match self.writer.clone() {
            Some(writer) => Box::new(Recorded { source, writer }),
            None => source,
        }
    }

    /// Annotates the bursts and closes the recording.
    pub(crate) fn close(self) -> RecordSummary {
        let Some(writer) = self.writer else {
            return RecordSummary::default();
        };
        let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bursts = self.bursts.map_or(Vec::new(), |log| log.annotations());
        let cut = (bursts.len() > MAX_BURSTS).then_some(RecordDiagnosis::TooManyBursts);
        bursts.truncate(MAX_BURSTS);
        let failure = writer.close(&bursts, None).err();
        let clipped = writer.clipped_samples();
        let clipped = (clipped > 0).then_some(RecordDiagnosis::Clipped(clipped));
        RecordSummary {
            failure,
            to_stdout: self.to_stdout,
            diagnoses: cut.into_iter().chain(clipped).collect(),
        }
    }
}
