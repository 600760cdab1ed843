//! Rough sums of likelihoods along one axis of θ-QAM's grid, cell by cell.

use std::ops::Range;

use fearless_simd::{Simd, prelude::*};

use crate::dsp::lanes::{ROUGH_ONE, ROUGH_STEPS_PER_NAT, rough_exp};
use crate::dsp::simd::unrolled;

/// A symbol's distance outside the outline counts for no more than this many nats.
const FARTHEST: f32 = 500.0;
/// Across an axis from the symbol, only the first cell is summed, or this many levels if more.
const MIRRORED_LEVELS: usize = 4;

/// Cells of this depth are so wide that only the two nearest are summed level by level.
pub(super) const WIDE_DEPTH: usize = 3;
const WIDE: i32 = 2 << WIDE_DEPTH;

/// One register of symbols. No lane meets another here, so its width does not change the result.
pub(super) type Native<S> = <S as Simd>::f32s;

/// The likelihood of each value of an axis's sign bit, as seen from the symbol's side, and of
/// each of its bits within a cell.
pub(super) type Bits<S> = [[Native<S>; 2]; 4];

/// One coordinate, in units of the grid.
#[derive(Clone, Copy)]
pub(super) struct Axis<S: Simd> {
    /// Minus zero: adding to it changes nothing, so the compiler drops the first step of each sum.
    pub(super) zero: Native<S>,
    pub(super) received: Native<S>,
    /// The square of a distance times this is its cost, in the steps of [`rough_exp`].
    scale: Native<S>,
    /// What no cost gives. It allows for the distance to the outline, which all levels share.
    top: Native<S>,
}

impl<S: Simd> Axis<S> {
    #[inline(always)]
    pub(super) fn new(simd: S, received: Native<S>, scale: Native<S>, outermost: f32) -> Self {
        let (zero, most) = (
            Native::<S>::splat(simd, -0.0),
            Native::<S>::splat(simd, (FARTHEST * ROUGH_STEPS_PER_NAT).sqrt()),
        );
        let outside = (received.abs() - outermost).max(0.0).min(most / scale);
        Self {
            zero,
            received: (received.abs().min(outermost) + outside).copysign(received),
            scale,
            top: outside * scale * (outside * scale) + ROUGH_ONE,
        }
    }

    /// With its origin moved right.
    #[inline(always)]
    pub(super) fn shifted(self, origin: Native<S>) -> Self {
        Self {
            received: self.received - origin,
            ..self
        }
    }

    #[inline(always)]
    pub(super) fn folded(self) -> Self {
        Self {
            received: self.received.abs(),
            ..self
        }
    }

    /// Sums some cells, 2^`DEPTH` wide, for a `received` that is not negative, and sets their totals.
    /// It takes all their levels if `CLASS` is 0, and otherwise those that are `CLASS` more than a
    /// multiple of 4.
    #[inline(always)]
    pub(super) fn strip<const DEPTH: usize, const CLASS: i32>(
        &self,
        cells: Range<usize>,
        totals: &mut [Native<S>; 5],
    ) -> Bits<S> {
        let mut bits = [[self.zero; 2]; 4];
        unrolled!(CELL in [0 1 2 3 4] {
            if cells.contains(&CELL) {
                // Labels are mirrored from one cell to the next, so each is walked from its even edge.
                let (edge, way) = ((CELL.next_multiple_of(2) << (DEPTH + 1)) as i32, if CELL.is_multiple_of(2) { 1 } else { -1 });
                totals[CELL] = self.walk::<DEPTH, CLASS>(edge, way, &mut bits);
                bits[0][0] += totals[CELL];
                if CELL << DEPTH < MIRRORED_LEVELS {
                    let mirrored = self.walk::<DEPTH, CLASS>(-edge, -way, &mut bits);
                    bits[0][1] += mirrored;
                    totals[CELL] += mirrored;
                }
            }
        });
        bits
    }

