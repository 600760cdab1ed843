//! Sum-product in floating point.
//!
//! A check combines the odds that its inputs are wrong. Keeping them as a pair of weights needs no
//! division, and unlike the `tanh` rule it stays exact for large LLRs.

use fearless_simd::{Simd, prelude::*};

use super::rule::{CheckRule, Pass};
use super::schedule::{Arena, LARGEST_DEGREE, Layer};
use crate::dsp::lanes::{LANES, Reals, exp_neg, ln, splat};
use crate::dsp::soft::{Llrs, STEPS_PER_NAT};

/// Inputs count as no surer than this, which keeps products of odds clear of subnormal numbers.
pub(super) const SUREST: f32 = 40.0;

pub(super) struct SumProduct;

/// The weights of an even and of an odd number of errors among some bits.
#[derive(Clone, Copy)]
struct Odds<S: Simd> {
    even: Reals<S>,
    odd: Reals<S>,
}

impl<S: Simd> Odds<S> {
    /// Adds a bit whose odds of being wrong are `wrong`.
    #[inline(always)]
    fn and(self, wrong: Reals<S>) -> Self {
        Self {
            even: self.even + self.odd * wrong,
            odd: self.odd + self.even * wrong,
        }
    }
}

impl CheckRule for SumProduct {
    type Belief = f32;

    #[inline(always)]
    fn lanes<S: Simd>(_: S) -> usize {
        LANES
    }

    #[inline(always)]
    fn convert<S: Simd>(_: S, llrs: Llrs<'_>, out: &mut [f32]) {
        match llrs {
            Llrs::Nats(llrs) => out.copy_from_slice(llrs),
            Llrs::I8(steps) => {
                for (nats, &steps) in out.iter_mut().zip(steps) {
                    *nats = f32::from(steps) / STEPS_PER_NAT;
                }
            }
        }
    }

    #[inline(always)]
    fn update<S: Simd>(
        simd: S,
        layer: &Layer,
        Pass { z, first, .. }: Pass,
        own: Option<&[f32]>,
        messages: &mut [f32],
        arena: &mut Arena<f32>,
    ) {
        let degree = layer.degree;
        if first {
            messages.fill(0.0);
        }
        let none = Odds {
            even: splat(simd, 1.0),
            odd: splat(simd, 0.0),
        };
        // Each edge's input, its odds of being wrong, and the odds of the edges before it.
        let mut edges = [(none.odd, none.odd, none); LARGEST_DEGREE];
        let vectors = layer
            .reads
            .chunks_exact(degree)
            .zip(messages.chunks_exact_mut(degree * LANES));
        for (vector, (reads, messages)) in vectors.enumerate() {
            let (mut before, mut parity) = (none, none.odd.to_bits());
            if let Some(own) = own {
                let input = Reals::from_slice(simd, &own[vector * LANES..][..LANES]);
                (before, parity) = (none.and(exp_neg(input.abs().min(SUREST))), input.to_bits());
            }
            for ((edge, &read), message) in edges
                .iter_mut()
                .zip(reads)
                .zip(messages.chunks_exact(LANES))
            {
                let input = Reals::from_slice(simd, &arena.0[usize::from(read)..][..LANES])
                    - Reals::from_slice(simd, message);
                let wrong = exp_neg(input.abs().min(SUREST));
                *edge = (input, wrong, before);
                before = before.and(wrong);
                parity ^= input.to_bits();
            }
            let mut after = none;
            for edge in (0..degree).rev() {
                let (input, wrong, before) = edges[edge];
                let even = before.even * after.even + before.odd * after.odd;
                let odd = before.even * after.odd + before.odd * after.even;
                let message = ln(even / odd).copysign(Reals::from_bits(parity ^ input.to_bits()));
                message.store_slice(&mut messages[edge * LANES..][..LANES]);
                let place = layer.writes.of(edge) + vector * LANES;
                (input + message).store_slice(&mut arena.0[place..][..LANES]);
                after = after.and(wrong);
            }
        }
        for base in (0..degree).map(|edge| layer.writes.of(edge)) {
            arena.0.copy_within(base..base + LANES, base + z);
        }
    }

    #[inline(always)]
    fn parity<S: Simd>(simd: S, reads: &[u16], arena: &Arena<f32>) -> u64 {
        let mut parity = 0;
        for &read in reads {
            parity ^= Self::signs(simd, &arena.0[usize::from(read)..][..LANES]).0;
        }
        parity
    }

    #[inline(always)]
    fn signs<S: Simd>(simd: S, lanes: &[f32]) -> (u64, u64) {
        let beliefs = Reals::from_slice(simd, lanes);
        // A NaN is undecided too.
        (
            beliefs.simd_lt(0.0).to_bitmask(),
            (!beliefs.abs().simd_gt(1e-4)).to_bitmask(),
        )
    }
}
