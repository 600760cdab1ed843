//! A link that follows its channel, and sends failed blocks again.

use serde_json::Value;

use crate::support::*;

/// Blocks and MCS of each period.
fn course(report: &Value) -> Vec<(u64, f64)> {
    let periods = report["timeline"].as_array().unwrap().iter();
    periods
        .map(|period| (period["blocks"].as_u64().unwrap(), number(&period["mcs"])))
        .collect()
}

fn goodput(folder: &Folder, options: &str) -> (f64, f64) {
    let report = folder.report(0, &format!("loopback {options} --max-bler 1"));
    (number(&report["goodput_mbps"]), number(&report["bler"]))
}

#[test]
fn in_white_noise_it_nears_the_best_fixed_mcs_and_is_not_pushed_into_errors() {
    let folder = Folder::new();
    for (snr, best) in [(0, 1), (9, 5), (23, 19), (35, 26)] {
        let run = |mcs: &str| goodput(&folder, &format!("--snr {snr} --mcs {mcs}"));
        let (auto, fixed) = (run("auto"), run(&best.to_string()));
        assert!(
            auto.0 > 0.95 * fixed.0 && auto.1 == 0.0,
            "{auto:?} {fixed:?}"
        );
        assert!(best == 26 || run(&format!("{} --slots 20", best + 1)).1 > 0.1);
    }
}

#[test]
fn it_beats_the_fixed_mcs_on_a_ramp_and_in_slow_fading() {
    let folder = Folder::new();
    for channel in [
        "--snr 5..30",
        "--snr 20 --channel rayleigh:doppler=2 --seed 1",
    ] {
        let run = |mcs: &str| {
            goodput(
                &folder,
                &format!("{channel} --prb 8 --slots 1200 --mcs {mcs}"),
            )
        };
        let auto = run("auto");
        assert!(auto.1 <= 0.1, "{auto:?}");
        for mcs in ["6", "10", "14", "18"] {
            assert!(auto.0 > 1.1 * run(mcs).0, "{channel} {mcs}");
        }
    }
}

/// The mean noise of a ramp from 5 to 30 dB is its integral, 12.6 dB below the signal.
#[test]
fn the_snr_and_the_evm_of_a_ramp_are_the_same_whatever_is_sent() {
    let folder = Folder::new();
    let noise = (10f64.powf(-0.5) - 1e-3) / (2.5 * 10f64.ln());
    for mcs in ["auto", "14"] {
        let report = folder.report(
            0,
            &format!("loopback --snr 5..30 --slots 600 --mcs {mcs} --max-bler 1"),
        );
        assert_near(&report, "snr_db", -10.0 * noise.log10(), 0.1);
        assert_near(&report, "evm_percent", 100.0 * noise.sqrt(), 0.5);
        let first_symbol = number(&report["evm_by_symbol_percent"][0]);
        assert!(
            (first_symbol - 100.0 * noise.sqrt()).abs() < 0.7,
            "{first_symbol}"
        );
    }
}

#[test]
fn it_recovers_from_a_fall_that_it_could_not_foresee_and_shows_an_outage() {
    let folder = Folder::new();
    let run = |mcs: &str| goodput(&folder, &format!("--snr 30..5 --slots 300 --mcs {mcs}")).0;
    assert!(run("auto") > 1.1 * run("12"));
    let report = folder.report(1, "loopback --mcs auto --snr 20..-15 --slots 300");
    let periods = report["timeline"].as_array().unwrap();
    let sum = |key: &str| {
        periods
            .iter()
            .map(|period| number(&period[key]))
            .sum::<f64>()
    };
    assert_eq!(
        [sum("blocks"), sum("first_try_errors")],
        [300.0, 300.0 - number(&report["blocks_ok"])]
    );
    let last = periods.last().unwrap();
    assert!(last["goodput_mbps"] == 0.0 && last["snr_db"].is_null());
    assert_hint(&report, &["most robust MCS"]);
}

#[cfg(unix)]
#[test]
fn blocks_get_all_their_tries_after_an_interrupt() {
    let folder = Folder::new();
    let line =
        "loopback --mod qpsk --snr -3 --harq 4 --slots 1000000 --record a.cf32 --report r.json -q";
    let mut child = folder.command(line).spawn().unwrap();
    wait_until(|| {
        folder
            .path("a.cf32")
            .metadata()
            .is_ok_and(|file| file.len() > 2_000_000)
    });
    signal(&child, "TERM");
    assert!(child.wait().unwrap().success());
    let report: Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
    assert_eq!(
        [&report["first_try_bler"], &report["residual_bler"]],
        [1.0, 0.0]
    );
}

