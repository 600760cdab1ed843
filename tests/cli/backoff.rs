//! `backoff` through amplifier models.

use crate::support::*;

#[test]
fn rapp_amplifiers_give_the_reference_powers() {
    // These come from a simulation that shares no code with ours.
    for (p, rows) in [
        (
            3,
            [
                ("qam16", 3.52, "aclr"),
                ("cross12", 3.20, "aclr"),
                ("qam256", 5.00, "evm"),
            ],
        ),
        (
            2,
            [
                ("qam64", 4.28, "aclr"),
                ("cross48", 4.05, "aclr"),
                ("cross192", 5.58, "evm"),
            ],
        ),
    ] {
        let (folder, names) = (Folder::new(), rows.map(|row| row.0).join(","));
        let report = folder.report(
            0,
            &format!("backoff --mod {names} --amplifier rapp:p={p}:saturation=-3 --power-cal -20=3.5 --symbols 1000 --csv a.csv"),
        );
        for (index, (name, below, limit)) in rows.into_iter().enumerate() {
            let result = &report["results"][index];
            assert_eq!([&result["name"], &result["limited_by"]], [name, limit]);
            assert_near(result, "power_dbfs", -3.0 - below, 0.15);
            assert_near(result, "power_dbm", 20.5 - below, 0.15);
            assert_near(result, "difference_db", rows[0].1 - below, 0.1);
            let (key, value) = if limit == "evm" {
                ("evm_percent", 3.5)
            } else {
                ("aclr_db", 30.0)
            };
            assert_near(result, key, value, 1e-6);
        }
        let curve = folder.curve("a.csv", rows[0].0, ["input_dbfs", "output_dbm"]);
        assert!(curve.last().unwrap()[0] > 0.0);
        for [input, output] in curve.into_iter().filter(|[input, _]| *input > -20.0) {
            let p = f64::from(p);
            let loss = 10.0 / p * (1.0 + 10f64.powf(p * (input + 3.0) / 10.0)).log10();
            assert!(
                (output - 23.5 - input + loss).abs() < 0.15,
                "{input}: {output}"
            );
        }
    }
}

#[test]
fn every_modulation_traces_the_amplifiers_own_curve() {
    for (options, p) in [
        ("--mod pi2-bpsk,qpsk", 3.0),
        ("--mod pi2-bpsk,cross12 --prb 4 --aclr 46", 2.0),
        ("--mod pi2-bpsk,qpsk --prb 1 --aclr 42", 3.0),
        ("--mod qpsk --waveform cp-ofdm --prb 8", 20.0),
    ] {
        let folder = Folder::new();
        let report = folder.report(
            0,
            &format!("backoff {options} --amplifier rapp:p={p} --symbols 1000 --csv a.csv"),
        );
        for result in report["results"].as_array().unwrap() {
            let name = result["name"].as_str().unwrap();
            let limit = [("pi2-bpsk", 30.0), ("qpsk", 17.5), ("cross12", 12.5)];
            assert!(limit.contains(&(name, number(&result["evm_limit_percent"]))));
            let curve = folder.curve("a.csv", name, ["input_dbfs", "output_dbfs"]);
            assert!(curve.len() > 30 && curve.last().unwrap()[0] > 2.0);
            for [input, output] in curve {
                let rapp = input - 10.0 / p * (1.0 + 10f64.powf(p * input / 10.0)).log10();
                assert!(
                    (output - rapp).abs() < 0.1,
                    "{options}: {name} at {input} gives {output}, not {rapp}"
                );
            }
        }
    }
}

#[test]
fn a_bandwidth_brings_nrs_bands() {
    let report = Folder::new().report(
        0,
        "backoff --mod qpsk --bandwidth 5M --scs 15 --symbols 1000",
    );
    assert_eq!(report["channel_width_hz"], 4.515e6);
    assert_eq!(report["channel_spacing_hz"], 5e6);
    // From numpy, with one DFT over all the symbols.
    assert_near(&report["results"][0], "power_dbfs", -3.09, 0.06);
}

#[test]
fn cp_ofdms_evm_does_not_depend_on_its_pilots() {
    for pilots in [0, 3] {
        let options = "--mod qam16 --waveform cp-ofdm --prb 8 --amplifier saleh --symbols 1000";
        let report = Folder::new().report(
            0,
            &format!("backoff {options} --dmrs-additional {pilots} --power-cal -6=20"),
        );
        // From numpy, with one gain for all symbols.
        assert_near(&report["results"][0], "power_dbfs", -4.36, 0.12);
        assert_eq!(report["results"][0]["limited_by"], "evm");
        assert_hint(&report, &["--power-cal", "compresses"]);
    }
}

#[test]
fn a_tubes_phase_shift_is_measured() {
    let folder = Folder::new();
    let report = folder.report(
        0,
        "backoff --mod qpsk --prb 8 --amplifier saleh --symbols 1000 --csv a.csv",
    );
    assert_eq!(report["results"][0]["evm_limit_percent"], 17.5);
    let curve = folder.curve("a.csv", "qpsk", ["input_dbfs", "phase_deg"]);
    assert!(curve.last().unwrap()[1] > 10.0);
    for [input, degrees] in curve {
        let squared = 10f64.powf(input / 10.0) / (4.0 * 1.1517);
        let saleh = (4.0033 * squared / (1.0 + 9.104 * squared)).to_degrees();
        assert!(
            (degrees - saleh).abs() < 1.5,
            "{input}: {degrees}, not {saleh}"
        );
    }
}

#[test]
fn a_limit_that_is_never_or_always_kept_gives_no_power() {
    let folder = Folder::new();
    for (limits, bound, words) in [
        (
            "--aclr 12 --evm 50 --amplifier saleh",
            "saturation",
            "highest output",
        ),
        ("--aclr 80", "floor", "however low"),
        ("--aclr 5 --evm 90", "saturation", "highest output"),
    ] {
        let report = folder.report(
            1,
            &format!("backoff --mod qpsk --prb 8 --symbols 1000 {limits}"),
        );
        let result = &report["results"][0];
        assert!(
            result["power_dbfs"].is_null() && result["limited_by"] == bound,
            "{result}"
        );
        assert_hint(&report, &["no power", words]);
    }
    folder.refuses("backoff --mod qam16,qam1024", &["qam1024", "--evm"]);
    folder.refuses("backoff --power-cal 3", &["--power-cal", "-20=3.5"]);
    folder.refuses("backoff --aclr 0", &["--aclr", "30"]);
    folder.refuses("backoff --radio b210 --freq 915M", &["only --mod"]);
}
