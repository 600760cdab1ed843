//! MCS tables as text, as CSV and as a picture.

use super::records::fields;
use super::{Report, columns, decimals};
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::study::table::rebuild::RebuildResult;
use crate::study::table::{TableResult, TableRow};
use crate::units::count;

/// A staircase goes on this far beyond its last step.
const LANDING_DB: f64 = 2.0;
const HEADING: [&str; 9] = [
    "MCS",
    "CQI",
    "Modulation",
    "Code rate",
    "Block",
    "Bits a symbol",
    "SNR dB",
    "Basis",
    "Back-off dB",
];

fn cells(row: &TableRow) -> Vec<String> {
    let index = |index: Option<usize>| decimals(index.map(|index| index as f64), 0);
    vec![
        index(row.mcs),
        index(row.cqi),
        row.modulation.clone(),
        row.exact_rate.to_string(),
        row.tbs_bits.to_string(),
        decimals(Some(row.efficiency), 3),
        decimals(row.snr_db, 2),
        row.basis.to_owned(),
        decimals(row.output_backoff_db, 2),
    ]
}

pub(crate) fn report(result: &TableResult) -> Report {
    let mut report = Report::of(result);
    report.seed = result.seed;
    report.describe_carrier(&result.carrier);
    for table in &result.tables {
        let (name, rows) = (&table.name, table.rows.iter().map(cells).collect());
        report.text(format!("\nTable {name}\n{}", columns(&HEADING, rows)));
        if table.left_out > 0 {
            report.hints.push(format!(
                "{} of {name} cannot be sent on this carrier, for a block that is too small or has too little parity.",
                count(table.left_out as u64, "row")
            ));
        }
    }
    report.text("\nThe SNR is that for 10% block errors in white noise. The back-off is a Rapp amplifier's, on the default carrier.".to_owned());
    report
}

pub(crate) fn rebuilt(result: &RebuildResult) -> Report {
    let mut report = Report::of(result);
    report.seed = Some(0);
    (result.files.iter()).for_each(|file| report.line("Wrote", file));
    report
}

/// Those of one table can be read back as a table.
pub(crate) fn records(result: &TableResult) -> Vec<Vec<String>> {
    let mut records = Vec::new();
    for table in &result.tables {
        for row in &table.rows {
            let name = ("table".to_owned(), table.name.clone());
            let (keys, cells) = [name].into_iter().chain(fields(row)).unzip();
            records.extend(records.is_empty().then_some(keys));
            records.push(cells);
        }
    }
    records
}

/// The most that an MCS carries at each cost. It is empty unless every one has a cost.
fn staircase(rows: &[TableRow], cost: fn(&TableRow) -> Option<f64>) -> Vec<(f64, f64)> {
    let sent = rows.iter().filter(|row| row.mcs.is_some());
    let steps = sent.map(|row| Some((cost(row)?, row.efficiency)));
    let mut steps: Vec<(f64, f64)> = steps.collect::<Option<_>>().unwrap_or_default();
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut line, mut most) = (Vec::new(), 0.0);
    for (db, bits) in steps {
        if bits > most {
            line.extend([(db, most), (db, bits)]);
            most = bits;
        }
    }
    line.extend(line.last().map(|(db, _)| (db + LANDING_DB, most)));
    line
}

pub(crate) fn figure(result: &TableResult) -> Figure {
    let panel = |x: Axis, cost: fn(&TableRow) -> Option<f64>| {
        let series = (result.tables.iter().enumerate()).map(|(colour, table)| {
            Series::new(
                &table.name,
                staircase(&table.rows, cost),
                Style::Line,
                colour,
            )
        });
        Panel {
            title: "The highest MCS at 10% block errors".to_owned(),
            x,
            y: Axis::new("Bits a symbol", "efficiency"),
            series: series.filter(|series| !series.points.is_empty()).collect(),
            ..Panel::default()
        }
    };
    let mut panels = vec![panel(Axis::new("Es/N0 (dB)", "snr_db"), |row| row.snr_db)];
    let with_backoff = panel(Axis::new("Es/N0 plus back-off (dB)", "cost_db"), |row| {
        Some(row.snr_db? + row.output_backoff_db?)
    });
    panels.extend((!with_backoff.series.is_empty()).then_some(with_backoff));
    Figure { panels }
}
