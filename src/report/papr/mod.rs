//! The tables of `papr`.

mod figure;
mod hints;

pub(crate) use figure::figure;

use super::measure::describe_acquisition;
use super::{Report, columns, decimals};
use crate::measure::ccdf::Quantile;
use crate::measure::papr::{Distribution, PROBABILITIES};
use crate::run::papr::PaprResult;
use crate::run::papr::rows::{PaprRow, Place};
use figure::title;

pub(crate) fn report(result: &PaprResult) -> Report {
    let (mut report, rows) = (
        Report::ended(result, &result.acquisition.status),
        &result.results,
    );
    if let Some(carrier) = &result.carrier {
        report.describe_carrier(carrier);
    }
    if let Some((size, waveform)) = result.generated.zip(result.waveform.as_ref()) {
        let (subcarriers, fft) = (size.subcarriers, size.fft);
        report.line(
            "Generated",
            format!("{waveform}, {subcarriers} subcarriers, FFT {fft}"),
        );
    }
    describe_acquisition(&mut report, &result.acquisition);
    report.note(result.diagnoses.iter().map(hints::hint));
    if !rows.is_empty() {
        tabulate(&mut report, rows, result.oversample);
        compare(&mut report, rows);
        (rows.iter()).for_each(|row| compare(&mut report, row.signals()));
    }
    report
}

fn cells(of: &Distribution) -> [String; 3] {
    let cell = |at: Quantile| format!("{} ±{:.2}", decimals(Some(at.db), 2), at.uncertainty_db());
    of.table.map(|level| level.map_or("-".to_owned(), cell))
}

fn tabulate(report: &mut Report, rows: &[PaprRow], oversample: usize) {
    let (mut per_symbol, mut per_sample, mut any_symbols) = (Vec::new(), Vec::new(), false);
    for (index, row) in rows.iter().flat_map(|row| row.with_signals().enumerate()) {
        let (papr, indent) = (&row.papr, if index == 0 { "" } else { "  " });
        let (name, symbols) = (
            [format!("{indent}{}", title(row))],
            papr.symbols.to_string(),
        );
        let rest = [papr.peak_db, papr.cubic_metric_db(), papr.mean_dbfs].map(|db| decimals(db, 2));
        per_symbol.push([&name[..], &cells(&papr.per_symbol), &[symbols]].concat());
        per_sample.push([&name[..], &cells(&papr.per_sample), &rest].concat());
        any_symbols |= papr.symbols > 0;
    }
    let mut table = |what: &str, rest: &[&str], body| {
        let heading = [&[what], &PROBABILITIES.map(|(name, _)| name)[..], rest].concat();
        report.text(format!("\n{}", columns(&heading, body)));
    };
    if any_symbols {
        table("Per OFDM symbol", &["symbols"], per_symbol);
    }
    table(
        "Per sample",
        &["peak", "cubic metric", "mean dBFS"],
        per_sample,
    );
    let sampling = match oversample {
        1 => "not oversampled".to_owned(),
        _ => format!("{oversample} times oversampled"),
    };
    report.text(format!(
        "\nIn dB over the mean, with 95% intervals; {sampling}."
    ));
}

fn compare(report: &mut Report, rows: &[PaprRow]) {
    for row in (rows.iter()).filter(|row| row.place() == Some(Place::Received)) {
        let (evm, snr) = (decimals(row.evm_percent, 2), decimals(row.snr_db, 1));
        report.line(
            "Received",
            format!("{}: EVM {evm}%, SNR {snr} dB", row.name),
        );
    }
    for row in rows {
        if let Some((first, gain)) = &row.gain {
            let side = if gain.db < 0.0 { "above" } else { "below" };
            let by = format!("{:.2} ±{:.2} dB", gain.db.abs(), gain.uncertainty_db);
            let text = format!("{}: {by} {side} {first} at {}", title(row), gain.at);
            report.line("Gain", text);
        }
    }
}
