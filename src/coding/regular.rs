//! A random regular LDPC code of column weight 3, with belief propagation.
//!
//! It is the yardstick of papers on constellations, and is never sent on the air. The graph is
//! drawn by MacKay and Neal's rule: rows fill evenly, and no two share two columns.

use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const COLUMN_WEIGHT: usize = 3;
/// A size has one code, whatever a sweep's seed.
const SEED: u64 = 1;
/// Limits on what the channel and a check may claim, which keep their products finite.
const SUREST_NATS: f32 = 60.0;
const SUREST_CHECK: f64 = 1.0 - 1e-13;

/// Bit `i` is bit `i % 64` of word `i / 64`.
type Packed = Vec<u64>;

fn bit(word: &[u64], index: usize) -> bool {
    word[index / 64] >> (index % 64) & 1 == 1
}

pub(crate) struct RegularCode {
    len: usize,
    /// The bits that each check joins.
    checks: Vec<Vec<usize>>,
    /// Each parity bit, with a sum of checks that holds no other.
    parity: Vec<(usize, Packed)>,
    message: Vec<usize>,
}

/// The checks of each bit in turn.
fn draw_graph(len: usize, rows: usize, random: &mut impl Rng) -> Vec<Vec<usize>> {
    let (mut checks, mut joined) = (vec![Vec::new(); rows], vec![Vec::<usize>::new(); rows]);
    // For each row, the last column that would close a cycle of four through it.
    let mut barred = vec![usize::MAX; rows];
    for column in 0..len {
        let mut chosen: Vec<usize> = Vec::new();
        while chosen.len() < COLUMN_WEIGHT {
            // At the highest rates there are too few pairs of rows to avoid every such cycle.
            let best = (0..rows)
                .filter(|row| !chosen.contains(row))
                .min_by_key(|&row| {
                    (
                        barred[row] == column,
                        checks[row].len(),
                        random.random::<u32>(),
                    )
                });
            let Some(row) = best else { break };
            for &other in &joined[row] {
                barred[other] = column;
            }
            chosen.push(row);
        }
        for &row in &chosen {
            checks[row].push(column);
            joined[row].extend(&chosen);
        }
    }
    checks
}

impl RegularCode {
    /// There must be at least three checks, `len - message_bits`.
    pub(crate) fn new(len: usize, message_bits: usize) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(SEED);
        let mut checks = draw_graph(len, len - message_bits, &mut random);
        // Neither a check nor the message may favour one bit of a label.
        let mut places: Vec<usize> = (0..len).collect();
        places.shuffle(&mut random);
        let mut rows = vec![vec![0; len.div_ceil(64)]; checks.len()];
        for (check, row) in checks.iter_mut().zip(&mut rows) {
            for column in check {
                *column = places[*column];
                row[*column / 64] |= 1 << (*column % 64);
            }
        }
        let (mut pivots, mut message) = (Vec::new(), Vec::new());
        for place in places {
            let rank = pivots.len();
            let Some(found) = (rank..rows.len()).find(|&row| bit(&rows[row], place)) else {
                message.push(place);
                continue;
            };
            rows.swap(rank, found);
            let pivot = rows[rank].clone();
            for row in rows.iter_mut().filter(|row| bit(row, place)) {
                row.iter_mut().zip(&pivot).for_each(|(a, b)| *a ^= b);
            }
            rows[rank] = pivot;
            pivots.push(place);
        }
        // Each dependent check leaves one more free bit, which is random and counts for nothing.
        message.truncate(message_bits);
        Self {
            len,
            checks,
            parity: pivots.into_iter().zip(rows).collect(),
            message,
        }
    }

    /// Where the message's bits lie in a codeword.
    pub(crate) fn message(&self) -> &[usize] {
        &self.message
    }

    /// Sets `bits` to the codeword of a message, whose first bit is the highest of its byte.
    pub(crate) fn encode(&self, message: &[u8], bits: &mut Vec<bool>) {
        let mut word = vec![0; self.len.div_ceil(64)];
        for (index, place) in self.message.iter().enumerate() {
            word[place / 64] |=
                u64::from(message[index / 8] >> (7 - index % 8) & 1) << (place % 64);
        }
        self.complete(word, bits);
    }

    /// Sets `bits` to the codeword of a random message.
    pub(crate) fn encode_random(&self, random: &mut impl Rng, bits: &mut Vec<bool>) {
        let word = (0..self.len.div_ceil(64)).map(|_| random.next_u64());
        self.complete(word.collect(), bits);
    }

    /// Mends the parity bits of any word.
    fn complete(&self, word: Packed, bits: &mut Vec<bool>) {
        bits.clear();
        bits.extend((0..self.len).map(|index| bit(&word, index)));
        for (place, row) in &self.parity {
            let sum = row.iter().zip(&word).fold(0, |sum, (a, b)| sum ^ a & b);
            bits[*place] ^= sum.count_ones() % 2 == 1;
        }
    }
}

