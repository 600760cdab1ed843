//! Max-log LLRs of square QAM in 16-bit arithmetic, straight into the fast decoder's 8 bits.
//!
//! It is [`super::pam::peel`] on twice the lanes, and it spares the decoder its own conversion.

use fearless_simd::{Simd, i8x64, i16x32, i32x16, prelude::*, u8x64, u16x32};

use super::DemapInput;
use crate::dsp::lanes::{Complexes, LANES, Reals};
use crate::dsp::simd::dispatch;
use crate::dsp::soft::{MAX_STEPS, STEPS_PER_NAT};
use crate::dsp::{Aligned, Level, zeros};

/// With more bits an axis, a quarter of an LLR would not fit.
pub(super) const MAX_AXIS_BITS: usize = 5;
/// Symbols taken at once.
const GROUP: usize = 4 * LANES;
/// A coordinate of 1 unit, and a weight of 1 step for each unit. The upper half of their product,
/// with the weight doubled, is in half steps.
const UNIT: u16 = 1 << 7;
const WEIGHT: f32 = 512.0;

/// Of one group, in two halves: what is left of I and of Q, and their weight, doubled and unsigned.
type Folded = [[[i16; 2 * LANES]; 2]; 3];

pub(super) struct FixedPointDemapper {
    axis_bits: usize,
    /// Half the distance between neighbours.
    unit: f32,
    folded: Aligned<Folded>,
}

impl FixedPointDemapper {
    pub(super) fn new(axis_bits: usize, unit: f32) -> Self {
        Self {
            axis_bits,
            unit,
            folded: zeros(0),
        }
    }

    /// Sets `planes` to a plane for each bit of the label.
    pub(super) fn demap(&mut self, level: Level, received: DemapInput<'_>, planes: &mut Vec<i8>) {
        let count = received.symbols.len();
        self.folded.resize(count.div_ceil(GROUP), Folded::default());
        // A plane's last group runs over into the next, which is written later.
        planes.resize(2 * self.axis_bits * count + GROUP, 0);
        dispatch!(level, simd => {
            self.load(simd, received);
            for plane in 0..2 * self.axis_bits {
                let (out, axis) = (planes[plane * count..].as_chunks_mut().0, plane % 2);
                match self.axis_bits - plane / 2 {
                    1 => peel::<_, 1>(simd, &mut self.folded, axis, out),
                    2 => peel::<_, 2>(simd, &mut self.folded, axis, out),
                    3 => peel::<_, 3>(simd, &mut self.folded, axis, out),
                    4 => peel::<_, 4>(simd, &mut self.folded, axis, out),
                    _ => peel::<_, 5>(simd, &mut self.folded, axis, out),
                }
            }
        });
        planes.truncate(2 * self.axis_bits * count);
    }

    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, received: DemapInput<'_>) {
        let scale = f32::from(UNIT) / self.unit;
        let gain = 4.0 * self.unit * self.unit * STEPS_PER_NAT * WEIGHT;
        let received = DemapInput {
            scale: received.scale * gain,
            ceiling: (received.ceiling * gain).min(i16::MAX.into()),
            ..received
        };
        for (group, [i, q, weight]) in self.folded.iter_mut().enumerate() {
            for half in 0..2 {
                let at = group * GROUP + half * 2 * LANES;
                let (low, high) = (
                    Complexes::load(simd, received.symbols, at),
                    Complexes::load(simd, received.symbols, at + LANES),
                );
                i[half] = whole(low.re * scale)
                    .saturating_narrow(whole(high.re * scale))
                    .into();
                q[half] = whole(low.im * scale)
                    .saturating_narrow(whole(high.im * scale))
                    .into();
                let (low, high): (i32x16<S>, i32x16<S>) = (
                    received.weights(simd, at).to_int(),
                    received.weights(simd, at + LANES).to_int(),
                );
                weight[half] = (low.saturating_narrow(high) << 1).into();
            }
        }
    }
}

/// A negative overflow already gives the lowest number on every CPU.
#[inline(always)]
fn whole<S: Simd>(value: Reals<S>) -> i32x16<S> {
    value.min(f32::from(i16::MAX)).to_int()
}

