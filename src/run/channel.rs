//! One recording becomes another, through a simulated channel.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use super::Context;
use super::config::{CarrierConfig, ContainerConfig, EngineConfig};
use super::progress::ProgressLine;
use super::recorder::{create_recording, output_format};
use super::summary::{CarrierSummary, ChannelSummary, RunStatus, Speed};
use crate::channel::{Channel, Impairments, Input};
use crate::error::{Result, ensure, invalid};
use crate::io::recording::{Description, Excerpt, Location, Reader, Recording};

use crate::pipeline::impair::{Impaired, Metered, OutputMeter, measure, preview};
use crate::pipeline::relay::{copy_bursts, drain, relay};
use crate::pipeline::thread_group::ThreadGroup;
use crate::units::{count, db_to_power, power_to_db};
use crate::waveform::{Waveform, carrier::Carrier};
use ChannelDiagnosis::*;

/// Noise is added to silence as if the signal were at the default back-off.
const SILENCE_DBFS: f64 = -12.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct ChannelConfig {
    pub(crate) input: PathBuf,
    pub(crate) output: PathBuf,
    /// Its format is the output's, if the input tells its own.
    pub(crate) container: ContainerConfig,
    /// What to keep: this much time from here, or else these of the annotated bursts.
    pub(crate) start_seconds: Option<f64>,
    pub(crate) seconds: Option<f64>,
    pub(crate) bursts: Option<Range<usize>>,
    pub(crate) impairments: Impairments,
    /// What the SNR and DC refer to. By default it is measured.
    pub(crate) signal_dbfs: Option<f64>,
    pub(crate) seed: u64,
    pub(crate) carrier: CarrierConfig,
    /// The waveform that a channel bandwidth is filled for.
    pub(crate) waveform: Option<Waveform>,
    pub(crate) engine: EngineConfig,
}

#[derive(Debug, Serialize)]
pub(crate) struct ChannelResult {
    #[serde(flatten)]
    pub(crate) carrier: Option<CarrierSummary>,
    pub(crate) channel: ChannelSummary,
    pub(crate) samples: u64,
    /// The recording's, which replaces the carrier's key.
    pub(crate) sample_rate: f64,
    pub(crate) clipped_samples: u64,
    pub(crate) signal_dbfs: Option<f64>,
    #[serde(flatten)]
    pub(crate) speed: Speed,
    #[serde(skip)]
    pub(crate) status: RunStatus,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<ChannelDiagnosis>,
}

#[derive(Debug)]
pub(crate) enum ChannelDiagnosis {
    CarrierAssumed(Carrier),
    /// The level of a whole stream, whose start had another, in dBFS.
    UntypicalStart(f64),
    /// The level that was assumed instead.
    SilentInput(f64),
    SnrOverWholeBand,
    Clipped(u64),
    /// As the reader of the recording put it.
    ReadWarning(String),
}

