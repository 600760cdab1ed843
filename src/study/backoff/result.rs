//! What the power sweeps came to.

use serde::Serialize;

use super::point::DrivePoint;
use super::sweep::{Bound, Lack, LimitCrossing, PowerSweep};
use crate::run::measure::Acquisition;
use crate::run::summary::CarrierSummary;
use crate::units::power_to_db;

/// An amplifier that loses no more than this is linear.
const LINEAR_DB: f64 = 0.1;

#[derive(Serialize)]
pub(crate) struct BackoffResult {
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    pub(super) waveform: String,
    pub(super) channel_width_hz: f64,
    pub(super) channel_spacing_hz: f64,
    #[serde(flatten)]
    pub(crate) acquisition: Acquisition,
    pub(crate) results: Vec<BackoffRow>,
    /// What a level received is above the amplifier's output.
    #[serde(skip)]
    pub(crate) chain_db: f64,
    /// What a power in dBm is above a level in dBFS, if that is known.
    #[serde(skip)]
    pub(crate) dbm_offset: Option<f64>,
    /// Whether the receive gain was lowered for a check.
    #[serde(skip)]
    pub(crate) checked: bool,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<BackoffDiagnosis>,
}

/// One signal at its highest power.
#[derive(Serialize)]
pub(crate) struct BackoffRow {
    pub(crate) name: String,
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
    pub(crate) points: Vec<BackoffPoint>,
    #[serde(skip)]
    lack: Option<Lack>,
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
    TooFewSlots,
    /// The noise hides one figure of the signal of this name, at the power where it meets the other limit.
    Hidden(String, Bound),
    NoFigure(String, Lack),
}

impl BackoffRow {
    /// The next row of `result`.
    pub(super) fn new(
        name: &str,
        sweep: PowerSweep,
        outcome: Result<LimitCrossing, Lack>,
        result: &BackoffResult,
    ) -> Self {
        let crossing = outcome.as_ref().ok();
        let power = crossing.map(|at| at.received_dbfs - result.chain_db);
        let first = result.results.first().map_or(power, |row| row.power_dbfs);
        let point = |measured: DrivePoint| BackoffPoint {
            drive_dbfs: measured.drive_dbfs,
            power_dbfs: measured.received_dbfs - result.chain_db,
            aclr_db: measured.aclr_db(),
            evm_percent: measured.evm_percent(),
            snr_db: -power_to_db(measured.error.noise),
            noise_floor_dbfs_per_hz: measured.floor_dbfs_per_hz,
            measured,
        };
        Self {
            name: name.to_owned(),
            power_dbfs: power,
            power_dbm: power.zip(result.dbm_offset).map(|(dbfs, db)| dbfs + db),
            difference_db: power.zip(first).map(|(own, first)| own - first),
            limited_by: match outcome.as_ref().map(|at| at.bound) {
                Ok(Bound::Aclr) => Some("aclr"),
                Ok(Bound::Evm) => Some("evm"),
                Err(Lack::Clipping(_)) => Some("clipping"),
                Err(Lack::Noise(_)) => Some("noise"),
                Err(Lack::Floor(_)) => Some("floor"),
                Err(Lack::Saturation(_)) => Some("saturation"),
                Err(Lack::GainAtMinimum | Lack::Receiver(_)) => Some("receiver"),
                Err(Lack::CutShort) => None,
            },
            drive_dbfs: crossing.map(|at| at.drive_dbfs),
            aclr_db: crossing.and_then(|at| at.aclr_db),
            evm_percent: crossing.and_then(|at| at.evm_percent),
            aclr_limit_db: sweep.limits.aclr_db,
            evm_limit_percent: sweep.limits.evm_percent,
            points: sweep.points.into_iter().map(point).collect(),
            lack: outcome.err(),
        }
    }
}

impl BackoffResult {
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
        if matches!(first.lack, Some(Lack::CutShort))
            && self.any_points()
            && !interrupted
            && !failed
        {
            self.diagnoses.push(BackoffDiagnosis::TooFewSlots);
        }
        for row in &self.results {
            let name = row.name.clone();
            self.diagnoses.push(match &row.lack {
                None if row.aclr_db.is_none() => BackoffDiagnosis::Hidden(name, Bound::Aclr),
                None if row.evm_percent.is_none() => BackoffDiagnosis::Hidden(name, Bound::Evm),
                None | Some(Lack::CutShort) => continue,
                Some(lack) => BackoffDiagnosis::NoFigure(name, lack.clone()),
            });
        }
    }
}
