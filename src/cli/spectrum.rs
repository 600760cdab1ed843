//! `qamlink spectrum`: the power spectrum, the occupied bandwidth and the ACLR.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    AdjacentOptions, CarrierOptions, EngineOptions, MeasureOptions, RecordingOptions, SignalOptions,
};
use crate::error::{Result, ensure};
use crate::report::{self, Report};
use crate::run::Context;
use crate::run::measure::MeasureConfig;
use crate::run::spectrum::{SpectrumConfig, spectrum};
use crate::units::{parse_backoff, parse_count, parse_seconds};

#[derive(Args)]
#[command(
    after_help = "Only --mod makes it send. With a radio and no --mod, it measures whatever is on the air."
)]
pub(super) struct SpectrumCommand {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: Option<PathBuf>,
    /// How much to measure, such as 2s [default: all of a recording, or 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, conflicts_with = "modulations")]
    duration: Option<f64>,
    /// With --mod, the OFDM symbols to measure [default: 4000]
    #[arg(long, value_name = "N", requires = "modulations", value_parser = parse_count::<1>)]
    symbols: Option<u64>,
    /// With --mod, its mean power below full scale [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", requires = "modulations", value_parser = parse_backoff, allow_hyphen_values = true, help_heading = "Signal")]
    backoff: Option<f64>,
    /// With --mod, chooses the test pattern
    #[arg(long, value_name = "N", requires = "modulations", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    adjacent: AdjacentOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl SpectrumCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let result = spectrum(&self.config(context)?, context)?;
        let figure = report::spectrum::figure(&result);
        Ok(self.measure.draw(report::spectrum::report(&result), figure))
    }

    fn config(&self, context: &Context) -> Result<SpectrumConfig> {
        let (options, stop) = (&self.measure, &context.stop);
        let (radio, sends) = (options.uses_radio(), self.signal.names_modulation());
        ensure!(
            radio != self.recording.is_some(),
            "spectrum needs either a RECORDING or --radio PROFILE"
        );
        ensure!(
            radio || !sends,
            "--mod is for sending from a radio; leave it out with a recording"
        );
        ensure!(
            sends || !self.signal.names_rate(),
            "a code rate, an MCS or a CQI is for sending; add --mod, or leave it out"
        );
        let source = options.source(self.recording.as_slice(), &self.input, self.duration, stop)?;
        let record = options.prepare(context, &source, &self.signal, false)?;
        Ok(SpectrumConfig {
            measure: MeasureConfig {
                seed: self.seed,
                record,
                ..options.config(
                    sends,
                    &self.carrier,
                    &self.signal,
                    self.engine.config(),
                    stop,
                )?
            },
            source,
            adjacent: self.adjacent.config(),
            symbols: self.symbols,
            backoff_db: self.backoff,
        })
    }
}
