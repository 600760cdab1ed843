//! Approximate enumerative sphere shaping (Gültekin, Willems, van Houtum and Şerbetli, 2018).
//!
//! Input bits are the index of a sequence of amplitudes, among those whose energy is within a
//! bound, in dictionary order. Amplitude 2i + 1 is *letter* i, and costs ((2i + 1)² - 1) / 8.
//!
//! A count of sequences is a short mantissa and an exponent. It is the sum of the counts that
//! follow each first letter, each of them rounded down to that exponent. So a few sequences go
//! unused, every index still has its own, and only a mantissa's worth of it is in hand at a time.

use std::sync::OnceLock;

use fearless_simd::dispatch;

use crate::dsp::{Level, bits::Bits};

/// Amplitudes in a full block.
pub(crate) const BLOCK: usize = 144;
const MANTISSA_BITS: u32 = 22;
const MOST_LETTERS: usize = 16;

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
        let mut rows = vec![vec![Count(1)]];
        for len in 1..=BLOCK {
            let (shorter, width) = (&rows[len - 1], (len * dearest).min(widest) + 1);
            let mut padded = vec![Count(0); dearest];
            padded.extend_from_slice(shorter);
            padded.resize(dearest + width, shorter[shorter.len() - 1]);
            rows.push(dispatch!(Level::new(), _simd => next_row(&padded, letters)));
        }
        Self(rows)
    }

    #[inline(always)]
    fn count(&self, len: usize, budget: usize) -> Count {
        let row = &self.0[len];
        row[budget.min(row.len() - 1)]
    }
}

/// `padded` is the row before, after as many zeros as the dearest letter costs.
#[inline(always)]
fn next_row(padded: &[Count], letters: usize) -> Vec<Count> {
    let after = |letter: usize| &padded[cost(letters - 1) - cost(letter)..];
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
    exponents
        .iter()
        .zip(sums)
        .map(|(exponent, sum)| Count(exponent << MANTISSA_BITS | sum))
        .collect()
}

/// Turns `bits` bits into `len` letters, and back.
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
        let bound = trellis.0[len]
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

    /// Shapes the bits of `input` from `at` on.
    pub(crate) fn shape(&self, input: &Bits, mut at: usize, letters: &mut [u8]) {
        let mut take = |count: u32| {
            at += count as usize;
            (input.word_at(at - count as usize) >> 1 >> (63 - count)) as u32
        };
        let (mut budget, mut exponent) = (
            self.bound,
            self.trellis.count(self.len, self.bound).exponent(),
        );
        let mut index = take(self.bits as u32 - exponent);
        for (left, out) in (0..self.len).rev().zip(letters) {
            let (mut letter, mut rest) = (0, self.trellis.count(left, budget));
            while index >= rest.at(exponent) {
                index -= rest.at(exponent);
                letter += 1;
                budget -= letter;
                rest = self.trellis.count(left, budget);
            }
            let shift = exponent - rest.exponent();
            (*out, index, exponent) = (letter as u8, index << shift | take(shift), rest.exponent());
        }
    }

    /// Appends the bits that give `letters`. If none do, it appends zeros and returns false.
    pub(crate) fn unshape(&self, letters: &[u8], output: &mut Bits) -> bool {
        let index = self.index_of(letters);
        for word in (0..self.bits.div_ceil(64)).rev() {
            let count = (self.bits - 64 * word).min(64);
            output.push(index.map_or(0, |index| index[word]) << (64 - count), count);
        }
        index.is_some()
    }

    /// Least significant word first. Going from the last letter settles its bits in that order.
    fn index_of(&self, letters: &[u8]) -> Option<[u64; 10]> {
        let mut budget = self
            .bound
            .checked_sub(letters.iter().map(|&letter| cost(letter.into())).sum())?;
        let (mut words, mut index, mut settled) = ([0; 10], 0, 0);
        let mut settle = |bits: u32, at: u32| {
            let (word, placed) = (at as usize / 64, u128::from(bits) << (at % 64));
            words[word] |= placed as u64;
            words[word + 1] |= (placed >> 64) as u64;
        };
        for (left, &letter) in letters.iter().rev().enumerate() {
            let exponent = self
                .trellis
                .count(left + 1, budget + cost(letter.into()))
                .exponent();
            let shift = (exponent - settled).min(31);
            settle(index & ((1 << shift) - 1), settled);
            (index, settled) = (index >> shift, exponent);
            if index >= self.trellis.count(left, budget).at(exponent) {
                return None;
            }
            for step in (1..=usize::from(letter)).rev() {
                budget += step;
                index += self.trellis.count(left, budget).at(exponent);
            }
        }
        settle(index, settled);
        (index >> (self.bits as u32 - settled) == 0).then_some(words)
    }

    /// How often each letter is sent, for random input.
    pub(crate) fn frequencies(&self) -> Vec<f64> {
        let (mut totals, mut prefix) = ([0.0; MOST_LETTERS], [0.0; MOST_LETTERS]);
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
