//! The conditional entropy of a Gray cross constellation, at a cost that does not grow with its size.
//!
//! Three magnitude bits put each of the four axes in its inner clusters or its outer ones, and given
//! those bits the axes are independent. So all that one axis tells the others is a pair of
//! likelihoods, inner and outer, and received values with the same ratio of the two can be pooled.

use std::collections::BTreeMap;

use super::axis::PamAxis;
use super::entropy::{ConditionalEntropy, of_bits, of_choice, x_ln_x};

/// In standard deviations of the noise.
const STEP: f64 = 0.4;
/// A log-likelihood ratio beyond this is as good as certain.
const CERTAIN: f64 = 18.0;
/// What is less likely than this is left out.
const RARE: f64 = 1e-13;
/// Odds from the other three axes that agree to so many nepers are pooled.
const POOL: f64 = 0.02;

/// The probability of a received value, given the inner clusters and given the outer ones.
type Likelihoods = [f64; 2];

pub(super) struct CrossConstellation {
    /// The first bit of a label says whether the level is an outer one.
    axis: PamAxis,
    /// Whether each axis is outer, for each value of the magnitude bits.
    patterns: [[usize; 4]; 8],
}

fn pooled(all: impl Iterator<Item = Likelihoods>, nepers: f64) -> Vec<Likelihoods> {
    let mut pools = BTreeMap::<i64, Likelihoods>::new();
    for [inner, outer] in all.filter(|[inner, outer]| inner + outer > RARE * RARE) {
        let ratio = (outer / inner).ln().clamp(-CERTAIN, CERTAIN);
        let pool = pools.entry((ratio / nepers).round() as i64).or_default();
        *pool = [pool[0] + inner, pool[1] + outer];
    }
    pools.into_values().collect()
}

impl CrossConstellation {
    /// Takes the inner levels and then the outer ones, by label.
    pub(super) fn new(levels: &[i32], patterns: [[bool; 4]; 8]) -> Self {
        let places: Vec<(f64, usize)> = levels.iter().map(|&x| f64::from(x)).zip(0..).collect();
        let outer_share = patterns.iter().filter(|axes| axes[0]).count() as f64 / 8.0;
        let weight = |x: f64| {
            if x.abs() > (levels.len() / 2) as f64 {
                outer_share
            } else {
                1.0 - outer_share
            }
        };
        Self {
            axis: PamAxis::new(&places, weight),
            patterns: patterns.map(|axes| axes.map(usize::from)),
        }
    }

    /// For each symbol of two dimensions.
    pub(super) fn entropy(&self, snr: f64) -> ConditionalEntropy {
        let half = self.axis.labels / 2;
        let outer = self.patterns.iter().map(|axes| axes[0]).sum::<usize>() as f64 / 8.0;
        let priors = [1.0 - outer, outer];
        // By label, given its class. Negative values mirror the positive ones, which count twice.
        let mut nodes: Vec<Vec<f64>> = Vec::new();
        self.axis.integrate(snr, STEP, |received, masses| {
            if received > 0.0 {
                let given = |(label, mass): (usize, &f64)| 2.0 * mass / priors[label / half];
                nodes.push(masses.iter().enumerate().map(given).collect());
            }
        });
        let classes = |node: &Vec<f64>| [node[..half].iter().sum(), node[half..].iter().sum()];
        let received = pooled(nodes.iter().map(classes), 1e-9);

        // The four axes are alike, so the first stands for them all.
        let mut own = ConditionalEntropy::default();
        let (mut masses, odds) = (vec![0.0; half], self.odds_of_first_axis(&received));
        for node in &nodes {
            let (inner, outer) = node.split_at(half);
            own.label += priors[0] * of_choice(inner) + priors[1] * of_choice(outer);
            for odds in &odds {
                for (mass, (inner, outer)) in masses.iter_mut().zip(inner.iter().zip(outer)) {
                    *mass = odds[0] * inner + odds[1] * outer;
                }
                own.bits += of_bits(&masses);
            }
        }
        let magnitudes = self.of_magnitudes(&received);
        ConditionalEntropy {
            label: magnitudes.label + 4.0 * own.label,
            bits: magnitudes.bits + 4.0 * own.bits,
        }
        .times(0.5)
    }

    /// For all that the other three axes can receive: its probability together with each class of the first.
    fn odds_of_first_axis(&self, received: &[Likelihoods]) -> Vec<Likelihoods> {
        let odds = |(b, (c, d)): (&Likelihoods, (&Likelihoods, &Likelihoods))| {
            let mut sums = [0.0; 2];
            for axes in &self.patterns {
                sums[axes[0]] += b[axes[1]] * c[axes[2]] * d[axes[3]] / 8.0;
            }
            sums
        };
        let triples = received
            .iter()
            .flat_map(|b| pairs(received).map(move |rest| (b, rest)));
        pooled(triples.map(odds), POOL)
    }

    fn of_magnitudes(&self, received: &[Likelihoods]) -> ConditionalEntropy {
        // What a symbol can receive, given each value of the magnitude bits: each likelihood, and its x ln x.
        let symbol = |first: usize| -> Vec<([f64; 8], [f64; 8], f64)> {
            let mut all: Vec<_> = pairs(received)
                .map(|(x, y)| {
                    self.patterns
                        .map(|axes| x[axes[first]] * y[axes[first + 1]] / 8f64.sqrt())
                })
                .map(|given| {
                    (
                        given,
                        given.map(x_ln_x),
                        given.into_iter().fold(0.0, f64::max),
                    )
                })
                .collect();
            all.sort_by(|a, b| b.2.total_cmp(&a.2));
            all
        };
        let (mut entropy, seconds) = (ConditionalEntropy::default(), symbol(2));
        for (a, a_ln_a, most) in symbol(0) {
            for (b, b_ln_b, _) in seconds.iter().take_while(|second| most * second.2 > RARE) {
                let masses: [f64; 8] = std::array::from_fn(|k| a[k] * b[k]);
                let parts: f64 = (0..8).map(|k| a_ln_a[k] * b[k] + a[k] * b_ln_b[k]).sum();
                entropy.label += x_ln_x(masses.iter().sum()) - parts;
                entropy.bits += of_bits(&masses);
            }
        }
        entropy
    }
}

fn pairs<T>(all: &[T]) -> impl Iterator<Item = (&T, &T)> {
    all.iter()
        .flat_map(move |a| all.iter().map(move |b| (a, b)))
}
