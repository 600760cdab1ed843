//! `qamlink theory`: what is calculated and not simulated.

mod angle;
mod rate;
mod ser;

use std::sync::Arc;

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::options::{EngineOptions, ModulationList, PictureOptions, SnrRange};
use crate::channel::Fading;
use crate::display::plot::{Axis, Figure, Panel};
use crate::error::{Error, Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::theory::ser::Ser;
use crate::theory::{FadingModel, Workers};
use crate::units::count;

#[derive(Subcommand)]
pub(super) enum TheoryCommand {
    /// The exact symbol error rate of two-dimensional constellations, in white noise or Nakagami fading
    Ser(ser::SerCommand),
    /// The θ that gives θ-QAM the fewest symbol errors at each SNR
    Angle(angle::AngleCommand),
    /// Symbol-metric and bit-metric rates in white noise, and their gaps to capacity
    Rate(rate::RateCommand),
}

impl TheoryCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        match self {
            Self::Ser(command) => command.run(context),
            Self::Angle(command) => command.run(context),
            Self::Rate(command) => command.run(context),
        }
    }
}

#[derive(Args)]
struct CurveOptions {
    /// The modulations, with commas between them
    #[arg(long = "mod", value_name = "NAME", value_parser = ModulationList::parse)]
    modulations: ModulationList,
    /// Es/N0 in dB: a value or FROM:STEP:TO, or several with commas [default: a range that suits the modulations]
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true)]
    snr: Option<SnrRange>,
    #[command(flatten)]
    picture: PictureOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

/// What one curve is about: a modulation, or one user of a superposition.
struct Subject {
    name: String,
    modulation: Modulation,
}

impl Subject {
    fn user(&self) -> Option<String> {
        self.modulation
            .superposition()
            .map(|choice| choice.user.to_string())
    }

    fn title(&self) -> String {
        self.user().map_or(self.name.clone(), |user| {
            format!("{}, {user} user", self.name)
        })
    }

    fn curve(&self, points: Vec<Value>) -> Value {
        let mut curve = json!({ "name": self.name, "modulation": self.modulation.to_string(), "points": points });
        if let Some(user) = self.user() {
            curve["user"] = user.into();
        }
        curve
    }
}

impl CurveOptions {
    /// Also finds every fault of the options, before any long calculation.
    fn subjects(
        &self,
        context: &Context,
        check: impl Fn(Modulation) -> Result<()>,
    ) -> Result<Vec<Subject>> {
        context.keep_apart(self.modulations.files(), self.picture.files())?;
        self.picture.prepare(&context.outputs)?;
        let mut subjects = Vec::new();
        for (name, modulation) in self.modulations.load(&context.stop)? {
            ensure!(
                modulation.second_layer().is_none(),
                "{name} has no exact figures, as its two beams interfere; simulate it with `qamlink sweep`"
            );
            check(modulation)?;
            subjects.extend(modulation.each_user().map(|modulation| Subject {
                name: name.clone(),
                modulation,
            }));
        }
        Ok(subjects)
    }

    /// By default they end `beyond_db` above 3 dB for each bit of the largest constellation. A
    /// target alone needs none, unless there is a picture to draw.
    fn snrs_db(
        &self,
        subjects: &[Subject],
        has_target: bool,
        [from_db, step_db, beyond_db]: [f64; 3],
    ) -> Vec<f64> {
        if let Some(range) = &self.snr {
            return range.0.clone();
        }
        if has_target && !self.picture.wanted() {
            return Vec::new();
        }
        let bits = |subject: &Subject| {
            subject.modulation.bits_per_symbol() + subject.modulation.other_bits() as f64
        };
        let last_db = 3.0 * subjects.iter().map(bits).fold(0.0, f64::max) + beyond_db;
        let steps = ((last_db - from_db) / step_db).ceil() as u32;
        (0..=steps)
            .map(|index| from_db + f64::from(index) * step_db)
            .collect()
    }

