//! The picture of a constellation: its points, each with the bits of its label.
//!
//! A label of two symbols gets a panel for each. Many labels then land on one point, which shows
//! the bits that they share.

use std::collections::BTreeMap;

use crate::display::plot::{Axis, Figure, Panel, Series, Style};
use crate::error::{Result, ensure};
use crate::modulation::figures::Figures;
use crate::modulation::{Modulation, User};
use crate::study::constellation::ConstellationResult;

const MAX_PANELS: usize = 4;
/// With more points in a panel, their labels would be too small to read.
const MAX_LABELLED: usize = 256;
/// Longer labels take two lines, which suits the square of room that a point has.
const LONGEST_LINE: usize = 6;
/// Points are one if they agree to this part of the RMS amplitude.
const RESOLUTION: f32 = 1e-4;
const VARYING_BIT: char = '·';

/// The labels that land on one point of one symbol.
struct Spot {
    at: (f64, f64),
    first_label: usize,
    /// The bits in which another of them differs from the first.
    varying: usize,
    probability: f64,
}

/// Adds hints about the labels that it leaves out.
pub(crate) fn draw(result: &ConstellationResult, hints: &mut Vec<String>) -> Result<Figure> {
    let panels: usize = result.figures().iter().map(|each| each.symbols).sum();
    let mut modulations =
        Vec::from_iter(result.figures().iter().map(|each| each.modulation.clone()));
    ensure!(
        panels <= MAX_PANELS,
        "--plot has room for {MAX_PANELS} panels, and these {} modulations need {panels}, as a four-dimensional one takes two; name fewer, such as qam16,cross12",
        modulations.len()
    );
    let mut figure = Figure::default();
    // The two panels of one modulation then share a row.
    modulations.sort_by_key(|modulation| modulation.label_symbols() == 1);
    for modulation in modulations {
        let figures = Figures::of(&modulation);
        let panels: Vec<Panel> = (0..modulation.label_symbols())
            .map(|symbol| panel(&modulation, &figures, symbol))
            .collect();
        if panels.iter().any(|panel| panel.series[0].labels.is_empty()) {
            hints.push(format!(
                "The plot leaves out the labels of {modulation}, which has over {MAX_LABELLED} points; --csv lists them when it is named alone."
            ));
        }
        figure.panels.extend(panels);
    }
    let crowded = figure.crowded_labels();
    if crowded > 0 {
        hints.push(format!(
            "The plot leaves out {crowded} of its labels, where points lie too close together; --csv lists those of a modulation named alone."
        ));
    }
    Ok(figure)
}

fn spots(figures: &Figures, symbol: usize, symbols: usize) -> Vec<Spot> {
    let mut spots = BTreeMap::new();
    for (label, point) in figures
        .symbols
        .iter()
        .skip(symbol)
        .step_by(symbols)
        .enumerate()
    {
        let key = [-point.im, point.re].map(|x| (x / RESOLUTION).round() as i64);
        let spot = spots.entry(key).or_insert(Spot {
            at: (point.re.into(), point.im.into()),
            first_label: label,
            varying: 0,
            probability: 0.0,
        });
        spot.varying |= label ^ spot.first_label;
        spot.probability += figures.probabilities.as_ref().map_or(0.0, |all| all[label]);
    }
    spots.into_values().collect()
}

fn panel(modulation: &Modulation, figures: &Figures, symbol: usize) -> Panel {
    let (symbols, bits) = (modulation.label_symbols(), figures.label_bits);
    let spots = spots(figures, symbol, symbols);
    let points = spots.iter().map(|spot| spot.at).collect();
    let mut series = Series::new("", points, Style::Markers, 0);
    if spots.len() <= MAX_LABELLED {
        let (superposed, shaped) = (
            modulation.superposition().is_some(),
            figures.probabilities.is_some(),
        );
        let first_line = match bits {
            _ if superposed => modulation.seen_by(User::Far).label_bits(),
            ..=LONGEST_LINE => bits,
            _ => bits.div_ceil(2),
        };
        series.labels = spots
            .iter()
            .map(|spot| label(spot, bits, first_line, shaped))
            .collect();
        let notes = [
            (superposed, "Far user's bits over near user's"),
            (shaped, "Label over probability in %"),
            (
                spots.iter().any(|spot| spot.varying != 0),
                "Bits that all labels at a point share, with a dot for each that varies",
            ),
        ];
        let notes: Vec<&str> = notes
            .into_iter()
            .filter_map(|(applies, note)| applies.then_some(note))
            .collect();
        series.name = notes.join("; ");
    }
    Panel {
        title: match symbols {
            1 => modulation.to_string(),
            _ => format!("{modulation}, {} symbol", ["first", "second"][symbol]),
        },
        x: Axis::new("I (mean energy 1)", "i"),
        y: Axis::new("Q (mean energy 1)", "q"),
        series: vec![series],
        square: true,
        ..Panel::default()
    }
}

fn label(spot: &Spot, bits: usize, first_line: usize, shaped: bool) -> String {
    let mut text = String::new();
    for index in 0..bits {
        if index == first_line {
            text.push('\n');
        }
        let mask = 1 << (bits - 1 - index);
        text.push(match (spot.varying & mask, spot.first_label & mask) {
            (0, 0) => '0',
            (0, _) => '1',
            _ => VARYING_BIT,
        });
    }
    // Only a point that is never sent may read as zero.
    match 100.0 * spot.probability {
        _ if !shaped => text,
        0.0 => format!("{text}\n0"),
        ..0.01 => format!("{text}\n<0.01"),
        percent => format!("{text}\n{percent:.2}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_label_fits_the_text_at_its_point() {
        for modulation in Modulation::built_in().filter(|modulation| modulation.label_bits() <= 11)
        {
            let (figures, symbols) = (Figures::of(&modulation), modulation.label_symbols());
            for symbol in 0..symbols {
                let series = &panel(&modulation, &figures, symbol).series[0];
                if series.points.len() > MAX_LABELLED {
                    assert!(series.labels.is_empty());
                    continue;
                }
                let mut shared: Vec<Vec<char>> = vec![Vec::new(); series.points.len()];
                for (label, point) in figures.symbols.chunks(symbols).enumerate() {
                    let (i, q) = (f64::from(point[symbol].re), f64::from(point[symbol].im));
                    let spot = series
                        .points
                        .iter()
                        .position(|at| (at.0 - i).hypot(at.1 - q) < 1e-3);
                    let seen = &mut shared[spot.unwrap()];
                    let bits = format!("{label:0width$b}", width = figures.label_bits);
                    let merge = |(index, bit)| match seen.get(index) {
                        Some(&other) if other != bit => VARYING_BIT,
                        _ => bit,
                    };
                    *seen = bits.chars().enumerate().map(merge).collect();
                }
                for (text, bits) in series.labels.iter().zip(shared) {
                    let bits = String::from_iter(bits);
                    assert!(
                        !bits.is_empty() && text.replace('\n', "").starts_with(&bits),
                        "{modulation}: {text} is not {bits}"
                    );
                }
            }
        }
    }
}
