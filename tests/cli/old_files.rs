//! What a run does to the files that were there before it, and to another run on the same name.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Output, Stdio};

use num_complex::Complex32;
use serde_json::Value;

use crate::support::*;

const OLD: &[u8] = b"precious";
const PAIR: [&str; 2] = ["a.sigmf-data", "a.sigmf-meta"];

/// `in` is two bursts long, and `air.cf32` carries it. `holed.cf32` lacks its third block.
fn sent() -> (Folder, Vec<u8>) {
    let folder = Folder::new();
    let (payload, mut samples) = folder.send(25 * BLOCK_BYTES, "");
    samples[LEAD_SAMPLES + 2 * SLOT_SAMPLES..][..SLOT_SAMPLES].fill(Complex32::ZERO);
    folder.write_samples("holed.cf32", samples);
    (folder, payload)
}

/// The names beyond those of [`sent`], hidden ones included.
fn others(folder: &Folder) -> Vec<String> {
    let mut names = folder.names();
    names.retain(|name| !["in", "air.cf32", "holed.cf32"].contains(&name.as_str()));
    names
}

fn plant(folder: &Folder, names: &[&str]) {
    names.iter().for_each(|name| folder.write(name, OLD));
}

#[track_caller]
fn assert_old(folder: &Folder, names: &[&str]) {
    for name in names {
        assert!(folder.read(name) == OLD, "{name} was replaced");
    }
}

/// `$0` is the program.
fn shell(folder: &Folder, script: &str) -> Output {
    let mut command = Command::new("sh");
    command.args(["-c", script, PROGRAM]);
    command.current_dir(folder.path("")).output().unwrap()
}

/// Starts a run on a pipe that stays open, and waits until `growing` has all of `air.cf32`.
fn feed(folder: &Folder, arguments: &str, growing: &str) -> Child {
    let mut command = folder.command(arguments);
    let piped = (command.stdin(Stdio::piped()).stdout(Stdio::piped())).stderr(Stdio::piped());
    let (mut child, air) = (piped.spawn().unwrap(), folder.read("air.cf32"));
    child.stdin.as_mut().unwrap().write_all(&air).unwrap();
    wait_until(|| {
        (folder.path(growing).metadata()).is_ok_and(|file| file.len() == air.len() as u64)
    });
    child
}

#[test]
fn a_payload_with_no_good_block_takes_only_a_free_name() {
    let (folder, payload) = sent();
    folder.report(0, "channel air.cf32 --snr 0 -o weak.cf32");
    plant(&folder, &["out"]);
    for (status, command) in [
        (1, "rx weak.cf32"),
        (0, "rx weak.cf32 --max-bler 1"),
        (1, "loopback in --snr 0"),
    ] {
        let report = folder.report(status, &format!("{command} -o out"));
        assert!(report["bursts"] == 2 && report["old_file"].is_null());
        assert_hint(&report, &["nothing to put in out"]);
        assert_old(&folder, &["out"]);
    }
    folder.report(1, "rx weak.cf32 -o free");
    assert_eq!(folder.read("free"), vec![0; payload.len()]);
    assert_eq!(others(&folder), ["free", "out", "weak.cf32"]);
}

#[test]
fn a_whole_payload_replaces_a_file_even_if_it_is_empty() {
    let (folder, payload) = sent();
    plant(&folder, &["out"]);
    assert!(folder.report(0, "rx air.cf32 -o out")["old_file"].is_null());
    assert_eq!(folder.read("out"), payload);
    folder.write("in", "");
    folder.report(0, "loopback in -o out");
    assert_eq!(
        (folder.read("out").len(), others(&folder)),
        (0, vec!["out".to_owned()])
    );
}

#[test]
fn each_file_that_an_incomplete_payload_replaces_is_kept() {
    let (folder, mut payload) = sent();
    payload[2 * BLOCK_BYTES..3 * BLOCK_BYTES].fill(0);
    assert!(folder.report(1, "rx holed.cf32 -o a.bin")["old_file"].is_null());
    for (status, options, kept) in [
        (1, "", "a_old.bin"),
        (0, "--max-bler 0.1", "a_old2.bin"),
        (1, "--report a_old3.bin", "a_old4.bin"),
    ] {
        folder.write("a.bin", kept);
        let report = folder.report(status, &format!("rx holed.cf32 -o a.bin {options}"));
        assert!(report["old_file"] == kept && folder.read("a.bin") == payload);
    }
    assert!(text(&folder.run("rx holed.cf32 -o a.bin -q", &[]).stderr).contains("a_old5.bin"));
    for kept in ["a_old.bin", "a_old2.bin", "a_old4.bin"] {
        assert_eq!(text(&folder.read(kept)), kept);
    }
    assert_eq!(others(&folder).len(), 6);
}

