//! `qamlink bench`: the speed of each stage, of the whole receiver and of each modulation.

use std::sync::atomic::Ordering::Relaxed;

use clap::Args;
use serde_json::{Value, json};

use super::options::{DecoderOptions, ModulationList};
use super::received::latency_keys;
use crate::bench::chain::{self, HEADROOM, Row};
use crate::bench::costs::{Cost, MARGIN_DB, cost};
use crate::bench::kernels::{self, Kernel};
use crate::bench::stages::{self, Bench, SNR_DB, Stage};
use crate::error::Result;
use crate::modulation::Modulation;
use crate::pipeline::latency::Latency;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::units::{count, format_si};

/// A slot at 120 kHz, which has as many samples at 400 MHz as the wide case's has.
const SHORTEST_SLOT_SECONDS: f64 = 125e-6;

#[derive(Args)]
#[command(after_help = "Only the whole receiver is timed with --threads; all else runs on one.")]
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
        context.keep_apart(listed.files(), [])?;
        let modulations = listed.or_all(&context.stop)?;
        let each: Vec<_> = modulations
            .into_iter()
            .flat_map(Modulation::each_user)
            .collect();
        let gauge = ProgressLine::new(&*context.progress, Some(each.len() as u64 + 1), |done| {
            format!("{} timed", count(done, "modulation"))
        });
        let (engine, threads) = (self.engine.engine(), self.engine.base.threads());
        let costs = each
            .into_iter()
            .take_while(|_| !context.stop.requested())
            .map(|modulation| cost(engine, modulation))
            .inspect(|_| _ = gauge.done.fetch_add(1, Relaxed))
            .collect::<Result<Vec<_>>>()?;
        let (bench, mut report) = (stages::run(engine)?, Report::default());
        describe_stages(&mut report, &bench, self.engine.base.simd_name());
        describe_kernels(&mut report, &kernels::run(engine)?);
        tabulate(&mut report, &costs);
        let rows = chain::power_sweep(engine, threads, &context.stop)?;
        describe_carriers(&mut report, &rows, threads, &bench);
        // An interrupted climb has not found the widest.
        describe_widest(&mut report, (!context.stop.requested()).then_some(&rows));
        Ok(report)
    }
}

fn describe_stages(report: &mut Report, bench: &Bench, simd: &str) {
    let (floor, serial) = (bench.floor_seconds, bench.serial_seconds());
    report.carrier(bench.slot_config.carrier());
    report.signal(Some(&bench.slot_config));
    report.line("Engine", format!("{simd}, SNR {SNR_DB} dB"));
    report.line(
        "Floor",
        format!(
            "{:.1} us for the 14 FFTs of a slot; real time is {:.1} floors",
            floor * 1e6,
            bench.slot_config.carrier().slot_seconds() / floor
        ),
    );
    let transmit = stages(report, "Transmit", &bench.transmit, bench);
    let receive = stages(report, "Receive", &bench.receive, bench);
    report.text(format!(
        "Converting and synchronising, {:.0} us, cannot be spread over cores; at 400 MHz a slot lasts {:.0} us.",
        serial * 1e6,
        SHORTEST_SLOT_SECONDS * 1e6
    ));
    report.keys(json!({ "simd": simd, "floor_us": floor * 1e6, "transmit": transmit, "receive": receive, "serial_us": serial * 1e6 }));
}

fn describe_kernels(report: &mut Report, kernels: &[Kernel]) {
    report.text("\nKernels alone".to_owned());
    let row = |kernel: &Kernel| {
        let speed = format_si((kernel.per_second / 1e6).round() * 1e6, kernel.unit);
        report.text(format!("  {:<50}{speed:>18}", kernel.name));
        json!({ "name": kernel.name, "per_second": kernel.per_second, "unit": kernel.unit })
    };
    let rows: Vec<Value> = kernels.iter().map(row).collect();
    report.keys(json!({ "kernels": rows }));
}

fn carrier_keys(row: &Row) -> Value {
    json!({ "channel_mhz": row.channel_mhz, "scs_khz": row.carrier.scs_khz(), "prb": row.carrier.prb() })
}

