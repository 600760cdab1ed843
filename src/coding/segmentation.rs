//! How one transport block is cut into code blocks and fitted to its coded bits (38.212 6.2).

use std::ops::Range;

use super::crc::Crc;
use super::ldpc::{Code, Graph};
use super::rate::CodeRate;
use crate::error::{Result, ensure};

/// The coded bits that a block must fill.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct RateMatchConfig {
    /// Modulation symbols; a pair of a four-dimensional constellation counts as one.
    pub(crate) labels: usize,
    pub(crate) label_bits: usize,
    pub(crate) redundancy_version: u8,
}

impl RateMatchConfig {
    /// One of `parts` even shares of `total` things. Those left over go to the last ones.
    pub(crate) fn share(total: usize, parts: usize, index: usize) -> Range<usize> {
        let start =
            |index: usize| index * (total / parts) + index.saturating_sub(parts - total % parts);
        start(index)..start(index + 1)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Segmentation {
    pub(crate) block_bytes: usize,
    pub(crate) crc: Crc,
    pub(crate) code: Code,
    pub(crate) code_blocks: usize,
    /// K' of the standard, in bytes: one code block with its CRC and without filler.
    pub(crate) code_block_bytes: usize,
    pub(crate) rate_match: RateMatchConfig,
}

/// A stretch of one plane that comes from consecutive bits of the codeword.
pub(crate) struct BitRun {
    /// Index in the rate-matched bits, which are the planes end to end.
    pub(crate) coded: usize,
    /// Index in the codeword, counting the two columns that are never sent.
    pub(crate) codeword: usize,
    pub(crate) len: usize,
}

impl Segmentation {
    /// NR's choices for a block of this size and rate (6.2.1, 6.2.2).
    pub(crate) fn new(
        block_bytes: usize,
        rate: CodeRate,
        rate_match: RateMatchConfig,
    ) -> Result<Self> {
        Self::with(
            block_bytes,
            Crc::of_block(block_bytes),
            Graph::for_block(8 * block_bytes, rate.value()),
            rate_match,
        )
    }

    /// Segmentation (5.2.2) for any CRC and graph.
    pub(crate) fn with(
        block_bytes: usize,
        crc: Crc,
        graph: Graph,
        rate_match: RateMatchConfig,
    ) -> Result<Self> {
        let total = block_bytes + crc.bytes();
        let largest = graph.message_columns() * 384 / 8;
        let code_blocks = if total <= largest {
            1
        } else {
            total.div_ceil(largest - 3)
        };
        ensure!(
            total.is_multiple_of(code_blocks) && code_blocks <= rate_match.labels,
            "a block of {block_bytes} bytes does not split into {code_blocks} code blocks on {} symbols",
            rate_match.labels
        );
        let code_block_bytes = total / code_blocks + if code_blocks > 1 { 3 } else { 0 };
        let columns = match (graph, 8 * total) {
            (Graph::One, _) => 22,
            (Graph::Two, 641..) => 10,
            (Graph::Two, 561..) => 9,
            (Graph::Two, 193..) => 8,
            (Graph::Two, _) => 6,
        };
        let code = Code::at_least(graph, (8 * code_block_bytes).div_ceil(columns));
        Ok(Self {
            block_bytes,
            crc,
            code,
            code_blocks,
            code_block_bytes,
            rate_match,
        })
    }

    /// The labels that carry one code block (5.4.2.1).
    pub(crate) fn labels(&self, code_block: usize) -> Range<usize> {
        RateMatchConfig::share(self.rate_match.labels, self.code_blocks, code_block)
    }

    /// The codeword's filler bits, which are zero and never sent.
    pub(crate) fn fillers(&self) -> Range<usize> {
        8 * self.code_block_bytes..self.code.message_bits()
    }

    /// k0: where the redundancy version starts, in the circular buffer.
    pub(crate) fn first_bit(&self) -> usize {
        let columns = match self.code.graph {
            Graph::One => [0, 17, 33, 56],
            Graph::Two => [0, 13, 25, 43],
        };
        columns[usize::from(self.rate_match.redundancy_version)] * self.code.z
    }

    /// Walks the circular buffer for one code block (5.4.2.1).
    pub(crate) fn runs(&self, code_block: usize) -> impl Iterator<Item = BitRun> + use<> {
        let total = self.labels(code_block).len() * self.rate_match.label_bits;
        let (start, end, fillers) = (2 * self.code.z, self.code.codeword_bits(), self.fillers());
        let (mut coded, mut codeword) = (0, start + self.first_bit());
        std::iter::from_fn(move || {
            if codeword == end {
                codeword = start;
            }
            if fillers.contains(&codeword) {
                codeword = fillers.end;
            }
            let stop = if codeword < fillers.start {
                fillers.start
            } else {
                end
            };
            let run = BitRun {
                coded,
                codeword,
                len: (stop - codeword).min(total - coded),
            };
            coded += run.len;
            codeword += run.len;
            (run.len > 0).then_some(run)
        })
    }

    /// Whether any code block goes more than once round the circular buffer.
    pub(crate) fn repeats(&self) -> bool {
        let buffer = self.code.codeword_bits() - 2 * self.code.z - self.fillers().len();
        self.labels(self.code_blocks - 1).len() * self.rate_match.label_bits > buffer
    }

    /// The rows of the graph that any code block's sent bits reach.
    pub(crate) fn rows(&self) -> usize {
        let reach = self
            .runs(self.code_blocks - 1)
            .map(|run| run.codeword + run.len)
            .max();
        self.code.rows_for(reach.unwrap_or(0))
    }
}
