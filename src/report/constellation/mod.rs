//! Constellations as text, as CSV and as a picture.

pub(crate) mod figure;

use super::Report;
use super::records::{heading, number};
use crate::run::decodable::not_gray;
use crate::study::constellation::{
    ConstellationDetails, ConstellationFigures, ConstellationResult,
};

/// The text lists up to this many points, and otherwise only the first few.
const MAX_LISTED: usize = 4096;
const FEW_LISTED: usize = 16;

type FigureColumn = (&'static str, &'static str, fn(&ConstellationFigures) -> f64);

/// The key, the heading and the figure of each.
const COLUMNS: [FigureColumn; 7] = [
    ("bits_per_symbol", "bits/symbol", |row| row.bits_per_symbol),
    ("symbols", "symbols", |row| row.symbols as f64),
    ("energy", "energy", |row| row.energy),
    ("peak_db", "peak dB", |row| row.peak_db),
    ("min_distance", "distance", |row| row.min_distance),
    ("neighbours", "neighbours", |row| row.neighbours),
    ("gray_penalty", "Gray penalty", |row| row.gray_penalty),
];

pub(crate) fn report(result: &ConstellationResult) -> Report {
    let mut report = Report::of(result);
    match result {
        ConstellationResult::One(only) => describe(&mut report, only),
        ConstellationResult::Several { modulations } => tabulate(&mut report, modulations),
    }
    report
}

/// They are made as they are written, since a constellation may have half a million.
pub(crate) fn records(result: &ConstellationResult) -> Box<dyn Iterator<Item = Vec<String>> + '_> {
    if let ConstellationResult::One(only) = result {
        return Box::new(points(only, |x| x.to_string()));
    }
    let keys = heading(&[&["name"][..], &COLUMNS.map(|(key, ..)| key)].concat());
    let rows = result.figures().iter().map(|row| {
        let cells = COLUMNS.map(|(.., of)| number(Some(of(row)).filter(|x| x.is_finite())));
        [row.name.clone()].into_iter().chain(cells).collect()
    });
    Box::new([keys].into_iter().chain(rows))
}

/// To three decimals and five digits at most, which is all that the points are good for.
fn rounded(value: f64) -> String {
    if !value.is_finite() {
        return "-".to_owned();
    }
    let scale = 10f64.powi((4 - value.max(1.0).log10() as i32).clamp(0, 3));
    ((value * scale).round() / scale).to_string()
}

fn tabulate(report: &mut Report, rows: &[ConstellationFigures]) {
    let widths = rows.iter().map(|row| row.name.chars().count());
    let width = widths.max().unwrap_or(0);
    let mut line = |name: &str, cell: &dyn Fn(FigureColumn) -> String| {
        let cells = COLUMNS.map(|column| format!("{:>1$}", cell(column), column.1.len() + 2));
        report.text(format!("{name:<width$}{}", cells.concat()));
    };
    line("name", &|(_, heading, _)| heading.to_owned());
    for row in rows {
        line(&row.name, &|(.., of)| rounded(of(row)));
    }
    report.text("\nEnergy is the mean of a symbol at minimum distance 2; distance is the minimum at mean energy 1.\nName one for its points. file:path=points.csv is a constellation of your own.".to_owned());
}

/// A heading, and a row for each label.
fn points(
    details: &ConstellationDetails,
    number: fn(&f32) -> String,
) -> impl Iterator<Item = Vec<String>> {
    let (bits, probabilities) = (details.figures.bits, details.probabilities.as_ref());
    let mut keys = heading(match details.figures.symbols {
        1 => &["label", "bits", "I", "Q"],
        _ => &["label", "bits", "I1", "Q1", "I2", "Q2"],
    });
    keys.extend(probabilities.map(|_| "probability".to_owned()));
    let rows = (details.points.iter().enumerate()).map(move |(label, point)| {
        let mut row = vec![label.to_string(), format!("{label:0bits$b}")];
        row.extend(point.iter().map(number));
        row.extend(probabilities.map(|all| format!("{:.4e}", all[label])));
        row
    });
    [keys].into_iter().chain(rows)
}

fn describe(report: &mut Report, details: &ConstellationDetails) {
    let own = &details.figures;
    let (bits, span) = (own.bits, ["one symbol", "two symbols"][own.symbols - 1]);
    let (distance, penalty) = (own.min_distance, own.gray_penalty);
    let [carried, energy, neighbours] =
        [own.bits_per_symbol, own.energy, own.neighbours].map(rounded);
    report.line("Name", &own.name);
    report.line(
        "Label",
        format!("{bits} bits on {span}, carrying {carried} a symbol"),
    );
    report.line("Peak", format!("{:.3} dB over the mean", own.peak_db));
    report.line(
        "Distance",
        format!("at least {distance:.5} at mean energy 1; mean energy {energy} at distance 2"),
    );
    report.line(
        "Gray",
        format!("penalty {penalty:.3}, with {neighbours} nearest neighbours on average"),
    );
    if let Some(shaper) = &details.shaper {
        report.line(
            "Shaper",
            format!(
                "{} bits to {} amplitudes with energy up to {}, and {:.2} each on average",
                shaper.bits, shaper.amplitudes, shaper.max_energy, shaper.mean_energy
            ),
        );
    }
    report.hints.extend(not_gray(&own.modulation));

    let count = details.points.len();
    let listed = if count <= MAX_LISTED {
        count
    } else {
        FEW_LISTED
    };
    report.text(String::new());
    for row in points(details, |x| format!("{x:.6}")).take(1 + listed) {
        let widths = [6, bits.max(4) + 2].into_iter().chain([13; 5]);
        let cells = row.iter().zip(widths);
        report.text(
            cells
                .map(|(cell, width)| format!("{cell:>width$}"))
                .collect(),
        );
    }
    if let more @ 1.. = count - listed {
        report.text(format!("and {more} more, which --csv and --json list"));
    }
}
