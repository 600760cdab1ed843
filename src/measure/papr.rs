//! Peak power over mean power, per OFDM symbol and per sample, and the cubic metric.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::Sums;
use super::ccdf::{Ccdf, Quantile};
use crate::dsp::{C32, fft::Fft};
use crate::units::power_to_db;

/// The probabilities of a table, by name.
pub(crate) const PROBABILITIES: [(&str, f64); 3] = [("1e-1", 1e-1), ("1e-2", 1e-2), ("1e-3", 1e-3)];
/// 3GPP's cubic metric is the raw one less that of a WCDMA voice call, over LTE's slope.
const CUBIC_REFERENCE_DB: f64 = 1.52;
const CUBIC_SLOPE: f64 = 1.56;
/// Samples whose powers are worked out at a time.
const CHUNK: usize = 256;
const SUMS: usize = 4;

#[derive(Debug, Clone, Default)]
pub(crate) struct Peaks {
    pub(super) symbols: Ccdf,
    pub(super) samples: Ccdf,
    /// Of the samples' powers, and of their cubes.
    pub(super) sum: f64,
    pub(super) cubes: f64,
}

impl Peaks {
    /// Returns the highest power among them.
    pub(super) fn add_samples(&mut self, samples: &[C32]) -> f32 {
        let (mut peak, mut buffer) = (0.0f32, [0.0; CHUNK]);
        // Several sums side by side do not wait for each other.
        let (mut sums, mut cubes) = ([0.0; SUMS], [0.0; SUMS]);
        for chunk in samples.chunks(CHUNK) {
            for (power, sample) in buffer.iter_mut().zip(chunk) {
                *power = sample.norm_sqr();
            }
            let whole = chunk.len().next_multiple_of(SUMS);
            buffer[chunk.len()..whole].fill(0.0);
            for group in buffer[..whole].as_chunks::<SUMS>().0 {
                for (lane, power) in group.map(f64::from).into_iter().enumerate() {
                    sums[lane] += power;
                    cubes[lane] += power * power * power;
                }
            }
            peak = peak.max(self.samples.add(&buffer[..chunk.len()]));
        }
        self.sum += sums.iter().sum::<f64>();
        self.cubes += cubes.iter().sum::<f64>();
        peak
    }

    /// Returns its highest power.
    pub(crate) fn add_symbol(&mut self, samples: &[C32]) -> f32 {
        let peak = self.add_samples(samples);
        self.symbols.add(&[peak])
    }

    pub(crate) fn symbols(&self) -> u64 {
        self.symbols.count()
    }

    pub(crate) fn mean(&self) -> f64 {
        self.sum / self.samples.count() as f64
    }

    /// The figures of symbols that have this many subcarriers, and so independent samples.
    pub(crate) fn of_symbols(&self, subcarriers: usize) -> Papr {
        self.figures(self.mean(), (self.symbols() * subcarriers as u64) as f64)
    }

    /// The figures over `mean`, where the samples are worth this many independent ones.
    pub(crate) fn figures(&self, mean: f64, independent: f64) -> Papr {
        let (finite, samples) = (|db: f64| db.is_finite().then_some(db), self.samples.count());
        Papr {
            per_symbol: Distribution::new(&self.symbols, mean, self.symbols() as f64),
            per_sample: Distribution::new(&self.samples, mean, independent),
            peak_db: finite(power_to_db(self.samples.peak() / mean)),
            mean_dbfs: finite(power_to_db(mean)),
            raw_cubic_metric_db: finite(power_to_db(self.cubes / samples as f64 / mean.powi(3))),
            symbols: self.symbols(),
            samples,
        }
    }
}

impl Sums for Peaks {
    fn merge(&mut self, other: &Self) {
        self.symbols.merge(&other.symbols);
        self.samples.merge(&other.samples);
        (self.sum, self.cubes) = (self.sum + other.sum, self.cubes + other.cubes);
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Distribution {
    /// At each of [`PROBABILITIES`] that the data supports.
    pub(crate) table: [Option<Quantile>; 3],
    /// Levels in dB over the mean, each with the probability that it is exceeded.
    pub(crate) curve: Vec<(f64, f64)>,
}

impl Distribution {
    fn new(ccdf: &Ccdf, mean: f64, independent: f64) -> Self {
        if !mean.is_normal() {
            return Self::default();
        }
        Self {
            table: PROBABILITIES
                .map(|(_, probability)| ccdf.quantile(probability, mean, independent)),
            curve: ccdf.curve(mean, independent),
        }
    }
}

/// A figure for each of [`PROBABILITIES`], which serialises under its name.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ByProbability<T>(pub(crate) [Option<T>; 3]);

impl<T: Serialize> Serialize for ByProbability<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(PROBABILITIES.iter().map(|(name, _)| name).zip(&self.0))
    }
}

