//! Hard decisions: the label of the nearest point.

use super::kd_tree::KdTree;
use super::{Constellation, Modulation};
use crate::dsp::C32;

pub(crate) struct Slicer {
    modulation: Modulation,
    tree: KdTree,
}

/// The symbols of each label in turn, with the bits of a superposed user.
pub(crate) fn all_points(modulation: &Modulation, constellation: &dyn Constellation) -> Vec<C32> {
    let (span, bits) = (
        modulation.label_symbols(),
        modulation.label_bits() + modulation.other_bits(),
    );
    let mut symbols = vec![C32::ZERO; span << bits];
    // Each is mapped as the first of a slot, since π/2-BPSK turns from one to the next.
    for (label, point) in (0..).zip(symbols.chunks_mut(span)) {
        constellation.map(0, &[label], point);
    }
    symbols
}

impl Slicer {
    pub(crate) fn new(modulation: &Modulation, constellation: &dyn Constellation) -> Self {
        Self {
            modulation: modulation.clone(),
            tree: KdTree::new(
                &all_points(modulation, constellation),
                modulation.label_symbols(),
            ),
        }
    }

    /// In how many of this user's bits the decision on a slot's label at `index` differs from
    /// `sent`. The two symbols of a pair are weighed by their SINRs.
    pub(crate) fn wrong_bits(&self, symbols: &[C32], sinr: &[f32], index: usize, sent: u32) -> u32 {
        let label = if self.modulation.label_symbols() == 2 {
            let ([a, b], weight) = ([0, 1].map(|at| symbols[2 * index + at]), &sinr[2 * index..]);
            self.tree.nearest(
                [a.re, a.im, b.re, b.im],
                [weight[0], weight[0], weight[1], weight[1]],
            )
        } else {
            let turned = index % 2 == 1 && self.modulation == Modulation::of_order(1);
            let x = symbols[index] * if turned { -C32::I } else { C32::ONE };
            self.tree.nearest([x.re, x.im, 0.0, 0.0], [1.0; 4])
        };
        ((label ^ sent) & ((1 << self.modulation.label_bits()) - 1)).count_ones()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn decisions_are_those_of_a_search_through_all_points() {
        for name in [
            "pi2-bpsk",
            "qam256",
            "stepped64",
            "cross48",
            "d4-128",
            "must:near=qam16:alpha=0.6",
        ] {
            let modulation: Modulation = name.parse().unwrap();
            let (constellation, span) = (modulation.constellation(), modulation.label_symbols());
            let (slicer, received) = (Slicer::new(&modulation, &*constellation), noise(1, 200));
            let sinr: Vec<f32> = noise(2, 200).iter().map(C32::norm_sqr).collect();
            for index in 0..200 / span {
                let cost = |label: u32| -> f32 {
                    let mut point = [C32::ZERO; 2];
                    constellation.map(index, &[label], &mut point[..span]);
                    let term = |at: usize| {
                        (received[span * index + at] - point[at]).norm_sqr()
                            * sinr[span * index + at]
                    };
                    (0..span).map(term).sum()
                };
                let labels = 0..1 << (modulation.label_bits() + modulation.other_bits());
                let best = labels.min_by(|a, b| cost(*a).total_cmp(&cost(*b))).unwrap();
                assert_eq!(
                    slicer.wrong_bits(&received, &sinr, index, best),
                    0,
                    "{name}"
                );
                assert_eq!(
                    slicer.wrong_bits(&received, &sinr, index, best ^ 1),
                    1,
                    "{name}"
                );
            }
        }
    }
}
