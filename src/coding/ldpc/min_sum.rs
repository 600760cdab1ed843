//! Min-sum scaled by 0.75, on saturating `i8`.

use fearless_simd::{Simd, i32x16, prelude::*};

use super::decoder::{Pass, Rule};
use super::schedule::{Arena, Column, Layer};
use crate::dsp::lanes::{LANES, load};

pub(super) const STEPS_PER_NAT: f32 = 4.0;
/// The largest LLR from the channel, in steps.
pub(super) const CHANNEL_LIMIT: f32 = 63.0;
/// Minima are capped here, which caps messages at 46 steps. Larger ones, taken back out of a belief
/// that has saturated, would corrupt it. Smaller ones could not overturn a bad LLR, which leaves an
/// error floor.
pub(super) const MINIMUM_LIMIT: u8 = 62;

pub(super) struct MinSum;

#[inline(always)]
fn quantise<S: Simd>(simd: S, llrs: &[f32], at: usize) -> i32x16<S> {
    let steps = load(simd, llrs, at) * STEPS_PER_NAT;
    steps
        .max(-CHANNEL_LIMIT)
        .min(CHANNEL_LIMIT)
        .round_ties_even()
        .to_int()
}

impl Rule for MinSum {
    type Belief = i8;

    #[inline(always)]
    fn lanes<S: Simd>(_: S) -> usize {
        S::i8s::LEN
    }

    #[inline(always)]
    fn convert<S: Simd>(simd: S, llrs: &[f32], out: &mut Column<i8>) {
        for (group, out) in out
            .0
            .chunks_exact_mut(4 * LANES)
            .take(llrs.len().div_ceil(4 * LANES))
            .enumerate()
        {
            let at = 4 * LANES * group;
            let low = quantise(simd, llrs, at).saturating_narrow(quantise(simd, llrs, at + LANES));
            let high = quantise(simd, llrs, at + 2 * LANES).saturating_narrow(quantise(
                simd,
                llrs,
                at + 3 * LANES,
            ));
            low.saturating_narrow(high).store_slice(out);
        }
    }

    #[inline(always)]
    fn update<S: Simd>(
        simd: S,
        layer: &Layer,
        pass: Pass,
        own: Option<&Column<i8>>,
        messages: &mut [i8],
        arena: &mut Arena<i8>,
    ) {
        macro_rules! by_degree {
            ($($degree:literal)*) => {
                match layer.writes.len() {
                    $($degree => update_row::<S, $degree>(simd, layer, pass, own, messages, arena),)*
                    other => unreachable!("no row of either graph has {other} core edges"),
                }
            };
        }
        by_degree!(2 3 4 5 6 7 8 9 10 19);
    }

    #[inline(always)]
    fn signs<S: Simd>(simd: S, lanes: &[i8]) -> (u64, u64) {
        let beliefs = S::i8s::from_slice(simd, lanes);
        (
            beliefs.simd_lt(0).to_bitmask(),
            beliefs.simd_eq(0).to_bitmask(),
        )
    }
}

/// `abs` wraps at -128, which read as unsigned is the right magnitude.
#[inline(always)]
fn magnitude<S: Simd>(value: S::i8s) -> S::u8s {
    value.abs().bitcast()
}

/// Three quarters of a minimum where `scaled` is all ones, and the whole where it is zero.
#[inline(always)]
fn weaken<S: Simd>(minimum: S::u8s, scaled: S::u8s) -> S::i8s {
    (minimum - (((minimum + 2) >> 2) & scaled)).bitcast()
}

/// One row. The degree is a constant so that the passes unroll and lose their bounds checks.
#[inline(always)]
fn update_row<S: Simd, const DEGREE: usize>(
    simd: S,
    layer: &Layer,
    Pass { z, scaled }: Pass,
    own: Option<&Column<i8>>,
    messages: &mut [i8],
    arena: &mut Arena<i8>,
) {
    let lanes = S::i8s::LEN;
    let scaled = S::u8s::splat(simd, if scaled { u8::MAX } else { 0 });
    let writes = &layer.writes[..DEGREE];
    let mut inputs = [S::i8s::splat(simd, 0); DEGREE];
    let vectors = layer
        .reads
        .as_chunks::<DEGREE>()
        .0
        .iter()
        .zip(messages.chunks_exact_mut(DEGREE * lanes));
    for (vector, (reads, messages)) in vectors.enumerate() {
        let offset = vector * lanes;
        let mut second = S::u8s::splat(simd, MINIMUM_LIMIT);
        let (mut least, mut parity) = (second, S::i8s::splat(simd, 0));
        if let Some(own) = own {
            parity = S::i8s::from_slice(simd, &own.0[offset..][..lanes]);
            least = least.min(magnitude::<S>(parity));
        }

        for edge in 0..DEGREE {
            let belief = S::i8s::from_slice(simd, &arena.0[usize::from(reads[edge])..][..lanes]);
            let input =
                belief.saturating_sub(S::i8s::from_slice(simd, &messages[edge * lanes..][..lanes]));
            second = second.min(least.max(magnitude::<S>(input)));
            least = least.min(magnitude::<S>(input));
            parity ^= input;
            inputs[edge] = input;
        }
        // With the row's parity folded in here, each edge only has its own sign to take out.
        let odd = parity.simd_lt(0);
        let (usual, other) = (weaken::<S>(least, scaled), weaken::<S>(second, scaled));
        let (usual, other) = (odd.select(-usual, usual), odd.select(-other, other));
        for edge in 0..DEGREE {
            let input = inputs[edge];
            let message = magnitude::<S>(input).simd_eq(least).select(other, usual);
            let message = input.simd_lt(0).select(-message, message);
            message.store_slice(&mut messages[edge * lanes..][..lanes]);
            let place = usize::from(writes[edge].wrapping_add(offset as u16));
            input
                .saturating_add(message)
                .store_slice(&mut arena.0[place..][..lanes]);
        }
    }
    for &base in writes {
        let first = S::i8s::from_slice(simd, &arena.0[usize::from(base)..][..lanes]);
        first.store_slice(&mut arena.0[usize::from(base.wrapping_add(z as u16))..][..lanes]);
    }
}
