//! The curves of `backoff`: ACLR and EVM against power, the amplifier's AM/AM and AM/PM, and the
//! emissions against NR's limits.

use std::ops::Range;

use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::measure::distortion::TransferPoint;
use crate::measure::handset::MaskBand;
use crate::study::backoff::result::{BackoffPoint, BackoffResult, BackoffRow};
use crate::units::power_to_db;

/// The first two panels reach this far below the highest power.
const SPAN_DB: f64 = 8.0;
/// AM/PM's axis reaches at least this far each way, so that noise does not fill it.
const MIN_DEGREES: f64 = 5.0;

/// The lowest and the highest.
fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| {
        [low.min(value), high.max(value)]
    })
}

fn points_of(series: &[Series]) -> impl Iterator<Item = &(f64, f64)> {
    series.iter().flat_map(|series| &series.points)
}

fn panel(title: &str, x: Axis, y: Axis, series: Vec<Series>) -> Panel {
    Panel {
        title: title.to_owned(),
        x,
        y,
        series,
        ..Panel::default()
    }
}

/// Each signal at its highest power, against the mask and against its own in-band limits.
fn emissions(result: &BackoffResult) -> Option<[Panel; 2]> {
    result
        .results
        .iter()
        .find(|row| !row.traces.mask_dbm.is_empty())?;
    let per_mhz = |band: &MaskBand, dbm: Option<f64>| {
        let Range { start, end } = band.band_hz;
        (
            start.midpoint(end) / 1e6,
            dbm.unwrap_or(f64::NAN) - power_to_db((end - start) / 1e6),
        )
    };
    let by_prb = |trace: &[Option<f64>]| {
        (0..)
            .zip(trace)
            .map(|(prb, db)| (f64::from(prb), db.unwrap_or(f64::NAN)))
            .collect()
    };
    let (mut spectra, mut in_band) = (Vec::new(), Vec::new());
    let measured = result
        .results
        .iter()
        .zip(0..)
        .filter(|(row, _)| !row.traces.mask_dbm.is_empty());
    for (BackoffRow { name, traces, .. }, colour) in measured {
        let spectrum = result
            .mask
            .iter()
            .zip(&traces.mask_dbm)
            .map(|(band, dbm)| per_mhz(band, *dbm));
        spectra.push(Series::new(name, spectrum.collect(), Style::Line, colour));
        in_band.push(Series::new(
            name,
            by_prb(&traces.in_band_db),
            Style::Line,
            colour,
        ));
        in_band.push(Series::new(
            if result.results.len() == 1 {
                "Limit".to_owned()
            } else {
                format!("Limit, {name}")
            },
            by_prb(&traces.in_band_limit_db),
            Style::Dotted,
            colour,
        ));
    }
    let mask = result.mask.iter().map(|band| per_mhz(band, band.limit_dbm));
    spectra.push(Series::new("Limit", mask.collect(), Style::Guide, 0));
    let top = |series: &[Series]| {
        (points_of(series).map(|at| at.1).fold(f64::MIN, f64::max) / 5.0).floor() * 5.0 + 5.0
    };
    let density = Axis::new("Power (dBm in 1 MHz)", "dbm_per_mhz").range(-50.0, top(&spectra));
    let relative =
        Axis::new("Over an allocated PRB (dB)", "in_band_db").range(-50.0, top(&in_band));
    Some([
        panel(
            "Emission mask",
            Axis::new("From the carrier (MHz)", "offset_mhz"),
            density,
            spectra,
        ),
        panel(
            "In-band emissions",
            Axis::new("PRB", "prb"),
            relative,
            in_band,
        ),
    ])
}

