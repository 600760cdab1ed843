//! `qamlink bench`: the speed of each stage and of each modulation.

use std::sync::atomic::Ordering::Relaxed;

use clap::Args;
use serde_json::{Value, json};

use super::Context;
use super::gauge::Gauge;
use super::options::{DecoderOptions, ModulationList};
use super::report::Report;
use crate::error::Result;
use crate::modulation::Modulation;
use crate::study::bench::{self, SNR_DB, Stage};
use crate::study::costs::{Cost, MARGIN_DB, cost};
use crate::units::{count, format_si};

#[derive(Args)]
#[command(after_help = "Every stage runs on one thread, whatever --threads says.")]
pub(super) struct BenchCommand {
    /// The modulations to time, with commas between them [default: all that are built in]
    #[arg(long = "mod", value_name = "NAME", value_parser = ModulationList::parse)]
    modulations: Option<ModulationList>,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl BenchCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let listed = self.modulations.unwrap_or_default();
        context.output.keep_apart(listed.files(), [])?;
        let modulations = listed.or_all(&context.stop)?;
        let each: Vec<_> = modulations
            .into_iter()
            .flat_map(Modulation::each_user)
            .collect();
        let gauge = Gauge::new(context, Some(each.len() as u64 + 1), |done| {
            format!("{} timed", count(done, "modulation"))
        });
        let costs = each
            .into_iter()
            .take_while(|_| !context.stop.requested())
            .map(|modulation| cost(self.engine.engine(), modulation))
            .inspect(|_| _ = gauge.done.fetch_add(1, Relaxed))
            .collect::<Result<Vec<_>>>()?;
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
        tabulate(&mut report, &costs);
        Ok(report)
    }
}

fn tabulate(report: &mut Report, costs: &[Cost]) {
    report.text(format!("\nEach modulation on 48 PRB of dft-s-ofdm at rate 3/4, {MARGIN_DB} dB above its limit; a slot lasts 500 us"));
    report.text(format!(
        "{:>17}{:>13}{:>12}{:>8}",
        "demap ns/symbol", "transmit us", "receive us", "SNR dB"
    ));
    let row = |cost: &Cost| {
        let (modulation, demap_ns) = (cost.scheme.signal.modulation, cost.demap_seconds * 1e9);
        let (transmit_us, receive_us) = (cost.transmit_seconds * 1e6, cost.receive_seconds * 1e6);
        let user = modulation
            .superposition()
            .map(|choice| choice.user.to_string());
        let whose = user
            .as_ref()
            .map_or(String::new(), |user| format!(", {user} user"));
        report.text(format!(
            "{demap_ns:>17.1}{transmit_us:>13.0}{receive_us:>12.0}{:>8.1}  {modulation}{whose}",
            cost.snr_db
        ));
        json!({ "name": modulation.to_string(), "user": user, "snr_db": cost.snr_db, "demap_ns": demap_ns, "transmit_us": transmit_us, "receive_us": receive_us })
    };
    let rows: Vec<Value> = costs.iter().map(row).collect();
    report.keys(json!({ "modulations": rows }));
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
