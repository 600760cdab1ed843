//! A result, as text for people and as JSON for scripts.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};

use crate::display::terminal::printable;
use crate::error::Error;
use crate::io::atomic_file::AtomicFile;
use crate::run::decodable::not_gray;
use crate::run::summary::{CarrierSummary, SignalSummary, Speed};
use crate::units::count;

#[derive(Default)]
pub(crate) struct Report {
    pub(crate) json: Value,
    pub(crate) lines: Vec<String>,
    pub(crate) hints: Vec<String>,
    /// Whether data was lost or a limit broken.
    pub(crate) lost: bool,
    /// What ended the run early.
    pub(crate) failure: Option<Error>,
    /// Whether standard output carries payload or samples.
    pub(crate) stdout_taken: bool,
    pub(crate) seed: Option<u64>,
    /// One more file for the JSON.
    pub(crate) copy: Option<Arc<AtomicFile>>,
}

impl Report {
    /// With the JSON of a result, and no text yet.
    pub(crate) fn of(result: &impl Serialize) -> Self {
        Self {
            json: json!(result),
            ..Self::default()
        }
    }

    pub(crate) fn describe_carrier(&mut self, summary: &CarrierSummary) {
        self.line("Carrier", summary.carrier);
    }

    pub(crate) fn describe_signal(&mut self, summary: &SignalSummary) {
        if let Some(config) = &summary.slot_config {
            let bytes = count(config.payload_bytes() as u64, "byte");
            self.line("Signal", format!("{}, {bytes} a slot", config.signal));
            self.hints.extend(not_gray(&config.signal.modulation));
        }
    }

    pub(crate) fn describe_speed(&mut self, speed: &Speed) {
        let (seconds, cpu, simd) = (speed.signal_seconds, speed.cpu_seconds, speed.simd);
        let times = seconds / cpu;
        self.line("Speed", format!("{seconds:.3} s of signal in {cpu:.3} s of CPU time, {times:.1} times real time, {simd}"));
    }

    pub(crate) fn line(&mut self, label: &str, text: impl std::fmt::Display) {
        self.text(printable(&format!("{label:<10}{text}")));
    }

    pub(crate) fn text(&mut self, text: String) {
        self.lines.push(text);
    }
}
