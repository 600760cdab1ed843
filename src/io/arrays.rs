//! One numeric matrix from a numpy `.npy` file or a MATLAB Level 5 `.mat` file.

use std::io::{Cursor, Read};

use crate::error::{Result, ensure, invalid};
use crate::io::csv_table::{CsvTable, MAX_ROWS, Row};
use crate::io::{mat, npy};

struct Matrix {
    shape: Vec<usize>,
    column_major: bool,
    real: Vec<f64>,
    imaginary: Option<Vec<f64>>,
}

/// `None` for a file of neither kind.
pub(super) fn parse(bytes: &[u8]) -> Option<Result<CsvTable>> {
    let matrix = if bytes.starts_with(npy::MAGIC) {
        numpy(bytes).ok_or_else(|| {
            invalid!("it is cut short, or its array is not of plain real or complex numbers")
        })
    } else if mat::begins(bytes) {
        matlab(bytes)
    } else {
        return None;
    };
    Some(matrix.and_then(Matrix::table))
}

impl Matrix {
    fn table(self) -> Result<CsvTable> {
        let (rows, columns) = match self.shape[..] {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => {
                return Err(invalid!(
                    "its array has the shape {:?}, and needs one row for each point",
                    self.shape
                ));
            }
        };
        let whole = |part: &Vec<f64>| Some(part.len()) == rows.checked_mul(columns);
        ensure!(
            whole(&self.real) && self.imaginary.iter().all(whole),
            "it does not hold the {rows} by {columns} numbers that it announces"
        );
        ensure!(
            (1..=2 * MAX_ROWS).contains(&self.real.len()),
            "its array is {rows} by {columns}, which is too large or empty"
        );
        let cell = |row: usize, column: usize| {
            let at = if self.column_major {
                column * rows + row
            } else {
                row * columns + column
            };
            self.imaginary
                .as_ref()
                .map_or(self.real[at].to_string(), |imaginary| {
                    format!("({:e},{:e})", self.real[at], imaginary[at])
                })
        };
        let row = |row: usize| Row {
            number: row + 1,
            cells: (0..columns).map(|column| cell(row, column)).collect(),
        };
        Ok(CsvTable {
            names: Vec::new(),
            rows: (0..rows).map(row).collect(),
        })
    }
}

fn numpy(bytes: &[u8]) -> Option<Matrix> {
    let header = npy::Header::parse(bytes).filter(|header| header.dtype.is_plain())?;
    let values = Vec::from_iter(header.dtype.values(&bytes[header.len..]));
    let (real, imaginary) = if header.complex {
        let pairs = values.as_chunks().0.iter();
        let (real, imaginary) = pairs.map(|&[re, im]| (re, im)).unzip();
        (real, Some(imaginary))
    } else {
        (values, None)
    };
    Some(Matrix {
        shape: header.shape,
        column_major: header.column_major,
        real,
        imaginary,
    })
}

fn matlab(bytes: &[u8]) -> Result<Matrix> {
    let file = || Cursor::new(bytes);
    let mut found = mat::variables(file(), bytes.len() as u64, 0)?;
    let names = Vec::from_iter(found.iter().take(8).map(|variable| &variable.name));
    ensure!(
        found.len() < 2,
        "it holds several arrays, among them {names:?}; save the one alone in a file"
    );
    let variable = (found.pop()).ok_or_else(|| invalid!("it holds no numeric array"))?;
    ensure!(
        variable.count() <= 2 * MAX_ROWS as u64,
        "its array has the shape {:?}, which is too large",
        variable.shape
    );
    variable.verify(file()).map_err(mat::damaged)?;
    let part = |imaginary| {
        let mut raw = Vec::new();
        (variable.part(file(), imaginary))
            .and_then(|mut part| part.read_to_end(&mut raw))
            .map_err(mat::damaged)?;
        Ok(variable.class.values(&raw).collect())
    };
    Ok(Matrix {
        real: part(false)?,
        imaginary: variable.complex.then(|| part(true)).transpose()?,
        shape: variable.shape,
        column_major: true,
    })
}
