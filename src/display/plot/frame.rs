//! A panel's frame, with its title, grid, ticks and axis labels.

use super::Panel;
use super::marks::{Anchor, Area, BLACK, Mark, Pen, Point};
use super::scale::{MAX_STEPS, Scale, Tick};
use super::text::{self, BODY, DIGIT_HEIGHT, LEADING, TITLE};

const BORDER: Pen = Pen::solid(BLACK, 0.6);
const GRID: Pen = Pen::solid(0xd4d4d4, 0.4);
const MINOR_GRID: Pen = Pen::solid(0xebebeb, 0.3);
const TICK_LENGTH: f64 = 2.5;
pub(super) const GAP: f64 = 3.0;
const EXPONENT: f64 = 0.75 * BODY;
/// The height of a frame that is not square, over its cell's width.
const ASPECT: f64 = 0.6;

/// What frames in line with each other must agree on: the room on each side.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Margins {
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) top: f64,
    /// Whether one of them is square, so that all take its height.
    pub(super) square: bool,
}

impl Margins {
    pub(super) fn of(panel: &Panel, [x, y]: &[Scale; 2], cell_width: f64) -> Self {
        let overhang = widest(&x.ticks(MAX_STEPS)) / 2.0;
        let ticks = widest(&y.ticks(MAX_STEPS)) + TICK_LENGTH + 2.0 * GAP;
        let left = (text::height(&y_label(panel, cell_width), BODY) + ticks).max(overhang);
        Self {
            left: left.min(cell_width / 2.0),
            right: overhang.max(BODY),
            top: text::height(&title(panel, cell_width), TITLE) + GAP + 1.0,
            square: panel.square,
        }
    }
}

fn title(panel: &Panel, cell_width: f64) -> Vec<&str> {
    text::wrap(&panel.title, TITLE, cell_width - 2.0 * GAP)
}

fn y_label(panel: &Panel, cell_width: f64) -> Vec<&str> {
    text::wrap(&panel.y.label, BODY, ASPECT * cell_width + BODY)
}

fn label_width(tick: &Tick) -> f64 {
    text::width(&tick.text, BODY) + text::width(&tick.exponent, EXPONENT)
}

fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(label_width).fold(0.0, f64::max)
}

/// As many ticks as leave each label the `room` that it asks for.
fn spaced_ticks(scale: &Scale, length: f64, room: impl Fn(&[Tick]) -> f64) -> Vec<Tick> {
    let fit = |ticks: &Vec<Tick>| {
        let (major, room) = (
            ticks.iter().filter(|tick| !tick.text.is_empty()),
            room(ticks),
        );
        let mut pairs = major.clone().zip(major.skip(1));
        pairs.all(|(a, b)| (b.share - a.share) * length >= room)
    };
    let mut choices = (2..=MAX_STEPS).rev().map(|steps| scale.ticks(steps));
    choices.find(fit).unwrap_or_else(|| scale.ticks(1))
}

/// Text and exponent meet at one place, so that they join in whatever font a viewer has.
fn tick_label(tick: &Tick, (x, y): Point, anchor: Anchor) -> Vec<Mark> {
    if tick.exponent.is_empty() {
        return vec![text::line(&tick.text, (x, y), BODY, anchor)];
    }
    let end = if anchor == Anchor::End {
        x
    } else {
        x + label_width(tick) / 2.0
    };
    let joint = end - text::width(&tick.exponent, EXPONENT);
    vec![
        text::line(&tick.text, (joint, y), BODY, Anchor::End),
        text::line(
            &tick.exponent,
            (joint, y - 0.4 * BODY),
            EXPONENT,
            Anchor::Start,
        ),
    ]
}

pub(super) struct Frame<'a> {
    pub(super) panel: &'a Panel,
    /// Where the data go.
    pub(super) area: Area,
    /// All that the panel takes, with its text.
    pub(super) cell: Area,
    scales: [Scale; 2],
    ticks: [Vec<Tick>; 2],
    x_label: Vec<&'a str>,
}

impl<'a> Frame<'a> {
    /// How far the label of x lies below the frame.
    const X_LABEL_DROP: f64 = TICK_LENGTH + GAP + BODY * LEADING;

