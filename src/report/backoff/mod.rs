//! The table and the hints of `backoff`.

mod figure;

pub(crate) use figure::figure;

use std::fmt::{self, Display};

use super::measure::describe_acquisition;
use super::{Report, columns, decimals};
use crate::measure::handset::Region;
use crate::study::backoff::CALIBRATION_DBM;
use crate::study::backoff::limits::Bound;
use crate::study::backoff::point::DrivePoint;
use crate::study::backoff::radio::CHECK_DB;
use crate::study::backoff::result::{BackoffDiagnosis, BackoffResult, BackoffRow, Shortfall};
use crate::study::backoff::sweep::{Lack, OVERDRIVE_DB};
use crate::study::saved::Resumption;
use crate::units::power_to_db;

const ALL_LIMITS: &str =
    "--limits handset checks all of NR's limits, on an --allocation of a --bandwidth";

impl Display for Resumption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AlreadyWhole(path) => write!(
                f,
                "{} already held the whole run; delete it to run again.",
                path.display()
            ),
            Self::Resumed(path) => write!(f, "It resumed from {}.", path.display()),
            Self::Interrupted(Some(path)) => {
                write!(f, "The same command goes on from {}.", path.display())
            }
            Self::Interrupted(None) => {
                f.write_str("With -o FILE, a run is saved as it goes and can be resumed.")
            }
        }
    }
}

/// The lines above the table, and the hints.
pub(super) fn describe(report: &mut Report, result: &BackoffResult) {
    let conditions = &result.conditions;
    report.describe_carrier(&conditions.carrier);
    let region = conditions.region.map(|region| match region {
        Region::Edge => "edge",
        Region::Outer => "outer",
        Region::Inner => "inner",
    });
    match region {
        Some(region) => report.line(
            "Limits",
            format!(
                "a handset's{}, on the {region} allocation {}",
                if result.altered {
                    " with the ACLR or the EVM as given"
                } else {
                    ""
                },
                conditions.allocation
            ),
        ),
        None if conditions.allocation.count < conditions.allocation.of => {
            report.line("Sent on", conditions.allocation)
        }
        None => {}
    }
    if let Some(((allocation, khz), dbm)) = result.calibrated_on.zip(conditions.full_scale_dbm) {
        report.line("Scale", format!("0 dBFS is {dbm:.2} dBm, so that qpsk on {allocation} at {khz} kHz has an ACLR of 30 dB at {CALIBRATION_DBM} dBm"));
    }
    describe_acquisition(report, &result.acquisition);
    let radio = result.acquisition.channel.is_none();
    report.note(result.diagnoses.iter().map(|what| hint(what, radio)));
}

pub(crate) fn report(result: &BackoffResult) -> Report {
    let mut report = Report::ended(result, &result.acquisition.status);
    describe(&mut report, result);
    let handset = result.conditions.limits.is_some();
    let line = |row: &BackoffRow| {
        let mut cells = vec![
            row.name.clone(),
            decimals(row.power_dbm.or(row.power_dbfs), 2),
            decimals(row.difference_db, 2),
            row.limited_by.unwrap_or("-").to_owned(),
            decimals(row.drive_dbfs, 2),
            decimals(row.aclr_db, 2),
            decimals(row.evm_percent, 2),
            row.evm_limit_percent.to_string(),
        ];
        cells.extend(
            [decimals(row.mpr_db, 2), decimals(row.allowed_mpr_db, 1)]
                .into_iter()
                .filter(|_| handset),
        );
        cells
    };
    let power = result
        .conditions
        .full_scale_dbm
        .map_or("power dBFS", |_| "power dBm");
    let heading = [
        "name",
        power,
        "difference dB",
        "limited by",
        "drive dBFS",
        "ACLR dB",
        "EVM %",
        "EVM limit",
        "MPR dB",
        "3GPP allows",
    ];
    let table = columns(
        &heading[..if handset { 10 } else { 8 }],
        result.results.iter().map(line).collect(),
    );
    report.text(format!("\n{table}"));
    let first = &result.results[0];
    let limits = if handset {
        "within those limits".to_owned()
    } else {
        format!("with an ACLR of at least {} dB", first.aclr_limit_db)
    };
    report.text(format!(
        "\nThe highest mean power out of the amplifier {limits}, and the difference from {}.",
        first.name
    ));
    if result.checked {
        report.text(format!("The RX gain shown is that of the final check, for which it was lowered by {CHECK_DB} dB."));
    }
    report.note(&result.resumption);
    report
}

