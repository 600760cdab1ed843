//! How a measurement came by its samples, in words.

use super::Report;
use super::radio::cure_for_clipping;
use crate::measure::clipping::Ceiling;
use crate::run::measure::Acquisition;
use crate::run::measure::capture::SourceDiagnosis;

pub(super) fn describe_acquisition(report: &mut Report, acquisition: &Acquisition) {
    if let Some((radio, gaps)) = acquisition.radio.as_ref().zip(acquisition.gaps) {
        report.describe_radio(radio);
        report.describe_gaps(&gaps);
    }
    if let Some(channel) = &acquisition.channel {
        report.describe_channel(channel);
    }
    report.note(&acquisition.diagnoses);
    if acquisition.no_burst {
        report.note(["No burst came through this channel; raise --snr, or make it milder."]);
    }
    report.describe_record(&acquisition.record);
}

pub(super) fn about_capture(diagnosis: &SourceDiagnosis) -> String {
    let (clipping, cure) = match diagnosis {
        SourceDiagnosis::RecordingClipped(clipping) => (clipping, "record with less gain"),
        SourceDiagnosis::RadioClipped(clipping, db) => (clipping, &*cure_for_clipping(*db)),
        SourceDiagnosis::GainChanged => return "The receiver's gain changed during it, so any signal from before the last change is at another level; record with a fixed --rx-gain.".to_owned(),
        SourceDiagnosis::Verbatim(warning) => return warning.clone(),
    };
    let cure = match clipping.ceiling {
        Ceiling::Envelope(_) => "an amplifier or a limiter does this",
        _ => cure,
    };
    format!("It is clipped: {clipping}. That lowers the peaks and widens the spectrum; {cure}.")
}
