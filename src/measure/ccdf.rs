//! How often each power is exceeded, from a histogram whose bins are a float's leading bits.

use super::{Sums, add_each};
use crate::units::power_to_db;

/// Bins in an octave. None is wider than 0.034 dB.
const STEPS: usize = 128;
const SHIFT: u32 = 16;
/// A probability needs this many independent values beyond it.
pub(crate) const LEAST_EXCEEDING: f64 = 10.0;
/// Standard deviations each way that hold 95%.
const CONFIDENCE: f64 = 1.96;

#[derive(Debug, Clone, Default)]
pub(crate) struct Ccdf {
    /// By exponent. Those never reached are empty.
    octaves: Vec<Vec<u64>>,
    count: u64,
    peak: f32,
}

/// A level in dB, and its 95% confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Quantile {
    pub(crate) db: f64,
    pub(crate) interval_db: [f64; 2],
}

fn lower_edge(bin: usize) -> f64 {
    f32::from_bits((bin as u32) << SHIFT).into()
}

impl Ccdf {
    /// `power` must not be negative.
    #[inline]
    pub(crate) fn add(&mut self, power: f32) {
        let bin = (power.to_bits() >> SHIFT) as usize;
        match self
            .octaves
            .get_mut(bin / STEPS)
            .and_then(|octave| octave.get_mut(bin % STEPS))
        {
            Some(count) => *count += 1,
            None => self.open(bin),
        }
        self.count += 1;
        if power > self.peak {
            self.peak = power;
        }
    }

    #[cold]
    fn open(&mut self, bin: usize) {
        self.reach(bin / STEPS + 1);
        self.octaves[bin / STEPS] = (0..STEPS)
            .map(|step| (step == bin % STEPS).into())
            .collect();
    }

    fn reach(&mut self, octaves: usize) {
        self.octaves
            .resize(self.octaves.len().max(octaves), Vec::new());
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
        let bins = self
            .octaves
            .iter()
            .enumerate()
            .flat_map(|(octave, counts)| {
                (octave * STEPS..(octave + 1) * STEPS)
                    .zip(counts.iter().copied())
                    .filter(|(_, count)| *count > 0)
            });
        bins.rev().map(move |(bin, count)| {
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
        let doubt = CONFIDENCE * (probability * (1.0 - probability) / independent).sqrt();
        let db = |probability: f64| power_to_db(self.exceeded_with(probability) / mean);
        let supported = (probability * independent * 1e6).round() >= LEAST_EXCEEDING * 1e6;
        supported
            .then(|| Quantile {
                db: db(probability),
                interval_db: [db(probability + doubt), db(probability - doubt)],
            })
            .filter(|quantile| quantile.interval_db[0] > -100.0)
    }

    /// Levels from `mean` up, in dB over it, each with its probability as far as that is supported.
    pub(crate) fn curve(&self, mean: f64, independent: f64) -> Vec<(f64, f64)> {
        let (share, least) = (
            |count: u64| count as f64 / self.count as f64,
            LEAST_EXCEEDING / independent,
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
        self.reach(other.octaves.len());
        for (own, others) in self.octaves.iter_mut().zip(&other.octaves) {
            add_each(own, others);
        }
        (self.count, self.peak) = (self.count + other.count, self.peak.max(other.peak));
    }
}
