//! Fractional delay, FIR filtering, and resampling by a ratio close to 1.

use std::sync::LazyLock;

use fearless_simd::{Simd, prelude::*};

use super::lanes::{LANES, Reals, splat, store};
use super::simd::dispatch;
use super::{C32, Level};

/// Length of the interpolation filter. Its error is below -70 dB up to 85% occupancy.
pub(crate) const TAPS: usize = 32;
/// Samples that the filter needs on each side of a position.
pub(crate) const REACH: usize = TAPS / 2;
/// Outputs that one pass of the filter gives, and so the slack it needs after its input.
pub(crate) const GROUP: usize = LANES;

const PHASES: usize = 2048;
const KAISER_BETA: f64 = 7.4;
/// How far the true delay may move, in samples, while one filter stands in for it.
const DELAY_TOLERANCE: f64 = 8e-4;

static FILTERS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    (0..=PHASES)
        .map(|phase| filter(phase as f64 / PHASES as f64))
        .collect()
});

fn bessel_i0(x: f64) -> f64 {
    (1..20)
        .rev()
        .fold(1.0, |sum, k| 1.0 + sum * (x * x / f64::from(4 * k * k)))
}

pub(crate) fn sinc(x: f64) -> f64 {
    let angle = std::f64::consts::PI * x;
    if angle.abs() < 1e-9 {
        1.0
    } else {
        angle.sin() / angle
    }
}

/// One tap of a low-pass filter that passes `share` of the band and reaches `reach` samples each way.
pub(crate) fn kaiser_sinc(distance: f64, reach: f64, share: f64) -> f32 {
    static PEAK: LazyLock<f64> = LazyLock::new(|| bessel_i0(KAISER_BETA));
    let inside = (1.0 - (distance / reach).powi(2)).max(0.0);
    (share * sinc(share * distance) * bessel_i0(KAISER_BETA * inside.sqrt()) / *PEAK) as f32
}

/// The filter that reads a signal `fraction` of a sample after tap `REACH - 1`.
pub(crate) fn filter(fraction: f64) -> [f32; TAPS] {
    std::array::from_fn(|tap| {
        kaiser_sinc(
            tap as f64 - (REACH - 1) as f64 - fraction,
            REACH as f64,
            1.0,
        )
    })
}

/// Up to `GROUP` outputs of a real filter: `out[n]` is the sum of `taps[k] * input[n + k]`.
#[inline(always)]
fn filter_group<S: Simd>(simd: S, input: &[C32], taps: &[f32], out: &mut [C32]) {
    let parts: &[f32] = bytemuck::cast_slice(&input[..taps.len() + GROUP - 1]);
    let (mut low, mut high) = (splat(simd, 0.0), splat(simd, 0.0));
    for (&tap, window) in taps.iter().zip(parts.windows(2 * LANES).step_by(2)) {
        low += Reals::from_slice(simd, &window[..LANES]) * tap;
        high += Reals::from_slice(simd, &window[LANES..]) * tap;
    }
    let out: &mut [f32] = bytemuck::cast_slice_mut(out);
    store(low, out, 0);
    store(high, out, LANES);
}

/// `out[n]` is the sum of `taps[k] * input[n + k]`. The input needs `GROUP` samples of slack.
pub(crate) fn fir(level: Level, input: &[C32], taps: &[f32], out: &mut [C32]) {
    dispatch!(level, simd => {
        for (group, out) in out.chunks_mut(GROUP).enumerate() {
            filter_group(simd, &input[group * GROUP..], taps, out);
        }
    });
}

/// Reads `input` at `start`, `start + step`, and so on. The input must reach `REACH` samples
/// before the first position and `REACH + GROUP` after the last.
///
/// The delay moves so slowly that neighbouring outputs share a filter, which makes this a plain
/// vector FIR.
pub(crate) fn resample(level: Level, input: &[C32], start: f64, step: f64, out: &mut [C32]) {
    let filters: &[[f32; TAPS]] = &FILTERS;
    let group = ((DELAY_TOLERANCE / (step - 1.0).abs()) as usize).clamp(1, GROUP);
    let first = start + (step - 1.0) * (group - 1) as f64 / 2.0;
    dispatch!(level, simd => {
        for (index, out) in out.chunks_mut(group).enumerate() {
            let position = first + (index * group) as f64 * step;
            let whole = position as usize;
            let taps = &filters[((position - whole as f64) * PHASES as f64 + 0.5) as usize];
            filter_group(simd, &input[whole + 1 - REACH..], taps, out);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, simd::levels, turn};
    use crate::testing::{error_db, noise};

    #[test]
    fn resampled_tones_match_their_formula() {
        let tones = |t: f64| {
            narrow(
                [-0.42, -0.2, 0.03, 0.31, 0.42]
                    .iter()
                    .map(|f| turn(f * t))
                    .sum(),
            )
        };
        let input: Vec<C32> = (0..30_100).map(|n| tones(n.into())).collect();
        for level in levels() {
            for step in [1.0, 1.0 + 50e-6, 1.0 - 1e-3] {
                let mut out = vec![C32::ZERO; 30_001];
                resample(level, &input, 20.3, step, &mut out);
                let expected: Vec<C32> = (0..30_001)
                    .map(|n| tones(20.3 + f64::from(n) * step))
                    .collect();
                let error = error_db(&out, &expected);
                assert!(error < -64.0, "step {step}: {error} dB");
            }
        }
    }

    #[test]
    fn fir_matches_its_plain_twin() {
        let (input, taps) = (noise(3, 100), [0.5, -1.0, 0.25, 2.0, 0.1]);
        let plain: Vec<C32> = (0..41)
            .map(|n| taps.iter().zip(&input[n..]).map(|(t, x)| x * t).sum())
            .collect();
        for level in levels() {
            let mut out = vec![C32::ZERO; 41];
            fir(level, &input, &taps, &mut out);
            assert_eq!(out, plain);
        }
    }
}
