//! LLRs and nearest points of θ-QAM and its stepped form, from rows and columns alone.
//!
//! The rows that move one way form a rectangular grid, and so do the others. The outline is one
//! rectangle, or a staircase that is the union of three. Within a rectangle the two axes are
//! independent, so a sum over points is a product of sums over levels.
//!
//! A point has up to six nearest neighbours, several of which may differ from it in the same bit.
//! Max-log counts only one, and loses 0.2 dB at any code rate; so these are sums, of rough
//! exponentials.

use fearless_simd::{Simd, prelude::*};

use super::axis::{Axis, Bits, Native, WIDE_DEPTH, Window, add_scaled};
use super::{DemapInput, pam};
use crate::dsp::lanes::{
    Complexes, LANES, Nearest, ROUGH_STEPS_PER_NAT, load, rough_ln, starts, store,
};
use crate::dsp::simd::{dispatch, unrolled};
use crate::dsp::{C32, Level};

/// The column and the row in a quadrant of the cell that bits 2 to 5 of a label choose.
pub(super) const fn cell(label: usize, stepped: bool) -> (usize, usize) {
    const PLACES: [usize; 4] = [1, 0, 2, 3];
    let (column, row) = (
        PLACES[label >> 2 & 2 | label >> 1 & 1],
        PLACES[label >> 1 & 2 | label & 1],
    );
    if stepped && column == 3 && row >= 2 {
        (row - 2, 4)
    } else {
        (column, row)
    }
}

/// The columns and the rows of cells in a quadrant of each rectangle.
const fn rectangles(stepped: bool) -> &'static [[usize; 2]] {
    if stepped {
        &[[4, 2], [3, 4], [2, 5]]
    } else {
        &[[4, 4]]
    }
}

/// The likelihood of each value of each bit of I and of Q, and that of each cell of a quadrant.
struct Sums<S: Simd> {
    bits: [Bits<S>; 2],
    cells: [Native<S>; 16],
}

impl<S: Simd> Sums<S> {
    /// Adds the grid whose rows are `CLASS` more than a multiple of 4.
    #[inline(always)]
    fn add<const DEPTH: usize, const STEPPED: bool, const CLASS: i32>(
        &mut self,
        signed: Axis<S>,
        up: Axis<S>,
    ) {
        let across = signed.folded();
        let (mut columns, mut rows, mut of_i) = ([up.zero; 5], [up.zero; 5], [[up.zero; 2]; 4]);
        if DEPTH == WIDE_DEPTH {
            let (x, y) = (
                Window::new::<0>(across, 4),
                Window::new::<CLASS>(up, 4 + usize::from(STEPPED)),
            );
            (columns, rows) = (x.totals(), y.totals());
            // The likelihood of the other axis, within each column and each row.
            let (mut heights, mut widths) = ([up.zero; 5], [up.zero; 5]);
            unrolled!(LABEL in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                let (column, row) = cell(LABEL, STEPPED);
                heights[column] += rows[row];
                widths[row] += columns[column];
            });
            of_i = x.weighted(heights, up.zero);
            add_scaled::<S>(
                &mut self.bits[1],
                y.weighted(widths, up.zero),
                up.zero + 1.0,
            );
        } else if STEPPED {
            let low = up.strip::<DEPTH, CLASS>(0..2, &mut rows);
            let middle = up.strip::<DEPTH, CLASS>(2..4, &mut rows);
            let high = up.strip::<DEPTH, CLASS>(4..5, &mut rows);
            let (two, four) = (rows[0] + rows[1], rows[0] + rows[1] + (rows[2] + rows[3]));
            add_scaled::<S>(
                &mut of_i,
                across.strip::<DEPTH, 0>(0..2, &mut columns),
                four + rows[4],
            );
            add_scaled::<S>(
                &mut of_i,
                across.strip::<DEPTH, 0>(2..3, &mut columns),
                four,
            );
            add_scaled::<S>(&mut of_i, across.strip::<DEPTH, 0>(3..4, &mut columns), two);
            add_scaled::<S>(&mut self.bits[1], high, columns[0] + columns[1]);
            add_scaled::<S>(
                &mut self.bits[1],
                middle,
                columns[0] + columns[1] + columns[2],
            );
            add_scaled::<S>(
                &mut self.bits[1],
                low,
                columns[0] + columns[1] + columns[2] + columns[3],
            );
        } else {
            let all = up.strip::<DEPTH, CLASS>(0..4, &mut rows);
            add_scaled::<S>(
                &mut of_i,
                across.strip::<DEPTH, 0>(0..4, &mut columns),
                all[0][0] + all[0][1],
            );
            add_scaled::<S>(
                &mut self.bits[1],
                all,
                columns[0] + columns[1] + columns[2] + columns[3],
            );
        }
        // The symbol may lie left of one grid's middle and right of the other's.
        let (left, [near, far]) = (signed.received.simd_lt(0.0), of_i[0]);
        of_i[0] = [left.select(far, near), left.select(near, far)];
        add_scaled::<S>(&mut self.bits[0], of_i, up.zero + 1.0);
        unrolled!(LABEL in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            let (column, row) = cell(LABEL, STEPPED);
            self.cells[LABEL] += columns[column] * rows[row];
        });
    }
}

