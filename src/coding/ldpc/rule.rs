//! What the layered decoder asks of a check-node rule.

use std::ops::Neg;

use fearless_simd::Simd;

use super::schedule::{Arena, Layer};
use crate::dsp::soft::Llrs;

/// What all the rows of one iteration share.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub(super) z: usize,
    /// Whether no messages have been sent yet. Their place holds those of the block before.
    pub(super) first: bool,
    /// Whether the code has few rows beyond its core.
    pub(super) high_rate: bool,
}

/// The arithmetic of one decoder.
pub(super) trait CheckRule {
    type Belief: Copy + Default + Neg<Output = Self::Belief>;

    fn lanes<S: Simd>(simd: S) -> usize;

    /// `out` is as long as `llrs`.
    fn convert<S: Simd>(simd: S, llrs: Llrs<'_>, out: &mut [Self::Belief]);

    /// Updates one row. `own` is the row's own parity column, whose belief is of no use to any
    /// other row. `messages` holds a vector for each read.
    fn update<S: Simd>(
        simd: S,
        layer: &Layer,
        pass: Pass,
        own: Option<&[Self::Belief]>,
        messages: &mut [Self::Belief],
        arena: &mut Arena<Self::Belief>,
    );

    /// Which lanes have an odd number of negative beliefs among the vectors at these places.
    fn parity<S: Simd>(simd: S, reads: &[u16], arena: &Arena<Self::Belief>) -> u64;

    /// Which lanes are negative and which are zero, with lane 0 in bit 0.
    fn signs<S: Simd>(simd: S, lanes: &[Self::Belief]) -> (u64, u64);
}
