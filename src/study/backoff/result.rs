//! What the power sweeps came to.

use serde::Serialize;

use super::limits::{Bound, Check, Limits, Traces};
use super::point::DrivePoint;
use super::run::Sweeps;
use super::setup::Setup;
use super::sweep::{Lack, LimitCrossing, PowerSweep};
use crate::measure::handset::{Allocation, MAX_POWER_DBM, MaskBand, Region};
use crate::phy::slot_config::TransmitFormat;
use crate::run::measure::Acquisition;
use crate::run::summary::CarrierSummary;
use crate::study::saved::Resumption;
use crate::units::power_to_db;
use crate::waveform::Waveform;

/// An amplifier that loses no more than this is linear.
const LINEAR_DB: f64 = 0.1;

#[derive(Serialize)]
pub(crate) struct BackoffResult {
    #[serde(flatten)]
    pub(crate) conditions: Conditions,
    #[serde(flatten)]
    pub(crate) acquisition: Acquisition,
    pub(crate) results: Vec<BackoffRow>,
    /// What a point's output is above the amplifier's.
    #[serde(skip)]
    pub(crate) excess_db: f64,
    /// The allocation and the spacing of RAN4's calibration, if that was made.
    #[serde(skip)]
    pub(crate) calibrated_on: Option<(Allocation, usize)>,
    #[serde(skip)]
    pub(crate) mask: Vec<MaskBand>,
    /// Whether the limit on ACLR or on EVM is not NR's.
    #[serde(skip)]
    pub(crate) altered: bool,
    /// Whether the receive gain was lowered for a check.
    #[serde(skip)]
    pub(crate) checked: bool,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<BackoffDiagnosis>,
    #[serde(skip)]
    pub(crate) resumption: Vec<Resumption>,
}

#[derive(Clone, Serialize)]
pub(crate) struct Conditions {
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    /// Null if the signals differ in it.
    waveform: Option<Waveform>,
    pub(crate) allocation: Allocation,
    channel_width_hz: f64,
    channel_spacing_hz: f64,
    /// These two are null without NR's limits.
    pub(crate) limits: Option<&'static str>,
    pub(crate) region: Option<Region>,
    /// What a power in dBm is above a level in dBFS, if that is known.
    pub(crate) full_scale_dbm: Option<f64>,
}

/// One signal at its highest power.
#[derive(Serialize)]
pub(crate) struct BackoffRow {
    pub(crate) name: String,
    waveform: Waveform,
    pub(crate) power_dbfs: Option<f64>,
    pub(crate) power_dbm: Option<f64>,
    /// From the first signal.
    pub(crate) difference_db: Option<f64>,
    pub(crate) limited_by: Option<&'static str>,
    pub(crate) drive_dbfs: Option<f64>,
    pub(crate) aclr_db: Option<f64>,
    pub(crate) evm_percent: Option<f64>,
    pub(crate) aclr_limit_db: f64,
    pub(crate) evm_limit_percent: f64,
    /// These four are null without NR's limits.
    pub(crate) mpr_db: Option<f64>,
    pub(crate) allowed_mpr_db: Option<f64>,
    pub(crate) mask_margin_db: Option<f64>,
    pub(crate) in_band_margin_db: Option<f64>,
    pub(crate) points: Vec<BackoffPoint>,
    /// The standard error of its power.
    #[serde(skip)]
    pub(crate) deviation_db: f64,
    /// At that power.
    #[serde(skip)]
    pub(crate) traces: Traces,
    #[serde(skip)]
    pub(crate) lack: Option<Shortfall>,
    /// Whether a few of its peaks were beyond a measured amplifier's range.
    #[serde(skip)]
    held: bool,
    #[serde(skip)]
    spills: bool,
}

/// Why a signal has no figure, with the last point that passed and the first that did not.
#[derive(Clone)]
pub(crate) struct Shortfall {
    pub(crate) lack: Lack,
    pub(crate) points: Box<[Option<DrivePoint>; 2]>,
}

#[derive(Serialize)]
pub(crate) struct BackoffPoint {
    drive_dbfs: f64,
    pub(crate) power_dbfs: f64,
    pub(crate) aclr_db: Option<f64>,
    pub(crate) evm_percent: Option<f64>,
    snr_db: f64,
    noise_floor_dbfs_per_hz: Option<f64>,
    #[serde(skip)]
    pub(crate) measured: DrivePoint,
}

