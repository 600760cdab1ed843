//! Text beside points, as large as it can be without covering a marker or other text.

use super::Style;
use super::frame::Frame;
use super::marks::{Anchor, Area, Mark, Point};
use super::series::Look;
use super::text::{self, DIGIT_HEIGHT};

/// Below the last of these, print cannot be read.
const SIZES: [f64; 7] = [7.0, 6.5, 6.0, 5.5, 5.0, 4.5, 4.0];
/// Tighter than running text, since the lines of a label must look like one thing.
const LEADING: f64 = 0.95;
/// Kept clear all round a label, in sizes.
const CLEARANCE: f64 = 0.15;
/// Unless all labels are on one side, any other marker must be this many times as far as its own.
const FURTHER: f64 = 1.1;
const ABOVE: Point = (0.0, -1.0);
const SIDES: [Point; 8] = [
    ABOVE,
    (0.0, 1.0),
    (1.0, 0.0),
    (-1.0, 0.0),
    (1.0, -1.0),
    (-1.0, -1.0),
    (1.0, 1.0),
    (-1.0, 1.0),
];

struct Label<'a> {
    lines: Vec<&'a str>,
    marker: Area,
}

impl Label<'_> {
    fn area(&self, (across, down): Point, size: f64) -> Area {
        let widths = self.lines.iter().map(|line| text::width(line, size));
        let half_width = widths.fold(0.0, f64::max) / 2.0 + CLEARANCE * size;
        let half_height =
            size * (((self.lines.len() - 1) as f64 * LEADING + DIGIT_HEIGHT) / 2.0 + CLEARANCE);
        let ((x, y), reach) = (self.marker.centre(), self.marker.width() / 2.0 + 0.1);
        let centre = (
            x + across * (reach + half_width),
            y + down * (reach + half_height),
        );
        Area::around(centre, half_width, half_height)
    }

    fn marks(&self, area: Area, size: f64) -> impl Iterator<Item = Mark> {
        self.lines.iter().enumerate().map(move |(index, line)| {
            let baseline = area.top + size * (CLEARANCE + DIGIT_HEIGHT + index as f64 * LEADING);
            text::line(line, (area.centre().0, baseline), size, Anchor::Middle)
        })
    }
}

/// Where labels may go, from the tidiest arrangement to the least.
#[derive(Clone, Copy, PartialEq)]
enum Freedom {
    Above,
    /// Away from the frame's centre or towards it, which suits a ring.
    Radial,
    Anywhere,
}

impl Freedom {
    fn sides(self, (x, y): Point, centre: Point) -> Vec<Point> {
        let (across, down) = (x - centre.0, y - centre.1);
        let longer = across.abs().max(down.abs());
        match self {
            Self::Radial if longer > 1.0 => [longer, -longer]
                .map(|by| (across / by, down / by))
                .to_vec(),
            Self::Above | Self::Radial => vec![ABOVE],
            Self::Anywhere => SIDES.to_vec(),
        }
    }
}

/// Each label on the first side that is free, or nowhere.
fn arrange(
    labels: &[Label],
    markers: &[Area],
    frame: &Area,
    size: f64,
    freedom: Freedom,
) -> Vec<Option<Area>> {
    let mut taken = markers.to_vec();
    let place = |label: &Label| {
        let is_plainly_its_own = |area: &Area| {
            let (x, y) = area.centre();
            let distance = |marker: &Area| (marker.centre().0 - x).hypot(marker.centre().1 - y);
            let mut others = markers.iter().filter(|&marker| *marker != label.marker);
            freedom == Freedom::Above
                || others.all(|other| distance(other) > FURTHER * distance(&label.marker))
        };
        let sides = freedom.sides(label.marker.centre(), frame.centre());
        let free = sides
            .into_iter()
            .map(|side| label.area(side, size))
            .find(|area| {
                area.corners().into_iter().all(|corner| frame.holds(corner))
                    && !taken.iter().any(|other| other.overlaps(area))
                    && is_plainly_its_own(area)
            });
        taken.extend(free);
        free
    };
    labels.iter().map(place).collect()
}

/// The marks, and how many labels found no room.
pub(super) fn draw(frame: &Frame) -> (Vec<Mark>, usize) {
    let (mut labels, mut markers) = (Vec::new(), Vec::new());
    for series in &frame.panel.series {
        let radius = Look::of(series).radius(series.points.len());
        for (index, &point) in series.points.iter().enumerate() {
            let Some(at) = frame.place(point).filter(|&at| frame.area.holds(at)) else {
                continue;
            };
            let marker = Area::around(at, radius, radius);
            if matches!(
                series.style,
                Style::Markers | Style::LineAndMarkers | Style::Reference
            ) {
                markers.push(marker);
            }
            if let Some(label) = series.labels.get(index).filter(|label| !label.is_empty()) {
                labels.push(Label {
                    lines: label.lines().collect(),
                    marker,
                });
            }
        }
    }
    // A tidy arrangement leaves no doubt whose a label is, which is worth smaller text.
    let attempts = [Freedom::Above, Freedom::Radial, Freedom::Anywhere]
        .into_iter()
        .flat_map(|freedom| SIZES.map(|size| (size, freedom)));
    let (mut size, mut areas) = (0.0, Vec::new());
    for (smaller, freedom) in attempts {
        (size, areas) = (
            smaller,
            arrange(&labels, &markers, &frame.area, smaller, freedom),
        );
        if areas.iter().all(Option::is_some) {
            break;
        }
    }
    let placed = labels
        .iter()
        .zip(&areas)
        .filter_map(|(label, &area)| Some(label.marks(area?, size)));
    (
        placed.flatten().collect(),
        areas.iter().filter(|area| area.is_none()).count(),
    )
}
