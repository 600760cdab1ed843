//! Which signal bridges the most path loss: the power that each may send, less the SNR that it then
//! needs.

mod pairing;
pub(crate) mod result;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::backoff::result::BackoffRow;
use super::backoff::{BackoffConfig, BackoffPlan, BackoffState};
use super::saved::{StudyFile, keys_of};
use super::sweep::Sweep;
use super::sweep::checkpoint::Checkpoint;
use super::sweep::plan::{SweepConfig, rate_for};
use super::sweep::record::Record;
use super::sweep::target::Target;
use crate::channel::amplifier::measured::{Measured, Response};
use crate::channel::{Amplifier, Fading};
use crate::dsp::C64;
use crate::error::{Error, Result, ensure, invalid};
use crate::measure::distortion::TransferPoint;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::users::Users;
use crate::run::Context;
use crate::run::papr::per_symbol_db;
use crate::units::{MAX_COUNT, db_to_amplitude};
use crate::waveform::papr_reduction::PaprReduction;
use crate::waveform::slot_format::SlotFormat;
use pairing::Batches;
use result::{CompareDiagnosis, CompareResult, CompareRow};

/// Block errors at the target: in white noise, where the curve is steep, and in fading.
const DEFAULT_ERRORS: [u64; 2] = [50, 200];
const MAX_ROWS: usize = 400;

pub(crate) struct CompareConfig {
    /// It has the signals.
    pub(crate) backoff: BackoffConfig,
    /// The channel, the receiver, the target and the counts.
    pub(crate) sweep: SweepConfig,
    /// Bits of message on each resource element.
    pub(crate) efficiencies: Vec<f64>,
    pub(crate) file: Option<PathBuf>,
}

/// One signal's sweep at one efficiency.
#[derive(Clone, Serialize, Deserialize)]
struct Curve {
    record: Record,
    batches: Batches,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct State {
    /// Of each signal, with its code rate for the first efficiency that it carries. A shaped
    /// constellation changes with the rate, so it is there once for each.
    powers: BackoffState,
    papr_db: Vec<Option<f64>>,
    /// For each row.
    curves: Vec<Option<Curve>>,
    finished: bool,
}

/// A signal at one efficiency, and its place among those whose power is measured.
struct Case {
    name: String,
    efficiency: f64,
    signal: std::result::Result<(TransmitFormat, usize), [f64; 2]>,
}

struct Comparison<'a> {
    config: &'a CompareConfig,
    context: &'a Context,
    /// Without a signal or an amplifier.
    sweep: SweepConfig,
    file: StudyFile,
}

impl CompareConfig {
    /// The rows, and the signals whose power they need.
    fn cases(&self, width: usize) -> (Vec<Case>, BackoffConfig) {
        let (mut cases, mut backoff, mut origins) = (Vec::new(), self.backoff.clone(), Vec::new());
        backoff.measure.signals.clear();
        for &efficiency in &self.efficiencies {
            for (origin, (name, users)) in self.backoff.measure.signals.iter().enumerate() {
                let signal = rate_for(&users.far, width, efficiency).map(|code_rate| {
                    let signal = TransmitFormat {
                        code_rate,
                        ..users.far.clone()
                    };
                    let shaped = signal.modulation.shaping().is_some();
                    let known = origins.iter().position(|own| *own == origin && !shaped);
                    let place = known.unwrap_or_else(|| {
                        let far = if shaped {
                            signal.clone()
                        } else {
                            users.far.clone()
                        };
                        backoff
                            .measure
                            .signals
                            .push((name.clone(), Users::one(far)));
                        origins.push(origin);
                        origins.len() - 1
                    });
                    (signal, place)
                });
                cases.push(Case {
                    name: name.clone(),
                    efficiency,
                    signal,
                });
            }
        }
        (cases, backoff)
    }

    /// Every point has the same blocks, and so the same fades.
    fn sweep_on(&self, slot: SlotFormat) -> SweepConfig {
        let (own, target) = (&self.sweep, self.sweep.target.unwrap_or(Target::Bler(0.1)));
        let fades = own.fading.as_ref().is_some_and(|own| *own != Fading::None);
        let errors = own.min_errors.unwrap_or(DEFAULT_ERRORS[usize::from(fades)]);
        let enough = ((errors as f64 / target.block_rate()).round() as u64).min(MAX_COUNT);
        let blocks =
            own.max_blocks.map_or(
                enough,
                |most| if errors == 0 { most } else { most.min(enough) },
            );
        SweepConfig {
            slot,
            target: Some(target),
            min_errors: Some(0),
            max_blocks: Some(blocks),
            ..own.clone()
        }
    }
}

