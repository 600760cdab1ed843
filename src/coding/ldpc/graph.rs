//! The two base graphs and their 51 lifting sizes.

use std::sync::LazyLock;

use crate::table::{self, number};

/// The first four rows and parity columns are dense; every later row has a parity column of its own.
pub(super) const CORE_ROWS: usize = 4;
pub(crate) const LARGEST_Z: usize = 384;

/// For each row, its columns and their shifts in the eight lifting sets.
type Entries = Vec<Vec<(usize, [usize; 8])>>;

static GRAPHS: LazyLock<[Entries; 2]> = LazyLock::new(|| {
    [
        include_str!("../tables/ldpc_bg1.csv"),
        include_str!("../tables/ldpc_bg2.csv"),
    ]
    .map(read_graph)
});

/// Each lifting size with its set, in rising order.
pub(super) static LIFTINGS: LazyLock<Vec<(usize, usize)>> = LazyLock::new(|| {
    let rows = table::rows(include_str!("../tables/ldpc_lifting_sizes.csv"));
    let mut liftings: Vec<(usize, usize)> =
        rows.map(|row| (number(row[0]), number(row[1]))).collect();
    liftings.sort_unstable();
    liftings
});

fn read_graph(csv: &'static str) -> Entries {
    let mut entries = Entries::new();
    for cells in table::rows(csv) {
        let row: usize = number(cells[0]);
        entries.resize(entries.len().max(row + 1), Vec::new());
        entries[row].push((
            number(cells[1]),
            std::array::from_fn(|set| number(cells[2 + set])),
        ));
    }
    entries
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Graph {
    One,
    Two,
}

impl Graph {
    /// NR's choice for a block of this many bits (6.2.2).
    pub(crate) fn for_block(bits: usize, rate: f64) -> Self {
        if bits <= 292 || rate <= 0.25 || (bits <= 3824 && rate <= 0.67) {
            Self::Two
        } else {
            Self::One
        }
    }

    pub(crate) fn message_columns(self) -> usize {
        if self == Self::One { 22 } else { 10 }
    }

    pub(crate) fn rows(self) -> usize {
        if self == Self::One { 46 } else { 42 }
    }

    /// The columns that more than one row uses.
    pub(super) fn core_columns(self) -> usize {
        self.message_columns() + CORE_ROWS
    }
}

/// One circulant: check `i` of its row includes bit `(i + shift) mod Z` of its column.
#[derive(Debug, Clone, Copy)]
pub(super) struct GraphEdge {
    pub(super) column: usize,
    pub(super) shift: usize,
}

/// A base graph lifted to one size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Code {
    pub(crate) graph: Graph,
    pub(crate) z: usize,
    set: usize,
}

impl Code {
    /// The code with the smallest lifting size from `z` up; `z` is at most 384.
    pub(crate) fn at_least(graph: Graph, z: usize) -> Self {
        let (z, set) = LIFTINGS[LIFTINGS.partition_point(|&(size, _)| size < z)];
        Self { graph, z, set }
    }

    pub(crate) fn message_bits(self) -> usize {
        self.graph.message_columns() * self.z
    }

    pub(crate) fn codeword_bits(self) -> usize {
        self.bits_in_rows(self.graph.rows())
    }

    /// The leading bits of the codeword that the first `rows` rows involve.
    pub(crate) fn bits_in_rows(self, rows: usize) -> usize {
        self.message_bits() + rows * self.z
    }

    /// The fewest rows that involve the first `bits` bits of the codeword.
    pub(crate) fn rows_for(self, bits: usize) -> usize {
        bits.saturating_sub(self.message_bits())
            .div_ceil(self.z)
            .max(CORE_ROWS)
    }

    /// A row's edges, without the one to its own parity column.
    pub(super) fn core_edges(self, row: usize) -> impl Iterator<Item = GraphEdge> {
        let entries = GRAPHS[self.graph as usize][row].iter();
        entries
            .filter(move |(column, _)| *column < self.graph.core_columns())
            .map(move |&(column, shifts)| GraphEdge {
                column,
                shift: shifts[self.set] % self.z,
            })
    }
}
