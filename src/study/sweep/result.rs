//! What a sweep's counts come to: rates with their intervals, and the SNR for a target.

use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Map, Value};

use super::crossing::Crossing;
use super::record::{CurveRecord, Point, Record, Shard};
use super::target::Target;
use crate::display::plot::Axis;
use crate::run::summary::RunStatus;
use crate::units::{power_to_db, round_to};

/// As JSON, this is a sweep file.
#[derive(Serialize)]
pub(crate) struct SweepResult {
    /// Those of the record, which may come from another release.
    #[serde(flatten)]
    settings: Map<String, Value>,
    pub(crate) target: Option<Target>,
    pub(crate) curves: Vec<SweepCurve>,
    #[serde(rename = "sweep")]
    pub(crate) record: Record,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<SweepDiagnosis>,
    #[serde(skip)]
    pub(crate) status: RunStatus,
}

#[derive(Serialize)]
pub(crate) struct SweepCurve {
    pub(crate) name: String,
    /// With link adaptation these four change, and are null.
    modulation: Option<String>,
    code_rate: Option<f64>,
    pub(crate) tbs_bits: Option<u64>,
    pub(crate) efficiency: Option<f64>,
    pub(crate) output_dbfs: Option<f64>,
    pub(crate) snr_at_target_db: Option<f64>,
    pub(crate) snr_at_target_interval_db: Option<[f64; 2]>,
    pub(crate) ebn0_at_target_db: Option<f64>,
    /// Those at which anything was counted.
    pub(crate) points: Vec<SweepPoint>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) user: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gray: Option<bool>,
    #[serde(skip)]
    pub(crate) label: String,
}

#[derive(Serialize)]
pub(crate) struct SweepPoint {
    pub(crate) snr_db: f64,
    pub(crate) ebn0_db: Option<f64>,
    pub(crate) blocks: u64,
    pub(crate) block_errors: u64,
    pub(crate) bler: Option<f64>,
    pub(crate) bler_interval: Option<[f64; 2]>,
    pub(crate) bits: u64,
    pub(crate) bit_errors: u64,
    pub(crate) ber: Option<f64>,
    pub(crate) ber_interval: Option<[f64; 2]>,
    pub(crate) symbols: u64,
    pub(crate) symbol_errors: u64,
    pub(crate) ser: Option<f64>,
    pub(crate) ser_interval: Option<[f64; 2]>,
    #[serde(flatten)]
    pub(crate) goodput: Option<Goodput>,
    finished: bool,
}

/// What a sweep with feedback adds to a point.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Goodput {
    pub(crate) goodput_mbps: Option<f64>,
    pub(crate) goodput_interval_mbps: Option<[f64; 2]>,
    pub(crate) first_try_bler: Option<f64>,
    first_try_bler_interval: Option<[f64; 2]>,
    pub(crate) retransmissions: u64,
    /// The mean bits of a block on each resource element, at its first transmission.
    pub(crate) efficiency: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ErrorRatio {
    Block,
    Bit,
    Symbol,
}

impl ErrorRatio {
    /// Those of its curve.
    pub(crate) fn axes(self, in_ebn0: bool) -> (Axis, Axis) {
        let x = match in_ebn0 {
            true => Axis::new("Eb/N0 (dB)", "ebn0_db"),
            false => Axis::new("Es/N0 (dB)", "snr_db"),
        };
        let y = match self {
            Self::Block => Axis::new("Block error rate", "bler"),
            Self::Bit => Axis::new("Bit error rate", "ber"),
            Self::Symbol => Axis::new("Symbol error rate", "ser"),
        };
        (x, y.log())
    }
}

/// A `String` is a curve's label, unless it is said to be something else.
pub(crate) enum SweepDiagnosis {
    OneShard(Shard),
    /// As the sweep file words it.
    Remark(String),
    /// Every block fails, though no symbol is wrong.
    TooLittleParity(String),
    /// The points about the target are too far apart.
    Coarse(String, Target),
    /// A search ended at this error rate and this SNR.
    NotReached(String, Target, f64, f64),
    NotBracketed {
        label: String,
        target: Target,
        searched: bool,
    },
    /// Each shard ended on its own share of the errors.
    StoppedByShard,
    /// Of the programs that counted.
    SeveralVersions(Vec<String>),
    AlreadyWhole(PathBuf),
    /// From so many blocks.
    Resumed(PathBuf, u64),
    /// With the file that it can go on from.
    Interrupted(Option<PathBuf>),
    MergedUnfinished,
}

fn ebn0_db(record: &Record, curve: &CurveRecord, snr_db: f64) -> Option<f64> {
    // A range that was given in Eb/N0 comes back as it was typed.
    (record.has_ebn0()).then(|| round_to(snr_db - power_to_db(curve.efficiency), 8))
}

