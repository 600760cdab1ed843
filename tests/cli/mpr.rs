//! `backoff` on an allocation, with all of NR's limits.

use serde_json::Value;

use crate::support::*;

const SIGNALS: &str = "pi2-bpsk,pi2-bpsk:fdss=0.28,qpsk,cross12,qam16,qam256,qpsk:waveform=cp-ofdm,qam64:waveform=cp-ofdm";
const SMALL: &str =
    "backoff --bandwidth 5M --scs 15 --limits handset --symbols 1000 --power-cal -30=-4.75";

/// The figures are those of a model in numpy that shares no code with ours.
fn assert_table(options: &str, rows: [(f64, &str); 8]) -> Value {
    let line = format!(
        "backoff --bandwidth 20M --scs 15 --limits handset --symbols 1000 --mod {SIGNALS} {options}"
    );
    let report = Folder::new().report(0, &line);
    for (index, (dbm, limit)) in rows.into_iter().enumerate() {
        let result = &report["results"][index];
        assert_eq!(result["limited_by"], limit, "{}", result["name"]);
        let tolerance = if ["mask", "in-band"].contains(&limit) {
            0.25
        } else {
            0.12
        };
        assert_near(result, "power_dbm", dbm, tolerance);
        assert_near(result, "mpr_db", 23.0 - number(&result["power_dbm"]), 1e-9);
    }
    assert_eq!(report["prb"], 106);
    report
}

fn allowed(report: &Value) -> Vec<Option<f64>> {
    let results = report["results"].as_array().unwrap().iter();
    results
        .map(|result| result["allowed_mpr_db"].as_f64())
        .collect()
}

#[test]
fn an_outer_allocation_has_the_reference_powers_with_ran4s_calibration() {
    let rows = [
        (23.23, "aclr"),
        (25.22, "saturation"),
        (22.00, "aclr"),
        (21.67, "aclr"),
        (21.34, "aclr"),
        (20.25, "evm"),
        (19.92, "aclr"),
        (19.91, "aclr"),
    ];
    let report = assert_table("--allocation 0:100", rows);
    assert_near(&report, "full_scale_dbm", 25.25, 0.05);
    assert_eq!(
        allowed(&report),
        [
            Some(0.5),
            Some(0.0),
            Some(1.0),
            None,
            Some(2.0),
            Some(4.5),
            Some(3.0),
            Some(3.5)
        ]
    );
}

#[test]
fn an_edge_allocation_has_the_reference_powers() {
    let rows = [
        (24.74, "mask"),
        (25.12, "mask"),
        (24.40, "in-band"),
        (23.32, "in-band"),
        (23.05, "in-band"),
        // The model gave 20.39; a second, of 40,000 symbols, gives this.
        (20.26, "evm"),
        (22.85, "evm"),
        (20.56, "evm"),
    ];
    let report = assert_table("--allocation 0:2 --power-cal -30=-4.75", rows);
    assert_eq!(report["region"], "edge");
}

#[test]
fn an_inner_allocation_has_the_reference_powers() {
    let rows = [
        (24.84, "mask"),
        (25.22, "saturation"),
        (23.75, "in-band"),
        (22.80, "in-band"),
        (22.49, "in-band"),
        (20.25, "evm"),
        (22.13, "in-band"),
        (19.85, "in-band"),
    ];
    let report = assert_table("--allocation 25:50 --power-cal -30=-4.75", rows);
    assert_eq!(
        allowed(&report),
        [
            Some(0.0),
            Some(0.0),
            Some(0.0),
            None,
            Some(1.0),
            Some(4.5),
            Some(1.5),
            Some(3.5)
        ]
    );
}

/// The figure is that of one DFT over 8000 symbols, in numpy.
#[test]
fn a_filter_narrower_than_a_subcarrier_sees_the_sidelobes() {
    let line = "backoff --limits handset --bandwidth 50M --scs 60 --allocation 64:1 --mod pi2-bpsk:fdss=0.28 --power-cal -30=-4.75";
    let folder = Folder::new();
    assert_near(
        &folder.report(0, line)["results"][0],
        "power_dbm",
        23.88,
        0.25,
    );
    folder.refuses(
        &format!("{line} --dmrs-additional 3"),
        &["--dmrs-additional"],
    );
}

