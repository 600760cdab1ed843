//! `qamlink completions`: a script by which a shell completes commands and options.

use clap::{Args, CommandFactory};
use clap_complete::Shell;
use serde_json::json;

use super::Arguments;
use crate::report::Report;

#[derive(Args)]
pub(super) struct Completions {
    /// The shell that will load the script
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self) -> Report {
        let mut bytes = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "qamlink", &mut bytes);
        let script = String::from_utf8_lossy(&bytes);
        let mut report = Report::of(&json!({ "script": script }));
        report.text(script.trim_end().to_owned());
        report
    }
}
