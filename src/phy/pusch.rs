//! The settings of NR framing, which has no header to carry them, and NR's rules for them.

use serde::{Deserialize, Serialize};

use super::schedule::Schedule;
use super::slot_config::TransmitFormat;
use crate::error::{Result, ensure, invalid};
use crate::units::db_to_power;
use crate::waveform::carrier::{Carrier, SYMBOLS_PER_SLOT};
use crate::waveform::comb::Comb;
use crate::waveform::dmrs::{DmrsConfig, Hopping, SymbolSet};
use crate::waveform::ptrs::PtrsConfig;
use crate::waveform::slot_format::SlotFormat;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SharedChannel {
    Pusch,
    Pdsch,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MappingType {
    #[default]
    A,
    B,
}

/// Its fields are named as the keys of a file of settings. What is `None` follows from the others.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct PuschConfig {
    pub(crate) channel: Option<SharedChannel>,
    pub(crate) n_start_grid: usize,
    pub(crate) rb_start: usize,
    pub(crate) rb_count: Option<usize>,
    pub(crate) mapping_type: MappingType,
    pub(crate) start_symbol: usize,
    pub(crate) symbol_count: Option<usize>,
    pub(crate) rv: u8,
    pub(crate) x_overhead: usize,
    pub(crate) rnti: u16,
    pub(crate) n_id: u32,
    pub(crate) dmrs_config_type: usize,
    pub(crate) dmrs_length: usize,
    pub(crate) dmrs_type_a_position: usize,
    pub(crate) dmrs_cdm_groups_without_data: usize,
    pub(crate) dmrs_port: usize,
    pub(crate) dmrs_n_id: Option<u32>,
    pub(crate) n_scid: u32,
    pub(crate) dmrs_hopping: Hopping,
    /// A pilot's power over the data's.
    pub(crate) dmrs_power_db: Option<f64>,
    /// The densities in time and frequency, and the offset.
    pub(crate) ptrs: Option<[usize; 3]>,
    pub(crate) phase_compensation_hz: f64,
    #[serde(skip)]
    pub(crate) schedule: Schedule,
}

impl Default for PuschConfig {
    fn default() -> Self {
        Self {
            channel: None,
            n_start_grid: 0,
            rb_start: 0,
            rb_count: None,
            mapping_type: MappingType::A,
            start_symbol: 0,
            symbol_count: None,
            rv: 0,
            x_overhead: 0,
            rnti: 1,
            n_id: 0,
            dmrs_config_type: 1,
            dmrs_length: 1,
            dmrs_type_a_position: 2,
            dmrs_cdm_groups_without_data: 2,
            dmrs_port: 0,
            dmrs_n_id: None,
            n_scid: 0,
            dmrs_hopping: Hopping::Neither,
            dmrs_power_db: None,
            ptrs: None,
            phase_compensation_hz: 0.0,
            schedule: Schedule::default(),
        }
    }
}

fn one_of(key: &str, value: usize, choices: &[usize]) -> Result<()> {
    let words = Vec::from_iter(choices.iter().map(usize::to_string));
    ensure!(
        choices.contains(&value),
        "{key} {value} is not one of {}",
        words.join(", ")
    );
    Ok(())
}

/// The DMRS positions after the first, for one, two and three additional ones (38.211 6.4.1.1.3
/// and 7.4.1.1.2). `None` for a duration that the tables do not have.
fn later_positions(
    mapping: MappingType,
    pdsch: bool,
    double: bool,
    duration: usize,
) -> Option<[&'static [usize]; 3]> {
    use MappingType::{A, B};
    Some(match (mapping, double, duration) {
        (A, false, 3..=7) | (A, true, 4..=9) | (B, true, 5..=7) | (B, false, 2..=4) => [&[]; 3],
        (A, false, 8..=9) => [&[7]; 3],
        (A, false, 10..=11) => [&[9], &[6, 9], &[6, 9]],
        (A, false, 12) => [&[9], &[6, 9], &[5, 8, 11]],
        (A, false, 13..=14) => [&[11], &[7, 11], &[5, 8, 11]],
        (A, true, 10..=12) => [&[8]; 3],
        (A, true, 13..=14) => [&[10]; 3],
        (B, _, 1 | 14) if pdsch => return None,
        (B, false, 1) => [&[]; 3],
        (B, false, 5..=7) => [&[4]; 3],
        (B, false, 9 | 10) if pdsch => [&[7], &[4, 7], &[4, 7]],
        (B, false, 12..=13) if pdsch => [&[9], &[5, 9], &[3, 6, 9]],
        (B, false, 8..=9) => [&[6], &[3, 6], &[3, 6]],
        (B, false, 10..=11) => [&[8], &[4, 8], &[3, 6, 9]],
        (B, false, 12..=14) => [&[10], &[5, 10], &[3, 6, 9]],
        (B, true, 8..=9) => [&[5]; 3],
        (B, true, 10..=11) => [&[7]; 3],
        (B, true, 12..=13) if pdsch => [&[8]; 3],
        (B, true, 12..=14) => [&[9]; 3],
        _ => return None,
    })
}

