//! `sweep`: its reports, its refusals, and seeded points of the curves in the docs.

use serde_json::{Value, json};

use crate::support::{Folder, assert_hint, assert_near, number, text};

#[test]
fn counts_depend_neither_on_threads_nor_on_simd() {
    let folder = Folder::new();
    for options in [
        "--mod qpsk,cross12,pas64 --snr 0:1:7 --max-blocks 300",
        "--mod must:layers=2 --channel tdl-a:doppler=300 --snr 20,40 --min-errors 9 --max-blocks 21",
        "--mod stepped64 --code regular-ldpc --tbs 100 --amplifier saleh --target-bler 0.3 --min-errors 20",
    ] {
        let curves = |engine: &str| {
            folder.report(0, &format!("sweep --prb 2 {options} {engine}"))["curves"].take()
        };
        assert_eq!(
            curves("--threads 1"),
            curves("--threads 3 --simd scalar"),
            "{options}"
        );
    }
}

#[test]
fn a_point_ends_on_its_errors_or_its_blocks() {
    let folder = Folder::new();
    let report = folder.report(
        0,
        "sweep --mod qpsk --prb 2 --snr -3,1,9 --min-errors 30 --max-blocks 400 --target-bler 0.01",
    );
    let counts = |index: usize| {
        let point = &report["curves"][0]["points"][index];
        json!([point["blocks"], point["block_errors"]])
    };
    assert_eq!([counts(0), counts(2)], [json!([30, 30]), json!([400, 0])]);
    assert_eq!(counts(1)[1], 30);
    assert_eq!(report["curves"][0]["snr_at_target_db"], Value::Null);
    assert_hint(&report, &["qpsk", "either side of BLER 0.01"]);
}

#[test]
fn the_table_the_csv_and_the_plot_hold_the_reports_figures() {
    let folder = Folder::new();
    let command = "sweep --mod qam16,cross12 --efficiency 2 --prb 2 --ebn0 3:0.25:4.5 --blocks 300 --target-bler 0.1";
    let report = folder.report(0, &format!("{command} --csv a.csv --plot a.svg"));
    let curve = &report["curves"][1];
    assert_eq!(curve["tbs_bits"], report["curves"][0]["tbs_bits"]);
    let (point, offset_db) = (
        &curve["points"][2],
        10.0 * (number(&curve["tbs_bits"]) / 288.0).log10(),
    );
    assert_eq!(point["ebn0_db"], 3.5);
    assert_near(point, "snr_db", 3.5 + offset_db, 1e-6);
    assert_near(
        curve,
        "snr_at_target_db",
        number(&curve["ebn0_at_target_db"]) + offset_db,
        1e-6,
    );

    let mut reader = csv::Reader::from_path(folder.path("a.csv")).unwrap();
    let row: std::collections::HashMap<String, String> =
        reader.deserialize().nth(7 + 2).unwrap().unwrap();
    for (column, value) in [
        ("bler", &point["bler"]),
        ("ber_high", &point["ber_interval"][1]),
        ("ser", &point["ser"]),
    ] {
        assert_eq!(row[column].parse(), Ok(number(value)));
    }
    assert!(text(&folder.read("a.svg")).contains(">Eb/N0 (dB)<"));
    let table = text(&folder.run(command, &[]).stdout);
    assert!(
        table.contains(&format!("{:.2}", number(&curve["snr_at_target_db"]))),
        "{table}"
    );
}

#[test]
fn a_block_of_a_given_size_takes_the_elements_that_its_rate_needs() {
    let folder = Folder::new();
    let curve = |options: &str| {
        folder.report(0, &format!("sweep {options} --snr 40 --blocks 2"))["curves"][0].take()
    };
    for (options, bits, elements) in [
        ("--tbs 8424 --mod qam64 --code-rate 3/4", 8424.0, 1872.0),
        (
            "--tbs 4000 --mod pas64 --channel tdl-a:delay=1us --prb 1",
            4000.0,
            1334.0,
        ),
        (
            "--code regular-ldpc --mod cross12 --code-rate 4/7",
            1368.0,
            684.0,
        ),
        ("--code regular-ldpc --mod qam16", 1200.0, 600.0),
    ] {
        let curve = curve(options);
        assert_near(&curve, "tbs_bits", bits, 0.0);
        assert_near(&curve, "efficiency", bits / elements, 1e-12);
        assert_eq!(curve["points"][0]["block_errors"], 0, "{options}");
    }
}

#[test]
fn a_target_under_a_floor_is_reported_as_missed() {
    let report = Folder::new().report(
        1,
        "sweep --mod qam256 --code-rate 0.9 --prb 2 --amplifier clip --backoff 0 --target-bler 0.1",
    );
    assert_eq!(report["curves"][0]["snr_at_target_db"], Value::Null);
    assert_hint(&report, &["qam256 does not reach BLER 0.1"]);
}

