//! The joint constellation of two users, as one of them sees it.
//!
//! Its levels may be uneven and may overlap, and to the far user the near one is more like noise
//! than like a nearest point. So the fast demapper is never max-log.

use fearless_simd::prelude::*;

use super::lookup::Lookup;
use super::product_demapper::Class;
use super::superposition::Superposition;
use super::{Constellation, DemapInput, Metric, pam};
use crate::dsp::lanes::{load, splat, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

/// Levels this close are one, and do not set how far a symbol is believed.
const COINCIDENT: f32 = 1e-4;
/// Nor does any gap below this, which would take over 70 dB to resolve.
const FINEST: f32 = 1e-3;

pub(super) struct Superposed {
    choice: Superposition,
    bits: usize,
    /// The labels of I and Q in a label of either user.
    axes: Vec<[u8; 2]>,
    /// By the other user's bits on an axis and then this one's.
    levels: Vec<f32>,
    min_distance: f32,
    sums: Lookup,
}

impl Superposed {
    pub(super) fn new(choice: Superposition) -> Self {
        let (bits, others) = choice.own_and_other_bits();
        let mask = (1 << bits) - 1;
        let class: Class = (0..1 << (bits + others))
            .map(|label| {
                (
                    choice.level(label & mask, label >> bits) as f32,
                    label & mask,
                )
            })
            .collect();
        let mut sorted = class.clone();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let gaps = sorted
            .windows(2)
            .filter(|pair| pair[0].1 != pair[1].1)
            .map(|pair| pair[1].0 - pair[0].0);
        let min_distance = gaps
            .filter(|&gap| gap > COINCIDENT)
            .fold(2.0, f32::min)
            .max(FINEST);
        Self {
            choice,
            bits,
            axes: (0..256)
                .map(|label| pam::split(label, 4).map(|axis| axis as u8))
                .collect(),
            levels: class.iter().map(|&(level, _)| level).collect(),
            min_distance,
            sums: Lookup::new(bits, class, min_distance),
        }
    }
}

impl Constellation for Superposed {
    fn min_distance_squared(&self) -> f32 {
        self.min_distance * self.min_distance
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        for (symbol, &label) in symbols.iter_mut().zip(labels) {
            let label = label as usize;
            let (own, other) = (
                self.axes[label & ((1 << (2 * self.bits)) - 1)],
                self.axes[label >> (2 * self.bits)],
            );
            let level = |axis: usize| {
                self.levels[usize::from(other[axis]) << self.bits | usize::from(own[axis])]
            };
            *symbol = C32::new(level(0), level(1));
        }
    }

    fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        self.sums.demap(level, metric, received, planes);
    }

    /// Every map has the same places: each level of one user, plus the nearest of the other's.
    fn decide(&self, level: Level, symbols: &mut [C32]) {
        let (bits, units) = (
            self.choice.axis_bits,
            self.choice.units().map(|unit| unit as f32),
        );
        let (few, many) = if bits[0] <= bits[1] { (0, 1) } else { (1, 0) };
        let (outermost, parts) = (
            bits.map(|bits| (1 << bits) - 1),
            bytemuck::cast_slice_mut::<C32, f32>(symbols),
        );
        dispatch!(level, simd => {
            for at in starts(parts.len()) {
                let received = load(simd, parts, at);
                let (mut best, mut least) = (received, splat(simd, f32::MAX));
                for odd in (-outermost[few]..=outermost[few]).step_by(2) {
                    let first = odd as f32 * units[few];
                    let place = pam::nearest((received - first) * units[many].recip(), outermost[many] as f32) * units[many] + first;
                    best = (received - place).abs().simd_lt(least).select(place, best);
                    least = least.min((received - place).abs());
                }
                store(best, parts, at);
            }
        });
    }
}
