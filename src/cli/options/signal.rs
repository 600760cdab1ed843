//! The signal.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{ModulationList, TableList};
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure, invalid};
use crate::link::adaptation::mcs::McsTable;

use crate::phy::slot_config::TransmitFormat;
use crate::phy::users::Users;
use crate::run::config::{NrFile, default_signal};
use crate::stop::Stop;
use crate::waveform::{Waveform, carrier::Carrier, slot_format::SlotFormat};

#[derive(Args)]
#[command(next_help_heading = "Signal")]
pub(crate) struct SignalOptions {
    /// dft-s-ofdm or cp-ofdm [default: dft-s-ofdm]
    #[arg(long, value_name = "NAME")]
    pub(crate) waveform: Option<Waveform>,
    /// Such as qam16, cross48, stepped256:theta=55, pas1024, must:far=qpsk:near=qam16:alpha=0.8 or file:path=points.csv; `qamlink constellation` lists them. Any may be followed by :waveform=, :rate=, :backoff=, :fdss=0.28 or a file, :extension=1/4 and :cfr=6 [default: cross12]
    #[arg(long = "mod", value_name = "NAME", value_parser = ModulationList::parse)]
    modulations: Option<ModulationList>,
    /// As 0.5, 1/2 or 948/1024 [default: 1/2]
    #[arg(long, value_name = "RATE")]
    code_rate: Option<CodeRate>,
    /// The near user's, in a superposition [default: as --code-rate]
    #[arg(long, value_name = "RATE")]
    near_code_rate: Option<CodeRate>,
    /// Take the modulation and the code rate from this row of the MCS table; in loopback and sweep, auto follows the channel
    #[arg(long, value_name = "N|auto", value_parser = parse_mcs, conflicts_with_all = ["modulations", "code_rate", "near_code_rate", "cqi"])]
    mcs: Option<Mcs>,
    /// Take them from this row of the CQI table
    #[arg(long, value_name = "N", conflicts_with_all = ["modulations", "code_rate"])]
    cqi: Option<usize>,
    /// For --mcs, --cqi and the CQI reported: qam64, qam256, qam64-low-se, qam1024, qam1024-proposed, dft, dft-low-se, best, low-papr or a CSV file [default: qam1024]
    #[arg(long, value_name = "NAME|FILE", value_parser = TableList::parse)]
    table: Option<TableList>,
    /// DMRS symbols in a slot after the first, 0 to 3 [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=3))]
    dmrs_additional: Option<u8>,
    /// The file that any of these came from.
    #[arg(skip)]
    settings: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mcs {
    Row(usize),
    Auto,
}

fn parse_mcs(text: &str) -> Result<Mcs> {
    match text.trim().parse() {
        Ok(index) => Ok(Mcs::Row(index)),
        _ if text.trim().eq_ignore_ascii_case("auto") => Ok(Mcs::Auto),
        _ => Err(invalid!("give the number of a row, such as 7, or auto")),
    }
}

impl SignalOptions {
    /// That of a signal with none of its own.
    fn usual_waveform(&self) -> Waveform {
        self.waveform.unwrap_or_else(|| default_signal().waveform)
    }

    /// That which the carrier must suit: DFT-s-OFDM if any signal is.
    pub(crate) fn waveform(&self) -> Waveform {
        let listed = self.modulations.iter().flat_map(ModulationList::waveforms);
        let usual = self.usual_waveform();
        listed
            .map(|own| own.unwrap_or(usual))
            .max_by_key(|own| own.is_precoded())
            .unwrap_or(usual)
    }

    /// For each modulation listed, whether it has its own code rate.
    pub(crate) fn own_rates(&self) -> Vec<bool> {
        self.modulations
            .iter()
            .flat_map(ModulationList::own_rates)
            .collect()
    }

    fn dmrs_additional(&self) -> usize {
        self.dmrs_additional
            .map_or(default_signal().dmrs_additional, usize::from)
    }

    /// Takes from the `file` at `path` what was not given. Returns whether any of it was overruled.
    pub(super) fn fall_back_on(&mut self, file: &NrFile, path: &Path) -> Result<bool> {
        let overruled =
            self.names_modulation() || self.names_rate() || self.dmrs_additional.is_some();
        if let Some(additional) = file.dmrs_additional {
            ensure!(
                additional <= 3,
                "dmrs_additional_positions {additional} is outside 0 to 3"
            );
            self.dmrs_additional.get_or_insert(additional as u8);
        }
        self.settings = Some(path.to_owned());
        self.waveform = self.waveform.or(file.waveform);
        if self.mcs.is_none() && self.cqi.is_none() {
            let named = file
                .modulation
                .as_deref()
                .map(ModulationList::parse)
                .transpose();
            self.modulations = self
                .modulations
                .take()
                .or(named.map_err(|error| invalid!("modulation: {error}"))?);
            self.code_rate = self.code_rate.or(file.code_rate);
        }
        Ok(overruled)
    }

