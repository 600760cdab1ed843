//! How each style of series looks, and its points clipped to a frame.

use std::f64::consts::TAU;

use super::frame::Frame;
use super::marks::{Area, BLACK, Colour, Mark, Pen, Point};
use super::{Series, Style};

/// Six of Okabe and Ito's colours for colour-blind readers, then six more after Paul Tol's.
const PALETTE: [Colour; 12] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x332288, 0x882255, 0x999933,
    0x117733, 0xaa4499, 0x888888,
];
const LINE_WIDTH: f64 = 1.1;
/// A line this many frames long is a noisy trace, which a full pen would turn into a blot.
const NOISY: f64 = 5.0;

/// A series without its points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Look {
    style: Style,
    index: usize,
}

impl Look {
    pub(super) fn of(series: &Series) -> Self {
        Self {
            style: series.style,
            index: series.colour,
        }
    }

    fn pen(self) -> Option<Pen> {
        let colour = PALETTE[self.index % PALETTE.len()];
        let (colour, width, dash) = match self.style {
            Style::Line | Style::LineAndMarkers => (colour, LINE_WIDTH, None),
            Style::Dashed => (colour, LINE_WIDTH, Some([3.6, 2.8])),
            Style::Dotted => (colour, 1.2 * LINE_WIDTH, Some([0.1, 2.5])),
            Style::Whiskers => (colour, 0.6, None),
            Style::Guide => (0x444444, 0.6, Some([2.6, 2.2])),
            Style::Markers | Style::Cloud | Style::Reference => return None,
        };
        Some(Pen {
            colour,
            width,
            dash,
        })
    }

    /// Of the markers, which shrink as they grow in number so that they stay apart.
    pub(super) fn radius(self, count: usize) -> f64 {
        let shrunk = |scale: f64, most: f64| (scale / (count as f64).sqrt()).clamp(0.6, most);
        match self.style {
            Style::Markers => shrunk(20.0, 2.0),
            Style::LineAndMarkers => shrunk(11.0, 2.0),
            Style::Reference => shrunk(16.0, 1.2),
            Style::Cloud => 0.55,
            Style::Line | Style::Dashed | Style::Dotted | Style::Guide | Style::Whiskers => {
                LINE_WIDTH
            }
        }
    }

    fn markers(self, centres: Vec<Point>, radius: f64) -> Vec<Mark> {
        let colour = PALETTE[self.index % PALETTE.len()];
        let dots = |centres, colour, opacity| {
            vec![Mark::Dots {
                centres,
                radius,
                colour,
                opacity,
            }]
        };
        // Shapes tell curves apart in a grey print. Each has about the area of the dot.
        let (sides, first_turn, reach) = match (self.style, self.index % 5) {
            (Style::Line | Style::Dashed | Style::Dotted | Style::Guide | Style::Whiskers, _) => {
                return Vec::new();
            }
            (Style::Cloud, _) => {
                let opacity = (35.0 / (centres.len() as f64).sqrt()).clamp(0.25, 0.8);
                return dots(centres, colour, opacity);
            }
            (Style::Reference, _) => return dots(centres, BLACK, 1.0),
            (_, 0) => return dots(centres, colour, 1.0),
            (_, 1) => (4, 0.125, 1.25),
            (_, 2) => (3, 0.75, 1.45),
            (_, 3) => (4, 0.0, 1.25),
            _ => (3, 0.25, 1.45),
        };
        let polygon = |(x, y): Point| {
            let corners = (0..sides).map(|corner| {
                let (sin, cos) =
                    (TAU * (first_turn + f64::from(corner) / f64::from(sides))).sin_cos();
                (x + reach * radius * cos, y + reach * radius * sin)
            });
            Mark::Polygon {
                corners: corners.collect(),
                colour,
            }
        };
        centres.into_iter().map(polygon).collect()
    }

    /// For the legend.
    pub(super) fn sample(self, area: Area) -> Vec<Mark> {
        let (x, y) = area.centre();
        let runs = vec![vec![(area.left, y), (area.right, y)]];
        let line = self.pen().map(|pen| Mark::Lines { runs, pen });
        let markers = self.markers(vec![(x, y)], self.radius(1).max(1.2));
        line.into_iter().chain(markers).collect()
    }
}

/// The part of a segment that lies in an area, by Liang and Barsky's method.
fn clip(from: Point, to: Point, area: &Area) -> Option<(Point, Point)> {
    if area.holds(from) && area.holds(to) {
        return Some((from, to));
    }
    let (mut enter, mut leave) = (0f64, 1f64);
    for (start, end, low, high) in [
        (from.0, to.0, area.left, area.right),
        (from.1, to.1, area.top, area.bottom),
    ] {
        if start != end {
            let (a, b) = (
                (low - start) / (end - start),
                (high - start) / (end - start),
            );
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        } else if !(low..=high).contains(&start) {
            return None;
        }
    }
    let at = |t: f64| (from.0 * (1.0 - t) + to.0 * t, from.1 * (1.0 - t) + to.1 * t);
    (enter < leave).then(|| (at(enter), at(leave)))
}

/// Segments that meet are joined, so that dashes run on from one to the next.
fn runs(points: &[Point], area: &Area) -> Vec<Vec<Point>> {
    let mut runs: Vec<Vec<Point>> = Vec::new();
    for (from, to) in points
        .windows(2)
        .filter_map(|pair| clip(pair[0], pair[1], area))
    {
        match runs.last_mut() {
            Some(run) if run.last() == Some(&from) => run.push(to),
            _ => runs.push(vec![from, to]),
        }
    }
    runs
}

pub(super) fn draw(series: &Series, frame: &Frame) -> Vec<Mark> {
    let (look, area) = (Look::of(series), &frame.area);
    let placed: Vec<Option<Point>> = series
        .points
        .iter()
        .map(|&point| frame.place(point))
        .collect();
    let mut marks = Vec::new();
    if let Some(mut pen) = look.pen() {
        let (mut lines, mut lone) = (Vec::new(), Vec::new());
        for stretch in placed.split(Option::is_none) {
            match stretch.iter().flatten().copied().collect::<Vec<_>>()[..] {
                [only] => lone.extend(area.holds(only).then_some(only)),
                ref points => lines.extend(runs(points, area)),
            }
        }
        let segments = lines.iter().flat_map(|run| run.windows(2));
        let length: f64 = segments
            .map(|pair| (pair[1].0 - pair[0].0).hypot(pair[1].1 - pair[0].1))
            .sum();
        if length > NOISY * area.width() {
            pen.width /= 2.0;
        }
        marks.push(Mark::Lines { runs: lines, pen });
        // A point with no neighbour makes no line, and would not be seen.
        marks.push(Mark::Dots {
            centres: lone,
            radius: pen.width,
            colour: pen.colour,
            opacity: 1.0,
        });
    }
    let inside = placed
        .into_iter()
        .flatten()
        .filter(|&point| area.holds(point));
    marks.extend(look.markers(inside.collect(), look.radius(series.points.len())));
    marks
}
