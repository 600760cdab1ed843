//! `qamlink theory angle`: the best θ against SNR.

use clap::Args;
use serde_json::{Value, json};

use super::{
    CurveOptions, FadingOption, Subject, channel_name, format_ser, note_underflow, report_on,
    snr_axis,
};
use crate::display::plot::{Axis, Panel, Series, Style};
use crate::error::Result;
use crate::report::{Report, columns, decimals};
use crate::run::Context;
use crate::theory::angle::{AngleSearch, BestAngle, LIMITS_DEG, RESOLUTION_DEG};

#[derive(Args)]
pub(crate) struct AngleCommand {
    #[command(flatten)]
    fading: FadingOption,
    #[command(flatten)]
    curves: CurveOptions,
}

type Point = (f64, BestAngle);

impl AngleCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (subjects, channel) = (
            self.curves.subjects(context, AngleSearch::check)?,
            self.fading.channel,
        );
        let snrs_db = self.curves.snrs_db(&subjects, false, [10.0, 2.5, 17.0]);
        let curves = self.curves.calculate(
            context,
            &subjects,
            snrs_db.len(),
            |workers, modulation, points: &mut Vec<Point>| {
                let search = AngleSearch::new(modulation, channel, &workers.stop)?;
                workers.each(&snrs_db, points, |&snr_db| {
                    Ok((snr_db, search.best(snr_db)))
                })
            },
        )?;

        let mut report = report_on(channel);
        let listed = curves
            .iter()
            .map(|(subject, points)| describe(&mut report, subject, points))
            .collect();
        note_underflow(
            &mut report,
            curves
                .iter()
                .flat_map(|(_, points)| points)
                .map(|(_, best)| best.ser),
        );
        let series = |(colour, (subject, points)): (usize, &(&Subject, Vec<Point>))| {
            let angles = points
                .iter()
                .map(|(snr_db, best)| (*snr_db, best.theta_deg.unwrap_or(f64::NAN)));
            Series::new(
                subject.title(),
                angles.collect(),
                Style::LineAndMarkers,
                colour,
            )
        };
        let panel = Panel {
            title: format!(
                "The θ with the fewest symbol errors, {}",
                channel_name(channel)
            ),
            x: snr_axis(),
            y: Axis::new("θ (degrees)", "theta_deg"),
            series: curves.iter().enumerate().map(series).collect(),
            ..Panel::default()
        };
        let keys = [
            "snr_db",
            "theta_deg",
            "at_limit",
            "ser",
            "ser_at_60",
            "log10_ser",
            "log10_ser_at_60",
        ];
        Ok(self
            .curves
            .finish(context, report, listed, &keys, vec![panel]))
    }
}

fn describe(report: &mut Report, subject: &Subject, points: &[Point]) -> Value {
    let row = |(snr_db, best): &Point| {
        vec![
            String::new(),
            decimals(Some(*snr_db), 2),
            decimals(best.theta_deg, 2),
            format_ser(best.ser),
            format_ser(best.ser_at_60),
        ]
    };
    report.text(format!("\n{}", subject.name));
    report.text(columns(
        &["", "Es/N0 dB", "Best θ", "SER", "SER at 60°"],
        points.iter().map(row).collect(),
    ));
    let snrs_where = |test: fn(&BestAngle) -> bool| {
        let snrs: Vec<String> = points
            .iter()
            .filter(|(_, best)| test(best))
            .map(|(snr_db, _)| snr_db.to_string())
            .collect();
        (!snrs.is_empty()).then(|| snrs.join(", "))
    };
    report.hints.extend(snrs_where(BestAngle::at_limit).map(|snrs| {
        format!("At {snrs} dB the best angle of {} lies on a limit of the search, {} to {} degrees; one beyond it may be better.", subject.name, LIMITS_DEG[0], LIMITS_DEG[1])
    }));
    report.hints.extend(snrs_where(|best| best.theta_deg.is_none()).map(|snrs| {
        format!("At {snrs} dB the SER of {} varies too little to find the best angle to {RESOLUTION_DEG} degrees.", subject.name)
    }));
    let point = |(snr_db, best): &Point| {
        json!({
            "snr_db": snr_db,
            "theta_deg": best.theta_deg,
            "at_limit": best.at_limit(),
            "ser": best.ser.value(),
            "ser_at_60": best.ser_at_60.value(),
            "log10_ser": best.ser.log10(),
            "log10_ser_at_60": best.ser_at_60.log10(),
        })
    };
    subject.curve(points.iter().map(point).collect())
}