    /// Adds a cell's levels to `bits`, and returns their sum.
    #[inline(always)]
    fn walk<const DEPTH: usize, const CLASS: i32>(
        &self,
        edge: i32,
        way: i32,
        bits: &mut Bits<S>,
    ) -> Native<S> {
        let (from_edge, mut total) = ((self.received - edge as f32) * self.scale, self.zero);
        unrolled!(LEVEL in [0 1 2 3 4 5 6 7] {
            let offset = way * (2 * LEVEL as i32 + 1);
            if LEVEL < 1 << DEPTH && (CLASS == 0 || (offset - CLASS) % 4 == 0) {
                let apart = from_edge - self.scale * offset as f32;
                let likelihood = rough_exp::<S, _, S::i32s>(self.top - apart * apart);
                unrolled!(BIT in [0 1 2] {
                    if BIT < DEPTH {
                        bits[DEPTH - BIT][!((LEVEL + (1 << BIT)) >> (BIT + 1)) & 1] += likelihood;
                    }
                });
                total += likelihood;
            }
        });
        total
    }
}

#[inline(always)]
pub(super) fn add_scaled<S: Simd>(sums: &mut Bits<S>, part: Bits<S>, weight: Native<S>) {
    unrolled!(BIT in [0 1 2 3] {
        sums[BIT] = [sums[BIT][0] + part[BIT][0] * weight, sums[BIT][1] + part[BIT][1] * weight];
    });
}

/// An axis of wide cells. The nearest even one and the nearest odd one are summed in full, and
/// any other counts with its nearest level. The cell across the middle is number -1.
pub(super) struct Window<S: Simd> {
    numbers: [Native<S>; 2],
    bits: [Bits<S>; 2],
    /// Of each cell on the symbol's side, and of the one across the middle.
    totals: [Native<S>; 5],
    mirrored: Native<S>,
}

impl<S: Simd> Window<S> {
    /// Takes `axis` and `CLASS` as [`Axis::strip`] does.
    #[inline(always)]
    pub(super) fn new<const CLASS: i32>(axis: Axis<S>, cells: usize) -> Self {
        let edge = (axis.received * (WIDE as f32).recip() + 0.5)
            .floor()
            .min((cells - 1) as f32);
        let even = (edge * 0.5).floor() * 2.0;
        let (numbers, mut bits) = ([even, edge * 2.0 - 1.0 - even], [[[axis.zero; 2]; 4]; 2]);
        let walked = [
            axis.shifted(numbers[0] * WIDE as f32)
                .walk::<WIDE_DEPTH, CLASS>(0, 1, &mut bits[0]),
            axis.shifted(numbers[1] * WIDE as f32)
                .walk::<WIDE_DEPTH, CLASS>(WIDE, -1, &mut bits[1]),
        ];
        let mut totals = [axis.zero; 6];
        unrolled!(PLACE in [0 1 2 3 4 5] {
            if (0..=cells).contains(&PLACE) {
                let cell = PLACE as i32 - 1;
                let (first, last) = (cell * WIDE + if CLASS < 0 { 3 } else { 1 }, (cell + 1) * WIDE - if CLASS > 0 { 3 } else { 1 });
                let apart = (axis.received - axis.received.max(first as f32).min(last as f32)) * axis.scale;
                let nearest = rough_exp::<S, _, S::i32s>(axis.top - apart * apart);
                totals[PLACE] = numbers[1 - PLACE % 2].simd_eq(cell as f32).select(walked[1 - PLACE % 2], nearest);
            }
        });
        let [mirrored, totals @ ..] = totals;
        Self {
            numbers,
            bits,
            totals,
            mirrored,
        }
    }

    /// Those of both sides together.
    #[inline(always)]
    pub(super) fn totals(&self) -> [Native<S>; 5] {
        let mut totals = self.totals;
        totals[0] += self.mirrored;
        totals
    }

    /// Its bits, with each cell weighted. The first two cells have the same weight.
    #[inline(always)]
    pub(super) fn weighted(&self, weights: [Native<S>; 5], zero: Native<S>) -> Bits<S> {
        let ([even, odd], mut bits) = (self.numbers, [[zero; 2]; 4]);
        add_scaled::<S>(
            &mut bits,
            self.bits[0],
            even.simd_eq(0.0)
                .select(weights[0], even.simd_eq(2.0).select(weights[2], weights[4])),
        );
        add_scaled::<S>(
            &mut bits,
            self.bits[1],
            odd.simd_eq(3.0).select(weights[3], weights[1]),
        );
        bits[0] = [zero, self.mirrored * weights[0]];
        unrolled!(CELL in [0 1 2 3 4] {
            bits[0][0] += self.totals[CELL] * weights[CELL];
        });
        bits
    }
}
