//! What a radio receives becomes a recording, with no carrier involved.

use std::sync::Arc;

use serde::Serialize;

use super::Context;
use super::arb::{ArbConfig, WEAK_DBFS};
use super::config::{EngineConfig, RadioSetConfig};
use super::progress::ProgressLine;
use super::radio_session::{RadioSession, RadioSummary};
use super::recorder::{RecordConfig, create_recording, output_format};
use super::summary::{PlayedSummary, RunStatus, Speed};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::claim::is_replaceable;
use crate::io::recording::{Annotation, Location, Marked, Recording};
use crate::link::transfer::sender::Repeat;
use crate::measure::clipping::Clipping;
use crate::measure::locate::Unlocated;
use crate::pipeline::arb::{Arb, Playback};
use crate::pipeline::capture::{Capture, locator};
use crate::pipeline::thread_group::ThreadGroup;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::stop::Stop;
use crate::units::format_si;
use CaptureDiagnosis::*;

pub(crate) struct CaptureConfig {
    pub(crate) output: RecordConfig,
    /// By default that of the waveform.
    pub(crate) sample_rate: Option<f64>,
    /// Only a pipe can do without.
    pub(crate) seconds: Option<f64>,
    /// To send in a loop meanwhile.
    pub(crate) waveform: Option<ArbConfig>,
    pub(crate) radio: RadioSetConfig,
    pub(crate) engine: EngineConfig,
}

#[derive(Debug, Serialize)]
pub(crate) struct CaptureResult {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) played: Option<PlayedSummary>,
    pub(crate) samples: u64,
    pub(crate) sample_rate: f64,
    pub(crate) format: String,
    pub(crate) overflows: u64,
    pub(crate) lost_samples: Option<u64>,
    pub(crate) clipped_percent: Option<f64>,
    pub(crate) mean_dbfs: Option<f64>,
    pub(crate) peak_dbfs: Option<f64>,
    /// These two are in samples.
    pub(crate) waveform_start: Option<u64>,
    pub(crate) waveform_period: Option<f64>,
    #[serde(flatten)]
    pub(crate) radio: RadioSummary,
    #[serde(flatten)]
    pub(crate) speed: Speed,
    #[serde(skip)]
    pub(crate) status: RunStatus,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<CaptureDiagnosis>,
}

#[derive(Debug)]
pub(crate) enum CaptureDiagnosis {
    /// The seconds that would hold a whole pass of the waveform.
    NoWholePass(f64),
    Unmarked(Unlocated),
    /// With the receiver's gain.
    Clipped(Clipping, Option<f64>),
    /// How often samples were lost, and whether the recording can mark that.
    Gaps(u64, bool),
    /// Its peak, in dBFS.
    Weak(f64),
    /// Samples that resampling took past what the format holds.
    Overshot(u64),
}

