//! Square QAM with NR's Gray mapping (38.211 5.1), carried on to 4096 points.

use fearless_simd::{Simd, dispatch, prelude::*};

use super::points::search;
use super::{Constellation, Heard, Metric};
use crate::dsp::lanes::{Complexes, Reals, load, starts, store};
use crate::dsp::{C32, Level};

pub(super) struct Qam {
    axis_bits: usize,
    /// Half the distance between neighbours.
    unit: f32,
    /// The coordinate for each label of one axis.
    levels: Vec<f32>,
    points: Vec<C32>,
}

/// The odd integer that the last `bits` bits of `label` stand for.
fn pam(label: usize, bits: usize) -> f32 {
    let fold = |inner: f32, bit: usize| {
        ((1 << bit) as f32 - inner) * if label >> bit & 1 == 1 { -1.0 } else { 1.0 }
    };
    (0..bits).fold(0.0, fold)
}

impl Qam {
    pub(super) fn new(bits: usize) -> Self {
        let (axis_bits, size) = (bits / 2, 1usize << bits);
        let unit = (1.5 / (size - 1) as f64).sqrt() as f32;
        let levels: Vec<f32> = (0..1 << axis_bits)
            .map(|label| pam(label, axis_bits) * unit)
            .collect();
        // I takes the even bits of a label, counted from the first, and Q the odd ones.
        let axis = |label: usize| {
            levels[(0..axis_bits)
                .map(|bit| (label >> (2 * bit) & 1) << bit)
                .sum::<usize>()]
        };
        let points = (0..size)
            .map(|label| C32::new(axis(label >> 1), axis(label)))
            .collect();
        Self {
            axis_bits,
            unit,
            levels,
            points,
        }
    }

    /// Exact max-log LLRs. Each bit is the sign of the axis as folded by the bits before it; from
    /// `n` levels beyond the nearest to the fold, its LLR is `4 (n + 1) (|u| - n)` units.
    #[inline(always)]
    fn max_log<S: Simd, const AXIS_BITS: usize>(
        &self,
        simd: S,
        heard: Heard<'_>,
        planes: &mut [f32],
    ) {
        let count = heard.symbols.len();
        for at in starts(count) {
            let symbol = Complexes::load(simd, heard.symbols, at);
            let weight = heard.weights(simd, at) * (4.0 * self.unit * self.unit);
            let mut folded = [symbol.re * self.unit.recip(), symbol.im * self.unit.recip()];
            for bit in 0..AXIS_BITS {
                let levels_each_side = (1 << (AXIS_BITS - 1 - bit)) as f32;
                for (axis, u) in folded.iter_mut().enumerate() {
                    let llr: Reals<S> = if bit + 1 == AXIS_BITS {
                        *u
                    } else {
                        let n = (u.abs() * 0.5).floor().min(levels_each_side - 1.0);
                        ((n + 1.0) * (u.abs() - n)).copysign(*u)
                    };
                    store(
                        llr * weight,
                        &mut planes[(2 * bit + axis) * count..][..count],
                        at,
                    );
                    *u = -u.abs() + levels_each_side;
                }
            }
        }
    }

    #[inline(always)]
    fn exact<S: Simd>(&self, simd: S, heard: Heard<'_>, planes: &mut [f32]) {
        let count = heard.symbols.len();
        for at in starts(count) {
            let symbol = Complexes::load(simd, heard.symbols, at);
            for (axis, value) in [symbol.re, symbol.im].into_iter().enumerate() {
                let llrs = search(
                    simd,
                    Metric::Exact,
                    &self.levels,
                    &[(value, heard.weights(simd, at))],
                );
                for (plane, llr) in planes
                    .chunks_exact_mut(count)
                    .skip(axis)
                    .step_by(2)
                    .zip(llrs)
                {
                    store(llr, plane, at);
                }
            }
        }
    }
}

impl Constellation for Qam {
    fn label_bits(&self) -> usize {
        2 * self.axis_bits
    }

    fn label_symbols(&self) -> usize {
        1
    }

    fn min_distance_squared(&self) -> f32 {
        4.0 * self.unit * self.unit
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        for (symbol, &label) in symbols.iter_mut().zip(labels) {
            *symbol = self.points[label as usize];
        }
    }

    fn demap(&self, level: Level, metric: Metric, heard: Heard<'_>, planes: &mut [f32]) {
        dispatch!(level, simd => match (metric, self.axis_bits) {
            (_, 1) => self.max_log::<_, 1>(simd, heard, planes),
            (Metric::Exact, _) => self.exact(simd, heard, planes),
            (_, 2) => self.max_log::<_, 2>(simd, heard, planes),
            (_, 3) => self.max_log::<_, 3>(simd, heard, planes),
            (_, 4) => self.max_log::<_, 4>(simd, heard, planes),
            (_, 5) => self.max_log::<_, 5>(simd, heard, planes),
            _ => self.max_log::<_, 6>(simd, heard, planes),
        });
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        let parts: &mut [f32] = bytemuck::cast_slice_mut(symbols);
        let outermost = (self.levels.len() - 1) as f32;
        dispatch!(level, simd => {
            for at in starts(parts.len()) {
                let odd = (load(simd, parts, at) * (0.5 / self.unit)).floor() * 2.0 + 1.0;
                store(odd.max(-outermost).min(outermost) * self.unit, parts, at);
            }
        });
    }
}
