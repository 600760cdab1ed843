//! Tables as text, as JSON, as CSV and as a picture.

use serde_json::{Value, json};

use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::link::adaptation::mcs::McsTable;
use crate::link::adaptation::miesm::{McsEntry, ThresholdBasis};
use crate::link::adaptation::thresholds::backoff_db;
use crate::report::{Report, columns, decimals};
use crate::units::{count, round_to};
use crate::waveform::Waveform;

/// A staircase goes on this far beyond its last step.
const LANDING_DB: f64 = 2.0;

pub(super) struct Listing {
    table: McsTable,
    pub(super) entries: Vec<McsEntry>,
    measured: bool,
}

/// The back-offs were measured on DFT-s-OFDM.
fn backoff(entry: &McsEntry) -> Option<f64> {
    let signal = entry.signal;
    backoff_db(signal.modulation, signal.code_rate)
        .filter(|_| signal.waveform == Waveform::DftSOfdm)
}

fn snr_db(entry: &McsEntry) -> Option<f64> {
    Some(round_to(entry.snr_db, 2)).filter(|db| db.is_finite())
}

impl Listing {
    pub(super) fn new(table: McsTable, entries: Vec<McsEntry>, measured: bool) -> Self {
        Self {
            table,
            entries,
            measured,
        }
    }

    fn basis(&self, entry: &McsEntry) -> &'static str {
        match entry.basis {
            _ if self.measured => "measured",
            ThresholdBasis::Given => "given",
            ThresholdBasis::Swept => "built in",
            ThresholdBasis::Estimated => "estimated",
        }
    }

    /// Under the names that `--table` reads.
    fn keys(&self, entry: &McsEntry) -> Value {
        json!({
            "mcs": entry.row.mcs,
            "cqi": entry.row.cqi,
            "modulation": entry.signal.modulation.to_string(),
            "code_rate": entry.signal.code_rate.value(),
            "tbs_bits": 8 * entry.codec.block_bytes(),
            "efficiency": entry.codec.efficiency(),
            "snr_db": snr_db(entry),
            "basis": self.basis(entry),
            "output_backoff_db": backoff(entry),
        })
    }

    fn text(&self) -> String {
        let number = |number: Option<usize>| decimals(number.map(|number| number as f64), 0);
        let row = |entry: &McsEntry| {
            vec![
                number(entry.row.mcs),
                number(entry.row.cqi),
                entry.signal.modulation.to_string(),
                entry.signal.code_rate.to_string(),
                (8 * entry.codec.block_bytes()).to_string(),
                decimals(Some(entry.codec.efficiency()), 3),
                decimals(snr_db(entry), 2),
                self.basis(entry).to_owned(),
                decimals(backoff(entry), 2),
            ]
        };
        let heading = [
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
        columns(&heading, self.entries.iter().map(row).collect())
    }

    /// The most that an MCS carries at each cost. It is empty unless every one has a cost.
    fn staircase(&self, cost: fn(&McsEntry) -> Option<f64>) -> Vec<(f64, f64)> {
        let sent = self.entries.iter().filter(|entry| entry.row.mcs.is_some());
        let steps = sent.map(|entry| Some((cost(entry)?, entry.codec.efficiency())));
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
}

pub(super) fn describe(report: &mut Report, listings: &[Listing]) {
    let mut tables = Vec::new();
    for listing in listings {
        let (name, entries) = (&listing.table.name, &listing.entries);
        report.text(format!("\nTable {name}\n{}", listing.text()));
        if let left_out @ 1.. = (listing.table.rows.len() - entries.len()) as u64 {
            report.hints.push(format!(
                "{} of {name} cannot be sent on this carrier, for a block that is too small or has too little parity.",
                count(left_out, "row")
            ));
        }
        let rows: Vec<Value> = entries.iter().map(|entry| listing.keys(entry)).collect();
        tables.push(json!({ "name": name, "rows": rows }));
    }
    report.text("\nThe SNR is that for 10% block errors in white noise. The back-off is a Rapp amplifier's, on the default carrier.".to_owned());
    report.keys(json!({ "tables": tables }));
}

/// Those of one table can be read back as a table.
pub(super) fn records(listings: &[Listing]) -> Vec<Vec<String>> {
    let mut records = Vec::new();
    for listing in listings {
        for entry in &listing.entries {
            let keys = listing.keys(entry);
            let keys = keys.as_object().into_iter().flatten();
            if records.is_empty() {
                let names = keys.clone().map(|(name, _)| name.clone());
                records.push(["table".to_owned()].into_iter().chain(names).collect());
            }
            let cells = keys.map(|(_, value)| match value {
                Value::Null => String::new(),
                Value::String(text) => text.clone(),
                number => number.to_string(),
            });
            records.push(
                [listing.table.name.clone()]
                    .into_iter()
                    .chain(cells)
                    .collect(),
            );
        }
    }
    records
}

pub(super) fn figure(listings: &[Listing]) -> Figure {
    let panel = |x: Axis, cost: fn(&McsEntry) -> Option<f64>| {
        let series = listings.iter().enumerate().map(|(colour, listing)| {
            let line = listing.staircase(cost);
            Series::new(&listing.table.name, line, Style::Line, colour)
        });
        Panel {
            title: "The highest MCS at 10% block errors".to_owned(),
            x,
            y: Axis::new("Bits a symbol", "efficiency"),
            series: series.filter(|series| !series.points.is_empty()).collect(),
            ..Panel::default()
        }
    };
    let mut panels = vec![panel(Axis::new("Es/N0 (dB)", "snr_db"), snr_db)];
    let with_backoff = panel(Axis::new("Es/N0 plus back-off (dB)", "cost_db"), |entry| {
        Some(snr_db(entry)? + backoff(entry)?)
    });
    panels.extend((!with_backoff.series.is_empty()).then_some(with_backoff));
    Figure { panels }
}
