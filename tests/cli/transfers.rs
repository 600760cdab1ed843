//! Payloads that arrive whole.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_first_run_prints_a_short_report() {
    let output = Folder::new().run("loopback", &[]);
    let report = text(&output.stdout);
    assert!(
        output.status.success() && report.lines().count() <= 11,
        "{report}"
    );
    for expected in [
        "SNR 20.0 dB",
        "carrier offset 1500 Hz",
        "200 of 200",
        "everything arrived",
    ] {
        assert!(report.contains(expected), "{report}");
    }
}

#[test]
fn a_file_crosses_a_fading_channel_and_the_reports_have_their_keys() {
    let folder = Folder::new();
    let payload = folder.payload("in", 100_000);
    let sent = folder.report(
        0,
        "tx in --scs 15k --bandwidth 5M --mod 16QAM --code-rate 0.6 -o air.sigmf-meta",
    );
    folder.report(0, "channel air.sigmf-meta --channel tdl-a:delay=100ns:doppler=10 --snr 30 --cfo -9k --clock-ppm 20 -o heard.sigmf-data");
    let heard = folder.report(0, "rx heard.sigmf-meta -o out --report report.json");
    assert_eq!(folder.read("out"), payload);
    assert_eq!(
        serde_json::from_slice::<Value>(&folder.read("report.json")).unwrap(),
        heard
    );

    assert_eq!(sent["samples"], folder.read("air.sigmf-data").len() / 8);
    for (key, value) in [
        ("bytes", json!(100_000)),
        ("blocks", sent["blocks"].clone()),
        ("sample_rate", json!(7.68e6)),
        ("modulation", json!("qam16")),
    ] {
        assert_eq!((&sent[key], &heard[key]), (&value, &value), "{key}");
    }
    assert_near(&heard, "cfo_hz", -9000.0, 20.0);
    assert_near(&heard, "clock_ppm", 20.0, 3.0);
    assert_near(
        &heard,
        "goodput_mbps",
        0.8 * 7.68e6 / sent["samples"].as_f64().unwrap(),
        1e-6,
    );
    let has = |report: &Value, keys: &str| keys.split(' ').all(|key| report.get(key).is_some());
    assert!(has(
        &sent,
        "clipped_samples underflows late version command_line seed"
    ));
    assert!(has(
        &heard,
        "bursts blocks_ok missing complete ber snr_db evm_percent level_dbfs cqi samples overflows cpu_seconds simd hints"
    ));
}

#[test]
fn pipes_carry_payload_and_samples_with_the_report_on_standard_error() {
    let folder = Folder::new();
    let payload = folder.payload("in", 50_000);
    let sent = folder.run("tx - -o - --format ci16 --json", &payload);
    let heard = folder.run(
        "channel - -o - --format ci16 --snr 12 --cfo 40k",
        &sent.stdout,
    );
    let received = folder.run("rx - -o - --format ci16 --json", &heard.stdout);
    assert!(received.status.success() && received.stdout == payload);
    assert_near(
        &serde_json::from_slice(&received.stderr).unwrap(),
        "snr_db",
        12.0,
        0.2,
    );
    assert_eq!(folder.run("loopback - -o -", &payload).stdout, payload);
}

#[test]
fn every_format_holds_a_signal_at_its_level() {
    let folder = Folder::new();
    let payload = folder.payload("in", 20_000);
    for (name, size, backoff) in [
        ("a.cf32", 8, 50.0),
        ("a.cs16", 4, 50.0),
        ("a.ci8", 2, 12.0),
        ("a.cu8", 2, 12.0),
    ] {
        let sent = folder.report(
            0,
            &format!("tx in --mod qam64 --backoff {backoff} -o {name}"),
        );
        assert_eq!(sent["samples"], folder.read(name).len() / size);
        assert_near(
            &folder.report(0, &format!("rx {name} -o out")),
            "level_dbfs",
            -backoff,
            0.05,
        );
        assert_eq!(folder.read("out"), payload);
    }
    for (waveform, dbfs) in [("dft-s-ofdm", -12.0), ("cp-ofdm", -14.0)] {
        folder.report(0, &format!("tx --waveform {waveform} --slots 40 -o a.cf32"));
        let parts = floats(&folder.read("a.cf32"));
        let power = 2.0 * parts.iter().map(|x| f64::from(x * x)).sum::<f64>() / parts.len() as f64;
        assert!((10.0 * power.log10() - dbfs).abs() < 0.05);
    }
    let clipped = folder.report(0, "tx --backoff 2 --slots 5 -o a.cf32")["clipped_samples"].clone();
    let at_limit = floats(&folder.read("a.cf32"))
        .chunks(2)
        .filter(|iq| iq.iter().any(|x| x.abs() == 1.0))
        .count();
    assert!(at_limit > 100 && clipped == at_limit);
}

