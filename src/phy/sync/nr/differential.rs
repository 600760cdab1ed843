//! Finds the DMRS among symbols of known timing, at every slot number and whole carrier offset.
//!
//! Each pilot is multiplied by the conjugate of the one a tooth of the comb below. That takes out the
//! channel, the carrier's phase and most of the timing, so the products of many slots can be added.

use super::REACH;
use super::prefix::SymbolTiming;
use crate::dsp::lanes::{Complexes, LANES};
use crate::dsp::{C32, Level, history::SampleView, simd::dispatch};
use crate::waveform::carrier::{Carrier, SYMBOLS_PER_SLOT};
use crate::waveform::comb::Comb;
use crate::waveform::demodulator::{Demodulator, SyncEstimate};
use crate::waveform::layout::{GridLayout, Symbol};
use crate::waveform::slot_format::SlotFormat;

const SHIFTS: usize = 2 * REACH as usize + 1;
/// The templates have about this many products in all, and each at least the second.
const PRODUCT_BUDGET: usize = 12_000;
const MIN_PRODUCTS: usize = 96;

/// The products that the DMRS would give, at each position of each slot that can be told apart.
#[derive(Default)]
pub(super) struct Templates {
    comb: Comb,
    /// The slots that differ, and the first symbol of each DMRS position.
    numbers: usize,
    positions: Vec<usize>,
    /// The lower subcarrier of each product, in the allocation.
    subcarriers: Vec<usize>,
    /// For each group of `LANES` templates, each product of them all.
    values: Vec<C32>,
    layout: GridLayout,
}

impl Templates {
    pub(super) fn set(&mut self, format: &SlotFormat) {
        let (dmrs, comb) = (&format.dmrs, format.dmrs.comb);
        let (length, tooth) = (1 + usize::from(dmrs.double), comb.tooth());
        self.comb = comb;
        self.numbers = if format.tells_slot_number() {
            format.carrier.slots_per_frame() as usize
        } else {
            1
        };
        self.positions = dmrs.symbols.iter().step_by(length).collect();
        let all = comb.count(format.subcarriers()) - tooth;
        let count = all.min((PRODUCT_BUDGET / self.lanes()).max(MIN_PRODUCTS) / 2 * 2);
        let first = (all - count) / 4 * 2;
        self.subcarriers = (first..first + count).map(|m| comb.subcarrier(m)).collect();
        self.values.clear();
        self.values.resize(self.lanes() * count, C32::ZERO);
        for number in 0..self.numbers {
            self.layout.set_slot(format, number as u64);
            for position in 0..self.positions.len() {
                let sequence = &self.layout.sequence(position * length)[first..];
                let template = number * self.positions.len() + position;
                for m in 0..count {
                    self.values[(template / LANES * count + m) * LANES + template % LANES] =
                        sequence[m + tooth] * sequence[m].conj();
                }
            }
        }
    }

    fn lanes(&self) -> usize {
        (self.numbers * self.positions.len()).next_multiple_of(LANES)
    }

    /// The count of the hypotheses at one timing.
    pub(super) fn hypotheses(&self) -> usize {
        SYMBOLS_PER_SLOT * SHIFTS * self.numbers
    }

    /// The score of one slot without noise.
    pub(super) fn full_score(&self) -> f64 {
        (self.subcarriers.len() * self.positions.len()) as f64
    }
}

/// A way in which slots may lie in a stream.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hypothesis {
    /// Where the prefix of one slot's first DMRS symbol ends, and that slot's number.
    pub(super) body: f64,
    pub(super) number: u64,
    /// The carrier offset, in spacings.
    pub(super) offset: f64,
    /// The correlation's power over what noise would give.
    pub(super) score: f64,
    /// The log-likelihood that the allocation's edges give this offset.
    pub(super) edges: f64,
}

pub(super) struct DifferentialDetector {
    level: Level,
    carrier: Carrier,
    demodulator: Demodulator,
    /// The allocation, with `REACH` more subcarriers on each side.
    band: GridLayout,
    /// Of the symbols in hand, and their subcarriers.
    timing: SymbolTiming,
    rows: Vec<C32>,
    /// One symbol's products, and the sums of their energies along the comb.
    products: Vec<C32>,
    energies: Vec<f32>,
    /// For each symbol and shift, the correlation with each template, at unit variance.
    correlations: Vec<C32>,
}

