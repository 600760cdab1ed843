//! What a run shows on a terminal, which util-linux's `script` provides.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;

const ENTER: &str = "\x1b[?1049h";
const LEAVE: &str = "\x1b[?1049l";

/// Types `keys` once `cue` is shown. Returns all that was shown, having checked the terminal's modes.
fn on_terminal(arguments: &str, cue: &str, keys: &[u8]) -> String {
    let folder = Folder::new();
    let line = format!(
        "trap : INT QUIT; ulimit -c 0; stty cols 100 rows 30; stty -g > before; \"$PROGRAM\" {arguments}; stty -g > after"
    );
    let mut child = Command::new("env")
        .args(["--default-signal", "script", "-qc", &line, "/dev/null"])
        .envs([
            ("PROGRAM", PROGRAM),
            ("SHELL", "/bin/sh"),
            ("TERM", "xterm"),
        ])
        .current_dir(folder.path(""))
        .stdin(Stdio::piped())
        .stdout(File::create(folder.path("shown")).unwrap())
        .spawn()
        .unwrap();
    let shown = || text(&folder.read("shown"));
    wait_until(|| shown().contains(cue) || child.try_wait().unwrap().is_some());
    child.stdin.as_mut().unwrap().write_all(keys).unwrap();
    wait_until(|| child.try_wait().unwrap().is_some());
    assert_eq!(folder.read("before"), folder.read("after"));
    shown()
}

#[test]
fn the_live_view_gives_the_terminal_back_however_it_ends() {
    for (keys, reports) in [(b"q", true), (b"\x03", true), (b"\x1c", false)] {
        let shown = on_terminal("loopback --live --mod qam16 --duration 100s", "qam16", keys);
        let (screen, after) = shown
            .split_once(ENTER)
            .unwrap()
            .1
            .rsplit_once(LEAVE)
            .unwrap();
        assert!(
            ["Constellation", "Spectrum", "SNR"]
                .iter()
                .all(|word| screen.contains(word)),
            "{screen}"
        );
        assert!(
            !after.contains(ENTER) && after.contains("Result") == reports,
            "{after}"
        );
    }
}

#[test]
fn a_terminal_gets_a_status_line_and_a_pipe_none() {
    let shown = on_terminal("papr --symbols 100000000", " symbols", b"\x03");
    assert!(shown.contains('%') && !shown.contains(ENTER), "{shown}");
    let folder = Folder::new();
    assert_eq!(text(&folder.run("loopback --duration 1s", &[]).stderr), "");
    folder.refuses("loopback --live", &["terminal"]);
}
