//! The matched filter of the DMRS, over the delays near a slot's supposed timing.
//!
//! Each symbol is scaled by its own power, so that anything but the DMRS gives the same
//! distribution, however strong it is.

use std::ops::Range;

use crate::dsp::{C32, Level, fft::Fft, median, peak_offset, vector};
use crate::phy::receive::pilots::read_pilots;
use crate::waveform::carrier::SUBCARRIERS_PER_PRB;
use crate::waveform::demodulator::{Demodulator, SyncedStream};
use crate::waveform::{layout::GridLayout, slot_format::SlotFormat};

/// More PRBs than these would resolve a clock's drift, and have energy to spare.
const MAX_PRB: usize = 42;
/// The delays reach this share of the FFT each way, which is a little over a cyclic prefix.
const DELAY_REACH: f64 = 0.078;
const CELLS_PER_RESOLUTION: usize = 4;
/// No pilot counts for more than this many times the median, lest interference outvote the rest.
const MAX_WEIGHT: f32 = 4.0;
/// The chance that noise passes for the DMRS: in a slot that is expected, and in a search.
const FALSE_ALARMS: [f64; 2] = [1e-6, 1e-13];

/// What the DMRS symbols of one slot show at their strongest path.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct DmrsMatch {
    /// The log-likelihood over noise.
    pub(super) evidence: f64,
    /// The share of their power that the path explains, and that of the worst symbol over the best.
    pub(super) coherence: f64,
    pub(super) evenness: f64,
}

pub(super) struct DmrsCorrelator {
    level: Level,
    demodulator: Demodulator,
    ifft: Fft,
    /// The pilots that are used, and the subcarriers from one bin of the transform to the next.
    used: Range<usize>,
    pitch: usize,
    /// The delays on each side of zero, and the samples between them.
    reach: usize,
    cell: f64,
    /// The evidence for a slot that is expected, and for one that a search has found.
    pub(super) bars: [f64; 2],
    row: Vec<C32>,
    pilots: Vec<C32>,
    powers: Vec<f32>,
    transform: Vec<C32>,
    /// For each symbol that has been added, the correlation at each delay.
    profiles: Vec<C32>,
}

/// The value that a sum of `terms` unit exponentials passes with this chance.
fn gamma_quantile(terms: usize, chance: f64) -> f64 {
    let excess = |x: f64| {
        let series = (1..terms).scan(1.0, |term, n| {
            *term *= x / n as f64;
            Some(*term)
        });
        (1.0 + series.sum::<f64>()).ln()
    };
    (0..8).fold(0.0, |x, _| excess(x) - chance.ln())
}

impl DmrsCorrelator {
    pub(super) fn new(level: Level, format: &SlotFormat) -> Self {
        let (comb, prb) = (format.dmrs.comb, format.prb.min(MAX_PRB));
        let (below, width) = (
            (format.prb - prb) / 2 * SUBCARRIERS_PER_PRB,
            prb * SUBCARRIERS_PER_PRB,
        );
        let (size, pitch) = (
            (CELLS_PER_RESOLUTION * width).next_power_of_two().max(128),
            2 / comb.tooth(),
        );
        let paths = 1.0 + 4.0 * DELAY_REACH * width as f64;
        Self {
            level,
            demodulator: Demodulator::new(level, format.carrier),
            ifft: Fft::inverse(size / pitch),
            used: comb.count(below)..comb.count(below + width),
            pitch,
            reach: (DELAY_REACH * size as f64) as usize,
            cell: format.carrier.fft() as f64 / size as f64,
            bars: FALSE_ALARMS
                .map(|chance| gamma_quantile(format.dmrs.symbols.len(), chance / paths)),
            row: vec![C32::ZERO; format.subcarriers()],
            pilots: vec![C32::ZERO; comb.count(format.subcarriers())],
            powers: Vec::new(),
            transform: vec![C32::ZERO; size / pitch],
            profiles: Vec::new(),
        }
    }

    /// The pilots of a symbol that count.
    pub(super) fn pilots(&self) -> f64 {
        self.used.len() as f64
    }

