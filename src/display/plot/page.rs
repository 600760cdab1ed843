//! A figure's panels and legends, arranged on a page.

use super::frame::{Frame, GAP, Margins};
use super::legend::{Legend, tint};
use super::marks::Mark;
use super::scale::Scale;
use super::{Figure, Series, Style, labels, series};

/// One column of a two-column journal, 3.5 inches.
const COLUMN_WIDTH: f64 = 252.0;
/// Two panels take 6 inches, the text of a one-column paper.
const PAIR_WIDTH: f64 = 432.0;
/// The page grows by these, and its text does not, until the points' labels fit.
const GROWTH: [f64; 4] = [1.0, 1.2, 1.5, 2.0];

pub(super) struct Page {
    pub(super) width: f64,
    pub(super) height: f64,
    /// From the lowest layer up.
    pub(super) marks: Vec<Mark>,
    pub(super) crowded_labels: usize,
}

impl Page {
    pub(super) fn of(figure: &Figure) -> Self {
        let width = if figure.panels.len() > 1 {
            PAIR_WIDTH
        } else {
            COLUMN_WIDTH
        };
        let mut page = Self::with_width(figure, width * GROWTH[0]);
        for growth in &GROWTH[1..] {
            if page.crowded_labels > 0 {
                page = Self::with_width(figure, width * growth);
            }
        }
        page
    }

    fn with_width(figure: &Figure, width: f64) -> Self {
        let panels = &figure.panels;
        let columns = panels.len().clamp(1, 2);
        let pitch = (width - GAP) / columns as f64;
        let cell_width = pitch - GAP;
        let scales: Vec<_> = panels.iter().map(Scale::of).collect();
        let margins: Vec<_> = panels
            .iter()
            .zip(&scales)
            .map(|(panel, scales)| Margins::of(panel, scales, cell_width))
            .collect();
        let most = |margins: &[Margins], side: fn(&Margins) -> f64| {
            margins.iter().map(side).fold(0.0, f64::max)
        };
        let legends: Vec<_> = panels.iter().map(Legend::of).collect();
        let shared = panels.len() > 1 && legends.iter().all(|legend| *legend == legends[0]);

        let mut page = Self {
            width,
            height: 0.0,
            marks: Vec::new(),
            crowded_labels: 0,
        };
        for first in (0..panels.len()).step_by(columns) {
            let row = first..panels.len().min(first + columns);
            let top = if first == 0 {
                GAP
            } else {
                page.height + 3.0 * GAP
            };
            let margins = Margins {
                left: most(&margins, |margins| margins.left),
                right: most(&margins, |margins| margins.right),
                top: most(&margins[row.clone()], |margins| margins.top),
                square: margins[row.clone()].iter().any(|margins| margins.square),
            };
            for index in row {
                let corner = (GAP + (index - first) as f64 * pitch, top);
                let frame = Frame::new(&panels[index], scales[index], corner, cell_width, margins);
                page.draw(&frame);
                let (cell, centre) = (frame.cell, frame.area.centre().0);
                let bottom = if shared {
                    cell.bottom
                } else {
                    legends[index].draw(
                        (centre, cell.bottom),
                        (cell.left, cell.right),
                        &mut page.marks,
                    )
                };
                page.height = page.height.max(bottom);
            }
        }
        if shared {
            page.height = legends[0].draw(
                (width / 2.0, page.height),
                (GAP, width - GAP),
                &mut page.marks,
            );
        }
        page.height = (page.height + GAP).ceil();
        page
    }

    fn draw(&mut self, frame: &Frame) {
        let panel = frame.panel;
        self.marks.extend(panel.bands.iter().filter_map(|band| {
            let corners = frame.strip(band.from, band.to)?.corners().to_vec();
            Some(Mark::Polygon {
                corners,
                colour: tint(panel, band),
            })
        }));
        self.marks.extend(frame.grid());
        self.marks.extend(frame.surround());
        let mut layers: Vec<&Series> = panel.series.iter().collect();
        layers.sort_by_key(|series| {
            (
                series.style != Style::Cloud,
                series.style == Style::Reference,
            )
        });
        self.marks.extend(
            layers
                .into_iter()
                .flat_map(|layer| series::draw(layer, frame)),
        );
        let (marks, crowded) = labels::draw(frame);
        self.marks.extend(marks);
        self.crowded_labels += crowded;
    }
}
