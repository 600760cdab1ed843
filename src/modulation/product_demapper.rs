//! Demaps any constellation by a sum over all its points, arranged by its structure.
//!
//! A constellation is taken as a union of *products*. A product has one *class* of levels on each
//! axis, and holds every combination of them. Its *joint* bits say which product a point is in;
//! the other bits each belong to one axis, and say which level. Noise is independent from axis to
//! axis, so a class is summed once however many points use it. Square QAM is one product, and a
//! plain list of points has one for each.

use std::collections::HashMap;

use fearless_simd::{Simd, i32x16, prelude::*};

use super::{DemapInput, Metric};
use crate::dsp::Level;
use crate::dsp::lanes::{
    Complexes, LANES, ROUGH_ONE, ROUGH_STEPS_PER_NAT, Reals, exp_neg, ln, rough_exp, rough_ln,
    splat, starts, store,
};
use crate::dsp::simd::dispatch;

/// A likelihood is never put below e to the minus this, so the product of two is a normal number.
const FAINTEST: f32 = 40.0;

/// Levels on one axis, each with the value of that axis's bits.
pub(super) type Class = Vec<(f32, usize)>;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([f32; LANES]);

impl Row {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S) -> Reals<S> {
        Reals::from_slice(simd, &self.0)
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, value: Reals<S>) {
        value.store_slice(&mut self.0);
    }
}

/// The exponential and the logarithm: good to rounding if `EXACT`, and otherwise rough.
struct Arithmetic<const EXACT: bool>;

impl<const EXACT: bool> Arithmetic<EXACT> {
    #[inline(always)]
    fn likelihood<S: Simd>(cost: Reals<S>) -> Reals<S> {
        if EXACT {
            exp_neg(cost.min(FAINTEST))
        } else {
            rough_exp::<S, _, i32x16<S>>(cost * -ROUGH_STEPS_PER_NAT + ROUGH_ONE)
        }
    }

    #[inline(always)]
    fn ln<S: Simd>(x: Reals<S>) -> Reals<S> {
        if EXACT {
            ln(x)
        } else {
            rough_ln::<S, _, i32x16<S>>(x)
        }
    }

    #[inline(always)]
    fn llr<S: Simd>([zero, one]: [Reals<S>; 2]) -> Reals<S> {
        if EXACT {
            ln(zero.max(1e-30) / one.max(1e-30))
        } else {
            Self::ln(zero) - Self::ln(one)
        }
    }
}

pub(super) struct ProductDemapper {
    joint_planes: Vec<usize>,
    /// For each axis, the planes of its bits, of which all axes have equally many.
    axis_planes: Vec<Vec<usize>>,
    /// Each with its axis.
    classes: Vec<(usize, Class)>,
    products: Vec<[u16; 4]>,
    /// For each class: minus the logarithm of its likelihood, the likelihood of the products that
    /// use it, and how its own divides between the values of each bit.
    costs: Vec<Row>,
    uses: Vec<Row>,
    shares: Vec<[Row; 2]>,
    /// For each product.
    likelihoods: Vec<Row>,
}

impl ProductDemapper {
    /// Takes two or four axes. The products come in the order of their joint bits, and the same
    /// power of two of them has each value.
    pub(super) fn new(
        joint_planes: Vec<usize>,
        axis_planes: Vec<Vec<usize>>,
        products: impl Iterator<Item = Vec<Class>>,
    ) -> Self {
        let (mut classes, mut known) = (Vec::new(), HashMap::new());
        let mut number = |product: Vec<Class>| {
            let mut numbers = [0; 4];
            for (axis, class) in product.into_iter().enumerate() {
                let key: Vec<(u32, usize)> = class
                    .iter()
                    .map(|&(level, bits)| (level.to_bits(), bits))
                    .collect();
                numbers[axis] = *known.entry((axis, key)).or_insert_with(|| {
                    classes.push((axis, class));
                    classes.len() as u16 - 1
                });
            }
            numbers
        };
        let products: Vec<[u16; 4]> = products.map(&mut number).collect();
        let (row, bits) = (Row([0.0; LANES]), axis_planes[0].len());
        Self {
            costs: vec![row; classes.len()],
            uses: vec![row; if bits > 0 { classes.len() } else { 0 }],
            shares: vec![[row; 2]; bits * classes.len()],
            likelihoods: vec![row; products.len()],
            joint_planes,
            axis_planes,
            classes,
            products,
        }
    }

    /// Two like and independent axes, whose bits alternate.
    pub(super) fn square(bits: usize, class: Class) -> Self {
        let planes = |axis: usize| (0..bits).map(|bit| 2 * bit + axis).collect();
        Self::new(
            Vec::new(),
            vec![planes(0), planes(1)],
            [vec![class.clone(), class]].into_iter(),
        )
    }

