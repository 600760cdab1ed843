//! `compare`, and the files from which it and `backoff` resume.

use serde_json::Value;

use crate::support::*;

#[test]
fn the_net_gain_is_that_of_backoff_and_sweep() {
    let (folder, names) = (
        Folder::new(),
        [
            "qpsk",
            "qpsk:fdss=0.28:extension=1/4",
            "qam16:waveform=cp-ofdm:cfr=6",
        ],
    );
    let common = format!("--prb 8 --mod {} --symbols 1000", names.join(","));
    let report = folder.report(
        0,
        &format!("compare {common} --efficiency 1,1.8 --plot gain.svg --csv gain.csv"),
    );
    let (powers, rows) = (
        folder.report(0, &format!("backoff {common}")),
        report["results"].as_array().unwrap(),
    );
    let mut budgets = Vec::new();
    for (index, name) in names.into_iter().enumerate() {
        let power = &powers["results"][index];
        let line = format!(
            "sweep --prb 8 --mod {name} --efficiency 1 --target-bler 0.1 --decoder accurate --seed 5"
        );
        let curve = &folder.report(
            0,
            &format!(
                "{line} --amplifier rapp:saturation={} --backoff 20",
                -20.0 - number(&power["drive_dbfs"])
            ),
        )["curves"][0];
        budgets.push(number(&power["power_dbfs"]) - number(&curve["snr_at_target_db"]));
        let row = &rows[index];
        assert!(row["name"] == name && row["efficiency"] == 1.0);
        assert_near(row, "power_gain_db", number(&power["difference_db"]), 0.01);
        assert_near(row, "net_gain_db", budgets[index] - budgets[0], 0.12);
        let [low, high] = [0, 1].map(|end| number(&row["net_gain_interval_db"][end]));
        assert!((low..=high).contains(&number(&row["net_gain_db"])) && high - low < 0.3);
    }
    assert_near(&rows[1], "papr_db", 3.55, 0.15);
    assert!(rows[4]["net_gain_db"].is_null() && rows[5]["net_gain_db"].is_number());
    assert_hint(&report, &["carries only", "1.425"]);
    assert!(
        report["decoder"] == "accurate"
            && folder
                .curve("gain.csv", names[2], ["efficiency", "net_gain_db"])
                .len()
                == 2
    );
}

#[test]
fn the_same_fades_make_the_interval_far_narrower_than_each_snrs_own() {
    let line = "compare --prb 6  --symbols 1000 --mod qpsk,cross12 --efficiency 1 --channel rayleigh --decoder fast --blocks 600";
    let [first, second] = [1, 2].map(|seed| {
        Folder::new().report(0, &format!("{line} --seed {seed}"))["results"][1].clone()
    });
    let width = |row: &Value, key: &str| number(&row[key][1]) - number(&row[key][0]);
    assert!(
        width(&first, "net_gain_interval_db") < 0.6 * width(&first, "snr_interval_db"),
        "{first}"
    );
    assert_near(
        &first,
        "net_gain_db",
        number(&second["net_gain_db"]),
        width(&first, "net_gain_interval_db").max(width(&second, "net_gain_interval_db")),
    );
}

#[cfg(unix)]
#[test]
fn a_run_that_is_killed_resumes_to_the_same_result() {
    for (line, sign) in [
        (
            "backoff --limits handset --mod qpsk,qam16",
            "\"mask_dbm\":[-",
        ),
        (
            "compare --prb 8 --symbols 1000 --mod qpsk,cross12 --efficiency 1,1.5 --blocks 4000 --decoder fast",
            "\"batches\"",
        ),
    ] {
        let folder = Folder::new();
        let whole = folder.report(0, line);
        let mut child = folder
            .command(&format!("{line} -o run.json --threads 1 -q"))
            .spawn()
            .unwrap();
        wait_until(|| {
            std::fs::read(folder.path("run.json")).is_ok_and(|bytes| text(&bytes).contains(sign))
        });
        child.kill().unwrap();
        child.wait().unwrap();
        for words in ["run.json", "already held"] {
            let report = folder.report(0, &format!("{line} -o run.json"));
            assert_hint(&report, &[words]);
            assert_eq!(report["results"], whole["results"], "{line}");
        }
        let saved = folder.read("run.json");
        assert_eq!(
            serde_json::from_slice::<Value>(&saved).unwrap()["results"],
            whole["results"]
        );
        folder.refuses(
            &format!("{line} -o run.json --aclr 31"),
            &["another run", "31"],
        );
        assert_eq!(folder.read("run.json"), saved);
    }
}

#[test]
fn what_cannot_be_compared_is_refused() {
    let folder = Folder::new();
    folder.write("notes.json", "{}");
    for (options, words) in [
        ("--efficiency 1", "--mod"),
        ("--mod qpsk,qam16:rate=1/2 --efficiency 1", "rate="),
        ("--mod qpsk --efficiency 3", "0.020 to 1.900"),
        ("--mod qpsk,must --efficiency 1", "two users"),
        ("--mod qpsk --efficiency 1 --blocks 10", "100 blocks"),
        ("--mod qpsk --efficiency 1 --cfo 1k", "--receiver real"),
        ("--mod qpsk --efficiency 1 -o notes.json", "notes.json"),
    ] {
        folder.refuses(&format!("compare {options}"), &[words]);
    }
}
