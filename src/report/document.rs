//! A result, as text for people and as JSON for scripts.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::display::plot::Figure;
use crate::display::terminal::printable;
use crate::error::Error;
use crate::io::atomic_file::AtomicFile;
use crate::phy::slot_config::SlotConfig;
use crate::run::decodable::not_gray;
use crate::run::summary::{CarrierSummary, SignalSummary, Speed};
use crate::units::count;
use crate::waveform::carrier::Carrier;

#[derive(Default)]
pub(crate) struct Report {
    json: Map<String, Value>,
    lines: Vec<String>,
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
    /// What `--plot` draws, where `reproduce` has a use for it.
    pub(crate) figure: Option<Figure>,
}

impl Report {
    /// With the JSON of a result, and no text yet.
    pub(crate) fn of(result: &impl Serialize) -> Self {
        let mut report = Self::default();
        report.keys(json!(result));
        report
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

    /// Adds the keys of a JSON object.
    pub(crate) fn keys(&mut self, object: Value) {
        if let Value::Object(keys) = object {
            self.json.extend(keys);
        }
    }

    pub(crate) fn line(&mut self, label: &str, text: impl std::fmt::Display) {
        self.text(printable(&format!("{label:<10}{text}")));
    }

    pub(crate) fn text(&mut self, text: String) {
        self.lines.push(text);
    }

    /// Its keys and its lines.
    pub(crate) fn into_parts(self) -> (Map<String, Value>, Vec<String>) {
        (self.json, self.lines)
    }

    pub(crate) fn carrier(&mut self, carrier: Carrier) {
        self.line("Carrier", carrier);
        self.keys(json!({ "scs_khz": carrier.scs_khz(), "prb": carrier.prb(), "fft": carrier.fft(), "sample_rate": carrier.sample_rate() }));
    }

    pub(crate) fn signal(&mut self, slot_config: Option<&SlotConfig>) {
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
        if let Some(modulation) =
            slot_config.map(|slot_config| slot_config.signal.modulation.clone())
            && let Some(choice) = modulation.superposition()
        {
            self.keys(json!({ "user": choice.user.to_string(), "gray": choice.is_gray() }));
            self.hints.extend(not_gray(&modulation));
        }
    }

    /// Adds how much signal was handled, and the CPU time of all the process's threads so far.
    pub(crate) fn speed(&mut self, samples: u64, sample_rate: f64, simd: &str) {
        let cpu = cpu_time::ProcessTime::try_now()
            .map_or(f64::NAN, |time| time.as_duration().as_secs_f64());
        let seconds = samples as f64 / sample_rate;
        let times = seconds / cpu;
        self.line("Speed", format!("{seconds:.3} s of signal in {cpu:.3} s of CPU time, {times:.1} times real time, {simd}"));
        self.keys(json!({ "cpu_seconds": cpu, "simd": simd }));
    }
}
