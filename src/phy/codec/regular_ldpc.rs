//! The regular LDPC code of sweeps, as one code block with no CRC and no scrambling.

use std::sync::Arc;

use super::channel_code::{ChannelCode, Decoded};
use super::config::DecodeEffort;
use super::mapper::{Equalised, Mapper};
use crate::channel::Random;
use crate::coding::regular::{RegularCode, RegularDecoder};

pub(crate) struct RegularLdpc {
    code: Arc<RegularCode>,
    /// Labels in a codeword.
    len: usize,
    decoder: RegularDecoder,
    /// In planes.
    codeword: Vec<bool>,
    decoded: Vec<u8>,
}

impl RegularLdpc {
    pub(crate) fn new(mapper: &Mapper, code: Arc<RegularCode>) -> Self {
        Self {
            len: mapper.len,
            decoder: RegularDecoder::default(),
            codeword: Vec::new(),
            decoded: vec![0; code.message().len().div_ceil(8)],
            code,
        }
    }
}

/// Packs the message of a codeword, first bit highest.
fn pack(code: &RegularCode, bit: impl Fn(usize) -> bool, block: &mut [u8]) {
    for (byte, places) in block.iter_mut().zip(code.message().chunks(8)) {
        let bits = (places.iter()).fold(0, |bits, &at| bits << 1 | u8::from(bit(at)));
        *byte = bits << (8 - places.len());
    }
}

impl ChannelCode for RegularLdpc {
    fn load(&mut self, block: &[u8]) {
        self.code.encode(block, &mut self.codeword);
    }

    fn encode(&mut self, _: usize, labels: &mut Vec<u32>) {
        labels.resize(self.len, 0);
        for (index, label) in labels.iter_mut().enumerate() {
            let bits = self.codeword[index..].iter().step_by(self.len);
            *label = bits.fold(0, |label, &bit| label << 1 | u32::from(bit));
        }
    }

    fn decode(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        effort: DecodeEffort,
    ) -> Decoded<'_> {
        let iterations = effort.iterations(mapper.engine.decoder);
        let planes = mapper.demap(mapper.input(0, received));
        self.decoder.decode(&self.code, planes, iterations);
        pack(&self.code, |at| self.decoder.bit(at), &mut self.decoded);
        (true, &self.decoded)
    }

    /// It draws a whole codeword, so that any free bits outside the message are random too.
    fn load_random(&mut self, mapper: &mut Mapper, random: &mut Random, block: &mut [u8]) {
        mapper.draw_labels(random);
        let own_bits = mapper.modulation.label_bits();
        mapper.beside.clear();
        (mapper.beside).extend(mapper.labels.iter().map(|label| label >> own_bits));
        self.code.encode_random(random, &mut self.codeword);
        pack(&self.code, |at| self.codeword[at], block);
    }
}
