//! Soft mapping: the mean and the variance of a symbol, given the LLRs of its label.
//!
//! With each bit as ±1, any function of a label is a sum of products of its bits (the Walsh
//! expansion). For independent bits its mean is the same sum over their means. Gray labels leave few
//! terms, so this serves crosses of half a million labels as well as a list of points.

use fearless_simd::prelude::*;

use super::{Constellation, Modulation};
use crate::dsp::lanes::{Complexes, LANES, exp_neg, load, splat, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

/// Smaller coefficients are rounding.
const NEGLIGIBLE: f32 = 2e-5;
const MAX_BITS: usize = 24;

/// One product of bits, and its coefficients in a symbol and in that symbol's power.
struct Term {
    /// A bit for each plane, the first lowest.
    planes: u32,
    symbol: C32,
    power: f32,
}

pub(crate) struct SoftMapper {
    bits: usize,
    /// For each symbol of a label.
    terms: Vec<Vec<Term>>,
    /// What a label at an odd index is turned by.
    odd_turn: C32,
}

/// The fast Walsh-Hadamard transform, divided by its length.
fn walsh(values: &mut [[f32; 3]]) {
    for half in (0..values.len().ilog2()).map(|stage| 1 << stage) {
        for pair in values.chunks_exact_mut(2 * half) {
            let (zeros, ones) = pair.split_at_mut(half);
            let ones = ones.as_flattened_mut();
            for (zero, one) in zeros.as_flattened_mut().iter_mut().zip(ones) {
                (*zero, *one) = ((*zero + *one) / 2.0, (*zero - *one) / 2.0);
            }
        }
    }
}

impl SoftMapper {
    /// For one user.
    pub(crate) fn new(modulation: &Modulation, constellation: &dyn Constellation) -> Self {
        let (bits, span) = (modulation.label_bits(), modulation.label_symbols());
        let mut table = vec![C32::ZERO; span << bits];
        for (label, symbols) in (0..).zip(table.chunks_exact_mut(span)) {
            constellation.map(0, &[label], symbols);
        }
        let expand = |place: usize| {
            let symbols = table[place..].iter().step_by(span);
            let mut values: Vec<_> = symbols.map(|x| [x.re, x.im, x.norm_sqr()]).collect();
            walsh(&mut values);
            let kept = (0u32..)
                .zip(values)
                .filter(|(_, parts)| parts.iter().any(|part| part.abs() > NEGLIGIBLE));
            let term = |(label, [re, im, power]): (u32, [f32; 3])| Term {
                planes: label.reverse_bits() >> (32 - bits),
                symbol: C32::new(re, im),
                power,
            };
            kept.map(term).collect()
        };
        let mut odd = vec![C32::ZERO; span];
        constellation.map(1, &[0], &mut odd);
        Self {
            bits,
            terms: (0..span).map(expand).collect(),
            odd_turn: if odd[0] == table[0] {
                C32::ONE
            } else {
                odd[0] / table[0]
            },
        }
    }

    /// `planes` are the LLRs of the labels from index `first` of a slot.
    pub(crate) fn map(
        &self,
        level: Level,
        first: usize,
        planes: &[f32],
        (means, variances): (&mut [C32], &mut [f32]),
    ) {
        let (count, span) = (planes.len() / self.bits, self.terms.len());
        dispatch!(level, simd => {
            let mut signs = [splat(simd, 0.0); MAX_BITS];
            for at in starts(count) {
                for (sign, plane) in signs.iter_mut().zip(planes.chunks_exact(count)) {
                    let llr = load(simd, plane, at);
                    let odds = exp_neg(llr.abs().min(30.0));
                    *sign = ((splat(simd, 1.0) - odds) / (odds + 1.0)).copysign(llr);
                }
                for (place, terms) in self.terms.iter().enumerate() {
                    let (mut mean, mut power) = (Complexes::splat(simd, C32::ZERO), splat(simd, 0.0));
                    for term in terms {
                        let (mut product, mut rest) = (splat(simd, 1.0), term.planes);
                        while rest != 0 {
                            product *= signs[rest.trailing_zeros() as usize];
                            rest &= rest - 1;
                        }
                        mean = mean + Complexes::splat(simd, term.symbol).scale(product);
                        power += product * term.power;
                    }
                    let mut lanes = ([C32::ZERO; LANES], [0.0; LANES]);
                    mean.store(&mut lanes.0, 0);
                    store((power - mean.power()).max(0.0), &mut lanes.1, 0);
                    for lane in 0..(count - at).min(LANES) {
                        let index = (at + lane) * span + place;
                        (means[index], variances[index]) = (lanes.0[lane], lanes.1[lane]);
                    }
                }
            }
        });
        if self.odd_turn != C32::ONE {
            let odd = means.chunks_exact_mut(span).skip(1 - first % 2).step_by(2);
            odd.flatten().for_each(|mean| *mean *= self.odd_turn);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::noise;

    #[test]
    fn the_moments_are_the_sums_over_all_labels() {
        for name in ["pi2-bpsk", "qam64", "cross12", "cross48", "stepped64"] {
            let modulation: Modulation = name.parse().unwrap();
            let (bits, span) = (modulation.label_bits(), modulation.label_symbols());
            let (constellation, count) = (modulation.constellation(), 19);
            let planes = Vec::from_iter(noise(1, bits * count).iter().map(|x| 4.0 * x.re));
            let mapper = SoftMapper::new(&modulation, &*constellation);
            for (level, index) in levels().flat_map(|level| [0, 5, 18].map(|at| (level, at))) {
                let mut found = (vec![C32::ZERO; count * span], vec![0.0; count * span]);
                mapper.map(level, 3, &planes, (&mut found.0, &mut found.1));
                let (mut mean, mut power, mut symbols) = (C32::ZERO, 0.0, [C32::ZERO; 2]);
                for label in 0..1u32 << bits {
                    let chance = |bit: usize| {
                        let sign = 2.0 * (label >> (bits - 1 - bit) & 1) as f32 - 1.0;
                        (1.0 + (sign * planes[bit * count + index]).exp()).recip()
                    };
                    let chance: f32 = (0..bits).map(chance).product();
                    constellation.map(3 + index, &[label], &mut symbols[..span]);
                    mean += symbols[span - 1] * chance;
                    power += symbols[span - 1].norm_sqr() * chance;
                }
                let at = index * span + span - 1;
                assert!((found.0[at] - mean).norm() < 1e-3, "{name}");
                assert!(
                    (found.1[at] - power + mean.norm_sqr()).abs() < 1e-3,
                    "{name}"
                );
            }
        }
    }
}
