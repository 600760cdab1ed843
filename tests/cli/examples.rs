//! Runs the examples of every `--help`, of the README and of the docs, through a shell.
//!
//! Those that take long are shortened or interrupted, so they show only that they start.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// These install something, need a cluster, or run these very tests.
const NOT_RUN: [&str; 5] = [
    "sudo ",
    "cargo install",
    "sbatch",
    "tools/test",
    "tools/fuzz",
];
const SHORTENED: [(&str, &str); 6] = [
    ("cargo run --release --", "qamlink"),
    ("tools/with-fake-radio ", ""),
    ("--blocks 100000", "--blocks 16"),
    ("--slots 2000", "--slots 200"),
    ("--repeat forever", "--repeat 2"),
    ("--duration 60s", "--duration 0.1s"),
];
/// Stands in for the program. What is interrupted may end in any way but with an error. A receiver
/// that waits for the photo is given a sender.
const SHIM: &str = r#"#!/bin/bash
case " $* " in
  *" merge "* | *" --shard "*) ;;
  " rx --radio "*" -o copy.jpg "*)
    "$PROGRAM" tx photo.jpg --radio b210 --freq 2.45G --repeat forever &
    trap 'kill $!; wait' EXIT
    timeout 100 "$PROGRAM" "$@" && cmp photo.jpg copy.jpg
    exit ;;
  " sweep "* | " reproduce "* | " bench "* | " backoff "* | " compare "* | " papr --mod "* | " table "*" --measure "* | *" --rebuild "* | " rx --radio "*)
    timeout --foreground --preserve-status --signal INT 0.7 env --default-signal "$PROGRAM" "$@"
    case $? in 0 | 1 | 130) exit 0 ;; *) exit 2 ;; esac ;;
esac
exec "$PROGRAM" "$@"
"#;

/// A folder with the files that the examples take for granted.
fn stage() -> Folder {
    let folder = Folder::new();
    folder.write("qamlink", SHIM);
    std::fs::set_permissions(folder.path("qamlink"), PermissionsExt::from_mode(0o755)).unwrap();
    std::fs::create_dir_all(folder.path("src/link/adaptation/tables")).unwrap();
    for (name, len) in [
        ("photo.jpg", 90_000),
        ("36MB.bin", 90_000),
        ("far.bin", 900),
        ("near.bin", 2000),
    ] {
        folder.payload(name, len);
    }
    folder.write("points.csv", "1,0\n0,1\n0,-1\n-1,0\n");
    folder.write("mine.csv", "modulation,code_rate\nqpsk,1/3\ncross12,0.55\n");
    folder.report(0, "tx photo.jpg -o air.sigmf-meta");
    folder.report(0, "channel air.sigmf-meta --snr 30 -o heard.sigmf-meta");
    folder.report(0, "tx far.bin --oversample 2 -o wide.cf32");
    folder.report(
        0,
        "channel wide.cf32 --fft 1024 --cfo -7.5M -o capture.cs16",
    );
    folder.report(0, "sweep --prb 1 --snr 5 --blocks 1 -o shard-1.json");
    folder
}

fn uses_radio(line: &str) -> bool {
    line.contains("-radio ") || line.contains(" radios ") && !line.contains("--toml")
}

/// Runs the lines in turn, with the fake radio as the only driver, and returns the last one's status.
fn run(folder: &Folder, lines: &[String]) -> (Option<i32>, String) {
    let fit = |line: &&String| {
        !NOT_RUN.iter().any(|word| line.contains(word))
            && (cfg!(feature = "soapy") || !uses_radio(line))
    };
    let script: String = lines
        .iter()
        .filter(fit)
        .map(|line| format!("{line}\n"))
        .collect();
    let script = SHORTENED
        .iter()
        .fold(script, |script, (from, to)| script.replace(from, to));
    let mut shell = Command::new(if cfg!(feature = "soapy") {
        concat!(env!("CARGO_MANIFEST_DIR"), "/tools/with-fake-radio")
    } else {
        "env"
    });
    let output = shell
        .args(["bash", "-exo", "pipefail", "-c", &script])
        .current_dir(folder.path(""))
        .env(
            "PATH",
            format!(
                "{}:{}",
                folder.path("").display(),
                std::env::var("PATH").unwrap()
            ),
        )
        .env("PROGRAM", PROGRAM)
        .env("HOME", folder.path(""))
        .env(
            "CARGO_TARGET_DIR",
            concat!(env!("CARGO_TARGET_TMPDIR"), "/.."),
        )
        .env("FAKE_RADIO", "clock=patient,speed=4")
        .env("FAKE_RADIO_AIR", folder.path("air"))
        .output()
        .unwrap();
    (output.status.code(), text(&output.stderr))
}

