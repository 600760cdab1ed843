//! Every modulation through `tx` and `rx`, and `constellation`.

use serde_json::{Value, json};

use crate::support::*;

const EIGHT_PSK: &str =
    "1,0\n.7071,.7071\n-.7071,.7071\n0,1\n.7071,-.7071\n0,-1\n-1,0\n-.7071,-.7071\n";

#[test]
fn every_modulation_is_announced_and_received_on_both_waveforms() {
    let folder = Folder::new();
    let (sent, table) = (
        folder.payload("sent", 30_000),
        folder.report(0, "constellation"),
    );
    let listed = table["modulations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["name"].as_str().unwrap());
    let others = [
        "cross48:order=basis-first",
        "cross12:labels=sorted",
        "stepped256:theta=30",
        "theta64:theta=77.5",
    ];
    let names: Vec<&str> = listed.skip(1).chain(others).collect();
    assert_eq!(names.len(), 30);
    for (name, waveform) in names
        .iter()
        .flat_map(|name| [(name, "dft-s-ofdm"), (name, "cp-ofdm")])
    {
        folder.report(
            0,
            &format!(
                "tx sent --mod {name} --code-rate 3/4 --waveform {waveform} -o air.sigmf-meta"
            ),
        );
        folder.report(
            0,
            "channel air.sigmf-meta --snr 40 --cfo 9k --clock-ppm 5 -o heard.sigmf-meta",
        );
        let report = folder.report(0, "rx heard.sigmf-meta -o copy");
        assert_eq!(
            (&report["modulation"], &report["waveform"]),
            (&json!(name), &json!(waveform))
        );
        assert_near(
            &report,
            "level_dbfs",
            if waveform == "cp-ofdm" { -14.0 } else { -12.0 },
            0.1,
        );
        assert_near(&report, "evm_percent", 1.05, 0.15);
        assert!(folder.read("copy") == sent, "{name}");
    }
}

#[test]
fn each_superposed_user_gets_their_own_file() {
    let folder = Folder::new();
    let cases = [
        ("must:far=qpsk:near=qam16:alpha=0.6", [40_000, 3000], false),
        (
            "must:far=qam256:near=qam16:alpha=0.01 --near-code-rate 0.8 --waveform cp-ofdm",
            [0, 70_000],
            true,
        ),
        (
            "must:far=qam16:near=qam64:alpha=0.95:map=direct --prb 2",
            [9000, 20_001],
            false,
        ),
    ];
    for (signal, lengths, gray) in cases {
        let sent = [
            folder.payload("far", lengths[0]),
            folder.payload("near", lengths[1]),
        ];
        let report = folder.report(
            0,
            &format!("tx far --near near --mod {signal} -o air.sigmf-meta"),
        );
        assert_eq!(
            (
                [&report["bytes"], &report["near"]["bytes"]],
                &report["gray"]
            ),
            (lengths.map(Value::from).each_ref(), &json!(gray))
        );
        folder.report(
            0,
            "channel air.sigmf-meta --snr 50 --cfo -4k --clock-ppm 20 -o heard.sigmf-meta",
        );
        for (user, sent) in ["far", "near"].into_iter().zip(sent) {
            let received = folder.report(0, &format!("rx heard.sigmf-meta --user {user} -o copy"));
            assert!(folder.read("copy") == sent, "{signal}: {user}");
            assert_eq!(
                (&received["user"], &received["gray"]),
                (&json!(user), &json!(gray))
            );
            assert_eq!(received["hints"].to_string().contains("not Gray"), !gray);
            assert_eq!(
                received["blocks"],
                if user == "far" {
                    &report
                } else {
                    &report["near"]
                }["blocks"]
            );
        }
    }
}

#[test]
fn a_superposed_user_may_be_a_pipe_or_the_test_pattern() {
    let folder = Folder::new();
    let (piped, _) = (
        folder.payload("piped", 20_000),
        folder.payload("long", 60_000),
    );
    assert!(
        folder
            .run("tx long --near - --mod must -o air.sigmf-meta", &piped)
            .status
            .success()
    );
    folder.report(0, "rx air.sigmf-meta --user near --expect piped");
    let sent = folder.report(0, "tx --near long --mod must -o air.sigmf-meta");
    let far = folder.report(0, "rx air.sigmf-meta");
    assert_eq!(
        (&far["blocks_ok"], &far["ber"]),
        (&sent["near"]["blocks"], &json!(0.0))
    );
    let looped = folder.report(
        0,
        "loopback long --near piped --mod must:alpha=0.99 --user near --record air.sigmf-meta",
    );
    assert_eq!(looped["bytes"], 20_000);
    assert_near(
        &folder.report(0, "rx air.sigmf-meta --user near"),
        "goodput_mbps",
        number(&looped["goodput_mbps"]),
        1e-9,
    );
    // At this SNR only the far user can decode.
    folder.report(0, "loopback --mod must:alpha=0.9 --snr 5 --slots 40");
    assert_eq!(
        folder.report(
            1,
            "loopback --mod must:alpha=0.9 --snr 5 --slots 40 --user near"
        )["blocks_ok"],
        0
    );
    folder.report(0, "tx piped -o one.sigmf-meta");
    assert!(
        folder.report(1, "rx one.sigmf-meta --user near")["hints"]
            .to_string()
            .contains("only one user")
    );
}

#[test]
fn a_pattern_beside_a_payload_counts_the_bursts_lost_at_its_end() {
    let folder = Folder::new();
    let sent = folder.payload("sent", 3 * 35 * 433);
    for payload in ["sent", "-"] {
        assert!(
            folder
                .run(&format!("tx {payload} --mod must -o air.cf32"), &sent)
                .status
                .success()
        );
        let mut samples = folder.read("air.cf32");
        let last_header = 2 * samples.len() / 3 + 8 * 2048;
        samples[last_header..][..8 * 6028].fill(0);
        folder.write("air.cf32", samples);
        let report = folder.report(1, "rx air.cf32 --user near");
        assert_eq!(
            (&report["blocks"], &report["blocks_ok"]),
            (&json!(105), &json!(70))
        );
    }
}

#[test]
fn a_far_user_who_knows_nothing_of_the_near_one_still_decodes() {
    let folder = Folder::new();
    folder.payload("far", 4320);
    folder.payload("near", 1000);
    for map in ["gnc", "direct"] {
        folder.report(
            0,
            &format!(
                "tx far --near near --mod must:alpha=0.8:map={map} --framing nr -o air.sigmf-meta"
            ),
        );
        folder.report(0, "rx air.sigmf-meta --framing nr --mod qpsk --expect far");
        folder.report(0, &format!("rx air.sigmf-meta --framing nr --mod must:alpha=0.8:map={map} --user near --expect near"));
    }
}

#[test]
fn a_receiver_needs_the_senders_own_points() {
    let folder = Folder::new();
    folder.payload("sent", 20_000);
    folder.write("a,b:c.csv", EIGHT_PSK);
    folder.write("other.csv", EIGHT_PSK.replace("0,1", "0,1.1"));
    folder.report(0, "tx sent --mod file:path=a,b:c.csv -o air.sigmf-meta");
    folder.report(0, "constellation file:path=a,b:c.csv --csv saved.csv");
    folder.report(
        0,
        "rx air.sigmf-meta --mod file:path=saved.csv --expect sent",
    );
    for given in ["", "--mod file:path=other.csv"] {
        let report = folder.report(1, &format!("rx air.sigmf-meta {given} -o copy"));
        assert!(
            report["hints"].to_string().contains("--mod file:path=")
                && !folder.path("copy").exists()
        );
    }
    folder.report(0, "constellation frac24 --csv pairs.csv");
    let curves = folder.report(
        0,
        "sweep --mod file:path=pairs.csv,frac24 --prb 2 --snr 8.5 --max-blocks 300",
    );
    let errors = [0, 1].map(|curve| number(&curves["curves"][curve]["points"][0]["bler"]));
    assert!(
        errors[0] > 0.05 && (errors[0] - errors[1]).abs() < 0.03,
        "{errors:?}"
    );
}

#[test]
fn constellation_gives_points_and_figures() {
    let folder = Folder::new();
    let report = folder.report(0, "constellation cross48");
    assert_eq!(
        (
            &report["bits"],
            &report["symbols"],
            report["points"].as_array().unwrap().len()
        ),
        (&json!(11), &json!(2), 2048)
    );
    let point = report["points"][0b101_1011_0110]
        .as_array()
        .unwrap()
        .iter()
        .map(|x| (number(x) * 34f64.sqrt()).round());
    assert_eq!(Vec::from_iter(point), [-3.0, 7.0, -7.0, -3.0]);
    assert_near(&report, "peak_db", 2.319, 1e-3);
    assert_near(&report, "min_distance", 2.0 / 34f64.sqrt(), 1e-6);
    assert_near(&report, "gray_penalty", 1.0, 0.0);

    let shaped = folder.report(0, "constellation pas1024:bits=3.672");
    let weighted = shaped["points"]
        .as_array()
        .unwrap()
        .iter()
        .zip(shaped["probabilities"].as_array().unwrap());
    let energy: f64 = weighted
        .map(|(point, share)| number(share) * number(&point[0]).hypot(number(&point[1])).powi(2))
        .sum();
    assert!((energy - 1.0).abs() < 1e-6 && shaped["shaper"]["max_energy"] == 23536);
}

#[test]
fn what_cannot_work_is_refused_before_anything_is_written() {
    let folder = Folder::new();
    folder.write("points.csv", EIGHT_PSK);
    folder.write("twice.csv", EIGHT_PSK.replace("0,-1", "0,1"));
    let refusals: [(&str, &[&str]); 10] = [
        ("--mod cross49", &["cross49", "cross48"]),
        ("--mod must:alpha=1.5", &["1.5", "alpha=0.9999"]),
        (
            "--mod must:alpha=0.5 --code-rate 0.8",
            &["without noise", "above 0.5"],
        ),
        (
            "--mod pas1024:bits=2 --code-rate 0.9",
            &["parity", "nearest valid choice is pas1024:bits=3."],
        ),
        (
            "--mod pas64:bits=1.9 --code-rate 0.3",
            &["more bits than", "pas64:bits=0."],
        ),
        ("--near points.csv", &["--near", "must"]),
        ("--near-code-rate 0.3", &["--near-code-rate", "must"]),
        ("- --near - --mod must", &["standard input"]),
        (
            "--mod file:path=twice.csv",
            &["twice.csv", "row 6", "row 4"],
        ),
        (
            "--mod file:path=points.csv --report points.csv",
            &["the points"],
        ),
    ];
    for (options, words) in refusals {
        folder.refuses(&format!("tx {options} -o air.sigmf-meta"), words);
    }
    assert_eq!(folder.names(), ["points.csv", "twice.csv"]);
}
