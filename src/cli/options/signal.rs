//! The signal and its framing.

use std::path::Path;

use clap::{Args, ValueEnum};

use super::ModulationList;
use super::first_given;
use crate::backend::file::Stop;
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure, invalid};
use crate::link::mcs::McsTable;
use crate::modulation::{Modulation, User};
use crate::phy::scheme::{Bare, Scheme, Signal, Transfer};
use crate::phy::sync::{Framing, Wanted};
use crate::phy::users::Users;
use crate::units::parse_hz;
use crate::waveform::{Waveform, carrier::Carrier};

#[derive(Args)]
#[command(next_help_heading = "Signal")]
pub(crate) struct SignalOptions {
    /// dft-s-ofdm or cp-ofdm [default: dft-s-ofdm]
    #[arg(long, value_name = "NAME")]
    pub(crate) waveform: Option<Waveform>,
    /// Such as qam16, cross48, stepped256:theta=55, pas1024, must:far=qpsk:near=qam16:alpha=0.8 or file:path=points.csv; `qamlink constellation` lists them [default: cross12]
    #[arg(long = "mod", value_name = "NAME", value_parser = ModulationList::parse)]
    modulations: Option<ModulationList>,
    /// As 0.5, 1/2 or 948/1024 [default: 1/2]
    #[arg(long, value_name = "RATE")]
    code_rate: Option<CodeRate>,
    /// The near user's, in a superposition [default: as --code-rate]
    #[arg(long, value_name = "RATE")]
    near_code_rate: Option<CodeRate>,
    /// Take the modulation and the code rate from this row of the MCS table
    #[arg(long, value_name = "N", conflicts_with_all = ["modulations", "code_rate", "cqi"])]
    mcs: Option<usize>,
    /// Take them from this row of the CQI table
    #[arg(long, value_name = "N", conflicts_with_all = ["modulations", "code_rate"])]
    cqi: Option<usize>,
    /// qam64, qam256, qam64-low-se, qam1024, qam1024-proposed, dft or dft-low-se [default: qam1024]
    #[arg(long, value_name = "NAME")]
    table: Option<McsTable>,
    /// Pilot symbols in a slot after the first, 0 to 3
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=3))]
    dmrs_additional: u8,
}

impl SignalOptions {
    pub(crate) fn waveform(&self) -> Waveform {
        self.waveform.unwrap_or(Waveform::DftSOfdm)
    }

    pub(crate) fn names_modulation(&self) -> bool {
        self.modulations.is_some()
    }

    pub(crate) fn names_rate(&self) -> bool {
        self.code_rate.or(self.near_code_rate).is_some() || self.mcs.or(self.cqi).is_some()
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.modulations.iter().flat_map(ModulationList::files)
    }

    /// Each user's signal for each modulation listed, with the name that it goes by.
    pub(crate) fn signals(&self, stop: &Stop) -> Result<Vec<(String, Users<Signal>)>> {
        let (waveform, table) = (self.waveform(), self.table.unwrap_or(McsTable::DEFAULT));
        let row = self
            .mcs
            .map(|index| table.mcs(index, waveform))
            .or(self.cqi.map(|index| table.cqi(index, waveform)))
            .transpose()?;
        ensure!(
            row.is_some() || self.table.is_none(),
            "--table needs --mcs or --cqi to choose a row of it"
        );
        let (usual, code_rate) =
            row.unwrap_or(("cross12".parse()?, self.code_rate.unwrap_or(CodeRate::HALF)));
        let modulations = self
            .modulations
            .as_ref()
            .map_or(Ok(vec![(usual.to_string(), usual)]), |list| list.load(stop))?;
        ensure!(
            self.near_code_rate.is_none()
                || modulations
                    .iter()
                    .any(|(_, modulation)| modulation.superposition().is_some()),
            "--near-code-rate needs two users, as with --mod must:far=qpsk:near=qpsk:alpha=0.8"
        );
        let users = |(name, modulation): (String, Modulation)| {
            let far = Signal {
                waveform,
                modulation,
                code_rate,
                dmrs_additional: self.dmrs_additional.into(),
            };
            let near = |modulation| Signal {
                modulation,
                code_rate: self.near_code_rate.unwrap_or(code_rate),
                ..far
            };
            (
                name,
                Users {
                    far,
                    near: modulation.each_user().nth(1).map(near),
                },
            )
        };
        Ok(modulations.into_iter().map(users).collect())
    }

