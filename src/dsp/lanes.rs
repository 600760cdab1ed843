//! Building blocks for floating-point SIMD kernels.
//!
//! Every kernel works on 16 lanes whatever the register width, adds lanes in a fixed order and
//! never fuses a multiply with an add. So each SIMD level gives the same bits.

use std::ops::{Add, Mul, Sub};

use fearless_simd::{Simd, f32x4, f32x16, f64x8, i32x16, prelude::*};

use super::{C32, C64, narrow, turn};

pub(crate) const LANES: usize = 16;

pub(crate) type Reals<S> = f32x16<S>;

/// The start of each vector that covers `len` elements.
#[inline(always)]
pub(crate) fn starts(len: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(LANES)).map(|i| i * LANES)
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> Reals<S> {
    Reals::splat(simd, value)
}

/// `N` elements from `at` on, with zeros for those past the end.
#[inline(always)]
pub(crate) fn padded<T: Copy + Default, const N: usize>(values: &[T], at: usize) -> [T; N] {
    #[cold]
    fn tail<T: Copy + Default, const N: usize>(rest: &[T]) -> [T; N] {
        let mut lanes = [T::default(); N];
        lanes[..rest.len()].copy_from_slice(rest);
        lanes
    }
    let rest = values.get(at..).unwrap_or_default();
    match rest.first_chunk() {
        Some(lanes) => *lanes,
        None => tail(rest),
    }
}

/// Loads from `at` on; lanes past the end are zero.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> Reals<S> {
    match values.get(at..at + LANES) {
        Some(lanes) => Reals::from_slice(simd, lanes),
        None => Reals::from_slice(simd, &padded::<f32, LANES>(values, at)),
    }
}

/// Stores from `at` on; lanes past the end are dropped.
#[inline(always)]
pub(crate) fn store<S: Simd>(vector: Reals<S>, values: &mut [f32], at: usize) {
    #[cold]
    fn tail(lanes: [f32; LANES], values: &mut [f32], at: usize) {
        let rest = values.get_mut(at..).unwrap_or_default();
        rest.copy_from_slice(&lanes[..rest.len()]);
    }
    match values.get_mut(at..at + LANES) {
        Some(lanes) => vector.store_slice(lanes),
        None => tail(vector.into(), values, at),
    }
}

#[inline(always)]
pub(crate) fn sum<S: Simd>(vector: Reals<S>) -> f32 {
    let (low, high) = vector.split();
    let (low, high) = (low + high).split();
    let four = low + high;
    (four[0] + four[2]) + (four[1] + four[3])
}

/// `e^-x` for `x >= 0`, good to 3e-6. It stops falling at `e^-80`.
#[inline(always)]
pub(crate) fn exp_neg<S: Simd>(x: Reals<S>) -> Reals<S> {
    let exponent = x.min(80.0) * -std::f32::consts::LOG2_E;
    let whole = exponent.round_ties_even();
    let r = (exponent - whole) * std::f32::consts::LN_2;
    let series =
        ((((r * (1.0 / 120.0) + 1.0 / 24.0) * r + 1.0 / 6.0) * r + 0.5) * r + 1.0) * r + 1.0;
    let scale: Reals<S> = ((whole.to_int::<i32x16<S>>() + 127) << 23).bitcast();
    series * scale
}

/// The natural logarithm of a positive normal number, from the series for `atanh`.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: Reals<S>) -> Reals<S> {
    let bits: i32x16<S> = x.bitcast();
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa: Reals<S> = (bits - (exponent << 23)).bitcast();
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let s2 = s * s;
    let series = (((s2 * (2.0 / 7.0) + 0.4) * s2 + 2.0 / 3.0) * s2 + 2.0) * s;
    exponent.to_float::<Reals<S>>() * std::f32::consts::LN_2 + series
}

/// A float's bits, read as an integer, are nearly its logarithm: this many to a nat, and this at 1.
pub(crate) const ROUGH_STEPS_PER_NAT: f32 = (1 << 23) as f32 * std::f32::consts::LOG2_E;
pub(crate) const ROUGH_ONE: f32 = (127 << 23) as f32;

