//! What a stranger's file or signal cannot make it do.

use std::fs::File;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

/// As [`Folder::refuses`], with at most 1 GB of memory.
#[track_caller]
fn refuses_within_the_cap(folder: &Folder, arguments: &str, words: &[&str]) {
    let mut capped = Command::new("sh");
    capped
        .args(["-c", "ulimit -d 1000000 && exec \"$@\"", "sh", PROGRAM])
        .args(arguments.split_whitespace());
    let output = capped.current_dir(folder.path("")).output().unwrap();
    let message = text(&output.stderr);
    assert!(
        output.status.code() == Some(2) && words.iter().all(|word| message.contains(word)),
        "{arguments}: {message}"
    );
}

#[test]
fn a_file_beyond_its_limit_is_refused_at_once_even_if_it_has_no_end() {
    let folder = Folder::new();
    for (name, arguments, limit) in [
        ("a.sigmf-meta", "rx a.sigmf-meta", "67108864"),
        ("a.csv", "constellation file:path=a.csv", "4000000"),
        ("b.csv", "table b.csv", "4000000"),
        ("a.json", "sweep merge a.json", "100000000"),
        ("a.toml", "radios a.toml --toml", "1048576"),
    ] {
        File::create(folder.path(name))
            .unwrap()
            .set_len(1 << 36)
            .unwrap();
        refuses_within_the_cap(&folder, arguments, &[name, limit]);
        std::fs::remove_file(folder.path(name)).unwrap();
        std::os::unix::fs::symlink("/dev/zero", folder.path(name)).unwrap();
        refuses_within_the_cap(&folder, arguments, &[name, limit]);
    }
}

