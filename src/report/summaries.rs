//! The lines of the parts that many results share.

use std::fmt::{self, Display};

use serde::Serialize;

use super::Report;
use crate::io::recording::MAX_BURSTS;
use crate::run::config::FeedbackConfig;
use crate::run::recorder::{RecordDiagnosis, RecordSummary};
use crate::run::summary::{ChannelSummary, GapSummary, RunStatus};
use crate::units::count;

/// Those that there are, with commas between them.
pub(super) fn listed(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

impl Report {
    /// With the JSON of a result and how its run ended, and no text yet.
    pub(crate) fn ended(result: &impl Serialize, status: &RunStatus) -> Self {
        let mut report = Self::of(result);
        (report.failure, report.lost) = (status.failure.clone(), status.lost);
        (report.stdout_taken, report.seed) = (status.stdout_taken, status.seed);
        report
    }

    pub(crate) fn note(&mut self, diagnoses: impl IntoIterator<Item = impl Display>) {
        self.hints
            .extend(diagnoses.into_iter().map(|each| each.to_string()));
    }

    pub(crate) fn describe_channel(&mut self, summary: &ChannelSummary) {
        self.describe_channel_or(summary, "no impairment");
    }

    /// The same, with what to call a channel that has none.
    pub(crate) fn describe_channel_or(&mut self, summary: &ChannelSummary, none: &str) {
        let text = summary.to_string();
        self.line("Channel", if text.is_empty() { none } else { &text });
        self.note(summary.excess);
    }

    pub(crate) fn describe_feedback(&mut self, feedback: &FeedbackConfig) {
        self.line("Feedback", feedback);
    }

    pub(crate) fn describe_gaps(&mut self, gaps: &GapSummary) {
        let overflows = count(gaps.overflows, "overflow");
        self.line("Receiving", overflows + "; what they touch is left out");
    }

    pub(crate) fn describe_record(&mut self, record: &RecordSummary) {
        self.failure = self.failure.take().or(record.failure.clone());
        self.stdout_taken |= record.to_stdout;
        self.note(&record.diagnoses);
    }
}

impl Display for RecordDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooManyBursts => {
                write!(f, "--record annotated only the first {MAX_BURSTS} bursts.")
            }
            Self::Clipped(samples) => {
                let samples = count(samples, "sample");
                write!(
                    f,
                    "--record clipped {samples}; record in cf32 to keep them."
                )
            }
        }
    }
}