/// With 200 blocks at 28 dB, less than one deep fade is due.
#[test]
fn the_intervals_of_ber_and_ser_hold_the_closed_form_in_fading() {
    let (folder, mut held) = (Folder::new(), [0; 2]);
    let half_snr = 10f64.powf(2.8) / 2.0;
    let mu = (half_snr / (1.0 + half_snr)).sqrt();
    let both = 0.25 - mu / std::f64::consts::PI * mu.recip().atan();
    let truths = [
        ("ber_interval", (1.0 - mu) / 2.0),
        ("ser_interval", 1.0 - mu - both),
    ];
    for seed in 0..60 {
        let options = "--mod qpsk --code none --prb 4 --channel rayleigh --snr 28 --blocks 200";
        let report = folder.report(0, &format!("sweep {options} --seed {seed}"));
        for (held, (key, truth)) in held.iter_mut().zip(truths) {
            let [low, high] = [0, 1].map(|end| number(&report["curves"][0]["points"][0][key][end]));
            *held += u32::from((low..high).contains(&truth));
            assert!(high < 30.0 * truth, "{key}: {low} to {high}");
        }
    }
    assert!(held.iter().all(|held| *held >= 56), "{held:?}");
}

#[test]
fn figures_that_rest_on_few_errors_are_marked() {
    let folder = Folder::new();
    folder.report(0, "sweep --mod qpsk --code none --prb 1 --channel rayleigh --snr 10,30,90 --blocks 1e3 --plot a.svg");
    folder.report(0, "sweep --prb 1 --snr 20,22 --blocks 5 --plot b.svg");
    let plot = text(&folder.read("b.svg"));
    assert!(plot.contains("dotted: bound") && plot.contains("no errors"));
}

#[test]
fn what_cannot_be_simulated_is_refused() {
    let folder = Folder::new();
    folder.refuses("sweep --snr 0:10:2", &["step of 10", "FROM:STEP:TO"]);
    folder.refuses("sweep", &["--snr", "--target-bler"]);
    folder.refuses("sweep --target-bler 0.1 --shard 1/2", &["shard", "--snr"]);
    folder.refuses("tx --mod must:layers=2 -o a.cf32", &["layers=2", "sweep"]);
    for (options, words) in [
        ("--shard 0/4", &["0/4", "from 1"][..]),
        ("--cfo 1k", &["--receiver real"]),
        ("--receiver real --rx-antennas 2", &["one antenna"]),
        (
            "--receiver real --mod must:layers=2",
            &["layers=2", "ideal"],
        ),
        ("--mod must:layers=2 --channel awgn", &["layers=2", "fade"]),
        ("--code none --code-rate 1/2", &["no code rate"]),
        ("--code none --mod pas64", &["pas64", "nr-ldpc"]),
        (
            "--code regular-ldpc --decoder fast",
            &["belief propagation"],
        ),
        ("--code regular-ldpc --tbs 20000", &["20000", "16200"]),
        ("--tbs 8433", &["8433", "8440"]),
        ("--tbs 2000000 --code-rate 0.01", &["symbols", "--tbs"]),
        ("--efficiency 3.4", &["3.4", "cross12", "3.325"]),
        ("--channel tdl-a:doppler=1M", &["Doppler"]),
        ("--blocks 1.5", &["whole number"]),
        ("-o a.csv", &["a.csv", "--csv"]),
        ("--backoff 3", &["--amplifier"]),
        ("-o a.json --report a.json", &["its own name"]),
    ] {
        folder.refuses(&format!("sweep --snr 5 {options}"), words);
    }
    assert!(folder.names().is_empty());
}

#[test]
fn uncoded_symbol_errors_are_the_exact_ones() {
    let folder = Folder::new();
    for options in [
        "--mod stepped64:theta=50,theta256 --snr 20",
        "--mod qam16,must:near=qam16:alpha=0.6 --snr 15 --channel nakagami:m=0.7",
    ] {
        let exact = folder.report(0, &format!("theory ser {options}"));
        let counted = folder.report(
            0,
            &format!("sweep --code none --tbs 96 --blocks 10000 {options}"),
        );
        for (exact, counted) in exact["curves"]
            .as_array()
            .unwrap()
            .iter()
            .zip(counted["curves"].as_array().unwrap())
        {
            let (point, ser) = (&counted["points"][0], number(&exact["points"][0]["ser"]));
            let width = number(&point["ser_interval"][1]) - number(&point["ser_interval"][0]);
            assert!(width < 0.1 * ser);
            assert_near(point, "ser", ser, 0.75 * width);
        }
    }
}

/// A shift of 0.02 dB moves each of these counts by more than it is allowed.
#[test]
fn seeded_points_of_the_documented_curves_stay_where_they_are() {
    let folder = Folder::new();
    for (options, errors) in [
        (
            "--mod qam16 --efficiency 2 --amplifier rapp --backoff 2.8 --snr 6.15",
            119.0,
        ),
        (
            "--mod cross12 --efficiency 2 --amplifier rapp --backoff 2.47 --snr 6.35",
            122.0,
        ),
        ("--mod cross48 --efficiency 4.5 --snr 15.6", 172.0),
        ("--mod cross192 --efficiency 6 --snr 20.3", 178.0),
        ("--mod stepped64 --efficiency 4.5 --snr 15.65", 189.0),
        ("--mod stepped256 --efficiency 6 --snr 20.4", 148.0),
        (
            "--mod cross12 --code regular-ldpc --code-rate 4/7 --snr 6.7",
            148.0,
        ),
    ] {
        let report = folder.report(0, &format!("sweep {options} --blocks 400"));
        assert_near(
            &report["curves"][0]["points"][0],
            "block_errors",
            errors,
            0.06 * errors,
        );
    }
}
