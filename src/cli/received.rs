//! The lines and keys that report a reception.

use serde_json::{Value, json};

use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::scanner::{Origin, Scanned};
use crate::pipeline::latency::Latency;
use crate::report::Report;
use crate::units::{count, format_si, round_to};

/// Missing ranges listed in the text report.
const RANGES_SHOWN: usize = 4;

pub(super) fn counts(report: &mut Report, stats: &RxStatistics, scanned: &Scanned, origin: Origin) {
    let (quality, losses, passed) = (&stats.quality, scanned.losses, !report.lost);
    describe(report, stats);
    if origin == Origin::Radio || losses.overflows > 0 {
        report.line(
            "Receiving",
            format!(
                "{}, {} of them silent, {} lost",
                count(losses.overflows, "overflow"),
                losses.silent,
                count(losses.samples, "sample")
            ),
        );
    }
    report.keys(json!({
        "bursts": stats.bursts,
        "blocks": stats.blocks,
        "blocks_ok": stats.blocks_ok,
        "iq_swapped": scanned.swapped,
        "abandoned_blocks": stats.abandoned,
        "bler": stats.bler(),
        "bler_interval": stats.bler_interval(),
        "bytes": stats.bytes(),
        "missing": stats.missing,
        "complete": stats.complete() && report.failure.is_none(),
        "passed": passed && report.failure.is_none(),
        "ber": stats.ber(),
        "snr_db": quality.snr_db(),
        "sinr_db": quality.sinr_db(),
        "evm_percent": quality.evm_percent(),
        "slots_left_out": quality.left_out,
        "level_dbfs": quality.level_dbfs(),
        "cfo_hz": quality.cfo_hz(),
        "clock_ppm": quality.clock_ppm(),
        "goodput_mbps": stats.goodput_mbps(),
        "samples": scanned.samples,
        "overflows": losses.overflows,
        "silent_gaps": losses.silent,
        "lost_samples": losses.samples,
    }));
}

pub(super) fn latency(report: &mut Report, latency: Option<Latency>) {
    if let Some(Latency { median, p99, worst }) = latency {
        let [median, p99, worst] = [median, p99, worst].map(|seconds| seconds * 1e3);
        report.line(
            "Latency",
            format!("median {median:.2} ms, 99th percentile {p99:.2} ms, worst {worst:.2} ms"),
        );
    }
    report.keys(json!({ "latency_us": latency.map(latency_keys) }));
}

pub(super) fn latency_keys(Latency { median, p99, worst }: Latency) -> Value {
    let [median, p99, worst] = [median, p99, worst].map(|seconds| (seconds * 1e6).round());
    json!({ "median": median, "p99": p99, "worst": worst })
}

pub(super) fn verdict(report: &mut Report, stats: &RxStatistics) {
    let passed = !report.lost;
    let verdict = if passed && report.failure.is_none() {
        "pass"
    } else {
        "FAIL"
    };
    let state = match (stats.complete(), stats.bursts) {
        (true, _) if passed => "everything arrived",
        (true, _) => "everything arrived, but a limit was broken",
        (false, 0) => "nothing was received",
        (false, _) if passed => "data was lost, but the limits held",
        (false, _) => "data was lost",
    };
    report.line(
        "Result",
        format!(
            "{verdict}: {}",
            if report.failure.is_some() {
                "the run ended on an error"
            } else {
                state
            }
        ),
    );
}

/// To three digits, however small it is.
fn percent(share: f64) -> f64 {
    round_to(100.0 * share, -share.max(1e-12).log10().floor() as i32)
}

fn describe(report: &mut Report, stats: &RxStatistics) {
    let (quality, what) = (
        &stats.quality,
        if stats.pattern {
            " of test pattern"
        } else {
            ""
        },
    );
    let bler = stats.bler().zip(stats.bler_interval());
    let bler = bler.map_or(String::new(), |(bler, [low, high])| {
        let [bler, low, high] = [bler, low, high].map(percent);
        format!("; BLER {bler}%, 95% interval {low} to {high}%")
    });
    report.line(
        "Blocks",
        format!(
            "{} of {} decoded, in {}{bler}",
            stats.blocks_ok,
            stats.blocks,
            count(stats.bursts, "burst")
        ),
    );
    let ber = stats.ber().map_or(String::new(), |ber| {
        if ber > 0.0 {
            format!(", bit error rate {ber:.2e}")
        } else {
            ", no bit errors".to_owned()
        }
    });
    let goodput = format_si(stats.goodput_mbps() * 1e6, "bit/s");
    report.line(
        "Payload",
        format!(
            "{}{what}, {goodput} on the air{ber}",
            count(stats.bytes(), "byte")
        ),
    );
    if !stats.missing.is_empty() {
        let shown = stats
            .missing
            .iter()
            .take(RANGES_SHOWN)
            .map(|[offset, len]| format!("{len} at {offset}"));
        let more = (stats.missing.len() > RANGES_SHOWN).then(|| {
            format!(
                "and {} more that --json lists",
                stats.missing.len() - RANGES_SHOWN
            )
        });
        let ranges: Vec<String> = shown.chain(more).collect();
        report.line(
            "Missing",
            format!(
                "{}: {}",
                count(stats.len - stats.bytes(), "byte"),
                ranges.join(", ")
            ),
        );
    }
    let figures = [
        quality.snr_db().map(|db| format!("SNR {db:.1} dB")),
        quality.sinr_db().map(|db| format!("SINR {db:.1} dB")),
        quality
            .evm_percent()
            .map(|percent| format!("EVM {percent:.2}%")),
        quality.level_dbfs().map(|db| format!("level {db:.1} dBFS")),
        quality
            .cfo_hz()
            .map(|hz| format!("carrier offset {:.0} Hz", hz.round() + 0.0)),
        quality
            .clock_ppm()
            .map(|ppm| format!("clock {:.1} ppm", round_to(ppm, 1))),
        (quality.left_out > 0 && quality.level_dbfs().is_some()).then(|| {
            format!(
                "without {} that lost samples spoilt",
                count(quality.left_out, "slot")
            )
        }),
    ];
    let figures: Vec<String> = figures.into_iter().flatten().collect();
    if !figures.is_empty() {
        report.line("Measured", figures.join(", "));
    }
}
