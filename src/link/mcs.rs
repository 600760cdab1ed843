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

/// Es/N0 for 10% block errors in white noise at CQI 1 to 15 of the default table, from R1-2007977.
pub(crate) const PUBLISHED_SNR_DB: [f64; 15] = [
    -6.98, -3.39, 0.74, 4.30, 7.95, 11.47, 13.48, 15.40, 17.13, 18.76, 20.94, 22.70, 25.05, 27.31,
    30.27,
];

/// The bits on each symbol of every row that has a rate.
fn efficiencies(csv: &'static str) -> impl Iterator<Item = f64> {
    let rated = table::rows(csv).filter(|row| !row[2].is_empty());
    rated.map(|row| number::<f64>(row[1]) * number::<f64>(row[2]) / 1024.0)
}

/// The highest MCS of the default table whose published threshold is at most `snr_db`, with that
/// threshold. Between two CQIs it is interpolated by efficiency.
pub(crate) fn mcs_for_snr(snr_db: f64) -> Option<(usize, f64)> {
    let table = McsTable::DEFAULT;
    let published: Vec<(f64, f64)> = efficiencies(table.cqi).zip(PUBLISHED_SNR_DB).collect();
    let threshold = |bits: f64| {
        let pair = published.windows(2).find(|pair| bits <= pair[1].0)?;
        let ((low, low_db), (high, high_db)) = (pair[0], pair[1]);
        Some(low_db + (high_db - low_db) * (bits / low).ln() / (high / low).ln())
    };
    let thresholds = efficiencies(table.mcs).map_while(threshold).enumerate();
    thresholds.take_while(|(_, db)| *db <= snr_db).last()
}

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
    fn the_mcs_for_an_snr_follows_the_published_thresholds() {
        assert_eq!(mcs_for_snr(-6.0), None);
        // MCS 1, 2 and 26 are CQI 2, 3 and 15.
        let index = |snr_db| mcs_for_snr(snr_db).unwrap().0;
        assert_eq!(
            [-3.4, -3.38, 0.73, 0.75, 30.26, 30.28, 80.0].map(index),
            [0, 1, 1, 2, 25, 26, 26]
        );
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
