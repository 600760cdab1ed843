//! The reason that a receiver gives when nothing decodes.

use super::*;

/// What a receiver makes of one whole transmission.
fn overheard(options: &str, sender: &str, receiver: &str, status: i32) -> Value {
    let air = Air::new(options);
    let mut receiver = air.start(&format!("rx --radio b210 {NARROW} {receiver}"));
    receiver.await_words("Listening");
    air.report(0, &format!("tx --radio b210 {sender} --duration 0.5s"));
    receiver.interrupt(status)
}

#[test]
fn each_cause_has_its_own_hint_and_no_other() {
    let causes = [
        "no energy",
        "is clipping",
        "but no preamble",
        "another carrier",
        "That is too little",
    ];
    for (options, sender, receiver, cause, words) in [
        ("", "--freq 868M --prb 8", "", 0, "--freq"),
        (
            "",
            "--freq 915M --prb 8 --tx-gain 80 --mod qam256",
            "--rx-gain 60",
            1,
            "Lower --rx-gain",
        ),
        (
            "interferer=1e6:-70",
            "--freq 868M --prb 8",
            "",
            2,
            "1.0 MHz off centre",
        ),
        (
            "",
            "--freq 915M --prb 8 --framing nr",
            "",
            2,
            "most of the band",
        ),
        ("", "--freq 915M --prb 6", "", 3, "--scs 30 --prb 6"),
        (
            "",
            "--freq 915M --prb 12 --scs 15",
            "",
            3,
            "--scs 15 --prb 12",
        ),
        ("", "--freq 915M", "", 3, "--scs 30 --prb 24"),
        (
            "",
            "--freq 915M --prb 8 --tx-gain 25 --mod qam1024",
            "",
            4,
            "--mcs",
        ),
    ] {
        let report = overheard(options, sender, receiver, 1);
        assert_hint(&report, &[causes[cause], words]);
        // Clipping also lowers the SNR.
        let others = causes
            .iter()
            .enumerate()
            .filter(|(other, _)| *other != cause && (cause, *other) != (1, 4));
        assert!(
            others
                .into_iter()
                .all(|(_, phrase)| !hinted(&report, &[phrase])),
            "{sender}: {}",
            report["hints"]
        );
    }
}

#[test]
fn a_tone_that_drowns_the_pilots_costs_no_block_and_is_named() {
    let report = Air::new("interferer=1e6:-60").report(0, "loopback --radio b210 --freq 915M");
    assert_hint(&report, &["a tone of +", "at 1 MHz"]);
}

#[test]
fn the_mcs_that_is_advised_works() {
    let weak = format!("{NARROW} --tx-gain 25");
    let hints = overheard("", &format!("{weak} --mod qam1024"), "", 1)["hints"].to_string();
    let mcs = hints
        .split("--mcs ")
        .nth(1)
        .unwrap()
        .split(',')
        .next()
        .unwrap();
    // The decoder's floor costs a block in about one of a hundred such runs.
    let report = overheard("", &format!("{weak} --mcs {mcs}"), "--max-bler 0.005", 0);
    assert!(
        number(&report["blocks_ok"]) > 100.0 && number(&report["goodput_mbps"]) > 3.0,
        "{report}"
    );
}

#[test]
fn a_live_receiver_gives_its_hint_after_five_seconds_and_only_once() {
    let air = Air::new("speed=20");
    for (seconds, times) in [(4.9, 0), (5.1, 1), (11.0, 1)] {
        let mut run = air.start(&format!("rx --radio b210 {NARROW} --duration {seconds}"));
        run.end(1);
        assert_eq!(
            run.said().matches("no energy").count(),
            times,
            "{}",
            run.said()
        );
    }
}

#[test]
fn a_live_receiver_says_why_blocks_fail_and_when_the_sender_has_stopped() {
    let air = Air::new("speed=20");
    air.folder.payload("in", 10_000);
    let slow = "--freq 915M --scs 15 --prb 2";
    let mut receiver = air.start(&format!("rx --radio b210 {slow}"));
    receiver.await_words("Listening");
    let sender = air.start(&format!(
        "tx in --repeat forever --radio b210 {slow} --tx-gain 15 --mod qam1024"
    ));
    receiver.await_words("That is too little");
    sender.interrupt(0);
    receiver.await_words("No burst has come for 5 s, and 10000 bytes did not arrive");
    receiver.interrupt(1);
}

#[test]
fn a_host_that_falls_behind_is_told_so() {
    use std::io::{self, Read};
    // Here the clock must not wait. A reader that stalls stands for a slow host.
    let air = Air::new("clock=real,speed=1,queue=200000");
    let mut run = air.start(&format!(
        "rx --radio b210 {NARROW} --rx-gain 40 --duration 4s --record -"
    ));
    let mut pipe = run.child.stdout.take().unwrap();
    pipe.read_exact(&mut [0]).unwrap();
    std::thread::sleep(std::time::Duration::from_secs(3));
    io::copy(&mut pipe, &mut io::sink()).unwrap();
    assert_hint(&run.report(1), &["host is too slow", "--prb"]);
}

/// No host runs the accurate decoder on plain instructions at this rate.
#[test]
fn a_host_that_is_too_slow_is_named_before_anything_is_sent() {
    let air = Air::new("");
    let mut run = air.start("loopback --radio b210 --freq 2.45G --prb 48 --mod qam256 --slots 2 --tx-gain 65 --decoder accurate --simd scalar --threads 1");
    run.await_words("Sending on");
    let said = run.said();
    assert!(
        said.starts_with("warning: This host may be too slow for 30.72 MS/s: qam256 needs about"),
        "{said}"
    );
    assert_hint(&run.report(0), &["too slow", "qamlink bench"]);
    let light = air.report(0, &format!("loopback --radio b210 {NARROW} --slots 2"));
    assert!(!hinted(&light, &["too slow"]) && light["latency_us"].is_object());
}
