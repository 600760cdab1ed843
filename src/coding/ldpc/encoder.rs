//! The LDPC encoder, on packed bits.
//!
//! Each column is stored twice over, end to end, so any rotation of it is a shifted read.

use fearless_simd::{Simd, prelude::*, u64x8};

use super::graph::{CORE_ROWS, Code, GraphEdge};
use crate::dsp::Level;
use crate::dsp::bits::{Bits, leading};
use crate::dsp::simd::dispatch;

/// One vector holds a column of up to 384 bits.
const WORDS: usize = 8;

type Doubled = [u64; 2 * WORDS];

pub(crate) struct Encoder {
    level: Level,
    code: Code,
    rows: Vec<Vec<GraphEdge>>,
    /// The rotation that turns the sum of the core rows into the first parity column.
    first_parity_shift: usize,
    message: Bits,
    columns: Vec<Doubled>,
}

impl Encoder {
    pub(crate) fn new(level: Level, code: Code) -> Self {
        let rows: Vec<Vec<GraphEdge>> = (0..code.graph.rows())
            .map(|row| code.core_edges(row).collect())
            .collect();
        // The column has three core edges, two of which cancel in the sum.
        let edges = rows[..CORE_ROWS]
            .iter()
            .flatten()
            .filter(|edge| edge.column == code.graph.message_columns());
        let shift = edges.fold(0, |odd_one, edge| odd_one ^ edge.shift);
        Self {
            level,
            code,
            rows,
            first_parity_shift: (code.z - shift) % code.z,
            message: Bits::default(),
            columns: vec![Doubled::default(); code.graph.core_columns()],
        }
    }

    /// Writes the codeword as far as the parity of the first `rows` rows. A short `message` is
    /// filled up with zeros.
    pub(crate) fn encode(&mut self, message: &[u8], rows: usize, codeword: &mut Bits) {
        dispatch!(self.level, simd => {
            self.message.set_bytes(message);
            self.encode_with(simd, rows, codeword);
        });
    }

    #[inline(always)]
    fn encode_with<S: Simd>(&mut self, simd: S, rows: usize, codeword: &mut Bits) {
        let (z, parity) = (self.code.z, self.code.graph.message_columns());
        let mask = u64x8::from_fn(simd, |word| leading(z.saturating_sub(64 * word)));
        self.message.pad(parity * z + 64 * (WORDS + 1));
        codeword.clear();
        codeword.extend(&self.message, 0, parity * z);
        for (index, column) in self.columns[..parity].iter_mut().enumerate() {
            double(
                rotated(simd, self.message.words(), index * z) & mask,
                z,
                column,
            );
        }

        let mut of_message = [u64x8::splat(simd, 0); CORE_ROWS];
        for (sum, edges) in of_message.iter_mut().zip(&self.rows) {
            *sum = self.sum(simd, edges.iter().take_while(|edge| edge.column < parity));
        }
        let core = of_message[0] ^ of_message[1] ^ of_message[2] ^ of_message[3];
        double(core & mask, z, &mut self.columns[parity]);
        let mut solved = rotated(simd, &self.columns[parity], self.first_parity_shift);
        for row in 0..rows {
            for word in 0..z.div_ceil(64) {
                codeword.push(solved[word], (z - 64 * word).min(64));
            }
            if row < CORE_ROWS {
                double(solved & mask, z, &mut self.columns[parity + row]);
            }
            // Rows 0 to 2 each give the next core column; row 3 is then redundant.
            if let Some(&of_message) = of_message[..CORE_ROWS - 1].get(row) {
                let known = |edge: &&GraphEdge| (parity..=parity + row).contains(&edge.column);
                solved = of_message ^ self.sum(simd, self.rows[row].iter().filter(known));
            } else if row + 1 < rows {
                solved = self.sum(simd, self.rows[row + 1].iter());
            }
        }
    }

    #[inline(always)]
    fn sum<'a, S: Simd>(&self, simd: S, edges: impl Iterator<Item = &'a GraphEdge>) -> u64x8<S> {
        let mut sum = u64x8::splat(simd, 0);
        for edge in edges {
            sum ^= rotated(simd, &self.columns[edge.column], edge.shift);
        }
        sum
    }
}

/// The vector of bits that begins `shift` bits into `column`.
#[inline(always)]
fn rotated<S: Simd>(simd: S, column: &[u64], shift: usize) -> u64x8<S> {
    let (word, bit) = (shift / 64, (shift % 64) as u32);
    let high = u64x8::from_slice(simd, &column[word..][..WORDS]);
    let low = u64x8::from_slice(simd, &column[word + 1..][..WORDS]);
    (high << bit) | ((low >> 1) >> (63 - bit))
}

#[inline(always)]
fn double<S: Simd>(bits: u64x8<S>, z: usize, column: &mut Doubled) {
    let (word, bit) = (z / 64, (z % 64) as u32);
    bits.store_slice(&mut column[..WORDS]);
    let before = bits.rotate_elements_right::<1>();
    let second = (bits >> bit) | ((before << 1) << (63 - bit));
    second.store_slice(&mut column[word..][..WORDS]);
    column[word] |= bits[word];
}
