//! The PAPR of whatever is in a recording or on the air.

use std::path::PathBuf;

use super::diagnosis::{self, PaprDiagnosis, StreamDiagnosis, Unfound};
use super::radio::open_wide;
use super::received::ReceivePath;
use super::rows::PaprRow;
use super::whole::WholeStream;
use super::{PaprConfig, PaprResult};
use crate::error::{Result, ensure};
use crate::io::recording::Recording;
use crate::link::transfer::scanner::Origin;
use crate::modulation::User;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::Framing;
use crate::pipeline::slots::Slots;
use crate::radio::baseband::Baseband;
use crate::run::Context;
use crate::run::config::Keep;
use crate::run::diagnosis::samples::other_carrier;
use crate::run::measure::capture::CaptureSource;
use crate::waveform::carrier::Carrier;

pub(super) fn in_recording(
    config: &PaprConfig,
    context: &Context,
    recording: &(PathBuf, Recording),
    result: &mut PaprResult,
) -> Result<()> {
    let (given, source) = (&config.measure.carrier, &config.source);
    let (name, own) = (recording.0.display(), &recording.1.description);
    let (rate, pusch) = (given.sample_rate(own)?, &config.framing.pusch);
    ensure!(
        source.seconds.is_none() && !source.input.tunes() || rate.is_some() || given.given(),
        "{name} does not tell its sample rate, which --duration and --offset need; give --sample-rate"
    );
    let waveform = match &config.expected {
        Some(Ok(users)) if pusch.is_some() => Some(users.far.waveform),
        _ => config.measure.waveform,
    };
    // A sample rate that suits no carrier is somebody else's, unless a carrier is named.
    let named =
        pusch.is_some() || own.carrier.is_some() || given.given() && config.subcarriers.is_none();
    let (carrier, tuning) = if named {
        let (carrier, tuning) =
            (source.input).to_carrier(given, own, waveform, Keep::Everything)?;
        (Some(carrier), tuning)
    } else {
        let carrier = given.resolve(own, waveform).ok();
        let rate = rate.unwrap_or(carrier.unwrap_or(Carrier::DEFAULT).sample_rate());
        (carrier, source.input.at_rate(rate)?)
    };
    if tuning.resamples() {
        let what = StreamDiagnosis::Resampled(tuning);
        (result.diagnoses).push(PaprDiagnosis::Stream(name.to_string(), what));
    }
    let level = config.measure.engine.level();
    let stream = CaptureSource::recording(context, level, recording, tuning, source.seconds)?;
    whole(
        config,
        stream,
        carrier,
        tuning.origin(rate.is_some()),
        result,
    )
}

pub(super) fn on_air(
    config: &PaprConfig,
    context: &Context,
    result: &mut PaprResult,
) -> Result<()> {
    let (measure, given) = (&config.measure, &config.measure.carrier);
    // As for a recording, a rate that suits no carrier is somebody else's unless one is named.
    let foreign = !given.given() && measure.own_carrier().is_err();
    result.sample_rate = given.sample_rate.filter(|_| foreign);
    let (radio, carrier) = if let Some(rate) = result.sample_rate {
        (measure.open_radio(context, Baseband::band(rate))?, None)
    } else {
        let (own, _) = given.through_radio(measure.waveform)?;
        let radio = open_wide(config, context, own)?;
        let carrier = radio.baseband().carrier().unwrap_or(own);
        (radio, Some(carrier))
    };
    result.carrier = carrier.map(Carrier::into);
    let stream = CaptureSource::radio(context, measure, radio, config.source.seconds)?;
    whole(config, stream, carrier, Origin::Radio, result)
}

fn whole(
    config: &PaprConfig,
    stream: CaptureSource<'_>,
    carrier: Option<Carrier>,
    origin: Origin,
    result: &mut PaprResult,
) -> Result<()> {
    let framing = |carrier| match config.expected.clone() {
        Some(users) => config.framing.for_receiver(carrier, users?, User::Far),
        None => Ok(Framing::bursts(carrier)),
    };
    let (engine, framing) = (&config.measure.engine, carrier.map(framing).transpose()?);
    let (name, clipping) = (stream.name.clone(), stream.clipping.clone());
    let expected = config
        .expected
        .clone()
        .and_then(Result::ok)
        .zip(carrier)
        .filter(|(users, _)| !users.far.reduction.is_none() && config.framing.pusch.is_none())
        .and_then(|(users, carrier)| SlotConfig::burst(carrier, &users.far).ok());
    let meter = WholeStream {
        expected: expected.map(|own| own.signal),
        level: engine.level(),
        oversample: config.oversample,
        gate: config.gate,
        rounding: stream.rounding_power,
        path: ReceivePath::of(&stream.description),
        slots: framing.map(|framing| Slots {
            clipping: Some(clipping.clone()),
            bursts: stream.recorder.bursts.clone(),
            ..Slots::new(engine.kernels, engine.threads(), &framing)
        }),
    };
    let (papr, acquisition, captured) = stream.run(|threads, source| meter.run(threads, source));
    result.acquisition = acquisition;
    let Some(papr) = papr else { return Ok(()) };
    let scanned = meter.slots.as_ref().and_then(|slots| slots.scanned.get());
    let other = (scanned.zip(carrier))
        .and_then(|(scanned, ours)| other_carrier(&scanned.findings, ours, origin));
    let unfound = match (other, scanned) {
        (Some(other), _) => Unfound::OtherCarrier(Box::new(other)),
        _ if config.framing.pusch.is_some() => Unfound::NoSlotDecoded,
        (_, Some(scanned)) if scanned.header_failures.unknown_points > 0 => Unfound::UnknownPoints,
        _ => Unfound::Foreign,
    };
    let found = (captured.into_iter().map(StreamDiagnosis::Capture)).chain(diagnosis::of_stream(
        &papr,
        config.gate,
        unfound,
    ));
    (result.diagnoses).extend(found.map(|what| PaprDiagnosis::Stream(name.clone(), what)));
    (result.results).push(PaprRow::stream(name, papr, clipping.clipping()));
    Ok(())
}
