//! `qamlink theory ser`: the exact symbol error rate against SNR.

use clap::Args;
use serde_json::{Value, json};

use super::{
    CurveOptions, FadingOption, Subject, channel_name, format_ser, note_underflow, report_on,
    snr_axis,
};
use crate::cli::options::parse_probability;
use crate::display::plot::{Axis, Panel, Series, Style};
use crate::error::{Result, ensure};
use crate::report::{Report, columns, decimals};
use crate::run::Context;
use crate::theory::FadingModel;
use crate::theory::ser::{ErrorRate, SEARCHED_DB, Ser};
use crate::units::power_to_db;

/// A plot ends here, unless the target or a whole curve is lower.
const LOWEST_PLOTTED: f64 = 1e-12;

#[derive(Args)]
pub(crate) struct SerCommand {
    /// Report the SNR for this symbol error rate
    #[arg(long, value_name = "P", value_parser = parse_target)]
    target_ser: Option<f64>,
    #[command(flatten)]
    fading: FadingOption,
    #[command(flatten)]
    curves: CurveOptions,
}

fn parse_target(text: &str) -> Result<f64> {
    let target = parse_probability(text)?;
    ensure!(
        target > 0.0 && target < 1.0,
        "an error rate to aim for must be above 0 and below 1, such as 1e-4"
    );
    Ok(target)
}

#[derive(Default)]
struct Curve {
    points: Vec<(f64, Ser)>,
    /// Once the search has ended.
    at_target_db: Option<Option<f64>>,
    has_floor: bool,
}

impl SerCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (subjects, channel) = (
            self.curves.subjects(context, ErrorRate::check)?,
            self.fading.channel,
        );
        let usual = if channel == FadingModel::Awgn {
            [0.0, 1.0, 10.0]
        } else {
            [0.0, 2.0, 36.0]
        };
        let snrs_db = self
            .curves
            .snrs_db(&subjects, self.target_ser.is_some(), usual);
        let curves = self.curves.calculate(
            context,
            &subjects,
            snrs_db.len(),
            |workers, modulation, curve: &mut Curve| {
                let errors = ErrorRate::new(modulation, channel, &workers.stop)?;
                curve.has_floor = errors.has_floor();
                workers.each(&snrs_db, &mut curve.points, |&snr_db| {
                    Ok((snr_db, errors.at(snr_db)))
                })?;
                curve.at_target_db = self
                    .target_ser
                    .map(|target| errors.snr_db_for(target, &workers.stop))
                    .transpose()?;
                Ok(())
            },
        )?;

        let mut report = report_on(channel);
        report.keys(json!({ "target_ser": self.target_ser }));
        let listed = curves
            .iter()
            .map(|(subject, curve)| self.describe(&mut report, subject, curve))
            .collect();
        note_underflow(
            &mut report,
            curves
                .iter()
                .flat_map(|(_, curve)| &curve.points)
                .map(|&(_, ser)| ser),
        );
        let keys = ["snr_db", "ebn0_db", "ser", "log10_ser"];
        Ok(self
            .curves
            .finish(context, report, listed, &keys, vec![self.panel(&curves)]))
    }

    fn describe(&self, report: &mut Report, subject: &Subject, curve: &Curve) -> Value {
        let (title, bits_db) = (
            subject.title(),
            power_to_db(subject.modulation.entropy_per_symbol()),
        );
        report.text(format!("\n{title}"));
        if !curve.points.is_empty() {
            let row = |&(snr_db, ser): &(f64, Ser)| {
                vec![
                    String::new(),
                    decimals(Some(snr_db), 2),
                    decimals(Some(snr_db - bits_db), 2),
                    format_ser(ser),
                ]
            };
            report.text(columns(
                &["", "Es/N0 dB", "Eb/N0 dB", "SER"],
                curve.points.iter().map(row).collect(),
            ));
        }
        match self.target_ser.zip(curve.at_target_db) {
            Some((target, Some(snr_db))) => report.text(format!("SER {target:e} at Es/N0 {snr_db:.3} dB, Eb/N0 {:.3} dB", snr_db - bits_db)),
            Some((target, None)) => report.hints.push(format!(
                "The SER of {title} does not pass through {target:e} between {} and {} dB; --snr shows what it does reach.",
                SEARCHED_DB.0, SEARCHED_DB.1
            )),
            None => {}
        }
        if curve.has_floor {
            report.hints.push(format!("Points of {title} coincide, so errors remain at any SNR. A tie is taken to fall each way equally often."));
        }
        let point = |&(snr_db, ser): &(f64, Ser)| json!({ "snr_db": snr_db, "ebn0_db": snr_db - bits_db, "ser": ser.value(), "log10_ser": ser.log10() });
        let mut listed = subject.curve(curve.points.iter().map(point).collect());
        listed["snr_at_target_db"] = curve.at_target_db.flatten().into();
        listed
    }

    fn panel(&self, curves: &[(&Subject, Curve)]) -> Panel {
        let firsts = curves
            .iter()
            .filter_map(|(_, curve)| curve.points.first())
            .map(|(_, ser)| ser.value());
        let lowest = firsts
            .chain(self.target_ser)
            .fold(LOWEST_PLOTTED, |lowest, ser| lowest.min(ser * 1e-3));
        let series = |(colour, (subject, curve)): (usize, &(&Subject, Curve))| {
            let points = curve
                .points
                .iter()
                .map(|&(snr_db, ser)| (snr_db, ser.value()));
            let shown: Vec<_> = points.filter(|&(_, ser)| ser >= lowest).collect();
            let style = if shown.len() > 1 {
                Style::Line
            } else {
                Style::Markers
            };
            Series::new(subject.title(), shown, style, colour)
        };
        Panel {
            title: format!(
                "Exact symbol error rate, {}",
                channel_name(self.fading.channel)
            ),
            x: snr_axis(),
            y: Axis::new("Symbol error rate", "ser").log(),
            series: curves.iter().enumerate().map(series).collect(),
            ..Panel::default()
        }
    }
}
