//! Figures as SVG, PNG and CSV.
//!
//! A figure is laid out once, as marks on a page measured in printer's points, and both formats
//! draw those marks. The font is built in, so nothing depends on what the host has installed.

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

use page::Page;

#[derive(Debug, Clone, Default)]
pub(crate) struct Figure {
    /// Two to a row.
    pub(crate) panels: Vec<Panel>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
    pub(crate) bands: Vec<Band>,
    /// Whether both axes have the same scale.
    pub(crate) square: bool,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Axis {
    /// With its unit.
    pub(crate) label: String,
    /// Its column in the CSV.
    pub(crate) key: &'static str,
    pub(crate) log: bool,
    /// With none, or one that the axis cannot show, round limits are taken from the data.
    pub(crate) range: Option<(f64, f64)>,
}

impl Axis {
    pub(crate) fn new(label: &str, key: &'static str) -> Self {
        Self {
            label: label.to_owned(),
            key,
            ..Self::default()
        }
    }

    pub(crate) fn log(self) -> Self {
        Self { log: true, ..self }
    }

    pub(crate) fn range(self, low: f64, high: f64) -> Self {
        Self {
            range: Some((low, high)),
            ..self
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Series {
    /// For the legend, which leaves out a series with none.
    pub(crate) name: String,
    /// One that is not finite, or not positive on a log axis, leaves a gap in a line.
    pub(crate) points: Vec<(f64, f64)>,
    pub(crate) style: Style,
    /// An index into the palette, which wraps. It also picks the markers' shape.
    pub(crate) colour: usize,
    /// Empty, or small text beside each point. A newline starts another line.
    pub(crate) labels: Vec<String>,
}

impl Series {
    pub(crate) fn new(
        name: impl Into<String>,
        points: Vec<(f64, f64)>,
        style: Style,
        colour: usize,
    ) -> Self {
        Self {
            name: name.into(),
            points,
            style,
            colour,
            labels: Vec::new(),
        }
    }

    /// An upright line over each x's interval.
    pub(crate) fn whiskers(
        intervals: impl Iterator<Item = (f64, [f64; 2])>,
        colour: usize,
    ) -> Self {
        let points = intervals.flat_map(|(x, [low, high])| [(x, low), (x, high), (x, f64::NAN)]);
        Self::new("", points.collect(), Style::Whiskers, colour)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Style {
    #[default]
    Line,
    Dashed,
    Dotted,
    LineAndMarkers,
    Markers,
    /// Thousands of small translucent dots, under all else.
    Cloud,
    /// A thin grey dashed line, such as a limit. It is not data, so the CSV leaves it out.
    Guide,
    /// Thin lines that show the doubt in another series. The CSV leaves them out too.
    Whiskers,
    /// Small black markers, over all else.
    Reference,
}

/// A shaded range of x. Those of one name share a tint and an entry in the legend.
#[derive(Debug, Clone, Default)]
pub(crate) struct Band {
    pub(crate) name: String,
    pub(crate) from: f64,
    pub(crate) to: f64,
}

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
