//! The joint constellation of two users, as one of them sees it.
//!
//! Its levels may be uneven and may overlap, and to the far user the near one is more like noise
//! than like a nearest point. So the fast demapper is not max-log: it interpolates in tables of
//! the exact LLRs of one axis, made for each step of precision when it is first heard.

use fearless_simd::{dispatch, prelude::*};

use super::factors::{Class, Factors};
use super::superposition::Superposition;
use super::{Constellation, Heard, Metric, pam};
use crate::dsp::lanes::{load, splat, starts, store};
use crate::dsp::{C32, Level};

/// Precisions that agree in all but this many of their bits share a table: four to an octave.
const STEP_BITS: u32 = 21;
/// Below this precision, LLRs are in proportion to it.
const LEAST_PRECISION: f32 = 1.0 / 64.0;
/// Entries of a table in one standard deviation of the noise.
const ENTRIES_PER_DEVIATION: f32 = 3.0;

#[derive(Clone, Default)]
struct Table {
    entries_per_unit: f32,
    /// The LLRs of up to four bits, over the precision. The middle entry is for zero.
    entries: Vec<[f32; 4]>,
}

pub(super) struct Superposed {
    choice: Superposition,
    bits: usize,
    /// The labels of I and Q in a label of either user.
    axes: Vec<[u8; 2]>,
    /// By the other user's bits on an axis and then this one's.
    levels: Vec<f32>,
    min_distance: f32,
    exact: Factors,
    tables: Vec<Table>,
}

fn step_of(precision: f32) -> u32 {
    (precision.to_bits() + (1 << (STEP_BITS - 1))) >> STEP_BITS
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
        // Levels that all but coincide are beyond telling apart, and must not set the scale.
        let finest = choice.units().into_iter().fold(f64::MAX, f64::min) as f32 / 4.0;
        Self {
            choice,
            bits,
            axes: (0..256)
                .map(|label| pam::split(label, 4).map(|axis| axis as u8))
                .collect(),
            levels: class.iter().map(|&(level, _)| level).collect(),
            min_distance: gaps.fold(f32::MAX, f32::min).max(finest),
            exact: Factors::square(bits, class),
            tables: Vec::new(),
        }
    }

    #[cold]
    fn fill(&mut self, level: Level, index: usize) {
        let precision = f32::from_bits((step_of(LEAST_PRECISION) + index as u32) << STEP_BITS);
        let deviation = (2.0 * precision).sqrt().recip();
        let peak = self.levels.iter().fold(0.0, |peak, level| level.max(peak));
        let entries_per_unit = ENTRIES_PER_DEVIATION / deviation;
        let half = ((peak + 4.0 * deviation) * entries_per_unit) as usize;
        let places: Vec<C32> = (0..=half)
            .map(|entry| C32::new(-1.0, 1.0) * (entry as f32 / entries_per_unit))
            .collect();
        let mut planes = vec![0.0; 2 * self.bits * places.len()];
        self.exact.demap(
            level,
            Metric::Exact,
            Heard::plain(&places, &vec![precision; places.len()]),
            &mut planes,
        );
        let entry = |entry: usize| {
            let at = usize::from(entry >= half) * places.len() + entry.abs_diff(half);
            std::array::from_fn(|bit| {
                planes
                    .get(2 * bit * places.len() + at)
                    .map_or(0.0, |llr| llr / precision)
            })
        };
        self.tables
            .resize(self.tables.len().max(index + 1), Table::default());
        self.tables[index] = Table {
            entries_per_unit,
            entries: (0..=2 * half).map(entry).collect(),
        };
    }

    fn interpolate<const BITS: usize>(
        &mut self,
        level: Level,
        heard: Heard<'_>,
        planes: &mut [f32],
    ) {
        let (count, ceiling) = (
            heard.symbols.len(),
            heard.ceiling.min(64.0 / self.min_distance_squared()),
        );
        for (at, (symbol, precision)) in heard.symbols.iter().zip(heard.precision).enumerate() {
            let weight = (precision * heard.scale).min(ceiling);
            let index = (step_of(weight.max(LEAST_PRECISION)) - step_of(LEAST_PRECISION)) as usize;
            if self
                .tables
                .get(index)
                .is_none_or(|table| table.entries.is_empty())
            {
                self.fill(level, index);
            }
            let Table {
                entries_per_unit,
                entries,
            } = &self.tables[index];
            for (axis, coordinate) in [symbol.re, symbol.im].into_iter().enumerate() {
                // Past the ends of a table, its last slope goes on.
                let place = coordinate * entries_per_unit + (entries.len() / 2) as f32;
                let entry = (place as i32).clamp(0, entries.len() as i32 - 2);
                let (before, after, part) = (
                    entries[entry as usize],
                    entries[entry as usize + 1],
                    place - entry as f32,
                );
                let llrs: [f32; 4] = std::array::from_fn(|bit| {
                    (before[bit] + (after[bit] - before[bit]) * part) * weight
                });
                for (bit, llr) in llrs[..BITS].iter().enumerate() {
                    planes[(2 * bit + axis) * count + at] = *llr;
                }
            }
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

    fn demap(&mut self, level: Level, metric: Metric, heard: Heard<'_>, planes: &mut [f32]) {
        match (metric, self.bits) {
            (Metric::Exact, _) => self.exact.demap(level, metric, heard, planes),
            (_, 1) => self.interpolate::<1>(level, heard, planes),
            (_, 2) => self.interpolate::<2>(level, heard, planes),
            (_, 3) => self.interpolate::<3>(level, heard, planes),
            _ => self.interpolate::<4>(level, heard, planes),
        }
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
                let heard = load(simd, parts, at);
                let (mut best, mut least) = (heard, splat(simd, f32::MAX));
                for odd in (-outermost[few]..=outermost[few]).step_by(2) {
                    let first = odd as f32 * units[few];
                    let place = pam::nearest((heard - first) * units[many].recip(), outermost[many] as f32) * units[many] + first;
                    best = (heard - place).abs().simd_lt(least).select(place, best);
                    least = least.min((heard - place).abs());
                }
                store(best, parts, at);
            }
        });
    }
}
