//! How slots are put on the air.

use clap::{Args, ValueEnum};

use super::first_given;
use crate::error::{Result, invalid};
use crate::phy::slot_config::PuschConfig;
use crate::run::config::FramingConfig;
use crate::units::parse_hz;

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
    /// Window the symbols (WOLA), which keeps them out of the adjacent channels [default: on; off in NR framing]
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
    super::first_and_count(text)
        .ok_or_else(|| invalid!("an allocation is the first PRB and the count, such as 1:48"))
}

impl FramingOptions {
    pub(crate) fn config(&self) -> Result<FramingConfig> {
        Ok(FramingConfig {
            pusch: self.pusch()?,
            windowed: self.edge_shaping.map(|switch| switch == Switch::On),
        })
    }

    /// The options of NR framing, or `None` in burst framing.
    fn pusch(&self) -> Result<Option<PuschConfig>> {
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
        Ok(Some(PuschConfig {
            rnti: self.rnti.unwrap_or(1),
            n_id: self.n_id.unwrap_or(0),
            allocation: self.allocation,
            start_symbol: self.start_symbol.unwrap_or(0),
            first_slot: self.first_slot.unwrap_or(0).into(),
            phase_compensation_hz: self.phase_compensation.unwrap_or(0.0),
        }))
    }
}
