//! The PAPR of signals that the run makes: as generated, or through a channel or a radio.

use super::config::{PaprConfig, PaprResult, SymbolSize};
use super::diagnosis::{self, PaprDiagnosis};
use super::generated::Generator;
use super::radio::open_wide;
use super::received::{PeakProbe, ReceivePath};
use super::rows::PaprRow;
use crate::error::Result;
use crate::phy::transmit::mean_power;
use crate::run::Context;
use crate::run::measure::probe::ProbedSlots;
use crate::run::measure::round_robin::DriveStep;
use crate::run::measure::{MeasurementRun, Medium};
use crate::run::progress::ProgressLine;
use crate::run::radio_session::Purpose;
use crate::run::summary::ChannelSummary;
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

fn progress_line(config: &PaprConfig, context: &Context) -> ProgressLine {
    let total = config.symbols * config.measure.signals.len() as u64;
    ProgressLine::of_symbols(&*context.progress, Some(total))
}

pub(super) fn generated(
    config: &PaprConfig,
    context: &Context,
    result: &mut PaprResult,
) -> Result<()> {
    let measure = &config.measure;
    let (carrier, subcarriers, fft) = match config.subcarriers {
        Some(count) => (Carrier::DEFAULT, count, measure.carrier.fft_for(count)?),
        None => (measure.own_carrier()).map(|own| (own, own.subcarriers(), own.fft()))?,
    };
    let slot_configs = measure.round_robin(carrier)?.slot_configs;
    let generator = Generator {
        engine: measure.engine.kernels,
        threads: measure.engine.all_threads(),
        seed: measure.seed,
        stop: context.stop.clone(),
        subcarriers,
        fft,
        oversample: config.oversample,
        symbols: config.symbols,
    };
    result.waveform = measure.common_waveform().map(|own| own.to_string());
    result.generated = Some(SymbolSize { subcarriers, fft });
    result.acquisition.status.seed = Some(measure.seed);

    let (line, mut all) = (progress_line(config, context), Vec::new());
    for ((name, _), slot_config) in measure.signals.iter().zip(&slot_configs) {
        let mut peaks = generator.run(slot_config, &line.done)?;
        result.acquisition.status.lost |= peaks.papr.symbols < config.symbols;
        if peaks.papr.symbols == 0 {
            break;
        }
        let nominal = power_to_db(mean_power(slot_config, config.backoff_db, 1));
        peaks.papr.mean_dbfs = peaks.papr.mean_dbfs.map(|db| db + nominal);
        all.push((name.clone(), peaks));
    }
    let waveform = measure.waveform().unwrap_or_default();
    (result.diagnoses).extend(diagnosis::of_sampling(&all, config.oversample, waveform));
    for ((name, peaks), own) in all.into_iter().zip(&slot_configs) {
        (result.results).push(PaprRow::generated(&name, own.signal.waveform, peaks.papr));
    }
    Ok(())
}

pub(super) fn sent(config: &PaprConfig, context: &Context, result: &mut PaprResult) -> Result<()> {
    let (measure, symbols) = (&config.measure, config.symbols);
    let own = match measure.radio {
        Some(_) => measure.carrier.through_radio(measure.waveform())?.0,
        None => measure.own_carrier()?,
    };
    // Signals that cannot be made are refused before a radio is touched.
    measure.round_robin(own)?;
    let (carrier, path, medium) = if let Some(channel) = &config.channel {
        // A simulated amplifier must be given the peaks between the samples, as a real one is.
        let carrier = own.oversampled(config.oversample)?;
        (
            carrier,
            ReceivePath::default(),
            Medium::Model(channel.clone()),
        )
    } else {
        let radio = open_wide(config, context, own)?.serving(Purpose::Measurement);
        let carrier = radio.baseband().carrier().unwrap_or(own);
        (
            carrier,
            ReceivePath::of(&radio.received()),
            Medium::Radio(radio),
        )
    };
    let (mut round_robin, mut steps) = (measure.round_robin(carrier)?, Vec::new());
    for (signal, own) in round_robin.slot_configs.iter_mut().enumerate() {
        let level_dbfs = power_to_db(mean_power(own, config.backoff_db, 1));
        own.signal.backoff_db = Some(-level_dbfs);
        steps.push(DriveStep { signal, level_dbfs });
    }
    let probe = PeakProbe {
        level: measure.engine.level(),
        carrier,
        samples: own.fft() * config.oversample,
        path: ReceivePath {
            clips: path.radio,
            ..path
        },
    };
    let mut run = MeasurementRun::new(context, measure, round_robin, medium)?;

    let line = progress_line(config, context);
    let measured = (run.gather(steps.clone(), symbols, probe, &line.done)).unwrap_or_default();

    result.carrier = Some(if path.radio { carrier } else { own }.into());
    result.waveform = measure.common_waveform().map(|own| own.to_string());
    result.acquisition = run.finish(measured.iter().any(ProbedSlots::arrived));
    if let Some(Err(beyond)) = result
        .acquisition
        .channel
        .as_mut()
        .map(ChannelSummary::check_amplifier)
    {
        return Err(beyond);
    }
    let wanted = if context.stop.requested() { 0 } else { symbols };
    for (((name, users), slots), step) in measure.signals.iter().zip(&measured).zip(steps) {
        (result.results).extend(PaprRow::stages(
            name,
            users.far.waveform,
            slots,
            Some(step.level_dbfs),
        ));
        let found = diagnosis::of_sent(slots, wanted);
        (result.diagnoses).extend(found.map(|what| PaprDiagnosis::Signal(name.clone(), what)));
    }
    Ok(())
}
