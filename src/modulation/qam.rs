//! Square QAM with NR's Gray mapping (38.211 5.1), carried on to 4096 points.

use fearless_simd::{Simd, prelude::*};

use super::fixed_point::{FixedPointDemapper, MAX_AXIS_BITS};
use super::lookup::Lookup;
use super::points::look_up;
use super::{Constellation, DemapInput, Metric, pam};
use crate::dsp::lanes::{Complexes, LANES, Reals, load, splat, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{Aligned, C32, Level, zeros};

/// Of one vector of symbols: what is left of I and of Q, in units, and the weight of their LLRs.
type Folded = [[f32; LANES]; 3];

pub(super) struct Qam {
    axis_bits: usize,
    /// Half the distance between neighbours.
    unit: f32,
    points: Vec<C32>,
    sums: Lookup,
    folded: Aligned<Folded>,
    steps: FixedPointDemapper,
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
            folded: zeros(0),
            steps: FixedPointDemapper::new(axis_bits, unit),
        }
    }

    /// It makes one plane after another, in loops so short that they keep nothing on the stack. A
    /// plane's last vector runs over into the next, which is written later.
    #[inline(always)]
    fn max_log<S: Simd>(&mut self, simd: S, received: DemapInput<'_>, planes: &mut [f32]) {
        let (count, unit) = (received.symbols.len(), self.unit);
        self.folded.resize(count.div_ceil(LANES), [[0.0; LANES]; 3]);
        for (at, folded) in starts(count).zip(self.folded.iter_mut()) {
            let symbol =
                Complexes::load(simd, received.symbols, at).scale(splat(simd, unit.recip()));
            let weight = received.weights(simd, at) * (4.0 * unit * unit);
            *folded = [symbol.re.into(), symbol.im.into(), weight.into()];
        }
        for plane in 0..2 * self.axis_bits {
            let (out, axis) = (&mut planes[plane * count..], plane % 2);
            match self.axis_bits - plane / 2 {
                1 => peel(simd, &mut self.folded, axis, 1, out),
                2 => peel(simd, &mut self.folded, axis, 2, out),
                bits => peel(simd, &mut self.folded, axis, bits.max(3), out),
            }
        }
    }
}

/// Writes the LLRs of the first of the `bits` bits that are left in an axis.
#[inline(always)]
fn peel<S: Simd>(simd: S, folded: &mut [Folded], axis: usize, bits: usize, out: &mut [f32]) {
    for (index, folded) in folded.iter_mut().enumerate() {
        let mut u = Reals::from_slice(simd, &folded[axis]);
        let llr = pam::peel(&mut u, bits) * Reals::from_slice(simd, &folded[2]);
        if bits > 1 {
            folded[axis] = u.into();
        }
        store(llr, out, index * LANES);
    }
}

impl Constellation for Qam {
    fn min_distance_squared(&self) -> f32 {
        4.0 * self.unit * self.unit
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        look_up::<1>(&self.points, labels, symbols);
    }

    fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        // With one bit an axis, max-log is exact.
        if self.axis_bits > 1
            && (metric == Metric::Exact || !received.suits_max_log(self.min_distance_squared()))
        {
            return self.sums.demap(level, metric, received, planes);
        }
        dispatch!(level, simd => self.max_log(simd, received, planes));
    }

    fn demap_i8(&mut self, level: Level, received: DemapInput<'_>, planes: &mut Vec<i8>) -> bool {
        let suits = self.axis_bits == 1 || received.suits_max_log(self.min_distance_squared());
        let quick = suits && self.axis_bits <= MAX_AXIS_BITS;
        if quick {
            self.steps.demap(level, received, planes);
        }
        quick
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
