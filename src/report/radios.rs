//! The profiles, the radios attached, and the check of one radio.

use super::Report;
use crate::run::radios::{AttachedRadios, ProfileList, ProfileText, RadioCheckResult};

pub(crate) fn check(result: &RadioCheckResult) -> Report {
    let mut report = Report::of(result);
    report.lost = !result.passed;
    report.describe_carrier(&result.carrier);
    report.describe_radio(&result.radio);
    for check in &result.checks {
        let label = if check.passed { "ok" } else { "FAILED" };
        report.line(label, format!("{}: {}", check.name, check.detail));
    }
    report
}

pub(crate) fn attached(result: &AttachedRadios) -> Report {
    let mut report = Report::of(result);
    (result.modules.iter()).for_each(|path| report.line("Module", path));
    (result.attached.iter()).for_each(|radio| report.line("Radio", &radio.0));
    report.note((result.complaints.iter()).map(|text| format!("A driver says: {text}")));
    if result.modules.is_empty() {
        report.note(["SoapySDR has no driver module. Install your radio's (Debian: apt search soapysdr-module)."]);
    } else if result.attached.is_empty() {
        report.note(["No radio was found; `qamlink radios PROFILE` gives the likely cause."]);
    }
    report
}

pub(crate) fn profile_text(result: &ProfileText) -> Report {
    let mut report = Report::of(result);
    report.text(result.toml.trim_end().to_owned());
    report
}

pub(crate) fn profiles(result: &ProfileList) -> Report {
    let mut report = Report::of(result);
    let row = |cells: [&str; 6]| {
        let [name, range, gain, input, pad, description] = cells;
        format!("{name:<11}{range:<20}{gain:>7}{input:>11}{pad:>7}  {description}")
    };
    report.text(row([
        "Profile",
        "Frequencies",
        "TX gain",
        "Max input",
        "Pad",
        "Radio",
    ]));
    let cell = |value: Option<f64>, unit: &str| {
        value.map_or("-".to_owned(), |value| format!("{value} {unit}"))
    };
    for profile in &result.profiles {
        report.text(row([
            &profile.name,
            &profile.band.map_or("-".to_owned(), |band| band.to_string()),
            &cell(profile.tx_gain_db, "dB"),
            &cell(profile.max_input_dbm, "dBm"),
            &cell(profile.pad_db, "dB"),
            &profile.description,
        ]));
    }
    report.note((result.unusable.iter()).map(|error| format!("To use one: {error}.")));
    report
}