pub(crate) enum BackoffDiagnosis {
    /// The amplifier loses `loss_db` at the level of the calibration.
    CalibrationCompressed {
        dbfs: f64,
        loss_db: f64,
    },
    Uncalibrated(Shortfall),
    TooFewSlots,
    /// The noise hides one figure of the signal of this name, at the power where it meets another limit.
    Hidden(String, Bound),
    /// A few of its peaks were held at the end of the model's range.
    Held(String),
    /// At its limit of EVM it has more in-band emissions than NR allows.
    Spills(String),
    NoFigure(String, Shortfall),
}

impl Shortfall {
    fn new(sweep: Option<PowerSweep<'_>>, lack: Lack) -> Self {
        let (below, above) = sweep.map_or((None, None), |sweep| sweep.bracket());
        Self {
            lack,
            points: Box::new([below.cloned(), above.cloned()]),
        }
    }

    fn name(&self) -> Option<&'static str> {
        let broken = self.points[1]
            .as_ref()
            .and_then(|point| point.check(Bound::Flatness))
            .is_some_and(|own| own.margin_db() < 0.0);
        Some(match self.lack {
            Lack::CutShort => return None,
            Lack::Clipping => "clipping",
            Lack::Range => "range",
            Lack::Noise => "noise",
            Lack::Floor if broken => "flatness",
            Lack::Floor => "floor",
            Lack::Saturation => "saturation",
            Lack::Unwatched => "in-band",
            Lack::GainAtMinimum | Lack::Receiver(_) => "receiver",
        })
    }
}

fn traces_at(crossing: &LimitCrossing<'_>) -> Traces {
    let trace = |of: fn(&Traces) -> &Vec<Option<f64>>| {
        let value = |index: usize| crossing.value(|point| *of(&point.traces).get(index)?);
        (0..of(&crossing.ends[0].traces).len()).map(value).collect()
    };
    Traces {
        mask_dbm: trace(|own| &own.mask_dbm),
        in_band_db: trace(|own| &own.in_band_db),
        in_band_limit_db: trace(|own| &own.in_band_limit_db),
    }
}

impl BackoffResult {
    fn empty(setup: &Setup, mut acquisition: Acquisition, full_scale_dbm: Option<f64>) -> Self {
        let handset = setup.handset.as_ref();
        (acquisition.status.seed, acquisition.status.lost) = (Some(setup.measure.seed), true);
        Self {
            conditions: Conditions {
                carrier: setup.own.into(),
                waveform: setup.measure.common_waveform(),
                allocation: setup.allocation,
                channel_width_hz: setup.channels.width_hz,
                channel_spacing_hz: setup.channels.spacing_hz,
                limits: handset.map(|_| "handset"),
                region: handset.map(|_| setup.allocation.region()),
                full_scale_dbm,
            },
            acquisition,
            results: Vec::new(),
            excess_db: 0.0,
            calibrated_on: None,
            mask: handset.map_or(Vec::new(), |own| own.mask.clone()),
            altered: setup.altered,
            checked: false,
            diagnoses: Vec::new(),
            resumption: Vec::new(),
        }
    }

    pub(super) fn new(
        setup: &Setup,
        acquisition: Acquisition,
        sweeps: &Sweeps,
        full_scale_dbm: Option<f64>,
    ) -> Self {
        let mut result = Self::empty(setup, acquisition, full_scale_dbm);
        result.excess_db = sweeps.excess_db(setup);
        result.checked = result.acquisition.radio.is_some()
            && sweeps.checked.as_ref().is_some_and(|own| !own.is_empty());
        let each = setup.sweeps(&sweeps.points).zip(sweeps.outcomes(setup));
        for ((name, users), (sweep, outcome)) in setup.measure.signals.iter().zip(each) {
            let outcome = outcome.map_err(|lack| Shortfall::new(Some(sweep), lack));
            result.add(
                setup,
                (name, &users.far, sweep.limits),
                sweep.points,
                outcome,
            );
        }
        result.acquisition.status.lost = result.results.iter().any(|row| row.power_dbfs.is_none());
        result
    }

    /// For a run whose calibration, which made this sweep, came to nothing.
    pub(super) fn uncalibrated(
        setup: &Setup,
        acquisition: Acquisition,
        sweep: Option<PowerSweep<'_>>,
        lack: Lack,
    ) -> Self {
        let (mut result, shortfall) = (
            Self::empty(setup, acquisition, None),
            Shortfall::new(sweep, lack),
        );
        for ((name, users), limits) in setup.measure.signals.iter().zip(&setup.limits) {
            result.add(
                setup,
                (name, &users.far, limits),
                &[],
                Err(shortfall.clone()),
            );
        }
        result
            .diagnoses
            .extend((lack != Lack::CutShort).then_some(BackoffDiagnosis::Uncalibrated(shortfall)));
        result
    }

