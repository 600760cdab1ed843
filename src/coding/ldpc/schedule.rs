//! Where a layered decoder keeps each column, worked out once for a code.
//!
//! A column is never rotated into place and back. It stays in the rotation of the row that last
//! wrote it, followed by a copy of its first vector, and moves to another buffer with each write.
//! An edge is then one unaligned load and one aligned store.

use super::graph::{CORE_ROWS, Code};

pub(super) const WIDEST_VECTOR: usize = 64;
pub(super) const LARGEST_DEGREE: usize = 19;
/// Any 16-bit place leaves room for a vector, so the compiler drops the bounds checks.
const ARENA_LEN: usize = (1 << 16) + WIDEST_VECTOR;

/// The beliefs of the core columns.
#[repr(align(64))]
pub(super) struct Arena<T>(pub(super) [T; ARENA_LEN]);

/// A place for each edge of a row, four to a word. That keeps them in registers, and a store whose
/// address must first be loaded holds up the loads behind it.
#[derive(Clone, Copy, Default)]
pub(super) struct Places([u64; LARGEST_DEGREE.div_ceil(4)]);

impl Places {
    #[inline(always)]
    pub(super) fn of(self, edge: usize) -> usize {
        usize::from((self.0[edge / 4] >> (16 * (edge % 4))) as u16)
    }

    /// Each of them, `by` further on.
    #[inline(always)]
    pub(super) fn moved(self, by: usize) -> Self {
        let step = (by as u64).wrapping_mul(0x0001_0001_0001_0001);
        Self(self.0.map(|four| four.wrapping_add(step)))
    }
}

/// Where a column is: element `i` of the buffer at `base` is bit `(i + rotation) mod Z`.
#[derive(Clone, Copy, Default)]
pub(super) struct ColumnPlace {
    pub(super) base: usize,
    pub(super) rotation: usize,
}

pub(super) struct Layer {
    pub(super) row: usize,
    /// Its edges to core columns.
    pub(super) degree: usize,
    /// For each vector of checks, the place that each edge loads from.
    pub(super) reads: Vec<u16>,
    /// The buffer that each edge stores to.
    pub(super) writes: Places,
}

pub(super) struct Schedule {
    pub(super) code: Code,
    /// In their [`order`].
    pub(super) layers: Vec<Layer>,
    /// Where each core column rests between iterations.
    pub(super) homes: Vec<ColumnPlace>,
    /// The core rows again, reading from the homes, for the parity check.
    pub(super) checks: Vec<Layer>,
}

impl ColumnPlace {
    /// Where the vector that starts with bit `bit` begins.
    pub(super) fn of(self, bit: usize, z: usize) -> usize {
        self.base + (bit + z - self.rotation) % z
    }
}

/// The order in which rows are updated. A row with both of the unsent columns says nothing until
/// another has found one of them, and a sparse row says more than a dense one. Taking those first
/// saves a fifth to a third of the iterations.
pub(super) fn order(code: Code, rows: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..rows).collect();
    order.sort_by_cached_key(|&row| {
        let unsent = code.core_edges(row).filter(|edge| edge.column < 2).count();
        (row < CORE_ROWS, unsent, code.core_edges(row).count())
    });
    order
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
        let layer = |row: usize, from: &[ColumnPlace]| Layer {
            row,
            degree: code.core_edges(row).count(),
            reads: (0..z)
                .step_by(lanes)
                .flat_map(|check| {
                    code.core_edges(row)
                        .map(move |edge| from[edge.column].of(check + edge.shift, z) as u16)
                })
                .collect(),
            writes: Places::default(),
        };
        let iterate = |places: &mut [ColumnPlace]| -> Vec<Layer> {
            let mut written = vec![0; columns];
            let advance = |row: usize| {
                let mut layer = layer(row, places);
                for (index, edge) in code.core_edges(row).enumerate() {
                    let base = buffer(edge.column, written[edge.column]);
                    written[edge.column] += 1;
                    places[edge.column] = ColumnPlace {
                        base,
                        rotation: edge.shift,
                    };
                    layer.writes.0[index / 4] |= (base as u64) << (16 * (index % 4));
                }
                layer
            };
            order(code, rows).into_iter().map(advance).collect()
        };
        let mut homes = vec![ColumnPlace::default(); columns];
        iterate(&mut homes);
        let layers = iterate(&mut homes);
        let checks = (0..CORE_ROWS).map(|row| layer(row, &homes)).collect();
        Self {
            code,
            layers,
            homes,
            checks,
        }
    }
}
