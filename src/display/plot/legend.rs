//! Legends. They stand under the frames, where they cover nothing and can grow.

use super::marks::{Anchor, Area, Colour, Mark, Point};
use super::series::Look;
use super::text::{self, BODY, LEADING};
use super::{Band, Panel};

const TINTS: [Colour; 4] = [0xdfecf6, 0xfcebd5, 0xddf1e9, 0xf4e3ed];
const SAMPLE_WIDTH: f64 = 16.5;
/// From the start of a sample to that of its name.
const INDENT: f64 = SAMPLE_WIDTH + 4.0;
const COLUMN_GAP: f64 = 10.0;
const ROW_GAP: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Sample {
    Series(Look),
    Band(Colour),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Legend<'a>(Vec<(&'a str, Sample)>);

/// The colour of one of a panel's bands.
pub(super) fn tint(panel: &Panel, band: &Band) -> Colour {
    let mut names: Vec<&str> = Vec::new();
    for other in panel
        .bands
        .iter()
        .take_while(|other| other.name != band.name)
    {
        if !names.contains(&other.name.as_str()) {
            names.push(&other.name);
        }
    }
    TINTS[names.len() % TINTS.len()]
}

impl<'a> Legend<'a> {
    pub(super) fn of(panel: &'a Panel) -> Self {
        let series = panel
            .series
            .iter()
            .map(|series| (series.name.as_str(), Sample::Series(Look::of(series))));
        let bands = panel
            .bands
            .iter()
            .map(|band| (band.name.as_str(), Sample::Band(tint(panel, band))));
        let mut entries = Vec::new();
        for entry in series.chain(bands) {
            if !entry.0.is_empty() && !entries.contains(&entry) {
                entries.push(entry);
            }
        }
        Self(entries)
    }

    /// The width of each column, when the entries run down `rows` at a time.
    fn columns(&self, rows: usize, room: f64) -> Vec<f64> {
        let widest = |column: &[(&str, Sample)]| {
            let widths = column
                .iter()
                .map(|(name, _)| INDENT + text::width(name, BODY));
            widths.fold(0.0, f64::max).min(room)
        };
        self.0.chunks(rows).map(widest).collect()
    }

    /// Draws it between two edges, as near to centred under `top` as fits. Returns its bottom.
    pub(super) fn draw(
        &self,
        (centre, top): Point,
        (left, right): (f64, f64),
        marks: &mut Vec<Mark>,
    ) -> f64 {
        let room = right - left;
        let total = |columns: &[f64]| {
            columns.iter().map(|width| width + COLUMN_GAP).sum::<f64>() - COLUMN_GAP
        };
        let rows = (1..self.0.len())
            .find(|&rows| total(&self.columns(rows, room)) <= room)
            .unwrap_or(self.0.len().max(1));
        let columns = self.columns(rows, room);
        let mut x = (centre - total(&columns) / 2.0)
            .min(right - total(&columns))
            .max(left);
        let mut bottom = top;
        for (entries, width) in self.0.chunks(rows).zip(columns) {
            let mut y = top + 2.0 * ROW_GAP;
            for (name, sample) in entries {
                let middle = (x + SAMPLE_WIDTH / 2.0, y + BODY * LEADING / 2.0);
                let area = Area::around(middle, SAMPLE_WIDTH / 2.0, 0.45 * BODY);
                match *sample {
                    Sample::Series(look) => marks.extend(look.sample(area)),
                    Sample::Band(colour) => marks.push(Mark::Polygon {
                        corners: area.corners().to_vec(),
                        colour,
                    }),
                }
                let lines = text::wrap(name, BODY, room - INDENT);
                marks.extend(text::block(&lines, (x + INDENT, y), BODY, Anchor::Start));
                y += text::height(&lines, BODY) + ROW_GAP;
            }
            (x, bottom) = (x + width + COLUMN_GAP, bottom.max(y));
        }
        bottom
    }
}
