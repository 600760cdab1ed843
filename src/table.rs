//! Reads the tables that are compiled into the binary as CSV.

use std::str::FromStr;

/// The cells of each line after the header.
pub(crate) fn rows(csv: &str) -> impl Iterator<Item = Vec<&str>> {
    csv.lines().skip(1).map(|line| line.split(',').collect())
}

/// One cell as a number. The tables are part of the source, so a bad cell is a bug.
pub(crate) fn number<T: FromStr>(cell: &str) -> T {
    cell.parse()
        .unwrap_or_else(|_| panic!("a built-in table holds {cell:?} where a number belongs"))
}
