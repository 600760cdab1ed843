//! Makes a table of MCS from the cells of a user's file.

use super::mcs::McsTable;
pub(crate) use super::mcs_row::has_required_columns;
use super::mcs_row::{Column, McsRow, TableColumns, plain};
use crate::error::{Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::phy::signal_keys::{self, ReadGains};
use crate::units::parse_ratio;

/// Whether a cell may head a column.
pub(crate) fn is_name(cell: &str) -> bool {
    Column::named(cell).is_some()
}

/// Whether a cell makes its row one of data.
pub(crate) fn is_value(cell: &str) -> bool {
    parse_ratio(&plain(cell)).is_ok() || signal_keys::split(cell).0.parse::<Modulation>().is_ok()
}

/// From the names of a user's columns, and the cells of each numbered line.
pub(crate) fn parse<'a>(
    name: String,
    names: &[String],
    lines: impl Iterator<Item = (usize, &'a [String])>,
    read_gains: ReadGains<'_>,
) -> Result<McsTable> {
    let (rows, reserved) = TableColumns::new(names)?.read_all(lines, read_gains)?;
    ensure!(!rows.is_empty(), "no row has a code rate");
    let [mcs, cqi]: [Vec<usize>; 2] = [|row: &McsRow| row.mcs, |row: &McsRow| row.cqi]
        .map(|number: fn(&McsRow) -> Option<usize>| rows.iter().filter_map(number).collect());
    ensure!(
        mcs.is_empty() || rows.iter().all(|row| row.mcs.or(row.cqi).is_some()),
        "some rows have an MCS number, and one has neither that nor a CQI"
    );
    for (what, mut numbers) in [("MCS", [mcs, reserved.clone()].concat()), ("CQI", cqi)] {
        numbers.sort_unstable();
        if let Some(pair) = numbers.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(invalid!("it has {what} {} twice", pair[0]));
        }
    }
    Ok(McsTable::new(name, rows, reserved))
}
