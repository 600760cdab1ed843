//! Min-sum scaled by 0.75, on saturating `i8`.

use fearless_simd::{Simd, i32x16, prelude::*};

use super::rule::{CheckRule, Pass};
use super::schedule::{Arena, LARGEST_DEGREE, Layer, WIDEST_VECTOR};
use crate::dsp::lanes::{LANES, Reals, padded};
use crate::dsp::simd::{times_sign, unrolled};
use crate::dsp::soft::{Llrs, MAX_STEPS, STEPS_PER_NAT};

/// Minima are capped here, which caps messages at 46 steps. Larger ones, taken back out of a belief
/// that has saturated, would corrupt it. Smaller ones could not overturn a bad LLR, which leaves an
/// error floor.
pub(super) const MINIMUM_LIMIT: u8 = 62;

pub(super) struct MinSum;

/// Repeats a block for each edge of a row.
macro_rules! each_edge {
    ($edge:ident < $degree:ident $body:block) => {
        unrolled!(EDGE in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] {
            if const { EDGE < $degree } {
                let $edge = const { EDGE % $degree };
                $body
            }
        })
    };
}

/// The messages before the first iteration.
static SILENCE: [i8; LARGEST_DEGREE * WIDEST_VECTOR] = [0; _];

#[inline(always)]
fn steps<S: Simd>(simd: S, llrs: &[f32]) -> i32x16<S> {
    (Reals::from_slice(simd, &llrs[..LANES]) * STEPS_PER_NAT)
        .max(-f32::from(MAX_STEPS))
        .min(f32::from(MAX_STEPS))
        .round_ties_even()
        .to_int()
}

#[inline(always)]
fn quantise<S: Simd>(simd: S, llrs: &[f32; 4 * LANES]) -> [i8; 4 * LANES] {
    let low = steps(simd, llrs).saturating_narrow(steps(simd, &llrs[LANES..]));
    let high = steps(simd, &llrs[2 * LANES..]).saturating_narrow(steps(simd, &llrs[3 * LANES..]));
    low.saturating_narrow(high).into()
}

impl CheckRule for MinSum {
    type Belief = i8;

    #[inline(always)]
    fn lanes<S: Simd>(_: S) -> usize {
        S::i8s::LEN
    }

    #[inline(always)]
    fn convert<S: Simd>(simd: S, llrs: Llrs<'_>, out: &mut [i8]) {
        let llrs = match llrs {
            Llrs::Nats(llrs) => llrs,
            Llrs::I8(steps) => return out.copy_from_slice(steps),
        };
        for (llrs, out) in llrs.as_chunks().0.iter().zip(out.as_chunks_mut().0) {
            *out = quantise(simd, llrs);
        }
        // The last group overlaps the one before it, if there is one.
        match llrs.last_chunk().zip(out.last_chunk_mut()) {
            Some((llrs, out)) => *out = quantise(simd, llrs),
            None => out.copy_from_slice(&quantise(simd, &padded(llrs, 0))[..llrs.len()]),
        }
    }

    #[inline(always)]
    fn update<S: Simd>(
        simd: S,
        layer: &Layer,
        pass: Pass,
        own: Option<&[i8]>,
        messages: &mut [i8],
        arena: &mut Arena<i8>,
    ) {
        macro_rules! by_degree {
            ($($degree:literal)*) => {
                match layer.degree {
                    $($degree => update_row::<S, $degree>(simd, layer, pass, own, messages, arena),)*
                    other => unreachable!("no row of either graph has {other} core edges"),
                }
            };
        }
        by_degree!(2 3 4 5 6 7 8 9 10 19);
    }

    #[inline(always)]
    fn parity<S: Simd>(simd: S, reads: &[u16], arena: &Arena<i8>) -> u64 {
        let mut parity = S::i8s::splat(simd, 0);
        // The core rows of graph 1 have most edges, and a known count unrolls.
        let (whole, rest) = reads.as_chunks::<LARGEST_DEGREE>();
        for reads in whole {
            each_edge!(edge < LARGEST_DEGREE {
                parity ^= S::i8s::from_slice(simd, &arena.0[usize::from(reads[edge])..][..S::i8s::LEN]);
            });
        }
        for &read in rest {
            parity ^= S::i8s::from_slice(simd, &arena.0[usize::from(read)..][..S::i8s::LEN]);
        }
        parity.simd_lt(0).to_bitmask()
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
    Pass { z, first, scaled }: Pass,
    own: Option<&[i8]>,
    messages: &mut [i8],
    arena: &mut Arena<i8>,
) {
    let (lanes, mut writes) = (S::i8s::LEN, layer.writes);
    let scaled = S::u8s::splat(simd, if scaled { u8::MAX } else { 0 });
    let mut inputs = [S::i8s::splat(simd, 0); DEGREE];
    let vectors =
        (layer.reads.as_chunks::<DEGREE>().0.iter()).zip(messages.chunks_exact_mut(DEGREE * lanes));
    for (vector, (reads, messages)) in vectors.enumerate() {
        let mut second = S::u8s::splat(simd, MINIMUM_LIMIT);
        let (mut least, mut parity) = (second, S::i8s::splat(simd, 0));
        if let Some(own) = own {
            parity = S::i8s::from_slice(simd, &own[vector * lanes..][..lanes]);
            least = least.min(magnitude::<S>(parity));
        }

        let old = if first {
            &SILENCE[..DEGREE * lanes]
        } else {
            &*messages
        };
        each_edge!(edge < DEGREE {
            let belief = S::i8s::from_slice(simd, &arena.0[usize::from(reads[edge])..][..lanes]);
            let input = belief.saturating_sub(S::i8s::from_slice(simd, &old[edge * lanes..][..lanes]));
            second = second.min(least.max(magnitude::<S>(input)));
            least = least.min(magnitude::<S>(input));
            parity ^= input;
            inputs[edge] = input;
        });
        // With the row's parity folded in here, each edge only has its own sign to take out.
        let usual = times_sign(simd, weaken::<S>(least, scaled), parity);
        let other = times_sign(simd, weaken::<S>(second, scaled), parity);
        each_edge!(edge < DEGREE {
            let input = inputs[edge];
            let message = magnitude::<S>(input).simd_eq(least).select(other, usual);
            let message = times_sign(simd, message, input);
            message.store_slice(&mut messages[edge * lanes..][..lanes]);
            input.saturating_add(message).store_slice(&mut arena.0[writes.of(edge)..][..lanes]);
        });
        writes = writes.moved(lanes);
    }
    let (starts, ends) = (layer.writes, layer.writes.moved(z));
    each_edge!(edge < DEGREE {
        let start = S::i8s::from_slice(simd, &arena.0[starts.of(edge)..][..lanes]);
        start.store_slice(&mut arena.0[ends.of(edge)..][..lanes]);
    });
}