    pub(crate) fn signal(&self, stop: &Stop) -> Result<Users<Signal>> {
        match self.signals(stop)?[..] {
            [(_, signal)] => Ok(signal),
            ref several => Err(invalid!(
                "--mod lists {} modulations, and this command takes one",
                several.len()
            )),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FramingName {
    /// A preamble and a header before every run of slots
    Burst,
    /// Bare PUSCH slots from the first sample; rx needs the signal options, and cannot tell if whole slots were cut out
    Nr,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Switch {
    On,
    Off,
}

#[derive(Args)]
#[command(next_help_heading = "Framing")]
pub(crate) struct FramingOptions {
    /// How slots are put on the air
    #[arg(long, value_name = "NAME", default_value = "burst", ignore_case = true)]
    framing: FramingName,
    /// Cross-fade the symbols, which keeps them out of the adjacent channels [default: on; off in NR framing]
    #[arg(
        long,
        value_name = "on|off",
        hide_possible_values = true,
        ignore_case = true
    )]
    edge_shaping: Option<Switch>,
    /// NR framing: the identifier that scrambles the data [default: 1]
    #[arg(long, value_name = "N", value_parser = parse_rnti)]
    rnti: Option<u16>,
    /// NR framing: the identity for scrambling and DMRS, 0 to 1023 [default: 0]
    #[arg(long, value_name = "N")]
    n_id: Option<u32>,
    /// NR framing: the PRBs in use [default: all]
    #[arg(long, value_name = "FIRST:COUNT", value_parser = parse_allocation)]
    allocation: Option<(usize, usize)>,
    /// NR framing: the first symbol in use, 0 to 2 [default: 0]
    #[arg(long, value_name = "N")]
    start_symbol: Option<usize>,
    /// NR framing: the number in its frame of the first slot [default: 0]
    #[arg(long, value_name = "N")]
    first_slot: Option<u32>,
    /// NR framing: the carrier frequency for the phase compensation of 38.211 5.4 [default: none]
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    phase_compensation: Option<f64>,
}

fn parse_rnti(text: &str) -> Result<u16> {
    let parsed = match text.to_lowercase().strip_prefix("0x") {
        Some(hex) => u16::from_str_radix(hex, 16),
        None => text.parse(),
    };
    parsed.map_err(|_| invalid!("an RNTI is a number from 0 to 65535, such as 17921 or 0x4601"))
}

fn parse_allocation(text: &str) -> Result<(usize, usize)> {
    let parsed = text
        .split_once(':')
        .and_then(|(first, count)| Some((first.parse().ok()?, count.parse().ok()?)));
    parsed.ok_or_else(|| invalid!("an allocation is the first PRB and the count, such as 1:48"))
}

impl FramingOptions {
    pub(crate) fn refuse_bare_from_radio(&self) -> Result<()> {
        ensure!(
            self.bare()?.is_none(),
            "--framing nr has no preamble, so its slots cannot be found in what a radio hears; use --framing burst"
        );
        Ok(())
    }

    /// Whether they ask for anything but the usual bursts.
    pub(crate) fn given(&self) -> bool {
        self.framing == FramingName::Nr || self.edge_shaping.is_some()
    }

    /// What a receiver of `user`'s payload is told.
    pub(crate) fn for_receiver(
        &self,
        carrier: Carrier,
        signals: Users<Signal>,
        user: User,
    ) -> Result<Framing> {
        if self.bare()?.is_none() {
            return Ok(Framing::Bursts(Wanted::new(
                carrier,
                user,
                signals.far.modulation,
            )));
        }
        let transfer = Transfer {
            id: 0,
            pattern: false,
        };
        Ok(Framing::Bare(
            scheme_of(self.schemes(carrier, signals)?, user)?,
            transfer,
        ))
    }

    /// The options of NR framing, or `None` in burst framing.
    pub(crate) fn bare(&self) -> Result<Option<Bare>> {
        let given = [
            ("--rnti", self.rnti.is_some()),
            ("--n-id", self.n_id.is_some()),
            ("--allocation", self.allocation.is_some()),
            ("--start-symbol", self.start_symbol.is_some()),
            ("--first-slot", self.first_slot.is_some()),
            ("--phase-compensation", self.phase_compensation.is_some()),
        ];
        if self.framing == FramingName::Burst {
            return first_given(given).map_or(Ok(None), |option| {
                Err(invalid!("{option} applies only to --framing nr"))
            });
        }
        Ok(Some(Bare {
            rnti: self.rnti.unwrap_or(1),
            n_id: self.n_id.unwrap_or(0),
            allocation: self.allocation,
            start_symbol: self.start_symbol.unwrap_or(0),
            first_slot: self.first_slot.unwrap_or(0).into(),
            phase_compensation_hz: self.phase_compensation.unwrap_or(0.0),
        }))
    }

    pub(crate) fn schemes(
        &self,
        carrier: Carrier,
        signals: Users<Signal>,
    ) -> Result<Users<Scheme>> {
        let bare = self.bare()?;
        signals.try_map(|signal| {
            let mut scheme = match bare {
                Some(bare) => Scheme::bare(carrier, signal, bare),
                None => Scheme::burst(carrier, signal),
            }?;
            if let Some(switch) = self.edge_shaping {
                scheme.format.shaped = switch == Switch::On;
            }
            Ok(scheme)
        })
    }
}

/// The scheme of the user who is to be received.
pub(crate) fn scheme_of(schemes: Users<Scheme>, user: User) -> Result<Scheme> {
    ensure!(
        user == User::Far || schemes.near.is_some(),
        "--user near needs two users, as with --mod must:far=qpsk:near=qpsk:alpha=0.8"
    );
    Ok(schemes.of(user))
}
