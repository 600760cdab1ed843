//! Figures as SVG, PNG and CSV.
//!
//! A figure is laid out once, as marks on a page measured in printer's points, and both formats
//! draw those marks. The font is built in, so nothing depends on what the host has installed.

mod figure;
mod frame;
mod labels;
mod legend;
mod marks;
mod page;
mod png;
mod scale;
mod series;
mod svg;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use figure::{Axis, Band, Figure, Panel, Series, Style};
use page::Page;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Svg,
    Png,
}

impl Figure {
    pub(crate) fn render(&self, format: Format) -> Vec<u8> {
        let page = Page::of(self);
        match format {
            Format::Svg => (svg::DECLARATION.to_owned() + &svg::write(&page)).into_bytes(),
            Format::Png => png::paint(&page),
        }
    }

    /// For a place in a web page.
    pub(super) fn svg_element(&self) -> String {
        svg::write(&Page::of(self))
    }

    /// How many labels are left out because their points lie too close together.
    pub(crate) fn crowded_labels(&self) -> usize {
        Page::of(self).crowded_labels
    }

    /// A heading, and a row for each point. A value that is not finite is an empty cell.
    pub(crate) fn records(&self) -> Vec<Vec<String>> {
        let mut keys = Vec::new();
        for axis in self.panels.iter().flat_map(|panel| [&panel.x, &panel.y]) {
            if !keys.contains(&axis.key) {
                keys.push(axis.key);
            }
        }
        let heading = ["series"].iter().chain(&keys).map(|key| key.to_string());
        let mut records = vec![heading.collect()];
        for panel in &self.panels {
            for series in panel
                .series
                .iter()
                .filter(|s| !matches!(s.style, Style::Guide | Style::Whiskers))
            {
                records.extend(series.points.iter().map(|&(x, y)| {
                    let cells = keys.iter().map(|&key| {
                        [(panel.x.key, x), (panel.y.key, y)]
                            .into_iter()
                            .find(|&(own, value)| own == key && value.is_finite())
                            .map_or(String::new(), |(_, value)| value.to_string())
                    });
                    [series.name.clone()].into_iter().chain(cells).collect()
                }));
            }
        }
        records
    }
}