#[test]
fn no_samples_replace_no_recording() {
    let folder = Folder::new();
    folder.write("empty.cf32", "");
    let old = ["a.cf32", PAIR[0], PAIR[1]];
    plant(&folder, &old);
    for command in [
        "channel empty.cf32 --snr 10 -o",
        "channel - --channel tdl-a --clock-ppm 20 -o",
        "rx empty.cf32 --record",
    ] {
        for name in old {
            assert_hint(
                &folder.report(1, &format!("{command} {name}")),
                &["nothing to put"],
            );
        }
    }
    assert_old(&folder, &old);
    folder.report(0, "channel empty.cf32 -o b.cf32");
    assert_eq!(
        folder.names(),
        ["a.cf32", PAIR[0], PAIR[1], "b.cf32", "empty.cf32"]
    );
}

/// A limit on file size fails a write part of the way through, as a full disk does.
#[test]
fn a_full_disk_leaves_the_old_recording_and_what_fitted_beside_it() {
    for command in [
        "tx in -o",
        "channel air.cf32 -o",
        "rx air.cf32 --record",
        "loopback in --record",
    ] {
        let (folder, _) = sent();
        plant(&folder, &PAIR);
        let limited = |blocks: u32, name: &str| {
            let script = format!("ulimit -f {blocks}; exec \"$0\" {command} {name} --json");
            let output = shell(&folder, &script);
            assert_eq!(output.status.code(), Some(3), "{command}");
            serde_json::from_slice::<Value>(&output.stdout).unwrap_or_default()
        };
        for (blocks, name) in [(0, PAIR[1]), (2, PAIR[1]), (2, "free.sigmf-meta")] {
            assert!(limited(blocks, name)["partial_recording"].is_null());
            assert_eq!(others(&folder), PAIR, "{command}");
        }
        let report = limited(1500, PAIR[1]);
        assert_eq!(report["partial_recording"], "a_partial.sigmf-meta");
        assert_hint(&report, &["a.sigmf-meta stays", "a_partial.sigmf-meta"]);
        assert!(number(&folder.report(1, "rx a_partial.sigmf-meta")["blocks_ok"]) >= 8.0);
        assert_old(&folder, &PAIR);
        assert_eq!(others(&folder).len(), 4);
    }
}

#[test]
fn a_killed_recording_is_under_the_name_that_was_printed_and_blocks_nothing() {
    for (old, name, spare) in [
        (&["a.cf32"][..], "a.cf32", "a_partial.cf32"),
        (&PAIR, PAIR[1], "a_partial.sigmf-meta"),
        (&PAIR[1..], PAIR[0], "a_partial.sigmf-meta"),
        (&[], PAIR[1], PAIR[1]),
    ] {
        let (folder, payload) = sent();
        plant(&folder, old);
        let outputs = format!("--record {name} -o copy --report r.json");
        let growing = spare.replace("meta", "data");
        let mut child = feed(&folder, &format!("rx - -q {outputs}"), &growing);
        child.kill().unwrap();
        let said = text(&child.wait_with_output().unwrap().stderr);
        assert_eq!(said.contains(spare), !old.is_empty(), "{said}");
        assert_old(&folder, old);
        folder.receives(0, spare, &payload);

        folder.report(0, &format!("rx air.cf32 {outputs}"));
        folder.receives(0, name, &payload);
        folder.receives(0, spare, &payload);
        assert!(others(&folder).iter().all(|name| !name.starts_with('.')));
    }
}

