//! Probabilistic amplitude shaping: the shaper chooses amplitudes, and the code chooses signs.

use super::channel_code::{ChannelCode, Decoded};
use super::config::DecodeEffort;
use super::llr_limits::LlrLimits;
use super::mapper::{Equalised, Mapper};
use super::shaped_dematcher::ShapedDematcher;
use super::shaped_plan::{ShapedCodeBlock, ShapedSegmentation};
use crate::coding::crc::Crc;
use crate::coding::ldpc::{Decoder, DecoderSettings, Encoder};
use crate::coding::scramble::Scrambler;
use crate::coding::whitening::{add_stream, split_mix};
use crate::dsp::{Level, bits::Bits, soft::Llrs};
use crate::modulation::sphere::{BLOCK, Run};

/// Goes between the bytes of a code block and its LDPC message.
struct Matcher {
    plan: ShapedSegmentation,
    c_init: u32,
    level: Level,
    runs: [Run; 2],
    /// The letter that four bits ending in an amplitude's stand for, and each letter's bits.
    letter_of: [u8; 16],
    bits_of: [u8; 16],
    /// The code block with its own CRC, if it has one.
    bytes: Vec<u8>,
    /// The same, whitened.
    whitened: Bits,
    letters: Vec<u8>,
    message: Bits,
}

impl Matcher {
    /// Amplitudes cannot be scrambled after coding, so their input is.
    fn whiten(&mut self, index: usize) {
        add_stream(
            split_mix(self.c_init.into(), index as u64),
            0,
            &mut self.bytes,
        );
    }

    fn run(&self, code_block: &ShapedCodeBlock) -> Run {
        self.runs[usize::from(code_block.amplitudes % BLOCK != self.runs[0].last.len)]
    }

    /// Sets `letters` and `message` from `bytes`, whose letters may be `known`.
    fn shape(&mut self, index: usize, code_block: &ShapedCodeBlock, known: Option<&[u8]>) {
        self.whiten(index);
        self.whitened.set_bytes(&self.bytes);
        let (at, width) = (code_block.direct_bits(), self.plan.shaping.letter_bits);
        self.message.clear();
        self.message.extend(&self.whitened, 0, at);
        self.message.pad(self.plan.amplitude_bits(code_block).start);
        self.letters.resize(code_block.amplitudes, 0);
        match known {
            Some(letters) => self.letters.copy_from_slice(letters),
            None => self
                .run(code_block)
                .shape(self.level, &self.bytes, at, &mut self.letters),
        }
        for letters in self.letters.chunks(16) {
            let word = letters.iter().fold(0, |word, &letter| {
                word << width | u64::from(self.bits_of[usize::from(letter & 15)])
            });
            self.message
                .push(word << (64 - width * letters.len()), width * letters.len());
        }
    }

    /// Sets `bytes` from a message, and says whether the shaper could have given its amplitudes.
    fn unshape(&mut self, index: usize, code_block: &ShapedCodeBlock, message: &[u8]) -> bool {
        self.message.set_bytes(message);
        let width = self.plan.shaping.letter_bits;
        let places = self.plan.amplitude_bits(code_block).step_by(8 * width);
        self.letters
            .resize(code_block.amplitudes.next_multiple_of(8), 0);
        for (letters, at) in self.letters.as_chunks_mut::<8>().0.iter_mut().zip(places) {
            let mut word = self.message.word_at(at);
            for letter in letters {
                word = word.rotate_left(width as u32);
                *letter = self.letter_of[word as usize % 16];
            }
        }
        self.letters.truncate(code_block.amplitudes);
        self.whitened.clear();
        self.whitened
            .extend(&self.message, 0, code_block.direct_bits());
        let valid = self
            .run(code_block)
            .unshape(self.level, &self.letters, &mut self.whitened);
        self.bytes.resize(self.whitened.len() / 8, 0);
        self.whitened.copy_to(&mut self.bytes);
        self.whiten(index);
        valid
    }
}

pub(super) struct ShapedLdpc {
    level: Level,
    settings: DecoderSettings,
    plan: ShapedSegmentation,
    limits: LlrLimits,
    rows: usize,
    matcher: Matcher,
    /// Of the signs.
    scrambler: Scrambler,
    /// Each letter's bits, in the places that Q has in a label.
    placed: [u32; 16],
    encoder: Encoder,
    /// Built on first use: a transmitter never needs it.
    decoder: Option<Decoder>,
    /// The transport block with its CRC, to be sent and as received.
    loaded: Vec<u8>,
    decoded: Vec<u8>,
    /// Of each code block there that checked; otherwise empty. A receiver that encodes it again, to
    /// measure its errors, is spared the shaping.
    letters: Vec<Vec<u8>>,
    message: Vec<u8>,
    codeword: Bits,
    signs: Bits,
    dematcher: ShapedDematcher,
}

