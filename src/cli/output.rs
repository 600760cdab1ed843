//! Where a command's report, log and progress go.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use clap::{ArgAction, Args};

use crate::display::terminal::{LiveScreen, Standing, StatusLine, View, say};
use crate::error::Result;
use crate::io::atomic_file::{AtomicFile, Outputs};
use crate::report::notices::{NoticeWriter, live_title, status_line};
use crate::run::Context;
use crate::run::monitor::Monitor;
use crate::run::progress::{Notice, Progress, Shown};
use crate::stop::Stop;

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

impl OutputOptions {
    pub(super) fn quiet(&self) -> bool {
        self.quiet
    }

    pub(super) fn context(&self, stop: Stop) -> Context {
        let console = Console {
            quiet: self.quiet,
            messages: Mutex::default(),
        };
        Context::new(stop, Arc::new(console), self.report.clone())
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
}

/// Shows a run's progress on standard error.
struct Console {
    quiet: bool,
    messages: Mutex<NoticeWriter>,
}

impl Progress for Console {
    fn notify(&self, notice: Notice<'_>) {
        if !self.quiet || notice.is_vital() {
            let mut messages = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
            messages.word(&notice).iter().for_each(|line| say(line));
        }
    }

    fn follow(&self, poll: Box<dyn FnMut() -> Standing + Send>) -> Option<Shown> {
        (!self.quiet && io::stderr().is_terminal()).then(|| Box::new(StatusLine::start(poll)) as _)
    }

    fn watch(&self, mut monitor: Monitor) -> Result<Option<Shown>> {
        if monitor.full_screen {
            let (title, stop) = (live_title(&monitor), monitor.stop.clone());
            let next = move || {
                let title = title.clone();
                monitor.view().map(|view| View { title, ..view })
            };
            return Ok(Some(Box::new(LiveScreen::open(next, move || {
                stop.request()
            })?)));
        }
        let mut standing = Standing {
            total: monitor.total_seconds,
            ..Standing::default()
        };
        Ok(self.follow(Box::new(move || {
            if let Some(view) = monitor.view() {
                (standing.done, standing.text) = (view.seconds, status_line(&view));
            }
            standing.clone()
        })))
    }
}