#[test]
fn the_narrowest_channels_have_their_own_bands() {
    for (bandwidth, prb, width_hz) in [("3M", 15, 2.715e6), ("7M", 35, 6.315e6)] {
        let report =
            Folder::new().report(0, &format!("{} --mod qpsk", SMALL.replace("5M", bandwidth)));
        assert!(report["prb"] == prb && report["channel_width_hz"] == width_hz);
    }
}

#[test]
fn the_calibration_sets_only_the_scale_and_the_plot_meets_the_limits() {
    let folder = Folder::new();
    let line = "backoff --limits handset --allocation 8:8 --symbols 1000 --mod qam16";
    let [usual, strong] = ["", "--aclr 33 --amplifier rapp:saturation=-7 --csv a.csv"]
        .map(|more| folder.report(0, &format!("{line} {more}")));
    assert_near(
        &strong,
        "full_scale_dbm",
        number(&usual["full_scale_dbm"]) + 7.0,
        0.01,
    );
    assert_near(
        &strong["results"][0],
        "power_dbm",
        number(&usual["results"][0]["power_dbm"]),
        0.01,
    );
    let [emitted, limits] =
        ["qam16", "Limit"].map(|series| folder.curve("a.csv", series, ["prb", "in_band_db"]));
    assert_eq!([emitted.len(), limits.len()], [24, 16]);
    let margin = limits
        .iter()
        .map(|[prb, limit]| limit - emitted[*prb as usize][1])
        .fold(f64::MAX, f64::min);
    assert!(margin.abs() < 0.03, "{margin}");
    // A third of 8.64 MHz has all of the power.
    let density = folder.curve("a.csv", "qam16", ["offset_mhz", "dbm_per_mhz"]);
    let middle = density.iter().find(|point| point[0] > 0.0).unwrap()[1];
    assert!(
        (middle + 10.0 * 2.88f64.log10() - number(&strong["results"][0]["power_dbm"])).abs() < 0.5,
        "{middle}"
    );
}

#[test]
fn shaping_beyond_the_equalisers_mask_is_refused_by_flatness() {
    let folder = Folder::new();
    folder.write("notch.csv", "1\n1\n0.1\n1\n1\n1\n1\n0.1\n1\n1\n");
    let report = folder.report(
        1,
        &format!("{SMALL} --mod cross12:fdss=0.15,cross12:fdss=0.45,pi2-bpsk:fdss=notch.csv"),
    );
    assert!(report["results"][0]["power_dbm"].is_number());
    for result in [1, 2].map(|index| &report["results"][index]) {
        assert!(
            result["limited_by"] == "flatness" && result["power_dbm"].is_null(),
            "{result}"
        );
    }
}

#[test]
fn a_signals_own_back_off_is_its_highest_drive() {
    let result = &Folder::new().report(0, &format!("{SMALL} --mod qpsk:backoff=8"))["results"][0];
    assert!(result["limited_by"] == "backoff" && result["drive_dbfs"] == -8.0);
}

#[test]
fn without_limits_distortion_that_nothing_looks_at_gives_no_result() {
    let folder = Folder::new();
    for (options, bound) in [
        ("--prb 2 --mod qpsk", "saturation"),
        ("--prb 4 --aclr 38 --mod qpsk", "in-band"),
        ("--bandwidth 10M --allocation 6:12 --mod qpsk", "in-band"),
    ] {
        let report = folder.report(1, &format!("backoff --symbols 1000 {options}"));
        assert!(
            report["results"][0]["limited_by"] == bound
                && report["results"][0]["power_dbfs"].is_null(),
            "{options}"
        );
        assert_hint(&report, &["--limits handset"]);
    }
    let report = folder.report(0, "backoff --symbols 1000 --prb 2 --mod qam16");
    assert_eq!(report["results"][0]["limited_by"], "evm");
    assert_hint(&report, &["in-band emissions", "--limits handset"]);
    folder.refuses(
        "backoff --limits handset --prb 2",
        &["--bandwidth", "--allocation"],
    );
    folder.refuses(
        "backoff --bandwidth 20M --scs 15 --allocation 7:100",
        &["7:100", "106"],
    );
    folder.refuses(
        "backoff --bandwidth 20M --scs 15 --allocation 0:106",
        &["106", "2^a"],
    );
}
