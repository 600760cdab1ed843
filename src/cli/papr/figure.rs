//! The CCDFs of `papr` as a picture.

use super::table::Row;
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::measure::papr::{Distribution, Papr};

/// Per OFDM symbol, where any row has that, and per sample.
pub(super) fn ccdf(rows: &[Row], oversample: u8) -> Figure {
    // A stream with one signal is that signal as received, unless that has no figures.
    let drawn: Vec<&Row> = rows
        .iter()
        .flat_map(|row| {
            if row.signals.len() > 2 || row.papr.peak_db.is_none() && !row.signals.is_empty() {
                &row.signals[..]
            } else {
                std::slice::from_ref(row)
            }
        })
        .collect();
    let setting = rows[0]
        .setting
        .as_ref()
        .filter(|first| rows.iter().all(|row| row.setting.as_ref() == Some(first)));
    let sampling = if oversample == 1 {
        "not oversampled".to_owned()
    } else {
        format!("{oversample}× oversampled")
    };
    let panel = |title: String, x: &str, key: &'static str, of: fn(&Papr) -> &Distribution| {
        let series = |row: &&Row| {
            let style = match row.place {
                Some("sent") => Style::Dotted,
                Some("received") => Style::Dashed,
                _ => Style::Line,
            };
            let mut names: Vec<&str> = drawn.iter().map(|row| row.name.as_str()).collect();
            names.dedup();
            let colour = names.iter().position(|name| *name == row.name).unwrap_or(0);
            Series::new(row.title(), of(&row.papr).curve.clone(), style, colour)
        };
        Panel {
            title,
            x: Axis::new(x, "papr_db"),
            y: Axis::new("Probability of exceeding", key).log(),
            series: drawn
                .iter()
                .map(series)
                .filter(|series| !series.points.is_empty())
                .collect(),
            ..Panel::default()
        }
    };
    let mut panels = vec![
        panel(
            setting.map_or("Per OFDM symbol".to_owned(), |setting| {
                format!("Per symbol: {setting}")
            }),
            "Symbol's peak over mean power (dB)",
            "symbol_probability",
            |papr| &papr.per_symbol,
        ),
        panel(
            format!("Per sample: {sampling}"),
            "Sample's power over mean power (dB)",
            "sample_probability",
            |papr| &papr.per_sample,
        ),
    ];
    if panels[0].series.is_empty() {
        panels.remove(0);
    }
    Figure { panels }
}
