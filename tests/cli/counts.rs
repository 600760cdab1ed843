//! Every block that was sent during the samples counts, and no other.

use std::ops::Range;

use num_complex::Complex32;
use serde_json::{Value, json};

use crate::support::*;

/// Keeps the signal in the `heard` ranges alone, and adds noise 20 dB below it throughout.
fn fade(folder: &Folder, sent: &[Complex32], received: &[Range<usize>]) {
    let mut samples = noise(-32.0, sent.len());
    for at in received.iter().cloned().flatten() {
        samples[at] += sent[at];
    }
    folder.write_samples("heard.cf32", samples);
}

fn bursts(range: Range<usize>) -> [Range<usize>; 1] {
    [range.start * BURST_SAMPLES..range.end * BURST_SAMPLES; 1]
}

fn counts(report: &Value) -> [u64; 2] {
    ["blocks_ok", "blocks"].map(|key| report[key].as_u64().unwrap())
}

/// Ten bursts of a file, and of the test pattern.
fn both_kinds(folder: &Folder) -> [Vec<Complex32>; 2] {
    folder.report(0, "tx --slots 200 -o pattern.cf32");
    [
        folder.send(200 * BLOCK_BYTES, "").1,
        folder.samples("pattern.cf32"),
    ]
}

#[test]
fn a_fade_before_the_first_burst_heard_or_after_the_last_is_a_loss() {
    let folder = Folder::new();
    for sent in both_kinds(&folder) {
        for received in [0..2, 8..10, 4..6] {
            fade(&folder, &sent, &bursts(received));
            let report = folder.report(1, "rx heard.cf32 --max-bler 0.01");
            assert!(
                counts(&report) == [40, 200] && report["bler"] == 0.8,
                "{report}"
            );
            assert_eq!(report["complete"], false);
            let seconds = sent.len() as f64 / 15.36e6;
            assert_near(
                &report,
                "goodput_mbps",
                8e-6 * 40.0 * BLOCK_BYTES as f64 / seconds,
                1e-6,
            );
            assert_hint(&report, &["160 blocks never arrived"]);
            assert!(!hinted(&report, &["Reception"]), "{report}");
        }
        // Of a recording that is trimmed as well, only whole bursts and whole slots count.
        let part =
            &sent[BURST_SAMPLES + 5000..8 * BURST_SAMPLES + LEAD_SAMPLES + 7 * SLOT_SAMPLES / 2];
        fade(
            &folder,
            part,
            &[3 * BURST_SAMPLES - 5000..4 * BURST_SAMPLES - 5000; 1],
        );
        assert_eq!(counts(&folder.report(1, "rx heard.cf32")), [20, 123]);
    }
}

#[test]
fn a_trimmed_recording_and_the_silence_around_a_whole_one_lose_nothing() {
    let folder = Folder::new();
    for sent in both_kinds(&folder) {
        for trim in [
            20,
            600,
            5000,
            LEAD_SAMPLES + 100,
            LEAD_SAMPLES + SLOT_SAMPLES - 100,
        ] {
            let part = &sent[BURST_SAMPLES + trim..4 * BURST_SAMPLES + trim];
            fade(&folder, part, &[0..part.len(); 1]);
            folder.report(0, "rx heard.cf32 --max-bler 0 --min-blocks 40");
        }
        let silence = vec![Complex32::ZERO; 3 * BURST_SAMPLES];
        folder.write_samples("heard.cf32", [&silence[..], &sent, &silence].concat());
        assert_eq!(counts(&folder.report(0, "rx heard.cf32")), [200, 200]);
    }
}

#[test]
fn whole_passes_that_faded_count() {
    let folder = Folder::new();
    let sent = folder.send(80 * BLOCK_BYTES, "--repeat 5").1;
    for back in [12, 13, 15, 16] {
        fade(&folder, &sent, &[bursts(0..1), bursts(back..20)].concat());
        let report = folder.report(0, "rx heard.cf32");
        assert_eq!(counts(&report), [20 * (21 - back as u64), 400], "{report}");
    }
}

#[test]
fn a_pipe_has_no_error_rate_where_its_headers_do_not_show_what_was_sent() {
    let folder = Folder::new();
    let payload = folder.payload("in", 100 * BLOCK_BYTES);
    folder.write("air.cf32", folder.send_piped(&payload));
    let sent = folder.samples("air.cf32");
    for received in [0..2, 3..5] {
        fade(&folder, &sent, &bursts(received.clone()));
        let report = folder.report(1, "rx heard.cf32 --max-bler 0.01");
        assert!(report["bler"].is_null() && report["bler_interval"].is_null());
        assert_hint(&report, &["no block error rate"]);
        folder.write_samples("part.cf32", sent[bursts(received)[0].clone()].to_vec());
        folder.report(0, "rx part.cf32 --max-bler 0");
    }
}

#[test]
fn the_interval_is_wilsons_unless_errors_come_in_runs() {
    let folder = Folder::new();
    // No errors in n trials give z² / (n + z²).
    let clean = folder.report(0, "loopback --slots 100");
    assert_eq!(clean["bler_interval"][0], json!(0.0));
    assert!((number(&clean["bler_interval"][1]) - 3.8415 / 103.8415).abs() < 1e-5);
    let width_over_binomial = |channel: &str| {
        let report = folder.report(1, &format!("loopback --slots 400 {channel}"));
        let (rate, interval) = (number(&report["bler"]), &report["bler_interval"]);
        assert!((number(&interval[0])..number(&interval[1])).contains(&rate));
        (number(&interval[1]) - number(&interval[0]))
            / (2.0 * 1.96 * (rate * (1.0 - rate) / 400.0).sqrt())
    };
    assert!((width_over_binomial("--snr 5.3") - 1.0).abs() < 0.03);
    assert!(width_over_binomial("--snr 8 --channel rayleigh:doppler=30") > 2.0);
}