/// A radio's amplifier, as the highest drive of this signal showed it.
fn seen_amplifier(row: &BackoffRow) -> Option<Amplifier> {
    let point = &row.points.last()?.measured;
    let step = |step: &TransferPoint| {
        let gain = db_to_amplitude(step.gain_db - point.drive_dbfs);
        (
            db_to_amplitude(point.drive_dbfs + step.input_db),
            C64::from_polar(gain, step.phase_deg.to_radians()),
        )
    };
    let curve = Vec::from_iter(point.transfer.iter().map(step));
    let max = [
        curve.last()?.0,
        curve
            .iter()
            .map(|(input, gain)| input * gain.norm())
            .fold(0.0, f64::max),
    ];
    Some(Amplifier::measured(
        Measured::new("the radio".to_owned(), 0, Response::Curve(curve), max),
        None,
    ))
}

impl Comparison<'_> {
    fn sweep_of(
        &self,
        name: &str,
        signal: TransmitFormat,
        amplifier: Option<Amplifier>,
    ) -> SweepConfig {
        let mut sweep = SweepConfig {
            signals: vec![(name.to_owned(), signal)],
            ..self.sweep.clone()
        };
        sweep.impairments.amplifier = amplifier;
        sweep
    }

    /// Counts what row `index` of the state still lacks.
    fn count(&self, sweep: &SweepConfig, state: &mut State, index: usize) -> Result<()> {
        let (context, target) = (self.context, sweep.target.unwrap_or(Target::Bler(0.1)));
        let ((mut record, links), mut batches) = (sweep.plan(&context.stop)?, Batches::default());
        if let Some(earlier) = state.curves[index].take() {
            if let Some(cause) = earlier.record.difference(&record) {
                state.curves[index] = Some(earlier);
                return Err(self.file.foreign(&cause));
            }
            record.resume(earlier.record);
            batches = earlier.batches;
        }
        let mut checkpoint = Checkpoint::new(context, &record);
        let ended = Sweep {
            record: &mut record,
            threads: sweep.engine.all_threads(),
            shoulder: false,
            stop: &context.stop,
            watch: &mut |record, place, blocks| {
                if !place.glance {
                    batches.note(place.point(record), target, record.limits.max_blocks);
                }
                checkpoint.note(record, place, blocks, || {
                    state.curves[index] = Some(Curve {
                        record: record.clone(),
                        batches: batches.clone(),
                    });
                    self.file.save(state, &())
                })
            },
        }
        .run(&links);
        state.curves[index] = Some(Curve { record, batches });
        ended
    }

    fn measure(
        &self,
        plan: &BackoffPlan,
        cases: &[Case],
        state: &mut State,
        result: &mut CompareResult,
    ) -> Result<()> {
        let (context, carrier) = (self.context, self.sweep.slot.carrier);
        for (index, case) in cases.iter().enumerate() {
            let counted = state.curves[index]
                .as_ref()
                .is_some_and(|own| own.record.finished);
            let (Ok((signal, place)), false) = (&case.signal, counted) else {
                continue;
            };
            if state.papr_db[*place].is_none() {
                let slot_config = SlotConfig::burst(carrier, plan.signal(*place))?;
                state.papr_db[*place] =
                    per_symbol_db(&self.config.backoff.measure, &slot_config, context)?;
            }
            let row = &result.backoff.results[*place];
            let amplifier = plan.amplifier().cloned().or_else(|| seen_amplifier(row));
            let Some((drive_dbfs, amplifier)) = row.drive_dbfs.zip(amplifier) else {
                continue;
            };
            let signal = TransmitFormat {
                backoff_db: Some(-drive_dbfs),
                ..signal.clone()
            };
            match self.count(
                &self.sweep_of(&case.name, signal, Some(amplifier)),
                state,
                index,
            ) {
                Err(Error::Invalid(cause)) if state.curves[index].is_none() => result
                    .diagnoses
                    .push(CompareDiagnosis::NoSweep(case.name.clone(), cause)),
                ended => ended?,
            }
        }
        state.finished = true;
        Ok(())
    }
}