/// The exponential of a logarithm given in those steps, up to 6% too large. It stops falling at
/// `e^-40`, so the product of two is a normal number.
#[inline(always)]
pub(crate) fn rough_exp<S: Simd, F, I>(steps: F) -> F
where
    F: SimdFloat<S, Element = f32>,
    I: SimdInt<S, Element = i32, ByteVector = F::ByteVector> + SimdCvtTruncate<F>,
{
    steps
        .max(ROUGH_ONE - 40.0 * ROUGH_STEPS_PER_NAT)
        .to_int::<I>()
        .bitcast()
}

/// The natural logarithm, up to 0.06 too small.
#[inline(always)]
pub(crate) fn rough_ln<S: Simd, F, I>(x: F) -> F
where
    F: SimdFloat<S, Element = f32> + SimdCvtFloat<I>,
    I: SimdInt<S, Element = i32, ByteVector = F::ByteVector>,
{
    (x.bitcast::<I>() - ROUGH_ONE as i32).to_float::<F>() * ROUGH_STEPS_PER_NAT.recip()
}

/// Applies `both` to each 128 bits of two vectors.
#[inline(always)]
fn by_blocks<S: Simd>(
    a: Reals<S>,
    b: Reals<S>,
    both: impl Fn(f32x4<S>, f32x4<S>) -> (f32x4<S>, f32x4<S>),
) -> (Reals<S>, Reals<S>) {
    let ((a_low, a_high), (b_low, b_high)) = (a.split(), b.split());
    let ((a0, a1), (a2, a3)) = (a_low.split(), a_high.split());
    let ((b0, b1), (b2, b3)) = (b_low.split(), b_high.split());
    let (r0, r1, r2, r3) = (both(a0, b0), both(a1, b1), both(a2, b2), both(a3, b3));
    (
        r0.0.combine(r1.0).combine(r2.0.combine(r3.0)),
        r0.1.combine(r1.1).combine(r2.1.combine(r3.1)),
    )
}

/// Puts lanes in the order of [`Complexes::load_shuffled`] back into their own.
#[inline(always)]
pub(crate) fn unshuffle<S: Simd>(vector: Reals<S>) -> Reals<S> {
    let (low, high) = vector.bitcast::<f64x8<S>>().split();
    let (first, second) = low.deinterleave(high);
    first.combine(second).bitcast()
}

/// Sixteen complex numbers, with the real and imaginary parts in separate vectors.
#[derive(Clone, Copy)]
pub(crate) struct Complexes<S: Simd> {
    pub(crate) re: Reals<S>,
    pub(crate) im: Reals<S>,
}

impl<S: Simd> Complexes<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: C32) -> Self {
        Self {
            re: splat(simd, value.re),
            im: splat(simd, value.im),
        }
    }

    #[inline(always)]
    pub(crate) fn load(simd: S, values: &[C32], at: usize) -> Self {
        let parts: &[f32] = bytemuck::cast_slice(values);
        let (re, im) = load(simd, parts, 2 * at).deinterleave(load(simd, parts, 2 * at + LANES));
        Self { re, im }
    }

    #[inline(always)]
    pub(crate) fn store(self, values: &mut [C32], at: usize) {
        let parts: &mut [f32] = bytemuck::cast_slice_mut(values);
        let (low, high) = self.re.interleave(self.im);
        store(low, parts, 2 * at);
        store(high, parts, 2 * at + LANES);
    }

    /// As [`Self::load`], but the lanes hold numbers 0, 1, 8, 9, 2, 3, 10, 11 and so on. No value then
    /// leaves its 128 bits, which is a third faster with AVX2. Whatever meets it must be shuffled too.
    #[inline(always)]
    pub(crate) fn load_shuffled(simd: S, values: &[C32], at: usize) -> Self {
        let parts: &[f32] = bytemuck::cast_slice(values);
        let (low, high) = (load(simd, parts, 2 * at), load(simd, parts, 2 * at + LANES));
        let (re, im) = by_blocks(
            low,
            high,
            #[inline(always)]
            |low, high| low.deinterleave(high),
        );
        Self { re, im }
    }

    #[inline(always)]
    pub(crate) fn store_shuffled(self, values: &mut [C32], at: usize) {
        let parts: &mut [f32] = bytemuck::cast_slice_mut(values);
        let (low, high) = by_blocks(
            self.re,
            self.im,
            #[inline(always)]
            |re, im| re.interleave(im),
        );
        store(low, parts, 2 * at);
        store(high, parts, 2 * at + LANES);
    }

    /// Loads 32 numbers and returns the even ones and the odd ones.
    #[inline(always)]
    pub(crate) fn load_pairs(simd: S, values: &[C32], at: usize) -> (Self, Self) {
        let (low, high) = (
            Self::load(simd, values, at),
            Self::load(simd, values, at + LANES),
        );
        let (re, im) = (low.re.deinterleave(high.re), low.im.deinterleave(high.im));
        (Self { re: re.0, im: im.0 }, Self { re: re.1, im: im.1 })
    }

    /// `self` times the conjugate of `other`.
    #[inline(always)]
    pub(crate) fn mul_conj(self, other: Self) -> Self {
        Self {
            re: self.re * other.re + self.im * other.im,
            im: self.im * other.re - self.re * other.im,
        }
    }

    #[inline(always)]
    pub(crate) fn scale(self, factor: Reals<S>) -> Self {
        Self {
            re: self.re * factor,
            im: self.im * factor,
        }
    }

    #[inline(always)]
    pub(crate) fn power(self) -> Reals<S> {
        self.re * self.re + self.im * self.im
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> C32 {
        C32::new(sum(self.re), sum(self.im))
    }
}

