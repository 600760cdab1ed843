//! Makes a table of MCS from the cells of a file, ours or a user's.

use super::mcs::{McsTable, Row};
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::table;
use crate::units::{fold_name, parse_db, parse_ratio};

/// A receiver weighs every row against every slot.
const MAX_ROWS: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Column {
    Mcs,
    Cqi,
    Modulation,
    /// The bits of a square QAM, which count only where no column names the modulation.
    Order,
    Rate,
    Rate1024,
    Snr,
}

impl Column {
    fn named(name: &str) -> Option<Self> {
        let name = fold_name(name);
        Some(match name.as_str() {
            "mcs" | "mcsindex" | "imcs" | "mcsindeximcs" => Self::Mcs,
            "cqi" | "cqiindex" => Self::Cqi,
            "modulation" | "mod" | "constellation" => Self::Modulation,
            "qm" | "modulationorder" | "modulationorderqm" => Self::Order,
            "coderate" | "rate" | "r" | "targetcoderate" | "codingrate" => Self::Rate,
            "rx1024" | "r1024" => Self::Rate1024,
            "snr" | "snrdb" | "esn0" | "esn0db" | "threshold" | "thresholddb" => Self::Snr,
            _ if name.contains("rate") && name.ends_with("1024") => Self::Rate1024,
            _ => return None,
        })
    }
}

/// Whether a cell may head a column.
pub(crate) fn is_name(cell: &str) -> bool {
    Column::named(cell).is_some()
}

/// Whether these headings include a modulation's and a code rate's.
pub(crate) fn has_required_columns(names: &[impl AsRef<str>]) -> bool {
    let columns = || names.iter().filter_map(|name| Column::named(name.as_ref()));
    let has = |kinds: [Column; 2]| columns().any(|column| kinds.contains(&column));
    has([Column::Modulation, Column::Order]) && has([Column::Rate, Column::Rate1024])
}

/// Whether a cell makes its row one of data.
pub(crate) fn is_value(cell: &str) -> bool {
    parse_ratio(&plain(cell)).is_ok() || cell.parse::<Modulation>().is_ok()
}

/// Without a decimal comma, or the mark that keeps a spreadsheet from reading 1/2 as a date.
fn plain(cell: &str) -> String {
    cell.trim_start_matches('\'').replace(',', ".")
}

/// pandas writes a column of whole numbers with gaps as 1.0, 2.0.
fn whole(cell: &str) -> Option<usize> {
    let number: f64 = plain(cell).parse().ok()?;
    (number.fract() == 0.0 && (0.0..1e6).contains(&number)).then_some(number as usize)
}

fn modulation(cell: &str) -> Result<Modulation> {
    ensure!(
        fold_name(cell.split(':').next().unwrap_or_default()) != "file",
        "a table cannot hold points from a file, only built-in modulations"
    );
    let modulation = match whole(cell) {
        Some(bits @ (1 | 2 | 4 | 6 | 8 | 10 | 12)) => Modulation::of_order(bits),
        Some(bits) => {
            return Err(invalid!(
                "no square QAM has {bits} bits a symbol; give 1, 2, 4, 6, 8, 10 or 12, or a name such as qam16"
            ));
        }
        None => cell.parse()?,
    };
    ensure!(
        modulation.superposition().is_none(),
        "{cell:?} has two users, and a table is for one"
    );
    Ok(modulation)
}

struct Columns(Vec<Option<Column>>);

impl Columns {
    fn new(names: &[impl AsRef<str>]) -> Result<Self> {
        let all: Vec<_> = (names.iter().map(|name| Column::named(name.as_ref()))).collect();
        for (place, column) in all.iter().enumerate() {
            ensure!(
                column.is_none() || !all[..place].contains(column),
                "its column {:?} says again what an earlier one does",
                names[place].as_ref()
            );
        }
        ensure!(
            has_required_columns(names),
            "its first row must name the columns, with at least modulation (or qm) and code_rate (or rate_x1024)"
        );
        Ok(Self(all))
    }

    /// The row, or if it has no rate, any MCS number that it keeps for retransmissions.
    fn read(&self, cells: &[impl AsRef<str>]) -> Result<std::result::Result<Row, Option<usize>>> {
        let cell = |kind: Column| {
            let place = self.0.iter().position(|column| *column == Some(kind))?;
            let cell = cells.get(place)?.as_ref();
            (!["", "na", "nan", "reserved", "outofrange"].contains(&fold_name(cell).as_str()))
                .then_some(cell)
        };
        let index = |kind: Column, what: &str| {
            let parse = |cell: &str| {
                whole(cell).ok_or_else(|| invalid!("the {what} {cell:?} is not a whole number"))
            };
            cell(kind).map(parse).transpose()
        };
        let (mcs, cqi) = (index(Column::Mcs, "MCS")?, index(Column::Cqi, "CQI")?);
        let name = cell(Column::Modulation).or(cell(Column::Order));
        let code_rate = match (cell(Column::Rate), cell(Column::Rate1024)) {
            (Some(rate), _) => plain(rate).parse()?,
            (None, Some(rate)) => CodeRate::new(parse_ratio(&plain(rate))? / 1024.0)?,
            // NR's tables have such rows.
            (None, None) if cqi == Some(0) || mcs.is_some() && cell(Column::Order).is_some() => {
                return Ok(Err(mcs));
            }
            (None, None) => return Err(invalid!("it has no code rate")),
        };
        ensure!(
            cqi != Some(0),
            "CQI 0 means that no row is carried; count from 1"
        );
        Ok(Ok(Row {
            mcs,
            cqi,
            modulation: modulation(name.ok_or_else(|| invalid!("it has no modulation"))?)?,
            code_rate,
            snr_db: cell(Column::Snr)
                .map(|db| parse_db(&plain(db)))
                .transpose()?,
        }))
    }

    fn read_all<C: AsRef<str>>(
        &self,
        lines: impl Iterator<Item = (usize, impl AsRef<[C]>)>,
    ) -> Result<(Vec<Row>, Vec<usize>)> {
        let (mut rows, mut reserved) = (Vec::<Row>::new(), Vec::new());
        for (line, cells) in lines {
            let read = self.read(cells.as_ref());
            match read.map_err(|cause| invalid!("row {line}: {cause}"))? {
                Ok(row) => rows.push(row),
                Err(mcs) => reserved.extend(mcs),
            }
            ensure!(
                rows.len() <= MAX_ROWS,
                "it has more than {MAX_ROWS} rows, the most that a table may have"
            );
        }
        Ok((rows, reserved))
    }
}

/// The rows of one of our own files, and the MCS numbers that it keeps for retransmissions.
pub(super) fn built_in(csv: &'static str) -> (Vec<Row>, Vec<usize>) {
    let names: Vec<&str> = csv.lines().next().unwrap_or_default().split(',').collect();
    Columns::new(&names)
        .and_then(|columns| columns.read_all((2..).zip(table::rows(csv))))
        .unwrap_or_else(|cause| panic!("a built-in table is faulty: {cause}"))
}

/// From the names of a user's columns, and the cells of each numbered line.
pub(crate) fn parse<'a>(
    name: String,
    names: &[String],
    lines: impl Iterator<Item = (usize, &'a [String])>,
) -> Result<McsTable> {
    let (rows, reserved) = Columns::new(names)?.read_all(lines)?;
    ensure!(!rows.is_empty(), "no row has a code rate");
    let [mcs, cqi]: [Vec<usize>; 2] = [|row: &Row| row.mcs, |row: &Row| row.cqi]
        .map(|number: fn(&Row) -> Option<usize>| rows.iter().filter_map(number).collect());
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
