//! NR's tables of modulation and coding schemes (38.214 5.1.3.1, 6.1.4.1) and of CQI (5.2.2.1).

use std::str::FromStr;

use crate::coding::rate::CodeRate;
use crate::error::{Error, Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::table::{self, number};
use crate::units::fold_name;
use crate::waveform::Waveform;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct McsTable {
    name: &'static str,
    mcs: &'static str,
    cqi: &'static str,
}

macro_rules! tables {
    ($($name:literal: $mcs:literal, $cqi:literal;)*) => {
        [$(McsTable {
            name: $name,
            mcs: include_str!(concat!("tables/mcs_", $mcs, ".csv")),
            cqi: include_str!(concat!("tables/cqi_5.2.2.1-", $cqi, ".csv")),
        }),*]
    };
}

/// `qam1024-proposed` is from ZTE's 3GPP contribution R1-2007977; NR adopted `qam1024`.
const TABLES: [McsTable; 7] = tables! {
    "qam1024": "5.1.3.1-4", 5;
    "qam64": "5.1.3.1-1", 2;
    "qam256": "5.1.3.1-2", 3;
    "qam64-low-se": "5.1.3.1-3", 4;
    "qam1024-proposed": "qam1024_proposed", 5;
    "dft": "6.1.4.1-1", 2;
    "dft-low-se": "6.1.4.1-2", 4;
};

impl McsTable {
    pub(crate) const DEFAULT: Self = TABLES[0];

    pub(crate) fn mcs(self, index: usize, waveform: Waveform) -> Result<(Modulation, CodeRate)> {
        self.entry("MCS", self.mcs, index, waveform)
    }

    pub(crate) fn cqi(self, index: usize, waveform: Waveform) -> Result<(Modulation, CodeRate)> {
        self.entry("CQI", self.cqi, index, waveform)
    }

    fn entry(
        self,
        kind: &str,
        csv: &'static str,
        index: usize,
        waveform: Waveform,
    ) -> Result<(Modulation, CodeRate)> {
        let rows: Vec<Vec<&str>> = table::rows(csv).collect();
        let last = rows
            .iter()
            .rfind(|row| !row[2].is_empty())
            .map_or("", |row| row[0]);
        let (name, choices) = (self.name, format!("choose {} to {last}", rows[0][0]));
        let found = rows.iter().find(|row| number::<usize>(row[0]) == index);
        let row = found.ok_or_else(|| invalid!("table {name} has no {kind} {index}; {choices}"))?;
        ensure!(
            !row[2].is_empty(),
            "{kind} {index} of table {name} is only for retransmissions; {choices}"
        );
        let (bits, rate) = (number::<usize>(row[1]), number::<f64>(row[2]) / 1024.0);
        // Where pi/2-BPSK is not to be had, its rows stand for QPSK at half the rate.
        let (bits, rate) = if bits == 1 && waveform == Waveform::CpOfdm {
            (2, rate / 2.0)
        } else {
            (bits, rate)
        };
        Ok((Modulation::of_order(bits), CodeRate::new(rate)?))
    }
}

impl FromStr for McsTable {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = TABLES
            .into_iter()
            .find(|table| fold_name(table.name) == fold_name(text));
        found.ok_or_else(|| {
            invalid!(
                "{text:?} is not a table; choose {}",
                TABLES.map(|table| table.name).join(", ")
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(entry: Result<(Modulation, CodeRate)>) -> String {
        entry.map_or_else(
            |error| error.to_string(),
            |(modulation, rate)| format!("{modulation} {rate}"),
        )
    }

    #[test]
    fn entries_are_the_published_ones() {
        let (dft, table) = (Waveform::DftSOfdm, |name: &str| {
            name.parse::<McsTable>().unwrap()
        });
        assert_eq!(text(table("qam64").mcs(28, dft)), "qam64 948/1024");
        assert_eq!(text(table("qam256").mcs(20, dft)), "qam256 682.5/1024");
        assert_eq!(text(table("qam1024").mcs(23, dft)), "qam1024 805.5/1024");
        assert_eq!(
            text(table("qam1024-proposed").mcs(23, dft)),
            "qam1024 806/1024"
        );
        assert_eq!(text(table("qam64-low-se").cqi(1, dft)), "qpsk 30/1024");
        assert_eq!(text(table("qam1024").cqi(14, dft)), "qam1024 853/1024");
        assert_eq!(text(table("dft").mcs(0, dft)), "pi2-bpsk 240/1024");
        assert_eq!(text(table("dft").mcs(0, Waveform::CpOfdm)), "qpsk 120/1024");
        assert!(text(table("qam1024").mcs(27, dft)).ends_with("retransmissions; choose 0 to 26"));
        assert!(text(table("qam64").cqi(0, dft)).ends_with("choose 1 to 15"));
    }
}
