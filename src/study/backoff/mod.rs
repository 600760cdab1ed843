//! The highest mean power at which each modulation keeps its ACLR and EVM limits, behind a model of
//! an amplifier or a radio's own.

pub(crate) mod point;
pub(crate) mod radio;
pub(crate) mod result;
pub(crate) mod sweep;

pub(crate) use sweep::nr_evm_percent;

use crate::channel::{Amplifier, Impairments};
use crate::error::{Result, ensure, invalid};
use crate::measure::spectrum::ChannelOverrides;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::run::Context;
use crate::run::measure::round_robin::DriveStep;
use crate::run::measure::{MeasureConfig, MeasurementRun, Medium, with_room};
use crate::run::papr::AMPLE_OVERSAMPLING;
use crate::run::progress::ProgressLine;
use crate::run::radio_session::{Purpose, RadioSession};
use crate::units::format_si;
use point::DriveProbe;
use radio::RadioPowerSweep;
use result::{BackoffResult, BackoffRow};
use sweep::{EmissionLimits, Lack, Outcomes, PowerSweep, START_DB, power_sweep};

/// NR's for a handset of power class 3.
pub(crate) const DEFAULT_ACLR_DB: f64 = 30.0;
pub(crate) const DEFAULT_SYMBOLS: u64 = 4000;

pub(crate) struct BackoffConfig {
    pub(crate) measure: MeasureConfig,
    pub(crate) aclr_db: f64,
    /// By default NR's for each modulation.
    pub(crate) evm_percent: Option<f64>,
    /// For a run with no radio; by default Rapp's.
    pub(crate) amplifier: Option<Amplifier>,
    /// A level in dBFS at which the amplifier is linear, and the power in dBm that it gives.
    pub(crate) calibration: Option<(f64, f64)>,
    /// At each level near a limit.
    pub(crate) symbols: u64,
    pub(crate) adjacent: ChannelOverrides,
}

impl BackoffConfig {
    pub(crate) fn new(measure: MeasureConfig) -> Self {
        Self {
            measure,
            aclr_db: DEFAULT_ACLR_DB,
            evm_percent: None,
            amplifier: None,
            calibration: None,
            symbols: DEFAULT_SYMBOLS,
            adjacent: ChannelOverrides::default(),
        }
    }
}

pub(crate) fn backoff(config: &BackoffConfig, context: &Context) -> Result<BackoffResult> {
    let (measure, radio) = (&config.measure, config.measure.radio.is_some());
    let own = measure.own_carrier()?;
    let channels = measure.channels(own, config.adjacent)?;
    let carrier = with_room(own, &channels, if radio { 1 } else { AMPLE_OVERSAMPLING })?;
    let round_robin = measure.round_robin(carrier)?;
    let waveform = round_robin.slot_configs[0].signal.waveform.to_string();
    let amplifier = (!radio).then_some(config.amplifier.unwrap_or("rapp".parse()?));
    let mut sweeps = Vec::new();
    for (name, users) in &measure.signals {
        let evm_percent = config.evm_percent.or(nr_evm_percent(&users.far.modulation));
        let limits = EmissionLimits {
            aclr_db: config.aclr_db,
            evm_percent: evm_percent.ok_or_else(|| {
                invalid!("NR has no EVM limit for a handset beyond 256QAM, so {name} needs one such as --evm 2.5")
            })?,
        };
        let saturation_dbfs = amplifier.map(Amplifier::saturation_dbfs);
        sweeps.push(PowerSweep::new(limits, saturation_dbfs));
    }
    let probe = DriveProbe {
        level: measure.engine.level(),
        carrier,
        channels,
    };
    let medium = if radio {
        Medium::Radio(open_radio(measure, context, probe)?)
    } else {
        Medium::Model(Impairments {
            amplifier,
            ..Impairments::default()
        })
    };

    let mut run = MeasurementRun::new(context, measure, round_robin, medium)?;
    let (outcomes, checked) = sweep_all(context, &mut run, probe, config.symbols, &mut sweeps)
        .unwrap_or((vec![Err(Lack::CutShort); sweeps.len()], false));
    let first_points = sweeps.iter().filter_map(|sweep| sweep.points.first());
    let lowest = first_points.min_by(|a, b| a.drive_dbfs.total_cmp(&b.drive_dbfs));
    let mut result = BackoffResult {
        carrier: own.into(),
        waveform,
        channel_width_hz: channels.width_hz,
        channel_spacing_hz: channels.spacing_hz,
        acquisition: run.finish(lowest.is_some()),
        results: Vec::new(),
        // A model's gain for small signals is 1. A radio's shows at the lowest drive.
        chain_db: (lowest.filter(|_| radio)).map_or(0.0, |at| at.received_dbfs - at.drive_dbfs),
        dbm_offset: config.calibration.map(|(dbfs, dbm)| dbm - dbfs),
        checked,
        diagnoses: Vec::new(),
    };
    for (((name, _), sweep), outcome) in measure.signals.iter().zip(sweeps).zip(outcomes) {
        let row = BackoffRow::new(name, sweep, outcome, &result);
        result.results.push(row);
    }
    result.acquisition.status.lost = result.results.iter().any(|row| row.power_dbfs.is_none());
    result.diagnose(config.calibration, context.stop.requested());
    Ok(result)
}

/// Nothing has been sent if the radio cannot see the adjacent channels.
fn open_radio<'a>(
    measure: &MeasureConfig,
    context: &'a Context,
    probe: DriveProbe,
) -> Result<RadioSession<'a>> {
    let span_hz = probe.channels.span_hz();
    let radio = measure.open_radio(context, Baseband::from(probe.carrier).spanning(span_hz))?;
    let passband_hz = radio.received().passband_hz.unwrap_or(0.0);
    ensure!(
        passband_hz >= span_hz,
        "there is no room for the adjacent channels, which span {}, in the {} that the radio passes; use fewer --prb",
        format_si(span_hz, "Hz"),
        format_si(passband_hz.max(0.0), "Hz")
    );
    Ok(radio.serving(Purpose::PowerSweep))
}

/// Also says whether a radio's receiver was checked. Returns `None` if the sweeps were cut short.
fn sweep_all(
    context: &Context,
    run: &mut MeasurementRun<'_>,
    probe: DriveProbe,
    symbols: u64,
    sweeps: &mut [PowerSweep],
) -> Option<(Outcomes, bool)> {
    let line = ProgressLine::of_symbols(&*context.progress, None);
    let Medium::Radio(radio) = &run.medium else {
        let outcomes = power_sweep(sweeps, symbols, |steps, symbols| {
            let measured = run.gather(steps.clone(), symbols, probe, &line.done)?;
            probe.points(&steps, &measured, symbols)
        });
        return Some((outcomes?, false));
    };
    let auto_gain = radio.settings(Direction::Rx).is_some_and(|rx| rx.auto_gain);
    let opening = DriveStep {
        signal: 0,
        level_dbfs: -START_DB,
    };
    run.run(vec![opening], symbols, probe, |session, rx_control| {
        let sweep = RadioPowerSweep {
            session,
            rx_control,
            probe,
            symbols,
            done: &line.done,
        };
        sweep.run(opening, auto_gain, sweeps)
    })?
}
