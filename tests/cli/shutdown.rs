//! Runs that are ended from outside, and runs that go on for long.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use crate::support::*;

const ENDLESS: &str = "--duration 10000s";

fn start(folder: &Folder, arguments: &str) -> Child {
    let mut command = folder.command(&format!("{arguments} --report report.json"));
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn wait_for_samples(folder: &Folder, name: &str, samples: usize) {
    wait_until(|| {
        folder
            .path(name)
            .metadata()
            .is_ok_and(|metadata| metadata.len() >= 8 * samples as u64)
    });
}

/// Waits without closing the child's pipes, and returns its report and its standard error.
#[track_caller]
fn finish(folder: &Folder, mut child: Child, status: i32) -> (Value, String) {
    wait_until(|| child.try_wait().unwrap().is_some());
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        output.status.code(),
        Some(status),
        "{}",
        text(&output.stderr)
    );
    (
        serde_json::from_slice(&folder.read("report.json")).unwrap(),
        text(&output.stderr),
    )
}

#[test]
fn ctrl_c_leaves_a_report_and_a_recording_that_agree() {
    for command in ["tx -o", "loopback --record"] {
        let folder = Folder::new();
        let child = start(&folder, &format!("{command} air.sigmf-meta {ENDLESS}"));
        wait_for_samples(&folder, "air.sigmf-data", BURST_SAMPLES);
        signal(&child, "INT");
        let (report, _) = finish(&folder, child, 0);
        let received = folder.report(0, "rx air.sigmf-meta");
        assert_eq!(
            [&received["samples"], &received["blocks_ok"]],
            [&report["samples"], &report["blocks"]]
        );
        assert_eq!(report["interrupted"], true);
    }
}

#[test]
fn ctrl_c_frees_a_run_that_waits_on_a_pipe() {
    let folder = Folder::new();
    let payload = folder.payload("in", 60 * BLOCK_BYTES);
    let air = folder.run("tx in -o -", &[]).stdout;
    let mut receiver = start(&folder, "rx - -o out --record heard.cf32");
    receiver
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&air[..8 * BURST_SAMPLES])
        .unwrap();
    wait_for_samples(&folder, "heard.cf32", BURST_SAMPLES);
    signal(&receiver, "INT");
    assert_eq!(finish(&folder, receiver, 1).0["blocks_ok"], 20);
    assert_eq!(
        folder.read("out"),
        [&payload[..20 * BLOCK_BYTES], &[0; 40 * BLOCK_BYTES]].concat()
    );

    let mut blocked = start(&folder, "tx in -o -");
    blocked
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut [0; 8])
        .unwrap();
    signal(&blocked, "INT");
    assert_eq!(finish(&folder, blocked, 1).0["complete"], false);

    // What was sent of an interrupted pipe must not pass for all of it.
    let mut starved = start(&folder, "tx - -o part.cf32");
    starved
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&payload[..30 * BLOCK_BYTES])
        .unwrap();
    wait_for_samples(&folder, "part.cf32", 2 * LEAD_SAMPLES + 30 * SLOT_SAMPLES);
    signal(&starved, "INT");
    finish(&folder, starved, 1);
    assert_eq!(folder.report(1, "rx part.cf32")["blocks_ok"], 30);
}

#[test]
fn a_replay_that_is_interrupted_does_not_pass_its_limits() {
    let folder = Folder::new();
    let air = folder.run("tx -o -", &[]).stdout;
    let mut receiver = start(&folder, "rx - --max-bler 0.1 --record heard.cf32");
    let input = receiver.stdin.as_mut().unwrap();
    input.write_all(&air[..8 * BURST_SAMPLES]).unwrap();
    wait_for_samples(&folder, "heard.cf32", BURST_SAMPLES);
    signal(&receiver, "TERM");
    let report = finish(&folder, receiver, 1).0;
    assert!(report["bler"] == 0.0 && report["passed"] == false);
    assert_hint(&report, &["limits", "not count"]);
}

#[test]
fn bare_slots_cut_short_by_ctrl_c_are_incomplete() {
    let folder = Folder::new();
    let air = folder.run("tx --framing nr --slots 10 -o -", &[]).stdout;
    let mut receiver = start(&folder, "rx - --framing nr --record heard.cf32");
    receiver.stdin.as_mut().unwrap().write_all(&air).unwrap();
    wait_for_samples(&folder, "heard.cf32", 10 * SLOT_SAMPLES);
    signal(&receiver, "INT");
    assert_eq!(finish(&folder, receiver, 1).0["blocks_ok"], 10);
}

#[test]
fn a_closed_pipe_ends_the_run_with_its_cause() {
    for command in ["tx", "loopback"] {
        let folder = Folder::new();
        let mut child = start(&folder, &format!("{command} -o - {ENDLESS}"));
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 200_000])
            .unwrap();
        let (report, message) = finish(&folder, child, 3);
        assert!(
            message.contains("standard output: Broken pipe")
                && report["blocks"].as_u64().unwrap() > 0,
            "{message}"
        );
    }
}

/// A limit on file size fails a write part of the way through, as a full disk does.
#[test]
fn a_full_disk_leaves_a_valid_recording_and_the_old_payload() {
    let folder = Folder::new();
    let limited = |blocks: u32, arguments: &str| {
        let script = format!("ulimit -f {blocks}; exec \"$0\" {arguments} --json");
        let output = Command::new("sh")
            .args(["-c", &script, PROGRAM])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert!(output.status.code() == Some(3) && text(&output.stderr).contains("File too large"));
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    let sent = limited(9999, &format!("tx {ENDLESS} -o air.sigmf-meta"));
    let received = folder.report(0, "rx air.sigmf-meta");
    assert_eq!(
        [&received["samples"], &received["blocks_ok"]],
        [&sent["samples"], &sent["blocks"]]
    );

    folder.write("out", "precious");
    assert_eq!(limited(9, "rx air.sigmf-meta -o out")["complete"], false);
    assert_eq!(folder.read("out"), b"precious");
    assert_eq!(folder.names(), ["air.sigmf-data", "air.sigmf-meta", "out"]);
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_the_stream() {
    let folder = Folder::new();
    let mut child = start(
        &folder,
        &format!("loopback -o - --cfo 1k --clock-ppm 50 --threads 2 {ENDLESS}"),
    );
    let (mut payload, id) = (child.stdout.take().unwrap(), child.id());
    let mut peak_kb_after = |blocks: usize| -> u64 {
        payload
            .read_exact(&mut vec![0; blocks * BLOCK_BYTES])
            .unwrap();
        peak_memory_kb(id)
    };
    let (early, late) = (peak_kb_after(1000), peak_kb_after(5000));
    assert!(
        late < 100_000 && late < early + 3000,
        "{early} kB, then {late} kB"
    );
    signal(&child, "INT");
    std::io::copy(&mut payload, &mut std::io::sink()).unwrap();
    child.wait().unwrap();
}