impl ShapedLdpc {
    pub(super) fn new(mapper: &Mapper, plan: ShapedSegmentation, c_init: u32) -> Self {
        let level = mapper.engine.level;
        let (mut letter_of, mut bits_of) = ([0; 16], [0; 16]);
        for (bits, letter) in plan.shaping.letters().into_iter().enumerate() {
            (letter_of[bits], bits_of[usize::from(letter)]) = (letter, bits as u8);
        }
        Self {
            level,
            settings: mapper.engine.decoder,
            plan,
            limits: LlrLimits::new(mapper, plan.block_bytes, false),
            rows: plan.rows(),
            matcher: Matcher {
                plan,
                c_init,
                level,
                runs: plan.runs(),
                letter_of: std::array::from_fn(|bits| {
                    letter_of[bits % (1 << plan.shaping.letter_bits)]
                }),
                bits_of,
                bytes: Vec::new(),
                whitened: Bits::default(),
                letters: Vec::new(),
                message: Bits::default(),
            },
            scrambler: Scrambler::new(c_init, plan.rate_match.labels, 2),
            placed: bits_of.map(|bits| {
                (0..4)
                    .map(|bit| u32::from(bits >> bit & 1) << (2 * bit))
                    .sum()
            }),
            encoder: Encoder::new(level, plan.code),
            decoder: None,
            loaded: Vec::new(),
            decoded: vec![0; plan.block_bytes + plan.crc.bytes()],
            letters: vec![Vec::new(); plan.code_blocks],
            message: vec![0; plan.code.message_bits().div_ceil(8)],
            codeword: Bits::default(),
            signs: Bits::default(),
            dematcher: ShapedDematcher::new(level),
        }
    }

    /// Decodes one code block into its place in the block, and says whether it checks.
    fn decode_code_block(&mut self, index: usize, planes: Llrs<'_>, iterations: usize) -> bool {
        let (plan, code_block) = (self.plan, self.plan.code_block(index));
        let decoder = (self.decoder)
            .get_or_insert_with(|| Decoder::new(self.level, plan.code, self.rows, self.settings));
        self.dematcher
            .recover(&plan, &code_block, planes, &self.scrambler, decoder);
        let crc = if plan.code_blocks > 1 {
            Crc::Segment24B
        } else {
            plan.crc
        };
        let matcher = &mut self.matcher;
        let crc_ok = decoder.decode(iterations, &mut self.message, &mut |message| {
            matcher.unshape(index, &code_block, message) && crc.holds(&matcher.bytes)
        });
        self.letters[index].clear();
        if crc_ok {
            self.letters[index].extend_from_slice(&matcher.letters);
        } else {
            matcher.unshape(index, &code_block, &self.message);
        }
        self.decoded[code_block.piece.clone()]
            .copy_from_slice(&matcher.bytes[..code_block.piece.len()]);
        crc_ok
    }
}

impl ChannelCode for ShapedLdpc {
    fn load(&mut self, block: &[u8]) {
        block.clone_into(&mut self.loaded);
        self.plan.crc.append(&mut self.loaded);
    }

    fn encode(&mut self, index: usize, labels: &mut Vec<u32>) {
        let (code_block, matcher) = (self.plan.code_block(index), &mut self.matcher);
        self.loaded[code_block.piece.clone()].clone_into(&mut matcher.bytes);
        if self.plan.code_blocks > 1 {
            Crc::Segment24B.append(&mut matcher.bytes);
        }
        let known = Some(&self.letters[index][..]).filter(|letters| {
            !letters.is_empty()
                && self.loaded[code_block.piece.clone()] == self.decoded[code_block.piece.clone()]
        });
        matcher.shape(index, &code_block, known);
        self.message.fill(0);
        matcher.message.copy_to(&mut self.message);
        self.encoder
            .encode(&self.message, self.rows, &mut self.codeword);
        self.signs.clear();
        for stretch in self.plan.sign_bits(&code_block) {
            self.signs
                .extend(&self.codeword, stretch.start, stretch.len());
        }

        labels.resize(code_block.labels.len(), 0);
        for (group, labels) in labels.chunks_mut(32).enumerate() {
            let word = self.signs.word_at(64 * group);
            for (place, label) in labels.iter_mut().enumerate() {
                *label = (word << (2 * place) >> 62) as u32;
            }
        }
        self.scrambler.scramble(code_block.labels.start, labels);
        for (label, &[i, q]) in labels.iter_mut().zip(matcher.letters.as_chunks().0) {
            *label = *label << (2 * self.plan.shaping.letter_bits)
                | self.placed[usize::from(i & 15)] << 1
                | self.placed[usize::from(q & 15)];
        }
    }

    fn decode(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        effort: DecodeEffort,
    ) -> Decoded<'_> {
        let limits = self.limits.with_snr_cap(mapper);
        let crc_ok = limits.decode(mapper, received, effort, |index, llrs, iterations| {
            self.decode_code_block(index, llrs, iterations)
        });
        let (checks, block) = self.decoded();
        (crc_ok && checks, block)
    }

    fn has_soft_output(&self) -> bool {
        true
    }

    fn decode_softly(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        index: usize,
        planes: &mut Vec<f32>,
    ) -> bool {
        let limits = self.limits.with_snr_cap(mapper);
        let decode =
            |index, llrs: Llrs<'_>, iterations| self.decode_code_block(index, llrs, iterations);
        let crc_ok = limits.decode_one(mapper, received, DecodeEffort::Full, index, decode);
        if let Some(decoder) = &self.decoder {
            let (plan, scrambler) = (&self.plan, &self.scrambler);
            (self.dematcher).soft_output(
                plan,
                &plan.code_block(index),
                decoder,
                crc_ok,
                scrambler,
                planes,
            );
        }
        if !crc_ok {
            limits.add_channel(mapper, received, index, planes);
        }
        crc_ok
    }

    fn decoded(&self) -> Decoded<'_> {
        let checks = self.plan.crc.holds(&self.decoded);
        (checks, &self.decoded[..self.plan.block_bytes])
    }
}
