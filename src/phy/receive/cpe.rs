//! Common phase error (CPE) correction between DMRS symbols, by decisions on the data.

use crate::dsp::lanes::{self, Complexes, LANES, load, splat, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, C64, Level, vector};
use crate::phy::codec::{Equalised, Mapper};
use crate::waveform::layout::GridLayout;

/// Symbols examined in each OFDM symbol, in groups spread across it.
const SAMPLE: usize = 12 * LANES;
/// A correction must stand this many standard deviations clear of the noise.
const SIGNIFICANCE: f32 = 2.5;
/// Wrong decisions hide part of an error, so it is taken out in several steps.
const MAX_STEPS: usize = 6;

/// The data symbols in the order of their distance from a pilot symbol, each with whether it is
/// beside one. Those before the first go backwards.
pub(super) fn outwards(layout: &GridLayout) -> impl Iterator<Item = (usize, bool)> {
    let pilots_before = |index: usize| {
        (layout.pilots).partition_point(|pilot| pilot.body <= layout.data[index].body)
    };
    let leading = (0..layout.data.len())
        .take_while(|&index| pilots_before(index) == 0)
        .count();
    let mut run = None;
    let order = (0..leading).rev().chain(leading..layout.data.len());
    order.map(move |index| {
        (
            index,
            run.replace(pilots_before(index)) != Some(pilots_before(index)),
        )
    })
}

pub(crate) fn track(level: Level, layout: &GridLayout, mapper: &Mapper, received: &mut Equalised) {
    let mut radians = 0.0;
    for (index, afresh) in outwards(layout) {
        if afresh {
            radians = 0.0;
        }
        let range = layout.labelled(index);
        let symbols = &mut received.symbols[range.clone()];
        radians = refine(level, mapper, symbols, &received.sinr[range], radians);
        if radians != 0.0 {
            vector::rotate(level, symbols, C64::cis(-f64::from(radians)), 0.0);
        }
    }
}

/// The phase error of one OFDM symbol, starting from a guess.
fn refine(level: Level, mapper: &Mapper, symbols: &[C32], sinr: &[f32], mut radians: f32) -> f32 {
    let (mut sample, mut weights) = ([C32::ZERO; SAMPLE], [0.0; SAMPLE]);
    let stride = (symbols.len() / SAMPLE).max(1) * LANES;
    for (group, at) in (0..symbols.len())
        .step_by(stride)
        .take(SAMPLE / LANES)
        .enumerate()
    {
        sample[group * LANES..][..LANES].copy_from_slice(&lanes::padded::<C32, LANES>(symbols, at));
        weights[group * LANES..][..LANES].copy_from_slice(&lanes::padded::<f32, LANES>(sinr, at));
    }
    let used = symbols.len().next_multiple_of(LANES).min(SAMPLE);
    let mut decided = [C32::ZERO; SAMPLE];
    for _ in 0..MAX_STEPS {
        let back = C32::cis(-radians);
        vector::scale(level, &sample[..used], back, &mut decided);
        mapper.decide(&mut decided[..used]);
        let (product, information) = correlate(level, &sample, &decided[..used], &weights);
        let error = (product * back).arg();
        if 2.0 * information * error * error > SIGNIFICANCE * SIGNIFICANCE {
            radians += error;
        } else {
            break;
        }
    }
    radians
}

/// The weighted sums of `received` times the conjugate of `decided`, and of the power of `decided`.
fn correlate(level: Level, received: &[C32], decided: &[C32], weights: &[f32]) -> (C32, f32) {
    dispatch!(level, simd => {
        let (mut product, mut information) = (Complexes::splat(simd, C32::ZERO), splat(simd, 0.0));
        for at in starts(decided.len()) {
            let (point, weight) = (Complexes::load(simd, decided, at), load(simd, weights, at));
            product = product + Complexes::load(simd, received, at).mul_conj(point).scale(weight);
            information += point.power() * weight;
        }
        (product.sum(), lanes::sum(information))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::noise;

    #[test]
    fn the_kernel_matches_its_plain_twin() {
        let (received, decided) = (noise(1, 40), noise(2, 40));
        let weights: Vec<f32> = noise(3, 40).iter().map(C32::norm_sqr).collect();
        let plain = |a: &[C32]| {
            (0..40)
                .map(|i| a[i] * decided[i].conj() * weights[i])
                .sum::<C32>()
        };
        for level in levels() {
            let (product, information) = correlate(level, &received, &decided, &weights);
            assert!(
                (product - plain(&received)).norm() + (information - plain(&decided).re).abs()
                    < 1e-4
            );
        }
    }
}
