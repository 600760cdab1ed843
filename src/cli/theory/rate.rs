//! `qamlink theory rate`: achievable rates against SNR, and the least SNR for a rate.

use clap::Args;
use serde_json::{Value, json};

use super::{CurveOptions, Subject, report_on, snr_axis};
use crate::display::plot::{Axis, Panel, Series, Style};
use crate::error::{Result, ensure};
use crate::report::{Report, columns, decimals};
use crate::run::Context;
use crate::theory::FadingModel;
use crate::theory::rate::{Decoding, MARGIN_BITS, Rate, Rates, capacity_bits, capacity_snr_db};
use crate::units::{parse_ratio, power_to_db};

/// Well above any constellation's.
const MAX_BITS: f64 = 32.0;
/// A gap grows without end as a rate levels off, so a plot leaves out the last share of the way.
const PLOTTED_SHARE: f64 = 0.97;

#[derive(Args)]
pub(crate) struct RateCommand {
    /// Report the least SNR for these rates, in bits a symbol, with commas between them
    #[arg(long, visible_alias = "efficiency", value_name = "B", value_delimiter = ',', value_parser = parse_bits, allow_hyphen_values = true)]
    bits: Vec<f64>,
    #[command(flatten)]
    curves: CurveOptions,
}

fn parse_bits(text: &str) -> Result<f64> {
    let bits = parse_ratio(text)?;
    ensure!(
        (MARGIN_BITS..=MAX_BITS).contains(&bits),
        "{text} is outside {MARGIN_BITS} to {MAX_BITS} bits a symbol; qam16 at code rate 1/2 carries 2"
    );
    Ok(bits)
}

/// Its pairs are in the order of [`Decoding::BOTH`].
#[derive(Default)]
struct Curve {
    points: Vec<[Rate; 2]>,
    limits: Vec<(f64, [Option<Rate>; 2])>,
    max_bits: [f64; 2],
}

impl RateCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let subjects = self.curves.subjects(context, |_| Ok(()))?;
        let snrs_db = self
            .curves
            .snrs_db(&subjects, !self.bits.is_empty(), [-5.0, 1.0, 7.0]);
        let results = snrs_db.len() + self.bits.len();
        let curves = self.curves.calculate(
            context,
            &subjects,
            results,
            |workers, modulation, curve: &mut Curve| {
                let (rates, stop) = (Rates::new(modulation)?, &workers.stop);
                curve.max_bits = Decoding::BOTH.map(|decoding| rates.max_bits(decoding));
                workers.each(&snrs_db, &mut curve.points, |&snr_db| {
                    rates.at(snr_db, stop)
                })?;
                workers.each(&self.bits, &mut curve.limits, |&bits| {
                    let [smd, bmd] =
                        Decoding::BOTH.map(|decoding| rates.limit(bits, decoding, stop));
                    Ok((bits, [smd?, bmd?]))
                })
            },
        )?;

        let mut report = report_on(FadingModel::Awgn);
        report.line(
            "Decoding",
            "SMD is symbol-metric and BMD bit-metric; rates are in bits a symbol",
        );
        let listed = curves
            .iter()
            .map(|(subject, curve)| describe(&mut report, subject, curve))
            .collect();
        let keys = [
            "snr_db",
            "capacity_bits",
            "smd_bits",
            "bmd_bits",
            "smd_gap_db",
            "bmd_gap_db",
            "smd_entropy_bits",
            "bmd_entropy_bits",
        ];
        Ok(self
            .curves
            .finish(context, report, listed, &keys, panels(&curves, &snrs_db)))
    }
}

fn describe(report: &mut Report, subject: &Subject, curve: &Curve) -> Value {
    report.text(format!("\n{}", subject.title()));
    tables(report, subject, curve);
    for (bits, _) in curve
        .limits
        .iter()
        .filter(|(_, found)| found.iter().any(Option::is_none))
    {
        report.hints.push(format!(
            "Without noise {} carries {:.3} bits under SMD and {:.3} under BMD. A limit needs {MARGIN_BITS} bit to spare, so one for {bits} bits is missing.",
            subject.title(), curve.max_bits[0], curve.max_bits[1]
        ));
    }
    let point = |[smd, bmd]: &[Rate; 2]| {
        json!({
            "snr_db": smd.snr_db,
            "smd_bits": smd.bits,
            "bmd_bits": bmd.bits,
            "capacity_bits": capacity_bits(smd.snr_db),
            "smd_gap_db": smd.gap_db(),
            "bmd_gap_db": bmd.gap_db(),
            "smd_entropy_bits": smd.entropy_bits,
            "bmd_entropy_bits": bmd.entropy_bits,
        })
    };
    let limit = |&(bits, [smd, bmd]): &(f64, [Option<Rate>; 2])| {
        json!({
            "bits": bits,
            "capacity_snr_db": capacity_snr_db(bits),
            "smd_snr_db": smd.map(|rate| rate.snr_db),
            "bmd_snr_db": bmd.map(|rate| rate.snr_db),
            "smd_ebn0_db": smd.map(ebn0_db),
            "bmd_ebn0_db": bmd.map(ebn0_db),
            "smd_entropy_bits": smd.map(|rate| rate.entropy_bits),
            "bmd_entropy_bits": bmd.map(|rate| rate.entropy_bits),
        })
    };
    let mut listed = subject.curve(curve.points.iter().map(point).collect());
    listed["limits"] = curve.limits.iter().map(limit).collect();
    listed
}

