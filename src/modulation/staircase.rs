//! Nearest points and max-log LLRs of θ-QAM and its stepped form, with no search.
//!
//! The rows that move one way form a rectangular grid, and the others form the same grid upside
//! down. Its outline is one rectangle, or a staircase that is the union of three. Within a
//! rectangle the two axes are independent, so every nearest point is a rounding and a clamp.

use fearless_simd::{Simd, prelude::*};

use super::theta::cell;
use super::{Heard, pam};
use crate::dsp::C32;
use crate::dsp::lanes::{Complexes, Reals, splat, starts, store};

/// Stands for a place where there is no level.
const FAR: f32 = 1e9;

/// The columns and the rows of cells in a quadrant of each rectangle.
const fn rectangles(stepped: bool) -> &'static [[usize; 2]] {
    if stepped {
        &[[4, 2], [3, 4], [2, 5]]
    } else {
        &[[4, 4]]
    }
}

/// The first and the last of some levels.
#[derive(Clone, Copy)]
struct Span(f32, f32);

impl Span {
    fn of(levels: impl Iterator<Item = i32> + Clone) -> Self {
        let end = |level: Option<i32>| level.map_or(FAR, |level| level as f32);
        Self(end(levels.clone().min()), end(levels.max()))
    }

    #[inline(always)]
    fn clamp<S: Simd>(self, level: Reals<S>) -> Reals<S> {
        level.max(self.0).min(self.1)
    }

    /// The squared distance to the nearest of the levels, given the nearest if they had no ends.
    #[inline(always)]
    fn miss<S: Simd>(self, heard: Reals<S>, nearest: Reals<S>) -> Reals<S> {
        let apart = heard - self.clamp(nearest);
        apart * apart
    }
}

/// The levels of one axis at which a bit within the cells has one value: runs that repeat.
struct Runs {
    period: f32,
    centre: f32,
    reach: f32,
    /// In each rectangle.
    spans: Vec<Span>,
}

impl Runs {
    /// The levels are 1 more than a multiple of `step`, and lie within each of `limits`.
    fn new(period: i32, value: usize, step: i32, limits: impl Iterator<Item = i32>) -> Self {
        let middle = if value == 1 { 0 } else { period / 2 };
        let holds = move |level: &i32| {
            level.rem_euclid(step) == 1
                && (level - middle + period / 4).rem_euclid(period) < period / 2
        };
        let Span(first, last) = Span::of((middle - period / 4..middle + period / 4).filter(holds));
        Self {
            period: period as f32,
            centre: (first + last) / 2.0,
            reach: (last - first) / 2.0,
            spans: limits
                .map(|limit| Span::of((-limit..limit).filter(holds)))
                .collect(),
        }
    }

    #[inline(always)]
    fn nearest<S: Simd>(&self, heard: Reals<S>, level: Reals<S>) -> Reals<S> {
        let centre = ((heard - self.centre) * self.period.recip()).round_ties_even() * self.period
            + self.centre;
        level.max(centre - self.reach).min(centre + self.reach)
    }
}

pub(super) struct Staircase {
    stepped: bool,
    unit: f32,
    shift: f32,
    sin: f32,
    /// The columns of each cell right of the middle, and the rows of each above it and below it.
    columns: [Span; 4],
    rows: [[Span; 2]; 5],
    /// For each bit within the cells, in the label's order, and for each value.
    runs: Vec<[Runs; 2]>,
}

impl Staircase {
    /// A cell is 2^`depth` points square.
    pub(super) fn new(depth: usize, stepped: bool, unit: f64, shift: f64, sin: f64) -> Self {
        let edge = |cells: usize| (2 * cells as i32) << depth;
        let span = |from: i32, to: i32, step: i32| {
            Span::of((from..to).filter(move |level| level.rem_euclid(step) == 1))
        };
        let runs = |plane: usize| {
            let (axis, period) = (plane % 2, edge(2) >> (plane / 2));
            [0, 1].map(|value| {
                Runs::new(
                    period,
                    value,
                    2 << axis,
                    rectangles(stepped).iter().map(|cells| edge(cells[axis])),
                )
            })
        };
        Self {
            stepped,
            unit: unit as f32,
            shift: shift as f32,
            sin: sin as f32,
            columns: std::array::from_fn(|i| span(edge(i), edge(i + 1), 2)),
            rows: std::array::from_fn(|j| {
                [
                    span(edge(j), edge(j + 1), 4),
                    span(-edge(j + 1), -edge(j), 4),
                ]
            }),
            runs: (0..2 * depth).map(runs).collect(),
        }
    }

    /// A symbol's place on the grid whose rows are 1 more than a multiple of 4, or, with `way` at
    /// -1, on the other one turned upside down. The nearest row comes with it.
    #[inline(always)]
    fn on_grid<S: Simd>(&self, symbol: Complexes<S>, way: f32) -> [Reals<S>; 3] {
        let y = symbol.im * (way / (self.unit * self.sin));
        [
            symbol.re * self.unit.recip() - way * self.shift,
            y,
            ((y - 1.0) * 0.25).round_ties_even() * 4.0 + 1.0,
        ]
    }

