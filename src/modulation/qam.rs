//! Square QAM with NR's Gray mapping (38.211 5.1), carried on to 4096 points.

use fearless_simd::Simd;

use super::lookup::Lookup;
use super::points::look_up;
use super::{Constellation, Heard, Metric, pam};
use crate::dsp::lanes::{Complexes, load, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

pub(super) struct Qam {
    axis_bits: usize,
    /// Half the distance between neighbours.
    unit: f32,
    points: Vec<C32>,
    sums: Lookup,
}

impl Qam {
    pub(super) fn new(axis_bits: usize) -> Self {
        Self::spaced(axis_bits, pam::unit(axis_bits) as f32)
    }

    pub(super) fn spaced(axis_bits: usize, unit: f32) -> Self {
        let class =
            (0..1 << axis_bits).map(|label| (pam::level(label, axis_bits) as f32 * unit, label));
        let points = (0..1 << (2 * axis_bits)).map(|label| pam::point(label, axis_bits));
        Self {
            axis_bits,
            unit,
            points: points
                .map(|[x, y]| C32::new(x as f32, y as f32) * unit)
                .collect(),
            sums: Lookup::new(axis_bits, class.collect(), 2.0 * unit),
        }
    }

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
                for (axis, u) in folded.iter_mut().enumerate() {
                    let llr = pam::peel(u, AXIS_BITS - bit) * weight;
                    store(llr, &mut planes[(2 * bit + axis) * count..][..count], at);
                }
            }
        }
    }
}

impl Constellation for Qam {
    fn min_distance_squared(&self) -> f32 {
        4.0 * self.unit * self.unit
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        look_up::<1>(&self.points, labels, symbols);
    }

    fn demap(&mut self, level: Level, metric: Metric, heard: Heard<'_>, planes: &mut [f32]) {
        // With one bit an axis, max-log is exact.
        if self.axis_bits > 1
            && (metric == Metric::Exact || !heard.suits_max_log(self.min_distance_squared()))
        {
            return self.sums.demap(level, metric, heard, planes);
        }
        dispatch!(level, simd => match self.axis_bits {
            1 => self.max_log::<_, 1>(simd, heard, planes),
            2 => self.max_log::<_, 2>(simd, heard, planes),
            3 => self.max_log::<_, 3>(simd, heard, planes),
            4 => self.max_log::<_, 4>(simd, heard, planes),
            5 => self.max_log::<_, 5>(simd, heard, planes),
            _ => self.max_log::<_, 6>(simd, heard, planes),
        });
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        let parts: &mut [f32] = bytemuck::cast_slice_mut(symbols);
        let outermost = ((1 << self.axis_bits) - 1) as f32;
        dispatch!(level, simd => {
            for at in starts(parts.len()) {
                let odd = pam::nearest(load(simd, parts, at) * self.unit.recip(), outermost);
                store(odd * self.unit, parts, at);
            }
        });
    }
}
