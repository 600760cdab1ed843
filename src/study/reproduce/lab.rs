//! Runs the commands that a comparison needs, and reads their reports.

use std::collections::HashMap;
use std::rc::Rc;

use serde_json::Value;

use super::claim::{Basis, Claim, Measure, Stated, Unit};
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::error::Result;

/// A quick run counts this many times fewer errors and symbols.
const QUICK_DIVISOR: u64 = 20;

/// What a command gave.
pub(crate) struct Run {
    pub(crate) command: String,
    pub(crate) report: Value,
    pub(crate) figure: Option<Figure>,
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

impl Run {
    fn at(&self, pointer: &str) -> &Value {
        self.report.pointer(pointer).unwrap_or(&Value::Null)
    }

    /// The number at a JSON pointer.
    pub(super) fn exact(&self, pointer: &str) -> Measure {
        Measure {
            value: number(self.at(pointer)),
            interval: None,
            commands: vec![self.command.clone()],
        }
    }

    /// The same for two keys of one object, of which the second has the interval, if any.
    pub(super) fn sampled(&self, object: &str, key: &str, interval: &str) -> Measure {
        let ends = self.at(&format!("{object}/{interval}"));
        Measure {
            interval: ends
                .is_array()
                .then(|| [number(&ends[0]), number(&ends[1])]),
            ..self.exact(&format!("{object}/{key}"))
        }
    }

    /// A curve's Es/N0 at the target.
    pub(super) fn snr(&self, curve: usize) -> Measure {
        self.sampled(
            &format!("/curves/{curve}"),
            "snr_at_target_db",
            "snr_at_target_interval_db",
        )
    }

    pub(super) fn ebn0(&self, curve: usize) -> Measure {
        let snr = self.snr(curve);
        snr.plus(number(self.at(&format!("/curves/{curve}/ebn0_at_target_db"))) - snr.value)
    }

    fn points(&self, list: &str, index: usize) -> impl Iterator<Item = &Value> {
        self.report[list][index]["points"]
            .as_array()
            .into_iter()
            .flatten()
    }

    /// Two keys of each of a curve's points.
    pub(super) fn line(&self, curve: usize, keys: [&str; 2]) -> Vec<(f64, f64)> {
        self.line_of("curves", curve, keys)
    }

    /// The same for an item of another list.
    pub(super) fn line_of(&self, list: &str, index: usize, [x, y]: [&str; 2]) -> Vec<(f64, f64)> {
        self.points(list, index)
            .map(|point| (number(&point[x]), number(&point[y])))
            .collect()
    }
}

/// A panel that is being filled.
pub(super) struct Chart(pub(super) Panel);

impl Chart {
    pub(super) fn new(title: &str, x: &str, y: &str) -> Self {
        Self(Panel {
            title: title.to_owned(),
            x: Axis::new(x, "x"),
            y: Axis::new(y, "y"),
            ..Panel::default()
        })
    }

