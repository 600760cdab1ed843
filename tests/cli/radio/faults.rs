//! Faults in a running stream: each is counted once, and the link carries on.

use super::*;

/// On the narrow carrier, with the default signal.
const BURST_BYTES: u64 = 20 * 249;

/// The first burst is sent at 0.4 s, and the last at about 1.2 s. On a slow host they come later,
/// so that a fault may fall between them and cost nothing.
fn loopback(air: &Air, radio: &str) -> Value {
    let mut run = air.start(&format!(
        "loopback --radio {radio} {NARROW} --duration 0.8s --rx-gain 52"
    ));
    wait_until(|| run.child.try_wait().unwrap().is_some());
    let lost = !run.child.wait().unwrap().success();
    let report = run.report(lost.into());
    assert_eq!(report["complete"], !lost);
    report
}

fn counts(report: &Value) -> [u64; 4] {
    ["overflows", "silent_gaps", "underflows", "late"].map(|key| report[key].as_u64().unwrap())
}

/// Checks that blocks were lost in no more than this many stretches, and none at the end.
#[track_caller]
fn assert_carried_on(report: &Value, faults: usize, most_blocks: f64) {
    let missing = report["missing"].as_array().unwrap();
    let sent = number(&report["bytes"]) + missing.iter().map(|hole| number(&hole[1])).sum::<f64>();
    // A burst whose header barely survives a hole can lose its blocks in several pieces.
    let mut bursts: Vec<u64> = missing
        .iter()
        .map(|hole| hole[0].as_u64().unwrap() / BURST_BYTES)
        .collect();
    bursts.dedup();
    assert!(bursts.len() <= 2 * faults, "{report}");
    assert!(
        missing
            .iter()
            .all(|hole| number(&hole[0]) + number(&hole[1]) < sent),
        "{report}"
    );
    assert!(
        number(&report["blocks"]) - number(&report["blocks_ok"]) <= most_blocks,
        "{report}"
    );
}

#[test]
fn lost_samples_are_counted_whether_or_not_the_driver_tells() {
    for radio in DRIVERS {
        let air = Air::new("overflow=0.6,gap=0.75,lose=0.9");
        let report = loopback(&air, radio);
        assert_eq!(report["overflows"], 3, "{radio}");
        // A host that really falls behind takes the blame instead.
        if !hinted(&report, &["host is too slow for 3.84 MS/s: it fell behind"]) {
            // UHD reports all but the gap, and a Lime's read never does.
            assert_eq!(
                counts(&report),
                [3, if radio == "b210" { 1 } else { 3 }, 0, 0],
                "{radio}"
            );
            assert_hint(&report, &["lost samples 3 times"]);
        }
        assert_near(
            &report,
            "lost_samples",
            0.006 * NARROW_RATE + 7000.0,
            4000.0,
        );
        assert_carried_on(&report, 3, 120.0);
        // The slots that a gap cut are left out of the measurements.
        assert!(number(&report["evm_percent"]) < 3.0, "{report}");
    }
    let report = loopback(&Air::new("overflow=0.7"), PLAIN);
    assert_eq!(report["overflows"], 1);
    assert_carried_on(&report, 1, 60.0);
}

#[test]
fn an_underflow_or_a_late_burst_restarts_the_transmission() {
    for radio in DRIVERS {
        for fault in ["underflow", "late"] {
            let air = Air::new(&format!("{fault}=0.7"));
            let report = loopback(&air, radio);
            let late = fault == "late" && !radio.contains("limesuiteng");
            assert_eq!(
                counts(&report),
                [0, 0, u64::from(!late), u64::from(late)],
                "{radio} {fault}"
            );
            assert_carried_on(&report, 1, 260.0);
            assert_eq!(
                hinted(&report, &["kept repeating"]),
                radio.contains("limesuiteng")
            );
            assert!(air.calls("burstStart").len() >= 2);
            air.assert_clean_end();
        }
    }
}

#[test]
fn a_sender_alone_sees_its_faults_to_the_last_sample() {
    // A Lime reports lateness only while it receives. The last samples are due at 0.5 s.
    for (radio, time) in [("lime-mini", 0.0), ("lime-mini", 0.48), ("b210", 0.48)] {
        let report = Air::new(&format!("late={time}"))
            .report(1, &format!("tx --radio {radio} {NARROW} --slots 200"));
        assert!(
            report["late"] == 1 && report["complete"] == false,
            "{radio} {time}: {report}"
        );
    }
}

#[test]
fn awkward_drivers_lose_nothing() {
    for radio in DRIVERS {
        let air = Air::new("short-io=1,stale-time=1,throw=0.5,queue=40000");
        let report = air.report(0, &format!("loopback --radio {radio} {NARROW} --slots 400"));
        assert_eq!(counts(&report), [0; 4], "{radio}");
        assert_hint(&report, &["carried on", "exception"]);
        air.assert_clean_end();
    }
}

#[test]
fn a_driver_without_reports_gives_no_count_rather_than_zero() {
    let report = loopback(&Air::new("no-status=1,underflow=0.7"), "b210");
    assert!(
        report["underflows"].is_null() && report["late"].is_null(),
        "{report}"
    );
}

#[test]
fn a_payload_that_comes_slowly_pauses_the_sender_and_loses_nothing() {
    use std::io::Write;
    for radio in [
        "lime-mini --tx-gain 40",
        "x310 --args master_clock_rate=200e6",
    ] {
        let air = Air::new("");
        let payload = air.folder.payload("in", 30_000);
        let mut run = air.start(&format!(
            "loopback - -o out --radio {radio} {NARROW} --mod qam256"
        ));
        let mut pipe = run.child.stdin.take().unwrap();
        pipe.write_all(&payload[..20_000]).unwrap();
        run.await_words("Receiving");
        wait_until(|| air.calls("burstEnd").len() == air.calls("burstStart").len());
        pipe.write_all(&payload[20_000..]).unwrap();
        drop(pipe);
        let report = run.report(0);
        assert_eq!((air.folder.read("out"), counts(&report)), (payload, [0; 4]));
        assert!(number(&report["pauses"]) >= 1.0);
        air.assert_clean_end();
    }
}

#[test]
fn a_radio_that_goes_away_ends_the_run_with_a_report() {
    for (fault, command, words) in [
        ("unplug", "loopback --radio b210", "stopped"),
        ("unplug", "tx --radio lime-mini", "stopped"),
        (
            "unplug",
            "rx -o out --radio lime-usb --args driver=limesuiteng",
            "stopped receiving",
        ),
        ("stall", "loopback --radio lime-mini", "nothing moved"),
    ] {
        let air = Air::new(&format!("{fault}=0.6"));
        air.folder.write("out", "as it was");
        let report = air.report(3, &format!("{command} {NARROW} --duration 100s"));
        let error = report["error"].as_str().unwrap();
        assert!(
            error.contains(words) && error.contains("plugged in"),
            "{error}"
        );
        assert_eq!(air.folder.read("out"), b"as it was");
        let closed = air.calls("unmake").pop().unwrap();
        assert!(fault == "unplug" || closed["tx_gain"] == closed["tx_gain_min"]);
    }
}
