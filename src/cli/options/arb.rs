//! A recording to be sent as it is, and how strongly.

use std::path::Path;

use clap::Args;

use super::ContainerOptions;
use crate::dsp::format::SampleFormat;
use crate::run::arb::ArbConfig;
use crate::units::parse_backoff;

#[derive(Args)]
pub(crate) struct ArbOptions {
    /// Scale it to this mean power below full scale [default: its recorded level]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true)]
    backoff: Option<f64>,
    #[command(flatten)]
    container: ContainerOptions,
}

impl ArbOptions {
    /// The first of these options that was given.
    pub(crate) fn given(&self) -> Option<&'static str> {
        self.backoff.map(|_| "backoff").or(self.container.given())
    }

    pub(crate) fn config(
        &self,
        path: &Path,
        format: Option<SampleFormat>,
        channel: Option<usize>,
    ) -> ArbConfig {
        ArbConfig {
            path: path.to_owned(),
            container: self.container.config(format, channel),
            backoff_db: self.backoff,
        }
    }
}