fn hint(diagnosis: &BackoffDiagnosis, radio: bool) -> String {
    match diagnosis {
        BackoffDiagnosis::CalibrationCompressed { dbfs, loss_db } => format!(
            "If --power-cal was measured by sending at {dbfs} dBFS, the powers in dBm are at least {loss_db:.1} dB too low, since the amplifier compresses there; calibrate at a lower level."
        ),
        BackoffDiagnosis::Uncalibrated(shortfall) => format!(
            "There is no scale in dBm, which --power-cal would give. The qpsk of RAN4's calibration has no power, as {}.",
            cause(shortfall, radio)
        ),
        BackoffDiagnosis::TooFewSlots => "Too few whole slots came through to finish the power sweep, so there is no figure; try a narrower carrier (--prb).".to_owned(),
        BackoffDiagnosis::Hidden(name, bound) => format!(
            "The {} of {name} at that power is left out, as {}; it is within its limit.",
            if *bound == Bound::Aclr { "ACLR" } else { "EVM" }, if radio { "the noise hides it" } else { "it is too good to measure" }
        ),
        BackoffDiagnosis::Held(name) => format!("At that power a few peaks of {name} pass the largest input that the amplifier was measured with, and were held at it. The error is over 50 dB down."),
        BackoffDiagnosis::Spills(name) => format!("At that power {name} breaks NR's limit on in-band emissions, which this run does not hold it to. {ALL_LIMITS}."),
        BackoffDiagnosis::NoFigure(name, shortfall) => format!("There is no power and no difference for {name}, as {}.", cause(shortfall, radio)),
    }
}

fn figures(point: &DrivePoint) -> String {
    let hidden = || "lost in the noise".to_owned();
    format!(
        "at a drive of {:.1} dBFS the ACLR is {} and the EVM {}",
        point.drive_dbfs,
        (point.aclr_db()).map_or_else(hidden, |db| format!("{db:.1} dB")),
        (point.evm_percent()).map_or_else(hidden, |evm| format!("{evm:.2}%"))
    )
}

fn cause(Shortfall { lack, points }: &Shortfall, radio: bool) -> String {
    let [below, above] = &**points;
    let (Some(good), Some(last)) = (
        below.as_ref().or(above.as_ref()),
        above.as_ref().or(below.as_ref()),
    ) else {
        return "its power sweep was cut short".to_owned();
    };
    match lack {
        Lack::CutShort => "its power sweep was cut short".to_owned(),
        Lack::Clipping => format!(
            "its samples clip before the amplifier reaches a limit, from a drive of {:.1} dBFS. Raise --tx-gain a few dB at a time, with enough attenuation before the receiver; at full gain, only stricter limits can be measured",
            last.drive_dbfs
        ),
        Lack::Range => format!(
            "its peaks pass the largest input that the amplifier was measured with before it reaches a limit: {}. Measure the amplifier with a stronger signal",
            figures(good)
        ),
        Lack::Noise => format!(
            "near its limit there is more noise than the limit allows distortion: {:.1} dB below the signal in its own band, and {:.1} dB in the adjacent one. Use less attenuation or more --rx-gain, or look for another signal",
            -power_to_db(good.error.unwanted.noise),
            -power_to_db(good.leakage.unwanted.noise)
        ),
        Lack::Floor if last.check(Bound::Flatness).is_some_and(|own| own.margin_db() < 0.0) => {
            "its spectrum is further from flat than NR lets an equaliser undo, however low the drive. Shape it less, or look for a filter in the path".to_owned()
        }
        Lack::Floor => format!(
            "it breaks {} however low the drive: {}{}",
            match last.worst().bound {
                Bound::Mask => "the emission mask",
                Bound::InBand => "the limit on in-band emissions",
                _ => "a limit",
            },
            figures(last),
            if radio { ". Look for an IQ image, phase noise or another signal, or ease the limit" } else { "" }
        ),
        Lack::Saturation => format!(
            "it keeps both limits right up to the amplifier's highest output, or to {OVERDRIVE_DB} dB of overdrive: {}. {ALL_LIMITS}",
            figures(good)
        ),
        Lack::Unwatched => format!(
            "its distortion falls beside it, short of the adjacent channels, and breaks NR's limit on in-band emissions before that on ACLR: {}. {ALL_LIMITS}",
            figures(good)
        ),
        Lack::GainAtMinimum => format!("the receive gain cannot go {CHECK_DB} dB lower, to show that the receiver has no part in the distortion. Add attenuation"),
        Lack::Receiver(moved_db) => format!(
            "its result changes{} with {CHECK_DB} dB less receive gain, so the receiver has a part in it. Lower --rx-gain, or add attenuation",
            moved_db.map_or(String::new(), |db| format!(" by {db:+.2} dB"))
        ),
    }
}
