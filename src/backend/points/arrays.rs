//! One numeric matrix from a numpy `.npy` file or a MATLAB Level 5 `.mat` file.

use std::borrow::Cow;

use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;

use crate::backend::npy;
use crate::backend::sheet::{MOST_BYTES, MOST_ROWS, Row, Sheet};
use crate::error::{Result, ensure, invalid};

struct Matrix {
    shape: Vec<usize>,
    column_major: bool,
    real: Vec<f64>,
    imaginary: Option<Vec<f64>>,
}

/// `None` for a file of neither kind.
pub(super) fn parse(bytes: &[u8]) -> Option<Result<Sheet>> {
    let matrix = if bytes.starts_with(npy::MAGIC) {
        numpy(bytes).ok_or_else(|| {
            invalid!("it is cut short, or its array is not of plain real or complex numbers")
        })
    } else if bytes.starts_with(b"MATLAB 7.3") {
        Err(invalid!(
            "it is in MATLAB's HDF5 format; save it with -v7, or with writematrix"
        ))
    } else if bytes.starts_with(b"MATLAB 5.0") {
        matlab(bytes)
    } else {
        return None;
    };
    Some(matrix.and_then(Matrix::sheet))
}

impl Matrix {
    fn sheet(self) -> Result<Sheet> {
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
            (1..=2 * MOST_ROWS).contains(&self.real.len()),
            "its array is {rows} by {columns}, which is no constellation"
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
        Ok(Sheet {
            names: Vec::new(),
            rows: (0..rows).map(row).collect(),
        })
    }
}

/// Numbers of `size` bytes each, whose `kind` is numpy's `f`, `i` or `u`.
fn numbers(bytes: &[u8], kind: char, size: usize, big_endian: bool) -> Option<Vec<f64>> {
    let number = |raw: &[u8]| {
        let join = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word = if big_endian {
            raw.iter().fold(0, join)
        } else {
            raw.iter().rfold(0, join)
        };
        match (kind, size) {
            ('f', 8) => Some(f64::from_bits(word)),
            ('f', 4) => Some(f32::from_bits(word as u32).into()),
            ('u', _) => Some(word as f64),
            ('i', _) => Some(((word << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64),
            _ => None,
        }
    };
    (1..=8)
        .contains(&size)
        .then(|| bytes.chunks_exact(size).map(number).collect())?
}

fn numpy(bytes: &[u8]) -> Option<Matrix> {
    let npy::Header {
        len,
        kind,
        size,
        big_endian,
        shape,
        column_major,
    } = npy::Header::parse(bytes)?;
    let data = &bytes[len..];
    let (real, imaginary) = if kind == 'c' {
        let (real, imaginary) = numbers(data, 'f', size / 2, big_endian)?
            .as_chunks()
            .0
            .iter()
            .map(|&[re, im]| (re, im))
            .unzip();
        (real, Some(imaginary))
    } else {
        (numbers(data, kind, size, big_endian)?, None)
    };
    Some(Matrix {
        shape,
        column_major,
        real,
        imaginary,
    })
}

/// The data elements of a MAT-file, or of a matrix in one.
struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

const MATRIX: usize = 14;
const COMPRESSED: usize = 15;

impl<'a> Elements<'a> {
    /// The next one's type and its bytes.
    fn next(&mut self) -> Option<(usize, &'a [u8])> {
        let tag = numbers(self.rest.get(..8)?, 'u', 4, self.big_endian)?;
        let (first, second) = (tag[0] as usize, tag[1] as usize);
        // Up to four bytes are packed into the tag itself.
        let (kind, start, len) = if first >> 16 == 0 {
            (first, 8, second)
        } else {
            (first & 0xffff, 4, first >> 16)
        };
        let data = self.rest.get(start..)?.get(..len)?;
        let end = if kind == COMPRESSED {
            start + len
        } else {
            (start + len).next_multiple_of(8)
        };
        self.rest = self.rest.get(end..).unwrap_or_default();
        Some((kind, data))
    }

    fn numbers(&mut self) -> Option<Vec<f64>> {
        const TYPES: [(char, usize); 13] = [
            ('i', 1),
            ('u', 1),
            ('i', 2),
            ('u', 2),
            ('i', 4),
            ('u', 4),
            ('f', 4),
            ('?', 0),
            ('f', 8),
            ('?', 0),
            ('?', 0),
            ('i', 8),
            ('u', 8),
        ];
        let (kind, data) = self.next()?;
        let &(kind, size) = TYPES.get(kind.checked_sub(1)?)?;
        numbers(data, kind, size, self.big_endian)
    }

    /// A variable's name and its numbers, if it is a full numeric array.
    fn variable(&mut self) -> Option<(String, Matrix)> {
        let flags = *self.numbers()?.first()? as u32;
        (6..=15).contains(&(flags & 0xff)).then_some(())?;
        let shape = self.numbers()?.iter().map(|&len| len as usize).collect();
        let (name, real) = (
            String::from_utf8_lossy(self.next()?.1).into_owned(),
            self.numbers()?,
        );
        let imaginary = if flags & 0x800 == 0 {
            None
        } else {
            Some(self.numbers()?)
        };
        Some((
            name,
            Matrix {
                shape,
                column_major: true,
                real,
                imaginary,
            },
        ))
    }
}

fn matlab(bytes: &[u8]) -> Result<Matrix> {
    let damaged = || {
        invalid!(
            "it is cut short or damaged, or holds over {MOST_BYTES} bytes; save the points alone in a file"
        )
    };
    let (header, rest) = bytes.split_at_checked(128).ok_or_else(damaged)?;
    let big_endian = header.ends_with(b"MI");
    let (mut elements, mut found, mut room) = (
        Elements { rest, big_endian },
        Vec::new(),
        MOST_BYTES as usize,
    );
    while !elements.rest.is_empty() {
        let (mut kind, mut data) = elements
            .next()
            .map(|(kind, data)| (kind, Cow::from(data)))
            .ok_or_else(damaged)?;
        if kind == COMPRESSED {
            let inflated = decompress_to_vec_zlib_with_limit(&data, room).map_err(|_| damaged())?;
            room = room.saturating_sub(inflated.len());
            let inner = Elements {
                rest: &inflated,
                big_endian,
            }
            .next()
            .ok_or_else(damaged)?;
            (kind, data) = (inner.0, inner.1.to_vec().into());
        }
        // Scalars, such as the number of points, are passed over.
        let variable = Elements {
            rest: &data,
            big_endian,
        }
        .variable();
        found.extend(
            variable.filter(|(name, matrix)| {
                kind == MATRIX && !name.is_empty() && matrix.real.len() > 1
            }),
        );
    }
    let names: Vec<&String> = found.iter().take(8).map(|(name, _)| name).collect();
    ensure!(
        found.len() < 2,
        "it holds several arrays, among them {names:?}; save the points alone in a file"
    );
    found
        .pop()
        .map(|(_, matrix)| matrix)
        .ok_or_else(|| invalid!("it holds no numeric array"))
}
