//! Payloads from pipes that are slow.

use std::io::{Read, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use crate::support::*;

fn start(folder: &Folder, arguments: &str, input: impl Into<Stdio>) -> Child {
    let mut command = folder.command(arguments);
    command.stdin(input).stdout(Stdio::piped());
    command.stderr(Stdio::null()).spawn().unwrap()
}

/// Each message must come out of `last` before the next goes into `first`, which stays open.
fn converse(first: &mut Child, mut last: impl Read + Send + 'static, messages: &[&[u8]]) {
    let (sender, bytes) = mpsc::channel();
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = last.read(&mut buffer) {
            sender.send(buffer[..count].to_vec()).ok();
        }
    });
    let mut input = first.stdin.take().unwrap();
    for message in messages {
        input.write_all(message).unwrap();
        let mut delivered = Vec::new();
        while delivered.len() < message.len() {
            // The limit only tells a hang from an end.
            delivered.extend(bytes.recv_timeout(Duration::from_secs(60)).unwrap());
        }
        assert!(delivered == *message);
    }
    drop(input);
    assert_eq!(bytes.iter().count(), 0);
}

#[test]
fn what_a_pipe_has_given_is_delivered_while_it_stays_open() {
    let folder = Folder::new();
    let long = folder.payload("long", 45 * BLOCK_BYTES + 7);
    let messages = [b"ping\n", &long[..20 * BLOCK_BYTES], &long, b"x"];
    for (sending, receiving) in [
        ("", ""),
        ("--prb 2", "--prb 2"),
        ("--oversample 2", "--sample-rate 30.72M"),
        ("--mod must", ""),
    ] {
        let mut tx = start(&folder, &format!("tx - -o - {sending}"), Stdio::piped());
        let arguments = format!("rx - -o - {receiving}");
        let mut rx = start(&folder, &arguments, tx.stdout.take().unwrap());
        converse(&mut tx, rx.stdout.take().unwrap(), &messages);
        assert!(tx.wait().unwrap().success() && rx.wait().unwrap().success());
    }
    for options in [
        "",
        "--channel tdl-a --snr 30 --clock-ppm 20",
        "--amplifier rapp --snr 30",
        "--harq 4 --snr 4",
        "--mcs auto --snr 20",
    ] {
        let arguments = format!("loopback - -o - {options}");
        let mut loopback = start(&folder, &arguments, Stdio::piped());
        let output = loopback.stdout.take().unwrap();
        converse(&mut loopback, output, &messages);
        assert!(loopback.wait().unwrap().success(), "{options}");
    }
}

#[test]
fn a_pause_puts_no_zeros_into_a_payload_in_nr_framing() {
    let folder = Folder::new();
    let payload = folder.payload("in", 2000);
    folder.report(0, "tx in --framing nr -o file.cf32");
    let mut tx = start(&folder, "tx - --framing nr -o pipe.cf32", Stdio::piped());
    let mut input = tx.stdin.take().unwrap();
    for part in payload.chunks(300) {
        input.write_all(part).unwrap();
        std::thread::sleep(Duration::from_millis(50));
    }
    drop(input);
    assert!(tx.wait().unwrap().success());
    assert!(folder.read("pipe.cf32") == folder.read("file.cf32"));
}

#[test]
fn short_bursts_that_fade_leave_no_error_rate() {
    let folder = Folder::new();
    let payload = folder.payload("in", 1000);
    let mut link = start(&folder, "loopback - -o - --record air.cf32", Stdio::piped());
    let output = link.stdout.take().unwrap();
    converse(&mut link, output, &payload.chunks(100).collect::<Vec<_>>());
    assert!(link.wait().unwrap().success());
    assert_eq!(folder.report(0, "rx air.cf32 --max-bler 0")["blocks"], 10);

    let sent = folder.samples("air.cf32");
    for tenths in [2..10, 2..8] {
        let mut samples = sent.clone();
        samples[tenths.start * sent.len() / 10..tenths.end * sent.len() / 10].fill(0.0.into());
        folder.write_samples("faded.cf32", samples);
        let report = folder.report(1, "rx faded.cf32 --max-bler 0.1");
        assert!(report["bler"].is_null(), "{report}");
    }
}