    /// Calculates the curves in turn, with `results` results each. After Ctrl-C it keeps what it has.
    fn calculate<'a, C: Default>(
        &self,
        context: &Context,
        subjects: &'a [Subject],
        results: usize,
        fill: impl Fn(&Workers, Modulation, &mut C) -> Result<()>,
    ) -> Result<Vec<(&'a Subject, C)>> {
        let gauge = ProgressLine::new(
            &*context.progress,
            Some((subjects.len() * results) as u64),
            |done| count(done, "point"),
        );
        let workers = Workers {
            threads: self.engine.all_threads(),
            stop: context.stop.clone(),
            done: Arc::clone(&gauge.done),
        };
        let mut curves = Vec::new();
        for subject in subjects {
            let mut curve = C::default();
            let ended = fill(&workers, subject.modulation, &mut curve);
            curves.push((subject, curve));
            match ended {
                Err(Error::Stopped) => break,
                other => other?,
            }
        }
        Ok(curves)
    }

    /// The CSV file has a row for each point, with these of its keys.
    fn finish(
        &self,
        context: &Context,
        mut report: Report,
        curves: Vec<Value>,
        keys: &[&str],
        panels: Vec<Panel>,
    ) -> Report {
        let heading = ["series", "user"]
            .iter()
            .chain(keys)
            .map(|&key| key.to_owned());
        let mut records = vec![heading.collect()];
        for curve in &curves {
            for point in curve["points"].as_array().into_iter().flatten() {
                let cells = [&curve["name"], &curve["user"]]
                    .into_iter()
                    .chain(keys.iter().map(|&key| &point[key]));
                records.push(cells.map(cell).collect());
            }
        }
        report.failure = self
            .picture
            .write_csv(records)
            .and(self.picture.write_plot(&Figure { panels }))
            .err();
        report.lost = context.stop.requested();
        report.keys(json!({ "curves": curves }));
        report
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

#[derive(Args)]
struct FadingOption {
    /// awgn, or nakagami with :m=1 from 0.5 up; m=1 is Rayleigh fading
    #[arg(long, value_name = "MODEL", default_value = "awgn", value_parser = parse_channel)]
    channel: FadingModel,
}

/// A Doppler shift is accepted, since it does not change the mean over all fades.
fn parse_channel(text: &str) -> Result<FadingModel> {
    match text.parse()? {
        Fading::None => Ok(FadingModel::Awgn),
        Fading::Nakagami { m, .. } => Ok(FadingModel::Nakagami { m }),
        Fading::Tdl { .. } => Err(invalid!(
            "there is no exact error rate for a tapped delay line; choose awgn or nakagami:m=1, or simulate it with `qamlink sweep --code none`"
        )),
    }
}

fn channel_name(channel: FadingModel) -> String {
    match channel {
        FadingModel::Awgn => "awgn".to_owned(),
        FadingModel::Nakagami { m } => format!("nakagami:m={m}"),
    }
}

fn report_on(channel: FadingModel) -> Report {
    let mut report = Report::default();
    report.line("Channel", channel_name(channel));
    report.keys(json!({ "channel": { "fading": channel_name(channel) } }));
    report
}

fn snr_axis() -> Axis {
    Axis::new("Es/N0 (dB)", "snr_db")
}

/// Five digits, for as long as the logarithm holds them.
fn format_ser(ser: Ser) -> String {
    match ser.log10() {
        _ if ser.value() > 0.0 => format!("{:.4e}", ser.value()),
        log if log > -1e6 => {
            let exponent = (log + 2e-6).floor();
            format!("{:.4}e{exponent}", 10f64.powf(log - exponent))
        }
        log => format!("10^({log:.4e})"),
    }
}

fn note_underflow(report: &mut Report, mut all: impl Iterator<Item = Ser>) {
    if all.any(|ser| ser.value() == 0.0) {
        report.hints.push(
            "An error rate below 2.2e-308 is 0 in JSON and CSV; log10_ser holds it.".to_owned(),
        );
    }
}