/// Adds each product's row of `templates`, conjugated and times the product, at each shift.
fn correlate(
    level: Level,
    products: &[C32],
    subcarriers: &[usize],
    templates: &[C32],
) -> [[C32; LANES]; SHIFTS] {
    let mut out = [[C32::ZERO; LANES]; SHIFTS];
    dispatch!(level, simd => {
        let mut sums = [Complexes::splat(simd, C32::ZERO); SHIFTS];
        for (&k, row) in subcarriers.iter().zip(templates.chunks_exact(LANES)) {
            let (template, shifted) = (Complexes::load(simd, row, 0), &products[k..k + SHIFTS]);
            for shift in 0..SHIFTS {
                sums[shift] = sums[shift] + Complexes::splat(simd, shifted[shift]).mul_conj(template);
            }
        }
        for shift in 0..SHIFTS {
            sums[shift].store(&mut out[shift], 0);
        }
    });
    out
}

impl DifferentialDetector {
    pub(super) fn new(level: Level, format: &SlotFormat) -> Self {
        let width = format.subcarriers() + SHIFTS - 1;
        Self {
            level,
            carrier: format.carrier,
            demodulator: Demodulator::new(level, format.carrier),
            band: GridLayout::default().band(format.first_subcarrier() - REACH, width),
            timing: SymbolTiming::guess(format.carrier.fft(), 0, 0.0, 0.0),
            rows: Vec::new(),
            products: vec![C32::ZERO; width],
            energies: vec![0.0; width],
            correlations: Vec::new(),
        }
    }

    /// Takes the symbols of a stream.
    pub(super) fn read(&mut self, stream: SampleView<'_>, timing: SymbolTiming) {
        let (fft, prefix) = (self.carrier.fft() as f64, self.carrier.cyclic_prefix());
        let end = (stream.origin + stream.samples.len() as i64) as f64;
        let count = ((end - timing.body - fft) / timing.spacing + 1.0) as usize;
        self.timing = timing;
        self.rows.resize(count * self.band.width, C32::ZERO);
        for (index, row) in self.rows.chunks_exact_mut(self.band.width).enumerate() {
            let sync = SyncEstimate::at(
                timing.body + index as f64 * timing.spacing,
                timing.fraction / fft,
            );
            let symbol = Symbol {
                body: 0,
                prefix,
                phase: 0.0,
            };
            self.demodulator
                .demodulate(sync.antenna(&[stream], 0), &self.band, &symbol, row);
        }
    }

    /// Adds to `found` the hypotheses on those symbols that score more than `least`.
    pub(super) fn search(
        &mut self,
        templates: &Templates,
        least: f64,
        found: &mut Vec<Hypothesis>,
    ) {
        self.correlate(templates);
        let (lanes, positions, numbers) =
            (templates.lanes(), &templates.positions, templates.numbers);
        let symbols = self.rows.len() / self.band.width;
        let mut edges = None;
        // `first` counts from a slot before the first symbol, of which some may have come.
        for (first, shift) in
            (0..SYMBOLS_PER_SLOT).flat_map(|first| (0..SHIFTS).map(move |shift| (first, shift)))
        {
            for number in 0..numbers {
                let (mut total, mut count, mut best, mut own) = (C32::ZERO, 1e-9, 0.0f32, number);
                for start in (first..symbols + SYMBOLS_PER_SLOT).step_by(SYMBOLS_PER_SLOT) {
                    let mut sum = C32::ZERO;
                    for (index, position) in positions.iter().enumerate() {
                        let symbol = (start + position).wrapping_sub(SYMBOLS_PER_SLOT);
                        if symbol < symbols {
                            sum += self.correlations
                                [(symbol * SHIFTS + shift) * lanes + own * positions.len() + index];
                            count += 1.0;
                        }
                    }
                    (total, best) = (total + sum, best.max(sum.norm_sqr()));
                    own = if own + 1 == numbers { 0 } else { own + 1 };
                }
                let score =
                    f64::from((total.norm_sqr() / count).max(best / positions.len() as f32));
                if score > least {
                    let symbol = (first + positions[0]) as f64 - SYMBOLS_PER_SLOT as f64;
                    found.push(Hypothesis {
                        body: self.timing.body + symbol * self.timing.spacing,
                        number: number as u64,
                        offset: self.timing.fraction + (shift as isize - REACH) as f64,
                        score,
                        edges: edges.get_or_insert_with(|| self.edges())[shift],
                    });
                }
            }
        }
    }

