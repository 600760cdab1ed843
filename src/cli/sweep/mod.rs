//! `qamlink sweep`: error rates against SNR, and `qamlink sweep merge`.

mod options;

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

use super::options::{PictureOptions, TargetOptions};
use crate::error::Result;
use crate::report::Report;
use crate::report::sweep::{figure, records, report};
use crate::run::Context;
use crate::study::sweep::result::SweepResult;
use crate::study::sweep::run::{MergeConfig, merge, sweep};

use options::SweepOptions;

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub(super) struct SweepCommand {
    #[command(subcommand)]
    action: Option<SweepAction>,
    /// Save the results here as they come; the same command resumes from this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    view: ViewOptions,
    #[command(flatten)]
    options: SweepOptions,
}

#[derive(Subcommand)]
enum SweepAction {
    /// Join the shards of a sweep, or show a saved one again
    Merge {
        /// What each shard wrote with -o, --report or --json
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        /// Save the whole sweep here
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        view: ViewOptions,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Against {
    #[value(alias = "snr", alias = "es/n0")]
    Esn0,
    #[value(alias = "eb/n0")]
    Ebn0,
}

#[derive(Args)]
struct ViewOptions {
    #[command(flatten)]
    target: TargetOptions,
    /// What the plot and the differences between curves refer to [default: as the range was given]
    #[arg(long, value_name = "SNR", ignore_case = true, help_heading = "Output")]
    against: Option<Against>,
    #[command(flatten)]
    pictures: PictureOptions,
}

impl ViewOptions {
    fn against_ebn0(&self) -> Option<bool> {
        self.against.map(|axis| axis == Against::Ebn0)
    }

    fn report(&self, mut result: SweepResult) -> Report {
        if let Some(figure) = figure::draw(&result) {
            let saved =
                (self.pictures.write_csv(records(&result))).and(self.pictures.write_plot(&figure));
            result.status.failure = result.status.failure.or(saved.err());
        }
        report(&result)
    }
}

impl SweepCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        if let Some(SweepAction::Merge {
            files,
            output,
            view,
        }) = self.action
        {
            context.reserve([], view.pictures.files())?;
            view.pictures.prepare(&context.outputs)?;
            let config = MergeConfig {
                shards: files,
                file: output,
                target: view.target.target(),
                against_ebn0: view.against_ebn0(),
            };
            return Ok(view.report(merge(&config, context)?));
        }
        let (mut options, view) = (self.options, self.view);
        let framing = options.framing(&context.stop)?;
        context.reserve(
            options
                .signal
                .files()
                .chain(options.simulation.channel.files()),
            view.pictures.files(),
        )?;
        view.pictures.prepare(&context.outputs)?;
        let mut config =
            options.config(framing, view.target.target(), self.output, &context.stop)?;
        config.against_ebn0 = view.against_ebn0().unwrap_or(config.in_ebn0);
        Ok(view.report(sweep(&config, context)?))
    }
}