pub(crate) fn capture(config: &CaptureConfig, context: &Context) -> Result<CaptureResult> {
    let (level, location) = (
        config.engine.level(),
        Location::for_output(&config.output.path)?,
    );
    output_format(&location, config.output.format, SampleFormat::CI16)?;
    ensure!(
        config.seconds.is_some() || !is_replaceable(&location.data),
        "capture needs --duration, such as --duration 2s, or it would fill the disk"
    );
    let (sample_rate, arb) = config.prepare(context, &location)?;
    let seconds = config.seconds.unwrap_or(f64::INFINITY);
    let total = (seconds * sample_rate).round() as u64;
    ensure!(
        total > 0,
        "a duration of {seconds} s holds no sample at {}",
        format_si(sample_rate, "S/s")
    );

    let mut request = config.radio.request(Baseband::band(sample_rate));
    arb.iter().for_each(|arb| request.send(arb.baseband()));
    let mut session = RadioSession::open(context, &request, level)?;
    let resampled = (session.settings(Direction::Rx)).is_some_and(|radio| radio.resampled);
    let mut capture = Capture::new(level, total, resampled, session.clipping());
    let (mut playback, mut played, mut warnings) = (None, None, Vec::new());
    let period = arb.as_ref().map(|arb| arb.samples_at(sample_rate));
    if let Some((mut arb, radio)) = arb.zip(session.settings(Direction::Tx)) {
        let cleared = arb.clear(radio, true)?;
        (played, warnings) = (Some(cleared.0), cleared.1);
        capture.locator = Some(locator(level, &mut arb, sample_rate, request.shared)?);
        playback = Some(Playback::new(arb, Repeat::Forever, Arc::default()));
    }
    let mut description = session.received();
    let own = description.format.unwrap_or(SampleFormat::CF32);
    let format = output_format(&location, config.output.format, own)?;
    description.format = Some(format);
    let mut writer = create_recording(context, level, &location, &description, false)?;
    let line = ProgressLine::of_samples(
        &*context.progress,
        config.seconds.map(|_| total),
        sample_rate,
    );
    let seconds = capture.wanted() as f64 / sample_rate;
    session.warn(warnings);
    let failure = ThreadGroup::run(&context.stop, |threads| {
        let source = match playback.zip(played.as_ref()) {
            Some((playback, played)) => session.play(threads, playback, played, Some(seconds))?,
            None => session.listen(threads, seconds)?,
        };
        capture.run(line.follow(source.ok_or(Error::Stopped)?), &mut writer)
    });

    let (samples, unbroken) = (writer.samples(), session.tx_stats().unbroken());
    let start = (capture.locator.as_ref()).map(|locator| {
        locator
            .start()
            .and_then(|start| unbroken.then_some(start).ok_or(Unlocated::Unfinished))
    });
    let mark = (start.and_then(std::result::Result::ok).zip(period))
        .filter(|(start, _)| *start < samples)
        .map(|(start, period)| Annotation {
            samples: start..start.saturating_add(period.round() as u64),
            marks: Marked::Waveform,
            comment: config
                .waveform
                .as_ref()
                .and_then(|it| Some(it.path.file_name()?.to_string_lossy().into_owned())),
        });
    let clipped_percent =
        (samples > 0).then(|| (capture.clipping).map_or(0.0, |clipping| 100.0 * clipping.share));
    let closed = writer.close(mark.as_slice(), clipped_percent);
    let (failure, overflows) = (failure.or(closed.err()), capture.losses.overflows);
    let unmarked = match start.zip(period).filter(|_| failure.is_none()) {
        Some((Ok(start), period)) => {
            let end = start as f64 + period;
            (end.round() > samples as f64)
                .then(|| NoWholePass((2.0 * period).max(1.2 * end) / sample_rate))
        }
        Some((Err(cause), _)) => Some(Unmarked(cause)),
        None => None,
    };
    let diagnoses = [
        unmarked,
        capture
            .clipping
            .map(|clipping| Clipped(clipping, session.rx_gain_db())),
        (overflows > 0).then_some(Gaps(overflows, location.meta.is_some())),
        capture.peak_dbfs().filter(|db| *db < WEAK_DBFS).map(Weak),
        (writer.clipped_samples() > 0).then_some(Overshot(writer.clipped_samples())),
    ];
    Ok(CaptureResult {
        played,
        samples,
        sample_rate,
        format: format.to_string(),
        overflows,
        lost_samples: capture.lost_samples(),
        clipped_percent,
        mean_dbfs: capture.mean_dbfs(),
        peak_dbfs: capture.peak_dbfs(),
        waveform_start: mark.map(|mark| mark.samples.start),
        waveform_period: period,
        radio: session.finish(failure.is_some()),
        speed: Speed::measure(samples, sample_rate, config.engine.simd),
        status: RunStatus {
            failure,
            lost: samples == 0 || overflows > 0 || !unbroken,
            stdout_taken: location.is_standard(),
            seed: None,
        },
        diagnoses: diagnoses.into_iter().flatten().collect(),
    })
}

impl CaptureConfig {
    fn find(&self, waveform: &ArbConfig, stop: &Stop) -> Result<Recording> {
        let (played, name) = (
            waveform.container.find_as_named(&waveform.path, stop)?,
            waveform.path.display(),
        );
        ensure!(
            self.output.format.is_none() || played.description.format.is_some(),
            "{name} is played as cf32, and --format is that of the output; leave it out, and name the output for its format"
        );
        ensure!(
            played.channels() == 1,
            "{name} has {} channels; `qamlink channel --rx-channel N` copies one of them out to play",
            played.channels()
        );
        Ok(played)
    }

    /// The sample rate, and the waveform to play.
    fn prepare(&self, context: &Context, output: &Location) -> Result<(f64, Option<Arb>)> {
        let find = |waveform| self.find(waveform, &context.stop);
        let played = self.waveform.as_ref().map(find).transpose()?;
        let own_rate = played.as_ref().and_then(|it| it.description.sample_rate);
        let sample_rate = (self.sample_rate.or(own_rate))
            .ok_or_else(|| invalid!("capture needs --sample-rate, such as --sample-rate 10M"))?;
        let inputs = played
            .iter()
            .flat_map(|it| it.location.files("the waveform"));
        context.keep_apart(inputs, output.files("the recording"))?;
        let (level, own_rate) = (self.engine.level(), own_rate.unwrap_or(sample_rate));
        let arb = (self.waveform.as_ref().zip(played))
            .map(|(waveform, played)| waveform.load(context, level, played, own_rate));
        Ok((sample_rate, arb.transpose()?))
    }
}
