//! Min-sum on saturating `i8`, with most of the correction that makes it sum-product.
//!
//! Two inputs together are less sure than the lesser of them, and the more so the closer they are.
//! So unlike plain min-sum, this needs LLRs of about the right scale, and gives beliefs of it.

use std::f32::consts::LN_2;

use fearless_simd::{Simd, i32x16, prelude::*};

use super::rule::{CheckRule, Pass};
use super::schedule::{Arena, LARGEST_DEGREE, Layer, WIDEST_VECTOR};
use crate::dsp::lanes::{LANES, Reals, padded};
use crate::dsp::simd::{mean_up, times_sign, unrolled};
use crate::dsp::soft::{Llrs, MAX_STEPS, STEPS_PER_NAT};

/// With larger messages, a belief that has saturated would say too little once one is taken back
/// out. Smaller ones could not overturn a bad LLR. Either leaves an error floor.
pub(super) const MESSAGE_LIMIT: u8 = 46;

/// Sum-product takes `ln(1 + e^-gap)` off the lesser of two magnitudes. Its tangent at a gap of 0
/// serves nearly as well: this, which is `ln 2` in steps, less half the gap.
const CORRECTION: u8 = (LN_2 * STEPS_PER_NAT).round() as u8;

/// Up to this degree, a message of its own for each edge costs no more than finding the least.
const SPARSE_DEGREE: usize = 4;
/// A denser row takes plain minima within so many groups of edges, and corrects only between them.
/// Its few least inputs, which are all that matter, mostly fall in different groups.
const GROUPS: usize = 4;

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

/// How sure the sum of two bits is, from how sure each of them is.
#[inline(always)]
fn join<S: Simd>(simd: S, a: S::u8s, b: S::u8s) -> S::u8s {
    a.min(b).min(mean_up(simd, a, b).saturating_sub(CORRECTION))
}

/// For each edge of a sparse row, all the other magnitudes joined. Pairs keep the chains short.
#[inline(always)]
fn join_others<S: Simd>(simd: S, own: S::u8s, magnitudes: &[S::u8s]) -> [S::u8s; SPARSE_DEGREE] {
    let (a, b) = (magnitudes[0], magnitudes[1]);
    let near = join(simd, join(simd, a, b), own);
    let (far, to_c, to_d) = match magnitudes[2..] {
        [] => (own, near, near),
        [c] => (join(simd, c, own), near, near),
        [c, d, ..] => (
            join(simd, join(simd, c, d), own),
            join(simd, d, near),
            join(simd, c, near),
        ),
    };
    [join(simd, b, far), join(simd, a, far), to_c, to_d]
}

/// For a dense row, every magnitude joined, and all but the least. Any other edge adds so little
/// that its message need not leave it out. The densest rows correct nothing to below `faintest`.
#[inline(always)]
fn join_groups<S: Simd, const DEGREE: usize>(
    simd: S,
    least: S::u8s,
    [a, b, c, d]: [S::u8s; GROUPS],
    faintest: S::u8s,
) -> [S::u8s; 2] {
    let others = join(simd, join(simd, a, b), join(simd, c, d)).min(MESSAGE_LIMIT);
    let all = join(simd, least, others);
    if const { DEGREE < LARGEST_DEGREE } {
        return [all, others];
    }
    let second = a.min(b).min(c.min(d));
    [
        all.max(least.min(faintest)),
        others.max(second.min(faintest)),
    ]
}

/// One row. The degree is a constant so that the passes unroll and lose their bounds checks.
#[inline(always)]
fn update_row<S: Simd, const DEGREE: usize>(
    simd: S,
    layer: &Layer,
    Pass {
        z,
        first,
        high_rate,
    }: Pass,
    own: Option<&[i8]>,
    messages: &mut [i8],
    arena: &mut Arena<i8>,
) {
    let (lanes, mut writes) = (S::i8s::LEN, layer.writes);
    // The correction would erase faded bits whose LLRs have been scaled down, and a code of high
    // rate has too few checks to fill erasures.
    let faintest = S::u8s::splat(simd, high_rate.into());
    let mut inputs = [S::i8s::splat(simd, 0); DEGREE];
    let vectors =
        (layer.reads.as_chunks::<DEGREE>().0.iter()).zip(messages.chunks_exact_mut(DEGREE * lanes));
    for (vector, (reads, messages)) in vectors.enumerate() {
        let (mut least, mut parity) = (S::u8s::splat(simd, MESSAGE_LIMIT), S::i8s::splat(simd, 0));
        if let Some(own) = own {
            parity = S::i8s::from_slice(simd, &own[vector * lanes..][..lanes]);
            least = least.min(magnitude::<S>(parity));
        }

        let old = if first {
            &SILENCE[..DEGREE * lanes]
        } else {
            &*messages
        };
        // Between them, the groups see every magnitude but the least.
        let mut groups = [S::u8s::splat(simd, u8::MAX); GROUPS];
        let (own, mut magnitudes) = (least, [least; DEGREE]);
        each_edge!(edge < DEGREE {
            let belief = S::i8s::from_slice(simd, &arena.0[usize::from(reads[edge])..][..lanes]);
            let input = belief.saturating_sub(S::i8s::from_slice(simd, &old[edge * lanes..][..lanes]));
            (inputs[edge], magnitudes[edge]) = (input, magnitude::<S>(input));
            groups[edge % GROUPS] = groups[edge % GROUPS].min(least.max(magnitudes[edge]));
            least = least.min(magnitudes[edge]);
            parity ^= input;
        });
        macro_rules! send {
            ($edge:ident, $message:expr) => {
                let belief = inputs[$edge].saturating_add($message);
                belief.store_slice(&mut arena.0[writes.of($edge)..][..lanes]);
                // Taking back more than a saturated belief had room for could turn it over.
                (belief - inputs[$edge]).store_slice(&mut messages[$edge * lanes..][..lanes]);
            };
        }
        if const { DEGREE <= SPARSE_DEGREE } {
            let sizes = join_others(simd, own, &magnitudes);
            each_edge!(edge < DEGREE {
                let size = sizes[edge % SPARSE_DEGREE].bitcast();
                send!(edge, times_sign(simd, size, parity ^ inputs[edge]));
            });
        } else {
            let [all, others] = join_groups::<S, DEGREE>(simd, least, groups, faintest);
            // With the row's parity folded in here, each edge only has its own sign to take out.
            let usual = times_sign(simd, all.bitcast(), parity);
            let other = times_sign(simd, others.bitcast(), parity);
            each_edge!(edge < DEGREE {
                let message = magnitude::<S>(inputs[edge]).simd_eq(least).select(other, usual);
                send!(edge, times_sign(simd, message, inputs[edge]));
            });
        }
        writes = writes.moved(lanes);
    }
    let (starts, ends) = (layer.writes, layer.writes.moved(z));
    each_edge!(edge < DEGREE {
        let start = S::i8s::from_slice(simd, &arena.0[starts.of(edge)..][..lanes]);
        start.store_slice(&mut arena.0[ends.of(edge)..][..lanes]);
    });
}