impl PuschConfig {
    /// The grid of `signal` on `carrier`.
    pub(crate) fn format(&self, carrier: Carrier, signal: &TransmitFormat) -> Result<SlotFormat> {
        let Self {
            rb_start,
            start_symbol,
            n_id,
            ..
        } = *self;
        let prb = self
            .rb_count
            .unwrap_or(carrier.prb().saturating_sub(rb_start));
        ensure!(
            prb > 0 && rb_start.saturating_add(prb) <= carrier.prb(),
            "the allocation {rb_start}:{prb} (rb_start and rb_count) must hold at least 1 PRB and lie within the carrier's {}",
            carrier.prb()
        );
        ensure!(
            n_id <= 1023,
            "the scrambling identity n_id {n_id} is outside 0 to 1023"
        );
        ensure!(
            self.n_start_grid <= 2199,
            "n_start_grid {} is outside 0 to 2199",
            self.n_start_grid
        );
        one_of("rv", self.rv.into(), &[0, 1, 2, 3])?;
        one_of("x_overhead", self.x_overhead, &[0, 6, 12, 18])?;
        ensure!(
            self.rv == 0 || signal.modulation.shaping().is_none(),
            "rv {} does not exist for {}, whose blocks have only rv 0",
            self.rv,
            signal.modulation
        );
        let symbol_count = self
            .symbol_count
            .unwrap_or(SYMBOLS_PER_SLOT.saturating_sub(start_symbol));
        ensure!(
            symbol_count > 0 && start_symbol.saturating_add(symbol_count) <= SYMBOLS_PER_SLOT,
            "start_symbol {start_symbol} and symbol_count {symbol_count} must hold at least 1 symbol and lie within the slot's {SYMBOLS_PER_SLOT}"
        );
        let dmrs = self.dmrs(self.dmrs_symbols(symbol_count, signal.dmrs_additional)?)?;
        let format = SlotFormat {
            dmrs,
            ptrs: self.ptrs(&dmrs)?,
            n_start_grid: self.n_start_grid,
            first_prb: rb_start,
            prb,
            start_symbol,
            symbol_count,
            x_overhead: self.x_overhead,
            n_id,
            phase_compensation_hz: self.phase_compensation_hz,
            windowed: false,
            ..SlotFormat::full(carrier, signal.waveform, signal.dmrs_additional)
        };
        self.check_waveform(signal.waveform.is_precoded())?;
        ensure!(
            format.elements_per_prb() > self.x_overhead,
            "symbol_count {symbol_count} leaves {} data elements in a PRB, and a block needs more than x_overhead {}; lengthen it, or lower dmrs_cdm_groups_without_data",
            format.elements_per_prb(),
            self.x_overhead
        );
        Ok(format)
    }

