//! The CCDFs of `papr` as a picture.

use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::measure::papr::{Distribution, Papr};
use crate::run::papr::PaprResult;
use crate::run::papr::rows::{PaprRow, Place};

/// A row's name, with its place if it has one.
pub(super) fn title(row: &PaprRow) -> String {
    let place = row.place().map_or("", |place| match place {
        Place::Sent => ", sent",
        Place::Received => ", received",
        Place::Equalised => ", equalised",
    });
    row.name.clone() + place
}

/// Per OFDM symbol, where any row has that, and per sample. `None` if no row has any peaks.
pub(crate) fn figure(result: &PaprResult) -> Option<Figure> {
    let rows = &result.results;
    (rows.iter().flat_map(PaprRow::with_signals)).find(|row| row.papr.peak_db.is_some())?;
    // A stream with one signal is that signal as received, unless that has no figures.
    let drawn = rows.iter().flat_map(|row| match row.signals() {
        signals @ [_, ..] if signals.len() > 2 || row.papr.peak_db.is_none() => signals,
        _ => std::slice::from_ref(row),
    });
    let mut names: Vec<&str> = drawn.clone().map(|row| row.name.as_str()).collect();
    names.dedup();
    let panel = |heading: String, x: &str, key: &'static str, of: fn(&Papr) -> &Distribution| {
        let series = drawn.clone().map(|row| {
            let style = match row.place() {
                Some(Place::Sent) => Style::Dotted,
                Some(Place::Received) => Style::Dashed,
                _ => Style::Line,
            };
            let colour = names.iter().position(|name| *name == row.name).unwrap_or(0);
            Series::new(title(row), of(&row.papr).curve.clone(), style, colour)
        });
        Panel {
            title: heading,
            x: Axis::new(x, "papr_db"),
            y: Axis::new("Probability of exceeding", key).log(),
            series: series.filter(|series| !series.points.is_empty()).collect(),
            ..Panel::default()
        }
    };
    let subcarriers = (result.generated.map(|size| size.subcarriers))
        .or(result.carrier.map(|summary| summary.carrier.subcarriers()));
    let heading = match rows[0].waveform.zip(subcarriers) {
        Some((waveform, count)) => format!("Per symbol: {waveform}, {count} subcarriers"),
        None => "Per OFDM symbol".to_owned(),
    };
    let x = "Symbol's peak over mean power (dB)";
    let per_symbol = panel(heading, x, "symbol_probability", |papr| &papr.per_symbol);
    let heading = match result.oversample {
        1 => "Per sample: not oversampled".to_owned(),
        times => format!("Per sample: {times}× oversampled"),
    };
    let x = "Sample's power over mean power (dB)";
    let per_sample = panel(heading, x, "sample_probability", |papr| &papr.per_sample);
    let panels = if per_symbol.series.is_empty() {
        vec![per_sample]
    } else {
        vec![per_symbol, per_sample]
    };
    Some(Figure { panels })
}
