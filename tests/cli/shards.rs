//! Long sweeps: saving, resuming, and joining shards.

use std::process::Stdio;

use serde_json::Value;

use crate::support::{Folder, assert_hint, hinted, signal, text, wait_until};

const SMALL: &str = "sweep --mod qpsk --prb 1 --snr 1,2 --blocks 50";

#[test]
fn merged_shards_equal_the_single_run() {
    for options in [
        "--mod qam16,must:layers=2 --prb 1 --channel tdl-a --ebn0 8:4:16 --blocks 101 --target-bler 0.3",
        // Three bursts, of which the last is short, leave the fourth shard nothing to do.
        "--mod qpsk --receiver real --cfo 5k --snr 1.1 --blocks 45",
        "--code none --prb 1 --snr 9 --max-blocks 30 --min-errors 1000",
    ] {
        let folder = Folder::new();
        let single = folder.report(0, &format!("sweep {options} --csv single.csv"));
        for (shard, way) in [(1, "-o"), (2, "--report"), (3, "--threads 1 -o")] {
            folder.report(
                0,
                &format!("sweep {options} --shard {shard}/4 {way} {shard}.json"),
            );
        }
        // As PowerShell would redirect it.
        let printed = text(
            &folder
                .run(&format!("sweep {options} --shard 4/4 --json"), &[])
                .stdout,
        );
        folder.write(
            "4.json",
            format!("\u{feff}{printed}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<_>>(),
        );
        let merged = folder.report(
            0,
            "sweep merge 3.json 1.json 4.json 2.json --csv merged.csv -o all.json",
        );
        assert_eq!(merged["curves"], single["curves"], "{options}");
        assert_eq!(folder.read("merged.csv"), folder.read("single.csv"));
        assert_eq!(
            folder.report(0, "sweep merge all.json")["curves"],
            single["curves"]
        );
    }
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_named() {
    let folder = Folder::new();
    for (name, options) in [
        ("a", "1/3"),
        ("b", "2/3"),
        ("c", "3/3"),
        ("seed", "3/3 --seed 7"),
        ("fade", "3/3 --channel tdl-a"),
        ("half", "2/2"),
        ("lone", "3/9"),
    ] {
        folder.report(0, &format!("{SMALL} --shard {options} -o {name}"));
    }
    folder.report(
        0,
        "sweep --mod qpsk --prb 1 --snr 1,3 --blocks 50 --shard 3/3 -o snr",
    );
    let whole = text(&folder.read("c"));
    folder.write(
        "short",
        whole.replace("\"trials\":16,\"of\":16", "\"trials\":15,\"of\":15"),
    );
    folder.write("cut", &whole[..whole.len() / 2]);
    folder.write("later", whole.replace("\"format\":1", "\"format\":2"));
    folder.write("wrong", whole.replace("\"wrong\":", "\"wrong\":9999"));
    folder.write(
        "early",
        whole.replace("\"finished\":true", "\"finished\":false"),
    );
    for (files, words) in [
        ("a c", &["shard 2/3 is missing"][..]),
        ("lone", &["shards 1-2,4-9 of 9 are missing"]),
        ("a b c b", &["shard 2/3 is repeated, in b and b"]),
        (
            "seed a b",
            &[
                "seed is foreign",
                "its seed is 7, not 0",
                "shard 3/3 is missing",
            ],
        ),
        ("a b fade", &["fade is foreign", "tdl-a"]),
        ("a b snr", &["snr is foreign", "[1.0, 3.0]"]),
        ("a c half", &["half is foreign", "2/2"]),
        ("a b early", &["shard 3/3 is unfinished, in early"]),
        ("a b cut", &["cut is not a whole sweep file"]),
        ("a b wrong", &["wrong", "contradict"]),
        ("a b short", &["do not add up to 50"]),
        ("a b later", &["later", "format 2"]),
        ("a b absent", &["absent"]),
        ("a b c -o c", &["its own name"]),
    ] {
        folder.refuses(&format!("sweep merge {files}"), words);
    }
}

#[test]
fn shards_that_end_on_errors_share_them_and_say_so() {
    let folder = Folder::new();
    for shard in 1..=2 {
        folder.report(
            0,
            &format!(
                "sweep --mod qpsk --prb 1 --snr 1 --min-errors 41 --shard {shard}/2 -o {shard}"
            ),
        );
    }
    let merged = folder.report(0, "sweep merge 1 2 -o all");
    assert_eq!(merged["curves"][0]["points"][0]["block_errors"], 42);
    assert_hint(&folder.report(0, "sweep merge all"), &["--blocks"]);
}

#[test]
fn another_file_is_never_overwritten() {
    let folder = Folder::new();
    folder.report(0, &format!("{SMALL} -o a.json"));
    folder.write("notes.txt", "mine");
    let before = folder.read("a.json");
    folder.refuses(
        &format!("{SMALL} --iterations 5 -o a.json"),
        &["a.json holds another sweep", "iterations is 32, not 5"],
    );
    folder.refuses(
        &format!("{SMALL} --shard 1/2 -o a.json"),
        &["shard 1/1, not 1/2"],
    );
    folder.refuses(
        &format!("{SMALL} -o notes.txt"),
        &["notes.txt", "another name"],
    );
    assert_eq!(
        (folder.read("a.json"), folder.read("notes.txt")),
        (before, b"mine".to_vec())
    );
    assert_hint(
        &folder.report(0, &format!("{SMALL} -o a.json")),
        &["already held"],
    );
}

/// The run is frozen and thawed until it has saved something, so that even a fast host is caught
/// in the middle.
#[test]
fn a_killed_search_resumes_to_the_same_result() {
    let (folder, command) = (
        Folder::new(),
        "sweep --mod qpsk,qam16 --prb 2 --target-bler 0.1 --min-errors 400",
    );
    let saved_blocks = || {
        let saved: Value =
            serde_json::from_slice(&std::fs::read(folder.path("a.json")).ok()?).unwrap();
        Some(
            saved["sweep"]["curves"][0]["glances"][0]["blocks"]["of"]
                .as_u64()
                .unwrap_or(0),
        )
    };
    let mut child = folder
        .command(&format!("{command} --threads 1 -o a.json"))
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| saved_blocks().is_some());
    wait_until(|| {
        signal(&child, "STOP");
        std::thread::sleep(std::time::Duration::from_millis(400));
        let saved = saved_blocks() > Some(0);
        signal(&child, if saved { "KILL" } else { "CONT" });
        saved
    });
    assert!(!child.wait().unwrap().success());
    assert_hint(&folder.report(1, "sweep merge a.json"), &["unfinished"]);
    folder.write("early.json", folder.read("a.json"));

    let resumed = folder.report(0, &format!("{command} -o a.json"));
    assert!(hinted(&resumed, &["resumed from"]));
    assert_eq!(resumed["sweep"], folder.report(0, command)["sweep"]);
    assert_eq!(
        folder
            .run("sweep merge early.json -o a.json", &[])
            .status
            .code(),
        Some(2)
    );
    assert_eq!(
        folder.report(0, "sweep merge a.json")["sweep"],
        resumed["sweep"]
    );
}

#[test]
fn an_interrupted_sweep_saves_and_reports_what_it_has() {
    let folder = Folder::new();
    let child = folder
        .command("sweep --prb 1 --snr 5 --blocks 1000000000 -o a.json --json")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    wait_until(|| {
        std::fs::read(folder.path("a.json"))
            .is_ok_and(|bytes| text(&bytes).contains("block_errors"))
    });
    signal(&child, "TERM");
    let output = child.wait_with_output().unwrap();
    let [report, saved] = [output.stdout, folder.read("a.json")]
        .map(|bytes| serde_json::from_slice::<Value>(&bytes).unwrap());
    assert_eq!(
        (output.status.code(), &report["curves"]),
        (Some(1), &saved["curves"])
    );
    assert_eq!(report["curves"][0]["points"][0]["finished"], false);
    assert_hint(&report, &["goes on from a.json"]);
}