#[inline(always)]
fn llr<S: Simd>([zero, one]: [Native<S>; 2]) -> Native<S> {
    rough_ln::<S, _, S::i32s>(zero.abs()) - rough_ln::<S, _, S::i32s>(one.abs())
}

pub(super) struct ThetaDemapper {
    /// A cell is 2^`depth` points square.
    pub(super) depth: usize,
    pub(super) stepped: bool,
    pub(super) unit: f32,
    /// How far the rows that are 1 more than a multiple of 4 move right.
    pub(super) shift: f32,
    pub(super) sin: f32,
}

impl ThetaDemapper {
    /// The last level of this many cells.
    fn outermost(&self, cells: usize) -> f32 {
        ((cells << (self.depth + 1)) - 1) as f32
    }

    pub(super) fn demap(&self, level: Level, received: DemapInput<'_>, planes: &mut [f32]) {
        let sized = match (self.depth, self.stepped) {
            (0, false) => Self::demap_sized::<0, false>,
            (1, false) => Self::demap_sized::<1, false>,
            (2, false) => Self::demap_sized::<2, false>,
            (_, false) => Self::demap_sized::<3, false>,
            (0, true) => Self::demap_sized::<0, true>,
            (1, true) => Self::demap_sized::<1, true>,
            (2, true) => Self::demap_sized::<2, true>,
            (_, true) => Self::demap_sized::<3, true>,
        };
        sized(self, level, received, planes);
    }

    #[inline(never)]
    fn demap_sized<const DEPTH: usize, const STEPPED: bool>(
        &self,
        level: Level,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        dispatch!(level, simd => self.demap_all::<_, DEPTH, STEPPED>(simd, received, planes));
    }

