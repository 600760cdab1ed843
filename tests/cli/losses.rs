//! What is lost is zero-filled and listed, and nothing else is touched.

use serde_json::{Value, json};

use crate::support::*;

/// Sends five bursts, and returns the payload and the recording's bytes.
fn five_bursts(folder: &Folder) -> (Vec<u8>, Vec<u8>) {
    let payload = folder.payload("in", 100 * BLOCK_BYTES - 10);
    folder.report(0, "tx in -o air.cf32");
    (payload, folder.read("air.cf32"))
}

/// Receives a damaged recording to a file and to a pipe, and checks every byte against `missing`.
#[track_caller]
fn receive(folder: &Folder, payload: &[u8], recording: &[u8]) -> Value {
    folder.write("heard.cf32", recording);
    let report = folder.report(1, "rx heard.cf32 -o out");
    let mut expected = payload.to_vec();
    for [offset, len] in
        serde_json::from_value::<Vec<[usize; 2]>>(report["missing"].clone()).unwrap()
    {
        expected[offset..offset + len].fill(0);
    }
    assert!(
        folder.read("out") == expected && folder.run("rx - -o -", recording).stdout == expected
    );
    assert_eq!(
        report["bytes"],
        expected.iter().filter(|&&byte| byte != 0).count()
    );
    assert_eq!(report["complete"], false);
    assert_ne!(report["hints"], json!([]));
    report
}

#[test]
fn a_late_start_an_early_end_and_a_cut_are_listed_exactly() {
    let folder = Folder::new();
    let (payload, air) = five_bursts(&folder);
    let (burst, at) = (20 * BLOCK_BYTES, |bursts: usize, samples: usize| {
        8 * (bursts * BURST_SAMPLES + samples)
    });

    let late = receive(&folder, &payload, &air[at(1, 5000)..]);
    assert_eq!(
        (&late["missing"], &late["blocks"]),
        (&json!([[0, 2 * burst]]), &json!(60))
    );

    let early = receive(
        &folder,
        &payload,
        &air[..at(3, LEAD_SAMPLES + 2 * SLOT_SAMPLES + 100) + 3],
    );
    assert_eq!(
        early["missing"],
        json!([[62 * BLOCK_BYTES, 38 * BLOCK_BYTES - 10]])
    );
    assert_eq!(
        receive(&folder, &payload, &air[..at(2, 0)])["missing"],
        json!([[2 * burst, 3 * burst - 10]])
    );

    let cut = receive(
        &folder,
        &payload,
        &[
            &air[..at(1, LEAD_SAMPLES + 5 * SLOT_SAMPLES)],
            &air[at(2, 50_000)..],
        ]
        .concat(),
    );
    assert_eq!(
        cut["missing"],
        json!([[25 * BLOCK_BYTES, 35 * BLOCK_BYTES]])
    );
    assert_eq!(
        (&cut["bursts"], &cut["blocks"], &cut["blocks_ok"]),
        (&json!(4), &json!(100), &json!(65))
    );
}

#[test]
fn silence_or_nan_in_a_slot_costs_that_slot() {
    let folder = Folder::new();
    let (payload, air) = five_bursts(&folder);
    for filler in [0, 0xff] {
        let mut damaged = air.clone();
        damaged[8 * (LEAD_SAMPLES + 3 * SLOT_SAMPLES)..][..8 * SLOT_SAMPLES].fill(filler);
        assert_eq!(
            receive(&folder, &payload, &damaged)["missing"],
            json!([[3 * BLOCK_BYTES, BLOCK_BYTES]])
        );
    }
}

#[test]
fn blocks_that_noise_defeats_are_never_written() {
    let folder = Folder::new();
    let (payload, _) = five_bursts(&folder);
    folder.report(0, "channel air.cf32 --snr 5.3 -o noisy.cf32");
    let report = receive(&folder, &payload, &folder.read("noisy.cf32"));
    assert!((5..95).contains(&report["blocks_ok"].as_u64().unwrap()));
}

#[test]
fn a_pipe_whose_end_was_not_received_is_incomplete() {
    let folder = Folder::new();
    let payload = folder.payload("in", 50 * BLOCK_BYTES);
    let air = folder.send_piped(&payload);
    assert_eq!(
        receive(
            &folder,
            &payload[..40 * BLOCK_BYTES],
            &air[..16 * BURST_SAMPLES]
        )["missing"],
        json!([])
    );
}

#[test]
fn two_files_never_merge() {
    let folder = Folder::new();
    let (payload, air) = five_bursts(&folder);
    folder.payload("other", payload.len());
    folder.report(0, "tx other -o other.cf32");
    let spliced = [
        &air[..16 * BURST_SAMPLES - 80_000],
        &folder.read("other.cf32")[16 * BURST_SAMPLES - 80_000..],
    ]
    .concat();
    let report = receive(&folder, &payload, &spliced);
    assert!(
        report["bursts"] == 2
            && report["hints"]
                .to_string()
                .contains("3 bursts belonged to another")
    );
}

