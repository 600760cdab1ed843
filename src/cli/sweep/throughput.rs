//! What a sweep with feedback adds to its results: goodput, and errors at the first try.

use serde_json::{Value, json};

use super::results::{counted, label, shown_db};
use crate::display::plot::{Axis, Panel, Series, Style};
use crate::report::{columns, decimals};
use crate::study::sweep::record::{Curve, Point, Record};

/// The mean bits of a block on each element, at its first try.
fn efficiency(curve: &Curve, point: &Point) -> f64 {
    let elements = curve.block_bits as f64 / curve.efficiency;
    point.tally.throughput.block_bits as f64 / (point.tally.blocks.of as f64 * elements)
}

pub(super) fn keys(curve: &Curve, point: &Point) -> Value {
    let own = point.tally.throughput;
    json!({
        "goodput_mbps": own.goodput_mbps(),
        "goodput_interval_mbps": own.interval_mbps(),
        "first_try_bler": own.first_tries.rate(),
        "first_try_bler_interval": own.first_tries.block_interval(),
        "retransmissions": own.retransmissions,
        "efficiency": efficiency(curve, point),
    })
}

pub(super) const COLUMNS: [&str; 6] = [
    "goodput_mbps",
    "goodput_low_mbps",
    "goodput_high_mbps",
    "first_try_bler",
    "retransmissions",
    "efficiency",
];

pub(super) fn cells(curve: &Curve, point: &Point) -> [String; COLUMNS.len()] {
    let own = point.tally.throughput;
    let end = |end: usize| own.interval_mbps().map(|ends| ends[end]);
    [
        own.goodput_mbps(),
        end(0),
        end(1),
        own.first_tries.rate(),
        Some(own.retransmissions as f64),
        Some(efficiency(curve, point)),
    ]
    .map(|value| value.map_or(String::new(), |value| value.to_string()))
}

pub(super) fn table(curve: &Curve) -> String {
    let row = |point: &Point| {
        let (blocks, own) = (point.tally.blocks, point.tally.throughput);
        let interval = own
            .interval_mbps()
            .map(|ends| ends.map(|end| decimals(Some(end), 2)));
        vec![
            format!("{:>8}", decimals(Some(point.snr_db), 2)),
            blocks.of.to_string(),
            decimals(Some(efficiency(curve, point)), 3),
            decimals(own.first_tries.rate(), 4),
            own.retransmissions.to_string(),
            decimals(blocks.rate(), 4),
            decimals(own.goodput_mbps(), 2),
            interval.map_or("-".to_owned(), |ends| ends.join(" to ")),
        ]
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
    columns(&heading, counted(curve).map(row).collect())
}

/// Goodput, with the title and the SNR axis of `errors`, to which it adds the first tries.
pub(super) fn panels(record: &Record, mut errors: Panel) -> Vec<Panel> {
    let (mut series, mut top, mut reach) = (Vec::new(), 0.0, 0.0f64);
    let retried = record.retries();
    for (colour, curve) in record.curves.iter().enumerate() {
        let all = || {
            counted(curve).map(|point| {
                (
                    shown_db(record, curve, point.snr_db),
                    point.tally.throughput,
                )
            })
        };
        let line: Vec<_> = all()
            .filter_map(|(x, own)| Some((x, own.goodput_mbps()?)))
            .collect();
        top = line.iter().map(|point| point.1).fold(top, f64::max);
        let intervals = all().filter_map(|(x, own)| Some((x, own.interval_mbps()?)));
        let ends = intervals.clone().map(|(_, [_, high])| high);
        reach = ends.fold(reach, f64::max);
        series.push(Series::whiskers(intervals, colour));
        series.push(Series::new(
            label(curve),
            line,
            Style::LineAndMarkers,
            colour,
        ));
        let first = all().filter_map(|(x, own)| Some((x, own.first_tries.rate()?)));
        (errors.series)
            .extend(retried.then(|| Series::new("", first.collect(), Style::Dashed, colour)));
    }
    // The interval of very few runs would dwarf the curve.
    let top = reach.clamp(top, 1.5 * top);
    let goodput = Panel {
        title: errors
            .title
            .split(';')
            .next()
            .unwrap_or_default()
            .to_owned(),
        x: errors.x.clone(),
        y: Axis::new("Goodput (Mbit/s)", "goodput_mbps").range(0.0, (1.08 * top).max(1e-3)),
        series,
        ..Panel::default()
    };
    errors.title = match (retried, record.adapts()) {
        (true, _) => "Residual errors; dashed: first try".to_owned(),
        (false, true) => "The points that had errors".to_owned(),
        (false, false) => errors.title,
    };
    // Where the MCS changes, a bound or a line between two points with errors would mislead.
    if record.adapts() {
        errors.series.retain(|series| series.style != Style::Dotted);
        let lines = errors.series.iter_mut();
        for series in lines.filter(|series| series.style == Style::LineAndMarkers) {
            series.style = Style::Markers;
        }
    }
    vec![goodput, errors]
}