#[test]
fn the_outer_loop_keeps_the_target_with_thresholds_that_are_too_hopeful() {
    let folder = Folder::new();
    // They need 4.3, 6.0 and 7.8 dB.
    folder.write(
        "t.csv",
        "qm,rate_x1024,snr_db\n4,378,3.3\n4,490,5\n4,616,6.8\n",
    );
    let right = goodput(&folder, "--mcs 1 --table t.csv --prb 8 --snr 7.3").0;
    for target in [0.1, 0.03] {
        let options = format!(
            "--mcs auto --table t.csv --prb 8 --snr 7.3 --slots 6000 --target-bler {target}"
        );
        let (mbps, bler) = goodput(&folder, &options);
        assert!(
            bler > 0.0 && bler <= target && mbps > 0.85 * right,
            "{bler} {mbps} {right}"
        );
    }
}

#[test]
fn it_keeps_the_target_in_phase_noise_that_the_snr_understates() {
    let (mbps, bler) = goodput(
        &Folder::new(),
        "--mcs auto --snr 40 --phase-noise 100 --slots 1000",
    );
    assert!(bler <= 0.1 && mbps > 30.0, "{mbps} {bler}");
}

#[test]
fn feedback_comes_after_its_delay_and_a_run_repeats_exactly() {
    let folder = Folder::new();
    for delay in [1, 2, 5] {
        let line = format!("loopback --mcs auto --snr 35 --slots 60 --feedback-delay {delay}");
        let course = course(&folder.report(0, &line));
        assert_eq!(course[..delay], vec![(1, 0.0); delay]);
        assert_eq!(course[delay], (20, 26.0));
    }
    let line = "loopback --mcs auto --harq 3 --snr 2 --channel tdl-a:doppler=20 --clock-ppm 40 --max-bler 1";
    let [one, more] = [1, 5].map(|threads| {
        let mut report = folder.report(
            0,
            &format!("{line} --threads {threads} --record {threads}.cf32"),
        );
        (report["cpu_seconds"], report["command_line"]) = (Value::Null, Value::Null);
        report
    });
    assert!(number(&one["retransmissions"]) > 10.0);
    assert!(one == more && folder.read("1.cf32") == folder.read("5.cf32"));
}

#[test]
fn four_tries_bring_a_file_through_far_below_the_threshold() {
    let folder = Folder::new();
    let sent = folder.payload("file", 70_000);
    // Their 10% points are 1.2, 25.3 and 14.7 dB. Repeats gain 6 dB at most.
    for (signal, snr) in [
        ("qpsk", -3.8),
        ("qam256 --code-rate 948/1024", 13.3),
        ("pas256 --code-rate 579/1024", 9.4),
        ("cross12 --waveform cp-ofdm", 0.5),
    ] {
        let report = folder.report(
            0,
            &format!("loopback file -o copy --harq 4 --snr {snr} --mod {signal}"),
        );
        assert!(folder.read("copy") == sent);
        assert_eq!(
            [&report["first_try_bler"], &report["residual_bler"]],
            [1.0, 0.0]
        );
        let (blocks, more) = (
            number(&report["blocks"]),
            number(&report["retransmissions"]),
        );
        assert!(more > blocks && more <= 3.0 * blocks);
        // Leads take from 5% to half of the air time.
        let in_slots = 8e-6 * 70_000.0 / (5e-4 * (blocks + more));
        let share = number(&report["goodput_mbps"]) / in_slots;
        assert!((0.5..0.951).contains(&share), "{share}");
    }
}

#[test]
fn after_its_last_try_a_block_is_missing_and_a_replay_agrees() {
    let folder = Folder::new();
    let sent = folder.payload("file", 60_000);
    let line =
        "loopback - -o - --report live.json --record a.sigmf-meta --mod qpsk --harq 2 --snr -3.1";
    let output = folder.run(line, &sent);
    assert_eq!(output.status.code(), Some(1), "{}", text(&output.stderr));
    let live: Value = serde_json::from_slice(&folder.read("live.json")).unwrap();
    let mut expected = sent;
    for range in live["missing"].as_array().unwrap() {
        let [offset, len] = [0, 1].map(|part| number(&range[part]) as usize);
        expected[offset..][..len].fill(0);
    }
    assert!(
        (0.05..0.95).contains(&number(&live["bler"])),
        "{}",
        live["bler"]
    );
    assert_hint(&live, &["last transmission"]);
    let replay = folder.report(1, "rx a.sigmf-meta -o again");
    assert!(output.stdout == expected && folder.read("again") == expected);
    for key in [
        "blocks",
        "blocks_ok",
        "missing",
        "first_try_bler",
        "retransmissions",
        "timeline",
    ] {
        assert_eq!(replay[key], live[key], "{key}");
    }
}

#[test]
fn a_pipe_comes_whole_through_changes_of_modulation_and_lost_headers() {
    let folder = Folder::new();
    let sent = folder.payload("file", 250_000);
    for (table, snr) in [("qam1024", 2), ("best", 16)] {
        let line = format!(
            "loopback - -o - --report r.json --mcs auto --table {table} --harq 16 --snr {snr} --channel rayleigh:doppler=15"
        );
        let output = folder.run(&line, &sent);
        assert!(
            output.status.success() && output.stdout == sent,
            "{}",
            text(&output.stderr)
        );
        let report: Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
        assert!(number(&report["retransmissions"]) > 0.0);
        assert!(snr > 2 || hinted(&report, &["header that did not decode"]));
    }
}

