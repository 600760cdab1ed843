//! A sender and a receiver in two processes, and the replay of what was heard.

use std::io::Read;

use super::*;

#[test]
fn a_receiver_that_listens_first_needs_one_pass_and_stops_by_itself() {
    for radio in ["b210", "lime-mini"] {
        let air = Air::new("");
        let payload = air.folder.payload("in", 100_000);
        let mut receiver = air.start(&format!("rx -o out --radio {radio} --freq 2.45G"));
        receiver.await_words("Listening on 2.45 GHz");
        let sent = air.report(0, &format!("tx in --radio {radio} --freq 2.45G"));
        let received = receiver.report(0);
        assert_eq!(air.folder.read("out"), payload);
        assert!(
            sent["blocks"] == received["blocks"]
                && sent["passes"] == 1
                && received["interrupted"] == false
        );
        air.assert_clean_end();
    }
}

#[test]
fn a_late_receiver_fills_its_holes_from_later_passes_and_its_recording_replays_alike() {
    for (radio, gain, faults) in [
        ("b210", 62, "b210-2.overflow=0.6,b210-2.gap=0.7"),
        ("lime-mini", 52, "lime-mini-2.gap=0.6+0.7"),
        (
            "x310 --args master_clock_rate=200e6",
            10,
            "x310-2.lose=0.6+0.7",
        ),
    ] {
        let air = Air::new(faults);
        let payload = air.folder.payload("in", 400_000);
        let mut sender = air.start(&format!("tx in --repeat forever --radio {radio} {NARROW}"));
        sender.await_words("Sending");
        wait_until(|| !air.calls("burstStart").is_empty());
        let live = air.report(
            0,
            &format!(
                "rx -o out --record heard.sigmf-meta --radio {radio} {NARROW} --rx-gain {gain}"
            ),
        );
        let sent = sender.interrupt(0);
        assert_eq!(air.folder.read("out"), payload);
        assert_eq!(live["overflows"], 2);
        assert!(number(&sent["passes"]) >= 1.0 && sent["complete"] == true);

        air.assert_replays_as(&live);
        assert_eq!(air.folder.read("again"), payload);

        let metadata: Value = serde_json::from_slice(&air.folder.read("heard.sigmf-meta")).unwrap();
        let captures = metadata["captures"].as_array().unwrap();
        let after_losses = captures
            .iter()
            .filter(|capture| capture["qamlink:gap"] != "settling");
        assert_eq!(after_losses.count(), 2);
        for capture in captures {
            assert_near(capture, "core:frequency", 915e6, 1.0);
            assert!(
                capture["core:datetime"].as_str().unwrap().ends_with('Z')
                    && capture["qamlink:rx_gain_db"].is_number()
            );
        }
        assert_eq!(
            metadata["global"]["qamlink:radio"]["rx"]["serial"],
            live["radio"]["rx"]["serial"]
        );
    }
}

#[test]
fn a_pipe_gets_the_whole_file_in_order_from_a_late_start() {
    let air = Air::new("b210-2.overflow=0.6");
    let payload = air.folder.payload("in", 300_000);
    let _sender = air.start(&format!("tx in --repeat forever --radio b210 {NARROW}"));
    wait_until(|| !air.calls("burstStart").is_empty());
    let (mut receiver, mut received) = (
        air.start(&format!("rx -o - --radio b210 {NARROW} --duration 60s")),
        Vec::new(),
    );
    receiver
        .child
        .stdout
        .take()
        .unwrap()
        .read_to_end(&mut received)
        .unwrap();
    assert!(receiver.report(0)["complete"] == true && received == payload);
}

#[test]
fn duration_ends_a_reception_with_what_it_has() {
    let air = Air::new("");
    let payload = air.folder.payload("in", 2_000_000);
    let _sender = air.start(&format!("tx in --repeat forever --radio b210 {NARROW}"));
    wait_until(|| !air.calls("burstStart").is_empty());
    let report = air.report(
        1,
        &format!("rx -o out --radio b210 {NARROW} --rx-gain 60 --duration 3s"),
    );
    assert_eq!(report["samples"], 3 * NARROW_RATE as u64);
    let out = air.folder.read("out");
    assert!(
        out.len() == payload.len()
            && out
                .iter()
                .zip(&payload)
                .all(|(got, sent)| got == sent || *got == 0)
    );
    assert!(
        number(&report["bytes"]) > 0.0
            && report["bytes"] == out.iter().filter(|byte| **byte != 0).count()
    );
}
