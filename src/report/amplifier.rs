//! The lines, the figure and the hints of `amplifier`.

use std::fmt::{self, Display};

use super::Report;
use super::measure::about_capture;
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::measure::distortion::TransferPoint;
use crate::run::amplifier::{AmplifierDiagnosis, AmplifierResult};
use crate::units::{format_si, round_to};

impl Display for AmplifierDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Output(own) => f.write_str(&about_capture(own)),
            Self::Shortened(path, samples) => write!(f, "Only {samples} samples of {} were read.", path.display()),
            Self::Narrow(widths) => write!(f, "The band recorded is only {widths:.1} times as wide as the input, so the model has not seen all of the distortion beside it; record at a rate that holds three times its width."),
            Self::Poor => f.write_str("The model explains the output poorly. Look for noise, a change of gain, a receiver's IQ imbalance or phase noise, or echoes more than 9 samples late."),
        }
    }
}

pub(crate) fn report(result: &AmplifierResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    let AmplifierResult {
        samples,
        input_dbfs,
        max_input_dbfs,
        terms,
        nmse_db,
        memoryless_nmse_db,
        ..
    } = result;
    let (rate, width) = (
        format_si(result.sample_rate, "S/s"),
        format_si(result.bandwidth_hz, "Hz"),
    );
    report.line("Input", format!("{samples} samples at {rate}, {width} wide, at {input_dbfs:.1} dBFS with peaks to {max_input_dbfs:.1}"));
    let (delay, offset, ppm) = (
        round_to(result.delay_samples, 3),
        format_si(round_to(result.cfo_hz, 1), "Hz"),
        round_to(result.clock_ppm, 2),
    );
    let [gain_db, compression_db] =
        [result.gain_db, result.compression_db].map(|db| round_to(db, 2));
    report.line("Output", format!("{delay} samples late, {offset} higher, clock {ppm} ppm, gain {gain_db:.2} dB, compressed by {compression_db:.2} dB"));
    report.line("Model", format!("{terms} terms, NMSE {nmse_db:.1} dB on samples left out of the fit; {memoryless_nmse_db:.1} dB with no memory"));
    report.note(&result.diagnoses);
    report
}

pub(crate) fn figure(result: &AmplifierResult) -> Figure {
    let panel = |title: &str, y: Axis, of: &dyn Fn(&TransferPoint) -> f64| {
        let series = |name: &str, style: Style, index: usize| {
            let points = result.transfers[index]
                .iter()
                .map(|step| (result.input_dbfs + step.input_db, of(step)));
            Series::new(name, points.collect(), style, index)
        };
        Panel {
            title: title.to_owned(),
            x: Axis::new("Instantaneous input (dBFS)", "input_dbfs"),
            y,
            series: vec![
                series("Measured", Style::Line, 0),
                series("Model", Style::Dotted, 1),
            ],
            ..Panel::default()
        }
    };
    let output = |step: &TransferPoint| result.input_dbfs + step.input_db + step.gain_db;
    Figure {
        panels: vec![
            panel(
                "AM/AM",
                Axis::new("Instantaneous output (dBFS)", "output_dbfs"),
                &output,
            ),
            panel(
                "AM/PM",
                Axis::new("Phase shift (degrees)", "phase_deg"),
                &|step| step.phase_deg,
            ),
        ],
    }
}
