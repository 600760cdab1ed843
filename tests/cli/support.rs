//! A scratch folder to run the program in.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use sha2::{Digest, Sha256};

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_qamlink");
/// On the default carrier, with the default signal.
pub(crate) const BLOCK_BYTES: usize = 748;
pub(crate) const LEAD_SAMPLES: usize = 8076;
pub(crate) const SLOT_SAMPLES: usize = 7680;
pub(crate) const BURST_SAMPLES: usize = LEAD_SAMPLES + 20 * SLOT_SAMPLES;

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn copy_in(&self, from: &Path, name: &str) {
        self.write(name, std::fs::read(from).unwrap());
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<String> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Writes `len` bytes that look random and are never zero, so that a hole shows.
    pub(crate) fn payload(&self, name: &str, len: usize) -> Vec<u8> {
        let blocks = (0..).flat_map(|index: u32| Sha256::digest(format!("{name}{index}")));
        let bytes: Vec<u8> = blocks.filter(|&byte| byte != 0).take(len).collect();
        self.write(name, &bytes);
        bytes
    }

    /// Of a `cf32` file.
    pub(crate) fn samples(&self, name: &str) -> Vec<Complex32> {
        floats(&self.read(name))
            .as_chunks()
            .0
            .iter()
            .map(|&[i, q]| Complex32::new(i, q))
            .collect()
    }

    pub(crate) fn write_samples(&self, name: &str, samples: impl IntoIterator<Item = Complex32>) {
        self.write(name, bytemuck::cast_slice(&Vec::from_iter(samples)));
    }

    /// The pairs of numbers under two headings of a CSV file, in the rows of one series.
    pub(crate) fn curve(&self, name: &str, series: &str, keys: [&str; 2]) -> Vec<[f64; 2]> {
        let rows = csv::Reader::from_path(self.path(name))
            .unwrap()
            .into_deserialize();
        rows.map(Result::unwrap)
            .filter(|row: &HashMap<String, String>| row["series"] == series)
            .filter_map(|row| Some([row[keys[0]].parse().ok()?, row[keys[1]].parse().ok()?]))
            .collect()
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, arguments: &str, input: &[u8]) -> Output {
        let mut command = assert_cmd::Command::from_std(self.command(arguments));
        command
            .write_stdin(input)
            .timeout(Duration::from_secs(300))
            .output()
            .unwrap()
    }

    /// The JSON report of a run that must end with `status`.
    #[track_caller]
    pub(crate) fn report(&self, status: i32, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"), &[]);
        assert_eq!(
            output.status.code(),
            Some(status),
            "{arguments}: {}{}",
            text(&output.stdout),
            text(&output.stderr)
        );
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs `rx`, checks every byte of its output against `payload` and `missing`, and returns the report.
    #[track_caller]
    pub(crate) fn receives(&self, status: i32, arguments: &str, payload: &[u8]) -> Value {
        let report = self.report(status, &format!("rx {arguments} -o out"));
        let missing: Vec<[usize; 2]> = serde_json::from_value(report["missing"].clone()).unwrap();
        let mut expected = payload.to_vec();
        for [offset, len] in missing {
            expected[offset..offset + len].fill(0);
        }
        assert!(self.read("out") == expected, "{arguments}");
        std::fs::remove_file(self.path("out")).unwrap();
        report
    }

    /// Sends a payload of this length with these options, and returns it with its samples.
    pub(crate) fn send(&self, len: usize, options: &str) -> (Vec<u8>, Vec<Complex32>) {
        let payload = self.payload("in", len);
        self.report(0, &format!("tx in {options} -o air.cf32"));
        (payload, self.samples("air.cf32"))
    }

    /// The `cf32` of a payload from standard input, which never pauses however busy the host is.
    pub(crate) fn send_piped(&self, payload: &[u8]) -> Vec<u8> {
        self.write("piped", payload);
        let input = std::fs::File::open(self.path("piped")).unwrap();
        let output = self.command("tx - -o -").stdin(input).output().unwrap();
        assert!(output.status.success());
        output.stdout
    }

    /// Checks that a run is refused with a message that holds each of `words`.
    #[track_caller]
    pub(crate) fn refuses(&self, arguments: &str, words: &[&str]) {
        let output = self.run(arguments, &[]);
        let message = text(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{arguments}: {message}");
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{arguments}: {message}"
        );
    }
}

/// A tar file of these ordinary files, under any names at all.
pub(crate) fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(bytes.len() as u64);
        header.set_cksum();
        archive.append(&header, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

/// The limit only tells a hang from an end.
pub(crate) fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(120), "it hangs");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) fn signal(child: &Child, name: &str) {
    let mut kill = Command::new("sh");
    assert!(
        kill.args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

/// Whether one of a report's hints holds all of `words`.
pub(crate) fn hinted(report: &Value, words: &[&str]) -> bool {
    let mut hints = report["hints"]
        .as_array()
        .unwrap()
        .iter()
        .map(|hint| hint.as_str().unwrap());
    hints.any(|hint| words.iter().all(|word| hint.contains(word)))
}

#[track_caller]
pub(crate) fn assert_hint(report: &Value, words: &[&str]) {
    assert!(
        hinted(report, words),
        "{words:?} is not in {}",
        report["hints"]
    );
}

pub(crate) fn peak_memory_kb(process: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let (_, rest) = status.split_once("VmHWM:").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

pub(crate) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    let number = value.as_f64();
    assert!(number.is_some(), "{value} is not a number");
    number.unwrap()
}

#[track_caller]
pub(crate) fn assert_near(report: &Value, key: &str, expected: f64, tolerance: f64) {
    let actual = number(&report[key]);
    assert!(
        (actual - expected).abs() <= tolerance,
        "{key} is {actual}, not {expected}"
    );
}

pub(crate) fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|raw| f32::from_le_bytes(*raw))
        .collect()
}

/// Complex Gaussian noise of this mean power.
pub(crate) fn noise(dbfs: f32, len: usize) -> Vec<Complex32> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(len as u64);
    let normal = rand_distr::Normal::new(0.0, (10f32.powf(dbfs / 10.0) / 2.0).sqrt()).unwrap();
    (0..len)
        .map(|_| Complex32::new(rng.sample(normal), rng.sample(normal)))
        .collect()
}

/// `frequency` is a share of the sample rate.
pub(crate) fn tone(dbfs: f32, frequency: f64, n: usize) -> Complex32 {
    let phase = std::f64::consts::TAU * (frequency * n as f64).fract();
    Complex32::from_polar(10f32.powf(dbfs / 20.0), phase as f32)
}

/// Other people's recordings, which their licences keep out of this repository.
/// `tools/test` knows the tests that need them by the `other_peoples_` in their names.
pub(crate) fn captures() -> PathBuf {
    let folder = PathBuf::from(std::env::var_os("QAMLINK_CAPTURES").unwrap_or_default());
    assert!(
        folder.is_dir(),
        "QAMLINK_CAPTURES is {folder:?}, and must name the folder that tests/data/README.md describes"
    );
    folder
}
