//! Reads a user's own constellation from a file.

mod columns;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::arrays;
use super::csv_table::{CsvTable, Row, is_number, parse_value, read_small};
use crate::error::{Error, Result, ensure, invalid};
use crate::modulation::{CustomConstellation, CustomError, MAX_POINTS, Modulation};
use crate::stop::Stop;
use crate::units::count;
use columns::{Columns, Label};

pub(crate) fn read(path: &Path, stop: &Stop) -> Result<Modulation> {
    let name = path.display().to_string();
    let own = parse(&name, &read_small(path, stop)?)
        .map_err(|cause| invalid!("cannot use the points in {name}: {cause}"))?;
    Ok(Modulation::of_points(own))
}

pub(crate) fn parse(name: &str, bytes: &[u8]) -> Result<CustomConstellation> {
    let table = arrays::parse(bytes)
        .unwrap_or_else(|| CsvTable::parse(bytes, columns::is_name, is_number))?;
    let (height, cells) = (table.rows.len(), &table.rows[0].cells);
    // MATLAB's vectors are rows, and no point has as many cells as these.
    let across = (height == 1 && cells.len() > 1 || height <= 5 && cells.len() >= 8)
        && table.names.is_empty();
    let complex = |cell: &String| parse_value(cell).is_some_and(|(_, complex)| complex);
    ensure!(
        (height, cells.len()) != (2, 4) || !table.names.is_empty() || cells.iter().any(complex),
        "its 2 rows of 4 could be four points or two; give each point a row, under names such as I,Q or I1,Q1,I2,Q2"
    );
    if across && (height > 1 || cells.iter().any(complex)) {
        let column = |column: usize| Row {
            number: column + 1,
            cells: table
                .rows
                .iter()
                .map(|row| row.cells[column].clone())
                .collect(),
        };
        let turned = CsvTable {
            names: Vec::new(),
            rows: (0..cells.len()).map(column).collect(),
        };
        return points(name, &turned)
            .map_err(|cause| invalid!("with each column taken as a row, {cause}"));
    }
    points(name, &table)
}

fn points(name: &str, table: &CsvTable) -> Result<CustomConstellation> {
    check_widths(table)?;
    let columns = Columns::of(table)?;
    let mut placed = Vec::new();
    for Row { number, cells } in &table.rows {
        let mut point = Vec::new();
        for &(column, complex) in &columns.coordinates {
            let cell = &cells[column];
            ensure!(!cell.is_empty(), "row {number} lacks a coordinate");
            let value = parse_value(cell)
                .map(|(value, _)| value)
                .filter(|value| value.is_finite() && (complex || value.im == 0.0));
            let value = value.ok_or_else(|| {
                invalid!(
                    "row {number} has {:?} where a finite number belongs",
                    shortened(cell)
                )
            })?;
            point.extend([value.re].into_iter().chain(complex.then_some(value.im)));
        }
        placed.push((*number, point));
    }
    if let Some(column) = columns.label {
        placed = order(table, column)?
            .into_iter()
            .map(|row| placed[row].clone())
            .collect();
    }
    let coordinates: Vec<f64> = placed
        .iter()
        .flat_map(|(_, point)| point)
        .copied()
        .collect();
    CustomConstellation::new(name, columns.dimensions(), &coordinates).map_err(|fault| match fault {
        CustomError::Count => wrong_count(table, ""),
        CustomError::Duplicate(a, b) => {
            let (first, second) = (placed[a].0.min(placed[b].0), placed[a].0.max(placed[b].0));
            invalid!(
                "row {second} is a duplicate of the point in row {first}; every label needs its own"
            )
        }
    })
}

/// With no names to go by, one row that is longer than the rest would change what all columns mean.
fn check_widths(table: &CsvTable) -> Result<()> {
    let width = |row: &Row| {
        row.cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    };
    let mut widths: Vec<usize> = table.rows.iter().map(width).collect();
    widths.sort_unstable();
    let usual = widths[widths.len() / 2];
    let odd = table
        .rows
        .iter()
        .find(|row| width(row) != usual)
        .filter(|_| table.names.is_empty());
    odd.map_or(Ok(()), |row| Err(invalid!("row {} has {} where the others have {usual}; a label or a coordinate is missing or extra", row.number, count(width(row) as u64, "cell"))))
}

fn shortened(cell: &str) -> String {
    cell.chars().take(40).collect()
}

fn wrong_count(table: &CsvTable, detail: &str) -> Error {
    let (len, first, last) = (
        table.rows.len(),
        table.rows[0].number,
        table.rows[table.rows.len() - 1].number,
    );
    let nearest = match len {
        ..2 => "at least 2".to_owned(),
        MAX_POINTS.. => format!("at most {MAX_POINTS}"),
        _ => format!(
            "a power of two, such as {} or {}",
            len.next_power_of_two() / 2,
            len.next_power_of_two()
        ),
    };
    let header = if (len - 1).is_power_of_two() && table.names.is_empty() {
        format!("; if row {first} is a header, name its columns I and Q")
    } else {
        String::new()
    };
    invalid!(
        "it has {}, from row {first} to row {last}{detail}, and needs {nearest}{header}",
        count(len as u64, "point")
    )
}

/// The index of the row that has each label in turn.
fn order(table: &CsvTable, column: usize) -> Result<Vec<usize>> {
    let label = |Row { number, cells }: &Row| {
        ensure!(
            !cells[column].is_empty(),
            "row {number} is missing its label"
        );
        Label::parse(&cells[column]).ok_or_else(|| {
            invalid!(
                "row {number} has {:?} where a label belongs, in decimal or as bits",
                shortened(&cells[column])
            )
        })
    };
    let labels = Label::values(&table.rows.iter().map(label).collect::<Result<Vec<_>>>()?);
    let size = labels.len().next_power_of_two() as u64;
    // MATLAB and spreadsheets count from 1.
    let first = u64::from(!labels.contains(&0) && labels.contains(&size));
    let missing = (first..first + size)
        .find(|label| !labels.contains(label))
        .unwrap_or_default();
    if labels.len() as u64 != size {
        return Err(wrong_count(
            table,
            &if 2 * missing < size || 4 * labels.len() as u64 > 3 * size {
                format!(", with label {missing} missing")
            } else {
                String::new()
            },
        ));
    }
    let mut rows: Vec<Option<usize>> = vec![None; labels.len()];
    for (index, (label, row)) in labels.iter().zip(&table.rows).enumerate() {
        let place = rows.get_mut((label - first) as usize).ok_or_else(|| {
            invalid!("row {} has the label {:?}, beyond those of {size} points, and label {missing} is missing", row.number, shortened(&row.cells[column]))
        })?;
        if let Some(earlier) = place.replace(index) {
            return Err(invalid!(
                "row {} repeats the label of row {}, and label {missing} is missing",
                row.number,
                table.rows[earlier].number
            ));
        }
    }
    Ok(rows.into_iter().flatten().collect())
}
