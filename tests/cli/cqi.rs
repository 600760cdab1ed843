//! The CQI that a receiver reports, and the tables that it is of.

use serde_json::Value;

use crate::support::*;

fn cqi(report: &Value) -> u64 {
    report["cqi"].as_u64().unwrap()
}

/// ZTE's thresholds in R1-2007977, for 6 PRB and a receiver that knows the channel.
#[test]
fn in_white_noise_it_steps_at_the_published_thresholds() {
    let folder = Folder::new();
    for (index, db) in [(1, -6.98), (3, 0.74), (6, 11.47), (11, 20.94), (15, 30.27)] {
        let at = |db: f64| {
            let line = format!("loopback --prb 6 --mod qpsk --snr {db} --slots 150 --max-bler 1");
            cqi(&folder.report(0, &line))
        };
        assert_eq!([at(db - 0.3), at(db + 0.8)], [index - 1, index]);
    }
}

#[test]
fn in_fading_it_is_carried_and_two_more_are_not() {
    let folder = Folder::new();
    for (seed, waveform) in (0..8).zip(["dft-s-ofdm", "cp-ofdm"].into_iter().cycle()) {
        let channel = ["tdl-a:delay=30ns", "tdl-c:delay=300ns"][seed / 2 % 2];
        let run = |signal: &str| {
            let line = format!(
                "loopback --waveform {waveform} --channel {channel} --snr {} --seed {seed} --slots 40 --max-bler 1 {signal}",
                8 + 2 * seed
            );
            folder.report(0, &line)
        };
        let index = cqi(&run(""));
        let bler = |index: u64| number(&run(&format!("--cqi {index}"))["bler"]);
        assert!(bler(index) <= 0.15 && bler(index + 2) > 0.1, "{seed}");
    }
}

#[test]
fn under_distortion_and_interference_it_is_carried_and_two_more_are_not() {
    let folder = Folder::new();
    for channel in [
        "--snr 30 --phase-noise 100",
        "--snr 35 --phase-noise pll:rms=4 --waveform cp-ofdm",
        "--snr 40 --amplifier rapp --backoff 3",
        "--snr 40 --amplifier saleh --backoff 6",
        "--snr 40 --amplifier clip --backoff 4 --waveform cp-ofdm",
        "--snr 28 --interferer noise:offset=1M:width=200k:level=10",
    ] {
        let run = |signal: &str| {
            folder.report(
                0,
                &format!("loopback {channel} --slots 40 --max-bler 1 {signal}"),
            )
        };
        let index = cqi(&run(""));
        let bler = |index: u64| number(&run(&format!("--cqi {index}"))["bler"]);
        assert!(
            bler(index) <= 0.15 && bler(index + 2) > 0.1,
            "{channel}: {index}"
        );
    }
}

#[test]
fn it_counts_distortion_that_the_pilots_escape() {
    let folder = Folder::new();
    let channel = "--snr 40 --amplifier rapp:saturation=-9 --slots 40 --max-bler 1";
    let received = folder.report(0, &format!("loopback --mod qam64 {channel}"));
    assert!(
        number(&received["snr_db"]) > 30.0 && cqi(&received) < 12,
        "{}",
        received["cqi"]
    );
    let bler = |index: u64| {
        number(&folder.report(0, &format!("loopback --cqi {index} {channel}"))["bler"])
    };
    assert!(bler(cqi(&received)) <= 0.1 && bler(cqi(&received) + 2) > 0.1);
}

#[test]
fn it_never_advises_the_row_that_has_just_lost_a_file() {
    let folder = Folder::new();
    folder.payload("file", 100_000);
    let report = folder.report(
        1,
        "loopback file --cqi 14 --snr 35 --amplifier rapp --backoff 2",
    );
    assert!(report["blocks_ok"] == 0 && cqi(&report) < 14);
    assert_hint(&report, &["CQI may be too high"]);
    // Noise alone is no cause for doubt.
    let report = folder.report(1, "loopback file --cqi 14 --snr 21.7");
    assert!(cqi(&report) == 11 && !hinted(&report, &["CQI"]));
}

#[test]
fn rx_gives_it_for_the_chosen_table_in_either_framing() {
    let folder = Folder::new();
    for framing in ["", "--framing nr"] {
        folder.report(
            0,
            &format!("loopback --snr 22.7 --slots 40 --record a.sigmf-meta {framing}"),
        );
        for (table, index) in [("qam64", 15), ("qam1024", 11), ("best", 12)] {
            let received = folder.report(0, &format!("rx a.sigmf-meta --table {table} {framing}"));
            assert_eq!(
                (cqi(&received), received["table"].as_str()),
                (index, Some(table))
            );
        }
    }
    folder.write_samples("noise.cf32", noise(-20.0, 100_000));
    assert!(folder.report(1, "rx noise.cf32")["cqi"].is_null());
}

