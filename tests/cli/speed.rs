//! The benchmark's report, and a receiver behind a source that cannot wait. Nothing here needs a
//! fast host.

use std::time::Instant;

use serde_json::Value;

use crate::support::*;

fn assert_ordered(latency: &Value) {
    let [median, p99, worst] = ["median", "p99", "worst"].map(|key| number(&latency[key]));
    assert!(0.0 < median && median <= p99 && p99 <= worst, "{latency}");
}

#[test]
fn the_benchmarks_figures_agree_with_one_another() {
    let bench = Folder::new().report(0, "bench");
    let floor_us = number(&bench["floor_us"]);
    for side in [&bench["transmit"], &bench["receive"]] {
        let stages = side["stages"].as_array().unwrap();
        let outer = stages.iter().filter(|stage| stage["nested"] == false);
        assert_near(
            side,
            "us",
            outer.map(|stage| number(&stage["us"])).sum(),
            1e-6,
        );
        for row in stages.iter().chain([side]) {
            assert_near(row, "floors", number(&row["us"]) / floor_us, 1e-6);
            assert_near(row, "times_real_time", 500.0 / number(&row["us"]), 1e-6);
        }
    }
    let carriers = bench["carriers"].as_array().unwrap();
    let held = |row: &&Value| number(&row["times_real_time"]) >= 1.1;
    let widest = carriers.iter().take_while(held).last();
    assert_eq!(
        bench["widest"]["prb"],
        widest.unwrap_or(&Value::Null)["prb"]
    );
    assert!(carriers.iter().any(|row| row["prb"] == 273));
    for row in carriers {
        let slot_us = 15e3 / number(&row["scs_khz"]);
        assert_near(row, "cores", number(&row["us"]) / slot_us, 1e-6);
        assert_eq!(row["latency_us"].is_object(), held(&row));
    }
    (carriers.iter().filter(held)).for_each(|row| assert_ordered(&row["latency_us"]));
}

#[test]
fn a_paced_replay_lasts_as_long_as_its_signal_and_reports_its_latency() {
    let folder = Folder::new();
    let payload = folder.payload("in", 600 * BLOCK_BYTES);
    folder.report(0, "tx in -o air.sigmf-meta");
    let start = Instant::now();
    let paced = folder.report(0, "rx air.sigmf-meta --pace -o out");
    assert!(start.elapsed().as_secs_f64() >= 30.0 * BURST_SAMPLES as f64 / 15.36e6);
    assert_eq!(folder.read("out"), payload);
    assert_ordered(&paced["latency_us"]);
    let plain = folder.report(0, "rx air.sigmf-meta");
    assert!(plain["latency_us"].is_null() && paced["abandoned_blocks"] == 0);
    assert!(
        ["blocks_ok", "samples", "evm_percent"]
            .iter()
            .all(|key| plain[key] == paced[key])
    );
    folder.refuses("rx --pace --radio b210", &["RECORDING"]);
}

/// Each hopeless slot takes so many iterations that any host falls behind.
#[test]
fn a_receiver_that_falls_behind_gives_up_hopeless_blocks_and_no_others() {
    let folder = Folder::new();
    folder.report(0, "tx --mod qam16 --slots 80 -o air.cf32");
    let (mut samples, spoilt) = (folder.samples("air.cf32"), 2 * BURST_SAMPLES);
    for (sample, noise) in samples.iter_mut().zip(noise(-12.0, spoilt)) {
        *sample += noise;
    }
    folder.write_samples("heard.cf32", samples);
    let receive = "rx heard.cf32 --decoder accurate --iterations 600 --threads 1";
    let (plain, paced) = (
        folder.report(1, receive),
        folder.report(1, &format!("{receive} --pace")),
    );
    assert!(plain["abandoned_blocks"] == 0 && number(&plain["ber"]) > 0.01);
    assert!(!hinted(&plain, &["gave up"]));
    assert!((1.0..=35.0).contains(&number(&paced["abandoned_blocks"])) && paced["ber"].is_null());
    assert_hint(
        &paced,
        &["gave up", "bit error rate is unknown", "--record"],
    );
    assert!(plain["blocks_ok"] == 40 && paced["blocks_ok"] == 40);
}

#[test]
fn a_try_cut_short_is_no_lost_block_and_a_benchmark_that_cannot_decode_says_so() {
    let folder = Folder::new();
    let signal = "--mod qam16 --code-rate 3/4 --snr 6 --slots 60";
    folder.report(
        0,
        &format!("loopback --harq 4 {signal} --record heard.cf32"),
    );
    let paced = folder.report(
        0,
        "rx heard.cf32 --decoder accurate --iterations 200 --threads 1 --pace",
    );
    assert!(paced["blocks_ok"] == 60 && paced["abandoned_blocks"] == 0 && paced["ber"] == 0.0);
    assert_hint(&paced, &["cut short", "first transmissions"]);
    folder.refuses(
        "bench --mod qpsk --iterations 1",
        &["--iterations 1", "give more"],
    );
}
