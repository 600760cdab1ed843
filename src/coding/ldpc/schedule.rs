//! Where a layered decoder keeps each column, worked out once for a code.
//!
//! A column is never rotated into place and back. It stays in the rotation of the row that last
//! wrote it, followed by a copy of its first vector, and moves to another buffer with each write.
//! An edge is then one unaligned load and one aligned store.

use super::graph::{CORE_ROWS, Code, LARGEST_Z};

const WIDEST_VECTOR: usize = 64;
/// Any 16-bit place leaves room for a vector, so the compiler drops the bounds checks.
const ARENA_LEN: usize = (1 << 16) + WIDEST_VECTOR;

/// The beliefs of the core columns.
#[repr(align(64))]
pub(super) struct Arena<T>(pub(super) [T; ARENA_LEN]);

/// One column, or one edge's messages.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Column<T>(pub(super) [T; LARGEST_Z]);

/// Where a column is: element `i` of the buffer at `base` is bit `(i + rotation) mod Z`.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub(super) base: usize,
    pub(super) rotation: usize,
}

pub(super) struct Layer {
    /// For each vector of checks, the place that each edge loads from.
    pub(super) reads: Vec<u16>,
    /// For each edge, the buffer that it stores to.
    pub(super) writes: Vec<u16>,
}

pub(super) struct Schedule {
    pub(super) code: Code,
    pub(super) layers: Vec<Layer>,
    /// Where each core column rests between iterations.
    pub(super) homes: Vec<Place>,
    /// The core rows again, reading from the homes, for the parity check.
    pub(super) checks: Vec<Layer>,
}

impl Place {
    /// Where the vector that starts with bit `bit` begins.
    pub(super) fn of(self, bit: usize, z: usize) -> usize {
        self.base + (bit + z - self.rotation) % z
    }
}

impl Schedule {
    pub(super) fn new(code: Code, rows: usize, lanes: usize) -> Self {
        let (z, columns) = (code.z, code.graph.core_columns());
        let stride = z.next_multiple_of(WIDEST_VECTOR) + WIDEST_VECTOR;
        let mut degrees = vec![0; columns];
        for edge in (0..rows).flat_map(|row| code.core_edges(row)) {
            degrees[edge.column] += 1;
        }
        // Writes alternate between two buffers. A column of odd degree ends in a third, so that
        // every iteration starts from the same places.
        let buffer = |column: usize, write: usize| {
            let odd_last = write + 1 == degrees[column] && write.is_multiple_of(2);
            (if odd_last { 2 } else { write % 2 } * columns + column) * stride
        };
        let layer = |row: usize, from: &[Place]| Layer {
            reads: (0..z)
                .step_by(lanes)
                .flat_map(|check| {
                    code.core_edges(row)
                        .map(move |edge| from[edge.column].of(check + edge.shift, z) as u16)
                })
                .collect(),
            writes: Vec::new(),
        };
        let iterate = |places: &mut [Place]| -> Vec<Layer> {
            let mut written = vec![0; columns];
            let advance = |row: usize| {
                let mut layer = layer(row, places);
                for edge in code.core_edges(row) {
                    let base = buffer(edge.column, written[edge.column]);
                    written[edge.column] += 1;
                    places[edge.column] = Place {
                        base,
                        rotation: edge.shift,
                    };
                    layer.writes.push(base as u16);
                }
                layer
            };
            (0..rows).map(advance).collect()
        };
        let mut homes = vec![Place::default(); columns];
        iterate(&mut homes);
        let layers = iterate(&mut homes);
        let checks = (0..CORE_ROWS)
            .map(|row| Layer {
                writes: layers[row].writes.clone(),
                ..layer(row, &homes)
            })
            .collect();
        Self {
            code,
            layers,
            homes,
            checks,
        }
    }
}
