//! The peaks of any stream of samples, between the samples too, with or without its silences.

use std::collections::BTreeMap;

use super::ccdf::Ccdf;
use super::gate::{self, BLOCK, MARGIN, Stratum};
use super::papr::Peaks;
use super::{Meter, Sums};
use crate::dsp::resample::{GROUP, fir, kaiser_sinc};
use crate::dsp::{C32, C64, Level, vector};

/// Samples measured at a time.
const CHUNK: usize = 1 << 14;
/// The interpolator's reach each way. Its error is below -70 dB up to 92% occupancy.
const REACH: usize = 32;
/// A block with less than this share of the mean power is nearly empty.
const EMPTY_SHARE: f64 = 0.003;

#[derive(Default)]
struct AtLevel {
    /// With the interpolated samples, which the other two leave out.
    peaks: Peaks,
    samples: u64,
    energy: f64,
}

pub(crate) struct StreamPeaks {
    level: Level,
    /// For each place between two samples.
    filters: Vec<[f32; 2 * REACH]>,
    held: Vec<C32>,
    /// How many of those have been measured, and are kept for their neighbours' sake.
    done: usize,
    levels: BTreeMap<i32, AtLevel>,
    /// The power of each block by itself, and the sum of all the samples.
    blocks: Ccdf,
    sum: C64,
    between: Vec<C32>,
    powers: Vec<f32>,
    scratch: Vec<f32>,
}

/// What counts of a stream.
pub(crate) struct Gated {
    pub(crate) peaks: Peaks,
    /// As recorded: how many they are, and their mean power.
    pub(crate) samples: u64,
    pub(crate) mean: f64,
    pub(crate) silent_samples: u64,
    /// The share of those that count that are nearly empty all the same.
    pub(crate) empty_share: f64,
    /// The power of the mean of the whole stream.
    pub(crate) dc: f64,
    /// The mean power of the silence and of the bursts, if that is not only exact zeros.
    pub(crate) contrast: Option<(f64, f64)>,
}

impl StreamPeaks {
    pub(crate) fn new(level: Level, oversample: usize) -> Self {
        let filter = |phase: usize| {
            let centre = (REACH - 1) as f64 + phase as f64 / oversample as f64;
            std::array::from_fn(|tap| kaiser_sinc(tap as f64 - centre, REACH as f64, 1.0))
        };
        Self {
            level,
            filters: (1..oversample).map(filter).collect(),
            held: Vec::new(),
            done: 0,
            levels: BTreeMap::new(),
            blocks: Ccdf::default(),
            sum: C64::ZERO,
            between: Vec::new(),
            powers: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Measures the samples held up to `end`.
    fn measure(&mut self, end: usize) {
        let (level, len) = (self.level, self.held.len());
        let power =
            |block: &[C32]| block.iter().map(C32::norm_sqr).sum::<f32>() / block.len() as f32;
        self.powers.clear();
        self.powers.extend(self.held.chunks(BLOCK).map(power));
        let own = self.done / BLOCK..end.div_ceil(BLOCK);
        self.blocks.add(&self.powers[own.clone()]);
        gate::smooth(&mut self.powers, &mut self.scratch);
        self.held.resize(len + GROUP, C32::ZERO);
        let mut from = self.done;
        for run in
            self.powers[own].chunk_by(|a, b| a == b || gate::level_db(*a) == gate::level_db(*b))
        {
            let (to, at) = (
                (from + run.len() * BLOCK).min(end),
                self.levels.entry(gate::level_db(run[0])).or_default(),
            );
            at.peaks.add_samples(&self.held[from..to]);
            at.samples += (to - from) as u64;
            at.energy += vector::energy(level, &self.held[from..to]);
            self.sum += vector::mean(level, &self.held[from..to]) * (to - from) as f64;
            // Near a cut the filter would ring, so nothing is interpolated there.
            let inner = from.max(REACH - 1)..to.min(len.saturating_sub(REACH));
            self.between.resize(inner.len(), C32::ZERO);
            for taps in &self.filters {
                fir(
                    level,
                    self.held.get(inner.start + 1 - REACH..).unwrap_or_default(),
                    taps,
                    &mut self.between,
                );
                at.peaks.add_samples(&self.between);
            }
            from = to;
        }
        self.held.truncate(len);
    }

    /// With `gate`, silence is left out. The stream must have been cut at its end.
    pub(crate) fn gated(&self, gate: bool) -> Gated {
        let stratum = |(&level_db, at): (&i32, &AtLevel)| Stratum {
            level_db,
            samples: at.samples,
            energy: at.energy,
        };
        let strata: Vec<Stratum> = self.levels.iter().map(stratum).collect();
        let (zeros, silent) = gate::silent(&strata);
        let (left_out, counted) = strata.split_at(if gate { silent } else { 0 });
        let mut peaks = Peaks::default();
        for at in self.levels.values().skip(left_out.len()) {
            peaks.merge(&at.peaks);
        }
        let samples =
            |strata: &[Stratum]| strata.iter().map(|stratum| stratum.samples).sum::<u64>();
        let mean = gate::mean_power(counted);
        let full = BLOCK as u64 * self.blocks.exceeding(EMPTY_SHARE * mean);
        Gated {
            peaks,
            samples: samples(counted),
            mean,
            empty_share: 1.0 - full as f64 / samples(counted) as f64,
            dc: (self.sum / samples(&strata) as f64).norm_sqr(),
            silent_samples: samples(left_out),
            contrast: (silent > zeros).then(|| {
                (
                    gate::mean_power(&strata[zeros..silent]),
                    gate::mean_power(&strata[silent..]),
                )
            }),
        }
    }
}

impl Meter for StreamPeaks {
    fn add(&mut self, mut samples: &[C32]) {
        while !samples.is_empty() {
            let end = self.done + CHUNK;
            let (piece, rest) = samples.split_at(samples.len().min(end + MARGIN - self.held.len()));
            self.held.extend_from_slice(piece);
            if self.held.len() == end + MARGIN {
                self.measure(end);
                self.held.drain(..end - MARGIN);
                self.done = MARGIN;
            }
            samples = rest;
        }
    }

    fn cut(&mut self) {
        self.measure(self.held.len());
        self.held.clear();
        self.done = 0;
    }
}
