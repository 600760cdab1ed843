//! A sweep as tables, as CSV and as a picture.

pub(crate) mod figure;

use std::fmt::{self, Display};

use super::records::{heading, number};
use super::{Report, columns, decimals};
use crate::study::sweep::record::Shard;
use crate::study::sweep::result::{SweepCurve, SweepDiagnosis, SweepPoint, SweepResult};
use crate::study::sweep::target::Target;
use crate::units::count;

impl Display for SweepDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match self {
            Self::OneShard(shard) => format!("These are the counts of shard {shard} alone; `qamlink sweep merge` joins the shards' files."),
            Self::Remark(remark) => remark.clone(),
            Self::TooLittleParity(label) => format!("{label} fails though its symbols are right: its block has too little parity. Lower the code rate, or take a larger block."),
            Self::Coarse(label, target) => format!("The points of {label} around {target} are too far apart to interpolate well, so its interval spans them; take smaller steps and more blocks, or give no range."),
            Self::NotReached(label, target, rate, snr_db) => format!("{label} does not reach {target}: it is still {rate:.2e} at {snr_db:.0} dB. Lower the code rate, or whatever distorts the signal."),
            Self::NotBracketed { label, target, searched: true } => format!("No two points of {label} with errors lie on either side of {target}; allow more blocks."),
            Self::NotBracketed { label, target, .. } => format!("No two points of {label} with errors lie on either side of {target}; change the range, allow more blocks, or give no range."),
            Self::StoppedByShard => "Each shard ended on its share of --min-errors, so the counts are sound but not those of a single run; with --blocks N they would be.".to_owned(),
            Self::SeveralVersions(versions) => format!("These counts come from more than one version of qamlink: {}.", versions.join(", ")),
            Self::AlreadyWhole(path) => format!("{} already held the whole sweep; delete it to run again.", path.display()),
            Self::Resumed(path, blocks) => format!("It resumed from {} in {}.", count(*blocks, "block"), path.display()),
            Self::Interrupted(Some(path)) => format!("The same command goes on from {}.", path.display()),
            Self::Interrupted(None) => "With -o FILE, a sweep is saved as it goes and can be resumed.".to_owned(),
            Self::MergedUnfinished => "This sweep is unfinished; its command goes on with it.".to_owned(),
        })
    }
}

pub(crate) fn report(result: &SweepResult) -> Report {
    let (mut report, record) = (Report::ended(result, &result.status), &result.record);
    (record.heading.iter()).for_each(|line| report.text(line.clone()));
    if record.shard != Shard::WHOLE {
        report.line("Shard", record.shard);
    }
    for (curve, saved) in result.curves.iter().zip(&record.curves) {
        let output = (curve.output_dbfs).map(|dbfs| format!(", amplifier's output {dbfs:.2} dBFS"));
        let table = match curve.points.first() {
            None => continue,
            Some(point) if point.goodput.is_some() => goodput_table(curve),
            Some(_) => error_table(curve),
        };
        report.text(format!(
            "\n{}{}\n{table}",
            saved.title,
            output.unwrap_or_default()
        ));
    }
    let found = (result.curves.iter()).any(|curve| curve.snr_at_target_db.is_some());
    if let Some(target) = result.target.filter(|_| found) {
        report.text(format!("\n{}", comparison(result, target)));
    }
    // After a failure there may be nothing to go on from.
    let holds = |diagnosis: &&SweepDiagnosis| {
        result.status.failure.is_none() || !matches!(diagnosis, SweepDiagnosis::Interrupted(_))
    };
    report.note(result.diagnoses.iter().filter(holds));
    report
}

fn interval(ends: Option<[f64; 2]>, show: fn(Option<f64>) -> String) -> String {
    ends.map_or("-".to_owned(), |ends| ends.map(Some).map(show).join(" to "))
}

fn hundredths(value: Option<f64>) -> String {
    decimals(value, 2)
}