#[track_caller]
fn assert_runs(folder: &Folder, lines: &[String]) {
    let (status, trace) = run(folder, lines);
    assert_eq!(status, Some(0), "{trace}");
}

/// Of this command and of those below it.
fn help_examples(folder: &Folder, words: &str) -> Vec<String> {
    let help = text(&folder.run(&format!("{words} --help"), &[]).stdout);
    let section = |heading: &str| {
        help.split_once(heading)
            .map_or("", |(_, rest)| rest.split("\n\n").next().unwrap())
    };
    let mut lines: Vec<String> = section("\nExamples:\n")
        .lines()
        .map(str::to_owned)
        .collect();
    assert!(
        !lines.is_empty()
            && lines
                .iter()
                .all(|line| line.starts_with(format!("  qamlink{words} ").as_str())),
        "{help}"
    );
    let rows = section("\nCommands:\n")
        .lines()
        .filter(|row| !row.starts_with("   "));
    for name in rows
        .filter_map(|row| row.split_whitespace().next())
        .filter(|name| *name != "help")
    {
        lines.extend(help_examples(folder, &format!("{words} {name}")));
    }
    lines
}

#[test]
fn every_help_has_examples_that_run() {
    let folder = stage();
    let lines = help_examples(&folder, "");
    assert!(lines.len() >= 30);
    assert_runs(&folder, &lines);
}

fn blocks(page: &Path, language: &str) -> Vec<String> {
    let content = std::fs::read_to_string(page).unwrap().replace("\\\n", " ");
    let fence = format!("```{language}\n");
    content
        .split(&fence)
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}

#[test]
fn the_examples_of_the_readme_and_the_docs_run() {
    let docs = std::fs::read_dir(Path::new(ROOT).join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut count = 0;
    for page in docs
        .filter(|path| path.extension().unwrap() == "md")
        .chain([Path::new(ROOT).join("README.md")])
    {
        let typed = blocks(&page, "console").concat();
        let lines: Vec<String> = typed
            .lines()
            .filter_map(|line| line.strip_prefix("$ "))
            .map(str::to_owned)
            .collect();
        if !lines.is_empty() {
            let folder = stage();
            std::fs::remove_file(folder.path("shard-1.json")).unwrap();
            assert_runs(&folder, &lines);
        }
        count += lines.len();
    }
    assert!(count >= 50);
}

#[test]
fn the_ci_job_passes_a_good_recording_and_fails_on_either_limit() {
    let job = blocks(&Path::new(ROOT).join("docs/commands.md"), "yaml").concat();
    assert!(job.lines().count() <= 10);
    let steps: Vec<String> = job
        .lines()
        .filter_map(|line| line.split_once("- run: "))
        .map(|(_, step)| step.to_owned())
        .collect();
    let folder = stage();
    for (channel, status) in [
        ("--snr 30", 0),
        ("--snr 15", 1),
        ("--snr 30 --duration 20ms", 1),
    ] {
        folder.report(
            0,
            &format!("channel air.sigmf-meta {channel} -o heard.sigmf-meta"),
        );
        assert_eq!(run(&folder, &steps).0, Some(status), "{channel}");
    }
    folder.report(0, "channel air.sigmf-meta --snr 30 -o heard.sigmf-meta");
    let mut bytes = folder.read("heard.sigmf-data");
    bytes[8 * (LEAD_SAMPLES + 5 * SLOT_SAMPLES)..][..8 * 3 * SLOT_SAMPLES].fill(0);
    folder.write("heard.sigmf-data", bytes);
    assert_eq!(run(&folder, &steps).0, Some(1));
    let report: serde_json::Value = serde_json::from_slice(&folder.read("replay.json")).unwrap();
    assert!(number(&report["blocks_ok"]) >= 100.0 && number(&report["evm_percent"]) < 8.0);
}

#[test]
fn bash_completes_commands_and_options() {
    let ask = |words: &str, last: &str, expected: &str| {
        format!(
            "COMP_WORDS=({words} {last}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _qamlink qamlink {last} ''; [ \"${{COMPREPLY[*]}}\" = {expected} ]"
        )
    };
    let lines = [
        "source <(qamlink completions bash)".to_owned(),
        ask("qamlink", "loo", "loopback"),
        ask("qamlink rx", "--max-bl", "--max-bler"),
    ];
    let folder = stage();
    assert_runs(&folder, &lines);
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert!(text(&folder.run(&format!("completions {shell}"), &[]).stdout).contains("max-evm"));
    }
}
