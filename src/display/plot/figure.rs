//! What a figure shows, as plain data.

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
    /// Thin lines that show the uncertainty of another series. The CSV leaves them out too.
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