/// A quarter of the LLR of a sign, from a magnitude: it grows by one more unit for each level passed.
#[inline(always)]
fn size<S: Simd, const BITS: usize>(magnitude: u16x32<S>) -> u16x32<S> {
    let each_side: u16 = 1 << (BITS - 1);
    if BITS <= 3 {
        let mut sum = magnitude;
        for level in 1..each_side {
            sum = sum.saturating_add(magnitude.saturating_sub(2 * UNIT * level));
        }
        return sum;
    }
    let magnitude = magnitude.min(u16::MAX / each_side + (each_side - 1) * UNIT);
    let passed = (magnitude >> (2 * UNIT).ilog2()).min(each_side - 1);
    (passed + 1) * (magnitude - passed * UNIT)
}

/// Writes the LLRs of the first of the `BITS` bits that are left in an axis.
#[inline(always)]
fn peel<S: Simd, const BITS: usize>(
    simd: S,
    folded: &mut [Folded],
    axis: usize,
    out: &mut [[i8; GROUP]],
) {
    for (folded, out) in folded.iter_mut().zip(out) {
        let received = [
            i16x32::from_slice(simd, &folded[axis][0]),
            i16x32::from_slice(simd, &folded[axis][1]),
        ];
        let mut half_steps = received;
        for half in 0..2 {
            let magnitude: u16x32<S> = received[half].abs().bitcast();
            let weight: u16x32<S> = i16x32::from_slice(simd, &folded[2][half]).bitcast();
            let (low, high) = size::<S, BITS>(magnitude).widening_mul(weight);
            half_steps[half] = (low >> 16)
                .narrow(high >> 16)
                .min(2 * MAX_STEPS as u16)
                .bitcast();
            if BITS > 1 {
                folded[axis][half] =
                    (-magnitude.bitcast::<i16x32<S>>() + (UNIT << (BITS - 1)) as i16).into();
            }
        }
        let halves: u8x64<S> = half_steps[0].saturating_narrow(half_steps[1]).bitcast();
        let steps: i8x64<S> = (halves - (halves >> 1)).bitcast();
        let negative = received[0].saturating_narrow(received[1]).simd_lt(0);
        *out = negative.select(-steps, steps).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{C32, simd::levels};
    use crate::modulation::pam;
    use crate::testing::noise;

    /// By trying every level of the axis.
    fn plain(u: f32, bits: usize, bit: usize) -> f32 {
        let nearest = |value: usize| {
            let labels = (0..1 << bits).filter(|label| label >> (bits - 1 - bit) & 1 == value);
            labels
                .map(|label| (u - pam::level(label, bits) as f32).powi(2))
                .fold(f32::MAX, f32::min)
        };
        nearest(1) - nearest(0)
    }

    #[test]
    fn steps_are_those_of_max_log_and_alike_at_every_level() {
        for (bits, count) in
            (1..=MAX_AXIS_BITS).flat_map(|bits| [1, 64, 333].map(|count| (bits, count)))
        {
            let unit = pam::unit(bits) as f32;
            let mut symbols: Vec<C32> = noise(1, count).iter().map(|x| x * 0.7).collect();
            // From a deep fade to past the ceiling.
            let nats = |at: usize| 0.02 * 1.5f32.powi(at as i32 % 19);
            let sinr: Vec<f32> = (0..count)
                .map(|at| nats(at) / (2.0 * unit * unit))
                .collect();
            let wild = count / 2;
            symbols[wild] = C32::new(1e12, -1e12);
            let received = DemapInput {
                scale: 0.5,
                ceiling: 4.0 / (unit * unit),
                ..DemapInput::plain(&symbols, &sinr)
            };
            let demapped = levels().map(|level| {
                let mut planes = Vec::new();
                FixedPointDemapper::new(bits, unit).demap(level, received, &mut planes);
                planes
            });
            let demapped: Vec<Vec<i8>> = demapped.collect();
            assert!(demapped.iter().all(|planes| *planes == demapped[0]));
            assert!(demapped[0][wild] > 0 && demapped[0][count + wild] < 0);
            for (index, &steps) in demapped[0]
                .iter()
                .enumerate()
                .filter(|(index, _)| index % count != wild)
            {
                let (plane, at) = (index / count, index % count);
                let u = [symbols[at].re, symbols[at].im][plane % 2] / unit;
                let weight = nats(at).min(16.0) * STEPS_PER_NAT;
                let exact = (plain(u, bits, plane / 2) / 4.0 * weight).clamp(-63.0, 63.0);
                let allowed = 0.51 + weight / 100.0 + 0.03 * exact.abs() / weight.max(1.0);
                assert!(
                    (f32::from(steps) - exact).abs() < allowed,
                    "{bits} bits, plane {plane}: {steps}, not {exact}"
                );
            }
        }
    }
}
