//! How a shaped transport block is cut into code blocks, and where the bits of each one go.
//!
//! The arrangement is that of ZTE's R1-2007977, with NR's first two columns left unsent. A code
//! block's first bits are *direct* and the rest choose its amplitudes. The LDPC message is the
//! direct bits, zeros up to 2Z, and the amplitudes' bits. The signs are the direct bits after the
//! first 2Z, and then parity.

use std::ops::Range;

use crate::coding::crc::Crc;
use crate::coding::ldpc::{Code, Graph, LARGEST_Z};
use crate::coding::segmentation::RateMatchConfig;
use crate::modulation::shaped::Shaping;
use crate::modulation::sphere::{BLOCK, Run, Shaper};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ShapedSegmentation {
    pub(super) shaping: Shaping,
    /// The shaper's input for a full block of amplitudes.
    block_bits: usize,
    pub(super) block_bytes: usize,
    pub(super) crc: Crc,
    pub(super) code: Code,
    pub(super) code_blocks: usize,
    pub(super) rate_match: RateMatchConfig,
}

/// One code block.
pub(super) struct ShapedCodeBlock {
    /// Its part of the transport block with its CRC.
    pub(super) piece: Range<usize>,
    pub(super) labels: Range<usize>,
    pub(super) amplitudes: usize,
    /// Its bits, with its own CRC; and those of them that the shaper takes.
    bits: usize,
    shaped_bits: usize,
}

impl ShapedCodeBlock {
    pub(super) fn direct_bits(&self) -> usize {
        self.bits - self.shaped_bits
    }
}

impl ShapedSegmentation {
    /// The input of a full shaper block that does best in white noise, about.
    ///
    /// The bits of a label that the data does not need are shared between parity and shaping. The
    /// shares are a fit to sweeps at 10% block errors.
    pub(crate) fn default_block_bits(
        shaping: Shaping,
        block_bytes: usize,
        rate_match: RateMatchConfig,
    ) -> usize {
        let carried = (8 * block_bytes + 24) as f64 / (2 * rate_match.labels) as f64;
        let spare = (shaping.letter_bits + 1) as f64 - carried;
        let parity = (0.8 * spare).min(0.1 + 0.47 * spare).min(0.56);
        ((BLOCK as f64 * (carried - (1.0 - parity))) as usize).clamp(1, shaping.max_block_bits())
    }

    /// `None` if the shaper takes more bits than there are, or leaves no signs for parity.
    pub(crate) fn new(
        shaping: Shaping,
        block_bytes: usize,
        rate_match: RateMatchConfig,
    ) -> Option<Self> {
        let mut plan = Self {
            shaping,
            block_bits: shaping
                .block_bits
                .filter(|_| rate_match.redundancy_version == 0)?,
            block_bytes,
            crc: Crc::of_block(block_bytes),
            code: Code::at_least(Graph::One, LARGEST_Z),
            code_blocks: 0,
            rate_match,
        };
        loop {
            plan.code_blocks += 1;
            if plan.code_blocks > rate_match.labels.min(block_bytes) {
                return None;
            }
            let longest = plan.code_block(plan.code_blocks - 1);
            if longest.amplitudes * shaping.letter_bits > plan.code.message_bits() {
                continue;
            }
            if plan.all().any(|code_block| {
                !(code_block.shaped_bits..code_block.shaped_bits + code_block.amplitudes)
                    .contains(&code_block.bits)
            }) {
                return None;
            }
            // NR's rule, on the code's own size and rate.
            let message = longest.direct_bits() + longest.amplitudes * shaping.letter_bits;
            let small = Graph::for_block(
                message,
                message as f64 / (longest.labels.len() * rate_match.label_bits) as f64,
            );
            if let Some(code) = plan
                .smallest_code(small)
                .or_else(|| plan.smallest_code(Graph::One))
            {
                return Some(Self { code, ..plan });
            }
        }
    }

    fn smallest_code(&self, graph: Graph) -> Option<Code> {
        let needed = |code_block: ShapedCodeBlock| {
            let amplitude_bits = code_block.amplitudes * self.shaping.letter_bits;
            let columns = graph.message_columns();
            (code_block.direct_bits() + amplitude_bits)
                .div_ceil(columns)
                .max(amplitude_bits.div_ceil(columns - 2))
        };
        self.all()
            .map(needed)
            .max()
            .filter(|&z| z <= LARGEST_Z)
            .map(|z| Code::at_least(graph, z))
    }

    pub(super) fn code_block(&self, index: usize) -> ShapedCodeBlock {
        let piece =
            RateMatchConfig::share(self.block_bytes + self.crc.bytes(), self.code_blocks, index);
        let labels = RateMatchConfig::share(self.rate_match.labels, self.code_blocks, index);
        let amplitudes = 2 * labels.len();
        let own_crc = if self.code_blocks > 1 {
            Crc::Segment24B.bytes()
        } else {
            0
        };
        ShapedCodeBlock {
            bits: 8 * (piece.len() + own_crc),
            shaped_bits: self.shaped_bits(amplitudes),
            piece,
            labels,
            amplitudes,
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = ShapedCodeBlock> {
        (0..self.code_blocks).map(|index| self.code_block(index))
    }

    /// Leftover amplitudes carry their share, rounded down.
    fn shaped_bits(&self, amplitudes: usize) -> usize {
        amplitudes * self.block_bits / BLOCK
    }

    /// The shapers of the first code block, and of the last, which may have one more symbol.
    pub(super) fn runs(&self) -> [Run; 2] {
        let shaper = |len: usize| Shaper::new(self.shaping.letter_bits, len, self.shaped_bits(len));
        let full = shaper(BLOCK);
        [0, self.code_blocks - 1].map(|index| Run {
            full,
            last: shaper(self.code_block(index).amplitudes % BLOCK),
        })
    }

    /// The mean square of an amplitude in the slot.
    pub(super) fn mean_energy(&self) -> f64 {
        let (runs, amplitudes) = (self.runs(), 2 * self.rate_match.labels);
        let full = runs[0].full.mean_energy();
        let longer = self.rate_match.labels % self.code_blocks;
        let leftovers = runs
            .iter()
            .zip([self.code_blocks - longer, longer])
            .filter(|(run, _)| run.last.len > 0);
        full + leftovers
            .map(|(run, count)| (count * run.last.len) as f64 * (run.last.mean_energy() - full))
            .sum::<f64>()
            / amplitudes as f64
    }

    /// Where the amplitudes' bits lie in the codeword.
    pub(super) fn amplitude_bits(&self, code_block: &ShapedCodeBlock) -> Range<usize> {
        let start = code_block.direct_bits().max(2 * self.code.z);
        start..start + code_block.amplitudes * self.shaping.letter_bits
    }

    /// The two stretches of the codeword that are sent as signs.
    pub(super) fn sign_bits(&self, code_block: &ShapedCodeBlock) -> [Range<usize>; 2] {
        let direct = 2 * self.code.z..self.amplitude_bits(code_block).start;
        let parity = self.code.message_bits();
        [
            direct.clone(),
            parity..parity + code_block.amplitudes - direct.len(),
        ]
    }

    /// The rows of the graph that any code block's sent bits reach.
    pub(super) fn rows(&self) -> usize {
        self.code.rows_for(
            self.all()
                .map(|code_block| self.sign_bits(&code_block)[1].end)
                .max()
                .unwrap_or(0),
        )
    }
}