fn rows(report: &Value, table: usize) -> &Vec<Value> {
    report["tables"][table]["rows"].as_array().unwrap()
}

#[test]
fn our_tables_carry_as_much_as_nrs_for_less() {
    let report = Folder::new().report(0, "table qam1024,best,low-papr");
    let cost = |row: &Value, weight: f64| {
        number(&row["snr_db"]) + weight * number(&row["output_backoff_db"])
    };
    for (table, weight, least_mean_db) in [(1, 0.0, 0.5), (2, 1.0, 0.1)] {
        let pairs = rows(&report, 0).iter().zip(rows(&report, table));
        let gain = |(nr, own): (&Value, &Value)| {
            assert_eq!([&own["mcs"], &own["cqi"]], [&nr["mcs"], &nr["cqi"]]);
            assert!(number(&own["tbs_bits"]) >= number(&nr["tbs_bits"]));
            cost(nr, weight) - cost(own, weight)
        };
        let gains: Vec<f64> = pairs.map(gain).collect();
        assert!(gains.iter().all(|db| *db >= 0.0), "{gains:?}");
        assert!(
            gains.iter().sum::<f64>() > 28.0 * least_mean_db,
            "{gains:?}"
        );
    }
}

/// No sweep behind the built-in thresholds has this width or these rates.
#[test]
fn thresholds_are_near_those_of_a_fresh_sweep_and_a_saved_table_keeps_them() {
    let folder = Folder::new();
    folder.write(
        "mine.csv",
        "Modulation;Code rate\n64QAM;0,71\nqpsk;1/3\nfrac24;0,6\n",
    );
    let known = folder.report(0, "table mine.csv --prb 6");
    let fresh = folder.report(0, "table mine.csv --prb 6 --measure --csv saved.csv");
    let saved = folder.report(0, "table saved.csv --prb 6");
    let expected = [
        (1, "built in", 0.15),
        (2, "estimated", 0.4),
        (0, "built in", 0.15),
    ];
    for (place, (mcs, basis, tolerance)) in expected.into_iter().enumerate() {
        let [known, fresh, saved] = [&known, &fresh, &saved].map(|report| &rows(report, 0)[place]);
        assert_eq!(
            (&known["mcs"], &known["cqi"]),
            (&mcs.into(), &(place + 1).into())
        );
        assert_eq!([&known["basis"], &saved["basis"]], [basis, "given"]);
        assert_near(known, "snr_db", number(&fresh["snr_db"]), tolerance);
        for key in ["mcs", "cqi", "modulation", "code_rate", "snr_db"] {
            assert_eq!(saved[key], fresh[key]);
        }
    }
    let sent = folder.report(0, "loopback --table mine.csv --mcs 2 --slots 5");
    assert_eq!(sent["modulation"], "frac24");
}

#[test]
fn a_faulty_table_is_refused_with_its_row() {
    let folder = Folder::new();
    for (text, words) in [
        ("mod,rate\nqpsk,1/2\nqam17,1/2\n", ["row 3", "qam17"]),
        ("mod,rate\nqpsk,2-Jan\n", ["row 2", "2-Jan"]),
        ("mod,rate\nqpsk,490\n", ["row 2", "490"]),
        ("mod,rate\nqpsk,1/2\nqam16,\n", ["row 3", "no code rate"]),
        ("mod,rate,snr\nqpsk,1/2,high\n", ["row 2", "high"]),
        ("mod,rate\nmust,1/2\n", ["row 2", "two users"]),
        ("qm,rate\n3,1/2\n", ["row 2", "3 bits"]),
        (
            "mcs,mod,rate\n1,qpsk,1/2\n1,qam16,1/2\n",
            ["MCS 1", "twice"],
        ),
        ("qpsk,1/2\n", ["name the columns", "code_rate"]),
    ] {
        folder.write("t.csv", text);
        folder.refuses(
            "loopback --mcs auto --table t.csv",
            &["t.csv", words[0], words[1]],
        );
    }
    folder.write("t.csv", "mcs,qm,rate_x1024\n4,2,120\n9,4,490\n10,4,\n");
    folder.refuses("loopback --mcs 5 --table t.csv", &["choose 4, 9"]);
    folder.refuses("loopback --mcs 10 --table t.csv", &["retransmissions"]);
    folder.refuses("loopback --table t.csv --csv t.csv", &["the table"]);
    folder.refuses("rx a.cf32 --table bets", &["bets", "best"]);
}
