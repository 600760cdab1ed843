//! Turns a transport block into labels, and LLRs back into the block (38.212 6.2).

use std::ops::Range;

use fearless_simd::{i8x64, mask8x64, prelude::*};

use super::crc::Crc;
use super::ldpc::{CERTAIN, Decoder, DecoderSettings, Encoder};
use super::scramble::{Scrambler, ScramblingMask};
use super::segmentation::Segmentation;
use crate::dsp::Level;
use crate::dsp::bits::Bits;
use crate::dsp::{simd::dispatch, soft::Llrs};

pub(crate) struct TransportEncoder {
    level: Level,
    plan: Segmentation,
    rows: usize,
    encoder: Encoder,
    /// The transport block with its CRC.
    block: Vec<u8>,
    code_block: Vec<u8>,
    codeword: Bits,
    coded: Bits,
}

impl TransportEncoder {
    pub(crate) fn new(level: Level, plan: Segmentation) -> Self {
        Self {
            level,
            plan,
            rows: plan.rows(),
            encoder: Encoder::new(level, plan.code),
            block: Vec::new(),
            code_block: Vec::new(),
            codeword: Bits::default(),
            coded: Bits::default(),
        }
    }

    /// Takes the block whose code blocks [`Self::encode`] will give.
    pub(crate) fn load(&mut self, block: &[u8]) {
        assert_eq!(block.len(), self.plan.block_bytes);
        self.block.clear();
        self.block.extend_from_slice(block);
        self.plan.crc.append(&mut self.block);
    }

    /// Writes the unscrambled labels of one code block.
    pub(crate) fn encode(&mut self, code_block: usize, labels: &mut Vec<u32>) {
        let piece = self.block.len() / self.plan.code_blocks;
        self.code_block.clear();
        self.code_block
            .extend_from_slice(&self.block[code_block * piece..][..piece]);
        if self.plan.code_blocks > 1 {
            Crc::Segment24B.append(&mut self.code_block);
        }
        self.encoder
            .encode(&self.code_block, self.rows, &mut self.codeword);
        self.coded.clear();
        for run in self.plan.runs(code_block) {
            dispatch!(self.level, _simd => self.coded.extend(&self.codeword, run.codeword, run.len));
        }
        interleave(
            self.level,
            &self.coded,
            self.plan.labels(code_block).len(),
            self.plan.rate_match.label_bits,
            labels,
        );
    }
}

/// The bit interleaver (5.4.2.2): label `i` takes bit `i` of each plane.
fn interleave(level: Level, planes: &Bits, count: usize, label_bits: usize, labels: &mut Vec<u32>) {
    labels.resize(count.next_multiple_of(64), 0);
    dispatch!(level, simd => {
        for (group, labels) in labels.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            *labels = [0; 64];
            // Eight planes at a time make a byte of each label, with the last label in lane 0.
            for first in (0..label_bits).step_by(8) {
                let (mut bytes, last) = (i8x64::splat(simd, 0), label_bits.min(first + 8));
                for plane in first..last {
                    let set = mask8x64::from_bitmask(simd, planes.word_at(plane * count + 64 * group));
                    bytes = set.select(bytes + bytes + 1, bytes + bytes);
                }
                for (label, byte) in labels.iter_mut().zip(<[i8; 64]>::from(bytes.reverse())) {
                    *label |= u32::from(byte.cast_unsigned()) << (label_bits - last);
                }
            }
        }
    });
    labels.truncate(count);
}

