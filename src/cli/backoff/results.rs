//! The results of `backoff` as text and as JSON.

use serde_json::{Value, json};

use crate::report::{Report, columns, decimals};
use crate::study::backoff::point::DrivePoint;
use crate::study::backoff::radio::{CHECK_DB, GainCheck};
use crate::study::backoff::{Bound, LimitCrossing, PowerSweep};
use crate::units::power_to_db;

/// An amplifier that loses no more than this is linear.
const LINEAR_DB: f64 = 0.1;

/// Why a modulation has no figure.
enum Lack {
    Bound(Bound),
    Receiver(GainCheck),
    CutShort,
}

pub(super) struct Entry {
    pub(super) name: String,
    pub(super) power_sweep: PowerSweep,
    result: Result<LimitCrossing, Lack>,
}

pub(super) struct Results {
    pub(super) entries: Vec<Entry>,
    /// What a level received is above the amplifier's output.
    pub(super) chain_db: f64,
    /// What a power in dBm is above a level in dBFS, if that is known.
    pub(super) dbm_offset: Option<f64>,
    calibrated_dbfs: Option<f64>,
    radio: bool,
    /// Whether the receive gain was lowered for a check.
    checked: bool,
}

impl Results {
    /// `checks` is `None` if the climb was cut short.
    pub(super) fn new(
        names: Vec<String>,
        sweeps: Vec<PowerSweep>,
        checks: Option<Vec<Option<GainCheck>>>,
        radio: bool,
        calibration: Option<(f64, f64)>,
    ) -> Self {
        // A model's gain for small signals is 1. A radio's shows at the lowest drive.
        let lowest = sweeps
            .iter()
            .filter_map(|power_sweep| power_sweep.points.first())
            .min_by(|a, b| a.drive_dbfs.total_cmp(&b.drive_dbfs));
        let chain_db = lowest
            .filter(|_| radio)
            .map_or(0.0, |point| point.received_dbfs - point.drive_dbfs);
        let entry = |(index, (name, power_sweep)): (usize, (String, PowerSweep))| Entry {
            result: match checks.as_ref().map(|checks| checks[index]) {
                None => Err(Lack::CutShort),
                Some(None | Some(GainCheck::Held)) => power_sweep.result().map_err(Lack::Bound),
                Some(Some(check)) => Err(Lack::Receiver(check)),
            },
            name,
            power_sweep,
        };
        Self {
            entries: names
                .into_iter()
                .zip(sweeps)
                .enumerate()
                .map(entry)
                .collect(),
            chain_db,
            dbm_offset: calibration.map(|(dbfs, dbm)| dbm - dbfs),
            calibrated_dbfs: calibration.map(|(dbfs, _)| dbfs),
            radio,
            checked: checks.iter().flatten().any(Option::is_some),
        }
    }

    pub(super) fn any_points(&self) -> bool {
        self.entries
            .iter()
            .any(|entry| !entry.power_sweep.points.is_empty())
    }

    fn json(&self, entry: &Entry) -> Value {
        let power = |entry: &Entry| Some(entry.result.as_ref().ok()?.received_dbfs - self.chain_db);
        let (crossing, limits) = (entry.result.as_ref().ok(), entry.power_sweep.limits);
        let point = |point: &DrivePoint| {
            json!({
                "drive_dbfs": point.drive_dbfs,
                "power_dbfs": point.received_dbfs - self.chain_db,
                "aclr_db": point.aclr_db(),
                "evm_percent": point.evm_percent(),
                "snr_db": -power_to_db(point.error.noise),
                "noise_floor_dbfs_per_hz": point.floor_dbfs_per_hz,
            })
        };
        json!({
            "name": entry.name,
            "power_dbfs": power(entry),
            "power_dbm": power(entry).zip(self.dbm_offset).map(|(dbfs, offset)| dbfs + offset),
            "difference_db": power(entry).zip(power(&self.entries[0])).map(|(own, first)| own - first),
            "limited_by": match &entry.result {
                Ok(LimitCrossing { bound, .. }) | Err(Lack::Bound(bound)) => Some(name_of(*bound)),
                Err(Lack::Receiver(_)) => Some("receiver"),
                Err(Lack::CutShort) => None,
            },
            "drive_dbfs": crossing.map(|crossing| crossing.drive_dbfs),
            "aclr_db": crossing.and_then(|crossing| crossing.aclr_db),
            "evm_percent": crossing.and_then(|crossing| crossing.evm_percent),
            "aclr_limit_db": limits.aclr_db,
            "evm_limit_percent": limits.evm_percent,
            "points": entry.power_sweep.points.iter().map(point).collect::<Vec<_>>(),
        })
    }

