//! The four-dimensional cross constellations: square QAM without its corners, on pairs of symbols.
//!
//! Ma, Chung and Yi, "Four-Dimension Cross Constellations with Gray Mapping", 2017. Seven bits
//! choose a pair of points of 16-QAM: four are the signs of x1, y1, x2 and y2, and three choose the
//! magnitudes. In the larger sizes each of those points is a cluster of square QAM, and the
//! remaining bits choose within the first symbol's cluster and then the second's.

use fearless_simd::{Simd, prelude::*};

use super::product_demapper::{Class, ProductDemapper};
use super::{Constellation, DemapInput, Metric, pam};
use crate::dsp::lanes::{Complexes, Reals, splat, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

const INNER: [i32; 2] = [1, 1];
const TALL: [i32; 2] = [1, 3];
const WIDE: [i32; 2] = [3, 1];

/// Two inner points are never paired: they would have 8 neighbours, too many for a Gray code.
const MAGNITUDES: [[[i32; 2]; 2]; 8] = [
    [TALL, TALL],
    [TALL, INNER],
    [INNER, WIDE],
    [TALL, WIDE],
    [INNER, TALL],
    [WIDE, TALL],
    [WIDE, WIDE],
    [WIDE, INNER],
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BitOrder {
    SignsFirst,
    BasisFirst,
}

pub(super) struct Cross {
    /// Bits that choose within a cluster, on each axis.
    depth: usize,
    /// Half the distance between neighbours.
    unit: f32,
    /// The planes of the first sign bit and of the first magnitude bit.
    signs: usize,
    basis: usize,
    /// For the first seven bits: the centres of the clusters, and which way round each lies.
    centres: Vec<[[f32; 4]; 2]>,
    cluster: Vec<[f32; 2]>,
    sums: ProductDemapper,
}

/// The plane of a bit within a cluster.
fn cluster_plane(depth: usize, axis: usize, bit: usize) -> usize {
    7 + 2 * (axis / 2 * depth + bit) + axis % 2
}

/// Neighbouring clusters are mirror images, which keeps the mapping Gray.
fn mirror(centre: i32) -> i32 {
    if centre == -1 || centre == 3 { -1 } else { 1 }
}

/// For each value of the magnitude bits, whether each of the four axes is in an outer cluster.
pub(super) fn outer_axes() -> [[bool; 4]; 8] {
    MAGNITUDES.map(|pair| std::array::from_fn(|axis| pair.as_flattened()[axis] == 3))
}

/// The odd integer on an axis for its sign bit and cluster bits, in the clusters of a magnitude.
pub(super) fn axis_level(magnitude: i32, label: usize, depth: usize) -> i32 {
    let t = magnitude * pam::level(label >> depth, 1);
    (t << depth) + mirror(t) * pam::level(label, depth)
}

impl Cross {
    pub(super) fn new(depth: usize, order: BitOrder) -> Self {
        let (signs, basis) = if order == BitOrder::SignsFirst {
            (0, 4)
        } else {
            (3, 0)
        };
        let side = 1 << depth;
        let unit = f64::from(8 * side * side + 2 * (side * side - 1) / 3)
            .sqrt()
            .recip() as f32;
        let centre = |label: usize| {
            let magnitudes = MAGNITUDES[label >> (4 - basis) & 7].as_flattened();
            let signed: [i32; 4] = std::array::from_fn(|axis| {
                magnitudes[axis] * pam::level(label >> (6 - signs - axis), 1)
            });
            [
                signed.map(|t| (t * side) as f32 * unit),
                signed.map(|t| mirror(t) as f32 * unit),
            ]
        };
        let class = |magnitude: &i32| -> Class {
            let level = |label: usize| (axis_level(*magnitude, label, depth) as f32 * unit, label);
            (0..2 << depth).map(level).collect()
        };
        let planes = |axis: usize| {
            [signs + axis]
                .into_iter()
                .chain((0..depth).map(|bit| cluster_plane(depth, axis, bit)))
                .collect()
        };
        let products = MAGNITUDES
            .iter()
            .map(|pair| pair.as_flattened().iter().map(class).collect());
        Self {
            depth,
            unit,
            signs,
            basis,
            centres: (0..128).map(centre).collect(),
            cluster: (0..1 << (2 * depth))
                .map(|label| pam::point(label, depth).map(|x| x as f32))
                .collect(),
            sums: ProductDemapper::new(
                (basis..basis + 3).collect(),
                (0..4).map(planes).collect(),
                products,
            ),
        }
    }

    #[inline(always)]
    fn max_log<S: Simd, const DEPTH: usize>(
        &self,
        simd: S,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        let count = received.symbols.len() / 2;
        for at in starts(count) {
            let [(a, first), (b, second)] = received.pairs(simd, at);
            let (first, second) = (
                first * (self.unit * self.unit),
                second * (self.unit * self.unit),
            );
            let scale = self.unit.recip();
            let axes = [
                Axis::<S, DEPTH>::new(a.re * scale, first),
                Axis::new(a.im * scale, first),
                Axis::new(b.re * scale, second),
                Axis::new(b.im * scale, second),
            ];
            let (wide, tall) = (
                [axes[0].outward, axes[2].outward],
                [axes[1].outward, axes[3].outward],
            );
            // The cost of each entry of MAGNITUDES.
            let c = [
                tall[0] + tall[1],
                tall[0],
                wide[1],
                tall[0] + wide[1],
                tall[1],
                wide[0] + tall[1],
                wide[0] + wide[1],
                wide[0],
            ];
            let (low, high) = (
                least([c[0], c[1], c[2], c[3]]),
                least([c[4], c[5], c[6], c[7]]),
            );
            let middle = least([c[2], c[3], c[6], c[7]]) - least([c[0], c[1], c[4], c[5]]);
            let last = least([c[1], c[3], c[5], c[7]]) - least([c[0], c[2], c[4], c[6]]);
            for (bit, llr) in [high - low, middle, last].into_iter().enumerate() {
                store(llr, &mut planes[(self.basis + bit) * count..][..count], at);
            }
            for (index, axis) in axes.iter().enumerate() {
                let with_inner = wide[1 - index / 2].min(tall[1 - index / 2]);
                let any = with_inner.min(0.0);
                // The best pairs with this coordinate in an inner cluster, and in an outer one.
                let best = [
                    with_inner.min(axes[index ^ 1].outward + any),
                    axis.outward + any,
                ];
                store(
                    axis.sign(best),
                    &mut planes[(self.signs + index) * count..][..count],
                    at,
                );
                let mut within = axis.within;
                for bit in 0..DEPTH {
                    let llr = axis.cluster_bit(&mut within, DEPTH - bit, best);
                    store(
                        llr,
                        &mut planes[cluster_plane(DEPTH, index, bit) * count..][..count],
                        at,
                    );
                }
            }
        }
    }
}

/// One coordinate, in units. Its pairs of values are for the inner cluster and the outer one.
struct Axis<S: Simd, const DEPTH: usize> {
    received: Reals<S>,
    weight: Reals<S>,
    /// Its place within the cluster, and its squared distance from the nearest level there.
    within: [Reals<S>; 2],
    miss: [Reals<S>; 2],
    /// What the outer cluster costs over the inner one.
    outward: Reals<S>,
}

impl<S: Simd, const DEPTH: usize> Axis<S, DEPTH> {
    const SIDE: f32 = (1 << DEPTH) as f32;

    #[inline(always)]
    fn new(received: Reals<S>, weight: Reals<S>) -> Self {
        let within = [
            received.abs() - Self::SIDE,
            -received.abs() + 3.0 * Self::SIDE,
        ];
        let mut miss = within;
        for miss in &mut miss {
            if DEPTH > 0 {
                *miss -= pam::nearest(*miss, Self::SIDE - 1.0);
            }
            *miss *= *miss;
        }
        Self {
            received,
            weight,
            within,
            miss,
            outward: (miss[1] - miss[0]) * weight,
        }
    }

    #[inline(always)]
    fn sign(&self, best: [Reals<S>; 2]) -> Reals<S> {
        let (inner, outer) = (
            self.received.abs() + 1.0,
            self.received.abs() + (2.0 * Self::SIDE + 1.0),
        );
        let flipped = (best[0] + (inner * inner - self.miss[0]) * self.weight)
            .min(best[1] + (outer * outer - self.miss[1]) * self.weight);
        (flipped - best[0].min(best[1])).copysign(self.received)
    }

    /// The LLR of the first of the `bits` bits that are left in `within`.
    #[inline(always)]
    fn cluster_bit(
        &self,
        within: &mut [Reals<S>; 2],
        bits: usize,
        best: [Reals<S>; 2],
    ) -> Reals<S> {
        let weight = self.weight * 4.0;
        let (inner, outer) = (
            pam::peel(&mut within[0], bits) * weight,
            pam::peel(&mut within[1], bits) * weight,
        );
        (best[0] + inner.max(0.0)).min(best[1] + outer.max(0.0))
            - (best[0] - inner.min(0.0)).min(best[1] - outer.min(0.0))
    }
}

#[inline(always)]
fn least<S: Simd>([a, b, c, d]: [Reals<S>; 4]) -> Reals<S> {
    a.min(b).min(c.min(d))
}

impl Constellation for Cross {
    fn min_distance_squared(&self) -> f32 {
        4.0 * self.unit * self.unit
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        let (bits, mask) = (2 * self.depth, self.cluster.len() - 1);
        let coordinates = bytemuck::cast_slice_mut::<C32, f32>(symbols)
            .as_chunks_mut::<4>()
            .0;
        for (point, &label) in coordinates.iter_mut().zip(labels) {
            let label = label as usize;
            let [centre, mirror] = self.centres[label >> (2 * bits)];
            let within = [
                self.cluster[label >> bits & mask],
                self.cluster[label & mask],
            ];
            *point = std::array::from_fn(|axis| {
                centre[axis] + mirror[axis] * within.as_flattened()[axis]
            });
        }
    }

    fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        if metric == Metric::Exact || !received.suits_max_log(self.min_distance_squared()) {
            return self.sums.demap(level, metric, received, planes);
        }
        dispatch!(level, simd => match self.depth {
            0 => self.max_log::<_, 0>(simd, received, planes),
            1 => self.max_log::<_, 1>(simd, received, planes),
            2 => self.max_log::<_, 2>(simd, received, planes),
            _ => self.max_log::<_, 3>(simd, received, planes),
        });
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        let (inner, outer) = (
            ((2 << self.depth) - 1) as f32,
            ((4 << self.depth) - 1) as f32,
        );
        dispatch!(level, simd => {
            for at in starts(symbols.len()) {
                let received = Complexes::load(simd, symbols, at).scale(splat(simd, self.unit.recip()));
                // Only the larger coordinate may reach an outer cluster.
                let wide = received.im.abs().simd_lt(received.re.abs());
                let (x, y) = (pam::nearest(received.re, outer), pam::nearest(received.im, outer));
                let place = Complexes { re: wide.select(x, x.max(-inner).min(inner)), im: wide.select(y.max(-inner).min(inner), y) };
                place.scale(splat(simd, self.unit)).store(symbols, at);
            }
        });
    }
}
