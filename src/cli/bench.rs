//! `qamlink bench`: the speed of each stage.

use clap::Args;
use serde_json::{Value, json};

use super::Context;
use super::options::DecoderOptions;
use super::report::Report;
use crate::error::Result;
use crate::study::bench::{self, SNR_DB, Stage};
use crate::units::format_si;

#[derive(Args)]
#[command(after_help = "Every stage runs on one thread, whatever --threads says.")]
pub(super) struct BenchCommand {
    #[command(flatten)]
    engine: DecoderOptions,
}

impl BenchCommand {
    pub(super) fn run(self, _: &Context) -> Result<Report> {
        let bench = bench::run(self.engine.engine())?;
        let (floor, simd, mut report) = (
            bench.floor_seconds,
            self.engine.base.simd_name(),
            Report::default(),
        );
        let real_time = 1e-3 / bench.scheme.carrier().slots_per_ms() as f64 / floor;
        report.carrier(bench.scheme.carrier());
        report.signal(Some(&bench.scheme));
        report.line("Engine", format!("{simd}, one thread, SNR {SNR_DB} dB"));
        report.line(
            "Floor",
            format!(
                "{:.1} us for the 14 FFTs of a slot; real time is {real_time:.1} floors",
                floor * 1e6
            ),
        );
        let transmit = stages(&mut report, "Transmit", &bench.transmit, floor);
        let receive = stages(&mut report, "Receive", &bench.receive, floor);
        report.text("\nKernels alone".to_owned());
        let kernels = bench.kernels.iter().map(|kernel| {
            report.text(format!(
                "  {:<50}{:>18}",
                kernel.name,
                format_si((kernel.per_second / 1e6).round() * 1e6, kernel.unit)
            ));
            json!({ "name": kernel.name, "per_second": kernel.per_second, "unit": kernel.unit })
        });
        let kernels: Vec<Value> = kernels.collect();
        report.keys(json!({ "simd": simd, "floor_us": floor * 1e6, "transmit": transmit, "receive": receive, "kernels": kernels }));
        Ok(report)
    }
}

fn stages(report: &mut Report, title: &str, stages: &[Stage], floor: f64) -> Value {
    report.text(format!(
        "\n{:<26}{:>10}{:>9}",
        format!("{title} one slot"),
        "us",
        "floors"
    ));
    let mut row = |name: &str, nested: bool, seconds: f64| {
        let label = format!("{}{name}", if nested { "    " } else { "  " });
        report.text(format!(
            "{label:<26}{:>10.1}{:>9.2}",
            seconds * 1e6,
            seconds / floor
        ));
        json!({ "name": name, "nested": nested, "us": seconds * 1e6, "floors": seconds / floor })
    };
    let total: f64 = stages
        .iter()
        .filter(|stage| !stage.nested)
        .map(|stage| stage.seconds)
        .sum();
    let listed: Vec<Value> = stages
        .iter()
        .map(|stage| row(stage.name, stage.nested, stage.seconds))
        .collect();
    row("total", false, total);
    json!({ "us": total * 1e6, "floors": total / floor, "stages": listed })
}