    fn correlate(&mut self, templates: &Templates) {
        let (pitch, tooth, places) = (
            templates.comb.pitch(),
            templates.comb.tooth(),
            &templates.subcarriers,
        );
        let (lanes, used) = (
            templates.lanes(),
            places[0]..places[places.len() - 1] + SHIFTS,
        );
        self.correlations.resize(
            self.rows.len() / self.band.width * SHIFTS * lanes,
            C32::ZERO,
        );
        for (row, out) in self
            .rows
            .chunks_exact(self.band.width)
            .zip(self.correlations.chunks_exact_mut(SHIFTS * lanes))
        {
            // Fourth powers of a weak signal would underflow.
            let scale = (1.0 / (crate::dsp::vector::energy(self.level, row) + 1e-30)) as f32;
            for k in used.clone() {
                self.products[k] = row[k + pitch] * row[k].conj() * scale;
                let below = if k >= used.start + pitch {
                    self.energies[k - pitch]
                } else {
                    0.0
                };
                self.energies[k] = below + self.products[k].norm_sqr();
            }
            let scales: [f32; SHIFTS] = std::array::from_fn(|shift| {
                let ends = places.iter().zip(&places[places.len() - tooth..]);
                let along = ends.map(|(low, high)| {
                    self.energies[high + shift] - self.energies[low + shift]
                        + self.products[low + shift].norm_sqr()
                });
                let floor = 1e-4 * self.energies[used.end - 1] + 1e-20;
                along.sum::<f32>().max(floor).sqrt().recip()
            });
            for (group, values) in templates
                .values
                .chunks_exact(places.len() * LANES)
                .enumerate()
            {
                for (shift, sums) in correlate(self.level, &self.products, places, values)
                    .iter()
                    .enumerate()
                {
                    let out = &mut out[shift * lanes + group * LANES..][..LANES];
                    out.iter_mut()
                        .zip(sums)
                        .for_each(|(out, sum)| *out = sum * scales[shift]);
                }
            }
        }
    }

    /// To a Zadoff-Chu sequence an offset of two subcarriers looks like a delay, but it moves the
    /// allocation's edges too. A stronger neighbour counts as no more than the signal.
    fn edges(&self) -> [f64; SHIFTS] {
        const WEIGHT: f64 = 0.3;
        let (width, symbols) = (self.band.width, self.rows.len() / self.band.width);
        let power = |k: usize| {
            self.rows[k..]
                .iter()
                .step_by(width)
                .map(|x| f64::from(x.norm_sqr()))
                .sum::<f64>()
        };
        let inner = SHIFTS - 1..width + 1 - SHIFTS;
        let inner = inner.clone().take(12).chain(inner.rev().take(12));
        let most = 1.2 * inner.clone().map(power).sum::<f64>() / inner.count() as f64;
        let level = |k: usize| (power(k) / most).clamp(1e-3, 1.0).ln();
        std::array::from_fn(|shift| {
            let own = (shift..SHIFTS - 1).chain(width + 1 - SHIFTS..width + 1 - SHIFTS + shift);
            WEIGHT * symbols as f64 * own.map(level).sum::<f64>()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::{error_db, noise};

    #[test]
    fn the_kernel_matches_its_plain_twin() {
        let (products, templates, subcarriers) =
            (noise(1, 40), noise(2, 5 * LANES), [0, 1, 6, 7, 30]);
        let plain = |at: usize| {
            let term = |(m, k): (usize, &usize)| {
                products[k + at / LANES] * templates[m * LANES + at % LANES].conj()
            };
            subcarriers.iter().enumerate().map(term).sum()
        };
        let expected = Vec::from_iter((0..SHIFTS * LANES).map(plain));
        for level in levels() {
            let sums = correlate(level, &products, &subcarriers, &templates);
            assert!(error_db(sums.as_flattened(), &expected) < -120.0);
        }
    }
}
