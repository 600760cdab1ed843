//! Constellations: labels to symbols, and noisy symbols to LLRs.
//!
//! A label's first bit is its most significant. Symbols have unit mean energy.
//! `docs/development.md` says how to add one.

mod axis;
pub(crate) mod bicm;
mod catalogue;
mod cross;
mod custom;
pub(crate) mod density;
pub(crate) mod figures;
mod fixed_point;
mod kd_tree;
pub(crate) mod limit;
mod listed;
mod lookup;
pub(crate) mod moments;
mod names;
mod pam;
mod pi2_bpsk;
mod points;
mod product_demapper;
mod qam;
pub(crate) mod shaped;
pub(crate) mod slicer;
pub(crate) mod sphere;
mod superposed;
mod superposition;
#[cfg(test)]
mod tests;
mod theta;
mod theta_demapper;

use std::str::FromStr;

use fearless_simd::{Simd, prelude::*};

pub(crate) use catalogue::{BuiltIn, Modulation};
pub(crate) use custom::{CustomConstellation, CustomError, MAX_POINTS};
pub(crate) use superposition::User;

use crate::dsp::lanes::{Complexes, LANES, Reals, load};
use crate::dsp::{C32, Level};
use crate::error::{Error, Result};
use crate::units::parse_either;

/// Equalised symbols, which begin with a label.
#[derive(Clone, Copy)]
pub(crate) struct DemapInput<'a> {
    pub(crate) symbols: &'a [C32],
    /// One over each symbol's noise variance.
    pub(crate) sinr: &'a [f32],
    /// Each SINR is multiplied by `scale`, then held down to `ceiling`.
    pub(crate) scale: f32,
    pub(crate) ceiling: f32,
    /// The geometric mean of the SINRs, before that.
    pub(crate) typical: f32,
    /// The index in the slot of the first label.
    pub(crate) first: usize,
}

impl<'a> DemapInput<'a> {
    /// Symbols from the start of a slot, whose SINRs are taken as they are.
    pub(crate) fn plain(symbols: &'a [C32], sinr: &'a [f32]) -> Self {
        Self {
            symbols,
            sinr,
            scale: 1.0,
            ceiling: f32::MAX,
            typical: geometric_mean(sinr),
            first: 0,
        }
    }

    /// Whether max-log, which counts only the nearest point with each value of a bit, is good
    /// enough for Gray labels on a square grid. In more noise than this, its loss nears 0.1 dB.
    fn suits_max_log(&self, min_distance_squared: f32) -> bool {
        self.typical * self.scale * min_distance_squared > 1.0
    }

    #[inline(always)]
    fn weights<S: Simd>(&self, simd: S, at: usize) -> Reals<S> {
        (load(simd, self.sinr, at) * self.scale).min(self.ceiling)
    }

    /// The first and the second symbols of 16 pairs, each with its weights.
    #[inline(always)]
    fn pairs<S: Simd>(&self, simd: S, at: usize) -> [(Complexes<S>, Reals<S>); 2] {
        let symbols = Complexes::load_pairs(simd, self.symbols, 2 * at);
        let weights = self
            .weights(simd, 2 * at)
            .deinterleave(self.weights(simd, 2 * at + LANES));
        [(symbols.0, weights.0), (symbols.1, weights.1)]
    }
}

/// Good to a quarter of a dB, from every eighth value: a float's bits are nearly its logarithm.
fn geometric_mean(values: &[f32]) -> f32 {
    let sum: u64 = values
        .chunks(8)
        .map(|eight| u64::from(eight[0].to_bits()))
        .sum();
    f32::from_bits((sum / values.len().div_ceil(8).max(1) as u64) as u32)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Metric {
    /// The cheapest way to come within 0.1 dB of exact LLRs.
    Fast,
    /// Sums over all points. Its LLRs level off beyond 30.
    Exact,
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_either(
            text,
            "a demapper",
            [("fast", Self::Fast), ("exact", Self::Exact)],
        )
    }
}

pub(crate) trait Constellation: Send {
    /// The squared distance between the closest two points that the demapper must tell apart.
    fn min_distance_squared(&self) -> f32;

    /// Maps the labels that start at index `first` of a slot. Where two users are superposed, the
    /// other one's bits come before this one's.
    fn map(&self, first: usize, labels: &[u32], symbols: &mut [C32]);

    /// Writes a plane of LLRs for each bit of the label.
    fn demap(&mut self, level: Level, metric: Metric, received: DemapInput<'_>, planes: &mut [f32]);

    /// Sets `planes` to the fast metric's LLRs in the fast decoder's steps, if there is a quick way
    /// to those. Returns whether there was.
    fn demap_i8(
        &mut self,
        _level: Level,
        _received: DemapInput<'_>,
        _planes: &mut Vec<i8>,
    ) -> bool {
        false
    }

    /// Moves each symbol to the nearest place that any symbol can be. The first has an even index.
    fn decide(&self, level: Level, symbols: &mut [C32]);
}
