//! A stream that a measurement only listens to: a recording, or whatever is on the air.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::on_air::RadioSession;
use super::options::{MeasureOptions, Recorder, open_recording};
use super::radio_report::describe_gaps;
use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::io::Source;
use crate::io::recording::{Description, ReadWarnings, Recording};
use crate::measure::clipping::{Ceiling, SharedClipMeter};
use crate::pipeline::relay::relay;
use crate::pipeline::tap::{Overflows, tap};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::tune::Tuning;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::units::format_frequency;

/// How long a radio is listened to unless `--duration` says.
const DEFAULT_SECONDS: f64 = 1.0;

#[expect(clippy::large_enum_variant, reason = "a run has one at a time")]
enum Feed<'a> {
    /// With the power of its rounding.
    Recording(Option<Box<dyn Source>>, Arc<ReadWarnings>, f64),
    Radio(RadioSession<'a>, f64),
}

pub(super) struct CaptureSource<'a> {
    context: &'a Context,
    pub(super) name: String,
    pub(super) description: Description,
    feed: Feed<'a>,
    total: Option<u64>,
    sample_rate: f64,
    pub(super) recorder: Recorder,
    overflows: Overflows,
    pub(super) clipping: SharedClipMeter,
}

impl<'a> CaptureSource<'a> {
    pub(super) fn recording(
        context: &'a Context,
        level: Level,
        (path, input): (&Path, &Recording),
        tuning: Tuning,
        seconds: Option<f64>,
    ) -> Result<Self> {
        let opened = open_recording(level, input, tuning, seconds, &context.stop)?;
        Ok(Self {
            context,
            name: path.display().to_string(),
            description: opened.description,
            clipping: opened.clipping,
            feed: Feed::Recording(Some(opened.source), opened.flaws, input.rounding_power()),
            total: opened.total,
            sample_rate: tuning.to_hz,
            recorder: Recorder::default(),
            overflows: Overflows::default(),
        })
    }

    pub(super) fn radio(
        context: &'a Context,
        level: Level,
        options: &MeasureOptions,
        baseband: Baseband,
        seconds: Option<f64>,
    ) -> Result<Self> {
        let on_air = RadioSession::open(
            context,
            &options.request(false, baseband, &context.stop)?,
            level,
        )?;
        Self::on_air(context, level, options, on_air, seconds)
    }

    /// The same with a receiver that is open already.
    pub(super) fn on_air(
        context: &'a Context,
        level: Level,
        options: &MeasureOptions,
        on_air: RadioSession<'a>,
        seconds: Option<f64>,
    ) -> Result<Self> {
        let (seconds, sample_rate) = (
            seconds.unwrap_or(DEFAULT_SECONDS),
            on_air.baseband().sample_rate,
        );
        let description = options
            .record
            .in_format(on_air.received(), options.format)?;
        let settings = on_air.settings(Direction::Rx);
        Ok(Self {
            context,
            name: settings
                .map(|settings| format_frequency(settings.frequency_hz))
                .unwrap_or_default(),
            recorder: options.record.open(level, &description, context)?,
            description,
            clipping: on_air.clipping(),
            feed: Feed::Radio(on_air, seconds),
            total: Some((seconds * sample_rate) as u64),
            sample_rate,
            overflows: Overflows::default(),
        })
    }

    /// A radio's own noise is above that of its rounding.
    pub(super) fn rounding_power(&self) -> f64 {
        match self.feed {
            Feed::Recording(.., power) => power,
            Feed::Radio(..) => 0.0,
        }
    }

    pub(super) fn is_radio(&self) -> bool {
        matches!(self.feed, Feed::Radio(..))
    }

    /// Gives the samples to `work`. If the run fails, the report has the cause.
    pub(super) fn run<T>(
        &mut self,
        report: &mut Report,
        work: impl FnOnce(&mut ThreadGroup, Box<dyn Source>) -> Result<T>,
    ) -> Option<T> {
        let (progress, mut result) = (
            ProgressLine::of_samples(&*self.context.progress, self.total, self.sample_rate),
            None,
        );
        report.failure = ThreadGroup::run(&self.context.stop, |thread_group| {
            let source = match &mut self.feed {
                Feed::Recording(reader, ..) => reader.take(),
                Feed::Radio(on_air, seconds) => on_air.listen(thread_group, *seconds)?,
            };
            let source = self.recorder.follow(source.ok_or(Error::Stopped)?);
            let source = progress.follow(tap(source, self.overflows.clone()).0);
            let source = relay(thread_group, "source", source)?;
            work(thread_group, source).map(|done| result = Some(done))
        });
        result.filter(|_| report.failure.is_none())
    }

    /// Adds the radio, and returns what else there is to say of the samples.
    pub(super) fn report(self, report: &mut Report) -> Vec<String> {
        let clipped = self.clipping.clipping().map(|clipping| {
            let cure = match (clipping.ceiling, &self.feed) {
                (Ceiling::Envelope(_), _) => "an amplifier or a limiter does this".to_owned(),
                (_, Feed::Radio(on_air, _)) => on_air.cure_for_clipping(),
                _ => "record with less gain".to_owned(),
            };
            format!(
                "It is clipped: {clipping}. That lowers the peaks and widens the spectrum; {cure}."
            )
        });
        let mut gains = self
            .description
            .gaps
            .iter()
            .filter_map(|(_, gap)| gap.rx_gain_db);
        let first = gains.next();
        let stepped = gains.any(|db| Some(db) != first).then(|| {
            "The receiver's gain changed during it, so any signal from before the last change is at another level; record with a fixed --rx-gain.".to_owned()
        });
        let mut hints: Vec<String> = clipped.into_iter().chain(stepped).collect();
        match self.feed {
            Feed::Recording(_, flaws, _) => hints.extend(flaws.explain()),
            Feed::Radio(on_air, _) => {
                on_air.report(report);
                describe_gaps(report, self.overflows.0.load(Relaxed));
            }
        }
        self.recorder.report(report);
        hints
    }
}
