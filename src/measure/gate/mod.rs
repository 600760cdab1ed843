//! Tells a signal from the silence between its bursts.
//!
//! Each block of samples gets the level of its surroundings, with the dips filled by a closing.
//! That keeps the edges of a burst where they are, and can be done before the threshold is known.
//! The threshold is chosen at the end of the stream, from the samples and the spectrum at each level.

mod floor;
mod threshold;

use std::collections::BTreeMap;
use std::ops::Range;

use super::Meter;
use crate::dsp::C32;
use crate::dsp::fft::{Fft, hann};
use crate::units::power_to_db;
use floor::{BINS, Periodogram};

pub(super) const BLOCK: usize = 16;
/// A dip shorter than this many blocks each way is no silence.
const REACH: usize = 8;
/// The samples on each side that a block's level depends on.
const MARGIN: usize = 2 * REACH * BLOCK;
/// Samples sorted at a time.
const CHUNK: usize = 1 << 14;
/// The level of exact zeros, and of all else as weak.
const ZERO_DB: i32 = -200;
/// Once the spectrum at a level has this many segments, only one in so many more is added.
const AMPLE_SEGMENTS: u64 = 64;
const SEGMENT_STRIDE: usize = 8;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Energy {
    pub(crate) samples: u64,
    pub(crate) sum: f64,
}

impl Energy {
    pub(crate) fn mean_power(self) -> Option<f64> {
        (self.samples > 0).then(|| self.sum / self.samples as f64)
    }
}

impl std::iter::Sum for Energy {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |total, part| Self {
            samples: total.samples + part.samples,
            sum: total.sum + part.sum,
        })
    }
}

/// The samples at one level.
#[derive(Default)]
struct Stratum {
    level_db: i32,
    energy: Energy,
    spectrum: Periodogram,
}

fn energy(strata: &[&Stratum]) -> Energy {
    strata.iter().map(|stratum| stratum.energy).sum()
}

/// Neighbouring samples at one level.
pub(super) struct Run<'a> {
    pub(super) level_db: i32,
    /// The run is this part of `around`, which has [`MARGIN`] more on each side unless it was cut.
    pub(super) part: Range<usize>,
    pub(super) around: &'a [C32],
    /// The power of each of its blocks by itself.
    pub(super) blocks: &'a [f32],
}

/// A stream in its three parts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Split {
    pub(crate) zeros: Energy,
    pub(crate) noise: Energy,
    pub(crate) signal: Energy,
    /// The signal is the runs from this level up.
    pub(super) threshold_db: i32,
}

pub(crate) struct Gate {
    held: Vec<C32>,
    /// How many of those have been sorted, and are kept for their neighbours' sake.
    done: usize,
    strata: BTreeMap<i32, Stratum>,
    fft: Fft,
    window: Vec<C32>,
    /// The power of each block held: its own, and that of its surroundings.
    blocks: Vec<f32>,
    closed: Vec<f32>,
    scratch: Vec<f32>,
}

impl Default for Gate {
    fn default() -> Self {
        Self {
            held: Vec::new(),
            done: 0,
            strata: BTreeMap::new(),
            fft: Fft::forward(BINS),
            window: hann(BINS),
            blocks: Vec::new(),
            closed: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

fn level_db(power: f32) -> i32 {
    (power_to_db(power.into()).floor() as i32).max(ZERO_DB)
}

impl Gate {
    /// As [`Meter::add`], and shows `each` every run as soon as its level is known.
    pub(super) fn add_runs(&mut self, mut samples: &[C32], mut each: impl FnMut(Run<'_>)) {
        while !samples.is_empty() {
            let end = self.done + CHUNK;
            let (piece, rest) = samples.split_at(samples.len().min(end + MARGIN - self.held.len()));
            self.held.extend_from_slice(piece);
            if self.held.len() == end + MARGIN {
                self.sort(end, &mut each);
                self.held.drain(..end - MARGIN);
                self.done = MARGIN;
            }
            samples = rest;
        }
    }

    /// The same for [`Meter::cut`].
    pub(super) fn cut_runs(&mut self, mut each: impl FnMut(Run<'_>)) {
        self.sort(self.held.len(), &mut each);
        self.held.clear();
        self.done = 0;
    }

    fn find_levels(&mut self) {
        let power =
            |block: &[C32]| block.iter().map(C32::norm_sqr).sum::<f32>() / block.len() as f32;
        self.blocks.clear();
        self.blocks.extend(self.held.chunks(BLOCK).map(power));
        let (closed, scratch) = (&mut self.closed, &mut self.scratch);
        closed.clone_from(&self.blocks);
        for pick in [f32::max, f32::min] {
            scratch.clone_from(closed);
            for shift in 1..=REACH.min(closed.len()) {
                for (out, later) in scratch.iter_mut().zip(&closed[shift..]) {
                    *out = pick(*out, *later);
                }
                for (out, earlier) in scratch[shift..].iter_mut().zip(&*closed) {
                    *out = pick(*out, *earlier);
                }
            }
            std::mem::swap(closed, scratch);
        }
    }

    /// Sorts the samples held up to `end`.
    fn sort(&mut self, end: usize, each: &mut impl FnMut(Run<'_>)) {
        self.find_levels();
        let closed = &self.closed[self.done / BLOCK..end.div_ceil(BLOCK)];
        let mut from = self.done;
        for run in closed.chunk_by(|a, b| a == b || level_db(*a) == level_db(*b)) {
            let (level_db, to) = (level_db(run[0]), (from + run.len() * BLOCK).min(end));
            let blocks = &self.blocks[from / BLOCK..][..run.len()];
            let stratum = self.strata.entry(level_db).or_default();
            stratum.level_db = level_db;
            stratum.energy.samples += (to - from) as u64;
            for (power, block) in blocks.iter().zip(self.held[from..to].chunks(BLOCK)) {
                stratum.energy.sum += f64::from(*power) * block.len() as f64;
            }
            each(Run {
                level_db,
                part: from..to,
                around: &self.held,
                blocks,
            });
            from = to;
        }
        let segments = self.held[self.done..end].as_chunks::<BINS>().0;
        for (index, (segment, powers)) in (segments.iter())
            .zip(closed.chunks(BINS / BLOCK))
            .enumerate()
        {
            // By its highest level, so that no edge of a burst gets into the spectrum of a silence.
            let highest = level_db(powers.iter().copied().fold(0.0, f32::max));
            let spectrum = &mut self.strata.entry(highest).or_default().spectrum;
            if spectrum.segments < AMPLE_SEGMENTS || index.is_multiple_of(SEGMENT_STRIDE) {
                let mut bins = std::array::from_fn(|n| segment[n] * self.window[n].re);
                self.fft.run(&mut bins);
                spectrum.add(&bins);
            }
        }
    }

    /// The stream must have been cut at its end.
    pub(crate) fn split(&self) -> Split {
        let strata: Vec<&Stratum> = self.strata.values().collect();
        let (zeros, live) =
            strata.split_at(strata.partition_point(|stratum| stratum.level_db == ZERO_DB));
        let (noise, signal) = live.split_at(threshold::silent(live));
        Split {
            zeros: energy(zeros),
            noise: energy(noise),
            signal: energy(signal),
            threshold_db: signal.first().map_or(i32::MAX, |lowest| lowest.level_db),
        }
    }
}

impl Meter for Gate {
    fn add(&mut self, samples: &[C32]) {
        self.add_runs(samples, |_| {});
    }

    fn cut(&mut self) {
        self.cut_runs(|_| {});
    }
}
