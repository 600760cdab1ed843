//! The lines, the hints and the picture of `spectrum`.

use std::ops::Range;

use super::Report;
use super::measure::{about_capture, describe_acquisition};
use crate::display::plot::{Axis, Band, Figure, Panel, Series, Style};
use crate::measure::spectrum::analysis::{ChannelGuess, NoAclr};
use crate::measure::spectrum::{MIN_BINS, Obstacle, aclr::TOLERANCE_DB};
use crate::run::spectrum::{SpectrumDiagnosis, SpectrumResult, Trace, TraceDiagnosis};
use crate::units::{format_frequency, format_si, power_to_db};

/// A picture shows this far below its highest bin, at most.
const DEPTH_DB: f64 = 120.0;

fn hz(value: f64) -> String {
    format_si(value, "Hz")
}

pub(crate) fn report(result: &SpectrumResult) -> Report {
    let mut report = Report::ended(result, &result.acquisition.status);
    if let Some(carrier) = &result.carrier {
        report.describe_carrier(carrier);
    }
    if let Some(signal) = &result.signal {
        report.describe_signal(signal);
    }
    describe_acquisition(&mut report, &result.acquisition);
    report.note(result.diagnoses.iter().map(hint));
    for trace in &result.results {
        let whose = if result.results.len() > 1 {
            format!("{}: ", trace.name)
        } else {
            String::new()
        };
        report.note(
            trace
                .diagnoses
                .iter()
                .map(|what| whose.clone() + &left_out(what, result)),
        );
    }
    if report.lost {
        if report.failure.is_none() && report.hints.is_empty() {
            report.hints.push(format!("There is no spectrum to show: that takes {MIN_BINS} samples in a row, not all of them zeros."));
        }
        return report;
    }
    result
        .results
        .iter()
        .for_each(|trace| describe(&mut report, trace));
    report
}

fn describe(
    report: &mut Report,
    Trace {
        name,
        figures,
        analysis,
        ..
    }: &Trace,
) {
    let figures = &figures.measured;
    let (rate, rbw) = (
        format_si(analysis.sample_rate, "S/s"),
        hz(figures.resolution_hz),
    );
    report.line("Spectrum", format!("{name} at {rate}, resolution {rbw}"));
    report.line("Power", format!("{:.2} dBFS", figures.power_dbfs));
    if let Some(db) = figures.noise_floor_dbfs_per_hz {
        let text = format!("{db:.1} dBFS/Hz, taken out of what follows");
        report.line("Floor", text);
    }
    if let Some([start, end]) = figures.occupied_hz {
        let [width, start, end] = [end - start, start, end].map(hz);
        let text = format!("{width} holds 99% of the signal, from {start} to {end}");
        report.line("Occupied", text);
    }
    if let Some((db, channels)) = figures.aclr_db.zip(analysis.channels.ok()) {
        let [lower, upper] = [figures.aclr_lower_db, figures.aclr_upper_db]
            .map(|db| db.map_or("lost in the noise".to_owned(), |db| format!("{db:.1}")));
        let [width, spacing] = [channels.width_hz, channels.spacing_hz].map(hz);
        report.line(
            "ACLR",
            format!(
                "{db:.1} dB: {lower} below and {upper} above, in bands of {width}, {spacing} apart"
            ),
        );
    }
}

fn hint(diagnosis: &SpectrumDiagnosis) -> String {
    match diagnosis {
        SpectrumDiagnosis::RateAssumed(rate) => format!("The recording does not tell its sample rate, so it was taken to be the carrier's, {}; --sample-rate says otherwise.", format_si(*rate, "S/s")),
        SpectrumDiagnosis::Capture(what) => about_capture(what),
        SpectrumDiagnosis::Guessed(ChannelGuess::DefaultCarrier) => "The signal is as wide as the default carrier, and was taken to be on it; --scs and --prb say otherwise.".to_owned(),
        SpectrumDiagnosis::Guessed(ChannelGuess::OccupiedWidth) => "The signal's width is unknown, so the bands of ACLR are as wide as holds its occupied bandwidth; --channel-width says otherwise.".to_owned(),
        }
}

fn left_out(diagnosis: &TraceDiagnosis, result: &SpectrumResult) -> String {
    match diagnosis {
        TraceDiagnosis::FillsPassband(passed_hz) => format!("The occupied bandwidth and the noise floor are left out, as the signal reaches the edge of the {} that the receiver passed, and may go on beyond. Take a higher sample rate, or a wider filter.", hz(passed_hz.max(0.0))),
        TraceDiagnosis::SkirtsInNoise => "The occupied bandwidth is left out, as the outer 1% of the signal's power cannot be told from the noise floor. Take a stronger signal, more of it, or a wider band about it.".to_owned(),
        TraceDiagnosis::NoAclr(why) => format!("ACLR is left out, as {}.", no_aclr(*why, result)),
    }
}

