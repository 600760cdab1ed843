//! Calculated curves as text, as CSV and as a picture.

use std::collections::HashMap;
use std::fmt::{self, Display};

use serde::Serialize;

use super::records::{fields, heading};
use super::{Report, columns, decimals};
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::study::theory::{
    AngleResult, RateLimit, RatePoint, RateResult, SerPoint, SerResult, TheoryDiagnosis,
    TheoryResult,
};
use crate::theory::angle::{BestAngle, LIMITS_DEG, RESOLUTION_DEG};
use crate::theory::rate::{MARGIN_BITS, capacity_bits};
use crate::theory::ser::{SEARCHED_DB, Ser};

/// A plot of error rates ends here, unless the target or a whole curve is lower.
const LOWEST_PLOTTED: f64 = 1e-12;
/// A gap grows without end as a rate levels off, so a plot leaves out the last share of the way.
const PLOTTED_SHARE: f64 = 0.97;

/// The report, the rows of the CSV file, and the plot.
pub(crate) type Views = (Report, Vec<Vec<String>>, Figure);

impl Display for TheoryDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use TheoryDiagnosis::*;
        let listed =
            |snrs_db: &[f64]| Vec::from_iter(snrs_db.iter().map(f64::to_string)).join(", ");
        let ((lowest, highest), [narrowest, widest]) = (SEARCHED_DB, LIMITS_DEG);
        f.write_str(&match self {
        TargetNotReached(title, target) => format!(
            "The SER of {title} does not pass through {target:e} between {lowest} and {highest} dB; --snr shows what it does reach."
        ),
        ErrorFloor(title) => format!(
            "Points of {title} coincide, so errors remain at any SNR. A tie is taken to fall each way equally often."
        ),
        AngleAtLimit(title, snrs_db) => format!(
            "At {} dB the best angle of {title} lies on a limit of the search, {narrowest} to {widest} degrees; one beyond it may be better.",
            listed(snrs_db)
        ),
        AngleUnresolved(title, snrs_db) => format!(
            "At {} dB the SER of {title} varies too little to find the best angle to {RESOLUTION_DEG} degrees.",
            listed(snrs_db)
        ),
        RateOutOfReach(title, bits, [smd, bmd]) => format!(
            "Without noise {title} carries {smd:.3} bits under SMD and {bmd:.3} under BMD. A limit needs {MARGIN_BITS} bit to spare, so one for {bits} bits is missing."
        ),
        Underflow => {
            "An error rate below 2.2e-308 is 0 in JSON and CSV; log10_ser holds it.".to_owned()
        }
})
    }
}

/// All but the tables, and a CSV row for each point with these of its keys.
fn begin<P: Serialize, L: Serialize>(
    result: &TheoryResult<P, L>,
    keys: &[&str],
) -> (Report, Vec<Vec<String>>) {
    let mut report = Report::of(result);
    report.line("Channel", &result.channel.fading);
    report.note(&result.diagnoses);
    report.lost = result.cancelled;
    let mut records = vec![heading(&[&["series", "user"], keys].concat())];
    for curve in &result.curves {
        for point in &curve.points {
            let cells: HashMap<_, _> = fields(point).collect();
            let mut record = vec![curve.name.clone(), curve.user.clone().unwrap_or_default()];
            record.extend(keys.iter().map(|&key| cells[key].clone()));
            records.push(record);
        }
    }
    (report, records)
}

