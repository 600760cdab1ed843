//! The signal quality of a reception, beyond its averages: as text and as a picture.

use super::summaries::listed;
use super::{Report, adaptation};
use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::dsp::C32;
use crate::link::statistics::evm_breakdown::MixerImpairments;
use crate::link::statistics::rx::RxStatistics;
use crate::modulation::{Modulation, figures::Figures};
use crate::run::monitor::coordinates;

/// The points of more bits a symbol than this would hide what was received.
const MAX_REFERENCE_BITS: f64 = 8.0;

/// `clipped` is a percentage of all the samples.
pub(super) fn describe(report: &mut Report, stats: &RxStatistics, clipped: Option<f64>) {
    let profile = &stats.profile;
    let (by_subcarrier, by_symbol) = (
        profile.evm_by_subcarrier_percent(),
        profile.evm_by_symbol_percent(),
    );
    let (response_db, _) = profile.response();
    let highest =
        |values: &mut dyn Iterator<Item = (usize, f64)>| values.max_by(|a, b| a.1.total_cmp(&b.1));
    let worst = highest(&mut by_subcarrier.iter().copied().enumerate()).zip(highest(
        &mut by_symbol
            .iter()
            .enumerate()
            .filter_map(|(index, evm)| Some((index, (*evm)?))),
    ));
    if let Some(((subcarrier, across), (symbol, along))) = worst {
        let subcarrier = profile.first_subcarrier + subcarrier as isize;
        report.line(
            "Worst EVM",
            format!(
                "{across:.2}% on subcarrier {subcarrier} from DC, {along:.2}% in symbol {symbol}"
            ),
        );
    }
    if !response_db.is_empty() {
        let (low, high) = response_db
            .iter()
            .fold((0.0f64, 0.0f64), |(low, high), db| {
                (low.min(*db), high.max(*db))
            });
        let clipped = clipped
            .filter(|percent| *percent > 0.0)
            .map_or(String::new(), |percent| {
                format!("; {percent:.3}% of the samples clipped")
            });
        report.line(
            "Response",
            format!(
                "from {:.1} dB below its mean to {high:.1} dB above{clipped}",
                low.abs()
            ),
        );
    }
    let interference = listed(
        profile
            .interference
            .iter()
            .map(|found| Some(found.to_string())),
    );
    if !interference.is_empty() {
        report.line("Others", interference);
    }
    let ends = [("Receiver", "DC"), ("Sender", "carrier leakage")];
    for ((label, dc), mixer) in ends.into_iter().zip(profile.mixers()) {
        let MixerImpairments {
            dc_db,
            image_db,
            imbalance,
        } = mixer;
        let parts = [
            dc_db.map(|db| format!("{dc} {db:.1} dB")),
            imbalance.zip(image_db).map(|((db, degrees), image)| {
                format!("IQ imbalance {db:.2} dB and {degrees:.2} degrees, image {image:.1} dB")
            }),
        ];
        let parts = listed(parts);
        if !parts.is_empty() {
            report.line(label, parts);
        }
    }
}

/// Each place that a symbol can be sent at.
fn references(modulation: &Modulation) -> Option<Vec<(f64, f64)>> {
    let bits = modulation.bits_per_symbol() + modulation.other_bits() as f64;
    let mut points = (bits <= MAX_REFERENCE_BITS).then(|| Figures::of(modulation).symbols)?;
    if *modulation == Modulation::of_order(1) {
        points.extend(points.clone().iter().map(|point| point * C32::I));
    }
    let mut points: Vec<(f64, f64)> = points.iter().map(coordinates).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    points.dedup();
    Some(points)
}

/// `None` if no slot was measured.
pub(crate) fn figure(stats: &RxStatistics) -> Option<Figure> {
    let (profile, signal) = (&stats.profile, stats.slot_config.clone()?.signal);
    let points: Vec<(f64, f64)> = profile.points().map(coordinates).collect();
    let mut radii: Vec<f64> = points.iter().map(|(i, q)| i.abs().max(q.abs())).collect();
    radii.sort_by(f64::total_cmp);
    // A faded subcarrier throws a few points far out.
    let reach = (radii.get(radii.len() * 995 / 1000)? * 4.4)
        .ceil()
        .clamp(4.0, 12.0)
        / 4.0;
    let mut series = vec![Series::new("Received", points, Style::Cloud, 0)];
    let evm = stats
        .quality
        .evm_percent()
        .map_or(String::new(), |percent| format!(", EVM {percent:.2}%"));
    let name = if stats.changed_to.is_some() {
        "Several signals".to_owned()
    } else {
        signal.modulation.family()
    };
    if stats.changed_to.is_none() {
        series.extend(
            references(&signal.modulation)
                .map(|sent| Series::new("Sent", sent, Style::Reference, 0)),
        );
    }
    let mut panels = vec![Panel {
        title: format!("{name}{evm}"),
        x: Axis::new("I (mean energy 1)", "i").range(-reach, reach),
        y: Axis::new("Q (mean energy 1)", "q").range(-reach, reach),
        series,
        square: true,
        ..Panel::default()
    }];

    let across = |values: Vec<f64>| {
        (profile.first_subcarrier..)
            .map(|subcarrier| subcarrier as f64)
            .zip(values)
            .collect()
    };
    let by_symbol = (0..)
        .zip(profile.evm_by_symbol_percent())
        .filter_map(|(symbol, evm)| Some((f64::from(symbol), evm?)));
    let (subcarrier, evm) = (
        Axis::new("Subcarrier from DC", "subcarrier"),
        Axis::new("EVM (%)", "evm_percent"),
    );
    let curves: [(_, _, _, Vec<(f64, f64)>, _); 3] = [
        (
            "Channel response",
            subcarrier.clone(),
            Axis::new("Gain over the mean (dB)", "response_db"),
            across(profile.response().0),
            Style::Line,
        ),
        (
            "EVM by subcarrier",
            subcarrier,
            evm.clone(),
            across(profile.evm_by_subcarrier_percent()),
            Style::Line,
        ),
        (
            "EVM by symbol",
            Axis::new("Symbol of the slot", "symbol").range(-0.5, 13.5),
            evm,
            by_symbol.collect(),
            Style::Markers,
        ),
    ];
    for (title, x, y, points, style) in curves.into_iter().filter(|curve| !curve.3.is_empty()) {
        let (low, high) = points
            .iter()
            .fold((0.0f64, 0.0f64), |(low, high), (_, value)| {
                (low.min(*value), high.max(*value))
            });
        // Neither axis should magnify what is flat.
        let y = if y.key == "evm_percent" {
            y.range(0.0, 1.15 * high)
        } else {
            y.range(low.floor() - 1.0, high.ceil() + 1.0)
        };
        panels.push(Panel {
            title: title.to_owned(),
            x,
            y,
            series: vec![Series::new("", points, style, 0)],
            ..Panel::default()
        });
    }
    // They come first, since the rest mix all the signals.
    panels.splice(..0, adaptation::panels(stats));
    Some(Figure { panels })
}