/// Between two PAPRs per symbol.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Difference {
    pub(crate) db: f64,
    pub(crate) uncertainty_db: f64,
    /// The name of the probability.
    pub(crate) at: &'static str,
}

/// A figure that could not be measured is `None`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Papr {
    pub(crate) per_symbol: Distribution,
    pub(crate) per_sample: Distribution,
    pub(crate) peak_db: Option<f64>,
    pub(crate) mean_dbfs: Option<f64>,
    pub(crate) raw_cubic_metric_db: Option<f64>,
    pub(crate) symbols: u64,
    pub(crate) samples: u64,
}

impl Papr {
    /// With nothing but its level and its length.
    pub(crate) fn without_peaks(&self) -> Self {
        Self {
            mean_dbfs: self.mean_dbfs,
            symbols: self.symbols,
            samples: self.samples,
            ..Self::default()
        }
    }

    /// The most that it differs from `other` by in dB, at any probability that both have.
    pub(crate) fn distance_db(&self, other: &Self) -> Option<f64> {
        let levels = |papr: &Self| {
            papr.per_symbol
                .table
                .into_iter()
                .chain(papr.per_sample.table)
        };
        (levels(self).zip(levels(other)))
            .filter_map(|(own, other)| Some((own?.db - other?.db).abs()))
            .reduce(f64::max)
    }

    /// How far it lies above `other`, at the lowest probability that both have.
    pub(crate) fn over(&self, other: &Self) -> Option<Difference> {
        (0..PROBABILITIES.len()).rev().find_map(|at| {
            let (own, other) = (self.per_symbol.table[at]?, other.per_symbol.table[at]?);
            Some(Difference {
                db: own.db - other.db,
                uncertainty_db: own.uncertainty_db().hypot(other.uncertainty_db()),
                at: PROBABILITIES[at].0,
            })
        })
    }

    pub(crate) fn cubic_metric_db(&self) -> Option<f64> {
        self.raw_cubic_metric_db
            .map(|raw| (raw - CUBIC_REFERENCE_DB) / CUBIC_SLOPE)
    }
}

impl Serialize for Papr {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let levels = |of: &Distribution| ByProbability(of.table.map(|at| Some(at?.db)));
        let ends = |of: &Distribution| ByProbability(of.table.map(|at| Some(at?.interval_db)));
        let mut keys = serializer.serialize_struct("Papr", 10)?;
        keys.serialize_field("papr_db", &levels(&self.per_symbol))?;
        keys.serialize_field("papr_interval_db", &ends(&self.per_symbol))?;
        keys.serialize_field("papr_sample_db", &levels(&self.per_sample))?;
        keys.serialize_field("papr_sample_interval_db", &ends(&self.per_sample))?;
        keys.serialize_field("peak_db", &self.peak_db)?;
        keys.serialize_field("mean_dbfs", &self.mean_dbfs)?;
        keys.serialize_field("cubic_metric_db", &self.cubic_metric_db())?;
        keys.serialize_field("raw_cubic_metric_db", &self.raw_cubic_metric_db)?;
        keys.serialize_field("symbols", &self.symbols)?;
        keys.serialize_field("samples", &self.samples)?;
        keys.end()
    }
}

/// Turns one symbol's subcarriers into as many samples as are wanted, with no filter's error.
pub(crate) struct Synthesiser {
    ifft: Fft,
    samples: Vec<C32>,
}

impl Synthesiser {
    pub(crate) fn new(len: usize) -> Self {
        Self {
            ifft: Fft::inverse(len),
            samples: vec![C32::ZERO; len],
        }
    }

    /// The middle of `row` is at DC.
    pub(crate) fn samples(&mut self, row: &[C32]) -> &[C32] {
        let (below, above) = row.split_at(row.len() / 2);
        let low = self.samples.len() - below.len();
        self.samples[..above.len()].copy_from_slice(above);
        self.samples[above.len()..low].fill(C32::ZERO);
        self.samples[low..].copy_from_slice(below);
        self.ifft.run(&mut self.samples);
        &self.samples
    }
}