#[test]
fn a_second_run_on_an_output_is_refused_and_harms_nothing() {
    for taken in [false, true] {
        let (folder, payload) = sent();
        let names = ["a.csv", PAIR[0], PAIR[1], "copy", "r.json"];
        plant(&folder, if taken { &names } else { &[] });
        symlink("copy", folder.path("link")).unwrap();
        let growing = if taken {
            "a_partial.sigmf-data"
        } else {
            PAIR[0]
        };
        let first = "rx - -o copy --record a.sigmf-meta --csv a.csv --report r.json";
        let first = feed(&folder, first, growing);
        for second in [
            "loopback -o copy",
            "rx air.cf32 -o ./link",
            "tx in -o copy",
            "tx in -o a.sigmf-data",
            "channel air.cf32 -o a.sigmf-meta",
            &format!("loopback --record {growing}"),
            "constellation qpsk --csv a.csv",
            "sweep --snr 1 -o r.json",
        ] {
            folder.refuses(second, &["another run"]);
        }
        assert!(first.wait_with_output().unwrap().status.success());
        assert_eq!(folder.read("copy"), payload);
        folder.receives(0, PAIR[1], &payload);
        fs::remove_file(folder.path("link")).unwrap();
        assert_eq!(others(&folder), names);
    }
}

#[test]
fn a_running_sweep_holds_its_file() {
    let folder = Folder::new();
    let sweep = "sweep --prb 1 --snr 5 --blocks 1000000000 --threads 1 -o a.json -q";
    let mut first = folder.command(sweep).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| folder.path("a.json").exists());
    let second = folder.run("sweep --snr 1 -o a.json", &[]);
    signal(&first, "TERM");
    first.wait().unwrap();
    assert!(text(&second.stderr).contains("another run"));
    assert_eq!(folder.names(), ["a.json"]);
}

#[test]
fn a_report_that_cannot_be_written_or_printed_leaves_every_old_file() {
    let (folder, _) = sent();
    folder.report(0, "sweep --mod qpsk --prb 1 --snr 1 --blocks 20 -o shard");
    folder.report(0, "reproduce --only gray -o page.html");
    let (page, old) = (
        folder.read("page.json"),
        ["a.cf32", "a.csv", "a.svg", "out", "page.html"],
    );
    plant(&folder, &old);
    folder.write("merged", "");
    for command in [
        "tx in -o a.cf32",
        "channel air.cf32 -o a.cf32",
        "rx holed.cf32 -o out --record a.cf32 --plot a.svg --csv a.csv",
        "papr --symbols 100 --snr 30 --record a.cf32 --plot a.svg",
        "spectrum air.cf32 --sample-rate 15.36M --csv a.csv",
        "constellation qpsk --plot a.svg --csv a.csv",
        "table --csv a.csv",
        "sweep merge shard -o merged --csv a.csv",
        "reproduce --only gray -o page.html",
    ] {
        for fault in ["--report /dev/full", "> /dev/full"] {
            let output = shell(&folder, &format!("exec \"$0\" {command} {fault}"));
            assert_eq!(
                output.status.code(),
                Some(3),
                "{command}: {}",
                text(&output.stderr)
            );
            assert_old(&folder, &old);
        }
    }
    assert!(folder.read("merged").is_empty() && folder.read("page.json") == page);
    let litter = |name: &String| name.starts_with('.') || name.contains("_old");
    assert!(!others(&folder).iter().any(litter));
}

#[test]
fn the_report_of_a_failed_run_takes_its_name_and_keeps_an_old_one() {
    let folder = Folder::new();
    for kept in [None, Some("r_old.json"), Some("r_old2.json")] {
        let output = folder.run("tx --slots 1 -o /dev/full --report r.json -q", &[]);
        let report: Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
        assert!(output.status.code() == Some(3) && report["error"].is_string());
        if let Some(kept) = kept {
            assert!(text(&output.stderr).contains(kept));
            assert_old(&folder, &[kept]);
        }
        plant(&folder, &["r.json"]);
    }
    assert_eq!(folder.names().len(), 3);
}

#[test]
fn one_file_that_cannot_take_its_name_brings_all_the_old_ones_back() {
    let (folder, _) = sent();
    fs::copy(folder.path("holed.cf32"), folder.path("air.cf32")).unwrap();
    let old = ["a.csv", PAIR[0], "out"];
    plant(&folder, &old);
    let command = "rx - -o out --csv a.csv --record a.sigmf-meta --report r.json";
    let child = feed(&folder, command, "a_partial.sigmf-data");
    fs::create_dir(folder.path(PAIR[1])).unwrap();
    assert!(child.wait_with_output().unwrap().status.code() > Some(1));
    assert_old(&folder, &old);
    let report: Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
    assert!(report["error"].is_string() && report["old_file"].is_null());
    assert_eq!(folder.report(1, "rx a_partial")["blocks_ok"], 24);
    assert_eq!(others(&folder).len(), 7);
}

