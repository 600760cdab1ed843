//! The conditional entropy of any list of equally likely points, in two or four dimensions.
//!
//! It is the trapezoid rule on one grid of received values, of which only the nodes near a point
//! are visited. So the work grows with the number of points, and not with its square or the SNR.
//! The rule converges exponentially, and slowest across a decision boundary that lies along the
//! grid. The points are therefore turned by angles that no constellation favours.

use std::array::from_fn;

use super::entropy::{ConditionalEntropy, x_ln_x};
use crate::error::{Error, Result};
use crate::modulation::MAX_POINTS;
use crate::stop::Stop;

const MAX_BITS: usize = MAX_POINTS.ilog2() as usize;

/// In standard deviations of the noise.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub(super) step: f64,
    pub(super) reach: f64,
}

pub(super) struct Grid {
    dimensions: usize,
    /// Each with its bits as 0 or 1, in the order of the last coordinate.
    points: Vec<([f64; 4], [f64; MAX_BITS])>,
    pub(super) rule: Rule,
}

impl Grid {
    /// Takes the coordinates of each label in turn.
    pub(super) fn new(dimensions: usize, coordinates: &[f64]) -> Self {
        let turned = |(label, given): (usize, &[f64])| {
            let mut x: [f64; 4] = from_fn(|axis| given.get(axis).copied().unwrap_or(0.0));
            for a in 1..dimensions {
                for b in 0..a {
                    let (sin, cos) = ((4 * a + b + 1) as f64).sqrt().sin_cos();
                    (x[a], x[b]) = (cos * x[a] - sin * x[b], sin * x[a] + cos * x[b]);
                }
            }
            (x, from_fn(|bit| (label >> bit & 1) as f64))
        };
        let mut points: Vec<_> = coordinates
            .chunks(dimensions)
            .enumerate()
            .map(turned)
            .collect();
        points.sort_by(|a, b| a.0[dimensions - 1].total_cmp(&b.0[dimensions - 1]));
        let (step, reach) = if dimensions == 2 {
            (0.35, 7.0)
        } else {
            (0.8, 6.0)
        };
        Self {
            dimensions,
            points,
            rule: Rule { step, reach },
        }
    }

    /// For each symbol of two dimensions.
    pub(super) fn entropy(&self, snr: f64, stop: &Stop) -> Result<ConditionalEntropy> {
        let bell = |x: f64| GaussianKernel::new(x * (2.0 * snr).sqrt(), self.rule);
        let mut walk = Walk {
            grid: self,
            stop,
            bells: self
                .points
                .iter()
                .map(|(point, _)| point.map(bell))
                .collect(),
            row: Vec::new(),
            mass: 0.0,
            entropy: ConditionalEntropy::default(),
        };
        let everywhere = |point: usize| Share {
            point,
            nepers: 0.0,
            density: 1.0,
        };
        walk.descend(
            0,
            &(0..self.points.len()).map(everywhere).collect::<Vec<_>>(),
        )?;
        Ok(walk
            .entropy
            .times(2.0 / (self.dimensions as f64 * walk.mass)))
    }
}

/// The noise about one coordinate of a point.
struct GaussianKernel {
    first_node: i64,
    /// From that node on: how many nepers the density is below its peak, and the density.
    values: Vec<(f64, f64)>,
}

impl GaussianKernel {
    fn new(centre: f64, Rule { step, reach }: Rule) -> Self {
        let first_node = ((centre - reach) / step).ceil() as i64;
        let values = (first_node..)
            .take((2.0 * reach / step) as usize + 1)
            .map(|node| (node as f64 * step - centre).powi(2) / 2.0)
            .map(|nepers| (nepers, (-nepers).exp()))
            .collect();
        Self { first_node, values }
    }
}

/// A point's density over the axes that are fixed so far.
#[derive(Clone, Copy)]
struct Share {
    point: usize,
    nepers: f64,
    density: f64,
}

/// Sums over the points that reach a node.
#[derive(Clone, Copy, Default)]
struct Node {
    density: f64,
    /// Of each density times its nepers.
    entropy: f64,
    /// Of the densities of those with a one in each bit.
    ones: [f64; MAX_BITS],
}

struct Walk<'a> {
    grid: &'a Grid,
    stop: &'a Stop,
    bells: Vec<[GaussianKernel; 4]>,
    /// A run of nodes along the last axis.
    row: Vec<Node>,
    mass: f64,
    entropy: ConditionalEntropy,
}

impl Walk<'_> {
    fn max_nepers(&self) -> f64 {
        self.grid.rule.reach.powi(2) / 2.0
    }

    fn descend(&mut self, axis: usize, shares: &[Share]) -> Result<()> {
        if axis + 1 == self.grid.dimensions {
            self.along_last(axis, shares);
            return Ok(());
        }
        if self.stop.requested() {
            return Err(Error::Stopped);
        }
        let mut reached = Vec::new();
        for share in shares {
            let bell = &self.bells[share.point][axis];
            for (node, (nepers, density)) in (bell.first_node..).zip(&bell.values) {
                let (nepers, density) = (share.nepers + nepers, share.density * density);
                if nepers < self.max_nepers() {
                    reached.push((
                        node,
                        Share {
                            nepers,
                            density,
                            ..*share
                        },
                    ));
                }
            }
        }
        // A stable sort keeps the order along the last axis.
        reached.sort_by_key(|&(node, _)| node);
        let mut slice = Vec::new();
        for group in reached.chunk_by(|a, b| a.0 == b.0) {
            slice.clear();
            slice.extend(group.iter().map(|&(_, share)| share));
            self.descend(axis + 1, &slice)?;
        }
        Ok(())
    }

    fn along_last(&mut self, axis: usize, shares: &[Share]) {
        let (most, mut start) = (self.max_nepers(), i64::MIN);
        for share in shares {
            let first = self.bells[share.point][axis].first_node;
            if first >= start + self.row.len() as i64 {
                self.settle();
                start = first;
            }
            let (values, offset) = (
                &self.bells[share.point][axis].values,
                (first - start) as usize,
            );
            let bits = &self.grid.points[share.point].1;
            self.row.resize(offset + values.len(), Node::default());
            for (node, (nepers, density)) in self.row[offset..].iter_mut().zip(values) {
                let (nepers, density) = (share.nepers + nepers, share.density * density);
                if nepers < most {
                    node.density += density;
                    node.entropy += density * nepers;
                    node.ones = from_fn(|bit| node.ones[bit] + density * bits[bit]);
                }
            }
        }
        self.settle();
    }

    fn settle(&mut self) {
        for node in self.row.iter().filter(|node| node.density > 0.0) {
            let whole = x_ln_x(node.density);
            self.mass += node.density;
            self.entropy.label += whole + node.entropy;
            for &ones in node
                .ones
                .iter()
                .filter(|&&ones| ones > 0.0 && ones < node.density)
            {
                self.entropy.bits += whole - x_ln_x(ones) - x_ln_x(node.density - ones);
            }
        }
        self.row.clear();
    }
}