    pub(super) fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        match metric {
            Metric::Fast => dispatch!(level, simd => self.run::<_, false>(simd, received, planes)),
            Metric::Exact => dispatch!(level, simd => self.run::<_, true>(simd, received, planes)),
        }
    }

    #[inline(always)]
    fn run<S: Simd, const EXACT: bool>(
        &mut self,
        simd: S,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        let paired = self.axis_planes.len() == 4;
        let count = received.symbols.len() / if paired { 2 } else { 1 };
        for at in starts(count) {
            let [(a, first), (b, second)] = if paired {
                received.pairs(simd, at)
            } else {
                [(
                    Complexes::load(simd, received.symbols, at),
                    received.weights(simd, at),
                ); 2]
            };
            self.weigh_classes::<S, EXACT>(
                simd,
                &[(a.re, first), (a.im, first), (b.re, second), (b.im, second)],
            );
            self.weigh_products::<S, EXACT>(simd, paired);
            if !self.uses.is_empty() {
                self.axis_llrs::<S, EXACT>(simd, planes, count, at);
            }
            self.joint_llrs::<S, EXACT>(simd, planes, count, at);
        }
    }

    #[inline(always)]
    fn weigh_classes<S: Simd, const EXACT: bool>(
        &mut self,
        simd: S,
        axes: &[(Reals<S>, Reals<S>); 4],
    ) {
        let bits = self.axis_planes[0].len();
        for (index, ((axis, class), cost)) in self.classes.iter().zip(&mut self.costs).enumerate() {
            let (value, weight) = axes[*axis];
            let mut least = splat(simd, f32::MAX);
            for &(level, _) in class {
                least = least.min((value - level) * (value - level) * weight);
            }
            cost.set(least);
            if bits == 0 {
                continue;
            }
            let shares = &mut self.shares[index * bits..][..bits];
            shares.fill([Row([0.0; LANES]); 2]);
            for &(level, label) in class {
                let likelihood = Arithmetic::<EXACT>::likelihood(
                    (value - level) * (value - level) * weight - least,
                );
                for (bit, share) in shares.iter_mut().rev().enumerate() {
                    let share = &mut share[label >> bit & 1];
                    share.set(share.get(simd) + likelihood);
                }
            }
            let total = shares[0][0].get(simd) + shares[0][1].get(simd);
            let scale = splat(simd, 1.0) / total;
            cost.set(least - Arithmetic::<EXACT>::ln(total));
            for share in shares.as_flattened_mut() {
                share.set(share.get(simd) * scale);
            }
        }
    }

    #[inline(always)]
    fn weigh_products<S: Simd, const EXACT: bool>(&mut self, simd: S, paired: bool) {
        let (costs, mut least) = (&self.costs[..], splat(simd, f32::MAX));
        for (&[a, b, c, d], likelihood) in self.products.iter().zip(&mut self.likelihoods) {
            let mut cost = costs[usize::from(a)].get(simd) + costs[usize::from(b)].get(simd);
            if paired {
                cost += costs[usize::from(c)].get(simd) + costs[usize::from(d)].get(simd);
            }
            least = least.min(cost);
            likelihood.set(cost);
        }
        for likelihood in &mut self.likelihoods {
            likelihood.set(Arithmetic::<EXACT>::likelihood(
                likelihood.get(simd) - least,
            ));
        }
    }

    #[inline(always)]
    fn axis_llrs<S: Simd, const EXACT: bool>(
        &mut self,
        simd: S,
        planes: &mut [f32],
        count: usize,
        at: usize,
    ) {
        self.uses.fill(Row([0.0; LANES]));
        for (product, likelihood) in self.products.iter().zip(&self.likelihoods) {
            for &class in &product[..self.axis_planes.len()] {
                let used = &mut self.uses[usize::from(class)];
                used.set(used.get(simd) + likelihood.get(simd));
            }
        }
        for (axis, own) in self.axis_planes.iter().enumerate() {
            for (bit, plane) in own.iter().enumerate() {
                let mut sums = [splat(simd, 0.0); 2];
                for (class, _) in self
                    .classes
                    .iter()
                    .enumerate()
                    .filter(|(_, class)| class.0 == axis)
                {
                    for (sum, share) in sums.iter_mut().zip(&self.shares[class * own.len() + bit]) {
                        *sum += self.uses[class].get(simd) * share.get(simd);
                    }
                }
                store(
                    Arithmetic::<EXACT>::llr(sums),
                    &mut planes[plane * count..][..count],
                    at,
                );
            }
        }
    }

    /// Takes the last bit's LLR, merges the products that differ only in it, and goes on.
    #[inline(always)]
    fn joint_llrs<S: Simd, const EXACT: bool>(
        &mut self,
        simd: S,
        planes: &mut [f32],
        count: usize,
        at: usize,
    ) {
        for bit in (0..self.likelihoods.len().ilog2() as usize).rev() {
            let (likelihoods, mut sums) =
                (&mut self.likelihoods[..2 << bit], [splat(simd, 0.0); 2]);
            for pair in 0..likelihoods.len() / 2 {
                let (zero, one) = (
                    likelihoods[2 * pair].get(simd),
                    likelihoods[2 * pair + 1].get(simd),
                );
                sums = [sums[0] + zero, sums[1] + one];
                likelihoods[pair].set(zero + one);
            }
            if let Some(plane) = self.joint_planes.get(bit) {
                store(
                    Arithmetic::<EXACT>::llr(sums),
                    &mut planes[plane * count..][..count],
                    at,
                );
            }
        }
    }
}
