//! `spectrum`, and the spectrum that `tx` gives.

use crate::support::*;

#[test]
fn shaped_edges_keep_out_of_the_adjacent_channels_and_cost_no_evm() {
    let folder = Folder::new();
    for carrier in [
        "--prb 1",
        "--prb 3 --waveform cp-ofdm",
        "--prb 8 --mod pi2-bpsk",
        "--prb 50 --scs 15 --mod qam256",
        "--prb 66 --scs 120 --waveform cp-ofdm",
    ] {
        folder.report(
            0,
            &format!("tx {carrier} --slots 25 --oversample 3 -o a.sigmf-meta"),
        );
        let aclr = number(&folder.report(0, "spectrum a.sigmf-meta")["aclr_db"]);
        let evm = number(&folder.report(0, "rx a.sigmf-meta")["evm_percent"]);
        assert!(aclr >= 45.0 && evm < 0.316, "{carrier}: {aclr} dB, {evm}%");
    }
}

#[test]
fn bare_slots_are_shaped_only_on_request() {
    let folder = Folder::new();
    // The two figures come from a simulation that shares no code with ours.
    for (options, aclr_db) in [
        ("", 60.0),
        ("--edge-shaping off", 36.0),
        ("--framing nr", 36.0),
        ("--framing nr --edge-shaping on", 60.0),
    ] {
        folder.report(
            0,
            &format!("tx {options} --slots 60 --oversample 4 -o a.sigmf-meta"),
        );
        let report = folder.report(0, "spectrum a.sigmf-meta");
        assert_near(&report, "aclr_db", aclr_db, 1.2);
        assert_near(&report, "occupied_bandwidth_hz", 0.99 * 8.64e6, 3e4);
        assert_eq!(report["sample_rate"], 61.44e6);
    }
}

#[test]
fn without_room_there_is_no_aclr() {
    let folder = Folder::new();
    folder.report(0, "tx --slots 20 -o a.sigmf-meta");
    let report = folder.report(0, "spectrum a.sigmf-meta");
    assert!(report["aclr_db"].is_null());
    assert_near(&report, "power_dbfs", -12.0, 0.1);
    assert_hint(&report, &["no room", "28.8 MHz", "--oversample 2"]);
}

#[test]
fn tones_of_known_power_give_the_aclr_at_any_spacing() {
    let folder = Folder::new();
    let sample = |n| {
        tone(-10.0, 0.01, n) + tone(-50.0, 0.21, n) + tone(-43.0, -0.38, n) + tone(-70.0, -0.2, n)
    };
    folder.write_samples("a.cf32", (0..50_000).map(sample));
    let run =
        |options: &str| folder.report(0, &format!("spectrum a.cf32 --sample-rate 10M {options}"));
    let near = run("--channel-spacing 2M --channel-width 1M --csv a.csv --plot a.svg");
    assert_near(&near, "aclr_db", 40.0, 0.01);
    assert_near(&near, "aclr_lower_db", 60.0, 0.01);
    assert_near(
        &run("--channel-spacing 4M --channel-width 1M"),
        "aclr_db",
        33.0,
        0.01,
    );
    assert_hint(&run(""), &["channels are unknown", "--channel-spacing"]);

    let curve = folder.curve("a.csv", "a.cf32", ["frequency_mhz", "density_dbfs_per_hz"]);
    let band = curve.iter().filter(|[mhz, _]| (2.0..2.2).contains(mhz));
    let power: f64 = band
        .map(|[_, db]| 10f64.powf(db / 10.0) * 1e7 / curve.len() as f64)
        .sum();
    assert!((power / 1e-5 - 1.0).abs() < 0.01, "{power}");
    assert!(text(&folder.read("a.svg")).contains("ACLR 40.0 dB"));

    folder.refuses("spectrum a.cf32", &["sample rate", "--sample-rate"]);
    folder.refuses(
        "spectrum a.cf32 --prb 24 --channel-spacing 5M",
        &["5 MHz", "overlap"],
    );
    folder.refuses("spectrum", &["RECORDING", "--radio"]);
    folder.write_samples("noise.cf32", noise(-20.0, 50_000));
    folder.write_samples("aside.cf32", (0..50_000).map(|n| tone(-10.0, 0.1, n)));
    for (name, why) in [("noise", "little but noise"), ("aside", "centre is at")] {
        let bands = if name == "noise" {
            "--channel-width 1M"
        } else {
            ""
        };
        let report = folder.report(
            0,
            &format!("spectrum {name}.cf32 --rate 10M --channel-spacing 3M {bands}"),
        );
        assert!(
            report["aclr_db"].is_null() && hinted(&report, &[why]),
            "{report}"
        );
    }
    folder.write("short.cf32", [0; 80]);
    assert_hint(
        &folder.report(1, "spectrum short.cf32 --rate 1M"),
        &["64 samples"],
    );
}