fn ebn0_db(rate: Rate) -> f64 {
    rate.snr_db - power_to_db(rate.bits)
}

fn tables(report: &mut Report, subject: &Subject, curve: &Curve) {
    let shaped = subject.modulation.shaping().is_some();
    let mut table = |heading: &[&str], rows: Vec<Vec<String>>| {
        let entropies = ["SMD entropy", "BMD entropy"];
        let heading = [&[""][..], heading, if shaped { &entropies } else { &[] }].concat();
        if !rows.is_empty() {
            report.text(columns(&heading, rows));
        }
    };
    let row = |figures: &[(Option<f64>, usize)], rates: [Option<Rate>; 2]| {
        let entropies = rates.map(|rate| (rate.map(|rate| rate.entropy_bits), 3));
        let all = figures.iter().chain(entropies.iter().filter(|_| shaped));
        [String::new()]
            .into_iter()
            .chain(all.map(|&(figure, places)| decimals(figure, places)))
            .collect()
    };
    let point = |&[smd, bmd]: &[Rate; 2]| {
        let figures = [
            (Some(smd.snr_db), 2),
            (Some(capacity_bits(smd.snr_db)), 4),
            (Some(smd.bits), 4),
            (Some(bmd.bits), 4),
            (smd.gap_db(), 3),
            (bmd.gap_db(), 3),
        ];
        row(&figures, [Some(smd), Some(bmd)])
    };
    table(
        &[
            "Es/N0 dB",
            "Capacity",
            "SMD",
            "BMD",
            "SMD gap dB",
            "BMD gap dB",
        ],
        curve.points.iter().map(point).collect(),
    );
    let limit = |&(bits, [smd, bmd]): &(f64, [Option<Rate>; 2])| {
        let snr_db = |rate: Rate| rate.snr_db;
        let figures = [
            Some(bits),
            Some(capacity_snr_db(bits)),
            smd.map(snr_db),
            bmd.map(snr_db),
            smd.map(ebn0_db),
            bmd.map(ebn0_db),
        ];
        row(&figures.map(|figure| (figure, 3)), [smd, bmd])
    };
    table(
        &[
            "Bits",
            "Capacity Es/N0",
            "SMD Es/N0",
            "BMD Es/N0",
            "SMD Eb/N0",
            "BMD Eb/N0",
        ],
        curve.limits.iter().map(limit).collect(),
    );
}

fn panels(curves: &[(&Subject, Curve)], snrs_db: &[f64]) -> Vec<Panel> {
    let capacity = snrs_db
        .iter()
        .map(|&snr_db| (snr_db, capacity_bits(snr_db)));
    let (mut rates, mut gaps) = (
        vec![Series::new("Capacity", capacity.collect(), Style::Guide, 0)],
        Vec::new(),
    );
    for (colour, (subject, curve)) in curves.iter().enumerate() {
        for (index, (metric, line)) in [("SMD", Style::Line), ("BMD", Style::Dashed)]
            .into_iter()
            .enumerate()
        {
            let name = format!("{}, {metric}", subject.title());
            let style = if curve.points.len() > 1 {
                line
            } else {
                Style::Markers
            };
            let all = curve.points.iter().map(|pair| pair[index]);
            rates.push(Series::new(
                &name,
                all.clone().map(|rate| (rate.snr_db, rate.bits)).collect(),
                style,
                colour,
            ));
            let rising = all.filter(|rate| rate.bits < PLOTTED_SHARE * curve.max_bits[index]);
            gaps.push(Series::new(
                name,
                rising
                    .filter_map(|rate| Some((rate.bits, rate.gap_db()?)))
                    .collect(),
                style,
                colour,
            ));
        }
    }
    let bits = Axis::new("Rate (bits a symbol)", "bits");
    vec![
        Panel {
            title: "Achievable rate".to_owned(),
            x: snr_axis(),
            y: bits.clone(),
            series: rates,
            ..Panel::default()
        },
        Panel {
            title: "Gap to capacity".to_owned(),
            x: bits,
            y: Axis::new("Gap (dB)", "gap_db"),
            series: gaps,
            ..Panel::default()
        },
    ]
}