    pub(super) fn new(
        panel: &'a Panel,
        scales: [Scale; 2],
        (left, top): Point,
        cell_width: f64,
        margins: Margins,
    ) -> Self {
        let [x, y] = &scales;
        let room = cell_width - margins.left - margins.right;
        let full_height = if margins.square {
            room
        } else {
            ASPECT * cell_width
        };
        let (width, height) = if panel.square {
            let unit = room / x.span().max(y.span());
            (unit * x.span(), unit * y.span())
        } else {
            (room, full_height)
        };
        let centre = (
            left + margins.left + room / 2.0,
            top + margins.top + full_height / 2.0,
        );
        let area = Area::around(centre, width / 2.0, height / 2.0);
        let x_label = text::wrap(&panel.x.label, BODY, room);
        let below = Self::X_LABEL_DROP + text::height(&x_label, BODY);
        let cell = Area {
            left,
            top,
            right: left + cell_width,
            bottom: (area.bottom + below).max(top + margins.top + full_height),
        };
        let ticks = [
            spaced_ticks(x, width, |ticks| widest(ticks) + GAP),
            spaced_ticks(y, height, |_| 1.5 * BODY),
        ];
        Self {
            panel,
            area,
            cell,
            scales,
            ticks,
            x_label,
        }
    }

    fn across(&self, share: f64) -> f64 {
        self.area.left + share * self.area.width()
    }

    fn down(&self, share: f64) -> f64 {
        self.area.bottom - share * self.area.height()
    }

    /// Where a point lies on the page, inside the frame or not.
    pub(super) fn place(&self, (x, y): (f64, f64)) -> Option<Point> {
        let [across, up] = &self.scales;
        Some((self.across(across.share(x)?), self.down(up.share(y)?)))
    }

    /// The part of the frame between two values of x, either of which may be infinite.
    pub(super) fn strip(&self, from: f64, to: f64) -> Option<Area> {
        let edge = |x: f64| {
            let beyond = if x > 0.0 { 1.0 } else { 0.0 };
            let share = self.scales[0].share(x).unwrap_or(beyond);
            (!x.is_nan()).then(|| self.across(share.clamp(0.0, 1.0)))
        };
        let (from, to) = (edge(from)?, edge(to)?);
        (from != to).then_some(Area {
            left: from.min(to),
            right: from.max(to),
            ..self.area
        })
    }

    pub(super) fn grid(&self) -> [Mark; 2] {
        let Area {
            left,
            top,
            right,
            bottom,
        } = self.area;
        [(true, MINOR_GRID), (false, GRID)].map(|(minor, pen)| {
            let [xs, ys] = self.ticks.each_ref().map(|ticks| {
                let chosen = ticks
                    .iter()
                    .filter(move |tick| tick.text.is_empty() == minor);
                chosen.map(|tick| tick.share)
            });
            let upright = xs.map(|x| vec![(self.across(x), top), (self.across(x), bottom)]);
            let level = ys.map(|y| vec![(left, self.down(y)), (right, self.down(y))]);
            Mark::Lines {
                runs: upright.chain(level).collect(),
                pen,
            }
        })
    }

    /// The border and all that lies outside it.
    pub(super) fn surround(&self) -> Vec<Mark> {
        let Area { left, bottom, .. } = self.area;
        let mut runs = vec![self.area.corners().into_iter().cycle().take(5).collect()];
        let mut marks = Vec::new();
        let [xs, ys] = self
            .ticks
            .each_ref()
            .map(|ticks| ticks.iter().filter(|tick| !tick.text.is_empty()));
        for tick in xs {
            let (x, end) = (self.across(tick.share), bottom + TICK_LENGTH);
            runs.push(vec![(x, bottom), (x, end)]);
            marks.extend(tick_label(
                tick,
                (x, end + GAP + DIGIT_HEIGHT * BODY),
                Anchor::Middle,
            ));
        }
        for tick in ys {
            let (y, end) = (self.down(tick.share), left - TICK_LENGTH);
            runs.push(vec![(left, y), (end, y)]);
            marks.extend(tick_label(
                tick,
                (end - GAP / 2.0, y + DIGIT_HEIGHT * BODY / 2.0),
                Anchor::End,
            ));
        }
        marks.push(Mark::Lines { runs, pen: BORDER });

        let (cell, (x, y)) = (self.cell, self.area.centre());
        let (title, y_label) = (
            title(self.panel, cell.width()),
            y_label(self.panel, cell.width()),
        );
        let title_width = title
            .iter()
            .map(|line| text::width(line, TITLE))
            .fold(0.0, f64::max);
        let title_at = (
            x.min(cell.right - title_width / 2.0),
            self.area.top - GAP - 1.0 - text::height(&title, TITLE),
        );
        let beside =
            TICK_LENGTH + 2.0 * GAP + widest(&self.ticks[1]) + text::height(&y_label, BODY);
        marks.extend(text::block(&title, title_at, TITLE, Anchor::Middle));
        marks.extend(text::block(
            &self.x_label,
            (x, bottom + Self::X_LABEL_DROP),
            BODY,
            Anchor::Middle,
        ));
        marks.extend(text::block(
            &y_label,
            ((left - beside).max(cell.left), y),
            BODY,
            Anchor::Upward,
        ));
        marks
    }
}
