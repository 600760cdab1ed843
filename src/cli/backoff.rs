//! `qamlink backoff`: the highest mean power at which each signal keeps its limits.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    AMPLIFIER_HELP, AmplifierName, CarrierOptions, EngineOptions, LimitOptions, MeasureOptions,
    SignalOptions,
};
use crate::error::Result;
use crate::report::{self, Report};
use crate::run::Context;
use crate::run::measure::{MeasureConfig, SourceConfig};
use crate::study::backoff::{BackoffConfig, backoff};

#[derive(Args)]
#[command(
    after_help = "With a radio it holds --tx-gain and raises the digital level, so that gain must be high enough for the amplifier to compress before the samples clip."
)]
pub(super) struct BackoffCommand {
    /// Save the results here as they come; the same command resumes from this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[arg(long, value_name = "MODEL", value_parser = AmplifierName::parse, help = format!("{AMPLIFIER_HELP} [default: rapp, unless there is a radio]"))]
    amplifier: Option<AmplifierName>,
    /// Chooses the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    limits: LimitOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl BackoffCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let result = backoff(&self.config(context)?, context)?;
        let figure = report::backoff::figure(&result);
        Ok(self.measure.draw(report::backoff::report(&result), figure))
    }

    fn config(&self, context: &Context) -> Result<BackoffConfig> {
        let (options, stop, amplifier) = (&self.measure, &context.stop, self.amplifier.as_ref());
        context.reserve(
            amplifier.and_then(AmplifierName::file),
            self.output.as_deref().map(|path| ("the -o file", path)),
        )?;
        let measure = MeasureConfig {
            seed: self.seed,
            record: options.prepare(context, &SourceConfig::default(), &self.signal, false)?,
            ..options.config(
                true,
                &self.carrier,
                &self.signal,
                self.engine.config(),
                stop,
            )?
        };
        let amplifier = amplifier.map(|name| name.load(stop)).transpose()?;
        Ok(BackoffConfig {
            file: self.output.clone(),
            ..self
                .limits
                .config(measure, amplifier, self.signal.names_modulation())?
        })
    }
}
