//! Works out which columns of a table hold coordinates, and which holds the labels.

use crate::error::{Result, invalid};
use crate::io::csv_table::{CsvTable, parse_value};
use crate::units::{count, fold_name};

/// Best first. A spreadsheet's or pandas's row numbers are labels only if nothing else is.
const LABEL_NAMES: [&[&str]; 3] = [
    &[
        "bits",
        "binary",
        "bitlabel",
        "bitpattern",
        "gray",
        "graycode",
    ],
    &[
        "label", "labels", "code", "decimal", "value", "symbol", "sym",
    ],
    &[
        "index", "idx", "id", "no", "n", "k", "row", "point", "unnamed0", "",
    ],
];
const AXIS_NAMES: [&[&str]; 2] = [
    &["i", "x", "re", "real", "inphase", "realpart"],
    &[
        "q",
        "y",
        "im",
        "imag",
        "imaginary",
        "quadrature",
        "imaginarypart",
    ],
];
const POLAR_NAMES: [&str; 12] = [
    "r",
    "radius",
    "abs",
    "mag",
    "magnitude",
    "amplitude",
    "phase",
    "angle",
    "theta",
    "phi",
    "energy",
    "power",
];

/// A unit in brackets is no part of a name.
fn folded(name: &str) -> String {
    fold_name(name.split(['(', '[']).next().unwrap_or_default())
}

fn without_number(name: &str) -> &str {
    name.trim_end_matches(|c: char| c.is_ascii_digit())
}

pub(super) fn is_name(cell: &str) -> bool {
    let name = folded(cell);
    let mut known = LABEL_NAMES
        .iter()
        .chain(&AXIS_NAMES)
        .copied()
        .flatten()
        .chain(&POLAR_NAMES);
    known.any(|known| *known == name || !known.is_empty() && *known == without_number(&name))
}

pub(super) struct Columns {
    /// In order, each with whether it is complex and so holds two coordinates.
    pub(super) coordinates: Vec<(usize, bool)>,
    pub(super) label: Option<usize>,
}

/// A label as written: digits alone may be decimal or binary.
#[derive(Clone, Copy)]
pub(super) enum Label {
    Digits(u64),
    Known(u64),
}

impl Label {
    pub(super) fn parse(cell: &str) -> Option<Self> {
        let bare: String = cell
            .to_lowercase()
            .chars()
            .filter(|c| !"'\"=[]_ ".contains(*c))
            .collect();
        match (
            bare.strip_prefix("0b").or_else(|| bare.strip_prefix('b')),
            bare.strip_prefix("0x"),
        ) {
            (Some(digits), _) => u64::from_str_radix(digits, 2).ok().map(Self::Known),
            (_, Some(digits)) => u64::from_str_radix(digits, 16).ok().map(Self::Known),
            _ => {
                let (value, _) = parse_value(&bare)?;
                (value.im == 0.0 && (0.0..1e15).contains(&value.re) && value.re.fract() == 0.0)
                    .then_some(Self::Digits(value.re as u64))
            }
        }
    }

    /// The values of a column's labels. Four or more in decimal would have a digit beyond 1.
    pub(super) fn values(labels: &[Self]) -> Vec<u64> {
        let as_binary = |label: &Self| match label {
            Self::Digits(digits) => u64::from_str_radix(&digits.to_string(), 2).ok(),
            Self::Known(value) => Some(*value),
        };
        let as_decimal = || {
            labels
                .iter()
                .map(|&(Self::Digits(value) | Self::Known(value))| value)
                .collect()
        };
        labels
            .iter()
            .map(as_binary)
            .collect::<Option<_>>()
            .unwrap_or_else(as_decimal)
    }
}

/// How many different labels a column has that could be among those of its rows.
fn likeness_to_labels(table: &CsvTable, column: usize) -> usize {
    let labels: Vec<Label> = table
        .rows
        .iter()
        .filter_map(|row| Label::parse(&row.cells[column]))
        .collect();
    let mut values = Label::values(&labels);
    values.retain(|&value| value <= table.rows.len() as u64);
    values.sort_unstable();
    values.dedup();
    values.len()
}

