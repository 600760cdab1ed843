//! NR's LDPC coding and scrambling, in front of any unshaped constellation.

use super::channel_code::{ChannelCode, Decoded};
use super::config::DecodeEffort;
use super::llr_limits::LlrLimits;
use super::mapper::{Equalised, Mapper};
use super::soft_buffer::SoftBuffer;
use crate::coding::scramble::Scrambler;
use crate::coding::segmentation::Segmentation;
use crate::coding::transport::{TransportDecoder, TransportEncoder};
use crate::dsp::{Level, simd::dispatch, soft::Llrs};

pub(super) struct NrLdpc {
    level: Level,
    plan: Segmentation,
    limits: LlrLimits,
    scrambler: Scrambler,
    encoder: TransportEncoder,
    /// Built on first use: a transmitter needs neither. The second has all the rows of the graph,
    /// which several redundancy versions may reach.
    decoder: Option<TransportDecoder>,
    combiner: Option<TransportDecoder>,
}

impl NrLdpc {
    pub(super) fn new(mapper: &Mapper, plan: Segmentation, c_init: u32) -> Self {
        Self {
            level: mapper.engine.level,
            plan,
            limits: LlrLimits::new(mapper, plan.block_bytes, plan.repeats()),
            scrambler: Scrambler::new(c_init, plan.rate_match.labels, plan.rate_match.label_bits),
            encoder: TransportEncoder::new(mapper.engine.level, plan),
            decoder: None,
            combiner: None,
        }
    }
}

impl ChannelCode for NrLdpc {
    fn load(&mut self, block: &[u8]) {
        self.encoder.load(block);
    }

    fn encode(&mut self, code_block: usize, labels: &mut Vec<u32>) {
        self.encoder.encode(code_block, labels);
        let first = self.plan.labels(code_block).start;
        dispatch!(self.level, _simd => self.scrambler.scramble(first, labels));
    }

    fn decode(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        effort: DecodeEffort,
    ) -> Decoded<'_> {
        let (settings, limits) = (mapper.engine.decoder, self.limits.with_snr_cap(mapper));
        let decoder = (self.decoder)
            .get_or_insert_with(|| TransportDecoder::new(self.level, self.plan, settings));
        let crc_ok = limits.decode(mapper, received, effort, |code_block, llrs, iterations| {
            decoder.recover(code_block, llrs, &self.scrambler);
            decoder.decode(code_block, iterations)
        });
        (crc_ok && decoder.block_checks(), decoder.block())
    }

    fn has_soft_output(&self) -> bool {
        true
    }

    fn decode_softly(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        code_block: usize,
        planes: &mut Vec<f32>,
    ) -> bool {
        let (settings, limits) = (mapper.engine.decoder, self.limits.with_snr_cap(mapper));
        let decoder = (self.decoder)
            .get_or_insert_with(|| TransportDecoder::new(self.level, self.plan, settings));
        let decode = |code_block, llrs: Llrs<'_>, iterations| {
            decoder.recover(code_block, llrs, &self.scrambler);
            decoder.decode(code_block, iterations)
        };
        let crc_ok = limits.decode_one(mapper, received, DecodeEffort::Full, code_block, decode);
        decoder.soft_output(code_block, crc_ok, &self.scrambler, planes);
        if !crc_ok {
            limits.add_channel(mapper, received, code_block, planes);
        }
        crc_ok
    }

    fn decoded(&self) -> Decoded<'_> {
        (self.decoder.as_ref()).map_or((false, &[]), |decoder| {
            (decoder.block_checks(), decoder.block())
        })
    }

    /// Incremental redundancy.
    fn combine(
        &mut self,
        mapper: &mut Mapper,
        received: &Equalised,
        soft: &mut SoftBuffer,
        effort: Option<DecodeEffort>,
    ) -> Option<Decoded<'_>> {
        let (settings, plan, mut crc_ok) = (mapper.engine.decoder, self.plan, true);
        let decoder = self.combiner.get_or_insert_with(|| {
            TransportDecoder::of_rows(self.level, plan, settings, plan.code.graph.rows())
        });
        for code_block in 0..plan.code_blocks {
            let planes = mapper.demap(self.limits.input(mapper, code_block, received));
            decoder.combine(code_block, planes, &self.scrambler, |llrs| {
                soft.add_llrs(code_block, plan.code_blocks, llrs)
            });
            if let Some(effort) = effort
                && (crc_ok || effort == DecodeEffort::Full)
            {
                crc_ok &= decoder.decode(code_block, effort.iterations(settings));
            }
        }
        effort.map(|_| (crc_ok && decoder.block_checks(), decoder.block()))
    }
}