    fn cells(&self) -> usize {
        2 * self.reach + 1
    }

    pub(super) fn clear(&mut self) {
        self.profiles.clear();
    }

    /// Adds the DMRS symbols of a slot.
    pub(super) fn add(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) {
        for (index, symbol) in layout.pilots.iter().enumerate() {
            self.demodulator
                .demodulate(stream, layout, symbol, &mut self.row);
            read_pilots(self.level, &self.row, layout, index, &mut self.pilots);
            let pilots = &mut self.pilots[self.used.clone()];
            self.powers.clear();
            self.powers.extend(
                pilots
                    .iter()
                    .step_by(pilots.len().div_ceil(32))
                    .map(C32::norm_sqr),
            );
            let most = MAX_WEIGHT * median(&mut self.powers);
            for pilot in pilots.iter_mut().filter(|pilot| pilot.norm_sqr() > most) {
                *pilot *= (most / pilot.norm_sqr()).sqrt();
            }
            let scale = (vector::energy(self.level, pilots) + 1e-36).sqrt().recip() as f32;
            self.transform.fill(C32::ZERO);
            for (m, pilot) in pilots.iter().enumerate() {
                self.transform[layout.comb.subcarrier(m) / self.pitch] = pilot * scale;
            }
            self.ifft.run(&mut self.transform);
            self.profiles
                .extend_from_slice(&self.transform[self.transform.len() - self.reach..]);
            self.profiles
                .extend_from_slice(&self.transform[..=self.reach]);
        }
    }

    /// The cell of the strongest path in the slots added, each of so many `symbols`, and its delay in
    /// samples. A slot that is empty counts for nothing.
    pub(super) fn strongest(&self, symbols: usize) -> (usize, f64) {
        let cells = self.cells();
        let power = |cell: usize| {
            let slots = self.profiles.chunks_exact(symbols * cells);
            let each = slots.map(|slot| {
                slot[cell..]
                    .iter()
                    .step_by(cells)
                    .map(C32::norm_sqr)
                    .sum::<f32>()
            });
            each.map(|power| (power - symbols as f32).max(0.0))
                .sum::<f32>()
        };
        let best = (0..cells)
            .map(|cell| (cell, power(cell)))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let cell = best.map_or(self.reach, |best| best.0);
        let [before, peak, after] =
            [cell.max(1) - 1, cell, (cell + 1).min(cells - 1)].map(|cell| f64::from(power(cell)));
        (
            cell,
            (cell as f64 - self.reach as f64 + peak_offset(before, peak, after)) * self.cell,
        )
    }

    /// The correlation of each symbol in that cell. Its power is 1 in noise, and at most the count
    /// of the pilots.
    pub(super) fn at(&self, cell: usize) -> impl Iterator<Item = C32> + Clone {
        self.profiles[cell..].iter().step_by(self.cells()).copied()
    }

    /// What those of one slot show.
    pub(super) fn judge(&self, correlations: impl Iterator<Item = C32> + Clone) -> DmrsMatch {
        let shares =
            correlations.map(|value| (f64::from(value.norm_sqr()) / self.pilots()).min(0.9999));
        let (least, most) = (
            shares.clone().fold(1.0, f64::min),
            shares.clone().fold(1e-9, f64::max),
        );
        DmrsMatch {
            evidence: -(self.pilots() - 1.0)
                * shares.clone().map(|share| (-share).ln_1p()).sum::<f64>(),
            coherence: shares.clone().sum::<f64>() / shares.count() as f64,
            evenness: least / most,
        }
    }

    /// All of this for one slot.
    pub(super) fn test(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) -> DmrsMatch {
        self.clear();
        self.add(stream, layout);
        self.judge(self.at(self.strongest(layout.pilots.len()).0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bars_are_the_published_quantiles_of_chi_square() {
        for (terms, chi_square) in [(1, 13.816), (2, 18.467), (4, 26.124)] {
            assert!((2.0 * gamma_quantile(terms, 1e-3) - chi_square).abs() < 0.01);
        }
    }
}
