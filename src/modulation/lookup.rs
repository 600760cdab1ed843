//! Demaps two like and independent axes by interpolating in tables of their exact LLRs.
//!
//! There is a table for each step of SINR, made when that step is first met.

use super::product_demapper::{Class, ProductDemapper};
use super::{DemapInput, Metric};
use crate::dsp::{C32, Level};

/// SINRs that agree in all but this many of their bits share a table: four to an octave.
const STEP_BITS: u32 = 21;
/// Below this SINR, LLRs are in proportion to it.
const MIN_SINR: f32 = 1.0 / 64.0;
/// The same holds where the closest points are this many nats apart, which bounds a table's size.
const MAX_NATS: f32 = 32.0;
/// Entries of a table in one standard deviation of the noise.
const ENTRIES_PER_DEVIATION: f32 = 3.0;

#[derive(Clone, Default)]
struct Table {
    entries_per_unit: f32,
    /// The LLRs of an axis's bits, over the SINR. The middle entry is for zero.
    entries: Vec<[f32; 8]>,
}

pub(super) struct Lookup {
    bits: usize,
    peak: f32,
    max_sinr: f32,
    exact: ProductDemapper,
    steps: Vec<Table>,
}

fn step_of(sinr: f32) -> u32 {
    (sinr.to_bits() + (1 << (STEP_BITS - 1))) >> STEP_BITS
}

impl Lookup {
    /// An axis has up to six bits.
    pub(super) fn new(bits: usize, axis: Class, min_distance: f32) -> Self {
        Self {
            bits,
            peak: axis.iter().fold(0.0, |peak, (level, _)| level.max(peak)),
            max_sinr: MAX_NATS / (min_distance * min_distance),
            exact: ProductDemapper::square(bits, axis),
            steps: Vec::new(),
        }
    }

    pub(super) fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        match (metric, self.bits) {
            (Metric::Exact, _) => self.exact.demap(level, metric, received, planes),
            (_, 1) => self.interpolate::<1>(level, received, planes),
            (_, 2) => self.interpolate::<2>(level, received, planes),
            (_, 3) => self.interpolate::<3>(level, received, planes),
            (_, 4) => self.interpolate::<4>(level, received, planes),
            (_, 5) => self.interpolate::<5>(level, received, planes),
            _ => self.interpolate::<6>(level, received, planes),
        }
    }

    #[cold]
    fn fill(&mut self, level: Level, index: usize) {
        let sinr = f32::from_bits((step_of(MIN_SINR) + index as u32) << STEP_BITS);
        let deviation = (2.0 * sinr).sqrt().recip();
        let entries_per_unit = ENTRIES_PER_DEVIATION / deviation;
        let half = ((self.peak + 4.0 * deviation) * entries_per_unit) as usize;
        let places: Vec<C32> = (0..=half)
            .map(|entry| C32::new(-1.0, 1.0) * (entry as f32 / entries_per_unit))
            .collect();
        let mut planes = vec![0.0; 2 * self.bits * places.len()];
        self.exact.demap(
            level,
            Metric::Exact,
            DemapInput::plain(&places, &vec![sinr; places.len()]),
            &mut planes,
        );
        let entry = |entry: usize| {
            let at = usize::from(entry >= half) * places.len() + entry.abs_diff(half);
            std::array::from_fn(|bit| {
                planes
                    .get(2 * bit * places.len() + at)
                    .map_or(0.0, |llr| llr / sinr)
            })
        };
        self.steps
            .resize(self.steps.len().max(index + 1), Table::default());
        self.steps[index] = Table {
            entries_per_unit,
            entries: (0..=2 * half).map(entry).collect(),
        };
    }

    fn interpolate<const BITS: usize>(
        &mut self,
        level: Level,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        let (count, mut at) = (received.symbols.len(), 0);
        let mut planes = planes.chunks_exact_mut(count);
        let mut planes: [[&mut [f32]; 2]; BITS] = std::array::from_fn(|_| {
            [(); 2].map(|()| &mut planes.next().unwrap_or_default()[..count])
        });
        let weight = |sinr: f32| (sinr * received.scale).min(received.ceiling);
        let most = self.max_sinr;
        let index_of = |sinr: f32| {
            (step_of(weight(sinr).min(most).max(MIN_SINR)) - step_of(MIN_SINR)) as usize
        };
        // After transform precoding, a whole OFDM symbol has one SINR.
        for run in received.sinr[..count].chunk_by(|a, b| a == b) {
            let (index, weight) = (index_of(run[0]), weight(run[0]));
            if self
                .steps
                .get(index)
                .is_none_or(|table| table.entries.is_empty())
            {
                self.fill(level, index);
            }
            let Table {
                entries_per_unit,
                entries,
            } = &self.steps[index];
            let (middle, last) = ((entries.len() / 2) as f32, entries.len() as i32 - 2);
            for (at, symbol) in received.symbols.iter().enumerate().skip(at).take(run.len()) {
                for (axis, coordinate) in [symbol.re, symbol.im].into_iter().enumerate() {
                    // Past the ends of a table, its last slope goes on.
                    let place = coordinate * entries_per_unit + middle;
                    let entry = (place as i32).min(last).max(0);
                    let (pair, part) = (&entries[entry as usize..][..2], place - entry as f32);
                    let llrs: [f32; 8] = std::array::from_fn(|bit| {
                        (pair[0][bit] + (pair[1][bit] - pair[0][bit]) * part) * weight
                    });
                    for (planes, llr) in planes.iter_mut().zip(llrs) {
                        planes[axis][at] = llr;
                    }
                }
            }
            at += run.len();
        }
    }
}