    #[inline(always)]
    fn demap_all<S: Simd, const DEPTH: usize, const STEPPED: bool>(
        &self,
        simd: S,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        let (count, width, mut llrs) =
            (received.symbols.len(), Native::<S>::LEN, [[0.0; LANES]; 12]);
        for at in starts(count) {
            let symbol = Complexes::load(simd, received.symbols, at);
            let scale =
                (received.weights(simd, at).max(0.0) * ROUGH_STEPS_PER_NAT).sqrt() * self.unit;
            let inputs: [[f32; LANES]; 3] = [
                (symbol.re * self.unit.recip()).into(),
                (symbol.im * (self.unit * self.sin).recip()).into(),
                scale.into(),
            ];
            // Unrolling this loop too would gain nothing, and take minutes to compile.
            for lane in (0..std::hint::black_box(LANES)).step_by(width) {
                let x = Native::<S>::from_slice(simd, &inputs[0][lane..][..width]);
                let y = Native::<S>::from_slice(simd, &inputs[1][lane..][..width]);
                let scale = Native::<S>::from_slice(simd, &inputs[2][lane..][..width]);
                let found = self.llrs::<S, DEPTH, STEPPED>(simd, x, y, scale);
                unrolled!(BIT in [0 1 2 3 4 5 6 7 8 9 10 11] {
                    if BIT < 6 + 2 * DEPTH {
                        found[BIT].store_slice(&mut llrs[BIT][lane..][..width]);
                    }
                });
            }
            for (bit, llr) in llrs[..6 + 2 * DEPTH].iter().enumerate() {
                store(load(simd, llr, 0), &mut planes[bit * count..][..count], at);
            }
        }
    }

    #[inline(always)]
    fn llrs<S: Simd, const DEPTH: usize, const STEPPED: bool>(
        &self,
        simd: S,
        x: Native<S>,
        y: Native<S>,
        scale: Native<S>,
    ) -> [Native<S>; 12] {
        let across = Axis::new(simd, x, scale, self.outermost(4) + self.shift.abs());
        let up = Axis::new(
            simd,
            y.abs(),
            scale * self.sin,
            self.outermost(4 + usize::from(STEPPED)),
        );
        // Below the real axis, the rows of a class move the other way.
        let (zero, side) = (up.zero, (up.zero + 1.0).copysign(y));
        let mut sums = Sums::<S> {
            bits: [[[zero; 2]; 4]; 2],
            cells: [zero; 16],
        };
        sums.add::<DEPTH, STEPPED, 1>(across.shifted(side * self.shift), up);
        sums.add::<DEPTH, STEPPED, -1>(across.shifted(side * -self.shift), up);

        let (
            Sums {
                bits: [of_i, of_q],
                mut cells,
            },
            mut llrs,
        ) = (sums, [zero; 12]);
        (llrs[0], llrs[1]) = (llr::<S>(of_i[0]), llr::<S>(of_q[0]) * side);
        unrolled!(BIT in [1 2 3] {
            (llrs[4 + 2 * BIT], llrs[5 + 2 * BIT]) = (llr::<S>(of_i[BIT]), llr::<S>(of_q[BIT]));
        });
        unrolled!(BIT in [3 2 1 0] {
            let mut values = [zero; 2];
            for pair in 0..1 << BIT {
                values = [values[0] + cells[2 * pair], values[1] + cells[2 * pair + 1]];
                cells[pair] = cells[2 * pair] + cells[2 * pair + 1];
            }
            llrs[2 + BIT] = llr::<S>(values);
        });
        llrs
    }

    #[inline(always)]
    pub(super) fn decide<S: Simd>(&self, simd: S, symbols: &mut [C32]) {
        for at in starts(symbols.len()) {
            let symbol = Complexes::load(simd, symbols, at);
            let mut nearest = Nearest::to(simd, symbol);
            // The second class of rows is the first upside down.
            for class in [1.0, -1.0] {
                let (x, y) = (
                    symbol.re * self.unit.recip() - class * self.shift,
                    symbol.im * (class / (self.unit * self.sin)),
                );
                let row = ((y - 1.0) * 0.25).round_ties_even() * 4.0 + 1.0;
                for &[width, height] in rectangles(self.stepped) {
                    let reach = self.outermost(height) as i32;
                    let row = row
                        .max((1 - (reach + 1) / 4 * 4) as f32)
                        .min((1 + (reach - 1) / 4 * 4) as f32);
                    let place = Complexes {
                        re: (pam::nearest(x, self.outermost(width)) + class * self.shift)
                            * self.unit,
                        im: row * (class * self.sin * self.unit),
                    };
                    nearest.offer(place);
                }
            }
            nearest.place.store(symbols, at);
        }
    }
}
