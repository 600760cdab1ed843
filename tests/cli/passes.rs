//! A file that is sent again and again, and recordings with gaps in them.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_later_pass_fills_what_the_first_lost_in_a_file_and_in_a_pipe() {
    let folder = Folder::new();
    let payload = folder.payload("in", 60 * BLOCK_BYTES);
    let sent = folder.report(0, "tx in --repeat 2 -o air.ci16");
    assert!(sent["passes"] == 2 && sent["blocks"] == 120 && sent["samples"] == 6 * BURST_SAMPLES);
    // The first burst is missed and the third is silent.
    let mut samples = folder.read("air.ci16");
    samples[4 * 2 * BURST_SAMPLES..4 * 3 * BURST_SAMPLES].fill(0);
    folder.write("heard.ci16", &samples[4 * BURST_SAMPLES..]);
    let report = folder.report(0, "rx heard.ci16 -o out");
    assert!(
        report["blocks"] == 100 && report["blocks_ok"] == 80 && report["bytes"] == payload.len(),
        "{report}"
    );
    assert!(
        folder.read("out") == payload && folder.run("rx heard.ci16 -o -", &[]).stdout == payload
    );

    // With the first burst never heard, the pipe still gets the rest in its place.
    folder.write("part.ci16", &samples[4 * 4 * BURST_SAMPLES..]);
    let output = folder.run("rx part.ci16 -o -", &[]);
    assert_eq!(output.status.code(), Some(1));
    assert!(output.stdout == [&[0; 20 * BLOCK_BYTES], &payload[20 * BLOCK_BYTES..]].concat());
}

#[test]
fn a_sender_that_starts_again_loses_nothing_and_a_new_signal_is_not_mislabelled() {
    let folder = Folder::new();
    folder.payload("in", 200 * BLOCK_BYTES);
    let joined = |first: &str, second: &str| {
        let [first, second] = [first, second].map(|options| {
            folder
                .run(&format!("tx {options} --format ci16 -o -"), &[])
                .stdout
        });
        folder.write(
            "heard.ci16",
            [&first[..4 * 7 * BURST_SAMPLES], &[0; 400_000], &second].concat(),
        );
        folder.report(0, "rx heard.ci16")
    };
    for payload in ["in", "--slots 200"] {
        let report = joined(payload, payload);
        assert!(
            report["blocks"] == 340
                && report["blocks_ok"] == 340
                && report["modulation"] == "cross12",
            "{report}"
        );
        assert_eq!(
            report["bytes"],
            if payload == "in" { 200 } else { 340 } * BLOCK_BYTES
        );
        assert_hint(&report, &["went back 1 time"]);
    }
    let report = joined("in", "in --mod qam64");
    assert!(
        report["modulation"].is_null() && report["bler"] == 0.0,
        "{report}"
    );
    assert_hint(&report, &["from cross12", "to qam64"]);
}

#[test]
fn what_cannot_be_repeated_is_refused() {
    let folder = Folder::new();
    folder.payload("in", 10);
    folder.refuses("tx in --repeat 0 -o air.cf32", &["forever"]);
    folder.refuses("tx in --repeat forever -o air.cf32", &["fill the disk"]);
    folder.refuses("tx - --repeat 2 -o air.cf32", &["pipe"]);
    folder.refuses("tx --repeat 2 -o air.cf32", &["--slots"]);
    assert_eq!(folder.names(), ["in"]);
}

#[test]
fn a_jump_in_the_global_index_is_a_gap_that_costs_only_the_slots_it_cuts() {
    let folder = Folder::new();
    folder.report(0, "tx --slots 40 --format ci16 -o air.sigmf-meta");
    let (at, lost) = (
        LEAD_SAMPLES + 5 * SLOT_SAMPLES + 100,
        2 * SLOT_SAMPLES - 200,
    );
    let mut samples = folder.read("air.sigmf-data");
    samples.drain(4 * at..4 * (at + lost));
    let mut metadata: Value = serde_json::from_slice(&folder.read("air.sigmf-meta")).unwrap();
    metadata["captures"] = json!([{ "core:sample_start": 0, "core:global_index": 7 }, { "core:sample_start": at, "core:global_index": 7 + at + lost }]);
    folder.write("air.sigmf-data", samples);
    folder.write("air.sigmf-meta", metadata.to_string());
    let report = folder.report(1, "rx air.sigmf-meta --record copy.sigmf-meta");
    assert_eq!(
        report["missing"],
        json!([[5 * BLOCK_BYTES, 2 * BLOCK_BYTES]])
    );
    assert!(report["overflows"] == 1 && report["lost_samples"] == lost);
    assert_near(&report, "evm_percent", 0.0, 0.1);
    let again = folder.report(1, "rx copy.sigmf-meta");
    assert!(
        ["missing", "overflows", "lost_samples", "samples"]
            .iter()
            .all(|key| again[key] == report[key])
    );
}
