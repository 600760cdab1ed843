//! Complex least squares on a few terms, keeping only those that stand clear of the noise.

use std::array::from_fn;

use crate::dsp::{C32, C64, Level, vector};

pub(super) const TERMS: usize = 4;

type Vector = [C64; TERMS];
type Matrix = [Vector; TERMS];

/// The normal equations.
#[derive(Default, Clone, Copy)]
pub(super) struct Regression {
    gram: Matrix,
    along: Vector,
    /// Of the residuals.
    energy: f64,
}

fn times(matrix: &Matrix, vector: &Vector) -> Vector {
    matrix.map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum())
}

fn inner(a: &Vector, b: &Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum()
}

/// Inverts the rows and columns that are `kept` of a positive definite matrix; the rest are zero.
fn invert(matrix: &Matrix, kept: [bool; TERMS]) -> Matrix {
    let mut m: Matrix = from_fn(|i| {
        from_fn(|j| {
            if kept[i] && kept[j] {
                matrix[i][j]
            } else {
                C64::ZERO
            }
        })
    });
    for p in (0..TERMS).filter(|&p| kept[p]) {
        let pivot = m[p][p].inv();
        m = from_fn(|i| {
            from_fn(|j| match (i == p, j == p) {
                (true, true) => pivot,
                (true, false) => m[p][j] * pivot,
                (false, true) => -m[i][p] * pivot,
                (false, false) => m[i][j] - m[i][p] * m[p][j] * pivot,
            })
        });
    }
    m
}

impl Regression {
    pub(super) fn add(&mut self, level: Level, terms: [&[C32]; TERMS], residual: &[C32]) {
        self.energy += vector::energy(level, residual);
        for (i, term) in terms.iter().enumerate() {
            self.along[i] += vector::correlate(level, residual, term);
            for (j, other) in terms.iter().enumerate().take(i + 1) {
                self.gram[i][j] += vector::correlate(level, other, term);
                self.gram[j][i] = self.gram[i][j].conj();
            }
        }
    }

    /// The same, had these coefficients also been taken out of the residuals.
    pub(super) fn less(&self, taken: Vector) -> Self {
        let traces = times(&self.gram, &taken);
        Self {
            gram: self.gram,
            along: from_fn(|i| self.along[i] - traces[i]),
            energy: self.energy - 2.0 * inner(&self.along, &taken) + inner(&traces, &taken),
        }
    }

    /// With the other's residuals too, at this weight.
    pub(super) fn and(&self, other: &Self, weight: f64) -> Self {
        Self {
            gram: from_fn(|i| from_fn(|j| self.gram[i][j] + other.gram[i][j] * weight)),
            along: from_fn(|i| self.along[i] + other.along[i] * weight),
            energy: self.energy + other.energy * weight,
        }
    }

    /// The share of either of two terms that the other cannot imitate.
    pub(super) fn distinct(&self, i: usize, j: usize) -> f64 {
        1.0 - self.gram[i][j].norm_sqr() / (self.gram[i][i].re * self.gram[j][j].re)
    }

    fn damped(&self, ridge: [f64; TERMS]) -> Matrix {
        from_fn(|i| from_fn(|j| self.gram[i][j] + if i == j { ridge[i] } else { 0.0 }))
    }

    /// The energy of the residuals that all the terms together leave unexplained.
    pub(super) fn leftover(&self, ridge: [f64; TERMS]) -> f64 {
        let step = times(&invert(&self.damped(ridge), [true; TERMS]), &self.along);
        self.energy - inner(&self.along, &step)
    }

    /// The residuals were those left by the coefficients `before`. Returns new coefficients, and
    /// the energy of the change. `ridge` damps each step. A term is dropped, weakest first, unless
    /// it explains its `bar` of energy that the others cannot.
    pub(super) fn refit(
        &self,
        before: Vector,
        ridge: [f64; TERMS],
        bar: [f64; TERMS],
    ) -> (Vector, f64) {
        let damped = self.damped(ridge);
        let taken_out = times(&damped, &before);
        let (total, mut kept): (Vector, _) =
            (from_fn(|i| self.along[i] + taken_out[i]), [true; TERMS]);
        loop {
            let inverse = invert(&damped, kept);
            let after = times(&inverse, &total);
            let merit = |i: usize| after[i].norm_sqr() / inverse[i][i].re / bar[i];
            let weakest = (0..TERMS)
                .filter(|&i| kept[i] && merit(i) < 1.0)
                .min_by(|&a, &b| merit(a).total_cmp(&merit(b)));
            let Some(weakest) = weakest else {
                let step: Vector = from_fn(|i| after[i] - before[i]);
                return (after, inner(&times(&self.gram, &step), &step));
            };
            kept[weakest] = false;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::widen;
    use crate::testing::noise;

    #[test]
    fn finds_the_terms_that_are_there_and_drops_the_rest() {
        let mut terms: [Vec<C32>; TERMS] = from_fn(|i| noise(i as u64, 500));
        terms[1] = terms[1]
            .iter()
            .zip(&terms[0])
            .map(|(a, b)| a + b * C32::I)
            .collect();
        let truth = [
            C32::new(0.3, -0.1),
            C32::new(0.0, 0.2),
            C32::ZERO,
            C32::new(-1.0, 0.0),
        ];
        let before = [C32::ZERO, C32::ONE, C32::ONE, C32::ZERO];
        let left = |(n, error): (usize, C32)| {
            error * 0.01
                + (0..TERMS)
                    .map(|i| terms[i][n] * (truth[i] - before[i]))
                    .sum::<C32>()
        };
        let mut regression = Regression::default();
        regression.add(
            Level::new(),
            terms.each_ref().map(Vec::as_slice),
            &noise(9, 500)
                .into_iter()
                .enumerate()
                .map(left)
                .collect::<Vec<_>>(),
        );
        let (after, _) = regression.refit(before.map(widen), [1e-6; TERMS], [1e-3; TERMS]);
        assert!(
            after
                .iter()
                .zip(truth)
                .all(|(a, t)| (a - widen(t)).norm() < 2e-3),
            "{after:?}"
        );
        assert_eq!(after[2], C64::ZERO);
        assert!((regression.leftover([1e-6; TERMS]) / 0.05 - 1.0).abs() < 0.2);
    }
}