/// `None` if nothing was measured.
pub(crate) fn figure(result: &BackoffResult) -> Option<Figure> {
    let (rows, dbm_offset) = (
        &result.results,
        result.conditions.full_scale_dbm.unwrap_or(0.0),
    );
    let offset = dbm_offset - result.excess_db;
    let (unit, mean_key, output_key) = match result.conditions.full_scale_dbm {
        Some(_) => ("dBm", "power_dbm", "output_dbm"),
        None => ("dBFS", "power_dbfs", "output_dbfs"),
    };
    let each = |style: Style, curve: &dyn Fn(&BackoffRow) -> Vec<(f64, f64)>| -> Vec<Series> {
        let series =
            |(row, colour): (&BackoffRow, _)| Series::new(&row.name, curve(row), style, colour);
        rows.iter().zip(0..).map(series).collect()
    };
    let power = |point: &BackoffPoint| point.measured.output_dbfs + offset;
    let right = extent(rows.iter().flat_map(|row| &row.points).map(power))[1].ceil();
    let left = right - SPAN_DB;
    let against_power =
        |title, y: Axis, of: fn(&BackoffPoint) -> _, limit: fn(&BackoffRow) -> _| {
            let point = |point: &BackoffPoint| Some(power(point)).zip(of(point));
            let curve = |row: &BackoffRow| row.points.iter().filter_map(point).collect();
            let mut series = each(Style::LineAndMarkers, &curve);
            let mut limits: Vec<f64> = rows.iter().map(limit).collect();
            limits.dedup();
            for (index, limit) in limits.into_iter().enumerate() {
                let (name, ends) = (if index == 0 { "Limit" } else { "" }, [left, right]);
                series.push(Series::new(
                    name,
                    ends.map(|x| (x, limit)).to_vec(),
                    Style::Guide,
                    0,
                ));
            }
            let [low, high] = extent(points_of(&series).filter(|at| at.0 >= left).map(|at| at.1));
            let (low, high) = (
                (low / 2.0 - 0.5).floor().max(0.0),
                (high / 2.0 + 0.5).ceil(),
            );
            let x = Axis::new(&format!("Mean output power ({unit})"), mean_key).range(left, right);
            panel(title, x, y.range(low * 2.0, high * 2.0), series)
        };
    // The highest drive reaches furthest up the amplifier's curve.
    let transfer = |of: &dyn Fn(&TransferPoint) -> f64| {
        each(Style::Line, &|row| {
            let Some(BackoffPoint { measured, .. }) = row.points.last() else {
                return Vec::new();
            };
            let point = |step: &TransferPoint| (measured.drive_dbfs + step.input_db, of(step));
            measured.transfer.iter().map(point).collect()
        })
    };
    let mut amplitude = transfer(&|step| step.input_db + step.gain_db + offset);
    let linear = extent(points_of(&amplitude).map(|at| at.0)).map(|x| (x, x + dbm_offset));
    amplitude.push(Series::new("Linear", linear.to_vec(), Style::Guide, 0));
    let phase = transfer(&|step| step.phase_deg);
    let degrees = points_of(&phase).map(|at| at.1.abs()).fold(0.0, f64::max);
    let reach = (degrees / MIN_DEGREES).ceil().max(1.0) * MIN_DEGREES;
    let input = Axis::new("Instantaneous input (dBFS)", "input_dbfs");
    let output = Axis::new(&format!("Instantaneous output ({unit})"), output_key);
    let shift = Axis::new("Phase shift (degrees)", "phase_deg").range(-reach, reach);
    let mut panels = vec![
        against_power(
            "Adjacent channel leakage",
            Axis::new("ACLR (dB)", "aclr_db"),
            |point| point.aclr_db,
            |row| row.aclr_limit_db,
        ),
        against_power(
            "Error vector magnitude",
            Axis::new("EVM (%)", "evm_percent"),
            |point| point.evm_percent,
            |row| row.evm_limit_percent,
        ),
        panel("AM/AM", input.clone(), output, amplitude),
        panel("AM/PM", input, shift, phase),
    ];
    panels.extend(emissions(result).into_iter().flatten());
    result.any_points().then_some(Figure { panels })
}
