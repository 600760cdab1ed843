//! Chooses the instruction set at run time.

use fearless_simd::prelude::*;

use super::Level;
use crate::error::{Result, invalid};
use crate::units::fold_name;

/// Runs `$body` with `$simd` as the token of a level.
///
/// Each level is another copy of every kernel to optimise, which is most of the time of a build.
/// So unlike the macro of `fearless_simd`, this has none for SSE2, which [`available`] never gives.
macro_rules! dispatch {
    ($level:expr, $simd:pat => $body:expr) => {{
        let level: fearless_simd::Level = $level;
        match level {
            #[cfg(all(any(target_arch = "x86", target_arch = "x86_64"), not(without_avx512)))]
            fearless_simd::Level::Avx512(token) => $crate::dsp::simd::dispatch!(@with token, $simd => $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            _ if let Some(token) = level.as_avx2() => $crate::dsp::simd::dispatch!(@with token, $simd => $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            fearless_simd::Level::Sse4_2(token) => $crate::dsp::simd::dispatch!(@with token, $simd => $body),
            #[cfg(target_arch = "aarch64")]
            fearless_simd::Level::Neon(token) => $crate::dsp::simd::dispatch!(@with token, $simd => $body),
            _ => $crate::dsp::simd::dispatch!(@with fearless_simd::Fallback::new(), $simd => $body),
        }
    }};
    (@with $token:expr, $simd:pat => $body:expr) => {{
        let token = $token;
        let $simd = token;
        fearless_simd::Simd::vectorize(token, #[inline(always)] || $body)
    }};
}

/// Repeats a block for each value, as a constant. An array of vectors stays in registers only if no
/// index into it is left for run time.
macro_rules! unrolled {
    ($name:ident in [$($value:literal)*] $body:block) => {
        $({
            const $name: usize = $value;
            $body
        })*
    };
}

pub(crate) use {dispatch, unrolled};

/// Negates the lanes of `value` in which `sign` is negative.
#[inline(always)]
pub(crate) fn times_sign<S: Simd>(_simd: S, value: S::i8s, sign: S::i8s) -> S::i8s {
    #[cfg(target_arch = "x86_64")]
    if const { S::i8s::LEN == 32 }
        && let Some(avx2) = _simd.level().as_avx2()
    {
        use fearless_simd::i8x32;
        use std::arch::x86_64::{__m256i, _mm256_sign_epi8};
        fearless_simd::kernel!(
            #[inline(always)]
            fn signed(avx2: Avx2, value: __m256i, sign: __m256i) -> __m256i {
                _mm256_sign_epi8(value, sign)
            }
        );
        // The instruction would clear a lane whose sign is zero.
        let sign = i8x32::from_slice(avx2, sign.as_slice()) | 1;
        let value = i8x32::from_slice(avx2, value.as_slice());
        let product: i8x32<_> = signed(avx2, value.into(), sign.into()).simd_into(avx2);
        return S::i8s::from_slice(_simd, product.as_slice());
    }
    sign.simd_lt(0).select(-value, value)
}

/// The mean of each pair of lanes, rounded up. `fearless_simd` does not offer x86's instruction.
#[inline(always)]
pub(crate) fn mean_up<S: Simd>(_simd: S, a: S::u8s, b: S::u8s) -> S::u8s {
    #[cfg(target_arch = "x86_64")]
    macro_rules! with {
        ($level:ident, $token:ident, $lanes:ident, $register:ident, $instruction:ident) => {
            if const { S::u8s::LEN == size_of::<$register>() }
                && let Some(token) = _simd.level().$token()
            {
                fearless_simd::kernel!(
                    #[inline(always)]
                    fn mean(token: $level, a: $register, b: $register) -> $register {
                        $instruction(a, b)
                    }
                );
                let a = fearless_simd::$lanes::from_slice(token, a.as_slice());
                let b = fearless_simd::$lanes::from_slice(token, b.as_slice());
                let mean: fearless_simd::$lanes<_> =
                    mean(token, a.into(), b.into()).simd_into(token);
                return S::u8s::from_slice(_simd, mean.as_slice());
            }
        };
    }
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::*;
        with!(Avx512, as_avx512, u8x64, __m512i, _mm512_avg_epu8);
        with!(Avx2, as_avx2, u8x32, __m256i, _mm256_avg_epu8);
        with!(Sse4_2, as_sse4_2, u8x16, __m128i, _mm_avg_epu8);
    }
    (a | b) - ((a ^ b) >> 1)
}

/// Every level that this CPU can run, slowest first, with its name.
pub(crate) fn available() -> Vec<(&'static str, Level)> {
    let mut levels = vec![("scalar", Level::fallback())];
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        let best = Level::new();
        levels.extend(best.as_sse4_2().map(|token| ("sse4", token.level())));
        levels.extend(best.as_avx2().map(|token| ("avx2", token.level())));
        #[cfg(not(without_avx512))]
        levels.extend(best.as_avx512().map(|token| ("avx512", token.level())));
    }
    #[cfg(target_arch = "aarch64")]
    levels.extend(Level::new().as_neon().map(|_| ("neon", Level::new())));
    levels
}

/// The level called `name`, or the fastest one for `auto`.
pub(crate) fn select(name: &str) -> Result<(&'static str, Level)> {
    let levels = available();
    let wanted = fold_name(name);
    let found = levels
        .iter()
        .rfind(|(name, _)| wanted == "auto" || wanted == *name);
    found.copied().ok_or_else(|| {
        let names: Vec<&str> = levels.iter().map(|(name, _)| *name).collect();
        invalid!(
            "this CPU cannot run {name:?}; choose auto, {}",
            names.join(", ")
        )
    })
}

#[cfg(test)]
pub(crate) fn levels() -> impl Iterator<Item = Level> {
    available().into_iter().map(|(_, level)| level)
}

#[cfg(test)]
mod tests {
    use fearless_simd::prelude::*;

    use super::*;

    #[inline(always)]
    fn product<S: Simd>(simd: S, value: i8, sign: i8) -> Vec<i8> {
        let [value, sign] = [value, sign].map(|lane| S::i8s::splat(simd, lane));
        times_sign(simd, value, sign).as_slice().to_vec()
    }

    #[inline(always)]
    fn mean<S: Simd>(simd: S, a: u8, b: u8) -> Vec<u8> {
        let [a, b] = [a, b].map(|lane| S::u8s::splat(simd, lane));
        mean_up(simd, a, b).as_slice().to_vec()
    }

    #[test]
    fn mean_up_matches_its_plain_twin() {
        for level in levels() {
            for (a, b) in (0..=255).flat_map(|a| (0..=255).map(move |b| (a, b))) {
                let expected = (u16::from(a) + u16::from(b)).div_ceil(2) as u8;
                let lanes = dispatch!(level, simd => mean(simd, a, b));
                assert!(lanes.iter().all(|lane| *lane == expected), "{a} {b}");
            }
        }
    }

    #[test]
    fn times_sign_matches_its_plain_twin() {
        for level in levels() {
            for (value, sign) in
                (-127..=127).flat_map(|value| (-128..=127).map(move |sign| (value, sign)))
            {
                let expected = if sign < 0 { -value } else { value };
                let lanes = dispatch!(level, simd => product(simd, value, sign));
                assert!(lanes.iter().all(|lane| *lane == expected), "{value} {sign}");
            }
        }
    }
}
