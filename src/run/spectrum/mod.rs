//! The power spectrum, the occupied bandwidth and the ACLR: of a recording, of whatever is on the
//! air, or of a signal that the run sends.

pub(crate) mod probe;

use std::path::PathBuf;

use serde::Serialize;

use super::Context;
use super::measure::capture::{CaptureSource, SourceDiagnosis};
use super::measure::round_robin::DriveStep;
use super::measure::{
    Acquisition, MeasureConfig, MeasurementRun, Medium, SourceConfig, ensure_apart, with_room,
};
use super::progress::ProgressLine;
use super::radio_session::Purpose;
use super::summary::{CarrierSummary, SignalSummary};
use crate::error::{Result, invalid};
use crate::io::recording::Recording;
use crate::measure::spectrum::analysis::{Analysis, ChannelGuess, NoAclr, SpectrumFigures};
use crate::measure::spectrum::{ChannelOverrides, Channels, floor::Floor};
use crate::phy::transmit::mean_power;
use crate::radio::baseband::Baseband;
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;
use probe::{SlotSpectra, SpectrumProbe};

/// Or twice the carrier's FFT, if that is more.
const BINS: usize = 4096;
const DEFAULT_SYMBOLS: u64 = 4000;

#[derive(Default)]
pub(crate) struct SpectrumConfig {
    /// Its signals are sent in turn, and the first of the source's recordings is read.
    pub(crate) measure: MeasureConfig,
    pub(crate) source: SourceConfig,
    pub(crate) adjacent: ChannelOverrides,
    /// These two are of a signal that is sent.
    pub(crate) symbols: Option<u64>,
    pub(crate) backoff_db: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct SpectrumResult {
    #[serde(flatten)]
    pub(crate) carrier: Option<CarrierSummary>,
    #[serde(flatten)]
    pub(crate) signal: Option<SignalSummary>,
    #[serde(flatten)]
    pub(crate) acquisition: Acquisition,
    /// A carrier has this key itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    sample_rate: Option<f64>,
    pub(crate) frequency_hz: Option<f64>,
    /// Those of the first signal.
    #[serde(flatten)]
    figures: TraceFigures,
    pub(crate) results: Vec<Trace>,
    /// Whether an offset has narrowed the band.
    #[serde(skip)]
    pub(crate) tuned: bool,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<SpectrumDiagnosis>,
}

/// The spectrum of one signal.
#[derive(Serialize)]
pub(crate) struct Trace {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) figures: TraceFigures,
    #[serde(skip)]
    pub(crate) analysis: Analysis,
    /// Why figures are left out.
    #[serde(skip)]
    pub(crate) diagnoses: Vec<TraceDiagnosis>,
}

#[derive(Clone, Serialize)]
pub(crate) struct TraceFigures {
    #[serde(skip_serializing_if = "Option::is_none")]
    drive_dbfs: Option<f64>,
    #[serde(flatten)]
    pub(crate) measured: SpectrumFigures,
}

pub(crate) enum SpectrumDiagnosis {
    /// The recording was taken to be at this sample rate.
    RateAssumed(f64),
    Capture(SourceDiagnosis),
    Guessed(ChannelGuess),
}

pub(crate) enum TraceDiagnosis {
    /// There is no occupied bandwidth, as the signal fills a passband this wide.
    FillsPassband(f64),
    /// There is none, as the noise floor hides the signal's skirts.
    SkirtsInNoise,
    NoAclr(NoAclr),
}

impl Trace {
    fn new(name: String, drive_dbfs: Option<f64>, analysis: Analysis) -> Self {
        let (measured, mut diagnoses) = (analysis.figures(), Vec::new());
        if measured.power_dbfs.is_finite() {
            if measured.occupied_hz.is_none() {
                let cut = analysis.cut_to_hz().map(TraceDiagnosis::FillsPassband);
                diagnoses.push(cut.unwrap_or(TraceDiagnosis::SkirtsInNoise));
            }
            diagnoses.extend(analysis.aclr_db().err().map(TraceDiagnosis::NoAclr));
        }
        Self {
            name,
            figures: TraceFigures {
                drive_dbfs,
                measured,
            },
            analysis,
            diagnoses,
        }
    }
}

impl SpectrumResult {
    /// There must be a trace.
    fn new(
        results: Vec<Trace>,
        frequency_hz: Option<f64>,
        mut acquisition: Acquisition,
        diagnoses: Vec<SpectrumDiagnosis>,
    ) -> Self {
        acquisition.status.lost = !results
            .iter()
            .all(|own| own.figures.measured.power_dbfs.is_finite());
        Self {
            carrier: None,
            signal: None,
            acquisition,
            sample_rate: Some(results[0].analysis.sample_rate),
            frequency_hz,
            figures: results[0].figures.clone(),
            results,
            tuned: false,
            diagnoses,
        }
    }
}

pub(crate) fn spectrum(config: &SpectrumConfig, context: &Context) -> Result<SpectrumResult> {
    if let Some(recording) = config.source.recordings.first() {
        return in_recording(config, context, recording);
    }
    let (measure, given) = (&config.measure, &config.measure.carrier);
    let on_air = |baseband: Baseband, carrier: Option<Carrier>, channels: Option<Channels>| {
        let radio = measure.open_radio(context, baseband)?;
        let stream = CaptureSource::radio(context, measure, radio, config.source.seconds)?;
        of_stream(config, stream, carrier, channels)
    };
    // A rate that is not the named carrier's own is received as a recording at it would be read.
    let rate = given.sample_rate.filter(|_| !measure.sends());
    if let Some(rate) = rate.filter(|_| !given.given()) {
        return on_air(Baseband::band(rate), None, None);
    }
    let (own, radio_rate) = given.through_radio(measure.waveform())?;
    let channels = measure.channels(own, config.adjacent)?;
    if let Some(rate) = rate.and(radio_rate) {
        let band = Baseband::band(rate).around(own.width_hz());
        return on_air(band, Some(own), Some(channels));
    }
    let carrier = with_room(own, channels.span_hz(), 1)?;
    let baseband = (Baseband::from(carrier).spanning(channels.span_hz())).through(radio_rate);
    let mut result = if measure.sends() {
        sent(config, context, carrier, baseband, channels)?
    } else {
        on_air(baseband, Some(carrier), Some(channels))?
    };
    (result.carrier, result.sample_rate) = (Some(carrier.into()), None);
    Ok(result)
}

