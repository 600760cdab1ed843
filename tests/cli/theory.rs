//! `theory`, against values from an independent model.

use serde_json::Value;

use crate::support::*;

fn theory(arguments: &str) -> Value {
    Folder::new().report(0, &format!("theory {arguments}"))
}

/// One key of each item of a list.
fn column(list: &Value, key: &str) -> Vec<f64> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| number(&item[key]))
        .collect()
}

/// One key of one limit of each curve.
fn limits(report: &Value, index: usize, key: &str) -> Vec<f64> {
    let curves = report["curves"].as_array().unwrap();
    curves
        .iter()
        .map(|curve| number(&curve["limits"][index][key]))
        .collect()
}

#[track_caller]
fn assert_all_near(actual: &[f64], expected: &[f64], tolerance: f64) {
    let near = actual
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        near && actual.len() == expected.len(),
        "{actual:?} is not {expected:?}"
    );
}

#[test]
fn symbol_error_rates_are_the_reference_values() {
    for (options, expected) in [
        (
            "--snr 10,16,20,24",
            &[0.66247, 0.25411, 0.039757, 4.2685e-4][..],
        ),
        ("--snr 20 --channel nakagami:m=1", &[0.2189]),
        ("--snr 20 --channel nakagami:m=3", &[0.1045]),
        ("--snr 20 --channel nakagami:m=10", &[0.05891]),
    ] {
        let report = theory(&format!("ser --mod stepped64 {options}"));
        let logs: Vec<f64> = column(&report["curves"][0]["points"], "ser")
            .into_iter()
            .map(f64::ln)
            .collect();
        assert_all_near(
            &logs,
            &expected.iter().copied().map(f64::ln).collect::<Vec<_>>(),
            3e-4,
        );
    }
    let report =
        theory("ser --mod qam64,theta64,stepped64,qam4096,theta4096,stepped4096 --target-ser 1e-4");
    let expected = [25.32, 24.94, 24.78, 43.51, 43.12, 42.95];
    assert_all_near(
        &column(&report["curves"], "snr_at_target_db"),
        &expected,
        0.006,
    );
}

#[test]
fn a_file_and_each_user_get_a_curve() {
    let folder = Folder::new();
    folder.write("bpsk.csv", "3,0\n-3,0\n");
    let report = folder.report(
        0,
        "theory ser --mod file:path=bpsk.csv,must:alpha=0.5 --snr 60 --target-ser 1e-5",
    );
    let [bpsk, far, near] = [0, 1, 2].map(|index| &report["curves"][index]);
    assert_near(bpsk, "snr_at_target_db", 9.588, 1e-3);
    assert_eq!(bpsk["points"][0]["ser"], 0.0);
    assert_near(&bpsk["points"][0], "log10_ser", -434_298.03, 0.01);
    assert_eq!(
        [&far["name"], &far["user"], &near["user"]],
        ["must:alpha=0.5", "far", "near"]
    );
    // Half of the far user's levels coincide with one of the other sign.
    assert_near(&far["points"][0], "ser", 1.0 - 0.75 * 0.75, 1e-12);
    assert!(far["snr_at_target_db"].is_null());
    assert_hint(&report, &["far user", "coincide"]);
    assert_hint(&report, &["far user", "does not pass through"]);
}

#[test]
fn best_angles_are_those_of_a_second_method() {
    // From Qhull's regions and SciPy's minimiser.
    for (options, expected) in [
        ("--snr 10,20,30", [48.913, 57.431, 59.775]),
        (
            "--snr 10,30,60 --channel nakagami:m=1",
            [49.909, 55.880, 56.001],
        ),
        (
            "--snr 10,30,60 --channel nakagami:m=10",
            [49.041, 59.125, 59.368],
        ),
    ] {
        let report = theory(&format!("angle --mod stepped64 {options}"));
        assert_all_near(
            &column(&report["curves"][0]["points"], "theta_deg"),
            &expected,
            0.005,
        );
    }
    let report = theory("angle --mod stepped64 --snr -200,20,50");
    let points = &report["curves"][0]["points"];
    assert!(points[0]["theta_deg"].is_null());
    assert_hint(&report, &["-200 dB", "too little"]);
    assert_near(&points[1], "ser_at_60", 0.039757, 1e-5);
    assert_near(&points[2], "theta_deg", 60.0, 0.005);
    assert_eq!(points[2]["ser"], 0.0);
}