fn snr_panel(title: String, y: Axis, series: Vec<Series>) -> Panel {
    Panel {
        title,
        x: Axis::new("Es/N0 (dB)", "snr_db"),
        y,
        series,
        ..Panel::default()
    }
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

pub(crate) fn ser(result: &SerResult) -> Views {
    let (mut report, records) = begin(result, &["snr_db", "ebn0_db", "ser", "log10_ser"]);
    let (target, mut series) = (result.target_ser.flatten(), Vec::new());
    let firsts = (result.curves.iter()).filter_map(|curve| Some(curve.points.first()?.ser.value()));
    let lowest = firsts
        .chain(target)
        .fold(LOWEST_PLOTTED, |lowest, ser| lowest.min(ser * 1e-3));
    for (colour, curve) in result.curves.iter().enumerate() {
        report.text(format!("\n{}", curve.title()));
        if !curve.points.is_empty() {
            let row = |point: &SerPoint| {
                let [snr, ebn0] = [point.snr_db, point.ebn0_db].map(|db| decimals(Some(db), 2));
                vec![String::new(), snr, ebn0, format_ser(point.ser)]
            };
            let rows = curve.points.iter().map(row).collect();
            report.text(columns(&["", "Es/N0 dB", "Eb/N0 dB", "SER"], rows));
        }
        let found = (curve.limit.snr_at_target_db).zip(curve.limit.ebn0_at_target_db);
        if let Some((target, (snr_db, ebn0_db))) = target.zip(found) {
            report.text(format!(
                "SER {target:e} at Es/N0 {snr_db:.3} dB, Eb/N0 {ebn0_db:.3} dB"
            ));
        }
        let points = curve.points.iter().map(|at| (at.snr_db, at.ser.value()));
        let shown: Vec<_> = points.filter(|&(_, ser)| ser >= lowest).collect();
        let style = line_or_markers(Style::Line, shown.len());
        series.push(Series::new(curve.title(), shown, style, colour));
    }
    let title = format!("Exact symbol error rate, {}", result.channel.fading);
    let y = Axis::new("Symbol error rate", "ser").log();
    let panels = vec![snr_panel(title, y, series)];
    (report, records, Figure { panels })
}

fn line_or_markers(line: Style, points: usize) -> Style {
    if points > 1 { line } else { Style::Markers }
}

pub(crate) fn angle(result: &AngleResult) -> Views {
    let keys = [
        "snr_db",
        "theta_deg",
        "at_limit",
        "ser",
        "ser_at_60",
        "log10_ser",
        "log10_ser_at_60",
    ];
    let ((mut report, records), mut series) = (begin(result, &keys), Vec::new());
    for (colour, curve) in result.curves.iter().enumerate() {
        let row = |best: &BestAngle| {
            let [snr, theta] = [Some(best.snr_db), best.theta_deg].map(|x| decimals(x, 2));
            let [ser, at_60] = [best.ser, best.ser_at_60].map(format_ser);
            vec![String::new(), snr, theta, ser, at_60]
        };
        let heading = ["", "Es/N0 dB", "Best θ", "SER", "SER at 60°"];
        report.text(format!("\n{}", curve.name));
        report.text(columns(&heading, curve.points.iter().map(row).collect()));
        let place = |best: &BestAngle| (best.snr_db, best.theta_deg.unwrap_or(f64::NAN));
        let line = curve.points.iter().map(place).collect();
        series.push(Series::new(
            &curve.name,
            line,
            Style::LineAndMarkers,
            colour,
        ));
    }
    let fading = &result.channel.fading;
    let title = format!("The θ with the fewest symbol errors, {fading}");
    let y = Axis::new("θ (degrees)", "theta_deg");
    let panels = vec![snr_panel(title, y, series)];
    (report, records, Figure { panels })
}

pub(crate) fn rate(result: &RateResult) -> Views {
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
    let (mut report, records) = begin(result, &keys);
    let legend = "SMD is symbol-metric and BMD bit-metric; rates are in bits a symbol";
    report.line("Decoding", legend);
    for curve in &result.curves {
        report.text(format!("\n{}", curve.title()));
        // The last two columns are for shaping alone.
        let shown = if curve.limit.shaped { 9 } else { 7 };
        let mut table = |heading: &str, rows: Vec<[String; 8]>| {
            let heading = format!(",{heading},SMD entropy,BMD entropy");
            let heading: Vec<&str> = heading.split(',').take(shown).collect();
            let row = |row: &[String; 8]| [&[String::new()], &row[..shown - 1]].concat();
            if !rows.is_empty() {
                report.text(columns(&heading, rows.iter().map(row).collect()));
            }
        };
        let point = |point: &RatePoint| {
            [
                decimals(Some(point.snr_db), 2),
                decimals(Some(point.capacity_bits), 4),
                decimals(Some(point.smd_bits), 4),
                decimals(Some(point.bmd_bits), 4),
                decimals(point.smd_gap_db, 3),
                decimals(point.bmd_gap_db, 3),
                decimals(Some(point.smd_entropy_bits), 3),
                decimals(Some(point.bmd_entropy_bits), 3),
            ]
        };
        let heading = "Es/N0 dB,Capacity,SMD,BMD,SMD gap dB,BMD gap dB";
        table(heading, curve.points.iter().map(point).collect());
        let limit = |limit: &RateLimit| {
            [
                Some(limit.bits),
                Some(limit.capacity_snr_db),
                limit.smd_snr_db,
                limit.bmd_snr_db,
                limit.smd_ebn0_db,
                limit.bmd_ebn0_db,
                limit.smd_entropy_bits,
                limit.bmd_entropy_bits,
            ]
            .map(|figure| decimals(figure, 3))
        };
        let heading = "Bits,Capacity Es/N0,SMD Es/N0,BMD Es/N0,SMD Eb/N0,BMD Eb/N0";
        table(heading, curve.limit.limits.iter().map(limit).collect());
    }
    (report, records, rate_figure(result))
}

fn rate_figure(result: &RateResult) -> Figure {
    let capacity = (result.snrs_db.iter()).map(|&snr_db| (snr_db, capacity_bits(snr_db)));
    let mut rates = vec![Series::new("Capacity", capacity.collect(), Style::Guide, 0)];
    let mut gaps = Vec::new();
    for (colour, curve) in result.curves.iter().enumerate() {
        for (index, metric, line) in [(0, "SMD", Style::Line), (1, "BMD", Style::Dashed)] {
            let name = format!("{}, {metric}", curve.title());
            let style = line_or_markers(line, curve.points.len());
            let bits = |point: &RatePoint| [point.smd_bits, point.bmd_bits][index];
            let line = curve.points.iter().map(|point| (point.snr_db, bits(point)));
            rates.push(Series::new(&name, line.collect(), style, colour));
            let line = (curve.points.iter())
                .filter(|point| bits(point) < PLOTTED_SHARE * curve.limit.max_bits[index])
                .filter_map(|at| Some((bits(at), [at.smd_gap_db, at.bmd_gap_db][index]?)));
            gaps.push(Series::new(name, line.collect(), style, colour));
        }
    }
    let bits = Axis::new("Rate (bits a symbol)", "bits");
    let rates = snr_panel("Achievable rate".to_owned(), bits.clone(), rates);
    let gaps = Panel {
        title: "Gap to capacity".to_owned(),
        x: bits,
        y: Axis::new("Gap (dB)", "gap_db"),
        series: gaps,
        ..Panel::default()
    };
    let panels = vec![rates, gaps];
    Figure { panels }
}
