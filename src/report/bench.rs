//! The benchmark's times as tables.

use super::Report;
use crate::bench::run::{BenchResult, NrChannel, SlotTime, StageTimes};
use crate::bench::{chain::HEADROOM, stages::SNR_DB};
use crate::run::cpu_load::MARGIN_DB;
use crate::units::{count, format_si};

/// A slot at 120 kHz, which has as many samples at 400 MHz as the wide case's has.
const SHORTEST_SLOT_US: f64 = 125.0;

pub(crate) fn report(result: &BenchResult) -> Report {
    let (mut report, floor_us) = (Report::of(result), result.floor_us);
    let floors = result.carrier.carrier.slot_seconds() * 1e6 / floor_us;
    report.describe_carrier(&result.carrier);
    report.describe_signal(&result.signal);
    report.line("Engine", format!("{}, SNR {SNR_DB} dB", result.simd));
    report.line(
        "Floor",
        format!("{floor_us:.1} us for the 14 FFTs of a slot; real time is {floors:.1} floors"),
    );
    stages(&mut report, "Transmit one slot", &result.transmit);
    stages(&mut report, "Receive one slot", &result.receive);
    report.text(format!("Converting and synchronising, {:.0} us, cannot be spread over cores; at 400 MHz a slot lasts {SHORTEST_SLOT_US} us.", result.serial_us));

    report.text("\nKernels alone".to_owned());
    for kernel in &result.kernels {
        let speed = format_si((kernel.per_second / 1e6).round() * 1e6, kernel.unit);
        report.text(format!("  {:<50}{speed:>18}", kernel.name));
    }

    report.text(format!("\nEach modulation on 48 PRB of dft-s-ofdm at rate 3/4, {MARGIN_DB} dB above its limit; a slot lasts 500 us"));
    report.text("  demap ns/symbol  transmit us  receive us  SNR dB".to_owned());
    for row in &result.modulations {
        let whose = (row.user.as_ref()).map_or(String::new(), |user| format!(", {user} user"));
        report.text(format!(
            "{:>17.1}{:>13.0}{:>12.0}{:>8.1}  {}{whose}",
            row.demap_ns, row.transmit_us, row.receive_us, row.snr_db, row.name
        ));
    }
    carriers(&mut report, result);
    report
}

fn stages(report: &mut Report, title: &str, times: &StageTimes) {
    report.text(format!("\n{title:<26}        us   floors  x real time"));
    let mut row = |name: &str, nested: bool, time: &SlotTime| {
        let label = format!("{}{name}", if nested { "    " } else { "  " });
        let (us, floors, speed) = (time.us, time.floors, time.times_real_time);
        report.text(format!("{label:<26}{us:>10.1}{floors:>9.2}{speed:>13.2}"));
    };
    (times.stages.iter()).for_each(|stage| row(stage.name, stage.nested, &stage.time));
    row("total", false, &times.total);
}

fn carriers(report: &mut Report, result: &BenchResult) {
    let workers = count(result.threads as u64, "worker");
    if let Some(signal) = result.signal.slot_config.as_ref().map(|slot| &slot.signal) {
        report.text(format!("\nThe whole receiver on {signal}, with {workers}"));
    }
    report.text("  MHz  kHz  PRB  CPU us a slot  floors  cores  x real time   latency us: median, 99%, worst".to_owned());
    for row in &result.carriers {
        let latency = row.latency_us.map_or(String::new(), |us| {
            format!("{:>21.0}{:>6.0}{:>7.0}", us.median, us.p99, us.worst)
        });
        let (on, speed) = (row.channel, row.times_real_time);
        report.text(format!(
            "{:>5}{:>5}{:>5}{:>15.0}{:>8.2}{:>7.2}{speed:>13.2}{latency}",
            on.channel_mhz, on.scs_khz, on.prb, row.us, row.floors, row.cores
        ));
    }
    let name = |on: NrChannel| {
        format!(
            "{} MHz (--scs {} --prb {})",
            on.channel_mhz, on.scs_khz, on.prb
        )
    };
    let [all, one] = [result.widest, result.widest_on_one_core]
        .map(|widest| widest.map_or("none".to_owned(), name));
    if !result.cancelled {
        report.text(format!("\nThe widest carrier that this host receives with {:.0}% to spare: {all}; on one core, {one}", 100.0 * (HEADROOM - 1.0)));
    }
}