impl SweepPoint {
    fn new(record: &Record, curve: &CurveRecord, point: &Point) -> Self {
        let ([blocks, bits, symbols], sent) = (point.tally.counts(), point.tally.throughput);
        let [bler_interval, ber_interval, ser_interval] =
            point.tally.intervals(record.clustering());
        let elements = curve.block_bits as f64 / curve.efficiency;
        Self {
            snr_db: point.snr_db,
            ebn0_db: ebn0_db(record, curve, point.snr_db),
            blocks: blocks.of,
            block_errors: blocks.wrong,
            bler: blocks.rate(),
            bler_interval,
            bits: bits.of,
            bit_errors: bits.wrong,
            ber: bits.rate(),
            ber_interval,
            symbols: symbols.of,
            symbol_errors: symbols.wrong,
            ser: symbols.rate(),
            ser_interval,
            goodput: record.has_feedback().then(|| Goodput {
                goodput_mbps: sent.goodput_mbps(),
                goodput_interval_mbps: sent.interval_mbps(),
                first_try_bler: sent.first_transmissions.rate(),
                first_try_bler_interval: sent.first_transmissions.block_interval(),
                retransmissions: sent.retransmissions,
                efficiency: sent.block_bits as f64 / (blocks.of as f64 * elements),
            }),
            finished: point.finished,
        }
    }

    /// With its 95% interval.
    pub(crate) fn rate(&self, ratio: ErrorRatio) -> Option<(f64, [f64; 2])> {
        match ratio {
            ErrorRatio::Block => self.bler.zip(self.bler_interval),
            ErrorRatio::Bit => self.ber.zip(self.ber_interval),
            ErrorRatio::Symbol => self.ser.zip(self.ser_interval),
        }
    }

    /// Eb/N0 if it is wanted and there is one, and otherwise Es/N0.
    pub(crate) fn db(&self, in_ebn0: bool) -> f64 {
        self.ebn0_db.filter(|_| in_ebn0).unwrap_or(self.snr_db)
    }
}

impl SweepCurve {
    fn new(record: &Record, curve: &CurveRecord, crossing: Option<Crossing>) -> Self {
        let fixed = (!record.adapts()).then_some(curve);
        let counted = curve.points.iter().filter(|at| at.tally.blocks.of > 0);
        Self {
            name: curve.name.clone(),
            modulation: fixed.map(|curve| curve.modulation.clone()),
            code_rate: fixed.map(|curve| curve.code_rate),
            tbs_bits: fixed.map(|curve| curve.block_bits),
            efficiency: fixed.map(|curve| curve.efficiency),
            output_dbfs: curve.output_dbfs,
            snr_at_target_db: crossing.map(|found| found.snr_db),
            snr_at_target_interval_db: crossing.map(|found| found.interval_db),
            ebn0_at_target_db: crossing.and_then(|found| ebn0_db(record, curve, found.snr_db)),
            points: counted
                .map(|at| SweepPoint::new(record, curve, at))
                .collect(),
            user: curve.user.clone(),
            gray: curve.gray,
            label: curve.label(),
        }
    }
}

/// Why a finished curve has no figure for the target, or only a rough one.
fn shortfall(
    curve: &CurveRecord,
    target: Target,
    searched: bool,
    crossing: Option<Crossing>,
) -> Option<SweepDiagnosis> {
    let (label, last) = (curve.label(), curve.points.last()?);
    let rate = target.count(&last.tally).rate().unwrap_or(1.0);
    match crossing {
        Some(found) => (found.coarse).then_some(SweepDiagnosis::Coarse(label, target)),
        None if searched && rate > target.rate() => {
            Some(SweepDiagnosis::NotReached(label, target, rate, last.snr_db))
        }
        None => Some(SweepDiagnosis::NotBracketed {
            label,
            target,
            searched,
        }),
    }
}

impl SweepResult {
    /// With the record's own target, unless there is another.
    pub(crate) fn new(record: Record, target: Option<Target>) -> Self {
        let target = target.or(record.target).filter(|_| !record.adapts());
        let (whole, mut lost) = (record.shard == Shard::WHOLE, !record.finished);
        let mut diagnoses =
            Vec::from_iter((!whole).then_some(SweepDiagnosis::OneShard(record.shard)));
        let mut curves = Vec::new();
        for curve in &record.curves {
            let crossing =
                target.and_then(|target| target.crossing(&curve.points, record.clustering()));
            let own = SweepCurve::new(&record, curve, crossing);
            diagnoses.extend(curve.remark.clone().map(SweepDiagnosis::Remark));
            if (own.points.last())
                .is_some_and(|last| (last.bler, last.ser) == (Some(1.0), Some(0.0)))
            {
                diagnoses.push(SweepDiagnosis::TooLittleParity(curve.label()));
            }
            if let Some(target) = target.filter(|_| record.finished && whole) {
                diagnoses.extend(shortfall(curve, target, record.searches, crossing));
                lost |= record.searches && crossing.is_none();
            }
            curves.push(own);
        }
        if record.parts > 1 && record.limits.min_errors.is_some() {
            diagnoses.push(SweepDiagnosis::StoppedByShard);
        }
        if record.versions.len() > 1 {
            diagnoses.push(SweepDiagnosis::SeveralVersions(record.versions.clone()));
        }
        Self {
            settings: record.settings.clone(),
            target,
            curves,
            diagnoses,
            status: RunStatus {
                lost,
                seed: Some(record.seed),
                ..RunStatus::default()
            },
            record,
        }
    }
}