pub(crate) fn compare(config: &CompareConfig, context: &Context) -> Result<CompareResult> {
    let signals = &config.backoff.measure.signals;
    let rows = signals.len() * config.efficiencies.len();
    ensure!(
        rows <= MAX_ROWS,
        "the signals and efficiencies make {rows} rows, and the most is {MAX_ROWS}"
    );
    if let Some((name, _)) = signals.iter().find(|(_, users)| users.near.is_some()) {
        return Err(invalid!(
            "{name} has two users, and so two SNRs; compare takes signals for one"
        ));
    }
    let carrier = BackoffPlan::new(&config.backoff)?.narrow_carrier()?;
    let (cases, backoff) = config.cases(carrier.subcarriers());
    if let (
        Some(Case {
            name,
            efficiency,
            signal: Err([low, high]),
        }),
        [],
    ) = (cases.first(), &backoff.measure.signals[..])
    {
        return Err(invalid!(
            "no signal carries --efficiency {efficiency}; {name} carries {low:.3} to {high:.3}"
        ));
    }
    let mut plan = BackoffPlan::new(&backoff)?;
    let slot = SlotFormat::full(
        carrier,
        config.sweep.slot.waveform,
        config.sweep.slot.dmrs_additional,
    );
    let (sweep, mut settings, mut planned) = (config.sweep_on(slot), plan.settings(), None);
    ensure!(
        sweep.max_blocks >= Some(pairing::MIN_BLOCKS),
        "an interval needs at least {} blocks at each SNR; raise --blocks or --min-errors",
        pairing::MIN_BLOCKS
    );
    // What cannot be simulated is refused before any power is measured.
    for (name, signal) in cases
        .iter()
        .filter_map(|case| Some((&case.name, &case.signal.as_ref().ok()?.0)))
    {
        let signal = TransmitFormat {
            reduction: PaprReduction {
                cfr: None,
                ..signal.reduction.clone()
            },
            ..signal.clone()
        };
        let mut plain = SweepConfig {
            signals: vec![(name.clone(), signal)],
            ..sweep.clone()
        };
        plain.impairments.amplifier = None;
        planned = Some(plain.plan(&context.stop)?.0);
    }
    let record = planned.ok_or_else(|| invalid!("compare needs an --efficiency"))?;
    // What was counted whole by an earlier receiver still opens.
    let mut swept = record.settings.clone();
    swept.remove("receiver_version");
    settings.extend(keys_of(&json!({ "sweep": swept, "target": record.target, "--blocks": record.limits.max_blocks, "--tbs": sweep.block_bits })));

    settings.insert("--efficiency".to_owned(), json!(config.efficiencies));
    let (file, earlier) =
        StudyFile::open::<State>(context, config.file.as_deref(), "compare", settings)?;
    let before = earlier.as_ref().map(|state| state.finished);
    let mut state = Some(earlier.unwrap_or_default())
        .filter(|state| {
            plan.suits(&state.powers)
                && state
                    .curves
                    .iter()
                    .flatten()
                    .all(|own| own.record.is_possible())
        })
        .ok_or_else(|| file.damaged())?;
    state.papr_db.resize(backoff.measure.signals.len(), None);
    state.curves.resize(cases.len(), None);

    let mut powers = std::mem::take(&mut state.powers);
    let measured = plan.run(context, &mut powers, &mut |powers| {
        file.save(
            &State {
                powers: powers.clone(),
                ..state.clone()
            },
            &(),
        )
    })?;
    state.powers = powers;
    let mut result = CompareResult::new(measured, &sweep, &record);
    let comparison = Comparison {
        config,
        context,
        sweep,
        file,
    };
    let mut failure = result.backoff.acquisition.status.failure.take();
    if failure.is_none() && state.powers.is_finished() {
        failure = comparison
            .measure(&plan, &cases, &mut state, &mut result)
            .err()
            .filter(|cause| *cause != Error::Stopped);
    }
    for (case, curve) in cases.iter().zip(&state.curves) {
        let place = case.signal.as_ref().map(|(_, place)| *place);
        let papr_db = place.ok().and_then(|place| state.papr_db[place]);
        let row = CompareRow::new(&case.name, case.efficiency, papr_db);
        result.add(
            row,
            place.map_err(|range| *range),
            curve.as_ref().map(|own| (&own.record, &own.batches)),
            signals.len(),
        );
    }
    let failure = failure.or(comparison.file.save(&state, &result).err());
    result.resumption = comparison
        .file
        .resumption(before, context.stop.requested() && failure.is_none());
    result.status.failure = failure;
    Ok(result)
}