#[test]
fn limits_of_shaping_and_superposition_are_the_reference_values() {
    let report = theory("rate --mod qam1024,pas1024 --bits 8.3,9.2");
    let gains = [0, 1]
        .map(|index| limits(&report, index, "bmd_snr_db"))
        .map(|snrs| snrs[0] - snrs[1]);
    assert_all_near(&gains, &[1.231, 0.843], 0.002);

    let report = theory("rate --mod must:alpha=0.8,must:alpha=0.8:map=direct --bits 758/1024");
    assert_all_near(
        &limits(&report, 0, "bmd_snr_db"),
        &[0.13, 5.58, 0.13, 7.77],
        0.006,
    );
    let report =
        theory("rate --mod must:near=qam16:alpha=0.6:map=direct --bits 1052/1024,2212/1024");
    let [far, near] = [0, 1].map(|index| &report["curves"][index]["limits"]);
    assert_near(&far[0], "bmd_snr_db", 7.88, 0.006);
    assert_near(&near[1], "bmd_snr_db", 13.86, 0.006);
    assert!(far[1]["bmd_snr_db"].is_null());
    assert_hint(&report, &["far user", "2.000 bits"]);
}

#[test]
fn rates_run_from_nothing_to_all_the_bits_at_any_thread_count() {
    let run = |threads: u8| {
        theory(&format!(
            "rate --mod cross768,stepped64,pas16 --snr -200,10,200 --threads {threads}"
        ))
    };
    let report = run(1);
    assert_eq!(report["curves"], run(3)["curves"]);
    for (index, most) in [9.5, 6.0, 4.0].into_iter().enumerate() {
        let [none, some, all] = [0, 1, 2].map(|point| &report["curves"][index]["points"][point]);
        assert_near(none, "smd_bits", 0.0, 1e-12);
        assert!(none["smd_gap_db"].is_null());
        let [bmd, smd, capacity] =
            ["bmd_bits", "smd_bits", "capacity_bits"].map(|key| number(&some[key]));
        assert!(bmd < smd && smd < capacity, "{some}");
        assert_near(
            some,
            "smd_gap_db",
            10.0 - 10.0 * (smd.exp2() - 1.0).log10(),
            1e-9,
        );
        assert_near(all, "bmd_bits", most, 1e-9);
    }
}

#[test]
fn each_result_is_a_table_a_plot_and_a_csv_file() {
    let folder = Folder::new();
    for (command, name, key, heading) in [
        ("ser", "qam16", "ser", "SER"),
        ("angle", "theta64", "theta_deg", "Best θ"),
        ("rate", "qam16", "bmd_bits", "BMD gap"),
    ] {
        let output = folder.run(
            &format!("theory {command} --mod {name} --plot a.svg --csv a.csv"),
            &[],
        );
        assert!(output.status.success() && text(&output.stdout).contains(heading));
        assert!(folder.curve("a.csv", name, ["snr_db", key]).len() > 10);
        assert!(text(&folder.read("a.svg")).contains(name));
    }
}

#[test]
fn what_has_no_exact_answer_is_refused() {
    let folder = Folder::new();
    folder.write("a.csv", "1,0\n-1,0\n");
    for (arguments, words) in [
        (
            "ser --mod qam16,cross12",
            &["cross12", "sweep --code none"][..],
        ),
        (
            "ser --mod qam16 --channel tdl-a",
            &["tdl-a", "sweep --code none"],
        ),
        ("ser --mod qam16 --channel nakagami:m=0.4", &["0.4", "0.5"]),
        ("ser --mod pas64", &["pas64:bits=1.75"]),
        ("ser --mod qam16 --target-ser 0", &["above 0", "1e-4"]),
        ("ser --mod file:path=a.csv --csv a.csv", &["a.csv"]),
        ("angle --mod qam64", &["qam64", "stepped64"]),
        ("rate --mod qam16 --bits -1", &["-1", "0.001"]),
    ] {
        folder.refuses(&format!("theory {arguments}"), words);
    }
}
