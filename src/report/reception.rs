//! The report of a reception.

use super::summaries::listed;
use super::transmit::of_pattern;
use super::{Report, adaptation, nr, quality};
use crate::link::statistics::rx::RxStatistics;
use crate::run::reception::ReceiveResult;
use crate::run::summary::LatencySummary;
use crate::units::{count, format_si, round_to};

/// Missing ranges listed in the text report.
const RANGES_SHOWN: usize = 4;

pub(crate) fn reception(result: &ReceiveResult) -> Report {
    let (mut report, counts) = (Report::ended(result, &result.status), &result.counts);
    if let Some(recording) = result.recording.as_ref().filter(|it| it.altered) {
        let (format, rate) = (&recording.format, format_si(recording.sample_rate, "S/s"));
        let offset = format_si(recording.offset_hz, "Hz");
        let text = format!("{format} at {rate}, with the signal {offset} off centre");
        report.line("Recording", text);
    }
    report.describe_carrier(&result.carrier);
    report.describe_signal(&result.signal);
    if let Some(feedback) = &result.feedback {
        if let Some((waveform, _)) = result.signal.waveform.as_ref().zip(feedback.target_bler) {
            let table = &result.link.table;
            report.line("Signal", format!("any MCS of table {table}, {waveform}"));
        }
        report.describe_feedback(feedback);
    }
    if let Some(channel) = &result.channel {
        report.describe_channel(channel);
    }
    if let Some(radio) = &result.radio {
        report.describe_radio(radio);
    }
    describe_counts(&mut report, &result.stats);
    result
        .nr
        .as_ref()
        .inspect(|summary| nr::describe(&mut report, summary));
    if result.radio.is_some() || counts.overflows > 0 {
        let (overflows, silent) = (count(counts.overflows, "overflow"), counts.silent_gaps);
        let lost = count(counts.lost_samples, "sample");
        let text = format!("{overflows}, {silent} of them silent, {lost} lost");
        report.line("Receiving", text);
    }
    adaptation::describe(&mut report, &result.stats, result.link.soft_bytes);
    quality::describe(&mut report, &result.stats, result.quality.clipped_percent);
    if let Some(LatencySummary { median, p99, worst }) = result.latency_us {
        let [median, p99, worst] = [median, p99, worst].map(|us| us / 1e3);
        let text =
            format!("median {median:.2} ms, 99th percentile {p99:.2} ms, worst {worst:.2} ms");
        report.line("Latency", text);
    }
    report.describe_speed(&result.speed);
    let state = match (result.stats.complete(), result.status.lost) {
        _ if result.status.failure.is_some() => "FAIL: the run ended on an error",
        (true, false) if !counts.complete => "pass: every block found decoded",
        (true, true) if !counts.complete => {
            "FAIL: every block found decoded, but a limit was broken"
        }
        (true, false) => "pass: everything arrived",
        (true, true) => "FAIL: everything arrived, but a limit was broken",
        _ if counts.bursts == 0 => "FAIL: nothing was received",
        (false, false) => "pass: data was lost, but the limits held",
        (false, true) => "FAIL: data was lost",
    };
    report.line("Result", state);
    report.note(&result.diagnoses);
    report.describe_record(&result.record);
    report
}

/// To three digits, however small it is.
fn percent(share: f64) -> f64 {
    round_to(100.0 * share, -share.max(1e-12).log10().floor() as i32)
}

fn describe_counts(report: &mut Report, stats: &RxStatistics) {
    let (quality, what) = (&stats.quality, of_pattern(stats.pattern));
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
            .map(|ppm| format!("SFO {:.1} ppm", round_to(ppm, 1))),
        (quality.left_out > 0 && quality.level_dbfs().is_some()).then(|| {
            format!(
                "without {} that lost samples spoilt",
                count(quality.left_out, "slot")
            )
        }),
    ];
    let figures = listed(figures);
    if !figures.is_empty() {
        report.line("Measured", figures);
    }
}
