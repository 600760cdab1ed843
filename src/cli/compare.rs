//! `qamlink compare`: the net gain of each signal over the first, at its highest power.

use std::path::PathBuf;

use clap::Args;

use super::options::{
    CarrierOptions, LimitOptions, MeasureOptions, SignalOptions, SimulationOptions, TargetOptions,
};
use crate::coding::ldpc::DecoderKind;
use crate::error::{Result, ensure};
use crate::phy::codec::KernelConfig;
use crate::report::Report;
use crate::report::compare::{figure, records, report};
use crate::run::Context;
use crate::run::config::EngineConfig;
use crate::run::measure::{MeasureConfig, SourceConfig};
use crate::study::compare::{CompareConfig, compare};
use crate::study::sweep::frames::SweepCode;
use crate::units::parse_ratio;
use crate::waveform::carrier::Carrier;

#[derive(Args)]
#[command(
    after_help = "The decoder is the accurate one, unless --decoder says otherwise. A radio gives the powers and its amplifier's curve; the error rates are always simulated."
)]
pub(super) struct CompareCommand {
    /// Bits of message on each resource element, with commas between them
    #[arg(long, value_name = "BITS", required = true, value_delimiter = ',', value_parser = parse_ratio)]
    efficiency: Vec<f64>,
    /// Save the results here as they come; the same command resumes from this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    target: TargetOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    limits: LimitOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    simulation: SimulationOptions,
}

impl CompareCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (mut result, pictures) = (
            compare(&self.config(context)?, context)?,
            &self.measure.pictures,
        );
        if let Some(figure) = figure(&result) {
            let saved = pictures
                .write_csv(records(&result))
                .and(pictures.write_plot(&figure));
            result.status.failure = result.status.failure.or(saved.err());
        }
        Ok(report(&result))
    }

    fn config(&self, context: &Context) -> Result<CompareConfig> {
        let (signal, stop) = (&self.signal, &context.stop);
        ensure!(
            signal.names_modulation(),
            "compare needs its signals, as in --mod qpsk,cross12:fdss=0.28"
        );
        ensure!(
            !signal.names_rate() && !signal.own_rates().contains(&true),
            "--efficiency sets each signal's code rate; leave out --code-rate and rate="
        );
        context.reserve(
            self.simulation.channel.files(),
            self.output.as_deref().map(|path| ("the -o file", path)),
        )?;
        let mut sweep = (self.simulation).config(
            signal.format(Carrier::DEFAULT),
            DecoderKind::Accurate,
            stop,
        )?;
        ensure!(
            sweep.code != SweepCode::None,
            "--code none has no code rate, so no --efficiency can be set; leave it out"
        );
        sweep.target = self.target.target();
        // The powers do not depend on the decoder, so theirs is the fast one.
        let engine = EngineConfig {
            kernels: KernelConfig::new(sweep.engine.level(), DecoderKind::Fast),
            ..sweep.engine
        };
        let measure = MeasureConfig {
            seed: sweep.seed,
            record: self
                .measure
                .prepare(context, &SourceConfig::default(), signal, false)?,
            ..self
                .measure
                .config(true, &self.carrier, signal, engine, stop)?
        };
        let mut efficiencies = self.efficiency.clone();
        efficiencies.sort_by(f64::total_cmp);
        efficiencies.dedup();
        Ok(CompareConfig {
            backoff: self
                .limits
                .config(measure, sweep.impairments.amplifier.take(), true)?,
            sweep,
            efficiencies,
            file: self.output.clone(),
        })
    }
}