#[test]
fn links_stay_links_and_a_new_file_has_the_old_ones_permissions() {
    let (folder, payload) = sent();
    fs::create_dir(folder.path("store")).unwrap();
    let links = [
        ("out", "store/x"),
        (PAIR[0], "store/y"),
        ("r.json", "store/z"),
    ];
    for (link, target) in links {
        symlink(target, folder.path(link)).unwrap();
    }
    let command = "rx air.cf32 -o out --record a.sigmf-meta --report r.json";
    folder.report(0, command);
    let files = ["store/x", "store/y", "store/z", PAIR[1]];
    plant(&folder, &files);
    for name in files {
        fs::set_permissions(folder.path(name), Permissions::from_mode(0o640)).unwrap();
    }
    folder.report(0, command);
    assert!(links.iter().all(|(link, _)| folder.path(link).is_symlink()));
    for name in files {
        assert_eq!(folder.path(name).metadata().unwrap().mode() & 0o777, 0o640);
    }
    assert_eq!(folder.read("store/x"), payload);
    folder.report(0, "rx a --expect in");
    assert_eq!(folder.path("store").read_dir().unwrap().count(), 3);
    assert_eq!(others(&folder).len(), 5);

    symlink("circle", folder.path("circle")).unwrap();
    folder.refuses("tx in -o circle", &["circle"]);
    folder.refuses("rx air.cf32 -o absent/", &["absent/"]);
}

#[test]
fn a_file_that_may_not_be_written_is_not_replaced() {
    let (folder, _) = sent();
    plant(&folder, &["a.cf32"]);
    fs::set_permissions(folder.path("a.cf32"), Permissions::from_mode(0o444)).unwrap();
    fs::set_permissions(folder.path(""), Permissions::from_mode(0o777)).unwrap();
    // Root may write anything, and another user may not reach the program where it was built.
    let root = File::options()
        .write(true)
        .open(folder.path("a.cf32"))
        .is_ok();
    assert!(
        shell(&folder, "cp \"$0\" program; chmod a+rX *")
            .status
            .success()
    );
    for words in ["tx in -o", "rx air.cf32 -o", "table --report"] {
        let mut command = Command::new(folder.path("program"));
        if root {
            command.uid(65534);
        }
        let command = command.args(words.split(' ')).arg("a.cf32");
        let output = command.current_dir(folder.path("")).output().unwrap();
        assert!(text(&output.stderr).contains("a.cf32: Permission denied"));
        assert_old(&folder, &["a.cf32"]);
    }
}

#[test]
fn the_longest_names_leave_room_for_those_beside_them() {
    let (folder, _) = sent();
    let [payload, recording] = ["a.bin", ".cf32"].map(|end| "é".repeat(125) + end);
    plant(&folder, &[&payload, &recording]);
    let report = folder.report(
        1,
        &format!("rx holed.cf32 -o {payload} --record {recording}"),
    );
    assert_old(&folder, &[report["old_file"].as_str().unwrap()]);
    assert!(folder.read(&recording) == folder.read("holed.cf32") && others(&folder).len() == 3);
}

#[test]
fn devices_pipes_and_descriptors_are_written_directly() {
    let (folder, payload) = sent();
    folder.report(
        0,
        "rx air.cf32 -o /dev/null --record /dev/null --report /dev/null",
    );
    assert!(shell(&folder, "mkfifo a.sigmf-data").status.success());
    let mut sender = folder.command("tx in -o a.sigmf-meta -q").spawn().unwrap();
    let mut pipe = BufReader::new(File::open(folder.path(PAIR[0])).unwrap());
    assert!(!pipe.fill_buf().unwrap().is_empty() && folder.path(PAIR[1]).is_file());
    let len = std::io::copy(&mut pipe, &mut std::io::sink()).unwrap();
    assert!(sender.wait().unwrap().success() && len == folder.read("air.cf32").len() as u64);

    let script = "exec 3> gone 4< gone; rm gone; \"$0\" rx air.cf32 -q -o /dev/fd/3 && cat <&4";
    assert_eq!(shell(&folder, script).stdout, payload);
    assert_eq!(others(&folder), PAIR);
}
