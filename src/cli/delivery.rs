//! The end of a run: its report is saved and printed, and then its files take their names.

use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::Arc;

use serde_json::Value;

use super::output::OutputOptions;
use crate::display::terminal::{printable, printable_lines, say};
use crate::error::{Error, Result};
use crate::io::atomic_file::{AtomicFile, Content};
use crate::report::Report;
use crate::run::Context;

struct Delivery<'a> {
    context: &'a Context,
    options: &'a OutputOptions,
    /// Where the JSON is saved.
    files: Vec<Arc<AtomicFile>>,
    /// The one of those that `--report` names.
    report: Option<Arc<AtomicFile>>,
    document: Report,
    printed: bool,
}

impl Report {
    /// Returns the exit status, or what ended the run. `file` is that of `--report`.
    pub(super) fn deliver(
        mut self,
        context: &Context,
        options: &OutputOptions,
        file: Option<Arc<AtomicFile>>,
        words: &[OsString],
    ) -> Result<u8> {
        let failure = self.failure.take();
        let interrupted = context.stop.requested() && failure.is_none();
        if interrupted {
            self.hints.insert(0, "The run was interrupted.".to_owned());
        }
        let words = Vec::from_iter(words.iter().map(|word| word.to_string_lossy()));
        for (key, value) in [
            ("hints", Value::Null),
            ("interrupted", interrupted.into()),
            ("error", Value::Null),
            ("old_file", Value::Null),
            ("partial_recording", Value::Null),
            ("version", env!("CARGO_PKG_VERSION").into()),
            ("command_line", words.into()),
            ("seed", self.seed.into()),
        ] {
            self.json[key] = value;
        }
        let mut delivery = Delivery {
            context,
            options,
            files: file.iter().cloned().chain(self.copy.take()).collect(),
            report: file,
            document: self,
            printed: false,
        };
        (failure.map_or_else(|| delivery.succeed(), Err)).inspect_err(|error| delivery.fail(error))
    }
}

impl Delivery<'_> {
    fn succeed(&mut self) -> Result<u8> {
        let outputs = &self.context.outputs;
        // They are written below, since they must tell of the plan.
        (self.files.iter()).for_each(|file| file.holds(Content::Whole));
        let plan = outputs.plan()?;
        // Status 0 would pass the old recording off as this run's.
        self.document.lost |= plan.lacks_recording;
        let mut notes = Vec::new();
        for name in plan.unreplaced.iter().map(|name| name.display()) {
            notes.push(format!(
                "This run has nothing to put in {name}, so the old file stays as it was."
            ));
        }
        if let Some(kept) = plan.kept.as_ref().map(|kept| kept.name().display()) {
            self.document.json["old_file"] = kept.to_string().into();
            notes.push(format!(
                "The payload is incomplete, so {kept} keeps the file that it replaced."
            ));
        }
        let json = self.json(&notes);
        (self.files.iter()).try_for_each(|file| file.write(json.as_bytes()))?;
        self.print(&json, &notes)?;
        outputs.publish(&plan).map(|()| self.document.lost.into())
    }

    /// Nothing that goes wrong here matters as much as `error`.
    fn fail(&mut self, error: &Error) {
        let (outputs, mut notes) = (&self.context.outputs, Vec::new());
        (self.document.json["error"], self.document.json["old_file"]) =
            (error.to_string().into(), Value::Null);
        for key in ["passed", "complete"] {
            if let Some(value) = self.document.json.get_mut(key) {
                *value = false.into();
            }
        }
        if outputs.have_payload() {
            notes.push("The run failed, so what had been received was not saved.".to_owned());
        }
        if let Some([old, new]) = outputs.partial_recording() {
            let (old, new) = (old.display(), new.display());
            self.document.json["partial_recording"] = new.to_string().into();
            notes.push(format!(
                "The run failed, so {old} stays as it was, and {new} has the new samples."
            ));
        }
        let json = self.json(&notes);
        for file in &self.files {
            file.write(json.as_bytes()).ok();
        }
        // A script would take an earlier run's report for this one's.
        if let Some(report) = &self.report
            && let Ok(Some(kept)) = report.supersede()
        {
            let (name, kept) = (report.name().display(), kept.name().display());
            say(&format!(
                "{name} reports this failure, and {kept} keeps the file that it replaced."
            ));
        }
        outputs.salvage();
        self.document.lost |= !notes.is_empty();
        if self.printed || self.print(&json, &notes).is_err() {
            notes.iter().for_each(|note| say(note));
        }
    }

    /// With `notes` after its hints.
    fn json(&mut self, notes: &[String]) -> String {
        self.document.json["hints"] = [&self.document.hints, notes].concat().into();
        json_line(&self.document.json)
    }

    fn print(&mut self, json: &str, notes: &[String]) -> Result<()> {
        let options = self.options;
        let hints = (self.document.hints.iter().chain(notes))
            .map(|hint| format!("{:<10}{}\n", "Note", printable(hint)));
        let text: String = match (options.json, options.quiet()) {
            (true, _) => json.to_owned(),
            (false, true) => hints.filter(|_| self.document.lost).collect(),
            (false, false) => (self.document.lines.iter())
                .map(|line| printable_lines(line) + "\n")
                .chain(hints)
                .collect(),
        };
        self.printed = true;
        if self.document.stdout_taken || (options.quiet() && !options.json) {
            (io::stderr().write_all(text.as_bytes()))
                .map_err(|cause| Error::writing("standard error", &cause))
        } else {
            (io::stdout().write_all(text.as_bytes()))
                .map_err(|cause| Error::writing("standard output", &cause))
        }
    }
}

/// JSON leaves some control characters as they are, and a terminal would obey them.
fn json_line(keys: &Value) -> String {
    let mut line = String::new();
    for character in keys.to_string().chars() {
        match character.is_control() {
            true => line += &format!("\\u{:04x}", u32::from(character)),
            false => line.push(character),
        }
    }
    line + "\n"
}
