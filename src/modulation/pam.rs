//! One axis of square QAM: odd integers under NR's Gray code (38.211 5.1).

use fearless_simd::{Simd, prelude::*};

use crate::dsp::lanes::Reals;

/// The odd integer that the last `bits` bits of `label` stand for; 0 if there are none.
pub(super) fn level(label: usize, bits: usize) -> i32 {
    let fold =
        |inner: i32, bit: usize| ((1 << bit) - inner) * if label >> bit & 1 == 1 { -1 } else { 1 };
    (0..bits).fold(0, fold)
}

/// The labels of I and of Q within one of twice `bits` bits. I has the first bit, and they alternate.
pub(super) fn split(label: usize, bits: usize) -> [usize; 2] {
    [label >> 1, label].map(|label| (0..bits).map(|bit| (label >> (2 * bit) & 1) << bit).sum())
}

/// The point of square QAM for a label of twice `bits` bits.
pub(super) fn point(label: usize, bits: usize) -> [i32; 2] {
    split(label, bits).map(|label| level(label, bits))
}

/// Half the distance between neighbours in square QAM of unit energy with `bits` bits an axis.
pub(super) fn unit(bits: usize) -> f64 {
    (1.5 / f64::from((1 << (2 * bits)) - 1)).sqrt()
}

#[inline(always)]
pub(super) fn nearest_odd<S: Simd>(u: Reals<S>) -> Reals<S> {
    (u * 0.5).floor() * 2.0 + 1.0
}

/// The nearest of the levels from `-outermost` to `outermost`.
#[inline(always)]
pub(super) fn nearest<S: Simd>(u: Reals<S>, outermost: f32) -> Reals<S> {
    nearest_odd(u).max(-outermost).min(outermost)
}

/// Returns a quarter of the max-log LLR, at unit SINR, of the first of the `bits` bits that
/// `u` holds, and folds `u` onto those after it.
///
/// That bit is the sign. From `n` levels beyond the nearest to zero, its LLR is `4 (n + 1) (|u| - n)`.
#[inline(always)]
pub(super) fn peel<S: Simd>(u: &mut Reals<S>, bits: usize) -> Reals<S> {
    let (received, each_side) = (*u, (1 << (bits - 1)) as f32);
    *u = -received.abs() + each_side;
    if bits == 1 {
        return received;
    }
    if bits == 2 {
        return received + received - received.max(-2.0).min(2.0);
    }
    let n = (received.abs() * 0.5).floor().min(each_side - 1.0);
    ((n + 1.0) * (received.abs() - n)).copysign(received)
}