    pub(crate) fn names_modulation(&self) -> bool {
        self.modulations.is_some()
    }

    pub(crate) fn names_rate(&self) -> bool {
        self.code_rate.or(self.near_code_rate).is_some() || self.mcs.is_some() || self.cqi.is_some()
    }

    /// Whether the MCS is to follow the channel.
    pub(crate) fn adapts(&self) -> bool {
        self.mcs == Some(Mcs::Auto)
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        let points = self.modulations.iter().flat_map(ModulationList::files);
        let settings = self
            .settings
            .as_deref()
            .map(|path| ("the NR settings", path));
        points
            .chain(self.table.iter().flat_map(TableList::files))
            .chain(settings)
    }

    pub(crate) fn tables(&self, stop: &Stop) -> Result<Vec<McsTable>> {
        self.table.clone().unwrap_or_default().load(stop)
    }

    pub(crate) fn table(&self, stop: &Stop) -> Result<McsTable> {
        let mut tables = self.tables(stop)?;
        ensure!(
            tables.len() == 1,
            "--table lists {} tables, and only `sweep --mcs auto` takes more than one",
            tables.len()
        );
        Ok(tables.remove(0))
    }

    /// The slots of any signal that these options allow.
    pub(crate) fn format(&self, carrier: Carrier) -> SlotFormat {
        SlotFormat::full(carrier, self.waveform(), self.dmrs_additional())
    }

    /// Each user's signal for each modulation listed, with the name that it goes by.
    pub(crate) fn signals(&self, stop: &Stop) -> Result<Vec<(String, Users<TransmitFormat>)>> {
        ensure!(
            self.table.is_none() || self.mcs.is_some() || self.cqi.is_some(),
            "--table needs --mcs or --cqi to choose a row of it"
        );
        self.signals_from(&self.table(stop)?, stop)
    }

    fn signals_from(
        &self,
        table: &McsTable,
        stop: &Stop,
    ) -> Result<Vec<(String, Users<TransmitFormat>)>> {
        let (waveform, dmrs_additional) = (self.usual_waveform(), self.dmrs_additional());
        let row = match (self.mcs, self.cqi) {
            (Some(Mcs::Auto), _) => {
                return Err(invalid!(
                    "--mcs auto needs a way back from the receiver to the sender, which only loopback and sweep have; `qamlink rx` prints the CQI that its channel carries, so send with that as --cqi N"
                ));
            }
            (Some(Mcs::Row(index)), _) => Some(table.mcs(index)?),
            (None, cqi) => cqi.map(|index| table.cqi(index)).transpose()?,
        };
        let default = default_signal();
        let code_rate = self.code_rate.unwrap_or(default.code_rate);
        let plain =
            |modulation| TransmitFormat::plain(waveform, modulation, code_rate, dmrs_additional);
        let signals: Vec<(String, TransmitFormat)> = match &self.modulations {
            Some(list) => (list.signals(stop)?.into_iter())
                .map(|(name, modulation, keys)| (name, keys.applied_to(plain(modulation))))
                .collect(),
            None => {
                let signal = row.map_or(Ok(plain(default.modulation)), |row| {
                    row.signal(waveform, dmrs_additional)
                })?;
                vec![(signal.name(), signal)]
            }
        };
        ensure!(
            self.near_code_rate.is_none()
                || signals
                    .iter()
                    .any(|(_, signal)| signal.modulation.superposition().is_some()),
            "--near-code-rate needs two users, as with --mod must:far=qpsk:near=qpsk:alpha=0.8"
        );
        let users = |(name, far): (String, TransmitFormat)| {
            let near = |modulation| TransmitFormat {
                modulation,
                code_rate: self.near_code_rate.unwrap_or(far.code_rate),
                ..far.clone()
            };
            let near = far.modulation.each_user().nth(1).map(near);
            (name, Users { far, near })
        };
        Ok(signals.into_iter().map(users).collect())
    }

    pub(crate) fn signal(&self, stop: &Stop) -> Result<Users<TransmitFormat>> {
        only(&self.signals(stop)?)
    }

    /// The same for a command that reports a CQI, and so has a use for a table without a row.
    pub(crate) fn signal_from(
        &self,
        table: &McsTable,
        stop: &Stop,
    ) -> Result<Users<TransmitFormat>> {
        only(&self.signals_from(table, stop)?)
    }
}

fn only(signals: &[(String, Users<TransmitFormat>)]) -> Result<Users<TransmitFormat>> {
    match signals {
        [(_, signal)] => Ok(signal.clone()),
        several => Err(invalid!(
            "--mod lists {} modulations, and this command takes one",
            several.len()
        )),
    }
}
