//! How slots are put on the air.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{CarrierOptions, SignalOptions, first_given, parse_allocation};
use crate::error::{Result, ensure, invalid};
use crate::phy::pusch::PuschConfig;
use crate::run::config::{FramingConfig, NrFile, NrResults};
use crate::stop::Stop;
use crate::units::parse_hz;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FramingName {
    /// A preamble and a header before every run of slots
    Burst,
    /// Plain PUSCH slots, as other equipment sends them; rx needs the sender's settings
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
    /// How slots are put on the air [default: burst; nr with --nr-config]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    framing: Option<FramingName>,
    /// NR framing with the settings in this JSON or TOML file; any other option overrules it
    #[arg(long, value_name = "FILE")]
    nr_config: Option<PathBuf>,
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
    /// NR framing: the first symbol in use [default: 0]
    #[arg(long, value_name = "N")]
    start_symbol: Option<usize>,
    /// NR framing: the number in its frame of the first slot; rx finds it [default: 0]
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

impl FramingOptions {
    /// Reads any file of settings, which also fills in what `carrier` and `signal` lack.
    pub(crate) fn config(
        &self,
        carrier: &mut CarrierOptions,
        signal: &mut SignalOptions,
        stop: &Stop,
    ) -> Result<FramingConfig> {
        let windowed = self.edge_shaping.map(|switch| switch == Switch::On);
        let Some(path) = &self.nr_config else {
            let pusch = (self.framing == Some(FramingName::Nr))
                .then(|| self.overrule(PuschConfig::default()));
            return match self.first_nr_option().filter(|_| pusch.is_none()) {
                Some(option) => Err(invalid!("{option} applies only to --framing nr")),
                None => Ok(FramingConfig {
                    pusch,
                    results: NrResults::default(),
                    windowed,
                }),
            };
        };
        ensure!(
            self.framing != Some(FramingName::Burst),
            "--nr-config is for NR framing; leave out --framing burst"
        );
        let (file, in_file) = (NrFile::read(path, stop)?, |error| {
            invalid!("{}: {error}", path.display())
        });
        let overruled = carrier.fall_back_on(&file).map_err(in_file)?
            | signal.fall_back_on(&file, path).map_err(in_file)?;
        // Its results follow from its own settings.
        let unchanged = !overruled
            && self.allocation.is_none()
            && self.start_symbol.is_none()
            && self.rnti.is_none();
        let results = if unchanged {
            file.results
        } else {
            NrResults::default()
        };
        Ok(FramingConfig {
            pusch: Some(self.overrule(file.pusch)),
            results,
            windowed,
        })
    }

    fn first_nr_option(&self) -> Option<&'static str> {
        first_given([
            ("--rnti", self.rnti.is_some()),
            ("--n-id", self.n_id.is_some()),
            ("--allocation", self.allocation.is_some()),
            ("--start-symbol", self.start_symbol.is_some()),
            ("--first-slot", self.first_slot.is_some()),
            ("--phase-compensation", self.phase_compensation.is_some()),
        ])
    }

    fn overrule(&self, mut pusch: PuschConfig) -> PuschConfig {
        let (rb_start, rb_count) = self.allocation.unzip();
        pusch.schedule.first_slot = self.first_slot.map(u64::from).or(pusch.schedule.first_slot);
        PuschConfig {
            rnti: self.rnti.unwrap_or(pusch.rnti),
            n_id: self.n_id.unwrap_or(pusch.n_id),
            rb_start: rb_start.unwrap_or(pusch.rb_start),
            rb_count: rb_count.or(pusch.rb_count),
            start_symbol: self.start_symbol.unwrap_or(pusch.start_symbol),
            phase_compensation_hz: self
                .phase_compensation
                .unwrap_or(pusch.phase_compensation_hz),
            ..pusch
        }
    }
}
