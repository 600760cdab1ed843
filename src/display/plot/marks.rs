//! What a page is made of. Lengths are in printer's points, from the top left.

pub(super) type Point = (f64, f64);
/// As `0xRRGGBB`.
pub(super) type Colour = u32;

pub(super) const BLACK: Colour = 0x000000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Area {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) right: f64,
    pub(super) bottom: f64,
}

impl Area {
    pub(super) fn around((x, y): Point, half_width: f64, half_height: f64) -> Self {
        Self {
            left: x - half_width,
            top: y - half_height,
            right: x + half_width,
            bottom: y + half_height,
        }
    }

    pub(super) fn width(&self) -> f64 {
        self.right - self.left
    }

    pub(super) fn height(&self) -> f64 {
        self.bottom - self.top
    }

    pub(super) fn centre(&self) -> Point {
        (
            self.left.midpoint(self.right),
            self.top.midpoint(self.bottom),
        )
    }

    pub(super) fn corners(&self) -> [Point; 4] {
        [
            (self.left, self.top),
            (self.right, self.top),
            (self.right, self.bottom),
            (self.left, self.bottom),
        ]
    }

    /// With its edges, on which a point must not be lost to rounding.
    pub(super) fn holds(&self, (x, y): Point) -> bool {
        const SLACK: f64 = 1e-6;
        (self.left - SLACK..=self.right + SLACK).contains(&x)
            && (self.top - SLACK..=self.bottom + SLACK).contains(&y)
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }
}

/// Its ends and joins are round.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Pen {
    pub(super) colour: Colour,
    pub(super) width: f64,
    /// The lengths of a dash and a gap.
    pub(super) dash: Option<[f64; 2]>,
}

impl Pen {
    pub(super) const fn solid(colour: Colour, width: f64) -> Self {
        Self {
            colour,
            width,
            dash: None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of text that reads from bottom to top.
    Upward,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Mark {
    Lines {
        runs: Vec<Vec<Point>>,
        pen: Pen,
    },
    Polygon {
        corners: Vec<Point>,
        colour: Colour,
    },
    Dots {
        centres: Vec<Point>,
        radius: f64,
        colour: Colour,
        opacity: f64,
    },
    /// One line in black, on its baseline.
    Text {
        text: String,
        at: Point,
        size: f64,
        anchor: Anchor,
    },
}