impl<S: Simd> Add for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            re: self.re + other.re,
            im: self.im + other.im,
        }
    }
}

impl<S: Simd> Sub for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            re: self.re - other.re,
            im: self.im - other.im,
        }
    }
}

impl<S: Simd> Mul for Complexes<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re * other.re - self.im * other.im,
            im: self.re * other.im + self.im * other.re,
        }
    }
}

/// For each of sixteen symbols, the nearest of the places offered so far.
pub(crate) struct Nearest<S: Simd> {
    received: Complexes<S>,
    least: Reals<S>,
    pub(crate) place: Complexes<S>,
}

impl<S: Simd> Nearest<S> {
    #[inline(always)]
    pub(crate) fn to(simd: S, received: Complexes<S>) -> Self {
        Self {
            received,
            least: splat(simd, f32::MAX),
            place: received,
        }
    }

    #[inline(always)]
    pub(crate) fn offer(&mut self, place: Complexes<S>) {
        let distance = (self.received - place).power();
        let nearer = distance.simd_lt(self.least);
        self.place = Complexes {
            re: nearer.select(place.re, self.place.re),
            im: nearer.select(place.im, self.place.im),
        };
        self.least = self.least.min(distance);
    }
}

/// A complex exponential, sixteen shuffled samples at a time. Rounding makes it drift by about 1e-7
/// a step, so it suits runs of some thousand samples.
pub(crate) struct Oscillator<S: Simd> {
    value: Complexes<S>,
    step: Complexes<S>,
}

impl<S: Simd> Oscillator<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, first: C64, cycles_per_sample: f64) -> Self {
        let one = turn(cycles_per_sample);
        let mut rotation = C64::ONE;
        let mut lanes = [C32::ZERO; LANES];
        for lane in &mut lanes {
            *lane = narrow(first * rotation);
            rotation *= one;
        }
        Self {
            value: Complexes::load_shuffled(simd, &lanes, 0),
            step: Complexes::splat(simd, narrow(rotation)),
        }
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self) -> Complexes<S> {
        let value = self.value;
        self.value = value * self.step;
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::dispatch;

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for level in crate::dsp::simd::levels() {
            for i in 0..800 {
                let x = i as f32 * 0.0997;
                let exp = dispatch!(level, simd => exp_neg(splat(simd, x))[3]);
                assert!((exp / (-x).exp() - 1.0).abs() < 1e-5, "exp(-{x})");
                let y = (40.0 - x).exp();
                let log = dispatch!(level, simd => ln(splat(simd, y))[7]);
                assert!((log - y.ln()).abs() < 1e-5, "ln({y})");
                let short = y.ln()
                    - dispatch!(level, simd => rough_ln::<_, _, i32x16<_>>(splat(simd, y))[7]);
                let rough = dispatch!(level, simd => rough_exp::<_, _, i32x16<_>>(splat(simd, ROUGH_ONE - x * ROUGH_STEPS_PER_NAT))[3]);
                let excess = rough.ln() + x.min(40.0);
                assert!(
                    [short, excess]
                        .iter()
                        .all(|error| (-1e-4..0.06).contains(error)),
                    "{x}"
                );
            }
        }
    }
}