fn in_recording(
    config: &SpectrumConfig,
    context: &Context,
    recording: &(PathBuf, Recording),
) -> Result<SpectrumResult> {
    let (measure, source, own) = (&config.measure, &config.source, &recording.1.description);
    let named = measure.carrier.named(own, measure.waveform)?;
    let known = (measure.carrier.given() || own.carrier.is_some()).then_some(named);
    let channels = (known.map(|carrier| measure.channels(carrier, config.adjacent))).transpose()?;
    let rate = measure.carrier.sample_rate(own)?;
    let sample_rate = rate.or(known.map(Carrier::sample_rate)).ok_or_else(|| {
        invalid!(
            "{} does not tell its sample rate; give --sample-rate, which for the default carrier is {}M",
            recording.0.display(),
            named.sample_rate() / 1e6
        )
    })?;
    let (level, tuning) = (measure.engine.level(), source.input.centred(sample_rate)?);
    let stream = CaptureSource::recording(context, level, recording, tuning, source.seconds)?;
    let mut result = of_stream(config, stream, known, channels)?;
    result.tuned = tuning.alters();
    if rate.is_none() {
        (result.diagnoses).insert(0, SpectrumDiagnosis::RateAssumed(sample_rate));
    }
    Ok(result)
}

fn of_stream(
    config: &SpectrumConfig,
    stream: CaptureSource<'_>,
    carrier: Option<Carrier>,
    channels: Option<Channels>,
) -> Result<SpectrumResult> {
    let (name, received) = (stream.name.clone(), stream.description.clone());
    let (level, sample_rate) = (config.measure.engine.level(), stream.sample_rate);
    let bins = carrier.map_or(BINS, |carrier| BINS.max(2 * carrier.fft()));
    let probe = SpectrumProbe { level, bins };
    let (measured, acquisition, captured) = stream.run(|_, source| probe.stream(source));
    let (spectrum, excerpts) = measured.unwrap_or_default();
    let mut found = Vec::from_iter(captured.into_iter().map(SpectrumDiagnosis::Capture));
    let floor = |spectrum: &_, channels: Option<&Channels>| {
        Floor::beside_signal(level, spectrum, &excerpts, channels, sample_rate)
    };
    let mut analysis = Analysis {
        floor: floor(&spectrum, channels.as_ref()),
        spectrum,
        sample_rate,
        passband_hz: received.passband_hz,
        channels: channels.ok_or(NoAclr::UnknownChannels),
    };
    if channels.is_none() {
        let guess = analysis.guess_channels(config.adjacent);
        found.extend(guess.map(SpectrumDiagnosis::Guessed));
        if let Ok(channels) = analysis.channels {
            analysis.floor = floor(&analysis.spectrum, Some(&ensure_apart(channels)?));
        }
    }
    Ok(SpectrumResult::new(
        vec![Trace::new(name, None, analysis)],
        received.frequency_hz,
        acquisition,
        found,
    ))
}

fn sent(
    config: &SpectrumConfig,
    context: &Context,
    carrier: Carrier,
    baseband: Baseband,
    channels: Channels,
) -> Result<SpectrumResult> {
    let (measure, symbols) = (&config.measure, config.symbols.unwrap_or(DEFAULT_SYMBOLS));
    let round_robin = measure.round_robin(carrier)?;
    let signal = SignalSummary::from(round_robin.slot_configs.first());
    let step = |(signal, own)| DriveStep {
        signal,
        level_dbfs: power_to_db(mean_power(own, config.backoff_db, 1)),
    };
    let steps = Vec::from_iter(round_robin.slot_configs.iter().enumerate().map(step));
    let radio = (measure.open_radio(context, baseband)?).serving(Purpose::Measurement);
    let received = radio.received();
    let mut run = MeasurementRun::new(context, measure, round_robin, Medium::Radio(radio))?;
    let probe = SpectrumProbe {
        level: measure.engine.level(),
        bins: 2 * carrier.fft(),
    };
    let line = ProgressLine::of_symbols(&*context.progress, Some(symbols));
    let measured = run
        .gather(steps.clone(), symbols, probe, &line.done)
        .unwrap_or_default();
    let acquisition = run.finish(measured.iter().any(|own| own.sums.spectrum.segments() > 0));
    let mut measured = measured.into_iter().map(|own| own.sums);
    let trace = |((name, _), step): (&(String, _), &DriveStep)| {
        let SlotSpectra { spectrum, noise } = measured.next().unwrap_or_default();
        let analysis = Analysis {
            spectrum,
            floor: Floor::between_pilots(&noise, &channels, carrier.sample_rate()),
            sample_rate: carrier.sample_rate(),
            passband_hz: received.passband_hz,
            channels: Ok(channels),
        };
        Trace::new(name.clone(), Some(step.level_dbfs), analysis)
    };
    let traces = measure.signals.iter().zip(&steps).map(trace).collect();
    Ok(SpectrumResult {
        signal: (steps.len() == 1).then_some(signal),
        ..SpectrumResult::new(traces, received.frequency_hz, acquisition, Vec::new())
    })
}
