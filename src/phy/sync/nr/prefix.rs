//! The correlation of cyclic prefixes with their symbols' ends, which gives the symbol timing and the
//! carrier offset within one subcarrier.

use std::f64::consts::TAU;

use crate::dsp::{C32, C64, Level, cycles, history::SampleView, median, vector, widen};
use crate::waveform::layout::GridLayout;

/// Every length in a slot is a whole number of units: so many for the FFT, and for a prefix.
const FFT_UNITS: usize = 128;
const PREFIX_UNITS: usize = 9;
/// The mean length of a symbol, with its share of the longer prefixes.
const SYMBOL_UNITS: f64 = 960.0 / 7.0;
const OFFSETS: usize = FFT_UNITS + PREFIX_UNITS;
/// The timings that are offered, which lie at least so many units apart.
const PEAKS: usize = 3;
const APART_UNITS: usize = 20;

/// Symbols that are evenly spaced, as those of slots nearly are.
#[derive(Debug, Clone, Copy)]
pub(super) struct SymbolTiming {
    /// The stream position at which the first one's prefix ends, and the samples to the next.
    pub(super) body: f64,
    pub(super) spacing: f64,
    /// The carrier offset, in spacings from -1/2 to 1/2.
    pub(super) fraction: f64,
    /// The correlation's power over what noise would give, and over that at most other timings.
    pub(super) strength: f64,
    pub(super) contrast: f64,
}

impl SymbolTiming {
    /// A guess, for a prefix that begins this share of a symbol after `origin`.
    pub(super) fn guess(fft: usize, origin: i64, share: f64, fraction: f64) -> Self {
        let unit = (fft / FFT_UNITS) as f64;
        Self {
            body: origin as f64 + (share * SYMBOL_UNITS + PREFIX_UNITS as f64) * unit,
            spacing: SYMBOL_UNITS * unit,
            fraction,
            strength: 0.0,
            contrast: 0.0,
        }
    }

    /// Whether there is no doubt that it is OFDM's.
    pub(super) fn is_plain(&self) -> bool {
        self.strength > 16.0 && self.contrast > 12.0
    }
}

#[derive(Default)]
pub(super) struct TimingFinder {
    /// For each unit: its energy, and the sum of its products with the one an FFT later, from the
    /// first unit on.
    energies: Vec<f32>,
    sums: Vec<C64>,
}

impl TimingFinder {
    /// The likeliest timings in samples that fill so many `subcarriers`, the strongest first.
    pub(super) fn find(
        &mut self,
        stream: SampleView<'_>,
        fft: usize,
        subcarriers: usize,
    ) -> [SymbolTiming; PEAKS] {
        let (unit, samples) = (fft / FFT_UNITS, stream.samples);
        let units = samples.chunks_exact(unit);
        self.energies.clear();
        self.energies.extend(
            units
                .clone()
                .map(|unit| unit.iter().map(C32::norm_sqr).sum::<f32>()),
        );
        let mut sum = C64::ZERO;
        self.sums.clear();
        self.sums.push(sum);
        self.sums.extend(
            units
                .clone()
                .zip(units.skip(FFT_UNITS))
                .map(|(early, late)| {
                    sum += widen(
                        late.iter()
                            .zip(early)
                            .map(|(late, early)| late * early.conj())
                            .sum(),
                    );
                    sum
                }),
        );
        let pairs = self
            .energies
            .iter()
            .zip(self.energies.iter().skip(FFT_UNITS));
        let powers: f64 = pairs
            .map(|(early, late)| f64::from(*early) * f64::from(*late))
            .sum();
        let variance =
            powers * (FFT_UNITS * PREFIX_UNITS) as f64 / (SYMBOL_UNITS * subcarriers as f64);
        let totals: [C64; OFFSETS] = std::array::from_fn(|offset| {
            let starts =
                (0..).map(|symbol| offset + (f64::from(symbol) * SYMBOL_UNITS + 0.5) as usize);
            starts
                .map_while(|start| Some(self.sums.get(start + PREFIX_UNITS)? - self.sums[start]))
                .sum()
        });
        let mut strengths =
            totals.map(|total| (total.norm_sqr() / variance.max(f64::MIN_POSITIVE)) as f32);
        let usual = median(&mut strengths.clone()).max(f32::MIN_POSITIVE);
        std::array::from_fn(|_| {
            let peak = (0..OFFSETS)
                .max_by(|&a, &b| strengths[a].total_cmp(&strengths[b]))
                .unwrap_or(0);
            let strength = strengths[peak];
            (1..2 * APART_UNITS)
                .for_each(|near| strengths[(peak + OFFSETS + near - APART_UNITS) % OFFSETS] = -1.0);
            SymbolTiming {
                strength: strength.into(),
                contrast: (strength / usual).into(),
                ..SymbolTiming::guess(
                    fft,
                    stream.origin,
                    peak as f64 / SYMBOL_UNITS,
                    cycles(totals[peak]),
                )
            }
        })
    }
}

/// Sums over the prefixes of slots whose places are known.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PrefixSums {
    product: C64,
    pub(super) energy: f64,
    /// The independent samples among them.
    count: f64,
}

impl PrefixSums {
    pub(super) fn add(
        &mut self,
        level: Level,
        stream: SampleView<'_>,
        fft: usize,
        layout: &GridLayout,
        start: f64,
    ) {
        for (symbol, ..) in layout.symbols() {
            let first = start.round() as i64 + (symbol.body - symbol.prefix) as i64;
            if let Some(samples) = stream.get(first, symbol.prefix + fft) {
                let (early, late) = (&samples[..symbol.prefix], &samples[fft..]);
                self.product += vector::correlate(level, late, early);
                self.energy += (vector::energy(level, early) + vector::energy(level, late)) / 2.0;
                self.count += ((symbol.prefix * layout.width) as f64 / fft as f64).max(1.0);
            }
        }
    }

    fn coherence(self) -> f64 {
        (self.product.norm_sqr() / self.energy.powi(2).max(f64::MIN_POSITIVE)).min(1.0)
    }

    /// The correlation's power over what noise would give.
    pub(super) fn strength(self) -> f64 {
        self.count * self.coherence()
    }

    /// The carrier offset nearest to `near`, and its standard deviation, all in spacings.
    pub(super) fn offset(self, near: f64) -> (f64, f64) {
        let change = cycles(self.product) - near;
        let variance = (1.0 - self.coherence()) / (2.0 * self.strength());
        (near + change - change.round(), variance.sqrt() / TAU)
    }
}
