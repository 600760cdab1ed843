//! Fits a generalised memory polynomial by least squares.

use std::ops::Range;

use super::gmp::{Gmp, Term};
use crate::dsp::{C32, C64, narrow, widen};

/// Powers of the envelope at every delay, and the lower ones at nearby lags of every second.
const DELAYS: Range<i32> = -2..10;
const POWERS: Range<u8> = 0..7;
const LAGS: [i32; 4] = [-2, -1, 1, 2];
const CROSS_POWERS: Range<u8> = 1..3;
/// The samples that those reach on either side.
pub(crate) const MARGIN: usize = 12;
/// This share is added to each term's own energy. Neighbouring terms of an oversampled signal are
/// nearly alike, and would otherwise grow huge and cancel on this signal alone.
const RIDGE: f64 = 1e-9;
const BLOCK: usize = 128;
/// A rough fit takes so many blocks, from all over the samples.
const ROUGH_BLOCKS: usize = 256;

pub(crate) fn terms(memory: bool) -> Vec<Term> {
    let term = |delay, lag, power| Term {
        delay,
        lag,
        power,
        re: 0.0,
        im: 0.0,
    };
    let delays = if memory { DELAYS } else { 0..1 };
    let aligned = delays.flat_map(|delay| POWERS.map(move |power| term(delay, 0, power)));
    let lagged = |delay| {
        LAGS.into_iter()
            .flat_map(move |lag| CROSS_POWERS.map(move |power| term(delay, lag, power)))
    };
    aligned
        .chain(DELAYS.step_by(2).flat_map(lagged).filter(|_| memory))
        .collect()
}

/// What these terms make of some samples, which must be [`MARGIN`] or more from the input's ends.
pub(crate) fn modelled(terms: &[Term], input: &[C32], samples: Range<usize>) -> Vec<C64> {
    let (mut model, mut output) = (Gmp::new(terms, 1.0, 0.0), Vec::new());
    let near = &input[samples.start - model.reach..samples.end + model.reach];
    model.evaluate(
        &Vec::from_iter(near.iter().map(|&x| widen(x))),
        1.0,
        &mut output,
    );
    output
}

/// The output as a rough fit explains it, but for its ends, which stay as they are.
pub(crate) fn explained(input: &[C32], output: &[C32]) -> Vec<C32> {
    let (mut equations, end) = (NormalEquations::new(terms(true)), input.len() - MARGIN);
    for first in (MARGIN..end).step_by(BLOCK.max(end / ROUGH_BLOCKS)) {
        equations.add(input, output, first..end.min(first + BLOCK));
    }
    let inner = modelled(&equations.solve().0, input, MARGIN..end)
        .into_iter()
        .map(narrow);
    let mut explained = output.to_vec();
    explained.splice(MARGIN..end, inner);
    explained
}

/// The sums of products of the terms, of a constant that takes up a receiver's DC, and of the output.
#[derive(Clone)]
pub(crate) struct NormalEquations {
    terms: Vec<Term>,
    /// Each row is filled up to the diagonal.
    sums: Vec<Vec<C64>>,
}

/// Of `a` with the conjugate of `b`, each given as its real and its imaginary parts.
fn product([a_re, a_im]: &[[f64; BLOCK]; 2], [b_re, b_im]: &[[f64; BLOCK]; 2]) -> C64 {
    let (mut re, mut im) = ([0.0; 4], [0.0; 4]);
    for n in 0..BLOCK {
        re[n % 4] += a_re[n] * b_re[n] + a_im[n] * b_im[n];
        im[n % 4] += a_im[n] * b_re[n] - a_re[n] * b_im[n];
    }
    C64::new(re.iter().sum(), im.iter().sum())
}

impl NormalEquations {
    pub(crate) fn new(terms: Vec<Term>) -> Self {
        Self {
            sums: (1..=terms.len() + 2)
                .map(|len| vec![C64::ZERO; len])
                .collect(),
            terms,
        }
    }

    /// Adds these samples, which must be [`MARGIN`] or more from the input's ends.
    pub(crate) fn add(&mut self, input: &[C32], output: &[C32], samples: Range<usize>) {
        let mut columns = vec![[[0.0; BLOCK]; 2]; self.sums.len()];
        for first in samples.clone().step_by(BLOCK) {
            for (index, [re, im]) in columns.iter_mut().enumerate() {
                for (n, (re, im)) in (first..).zip(re.iter_mut().zip(im)) {
                    let at = |delay: i32| widen(input[n.saturating_add_signed(-delay as isize)]);
                    C64 { re: *re, im: *im } = match self.terms.get(index) {
                        _ if n >= samples.end => C64::ZERO,
                        Some(term) => {
                            at(term.delay)
                                * at(term.delay + term.lag)
                                    .norm_sqr()
                                    .sqrt()
                                    .powi(term.power.into())
                        }
                        None if index == self.terms.len() => C64::ONE,
                        None => widen(output[n]),
                    };
                }
            }
            for (row, own) in self.sums.iter_mut().zip(&columns) {
                row.iter_mut()
                    .zip(&columns)
                    .for_each(|(sum, other)| *sum += product(own, other));
            }
        }
    }

    /// The terms with their coefficients, and the DC. By Cholesky's factors, of which the output's
    /// row is the right-hand side after the forward substitution.
    pub(crate) fn solve(&self) -> (Vec<Term>, C64) {
        let (mut lower, unknowns) = (self.sums.clone(), self.terms.len() + 1);
        for column in 0..unknowns {
            let (own, energy) = (lower[column].clone(), self.sums[column][column].re);
            let left = energy - own[..column].iter().map(C64::norm_sqr).sum::<f64>();
            let pivot = (left.max(0.0) + RIDGE * energy)
                .max(f64::MIN_POSITIVE)
                .sqrt();
            lower[column][column] = pivot.into();
            for row in &mut lower[column + 1..] {
                let known: C64 = row
                    .iter()
                    .zip(&own[..column])
                    .map(|(a, b)| a * b.conj())
                    .sum();
                row[column] = (row[column] - known) / pivot;
            }
        }
        let mut values = lower[unknowns].clone();
        for column in (0..unknowns).rev() {
            let known: C64 = (column + 1..unknowns)
                .map(|row| values[row] * lower[row][column])
                .sum();
            values[column] = (values[column] - known) / lower[column][column];
        }
        let with = |(term, value): (&Term, &C64)| Term {
            re: value.re,
            im: value.im,
            ..*term
        };
        (
            self.terms.iter().zip(&values).map(with).collect(),
            values[unknowns - 1],
        )
    }
}
