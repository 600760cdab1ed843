//! The lines and keys that report a radio: its settings, and its faults.

use serde_json::json;

use super::on_air::Purpose;
use crate::pipeline::radio::TxStats;
use crate::radio::device::Direction;
use crate::radio::set::RadioSet;
use crate::radio::settings::Settings;
use crate::radio::tx_streamer::Reports;
use crate::report::Report;
use crate::units::{count, format_frequency, format_si};

pub(super) fn place(settings: &Settings) -> String {
    let port = settings
        .antenna
        .as_ref()
        .map_or(String::new(), |name| format!("port {name}, "));
    format!(
        "{}, {port}channel {} of {}",
        format_frequency(settings.frequency_hz),
        settings.channel,
        settings.title
    )
}

/// Adds the settings as read back. `rx_gain_db` is the gain at which a receiver ended.
pub(super) fn describe_radio_set(
    report: &mut Report,
    radio_set: &mut RadioSet,
    rx_gain_db: Option<f64>,
) {
    let tx = radio_set.settings(Direction::Tx).cloned();
    let rx = radio_set
        .settings(Direction::Rx)
        .cloned()
        .map(|settings| Settings {
            gain_db: rx_gain_db.unwrap_or(settings.gain_db),
            ..settings
        });
    for (label, settings) in [("TX", &tx), ("RX", &rx)] {
        let Some(settings) = settings else { continue };
        let auto = if settings.auto_gain { " (auto)" } else { "" };
        report.line(
            label,
            format!("{}, gain {} dB{auto}", place(settings), settings.gain_db),
        );
        let details = [
            Some(
                format_si(settings.sample_rate, "S/s")
                    + if settings.resampled {
                        " (resampled)"
                    } else {
                        ""
                    },
            ),
            settings
                .master_clock_hz
                .map(|hz| format!("clock {}", format_si(hz, "Hz"))),
            Some(format!(
                "LO offset {}",
                format_si((settings.lo_offset_hz / 1e3).round() * 1e3, "Hz")
            )),
            settings
                .analog_bandwidth_hz
                .map(|hz| format!("filter {}", format_si(hz, "Hz"))),
            settings
                .clock_source
                .as_ref()
                .map(|name| format!("{name} reference")),
        ];
        report.line(
            "",
            details.into_iter().flatten().collect::<Vec<_>>().join(", "),
        );
    }
    report.hints.extend(radio_set.warnings());
    report.keys(json!({ "radio": { "tx": tx, "rx": rx, "driver_log": radio_set.log() } }));
    radio_set
        .log()
        .iter()
        .for_each(|line| report.line("Driver", line));
}

pub(super) fn describe_sending(
    report: &mut Report,
    tx_stats: &TxStats,
    sample_rate: f64,
    purpose: Purpose,
) {
    let TxStats {
        fault_counts,
        pauses,
        clipped,
        ..
    } = tx_stats;
    let known =
        |number: u64| (number > 0 || fault_counts.reports != Reports::Absent).then_some(number);
    report.keys(json!({ "underflows": known(fault_counts.underflows), "late": known(fault_counts.late), "pauses": pauses, "clipped_samples": clipped }));
    let faults = if known(fault_counts.underflows).is_none() {
        "the driver does not report underflows".to_owned()
    } else {
        format!(
            "{}, {}",
            count(fault_counts.underflows, "underflow"),
            count(fault_counts.late, "late burst")
        )
    };
    report.line(
        "Sending",
        format!(
            "{faults}, {}, {}",
            count(*pauses, "pause"),
            count(*clipped, "clipped sample")
        ),
    );
    let rate = format_si(sample_rate, "S/s");
    let waveform = purpose == Purpose::Waveform;
    if let breaks @ 1.. =
        fault_counts.underflows + fault_counts.late + if waveform { *pauses } else { 0 }
    {
        let cost = match purpose {
            Purpose::Payload => "A slot at a break can raise the EVM, and --repeat fills the holes",
            Purpose::Feedback => "A slot at a break can raise the EVM, and --harq fills the holes",
            Purpose::Waveform => "The waveform has a hole at each break",
            _ => "The slots at a break are left out",
        };
        let lighter = if waveform {
            "a lower sample rate"
        } else {
            "a narrower carrier (--prb)"
        };
        report.hints.push(format!(
            "Samples did not reach the radio in time, which broke the transmission {}. The host or its link is too slow for {rate}: close other programs, or use {lighter}. {cost}.",
            count(breaks, "time")
        ));
    }
    if fault_counts.reports == Reports::Stuck {
        report.hints.push("The driver kept repeating its first fault, so some later ones may not have been counted.".to_owned());
    }
    // The first reports are always waited for.
    if *pauses > 1 && purpose == Purpose::Feedback {
        report.hints.push(format!("The sender paused {} to wait for the receiver's reports, which loses nothing and is not counted as air time. A longer --feedback-delay keeps it on the air.", count(*pauses, "time")));
    } else if *pauses > 0 && purpose != Purpose::Feedback && !waveform {
        report.hints.push(format!("The sender paused {} between bursts, which loses nothing: its payload came too slowly, or the host is too slow for {rate}.", count(*pauses, "time")));
    }
    report
        .hints
        .extend(clipping_hint(*clipped).filter(|_| purpose != Purpose::PowerSweep));
}

pub(super) fn describe_gaps(report: &mut Report, overflows: u64) {
    report.line(
        "Receiving",
        format!(
            "{}; what they touch is left out",
            count(overflows, "overflow")
        ),
    );
    report.keys(json!({ "overflows": overflows }));
}

pub(super) fn clipping_hint(clipped: u64) -> Option<String> {
    (clipped > 0).then(|| {
        format!(
            "{} went past full scale; raise --backoff.",
            count(clipped, "sample")
        )
    })
}