fn no_aclr(why: NoAclr, result: &SpectrumResult) -> String {
    let at_least =
        |db: f64| format!("It is not known to {TOLERANCE_DB} dB, but is at least {db:.1} dB");
    match why {
        NoAclr::UnknownChannels => "the channels are unknown; give --channel-spacing and --channel-width, or the carrier's --scs and --prb".to_owned(),
        NoAclr::OffCentre(centre) => format!("the signal's centre is at {}, and the channels lie about 0 Hz; give --offset", hz(centre)),
        NoAclr::TooWide(reach) => format!("the signal reaches {} from the centre, over half of --channel-spacing; give --channel-width", hz(reach)),
        NoAclr::Unseen(Obstacle::Resolution, _) => format!("bins of {} are too coarse to keep the channels apart", hz(result.results[0].analysis.bin_hz())),
        NoAclr::Unseen(obstacle, span) => format!("there is no room for the adjacent channels, which span {}, {}", hz(span), no_room(obstacle, span, result)),
        NoAclr::OnlyNoise => "the signal's band holds little but noise".to_owned(),
        NoAclr::NoLeakage => "the adjacent channels hold no power at all".to_owned(),
        NoAclr::UnderFloor(db) => format!("the noise floor leaves too little of the leakage. Take a stronger signal, or more of it. {}", at_least(db)),
        NoAclr::UncertainFloor(db) => format!("the noise floor under the adjacent channels cannot be told from the leakage. Take a stronger signal, or a higher sample rate and a wider filter, so that the floor shows beyond them. {}", at_least(db)),
    }
}

fn no_room(obstacle: Obstacle, span_hz: f64, result: &SpectrumResult) -> String {
    let analysis = &result.results[0].analysis;
    let rate = analysis.sample_rate;
    let held = hz(analysis.passband_hz.unwrap_or(rate).max(0.0));
    let (factor, rate) = ((span_hz / rate).ceil(), format_si(rate, "S/s"));
    match (obstacle, result.acquisition.radio.is_some()) {
        _ if result.tuned => format!(
            "in the {held} that the recording holds about --offset; record with the signal nearer the centre"
        ),
        (Obstacle::SampleRate, true) => format!("at {rate}; raise --sample-rate"),
        (Obstacle::SampleRate, false) => format!(
            "at {rate}; record at {factor} times that rate, as `tx --oversample {factor}` does"
        ),
        (_, true) => format!(
            "in the {held} that the radio passed; use fewer --prb, or raise any --sample-rate"
        ),
        (_, false) => format!(
            "in the {held} that the radio passed; measure with --radio, which opens its filter for them"
        ),
    }
}

/// `None` if there is no spectrum.
pub(crate) fn figure(result: &SpectrumResult) -> Option<Figure> {
    let first = &result.results[0];
    let (analysis, figures) = (&first.analysis, &first.figures.measured);
    let (rate, bin_hz) = (analysis.sample_rate, analysis.bin_hz());
    let density = |(share, power): (f64, f64)| (share * rate / 1e6, power_to_db(power / bin_hz));
    let line = |(own, colour): (&Trace, usize)| {
        Series::new(
            &own.name,
            own.analysis.spectrum.bins().map(density).collect(),
            Style::Line,
            colour,
        )
    };
    let series = Vec::from_iter(result.results.iter().zip(0..).map(line));
    let levels = series.iter().flat_map(|own| &own.points).map(|(_, db)| *db);
    let low = levels.clone().fold(f64::MAX, f64::min);
    let top = (levels.fold(f64::MIN, f64::max) / 10.0 + 0.2).ceil() * 10.0;
    let names = ["Adjacent channels", "Signal", "Adjacent channels"];
    let bands = (analysis.measurable().into_iter()).flat_map(|channels| channels.bands_hz());
    let band = |(name, band): (&str, Range<f64>)| Band {
        name: name.to_owned(),
        from: band.start / 1e6,
        to: band.end / 1e6,
    };
    let centre = (result.frequency_hz).map_or("centre".to_owned(), format_frequency);
    let aclr = figures
        .aclr_db
        .filter(|_| series.len() == 1)
        .map_or(String::new(), |db| format!("ACLR {db:.1} dB, "));
    let rbw = hz((figures.resolution_hz / 10.0).round() * 10.0);
    let panels = vec![Panel {
        title: format!("{aclr}RBW {rbw}"),
        x: Axis::new(&format!("Frequency from {centre} (MHz)"), "frequency_mhz")
            .range(-rate / 2e6, rate / 2e6),
        y: Axis::new("Power density (dBFS/Hz)", "density_dbfs_per_hz")
            .range(((low / 10.0).floor() * 10.0).max(top - DEPTH_DB), top),
        series,
        bands: names.into_iter().zip(bands).map(band).collect(),
        square: false,
    }];
    figures.power_dbfs.is_finite().then_some(Figure { panels })
}
