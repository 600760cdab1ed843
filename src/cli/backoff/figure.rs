//! The curves of `backoff`: ACLR and EVM against power, and the amplifier's AM/AM and AM/PM.

use super::results::Results;
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::measure::distortion::TransferPoint;
use crate::study::backoff::{EmissionLimits, point::DrivePoint};

/// The first two panels reach this far below the highest power.
const SPAN_DB: f64 = 8.0;
/// AM/PM's axis reaches at least this far each way, so that noise does not fill it.
const MIN_DEGREES: f64 = 5.0;

type Curve = Vec<(f64, f64)>;

pub(super) fn curves(results: &Results) -> Figure {
    let offset = results.dbm_offset.unwrap_or(0.0) - results.chain_db;
    let (unit, mean_key, output_key) = match results.dbm_offset {
        Some(_) => ("dBm", "power_dbm", "output_dbm"),
        None => ("dBFS", "power_dbfs", "output_dbfs"),
    };
    let each = |style: Style, points: &dyn Fn(&[DrivePoint]) -> Curve| -> Vec<Series> {
        let entries = results.entries.iter().enumerate();
        entries
            .map(|(colour, entry)| {
                Series::new(
                    &entry.name,
                    points(&entry.power_sweep.points),
                    style,
                    colour,
                )
            })
            .collect()
    };
    let all = || {
        results
            .entries
            .iter()
            .flat_map(|entry| &entry.power_sweep.points)
    };
    let right = (all()
        .map(|point| point.received_dbfs)
        .fold(f64::MIN, f64::max)
        + offset)
        .ceil();
    let left = right - SPAN_DB;
    let against_power =
        |title: &str, y: Axis, of: fn(&DrivePoint) -> Option<f64>, mut limits: Vec<f64>| {
            let mut series = each(Style::LineAndMarkers, &|points| {
                points
                    .iter()
                    .filter_map(|point| Some((point.received_dbfs + offset, of(point)?)))
                    .collect()
            });
            let shown = all()
                .filter(|point| point.received_dbfs + offset >= left)
                .filter_map(of)
                .chain(limits.clone());
            let (low, high) = shown.fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            });
            limits.dedup();
            let guide = |(index, limit): (usize, f64)| {
                Series::new(
                    if index == 0 { "Limit" } else { "" },
                    vec![(left, limit), (right, limit)],
                    Style::Guide,
                    0,
                )
            };
            series.extend(limits.into_iter().enumerate().map(guide));
            Panel {
                title: title.to_owned(),
                x: Axis::new(&format!("Mean output power ({unit})"), mean_key).range(left, right),
                y: y.range(
                    (low / 2.0 - 0.5).floor().max(0.0) * 2.0,
                    (high / 2.0 + 0.5).ceil() * 2.0,
                ),
                series,
                ..Panel::default()
            }
        };
    // The highest drive reaches furthest up the amplifier's curve.
    let transfer = |of: &dyn Fn(&TransferPoint) -> f64| {
        each(Style::Line, &|points| {
            let curve = |point: &DrivePoint| {
                point
                    .transfer
                    .iter()
                    .map(|step| (point.drive_dbfs + step.input_db, of(step)))
                    .collect()
            };
            points.last().map(curve).unwrap_or_default()
        })
    };
    let (mut amplitude, phase) = (
        transfer(&|step| step.input_db + step.gain_db + offset),
        transfer(&|step| step.phase_deg),
    );
    let inputs = amplitude
        .iter()
        .flat_map(|series| &series.points)
        .map(|(input, _)| *input);
    let ends = [
        inputs.clone().fold(f64::MAX, f64::min),
        inputs.fold(f64::MIN, f64::max),
    ];
    let linear = ends.map(|input| (input, input + results.dbm_offset.unwrap_or(0.0)));
    amplitude.push(Series::new("Linear", linear.to_vec(), Style::Guide, 0));
    let degrees = phase
        .iter()
        .flat_map(|series| &series.points)
        .map(|(_, degrees)| degrees.abs())
        .fold(0.0, f64::max);
    let (reach, input) = (
        (degrees / MIN_DEGREES).ceil().max(1.0) * MIN_DEGREES,
        Axis::new("Instantaneous input (dBFS)", "input_dbfs"),
    );
    let limits = |of: fn(&EmissionLimits) -> f64| {
        results
            .entries
            .iter()
            .map(|entry| of(&entry.power_sweep.limits))
            .collect()
    };
    let panels = vec![
        against_power(
            "Adjacent channel leakage",
            Axis::new("ACLR (dB)", "aclr_db"),
            DrivePoint::aclr_db,
            limits(|limits| limits.aclr_db),
        ),
        against_power(
            "Error vector magnitude",
            Axis::new("EVM (%)", "evm_percent"),
            DrivePoint::evm_percent,
            limits(|limits| limits.evm_percent),
        ),
        Panel {
            title: "AM/AM".to_owned(),
            x: input.clone(),
            y: Axis::new(&format!("Instantaneous output ({unit})"), output_key),
            series: amplitude,
            ..Panel::default()
        },
        Panel {
            title: "AM/PM".to_owned(),
            x: input,
            y: Axis::new("Phase shift (degrees)", "phase_deg").range(-reach, reach),
            series: phase,
            ..Panel::default()
        },
    ];
    Figure { panels }
}
