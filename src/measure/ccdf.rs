//! How often each power is exceeded, from a histogram whose bins are a float's leading bits.

use std::iter::repeat_n;
use std::ops::Range;

use super::Sums;
use crate::units::power_to_db;

/// This leaves 128 bins in an octave, none wider than 0.034 dB.
const SHIFT: u32 = 16;
/// A probability needs this many independent values beyond it.
pub(crate) const MIN_EXCEEDING: f64 = 10.0;
/// Standard deviations each way that hold 95%.
pub(super) const CONFIDENCE: f64 = 1.96;

#[derive(Debug, Clone, Default)]
pub(crate) struct Ccdf {
    /// From bin `first` up to the highest that was reached.
    counts: Vec<u64>,
    first: usize,
    count: u64,
    peak: f32,
}

/// A level in dB, and its 95% confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Quantile {
    pub(crate) db: f64,
    pub(crate) interval_db: [f64; 2],
}

impl Quantile {
    /// The longer half of its interval.
    pub(crate) fn uncertainty_db(self) -> f64 {
        (self.db - self.interval_db[0]).max(self.interval_db[1] - self.db)
    }
}

fn lower_edge(bin: usize) -> f64 {
    f32::from_bits((bin as u32) << SHIFT).into()
}

impl Ccdf {
    /// Returns the highest of them.
    pub(crate) fn add(&mut self, powers: &[f32]) -> f32 {
        // Without their signs, the bits of floats sort as they do.
        let bits = || powers.iter().map(|power| power.abs().to_bits() as i32);
        let (Some(least), Some(most)) = (bits().min(), bits().max()) else {
            return 0.0;
        };
        self.reach((least >> SHIFT) as usize..(most >> SHIFT) as usize + 1);
        for bits in bits() {
            self.counts[(bits >> SHIFT) as usize - self.first] += 1;
        }
        let peak = f32::from_bits(most as u32);
        (self.count, self.peak) = (self.count + powers.len() as u64, self.peak.max(peak));
        peak
    }

    fn reach(&mut self, bins: Range<usize>) {
        if self.counts.is_empty() {
            self.first = bins.start;
        } else if bins.start < self.first {
            self.counts
                .splice(..0, repeat_n(0, self.first - bins.start));
            self.first = bins.start;
        }
        self.counts
            .resize(self.counts.len().max(bins.end - self.first), 0);
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    pub(crate) fn peak(&self) -> f64 {
        self.peak.into()
    }

    /// From the highest bin that holds any down: its edges, and how many lie in it and above it.
    fn descend(&self) -> impl Iterator<Item = ([f64; 2], u64, u64)> {
        let mut above = 0;
        let bins = (self.first..self.first + self.counts.len()).zip(self.counts.iter().copied());
        bins.rev()
            .filter(|(_, count)| *count > 0)
            .map(move |(bin, count)| {
                above += count;
                let edges = [lower_edge(bin), lower_edge(bin + 1).min(self.peak())];
                (edges, count, above - count)
            })
    }

    /// How many values exceed `power`, to the nearest bin.
    pub(crate) fn exceeding(&self, power: f64) -> u64 {
        self.descend()
            .take_while(|([low, high], ..)| low + high > 2.0 * power)
            .map(|(_, count, _)| count)
            .sum()
    }

    /// The energy of what limiting each amplitude to that of `ceiling` would cut off.
    pub(crate) fn overshoot(&self, ceiling: f64) -> f64 {
        let cut = |([low, high], count, _): ([f64; 2], u64, u64)| {
            count as f64
                * (((low + high) / 2.0).sqrt() - ceiling.sqrt())
                    .max(0.0)
                    .powi(2)
        };
        self.descend().map(cut).sum()
    }

    /// The power at the middle of each bin that holds any, and how many it holds.
    pub(super) fn bins(&self) -> impl Iterator<Item = (f64, u64)> {
        self.descend()
            .map(|([low, high], count, _)| (low.midpoint(high), count))
    }

    /// What it would be if each power had gone through `curve`.
    pub(super) fn mapped(&self, curve: impl Fn(f64) -> f64) -> Self {
        let mut mapped = Self::default();
        for (power, count) in self.bins() {
            let power = curve(power) as f32;
            let bin = (power.to_bits() >> SHIFT) as usize;
            mapped.reach(bin..bin + 1);
            mapped.counts[bin - mapped.first] += count;
            (mapped.count, mapped.peak) = (mapped.count + count, mapped.peak.max(power));
        }
        mapped
    }

    fn exceeded_with(&self, probability: f64) -> f64 {
        let wanted = probability * self.count as f64;
        self.descend()
            .find(|(_, count, above)| (above + count) as f64 >= wanted)
            .map_or(0.0, |([low, high], count, above)| {
                high - (high - low) * (wanted - above as f64) / count as f64
            })
    }

    /// The level over `mean` that is exceeded with this probability, if `independent` values are
    /// enough to tell. Its interval lies between the ranks that the binomial distribution gives.
    pub(crate) fn quantile(
        &self,
        probability: f64,
        mean: f64,
        independent: f64,
    ) -> Option<Quantile> {
        let uncertainty = CONFIDENCE * (probability * (1.0 - probability) / independent).sqrt();
        let db = |probability: f64| power_to_db(self.exceeded_with(probability) / mean);
        let supported = (probability * independent * 1e6).round() >= MIN_EXCEEDING * 1e6;
        supported
            .then(|| Quantile {
                db: db(probability),
                interval_db: [db(probability + uncertainty), db(probability - uncertainty)],
            })
            .filter(|quantile| quantile.interval_db[0] > -100.0)
    }

    /// Levels from `mean` up, in dB over it, each with its probability as far as that is supported.
    pub(crate) fn curve(&self, mean: f64, independent: f64) -> Vec<(f64, f64)> {
        let (share, least) = (
            |count: u64| count as f64 / self.count as f64,
            MIN_EXCEEDING / independent,
        );
        let mut points = Vec::new();
        for ([low, high], count, above) in self.descend().take_while(|([_, high], ..)| *high > mean)
        {
            // The upper edge is the lower one of the bin above, unless empty ones lie between.
            if points.last().is_none_or(|(last, _)| *last > high) && share(above + count) >= least {
                points.push((high, share(above).max(least)));
            }
            if share(above + count) >= least {
                points.push((low.max(mean), share(above + count)));
            }
        }
        if let Some(&(_, probability)) = points.last().filter(|(power, _)| *power > mean) {
            points.push((mean, probability));
        }
        let in_db = |(power, probability): (f64, f64)| (power_to_db(power / mean), probability);
        points.into_iter().rev().map(in_db).collect()
    }
}

impl Sums for Ccdf {
    fn merge(&mut self, other: &Self) {
        if other.count == 0 {
            return;
        }
        self.reach(other.first..other.first + other.counts.len());
        for (own, count) in self.counts[other.first - self.first..]
            .iter_mut()
            .zip(&other.counts)
        {
            *own += count;
        }
        (self.count, self.peak) = (self.count + other.count, self.peak.max(other.peak));
    }
}
