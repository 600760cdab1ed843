//! The bursts that `--record` annotates, and `channel --bursts`.

use serde_json::{Value, json};

use crate::support::*;

fn metadata(folder: &Folder, name: &str) -> Value {
    serde_json::from_slice(&folder.read(&format!("{name}.sigmf-meta"))).unwrap()
}

fn stretches(folder: &Folder, name: &str) -> Vec<[usize; 2]> {
    let stretch = |burst: &Value| {
        ["core:sample_start", "core:sample_count"].map(|key| number(&burst[key]) as usize)
    };
    let annotations = metadata(folder, name)["annotations"].clone();
    annotations
        .as_array()
        .unwrap()
        .iter()
        .map(stretch)
        .collect()
}

/// Three whole bursts and one of five slots, after 777 samples of silence.
fn recorded() -> (Folder, Vec<u8>) {
    let folder = Folder::new();
    let (payload, samples) = folder.send(65 * BLOCK_BYTES, "");
    folder.write_samples("late.cf32", noise(-60.0, 777).into_iter().chain(samples));
    folder.report(0, "rx late.cf32 --record heard.sigmf-meta");
    (folder, payload)
}

#[test]
fn each_burst_is_annotated_to_the_sample_and_is_cut_out_whole() {
    let (folder, payload) = recorded();
    let burst = LEAD_SAMPLES + 20 * SLOT_SAMPLES;
    let mut expected = [0, 1, 2, 3].map(|index| [777 + index * burst, burst]);
    expected[3][1] -= 15 * SLOT_SAMPLES;
    assert_eq!(stretches(&folder, "heard"), expected);
    for (bursts, first, blocks) in [("0:1", 0, 20), ("1:2", 20, 40), ("3:1", 60, 5)] {
        folder.report(
            0,
            &format!("channel heard --bursts {bursts} -o cut.sigmf-meta"),
        );
        let report = folder.receives(0, "cut --max-bler 0", &payload);
        assert!(
            report["blocks"] == blocks && report["blocks_ok"] == blocks,
            "{report}"
        );
        assert_eq!(report["missing"][0][1] == first * BLOCK_BYTES, first > 0);
        assert_eq!(stretches(&folder, "cut")[0][0], 256);
    }
    folder.report(0, "channel heard --bursts 1:1 --snr 20 -o noisy.ci16");
    assert_eq!(folder.report(0, "rx noisy.ci16 --max-bler 0")["blocks"], 20);
}

#[test]
fn a_cut_stops_at_a_gap_beside_its_burst() {
    let (folder, _) = recorded();
    let ([start, len], mut meta) = (stretches(&folder, "heard")[1], metadata(&folder, "heard"));
    meta["captures"] = [(0, 0), (start - 9, 50_000), (start + len + 9, 100_000)]
        .map(|(at, lost)| json!({ "core:sample_start": at, "core:global_index": at + lost }))
        .into_iter()
        .collect();
    folder.write("heard.sigmf-meta", meta.to_string());
    folder.report(0, "channel heard --bursts 1:1 -o cut.cf32");
    assert_eq!(folder.samples("cut.cf32").len(), len + 18);
}

#[test]
fn bursts_that_are_not_there_are_refused() {
    let (folder, _) = recorded();
    for (typed, words) in [
        ("heard --bursts 3:2", "the last is 3"),
        ("heard --bursts 18446744073709551614:9", "the last is 3"),
        ("heard --bursts 1:0", "count from 1"),
        ("heard --bursts 1:1 --start 1ms", "cannot be used with"),
        ("late.cf32 --bursts 0:1", "--record NEW.sigmf-meta"),
    ] {
        folder.refuses(&format!("channel {typed} -o cut.sigmf-meta"), &[words]);
    }
    folder.write("heard.sigmf-data", &folder.read("heard.sigmf-data")[..8000]);
    folder.refuses("channel heard --bursts 2:1 -o cut.cf32", &["end before"]);
}

#[test]
fn other_programs_annotations_count_for_nothing() {
    let (folder, _) = recorded();
    let mut edited = metadata(&folder, "heard");
    let theirs = json!({ "core:sample_start": 5, "core:sample_count": 9, "core:label": "burst", "core:generator": "inspectrum" });
    let list = edited["annotations"].as_array_mut().unwrap();
    list.splice(..0, [theirs, json!("junk")]);
    folder.write("heard.sigmf-meta", edited.to_string());
    folder.report(0, "channel heard --bursts 0:4 -o cut.sigmf-meta");
    assert_eq!(folder.report(0, "rx cut")["blocks_ok"], 65);
}

#[test]
fn annotations_and_cuts_allow_for_gaps() {
    let (folder, _) = recorded();
    let (whole, mut edited) = (stretches(&folder, "heard"), metadata(&folder, "heard"));
    let (at, lost) = (whole[1][0] + LEAD_SAMPLES + 3 * SLOT_SAMPLES + 500, 3000);
    let mut samples = folder.samples("heard.sigmf-data");
    samples.drain(at..at + lost);
    folder.write_samples("heard.sigmf-data", samples);
    edited["captures"] = json!([
        { "core:sample_start": 0, "core:datetime": "2026-01-02T03:04:05Z", "qamlink:gap": "settling", "qamlink:rx_gain_db": 31 },
        { "core:sample_start": at, "core:global_index": at + lost, "qamlink:gap": "overflow" },
    ]);
    folder.write("heard.sigmf-meta", edited.to_string());
    folder.report(0, "rx heard --max-bler 0.1 --record gap.sigmf-meta");
    let mut expected = whole.clone();
    expected[1][1] -= lost;
    expected[2..]
        .iter_mut()
        .for_each(|[start, _]| *start -= lost);
    assert_eq!(stretches(&folder, "gap"), expected);

    folder.report(0, "channel gap --bursts 1:2 -o cut.sigmf-meta");
    let (captures, start) = (&metadata(&folder, "cut")["captures"], whole[1][0] - 256);
    let time = format!("2026-01-02T03:04:05.{:06}Z", (start as f64 / 15.36) as u64);
    assert!(captures[0]["core:datetime"] == time && captures[0]["qamlink:rx_gain_db"] == 31.0);
    assert!(
        captures[1]["core:sample_start"] == at - start && captures[1]["qamlink:gap"] == "overflow"
    );
    let replay = folder.report(0, "rx cut --max-bler 0.1 --record again.sigmf-meta");
    assert!(
        replay["blocks"] == 40 && replay["lost_samples"] == lost,
        "{replay}"
    );
    assert_eq!(stretches(&folder, "again"), stretches(&folder, "cut"));
}