#[test]
fn payloads_of_awkward_lengths_arrive() {
    let folder = Folder::new();
    for len in [
        0,
        1,
        BLOCK_BYTES,
        BLOCK_BYTES + 1,
        20 * BLOCK_BYTES,
        20 * BLOCK_BYTES + 1,
    ] {
        let payload = folder.payload("in", len);
        folder.report(0, "tx in -o a.cf32");
        assert_eq!(
            folder.report(0, "rx a.cf32 -o out")["blocks"],
            len.div_ceil(BLOCK_BYTES)
        );
        assert_eq!(folder.read("out"), payload);
    }
}

#[test]
fn every_modulation_crosses_on_both_waveforms_with_both_decoders() {
    let folder = Folder::new();
    for (index, modulation) in [
        "qpsk", "cross12", "qam16", "qam64", "qam256", "qam1024", "qam4096",
    ]
    .iter()
    .enumerate()
    {
        for rest in ["--waveform cp-ofdm --prb 7", "--decoder accurate --prb 5"] {
            let dmrs = index % 4;
            let report = folder.report(0, &format!("loopback --mod {modulation} --code-rate 3/4 --slots 8 --dmrs-additional {dmrs} {rest}"));
            assert_eq!(
                (&report["blocks_ok"], &report["ber"]),
                (&json!(8), &json!(0.0))
            );
        }
    }
    folder.report(0, "loopback --mod pi/2-BPSK --slots 8 --snr 1");
    folder.report(0, "loopback --slots 8 --snr 20 --amplifier rapp:p=3:saturation=-6 --phase-noise 5 --channel nakagami:m=30");
}

#[test]
fn the_ends_of_every_table_cross() {
    let folder = Folder::new();
    for (table, last) in [
        ("qam64", 28),
        ("qam256", 27),
        ("qam64-low-se", 28),
        ("qam1024", 26),
        ("qam1024-proposed", 26),
        ("dft", 27),
        ("dft-low-se", 27),
    ] {
        for row in ["--mcs 0", &format!("--mcs {last}"), "--cqi 1", "--cqi 15"] {
            folder.report(0, &format!("loopback --table {table} {row} --slots 2"));
        }
        folder.refuses(
            &format!("loopback --table {table} --mcs {}", last + 1),
            &["retransmissions", &last.to_string()],
        );
    }
    assert_eq!(
        folder.report(0, "loopback --cqi 15 --prb 6 --slots 1")["tbs_bits"],
        7936
    );
}

#[test]
fn results_depend_on_the_seed_and_not_on_threads_or_simd() {
    let folder = Folder::new();
    // Half the blocks fail here, so the least difference in arithmetic would show.
    let run = |engine: &str| {
        let channel = "--snr 5.15 --cfo 5k --clock-ppm 30 --dc -20";
        let mut report = folder.report(
            1,
            &format!("loopback --slots 50 {channel} --record heard.cf32 -o out {engine}"),
        );
        for key in ["cpu_seconds", "simd", "command_line"] {
            report[key].take();
        }
        let out = folder.read("out");
        std::fs::remove_file(folder.path("out")).unwrap();
        (report, folder.read("heard.cf32"), out)
    };
    let first = run("--threads 1");
    assert!((5..45).contains(&first.0["blocks_ok"].as_u64().unwrap()));
    assert!(first == run("--threads 5") && first == run("--simd scalar"));
    #[cfg(target_arch = "x86_64")]
    for (level, runs_here) in [
        ("--simd sse4", is_x86_feature_detected!("sse4.2")),
        ("--simd avx2", is_x86_feature_detected!("avx2")),
    ] {
        assert!(!runs_here || first == run(level), "{level}");
    }
    assert!(first.1 != run("--seed 1").1);
}

#[test]
fn a_recorded_run_replays_as_a_pass_or_a_fail() {
    let folder = Folder::new();
    let mut payload = folder.payload("in", 60 * BLOCK_BYTES);
    let live = folder.report(1, "loopback in --snr 5.45 --record heard.sigmf-meta");
    let replay = folder.report(1, "rx heard.sigmf-meta --record again.sigmf-meta");
    assert_eq!(
        folder.read("again.sigmf-data"),
        folder.read("heard.sigmf-data")
    );
    for key in ["blocks", "blocks_ok", "missing", "snr_db", "evm_percent"] {
        assert_eq!(live[key], replay[key]);
    }
    let cases = [
        (0, "--max-bler 0.6"),
        (1, "--max-bler 1%"),
        (0, "--max-evm 60"),
        (1, "--max-evm 50 --max-bler 1"),
        (0, "--min-blocks 20"),
        (1, "--min-blocks 60"),
        (1, "--expect in"),
        (0, "--expect in --max-bler 0.6"),
    ];
    for (status, limits) in cases {
        folder.report(status, &format!("rx heard.sigmf-meta {limits}"));
    }
    folder.report(0, "tx in -o clean.cf32");
    folder.report(0, "rx clean.cf32 --expect in");
    folder.write("longer", [&payload[..], &[0]].concat());
    folder.report(1, "rx clean.cf32 --expect longer");
    payload[30_000] ^= 1;
    folder.write("other", payload);
    assert!(
        folder.report(1, "rx clean.cf32 --expect other --max-bler 1")["hints"][0]
            .as_str()
            .unwrap()
            .contains("1 byte")
    );
}