    fn dmrs_symbols(&self, count: usize, additional: usize) -> Result<SymbolSet> {
        let (start, length, position) = (
            self.start_symbol,
            self.dmrs_length,
            self.dmrs_type_a_position,
        );
        one_of("dmrs_additional_positions", additional, &[0, 1, 2, 3])?;
        one_of("dmrs_length", length, &[1, 2])?;
        ensure!(
            length == 1 || additional <= 1,
            "dmrs_additional_positions {additional} is more than the 1 that dmrs_length 2 allows"
        );
        let (first, origin) = if self.mapping_type == MappingType::A {
            one_of("dmrs_type_a_position", position, &[2, 3])?;
            ensure!(
                position == 2 || additional < 3,
                "dmrs_additional_positions 3 needs dmrs_type_a_position 2, not {position}"
            );
            ensure!(
                start <= position,
                "start_symbol {start} comes after the first DMRS, which mapping_type A has in symbol {position}; choose up to {position}, or mapping_type B"
            );
            ensure!(
                self.channel != Some(SharedChannel::Pusch) || start == 0 && count >= 4,
                "a pusch of mapping_type A starts at symbol 0 and lasts at least 4, not start_symbol {start} and symbol_count {count}; choose mapping_type B or channel pdsch"
            );
            (position, 0)
        } else {
            (start, start)
        };
        ensure!(
            first + length <= start + count,
            "symbol_count {count} from start_symbol {start} ends before the first DMRS does, in symbol {}",
            first + length - 1
        );
        let pdsch = self.channel == Some(SharedChannel::Pdsch);
        let later = later_positions(
            self.mapping_type,
            pdsch,
            length == 2,
            start + count - origin,
        )
        .ok_or_else(|| {
            let rule = if length == 2 && count < 5 {
                "dmrs_length 2 needs at least 5"
            } else {
                "a pdsch has 2 to 13"
            };
            invalid!("symbol_count {count} is not allowed with mapping_type B: {rule}")
        })?;
        let later = additional
            .checked_sub(1)
            .map_or(&[][..], |column| later[column]);
        let positions = later
            .iter()
            .map(|position| origin + position)
            .chain([first]);
        Ok(positions
            .flat_map(|position| position..position + length)
            .collect())
    }

    fn dmrs(&self, symbols: SymbolSet) -> Result<DmrsConfig> {
        let (kind, groups, port) = (
            self.dmrs_config_type,
            self.dmrs_cdm_groups_without_data,
            self.dmrs_port,
        );
        one_of("dmrs_config_type", kind, &[1, 2])?;
        one_of("n_scid", self.n_scid as usize, &[0, 1])?;
        let (all, length) = (kind + 1, self.dmrs_length);
        ensure!(
            (1..=all).contains(&groups),
            "dmrs_cdm_groups_without_data {groups} is outside 1 to {all}, for dmrs_config_type {kind}"
        );
        ensure!(
            port < 2 * all * length,
            "dmrs_ports has {port}, and dmrs_config_type {kind} with dmrs_length {length} has ports 0 to {}",
            2 * all * length - 1
        );
        let comb = Comb {
            paired: kind == 2,
            group: port / 2 % all,
            groups,
        };
        ensure!(
            comb.group < groups,
            "dmrs_ports has {port}, which is in CDM group {}, so dmrs_cdm_groups_without_data must be at least {}, not {groups}",
            comb.group,
            comb.group + 1
        );
        let n_id = self.dmrs_n_id.unwrap_or(self.n_id);
        ensure!(n_id <= 65_535, "dmrs_n_id {n_id} is outside 0 to 65535");
        let power_db = self.dmrs_power_db.unwrap_or(0.0);
        ensure!(
            (-10.0..=10.0).contains(&power_db),
            "dmrs_power_db {power_db} is outside -10 to 10"
        );
        Ok(DmrsConfig {
            symbols,
            double: length == 2,
            comb,
            port,
            n_id,
            n_scid: self.n_scid,
            hopping: self.dmrs_hopping,
            chirp: false,
            boost: self
                .dmrs_power_db
                .map_or(comb.boost(), |db| db_to_power(db).sqrt() as f32),
        })
    }

    fn ptrs(&self, dmrs: &DmrsConfig) -> Result<Option<PtrsConfig>> {
        let Some([time_density, frequency_density, re_offset]) = self.ptrs else {
            return Ok(None);
        };
        one_of("ptrs.time_density", time_density, &[1, 2, 4])?;
        one_of("ptrs.frequency_density", frequency_density, &[2, 4])?;
        one_of("ptrs.re_offset", re_offset, &[0, 1, 2, 3])?;
        let ports = 2 * dmrs.comb.all_groups();
        ensure!(
            dmrs.port < ports,
            "ptrs exists only with dmrs_ports 0 to {}, not {}",
            ports - 1,
            dmrs.port
        );
        Ok(Some(PtrsConfig {
            time_density,
            frequency_density,
            re_offset,
            rnti: self.rnti,
        }))
    }

