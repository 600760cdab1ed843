//! The table, the figure and the hints of `compare`.

use std::fmt::{self, Display};

use super::records::{heading, number};
use super::{Report, backoff, columns, decimals};
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::study::compare::result::{CompareDiagnosis, CompareResult, CompareRow};

impl Display for CompareDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OutOfRange(name, [low, high]) => write!(
                f,
                "{name} carries only {low:.3} to {high:.3} bits a symbol."
            ),
            Self::NoBaseline(name, bits) => write!(
                f,
                "There are no gains at {bits} bits a symbol, since they are over {name}; list first a signal that carries every efficiency."
            ),
            Self::NoSweep(name, cause) => write!(f, "There is no SNR for {name}, as {cause}."),
            Self::UnlikeSize(name, bits, share) => write!(
                f,
                "At {bits} bits a symbol, NR's block size for {name} differs from the first signal's by {:+.1}%, which its SNR includes; --tbs gives them all one size.",
                100.0 * share
            ),
            Self::Sweep(bits, own) => write!(f, "At {bits} bits a symbol: {own}"),
        }
    }
}

pub(crate) fn report(result: &CompareResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    backoff::describe(&mut report, &result.backoff);
    report.lines.retain(|line| !line.starts_with("Channel"));
    if let Some(amplifier) = &result.amplifier {
        report.line("Amplifier", amplifier);
    }
    result
        .heading
        .iter()
        .for_each(|line| report.text(line.clone()));
    let line = |row: &CompareRow| {
        let interval = row
            .net_gain_interval_db
            .map(|ends| ends.map(|db| decimals(Some(db), 2)).join(" to "));
        vec![
            row.name.clone(),
            row.efficiency.to_string(),
            decimals(row.code_rate, 3),
            decimals(row.papr_db, 2),
            decimals(row.power_dbm.or(row.power_dbfs), 2),
            row.limited_by.unwrap_or("-").to_owned(),
            decimals(row.power_gain_db, 2),
            decimals(row.snr_db, 2),
            decimals(row.net_gain_db, 2),
            interval.unwrap_or("-".to_owned()),
        ]
    };
    let power = result
        .backoff
        .conditions
        .full_scale_dbm
        .map_or("power dBFS", |_| "power dBm");
    let heading = [
        "name",
        "bits",
        "rate",
        "PAPR dB",
        power,
        "limited by",
        "power gain",
        "Es/N0 dB",
        "net gain dB",
        "95% interval",
    ];
    report.text(format!(
        "\n{}",
        columns(&heading, result.results.iter().map(line).collect())
    ));
    if let Some((target, first)) = result.target.zip(result.results.first()) {
        report.text(format!("\nThe net gain is the power that a signal gains over {}, less the SNR that it needs more for {target} at that drive.", first.name));
    }
    report.note(&result.diagnoses);
    let mut seen = Vec::new();
    report.hints.retain(|hint| {
        !seen.contains(hint) && {
            seen.push(hint.clone());
            true
        }
    });
    report.note(&result.resumption);
    report
}

/// `None` if there is no gain to show.
pub(crate) fn figure(result: &CompareResult) -> Option<Figure> {
    let (rows, mut series) = (&result.results, Vec::new());
    rows.iter().find(|row| row.net_gain_db.is_some())?;
    let signals = rows
        .iter()
        .take_while(|row| row.efficiency == rows[0].efficiency)
        .count();
    for colour in 0..signals {
        let own = || rows[colour..].iter().step_by(signals);
        let points = own().filter_map(|row| Some((row.efficiency, row.net_gain_db?)));
        series.push(Series::new(
            &rows[colour].name,
            points.collect(),
            Style::LineAndMarkers,
            colour,
        ));
        series.push(Series::whiskers(
            own().filter_map(|row| Some((row.efficiency, row.net_gain_interval_db?))),
            colour,
        ));
    }
    let panel = Panel {
        title: format!("Path loss bridged, over {}", rows[0].name),
        x: Axis::new("Bits a symbol", "efficiency"),
        y: Axis::new("Net gain (dB)", "net_gain_db"),
        series,
        ..Panel::default()
    };
    Some(Figure {
        panels: vec![panel],
    })
}

/// A heading, and the rows of the table.
pub(crate) fn records(result: &CompareResult) -> Vec<Vec<String>> {
    let keys = [
        "series",
        "limited_by",
        "efficiency",
        "code_rate",
        "papr_db",
        "power_dbfs",
        "power_dbm",
        "power_gain_db",
        "snr_db",
        "net_gain_db",
        "net_gain_low_db",
        "net_gain_high_db",
    ];
    let record = |row: &CompareRow| {
        let [low, high] = [0, 1].map(|end| row.net_gain_interval_db.map(|ends| ends[end]));
        let numbers = [
            Some(row.efficiency),
            row.code_rate,
            row.papr_db,
            row.power_dbfs,
            row.power_dbm,
            row.power_gain_db,
            row.snr_db,
            row.net_gain_db,
            low,
            high,
        ];
        [
            row.name.clone(),
            row.limited_by.unwrap_or_default().to_owned(),
        ]
        .into_iter()
        .chain(numbers.map(number))
        .collect()
    };
    [heading(&keys)]
        .into_iter()
        .chain(result.results.iter().map(record))
        .collect()
}
