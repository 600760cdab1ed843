//! Refusals name the value and a way out, and destroy nothing.

use crate::support::*;

#[test]
fn wrong_options_are_refused_before_anything_is_written() {
    let folder = Folder::new();
    let cases: [(&str, &[&str]); 21] = [
        ("--prb 51", &["51", "50 or 54", "cp-ofdm"]),
        ("--prb 276", &["276", "275"]),
        ("--scs 45", &["45", "60"]),
        ("--bandwidth 21M", &["21 MHz", "20M"]),
        ("--fft 256", &["256", "288", "512"]),
        ("--sample-rate 10M", &["10 MS/s", "15.36"]),
        ("--mod qam17", &["qam17", "qam16"]),
        ("--mod qpsk,qam16", &["takes one"]),
        ("--mod pi2-bpsk --waveform cp-ofdm", &["dft-s-ofdm"]),
        ("--code-rate 948", &["948", "948/1024"]),
        ("--mcs 3 --mod qpsk", &["--mcs", "--mod"]),
        ("--cqi 16", &["16", "1 to 15"]),
        ("--table dft", &["--mcs"]),
        ("--prb 1 --cqi 1", &["24 bits", "40"]),
        ("--prb 1 --mod qpsk --code-rate 948/1024", &["parity"]),
        ("--rnti 5", &["--framing nr"]),
        ("--framing nr --allocation 20:5", &["20:5", "24"]),
        ("--backoff -12", &["back-off of 12"]),
        ("--duration 1us", &["no room"]),
        ("--format ci16", &["ci16", "air.cf32"]),
        ("--simd avx9", &["avx9", "scalar"]),
    ];
    for (options, words) in cases {
        folder.refuses(&format!("tx -o air.cf32 {options}"), words);
    }
    folder.refuses("tx absent -o air.cf32", &["absent"]);
    folder.refuses("tx . -o air.cf32", &["directory"]);
    folder.refuses("tx -o nowhere/air.cf32", &["nowhere/air.cf32"]);
    folder.refuses(
        "tx -o air.cf32 --report nowhere/report.json",
        &["nowhere/report.json"],
    );
    for (options, word) in [
        ("--channel tdl-f", "tdl-e"),
        ("--channel tdl-a:delay=30", "30ns"),
        ("--cfo 9M", "half"),
        ("--iq-imbalance 1", "0.5,3"),
        ("--snr nan", "nan"),
    ] {
        folder.refuses(
            &format!("loopback -o out --record heard.cf32 {options}"),
            &[word],
        );
    }
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn unreadable_recordings_are_named_with_the_cause() {
    let folder = Folder::new();
    folder.write("out", "precious");
    folder.write("a.sigmf-data", [0; 64]);
    let cases = [
        ("{\"global\":", "line 1"),
        (r#"{"global": {"core:datatype": "rf32_le"}}"#, "rf32_le"),
        (r#"{"global": {"core:datatype": "ci12_le"}}"#, "ci12_le"),
        (
            r#"{"global": {"core:datatype": "cu8", "core:num_channels": 0}}"#,
            "0 channels",
        ),
        (
            r#"{"global": {"core:datatype": "cu8", "core:sample_rate": -1}}"#,
            "-1",
        ),
        (
            r#"{"global": {"core:datatype": "cu8", "qamlink:carrier": {"scs_khz": 30, "prb": 999, "fft": 512}}}"#,
            "999",
        ),
    ];
    for (metadata, cause) in cases {
        folder.write("a.sigmf-meta", metadata);
        folder.refuses("rx a.sigmf-meta -o out", &["a.sigmf-meta", cause]);
    }
    folder.refuses("rx absent.cf32 -o out", &["absent.cf32"]);
    folder.refuses("rx out", &["--format"]);
    assert_eq!(folder.read("out"), b"precious");
}

#[test]
fn an_output_never_replaces_an_input() {
    let folder = Folder::new();
    folder.report(0, "tx --slots 1 -o a.sigmf-meta");
    let before = folder.read("a.sigmf-data");
    for arguments in [
        "channel a.sigmf-meta -o ./a.sigmf-data",
        "rx a.sigmf-meta -o a.sigmf-data",
        "rx a.sigmf-data --report a.sigmf-meta",
        "rx a.sigmf-meta -o b.cf32 --record b.cf32",
        "rx a.sigmf-meta -o - --record -",
        "tx a.sigmf-data -o a.sigmf-meta",
    ] {
        folder.refuses(arguments, &["both"]);
    }
    let redirected = std::fs::File::open(folder.path("a.sigmf-data")).unwrap();
    assert_eq!(
        folder
            .command("channel - -o a.sigmf-meta")
            .stdin(redirected)
            .output()
            .unwrap()
            .status
            .code(),
        Some(2)
    );
    assert_eq!(folder.read("a.sigmf-data"), before);
}

#[test]
fn metadata_gives_the_carrier_and_nothing_else() {
    let folder = Folder::new();
    folder.report(
        0,
        "tx --slots 3 --scs 60 --prb 7 --fft 384 --waveform cp-ofdm --mod qam64 -o a.sigmf-meta",
    );
    let mut metadata: serde_json::Value =
        serde_json::from_slice(&folder.read("a.sigmf-meta")).unwrap();
    metadata["annotations"] =
        serde_json::json!([{ "core:sample_start": 9999, "core:label": "qpsk" }]);
    folder.write("a.sigmf-meta", metadata.to_string());
    assert_eq!(
        folder.report(0, "rx a.sigmf-meta --mod qpsk")["modulation"],
        "qam64"
    );
    folder.write("raw.cf32", folder.read("a.sigmf-data"));
    assert!(
        folder.report(0, "channel raw.cf32 -o copy.sigmf-meta")["hints"]
            .to_string()
            .contains("taken to be")
    );
    folder.report(0, "rx copy.sigmf-meta --scs 60 --prb 7 --fft 384");
    folder.report(0, "rx raw.cf32 --scs 60 --prb 7 --rate 23.04M");
    assert!(
        folder.report(1, "rx raw.cf32")["hints"]
            .to_string()
            .contains("--prb")
    );
}