pub(crate) fn channel(config: &ChannelConfig, context: &Context) -> Result<ChannelResult> {
    let (stop, level) = (&context.stop, config.engine.level());
    let (impairments, seed) = (&config.impairments, config.seed);
    let mut input = config.container.find_as_named(&config.input, stop)?;
    let output = Location::for_output(&config.output)?;
    context.keep_apart(
        input.location.files("the input"),
        output.files("the output"),
    )?;
    let (described, sample_rate) = config.describe(&input, &output)?;
    let (excerpt, described) = config.excerpt(described, sample_rate)?;
    if config.bursts.is_some() {
        let placed = described
            .gaps
            .iter()
            .map(|&(at, gap)| (at + excerpt.start, gap));
        input.description.gaps = placed.collect();
    }
    let open = |excerpt: Excerpt| Reader::open(level, &input, excerpt, stop);
    let reader = open(excerpt)?;
    let (warnings, total) = (reader.read_warnings(), reader.total_samples());
    if let (Some(start), Some(total)) = (config.start_seconds, total) {
        ensure!(
            excerpt.start <= total,
            "--start {start} s is past the end of the recording, at {} s",
            total as f64 / sample_rate
        );
    }

    ensure!(
        config.bursts.is_none() || total.is_none_or(|total| excerpt.start < total),
        "the samples of {} end before the bursts that it annotates",
        config.input.display()
    );

    let unit = Input {
        sample_rate,
        power: 1.0,
        occupancy: described.occupancy(),
        span_hz: described.carrier.map(Carrier::width_hz),
    };
    let channel = |power| Channel::new(level, impairments, Input { power, ..unit }, seed);
    let meter = || OutputMeter::new(impairments, unit);
    channel(1.0)?;
    let overall = Arc::new(OnceLock::new());
    let (power, source) = match (config.signal_dbfs, total) {
        (Some(dbfs), _) => (Some(db_to_power(dbfs)), Box::new(reader) as _),
        _ if !impairments.needs_power() => (None, Box::new(reader) as _),
        (None, Some(_)) => (
            measure(&mut open(excerpt)?, meter()?)?,
            Box::new(reader) as _,
        ),
        (None, None) => {
            let metered = Metered {
                source: Box::new(reader),
                meter: meter()?,
                power: Arc::clone(&overall),
            };
            preview(Box::new(metered), meter()?)?
        }
    };
    let reference = power.unwrap_or(db_to_power(SILENCE_DBFS));
    let channel = channel(reference)?;
    // A guess must not go into the metadata as a fact.
    let guessed = !config.carrier.given() && input.description.carrier.is_none();
    let rate_guessed = guessed && config.carrier.sample_rate(&input.description)?.is_none();
    let written = Description {
        carrier: described.carrier.filter(|_| !guessed),
        sample_rate: described.sample_rate.filter(|_| !rate_guessed),
        ..described.clone()
    };
    let mut writer = create_recording(context, level, &output, &written, false)?;

    let left = total.map(|total| total.saturating_sub(excerpt.start));
    let line = ProgressLine::of_samples(
        &*context.progress,
        left.into_iter().chain(excerpt.len).min(),
        sample_rate,
    );
    let failure = ThreadGroup::run(stop, |threads| {
        let source = relay(threads, "source", line.follow(source))?;
        if config.bursts.is_some() && *impairments == Impairments::default() {
            return copy_bursts(source, &mut writer, &described.annotations);
        }
        if let Some(&(0, opening)) = described.gaps.first().filter(|_| config.bursts.is_some()) {
            writer.gap(opening, &[])?;
        }
        let impaired = Box::new(Impaired::new(source, channel));
        drain(relay(threads, "channel", impaired)?, &mut writer)
    });

    let mut summary = ChannelSummary::from(impairments);
    let failure = failure.or(summary.check_amplifier().err());
    let (samples, clipped) = (writer.samples(), writer.clipped_samples());
    let overall_dbfs = overall.get().map(|&power| power_to_db(power));
    let untypical = overall_dbfs.filter(|dbfs| (dbfs - power_to_db(reference)).abs() > 0.3);
    let found = [
        described.carrier.filter(|_| guessed).map(CarrierAssumed),
        untypical.map(UntypicalStart),
        (impairments.needs_power() && power.is_none()).then_some(SilentInput(SILENCE_DBFS)),
        (impairments.snr_db.is_some() && described.carrier.is_none()).then_some(SnrOverWholeBand),
        (clipped > 0).then_some(Clipped(clipped)),
    ];
    let of_reader = warnings.explain().map(ReadWarning);
    Ok(ChannelResult {
        carrier: described.carrier.map(Into::into),
        channel: summary,
        samples,
        sample_rate,
        clipped_samples: clipped,
        signal_dbfs: power.map(power_to_db),
        speed: Speed::measure(samples, sample_rate, config.engine.simd),
        status: RunStatus {
            failure,
            lost: stop.requested(),
            stdout_taken: output.is_standard(),
            seed: Some(seed),
        },
        diagnoses: found.into_iter().flatten().chain(of_reader).collect(),
    })
}

impl ChannelConfig {
    /// The samples to keep, and what is then to be said of them.
    fn excerpt(&self, whole: Description, sample_rate: f64) -> Result<(Excerpt, Description)> {
        let (Some(bursts), name) = (&self.bursts, self.input.display()) else {
            let samples = |seconds: f64| (seconds * sample_rate).round() as u64;
            let excerpt = Excerpt {
                start: self.start_seconds.map_or(0, samples),
                len: self.seconds.map(samples),
            };
            // The gains at which the radio received it are in the captures, which are not kept.
            return Ok((
                excerpt,
                Description {
                    radio: None,
                    ..whole
                },
            ));
        };
        let annotated = whole.annotations.len();
        ensure!(
            annotated > 0,
            "{name} annotates no bursts; `qamlink rx` with --record NEW.sigmf-meta makes a copy that does. PUSCH slots (--framing nr) have none; cut those with --start and --duration"
        );
        whole.cut(bursts.clone()).ok_or_else(|| {
            invalid!(
                "--bursts {}:{} reaches beyond the {} of {name}, of which the last is {}",
                bursts.start,
                bursts.len(),
                count(annotated as u64, "burst"),
                annotated - 1
            )
        })
    }

    /// What the output will be, and its sample rate. Samples that say nothing of themselves are
    /// taken to be on the default carrier, as `rx` would take them.
    fn describe(&self, input: &Recording, output: &Location) -> Result<(Description, f64)> {
        let given = &input.description;
        let rate = self.carrier.sample_rate(given)?;
        let foreign =
            input.described || rate.is_some_and(|rate| rate != Carrier::DEFAULT.sample_rate());
        let known = self.carrier.given() || given.carrier.is_some() || !foreign || rate.is_none();
        let named = self.carrier.named(given, self.waveform)?;
        let sample_rate = match rate {
            Some(rate) if !known => rate,
            _ => self.carrier.rate_for(named, given)?,
        };
        let carrier = known.then(|| self.carrier.resolve(given, self.waveform).unwrap_or(named));
        let own = input.lossless_format();
        let for_output = self.container.format.filter(|&format| format != own);
        let format = Some(output_format(output, for_output, own)?);
        Ok((
            Description {
                format,
                sample_rate: Some(sample_rate),
                carrier,
                ..given.clone()
            },
            sample_rate,
        ))
    }
}
