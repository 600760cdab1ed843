//! What a comparison came to.

use serde::Serialize;

use super::pairing::{Batches, half_interval_db};
use crate::run::summary::RunStatus;
use crate::study::backoff::result::{BackoffResult, Conditions};
use crate::study::saved::Resumption;
use crate::study::sweep::plan::SweepConfig;
use crate::study::sweep::record::Record;
use crate::study::sweep::result::{SweepDiagnosis, SweepResult};
use crate::study::sweep::target::Target;

/// Blocks that differ in size by more than this share differ in SNR by a few hundredths of a dB.
const UNLIKE_SIZES: f64 = 0.005;

#[derive(Serialize)]
pub(crate) struct CompareResult {
    #[serde(flatten)]
    conditions: Conditions,
    pub(crate) amplifier: Option<String>,
    pub(crate) target: Option<Target>,
    /// At each SNR.
    pub(crate) blocks: Option<u64>,
    /// By efficiency, and then as the signals were listed.
    pub(crate) results: Vec<CompareRow>,
    /// The sweeps' settings.
    #[serde(flatten)]
    pub(super) settings: serde_json::Map<String, serde_json::Value>,
    #[serde(skip)]
    pub(crate) heading: Vec<String>,
    #[serde(skip)]
    pub(crate) backoff: BackoffResult,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<CompareDiagnosis>,
    #[serde(skip)]
    pub(crate) resumption: Vec<Resumption>,
    #[serde(skip)]
    pub(crate) status: RunStatus,
}

/// Gains are over the first signal at the same efficiency.
#[derive(Default, Serialize)]
pub(crate) struct CompareRow {
    pub(crate) name: String,
    pub(crate) efficiency: f64,
    pub(crate) code_rate: Option<f64>,
    pub(crate) tbs_bits: Option<u64>,
    pub(crate) papr_db: Option<f64>,
    pub(crate) power_dbfs: Option<f64>,
    pub(crate) power_dbm: Option<f64>,
    pub(crate) drive_dbfs: Option<f64>,
    pub(crate) limited_by: Option<&'static str>,
    pub(crate) power_gain_db: Option<f64>,
    pub(crate) snr_db: Option<f64>,
    pub(crate) snr_interval_db: Option<[f64; 2]>,
    pub(crate) net_gain_db: Option<f64>,
    pub(crate) net_gain_interval_db: Option<[f64; 2]>,
    /// The standard error of its power, and its SNR without each batch of blocks.
    #[serde(skip)]
    deviation_db: f64,
    #[serde(skip)]
    crossings: Option<Vec<f64>>,
}

/// Each has a signal's name, and most an efficiency.
pub(crate) enum CompareDiagnosis {
    /// It carries only from one efficiency to another.
    OutOfRange(String, [f64; 2]),
    NoBaseline(String, f64),
    /// With the cause.
    NoSweep(String, String),
    /// Its block has this share more bits than the first signal's.
    UnlikeSize(String, f64, f64),
    Sweep(f64, SweepDiagnosis),
}

impl CompareRow {
    pub(super) fn new(name: &str, efficiency: f64, papr_db: Option<f64>) -> Self {
        Self {
            name: name.to_owned(),
            efficiency,
            papr_db,
            ..Self::default()
        }
    }

    fn over(&mut self, first: &Self) {
        self.power_gain_db = self
            .power_dbfs
            .zip(first.power_dbfs)
            .map(|(own, first)| own - first);
        let cost_db = self
            .snr_db
            .zip(first.snr_db)
            .map(|(own, first)| own - first);
        self.net_gain_db = self
            .power_gain_db
            .zip(cost_db)
            .map(|(gain, cost)| gain - cost);
        let half_db = self
            .crossings
            .as_ref()
            .zip(first.crossings.as_ref())
            .and_then(|(own, first)| half_interval_db(own, first));
        let of_power_db = 1.96 * self.deviation_db.hypot(first.deviation_db);
        let interval =
            |(db, half): (f64, f64)| [-1.0, 1.0].map(|side| db + side * half.hypot(of_power_db));
        self.net_gain_interval_db = self.net_gain_db.zip(half_db).map(interval);
    }
}

