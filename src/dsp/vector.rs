//! Element-wise operations and sums over slices of samples.

use super::lanes::{self, Complexes, LANES, Oscillator, load, splat, starts};
use super::simd::dispatch;
use super::{C32, C64, Level, widen};

/// Sums restart in `f64` after this many samples, and oscillators are seeded afresh.
const RUN: usize = 4096;

/// `out[n] = input[n] * first * e^(j 2 pi n cycles_per_sample)`.
pub(crate) fn mix(
    level: Level,
    input: &[C32],
    first: C64,
    cycles_per_sample: f64,
    out: &mut [C32],
) {
    for (run, (input, out)) in input.chunks(RUN).zip(out.chunks_mut(RUN)).enumerate() {
        let first = first * super::turn(cycles_per_sample * (run * RUN) as f64);
        dispatch!(level, simd => {
            let mut oscillator = Oscillator::new(simd, first, cycles_per_sample);
            for at in starts(input.len()) {
                (Complexes::load_shuffled(simd, input, at) * oscillator.advance()).store_shuffled(out, at);
            }
        });
    }
}

/// [`mix`] in place.
pub(crate) fn rotate(level: Level, samples: &mut [C32], first: C64, cycles_per_sample: f64) {
    for (run, samples) in samples.chunks_mut(RUN).enumerate() {
        let first = first * super::turn(cycles_per_sample * (run * RUN) as f64);
        dispatch!(level, simd => {
            let mut oscillator = Oscillator::new(simd, first, cycles_per_sample);
            for at in starts(samples.len()) {
                (Complexes::load_shuffled(simd, samples, at) * oscillator.advance()).store_shuffled(samples, at);
            }
        });
    }
}

/// Exchanges I and Q.
pub(crate) fn swap_parts(samples: &mut [C32]) {
    for sample in samples {
        *sample = C32::new(sample.im, sample.re);
    }
}

/// `out[n] = input[n] * gain`.
pub(crate) fn scale(level: Level, input: &[C32], gain: C32, out: &mut [C32]) {
    dispatch!(level, simd => {
        let gain = Complexes::splat(simd, gain);
        for at in starts(input.len()) {
            (Complexes::load_shuffled(simd, input, at) * gain).store_shuffled(out, at);
        }
    });
}

/// `out[n] += input[n] * gain`.
pub(crate) fn add_scaled(level: Level, input: &[C32], gain: C32, out: &mut [C32]) {
    dispatch!(level, simd => {
        let gain = Complexes::splat(simd, gain);
        for at in starts(input.len()) {
            (Complexes::load_shuffled(simd, out, at) + Complexes::load_shuffled(simd, input, at) * gain).store_shuffled(out, at);
        }
    });
}

/// `samples[n] *= factors[n]`.
pub(crate) fn multiply(level: Level, samples: &mut [C32], factors: &[C32]) {
    dispatch!(level, simd => {
        for at in starts(samples.len()) {
            (Complexes::load_shuffled(simd, samples, at) * Complexes::load_shuffled(simd, factors, at)).store_shuffled(samples, at);
        }
    });
}

/// The sum of `a[n]` times the conjugate of `b[n]`.
pub(crate) fn correlate(level: Level, a: &[C32], b: &[C32]) -> C64 {
    let run = |(a, b): (&[C32], &[C32])| {
        widen(dispatch!(level, simd => {
            let mut total = Complexes::splat(simd, C32::ZERO);
            for at in starts(a.len()) {
                total = total + Complexes::load_shuffled(simd, a, at).mul_conj(Complexes::load_shuffled(simd, b, at));
            }
            total.sum()
        }))
    };
    a.chunks(RUN).zip(b.chunks(RUN)).map(run).sum()
}

/// The sum of the squared magnitudes.
pub(crate) fn energy(level: Level, samples: &[C32]) -> f64 {
    let run = |samples: &[C32]| {
        let parts: &[f32] = bytemuck::cast_slice(samples);
        f64::from(dispatch!(level, simd => {
            // Two sums, so that neither waits for its own last addition.
            let (mut even, mut odd) = (splat(simd, 0.0), splat(simd, 0.0));
            for at in starts(samples.len()) {
                let (low, high) = (load(simd, parts, 2 * at), load(simd, parts, 2 * at + LANES));
                (even, odd) = (even + low * low, odd + high * high);
            }
            lanes::sum(even + odd)
        }))
    };
    samples.chunks(RUN).map(run).sum()
}

pub(crate) fn mean(level: Level, samples: &[C32]) -> C64 {
    let run = |samples: &[C32]| {
        widen(dispatch!(level, simd => {
            let mut total = Complexes::splat(simd, C32::ZERO);
            for at in starts(samples.len()) {
                total = total + Complexes::load_shuffled(simd, samples, at);
            }
            total.sum()
        }))
    };
    samples.chunks(RUN).map(run).sum::<C64>() / samples.len().max(1) as f64
}

/// The largest squared magnitude.
pub(crate) fn peak_power(level: Level, samples: &[C32]) -> f32 {
    use fearless_simd::prelude::*;
    dispatch!(level, simd => {
        let mut peak = splat(simd, 0.0);
        for at in starts(samples.len()) {
            peak = peak.max(Complexes::load_shuffled(simd, samples, at).power());
        }
        peak.reduce_max()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, simd::levels, turn};
    use crate::testing::{error_db, noise};

    #[test]
    fn kernels_match_their_plain_twins() {
        let gain = C32::new(0.3, -1.1);
        for (level, len) in levels().flat_map(|level| [1, 15, 16, 37, 9000].map(|len| (level, len)))
        {
            let (a, b) = (noise(1, len), noise(2, len));
            let plain = |f: &dyn Fn(usize) -> C32| (0..len).map(f).collect::<Vec<_>>();
            let mixed = plain(&|n| a[n] * gain * narrow(turn(0.0123 * n as f64)));
            let mut out = b.clone();
            mix(level, &a, widen(gain), 0.0123, &mut out);
            assert!(error_db(&out, &mixed) < -95.0);
            out.clone_from(&a);
            rotate(level, &mut out, widen(gain), 0.0123);
            assert!(error_db(&out, &mixed) < -95.0);
            scale(level, &a, gain, &mut out);
            assert_eq!(out, plain(&|n| a[n] * gain));
            out.clone_from(&b);
            add_scaled(level, &a, gain, &mut out);
            assert_eq!(out, plain(&|n| b[n] + a[n] * gain));
            out.clone_from(&b);
            multiply(level, &mut out, &a);
            assert_eq!(out, plain(&|n| b[n] * a[n]));

            let total = |f: &dyn Fn(usize) -> C32| (0..len).map(|n| widen(f(n))).sum::<C64>();
            assert!((correlate(level, &a, &b) - total(&|n| a[n] * b[n].conj())).norm() < 1e-3);
            assert!((energy(level, &a) - total(&|n| a[n] * a[n].conj()).re).abs() < 1e-2);
            assert!((mean(level, &a) - total(&|n| a[n]) / len as f64).norm() < 1e-6);
            assert_eq!(
                peak_power(level, &a),
                a.iter().map(C32::norm_sqr).fold(0.0, f32::max)
            );
        }
    }
}