/// Cuts a code block's planes into stretches of consecutive bits of the codeword, each with its
/// places there and in the planes, and its scrambling.
fn stretches<'a>(
    plan: &Segmentation,
    code_block: usize,
    scrambler: &'a Scrambler,
) -> impl Iterator<Item = (usize, Range<usize>, ScramblingMask<'a>)> + use<'a> {
    let (first, count) = (plan.labels(code_block).start, plan.labels(code_block).len());
    plan.runs(code_block).flat_map(move |run| {
        let end = run.coded + run.len;
        (run.coded / count..end.div_ceil(count)).map(move |bit| {
            let coded = run.coded.max(bit * count)..end.min((bit + 1) * count);
            let label = first + coded.start - bit * count;
            let mask = scrambler.mask(label..label + coded.len(), bit);
            (run.codeword + coded.start - run.coded, coded, mask)
        })
    })
}

pub(crate) struct TransportDecoder {
    level: Level,
    plan: Segmentation,
    rows: usize,
    decoder: Decoder,
    /// The LLRs of a codeword, where they must be summed.
    soft: Vec<f32>,
    /// How many LLRs the decoder was last given, if its other bits are as they were reset.
    placed: Option<usize>,
    code_block: Vec<u8>,
    /// The transport block with its CRC.
    block: Vec<u8>,
}

impl TransportDecoder {
    pub(crate) fn new(level: Level, plan: Segmentation, settings: DecoderSettings) -> Self {
        Self::of_rows(level, plan, settings, plan.rows())
    }

    /// For soft bits that reach so many rows of the graph, as those of several transmissions may.
    pub(crate) fn of_rows(
        level: Level,
        plan: Segmentation,
        settings: DecoderSettings,
        rows: usize,
    ) -> Self {
        Self {
            level,
            plan,
            rows,
            decoder: Decoder::new(level, plan.code, rows, settings),
            soft: Vec::new(),
            placed: None,
            code_block: vec![0; plan.code_block_bytes],
            block: vec![0; plan.block_bytes + plan.crc.bytes()],
        }
    }

    /// Rate recovery: takes the planes of one code block, to be decoded next. Where the plan repeats
    /// bits, they must be in nats.
    pub(crate) fn recover(&mut self, code_block: usize, planes: Llrs<'_>, scrambler: &Scrambler) {
        if let (Llrs::Nats(planes), true) = (planes, self.plan.repeats()) {
            return self.combine(code_block, planes, scrambler, |_| {});
        }
        if self.placed.replace(planes.len()) != Some(planes.len()) {
            self.decoder.reset(&[self.plan.fillers()]);
        }
        for (at, coded, mask) in stretches(&self.plan, code_block, scrambler) {
            self.decoder.put(at, planes.part(coded));
            self.decoder.flip(at, mask);
        }
    }

    /// The same, where `add` may add what else is known to the codeword's LLRs.
    pub(crate) fn combine(
        &mut self,
        code_block: usize,
        planes: &[f32],
        scrambler: &Scrambler,
        add: impl FnOnce(&mut [f32]),
    ) {
        let soft = &mut self.soft;
        soft.clear();
        soft.resize(self.plan.code.bits_in_rows(self.rows), 0.0);
        soft[self.plan.fillers()].fill(CERTAIN);
        for (at, coded, mask) in stretches(&self.plan, code_block, scrambler) {
            dispatch!(self.level, _simd => mask.add(&planes[coded], &mut soft[at..]));
        }
        add(soft);
        self.decoder.put(0, Llrs::Nats(soft));
        self.placed = None;
    }

    /// Decodes that code block into its place in the block, and says whether it checks.
    pub(crate) fn decode(&mut self, code_block: usize, iterations: usize) -> bool {
        let crc = if self.plan.code_blocks > 1 {
            Crc::Segment24B
        } else {
            self.plan.crc
        };
        let crc_ok = self
            .decoder
            .decode(iterations, &mut self.code_block, &mut |message| {
                crc.holds(message)
            });
        let piece = self.block.len() / self.plan.code_blocks;
        self.block[code_block * piece..][..piece].copy_from_slice(&self.code_block[..piece]);
        crc_ok
    }

    /// Sets `planes` to the LLRs that the decoder has left of the code block just decoded, which are
    /// certain if it `checked`.
    pub(crate) fn soft_output(
        &mut self,
        code_block: usize,
        checked: bool,
        scrambler: &Scrambler,
        planes: &mut Vec<f32>,
    ) {
        self.decoder.beliefs(checked, &mut self.soft);
        planes.clear();
        planes.resize(
            self.plan.labels(code_block).len() * self.plan.rate_match.label_bits,
            0.0,
        );
        for (at, coded, mask) in stretches(&self.plan, code_block, scrambler) {
            dispatch!(self.level, _simd => mask.add(&self.soft[at..], &mut planes[coded]));
        }
    }

    /// Whether the code blocks, joined, pass the transport block's CRC.
    pub(crate) fn block_checks(&self) -> bool {
        self.plan.crc.holds(&self.block)
    }

    /// The best guess at the block, whether or not it checks.
    pub(crate) fn block(&self) -> &[u8] {
        &self.block[..self.plan.block_bytes]
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::coding::ldpc::{DecoderKind, Graph};
    use crate::coding::rate::CodeRate;
    use crate::coding::segmentation::RateMatchConfig;
    use crate::dsp::{gold::Gold, simd::levels};
    use crate::testing::{bits, bytes, cases, int, labels};

    fn plan(case: &Value) -> Segmentation {
        let label_bits = int(&case["qm"]);
        let rate_match = RateMatchConfig {
            labels: int(&case["g"]) / label_bits,
            label_bits,
            redundancy_version: int(&case["rv"]) as u8,
        };
        let rate = CodeRate::new(case["code_rate_x1024"].as_f64().unwrap() / 1024.0).unwrap();
        Segmentation::new(bytes(&case["transport_block"]).len(), rate, rate_match).unwrap()
    }

    #[test]
    fn every_stage_matches_the_vectors() {
        for case in cases("transport_block") {
            let plan = plan(&case);
            assert_eq!(plan.code.graph == Graph::One, int(&case["base_graph"]) == 1);
            assert_eq!(plan.code_blocks, int(&case["code_blocks"]));
            assert_eq!(plan.code.z, int(&case["z"]));
            assert_eq!(plan.code.message_bits(), int(&case["k"]));
            assert_eq!(plan.code.codeword_bits() - 2 * plan.code.z, int(&case["n"]));
            assert_eq!(plan.fillers().len(), int(&case["filler_bits"]));
            assert_eq!(plan.first_bit(), int(&case["k0"]));
            for level in levels() {
                let mut encoder = TransportEncoder::new(level, plan);
                encoder.load(&bytes(&case["transport_block"]));
                assert_eq!(encoder.block[plan.block_bytes..], bytes(&case["tb_crc"]));
                let (mut all, mut some) = (Vec::new(), Vec::new());
                for code_block in 0..plan.code_blocks {
                    encoder.encode(code_block, &mut some);
                    assert_eq!(
                        some.len() * plan.rate_match.label_bits,
                        int(&case["e"][code_block])
                    );
                    all.extend_from_slice(&some);
                }
                assert_eq!(
                    all,
                    labels(&bits(&case["output"]), plan.rate_match.label_bits)
                );
                encoder.rows = plan.code.graph.rows();
                encoder.encode(0, &mut some);
                assert_eq!(
                    encoder.codeword.unpack()[2 * plan.code.z..],
                    bits(&case["first_codeword"])
                );
            }
        }
    }

    #[test]
    fn the_vectors_decode_unless_too_little_was_sent() {
        for case in cases("transport_block") {
            let (plan, mut coded) = (plan(&case), bits(&case["output"]));
            let mut gold = Gold::new(5);
            let scrambler = Scrambler::new(5, plan.rate_match.labels, plan.rate_match.label_bits);
            coded.iter_mut().for_each(|bit| *bit ^= gold.take(1) as u8);
            let hopeless = matches!(int(&case["rv"]), 1 | 2)
                || (
                    int(&case["qm"]),
                    int(&case["prb"]),
                    case["code_rate_x1024"].as_f64(),
                ) == (2, 1, Some(948.0));
            for (level, kind) in levels()
                .flat_map(|level| [(level, DecoderKind::Fast), (level, DecoderKind::Accurate)])
            {
                let mut decoder = TransportDecoder::new(level, plan, DecoderSettings::new(kind));
                let width = plan.rate_match.label_bits;
                let crc_ok = (0..plan.code_blocks).all(|code_block| {
                    let llr = |bit, label| 8.0 - 16.0 * f32::from(coded[label * width + bit]);
                    let planes: Vec<f32> = (0..width)
                        .flat_map(|bit| plan.labels(code_block).map(move |label| llr(bit, label)))
                        .collect();
                    decoder.recover(code_block, Llrs::Nats(&planes), &scrambler);
                    decoder.decode(code_block, 50)
                });
                assert!(crc_ok || hopeless, "{kind:?} {plan:?}");
                if crc_ok {
                    assert!(decoder.block_checks());
                    assert_eq!(decoder.block(), bytes(&case["transport_block"]));
                }
            }
        }
    }
}
