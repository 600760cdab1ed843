//! The edges of a point's decision region.
//!
//! Each edge is a stretch of the line halfway to another point, and is cut by every other such
//! line. No corner is ever computed, so open regions, parallel edges and corners where many regions
//! meet need no care.

/// So many of the nearest points go first. They close most regions, and the rest are then out of reach.
const FIRST: usize = 12;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    /// From the region's point to the one beyond the edge.
    offset: [f64; 2],
    /// The tangents of the angles from `offset` at which the edge ends. They may be infinite.
    pub(super) ends: [f64; 2],
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

impl Edge {
    /// From the region's point to the edge's line.
    pub(super) fn distance_squared(&self) -> f64 {
        dot(self.offset, self.offset) / 4.0
    }

    /// Drops the part that is nearer to the point at `other`, and says whether any is left.
    fn cut(&mut self, other: [f64; 2]) -> bool {
        let [x, y] = self.offset;
        let (slope, room) = (
            dot([-y, x], other),
            dot([other[0] - x, other[1] - y], other),
        );
        if slope > 0.0 {
            self.ends[1] = self.ends[1].min(room / slope);
        } else if slope < 0.0 {
            self.ends[0] = self.ends[0].max(room / slope);
        } else if room < 0.0 {
            return false;
        }
        self.ends[0] < self.ends[1]
    }

    /// The squared distance beyond which no point can cut it.
    fn reach(&self) -> f64 {
        let tangent = self.ends[0].abs().max(self.ends[1].abs());
        dot(self.offset, self.offset) * (1.0 + tangent * tangent)
    }
}

/// The points must all differ.
pub(super) fn region(points: &[[f64; 2]], index: usize) -> Vec<Edge> {
    let centre = points[index];
    let mut others: Vec<(f64, [f64; 2])> = points
        .iter()
        .map(|point| [point[0] - centre[0], point[1] - centre[1]])
        .map(|offset| (dot(offset, offset), offset))
        .collect();
    others.swap_remove(index);
    if others.len() > FIRST {
        others.select_nth_unstable_by_key(FIRST, |(distance, _)| distance.to_bits());
    }
    let (mut edges, mut reach) = (Vec::<Edge>::new(), f64::INFINITY);
    for (distance, offset) in others {
        let mut edge = Edge {
            offset,
            ends: [f64::NEG_INFINITY, f64::INFINITY],
        };
        if distance < reach && edges.iter().all(|old| edge.cut(old.offset)) {
            edges.retain_mut(|old| old.cut(offset));
            edges.push(edge);
            reach = edges.iter().map(Edge::reach).fold(0.0, f64::max);
        }
    }
    edges
}