fn describe_carriers(report: &mut Report, rows: &[Row], threads: usize, bench: &Bench) {
    report.text(format!(
        "\nThe whole receiver on {}, with {}\n{:>5}{:>5}{:>5}{:>15}{:>8}{:>7}{:>13}   latency us: median, 99%, worst",
        bench.slot_config.signal, count(threads as u64, "worker"), "MHz", "kHz", "PRB", "CPU us a slot", "floors", "cores", "x real time"
    ));
    let describe = |row: &Row| {
        let (carrier, seconds) = (row.carrier, row.cores * row.carrier.slot_seconds());
        let latency = row
            .latency
            .map_or(String::new(), |Latency { median, p99, worst }| {
                format!(
                    "{:>21.0}{:>6.0}{:>7.0}",
                    median * 1e6,
                    p99 * 1e6,
                    worst * 1e6
                )
            });
        report.text(format!(
            "{:>5}{:>5}{:>5}{:>15.0}{:>8.2}{:>7.2}{:>13.2}{latency}",
            row.channel_mhz,
            carrier.scs_khz(),
            carrier.prb(),
            seconds * 1e6,
            seconds / row.floor_seconds,
            row.cores,
            row.times_real_time
        ));
        let mut keys = carrier_keys(row);
        for (key, value) in [
            ("us", seconds * 1e6),
            ("floors", seconds / row.floor_seconds),
            ("cores", row.cores),
            ("times_real_time", row.times_real_time),
        ] {
            keys[key] = json!(value);
        }
        keys["latency_us"] = json!(row.latency.map(latency_keys));
        keys
    };
    let listed: Vec<Value> = rows.iter().map(describe).collect();
    report.keys(json!({ "threads": threads, "carriers": listed }));
}

fn describe_widest(report: &mut Report, rows: Option<&[Row]>) {
    let widest = |held: fn(&Row) -> bool| rows?.iter().take_while(|row| held(row)).last();
    let (all, one) = (widest(Row::held), widest(Row::held_by_one_core));
    let name = |row: Option<&Row>| {
        row.map_or("none".to_owned(), |row| {
            format!(
                "{} MHz (--scs {} --prb {})",
                row.channel_mhz,
                row.carrier.scs_khz(),
                row.carrier.prb()
            )
        })
    };
    if rows.is_some() {
        report.text(format!(
            "\nThe widest carrier that this host receives with {:.0}% to spare: {}; on one core, {}",
            100.0 * (HEADROOM - 1.0), name(all), name(one)
        ));
    }
    report.keys(
        json!({ "widest": all.map(carrier_keys), "widest_on_one_core": one.map(carrier_keys) }),
    );
}

fn tabulate(report: &mut Report, costs: &[Cost]) {
    report.text(format!("\nEach modulation on 48 PRB of dft-s-ofdm at rate 3/4, {MARGIN_DB} dB above its limit; a slot lasts 500 us"));
    report.text(format!(
        "{:>17}{:>13}{:>12}{:>8}",
        "demap ns/symbol", "transmit us", "receive us", "SNR dB"
    ));
    let row = |cost: &Cost| {
        let (modulation, demap_ns) = (cost.slot_config.signal.modulation, cost.demap_seconds * 1e9);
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

fn stages(report: &mut Report, title: &str, stages: &[Stage], bench: &Bench) -> Value {
    let title = format!("{title} one slot");
    report.text(format!(
        "\n{title:<26}{:>10}{:>9}{:>13}",
        "us", "floors", "x real time"
    ));
    let mut row = |name: &str, nested: bool, seconds: f64| {
        let label = format!("{}{name}", if nested { "    " } else { "  " });
        let (us, floors) = (seconds * 1e6, seconds / bench.floor_seconds);
        let times = bench.slot_config.carrier().slot_seconds() / seconds;
        report.text(format!("{label:<26}{us:>10.1}{floors:>9.2}{times:>13.2}"));
        json!({ "name": name, "nested": nested, "us": us, "floors": floors, "times_real_time": times })
    };
    let listed: Vec<Value> = (stages.iter())
        .map(|stage| row(stage.name, stage.nested, stage.seconds))
        .collect();
    let outer = stages.iter().filter(|stage| !stage.nested);
    let total = row("total", false, outer.map(|stage| stage.seconds).sum());
    json!({ "us": total["us"], "floors": total["floors"], "times_real_time": total["times_real_time"], "stages": listed })
}
