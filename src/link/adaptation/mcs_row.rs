//! One row of an MCS or CQI table, and how it is read from cells, ours or a user's.

use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::phy::signal_keys::{self, ReadGains, SignalKeys};
use crate::phy::slot_config::TransmitFormat;
use crate::table;
use crate::units::{fold_name, parse_db, parse_ratio};
use crate::waveform::Waveform;

/// One signal of a table. It may be an MCS, a CQI or both.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct McsRow {
    pub(crate) mcs: Option<usize>,
    pub(crate) cqi: Option<usize>,
    pub(crate) modulation: Modulation,
    pub(crate) code_rate: CodeRate,
    /// Those that follow the modulation's name.
    pub(crate) keys: SignalKeys,
    /// The SNR for 10% block errors, if the table gives its own.
    pub(crate) snr_db: Option<f64>,
}

impl McsRow {
    /// Bits a symbol, before the block size is rounded.
    pub(crate) fn efficiency(&self) -> f64 {
        self.modulation.bits_per_symbol()
            * self.code_rate.value()
            * (1.0 - self.keys.reduction.extension)
    }

    /// As its cell has it.
    pub(crate) fn name(&self) -> String {
        format!("{}{}", self.modulation, self.keys.typed())
    }

    /// On this waveform, unless it has its own. Where pi/2-BPSK is not to be had, its rows stand for
    /// QPSK at half the rate.
    pub(crate) fn signal(
        &self,
        waveform: Waveform,
        dmrs_additional: usize,
    ) -> Result<TransmitFormat> {
        let usual = TransmitFormat::plain(
            waveform,
            self.modulation.clone(),
            self.code_rate,
            dmrs_additional,
        );
        let mut signal = self.keys.applied_to(usual);
        if signal.is_pi2_bpsk() && signal.waveform == Waveform::CpOfdm {
            signal.modulation = Modulation::of_order(2);
            signal.code_rate = CodeRate::new(self.code_rate.value() / 2.0)?;
        }
        Ok(signal)
    }
}

/// A receiver weighs every row against every slot.
const MAX_ROWS: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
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
    pub(super) fn named(name: &str) -> Option<Self> {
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

/// Whether these headings include a modulation's and a code rate's.
pub(crate) fn has_required_columns(names: &[impl AsRef<str>]) -> bool {
    let columns = || names.iter().filter_map(|name| Column::named(name.as_ref()));
    let has = |kinds: [Column; 2]| columns().any(|column| kinds.contains(&column));
    has([Column::Modulation, Column::Order]) && has([Column::Rate, Column::Rate1024])
}

/// Without a decimal comma, or the mark that keeps a spreadsheet from reading 1/2 as a date.
pub(super) fn plain(cell: &str) -> String {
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
        None => signal_keys::built_in(cell)?,
    };
    ensure!(
        modulation.superposition().is_none(),
        "{cell:?} has two users, and a table is for one"
    );
    Ok(modulation)
}

pub(super) struct TableColumns(Vec<Option<Column>>);

impl TableColumns {
    pub(super) fn new(names: &[impl AsRef<str>]) -> Result<Self> {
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
    fn read(
        &self,
        cells: &[impl AsRef<str>],
        read_gains: ReadGains<'_>,
    ) -> Result<std::result::Result<McsRow, Option<usize>>> {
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
        let name = cell(Column::Modulation)
            .or(cell(Column::Order))
            .map(signal_keys::split);
        let mut keys = SignalKeys::parse(name.as_ref().map_or(&[], |name| &name.1), read_gains)?;
        let code_rate = match (cell(Column::Rate), cell(Column::Rate1024)) {
            _ if let Some(own) = keys.code_rate.take() => own,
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
        Ok(Ok(McsRow {
            mcs,
            cqi,
            modulation: modulation(&name.ok_or_else(|| invalid!("it has no modulation"))?.0)?,
            code_rate,
            keys,
            snr_db: cell(Column::Snr)
                .map(|db| parse_db(&plain(db)))
                .transpose()?,
        }))
    }

    pub(super) fn read_all<C: AsRef<str>>(
        &self,
        lines: impl Iterator<Item = (usize, impl AsRef<[C]>)>,
        read_gains: ReadGains<'_>,
    ) -> Result<(Vec<McsRow>, Vec<usize>)> {
        let (mut rows, mut reserved) = (Vec::<McsRow>::new(), Vec::new());
        for (line, cells) in lines {
            let read = self.read(cells.as_ref(), read_gains);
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
pub(super) fn built_in_rows(csv: &'static str) -> (Vec<McsRow>, Vec<usize>) {
    let names: Vec<&str> = csv.lines().next().unwrap_or_default().split(',').collect();
    TableColumns::new(&names)
        .and_then(|columns| {
            columns.read_all((2..).zip(table::rows(csv)), &mut |_| {
                Err(invalid!("it names a file"))
            })
        })
        .unwrap_or_else(|cause| panic!("a built-in table is faulty: {cause}"))
}
