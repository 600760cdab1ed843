//! Codecs: from a block to a slot's symbols, and from equalised symbols back to the block.

mod blind;
mod channel_code;
mod config;
mod llr_limits;
mod mapper;
mod measure;
mod nr_ldpc;
mod regular_ldpc;
mod shaped;
mod shaped_dematcher;
mod shaped_plan;
mod soft_buffer;
mod soft_symbols;
#[cfg(test)]
mod tests;

pub(crate) use channel_code::{ChannelCode, Decoded};
pub(crate) use config::{DecodeEffort, EqualiserKind, KernelConfig};
pub(crate) use mapper::{Equalised, Mapper};
pub(crate) use measure::{ErrorMeter, ErrorVectors};
pub(crate) use regular_ldpc::RegularLdpc;
pub(super) use shaped_plan::ShapedSegmentation;
pub(crate) use soft_buffer::SoftBuffer;
pub(crate) use soft_symbols::SoftSymbols;

use crate::coding::ldpc::DecoderKind;
use crate::coding::segmentation::{RateMatchConfig, Segmentation};
use crate::dsp::{C32, Level};
use crate::modulation::Modulation;
use {nr_ldpc::NrLdpc, shaped::ShapedLdpc};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coding {
    Plain(Segmentation),
    Shaped(ShapedSegmentation),
}

/// Everything that fixes a codec.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct CodecSpec {
    pub(crate) modulation: Modulation,
    pub(crate) coding: Coding,
    pub(crate) c_init: u32,
}

impl CodecSpec {
    pub(crate) fn build(&self, engine: KernelConfig) -> Codec {
        let constellation = match self.coding {
            Coding::Plain(_) => self.modulation.constellation(),
            Coding::Shaped(plan) => plan.shaping.constellation(plan.mean_energy()),
        };
        let (_, code_blocks, rate_match) = self.sizes();
        let mapper = Mapper::new(
            engine,
            &self.modulation,
            constellation,
            rate_match.labels,
            code_blocks,
        );
        let code: Box<dyn ChannelCode> = match self.coding {
            Coding::Plain(plan) => Box::new(NrLdpc::new(&mapper, plan, self.c_init)),
            Coding::Shaped(plan) => Box::new(ShapedLdpc::new(&mapper, plan, self.c_init)),
        };
        Codec { code, mapper }
    }

    fn sizes(&self) -> (usize, usize, RateMatchConfig) {
        match self.coding {
            Coding::Plain(plan) => (plan.block_bytes, plan.code_blocks, plan.rate_match),
            Coding::Shaped(plan) => (plan.block_bytes, plan.code_blocks, plan.rate_match),
        }
    }

    pub(crate) fn block_bytes(&self) -> usize {
        self.sizes().0
    }

    pub(crate) fn code_blocks(&self) -> usize {
        self.sizes().1
    }

    pub(crate) fn rate_match(&self) -> RateMatchConfig {
        self.sizes().2
    }

    pub(crate) fn symbols(&self) -> usize {
        self.rate_match().labels * self.modulation.label_symbols()
    }

    /// Bits of transport block for each symbol.
    pub(crate) fn efficiency(&self) -> f64 {
        (8 * self.block_bytes()) as f64 / self.symbols() as f64
    }

    /// Whether a block survives a perfect channel, beside any `other` user's. At the highest rates a
    /// small one has too few parity bits to recover the message bits that NR never sends, and
    /// superposed points can coincide.
    pub(crate) fn decodes(&self, level: Level, other: Option<Self>) -> bool {
        let engine = KernelConfig::new(level, DecoderKind::Fast);
        let mut codec = self.build(engine);
        let mut received = Equalised {
            symbols: vec![C32::ZERO; self.symbols()],
            sinr: vec![1e12; self.symbols()],
        };
        if let Some(other) = other {
            codec.load_beside(&mut other.build(engine), &vec![0; other.block_bytes()]);
        }
        codec.encode(&vec![0; self.block_bytes()], &mut received.symbols);
        codec.decode(&received).0
    }
}

/// Keeps a codec for as long as the slots stay alike.
pub(super) struct CodecCache {
    engine: KernelConfig,
    held: Option<(CodecSpec, Codec)>,
}

impl CodecCache {
    pub(super) fn new(engine: KernelConfig) -> Self {
        Self { engine, held: None }
    }

    pub(super) fn get(&mut self, spec: &CodecSpec) -> &mut Codec {
        self.held.take_if(|(held, _)| held != spec);
        let build = || (spec.clone(), spec.build(self.engine));
        &mut self.held.get_or_insert_with(build).1
    }
}

/// One user's channel code and constellation.
pub(crate) struct Codec {
    pub(crate) code: Box<dyn ChannelCode>,
    pub(crate) mapper: Mapper,
}

impl Codec {
    /// Takes the other user's block, on which [`Self::encode`] will superpose this one's.
    pub(crate) fn load_beside(&mut self, Self { code, mapper }: &mut Self, block: &[u8]) {
        code.load(block);
        self.mapper.beside.clear();
        for code_block in 0..mapper.code_blocks {
            code.encode(code_block, &mut mapper.labels);
            self.mapper.beside.extend_from_slice(&mapper.labels);
        }
    }

    pub(crate) fn encode(&mut self, block: &[u8], symbols: &mut [C32]) {
        self.code.load(block);
        self.code.modulate(&mut self.mapper, symbols);
    }

    pub(crate) fn decode(&mut self, received: &Equalised) -> Decoded<'_> {
        self.decode_with(DecodeEffort::Full, received)
    }

    pub(crate) fn decode_with(
        &mut self,
        effort: DecodeEffort,
        received: &Equalised,
    ) -> Decoded<'_> {
        self.code.decode(&mut self.mapper, received, effort)
    }
}