#[test]
fn a_file_within_its_size_cannot_hold_more_than_fits_in_memory() {
    let folder = Folder::new();
    let many =
        |item: &str, count: usize| format!("[{}{item}]", format!("{item},").repeat(count - 1));
    let sweep = |key: &str, count: usize| {
        format!(
            r#"{{"sweep": {{"format": 1, "{key}": {}}}}}"#,
            many("[[]]", count)
        )
    };
    folder.write("a.sigmf-data", [0; 8]);
    for (name, content, arguments, limit) in [
        (
            "a.sigmf-meta",
            format!(r#"{{"global": {{}}, "captures": {}}}"#, many("{}", 500_001)),
            "rx a",
            "500000",
        ),
        (
            "a.json",
            sweep("curves", 400_000),
            "sweep merge a.json",
            "at most 1000000",
        ),
        (
            "a.json",
            sweep("settings", 300_000),
            "sweep merge a.json",
            "1000000",
        ),
        (
            "a.csv",
            (0..8192).map(|n| format!("{n}.5,1\n")).collect(),
            "constellation file:path=a.csv",
            "4096",
        ),
        (
            "a.csv",
            "1,2\n".repeat(900_000),
            "constellation file:path=a.csv",
            "20000",
        ),
        (
            "a.csv",
            "1,".repeat(1_900_000),
            "constellation file:path=a.csv",
            "5000",
        ),
        (
            "a.csv",
            "modulation,code_rate\n".to_owned() + &"qpsk,0.5\n".repeat(257),
            "table a.csv",
            "256",
        ),
    ] {
        folder.write(name, content);
        refuses_within_the_cap(&folder, arguments, &[name, limit]);
    }
    refuses_within_the_cap(&folder, "sweep --snr 0:0.000001:30", &["1000"]);
    let curves: Vec<String> = (50..71)
        .map(|theta| format!("theta64:theta={theta}"))
        .collect();
    let words = format!("sweep --prb 1 --snr 0:0.01:9.99 --mod {}", curves.join(","));
    refuses_within_the_cap(&folder, &words, &["21000", "20000"]);
}

#[test]
fn a_header_that_claims_gigabytes_gets_no_zeros_unless_max_bytes_allows_them() {
    let folder = Folder::new();
    File::create(folder.path("huge"))
        .unwrap()
        .set_len(1_000_100_000)
        .unwrap();
    let script = "\"$0\" tx huge -o - 2> /dev/null | head -c 200000 > air.cf32";
    assert!(
        Command::new("sh")
            .args(["-c", script, PROGRAM])
            .current_dir(folder.path(""))
            .status()
            .unwrap()
            .success()
    );
    assert_hint(
        &folder.report(1, "rx air.cf32 -o out"),
        &["1000100000", "--max-bytes"],
    );
    assert!(!folder.path("out").exists() && folder.run("rx air.cf32 -o -", &[]).stdout.is_empty());
    let allowed = folder.report(1, "rx air.cf32 -o out --max-bytes 2G");
    assert_eq!(
        allowed["missing"],
        json!([[2 * BLOCK_BYTES, 1_000_100_000 - 2 * BLOCK_BYTES]])
    );
}

#[test]
fn neither_metadata_nor_an_archive_leads_out_of_the_recordings_folder() {
    let folder = Folder::new();
    let (payload, _) = folder.send(10, "");
    std::fs::create_dir(folder.path("theirs")).unwrap();
    std::os::unix::fs::symlink("../air.cf32", folder.path("theirs/link")).unwrap();
    let naming = |dataset: &str| {
        json!({ "global": { "core:datatype": "cf32_le", "core:dataset": dataset } }).to_string()
    };
    for dataset in [
        "../air.cf32",
        folder.path("air.cf32").to_str().unwrap(),
        "link",
    ] {
        folder.write("theirs/a.sigmf-meta", naming(dataset));
        folder.refuses("rx theirs/a.sigmf-meta", &["core:dataset", "same folder"]);
        folder.write(
            "theirs/b.sigmf",
            tar(&[("b.sigmf-meta", naming(dataset).as_bytes())]),
        );
        folder.refuses("rx theirs/b.sigmf", &["no samples"]);
    }
    let (before, data) = (folder.names(), folder.read("air.cf32"));
    folder.write(
        "theirs/b.sigmf",
        tar(&[
            ("../x.sigmf-meta", naming("").as_bytes()),
            ("../x.sigmf-data", &data),
            ("../in", b"gone"),
        ]),
    );
    folder.receives(0, "theirs/b.sigmf", &payload);
    assert_eq!((folder.names(), folder.read("in")), (before, payload));
    folder.refuses("rx theirs/b.sigmf -o theirs/b.sigmf", &["both"]);
}

#[test]
fn a_failure_after_the_last_block_still_leaves_the_old_payload() {
    let folder = Folder::new();
    folder.send(10, "");
    folder.write("out", "precious");
    std::os::unix::fs::symlink("/dev/full", folder.path("full.svg")).unwrap();
    for options in ["--report /dev/full", "--plot full.svg"] {
        for command in ["rx air.cf32", "loopback in"] {
            assert_eq!(
                folder
                    .run(&format!("{command} -o out {options}"), &[])
                    .status
                    .code(),
                Some(3)
            );
        }
    }
    let mut unprintable = folder.command("rx air.cf32 -o out --report a.json");
    assert_eq!(
        unprintable
            .stdout(File::create("/dev/full").unwrap())
            .output()
            .unwrap()
            .status
            .code(),
        Some(3)
    );
    let report: Value = serde_json::from_slice(&folder.read("a.json")).unwrap();
    assert!(report["passed"] == false && report["error"].is_string());
    assert_eq!(folder.read("out"), b"precious");
    assert!(folder.names().iter().all(|name| !name.starts_with('.')));
}

#[test]
fn names_stay_text_on_the_terminal_in_pictures_and_in_tables() {
    let folder = Folder::new();
    let name = "=1+<b>&\x1b]0;x\x07\u{9b}2J\"";
    folder.report(0, "tx --slots 2 -o a.cf32");
    folder.write(&format!("{name}.cf32"), folder.read("a.cf32"));
    folder.write(&format!("{name}.csv"), "1,0\n0,1\n-1,0\n0,-1\n");
    folder.write(&format!("{name}.table"), "modulation,code_rate\nqpsk,0.5\n");
    folder.write(
        "a.sigmf",
        tar(&[(&format!("{name}.sigmf-meta"), b""), ("b.sigmf-meta", b"")]),
    );
    let drawn = "--plot a.svg --csv a.csv";
    for (arguments, status) in [
        (format!("papr {name}.cf32 {drawn}"), 0),
        (format!("papr {name}.cf32 --json"), 0),
        (format!("spectrum {name}.cf32 --prb 24 {drawn}"), 0),
        (format!("constellation file:path={name}.csv {drawn}"), 0),
        (
            format!("sweep --mod file:path={name}.csv --prb 1 --snr 0 --blocks 5 -v {drawn}"),
            0,
        ),
        (format!("table {name}.table {drawn}"), 0),
        (format!("rx {name}.absent"), 2),
        (format!("rx a.cf32 {name}.cf32"), 2),
        ("rx a.sigmf".to_owned(), 2),
    ] {
        let output = folder.run(&arguments, &[]);
        let shown = text(&[output.stdout, output.stderr].concat());
        assert_eq!(output.status.code(), Some(status), "{shown}");
        assert!(
            !shown.contains(|each: char| each.is_control() && each != '\n'),
            "{shown:?}"
        );
        let (picture, table) = (text(&folder.read("a.svg")), folder.read("a.csv"));
        assert!(
            !picture.contains("<b>") && !picture.contains('\x1b'),
            "{arguments:?}"
        );
        for row in csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(&table[..])
            .records()
        {
            assert!(
                row.unwrap().iter().all(|cell| !cell.starts_with('=')),
                "{arguments:?}"
            );
        }
    }
}

#[test]
fn a_huge_value_is_quoted_only_in_part() {
    let folder = Folder::new();
    folder.write(
        "a.sigmf-meta",
        json!({ "global": { "core:datatype": "x".repeat(1_000_000) } }).to_string(),
    );
    folder.write("a.sigmf-data", [0; 8]);
    let message = text(&folder.run("rx a", &[]).stderr);
    assert!(message.len() < 5000 && message.contains("datatype") && message.contains("cf32_le"));
}

#[test]
fn a_report_is_not_appended_to_the_recording_and_no_other_file_is_taken_for_it() {
    let folder = Folder::new();
    folder.report(0, "tx --slots 1 -o a.cf32");
    let before = folder.read("a.cf32");
    let appended = File::options()
        .append(true)
        .open(folder.path("a.cf32"))
        .unwrap();
    let status = Command::new(PROGRAM)
        .args(["rx", "a.cf32"])
        .current_dir(folder.path(""))
        .stdout(appended)
        .output()
        .unwrap()
        .status;
    assert!(status.code() == Some(2) && folder.read("a.cf32") == before);
    folder.write("run-meta", before);
    folder.refuses("rx run --format cf32", &["cannot read run"]);
}
