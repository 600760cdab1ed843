//! The four-dimensional cross constellation: 16-QAM without its corners, 7 bits on two symbols.
//!
//! Ma, Chung and Yi, "Four-Dimension Cross Constellations with Gray Mapping", 2017. A label is
//! the signs of x1, y1, x2 and y2, then three bits that choose the magnitudes.

use fearless_simd::{Simd, dispatch, prelude::*};

use super::points::Points;
use super::{Constellation, Heard, Metric};
use crate::dsp::lanes::{Complexes, LANES, Reals, starts, store};
use crate::dsp::{C32, Level};

const INNER: [f32; 2] = [1.0, 1.0];
const TALL: [f32; 2] = [1.0, 3.0];
const WIDE: [f32; 2] = [3.0, 1.0];

/// Two inner points are never paired: they would have 8 neighbours, too many for a Gray code.
const MAGNITUDES: [[[f32; 2]; 2]; 8] = [
    [TALL, TALL],
    [TALL, INNER],
    [INNER, WIDE],
    [TALL, WIDE],
    [INNER, TALL],
    [WIDE, TALL],
    [WIDE, WIDE],
    [WIDE, INNER],
];

/// Mean energy of a symbol at those magnitudes.
const ENERGY: f32 = 8.0;

pub(super) struct Cross12 {
    points: Points,
}

/// One symbol of a pair. Costs are squared distances over the noise, less that of the inner point.
struct Half<S: Simd> {
    /// What it costs to move each coordinate from the nearer 1 to the farther, with its sign.
    flip: Complexes<S>,
    tall: Reals<S>,
    wide: Reals<S>,
}

impl<S: Simd> Half<S> {
    #[inline(always)]
    fn new(symbol: Complexes<S>, precision: Reals<S>) -> Self {
        let flip = symbol.scale(precision * (4.0 / ENERGY.sqrt()));
        let outward = precision * (8.0 / ENERGY);
        Self {
            flip,
            tall: outward - flip.im.abs(),
            wide: outward - flip.re.abs(),
        }
    }

    /// LLRs of its two sign bits, given the other symbol and the cost of the best pair.
    #[inline(always)]
    fn signs(&self, other: &Self, best: Reals<S>) -> [Reals<S>; 2] {
        let with_inner = other.tall.min(other.wide);
        let any = with_inner.min(0.0);
        let (with_tall, with_wide) = (self.tall + any, self.wide + any);
        [
            Self::sign(self.flip.re, with_inner.min(with_tall), with_wide, best),
            Self::sign(self.flip.im, with_inner.min(with_wide), with_tall, best),
        ]
    }

    /// From the best pairs in which the coordinate has magnitude 1 and 3.
    #[inline(always)]
    fn sign(flip: Reals<S>, at_one: Reals<S>, at_three: Reals<S>, best: Reals<S>) -> Reals<S> {
        ((at_one + flip.abs()).min(at_three + flip.abs() * 3.0) - best).copysign(flip)
    }
}

#[inline(always)]
fn least<S: Simd>([a, b, c, d]: [Reals<S>; 4]) -> Reals<S> {
    a.min(b).min(c.min(d))
}

#[inline(always)]
fn max_log<S: Simd>(simd: S, heard: Heard<'_>, planes: &mut [f32]) {
    let count = heard.symbols.len() / 2;
    for at in starts(count) {
        let symbols = Complexes::load_pairs(simd, heard.symbols, 2 * at);
        let weights = heard
            .weights(simd, 2 * at)
            .deinterleave(heard.weights(simd, 2 * at + LANES));
        let (a, b) = (
            Half::new(symbols.0, weights.0),
            Half::new(symbols.1, weights.1),
        );
        // The cost of each entry of MAGNITUDES.
        let c = [
            a.tall + b.tall,
            a.tall,
            b.wide,
            a.tall + b.wide,
            b.tall,
            a.wide + b.tall,
            a.wide + b.wide,
            a.wide,
        ];
        let (low, high) = (
            least([c[0], c[1], c[2], c[3]]),
            least([c[4], c[5], c[6], c[7]]),
        );
        let ([x1, y1], [x2, y2]) = (a.signs(&b, low.min(high)), b.signs(&a, low.min(high)));
        let middle = least([c[2], c[3], c[6], c[7]]) - least([c[0], c[1], c[4], c[5]]);
        let last = least([c[1], c[3], c[5], c[7]]) - least([c[0], c[2], c[4], c[6]]);
        for (bit, llr) in [x1, y1, x2, y2, high - low, middle, last]
            .into_iter()
            .enumerate()
        {
            store(llr, &mut planes[bit * count..][..count], at);
        }
    }
}

impl Cross12 {
    pub(super) fn new() -> Self {
        let symbol = |label: usize, half: usize| {
            let sign = |axis: usize| {
                if label >> (6 - 2 * half - axis) & 1 == 1 {
                    -1.0
                } else {
                    1.0
                }
            };
            let [x, y] = MAGNITUDES[label & 7][half];
            C32::new(x * sign(0), y * sign(1))
        };
        Self {
            points: Points::new(
                2,
                (0..128)
                    .flat_map(|label| [symbol(label, 0), symbol(label, 1)])
                    .collect(),
            ),
        }
    }
}

impl Constellation for Cross12 {
    fn label_bits(&self) -> usize {
        self.points.label_bits()
    }

    fn label_symbols(&self) -> usize {
        self.points.label_symbols()
    }

    fn min_distance_squared(&self) -> f32 {
        self.points.min_distance_squared()
    }

    fn map(&self, first: usize, labels: &[u32], symbols: &mut [C32]) {
        self.points.map(first, labels, symbols);
    }

    fn demap(&self, level: Level, metric: Metric, heard: Heard<'_>, planes: &mut [f32]) {
        match metric {
            Metric::MaxLog => dispatch!(level, simd => max_log(simd, heard, planes)),
            Metric::Exact => self.points.demap(level, metric, heard, planes),
        }
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        self.points.decide(level, symbols);
    }
}
