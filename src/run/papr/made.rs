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
use crate::units::{db_to_power, power_to_db};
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
    let waveform = slot_configs[0].signal.waveform;
    result.waveform = Some(waveform.to_string());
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
    (result.diagnoses).extend(diagnosis::of_sampling(&all, config.oversample, waveform));
    for (name, peaks) in all {
        (result.results).push(PaprRow::generated(&name, waveform, peaks.papr));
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
    let waveform = measure.round_robin(own)?.slot_configs[0].signal.waveform;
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
    let round_robin = measure.round_robin(carrier)?;
    let level_dbfs = power_to_db(mean_power(
        &round_robin.slot_configs[0],
        config.backoff_db,
        1,
    ));
    let headroom = path.radio.then(|| db_to_power(-level_dbfs));
    let probe = PeakProbe {
        level: measure.engine.level(),
        carrier,
        samples: own.fft() * config.oversample,
        path: ReceivePath { headroom, ..path },
    };
    let mut run = MeasurementRun::new(context, measure, round_robin, medium)?;
    let steps = (0..measure.signals.len()).map(|signal| DriveStep { signal, level_dbfs });
    let line = progress_line(config, context);
    let measured = (run.gather(steps.collect(), symbols, probe, &line.done)).unwrap_or_default();

    result.carrier = Some(if path.radio { carrier } else { own }.into());
    result.waveform = Some(waveform.to_string());
    result.acquisition = run.finish(measured.iter().any(ProbedSlots::arrived));
    let wanted = if context.stop.requested() { 0 } else { symbols };
    for ((name, _), slots) in measure.signals.iter().zip(&measured) {
        (result.results).extend(PaprRow::stages(name, waveform, slots, Some(level_dbfs)));
        let found = diagnosis::of_sent(slots, wanted);
        (result.diagnoses).extend(found.map(|what| PaprDiagnosis::Signal(name.clone(), what)));
    }
    Ok(())
}
