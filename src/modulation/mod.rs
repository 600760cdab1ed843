//! Constellations: labels to symbols, and noisy symbols to LLRs.
//!
//! A label's first bit is its most significant. Symbols have unit mean energy.
//! A new constellation needs a file of its own and a line in `catalogue.rs`. The least it can be
//! is a list of points handed to [`points::Points`].

mod catalogue;
mod cross;
mod pi2_bpsk;
mod points;
mod qam;
#[cfg(test)]
mod tests;

use fearless_simd::{Simd, prelude::*};

pub(crate) use catalogue::Modulation;

use crate::dsp::lanes::{Reals, load};
use crate::dsp::{C32, Level};

/// Equalised symbols, which begin with a label.
#[derive(Clone, Copy)]
pub(crate) struct Heard<'a> {
    pub(crate) symbols: &'a [C32],
    /// One over each symbol's noise variance.
    pub(crate) precision: &'a [f32],
    /// Each precision is multiplied by `scale`, then held down to `ceiling`.
    pub(crate) scale: f32,
    pub(crate) ceiling: f32,
    /// The index in the slot of the first label.
    pub(crate) first: usize,
}

impl Heard<'_> {
    #[inline(always)]
    fn weights<S: Simd>(&self, simd: S, at: usize) -> Reals<S> {
        (load(simd, self.precision, at) * self.scale).min(self.ceiling)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Metric {
    /// Compares the nearest point with each value of a bit.
    MaxLog,
    /// Sums over all points.
    Exact,
}

pub(crate) trait Constellation: Send {
    fn label_bits(&self) -> usize;

    /// 1, or 2 for a four-dimensional constellation.
    fn label_symbols(&self) -> usize;

    /// The squared distance between the closest two labels.
    fn min_distance_squared(&self) -> f32;

    /// Maps the labels that start at index `first` of a slot.
    fn map(&self, first: usize, labels: &[u32], symbols: &mut [C32]);

    /// Writes a plane of LLRs for each bit of the label.
    fn demap(&self, level: Level, metric: Metric, heard: Heard<'_>, planes: &mut [f32]);

    /// Moves each symbol to the nearest place that any symbol can be. The first has an even index.
    fn decide(&self, level: Level, symbols: &mut [C32]);
}