    /// For `bler`, `ber` or `ser` against `snr_db` or `ebn0_db`.
    pub(super) fn of_errors(title: &str, [x, y]: [&'static str; 2]) -> Self {
        let what = match y {
            "bler" => "Block",
            "ber" => "Bit",
            _ => "Symbol",
        };
        Self(Panel {
            title: title.to_owned(),
            x: Axis::new(
                if x == "snr_db" {
                    "Es/N0 (dB)"
                } else {
                    "Eb/N0 (dB)"
                },
                x,
            ),
            y: Axis::new(&format!("{what} error rate"), y).log(),
            ..Panel::default()
        })
    }

    pub(super) fn add(&mut self, name: &str, points: Vec<(f64, f64)>, style: Style, colour: usize) {
        self.0.series.push(Series::new(name, points, style, colour));
    }

    /// A simulated curve, with its intervals.
    pub(super) fn add_errors(
        &mut self,
        name: &str,
        run: &Run,
        curve: usize,
        style: Style,
        colour: usize,
    ) {
        let (x, y) = (self.0.x.key, self.0.y.key);
        let interval = |point: &Value| {
            (
                number(&point[x]),
                [0, 1].map(|end| number(&point[format!("{y}_interval")][end])),
            )
        };
        let with_errors = run
            .points("curves", curve)
            .filter(|point| number(&point[y]) > 0.0);
        self.0
            .series
            .push(Series::whiskers(with_errors.map(interval), colour));
        self.add(name, run.line(curve, [x, y]), style, colour);
    }

    /// Figures of ours, each at its own x, with their intervals.
    pub(super) fn add_measures(
        &mut self,
        name: &str,
        measures: &[(f64, Measure)],
        style: Style,
        colour: usize,
    ) {
        let intervals = measures
            .iter()
            .filter_map(|(x, measure)| Some((*x, measure.interval?)));
        self.0.series.push(Series::whiskers(intervals, colour));
        self.add(
            name,
            measures
                .iter()
                .map(|(x, measure)| (*x, measure.value))
                .collect(),
            style,
            colour,
        );
    }
}

/// What one section found.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) claims: Vec<Claim>,
    pub(crate) figure: Figure,
}

/// Takes a command's words after the program's name.
pub(crate) type Runner<'a> = &'a mut dyn FnMut(&str) -> Result<(Value, Option<Figure>)>;

pub(crate) struct ClaimRunner<'a> {
    runner: Runner<'a>,
    quick: bool,
    seed: u64,
    runs: HashMap<String, Rc<Run>>,
    pub(super) findings: Findings,
}

impl<'a> ClaimRunner<'a> {
    pub(crate) fn new(runner: Runner<'a>, quick: bool, seed: u64) -> Self {
        Self {
            runner,
            quick,
            seed,
            runs: HashMap::new(),
            findings: Findings::default(),
        }
    }

    pub(super) fn run(&mut self, words: &str) -> Result<Rc<Run>> {
        if let Some(run) = self.runs.get(words) {
            return Ok(Rc::clone(run));
        }
        let (report, figure) = (self.runner)(words)?;
        let run = Rc::new(Run {
            command: format!("qamlink {words}"),
            report,
            figure,
        });
        self.runs.insert(words.to_owned(), Rc::clone(&run));
        Ok(run)
    }

    /// A random command, whose last option takes the effort: `full`, but never under `least`.
    pub(super) fn sample(&mut self, words: &str, full: u64, least: u64) -> Result<Rc<Run>> {
        let effort = if self.quick {
            least.max(full / QUICK_DIVISOR)
        } else {
            full
        };
        let seed = if self.seed == 0 {
            String::new()
        } else {
            format!(" --seed {}", self.seed)
        };
        self.run(&format!("{words} {effort}{seed}"))
    }

    pub(super) fn sweep(&mut self, options: &str, errors: u64) -> Result<Rc<Run>> {
        self.sample(&format!("sweep {options} --min-errors"), errors, 5)
    }

    fn claim(
        &mut self,
        basis: Basis,
        sources: &'static str,
        text: &str,
        stated: Stated,
        unit: Unit,
        ours: Measure,
    ) {
        self.findings.claims.push(Claim {
            sources,
            basis,
            text: text.to_owned(),
            stated,
            unit,
            ours,
        });
    }

    pub(super) fn published(
        &mut self,
        sources: &'static str,
        text: &str,
        stated: Stated,
        unit: Unit,
        ours: Measure,
    ) {
        self.claim(Basis::Published, sources, text, stated, unit, ours);
    }

    pub(super) fn reference(
        &mut self,
        sources: &'static str,
        text: &str,
        stated: Stated,
        unit: Unit,
        ours: Measure,
    ) {
        self.claim(Basis::Reference, sources, text, stated, unit, ours);
    }

    pub(super) fn target(
        &mut self,
        sources: &'static str,
        text: &str,
        stated: Stated,
        ours: Measure,
    ) {
        self.claim(Basis::Target, sources, text, stated, Unit::Db, ours);
    }

    pub(super) fn draw(&mut self, chart: Chart) {
        self.findings.figure.panels.push(chart.0);
    }
}
