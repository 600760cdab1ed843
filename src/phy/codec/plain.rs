//! NR's coding and scrambling, in front of any constellation.

use super::Coder;
use crate::coding::ldpc::DecoderSettings;
use crate::coding::scramble::Scrambler;
use crate::coding::segmentation::Segmentation;
use crate::coding::transport::{TransportDecoder, TransportEncoder};
use crate::dsp::{Level, simd::dispatch, soft::Llrs};

pub(super) struct PlainCoder {
    level: Level,
    settings: DecoderSettings,
    plan: Segmentation,
    scrambler: Scrambler,
    encoder: TransportEncoder,
    /// Built on first use: a transmitter never needs it.
    decoder: Option<TransportDecoder>,
}

impl PlainCoder {
    pub(super) fn new(
        level: Level,
        settings: DecoderSettings,
        plan: Segmentation,
        c_init: u32,
    ) -> Self {
        Self {
            level,
            settings,
            plan,
            scrambler: Scrambler::new(c_init, plan.room.labels, plan.room.label_bits),
            encoder: TransportEncoder::new(level, plan),
            decoder: None,
        }
    }
}

impl Coder for PlainCoder {
    fn load(&mut self, block: &[u8]) {
        self.encoder.load(block);
    }

    fn encode(&mut self, segment: usize, labels: &mut Vec<u32>) {
        self.encoder.encode(segment, labels);
        let first = self.plan.labels(segment).start;
        dispatch!(self.level, _simd => self.scrambler.scramble(first, labels));
    }

    fn decode(&mut self, segment: usize, planes: Llrs<'_>, iterations: usize) -> bool {
        let decoder = self
            .decoder
            .get_or_insert_with(|| TransportDecoder::new(self.level, self.plan, self.settings));
        decoder.recover(segment, planes, &self.scrambler);
        decoder.decode(segment, iterations)
    }

    fn block(&self) -> (bool, &[u8]) {
        self.decoder.as_ref().map_or((false, &[]), |decoder| {
            (decoder.block_checks(), decoder.block())
        })
    }
}