impl Columns {
    pub(super) fn of(table: &CsvTable) -> Result<Self> {
        let names: Vec<String> = table.names.iter().map(|name| folded(name)).collect();
        let rank = |name: &String| {
            LABEL_NAMES
                .iter()
                .position(|names| names.contains(&name.as_str()))
        };
        let all: Vec<usize> = (0..table.rows[0].cells.len()).collect();
        let holds = |column: usize, test: fn(bool) -> bool| {
            table.rows.iter().any(|row| {
                parse_value(&row.cells[column]).is_some_and(|(_, complex)| test(complex))
            })
        };
        let named_labels = names.iter().enumerate().filter(|&(column, name)| {
            !holds(column, |complex| complex) && (column == 0 || !name.is_empty())
        });
        let ranked: Vec<(usize, usize)> = named_labels
            .filter_map(|(column, name)| Some((rank(name)?, column)))
            .collect();
        let (label, is_label) = (
            ranked.iter().min().map(|&(_, column)| column),
            |column: &usize| ranked.iter().any(|(_, other)| other == column),
        );
        let polar = |column: &usize| {
            names
                .get(*column)
                .is_some_and(|name| POLAR_NAMES.contains(&name.as_str()))
        };

        if let Some(axes) = named_axes(&names) {
            let stray = all.iter().find(|column| {
                !axes.contains(column)
                    && !is_label(column)
                    && !polar(column)
                    && holds(**column, |_| true)
            });
            if let Some(&column) = stray {
                return Err(invalid!(
                    "column {}, {:?}, is neither a coordinate nor the label; name it \"label\" or remove it",
                    column + 1,
                    table.names[column]
                ));
            }
            return Ok(Self {
                coordinates: axes.into_iter().map(|column| (column, false)).collect(),
                label,
            });
        }
        if let Some(column) = all.iter().copied().find(polar) {
            return Err(invalid!(
                "its column {:?} is polar; give the coordinates as I and Q",
                table.names[column]
            ));
        }
        // numpy makes the labels complex too, if they share an array with the points.
        let complex = |column: usize| {
            holds(column, |complex| complex)
                && (all.len() == 1 || likeness_to_labels(table, column) < table.rows.len())
        };
        let mut found = Self {
            coordinates: all
                .iter()
                .filter(|column| !is_label(column))
                .map(|&column| (column, complex(column)))
                .collect(),
            label,
        };
        if label.is_none() && [3, 5].contains(&found.dimensions()) {
            let ends = [found.coordinates.len() - 1, 0]
                .into_iter()
                .filter(|&column| !complex(column));
            found.label = ends.max_by_key(|&column| likeness_to_labels(table, column));
            found
                .coordinates
                .retain(|&(column, _)| Some(column) != found.label);
        }
        if ![2, 4].contains(&found.dimensions()) {
            let len = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
            let longest = table
                .rows
                .iter()
                .rev()
                .max_by_key(|row| len(&row.cells))
                .map_or(1, |row| row.number);
            return Err(invalid!(
                "row {longest} has {}; a point needs 2 or 4, with or without a label",
                count(found.dimensions() as u64, "coordinate")
            ));
        }
        let counts = |&(column, _): &(usize, bool)| {
            table.rows.len() >= 4 && likeness_to_labels(table, column) == table.rows.len()
        };
        if let Some((column, _)) = found.coordinates.iter().copied().find(counts) {
            return Err(invalid!(
                "column {} looks like labels, but would be a coordinate; name the columns in a first row, such as label,I,Q",
                column + 1
            ));
        }
        Ok(found)
    }

    pub(super) fn dimensions(&self) -> usize {
        self.coordinates
            .iter()
            .map(|&(_, complex)| 1 + usize::from(complex))
            .sum()
    }
}

/// The columns named for I and Q, or for those of two symbols, in that order.
fn named_axes(names: &[String]) -> Option<Vec<usize>> {
    let axis = |(column, name): (usize, &String)| {
        let stem = without_number(name);
        Some((
            name[stem.len()..].to_owned(),
            AXIS_NAMES.iter().position(|names| names.contains(&stem))?,
            column,
        ))
    };
    let mut axes: Vec<(String, usize, usize)> = names.iter().enumerate().filter_map(axis).collect();
    axes.sort();
    let paired = axes
        .chunks(2)
        .all(|pair| matches!(pair, [(first, 0, _), (second, 1, _)] if first == second));
    (paired && [2, 4].contains(&axes.len()))
        .then(|| axes.iter().map(|&(_, _, column)| column).collect())
}
