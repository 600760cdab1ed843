//! Approximate enumerative sphere shaping (Gültekin, Willems, van Houtum and Şerbetli, 2018).
//!
//! Input bits are the index of a sequence of amplitudes, among those whose energy is within a
//! bound, in dictionary order. Amplitude 2i + 1 is *letter* i, and costs ((2i + 1)² - 1) / 8.
//!
//! A count of sequences is a short mantissa and an exponent. It is the sum of the counts that
//! follow each first letter, each of them rounded down to that exponent. So a few sequences go
//! unused, every index still has its own, and only a mantissa's worth of it is in hand at a time.

mod run;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub(crate) use run::Run;

use crate::dsp::Level;
use crate::dsp::simd::dispatch;

/// Amplitudes in a full block.
pub(crate) const BLOCK: usize = 144;
const MANTISSA_BITS: u32 = 22;
const MAX_LETTERS: usize = 16;
/// More than the dearest letter costs.
const REACH: usize = 128;

const fn cost(letter: usize) -> usize {
    letter * (letter + 1) / 2
}

/// The exponent, above the mantissa.
#[derive(Clone, Copy)]
struct Count(u32);

impl Count {
    #[inline(always)]
    fn exponent(self) -> u32 {
        self.0 >> MANTISSA_BITS
    }

    /// Rounded down to a multiple of 2^`exponent`, in that unit.
    #[inline(always)]
    fn at(self, exponent: u32) -> u32 {
        (self.0 & ((1 << MANTISSA_BITS) - 1)) >> exponent.wrapping_sub(self.exponent()).min(31)
    }

    fn value_at(self, exponent: u32) -> f64 {
        f64::from(self.at(exponent)) * 2f64.powi(exponent as i32)
    }

    fn value(self) -> f64 {
        self.value_at(self.exponent())
    }
}

/// For each length, how many sequences cost at most each amount. It serves every bound.
///
/// A row starts with zeros, so that it has [`REACH`] counts up to any amount. It ends where every
/// letter leaves enough for all sequences, or where no shaper needs it.
struct Trellis(Vec<Vec<Count>>);

impl Trellis {
    fn shared(letter_bits: usize) -> &'static Self {
        static BUILT: [OnceLock<Trellis>; 4] = [const { OnceLock::new() }; 4];
        BUILT[letter_bits - 1].get_or_init(|| Self::new(1 << letter_bits))
    }

    fn new(letters: usize) -> Self {
        let dearest = cost(letters - 1);
        // Over half of all sequences cost less than this, and no shaper needs more than half.
        let widest = BLOCK * (0..letters).map(cost).sum::<usize>() / letters + dearest;
        let end = |len: usize| REACH + ((len + 1) * dearest).min(widest);
        let mut rows = vec![[vec![Count(0); REACH - 1], vec![Count(1); dearest + 1]].concat()];
        for len in 1..=BLOCK {
            let mut shorter = rows[len - 1].clone();
            shorter.resize(end(len), shorter[shorter.len() - 1]);
            rows.push(dispatch!(Level::new(), _simd => next_row(&shorter, letters)));
        }
        Self(rows)
    }

    fn count(&self, len: usize, budget: usize) -> Count {
        let row = &self.0[len];
        row[(REACH - 1 + budget).min(row.len() - 1)]
    }
}

#[inline(always)]
fn next_row(shorter: &[Count], letters: usize) -> Vec<Count> {
    let after = |letter: usize| &shorter[REACH - 1 - cost(letter)..];
    let (mut exponents, mut sums) = (vec![0; after(0).len()], vec![0; after(0).len()]);
    for letter in 0..letters {
        for (exponent, count) in exponents.iter_mut().zip(after(letter)) {
            *exponent = count.exponent().max(*exponent);
        }
    }
    // The first sums show how far each exponent must rise for its mantissa to fit.
    for _ in 0..2 {
        for (exponent, sum) in exponents.iter_mut().zip(&mut sums) {
            *exponent += (std::mem::take(sum) >> (MANTISSA_BITS - 1) | 1u32).ilog2();
        }
        for letter in 0..letters {
            for ((sum, exponent), count) in sums.iter_mut().zip(&exponents).zip(after(letter)) {
                *sum = sum.wrapping_add(count.at(*exponent));
            }
        }
    }
    let counts = exponents
        .iter()
        .zip(sums)
        .map(|(exponent, sum)| Count(exponent << MANTISSA_BITS | sum));
    std::iter::repeat_n(Count(0), REACH - 1)
        .chain(counts)
        .collect()
}

/// The sphere for one size of block, which turns `bits` bits into `len` letters.
#[derive(Clone, Copy)]
pub(crate) struct Shaper {
    trellis: &'static Trellis,
    letters: usize,
    pub(crate) len: usize,
    pub(crate) bits: usize,
    /// The least cost that allows 2^`bits` sequences.
    bound: usize,
}

impl Shaper {
    /// A letter has 1 to 4 bits, and `bits` is less than all that `len` letters have, or zero.
    pub(crate) fn new(letter_bits: usize, len: usize, bits: usize) -> Self {
        let (trellis, needed) = (Trellis::shared(letter_bits), 2f64.powi(bits as i32));
        let bound = trellis.0[len][REACH - 1..]
            .iter()
            .position(|count| count.value() >= needed);
        Self {
            trellis,
            letters: 1 << letter_bits,
            len,
            bits,
            bound: bound.expect("the trellis holds half of all sequences"),
        }
    }

    /// The greatest sum of squared amplitudes in a block.
    pub(crate) fn max_energy(&self) -> usize {
        8 * self.bound + self.len
    }

    /// That of the count of all its sequences.
    fn exponent(&self) -> u32 {
        self.trellis.count(self.len, self.bound).exponent()
    }

    /// How often each letter is sent, for random input.
    pub(crate) fn frequencies(&self) -> Vec<f64> {
        let (mut totals, mut prefix) = ([0.0; MAX_LETTERS], [0.0; MAX_LETTERS]);
        let (mut budget, mut unplaced) = (self.bound, 2f64.powi(self.bits as i32));
        let affordable =
            |budget: usize| (0..self.letters).take_while(move |&letter| cost(letter) <= budget);
        // The sequences in use are whole branches of the trellis, beside the path to the first unused.
        for left in (0..self.len).rev() {
            let exponent = self.trellis.count(left + 1, budget).exponent();
            for letter in affordable(budget) {
                let (rest, branch) = (
                    budget - cost(letter),
                    self.trellis.count(left, budget - cost(letter)),
                );
                let size = branch.value_at(exponent);
                if size > unplaced {
                    (prefix[letter], budget) = (prefix[letter] + 1.0, rest);
                    break;
                }
                unplaced -= size;
                totals[letter] += size;
                totals
                    .iter_mut()
                    .zip(prefix)
                    .for_each(|(total, before)| *total += size * before);
                // Within a whole branch every position has the letters of the first.
                for next in affordable(rest).filter(|_| left > 0) {
                    totals[next] += size
                        * left as f64
                        * (self.trellis.count(left - 1, rest - cost(next)).value()
                            / branch.value());
                }
            }
        }
        let all: f64 = totals.iter().sum();
        totals[..self.letters]
            .iter()
            .map(|total| total / all)
            .collect()
    }

    /// The mean square of an amplitude.
    pub(crate) fn mean_energy(&self) -> f64 {
        let energies = self.frequencies().into_iter().enumerate();
        energies
            .map(|(letter, frequency)| frequency * (8 * cost(letter) + 1) as f64)
            .sum()
    }
}