fn error_table(curve: &SweepCurve) -> String {
    let short = |rate: Option<f64>| match rate {
        None => "-".to_owned(),
        Some(0.0) => "0".to_owned(),
        Some(rate) => format!("{rate:.2e}"),
    };
    let row = |point: &SweepPoint| {
        vec![
            format!("{:>8}", hundredths(Some(point.snr_db))),
            hundredths(point.ebn0_db),
            point.blocks.to_string(),
            point.block_errors.to_string(),
            short(point.bler),
            interval(point.bler_interval, short),
            short(point.ber),
            interval(point.ber_interval, short),
            short(point.ser),
        ]
    };
    let heading = [
        "Es/N0 dB",
        "Eb/N0 dB",
        "Blocks",
        "Errors",
        "BLER",
        "95% interval",
        "BER",
        "95% interval",
        "SER",
    ];
    columns(&heading, curve.points.iter().map(row).collect())
}

fn goodput_table(curve: &SweepCurve) -> String {
    let row = |point: &SweepPoint| {
        let goodput = point.goodput?;
        Some(vec![
            format!("{:>8}", hundredths(Some(point.snr_db))),
            point.blocks.to_string(),
            decimals(Some(goodput.efficiency), 3),
            decimals(goodput.first_try_bler, 4),
            goodput.retransmissions.to_string(),
            decimals(point.bler, 4),
            hundredths(goodput.goodput_mbps),
            interval(goodput.goodput_interval_mbps, hundredths),
        ])
    };
    let heading = [
        "Es/N0 dB",
        "Blocks",
        "Bits a symbol",
        "First-try BLER",
        "Retries",
        "Residual BLER",
        "Mbit/s",
        "95% interval",
    ];
    columns(&heading, curve.points.iter().filter_map(row).collect())
}

/// Each curve's SNR at the target, and how far it is from the first curve's.
fn comparison(result: &SweepResult, target: Target) -> String {
    let (against, db): (_, fn(&SweepCurve) -> _) = match result.record.against_ebn0 {
        true => ("Eb/N0 over first", |curve| curve.ebn0_at_target_db),
        false => ("Es/N0 over first", |curve| curve.snr_at_target_db),
    };
    let first = result.curves.first().and_then(db);
    let row = |curve: &SweepCurve| {
        vec![
            curve.label.clone(),
            decimals(curve.efficiency, 3),
            hundredths(curve.snr_at_target_db),
            interval(curve.snr_at_target_interval_db, hundredths),
            hundredths(curve.ebn0_at_target_db),
            hundredths(db(curve).zip(first).map(|(own, first)| own - first)),
        ]
    };
    let heading = [
        &format!("At {target}"),
        "Bits a symbol",
        "Es/N0 dB",
        "95% interval",
        "Eb/N0 dB",
        against,
    ];
    columns(&heading, result.curves.iter().map(row).collect())
}

/// A heading, and a row for each point.
pub(crate) fn records(result: &SweepResult) -> Vec<Vec<String>> {
    let mut keys = heading(&["series", "user", "snr_db", "ebn0_db"]);
    for (item, rate) in [("block", "bler"), ("bit", "ber"), ("symbol", "ser")] {
        keys.extend(["s", "_errors"].map(|ending| format!("{item}{ending}")));
        keys.extend(["", "_low", "_high"].map(|ending| format!("{rate}{ending}")));
    }
    if result.record.has_feedback() {
        keys.extend(["", "_low", "_high"].map(|end| format!("goodput{end}_mbps")));
        keys.extend(heading(&[
            "first_try_bler",
            "retransmissions",
            "efficiency",
        ]));
    }
    let with_ends = |value, ends: Option<[f64; 2]>| {
        [value, ends.map(|ends| ends[0]), ends.map(|ends| ends[1])].map(number)
    };
    let mut rows = vec![keys];
    for curve in &result.curves {
        for at in &curve.points {
            let mut row = vec![curve.name.clone(), curve.user.clone().unwrap_or_default()];
            row.extend([Some(at.snr_db), at.ebn0_db].map(number));
            for (items, errors, rate, ends) in [
                (at.blocks, at.block_errors, at.bler, at.bler_interval),
                (at.bits, at.bit_errors, at.ber, at.ber_interval),
                (at.symbols, at.symbol_errors, at.ser, at.ser_interval),
            ] {
                row.extend([items.to_string(), errors.to_string()]);
                row.extend(with_ends(rate, ends));
            }
            if let Some(own) = at.goodput {
                let retransmissions = Some(own.retransmissions as f64);
                row.extend(with_ends(own.goodput_mbps, own.goodput_interval_mbps));
                row.extend([own.first_try_bler, retransmissions, Some(own.efficiency)].map(number));
            }
            rows.push(row);
        }
    }
    rows
}