impl CompareResult {
    pub(super) fn new(backoff: BackoffResult, sweep: &SweepConfig, plain: &Record) -> Self {
        let kept = [
            "channel",
            "code",
            "receiver",
            "equaliser",
            "rx_antennas",
            "decoder",
            "demapper",
            "iterations",
        ];
        let (mut settings, model) = (plain.settings.clone(), backoff.acquisition.channel.as_ref());
        settings.retain(|key, _| kept.contains(&key.as_str()));
        let amplifier = model.and_then(|own| Some(own.impairments.amplifier.as_ref()?.to_string()));
        settings["channel"]["amplifier"] = amplifier.clone().into();
        Self {
            conditions: backoff.conditions.clone(),
            amplifier,
            target: sweep.target,
            blocks: sweep.max_blocks,
            results: Vec::new(),
            settings,
            heading: plain.heading[1..].to_vec(),
            backoff,
            diagnoses: Vec::new(),
            resumption: Vec::new(),
            status: RunStatus {
                seed: Some(sweep.seed),
                ..RunStatus::default()
            },
        }
    }

    /// The next row, with its place among the powers or else the efficiencies that it carries.
    /// Each efficiency has a row for so many `signals`.
    pub(super) fn add(
        &mut self,
        mut row: CompareRow,
        place: Result<usize, [f64; 2]>,
        curve: Option<(&Record, &Batches)>,
        signals: usize,
    ) {
        match place {
            Ok(place) => {
                let own = &self.backoff.results[place];
                (row.power_dbfs, row.power_dbm, row.drive_dbfs) =
                    (own.power_dbfs, own.power_dbm, own.drive_dbfs);
                (row.limited_by, row.deviation_db) = (own.limited_by, own.deviation_db);
            }
            Err(range) => self
                .diagnoses
                .push(CompareDiagnosis::OutOfRange(row.name.clone(), range)),
        }
        if let Some((record, batches)) = curve {
            let swept = SweepResult::new(record.clone(), None);
            if let Some((curve, saved)) = swept.curves.first().zip(record.curves.first()) {
                (row.code_rate, row.tbs_bits) = (Some(saved.code_rate), curve.tbs_bits);
                (row.snr_db, row.snr_interval_db) = (
                    curve.snr_at_target_db.filter(|_| record.finished),
                    curve.snr_at_target_interval_db.filter(|_| record.finished),
                );
            }
            row.crossings = self
                .target
                .zip(row.snr_db)
                .and_then(|(target, db)| batches.crossings(target, db));
            self.diagnoses.extend(
                swept
                    .diagnoses
                    .into_iter()
                    .map(|own| CompareDiagnosis::Sweep(row.efficiency, own)),
            );
        }
        self.status.lost |= place.is_ok() && row.snr_db.is_none();
        let first = self.results.get(self.results.len() / signals * signals);
        if let Some(first) = first {
            row.over(first);
            let more = row
                .tbs_bits
                .zip(first.tbs_bits)
                .map(|(own, first)| own as f64 / first as f64 - 1.0);
            let unlike = more.filter(|share| share.abs() > UNLIKE_SIZES);
            self.diagnoses.extend(unlike.map(|share| {
                CompareDiagnosis::UnlikeSize(row.name.clone(), row.efficiency, share)
            }));
        } else {
            (row.power_gain_db, row.net_gain_db) =
                (row.power_dbfs.map(|_| 0.0), row.snr_db.map(|_| 0.0));
            row.net_gain_interval_db = row.net_gain_db.map(|db| [db; 2]);
            if place.is_err() {
                self.status.lost = true;
                self.diagnoses.push(CompareDiagnosis::NoBaseline(
                    row.name.clone(),
                    row.efficiency,
                ));
            }
        }
        self.results.push(row);
    }
}
