//! What is said before anything is sent, and silence however a run ends.

use super::*;

fn sending<'a>(air: &'a Air, arguments: &str) -> Run<'a> {
    let run = air.start(&format!("{arguments} {NARROW}"));
    wait_until(|| !air.calls("burstStart").is_empty());
    run
}

#[test]
fn frequency_port_and_gain_come_first_even_when_quiet() {
    let air = Air::new("");
    let mut run = air.start("tx - --radio lime-mini --freq 2.4505G --prb 8 -q");
    run.await_words("Sending on 2.4505 GHz, port BAND1, channel 0 of LimeSDR-Mini (serial lime-mini-1), gain 30 dB");
    assert!(
        run.said()
            .contains("licence, or a cable with at least 40 dB")
    );
    assert!(air.calls("burstStart").is_empty());
    assert_eq!(run.interrupt(1)["samples"], 0);
}

#[test]
fn every_signal_ends_a_transmission_cleanly() {
    for (radio, name) in DRIVERS
        .into_iter()
        .chain([PLAIN])
        .zip(["INT", "TERM", "TERM", "INT"])
    {
        for command in ["tx", "loopback --duration 1000s"] {
            let air = Air::new("");
            let mut run = sending(&air, &format!("{command} --radio {radio}"));
            if command != "tx" {
                run.await_words("Receiving");
            }
            signal(&run.child, name);
            let report = run.report(0);
            assert!(
                report["interrupted"] == true
                    && (command == "tx" || report["blocks"] == report["blocks_ok"]),
                "{report}"
            );
            air.assert_clean_end();
        }
    }
}

#[test]
fn no_other_signal_leaves_the_gain_up() {
    for name in ["HUP", "TSTP", "QUIT"] {
        let air = Air::new("");
        let mut run = sending(&air, "tx --radio lime-mini");
        signal(&run.child, name);
        wait_until(|| run.child.try_wait().unwrap().is_some());
        assert_eq!(
            number(&air.tx_calls("setGain").pop().unwrap()["value"]),
            -12.0,
            "{name}"
        );
    }
}

#[test]
fn an_error_elsewhere_ends_a_transmission_cleanly() {
    let air = Air::new("");
    air.folder.payload("in", 50_000);
    let run = sending(&air, "tx in --repeat forever --radio lime-mini");
    air.folder.payload("in", 40_000);
    assert!(run.report(2)["error"].as_str().unwrap().contains("changed"));
    air.assert_clean_end();

    let air = Air::new("");
    let mut run = air.start(&format!(
        "loopback -o - --duration 1000s --radio lime-usb {NARROW}"
    ));
    drop(run.child.stdout.take());
    assert!(
        run.report(3)["error"]
            .as_str()
            .unwrap()
            .contains("standard output")
    );
    air.assert_clean_end();
}

#[test]
fn a_driver_that_hangs_has_its_gain_turned_down_all_the_same() {
    let air = Air::new("hang=0.01,hang-for=600");
    let mut run = air.start(&format!("tx --radio b210 {NARROW}"));
    wait_until(|| !air.calls("activateStream").is_empty());
    std::thread::sleep(std::time::Duration::from_secs(1));
    signal(&run.child, "TERM");
    wait_until(|| {
        air.tx_calls("setGain")
            .last()
            .is_some_and(|call| number(&call["value"]) == 0.0)
    });
    // On a slow host the signal may have come before the hang, and ended the run by itself.
    if air.calls("closeStream").is_empty() {
        signal(&run.child, "TERM");
        wait_until(|| run.child.try_wait().unwrap().is_some());
    }
}

#[test]
fn samples_past_full_scale_saturate_and_are_counted() {
    let air = Air::new("");
    let report = air.report(
        0,
        &format!("loopback --radio lime-mini {NARROW} --waveform cp-ofdm --backoff 3 --slots 400"),
    );
    // I and Q are Gaussian, with full scale two standard deviations out.
    let sent: f64 = air
        .calls("burstEnd")
        .iter()
        .map(|end| number(&end["samples"]))
        .sum();
    let share = number(&report["clipped_samples"]) / sent;
    assert!((0.06..0.1).contains(&share), "{share}");
    // Had they wrapped, the error would be as large as the signal.
    assert!(number(&report["evm_percent"]) < 15.0);
    assert_hint(&report, &["past full scale", "--backoff"]);
}
