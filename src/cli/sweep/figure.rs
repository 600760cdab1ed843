//! A sweep's curves as a picture.

use super::results::{counted, label, shown_db};
use super::throughput;
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::study::sweep::record::{Curve, Point, Record};
use crate::study::sweep::target::Target;

/// In the order of a tally's counts.
const RATES: [(&str, &str); 3] = [
    ("Block error rate", "bler"),
    ("Bit error rate", "ber"),
    ("Symbol error rate", "ser"),
];

/// The palette has this many colours, after which curves are dashed.
const SOLID_CURVES: usize = 12;

/// From the last point with block errors on, through the upper bounds of those with none.
fn bounds(record: &Record, curve: &Curve) -> Vec<(f64, f64)> {
    let points: Vec<&Point> = counted(curve).collect();
    let last = points
        .iter()
        .rposition(|point| point.tally.blocks.wrong > 0);
    let place = |point: &&Point| {
        let blocks = point.tally.blocks;
        let y = if blocks.wrong > 0 {
            blocks.rate()?
        } else {
            blocks.block_interval()?[1]
        };
        Some((shown_db(record, curve, point.snr_db), y))
    };
    let mut line: Vec<(f64, f64)> = points[last.unwrap_or(0)..]
        .iter()
        .filter_map(place)
        .collect();
    // A bound that is above the last rate would look like a rise.
    if last.is_some() && line.get(1).is_none_or(|next| next.1 > line[0].1) {
        line.clear();
    }
    line
}

fn panel(record: &Record, rate: usize, target: Option<f64>) -> Panel {
    let (mut series, mut span) = (Vec::new(), (f64::INFINITY, f64::NEG_INFINITY));
    for (colour, curve) in record.curves.iter().enumerate() {
        let all = || {
            counted(curve).map(|point| {
                (
                    shown_db(record, curve, point.snr_db),
                    point.tally.counts()[rate],
                    point.tally.intervals(record.clustering())[rate],
                )
            })
        };
        let with_errors = || all().filter(|(_, count, _)| count.wrong > 0);
        let line = with_errors()
            .filter_map(|(x, count, _)| Some((x, count.rate()?)))
            .collect();
        let style = if colour < SOLID_CURVES {
            Style::LineAndMarkers
        } else {
            Style::Dashed
        };
        series.push(Series::whiskers(
            with_errors().filter_map(|(x, _, interval)| Some((x, interval?))),
            colour,
        ));
        series.push(Series::new(label(curve), line, style, colour));
        series.extend(
            (rate == 0).then(|| Series::new("", bounds(record, curve), Style::Dotted, colour)),
        );
        span = all().fold(span, |(low, high), (x, ..)| (low.min(x), high.max(x)));
    }
    let (bounded, empty) = (
        series
            .iter()
            .any(|series| series.style == Style::Dotted && !series.points.is_empty()),
        series.iter().all(|series| series.points.is_empty()),
    );
    series.extend(target.map(|y| Series::new("", vec![(span.0, y), (span.1, y)], Style::Guide, 0)));
    let (x, y) = (
        if record.against_ebn0 {
            Axis::new("Eb/N0 (dB)", "ebn0_db")
        } else {
            Axis::new("Es/N0 (dB)", "snr_db")
        },
        Axis::new(RATES[rate].0, RATES[rate].1).log(),
    );
    let rates = series
        .iter()
        .flat_map(|series| &series.points)
        .map(|point| point.1);
    let lowest = rates.fold(0.1, f64::min);
    let margin = if span.0 < span.1 {
        0.02 * (span.1 - span.0)
    } else {
        1.0
    };
    let remark = match (empty, bounded) {
        (true, _) => "; no errors",
        (_, true) => "; dotted: bound",
        _ => "",
    };
    let text = |value: &serde_json::Value| value.as_str().unwrap_or_default().to_owned();
    let setting = |key: &str| record.settings.get(key).cloned().unwrap_or_default();
    let antennas = if setting("rx_antennas") == 2 {
        ", 2 antennas"
    } else {
        ""
    };
    Panel {
        title: format!(
            "{}, {} receiver{antennas}{remark}",
            text(&setting("channel")["fading"]),
            text(&setting("receiver"))
        ),
        x: x.range(span.0 - margin, span.1 + margin),
        y: y.range(
            if empty {
                1e-6
            } else {
                10f64.powf(lowest.log10().floor())
            },
            1.0,
        ),
        series,
        ..Panel::default()
    }
}

/// Blocks and bits; or with no code, where blocks say little, bits and symbols.
pub(super) fn curves(record: &Record, target: Option<Target>) -> Figure {
    let uncoded = record
        .settings
        .get("code")
        .is_some_and(|code| code == "none");
    let (bler, ber) = match target {
        Some(Target::Bler(rate)) => (Some(rate), None),
        other => (None, other.map(Target::rate)),
    };
    if record.has_feedback() {
        let panels = throughput::panels(record, panel(record, 0, bler));
        return Figure { panels };
    }
    let shown = if uncoded && bler.is_none() {
        [(1, ber), (2, None)]
    } else {
        [(0, bler), (1, ber)]
    };
    Figure {
        panels: shown
            .map(|(rate, target)| panel(record, rate, target))
            .to_vec(),
    }
}
