//! A sweep's curves as a picture.

use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::study::sweep::result::ErrorRatio::{self, Bit, Block, Symbol};
use crate::study::sweep::result::{SweepCurve, SweepPoint, SweepResult};
use crate::study::sweep::target::Target;

/// The palette has this many colours, after which curves are dashed.
const SOLID_CURVES: usize = 12;

/// Blocks and bits; or with no code, where blocks say little, bits and symbols. `None` if nothing
/// was counted.
pub(crate) fn draw(result: &SweepResult) -> Option<Figure> {
    (result.curves.iter()).find(|curve| !curve.points.is_empty())?;
    let (bler, ber) = match result.target {
        Some(Target::Bler(rate)) => (Some(rate), None),
        other => (None, other.map(Target::rate)),
    };
    let panels = if result.record.has_feedback() {
        with_goodput(result, panel(result, Block, bler))
    } else if !result.record.clustering().code && bler.is_none() {
        vec![panel(result, Bit, ber), panel(result, Symbol, None)]
    } else {
        vec![panel(result, Block, bler), panel(result, Bit, ber)]
    };
    Some(Figure { panels })
}

/// From the last point with block errors on, through the upper bounds of those with none.
fn bounds(curve: &SweepCurve, in_ebn0: bool) -> Vec<(f64, f64)> {
    let last = curve.points.iter().rposition(|at| at.block_errors > 0);
    let place = |point: &SweepPoint| {
        let (rate, [_, bound]) = point.rate(Block)?;
        Some((point.db(in_ebn0), if rate > 0.0 { rate } else { bound }))
    };
    let mut line = Vec::from_iter(curve.points[last.unwrap_or(0)..].iter().filter_map(place));
    // A bound that is above the last rate would look like a rise.
    if last.is_some() && line.get(1).is_none_or(|next| next.1 > line[0].1) {
        line.clear();
    }
    line
}

fn title(result: &SweepResult) -> String {
    let (fading, receiver, antennas) = result.record.conditions();
    let antennas = if antennas == 2 { ", 2 antennas" } else { "" };
    format!("{fading}, {receiver} receiver{antennas}")
}

fn panel(result: &SweepResult, ratio: ErrorRatio, target: Option<f64>) -> Panel {
    let (in_ebn0, mut series) = (result.record.against_ebn0, Vec::new());
    let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
    for (colour, curve) in result.curves.iter().enumerate() {
        let rates = (curve.points.iter()).filter_map(|at| Some((at.db(in_ebn0), at.rate(ratio)?)));
        let with_errors = rates.filter(|(_, (rate, _))| *rate > 0.0);
        let style = if colour < SOLID_CURVES {
            Style::LineAndMarkers
        } else {
            Style::Dashed
        };
        let line = with_errors
            .clone()
            .map(|(x, (rate, _))| (x, rate))
            .collect();
        let intervals = with_errors.map(|(x, (_, interval))| (x, interval));
        series.push(Series::whiskers(intervals, colour));
        series.push(Series::new(&curve.label, line, style, colour));
        if ratio == Block {
            series.push(Series::new(
                "",
                bounds(curve, in_ebn0),
                Style::Dotted,
                colour,
            ));
        }
        for x in curve.points.iter().map(|point| point.db(in_ebn0)) {
            (first, last) = (first.min(x), last.max(x));
        }
    }
    let mut drawn = series.iter().filter(|series| !series.points.is_empty());
    let empty = drawn.clone().next().is_none();
    let remark = match drawn.any(|series| series.style == Style::Dotted) {
        _ if empty => "; no errors",
        true => "; dotted: bound",
        false => "",
    };
    series.extend(target.map(|y| Series::new("", vec![(first, y), (last, y)], Style::Guide, 0)));
    let points = series.iter().flat_map(|series| &series.points);
    let lowest = points.map(|point| point.1).fold(0.1, f64::min);
    let bottom = if empty {
        1e-6
    } else {
        10f64.powf(lowest.log10().floor())
    };
    let margin = if first < last {
        0.02 * (last - first)
    } else {
        1.0
    };
    let (x, y) = ratio.axes(in_ebn0);
    Panel {
        title: title(result) + remark,
        x: x.range(first - margin, last + margin),
        y: y.range(bottom, 1.0),
        series,
        ..Panel::default()
    }
}

/// Goodput on the SNR axis of `errors`, and then those with the first transmissions' added.
fn with_goodput(result: &SweepResult, mut errors: Panel) -> Vec<Panel> {
    let (record, mut series) = (&result.record, Vec::new());
    let (mut top, mut reach) = (0.0, 0.0f64);
    for (colour, curve) in result.curves.iter().enumerate() {
        let all =
            (curve.points.iter()).filter_map(|at| Some((at.db(record.against_ebn0), at.goodput?)));
        let line = Vec::from_iter(
            all.clone()
                .filter_map(|(x, at)| Some((x, at.goodput_mbps?))),
        );
        let intervals = (all.clone()).filter_map(|(x, at)| Some((x, at.goodput_interval_mbps?)));
        top = line.iter().map(|point| point.1).fold(top, f64::max);
        reach = (intervals.clone()).fold(reach, |reach, (_, [_, high])| reach.max(high));
        series.push(Series::whiskers(intervals, colour));
        series.push(Series::new(
            &curve.label,
            line,
            Style::LineAndMarkers,
            colour,
        ));
        if record.has_harq() {
            let first = all.filter_map(|(x, at)| Some((x, at.first_try_bler?)));
            (errors.series).push(Series::new("", first.collect(), Style::Dashed, colour));
        }
    }
    // The interval of very few runs would dwarf the curve.
    let top = reach.clamp(top, 1.5 * top);
    let goodput = Panel {
        title: title(result),
        x: errors.x.clone(),
        y: Axis::new("Goodput (Mbit/s)", "goodput_mbps").range(0.0, (1.08 * top).max(1e-3)),
        series,
        ..Panel::default()
    };
    errors.title = match (record.has_harq(), record.adapts()) {
        (true, _) => "Residual errors; dashed: first transmission".to_owned(),
        (false, true) => "The points that had errors".to_owned(),
        (false, false) => errors.title,
    };
    // Where the MCS changes, a bound or a line between two points with errors would mislead.
    if record.adapts() {
        errors.series.retain(|series| series.style != Style::Dotted);
        let lines = errors.series.iter_mut();
        for series in lines.filter(|series| series.style == Style::LineAndMarkers) {
            series.style = Style::Markers;
        }
    }
    vec![goodput, errors]
}