#[test]
fn two_pipes_that_begin_alike_never_merge() {
    let folder = Folder::new();
    let first = folder.payload("first", 100 * BLOCK_BYTES);
    let second = [
        &first[..25 * BLOCK_BYTES],
        &folder.payload("second", 75 * BLOCK_BYTES),
    ]
    .concat();
    let [a, b] = [&first, &second].map(|payload| folder.send_piped(payload));
    let three = 3 * 8 * BURST_SAMPLES;
    for recording in [
        [&a[..three], &b[three..]].concat(),
        [&a[..three], &b[..]].concat(),
    ] {
        receive(&folder, &first[..60 * BLOCK_BYTES], &recording);
    }
    folder.write("both.cf32", [a, b].concat());
    folder.report(0, "rx both.cf32 -o out");
    assert_eq!(folder.read("out"), first);
}

#[test]
fn a_link_that_turns_bad_does_not_pass_on_its_good_part() {
    let folder = Folder::new();
    five_bursts(&folder);
    folder.report(0, "channel air.cf32 --snr 3 -o noisy.cf32");
    let spoilt = |clean: &str, noisy: &str| {
        [
            &folder.read(clean)[..8 * BURST_SAMPLES],
            &folder.read(noisy)[8 * BURST_SAMPLES..],
        ]
        .concat()
    };
    folder.write("heard.cf32", spoilt("air.cf32", "noisy.cf32"));
    assert_near(
        &folder.report(1, "rx heard.cf32 --max-evm 5"),
        "evm_percent",
        100.0 * (0.8f64 * 0.5).sqrt(),
        3.0,
    );

    folder.report(0, "tx --slots 60 -o pattern.cf32");
    let mut pattern = folder.read("pattern.cf32");
    for burst in 1..3 {
        pattern[8 * (burst * BURST_SAMPLES + 2048)..8 * (burst * BURST_SAMPLES + LEAD_SAMPLES)]
            .fill(0);
    }
    folder.write("heard.cf32", pattern);
    assert_eq!(folder.report(1, "rx heard.cf32")["blocks"], 60);
}

#[test]
fn joining_the_test_pattern_late_or_leaving_early_is_no_loss() {
    let folder = Folder::new();
    assert_eq!(
        folder.report(0, "tx --duration 100ms -o air.sigmf-meta")["blocks"],
        189
    );
    assert_eq!(
        folder.report(
            0,
            "channel air.sigmf-meta --start 15ms --duration 0.04 -o part.sigmf-meta"
        )["samples"],
        614_400
    );
    assert_eq!(
        folder.read("part.sigmf-data"),
        folder.read("air.sigmf-data")[8 * 230_400..][..8 * 614_400]
    );
    let report = folder.report(0, "rx part.sigmf-meta");
    assert_eq!(
        (&report["blocks"], &report["ber"]),
        (&json!(63), &json!(0.0))
    );
    let noisy = folder.report(1, "loopback --snr 4 --slots 20");
    assert!(noisy["blocks_ok"] == 0 && (0.05..0.3).contains(&noisy["ber"].as_f64().unwrap()));
}

#[test]
fn a_transfer_beyond_max_bytes_is_refused() {
    let folder = Folder::new();
    five_bursts(&folder);
    assert!(
        folder.report(1, "rx air.cf32 -o out --max-bytes 70k")["hints"][0]
            .as_str()
            .unwrap()
            .contains("74790")
    );
    assert!(!folder.path("out").exists());
}

#[test]
fn silence_and_noise_give_no_burst_and_leave_the_output_alone() {
    let folder = Folder::new();
    folder.write("out", "precious");
    folder.write("empty.cf32", "");
    folder.write("silence.cf32", vec![0; 16_000_000]);
    folder.report(0, "channel silence.cf32 --snr 0 --dc 0 -o noise.cf32");
    for arguments in [
        "empty.cf32",
        "silence.cf32",
        "noise.cf32",
        "noise.cf32 --prb 1",
        "silence.cf32 --framing nr",
    ] {
        let report = folder.report(1, &format!("rx {arguments} -o out --max-bler 1"));
        assert_eq!(
            [&report["bursts"], &report["blocks_ok"], &report["snr_db"]],
            [&json!(0), &json!(0), &Value::Null]
        );
        assert_eq!(folder.read("out"), b"precious");
    }
}

#[test]
#[ignore = "needs QAMLINK_CAPTURES"]
fn other_peoples_signals_give_no_burst() {
    let (captures, folder) = (captures(), Folder::new());
    let formats = [
        ("ue_dl", "cf32"),
        ("n78", "cf32"),
        ("signal", "cf32"),
        ("V16", "ci16"),
        ("f1815", "ci8"),
        ("f816", "cu8"),
        ("dot11", "ci16"),
    ];
    let names: Vec<_> = std::fs::read_dir(&captures)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    for (start, format) in formats {
        let name = names
            .iter()
            .find(|name| name.starts_with(start) && !name.ends_with("meta"))
            .unwrap();
        folder.copy_in(&captures.join(name), "capture");
        for carrier in ["", "--prb 1", "--scs 15 --prb 52", "--prb 106"] {
            let report = folder.report(1, &format!("rx capture --format {format} {carrier}"));
            assert!(
                report["bursts"] == 0 && report["blocks"] == 0,
                "{name} {carrier}"
            );
        }
    }
}
