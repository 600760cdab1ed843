//! Figures and tables as text.

use crate::display::terminal::printable;
use crate::units::round_to;

/// A figure to so many decimals, or a dash for none.
pub(crate) fn decimals(value: Option<f64>, places: usize) -> String {
    value.map_or("-".to_owned(), |value| {
        format!("{:.places$}", round_to(value, places as i32))
    })
}

/// A table whose first column is set to the left, and the others to the right.
pub(crate) fn columns(heading: &[&str], mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, heading.iter().map(|cell| (*cell).to_owned()).collect());
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let cell = |(column, cell): (usize, &String)| match column {
        0 => format!("{cell:<0$}", width(0)),
        _ => format!("{cell:>0$}", width(column) + 2),
    };
    let lines: Vec<String> = rows
        .iter()
        .map(|row| printable(&row.iter().enumerate().map(cell).collect::<String>()))
        .collect();
    lines.join("\n")
}
