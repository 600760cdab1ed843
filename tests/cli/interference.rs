//! Interference as a user meets it: the option, the report, the hints and `--notch`.

use crate::support::*;

#[test]
fn the_figures_count_it_unless_notch_is_given() {
    let folder = Folder::new();
    let (payload, _) = folder.send(20 * BLOCK_BYTES, "");
    folder.report(0, "tx in -o a.sigmf-meta");
    let channel = "--snr 30 --interferer tone:offset=-2M:level=10";
    let made = folder.report(0, &format!("channel a {channel} -o b.sigmf-meta"));
    assert_eq!(
        made["channel"]["interferers"][0],
        "tone:offset=-2000000:level=10"
    );
    let [plain, notched] = ["b", "b --notch"].map(|words| folder.receives(0, words, &payload));
    assert!((number(&plain["sinr_db"]) + 10.0).abs() < 0.3 && number(&notched["sinr_db"]) > 27.0);
    assert!(number(&notched["snr_db"]) > 28.0 && number(&plain["cqi"]) >= 12.0);
    for report in [&plain, &notched] {
        let found = report["interference"].as_array().unwrap();
        assert!(found.len() == 1 && found[0]["kind"] == "tone", "{found:?}");
        assert!((number(&found[0]["offset_hz"]) + 2e6).abs() < 1e3);
        assert!((number(&found[0]["level_db"]) - 10.0).abs() < 0.3);
    }
    assert_hint(&plain, &["a tone of +10.0 dB at -2 MHz", "--notch"]);
    folder.report(1, "rx b --max-evm 10");
    folder.report(0, "rx b --max-evm 10 --notch");
    assert_eq!(
        folder.report(0, "rx a")["interference"],
        serde_json::json!([])
    );
}

#[test]
fn blocks_that_it_defeats_are_not_put_down_to_too_little_power() {
    let folder = Folder::new();
    for (interferer, named) in [
        ("noise:offset=1M:width=3M:level=5", "a band of +5"),
        ("pulses:length=100us:period=0.4ms:level=10", "pulses"),
    ] {
        let line = format!(
            "loopback --mod qam256 --code-rate 3/4 --slots 10 --snr 30 --interferer {interferer}"
        );
        let report = folder.report(1, &line);
        assert_hint(&report, &["not from noise alone"]);
        assert_hint(&report, &[named, "another frequency"]);
        assert!(!report["hints"].to_string().contains("raise the power"));
    }
}

#[test]
fn a_model_that_makes_no_sense_is_refused() {
    let folder = Folder::new();
    for (option, words) in [
        ("--interferer wifi", "choose tone, noise or pulses"),
        ("--interferer tone:level=3", "has no offset"),
        ("--interferer tone:offset=9M", "beyond half the sample rate"),
        ("--interferer noise:width=10", "make it a tone"),
        (
            "--interferer pulses:length=30:period=1ms",
            "not shorter than its period",
        ),
        (
            "--interferer pulses:length=1ns:period=1ms",
            "shorter than a sample",
        ),
        ("--phase-noise pll:rms=200", "outside 0 to 90"),
        ("--phase-noise pll:loop=5k", "it takes rms, bandwidth"),
        ("--equaliser zf", "iterative"),
    ] {
        folder.refuses(&format!("loopback --slots 1 {option}"), &[words]);
    }
}
