//! A command's result, as text for people and as JSON for scripts.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgAction, Args};
use serde_json::{Map, Value, json};

use crate::display::plot::Figure;
use crate::display::terminal::{printable, say};
use crate::error::{Error, Result};
use crate::io::atomic_file::{AtomicFile, Outputs};
use crate::io::file::keep_apart;
use crate::phy::slot_config::SlotConfig;
use crate::report::hints::not_gray;
use crate::units::{count, round_to};
use crate::waveform::carrier::Carrier;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputOptions {
    /// Print the result as one JSON object
    #[arg(long, global = true)]
    pub(super) json: bool,
    /// Also write the result as JSON to this file
    #[arg(long, global = true, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Log progress to standard error
    #[arg(short, long, global = true, action = ArgAction::Count, conflicts_with = "quiet")]
    verbose: u8,
    /// Print nothing but errors, the causes of a failure, what a radio will send, and --json
    #[arg(short, long, global = true)]
    quiet: bool,
}

/// Takes log lines to where they garble no status line.
struct Log;

impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        say(String::from_utf8_lossy(line).trim_end());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A figure to so many decimals, or a dash for none.
pub(super) fn decimals(value: Option<f64>, places: usize) -> String {
    value.map_or("-".to_owned(), |value| {
        format!("{:.places$}", round_to(value, places as i32))
    })
}

/// A table whose first column is set to the left, and the others to the right.
pub(super) fn columns(heading: &[&str], mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, heading.iter().map(|cell| (*cell).to_owned()).collect());
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let cell = |(column, cell): (usize, &String)| match column {
        0 => format!("{cell:<0$}", width(0)),
        _ => format!("{cell:>0$}", width(column) + 2),
    };
    let lines: Vec<String> = rows
        .iter()
        .map(|row| printable(&row.iter().enumerate().map(cell).collect::<String>()))
        .collect();
    lines.join("\n")
}

impl OutputOptions {
    pub(super) fn quiet(&self) -> bool {
        self.quiet
    }

    /// Starts logging, and holds the report's file.
    pub(super) fn prepare(&self, outputs: &Outputs) -> Result<Option<Arc<AtomicFile>>> {
        if self.verbose > 0 {
            let logger = tracing_subscriber::fmt()
                .with_writer(|| Log)
                .with_target(false)
                .log_internal_errors(false);
            // The program that calls us may have a logger already.
            tracing::subscriber::set_global_default(logger.finish()).ok();
        }
        let hold = |path| outputs.document("--report", path, "--json prints the report");
        self.report.as_deref().map(hold).transpose()
    }

    /// Refuses outputs, the report among them, that would overwrite an input or each other.
    pub(super) fn keep_apart<'a>(
        &'a self,
        inputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
        outputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
    ) -> Result<()> {
        let report = self
            .report
            .iter()
            .map(|path| ("the report", path.as_path()));
        let inputs: Vec<_> = inputs.into_iter().collect();
        keep_apart(
            &inputs,
            &outputs.into_iter().chain(report).collect::<Vec<_>>(),
        )?;
        keep_apart(&inputs, &[("standard output", Path::new("-"))])
    }
}

#[derive(Default)]
pub(super) struct Report {
    json: Map<String, Value>,
    lines: Vec<String>,
    pub(super) hints: Vec<String>,
    /// Whether data was lost or a limit broken.
    pub(super) lost: bool,
    /// What ended the run early.
    pub(super) failure: Option<Error>,
    /// Whether standard output carries payload or samples.
    pub(super) stdout_taken: bool,
    pub(super) seed: Option<u64>,
    /// One more file for the JSON.
    pub(super) copy: Option<Arc<AtomicFile>>,
    /// What `--plot` draws, where `reproduce` has a use for it.
    pub(super) figure: Option<Figure>,
}

impl Report {
    /// Adds the keys of a JSON object.
    pub(super) fn keys(&mut self, object: Value) {
        if let Value::Object(keys) = object {
            self.json.extend(keys);
        }
    }

    pub(super) fn line(&mut self, label: &str, text: impl std::fmt::Display) {
        self.text(printable(&format!("{label:<10}{text}")));
    }

    pub(super) fn text(&mut self, text: String) {
        self.lines.push(text);
    }

    /// Its keys and its lines.
    pub(super) fn into_parts(self) -> (Map<String, Value>, Vec<String>) {
        (self.json, self.lines)
    }

    pub(super) fn carrier(&mut self, carrier: Carrier) {
        self.line("Carrier", carrier);
        self.keys(json!({ "scs_khz": carrier.scs_khz(), "prb": carrier.prb(), "fft": carrier.fft(), "sample_rate": carrier.sample_rate() }));
    }

    pub(super) fn signal(&mut self, slot_config: Option<&SlotConfig>) {
        if let Some(slot_config) = slot_config {
            self.line(
                "Signal",
                format!(
                    "{}, {} a slot",
                    slot_config.signal,
                    count(slot_config.payload_bytes() as u64, "byte")
                ),
            );
        }
        self.keys(json!({
            "waveform": slot_config.map(|slot_config| slot_config.signal.waveform.to_string()),
            "modulation": slot_config.map(|slot_config| slot_config.signal.modulation.to_string()),
            "code_rate": slot_config.map(|slot_config| slot_config.signal.code_rate.value()),
            "tbs_bits": slot_config.map(|slot_config| 8 * slot_config.codec.block_bytes()),
        }));
        if let Some(modulation) = slot_config.map(|slot_config| slot_config.signal.modulation)
            && let Some(choice) = modulation.superposition()
        {
            self.keys(json!({ "user": choice.user.to_string(), "gray": choice.is_gray() }));
            self.hints.extend(not_gray(modulation));
        }
    }

    /// Adds how much signal was handled, and the CPU time of all the process's threads so far.
    pub(super) fn speed(&mut self, samples: u64, sample_rate: f64, simd: &str) {
        let cpu = cpu_time::ProcessTime::try_now()
            .map_or(f64::NAN, |time| time.as_duration().as_secs_f64());
        let seconds = samples as f64 / sample_rate;
        let times = seconds / cpu;
        self.line("Speed", format!("{seconds:.3} s of signal in {cpu:.3} s of CPU time, {times:.1} times real time, {simd}"));
        self.keys(json!({ "cpu_seconds": cpu, "simd": simd }));
    }
}
