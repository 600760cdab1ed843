//! The table and the hints of `backoff`.

mod figure;

pub(crate) use figure::figure;

use super::measure::describe_acquisition;
use super::{Report, columns, decimals};
use crate::study::backoff::point::DrivePoint;
use crate::study::backoff::radio::CHECK_DB;
use crate::study::backoff::result::{BackoffDiagnosis, BackoffResult, BackoffRow};
use crate::study::backoff::sweep::{Bound, Lack};
use crate::units::power_to_db;

pub(crate) fn report(result: &BackoffResult) -> Report {
    let mut report = Report::ended(result, &result.acquisition.status);
    report.describe_carrier(&result.carrier);
    describe_acquisition(&mut report, &result.acquisition);
    let line = |row: &BackoffRow| {
        vec![
            row.name.clone(),
            decimals(row.power_dbm.or(row.power_dbfs), 2),
            decimals(row.difference_db, 2),
            row.limited_by.unwrap_or("-").to_owned(),
            decimals(row.drive_dbfs, 2),
            decimals(row.aclr_db, 2),
            decimals(row.evm_percent, 2),
            row.evm_limit_percent.to_string(),
        ]
    };
    let heading = [
        "name",
        result.dbm_offset.map_or("power dBFS", |_| "power dBm"),
        "difference dB",
        "limited by",
        "drive dBFS",
        "ACLR dB",
        "EVM %",
        "EVM limit",
    ];
    let table = columns(&heading, result.results.iter().map(line).collect());
    report.text(format!("\n{table}"));
    report.text(format!(
        "\nThe highest mean power out of the amplifier with an ACLR of at least {} dB, and the difference from {}.",
        result.results[0].aclr_limit_db, result.results[0].name
    ));
    if result.checked {
        report.text(format!("The RX gain shown is that of the final check, for which it was lowered by {CHECK_DB} dB."));
    }
    let radio = result.acquisition.radio.is_some();
    report.note(result.diagnoses.iter().map(|what| hint(what, radio)));
    report
}

fn hint(diagnosis: &BackoffDiagnosis, radio: bool) -> String {
    match diagnosis {
        BackoffDiagnosis::CalibrationCompressed { dbfs, loss_db } => format!(
            "If --power-cal was measured by sending at {dbfs} dBFS, the powers in dBm are at least {loss_db:.1} dB too low, since the amplifier compresses there; calibrate at a lower level."
        ),
        BackoffDiagnosis::TooFewSlots => "Too few whole slots came through to finish the power sweep, so there is no figure; try a narrower carrier (--prb).".to_owned(),
        BackoffDiagnosis::Hidden(name, bound) => format!(
            "The {} of {name} at that power is left out, as the noise hides it; it is within its limit.",
            if *bound == Bound::Aclr { "ACLR" } else { "EVM" }
        ),
        BackoffDiagnosis::NoFigure(name, lack) => format!("There is no power and no difference for {name}, as {}.", cause(lack, radio)),
    }
}

fn cause(lack: &Lack, radio: bool) -> String {
    let figures = |point: &DrivePoint| {
        let hidden = || "lost in the noise".to_owned();
        format!(
            "at a drive of {:.1} dBFS the ACLR is {} and the EVM {}",
            point.drive_dbfs,
            (point.aclr_db()).map_or_else(hidden, |db| format!("{db:.1} dB")),
            (point.evm_percent()).map_or_else(hidden, |evm| format!("{evm:.2}%"))
        )
    };
    match lack {
        Lack::CutShort => "its power sweep was cut short".to_owned(),
        Lack::Clipping(drive_dbfs) => format!(
            "its samples clip before the amplifier reaches a limit, from a drive of {drive_dbfs:.1} dBFS. Raise --tx-gain a few dB at a time, with enough attenuation before the receiver; at full gain, only stricter limits can be measured"
        ),
        Lack::Noise(point) => format!(
            "near its limit there is more noise than the limit allows distortion: {:.1} dB below the signal in its own band, and {:.1} dB in the adjacent one. Use less attenuation or more --rx-gain, or look for another signal",
            -power_to_db(point.error.noise),
            -power_to_db(point.leakage.noise)
        ),
        Lack::Floor(point) => format!(
            "it breaks a limit however low the drive: {}{}",
            figures(point),
            if radio {
                ". Look for an IQ image, phase noise or another signal, or ease the limit"
            } else {
                ""
            }
        ),
        Lack::Saturation(point) => format!(
            "it keeps both limits right up to the amplifier's highest output: {}",
            figures(point)
        ),
        Lack::GainAtMinimum => format!(
            "the receive gain cannot go {CHECK_DB} dB lower, to show that the receiver has no part in the distortion. Add attenuation"
        ),
        Lack::Receiver(moved_db) => format!(
            "its result changes{} with {CHECK_DB} dB less receive gain, so the receiver has a part in it. Lower --rx-gain, or add attenuation",
            moved_db.map_or(String::new(), |db| format!(" by {db:+.2} dB"))
        ),
    }
}
