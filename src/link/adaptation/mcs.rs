//! Tables of modulation and coding schemes and of CQI: NR's (38.214 5.1.3.1, 6.1.4.1, 5.2.2.1), our
//! own, and a user's.

pub(crate) use super::mcs_row::McsRow;
use super::mcs_row::built_in_rows;

use crate::error::{Result, invalid};
use crate::modulation::{Modulation, shaped::Shaping};
use crate::phy::slot_config::TransmitFormat;
use crate::units::fold_name;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct McsTable {
    pub(crate) name: String,
    /// By rising efficiency.
    pub(crate) rows: Vec<McsRow>,
    /// The MCS numbers that have no rate, as they are for retransmissions.
    pub(super) reserved: Vec<usize>,
}

macro_rules! tables {
    ($($name:literal: $($file:literal),+;)*) => {
        [$(($name, &[$(include_str!(concat!("tables/", $file, ".csv"))),+])),*]
    };
}

/// The first is the default. `qam1024-proposed` is from ZTE's 3GPP contribution R1-2007977; NR
/// adopted `qam1024`. The last two come from `qamlink table --rebuild`.
const BUILT_IN: [(&str, &[&str]); 9] = tables! {
    "qam1024": "mcs_5.1.3.1-4", "cqi_5.2.2.1-5";
    "qam64": "mcs_5.1.3.1-1", "cqi_5.2.2.1-2";
    "qam256": "mcs_5.1.3.1-2", "cqi_5.2.2.1-3";
    "qam64-low-se": "mcs_5.1.3.1-3", "cqi_5.2.2.1-4";
    "qam1024-proposed": "mcs_qam1024_proposed", "cqi_5.2.2.1-5";
    "dft": "mcs_6.1.4.1-1", "cqi_5.2.2.1-2";
    "dft-low-se": "mcs_6.1.4.1-2", "cqi_5.2.2.1-4";
    "best": "best";
    "low-papr": "low-papr";
};

/// Es/N0 for 10% block errors in white noise at CQI 1 to 15 of the default table, from R1-2007977.
pub(crate) const PUBLISHED_SNR_DB: [f64; 15] = [
    -6.98, -3.39, 0.74, 4.30, 7.95, 11.47, 13.48, 15.40, 17.13, 18.76, 20.94, 22.70, 25.05, 27.31,
    30.27,
];

/// The highest MCS of the default table whose published threshold is at most `snr_db`, with that
/// threshold. Between two CQIs it is interpolated by efficiency.
pub(crate) fn mcs_for_snr(snr_db: f64) -> Option<(usize, f64)> {
    let rows = McsTable::default().rows;
    let cqis = rows.iter().filter(|row| row.cqi.is_some());
    let published: Vec<(f64, f64)> = cqis.map(McsRow::efficiency).zip(PUBLISHED_SNR_DB).collect();
    let threshold = |row: &McsRow| {
        let bits = row.efficiency();
        let pair = published.windows(2).find(|pair| bits <= pair[1].0)?;
        let ((low, low_db), (high, high_db)) = (pair[0], pair[1]);
        let share = (bits / low).ln() / (high / low).ln();
        Some((row.mcs?, low_db + (high_db - low_db) * share))
    };
    let thresholds = rows.iter().filter_map(threshold);
    thresholds.take_while(|(_, db)| *db <= snr_db).last()
}

impl Default for McsTable {
    fn default() -> Self {
        Self::load(BUILT_IN[0])
    }
}

impl McsTable {
    pub(crate) fn names() -> [&'static str; BUILT_IN.len()] {
        BUILT_IN.map(|(name, _)| name)
    }

    pub(crate) fn built_in(name: &str) -> Option<Self> {
        let is_it = |(own, _): &(&str, _)| fold_name(own) == fold_name(name);
        BUILT_IN.into_iter().find(is_it).map(Self::load)
    }

