//! Runs against the fake radio, each test on an air of its own.
//!
//! The air's clock waits for the host, so that nothing here depends on the host being fast.

mod boards;
mod capturing;
mod drivers;
mod faults;
mod feedback;
mod floor;
mod hints;
mod hosts;
mod measuring;
mod nr;
mod opening;
mod playing;
mod safety;
mod settings;

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::Value;

use crate::support::*;

/// A quarter of the default carrier's sample rate, for what does not depend on it.
const NARROW: &str = "--freq 915M --prb 8";
const NARROW_RATE: f64 = 3.84e6;

/// One of each driver that has a clock.
const DRIVERS: [&str; 3] = ["b210", "lime-mini", "lime-usb --args driver=limesuiteng"];
const PLAIN: &str = "generic --args driver=plain";

struct Air {
    folder: Folder,
    options: String,
    runs: AtomicUsize,
}

/// A process, which is killed if its test fails.
struct Run<'a> {
    air: &'a Air,
    name: String,
    arguments: String,
    child: Child,
}

impl Air {
    fn new(options: &str) -> Self {
        // With no clock to ask, a sender can flush only a queue that is shorter than its zeros.
        let options = format!("clock=patient,speed=4,plain.queue=200000,{options}")
            .trim_end_matches(',')
            .to_owned();
        Self {
            folder: Folder::new(),
            options,
            runs: AtomicUsize::new(0),
        }
    }

    fn start(&self, arguments: &str) -> Run<'_> {
        let name = format!("run{}", self.runs.fetch_add(1, Relaxed));
        // Whatever runs the tests may have told its children to ignore some signals.
        let mut command = Command::new("env");
        command
            .args([
                "--default-signal",
                concat!(env!("CARGO_MANIFEST_DIR"), "/tools/with-fake-radio"),
            ])
            .arg(PROGRAM)
            .args(arguments.split_whitespace())
            .args(["--report", &format!("{name}.json")])
            .current_dir(self.folder.path(""))
            .env(
                "CARGO_TARGET_DIR",
                concat!(env!("CARGO_TARGET_TMPDIR"), "/.."),
            )
            .env("FAKE_RADIO", &self.options)
            .env("FAKE_RADIO_AIR", self.folder.path("air"))
            .env("FAKE_RADIO_LOG", self.folder.path("calls"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(self.folder.path(&name)).unwrap());
        Run {
            air: self,
            name,
            arguments: format!("{} {arguments}", self.options),
            child: command.spawn().unwrap(),
        }
    }

    #[track_caller]
    fn report(&self, status: i32, arguments: &str) -> Value {
        self.start(arguments).report(status)
    }

    /// Checks that a run ends with a message that holds each of `words`, and that nothing was sent.
    #[track_caller]
    fn refuses(&self, status: i32, arguments: &str, words: &[&str]) {
        let mut run = self.start(arguments);
        run.end(status);
        let said = run.said();
        assert!(
            words.iter().all(|word| said.contains(word)),
            "{}: {said}",
            run.arguments
        );
        assert!(self.calls("burstStart").is_empty());
    }

    /// What the drivers have been asked to do.
    fn log(&self) -> Vec<Value> {
        let lines = std::fs::read_to_string(self.folder.path("calls")).unwrap_or_default();
        lines
            .lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect()
    }

    fn calls(&self, name: &str) -> Vec<Value> {
        self.log()
            .into_iter()
            .filter(|entry| entry["call"] == name)
            .collect()
    }

    fn tx_calls(&self, name: &str) -> Vec<Value> {
        self.calls(name)
            .into_iter()
            .filter(|entry| entry["dir"] == "tx")
            .collect()
    }

    /// Checks that `heard.sigmf-meta` gives the counts that were heard live, and saves its payload.
    #[track_caller]
    fn assert_replays_as(&self, live: &Value) {
        let replay = self
            .folder
            .report(0, "rx heard.sigmf-meta -o again --threads 1");
        let keys = [
            "bursts",
            "blocks",
            "blocks_ok",
            "bytes",
            "missing",
            "complete",
            "samples",
            "overflows",
            "silent_gaps",
            "lost_samples",
            "snr_db",
        ];
        assert_eq!(keys.map(|key| &replay[key]), keys.map(|key| &live[key]));
        // A live receiver that is behind skips the careful pass of a slot that does not need it.
        assert_near(&replay, "evm_percent", number(&live["evm_percent"]), 1e-3);
    }

    /// Checks that every run of samples was timed, unbroken and padded, and that none was cut off.
    #[track_caller]
    fn assert_clean_end(&self) {
        let (starts, ends) = (self.calls("burstStart"), self.calls("burstEnd"));
        assert!(
            !ends.is_empty() && starts.len() == ends.len(),
            "{starts:?} {ends:?}"
        );
        for end in &ends {
            assert!(
                end["leading_zeros"].as_u64() >= Some(2040)
                    && end["trailing_zeros"].as_u64() >= Some(2040),
                "{end}"
            );
            assert!(
                end["time_breaks"] == 0
                    && (end["untimed_writes"] == 0 || end["serial"] == "plain-1"),
                "{end}"
            );
        }
        let close = self.tx_calls("closeStream").pop().unwrap();
        assert!(
            (close["discarded"] == 0 || close["serial"] == "plain-1") && close["empty_writes"] == 0,
            "{close}"
        );
        assert!(
            close["open_burst"] == false && close["last_value_held"] == false,
            "{close}"
        );
        let closed = self
            .calls("unmake")
            .into_iter()
            .rfind(|entry| entry["serial"] == close["serial"])
            .unwrap();
        assert_eq!(closed["tx_gain"], closed["tx_gain_min"]);
    }
}

impl Run<'_> {
    /// Its standard error so far.
    fn said(&self) -> String {
        text(&self.air.folder.read(&self.name))
    }

    #[track_caller]
    fn await_words(&mut self, words: &str) {
        wait_until(|| self.child.try_wait().unwrap().is_some() || self.said().contains(words));
        assert!(
            self.said().contains(words),
            "{}: {}",
            self.arguments,
            self.said()
        );
    }

    #[track_caller]
    fn end(&mut self, status: i32) {
        wait_until(|| self.child.try_wait().unwrap().is_some());
        let report = std::fs::read_to_string(self.air.folder.path(&format!("{}.json", self.name)))
            .unwrap_or_default();
        assert_eq!(
            self.child.wait().unwrap().code(),
            Some(status),
            "{}: {}{report}",
            self.arguments,
            self.said()
        );
    }

    #[track_caller]
    fn report(mut self, status: i32) -> Value {
        self.end(status);
        serde_json::from_slice(&self.air.folder.read(&format!("{}.json", self.name))).unwrap()
    }

    #[track_caller]
    fn interrupt(self, status: i32) -> Value {
        signal(&self.child, "INT");
        self.report(status)
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