    pub(super) fn describe(&self, report: &mut Report, interrupted: bool) {
        let rows: Vec<Value> = self.entries.iter().map(|entry| self.json(entry)).collect();
        let (unit, power) = if self.dbm_offset.is_some() {
            ("power dBm", "power_dbm")
        } else {
            ("power dBFS", "power_dbfs")
        };
        let line = |(entry, row): (&Entry, &Value)| {
            let cell = |key: &str| decimals(row[key].as_f64(), 2);
            let limited_by = row["limited_by"].as_str().unwrap_or("-").to_owned();
            let limit = entry.power_sweep.limits.evm_percent.to_string();
            vec![
                entry.name.clone(),
                cell(power),
                cell("difference_db"),
                limited_by,
                cell("drive_dbfs"),
                cell("aclr_db"),
                cell("evm_percent"),
                limit,
            ]
        };
        let heading = [
            "name",
            unit,
            "difference dB",
            "limited by",
            "drive dBFS",
            "ACLR dB",
            "EVM %",
            "EVM limit",
        ];
        report.text(format!(
            "\n{}",
            columns(&heading, self.entries.iter().zip(&rows).map(line).collect())
        ));
        report.text(format!(
            "\nThe highest mean power out of the amplifier with an ACLR of at least {} dB, and the difference from {}.",
            self.entries[0].power_sweep.limits.aclr_db, self.entries[0].name
        ));
        if self.checked {
            report.text(format!("The RX gain shown is that of the final check, for which it was lowered by {CHECK_DB} dB."));
        }
        report.keys(json!({ "results": rows }));
        report.hints.extend(self.on_calibration());
        report.lost = self.entries.iter().any(|entry| entry.result.is_err());
        let cut_short = matches!(self.entries[0].result, Err(Lack::CutShort));
        if cut_short && self.any_points() && !interrupted && report.failure.is_none() {
            report.hints.push("Too few whole slots came through to finish the climb, so there is no figure; try a narrower carrier (--prb).".to_owned());
        }
        report
            .hints
            .extend(self.entries.iter().filter_map(|entry| self.explain(entry)));
    }

    /// Warns of a calibration at a level where the amplifier compresses.
    fn on_calibration(&self) -> Option<String> {
        let dbfs = self.calibrated_dbfs?;
        let point = self.entries[0]
            .power_sweep
            .points
            .iter()
            .rfind(|point| point.drive_dbfs <= dbfs)?;
        let loss = point.drive_dbfs + self.chain_db - point.received_dbfs;
        (loss > LINEAR_DB).then(|| format!(
            "If --power-cal was measured by sending at {dbfs} dBFS, the powers in dBm are at least {loss:.1} dB too low, since the amplifier compresses there; calibrate at a lower level."
        ))
    }

    fn explain(&self, entry: &Entry) -> Option<String> {
        let (below, above) = entry.power_sweep.bracket();
        let figures = |point: &DrivePoint| {
            let hidden = || "lost in the noise".to_owned();
            format!(
                "at a drive of {:.1} dBFS the ACLR is {} and the EVM {}",
                point.drive_dbfs,
                (point.aclr_db()).map_or_else(hidden, |db| format!("{db:.1} dB")),
                (point.evm_percent()).map_or_else(hidden, |evm| format!("{evm:.2}%"))
            )
        };
        if let Ok(crossing) = &entry.result {
            let hidden = [("ACLR", crossing.aclr_db), ("EVM", crossing.evm_percent)];
            let (figure, _) = hidden.into_iter().find(|(_, value)| value.is_none())?;
            return Some(format!(
                "The {figure} of {} at that power is left out, as the noise hides it; it is within its limit.",
                entry.name
            ));
        }
        let why = match entry.result.as_ref().err()? {
            Lack::CutShort | Lack::Bound(Bound::Aclr | Bound::Evm) => return None,
            Lack::Bound(Bound::Clipping) => format!(
                "its samples clip before the amplifier reaches a limit, from a drive of {:.1} dBFS. Raise --tx-gain a few dB at a time, with enough attenuation before the receiver; at full gain, only stricter limits can be measured",
                above?.drive_dbfs
            ),
            Lack::Bound(Bound::Noise) => format!(
                "near its limit there is more noise than the limit allows distortion: {:.1} dB below the signal in its own band, and {:.1} dB in the adjacent one. Use less attenuation or more --rx-gain, or look for another signal",
                -power_to_db(below?.error.noise),
                -power_to_db(below?.leakage.noise)
            ),
            Lack::Bound(Bound::Floor) => format!(
                "it breaks a limit however low the drive: {}{}",
                figures(above?),
                if self.radio {
                    ". Look for an IQ image, phase noise or another signal, or ease the limit"
                } else {
                    ""
                }
            ),
            Lack::Bound(Bound::Saturation) => format!(
                "it keeps both limits right up to the amplifier's highest output: {}",
                figures(below?)
            ),
            Lack::Receiver(GainCheck::Impossible) => format!(
                "the receive gain cannot go {CHECK_DB} dB lower, to show that the receiver has no part in the distortion. Add attenuation"
            ),
            Lack::Receiver(check) => format!(
                "its result changes{} with {CHECK_DB} dB less receive gain, so the receiver has a part in it. Lower --rx-gain, or add attenuation",
                if let GainCheck::Moved(Some(db)) = check {
                    format!(" by {db:+.2} dB")
                } else {
                    String::new()
                }
            ),
        };
        Some(format!(
            "There is no power and no difference for {}, as {why}.",
            entry.name
        ))
    }
}

fn name_of(bound: Bound) -> &'static str {
    match bound {
        Bound::Aclr => "aclr",
        Bound::Evm => "evm",
        Bound::Clipping => "clipping",
        Bound::Noise => "noise",
        Bound::Floor => "floor",
        Bound::Saturation => "saturation",
    }
}
