//! A stream that a measurement only receives: a recording, or whatever is on the air.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Acquisition, MeasureConfig};
use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::io::Source;
use crate::io::recording::{Description, ReadWarnings, Recording};
use crate::measure::clipping::{Clipping, SharedClipMeter};
use crate::pipeline::relay::relay;
use crate::pipeline::tap::{Overflows, tap};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::tune::Tuning;
use crate::radio::device::Direction;
use crate::run::Context;
use crate::run::config::open_recording;
use crate::run::progress::ProgressLine;
use crate::run::radio_session::RadioSession;
use crate::run::recorder::Recorder;
use crate::units::format_frequency;

const DEFAULT_RADIO_SECONDS: f64 = 1.0;

pub(crate) enum SourceDiagnosis {
    RecordingClipped(Clipping),
    /// With the receiver's gain in dB.
    RadioClipped(Clipping, Option<f64>),
    GainChanged,
    /// As the reader of the recording put it.
    Verbatim(String),
}

#[expect(clippy::large_enum_variant, reason = "a run has one at a time")]
enum Supply<'a> {
    Recording(Option<Box<dyn Source>>, Arc<ReadWarnings>),
    /// With the seconds to receive for.
    Radio(RadioSession<'a>, f64),
}

pub(crate) struct CaptureSource<'a> {
    context: &'a Context,
    pub(crate) name: String,
    pub(crate) description: Description,
    pub(crate) sample_rate: f64,
    /// That of a radio counts as 0, since its own noise is above it.
    pub(crate) rounding_power: f64,
    pub(crate) recorder: Recorder,
    pub(crate) clipping: SharedClipMeter,
    supply: Supply<'a>,
    total: Option<u64>,
}

/// What was made of a stream, unless the run failed, and what else there is to say of it.
pub(crate) type Captured<T> = (Option<T>, Acquisition, Vec<SourceDiagnosis>);

impl<'a> CaptureSource<'a> {
    pub(crate) fn recording(
        context: &'a Context,
        level: Level,
        (path, input): &(PathBuf, Recording),
        tuning: Tuning,
        seconds: Option<f64>,
    ) -> Result<Self> {
        let opened = open_recording(level, input, tuning, seconds, &context.stop)?;
        Ok(Self {
            context,
            name: path.display().to_string(),
            description: opened.description,
            sample_rate: tuning.to_hz,
            rounding_power: input.rounding_power(),
            recorder: Recorder::default(),
            clipping: opened.clipping,
            supply: Supply::Recording(Some(opened.source), opened.warnings),
            total: opened.total,
        })
    }

    pub(crate) fn radio(
        context: &'a Context,
        config: &MeasureConfig,
        radio: RadioSession<'a>,
        seconds: Option<f64>,
    ) -> Result<Self> {
        let seconds = seconds.unwrap_or(DEFAULT_RADIO_SECONDS);
        let (description, sample_rate) = (radio.received(), radio.baseband().sample_rate);
        let (settings, level) = (radio.settings(Direction::Rx), config.engine.level());
        Ok(Self {
            context,
            name: settings.map_or(String::new(), |rx| format_frequency(rx.frequency_hz)),
            recorder: Recorder::open(context, config.record.as_ref(), level, &description)?,
            description,
            sample_rate,
            rounding_power: 0.0,
            clipping: radio.clipping(),
            supply: Supply::Radio(radio, seconds),
            total: Some((seconds * sample_rate) as u64),
        })
    }

    /// Gives the samples to `work`, and closes the stream.
    pub(crate) fn run<T>(
        mut self,
        work: impl FnOnce(&mut ThreadGroup, Box<dyn Source>) -> Result<T>,
    ) -> Captured<T> {
        let line = ProgressLine::of_samples(&*self.context.progress, self.total, self.sample_rate);
        let (overflows, mut result) = (Overflows::default(), None);
        let failure = ThreadGroup::run(&self.context.stop, |thread_group| {
            let source = match &mut self.supply {
                Supply::Recording(reader, _) => reader.take(),
                Supply::Radio(radio, seconds) => radio.listen(thread_group, *seconds)?,
            };
            let source = self.recorder.follow(source.ok_or(Error::Stopped)?);
            let source = line.follow(tap(source, overflows.clone()).0);
            let source = relay(thread_group, "source", source)?;
            work(thread_group, source).map(|done| result = Some(done))
        });
        drop(line);
        let (result, diagnoses) = (result.filter(|_| failure.is_none()), self.diagnoses());
        let radio = match self.supply {
            Supply::Recording(..) => None,
            Supply::Radio(radio, _) => Some(radio),
        };
        let closed = Acquisition::close(radio, overflows.0.load(Relaxed), self.recorder, failure);
        (result, closed, diagnoses)
    }

    fn diagnoses(&self) -> Vec<SourceDiagnosis> {
        let clipped = self.clipping.clipping().map(|clipping| match &self.supply {
            Supply::Recording(..) => SourceDiagnosis::RecordingClipped(clipping),
            Supply::Radio(radio, _) => SourceDiagnosis::RadioClipped(clipping, radio.rx_gain_db()),
        });
        let mut found = Vec::from_iter(clipped);
        let mut gains = (self.description.gaps.iter()).filter_map(|(_, gap)| gap.rx_gain_db);
        let first = gains.next();
        if gains.any(|db| Some(db) != first) {
            found.push(SourceDiagnosis::GainChanged);
        }
        if let Supply::Recording(_, warnings) = &self.supply {
            found.extend(warnings.explain().map(SourceDiagnosis::Verbatim));
        }
        found
    }
}
