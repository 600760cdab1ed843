//! A sweep's curves as a picture.

use super::results::{counted, ebn0_db, label};
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::study::sweep::record::{Point, Record};
use crate::study::sweep::target::Target;

/// In the order of a tally's counts.
const RATES: [(&str, &str); 3] = [
    ("Block error rate", "bler"),
    ("Bit error rate", "ber"),
    ("Symbol error rate", "ser"),
];

fn panel(record: &Record, rate: usize, target: Option<f64>) -> Panel {
    let (mut series, mut span) = (Vec::new(), (f64::INFINITY, f64::NEG_INFINITY));
    for (colour, curve) in record.curves.iter().enumerate() {
        let x = |point: &Point| {
            if record.against_ebn0 {
                ebn0_db(curve, point.snr_db)
            } else {
                point.snr_db
            }
        };
        let with_errors = || {
            counted(curve)
                .map(|point| (x(point), point.tally.counts()[rate]))
                .filter(|(_, count)| count.wrong > 0)
        };
        let line = with_errors()
            .filter_map(|(x, count)| Some((x, count.rate()?)))
            .collect();
        series.push(Series::whiskers(
            with_errors().filter_map(|(x, count)| Some((x, count.interval()?))),
            colour,
        ));
        series.push(Series::new(
            label(curve),
            line,
            Style::LineAndMarkers,
            colour,
        ));
        span = with_errors().fold(span, |(low, high), (x, _)| (low.min(x), high.max(x)));
    }
    series.extend(target.map(|y| Series::new("", vec![(span.0, y), (span.1, y)], Style::Guide, 0)));
    let text = |value: &serde_json::Value| value.as_str().unwrap_or_default().to_owned();
    let setting = |key: &str| record.settings.get(key).cloned().unwrap_or_default();
    let antennas = if setting("rx_antennas") == 2 {
        ", 2 antennas"
    } else {
        ""
    };
    Panel {
        title: format!(
            "{}, {} receiver{antennas}",
            text(&setting("channel")["fading"]),
            text(&setting("receiver"))
        ),
        x: if record.against_ebn0 {
            Axis::new("Eb/N0 (dB)", "ebn0_db")
        } else {
            Axis::new("Es/N0 (dB)", "snr_db")
        },
        y: Axis::new(RATES[rate].0, RATES[rate].1).log(),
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