#[test]
fn it_ends_when_nothing_is_heard_or_there_is_nothing_to_send() {
    let folder = Folder::new();
    let report = folder.report(1, "loopback --mcs auto --harq 3 --snr -30 --slots 30");
    assert_eq!([&report["blocks"], &report["retransmissions"]], [30, 60]);
    folder.write("empty", "");
    folder.report(0, "loopback empty -o copy --mcs auto --harq 2");
    assert!(folder.read("copy").is_empty());
}

#[test]
fn the_plot_has_the_mcs_and_the_ramp_over_time() {
    let folder = Folder::new();
    let line =
        "loopback --mcs auto --snr 30..10 --slots 400 --max-bler 0.1 --csv a.csv --plot a.svg";
    let report = folder.report(0, line);
    assert!(text(&folder.read("a.svg")).contains("MCS over time"));
    let [mcs, snr] = ["mcs", "snr_db"].map(|key| folder.curve("a.csv", "", ["seconds", key]));
    assert!(
        mcs.iter()
            .map(|point| point[1])
            .eq(course(&report).iter().map(|period| period.1))
    );
    assert!(mcs[2][1] > 22.0 && mcs.last().unwrap()[1] < 8.0);
    let mut done = 0.0;
    for ([_, db], (blocks, _)) in snr.iter().zip(course(&report)) {
        let middle = (done + blocks as f64 / 2.0) / 400.0;
        assert!(
            (db - (30.0 - 20.0 * middle)).abs() < 0.5,
            "{db} at {middle}"
        );
        done += blocks as f64;
    }
}

#[test]
fn a_sweep_gives_the_goodput_of_loopback_and_its_shards_add_up() {
    let folder = Folder::new();
    let sweep = "sweep --mcs auto --table qam1024,best --harq 2 --prb 8 --snr 22 --blocks 1010";
    let whole = folder.report(0, &format!("{sweep} --plot a.svg --csv a.csv"));
    assert!(text(&folder.read("a.svg")).contains("Goodput"));
    let mbps = |table: &str| folder.curve("a.csv", table, ["snr_db", "goodput_mbps"])[0][1];
    let single = goodput(&folder, "--mcs auto --harq 2 --prb 8 --snr 22 --slots 500").0;
    assert!((mbps("qam1024") / single - 1.0).abs() < 0.03 && mbps("best") > 1.02 * single);
    let ends = &whole["curves"][0]["points"][0]["goodput_interval_mbps"];
    assert!(
        (0..2).all(|end| (number(&ends[end]) / single - 1.0).abs() < 0.1),
        "{ends}"
    );
    for shard in [1, 2] {
        folder.report(0, &format!("{sweep} --shard {shard}/2 -o {shard}.json"));
    }
    assert_eq!(
        folder.report(0, "sweep merge 1.json 2.json")["curves"],
        whole["curves"]
    );

    // Every block takes two tries, in bursts of 20.
    let fixed = folder.report(0, "sweep --mod qpsk --harq 4 --snr -1 --blocks 100");
    let point = &fixed["curves"][0]["points"][0];
    assert_eq!([&point["first_try_bler"], &point["bler"]], [1.0, 0.0]);
    assert!(point["ebn0_db"].is_null());
    let seconds = 2.0 * BURST_SAMPLES as f64 / 15.36e6;
    assert_near(point, "goodput_mbps", 20.0 * 433.0 * 8e-6 / seconds, 1e-4);
}

#[test]
fn what_has_no_way_back_or_no_meaning_is_refused() {
    let folder = Folder::new();
    for (line, words) in [
        ("tx --mcs auto -o a.cf32", ["way back", "CQI"]),
        ("tx --harq 4 -o a.cf32", ["way back", "--repeat"]),
        ("sweep --harq 2 --ebn0 1", ["no Eb/N0", "--snr"]),
        ("loopback --mcs auto --mod qpsk", ["--mcs", "--mod"]),
        (
            "loopback --mcs auto --framing nr",
            ["header", "--framing nr"],
        ),
        (
            "loopback --mcs auto --target-bler 0",
            ["--target-bler 0", "0.0001"],
        ),
        (
            "loopback --mcs auto --table best,qam64",
            ["2 tables", "sweep"],
        ),
        ("loopback --target-bler 0.1", ["--mcs auto", "--max-bler"]),
        ("loopback --feedback-delay 3", ["--mcs auto", "--harq"]),
        ("loopback --harq 0", ["--harq", "16"]),
        (
            "loopback --harq 2 --mod must",
            ["one user", "superposition"],
        ),
        ("loopback - --snr 5..30", ["length", "pipe"]),
        (
            "sweep --mcs auto --target-bler 0.1",
            ["--snr", "no fixed rate"],
        ),
        (
            "sweep --harq 2 --snr 1 --receiver ideal",
            ["real receiver", "ideal"],
        ),
    ] {
        folder.refuses(line, &words);
    }
    assert!(folder.names().is_empty());
}