/// Sum-product, one check after another. Working in odds of 0 over 1 needs no logarithm.
#[derive(Default)]
pub(crate) struct RegularDecoder {
    beliefs: Vec<f64>,
    messages: Vec<f64>,
    /// For each edge of a check: P(0) - P(1) of its input, and the product of those before it.
    edges: Vec<(f64, f64)>,
}

impl RegularDecoder {
    pub(crate) fn decode(&mut self, code: &RegularCode, llrs: &[f32], iterations: usize) {
        let odds = |llr: &f32| f64::from(llr.clamp(-SUREST_NATS, SUREST_NATS).exp());
        self.beliefs.clear();
        self.beliefs.extend(llrs.iter().map(odds));
        self.messages.clear();
        self.messages.resize(COLUMN_WEIGHT * code.len, 1.0);
        for _ in 0..iterations {
            let holds =
                |check: &Vec<usize>| !check.iter().fold(false, |odd, &at| odd ^ self.bit(at));
            if code.checks.iter().all(holds) {
                break;
            }
            self.iterate(code);
        }
    }

    fn iterate(&mut self, code: &RegularCode) {
        let mut rest = &mut self.messages[..];
        for check in &code.checks {
            let messages;
            (messages, rest) = rest.split_at_mut(check.len());
            self.edges.resize(check.len(), (0.0, 0.0));
            let (mut before, mut after) = (SUREST_CHECK, 1.0);
            for ((&at, message), edge) in check.iter().zip(&*messages).zip(&mut self.edges) {
                let input = self.beliefs[at] / message;
                self.beliefs[at] = input;
                *edge = ((input - 1.0) / (input + 1.0), before);
                before *= edge.0;
            }
            for ((&at, message), edge) in check.iter().zip(messages).zip(&self.edges).rev() {
                let others = edge.1 * after;
                *message = (1.0 + others) / (1.0 - others);
                self.beliefs[at] *= *message;
                after *= edge.0;
            }
        }
    }

    /// The decision on one bit of the last codeword.
    pub(crate) fn bit(&self, index: usize) -> bool {
        self.beliefs[index] < 1.0
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use rand_distr::StandardNormal;

    use super::*;
    use crate::testing::rng;

    #[test]
    fn the_graph_is_regular_with_no_cycle_of_four() {
        for (len, message_bits, weight) in [(2400, 1200, 6), (2394, 1197, 6), (2394, 1368, 7)] {
            let code = RegularCode::new(len, message_bits);
            let (mut weights, mut pairs) = (vec![0; len], HashSet::new());
            for check in &code.checks {
                for (index, &bit) in check.iter().enumerate() {
                    weights[bit] += 1;
                    assert!(
                        check[..index]
                            .iter()
                            .all(|&other| pairs.insert((bit.min(other), bit.max(other))))
                    );
                }
            }
            let uneven = code.checks.iter().filter(|check| check.len() != weight);
            assert!(weights.iter().all(|&weight| weight == 3) && uneven.count() <= 4);
        }
    }

    #[test]
    fn codewords_satisfy_every_check_at_any_rate() {
        for message_bits in [3, 150, 285] {
            let (code, mut bits) = (RegularCode::new(300, message_bits), Vec::new());
            code.encode(&[0x80; 36], &mut bits);
            assert!((0..message_bits).all(|index| bits[code.message()[index]] == (index % 8 == 0)));
            code.encode_random(&mut rng(1), &mut bits);
            assert_eq!(code.message().len(), message_bits);
            assert!(bits.contains(&true));
            for check in &code.checks {
                assert!(check.iter().filter(|&&at| bits[at]).count() % 2 == 0);
            }
        }
    }

    #[test]
    fn an_iteration_follows_the_tanh_rule() {
        let (code, mut random) = (RegularCode::new(120, 60), rng(2));
        let llrs: Vec<f32> = (0..120)
            .map(|_| 1.0 + 2.0 * random.sample::<f32, _>(StandardNormal))
            .collect();
        let mut plain: Vec<f64> = llrs.iter().map(|&llr| llr.into()).collect();
        for check in &code.checks {
            let inputs: Vec<f64> = check.iter().map(|&at| (plain[at] / 2.0).tanh()).collect();
            for (&at, own) in check.iter().zip(&inputs) {
                plain[at] += 2.0 * (inputs.iter().product::<f64>() / own).atanh();
            }
        }
        let mut decoder = RegularDecoder::default();
        decoder.decode(&code, &llrs, 1);
        assert!(
            plain
                .iter()
                .zip(&decoder.beliefs)
                .all(|(llr, odds)| (llr - odds.ln()).abs() < 1e-4)
        );
    }
}