    #[inline(always)]
    pub(super) fn max_log<S: Simd>(&self, simd: S, heard: Heard<'_>, planes: &mut [f32]) {
        let count = heard.symbols.len();
        for at in starts(count) {
            let symbol = Complexes::load(simd, heard.symbols, at);
            // The least cost of each value of each bit, and of each cell.
            let (mut bits, mut cells) = (
                [[splat(simd, f32::MAX); 2]; 12],
                [splat(simd, f32::MAX); 16],
            );
            for way in [1.0, -1.0] {
                if self.stepped {
                    self.weigh_grid::<S, true>(simd, symbol, way, &mut bits, &mut cells);
                } else {
                    self.weigh_grid::<S, false>(simd, symbol, way, &mut bits, &mut cells);
                }
            }
            for bit in (0..4).rev() {
                for pair in 0..1 << bit {
                    let (zero, one) = (cells[2 * pair], cells[2 * pair + 1]);
                    bits[2 + bit] = [bits[2 + bit][0].min(zero), bits[2 + bit][1].min(one)];
                    cells[pair] = zero.min(one);
                }
            }
            let weight = heard.weights(simd, at) * (self.unit * self.unit);
            for (plane, [zero, one]) in planes.chunks_exact_mut(count).zip(&bits) {
                store((*one - *zero) * weight, plane, at);
            }
        }
    }

    #[inline(always)]
    fn weigh_grid<S: Simd, const STEPPED: bool>(
        &self,
        simd: S,
        symbol: Complexes<S>,
        way: f32,
        bits: &mut [[Reals<S>; 2]; 12],
        cells: &mut [Reals<S>; 16],
    ) {
        let ([signed, y, row], none) = (self.on_grid(symbol, way), splat(simd, f32::MAX));
        let (x, squeeze) = (signed.abs(), self.sin * self.sin);
        let column = pam::nearest_odd(x);
        let (mut columns, mut above, mut below) = ([none; 4], [none; 5], [none; 5]);
        for (cost, span) in columns.iter_mut().zip(self.columns) {
            *cost = span.miss(x, column);
        }
        for (j, [up, down]) in self
            .rows
            .into_iter()
            .enumerate()
            .take(if STEPPED { 5 } else { 4 })
        {
            (above[j], below[j]) = (up.miss(y, row) * squeeze, down.miss(y, row) * squeeze);
        }
        for (label, least) in cells.iter_mut().enumerate() {
            let (i, j) = cell(label, STEPPED);
            *least = least.min(columns[i] + above[j].min(below[j]));
        }

        // The least cost along each axis within each rectangle, and on each side of the real axis.
        let (mut along, mut top, mut bottom) = ([[none; 3]; 2], none, none);
        for (index, &[width, height]) in rectangles(STEPPED).iter().enumerate() {
            let (across, up, down) = (
                least(&columns[..width]),
                least(&above[..height]),
                least(&below[..height]),
            );
            (along[0][index], along[1][index]) = (across, up.min(down));
            (top, bottom) = (top.min(across + up), bottom.min(across + down));
        }
        let (near_side, far_side) = (
            top.min(bottom),
            (x + 1.0) * (x + 1.0) + along[1][rectangles(STEPPED).len() - 1],
        );
        let left = signed.simd_lt(0.0);
        let signs = [
            [
                left.select(far_side, near_side),
                left.select(near_side, far_side),
            ],
            if way > 0.0 {
                [top, bottom]
            } else {
                [bottom, top]
            },
        ];
        for (least, [zero, one]) in bits.iter_mut().zip(signs) {
            *least = [least[0].min(zero), least[1].min(one)];
        }

        for (plane, (runs, least)) in self.runs.iter().zip(&mut bits[6..]).enumerate() {
            let (heard, level, scale, beside) = if plane % 2 == 0 {
                (x, column, 1.0, &along[1])
            } else {
                (y, row, squeeze, &along[0])
            };
            for (runs, least) in runs.iter().zip(least) {
                let nearest = runs.nearest(heard, level);
                for (span, beside) in runs.spans[..rectangles(STEPPED).len()].iter().zip(beside) {
                    *least = least.min(span.miss(heard, nearest) * scale + *beside);
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn decide<S: Simd>(&self, simd: S, symbols: &mut [C32]) {
        let outline = |&[width, height]: &[usize; 2]| {
            let rows = self.rows[..height]
                .as_flattened()
                .iter()
                .filter(|span| span.0 < FAR);
            (
                self.columns[width - 1].1,
                Span::of(rows.flat_map(|span| [span.0 as i32, span.1 as i32])),
            )
        };
        let mut outlines = [(0.0, Span(FAR, FAR)); 3];
        for (place, rectangle) in outlines.iter_mut().zip(rectangles(self.stepped)) {
            *place = outline(rectangle);
        }
        for at in starts(symbols.len()) {
            let symbol = Complexes::load(simd, symbols, at);
            let (mut best, mut least) = (symbol, splat(simd, f32::MAX));
            for way in [1.0, -1.0] {
                let [x, _, row] = self.on_grid(symbol, way);
                for (outermost, rows) in &outlines[..rectangles(self.stepped).len()] {
                    let place = Complexes {
                        re: (pam::nearest(x, *outermost) + way * self.shift) * self.unit,
                        im: rows.clamp(row) * (way * self.sin * self.unit),
                    };
                    let distance = (symbol - place).power();
                    let nearer = distance.simd_lt(least);
                    best = Complexes {
                        re: nearer.select(place.re, best.re),
                        im: nearer.select(place.im, best.im),
                    };
                    least = least.min(distance);
                }
            }
            best.store(symbols, at);
        }
    }
}

#[inline(always)]
fn least<S: Simd>(costs: &[Reals<S>]) -> Reals<S> {
    let mut least = costs[0];
    for cost in &costs[1..] {
        least = least.min(*cost);
    }
    least
}
