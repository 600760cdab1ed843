//! What a reception says of the CQI, the MCS over time and the retransmissions.

use super::Report;
use crate::display::plot::{Axis, Panel, Series, Style};
use crate::display::terminal::sparkline;
use crate::link::statistics::period::Period;
use crate::link::statistics::rx::RxStatistics;
use crate::units::{count, format_si};

const SPARK_CELLS: usize = 40;

fn timeline(stats: &RxStatistics) -> &[Period] {
    if stats.eventful() {
        &stats.timeline
    } else {
        &[]
    }
}

/// The MCS at even steps of time.
fn evenly(periods: &[Period]) -> Vec<f64> {
    let Some((first, last)) = periods.first().zip(periods.last()) else {
        return Vec::new();
    };
    let steps = (10 * SPARK_CELLS).min(periods.len());
    let at = |step: usize| {
        let share = (step + 1) as f64 / steps as f64;
        let seconds = last.seconds - (1.0 - share) * (last.seconds - first.seconds);
        let after = periods.partition_point(|period| period.seconds <= seconds);
        periods[after.saturating_sub(1)].mcs()
    };
    (0..steps).map(at).collect()
}

pub(super) fn describe(report: &mut Report, stats: &RxStatistics, soft_bytes: usize) {
    if let Some(cqi) = &stats.cqi {
        let meaning = cqi
            .signal
            .as_ref()
            .map_or("too poor for any row".to_owned(), |signal| {
                format!("{} at rate {}", signal.modulation, signal.code_rate)
            });
        report.line(
            "CQI",
            format!("{} of table {}: {meaning}", cqi.index, cqi.table),
        );
    }
    let periods = timeline(stats);
    let mean = Period::sum(&stats.timeline).mcs();
    if mean.is_finite() && (stats.changed_to.is_some() || stats.target_bler.is_some()) {
        let top = periods.iter().map(Period::mcs).fold(0.0, f64::max);
        let line = sparkline(&evenly(periods), SPARK_CELLS, top);
        report.line(
            "MCS",
            format!("{line} over time; mean {mean:.1}, highest {top:.0}"),
        );
    }
    let rates = stats.first_try_bler().zip(stats.bler());
    if let Some((first, last)) = rates.filter(|_| stats.retried || stats.target_bler.is_some()) {
        let retries = if stats.retried {
            format!(
                ", {:.2}% after {}; {} of soft bits at most",
                100.0 * last,
                count(stats.retransmissions, "retransmission"),
                format_si(soft_bytes as f64, "B")
            )
        } else {
            String::new()
        };
        report.line(
            "Errors",
            format!(
                "{:.2}% of blocks at the first transmission{retries}",
                100.0 * first
            ),
        );
    }
}

/// None, unless the sender changed its signal or could have.
pub(super) fn panels(stats: &RxStatistics) -> Vec<Panel> {
    let periods = timeline(stats);
    let panel = |title: &str, y: Axis, value: fn(&Period) -> f64| {
        let points: Vec<(f64, f64)> = (periods.iter())
            .map(|period| (period.seconds, value(period)))
            .collect();
        let values = || points.iter().map(|point| point.1).filter(|y| y.is_finite());
        let (low, high) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
        // Neither should magnify what is flat.
        let y = if y.key == "snr_db" {
            y.range(low.floor() - 1.0, high.ceil() + 1.0)
        } else {
            // With fewer MCS than this, the axis would mark halves.
            let top = high.max(if y.key == "mcs" { 5.0 } else { 1.0 });
            y.range(-0.03 * top, 1.1 * top)
        };
        let style = if points.len() > 60 {
            Style::Line
        } else {
            Style::LineAndMarkers
        };
        Some(Panel {
            title: title.to_owned(),
            x: Axis::new("Time (s)", "seconds"),
            y,
            series: vec![Series::new("", points, style, 0)],
            ..Panel::default()
        })
    };
    let bits = || Axis::new("Bits a symbol", "efficiency");
    let panels = [
        panel("MCS over time", Axis::new("MCS", "mcs"), Period::mcs)
            .or_else(|| panel("Efficiency over time", bits(), Period::efficiency)),
        panel(
            "SNR over time",
            Axis::new("Es/N0 (dB)", "snr_db"),
            Period::snr_db,
        ),
        panel(
            "Goodput over time",
            Axis::new("Goodput (Mbit/s)", "goodput_mbps"),
            Period::goodput_mbps,
        ),
        panel(
            "Errors at the first transmission",
            Axis::new("Blocks (%)", "first_try_percent"),
            |period| 100.0 * period.first_try_errors() as f64 / period.blocks as f64,
        ),
    ];
    panels.into_iter().flatten().collect()
}