    fn check_waveform(&self, precoded: bool) -> Result<()> {
        ensure!(
            precoded || self.dmrs_hopping == Hopping::Neither,
            "dmrs_hopping exists only for the waveform dft-s-ofdm; on cp-ofdm it must be neither"
        );
        let rules = [
            (
                self.channel != Some(SharedChannel::Pdsch),
                "channel must be pusch",
            ),
            (self.dmrs_config_type == 1, "dmrs_config_type must be 1"),
            (
                self.dmrs_cdm_groups_without_data == 2,
                "dmrs_cdm_groups_without_data must be 2",
            ),
            (self.n_scid == 0, "n_scid must be 0 or left out"),
            (
                self.dmrs_n_id.is_none_or(|n_id| n_id <= 1007),
                "dmrs_n_id must be from 0 to 1007",
            ),
            (self.ptrs.is_none(), "ptrs is not supported"),
        ];
        match rules.iter().find(|(holds, _)| precoded && !holds) {
            Some((_, rule)) => Err(invalid!(
                "with the waveform dft-s-ofdm, {rule}; or choose cp-ofdm"
            )),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 38.211 tables 6.4.1.1.3-3 and -4 and 7.4.1.1.2-3 and -4: the durations, and the positions for
    /// each count of additional ones, with 2 for l0.
    const TABLES: [(&str, usize, &str); 6] = [
        (
            "A",
            1,
            "3-7 2 2 2 2; 8-9 2 2,7 2,7 2,7; 10-11 2 2,9 2,6,9 2,6,9; 12-12 2 2,9 2,6,9 2,5,8,11; 13-14 2 2,11 2,7,11 2,5,8,11",
        ),
        (
            "pusch",
            1,
            "1-4 0 0 0 0; 5-7 0 0,4 0,4 0,4; 8-9 0 0,6 0,3,6 0,3,6; 10-11 0 0,8 0,4,8 0,3,6,9; 12-14 0 0,10 0,5,10 0,3,6,9",
        ),
        (
            "pdsch",
            1,
            "2-4 0 0 0 0; 5-7 0 0,4 0,4 0,4; 8-8 0 0,6 0,3,6 0,3,6; 9-10 0 0,7 0,4,7 0,4,7; 11-11 0 0,8 0,4,8 0,3,6,9; 12-13 0 0,9 0,5,9 0,3,6,9",
        ),
        ("A", 2, "4-9 2 2; 10-12 2 2,8; 13-14 2 2,10"),
        ("pusch", 2, "5-7 0 0; 8-9 0 0,5; 10-11 0 0,7; 12-14 0 0,9"),
        ("pdsch", 2, "5-7 0 0; 8-9 0 0,5; 10-11 0 0,7; 12-13 0 0,8"),
    ];

    #[test]
    fn the_dmrs_symbols_are_those_of_the_tables_and_nothing_else_is_allowed() {
        let numbers = |text: &str| {
            Vec::from_iter(
                text.split([',', '-'])
                    .map(|part| part.parse::<usize>().unwrap()),
            )
        };
        for (kind, dmrs_length, rows) in TABLES {
            for (count, additional) in
                (1..=14).flat_map(|count| (0..4).map(move |additional| (count, additional)))
            {
                let start_symbol = if kind == "A" { 0 } else { 14 - count };
                let config = PuschConfig {
                    mapping_type: if kind == "A" {
                        MappingType::A
                    } else {
                        MappingType::B
                    },
                    channel: (kind == "pdsch").then_some(SharedChannel::Pdsch),
                    start_symbol,
                    dmrs_length,
                    ..PuschConfig::default()
                };
                let mut rows = rows
                    .split("; ")
                    .map(|row| Vec::from_iter(row.split(' ').map(numbers)));
                let row = rows.find(|row| (row[0][0]..=row[0][1]).contains(&count));
                let positions = row.as_ref().and_then(|row| row.get(1 + additional));
                let expected = positions.map(|own| {
                    own.iter()
                        .flat_map(|at| start_symbol + at..start_symbol + at + dmrs_length)
                        .collect()
                });
                assert_eq!(
                    config.dmrs_symbols(count, additional).ok(),
                    expected,
                    "{kind} {count} {additional}"
                );
            }
        }
    }
}