    fn add(
        &mut self,
        setup: &Setup,
        (name, signal, limits): (&str, &TransmitFormat, &Limits),
        points: &[DrivePoint],
        outcome: Result<LimitCrossing<'_>, Shortfall>,
    ) {
        let (crossing, handset) = (outcome.as_ref().ok(), setup.handset.as_ref());
        let power = crossing.map(|at| at.output_dbfs() - self.excess_db);
        let power_dbm = power
            .zip(self.conditions.full_scale_dbm)
            .map(|(dbfs, db)| dbfs + db);
        let first = self.results.first().map_or(power, |row| row.power_dbfs);
        let of_check = |bound, of: fn(&Check) -> f64| crossing?.of_check(bound, of);
        let share_db = |check: &Check| power_to_db(check.unwanted.share);
        let point = |measured: &DrivePoint| BackoffPoint {
            drive_dbfs: measured.drive_dbfs,
            power_dbfs: measured.output_dbfs - self.excess_db,
            aclr_db: measured.aclr_db(),
            evm_percent: measured.evm_percent(),
            snr_db: -power_to_db(measured.error.unwanted.noise),
            noise_floor_dbfs_per_hz: measured.floor_dbfs_per_hz,
            measured: measured.clone(),
        };
        let shaped = signal.reduction.fdss.is_some();
        let row = BackoffRow {
            name: name.to_owned(),
            waveform: signal.waveform,
            power_dbfs: power,
            power_dbm,
            difference_db: power.zip(first).map(|(own, first)| own - first),
            limited_by: outcome
                .as_ref()
                .map_or_else(Shortfall::name, |at| Some(at.bound.name())),
            drive_dbfs: crossing.map(LimitCrossing::drive_dbfs),
            aclr_db: of_check(Bound::Aclr, share_db).map(|db| -db),
            evm_percent: of_check(Bound::Evm, share_db)
                .map(|db| 100.0 * crate::units::db_to_amplitude(db)),
            aclr_limit_db: limits.aclr_db,
            evm_limit_percent: limits.evm_percent,
            mpr_db: handset.and(power_dbm).map(|dbm| MAX_POWER_DBM - dbm),
            allowed_mpr_db: handset.and_then(|own| {
                setup.allocation.allowed_mpr_db(
                    own.bandwidth_hz,
                    signal.waveform,
                    &signal.modulation,
                    shaped,
                )
            }),
            mask_margin_db: of_check(Bound::Mask, Check::margin_db),
            in_band_margin_db: of_check(Bound::InBand, Check::margin_db),
            points: points.iter().map(point).collect(),
            deviation_db: crossing.map_or(0.0, LimitCrossing::deviation_db),
            traces: crossing.map(traces_at).unwrap_or_default(),
            held: setup.amplifier.is_some() && crossing.is_some_and(|at| at.ends[1].clipping > 0.0),
            spills: crossing.is_some_and(LimitCrossing::spills),
            lack: outcome.as_ref().err().cloned(),
        };
        self.results.push(row);
    }

    pub(crate) fn any_points(&self) -> bool {
        self.results.iter().any(|row| !row.points.is_empty())
    }

    pub(super) fn diagnose(&mut self, calibration: Option<(f64, f64)>, interrupted: bool) {
        let (first, failed) = (&self.results[0], self.acquisition.status.failure.is_some());
        let compressed = calibration.and_then(|(dbfs, _)| {
            let point = first.points.iter().rfind(|at| at.drive_dbfs <= dbfs)?;
            let loss_db = point.drive_dbfs - point.power_dbfs;
            (loss_db > LINEAR_DB)
                .then_some(BackoffDiagnosis::CalibrationCompressed { dbfs, loss_db })
        });
        self.diagnoses.extend(compressed);
        let is_cut = |own: &Shortfall| own.lack == Lack::CutShort;
        if first.lack.as_ref().is_some_and(is_cut) && self.any_points() && !interrupted && !failed {
            self.diagnoses.push(BackoffDiagnosis::TooFewSlots);
        }
        for row in &self.results {
            let name = row.name.clone();
            self.diagnoses
                .extend(row.spills.then(|| BackoffDiagnosis::Spills(name.clone())));
            self.diagnoses.push(match &row.lack {
                None if row.aclr_db.is_none() => BackoffDiagnosis::Hidden(name, Bound::Aclr),
                None if row.evm_percent.is_none() => BackoffDiagnosis::Hidden(name, Bound::Evm),
                None if row.held => BackoffDiagnosis::Held(name),
                Some(own) if !is_cut(own) => BackoffDiagnosis::NoFigure(name, own.clone()),
                _ => continue,
            });
        }
    }
}
