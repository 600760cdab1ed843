//! The peaks of any stream of samples, between the samples too, with or without its silences.

use std::collections::BTreeMap;

use super::ccdf::Ccdf;
use super::gate::{BLOCK, Energy, Gate, Run};
use super::papr::Peaks;
use super::{Meter, Sums};
use crate::dsp::fractional_delay::{GROUP, fir, kaiser_sinc};
use crate::dsp::{C32, C64, Level, vector};

/// The interpolator's reach each way. Its error is below -70 dB up to 92% occupancy.
const REACH: usize = 32;
/// A block with less than this share of the mean power is nearly empty.
const EMPTY_SHARE: f64 = 0.003;

pub(crate) struct StreamPeaks {
    gate: Gate,
    runs: RunPeaks,
}

struct RunPeaks {
    level: Level,
    /// For each place between two samples.
    filters: Vec<[f32; 2 * REACH]>,
    /// At each of the gate's levels, with the interpolated samples.
    peaks: BTreeMap<i32, Peaks>,
    /// The power of each block by itself, and the sum of all the samples.
    blocks: Ccdf,
    sum: C64,
    padded: Vec<C32>,
    between: Vec<C32>,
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

impl RunPeaks {
    fn add(&mut self, run: Run<'_>) {
        let (own, peaks) = (
            &run.around[run.part.clone()],
            self.peaks.entry(run.level_db).or_default(),
        );
        peaks.add_samples(own);
        self.blocks.add(run.blocks);
        self.sum += vector::mean(self.level, own) * own.len() as f64;
        // Near a cut the filter would ring, so nothing is interpolated there.
        let inner =
            run.part.start.max(REACH - 1)..run.part.end.min(run.around.len().saturating_sub(REACH));
        if inner.is_empty() {
            return;
        }
        run.around[inner.start + 1 - REACH..inner.end + REACH].clone_into(&mut self.padded);
        self.padded.extend([C32::ZERO; GROUP]);
        self.between.resize(inner.len(), C32::ZERO);
        for taps in &self.filters {
            fir(self.level, &self.padded, taps, &mut self.between);
            peaks.add_samples(&self.between);
        }
    }
}

impl StreamPeaks {
    pub(crate) fn new(level: Level, oversample: usize) -> Self {
        let filter = |phase: usize| {
            let centre = (REACH - 1) as f64 + phase as f64 / oversample as f64;
            std::array::from_fn(|tap| kaiser_sinc(tap as f64 - centre, REACH as f64, 1.0))
        };
        Self {
            gate: Gate::default(),
            runs: RunPeaks {
                level,
                filters: (1..oversample).map(filter).collect(),
                peaks: BTreeMap::new(),
                blocks: Ccdf::default(),
                sum: C64::ZERO,
                padded: Vec::new(),
                between: Vec::new(),
            },
        }
    }

    /// With `gate`, silence is left out. The stream must have been cut at its end.
    pub(crate) fn gated(&self, gate: bool) -> Gated {
        let split = self.gate.split();
        let all: Energy = [split.zeros, split.noise, split.signal].into_iter().sum();
        let (counted, lowest_db) = if gate {
            (split.signal, split.threshold_db)
        } else {
            (all, i32::MIN)
        };
        let mut peaks = Peaks::default();
        for (_, at_level) in self.runs.peaks.range(lowest_db..) {
            peaks.merge(at_level);
        }
        let mean = counted.mean_power().unwrap_or(f64::NAN);
        let full = BLOCK as u64 * self.runs.blocks.exceeding(EMPTY_SHARE * mean);
        Gated {
            peaks,
            samples: counted.samples,
            mean,
            empty_share: 1.0 - full as f64 / counted.samples as f64,
            dc: (self.runs.sum / all.samples as f64).norm_sqr(),
            silent_samples: all.samples - counted.samples,
            contrast: split.noise.mean_power().zip(split.signal.mean_power()),
        }
    }
}

impl Meter for StreamPeaks {
    fn add(&mut self, samples: &[C32]) {
        self.gate.add_runs(samples, |run| self.runs.add(run));
    }

    fn cut(&mut self) {
        self.gate.cut_runs(|run| self.runs.add(run));
    }
}
