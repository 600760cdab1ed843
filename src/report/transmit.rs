//! The report of a transmission.

use std::fmt::{self, Display};

use super::Report;
use crate::run::diagnosis::radio::RadioDiagnosis;
use crate::run::transmit::{TransmitResult, TxDiagnosis, UserCounts};
use crate::units::count;

/// What follows a count of bytes.
pub(super) fn of_pattern(pattern: bool) -> &'static str {
    if pattern { " of test pattern" } else { "" }
}

fn amount(sent: &UserCounts) -> String {
    let (bytes, blocks) = (count(sent.bytes, "byte"), count(sent.blocks, "block"));
    format!("{bytes}{} in {blocks}", of_pattern(sent.pattern))
}

pub(crate) fn transmit(result: &TransmitResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    report.describe_carrier(&result.carrier);
    report.describe_signal(&result.signal);
    let mut sent = amount(&result.sent);
    if let Some(idle @ 1..) = result.idle_slots {
        sent += &format!(", and {}", count(idle, "idle slot"));
    }
    if result.repeated {
        sent += &format!(", the whole file {}", count(result.passes, "time"));
    }
    report.line("Sent", sent);
    if let Some(near) = &result.near {
        let rate = near.slot_config.signal.code_rate;
        report.line("Near", format!("{}, at rate {rate}", amount(&near.sent)));
    }
    report.note(&result.diagnoses);
    if let Some(radio) = &result.radio {
        report.describe_radio(radio);
    }
    if let Some(written) = &result.written {
        let (samples, format) = (written.samples, written.format);
        let (dbfs, clipped) = (written.mean_dbfs, written.clipped_samples);
        let text = format!("{samples} in {format}, mean power {dbfs:.1} dBFS, {clipped} clipped");
        report.line("Samples", text);
    }
    report.describe_speed(&result.speed);
    report
}

impl Display for TxDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Padded(zeros, user) => {
                let whose = user.map_or(String::new(), |user| format!(" {user} user's"));
                let zeros = count(zeros, "zero");
                write!(
                    f,
                    "NR framing carries no length, so the{whose} payload was filled up with {zeros}."
                )
            }
            Self::Clipped(samples) => RadioDiagnosis::Clipped(samples).fmt(f),
            Self::Quantised(format, db) => write!(
                f,
                "Rounding to {format} leaves an SNR of {db:.0} dB at best; lower --backoff or use a wider format."
            ),
        }
    }
}
