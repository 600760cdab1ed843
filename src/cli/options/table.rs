//! MCS tables as named on the command line: built in, or in a user's file.

use std::path::{Path, PathBuf};

use crate::display::terminal::printable;
use crate::error::{Result, ensure, invalid};
use crate::io::csv_table::{CsvTable, read_small};
use crate::io::gains::read_gains;
use crate::link::adaptation::mcs::McsTable;
use crate::link::adaptation::table_file::{self, is_name, is_value};
use crate::stop::Stop;

/// Tables, with commas between them.
#[derive(Clone)]
pub(crate) struct TableList(Vec<TableName>);

#[derive(Clone)]
enum TableName {
    BuiltIn(McsTable),
    File(PathBuf),
}

fn named(text: &str) -> Result<TableName> {
    let is_path = text.contains(['.', '/', '\\']);
    if let Some(table) = McsTable::built_in(text).filter(|_| !is_path) {
        return Ok(TableName::BuiltIn(table));
    }
    ensure!(
        is_path || Path::new(text).is_file(),
        "{text:?} is not a table; choose {}, or give a CSV file",
        McsTable::names().join(", ")
    );
    Ok(TableName::File(text.into()))
}

fn read(path: &Path, stop: &Stop) -> Result<McsTable> {
    let (name, bytes) = (path.display().to_string(), read_small(path, stop)?);
    let folder = path.parent().unwrap_or(path);
    let table = CsvTable::parse(&bytes, is_name, is_value).and_then(|CsvTable { names, rows }| {
        let lines = rows.iter().map(|row| (row.number, &row.cells[..]));
        table_file::parse(printable(&name), &names, lines, &mut |gains| {
            read_gains(&folder.join(gains), stop)
        })
        .map_err(|cause| match table_file::has_required_columns(&names) {
            true => cause,
            false => invalid!("{cause}; `qamlink table best --csv FILE` writes an example"),
        })
    });
    table.map_err(|cause| invalid!("cannot use the table in {name}: {cause}"))
}

impl Default for TableList {
    fn default() -> Self {
        Self(vec![TableName::BuiltIn(McsTable::default())])
    }
}

impl TableList {
    /// The name of a file that exists may hold commas.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let whole = Path::new(text).is_file();
        let parts = text.split(|c: char| c == ',' && !whole);
        parts.map(named).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.0.iter().filter_map(|named| match named {
            TableName::File(path) => Some(("the table", path.as_path())),
            TableName::BuiltIn(_) => None,
        })
    }

    pub(crate) fn load(&self, stop: &Stop) -> Result<Vec<McsTable>> {
        let load = |named: &TableName| match named {
            TableName::BuiltIn(table) => Ok(table.clone()),
            TableName::File(path) => read(path, stop),
        };
        self.0.iter().map(load).collect()
    }
}