    fn load((name, files): (&str, &[&'static str])) -> Self {
        let (mut rows, mut reserved) = (Vec::<McsRow>::new(), Vec::new());
        for file in files {
            let (more, without_rate) = built_in_rows(file);
            reserved.extend(without_rate);
            for row in more {
                let signal = |row: &McsRow| (row.modulation.clone(), row.code_rate);
                match rows.iter_mut().find(|own| signal(own) == signal(&row)) {
                    Some(own) if row.mcs.is_none() => own.cqi = row.cqi,
                    _ => rows.push(row),
                }
            }
        }
        Self::new(name.to_owned(), rows, reserved)
    }

    /// If no row has an MCS number they are counted in order from 0, and if none has a CQI number,
    /// by efficiency from 1.
    pub(super) fn new(name: String, mut rows: Vec<McsRow>, reserved: Vec<usize>) -> Self {
        if rows.iter().all(|row| row.mcs.is_none()) {
            (0..).zip(&mut rows).for_each(|(n, row)| row.mcs = Some(n));
        }
        rows.sort_by(|a, b| a.efficiency().total_cmp(&b.efficiency()));
        if rows.iter().all(|row| row.cqi.is_none()) {
            (1..).zip(&mut rows).for_each(|(n, row)| row.cqi = Some(n));
        }
        Self {
            name,
            rows,
            reserved,
        }
    }

    pub(crate) fn mcs(&self, index: usize) -> Result<&McsRow> {
        if self.reserved.contains(&index) {
            return Err(invalid!(
                "MCS {index} of table {} is only for retransmissions; {}",
                self.name,
                self.choices(|row| row.mcs)
            ));
        }
        self.entry("MCS", |row| row.mcs, index)
    }

    pub(crate) fn cqi(&self, index: usize) -> Result<&McsRow> {
        self.entry("CQI", |row| row.cqi, index)
    }

    /// The MCS that a first transmission of this signal is, if it is one.
    pub(crate) fn mcs_of(&self, signal: &TransmitFormat) -> Option<usize> {
        let open = signal.modulation.shaping().map(|shaping| {
            Modulation::of_shaping(Shaping {
                block_bits: None,
                ..shaping
            })
        });
        let is_it = |row: &&McsRow| {
            row.signal(signal.waveform, signal.dmrs_additional)
                .is_ok_and(|own| {
                    // A header does not announce clipping, nor always spectral shaping.
                    (own.waveform, own.code_rate, own.air_version())
                        == (signal.waveform, signal.code_rate, signal.air_version())
                        && (own.modulation == signal.modulation || Some(own.modulation) == open)
                })
        };
        self.rows.iter().filter(is_it).find_map(|row| row.mcs)
    }

    fn entry(
        &self,
        kind: &str,
        number: fn(&McsRow) -> Option<usize>,
        index: usize,
    ) -> Result<&McsRow> {
        let found = self.rows.iter().find(|row| number(row) == Some(index));
        found.ok_or_else(|| {
            let choices = self.choices(number);
            invalid!("table {} has no {kind} {index}; {choices}", self.name)
        })
    }

    fn choices(&self, number: fn(&McsRow) -> Option<usize>) -> String {
        let mut all: Vec<usize> = self.rows.iter().filter_map(number).collect();
        all.sort_unstable();
        match all[..] {
            [first, .., last] if last - first + 1 == all.len() => {
                format!("choose {first} to {last}")
            }
            _ => {
                let all: Vec<String> = all.iter().map(usize::to_string).collect();
                format!("choose {}", all.join(", "))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::waveform::Waveform;

    fn text(row: Result<&McsRow>, waveform: Waveform) -> String {
        row.and_then(|row| row.signal(waveform, 1)).map_or_else(
            |error| error.to_string(),
            |own| format!("{} {}", own.modulation, own.code_rate),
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
            McsTable::built_in(name).unwrap()
        });
        assert_eq!(text(table("qam64").mcs(28), dft), "qam64 948/1024");
        assert_eq!(text(table("qam256").mcs(20), dft), "qam256 682.5/1024");
        assert_eq!(text(table("qam1024").mcs(23), dft), "qam1024 805.5/1024");
        assert_eq!(
            text(table("qam1024-proposed").mcs(23), dft),
            "qam1024 806/1024"
        );
        assert_eq!(text(table("qam64-low-se").cqi(1), dft), "qpsk 30/1024");
        assert_eq!(text(table("qam1024").cqi(14), dft), "qam1024 853/1024");
        assert_eq!(text(table("dft").mcs(0), dft), "pi2-bpsk 240/1024");
        assert_eq!(text(table("dft").mcs(0), Waveform::CpOfdm), "qpsk 120/1024");
        assert!(text(table("qam1024").mcs(27), dft).ends_with("retransmissions; choose 0 to 26"));
        assert!(text(table("qam64").cqi(0), dft).ends_with("choose 1 to 15"));
    }
}
