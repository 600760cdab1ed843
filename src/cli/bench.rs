//! `qamlink bench`: the speed of each stage, of the whole receiver and of each modulation.

use clap::Args;

use super::options::{DecoderOptions, ModulationList};
use crate::bench::run::{BenchConfig, bench};
use crate::error::Result;
use crate::report::{self, Report};
use crate::run::Context;

#[derive(Args)]
#[command(after_help = "Only the whole receiver is timed with --threads; all else runs on one.")]
pub(super) struct BenchCommand {
    /// The modulations to time, with commas between them [default: all that are built in]
    #[arg(long = "mod", value_name = "NAME", value_parser = ModulationList::parse)]
    modulations: Option<ModulationList>,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl BenchCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let listed = self.modulations.unwrap_or_default();
        context.keep_apart(listed.files(), [])?;
        let config = BenchConfig {
            modulations: listed.or_all(&context.stop)?,
            engine: self.engine.config(),
        };
        Ok(report::bench::report(&bench(&config, context)?))
    }
}
