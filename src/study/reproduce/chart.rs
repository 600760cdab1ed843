//! What a section has to show.

use super::measure::{Cited, Measure};
use crate::display::plot::{Axis, Panel, Series, Style};
use crate::run::papr::PaprResult;
use crate::study::sweep::result::{ErrorRatio, SweepResult};

pub(crate) enum Exhibit {
    Curves(Panel),
    /// The CCDF of each signal, under this title, with the reference's PAPRs at 0.001.
    Ccdf(Box<PaprResult>, String, [f64; 8]),
}

/// A panel that is being filled.
pub(super) struct Chart {
    pub(super) panel: Panel,
    /// Which errors it shows, and whether against Eb/N0.
    errors: (ErrorRatio, bool),
}

impl Chart {
    pub(super) fn new(title: &str, x: &str, y: &str) -> Self {
        let mut chart = Self::of_errors(title, ErrorRatio::Block, false);
        (chart.panel.x, chart.panel.y) = (Axis::new(x, "x"), Axis::new(y, "y"));
        chart
    }

    pub(super) fn of_errors(title: &str, ratio: ErrorRatio, in_ebn0: bool) -> Self {
        let mut panel = Panel::default();
        (panel.title, (panel.x, panel.y)) = (title.to_owned(), ratio.axes(in_ebn0));
        let errors = (ratio, in_ebn0);
        Self { panel, errors }
    }

    pub(super) fn add(
        &mut self,
        name: &str,
        points: impl IntoIterator<Item = (f64, f64)>,
        style: Style,
        colour: usize,
    ) {
        let points = points.into_iter().collect();
        (self.panel.series).push(Series::new(name, points, style, colour));
    }

    /// A simulated curve, with its intervals.
    pub(super) fn add_errors(
        &mut self,
        name: &str,
        run: &Cited<SweepResult>,
        curve: usize,
        style: Style,
        colour: usize,
    ) {
        let ((ratio, in_ebn0), points) = (self.errors, &run.result.curves[curve].points);
        let rates = (points.iter()).filter_map(|at| Some((at.db(in_ebn0), at.rate(ratio)?)));
        let with_errors = rates.clone().filter(|(_, (rate, _))| *rate > 0.0);
        let intervals = with_errors.map(|(x, (_, interval))| (x, interval));
        self.panel.series.push(Series::whiskers(intervals, colour));
        self.add(name, rates.map(|(x, (rate, _))| (x, rate)), style, colour);
    }

    /// Figures of ours, each at its own x, with their intervals.
    pub(super) fn add_measures(
        &mut self,
        name: &str,
        all: &[(f64, Measure)],
        style: Style,
        colour: usize,
    ) {
        let intervals = all.iter().filter_map(|(x, y)| Some((*x, y.interval?)));
        self.panel.series.push(Series::whiskers(intervals, colour));
        self.add(name, all.iter().map(|(x, y)| (*x, y.value)), style, colour);
    }
}
