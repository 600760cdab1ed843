//! `qamlink sweep`: error rates against SNR, and `qamlink sweep merge`.

mod checkpoint;
mod figure;
mod options;
mod plan;
mod results;
mod throughput;

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

use super::options::{PictureOptions, parse_probability};
use crate::error::{Error, Result, ensure};
use crate::report::Report;
use crate::run::Context;
use crate::study::sweep::Sweep;
use crate::study::sweep::merge::merge;
use crate::study::sweep::record::Record;
use crate::study::sweep::target::Target;
use checkpoint::Checkpoint;
use options::SweepOptions;

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub(super) struct SweepCommand {
    #[command(subcommand)]
    action: Option<Action>,
    /// Save the results here as they come; the same command resumes from this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    view: ViewOptions,
    #[command(flatten)]
    options: SweepOptions,
}

#[derive(Subcommand)]
enum Action {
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
    /// Give the SNR for this block error rate; a new sweep with no range searches for it. With --mcs auto, the rate to keep
    #[arg(long, value_name = "P", value_parser = parse_target)]
    target_bler: Option<f64>,
    /// The same for a bit error rate
    #[arg(long, value_name = "P", value_parser = parse_bit_target, conflicts_with = "target_bler")]
    target_ber: Option<f64>,
    /// What the plot and the differences between curves refer to [default: as the range was given]
    #[arg(long, value_name = "SNR", ignore_case = true, help_heading = "Output")]
    against: Option<Against>,
    #[command(flatten)]
    pictures: PictureOptions,
}

fn parse_target(text: &str) -> Result<f64> {
    let rate = parse_probability(text)?;
    ensure!(
        (1e-9..=0.99).contains(&rate),
        "a target must lie from 1e-9 to 0.99, such as 0.1"
    );
    Ok(rate)
}

fn parse_bit_target(text: &str) -> Result<f64> {
    let rate = parse_target(text)?;
    ensure!(
        rate <= 0.4,
        "guessing gets half the bits right, so a target may be at most 0.4; give one such as 0.001"
    );
    Ok(rate)
}

impl ViewOptions {
    fn target(&self) -> Option<Target> {
        self.target_bler
            .map(Target::Bler)
            .or(self.target_ber.map(Target::Ber))
    }

    fn apply(&self, record: &mut Record) -> Result<()> {
        ensure!(
            record.has_ebn0() || self.against != Some(Against::Ebn0),
            "with --mcs auto or --harq a bit has no fixed energy, and so no Eb/N0; leave out --against"
        );
        record.against_ebn0 = self
            .against
            .map_or(record.against_ebn0, |axis| axis == Against::Ebn0);
        Ok(())
    }

    /// With the record's own target, unless another was asked for.
    fn report(&self, record: &Record) -> Report {
        let target = self.target().or(record.target).filter(|_| !record.adapts());
        let mut report = results::report(record, target);
        if record
            .curves
            .iter()
            .any(|curve| results::counted(curve).next().is_some())
        {
            let figure = figure::curves(record, target);
            report.failure = self
                .pictures
                .write_csv(results::records(record))
                .and(self.pictures.write_plot(&figure))
                .err();
        }
        report
    }
}

impl SweepCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        match &self.action {
            Some(Action::Merge {
                files,
                output,
                view,
            }) => join(context, files, output.as_ref(), view),
            None => self.simulate(context),
        }
    }

    fn simulate(&self, context: &Context) -> Result<Report> {
        let (path, pictures) = (self.output.as_deref(), &self.view.pictures);
        let outputs = pictures
            .files()
            .chain(path.map(|path| ("the sweep file", path)));
        context.keep_apart(self.options.signal.files(), outputs)?;
        pictures.prepare(&context.outputs)?;
        let (mut record, links) = self.options.plan(self.view.target(), &context.stop)?;
        self.view.apply(&mut record)?;
        let file = path.map(checkpoint::claim).transpose()?;
        let resumed = path.map_or(Ok(None), |path| {
            checkpoint::resume(path, &mut record, &context.stop)
        })?;

        let mut checkpoint = Checkpoint::new(context, file.as_ref(), &record)?;
        let mut sweep = Sweep {
            record: &mut record,
            threads: self.options.engine.base.all_threads(),
            stop: &context.stop,
            watch: &mut |record, place, blocks| checkpoint.note(record, place, blocks),
        };
        let ended = match sweep.run(&links) {
            Err(Error::Stopped) => Ok(()),
            other => other,
        };
        let saved = checkpoint.close(&record);

        let mut report = self.view.report(&record);
        report.failure = ended.and(saved).err().or(report.failure);
        report.hints.extend(resumed);
        if !record.finished && report.failure.is_none() {
            report.hints.push(match path {
                Some(path) => format!("The same command goes on from {}.", path.display()),
                None => "With -o FILE, a sweep is saved as it goes and can be resumed.".to_owned(),
            });
        }
        Ok(report)
    }
}

fn join(
    context: &Context,
    files: &[PathBuf],
    output: Option<&PathBuf>,
    view: &ViewOptions,
) -> Result<Report> {
    let inputs = files.iter().map(|path| ("a shard", path.as_path()));
    let outputs = view
        .pictures
        .files()
        .chain(output.map(|path| ("the merged sweep", path.as_path())));
    context.keep_apart(inputs, outputs)?;
    view.pictures.prepare(&context.outputs)?;
    let read = |path: &PathBuf| {
        Ok((
            path.display().to_string(),
            Record::read(path, &context.stop)?,
        ))
    };
    let shards = files.iter().map(read).collect::<Result<Vec<_>>>()?;
    let mut record = merge(shards)?;
    view.apply(&mut record)?;
    let saved = output.map_or(Ok(()), |path| checkpoint::replace(context, path, &record));

    let mut report = view.report(&record);
    report.failure = saved.err().or(report.failure);
    if !record.finished {
        report
            .hints
            .push("This sweep is unfinished; its command goes on with it.".to_owned());
    }
    Ok(report)
}
